package control

import (
	"slices"
	"testing"
	"time"

	"corral/internal/testkit"
)

// report gives the solve times of some runs and their share of optimal steps.
// It returns the median.
func report(b *testing.B, prefix string, runs [][]Row) time.Duration {
	var times []time.Duration
	optimal := 0
	for _, rows := range runs {
		for _, row := range rows[:len(rows)-1] {
			if times = append(times, row.Solve); row.Status == Optimal {
				optimal++
			}
		}
	}
	slices.Sort(times)
	for name, share := range map[string]float64{"median": 0.5, "p99": 0.99, "max": 1} {
		b.ReportMetric(1000*times[int(share*float64(len(times)-1))].Seconds(), prefix+name+"-ms")
	}
	b.ReportMetric(100*float64(optimal)/float64(len(times)), prefix+"optimal-%")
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

// The paper's runs at the paper's setting. The targets for native are a median
// under 1 ms and a tenth of highs's, and 99% of steps optimal.
func BenchmarkTargetMPCPaper(b *testing.B) {
	f := example(b, "lane")
	for b.Loop() {
		medians := map[Solver]time.Duration{}
		for _, solver := range []Solver{Native, HiGHS} {
			opts := MPCOptions{Solver: solver}
			runs := append(f.fromAllOver(b, 4, Simulation{MPC: opts}), f.simulate(b, Simulation{Steps: 300, Schedule: edges, MPC: opts}))
			medians[solver] = report(b, string(solver)+"-", runs)
		}
		b.ReportMetric(float64(medians[HiGHS])/float64(medians[Native]), "speed-up")
	}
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
