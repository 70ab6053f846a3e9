//go:build unix

package main

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"corral/core/cis"
	"corral/core/control"
	"corral/core/network"
	"corral/core/problem"
	"corral/internal/testkit"
)

// planned times a run of the method plans and the proof of its home, and returns the certificate's path.
func planned(b *testing.B, problem string) (path string, share float64) {
	b.Helper()
	path = filepath.Join(b.TempDir(), "cis.json")
	made, checked := corral(b, 1, "synth", problem, "--method", "plans", "-o", path), corral(b, 1, "check", path)
	estimate := readSummary(b, path).PlannedShare
	if estimate == nil {
		b.Fatal("the certificate has no estimate")
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(made.seconds, "s")
	b.ReportMetric(made.megabytes, "MB")
	b.ReportMetric(checked.seconds, "check-s")
	b.ReportMetric(100*estimate.Estimate, "share-%")
	b.ReportMetric(50*(estimate.High-estimate.Low), "range-%")
	b.ReportMetric(float64(estimate.Samples), "samples")
	want(b, made.seconds <= 30 && made.megabytes <= 1000 && checked.seconds <= 10, "synthesis in 30 s and 1 GB, and a check in 10 s")
	return path, 100 * estimate.Estimate
}

func BenchmarkTargetPlannedShare(b *testing.B) {
	for _, c := range []struct {
		name  string
		share float64
	}{
		{"highway", 14}, {"cruise", 49}, {"lateral", 84}, {"cartpole", 56}, {"planar-quadrotor", 86},
		{"quadrotor", 65}, {"stanford-quadrotor", 67}, {"planar-physics", 80},
	} {
		b.Run(c.name, func(b *testing.B) {
			_, share := planned(b, problemPath(b, c.name))
			want(b, share >= c.share, fmt.Sprintf("a share of %v%%: it is %.2f%%", c.share, share))
		})
	}
}

// BenchmarkTargetGrowth sets two quadrotors, as one dense model of 24 states, beside one.
func BenchmarkTargetGrowth(b *testing.B) {
	one := testkit.Example(b, "quadrotor")
	for _, p := range []*problem.Problem{one, testkit.Resolve(b, twice(one))} {
		b.Run(fmt.Sprint(len(p.States), "-states"), func(b *testing.B) {
			text, err := json.Marshal(p)
			path := filepath.Join(b.TempDir(), "problem.json")
			if err != nil || os.WriteFile(path, text, 0o666) != nil {
				b.Fatal("cannot write the problem", err)
			}
			path, _ = planned(b, path)
			c, err := cis.Load(path)
			if err != nil {
				b.Fatal(err)
			}
			set, err := control.New(c)
			if err != nil {
				b.Fatal(err)
			}
			sim := control.Simulation{Controller: control.ByFilter, Steps: 100, Disturbance: control.Random}
			for _, u := range p.Controls {
				sim.Desired = append(sim.Desired, u.Max)
			}
			run, err := set.Simulate(b.Context(), sim)
			if err != nil {
				b.Fatal(err)
			}
			var times []float64
			for _, row := range run.Rows[:sim.Steps] {
				times = append(times, 1e3*row.Solve.Seconds())
			}
			b.ReportMetric(median(times), "filter-ms")
		})
	}
}

// twice returns two uncoupled copies of a problem in the affine form with A, B and c.
func twice(p *problem.Problem) *problem.Problem {
	// side returns two copies of a matrix on the diagonal, for each group of its columns.
	side := func(m [][]float64, split int) (both [][]float64) {
		for second := range 2 {
			for _, row := range m {
				var wide []float64
				for _, group := range [][]float64{row[:split], row[split:]} {
					zeros := make([]float64, len(group))
					wide = slices.Concat(wide, zeros[:second*len(group)], group, zeros[second*len(group):])
				}
				both = append(both, wide)
			}
		}
		return both
	}
	variables := func(list []problem.Variable) []problem.Variable {
		both := slices.Repeat(list, 2)
		for i := range list {
			both[i].Name += "_2"
		}
		return both
	}
	net, split := new(network.Network), len(p.States)
	for _, layer := range p.Network.Layers {
		layer.Weights, layer.Bias, split = side(layer.Weights, split), slices.Repeat(layer.Bias, 2), 0
		net.Layers = append(net.Layers, layer)
	}
	return &problem.Problem{
		Network: net, DT: p.DT, States: variables(p.States), Controls: variables(p.Controls), Disturbance: slices.Repeat(p.Disturbance, 2),
		Model: problem.Model{Form: problem.Affine, A: side(p.Model.A, 0), B: side(p.Model.B, 0), C: slices.Repeat(p.Model.C, 2)},
		Safe:  problem.Safe{Min: slices.Repeat(p.Safe.Min, 2), Max: slices.Repeat(p.Safe.Max, 2)},
	}
}
