package picture

// A set of states with plans has no boxes to draw: each point costs a search. So
// a slice of it is sampled on a lattice, from coarse to fine, and can be drawn
// at any moment. Where the coarser nodes around a node agree, it is taken to
// agree with them. The picture is therefore an estimate.

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"corral/core/certificate"
	"corral/core/cis"
	"corral/core/problem"
)

const (
	latticeSide = 33
	// The strides between nodes are powers of two. Up to sureStride, every node is planned from.
	firstStride, sureStride = 8, 4
)

// A Planner is a *cis.Planner.
type Planner interface {
	Plan(ctx context.Context, start []float64) (certificate.Plan, error)
}

// A PlanSlice is what is known so far of the states with a plan in the window
// of a view. It is safe for concurrent use.
type PlanSlice struct {
	view    View // with a pixel for each node
	planner Planner
	safe    func([]float64) bool

	mu     sync.Mutex
	kinds  []Kind // of each node, or "" where that is not known
	stride int    // of the nodes that are being decided, or 0 once all are
}

// NewPlanSlice starts a slice of which nothing is known.
func NewPlanSlice(p *problem.Problem, planner Planner, v View) *PlanSlice {
	v.At, v.Size = OnValues(p, v.At), [2]int{latticeSide, latticeSide}
	if v.Axes[1] == NoAxis {
		v.Size[1] = 1
	}
	return &PlanSlice{view: v, planner: planner, safe: p.Evaluator().Safe, kinds: make([]Kind, v.Size[0]*v.Size[1]), stride: firstStride}
}

// Advance plans from further nodes. It starts no search after the given time.
func (s *PlanSlice) Advance(ctx context.Context, budget time.Duration, threads int) {
	end := time.Now().Add(budget)
	s.mu.Lock()
	defer s.mu.Unlock()
	inTime := func() bool { return ctx.Err() == nil && time.Now().Before(end) }
	for s.stride > 0 && inTime() {
		open := s.open()
		if len(open) == 0 {
			s.stride /= 2
		}
		var next atomic.Int64
		var workers sync.WaitGroup
		for range min(threads, len(open)) {
			workers.Go(func() {
				for k := next.Add(1) - 1; int(k) < len(open) && inTime(); k = next.Add(1) - 1 {
					s.kinds[open[k]] = s.decide(ctx, open[k])
				}
			})
		}
		workers.Wait()
	}
}

// open returns the nodes at the present stride that need a search, the middle ones first. It fills in the others.
func (s *PlanSlice) open() (open []int) {
	width, coarser := s.view.Size[0], 2*s.stride
	for y := 0; y < s.view.Size[1]; y += s.stride {
		for x := 0; x < width; x += s.stride {
			if s.kinds[y*width+x] != "" {
				continue
			}
			// These are the ends of the coarser edge, or the corners of the coarser cell, that the node lies in.
			left, right, below, above := x-x%coarser, x+x%coarser, y-y%coarser, y+y%coarser
			if s.stride < sureStride {
				if around := slices.Compact([]Kind{s.kinds[below*width+left], s.kinds[below*width+right], s.kinds[above*width+left], s.kinds[above*width+right]}); len(around) == 1 {
					s.kinds[y*width+x] = around[0]
					continue
				}
			}
			open = append(open, y*width+x)
		}
	}
	offCentre := func(node int) int {
		x, y := node%width-width/2, node/width-s.view.Size[1]/2
		return x*x + y*y
	}
	slices.SortStableFunc(open, func(a, b int) int { return offCentre(a) - offCentre(b) })
	return open
}

func (s *PlanSlice) decide(ctx context.Context, node int) Kind {
	v, state := s.view, slices.Clone(s.view.At)
	var point [2]float64
	for k, i := range [2]int{node % v.Size[0], node / v.Size[0]} {
		point[k] = v.Min[k] + (float64(i)+0.5)/float64(v.Size[k])*(v.Max[k]-v.Min[k])
	}
	if v.place(state, point); !s.safe(state) {
		return Unplanned
	}
	plan, _ := s.planner.Plan(ctx, state) // a start that is refused has no plan
	switch {
	case plan.Ends != "":
		return Planned
	case ctx.Err() != nil:
		return ""
	}
	return Unplanned
}

// guesses returns, for each node, what is known there or else at the nearest node that is known.
func (s *PlanSlice) guesses() []Kind {
	width, guesses := s.view.Size[0], slices.Clone(s.kinds)
	for node, kind := range s.kinds {
		if kind != "" {
			continue
		}
		guesses[node] = Outside
		nearest := firstStride * firstStride
		for other, kind := range s.kinds {
			if x, y := other%width-node%width, other/width-node/width; kind != "" && x*x+y*y < nearest {
				guesses[node], nearest = kind, x*x+y*y
			}
		}
	}
	return guesses
}

// paint marks the pixels that the boxes and their outer bound leave open, and tells whether more is to come.
func (s *PlanSlice) paint(c *canvas) (pending bool) {
	s.mu.Lock()
	guesses, pending := s.guesses(), s.stride > 0
	s.mu.Unlock()
	marked := map[Kind][]int32{Planned: make([]int32, len(c.parts)), Unplanned: make([]int32, len(c.parts))} // by the part below
	node := func(k, pixel int) int { return (2*pixel + 1) * s.view.Size[k] / (2 * c.view.Size[k]) }
	for i, index := range c.pixels {
		below := c.parts[index]
		kind := guesses[node(1, i/c.view.Size[0])*s.view.Size[0]+node(0, i%c.view.Size[0])]
		if kind == Planned && below.Kind == Undecided || kind != Outside && below.Kind == Outside {
			if marked[kind][index] == 0 {
				marked[kind][index] = c.add(Part{Kind: kind, Iteration: below.Iteration})
			}
			c.pixels[i] = marked[kind][index]
		}
	}
	return pending
}

// Plans keeps the latest slices of one certificate, so that each goes on where it was left.
type Plans struct {
	*cis.Planner
	problem *problem.Problem

	mu     sync.Mutex
	slices []*PlanSlice
}

const keptSlices = 64

// NewPlans returns those of a certificate.
func NewPlans(c *cis.Certificate) (*Plans, error) {
	planner, err := cis.NewPlanner(c)
	return &Plans{Planner: planner, problem: c.Problem}, err
}

// Slice returns the slice in the window of a valid view.
func (p *Plans) Slice(v View) *PlanSlice {
	v.At = slices.Clone(v.At)
	v.place(v.At, v.Min) // so that equal planes compare equal
	fresh := NewPlanSlice(p.problem, p.Planner, v)
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, s := range p.slices {
		if s.view.Axes == v.Axes && s.view.Min == v.Min && s.view.Max == v.Max && slices.Equal(s.view.At, fresh.view.At) {
			return s
		}
	}
	p.slices = append(p.slices[max(0, len(p.slices)+1-keptSlices):], fresh)
	return fresh
}
