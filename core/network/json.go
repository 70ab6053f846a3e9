package network

import "encoding/json"

// MarshalJSON writes the slope of LeakyReLU even where it is zero, since a
// reader asks for a missing one, and writes no slope for other activations.
func (l Layer) MarshalJSON() ([]byte, error) {
	type plain Layer
	out := struct {
		plain
		Slope *float64 `json:"slope,omitempty"`
	}{plain: plain(l)}
	if l.Activation == LeakyReLU {
		out.Slope = &l.Slope
	}
	return json.Marshal(out)
}
