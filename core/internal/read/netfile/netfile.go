// Package netfile has what the readers of all network formats share: their
// result, the user's settings, the limits, and arrays of numbers.
package netfile

import (
	"fmt"
	"slices"
)

// Limits on a network file.
const (
	MaxBytes      = 256 << 20 // of one file
	MaxUnpacked   = 512 << 20 // of all that is decompressed from it
	MaxParameters = 10_000_000
	MaxInputs     = 100_000
	MaxLayers     = 1000
	MaxMembers    = 64      // of an ensemble
	MaxDepth      = 32      // of containers within containers
	MaxItems      = 100_000 // arrays, operators or members of an archive
)

// The errors for passing a limit.
var (
	ErrTooLarge   = fmt.Errorf("the file is larger than the limit of %d MiB", MaxBytes>>20)
	ErrUnpacked   = fmt.Errorf("the file unpacks to more than the limit of %d MiB", MaxUnpacked>>20)
	ErrParameters = fmt.Errorf("the network has more than the limit of %d parameters", MaxParameters)
	ErrInputs     = fmt.Errorf("the network has more than the limit of %d inputs", MaxInputs)
	ErrLayers     = fmt.Errorf("the network has more than the limit of %d layers", MaxLayers)
	ErrMembers    = fmt.Errorf("the ensemble has more than the limit of %d members", MaxMembers)
	ErrTooDeep    = fmt.Errorf("the file is nested deeper than the limit of %d levels", MaxDepth)
	ErrTooMany    = fmt.Errorf("the file holds more than the limit of %d arrays or operators", MaxItems)
)

// The activations, as package network names them.
const (
	Linear     = "linear"
	ReLU       = "relu"
	LeakyReLU  = "leaky_relu"
	Tanh       = "tanh"
	Sigmoid    = "sigmoid"
	SiLU       = "silu"
	GELU       = "gelu"
	GELUTanh   = "gelu_tanh"
	ELU        = "elu"
	Softplus   = "softplus"
	Sin        = "sin"
	Cos        = "cos"
	Exp        = "exp"
	Log        = "log"
	Tan        = "tan"
	Atan       = "atan"
	Square     = "square"
	Sqrt       = "sqrt"
	Reciprocal = "reciprocal"
)

// An Activation is a function with its slope just below zero. LeakyReLU has one,
// and so may an ELU until it is lowered: its alpha, where that is not 1.
type Activation struct {
	Name  string
	Slope float64
}

// Sloped returns LeakyReLU with a slope, or ELU with an alpha.
func Sloped(name string, slope float64) Activation {
	switch {
	case name == ELU && slope == 0:
		return Activation{Name: ReLU}
	case name == ELU && slope == 1:
		return Activation{Name: ELU}
	}
	return Activation{name, slope}
}

// A Layer is a network.Layer. That package imports the readers, so they cannot import it.
type Layer struct {
	Weights    [][]float64
	Bias       []float64
	Activation Activation
	From       []int
	Times      int
}

// Parameters counts the weights and biases, and checks the limits on a network.
func Parameters(layers []Layer) (int, error) {
	count := 0
	for _, l := range layers {
		count += len(l.Bias)
		for _, row := range l.Weights {
			count += len(row)
		}
	}
	switch {
	case len(layers) > MaxLayers:
		return 0, ErrLayers
	case count > MaxParameters:
		return 0, ErrParameters
	}
	return count, nil
}

// A Reading is the state of reading one file: what the user set, and what
// there is to tell them.
type Reading struct {
	Settings
	// Open returns a file beside this one, by a clean relative path with slashes.
	Open func(name string) ([]byte, error)
	// Details are facts from the file. Assumptions are what it does not record.
	Details, Assumptions []string
	// Others are the members after the first, where the file holds an ensemble.
	Others [][]Layer
	// Used has the settings that the file called for.
	Used map[string]bool
}

// Detailf records a fact from the file.
func (r *Reading) Detailf(format string, args ...any) { note(&r.Details, format, args) }

// Assumef records something that is taken to hold, though the file does not say so.
func (r *Reading) Assumef(format string, args ...any) { note(&r.Assumptions, format, args) }

func note(notes *[]string, format string, args []any) {
	const most = 100
	if text := Printable(fmt.Sprintf(format, args...)); len(*notes) < most && !slices.Contains(*notes, text) {
		*notes = append(*notes, text)
	}
}
