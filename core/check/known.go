package check

import (
	"errors"
	"fmt"

	"corral/core/certificate"
	"corral/core/network"
	"corral/core/problem"
)

// A proof that ignores a key is a proof of another problem. These conversions
// list every field that the checker applies or knows to be no part of the
// claim, and stop compiling when a type gains another. Give the new field its
// meaning in this package, or refuse it, before you add it here.
var (
	_ = struct{ Layers []network.Layer }(network.Network{})
	_ = struct {
		Weights    [][]float64
		Bias       []float64
		Activation network.Activation
		Slope      float64
		From       []int
		Times      int
	}(network.Layer{})

	_ = struct {
		Name                          string
		Network                       *network.Network
		Scaling                       *problem.Scaling
		Networks                      map[string]problem.Ensemble
		Parameters                    map[string]problem.Parameter
		Model                         problem.Model
		DT                            float64
		States, Controls              []problem.Variable
		Safe                          problem.Safe
		Disturbance, MeasurementError []float64
		Delay                         int
		Cells                         []int
		CellSize                      []float64
		Hold                          int
		Scene                         *problem.Scene
	}(problem.Problem{})
	_ = struct {
		Name, Unit string
		Min, Max   float64
		Wrap       bool
		Rate       float64
		Values     *[]float64
	}(problem.Variable{})
	_ = struct{ Min, Max float64 }(problem.Parameter{})
	_ = struct {
		Members []*network.Network
		Scaling *problem.Scaling
	}(problem.Ensemble{})
	_ = struct{ Input, Output *problem.Scale }(problem.Scaling{})
	_ = struct{ Mean, Std, Min, Max []float64 }(problem.Scale{})
	_ = struct {
		Form                  problem.Form
		A, B                  [][]float64
		C                     []float64
		E, P                  [][]float64
		Q                     []float64
		Let, Next, Derivative map[string]string
		Integrator            problem.Integrator
	}(problem.Model{})
	_ = struct {
		Min, Max   []float64
		Halfspaces []problem.Halfspace
		Avoid      []problem.Box
		Where      []string
		Segments   bool
	}(problem.Safe{})
	_ = struct {
		A []float64
		B float64
	}(problem.Halfspace{})
	_ = struct{ Min, Max []float64 }(problem.Box{})

	_ = struct {
		Problem *problem.Problem
		Summary certificate.Summary
		Boxes   []certificate.Box
		Home    *certificate.Home
	}(certificate.Certificate{})
	_ = struct{ Min, Max, Control []float64 }(certificate.Box{})
	_ = struct {
		State, Control []float64
		Gain           [][]float64
	}(certificate.Move{})
	_ = struct {
		certificate.Move
		Loop  [][]float64
		Stray []float64
		Slack float64
		Terms int
	}(certificate.Home{})
	_ = struct {
		Start []float64
		Ends  certificate.End
		Moves []certificate.Move
	}(certificate.Plan{})
)

// unsupported is the error for a name to which the checker gives no meaning.
func unsupported[Name ~string](kind string, name Name) error {
	return fmt.Errorf("the checker does not know the %s %q: %w", kind, name, errors.ErrUnsupported)
}
