package control

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"corral/core/problem"
	"corral/internal/testkit"
)

// report gives the solve times of some runs and their shares of optimal and fallback steps.
// It returns the median.
func report(b *testing.B, prefix string, runs [][]Row) time.Duration {
	var times []time.Duration
	statuses := map[Status]float64{}
	for _, rows := range runs {
		for _, row := range rows[:len(rows)-1] {
			times = append(times, row.Solve)
			statuses[row.Status]++
		}
	}
	slices.Sort(times)
	for name, share := range map[string]float64{"median": 0.5, "p99": 0.99, "max": 1} {
		b.ReportMetric(1000*times[int(share*float64(len(times)-1))].Seconds(), prefix+name+"-ms")
	}
	for _, status := range []Status{Optimal, Fallback} {
		b.ReportMetric(100*statuses[status]/float64(len(times)), prefix+string(status)+"-%")
	}
	return times[(len(times)-1)/2]
}

// fromAllOver repeats a simulation from random starts.
func (f *fixture) fromAllOver(b *testing.B, starts int, sim Simulation) (runs [][]Row) {
	rng := testkit.Rand(0)
	for range starts {
		sim.From = f.state(rng)
		runs = append(runs, f.simulate(b, sim))
	}
	return runs
}

// The paper's runs at the paper's setting, with the programmes that they take.
// On lane the targets for native are a median under 1 ms and a tenth of highs's,
// and 99% of steps optimal. That network is nearly affine in the safe box, and
// pendulum-narrow is one whose neurons switch.
func BenchmarkTargetMPCPaper(b *testing.B) {
	for _, name := range []string{"lane", "pendulum-narrow"} {
		b.Run(name, func(b *testing.B) {
			testkit.HiGHS(b)
			f := example(b, name)
			for b.Loop() {
				native, highs := f.paperRuns(b, name, Native), f.paperRuns(b, name, HiGHS)
				b.ReportMetric(float64(highs)/float64(native), "speed-up")
			}
		})
	}
}

// paperRuns reports on four runs to the origin and, for the lane, one between
// its edges. It returns the median time.
func (f *fixture) paperRuns(b *testing.B, name string, solver Solver) time.Duration {
	prefix, rng := string(solver)+"-", testkit.Rand(0)
	m, err := f.NewMPC(MPCOptions{Solver: solver, Deadline: 100 * time.Millisecond})
	if err != nil {
		b.Fatal(err)
	}
	var rows []Row
	run := func(x, reference []float64, steps int) []float64 {
		for range steps {
			began := time.Now()
			action, err := m.Step(b.Context(), x, reference)
			if err != nil {
				b.Fatal(err)
			}
			rows, x = append(rows, Row{Status: action.Status, Solve: time.Since(began)}), f.Problem.Step(x, action.Control)
		}
		return x
	}
	for range 4 {
		run(f.state(rng), []float64{0, 0}, map[string]int{"lane": 200, "pendulum-narrow": 40}[name])
	}
	for k, x := 0, f.Start(); name == "lane" && k < len(edges); k++ {
		x = run(x, edges[k].Target, 100)
	}
	effort := m.planner.Effort
	b.ReportMetric(float64(effort.Solves)/float64(len(rows)), prefix+"solves/step")
	if mixed := float64(effort.Mixed); solver == HiGHS {
		b.ReportMetric(mixed/float64(len(rows)), prefix+"MILPs/step")
		b.ReportMetric(float64(effort.Binaries)/max(mixed, 1), prefix+"binaries/MILP")
		b.ReportMetric(float64(effort.Switching)/max(mixed, 1), prefix+"neurons/MILP")
	}
	return report(b, prefix, [][]Row{append(rows, Row{})})
}

// Runs of 200 steps to an equilibrium, under a random disturbance and the default deadline.
func BenchmarkTargetMPCExamples(b *testing.B) {
	for _, c := range []struct {
		name            string
		reference, q, r []float64
	}{
		{"pendulum", nil, []float64{10, 1}, []float64{0.1}},
		{"boat", []float64{-1, -1.5}, nil, nil},
		{"cruise", []float64{40, 20, 20}, nil, nil},
		{"lateral", nil, nil, nil},
	} {
		b.Run(c.name, func(b *testing.B) {
			f := example(b, c.name)
			for b.Loop() {
				report(b, "", f.fromAllOver(b, 5, Simulation{Reference: c.reference, Disturbance: Random, MPC: MPCOptions{Q: c.q, R: c.r}}))
			}
		})
	}
}

// The filter against desired controls far beyond the limits, and the worst disturbance.
func BenchmarkTargetFilter(b *testing.B) {
	for _, name := range []string{"lane", "pendulum", "boat", "cruise", "lateral"} {
		b.Run(name, func(b *testing.B) {
			const steps = 1000
			f := example(b, name)
			schedule := hostile(testkit.Rand(0), steps, f.lower, f.upper, true)
			for b.Loop() {
				report(b, "", f.fromAllOver(b, 5, Simulation{Controller: ByFilter, Steps: steps, Schedule: schedule, Disturbance: Worst}))
			}
		})
	}
}

// plannedExample returns the set of plans of an example, or of a shared problem.
func plannedExample(b *testing.B, name string) *fixture {
	key := name + " with plans"
	if examples[key] != nil {
		return examples[key]
	}
	path := filepath.Join(testkit.Root(), "examples", name+".json")
	if _, err := os.Stat(path); err != nil {
		path = testkit.Shared(b, "problems/"+name+".json")
	}
	p, err := problem.Load(path)
	if err != nil {
		b.Fatal(err)
	}
	examples[key] = planned(b, p)
	return examples[key]
}

// pushes returns a schedule of desired controls at the corners of U, each held for some seconds.
func (f *fixture) pushes(seed, steps int) (schedule []Change) {
	rng := testkit.Rand(seed)
	for step := 0; step < steps; step += 40 + rng.IntN(120) {
		u := slices.Clone(f.lower)
		for j := range u {
			u[j] += float64(rng.IntN(2)) * (f.upper[j] - u[j])
		}
		schedule = append(schedule, Change{step, u})
	}
	return schedule
}

// clearance returns how near a run comes to a face of the safe box, in per cent of its half width.
func (f *fixture) clearance(rows []Row) float64 {
	least, safe := math.Inf(1), f.Problem.Safe
	for _, row := range rows {
		for i, v := range row.State {
			least = min(least, 200*min(v-safe.Min[i], safe.Max[i]-v)/(safe.Max[i]-safe.Min[i]))
		}
	}
	return least
}

var plannedProblems = []string{"highway", "cruise", "lateral", "cartpole", "planar-quadrotor", "quadrotor", "stanford-quadrotor"}

// The filter of plans against desired controls at the corners of U, and the worst
// disturbance. The targets for the median are 10, 10, 5, 2, 5, 25 and 5 ms, and
// the period for the 99th percentile.
func BenchmarkTargetPlanFilter(b *testing.B) {
	for _, name := range plannedProblems {
		b.Run(name, func(b *testing.B) {
			const steps = 600
			f := plannedExample(b, name)
			for b.Loop() {
				rows := f.simulate(b, Simulation{Controller: ByFilter, Steps: steps, Schedule: f.pushes(0, steps), Disturbance: Worst})
				f.judge(b, name, rows)
				report(b, "", [][]Row{rows})
				b.ReportMetric(1000*f.period(), "period-ms")
				b.ReportMetric(f.clearance(rows), "clearance-%")
			}
		})
	}
}

// The MPC with default options, to 70% of the way to a wall on each position,
// and then against the wall under the worst disturbance.
func BenchmarkTargetPlanMPC(b *testing.B) {
	for k, name := range []string{"cartpole", "planar-quadrotor", "quadrotor"} {
		b.Run(name, func(b *testing.B) {
			f := plannedExample(b, name)
			towards := func(share float64) []float64 {
				x := make([]float64, len(f.Problem.States))
				for i := range k + 1 {
					x[i] = share * f.Problem.Safe.Max[i]
				}
				return x
			}
			for b.Loop() {
				rows := f.simulate(b, Simulation{Reference: towards(0.7)})
				report(b, "", [][]Row{rows})
				b.ReportMetric(distance(rows[200].State[:k+1], towards(0.7)[:k+1]), "miss-m")
				rows = f.simulate(b, Simulation{Reference: towards(1.5), Disturbance: Worst})
				f.judge(b, name, rows)
				report(b, "wall-", [][]Row{rows})
				b.ReportMetric(f.clearance(rows), "wall-clearance-%")
			}
		})
	}
}

// A million steps on plans under the worst disturbance, of which none may be
// unsafe. On each plant the filter is pushed to the edge and the law takes over
// there, again and again. The quicker plants take more steps.
func BenchmarkTargetMillionSteps(b *testing.B) {
	const pushed, followed = 100, 900
	rounds := map[string]int{"highway": 300, "cruise": 300, "lateral": 220, "cartpole": 100, "planar-quadrotor": 55, "quadrotor": 10, "stanford-quadrotor": 15}
	for b.Loop() {
		steps := 0
		for _, name := range plannedProblems {
			f := plannedExample(b, name)
			r, err := f.NewSimulator(Simulation{Controller: ByFilter, Disturbance: Worst})
			if err != nil {
				b.Fatal(err)
			}
			// A desired control that is not a number is the law's.
			law, model := slices.Repeat([]float64{math.NaN()}, len(f.lower)), f.Problem.Evaluator()
			for k := range rounds[name] * (pushed + followed) {
				var desired []float64
				switch k % (pushed + followed) {
				case 0:
					desired = f.pushes(k, 1)[0].Target
				case pushed:
					desired = law
				}
				if _, err := r.Step(b.Context(), desired); err != nil || !model.Safe(r.State()) {
					b.Fatalf("%s: step %d leads to %v: %v", name, k, r.State(), err)
				}
				steps++
			}
		}
		b.ReportMetric(float64(steps), "safe-steps")
	}
}
