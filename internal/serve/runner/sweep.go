package runner

import (
	"context"
	"encoding/json"
	"slices"
	"time"

	"corral/internal/serve/store"
	"corral/internal/serve/sweep"
)

// SweepKind is the kind of the documents that hold sweeps.
const SweepKind = "sweep"

// A Sweep is the runs of one problem over a grid of settings.
type Sweep struct {
	ID, Owner, Name string
	Created         time.Time
	Grid            sweep.Grid
	// Runs has one run per combination of the grid, or nil where that was deleted.
	Runs []*store.Run
}

// Ended counts the runs that need no more work.
func (s Sweep) Ended() (count int) {
	for _, run := range s.Runs {
		if run == nil || run.State.Ended() {
			count++
		}
	}
	return count
}

// sweepData is a sweep's document, in JSON.
type sweepData struct {
	Grid sweep.Grid `json:"axes"`
	Runs []string   `json:"runs"`
}

// SubmitSweep submits base with each combination of the grid, all or none, and returns the sweep's ID.
func (r *Runner) SubmitSweep(owner string, base sweep.Case, grid sweep.Grid) (string, error) {
	if most := min(r.Limits.SweepRuns, r.Limits.Queue); grid.Size() > float64(most) {
		return "", tooLargef("vary", "the grid has %.0f runs, and this server's limit is %d (--max-sweep, --max-queue)", grid.Size(), most)
	}
	cases, err := grid.Cases(base)
	if err != nil {
		return "", err
	}
	document := &store.Document{ID: store.NewID(), Kind: SweepKind, Owner: owner, Name: base.Problem.Name, Created: time.Now()}
	runs, data := make([]store.NewRun, len(cases)), sweepData{Grid: grid}
	for i, c := range cases {
		if runs[i], err = r.prepare(owner, &c.Problem, c.Settings); err != nil {
			return "", err
		}
		runs[i].Run.Sweep = document.ID
		data.Runs = append(data.Runs, runs[i].Run.ID)
	}
	if document.Data, err = json.Marshal(data); err != nil {
		return "", err
	}
	return document.ID, r.admit(document, runs...)
}

// Sweep returns a sweep with its runs as they stand.
func (r *Runner) Sweep(ctx context.Context, id string) (Sweep, error) {
	document, err := r.Store.Document(ctx, SweepKind, id)
	if err != nil {
		return Sweep{}, err
	}
	var data sweepData
	if err := json.Unmarshal(document.Data, &data); err != nil {
		return Sweep{}, err
	}
	runs, err := r.Store.RunsInSweep(ctx, id)
	s := Sweep{ID: id, Owner: document.Owner, Name: document.Name, Created: document.Created, Grid: data.Grid, Runs: make([]*store.Run, len(data.Runs))}
	for _, run := range r.amend(runs) {
		s.Runs[slices.Index(data.Runs, run.ID)] = &run
	}
	return s, err
}

func (r *Runner) ownSweep(ctx context.Context, id, owner string) (Sweep, error) {
	s, err := r.Sweep(ctx, id)
	if err == nil && s.Owner != owner {
		return s, ErrNotOwner
	}
	s.Runs = slices.DeleteFunc(s.Runs, func(run *store.Run) bool { return run == nil })
	return s, err
}

// CancelSweep does what Cancel does, for every run of an owner's sweep.
func (r *Runner) CancelSweep(ctx context.Context, id, owner string) error {
	s, err := r.ownSweep(ctx, id, owner)
	if err != nil {
		return err
	}
	var ids []string
	// The last first, or each would take the place of the one before.
	for _, run := range slices.Backward(s.Runs) {
		ids = append(ids, run.ID)
	}
	r.cancel(ctx, ids...)
	return nil
}

// DeleteSweep deletes an owner's sweep with its runs.
func (r *Runner) DeleteSweep(ctx context.Context, id, owner string) error {
	s, err := r.ownSweep(ctx, id, owner)
	if err != nil {
		return err
	}
	if err := r.Store.DeleteDocument(id); err != nil {
		return err
	}
	for _, run := range slices.Backward(s.Runs) {
		r.forget(run.ID)
	}
	return nil
}
