package numpy

import (
	"slices"
	"strconv"
	"strings"

	"corral/core/internal/read/netfile"
	"corral/core/internal/read/pickle"
	"corral/core/internal/read/weights"
)

// A Collector puts all that lies within pickled containers into a bag.
type Collector struct {
	pickle.Walker
	Bag weights.Bag
	// Foreign, if set, is offered each object first, and reports whether it took it.
	Foreign func(name string, o *pickle.Object) (bool, error)

	entered map[*pickle.Object]bool
	// Within counts the objects, other than containers, round the value in hand.
	Within int
}

// Collect adds a value and all within it. Of an object that is no array, it adds the class and the attributes.
func (c *Collector) Collect(name string, value any) error {
	switch v := value.(type) {
	case nil:
		return c.Bag.AddText(name, "")
	case string:
		return c.Bag.AddText(name, v)
	case bool:
		return c.Bag.AddText(name, strconv.FormatBool(v))
	case int:
		return c.Bag.AddNumbers(name, nil, []float64{float64(v)}, true)
	case float64:
		return c.Bag.AddNumbers(name, nil, []float64{v}, false)
	case pickle.Global:
		return c.Bag.AddText(name, weights.ObjectMark+string(v))
	case []byte:
		return c.Bag.AddText(name, weights.ObjectMark+string(v[:min(len(v), 100)]))
	case *pickle.Object:
		return c.collectObject(name, v)
	}
	return c.Bag.AddText(name, weights.ObjectMark+"reference")
}

func (c *Collector) collectObject(name string, o *pickle.Object) error {
	if c.Foreign != nil {
		if taken, err := c.Foreign(name, o); taken || err != nil {
			return err
		}
	}
	if a, ok := pickledArray(o); ok {
		return c.addArray(name, a)
	}
	if taken, err := c.addList(name, o); taken || err != nil {
		return err
	}
	if o.Class == "" || strings.HasPrefix(string(o.Class), "collections.") {
		return c.Into(name, o, c.Collect)
	}
	// Objects refer to one another in circles, and to all of a program. Each is entered once, and only the outer ones.
	const deepest = 3
	err := c.Collect(name, o.Class)
	if err != nil || c.entered[o] || c.Within == deepest {
		return err
	}
	if c.entered == nil {
		c.entered = map[*pickle.Object]bool{}
	}
	c.entered[o] = true
	c.Within++
	defer func() { c.Within-- }()
	for _, part := range slices.Concat([]any{o, o.State}, o.Args) {
		if err == nil && (part == o || len(pickle.Entries(part)) > 0) {
			err = c.Into(name, part, c.Collect)
		}
	}
	return err
}

// addList adds a list of numbers as a vector, and a list of such lists of one length as a matrix.
func (c *Collector) addList(name string, list *pickle.Object) (taken bool, err error) {
	if len(list.Items) == 0 {
		return false, nil
	}
	rows, shape := []any{list}, []int{len(list.Items)}
	if first := pickle.Items(list.Items[0]); len(first) > 0 {
		rows, shape = list.Items, append(shape, len(first))
		if weights.IsBias(name) && len(rows) > 1 && len(first) > 1 {
			return false, nil // a vector for each layer
		}
	}
	var values []float64
	integer := true
	for _, row := range rows {
		items := pickle.Items(row)
		if err := c.Count(len(items)); err != nil || len(items) != shape[len(shape)-1] {
			return false, err
		}
		for _, item := range items {
			v, ok := Number(item)
			if !ok {
				return false, nil
			}
			_, isInt := item.(int)
			values, integer = append(values, v), integer && isInt
		}
	}
	return true, c.Bag.AddNumbers(name, shape, values, integer)
}

func (c *Collector) addArray(name string, a array) error {
	switch kind, _, _ := parseType(a.dtype); {
	case kind == 'O' && len(a.shape) == 0: // a wrapper, as numpy.save puts round a dict
		return c.Into("", a.objects, func(_ string, item any) error { return c.Collect(name, item) })
	case kind == 'O':
		return c.Into(name, a.objects, c.Collect)
	case kind == 'U' || kind == 'S':
		return c.Bag.AddText(name, a.lines()...)
	}
	return c.Bag.Add(weights.Array{Array: a.numbers(), Name: name})
}

// Array returns a pickled array or scalar of NumPy's.
func Array(v any) (netfile.Array, bool) {
	o, ok := v.(*pickle.Object)
	if !ok {
		return netfile.Array{}, false
	}
	a, ok := pickledArray(o)
	return a.numbers(), ok
}

// Number returns the value of a pickled number, Python's or NumPy's.
func Number(v any) (float64, bool) {
	if a, ok := Array(v); ok && len(a.Shape) == 0 {
		if values, err := a.Values(); err == nil {
			return values[0], true
		}
	}
	return pickle.Number(v)
}

// pickledArray reads each of the ways in which NumPy, JAX and joblib pickle an array.
func pickledArray(o *pickle.Object) (a array, ok bool) {
	class, args, state := string(o.Class), o.Args, pickle.Items(o.State)
	if class == "jax._src.array._reconstruct_array" && len(args) == 4 {
		class, state = "multiarray._reconstruct", pickle.Items(args[2])
	}
	var shape, dtype, data any
	switch {
	case strings.HasSuffix(class, "multiarray._reconstruct") && len(state) == 5:
		shape, dtype, a.fortran, data = state[1], state[2], state[3] == true, state[4]
	case strings.HasSuffix(class, "numeric._frombuffer") && len(args) == 4:
		data, dtype, shape, a.fortran = args[0], args[1], args[2], args[3] == "F"
	case strings.HasSuffix(class, "multiarray.scalar") && len(args) == 2:
		shape, dtype, data = new(pickle.Object), args[0], args[1]
	case o.Class == joblibArray && len(args) == 1:
		shape, dtype, a.fortran, data = pickle.Get(o.State, "shape"), pickle.Get(o.State, "dtype"), pickle.Get(o.State, "order") == "F", args[0]
	default:
		return a, false
	}
	a.dtype, a.objects, a.data = pickledType(dtype), data, func() []byte { return pickledBytes(data) }
	a.shape, ok = pickle.Ints(shape)
	return a, ok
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
