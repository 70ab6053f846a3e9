package netfile

import (
	"fmt"
	"strings"

	"corral/core/internal/tree"
)

// Settings are network.Options, which documents them.
type Settings struct {
	Activation  string
	Slope       *float64
	Orientation string
	Select      string
	Forward     string
}

// The values of Orientation and Forward.
const (
	OutIn      = "out_in"
	InOut      = "in_out"
	Sequential = "sequential"
)

// A Question is a network.SettingError: the file cannot be read without a setting.
type Question struct {
	Setting string
	Choices []string
	Message string
}

func (q *Question) Error() string { return q.Message }

// Ask returns a *Question.
func Ask(setting string, choices []string, format string, args ...any) error {
	return &Question{setting, choices, fmt.Sprintf(format, args...)}
}

// Use notes that the file called for a setting.
func (r *Reading) Use(setting string) {
	if r.Used == nil {
		r.Used = map[string]bool{}
	}
	r.Used[setting] = true
}

// Activations lists the activations that a user may choose.
func Activations() []string { return []string{ReLU, LeakyReLU, Tanh, Sigmoid, Linear} }

// ActivationName returns our name for an activation as any framework spells it.
func ActivationName(name string) (string, bool) {
	switch tree.Fold(name) {
	case "relu", "poslin":
		return ReLU, true
	case "leakyrelu":
		return LeakyReLU, true
	case "tanh", "tansig":
		return Tanh, true
	case "sigmoid", "logsig", "logistic":
		return Sigmoid, true
	case "linear", "identity", "purelin":
		return Linear, true
	}
	return "", false
}

// Activate returns the named activation, with the user's slope if it needs one.
func (r *Reading) Activate(name string) (Activation, error) {
	if name != LeakyReLU {
		return Activation{Name: name}, nil
	}
	if r.Use("slope"); r.Slope == nil {
		return Activation{}, Ask("slope", nil, "the file does not record the slope of leaky_relu (the default is 0.01 in PyTorch and 0.3 in Keras)")
	}
	r.Assumef("leaky_relu has the slope %v, as set", *r.Slope)
	return Activation{LeakyReLU, *r.Slope}, nil
}

// Unrecorded returns the activations of a chain of layers whose file records none.
func (r *Reading) Unrecorded(layers int) ([]Activation, error) {
	r.Use("activation")
	names := strings.FieldsFunc(r.Activation, func(c rune) bool { return c == ',' })
	switch {
	case layers == 1 && len(names) <= 1:
		names = nil // there is no hidden layer
	case len(names) == 0:
		return nil, Ask("activation", Activations(), "the file does not record the activation of its hidden layers")
	case len(names) == 1:
		r.Assumef("every hidden layer has the activation %s, as set", names[0])
		for len(names) < layers-1 {
			names = append(names, names[0])
		}
	case len(names) == layers || len(names) == layers-1:
		r.Assumef("the activations are %s, as set", strings.Join(names, ", "))
	default:
		return nil, Ask("activation", Activations(), "expected one activation, or %d for the hidden layers, or %d for all layers, found %d", layers-1, layers, len(names))
	}
	if len(names) < layers {
		r.Assumef("the last layer has no activation")
		names = append(names, Linear)
	}
	activations := make([]Activation, layers)
	for i, name := range names {
		var err error
		if activations[i], err = r.Activate(name); err != nil {
			return nil, err
		}
	}
	return activations, nil
}
