package diagnose

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"corral/core/problem"
)

// A box is where a function is sampled.
type box struct{ lo, hi []float64 }

// workingBox returns the safe box times the controls' ranges.
func workingBox(p *problem.Problem) box {
	b := box{slices.Clone(p.Safe.Min), slices.Clone(p.Safe.Max)}
	for _, u := range p.Controls {
		b.lo, b.hi = append(b.lo, u.Min), append(b.hi, u.Max)
	}
	return b
}

func (b box) width(axis int) float64  { return b.hi[axis] - b.lo[axis] }
func (b box) middle(axis int) float64 { return (b.hi[axis] + b.lo[axis]) / 2 }

// sample returns points of which one lies in each of count slices of every axis.
func (b box) sample(count int) [][]float64 {
	rng, points := rand.New(rand.NewPCG(1, 1)), make([][]float64, count)
	for axis := range b.lo {
		for k, slice := range rng.Perm(count) {
			points[k] = append(points[k], b.lo[axis]+b.width(axis)*(float64(slice)+0.5)/float64(count))
		}
	}
	return points
}

// sampleCount returns how many points a survey of p takes: fewer for large
// networks, so that it stays within about a second.
func sampleCount(p *problem.Problem) int {
	const least, most, multiplications = 8, 128, 1e8
	work := 1
	for _, name := range p.NetworkNames() {
		e, _ := p.Ensemble(name)
		for _, net := range e.Members {
			for _, l := range net.Layers {
				work += len(l.Weights) * len(l.Weights[0])
			}
		}
	}
	return min(max(multiplications/work/(len(p.States)+4*len(p.Controls)+1), least), most)
}

// A survey describes a function over a box, with a row for each output.
type survey struct {
	box
	mean, spread []float64
	// slope is the mean gradient.
	slope [][]float64
}

func newSurvey(f func([]float64) []float64, b box, count int) survey {
	const stride = 0.1 // of the width, towards the middle
	var values [][]float64
	secants := make([][][]float64, len(b.lo))
	for _, z := range b.sample(count) {
		value := f(z)
		values = append(values, value)
		for j := range z {
			moved, h := slices.Clone(z), math.Copysign(stride*b.width(j), b.middle(j)-z[j])
			moved[j] += h
			secant := f(moved)
			for i := range secant {
				secant[i] = (secant[i] - value[i]) / h
			}
			secants[j] = append(secants[j], secant)
		}
	}
	s := survey{box: b}
	for i := range values[0] {
		mean, spread := moments(values, i)
		slope := make([]float64, len(secants))
		for j := range secants {
			slope[j], _ = moments(secants[j], i)
		}
		s.mean, s.spread, s.slope = append(s.mean, mean), append(s.spread, spread), append(s.slope, slope)
	}
	return s
}

func moments(vectors [][]float64, i int) (mean, spread float64) {
	values := make([]float64, len(vectors))
	for k, v := range vectors {
		values[k] = v[i]
	}
	return stat.PopMeanStdDev(values, nil)
}

// size returns the root mean square of an output.
func (s survey) size(i int) float64 { return math.Hypot(s.mean[i], s.spread[i]) }

// driver returns the input, other than i, that all but alone sets output i.
func (s survey) driver(i int) (input int, found bool) {
	shares := make([]float64, len(s.lo))
	for j, slope := range s.slope[i] {
		if j != i {
			shares[j] = math.Abs(slope) * s.width(j)
		}
	}
	input = floats.MaxIdx(shares)
	return input, shares[input] > 0.9*floats.Norm(shares, 2)
}

// changeOf returns the function from [x; u] to the change of x in a step, before any wrap.
func changeOf(p *problem.Problem) func([]float64) []float64 {
	unwrapped := *p
	unwrapped.States = slices.Clone(p.States)
	for i := range unwrapped.States {
		unwrapped.States[i].Wrap = false
	}
	model, n := unwrapped.Evaluator(), len(p.States)
	return func(z []float64) []float64 {
		change := model.Step(z[:n], z[n:])
		for i := range change {
			change[i] -= z[i]
		}
		return change
	}
}
