package replay

import (
	"context"
	"math"
	"testing"
	"time"

	"corral/core/cis"
)

// planned returns a mass between two walls, with a home and no boxes.
func planned(t *testing.T) *Loop {
	t.Helper()
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	result, err := cis.Synthesize(ctx, parsed(t, `
model: {form: equations, next: {x: "x + 0.1*v", v: "v + 0.1*u"}}
dt: 0.1
states: [{name: x, min: -1, max: 1}, {name: v, min: -1, max: 1}]
controls: [{name: u, min: -1, max: 1}]
disturbance: [0.0005, 0.0005]`), cis.Options{Method: cis.Plans, TimeLimit: time.Hour, Observe: func(progress cis.Progress) {
		if progress.Estimate != nil {
			stop()
		}
	}})
	if err != nil {
		t.Fatal(err)
	}
	l, err := NewLoop(result.Certificate)
	if err != nil || !l.Planned {
		t.Fatalf("the loop has no plans: %v", err)
	}
	return l
}

func TestPlansAreDrivenAndReplayed(t *testing.T) {
	l := planned(t)
	for name, c := range map[string]struct {
		Setting
		unsafe, recovering bool
	}{
		"no guard":                   {Setting{}, true, false},
		"the filter":                 {Setting{Filter: true}, false, false},
		"the shield":                 {Setting{Filter: true, Shield: true}, false, false},
		"the shield, on weak brakes": {Setting{Filter: true, Shield: true, Mismatch: 0.6, Delay: 2}, true, true},
	} {
		in, furthest := Input{State: l.Start, Desired: []float64{1}, Setting: c.Setting}, 0.0
		var unsafe, recovering, lost bool
		for k := 0; k < 20 && !lost; k++ {
			stretch := steer(t, l, in, 0.3)
			for _, m := range stretch.Moments {
				unsafe, recovering = unsafe || m.Unsafe, recovering || m.Recovering || stretch.Restart != nil
				in.State, furthest = m.State, max(furthest, m.State[0])
			}
			in.Drive, lost = stretch.Drive, stretch.Lost
		}
		if unsafe != c.unsafe || recovering != c.recovering || !unsafe && furthest < 0.8 {
			t.Errorf("with %s, it gets to %v; unsafe: %v, recovering: %v", name, furthest, unsafe, recovering)
		}
	}

	form, sim := fill(t, l, "steps=100&deadline=60000")
	record, err := form.Simulate(t.Context(), sim)
	if err != nil {
		t.Fatal(err)
	}
	if there, back := record.States[50][0], record.States[100][0]; math.Abs(there-0.9) > 0.05 || math.Abs(back+0.9) > 0.05 {
		t.Errorf("the default MPC goes to %v and then to %v", there, back)
	}
}
