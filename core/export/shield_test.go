package export

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"corral/core/certificate"
	"corral/core/cis"
	"corral/core/control"
	"corral/internal/testkit"
)

const doubleIntegrator = `{model: {form: equations, derivative: {x: v, v: u}}, dt: 0.1,
	states: [{name: x, min: -1, max: 1}, {name: v, min: -2, max: 2}], controls: [{name: u, min: -1, max: 1%s}]%s}`

func TestShieldKeepsTheLaneInFloat32AndUnderNoise(t *testing.T) {
	t.Parallel()
	d := newBench(t, synthesize(t, testkit.Example(t, "lane", 256))).drill(t, 0, 0)
	header := d.header(t, optimised...)
	rounded := d.inFloat32()
	rounded.twin = d.shield(t, d.start)
	o := rounded.run(t, header, 2000)
	if o.wantGuarded(t, 0.98); o.parted < 2000 {
		t.Errorf("Go and C parted at step %d", o.parted)
	}
	d.replay(t, o.queries)
	if o := d.withNoise(0.002).run(t, header, 2000); o.outside > 0.005 || o.codes[control.CodeRecovering] == 0 {
		t.Errorf("under noise the codes were %v, and the car left the lane by %v", o.codes, o.outside)
	}
}

// Each kind of set is pushed at a wall, loses its measurements for a while, and starts outside.
func TestShieldSettlesAndRecovers(t *testing.T) {
	for name, c := range map[string]struct {
		certify     func(testing.TB, string) *cis.Certificate
		rate, other string
		start       []float64
	}{
		"boxes":          {boxesOf, "", ", cells: 128", []float64{0, 0}},
		"boxes, delayed": {boxesOf, ", rate: 8", ", cells: [96, 128], delay: 1", []float64{0, 0, 0}},
		"plans":          {plansOf, "", ", disturbance: [1e-4, 1e-3]", []float64{0, 0}},
		"plans, delayed": {plansOf, ", rate: 5", ", delay: 1, measurement_error: [2e-3, 4e-3], disturbance: [1e-3, 2e-3]", []float64{0, 0, 0}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			d := newBench(t, c.certify(t, fmt.Sprintf(doubleIntegrator, c.rate, c.other))).drill(t, c.start...)
			header := d.header(t)
			d.patience, d.twin = 30, d.shield(t, d.start)
			if o := d.run(t, header, 200); o.parted < 50 {
				t.Errorf("Go and C parted at step %d", o.parted)
			} else {
				o.wantGuarded(t, 0.8)
			}

			d.wantSimulated(t, header)

			d.patience, d.twin, d.sense = 0, nil, func(_ int, x []float64) []float64 { return x }
			d.step = d.nominal()
			o := d.run(t, header, 200)
			if o.wantGuarded(t, 0.9); d.jitter(o) > 1e-5 {
				t.Errorf("at the wall the controls are %v", o.controls[190:])
			}

			d.step, d.sense = d.nominal(), func(step int, x []float64) []float64 {
				if step%20 >= 17 {
					return []float64{math.NaN(), []float64{x[1], math.Inf(1)}[step%2]}
				}
				return x
			}
			if o := d.run(t, header, 100); o.outside > 0 || o.codes[control.CodeRecovering] != 15 {
				t.Errorf("with 15 lost measurements the codes were %v, and the state was outside by %v", o.codes, o.outside)
			}

			d.start, d.step, d.sense = slices.Concat([]float64{1.5, 1}, c.start[2:]), d.nominal(), nil
			if o := d.run(t, header, 150); o.codes[control.CodeRecovering] < 20 || o.codes[control.CodeRecovering] > 80 || !d.set.Safe(o.last) {
				t.Errorf("from outside the codes were %v, and the state ended at %v", o.codes, o.last)
			}
		})
	}
}

// A small control is no less part of a push than one with 10¹¹ times its range.
func TestPlansSettleWithRangesFarApart(t *testing.T) {
	t.Parallel()
	d := newBench(t, plansOf(t, `{dt: 0.1, model: {form: equations, derivative: {x: v, v: "1e6*small - 1e-5*large"}},
		states: [{name: x, min: -1, max: 1}, {name: v, min: -2, max: 2}], controls: [{name: small, min: -1e-6, max: 1e-6}, {name: large, min: -1e5, max: 1e5}]}`)).drill(t, 0, 0)
	d.patience, d.step, d.twin = 0, d.nominal(), d.shield(t, d.start)
	o := d.run(t, d.header(t), 200)
	if o.wantGuarded(t, 0.9); d.jitter(o) > 1e-3 || o.parted < 200 {
		t.Errorf("Go and C part at step %d, and the last controls are %v", o.parted, o.controls[190:])
	}
}

// A start just beyond the limits is in no box, although all of its window that a shield could give is.
func TestAnActingControlBeyondTheLimitsNeedsAPlan(t *testing.T) {
	t.Parallel()
	// No control holds a state beyond ±2.
	c := boxesOf(t, `{cells: 64, delay: 1, model: {form: equations, next: {x: "1.5*x + u"}},
		states: [{name: x, min: -3, max: 3}], controls: [{name: u, min: -1, max: 1}]}`)
	c.Summary.PlannedShare = new(certificate.Estimate)
	header := serve(t, compile(t, exported(t, c), "serve.c"))
	for _, sign := range []float64{1, -1} {
		s := []float64{0.3 * sign, (1 + 1e-9) * sign}
		got := header([]query{{s, []float64{math.NaN()}}}, true)[0]
		if x := 1.5*(1.5*s[0]+s[1]) + got.shield[0]; !newBench(t, c).set.Contains([]float64{s[0], sign}) || got.code != control.CodeChanged || math.Abs(x) > 2 {
			t.Errorf("at %v the shield says %v of %v, which leads to %v", s, got.code, got.shield, x)
		}
	}
}

// wantSimulated fails unless a simulation, which the drive page also runs, gives the header's answers.
func (d *drill) wantSimulated(t *testing.T, header server) {
	n, push := len(d.Problem.States), []float64{0.3}
	simulated, err := d.set.Simulate(t.Context(), control.Simulation{From: d.start[:n], Acting: d.start[n:], Steps: 50, Controller: control.ByShield, Desired: push})
	if err != nil {
		t.Fatal(err)
	}
	for k, row := range simulated.Rows[:50] {
		got := header([]query{{slices.Concat(row.State, d.start[n:]), push}}, k == 0)[0]
		if !(d.apart(got.shield, row.Control) < 1e-3) || (got.code == control.CodePassed) != (row.Status == control.Optimal) {
			t.Fatalf("at step %d the header gives %v and %v, and the simulation %v and %v", k, got.shield, got.code, row.Control, row.Status)
		}
	}
}

func boxesOf(t testing.TB, text string) *cis.Certificate { return synthesize(t, parse(t, text)) }
func plansOf(t testing.TB, text string) *cis.Certificate { return homeOf(t, parse(t, text)) }

// nominal returns a step of the model with nothing uncertain, from the drill's start on.
func (d *drill) nominal() func(x, u []float64) []float64 {
	plant, _ := d.set.NewPlant(control.None, 0)
	plant.Start(d.start[len(d.Problem.States):])
	return func(x, u []float64) []float64 {
		path, _ := plant.Advance(x, u)
		return path[len(path)-1]
	}
}

// The plans have every kind of limit, and smooth ops. The sanitisers watch the arrays.
func TestPlansOfTheHeaderAreSafe(t *testing.T) {
	t.Parallel()
	d := newBench(t, plansOf(t, `{parameters: {drag: {min: 0.09, max: 0.11}}, dt: 0.05, hold: 2, disturbance: [1e-4, 1e-4, 1e-4],
		model: {form: equations, integrator: euler, derivative: {x: v, v: "tanh(u) - drag*v + 0.2*sin(angle)", angle: turn}},
		states: [{name: x, min: -1, max: 1}, {name: v, min: -1, max: 1}, {name: angle, min: -3.141592653589793, max: 3.141592653589793, wrap: true}],
		controls: [{name: u, min: -1, max: 1}, {name: turn, min: -2, max: 2}],
		safe: {halfspaces: [{a: [1, 1, 0], b: 1.1}], avoid: [{min: [-1, -1, 1], max: [-0.7, 1, 2]}], where: ["x^2 + v^2 <= 1.2"], segments: true}}`)).drill(t, 0, 0, 0)
	d.patience = 25
	o := d.run(t, d.header(t, "-O1", "-fsanitize=undefined", "-fno-sanitize-recover"), 150)
	o.wantGuarded(t, 0.8)
	d.replay(t, o.queries)

	queries := []query{{[]float64{0.3, 0.1, 1}, []float64{0, 0}}, {[]float64{0.9, 0.15, 0}, []float64{1, 0}}, {[]float64{0.6, 0.9, 0}, []float64{1, 0}}}
	for k, got := range module(t, d.dir, true)(queries, true) {
		if want := d.set.Contains(queries[k].x); got.contains != want || (got.filter != nil) != want || (got.code != control.CodeRecovering) != want || want != (k < 2) {
			t.Errorf("at %v Python has %+v, and Go %v", queries[k].x, got, want)
		}
	}
	bare := command(t, d.dir, testkit.Program(t, "python3"), "-c", "import corral_set; corral_set.Shield()")
	bare.Env = append(bare.Env, "CC=false")
	if out, err := bare.CombinedOutput(); err == nil || !strings.Contains(string(out), "no C compiler was found") {
		t.Errorf("without a compiler: got %v and %s", err, out)
	}
}

const gymPendulum = `{dt: 0.05, cells: 128, disturbance: [1e-5, 1e-5], measurement_error: [1e-5, 1e-5],
	model: {form: equations, let: {spin: "clip(rate + dt*(15*sin(angle) + 3*torque), -8, 8)"}, next: {angle: angle + dt*spin, rate: spin}},
	states: [{name: angle, min: -0.6, max: 0.6}, {name: rate, min: -3, max: 3}], controls: [{name: torque, min: -2, max: 2}]}`

// gymnasium runs a random agent on the real Pendulum-v1, and returns the microseconds of a call of the shield.
func gymnasium(t testing.TB, c *cis.Certificate, steps int) float64 {
	python := cmp.Or(os.Getenv("CORRAL_GYM_PYTHON"), "python3")
	if exec.CommandContext(t.Context(), python, "-c", "import importlib.util as u; assert u.find_spec('gymnasium')").Run() != nil {
		testkit.Lacks(t, "Gymnasium is not installed: name a Python that has it in CORRAL_GYM_PYTHON")
	}
	var got struct {
		Widest, Microseconds float64
		Codes                [3]int
		Native               bool
		Refusal              string
	}
	out := run(t, command(t, exported(t, c), python, "-W", "ignore", testdata("gym.py"), fmt.Sprint(steps)))
	if err := json.Unmarshal([]byte(out), &got); err != nil || got.Widest > 0.6 || got.Widest < 0.3 || min(got.Codes[0], got.Codes[1]) == 0 || got.Codes[2] > 0 || !got.Native {
		t.Errorf("got %s (%v)", out, err)
	}
	if want := "torque is proved from -2 to 2, but its actions go from -1 to 1"; !strings.Contains(got.Refusal, want) {
		t.Errorf("a weaker environment: got %q, want %q", got.Refusal, want)
	}
	return got.Microseconds
}

func TestGymnasiumsPendulumNeverFalls(t *testing.T) {
	t.Parallel()
	gymnasium(t, boxesOf(t, gymPendulum), 2000)
}
