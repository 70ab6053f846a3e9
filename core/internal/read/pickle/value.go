package pickle

import (
	"errors"
	"strconv"

	"corral/core/internal/read/netfile"
)

// Items returns the items of a list or a tuple, and nil for any other value.
func Items(v any) []any {
	if o, ok := v.(*Object); ok {
		return o.Items
	}
	return nil
}

// Entries returns the entries of a dict, and nil for any other value.
func Entries(v any) []Entry {
	if o, ok := v.(*Object); ok {
		return o.Entries
	}
	return nil
}

// Get returns the value of a key in a dict, or nil.
func Get(dict any, key string) any {
	for _, entry := range Entries(dict) {
		if entry.Key == key {
			return entry.Value
		}
	}
	return nil
}

// Text returns a string, or an integer in decimal, and "" for any other value.
func Text(v any) string {
	if n, ok := v.(int); ok {
		return strconv.Itoa(n)
	}
	text, _ := v.(string)
	return text
}

// Number returns the value of an int or a float64.
func Number(v any) (float64, bool) {
	if n, ok := v.(int); ok {
		return float64(n), true
	}
	x, ok := v.(float64)
	return x, ok
}

// Ints returns a short tuple of integers, such as a shape.
func Ints(v any) (ints []int, ok bool) {
	tuple, ok := v.(*Object)
	if ok && tuple.Class == "torch.Size" && len(tuple.Args) == 1 {
		tuple, ok = tuple.Args[0].(*Object)
	}
	if !ok || len(tuple.Items) > netfile.MaxDepth {
		return nil, false
	}
	for _, item := range tuple.Items {
		n, ok := item.(int)
		if !ok {
			return nil, false
		}
		ints = append(ints, n)
	}
	return ints, true
}

// A Walker goes through containers, each step within the limits. The zero Walker is ready.
type Walker struct{ depth, steps int }

var errLongName = errors.New("the file has a name longer than the limit of 1000 bytes")

// Into calls visit with each item or entry of the container at path. The path
// of a child adds a dot and its key or index. Visit may call Into in turn.
func (w *Walker) Into(path string, container any, visit func(path string, v any) error) error {
	if w.depth++; w.depth > netfile.MaxDepth {
		return netfile.ErrTooDeep
	}
	defer func() { w.depth-- }()
	if path != "" {
		path += "."
	}
	child := func(key string, v any) error {
		if len(path)+len(key) > 1000 {
			return errLongName
		}
		return visit(path+key, v)
	}
	entries, items := Entries(container), Items(container)
	if err := w.Count(1 + len(entries) + len(items)); err != nil {
		return err
	}
	for _, entry := range entries {
		if err := child(Text(entry.Key), entry.Value); err != nil {
			return err
		}
	}
	for i, item := range items {
		if err := child(strconv.Itoa(i), item); err != nil {
			return err
		}
	}
	return nil
}

// Count adds n to the steps taken. Shared values let a small file hold a vast tree.
func (w *Walker) Count(n int) error {
	if w.steps += n; w.steps > maxSteps {
		return netfile.ErrTooMany
	}
	return nil
}
