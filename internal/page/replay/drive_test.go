package replay

import (
	"math"
	"slices"
	"testing"

	"corral/core/problem"
	"corral/internal/testkit"
)

func drive(t *testing.T, l *Loop, in Input, seconds float64) Stretch {
	t.Helper()
	if err := l.CheckInput(in); err != nil {
		t.Fatal(err)
	}
	stretch, err := l.Drive(t.Context(), in, seconds)
	if err != nil {
		t.Fatal(err)
	}
	return stretch
}

func TestNoDriverLeavesTheLaneThroughTheFilter(t *testing.T) {
	held := testkit.Example(t, "lane", 128)
	held.Hold, held.Disturbance = 3, []float64{0.001, 0.001}
	for _, l := range []*Loop{lane(t), solve(t, held)} {
		rng, x, overruled := testkit.Rand(1), l.Start, 0
		for range 150 {
			steering := []float64{-1e300, -0.05, 0, 1}[rng.IntN(4)]
			stretch := drive(t, l, Input{x, steering, true}, 3*rng.Float64())
			for _, m := range stretch.Moments {
				asked := min(max(steering, l.Problem.Controls[0].Min), l.Problem.Controls[0].Max)
				if !m.InLane || !m.InSet || stretch.Lost || stretch.Restart != nil || m.Overruled == (m.Steering == asked) {
					t.Fatalf("from %v, steering %v gives %+v", x, steering, stretch)
				}
				if x = m.State; m.Overruled {
					overruled++
				}
			}
		}
		if overruled < 100 {
			t.Errorf("the filter stepped in only %d times", overruled)
		}
	}
}

func TestWithoutTheFilterTheNetworkAloneDecides(t *testing.T) {
	l := lane(t)
	stretch := drive(t, l, Input{l.Start, 1, false}, 10)
	x := l.Start
	for k, m := range stretch.Moments {
		if x = l.Problem.Step(x, []float64{l.Problem.Controls[0].Max}); !slices.Equal(m.State, x) || m.Overruled {
			t.Fatalf("moment %d is %+v, want the state %v", k, m, x)
		}
	}
	out := slices.IndexFunc(stretch.Moments, func(m Moment) bool { return !m.InLane })
	if out < 0 || !stretch.Lost || l.CheckInput(Input{State: x}) == nil {
		t.Fatalf("the drive ends at %v, lost: %v", x, stretch.Lost)
	}

	back := drive(t, l, Input{stretch.Moments[out].State, 1, true}, 0.3)
	if !l.set.Contains(back.Restart) || len(back.Moments) != 3 || !back.Moments[0].InLane {
		t.Errorf("switching the filter on gives %+v", back)
	}
}

func TestInLaneAgreesWithTheCorners(t *testing.T) {
	scene, rng := &problem.Scene{Length: 4, Width: 1.8, LaneWidth: 3}, testkit.Rand(1)
	for range 2000 {
		x := testkit.Uniform(rng, []float64{-1, -1.5}, []float64{1, 1.5})
		heading, want := (x[1]-x[0])/4, true
		for _, corner := range [][2]float64{{0, 0.9}, {0, -0.9}, {4, 0.9}, {4, -0.9}} {
			want = want && math.Abs(x[0]+corner[0]*math.Sin(heading)+corner[1]*math.Cos(heading)) <= 1.5
		}
		if inLane(scene, x) != want {
			t.Fatalf("at %v, want %v", x, want)
		}
	}
}

func TestASceneMayDisagreeWithTheSafeSet(t *testing.T) {
	narrow := testkit.Example(t, "lane", 64)
	narrow.Scene.LaneWidth = 3.4
	if !lane(t).KeepsLane || solve(t, narrow).KeepsLane {
		t.Error("the set fills a lane of 3.5 m, and does not fit one of 3.4 m")
	}
}
