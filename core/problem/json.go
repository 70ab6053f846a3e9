package problem

// A problem as JSON is a problem file, so the types that a file spells in its
// own way say how.

import (
	"encoding/json"
	"fmt"

	"corral/core/internal/read/tree"
	"corral/core/network"
)

// MarshalJSON leaves out the range of a control that lists its values.
func (v Variable) MarshalJSON() ([]byte, error) {
	type plain Variable
	if v.Values == nil {
		return json.Marshal(plain(v))
	}
	return json.Marshal(struct {
		plain
		Min *float64 `json:"min,omitempty"`
		Max *float64 `json:"max,omitempty"`
	}{plain: plain(v)})
}

// MarshalJSON writes a constant as a number, and a range as {min, max}.
func (p Parameter) MarshalJSON() ([]byte, error) {
	if p.Min == p.Max {
		return json.Marshal(p.Min)
	}
	return json.Marshal(struct {
		Min float64 `json:"min"`
		Max float64 `json:"max"`
	}(p))
}

// UnmarshalJSON reads what MarshalJSON writes.
func (p *Parameter) UnmarshalJSON(data []byte) error {
	return unmarshal(data, func(v tree.Value) { *p = readParameter("", v) })
}

// MarshalJSON writes an entry of networks, with its members in place.
func (e Ensemble) MarshalJSON() ([]byte, error) {
	var members any = e.Members
	if len(e.Members) == 1 {
		members = e.Members[0]
	}
	if e.Scaling == nil {
		return json.Marshal(members)
	}
	return json.Marshal(map[string]any{"file": members, "scaling": e.Scaling})
}

// UnmarshalJSON reads what MarshalJSON writes.
func (e *Ensemble) UnmarshalJSON(data []byte) error {
	return unmarshal(data, func(v tree.Value) {
		var f File
		if *e = f.readEnsemble("", v, network.Options{}); f.Sources != nil {
			v.Failf("expected a network in place, found a path")
		}
	})
}

func unmarshal(data []byte, read func(tree.Value)) error {
	root, err := tree.Parse(fmt.Appendf(nil, `{"value":%s}`, data))
	if err != nil {
		return err
	}
	read(root.Get("value"))
	return root.Err()
}
