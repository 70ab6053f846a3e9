package weights

import (
	"cmp"
	"fmt"
	"slices"

	"corral/core/internal/read/circuit"
	"corral/core/internal/read/netfile"
)

// defaultEpsilon is that of torch.nn.BatchNorm1d. A state_dict does not record it.
const defaultEpsilon = 1e-5

// placeNorms puts each batch normalisation in its place in the chain.
func (c *chain) placeNorms(r *netfile.Reading) error {
	var named []*module // as bn1, and not by their place in an nn.Sequential
	for _, m := range c.modules {
		if !m.isNorm() || m.scope != c.layers[0].scope || c.outside(m.String(), r) {
			continue
		}
		c.has[m] = true
		c.readEpsilon(m, r)
		if !slices.ContainsFunc(c.layers, func(l *module) bool { return l.family == m.family }) {
			named = append(named, m)
		} else if err := c.placeByNumber(m, r); err != nil {
			return err
		}
	}
	if len(named) == 0 {
		return nil
	}
	if len(named) != len(c.layers)-1 || slices.ContainsFunc(named, func(m *module) bool { return m.family != named[0].family }) {
		return fmt.Errorf("the file does not record where the batch normalisation %q is applied", named[0].name)
	}
	slices.SortFunc(named, func(a, b *module) int { return cmp.Compare(a.index, b.index) })
	for i, m := range named {
		if err := c.placeBySetting(m, i, r); err != nil {
			return err
		}
	}
	return nil
}

func (c *chain) readEpsilon(m *module, r *netfile.Reading) {
	for _, a := range c.arrays {
		if a.Name != m.name+".eps" {
			continue
		}
		if m.epsilon, c.applied[a.Name] = a.number(); c.applied[a.Name] {
			r.Detailf("batch normalisation uses its running statistics")
			return
		}
	}
	m.epsilon = defaultEpsilon
	r.Assumef("batch normalisation uses its running statistics, with PyTorch's default eps of %v", defaultEpsilon)
}

// placeByNumber places a member of an nn.Sequential. The activation is on the
// side of it where the numbers leave a gap.
func (c *chain) placeByNumber(m *module, r *netfile.Reading) error {
	i := slices.IndexFunc(c.layers, func(l *module) bool { return l.family == m.family && l.index > m.index }) - 1
	if i == -2 { // it follows the whole family
		for i = len(c.layers) - 1; c.layers[i].family != m.family; {
			i--
		}
	}
	last := i == len(c.layers)-1
	follows := i >= 0 && c.layers[i].family == m.family && c.layers[i].index+1 == m.index
	precedes := !last && c.layers[i+1].family == m.family && c.layers[i+1].index-1 == m.index
	switch {
	case i < 0 || precedes && !follows:
		return place(&c.after[i+1], m)
	case follows && !precedes:
		return place(&c.before[i], m)
	case last:
		return fmt.Errorf("the file does not record what comes before the batch normalisation %q", m.name)
	}
	return c.placeBySetting(m, i, r)
}

// placeBySetting puts m between layer i and the next, on the side of the activation that the user gives.
func (c *chain) placeBySetting(m *module, i int, r *netfile.Reading) error {
	switch r.Use("forward"); r.Forward {
	case netfile.NormFirst:
		r.Assumef("batch normalisation comes before the activation, as set")
		return place(&c.before[i], m)
	case netfile.NormLast:
		r.Assumef("batch normalisation comes after the activation, as set")
		return place(&c.after[i+1], m)
	}
	return netfile.Ask("forward", []string{netfile.NormFirst, netfile.NormLast},
		"the file does not record whether the batch normalisation %q comes before the activation or after it", m.name)
}

func place(slot **module, m *module) error {
	if *slot != nil {
		return fmt.Errorf("the file does not record the order of the batch normalisations %q and %q", (*slot).name, m.name)
	}
	*slot = m
	return nil
}

// normalise applies the batch normalisation m, if there is one.
func (m *module) normalise(c *circuit.Circuit, x []circuit.Expr) (_ []circuit.Expr, err error) {
	if m == nil {
		return x, nil
	}
	var v [variance + 1][]float64
	for r, fallback := range [...]float64{weight: 1, variance: 0} {
		if v[r], err = m.values(role(r), len(x), fallback); err != nil {
			return nil, err
		}
	}
	return circuit.Map(x, func(i int, x circuit.Expr) circuit.Expr {
		return c.Normalise(x, v[mean][i], v[variance][i], m.epsilon, v[weight][i], v[bias][i])
	}), nil
}
