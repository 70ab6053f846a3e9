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
	const least, most, multiplications = 8, 32, 1e8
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
	points, values [][]float64
	mean, spread   []float64
	// slope is the mean gradient.
	slope [][]float64
}

// newSurvey leaves out the slopes, which take most of the time.
func newSurvey(f func([]float64) []float64, b box, count int) survey {
	s := survey{box: b, points: b.sample(count)}
	for _, z := range s.points {
		s.values = append(s.values, f(z))
	}
	for i := range s.values[0] {
		mean, spread := moments(s.values, i)
		s.mean, s.spread = append(s.mean, mean), append(s.spread, spread)
	}
	return s
}

func surveyWithSlopes(f func([]float64) []float64, b box, count int) survey {
	const stride = 0.1 // of the width, towards the middle
	s := newSurvey(f, b, count)
	for range s.mean {
		s.slope = append(s.slope, make([]float64, len(b.lo)))
	}
	for k, z := range s.points {
		for j := range z {
			moved, h := slices.Clone(z), math.Copysign(stride*b.width(j), b.middle(j)-z[j])
			moved[j] += h
			for i, value := range f(moved) {
				s.slope[i][j] += (value - s.values[k][i]) / h / float64(count)
			}
		}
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
