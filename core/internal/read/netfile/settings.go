package netfile

import (
	"fmt"
	"slices"
	"strings"

	"corral/core/internal/op"
	"corral/core/internal/read/tree"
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
	NormFirst  = "norm_first"
	NormLast   = "norm_last"
	Scaled     = "scaled"
)

// A Question is a network.SettingError: the file cannot be read without a setting.
type Question struct {
	Setting string
	Choices []string
	Message string
	Advice  []string
}

func (q *Question) Error() string { return q.Message }

// Ask returns a *Question.
func Ask(setting string, choices []string, format string, args ...any) error {
	return &Question{Setting: setting, Choices: choices, Message: fmt.Sprintf(format, args...)}
}

// Use notes that the file called for a setting.
func (r *Reading) Use(setting string) {
	if r.Used == nil {
		r.Used = map[string]bool{}
	}
	r.Used[setting] = true
}

// Activations lists the activations that a user is offered.
func Activations() []string {
	return []string{ReLU, LeakyReLU, Tanh, Sigmoid, SiLU, GELU, GELUTanh, ELU, Softplus, Linear}
}

// ActivationName returns our name for an activation as any framework spells it.
func ActivationName(name string) (string, bool) {
	name = tree.Fold(name)
	switch name {
	case "poslin":
		return ReLU, true
	case "tansig":
		return Tanh, true
	case "logsig", "logistic":
		return Sigmoid, true
	case "swish":
		return SiLU, true
	case "geluerf":
		return GELU, true
	case "gelunew", "gelupytorchtanh":
		return GELUTanh, true
	case "leakyrelu", "lrelu":
		return LeakyReLU, true
	case "linear", "identity", "id", "none", "purelin":
		return Linear, true
	}
	for _, known := range op.All() {
		if tree.Fold(known.Name) == name {
			return known.Name, true
		}
	}
	return "", false
}

// Activate returns the named activation, with the user's slope if it needs one.
func (r *Reading) Activate(name string) (Activation, error) {
	switch {
	case name == ELU && r.Slope != nil:
		r.Use("slope")
		r.Assumef("elu has the alpha %v, as set", *r.Slope)
		return Sloped(ELU, *r.Slope), nil
	case name == ELU:
		r.Assumef("elu has the usual alpha of 1")
	case name == GELU:
		r.Assumef("gelu is the form with erf, as in PyTorch and Keras, and not gelu_tanh, as in JAX")
	}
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
func (r *Reading) Unrecorded(layers int) ([]string, error) {
	names := r.activationNames()
	switch {
	case layers == 1 && len(names) <= 1:
		return r.spread(nil, 1), nil // there is no hidden layer
	case len(names) == 0:
		return nil, Ask("activation", Activations(), "the file does not record the activation of its hidden layers")
	case len(names) == 1:
		r.Assumef("every hidden layer has the activation %s, as set", names[0])
	case len(names) == layers || len(names) == layers-1:
		r.Assumef("the activations are %s, as set", Join(names, "and"))
	default:
		return nil, Ask("activation", Activations(), "expected one activation, or %d for the hidden layers, or %d for all layers, found %d", layers-1, layers, len(names))
	}
	r.Use("activation")
	return r.spread(names, layers), nil
}

// EveryLayer is Unrecorded where there is reason to doubt that the hidden layers
// are alike and the last is linear. It needs an activation for each layer.
func (r *Reading) EveryLayer(layers int, doubt string) ([]string, error) {
	names := r.activationNames()
	if r.Use("activation"); len(names) != layers {
		var choices []string
		for _, hidden := range slices.DeleteFunc(Activations(), func(name string) bool { return name == Linear }) {
			for _, last := range []string{Linear, hidden, Tanh, Sigmoid} {
				if choice := strings.Repeat(hidden+",", layers-1) + last; !slices.Contains(choices, choice) {
					choices = append(choices, choice)
				}
			}
		}
		return nil, Ask("activation", choices, "%s, so each of the %d layers needs its activation, in a list", doubt, layers)
	}
	r.Assumef("the activations are %s, as set", Join(names, "and"))
	return names, nil
}

func (s *Settings) activationNames() []string {
	return strings.FieldsFunc(s.Activation, func(c rune) bool { return c == ',' })
}

// spread returns an activation for each layer, from one name for all hidden
// layers, one name for each of them, or one name for each layer.
func (r *Reading) spread(names []string, layers int) []string {
	if len(names) == 1 && layers > 1 {
		names = slices.Repeat(names, layers-1)
	}
	if len(names) < layers {
		r.Assumef("the last layer has no activation")
		names = append(names, Linear)
	}
	return names
}

// Selection returns the names that Select lists.
func (s *Settings) Selection() []string {
	names := strings.Split(s.Select, ",")
	for i := range names {
		names[i] = strings.TrimSpace(names[i])
	}
	return names
}

// Match returns the choice that is name, or else the only one that differs
// from it in letter case alone. It returns "" for none.
func Match(choices []string, name string) (match string) {
	if slices.Contains(choices, name) {
		return name
	}
	for _, choice := range choices {
		if strings.EqualFold(choice, name) {
			if match != "" && match != choice {
				return ""
			}
			match = choice
		}
	}
	return match
}
