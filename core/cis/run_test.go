package cis_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"math"
	"reflect"
	"slices"
	"testing"
	"time"

	"corral/core/cis"
	"corral/core/network"
	"corral/internal/testkit"
)

func sameSet(a, b *cis.Result) bool {
	return reflect.DeepEqual(a.Certificate.Boxes, b.Certificate.Boxes) && reflect.DeepEqual(a.Certificate.Summary, b.Certificate.Summary)
}

// elsewhere is a Delegate that shares nothing with the run but bytes.
func elsewhere(calls *int) func(context.Context, []byte, [][]byte) ([][]byte, error) {
	return func(ctx context.Context, data []byte, batches [][]byte) ([][]byte, error) {
		*calls++
		answers := make([][]byte, len(batches))
		for k, batch := range slices.Backward(batches) {
			round, err := cis.OpenRound(data)
			if err != nil {
				return nil, err
			}
			if answers[k], err = round.Verify(ctx, batch, 1+k%2); err != nil {
				return nil, err
			}
		}
		return answers, nil
	}
}

func TestConcurrentRunsGiveTheSameBoxes(t *testing.T) {
	for name, gap := range map[string]float64{"lane": 0.05, "boat": 0.1, "cruise": 0} {
		p, calls := testkit.Example(t, name, 40), 0
		want := solve(t, p, cis.Options{Gap: gap, Threads: 1})
		for _, opts := range []cis.Options{{Threads: 2}, {Threads: 7}, {Delegate: elsewhere(&calls)}} {
			if opts.Gap = gap; !sameSet(want, orFatal(cis.Synthesize(t.Context(), p, opts))(t)) {
				t.Errorf("%s differs with %+v", name, opts)
			}
		}
		if calls == 0 {
			t.Errorf("%s was never delegated", name)
		}
	}
}

func TestResumeGivesTheSameResult(t *testing.T) {
	p := testkit.Example(t, "boat", 16)
	for _, opts := range []cis.Options{{}, {Gap: 0.15, History: true}} {
		var checkpoints [][]byte
		recording := opts
		recording.Observe = func(p cis.Progress) { checkpoints = append(checkpoints, p.Checkpoint()) }
		want := solve(t, p, recording)
		for k, checkpoint := range checkpoints {
			opts.Resume = checkpoint
			opts.Observe = func(p cis.Progress) {
				if p.Iteration <= k+1 {
					t.Errorf("iteration %d is done again after checkpoint %d", p.Iteration, k+1)
				}
			}
			if !sameSet(want, orFatal(cis.Synthesize(t.Context(), p, opts))(t)) {
				t.Fatalf("the result differs from checkpoint %d", k+1)
			}
		}

		if _, err := cis.Synthesize(t.Context(), testkit.Example(t, "boat", 17), opts); !errors.Is(err, cis.ErrCheckpoint) {
			t.Errorf("another problem: got %v", err)
		}
		opts.Resume[len(opts.Resume)/2]++
		if _, err := cis.Synthesize(t.Context(), p, opts); !errors.Is(err, cis.ErrCheckpoint) {
			t.Errorf("a damaged checkpoint: got %v", err)
		}
	}
}

// mustTile checks that the set and what was removed make up the safe box.
func mustTile(t *testing.T, r *cis.Result) {
	t.Helper()
	s, safe := r.Certificate.Summary, r.Certificate.Problem.Safe
	all, outer := s.Share, s.Share
	for gone := range r.Removed {
		share := 1.0
		for i := range gone.Min {
			share *= (gone.Max[i] - gone.Min[i]) / (safe.Max[i] - safe.Min[i])
		}
		if all += share; gone.Undecided {
			outer += share
		}
	}
	if math.Abs(all-1) > 1e-9 || s.OuterShare != nil && math.Abs(outer-*s.OuterShare) > 1e-9 {
		t.Fatalf("the parts add up to %v, and the outer bound's to %v, for %+v", all, outer, s)
	}
}

func TestRefinementStoppedAnywhereKeepsItsBestSet(t *testing.T) {
	for at := 1; at < 130; at += 7 {
		ctx, cancel := context.WithCancel(t.Context())
		var best cis.Progress
		r := orFatal(cis.Synthesize(ctx, testkit.Example(t, "lane"), cis.Options{Gap: 1e-6, History: true, Observe: func(p cis.Progress) {
			if p.ProvedShare < best.ProvedShare-1e-9 || at > 1 && p.Iteration > 1 && p.OuterShare > best.OuterShare+1e-9 {
				t.Errorf("the bounds widen at iteration %d", p.Iteration)
			}
			if best = p; p.Iteration == at {
				cancel()
			}
		}}))(t)
		cancel()
		mustProve(t, r.Certificate)
		mustTile(t, r)
		if s := r.Certificate.Summary; r.Stop != cis.Cancelled || math.Abs(s.Share-best.ProvedShare) > 1e-9 || s.OuterShare != nil && *s.OuterShare < 0.8328 {
			t.Fatalf("stopped at %d as %s with %+v, after %v was proved", at, r.Stop, s, best.ProvedShare)
		}
	}
}

func TestLimits(t *testing.T) {
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	huge := testkit.Example(t, "lateral", 4096)
	if _, err := cis.Synthesize(cancelled, huge, cis.Options{}); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled: got %v", err)
	}
	for want, opts := range map[error]cis.Options{cis.ErrTimeLimit: {TimeLimit: 20 * time.Millisecond}, cis.ErrMemoryLimit: {MemoryLimit: 4 << 20}} {
		if _, err := cis.Synthesize(t.Context(), huge, opts); !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
	}
	r := solve(t, testkit.Example(t, "lane"), cis.Options{Gap: 1e-9, MemoryLimit: 4 << 20, History: true})
	if mustTile(t, r); r.Stop != cis.OutOfMemory || r.Certificate.Summary.Share < 0.8 {
		t.Errorf("stopped as %s with %+v", r.Stop, r.Certificate.Summary)
	}
	r = solve(t, plant(1, 2, 10, layer(network.Linear, nil, []float64{2, 1})), cis.Options{Gap: 1e-12})
	if r.Stop != cis.FinestGrid || r.Certificate.Summary.Share < 0.49999 {
		t.Errorf("stopped as %s with %+v", r.Stop, r.Certificate.Summary)
	}
}

func TestObserverSeesTheSetShrink(t *testing.T) {
	var shares []float64
	r := solve(t, testkit.Example(t, "boat", 64), cis.Options{History: true, Observe: func(p cis.Progress) {
		area, boxes := 0.0, 0
		for lo, hi := range p.Set {
			area, boxes = area+(hi[0]-lo[0])*(hi[1]-lo[1]), boxes+1
		}
		if shares = append(shares, p.Share); p.Iteration != len(shares) || boxes != p.Boxes || math.Abs(area/16-p.Share) > 1e-9 {
			t.Errorf("%+v has %d boxes of area %v", p, boxes, area)
		}
	}})
	mustTile(t, r)
	if last := len(shares) - 1; len(shares) != r.Certificate.Summary.Iterations || shares[0] <= shares[last] || shares[last-1] != shares[last] {
		t.Errorf("the shares %v do not shrink to a fixed point", shares)
	}
}

func TestWrittenNumbersReadBackExactly(t *testing.T) {
	for _, cells := range []int{1, 3000} { // an empty set, and one of several chunks
		want := solve(t, testkit.Example(t, "lane", cells), cis.Options{}).Certificate
		var text bytes.Buffer
		if err := want.Write(&text); err != nil {
			t.Fatal(err)
		}
		var plain struct{ Boxes []cis.Box }
		if err := json.Unmarshal(text.Bytes(), &plain); err != nil || !reflect.DeepEqual(plain.Boxes, want.Boxes) {
			t.Errorf("encoding/json reads other boxes: %v", err)
		}
		got := orFatal(cis.Read(&text))(t)
		if got.Summary != want.Summary || !reflect.DeepEqual(got.Problem, want.Problem) || len(got.Boxes) != len(want.Boxes) {
			t.Errorf("read %+v, wrote %+v", got.Summary, want.Summary)
		}
	}
}
