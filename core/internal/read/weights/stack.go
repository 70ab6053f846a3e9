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

// members returns how many networks the chain stands for. A layer that is not stacked is shared by all.
func (c *chain) members() (int, error) {
	count := 1
	for _, m := range c.layers {
		if m.members > 1 && count > 1 && m.members != count {
			return 0, fmt.Errorf("%q is stacked for an ensemble of %d members, and the layers before it for %d", m, m.members, count)
		}
		count = max(count, m.members)
	}
	if count > netfile.MaxMembers {
		return 0, netfile.ErrMembers
	}
	return count, nil
}
