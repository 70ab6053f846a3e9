package runner

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"sort"
	"sync"
	"time"

	"corral/core/certificate"
	"corral/core/cis"
	"corral/core/problem"
	"corral/internal/page/picture"
	"corral/internal/serve/store"
)

// Progress is what is told of one iteration. The fields are those of cis.Progress.
type Progress struct {
	Iteration int `json:"iteration"`
	// Elapsed is in seconds.
	Elapsed     float64 `json:"elapsed"`
	Cells       []int   `json:"cells"`
	Outer       bool    `json:"outer"`
	Share       float64 `json:"share"`
	Boxes       int     `json:"boxes"`
	ProvedShare float64 `json:"proved_share"`
	OuterShare  float64 `json:"outer_share"`
	// Estimate is set while the share with plans is being sampled.
	Estimate *certificate.Estimate `json:"estimate,omitempty"`
	// Frame, where there is one, is a picture.Raster of the set being shrunk.
	Frame json.RawMessage `json:"frame,omitempty"`
}

// A log keeps the first iterations whole. After those it keeps one per interval,
// a hundredth of the run's age, so a run of an hour leaves about a thousand.
const (
	firstIterations = 200
	leastInterval   = 100 * time.Millisecond
	// firstFrames is how many early entries keep their frames, beside the latest of each set on each grid.
	firstFrames = 40
	// Drawing may take freeDrawing, and then a tenth of the run's time.
	freeDrawing = 100 * time.Millisecond
	// mostPlanning is what one frame of a slice of plans may take.
	mostPlanning = 400 * time.Millisecond
)

// A progressLog is written by a run, which never waits for a reader: each
// reader copies out what is new to it, at its own pace.
type progressLog struct {
	mu      sync.Mutex
	entries []Progress
	changed chan struct{} // closed at the next entry; nil if no one waits

	// Used by the run alone:
	skipped *Progress // the latest iteration, if it was thinned out
	drawing time.Duration
	plans   *picture.PlanSlice
	threads int
}

func (l *progressLog) observe(ctx context.Context, p *problem.Problem, progress cis.Progress) {
	l.mu.Lock()
	var last Progress
	count := len(l.entries)
	if count > 0 {
		last = l.entries[count-1]
	}
	l.mu.Unlock()
	if progress.Iteration <= last.Iteration {
		return // a resumed run is repeating what followed its checkpoint
	}
	entry := Progress{
		Iteration: progress.Iteration, Elapsed: max(last.Elapsed, progress.Elapsed.Seconds()), Cells: slices.Clone(progress.Cells), Outer: progress.Outer,
		Share: progress.Share, Boxes: progress.Boxes, ProvedShare: progress.ProvedShare, OuterShare: progress.OuterShare, Estimate: progress.Estimate,
	}
	turningPoint := entry.Estimate != nil || entry.Outer != last.Outer || entry.ProvedShare != last.ProvedShare || !slices.Equal(entry.Cells, last.Cells)
	if count >= firstIterations && !turningPoint && seconds(entry.Elapsed-last.Elapsed) < max(leastInterval, progress.Elapsed/100) {
		l.skipped = &entry
		return
	}
	if progress.Certificate != nil {
		l.plan(ctx, progress.Certificate, seconds(entry.Elapsed-last.Elapsed))
		entry.Frame, _ = json.Marshal(picture.Frame(p, progress, l.plans))
	} else if progress.Set != nil && l.drawing < freeDrawing+progress.Elapsed/10 {
		start := time.Now()
		entry.Frame, _ = json.Marshal(picture.Frame(p, progress, nil)) // an entry is good without
		l.drawing += time.Since(start)
	}
	l.add(entry)
}

// plan works on the slice that the frames show, for a part of the time that the last samples took.
func (l *progressLog) plan(ctx context.Context, c *cis.Certificate, sampling time.Duration) {
	if l.plans == nil {
		planner, err := cis.NewPlanner(c)
		if err != nil {
			return // the frames show the boxes alone
		}
		view := picture.Overview(c.Problem, 1)
		if c.Home != nil && len(c.Boxes) == 0 {
			view.At = c.Home.State
		}
		l.plans = picture.NewPlanSlice(c.Problem, planner, view)
	}
	l.plans.Advance(ctx, min(sampling/2, mostPlanning), l.threads)
}

// flush makes sure that the log ends with the last iteration.
func (l *progressLog) flush() {
	if l.skipped != nil {
		l.add(*l.skipped)
	}
}

func (l *progressLog) add(entry Progress) {
	l.skipped = nil
	l.mu.Lock()
	defer l.mu.Unlock()
	for i := firstFrames; entry.Frame != nil && i < len(l.entries); i++ {
		if old := &l.entries[i]; old.Outer == entry.Outer && slices.Equal(old.Cells, entry.Cells) {
			old.Frame = nil
		}
	}
	l.entries = append(l.entries, entry)
	if l.changed != nil {
		close(l.changed)
		l.changed = nil
	}
}

// after returns the entries past an iteration, and a channel that is closed when there are more.
func (l *progressLog) after(iteration int) ([]Progress, <-chan struct{}) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.changed == nil {
		l.changed = make(chan struct{})
	}
	first := sort.Search(len(l.entries), func(i int) bool { return l.entries[i].Iteration > iteration })
	return slices.Clone(l.entries[first:]), l.changed
}

// pack and unpack let errors pass: a result is not to be lost for want of its log.
func (l *progressLog) pack() store.Blob {
	entries, _ := l.after(0)
	blob, _ := store.PackJSON(entries)
	return blob
}

func (l *progressLog) unpack(blob store.Blob) { _ = blob.JSON(&l.entries) }

// Follow calls send with each batch of a run's progress past the given
// iteration, past and to come, and returns the run once it has ended. The batch
// is empty at the start if there is nothing to tell, and after each quiet spell.
func (r *Runner) Follow(ctx context.Context, id string, after int, quiet time.Duration, send func([]Progress) error) (store.Run, error) {
	j := r.job(id)
	if j == nil {
		return r.replay(ctx, id, after, send)
	}
	for ended := false; ; {
		entries, changed := j.progress.after(after)
		if err := send(entries); err != nil {
			return store.Run{}, err
		}
		if len(entries) > 0 {
			after = entries[len(entries)-1].Iteration
		}
		if ended && j.deleted.Load() {
			return store.Run{ID: id, State: store.Cancelled}, nil
		} else if ended {
			return r.Get(ctx, id)
		}
		select {
		case <-changed:
		case <-time.After(quiet):
		case <-j.ended:
			ended = true
		case <-ctx.Done():
			return store.Run{}, ctx.Err()
		case <-r.lifetime.Done():
			return store.Run{}, ErrClosed
		}
	}
}

func (r *Runner) replay(ctx context.Context, id string, after int, send func([]Progress) error) (store.Run, error) {
	run, err := r.Get(ctx, id)
	if err != nil {
		return run, err
	}
	if !run.State.Ended() {
		// It was found in a list just before its submitter queued it.
		return run, ErrBusy
	}
	var log progressLog
	blob, err := r.Store.Part(ctx, id, store.ProgressPart)
	if err != nil && !errors.Is(err, store.ErrNotFound) {
		return run, err
	}
	log.unpack(blob)
	entries, _ := log.after(after)
	return run, send(entries)
}

// Wait returns a run once it has ended.
func (r *Runner) Wait(ctx context.Context, id string) (store.Run, error) {
	return r.Follow(ctx, id, 0, time.Hour, func([]Progress) error { return nil })
}
