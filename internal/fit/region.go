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
	all := slices.Concat(log.Episodes...)
	inputs, _ := vectors(all)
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
		lo, hi, wraps := findWrap(all, i, values)
		if wraps {
			v.Min, v.Max, v.Wrap = lo, hi, true
		} else {
			lo, hi = core(values)
		}
		p.States, p.Safe.Min, p.Safe.Max = append(p.States, v), append(p.Safe.Min, lo), append(p.Safe.Max, hi)
	}
	p.Network = &network.Network{Layers: []network.Layer{{
		Weights: matrix(len(p.States), len(inputs[0])), Bias: make([]float64, len(p.States)), Activation: network.Linear,
	}}}
	p, err := p.Resolve()
	if err == nil {
		p.Disturbance, p.Cells = nil, nil // the rest of the fit decides whether it has a default grid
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
	inputs, _ := vectors(all)
	notes := coverageNotes(p, inputs)
	for _, v := range p.States {
		if v.Wrap {
			notes = append(notes, fmt.Sprintf("State %q jumps between %.4g and %.4g as an angle does, so the problem has it wrap round, and all of it safe.", v.Name, v.Min, v.Max))
		}
	}
	states, controls := make([][]float64, len(inputs)), make([][]float64, len(inputs))
	for j, control := range p.Controls {
		for k, input := range inputs {
			states[k], controls[k] = input[:len(p.States)], input[len(p.States)+j:][:1]
		}
		if unexplained(states, controls)[0] < 0.2*stat.StdDev(column(controls, 0), nil) {
			notes = append(notes, fmt.Sprintf("Control %q follows the state, as under feedback, so the log hardly shows what other values would do. Log again with noise added to it.", control.Name))
		}
	}
	if p.Hold > 1 {
		notes = append(notes, fmt.Sprintf("One step moves the state too little for the grid, so the problem holds each control for %d steps.", p.Hold))
	}
	return notes
}

// coverageNotes warns of a log that leaves much of the safe box unvisited. No
// log fills a box of many states, so there it looks at two states at a time.
func coverageNotes(p *problem.Problem, inputs [][]float64) []string {
	share, where := 1.0, "the safe box"
	if n := len(p.States); n <= 6 {
		share = coverage(p, inputs, []int{0, 1, 2, 3, 4, 5}[:n])
	} else {
		sample := evenSample(inputs, maxVisited)
		for i := range n {
			for j := range i {
				if pair := coverage(p, sample, []int{j, i}); pair < share {
					share, where = pair, fmt.Sprintf("the safe range of %q and %q", p.States[j].Name, p.States[i].Name)
				}
			}
		}
	}
	if share >= 0.9 {
		return nil
	}
	return []string{fmt.Sprintf("The log visits only about %.0f%% of %s, and the error elsewhere is unknown. Log more widely, or shrink the box.", 100*share, where)}
}

// coverage returns the share of the cells of a coarse grid over some axes of the safe box that hold a logged state.
func coverage(p *problem.Problem, inputs [][]float64, axes []int) float64 {
	const perCell, most = 20, 64.0 // states per cell on average, and cells
	side := max(2, math.Floor(math.Pow(min(most, float64(len(inputs)/perCell)), 1/float64(len(axes)))+1e-9))
	visited := map[float64]bool{}
	for _, input := range inputs {
		index := 0.0
		for _, i := range axes {
			at := math.Floor(side * (input[i] - p.Safe.Min[i]) / (p.Safe.Max[i] - p.Safe.Min[i]))
			index = index*side + min(max(at, 0), side-1)
		}
		visited[index] = true
	}
	return float64(len(visited)) / math.Pow(side, float64(len(axes)))
}
