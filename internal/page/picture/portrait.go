package picture

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"corral/core/problem"
)

// A Portrait shows what a model does on a plane through the middle of its safe
// box. Its paths are the data of SVG paths in pixels, whose y points down. With
// one state, the vertical axis counts steps.
type Portrait struct {
	View
	Arrows, Unsafe string
	Rollouts       []Rollout
}

// A Rollout is a run of the nominal model, up to its first state that is not safe.
type Rollout struct {
	Path  string
	Start [2]float64
	Safe  bool
}

const (
	arrowSpacing = 24 // pixels
	rolloutSteps = 100
)

// Portray draws the flow of a resolved problem under a constant control, and a few of its runs.
func Portray(p *problem.Problem, axes [2]int, control []float64) Portrait {
	v := View{Axes: axes, At: middle(p.Safe.Min, p.Safe.Max), Size: [2]int{13 * arrowSpacing, 10 * arrowSpacing}, Max: [2]float64{1: rolloutSteps}}
	for k, axis := range axes {
		if axis != NoAxis {
			v.Min[k], v.Max[k] = p.Safe.Min[axis], p.Safe.Max[axis]
		}
	}
	d := portraitist{v, p, p.Evaluator(), control}
	portrait := Portrait{View: v, Arrows: d.arrows()}
	for _, outline := range outlines(v, d.model.Safe) {
		for i, point := range outline {
			portrait.Unsafe += pathTo(i == 0, d.pixel(point))
		}
	}
	for _, place := range [][2]float64{{0.5, 0.5}, {0.3, 0.35}, {0.7, 0.65}, {0.4, 0.75}, {0.6, 0.25}, {0.15, 0.6}, {0.85, 0.4}} {
		if start := d.stateAt(place); d.model.Safe(start) {
			portrait.Rollouts = append(portrait.Rollouts, d.rollout(start))
		}
	}
	return portrait
}

// Mover returns the other state that moves one most, as a speed does its position.
// On a plane without it, the flow would show little but the error of a network.
func Mover(p *problem.Problem, moved int, control []float64) int {
	d := portraitist{problem: p, model: p.Evaluator()}
	mover, most := (moved+1)%len(p.States), 0.0
	for i := range p.States {
		after := func(share float64) float64 {
			state := middle(p.Safe.Min, p.Safe.Max)
			state[i] += share * (p.Safe.Max[i] - p.Safe.Min[i])
			return d.unwrapped(state, d.model.Step(state, control))[moved]
		}
		if effect := math.Abs(after(0.25) - after(-0.25)); i != moved && effect > most {
			mover, most = i, effect
		}
	}
	return mover
}

type portraitist struct {
	View
	problem *problem.Problem
	model   *problem.Evaluator
	control []float64
}

// stateAt takes a place from (0, 0) at the lower left to (1, 1).
func (d *portraitist) stateAt(place [2]float64) []float64 {
	state := slices.Clone(d.At)
	d.place(state, [2]float64{d.Min[0] + place[0]*(d.Max[0]-d.Min[0]), d.Min[1] + place[1]*(d.Max[1]-d.Min[1])})
	return state
}

// pixel keeps a point that is far outside near enough to draw a line to.
func (d *portraitist) pixel(point [2]float64) [2]float64 {
	share := func(k int) float64 { return max(-100, min((point[k]-d.Min[k])/(d.Max[k]-d.Min[k]), 100)) }
	return [2]float64{share(0) * float64(d.Size[0]), (1 - share(1)) * float64(d.Size[1])}
}

func (d *portraitist) project(state []float64, step int) [2]float64 {
	point := [2]float64{state[d.Axes[0]], float64(step)}
	if d.Axes[1] != NoAxis {
		point[1] = state[d.Axes[1]]
	}
	return d.pixel(point)
}

// unwrapped returns next with each wrapped state taken the short way round from x.
func (d *portraitist) unwrapped(x, next []float64) []float64 {
	next = slices.Clone(next)
	for i, v := range d.problem.States {
		if period := v.Max - v.Min; v.Wrap && math.Abs(next[i]-x[i]) > period/2 {
			next[i] = x[i] + math.Remainder(next[i]-x[i], period)
		}
	}
	return next
}

// arrows points from each node of a lattice along one step. Lengths go with the
// root of the speed, so that slow parts show too.
func (d *portraitist) arrows() string {
	var arrows [][4]float64 // the middle, the direction and the speed
	fastest := 0.0
	for y := arrowSpacing / 2; y < d.Size[1]; y += arrowSpacing {
		for x := arrowSpacing / 2; x < d.Size[0]; x += arrowSpacing {
			state := d.stateAt([2]float64{float64(x) / float64(d.Size[0]), 1 - float64(y)/float64(d.Size[1])})
			from, to := d.project(state, 0), d.project(d.unwrapped(state, d.model.Step(state, d.control)), 1)
			if speed := math.Hypot(to[0]-from[0], to[1]-from[1]); speed > 0 {
				arrows = append(arrows, [4]float64{float64(x), float64(y), math.Atan2(to[1]-from[1], to[0]-from[0]), speed})
				fastest = max(fastest, speed)
			}
		}
	}
	var path strings.Builder
	for _, a := range arrows {
		half := 0.4 * arrowSpacing * math.Sqrt(a[3]/fastest)
		from := func(point [2]float64, length, turn float64) [2]float64 {
			return [2]float64{point[0] + length*math.Cos(a[2]+turn), point[1] + length*math.Sin(a[2]+turn)}
		}
		tip, barb := from([2]float64(a[:2]), half, 0), -min(half, 4)
		path.WriteString(pathTo(true, from(tip, -2*half, 0)) + pathTo(false, tip))
		path.WriteString(pathTo(true, from(tip, barb, 0.5)) + pathTo(false, tip) + pathTo(false, from(tip, barb, -0.5)))
	}
	return path.String()
}

func (d *portraitist) rollout(x []float64) Rollout {
	r := Rollout{Start: d.project(x, 0), Safe: true}
	r.Path = pathTo(true, r.Start)
	for step := 1; step <= rolloutSteps && r.Safe; step++ {
		next := d.model.Step(x, d.control)
		reached := d.unwrapped(x, next)
		if r.Safe = d.model.Safe(next); slices.ContainsFunc(next, math.IsNaN) {
			break
		}
		if r.Path += pathTo(false, d.project(reached, step)); !slices.Equal(reached, next) {
			r.Path += pathTo(true, d.project(next, step))
		}
		x = next
	}
	return r
}

func pathTo(jump bool, pixel [2]float64) string {
	command := 'L'
	if jump {
		command = 'M'
	}
	return fmt.Sprintf("%c%.1f %.1f", command, pixel[0], pixel[1])
}
