package check

import (
	"bytes"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"corral/core/certificate"
	"corral/core/internal/graph"
	"corral/core/internal/plan"
	"corral/core/problem"
	"corral/internal/testkit"
)

// Synthesize finds a set on the grid. Synthesis imports this package, so a test
// file from outside it sets this.
var Synthesize func(testing.TB, *problem.Problem) *certificate.Certificate

func reference(t testing.TB, name string, cells, hold int) *problem.Problem {
	t.Helper()
	if name != "stanford-pendulum" {
		return testkit.Example(t, name, cells)
	}
	p, err := problem.Load(testkit.Shared(t, "problems/"+name+".json"))
	if err != nil {
		t.Fatal(err)
	}
	p.Cells, p.Hold = []int{cells}, hold
	return p
}

func TestRefutesDamagedSets(t *testing.T) {
	for _, p := range []*problem.Problem{testkit.Example(t, "lane", 256), testkit.Example(t, "pendulum", 256), testkit.Example(t, "cruise", 64)} {
		whole := Synthesize(t, p)
		// The victim is a box that another one leads into.
		first := whole.Boxes[len(whole.Boxes)/3]
		next := p.Step(box{first.Min, first.Max}.centre(), first.Control)
		victim := slices.IndexFunc(whole.Boxes, func(b certificate.Box) bool { return box{b.Min, b.Max}.contains(box{next, next}) })
		speck := box{slices.Clone(next), slices.Clone(next)}
		for j := range next {
			speck.hi[j] += 1e-12
		}
		for want, damage := range map[string]func(*certificate.Certificate){
			"none of the boxes": func(c *certificate.Certificate) { c.Boxes = slices.Delete(c.Boxes, victim, victim+1) },
			"leads at step 1": func(c *certificate.Certificate) {
				for i := range len(c.Boxes) / 2 {
					c.Boxes[i].Control = []float64{p.Controls[0].Min + p.Controls[0].Max - c.Boxes[i].Control[0]}
				}
			},
			"overlaps safe.avoid": func(c *certificate.Certificate) { c.Problem.Safe.Avoid = []problem.Box{{Min: speck.lo, Max: speck.hi}} },
			"overlaps boxes": func(c *certificate.Certificate) {
				c.Boxes = append(c.Boxes, certificate.Box{Min: speck.lo, Max: speck.hi, Control: first.Control})
			},
			"outside the safe box": func(c *certificate.Certificate) {
				net, direction := *p.Network, make([]float64, len(next)+1)
				direction[0], direction[1] = 0.8, 0.6
				net.Layers, c.Problem.Network = slices.Clone(net.Layers), &net
				addSpike(&net, direction, 0.8*next[0]+0.6*next[1], 0x1p-26, 3*(p.Safe.Max[0]-p.Safe.Min[0])/p.DT)
			},
		} {
			c := &certificate.Certificate{Problem: new(*p), Boxes: slices.Clone(whole.Boxes)}
			damage(c)
			report := decide(t, c, Options{})
			if report.Verdict != Refuted || !strings.Contains(report.Reason, want) && !strings.Contains(report.Reason, "none of") {
				t.Errorf("%s: got %+v, want %q", p.Name, report, want)
			}
			if alone := decide(t, c, Options{Threads: 1}); !reflect.DeepEqual(alone, report) {
				t.Errorf("%s: one thread gives %+v, and all give %+v", p.Name, alone, report)
			}
		}
	}
}

// A set for a random plant must be proved. With a stronger disturbance it may
// be either, but simulation must agree.
func TestRandomPlantsAgreeWithSimulation(t *testing.T) {
	verdicts := map[Verdict]int{}
	for seed := range 60 {
		p, rng := randomProblem(t, seed), testkit.Rand(seed)
		n := len(p.States)
		p.Cells, p.Hold, p.Disturbance = []int{[]int{200, 40, 12}[n-1]}, 1+seed%7/2, slices.Repeat([]float64{0.01 * float64(seed%2)}, n)
		p.Safe.Halfspaces = []problem.Halfspace{{A: slices.Repeat([]float64{0.7}, n), B: 0.6}}
		p.Safe.Avoid = []problem.Box{{Min: slices.Repeat([]float64{-0.7}, n), Max: slices.Repeat([]float64{-0.5}, n)}}
		c := Synthesize(t, p)
		if report, err := Certificate(t.Context(), c, Options{}); err != nil || report.Verdict != Proved {
			t.Fatalf("seed %d: %+v, %v", seed, report, err)
		}
		if len(c.Boxes) == 0 {
			continue
		}
		c.Problem.Disturbance[0] += 0.01
		report := decide(t, c, Options{})
		verdicts[report.Verdict]++
		for trial := 0; report.Verdict == Proved && trial < 200; trial++ {
			b, w := c.Boxes[rng.IntN(len(c.Boxes))], make([][]float64, p.Hold)
			x := slices.Clone(b.Min)
			for j := range x {
				x[j] = []float64{b.Min[j], b.Max[j]}[rng.IntN(2)]
				for step := range w {
					w[step] = append(w[step], float64(2*rng.IntN(2)-1)) // goesWrong clips it
				}
			}
			if goesWrong(c.Problem, c.Boxes, b.Control, x, w) {
				t.Fatalf("seed %d is proved, but fails from %v", seed, x)
			}
		}
	}
	if verdicts[Proved] < 5 || verdicts[Refuted] < 5 || verdicts[Undecided] > 0 {
		t.Errorf("verdicts: %v", verdicts)
	}
}

// The proof is of the file, so the file must hold the very model that was solved.
func TestFilesKeepTheModel(t *testing.T) {
	for seed := range 180 {
		p := randomProblem(t, seed)
		if seed%3 == 0 {
			p.Network.Layers[0].Slope = 0
		}
		var file bytes.Buffer
		if err := (&certificate.Certificate{Problem: p, Summary: certificate.Summary{Status: certificate.Empty}}).Write(&file); err != nil {
			t.Fatal(err)
		}
		read, err := certificate.Read(&file)
		if err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
		x, u := []float64{0.3, -0.7, 0.1}[:len(p.States)], []float64{-0.4, 0.9}[:len(p.Controls)]
		if !slices.Equal(read.Problem.Step(x, u), p.Step(x, u)) {
			t.Fatalf("seed %d: wrote %+v, read %+v", seed, p.Network, read.Problem.Network)
		}
	}
}

// The target is at most 10 for the time to read and check a certificate over
// the time to make and write it.
func BenchmarkTargetCheck(b *testing.B) {
	for _, row := range []struct {
		name  string
		cells int
	}{{"lane", 4096}, {"pendulum", 1024}, {"stanford-pendulum", 1024}, {"lateral", 32}, {"boat", 256}, {"cruise", 128}} {
		b.Run(row.name, func(b *testing.B) {
			p := reference(b, row.name, row.cells, 1)
			var file bytes.Buffer
			start := time.Now()
			if err := Synthesize(b, p).Write(&file); err != nil {
				b.Fatal(err)
			}
			making := time.Since(start)
			for b.Loop() {
				c, err := certificate.Read(bytes.NewReader(file.Bytes()))
				if err != nil {
					b.Fatal(err)
				}
				if report, err := Certificate(b.Context(), c, Options{}); err != nil || report.Verdict != Proved {
					b.Fatal(report, err)
				}
			}
			b.ReportMetric(b.Elapsed().Seconds()/float64(b.N)/making.Seconds(), "check/synth")
		})
	}
}

// The target is at most 10 s to prove a home and a plan into it.
func BenchmarkTargetCheckPlans(b *testing.B) {
	for _, name := range []string{"cartpole", "planar-quadrotor", "quadrotor"} {
		b.Run(name, func(b *testing.B) {
			c := &certificate.Certificate{Problem: testkit.Example(b, name), Summary: certificate.Summary{Status: certificate.Invariant}}
			system, err := graph.Compile(c.Problem)
			if err != nil {
				b.Fatal(err)
			}
			homes, err := plan.FindHomes(b.Context(), system)
			if err != nil {
				b.Fatal(err)
			}
			c.Home = homes[0]
			var plans []certificate.Plan
			for planner, rng := newPlanner(b, c), testkit.Rand(1); len(plans) < 20; {
				if way, found := planner.Plan(b.Context(), testkit.Uniform(rng, c.Problem.Safe.Min, c.Problem.Safe.Max)); found {
					plans = append(plans, way)
				}
			}
			seconds := func(plans []certificate.Plan) float64 {
				start := time.Now()
				if report, err := Plans(b.Context(), c, plans, Options{Threads: 1}); err != nil || report.Verdict != Proved {
					b.Fatal(report, err)
				}
				return time.Since(start).Seconds()
			}
			for b.Loop() {
				home := seconds(nil)
				b.ReportMetric(home, "s/home")
				b.ReportMetric((seconds(plans)-home)/float64(len(plans)), "s/plan")
			}
		})
	}
}
