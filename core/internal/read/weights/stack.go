package weights

import (
	"fmt"
	"slices"

	"corral/core/internal/read/netfile"
)

// unstack recognises a layer of an ensemble, whose weights are a matrix for
// each member and whose biases are a vector for each. It leaves m with the
// arrays of one member, which *member chooses when they are decoded. A
// convolution has three axes too, but one vector of biases in all.
func (m *module) unstack(member *int) {
	w, b := m.arrays[weight], m.arrays[bias]
	if w == nil || b == nil || len(w.Shape) != 3 || len(b.Shape) < 2 || w.Shape[0] < 1 || w.Shape[0] != b.Shape[0] || length(b.Shape[1:]) == 0 {
		return
	}
	if w.Shape[2] == 1 && !w.Owned && slices.Equal(b.Shape[1:], []int{1}) {
		return // as MATLAB saves a matrix with a spare axis, and a column of biases
	}
	m.members = w.Shape[0]
	for r, whole := range m.arrays {
		part := *whole
		part.Shape = whole.Shape[min(len(whole.Shape), 1):]
		var all []float64
		part.Values = func() (_ []float64, err error) {
			if all == nil {
				all, err = whole.Values()
			}
			n := len(all) / m.members
			return slices.Clone(all[*member%m.members*n:][:n]), err
		}
		m.arrays[r] = &part
	}
}

// checkMembers refuses stacked weights that may be a run of layers, and not an ensemble.
func (c *chain) checkMembers(*netfile.Reading) error {
	first := c.layers[0]
	if i := slices.IndexFunc(c.layers, func(m *module) bool { return m.members != first.members }); i >= 0 {
		return fmt.Errorf("%q and %q are not stacked alike, as the layers of an ensemble are", first, c.layers[i])
	}
	if in, out := first.sizes(netfile.OutIn); first.members > 1 && len(c.layers) == 1 && in == out {
		return fmt.Errorf("the file does not record whether %q holds the layers of one network or the members of an ensemble", first)
	}
	if first.members > netfile.MaxMembers {
		return netfile.Refuse(netfile.ErrMembers)
	}
	return nil
}
