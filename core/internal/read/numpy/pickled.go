package numpy

import (
	"strings"

	"corral/core/internal/read/netfile"
	"corral/core/internal/read/pickle"
	"corral/core/internal/read/weights"
)

// A Collector puts the arrays within pickled containers into a bag.
type Collector struct {
	pickle.Walker
	Bag weights.Bag
	// Foreign, if set, is offered each object first, and reports whether it took it.
	Foreign func(name string, o *pickle.Object) (bool, error)
}

// Collect adds the arrays in a value. It looks into dicts, lists and arrays of objects.
func (c *Collector) Collect(name string, value any) error {
	o, ok := value.(*pickle.Object)
	if !ok {
		if text, ok := value.(string); ok && c.Bag.WantsText(name) {
			c.Bag.Activations = append(c.Bag.Activations, text)
		}
		return nil
	}
	if c.Foreign != nil {
		if taken, err := c.Foreign(name, o); taken || err != nil {
			return err
		}
	}
	state := pickle.Items(o.State) // version, shape, dtype, Fortran order, data
	if !strings.HasSuffix(string(o.Class), "multiarray._reconstruct") || len(state) != 5 {
		return c.Into(name, o, c.Collect)
	}
	shape, ok := pickle.Ints(state[1])
	if !ok {
		return netfile.ErrDamaged
	}
	a := array{dtype: pickledType(state[2]), fortran: state[3] == true, shape: shape, data: func() []byte { return pickledBytes(state[4]) }}
	if kind, _, _ := parseType(a.dtype); kind != 'O' {
		return c.addArray(name, a)
	}
	if len(shape) == 0 { // a wrapper, as numpy.savez puts round a dict
		return c.Into("", state[4], func(_ string, item any) error { return c.Collect(name, item) })
	}
	return c.Into(name, state[4], c.Collect)
}

func (c *Collector) addArray(name string, a array) error {
	if kind, _, _ := parseType(a.dtype); kind != 'U' && kind != 'S' {
		return c.Bag.Add(weights.Array{Array: a.numbers(), Name: name})
	}
	if c.Bag.WantsText(name) {
		c.Bag.Activations = append(c.Bag.Activations, a.lines()...)
	}
	return nil
}

func pickledType(v any) string {
	dtype, ok := v.(*pickle.Object)
	if !ok || len(dtype.Args) == 0 || len(pickle.Items(dtype.State)) < 2 {
		return ""
	}
	order, name := pickle.Text(pickle.Items(dtype.State)[1]), pickle.Text(dtype.Args[0])
	if len(order) != 1 || len(name) > 16 {
		return ""
	}
	return order + name
}

// pickledBytes returns a bytes value, which protocol 2 writes as text to encode in Latin-1.
func pickledBytes(v any) (data []byte) {
	switch v := v.(type) {
	case []byte:
		return v
	case string:
		return []byte(v)
	case *pickle.Object:
		if v.Class == "_codecs.encode" && len(v.Args) == 2 {
			for _, r := range pickle.Text(v.Args[0]) {
				data = append(data, byte(r))
			}
		}
	}
	return data
}
