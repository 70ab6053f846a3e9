package fit

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"gonum.org/v1/gonum/floats"

	"corral/core/cis"
	"corral/core/control"
	"corral/core/network"
	"corral/core/problem"
	"corral/examples"
	"corral/internal/fit/logfile"
	"corral/internal/testkit"
)

func pendulumLog(t testing.TB) *logfile.Log {
	t.Helper()
	table, err := logfile.Read(strings.NewReader(examples.PendulumLog))
	if err != nil {
		t.Fatal(err)
	}
	log, err := table.Log(logfile.Choice{States: []string{"angle", "rate"}, Controls: []string{"torque"}})
	if err != nil {
		t.Fatal(err)
	}
	return log
}

func mustFit(t testing.TB, log *logfile.Log, o Options) *Result {
	t.Helper()
	result, err := Fit(t.Context(), log, o)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func synthesize(t testing.TB, p *problem.Problem) *cis.Certificate {
	t.Helper()
	result, err := cis.Synthesize(t.Context(), p, cis.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return result.Certificate
}

// truePendulum integrates the equation that the example log was simulated from.
func truePendulum(x []float64, torque, dt float64) []float64 {
	const parts = 50
	angle, rate, h := x[0], x[1], dt/parts
	acceleration := func(angle, rate float64) float64 { return 9.81*math.Sin(angle) - 0.1*rate + torque }
	for range parts {
		midAngle, midRate := angle+h/2*rate, rate+h/2*acceleration(angle, rate)
		angle, rate = angle+h*midRate, rate+h*acceleration(midAngle, midRate)
	}
	return []float64{angle, rate}
}

func TestLawOfFittedPendulumKeepsTheTrueOneInside(t *testing.T) {
	c := synthesize(t, mustFit(t, pendulumLog(t), Options{}).Problem)
	if c.Summary.Share < 0.2 {
		t.Fatalf("the set is %v of the safe box", c.Summary.Share)
	}
	set, err := control.New(c)
	if err != nil {
		t.Fatal(err)
	}
	rng := testkit.Rand(1)
	for _, box := range c.Boxes {
		for _, start := range [][]float64{box.Min, box.Max, {box.Min[0], box.Max[1]}, {box.Max[0], box.Min[1]}, testkit.Uniform(rng, box.Min, box.Max)} {
			x, u := start, box.Control
			for step := range 30 {
				x = truePendulum(x, u[0], c.Problem.DT*float64(c.Problem.Hold))
				law, err := set.Law(x)
				if err != nil {
					t.Fatalf("from %v the pendulum leaves the set at step %d", start, step)
				}
				u = law.Control
			}
		}
	}
}

func BenchmarkTargetFitPendulum(b *testing.B) {
	var result *Result
	for b.Loop() {
		result = mustFit(b, pendulumLog(b), Options{})
	}
	b.ReportMetric(100*synthesize(b, result.Problem).Summary.Share, "%share")
}

func TestBicycleIsLearnedAsWellAsInThePaper(t *testing.T) {
	p, mse, err := Bicycle(t.Context(), 0, nil)
	if err != nil || mse >= 1.2e-4 {
		t.Fatalf("got a mean squared error of %v, and %v", mse, err)
	}
	// A yaw of 0.2 rad and a steering angle of 0.1 rad, by hand.
	if got := p.Step([]float64{-0.5, 0.5}, []float64{0.1}); !floats.EqualApprox(got, []float64{-0.3808, 0.6794}, 0.01) {
		t.Errorf("got the step %v", got)
	}
	if share := synthesize(t, p).Summary.Share; share < 0.35 {
		t.Errorf("the set is %v of the safe box", share)
	}
}

func BenchmarkTargetTrainBicycle(b *testing.B) {
	for b.Loop() {
		_, mse, err := Bicycle(b.Context(), 0, nil)
		if err != nil {
			b.Fatal(err)
		}
		b.ReportMetric(1e6*mse, "mse/1e-6")
	}
}

func TestGradientMatchesFiniteDifferences(t *testing.T) {
	for _, activation := range []network.Activation{network.ReLU, network.Tanh} {
		checkGradient(t, newTrainer(testkit.Rand(1), activation, []int{2, 5, 4, 2}))
	}
}

func checkGradient(t *testing.T, tr *trainer) {
	batch := []example{{[]float64{1, -2}, []float64{0.5, 1}}, {[]float64{-1.5, 3}, []float64{2, 0}}}
	loss := func() float64 {
		tr.rng = testkit.Rand(2)
		return tr.backpropagate(batch)
	}
	loss()
	for i, want := range slices.Clone(tr.gradient) {
		const h = 1e-6
		tr.params[i] += h
		above := loss()
		tr.params[i] -= 2 * h
		below := loss()
		tr.params[i] += h
		if got := (above - below) / (2 * h); math.Abs(got-want) > 1e-6 {
			t.Errorf("parameter %d: the gradient is %v, the difference %v", i, want, got)
		}
	}
}

// simulate logs episodes of a plant with one state, from random starts in lo..hi.
func simulate(episodes, length int, lo, hi float64, step func(rng *rand.Rand, x float64) (u []float64, next float64)) *logfile.Log {
	rng, log, line := testkit.Rand(1), &logfile.Log{States: []logfile.Column{{Name: "x"}}}, 0
	for range episodes {
		x, episode := lo+(hi-lo)*rng.Float64(), []logfile.Transition{}
		for range length {
			u, next := step(rng, x)
			line++
			episode = append(episode, logfile.Transition{Input: append([]float64{x}, u...), Next: []float64{next}, Line: line})
			x, log.Controls = next, []logfile.Column{{Name: "u"}}[:len(u)]
		}
		log.Episodes = append(log.Episodes, episode)
	}
	return log
}

// tank is far from the origin, and in units far from 1.
func tank(rng *rand.Rand, pressure float64) ([]float64, float64) {
	valve := 1e-3 * rng.Float64()
	return []float64{valve}, pressure + 2e5*valve - 100 + 30*math.Sin((pressure-1e5)/500)
}

var quick = Options{Hidden: []int{16}, Steps: 2000}

func TestSavedProblemPredictsInTheUnitsOfTheLog(t *testing.T) {
	log := simulate(100, 10, 99e3, 101e3, tank)
	result := mustFit(t, log, quick)
	problemFile, networkFile, err := Files(result.Problem, result.Report.Preamble())
	if err != nil {
		t.Fatal(err)
	}
	p, err := problem.LoadFS(fstest.MapFS{ProblemFile: {Data: problemFile}, NetworkFile: {Data: networkFile}}, ProblemFile)
	if err != nil {
		t.Fatal(err)
	}
	if bound, e := p.Disturbance[0], result.Report.Errors[0]; bound > 15 || bound < DefaultMargin*e.Largest || e.RMS > 1.5 {
		t.Errorf("got the bound %v for %v and %v", bound, e.RMS, e.Largest)
	}
	for _, tr := range slices.Concat(log.Episodes...) {
		if miss := math.Abs(p.Step(tr.Input[:1], tr.Input[1:])[0] - tr.Next[0]); miss > p.Disturbance[0] {
			t.Fatalf("line %d is missed by %v", tr.Line, miss)
		}
	}
	if share := synthesize(t, p).Summary.Share; share < 0.99 {
		t.Errorf("the set is %v of the safe box", share)
	}
}

func TestSeedFixesTheResult(t *testing.T) {
	log, o := simulate(20, 10, 99e3, 101e3, tank), Options{Steps: 50, Seed: 7}
	first, again := mustFit(t, log, o), mustFit(t, log, o)
	o.Seed++
	if !reflect.DeepEqual(first, again) || reflect.DeepEqual(first.Problem.Network, mustFit(t, log, o).Problem.Network) {
		t.Error("the seed does not decide the result")
	}
}

func TestWholeEpisodesAreHeldBack(t *testing.T) {
	s := holdBack(testkit.Rand(1), simulate(50, 10, 99e3, 101e3, tank).Episodes)
	episode := func(tr logfile.Transition) int { return (tr.Line - 1) / 10 }
	for _, held := range s.held {
		if slices.ContainsFunc(s.training, func(tr logfile.Transition) bool { return episode(tr) == episode(held) }) {
			t.Fatalf("episode %d is on both sides", episode(held))
		}
	}
	if len(s.held) != 100 || len(s.training) != 400 || s.cut {
		t.Errorf("held back %d and kept %d", len(s.held), len(s.training))
	}
}

func TestPlantWithoutControls(t *testing.T) {
	log := simulate(60, 3, -1, 1, func(_ *rand.Rand, x float64) ([]float64, float64) { return nil, 0.8 * x })
	p := mustFit(t, log, quick).Problem
	if math.Abs(p.Model.A[0][0]-0.8) > 1e-6 || synthesize(t, p).Summary.Share < 0.999 {
		t.Errorf("got the model %v", p.Model)
	}
}

func TestNotes(t *testing.T) {
	glitch := simulate(100, 10, 99e3, 101e3, tank)
	glitch.Episodes[0][6].Next[0] += 3000
	apart := simulate(30, 5, 99e3, 99.1e3, tank)
	apart.Episodes = append(apart.Episodes, simulate(30, 5, 109e3, 109.1e3, tank).Episodes...)
	for want, log := range map[string]*logfile.Log{
		"too few episodes":    simulate(1, 200, 99e3, 101e3, tank),
		"the usual at line 7": glitch,
		"visits only":         apart,
		"follows the state": simulate(50, 4, -1, 1, func(_ *rand.Rand, x float64) ([]float64, float64) {
			return []float64{-0.3 * x}, 0.9 * x
		}),
	} {
		if notes := strings.Join(mustFit(t, log, quick).Report.Notes, "\n"); !strings.Contains(notes, want) {
			t.Errorf("no %q in:\n%s", want, notes)
		}
	}
}

func TestRefusals(t *testing.T) {
	log := simulate(20, 10, 99e3, 101e3, tank)
	still := simulate(20, 10, -1, 1, func(_ *rand.Rand, x float64) ([]float64, float64) { return []float64{2}, x / 2 })
	for want, err := range map[string]error{
		"hidden: expected":        Check(log, Options{Hidden: []int{8, 0}}),
		"steps: expected":         Check(log, Options{Steps: -1}),
		"margin: expected":        Check(log, Options{Margin: 0.5}),
		"at least 50 transitions": Check(simulate(2, 10, 0, 1, tank), Options{}),
		`"u" is always 2`:         Check(still, Options{}),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestCancellingStopsTraining(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	_, err := Fit(ctx, simulate(20, 10, 99e3, 101e3, tank), Options{Steps: maxSteps, Observe: func(Progress) { cancel() }})
	if !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestHoldSuitsThePlant(t *testing.T) {
	for _, c := range []struct {
		growth, gain float64
		lo, hi       int
	}{
		{1, 0.2, 1, 1},
		{1, 0.005, 10, 13}, // 3% of a box nearly 2 wide
		{1.1, 0.005, 4, 4}, // 1.1⁴ is about 1.5
		{1, 1e-5, longestHold, longestHold},
	} {
		log := simulate(200, 2, -1, 1, func(rng *rand.Rand, x float64) ([]float64, float64) {
			u := 2*rng.Float64() - 1
			return []float64{u}, c.growth*x + c.gain*u
		})
		if hold := mustFit(t, log, Options{Steps: 1}).Problem.Hold; hold < c.lo || hold > c.hi {
			t.Errorf("%+v: got the hold %d", c, hold)
		}
	}
}

// Five states, of which the first two turn round each other. On a grid of 12 cells one step loses them all.
func TestHoldPastFourStatesIsForPlantsThatSettle(t *testing.T) {
	for decay, held := range map[float64]bool{0.96: true, 1: false} {
		rng, log := testkit.Rand(1), &logfile.Log{States: []logfile.Column{{Name: "a"}, {Name: "b"}, {Name: "c"}, {Name: "d"}, {Name: "e"}}}
		for range 55 {
			x, next := make([]float64, 5), make([]float64, 5)
			for i := range x {
				x[i] = 2*rng.Float64() - 1
				next[i] = decay * x[i]
			}
			next[0], next[1] = next[0]+0.05*x[1], next[1]-0.05*x[0]
			log.Episodes = append(log.Episodes, []logfile.Transition{{Input: x, Next: next}})
		}
		p := mustFit(t, log, Options{Hidden: []int{2}, Steps: 1}).Problem
		if held != (p.Hold > 1) || held && synthesize(t, p).Summary.Share < 0.5 {
			t.Errorf("with the decay %v: got the hold %d, or too small a set", decay, p.Hold)
		}
	}
}
