package replay

import (
	"math"
	"slices"
	"testing"

	"corral/internal/testkit"
)

func steer(t *testing.T, l *Loop, in Input, seconds float64) Stretch {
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
			stretch := steer(t, l, Input{State: x, Steering: steering, Setting: Setting{Filter: true}}, 3*rng.Float64())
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
	stretch := steer(t, l, Input{State: l.Start, Steering: 1}, 10)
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

	back := steer(t, l, Input{State: stretch.Moments[out].State, Steering: 1, Setting: Setting{Filter: true}}, 0.3)
	if !l.set.Contains(back.Restart) || len(back.Moments) != 3 || !back.Moments[0].InLane {
		t.Errorf("switching the filter on gives %+v", back)
	}
}

// With a delay, the guarantee rests on controls that were sent in earlier requests.
func TestADriveRemembersItsControlsAcrossRequests(t *testing.T) {
	p := testkit.Example(t, "lane", 96)
	p.Delay = 1
	l := solve(t, p)
	in, sent := Input{State: l.Start, Setting: Setting{Filter: true}}, []float64(nil)
	for k := range 60 {
		in.Desired = []float64{float64(k/20%2*2 - 1)}
		stretch := steer(t, l, in, 0)
		m := stretch.Moments[0]
		if m.Unsafe || m.Recovering || stretch.Restart != nil || k > 0 && !slices.Equal(m.State, p.Step(in.State, sent)) {
			t.Fatalf("request %d, after the control %v, gives %+v", k, sent, stretch)
		}
		in.Drive, in.State, sent = stretch.Drive, m.State, m.Control
	}
	for range 2 * keptDrives {
		steer(t, l, Input{State: l.Start}, 0)
	}
	if len(l.drives.kept) != keptDrives || steer(t, l, in, 0).Drive == in.Drive {
		t.Errorf("%d drives are kept, or the oldest is", len(l.drives.kept))
	}
}

func TestTheShieldSaysWhenItsGuaranteeIsOff(t *testing.T) {
	l := lane(t)
	for delay, want := range map[int]bool{0: false, 4: true} {
		stretch := steer(t, l, Input{State: l.Start, Steering: 1, Setting: Setting{Filter: true, Shield: true, Delay: delay}}, 10)
		if slices.ContainsFunc(stretch.Moments, func(m Moment) bool { return m.Recovering }) != want || !slices.ContainsFunc(stretch.Moments, func(m Moment) bool { return m.Overruled }) {
			t.Errorf("with a delay of %d, recovering is not %v, or the shield never steps in", delay, want)
		}
	}
}

func TestInLaneAgreesWithTheCorners(t *testing.T) {
	scene, rng := &Scene{Length: 4, Width: 1.8, LaneWidth: 3}, testkit.Rand(1)
	for range 2000 {
		x := testkit.Uniform(rng, []float64{-1, -1.5}, []float64{1, 1.5})
		heading, want := (x[1]-x[0])/4, true
		for _, corner := range [][2]float64{{0, 0.9}, {0, -0.9}, {4, 0.9}, {4, -0.9}} {
			want = want && math.Abs(x[0]+corner[0]*math.Sin(heading)+corner[1]*math.Cos(heading)) <= 1.5
		}
		if cornersInLane(scene, x) != want {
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
