package fit

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/stat"

	"corral/core/network"
	"corral/core/problem"
	"corral/internal/fit/logfile"
)

// trimmed is the share of the logged states that the safe box leaves out at
// each end of each axis, so that the model has seen both sides of its faces.
const trimmed = 0.025

// outline returns a problem with the ranges and the safe box that a log covers,
// and a model that is still to be learned.
func outline(log *logfile.Log) (*problem.Problem, error) {
	inputs, _ := vectors(slices.Concat(log.Episodes...))
	p := &problem.Problem{DT: log.DT}
	for i, c := range slices.Concat(log.States, log.Controls) {
		values := column(inputs, i)
		slices.Sort(values)
		v := problem.Variable{Name: c.Name, Unit: c.Unit, Min: values[0], Max: values[len(values)-1]}
		if v.Min == v.Max {
			return nil, fmt.Errorf("column %q is always %v, so the log cannot show its effect: leave it out", c.Name, v.Min)
		}
		if i >= len(log.States) {
			p.Controls = append(p.Controls, v)
			continue
		}
		lo, hi := core(values)
		p.States, p.Safe.Min, p.Safe.Max = append(p.States, v), append(p.Safe.Min, lo), append(p.Safe.Max, hi)
	}
	p.Network = &network.Network{Layers: []network.Layer{{
		Weights: matrix(len(p.States), len(inputs[0])), Bias: make([]float64, len(p.States)), Activation: network.Linear,
	}}}
	p, err := p.Resolve()
	if err == nil {
		p.Disturbance = nil
	}
	return p, err
}

// core returns round ends of the range that holds all but the outermost of some sorted values.
func core(values []float64) (lo, hi float64) {
	skip := int(trimmed * float64(len(values)))
	lo, hi = values[skip], values[len(values)-1-skip]
	if lo == hi {
		lo, hi = values[0], values[len(values)-1]
	}
	place := int(math.Floor(math.Log10((hi - lo) / 20)))
	return max(lo, toDecimal(lo, place, math.Ceil)), min(hi, toDecimal(hi, place, math.Floor))
}

// toDecimal rounds v to a multiple of 10^place that prints as one.
func toDecimal(v float64, place int, round func(float64) float64) float64 {
	v, _ = strconv.ParseFloat(fmt.Sprintf("%.0fe%d", round(v/math.Pow10(place)), place), 64)
	return v
}

// warnings says where the log gives the problem less support than its errors suggest.
func warnings(p *problem.Problem, all []logfile.Transition) []string {
	var notes []string
	inputs, _ := vectors(all)
	if share := coverage(p, inputs); share < 0.9 {
		notes = append(notes, fmt.Sprintf("The log visits only about %.0f%% of the safe box, and the error elsewhere is unknown. Log more widely, or shrink the box.", 100*share))
	}
	n := len(p.States)
	states, controls := make([][]float64, len(inputs)), make([][]float64, len(inputs))
	for j, control := range p.Controls {
		for k, input := range inputs {
			states[k], controls[k] = input[:n], input[n+j:n+j+1]
		}
		_, rest := leastSquares(states, controls)
		if stat.StdDev(column(rest, 0), nil) < 0.2*stat.StdDev(column(controls, 0), nil) {
			notes = append(notes, fmt.Sprintf("Control %q follows the state, as under feedback, so the log hardly shows what other values would do. Log again with noise added to it.", control.Name))
		}
	}
	if p.Hold > 1 {
		notes = append(notes, fmt.Sprintf("One step moves the state too little for the grid, so the problem holds each control for %d steps.", p.Hold))
	}
	return notes
}

// coverage returns the share of the cells of a coarse grid over the safe box that hold a logged state.
func coverage(p *problem.Problem, inputs [][]float64) float64 {
	const perCell, most = 20, 64.0 // states per cell on average, and cells
	n := len(p.States)
	side := max(2, math.Floor(math.Pow(min(most, float64(len(inputs)/perCell)), 1/float64(n))+1e-9))
	visited := map[float64]bool{}
	for _, input := range inputs {
		index := 0.0
		for i, x := range input[:n] {
			at := math.Floor(side * (x - p.Safe.Min[i]) / (p.Safe.Max[i] - p.Safe.Min[i]))
			index = index*side + min(max(at, 0), side-1)
		}
		visited[index] = true
	}
	return float64(len(visited)) / math.Pow(side, float64(n))
}
