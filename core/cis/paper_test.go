package cis_test

import (
	"context"
	"errors"
	"math"
	"reflect"
	"strings"
	"testing"
	"time"

	"corral/core/cis"
	"corral/core/network"
	"corral/core/problem"
	"corral/internal/testkit"
)

// paperSet returns the proved set of the paper's method.
func paperSet(t *testing.T, p *problem.Problem, threads int) *cis.Certificate {
	t.Helper()
	testkit.HiGHS(t)
	return solve(t, p, cis.Options{Method: cis.Paper, Threads: threads}).Certificate
}

func TestPaperMethodOnTheOrdinaryNetwork(t *testing.T) {
	if c := paperSet(t, testkit.Example(t, "lane", 32), 0); c.Summary.Status != cis.Empty {
		t.Errorf("32 cells: %+v", c.Summary)
	}
	if c := paperSet(t, testkit.Example(t, "lane", 64), 0); math.Abs(c.Summary.Share-0.438) > 0.01 {
		t.Errorf("64 cells: %+v", c.Summary)
	}
}

func TestPaperMethodIgnoresThreads(t *testing.T) {
	p := testkit.Example(t, "lane-narrow")
	if !reflect.DeepEqual(paperSet(t, p, 1).Boxes, paperSet(t, p, 3).Boxes) {
		t.Error("the boxes differ")
	}
}

// x⁺ = 2x + u + w with |u| ≤ 1 and |w| ≤ 0.2 has the largest set [-0.8, 0.8], in any unit.
func TestPaperMethodIgnoresUnits(t *testing.T) {
	for _, unit := range []float64{1, 1e-9, 1e9} {
		p := &problem.Problem{
			Network: &network.Network{Layers: []network.Layer{
				{Weights: [][]float64{{1, 0}, {-1, 0}, {0, 1}, {0, -1}}, Bias: make([]float64, 4), Activation: network.ReLU},
				{Weights: [][]float64{{2, -2, 1, -1}}, Bias: []float64{0}, Activation: network.Linear},
			}},
			States: []problem.Variable{{Min: -2 * unit, Max: 2 * unit}}, Controls: []problem.Variable{{Min: -unit, Max: unit}},
			Disturbance: []float64{0.2 * unit}, Cells: []int{256},
		}
		if share := paperSet(t, p, 0).Summary.Share; share > 0.4 || share < 0.39 {
			t.Errorf("unit %v: share %v, want just under 0.4", unit, share)
		}
	}
}

// A flat image must not slip along the seam of two obstacles. Here the next
// state is (0, u), and the line x = 0 is the seam of two boxes to avoid.
func TestPaperMethodClosesSeams(t *testing.T) {
	unit := problem.Variable{Min: -1, Max: 1}
	p := &problem.Problem{
		Network: &network.Network{Layers: []network.Layer{{Weights: [][]float64{{0, 0, 0}, {0, 0, 1}}, Bias: []float64{0, 0}, Activation: network.Linear}}},
		States:  []problem.Variable{unit, unit}, Controls: []problem.Variable{unit}, Cells: []int{8}, Hold: 2,
		Safe: problem.Safe{Avoid: []problem.Box{{Min: []float64{-1, -1}, Max: []float64{0, 0.5}}, {Min: []float64{0, -1}, Max: []float64{1, 0.5}}}},
	}
	if share := paperSet(t, p, 0).Summary.Share; share != 0.25 {
		t.Errorf("share %v, want all of the safe set", share)
	}
}

func TestPaperMethodRefusesSmoothNetworks(t *testing.T) {
	testkit.HiGHS(t)
	for _, activation := range []network.Activation{network.Tanh, network.Sigmoid} {
		p := testkit.Example(t, "lane")
		p.Network.Layers[1].Activation = activation
		if _, err := cis.Synthesize(t.Context(), p, cis.Options{Method: cis.Paper}); err == nil || !strings.Contains(err.Error(), "uses "+string(activation)) {
			t.Errorf("%s: %v", activation, err)
		}
	}
}

func TestPaperMethodStopsWithinAnIteration(t *testing.T) {
	testkit.HiGHS(t)
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
	defer cancel()
	if _, err := cis.Synthesize(ctx, testkit.Example(t, "lane", 4096), cis.Options{Method: cis.Paper}); !errors.Is(err, context.DeadlineExceeded) {
		t.Error(err)
	}
}

// The lane's network is affine on its safe box, and the pendulum's is not.
func TestPaperMethodCountsItsProgrammes(t *testing.T) {
	testkit.HiGHS(t)
	lane := solve(t, testkit.Example(t, "lane-narrow", 8), cis.Options{Method: cis.Paper}).Programmes
	if lane.Solves < 64 || lane.Mixed > lane.Solves/2 {
		t.Errorf("lane: %+v", lane)
	}
	p, calls := testkit.Example(t, "pendulum-narrow", 4), 0
	here := solve(t, p, cis.Options{Method: cis.Paper}).Programmes
	if here.Mixed < here.Solves/2 || here.MostBinaries < 12 || here.Binaries < 3*here.Mixed {
		t.Errorf("pendulum: %+v", here)
	}
	if there := solve(t, p, cis.Options{Method: cis.Paper, Delegate: elsewhere(&calls)}).Programmes; there != here || calls == 0 {
		t.Errorf("%d delegated iterations count %+v, want %+v", calls, there, here)
	}
}

// The target is under 60 s, with neurons that switch and without.
func BenchmarkTargetPaperMethod(b *testing.B) {
	testkit.HiGHS(b)
	for _, name := range []string{"lane-narrow", "pendulum-narrow"} {
		b.Run(name, func(b *testing.B) {
			p := testkit.Example(b, name, 32)
			for b.Loop() {
				result := orFatal(cis.Synthesize(b.Context(), p, cis.Options{Method: cis.Paper}))(b)
				work := result.Programmes
				b.ReportMetric(100*result.Certificate.Summary.Share, "%share")
				b.ReportMetric(float64(work.Solves), "solves")
				b.ReportMetric(float64(work.Mixed), "with-binaries")
				b.ReportMetric(float64(work.Binaries)/float64(work.Solves), "mean-binaries")
				b.ReportMetric(float64(work.MostBinaries), "most-binaries")
			}
			if each := b.Elapsed() / time.Duration(b.N); each > time.Minute {
				b.Errorf("missed the target of a minute: %v", each)
			}
		})
	}
}
