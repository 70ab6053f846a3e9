package export

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"corral/core/cis"
	"corral/core/control"
	"corral/core/problem"
	"corral/internal/testkit"
)

const drillSteps = 100_000

// report gives the figures of a drill, with the times of its first so many calls.
func (d *drill) report(b *testing.B, o outcome, calls int) {
	c := d.replay(b, o.queries[:min(calls, len(o.queries))])
	for unit, v := range map[string]float64{
		"ns/op": 0, "µs/call": c.mean / 1e3, "µs-median": c.median / 1e3, "µs-p99": c.tail / 1e3, "B-stack": float64(c.stack), "B-memory": float64(c.memory),
		"passed": float64(o.codes[control.CodePassed]), "recovering": float64(o.codes[control.CodeRecovering]), "outside": o.outside, "reach": o.reach,
	} {
		b.ReportMetric(v, unit)
	}
}

func BenchmarkTargetShieldLane(b *testing.B) {
	d := newBench(b, synthesize(b, testkit.Example(b, "lane", 1024))).drill(b, 0, 0)
	header := d.header(b)
	b.Run("float32", func(b *testing.B) {
		o := d.inFloat32().run(b, header, drillSteps)
		o.wantGuarded(b, 0.99)
		d.report(b, o, drillSteps)
	})
	b.Run("noise", func(b *testing.B) {
		o := d.withNoise(0.001).run(b, header, drillSteps)
		if o.outside > 0.005 {
			b.Errorf("the car left the lane by %v", o.outside)
		}
		d.report(b, o, drillSteps)
	})
}

func BenchmarkTargetShieldDelayedPendulum(b *testing.B) {
	p := testkit.Example(b, "pendulum")
	p.Delay, p.MeasurementError, p.Controls[0].Rate = 1, []float64{0.001, 0.002}, 60
	d := newBench(b, synthesize(b, p)).drill(b, 0, 0, 0)
	o := d.run(b, d.header(b), drillSteps)
	o.wantGuarded(b, 0.1)
	d.report(b, o, drillSteps)
	b.ReportMetric(100*d.Summary.Share, "%-share")
}

// truePlants has the equations that the examples' networks were fitted to.
var truePlants = map[string]problem.Model{
	"cartpole": {
		Form: problem.Equations,
		Let: map[string]string{
			"push": "(force + 0.05*rate^2*sin(angle))/1.1",
			"tip":  "(9.81*sin(angle) - cos(angle)*push)/(0.5*(4/3 - 0.1*cos(angle)^2/1.1))",
		},
		Derivative: map[string]string{"position": "speed", "angle": "rate", "speed": "push - 0.05*tip*cos(angle)/1.1", "rate": "tip"},
	},
	"planar-quadrotor": {
		Form: problem.Equations,
		Let:  map[string]string{"lift": "(right + left)/0.486"},
		Derivative: map[string]string{
			"across": "across_speed", "up": "up_speed", "tilt": "rate", "rate": "0.0625*(right - left)/0.00383",
			"across_speed": "-lift*sin(tilt) - 0.1*across_speed", "up_speed": "lift*cos(tilt) - 9.81 - 0.1*up_speed",
		},
	},
}

// measuredDisturbance returns what corral inspect makes of a log of short runs of a plant.
func measuredDisturbance(b *testing.B, name string, p *problem.Problem, step func(x, u []float64) []float64) []float64 {
	rng, log := testkit.Rand(3), new(strings.Builder)
	log.WriteString("time")
	var lower, upper []float64
	for _, v := range slices.Concat(p.States, p.Controls) {
		lower, upper = append(lower, v.Min), append(upper, v.Max)
		log.WriteString("," + v.Name)
	}
	for range 20_000 {
		x := testkit.Uniform(rng, p.Safe.Min, p.Safe.Max)
		for k := range 3 {
			u := testkit.Uniform(rng, lower[len(x):], upper[len(x):])
			fmt.Fprintf(log, "\n%v,%s", float64(k)*p.DT, numbers(slices.Concat(x, u)))
			x = step(x, u)
		}
	}
	dir := b.TempDir()
	write(b, dir, "log.csv", log.String())
	inspect := command(b, testkit.Root(), "go", "run", "./cmd/corral", "inspect", "examples/"+name+".json", "--log", filepath.Join(dir, "log.csv"), "--json")
	inspect.Stderr = os.Stderr
	var report struct{ Disturbance []float64 }
	if out, err := inspect.Output(); err != nil || json.Unmarshal(out, &report) != nil || len(report.Disturbance) != len(p.States) {
		b.Fatalf("got %s and %v", out, err)
	}
	b.Log("the disturbance is", report.Disturbance)
	return report.Disturbance
}

func BenchmarkTargetShieldTruePlant(b *testing.B) {
	for _, name := range []string{"cartpole", "planar-quadrotor"} {
		b.Run(name, func(b *testing.B) {
			p := testkit.Example(b, name)
			step := testkit.Resolve(b, &problem.Problem{Model: truePlants[name], DT: p.DT, States: p.States, Controls: p.Controls}).Evaluator().Step
			p.Disturbance = measuredDisturbance(b, name, p, step)
			c := homeOf(b, p)
			d := newBench(b, c).drill(b, c.Home.State...)
			d.step = step
			o := d.run(b, d.header(b), drillSteps)
			if o.outside > 0 || o.reach < 0.9 {
				b.Errorf("the state went %v of the way to the edge", o.reach)
			}
			d.report(b, o, 3000)
		})
	}
}

func BenchmarkTargetShieldQuadrotor(b *testing.B) {
	c := homeOf(b, testkit.Example(b, "quadrotor"))
	d := newBench(b, c).drill(b, c.Home.State...)
	o := d.run(b, d.header(b), 1000)
	o.wantGuarded(b, 0.9)
	d.report(b, o, 1000)
}

func BenchmarkTargetShieldGymnasium(b *testing.B) {
	p := parse(b, gymPendulum)
	p.Cells = nil
	result, err := cis.Synthesize(b.Context(), p, cis.Options{Method: cis.Auto})
	if err != nil {
		b.Fatal(err)
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(gymnasium(b, result.Certificate, drillSteps), "µs/call")
}

// BenchmarkTargetShieldCortexM7 links the lane's shield within 64 kB. Its flash is what that adds
// to an empty program, with libm. Its stack is bounded from the frames that GCC reports.
func BenchmarkTargetShieldCortexM7(b *testing.B) {
	c, err := Fit(b.Context(), synthesize(b, testkit.Example(b, "lane", 4096)), 64_000)
	if err != nil {
		b.Fatal(err)
	}
	dir, gcc := exported(b, c), testkit.Program(b, "arm-none-eabi-gcc")
	write(b, dir, "empty.c", "int main(void) { return 0; }\n")
	write(b, dir, "lane.c", `#include "corral.h"
corral_memory memory;
double x[CORRAL_STATES], u[CORRAL_CONTROLS];
int main(void) { corral_shield_start(&memory, u); while (corral_shield(&memory, x, u, u)) __asm__ volatile("" ::: "memory"); return 0; }
`)
	flash := func(name string) (text float64) {
		run(b, command(b, dir, gcc, slices.Concat(warnings, []string{"-mcpu=cortex-m7", "-mthumb", "-mfpu=fpv5-d16", "-mfloat-abi=hard", "-O2", "-std=c99",
			"-fstack-usage", "--specs=nosys.specs", "-Wl,--gc-sections", name + ".c", "-o", name, "-lm"})...))
		_, sizes, _ := strings.Cut(run(b, command(b, dir, "arm-none-eabi-size", name)), "\n")
		if _, err := fmt.Sscan(sizes, &text); err != nil {
			b.Fatal(err)
		}
		return text
	}
	stated, _ := newProgram(c)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(flash("lane")-flash("empty"), "B-flash")
	b.ReportMetric(float64(stated.DataBytes()), "B-data")
	b.ReportMetric(100*c.Summary.Share, "%-share")
	b.ReportMetric(stackOfFrames(b, filepath.Join(dir, "lane.su"), stated.Tree.Depth), "B-stack")
	b.ReportMetric(float64(stated.StackBytes()), "B-stack-stated")
}

// stackOfFrames bounds the stack by every frame once, and the largest that walks the tree once per level.
func stackOfFrames(b *testing.B, path string, depth int) float64 {
	text, err := os.ReadFile(path)
	if err != nil {
		b.Fatal(err)
	}
	var sum, walk float64
	for line := range strings.Lines(string(text)) {
		var function string
		var size float64
		if _, err := fmt.Sscan(line, &function, &size); err != nil {
			b.Fatal(err)
		}
		if sum += size; strings.Contains(function, "meets_gap") || strings.Contains(function, "measure") || strings.Contains(function, "find") {
			walk = math.Max(walk, size)
		}
	}
	return sum + walk*float64(depth)
}
