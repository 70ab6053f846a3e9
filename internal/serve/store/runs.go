package store

import (
	"context"
	"database/sql"
	"encoding/json"
	"time"

	"corral/core/cis"
)

// A State is where a run stands.
type State string

// The states. A run goes back from Running to Queued when it gives way to a
// shorter one or the server stops. The other three are final.
const (
	Queued    State = "queued"
	Running   State = "running"
	Done      State = "done"
	Failed    State = "failed"
	Cancelled State = "cancelled"
)

// Ended tells whether the state is final.
func (s State) Ended() bool { return s != Queued && s != Running }

// A Run is one synthesis, or one uploaded certificate. Its JSON is what the API answers.
type Run struct {
	ID      string    `json:"id"`
	State   State     `json:"state"`
	Created time.Time `json:"created"`
	Owner   string    `json:"-"`
	// Sweep is the document that the run was made for, if any. It is kept from
	// the API because a link to one run must not lead to the others.
	Sweep string `json:"-"`
	Details
}

// Details is the part of a run that is stored as JSON.
type Details struct {
	// Name, States, Cells and Hold repeat the problem's, for lists. A run of
	// release 1 lacks the count of States, and one without a grid lacks Cells.
	Name     string   `json:"name"`
	States   int      `json:"states,omitempty"`
	Cells    []int    `json:"cells,omitempty"`
	Hold     int      `json:"hold"`
	Settings Settings `json:"settings"`
	// Imported tells that the certificate was uploaded.
	Imported bool `json:"imported,omitempty"`
	// Stopping tells that the owner has asked for the run to end.
	Stopping bool `json:"stopping,omitempty"`
	// Checking tells that synthesis is over, and the checker has yet to answer.
	Checking bool `json:"checking,omitempty"`
	// Strikes weighs the times that the process died under the run since it last advanced.
	Strikes int `json:"strikes,omitempty"`
	// Seconds is the time that synthesis has taken, as of the last checkpoint or the end.
	Seconds float64 `json:"seconds"`
	// Summary is set once the run is Done.
	Summary *cis.Summary `json:"summary"`
	// Stop says why synthesis ended. A run that Failed has one if it met a limit.
	Stop   cis.Stop     `json:"stop,omitempty"`
	Advice []cis.Advice `json:"advice,omitempty"`
	// NoHome says why, where a home was sought and not found.
	NoHome string `json:"no_home,omitempty"`
	// Check is the checker's answer. A run is Done only if that is "proved".
	Check *Check `json:"check,omitempty"`
	// Error says why the run Failed.
	Error string `json:"error,omitempty"`
}

// Settings are the choices of a run that are no part of its problem. They mean
// what they do in cis.Options.
type Settings struct {
	Method  cis.Method `json:"method"`
	Outer   bool       `json:"outer,omitempty"`
	Gap     float64    `json:"gap,omitempty"`
	Threads int        `json:"threads,omitempty"`
	// TimeLimit is in seconds. Zero means the server's limit on a grid, and otherwise the method's own.
	TimeLimit float64 `json:"time_limit,omitempty"`
	// Files names the network files that were uploaded, one on each line.
	Files string `json:"files,omitempty"`
}

// A Check is the checker's answer.
type Check struct {
	// Verdict is "proved", "refuted" or "undecided".
	Verdict string `json:"verdict"`
	// Reason says what stands in the way of a proof.
	Reason string `json:"reason,omitempty"`
	// State is one for which the claim fails, where one was found.
	State   []float64 `json:"state,omitempty"`
	Seconds float64   `json:"seconds"`
}

// A Part names one of the large things that belong to a run.
type Part string

// The parts.
const (
	ProblemPart     Part = "problem"
	CertificatePart Part = "certificate"
	RemovedPart     Part = "removed"
	ProgressPart    Part = "progress"
	CheckpointPart  Part = "checkpoint"
)

// Parts are changes to the parts of a run. A nil blob deletes its part.
type Parts map[Part]Blob

// A NewRun is a run with the parts that it starts from.
type NewRun struct {
	Run   Run
	Parts Parts
}

// AddRuns stores all of the runs or none, together with their sweep if that is not nil.
func (s *Store) AddRuns(sweep *Document, runs ...NewRun) error {
	return s.write(func(tx *sql.Tx) error {
		if sweep != nil {
			if err := insertDocument(tx, sweep, PackBytes(sweep.Data)); err != nil {
				return err
			}
		}
		for _, added := range runs {
			run := added.Run
			_, err := tx.Exec("INSERT INTO runs (id, owner, state, created, sweep, details) VALUES (?, ?, '', ?, ?, '')",
				run.ID, run.Owner, run.Created.UnixMicro(), orNull(run.Sweep))
			if err != nil {
				return err
			}
			if err := updateRun(tx, run, added.Parts); err != nil {
				return err
			}
		}
		return nil
	})
}

// UpdateRun stores a run's state and details together with changes to its parts.
func (s *Store) UpdateRun(run Run, parts Parts) error {
	return s.write(func(tx *sql.Tx) error { return updateRun(tx, run, parts) })
}

func updateRun(tx *sql.Tx, run Run, parts Parts) error {
	details, err := json.Marshal(run.Details)
	if err != nil {
		return err
	}
	// Deleting comes first, to make room.
	for name := range parts {
		if _, err := tx.Exec("DELETE FROM parts WHERE run = ? AND name = ?", run.ID, name); err != nil {
			return err
		}
	}
	for name, blob := range parts {
		if blob == nil {
			continue
		}
		if _, err := tx.Exec("INSERT INTO parts (run, name, gzip) VALUES (?, ?, ?)", run.ID, name, []byte(blob)); err != nil {
			return err
		}
	}
	return changeRow(tx, "UPDATE runs SET state = ?, details = ? WHERE id = ?", run.State, string(details), run.ID)
}

// DeleteRun deletes a run with its parts and documents.
func (s *Store) DeleteRun(id string) error {
	return s.write(func(tx *sql.Tx) error { return changeRow(tx, "DELETE FROM runs WHERE id = ?", id) })
}

// Run returns one run.
func (s *Store) Run(ctx context.Context, id string) (Run, error) {
	runs, err := s.runs(ctx, "id = ?", id)
	if err != nil {
		return Run{}, err
	}
	if len(runs) == 0 {
		return Run{}, ErrNotFound
	}
	return runs[0], nil
}

// RunsOf returns up to limit of an owner's runs, the newest first, after skipping offset.
func (s *Store) RunsOf(ctx context.Context, owner string, limit, offset int) ([]Run, error) {
	return s.runs(ctx, "owner = ? ORDER BY created DESC, rowid DESC LIMIT ? OFFSET ?", owner, limit, offset)
}

// RunsInSweep returns the runs of a sweep in the order in which they were added.
func (s *Store) RunsInSweep(ctx context.Context, sweep string) ([]Run, error) {
	return s.runs(ctx, "sweep = ? ORDER BY rowid", sweep)
}

// UnendedRuns returns the runs that are queued or running, the oldest first.
func (s *Store) UnendedRuns(ctx context.Context) ([]Run, error) {
	return s.runs(ctx, "state IN (?, ?) ORDER BY rowid", Queued, Running)
}

func (s *Store) runs(ctx context.Context, where string, args ...any) ([]Run, error) {
	return collect(ctx, s.readers, scanRun, "SELECT id, owner, state, created, coalesce(sweep, ''), details FROM runs WHERE "+where, args...)
}

func scanRun(row *sql.Rows) (run Run, err error) {
	var created int64
	var details []byte
	if err := row.Scan(&run.ID, &run.Owner, &run.State, &created, &run.Sweep, &details); err != nil {
		return run, err
	}
	run.Created = time.UnixMicro(created).UTC()
	err = json.Unmarshal(details, &run.Details)
	return run, err
}

// Part returns one part of a run.
func (s *Store) Part(ctx context.Context, id string, name Part) (Blob, error) {
	var blob []byte
	err := s.readers.QueryRowContext(ctx, "SELECT gzip FROM parts WHERE run = ? AND name = ?", id, name).Scan(&blob)
	return blob, explain(err)
}
