package check

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"corral/core/certificate"
	"corral/core/internal/graph"
	"corral/core/internal/guard"
	"corral/core/internal/plan"
	"corral/core/problem"
	"corral/internal/testkit"
	"corral/internal/testkit/precise"
)

var plantSeeds = flag.Int("plants", 20, "the number of random plants whose sets and plans are tested")

// randomPlant has a random share of the keys, and can mostly be controlled.
func randomPlant(t *testing.T, rng *rand.Rand, bend float64) *problem.Problem {
	p := precise.RandomProblem(rng)
	for len(p.States) > 2 || len(p.Controls) > 1 {
		p = precise.RandomProblem(rng)
	}
	n, sometimes := len(p.States), func() bool { return rng.IntN(4) == 0 }
	p.DT = 0.3
	for j, x := range p.States {
		pull := fmt.Sprintf("%.2f*%s + %s + %v*", rng.NormFloat64()-0.5, x.Name, []string{"u1", "x1"}[j], bend)
		if text, found := p.Model.Derivative[x.Name]; found {
			p.Model.Derivative[x.Name] = pull + "tanh(" + text + ")"
		} else {
			p.Model.Next[x.Name] = x.Name + " + dt*(" + pull + "tanh(" + p.Model.Next[x.Name] + "))"
		}
		p.States[j].Wrap = sometimes()
	}
	p.Disturbance, p.Safe.Segments, p.Hold = slices.Repeat([]float64{0.002}, n), sometimes(), 1+rng.IntN(4)/3
	if sometimes() {
		p.MeasurementError = slices.Repeat([]float64{0.003}, n)
	}
	if sometimes() {
		p.Delay = 1
	}
	if sometimes() {
		p.Controls[0].Rate = 3
	} else if sometimes() {
		p.Controls[0].Values = &[]float64{-1, -0.3, 0, 0.3, 1}
	}
	if sometimes() {
		p.Safe.Halfspaces = []problem.Halfspace{{A: []float64{1, 0.5}[:n], B: 0.8}}
	}
	if rng.IntN(2) == 0 {
		p.Safe.Avoid = []problem.Box{{Min: []float64{-0.7, -0.2}[:n], Max: []float64{-0.65, 0.4}[:n]}}
	}
	if sometimes() {
		p.Safe.Where = nil
	}
	return testkit.Resolve(t, p)
}

// A simulation runs a plant in float64 by the problem's own evaluator, at
// random or as a refutation says.
type simulation struct {
	*problem.Problem
	rng    *rand.Rand
	script *Report
	s      []float64
	// steps and measurements count those so far.
	steps, measurements int
}

// noise returns the script's row, or else a corner of ±limits.
func (m *simulation) noise(limits []float64, rows func(*Report) [][]float64, row int) []float64 {
	v := make([]float64, len(m.s))
	for j, limit := range limits {
		if m.script == nil {
			v[j] = math.Copysign(limit, m.rng.NormFloat64())
		} else if row < len(rows(m.script)) {
			v[j] = within(limit).nearest(rows(m.script)[row][j])
		}
	}
	return v
}

func (m *simulation) choice(step int) problem.Choice {
	c := precise.RandomChoice(m.rng, m.Problem)
	for i := 0; m.script != nil && i < len(m.script.Choices); i++ {
		if given := m.script.Choices[i]; given.Step == step && given.Name == "net" {
			c.Members[given.Name] = int(given.Value)
		} else if given.Step == step {
			c.Parameters[given.Name] = given.Value
		}
	}
	return c
}

// shifted returns the wrapped state plus share times v.
func (m *simulation) shifted(share float64, v []float64) []float64 {
	s := slices.Clone(m.s)
	addScaled(s, share, v)
	m.Wrap(s[:len(m.States)])
	return s
}

func (m *simulation) measure() []float64 {
	m.measurements++
	return m.shifted(1, m.noise(m.MeasurementError, func(r *Report) [][]float64 { return r.MeasurementErrors }, m.measurements-1))
}

func (m *simulation) safe(s []float64) bool {
	x, bare := s[:len(m.States)], *m.Problem
	bare.Safe.Where = nil
	return bare.Evaluator().Safe(x) && !slices.ContainsFunc(m.Safe.Where, func(condition string) bool {
		excess := precise.Excess(m.Problem, condition, precise.All(x...), m.choice(0))
		return excess == nil || excess.Sign() > 0
	})
}

// period tells whether a period of a move is allowed and safe.
func (m *simulation) period(move certificate.Move, seen []float64) bool {
	n, limits, u := len(m.States), m.Controls[0], move.Control[0]
	for j := range move.State {
		offset := seen[j] - move.State[j]
		if j < n && m.States[j].Wrap {
			offset = math.Remainder(offset, 2)
		}
		u += move.Gain[0][j] * offset
	}
	u = interval{limits.Min, limits.Max}.nearest(u)
	ok := (limits.Rate == 0 || math.Abs(u-m.s[n]) <= limits.Rate*m.DT*float64(m.Hold)) && (limits.Values == nil || slices.Contains(*limits.Values, u))
	acting := u
	if m.Delay > 0 {
		acting = m.s[n]
	}
	open := *m.Problem
	open.States = slices.Clone(m.States)
	for j := range open.States {
		open.States[j].Wrap = false
	}
	for range m.Hold {
		m.s = m.shifted(0, nil)
		way := m.noise(m.Disturbance, func(r *Report) [][]float64 { return r.Disturbances }, m.steps)
		m.steps++
		addScaled(way, 1, open.StepWith(m.s[:n], []float64{acting}, m.choice(m.steps)))
		addScaled(way, -1, m.s[:n])
		for k := 1.0; m.Safe.Segments && k < 8; k++ {
			ok = ok && m.safe(m.shifted(k/8, way))
		}
		m.s = m.shifted(1, way)
		ok = ok && m.safe(m.s)
	}
	copy(m.s[n:], []float64{u})
	return ok
}

// keeps tells whether the plant does as a plan says, for some periods beyond it.
func (m *simulation) keeps(c *certificate.Certificate, plan certificate.Plan, beyond int) bool {
	moves, seen := plan.Moves, plan.Start
	if plan.Ends == certificate.AtHome {
		moves = slices.Concat(moves, slices.Repeat([]certificate.Move{c.Home.Move}, beyond))
	}
	ok := m.safe(m.shifted(0, nil))
	for i := 0; ok && i < len(moves); i++ {
		ok, seen = m.period(moves[i], seen), m.measure()
	}
	return ok && (plan.Ends == certificate.AtHome ||
		slices.ContainsFunc(c.Boxes, func(b certificate.Box) bool { return box{b.Min, b.Max}.contains(box{seen, seen}) }))
}

// agree holds a verdict on a plan to simulation: a proof to random runs, and a refutation to its own.
func agree(t *testing.T, c *certificate.Certificate, plan certificate.Plan, report Report, rng *rand.Rand) {
	t.Helper()
	m := &simulation{Problem: c.Problem, rng: rng, s: plan.Start}
	switch {
	case report.Verdict == Proved:
		if m.s = m.shifted(1, m.noise(m.MeasurementError, nil, 0)); !m.keeps(c, plan, 10) {
			t.Errorf("%+v is proved, but fails at step %d", plan, m.steps)
		}
	case strings.Contains(report.Reason, "leads at"):
		if m.s, m.script = report.State, &report; m.keeps(c, plan, len(report.Disturbances)) {
			t.Errorf("the refutation does not replay: %+v", report)
		}
	}
}

// damage makes a problem a little harder in one way.
func damage(p *problem.Problem, rng *rand.Rand) *problem.Problem {
	q, size := *p, 0.03*rng.Float64()
	switch rng.IntN(4) {
	case 0:
		q.Disturbance = slices.Repeat([]float64{p.Disturbance[0] + size}, len(p.States))
	case 1:
		q.MeasurementError = slices.Repeat([]float64{size}, len(p.States))
	case 2:
		q.DT *= 1 + 10*size
	default:
		q.Safe.Segments, q.Safe.Where = true, []string{fmt.Sprintf("abs(x1 - %v) >= %v", rng.Float64(), size)}
	}
	return &q
}

func TestRandomSetsAgreeWithSimulation(t *testing.T) {
	verdicts := map[Verdict]int{}
	for seed := range *plantSeeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			rng := testkit.Rand(seed)
			p := randomPlant(t, rng, 0.2)
			if _, err := graph.Compile(p); err != nil {
				return // it is undefined somewhere
			}
			p.Cells = slices.Repeat([]int{[]int{128, 32, 16}[len(p.States)+p.Memory()-1]}, len(p.States))
			c := Synthesize(t, p)
			if report, err := Certificate(t.Context(), c, Options{}); err != nil || report.Verdict != Proved {
				t.Fatalf("%+v, %v, for %+v", report, err, p)
			}
			if len(c.Boxes) == 0 {
				return
			}
			c.Problem = damage(p, rng)
			report, err := Certificate(t.Context(), c, Options{Budget: 1000})
			if verdicts[report.Verdict]++; err != nil {
				t.Fatal(err)
			}
			for trial := range 40 {
				b := c.Boxes[rng.IntN(len(c.Boxes))]
				if report.Verdict != Proved {
					if b = c.Boxes[report.Box]; trial > 0 {
						break
					}
				}
				corner := box{b.Min, b.Max}.farthest(nil, testkit.Uniform(rng, slices.Repeat([]float64{-1}, len(b.Min)), slices.Repeat([]float64{1}, len(b.Min))))
				for j := range corner { // off the seam, and off ties
					corner[j] += 1e-9 * (b.Min[j] + b.Max[j] - 2*corner[j])
				}
				agree(t, c, certificate.Plan{Start: corner, Ends: certificate.InBoxes, Moves: []certificate.Move{{Control: b.Control}}}, report, rng)
			}
		})
	}
	if t.Log(verdicts); verdicts[Proved] < 2 || verdicts[Refuted] < 5 {
		t.Errorf("verdicts: %v", verdicts)
	}
}

func TestRandomPlansAgreeWithSimulation(t *testing.T) {
	verdicts := map[Verdict]int{}
	for seed := range *plantSeeds / 2 {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			rng := testkit.Rand(seed)
			c := &certificate.Certificate{Problem: randomPlant(t, rng, 0.05), Summary: certificate.Summary{Status: certificate.Invariant}}
			system, err := graph.Compile(c.Problem)
			if err != nil {
				return // it is undefined somewhere
			}
			homes, err := plan.FindHomes(t.Context(), system)
			if err != nil {
				return
			}
			c.Home = homes[0]
			prover, err := NewProver(t.Context(), c, Options{})
			if err != nil || prover.Report().Verdict != Proved {
				t.Skipf("the home is not proved, so synthesis would take another: %+v, %v", prover.Report(), err)
			}
			planner := newPlanner(t, c)
			for range 4 {
				way, found := planner.Plan(t.Context(), testkit.Uniform(rng, prover.plant.domain.lo, prover.plant.domain.hi))
				for damaged := 0; found && damaged < 3; damaged++ {
					report, err := prover.Plan(t.Context(), &way)
					if verdicts[report.Verdict]++; err != nil || damaged == 0 && report.Verdict != Proved {
						t.Fatalf("%+v, %v, for %+v", report, err, c.Problem)
					}
					agree(t, c, way, report, rng)
					way.Start[0] = within(1).nearest(way.Start[0] * 1.3)
					if len(way.Moves) > 0 {
						way.Moves = way.Moves[1:]
					}
				}
			}
		})
	}
	if t.Log(verdicts); verdicts[Proved] < 20 || verdicts[Refuted]+verdicts[Undecided] == 0 {
		t.Errorf("verdicts: %v", verdicts)
	}
}

func newPlanner(t testing.TB, c *certificate.Certificate) *plan.Planner {
	t.Helper()
	indexed, err := guard.NewSet(c)
	if err != nil {
		t.Fatal(err)
	}
	set, err := plan.New(indexed, c)
	if err != nil {
		t.Fatal(err)
	}
	return set.NewPlanner()
}
