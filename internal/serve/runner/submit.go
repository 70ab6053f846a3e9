package runner

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"corral/core/cis"
	"corral/core/problem"
	"corral/internal/serve/cost"
	"corral/internal/serve/store"
	"corral/internal/serve/sweep"
)

// Submit stores a run of p for an owner and queues it. Once it has returned,
// the run will end whatever becomes of the process. A mistake in the problem or
// the settings, or a size past the limits, is a *problem.FieldError. A problem
// that the method does not take is an ErrRefused.
func (r *Runner) Submit(owner string, p *problem.Problem, settings store.Settings) (store.Run, error) {
	added, err := r.prepare(owner, p, settings)
	if err != nil {
		return store.Run{}, err
	}
	return added.Run, r.admit(nil, added)
}

// Import stores an uploaded certificate as a run that has only to be checked.
// It ends as Done if the certificate is proved, and otherwise as Failed.
func (r *Runner) Import(owner string, certificate *cis.Certificate) (store.Run, error) {
	if err := r.Limits.CheckNetwork(certificate.Problem); err != nil {
		return store.Run{}, err
	}
	added, err := newRun(owner, certificate.Problem, store.Settings{Method: cmp.Or(certificate.Summary.Method, cis.Fast)})
	if err != nil {
		return store.Run{}, err
	}
	added.Run.Imported, added.Run.Checking, added.Run.Cells = true, true, cellsOf(certificate)
	if added.Parts[store.CertificatePart], err = store.Pack(certificate.Write); err != nil {
		return store.Run{}, err
	}
	return added.Run, r.admit(nil, added)
}

func (r *Runner) prepare(owner string, p *problem.Problem, settings store.Settings) (store.NewRun, error) {
	p, err := p.Resolve()
	if err != nil {
		return store.NewRun{}, err
	}
	settings.Method = cmp.Or(settings.Method, cis.DefaultMethod(p, r.options(settings)))
	err = cmp.Or(r.checkSettings(settings), r.Limits.CheckNetwork(p))
	if err == nil && cost.OnGrid(settings.Method) {
		err = r.Limits.checkGrid(p)
	}
	if err != nil {
		return store.NewRun{}, err
	}
	if err := cis.Validate(p, r.options(settings)); err != nil {
		return store.NewRun{}, refused{err}
	}
	return newRun(owner, p, settings)
}

func (r *Runner) checkSettings(s store.Settings) error {
	mistake := func(field, expected string, found any) error {
		return &problem.FieldError{Field: field, Message: fmt.Sprintf("expected %s, found %#v", expected, found)}
	}
	switch {
	case !slices.Contains(sweep.Methods, s.Method):
		return mistake("method", sweep.AnyMethod, s.Method)
	case !(s.Gap >= 0 && s.Gap < 1):
		return mistake("gap", "a fraction below 1, such as 0.01 for 1%", s.Gap)
	case s.Threads < 0:
		return mistake("threads", "1 or more", s.Threads)
	case !(s.TimeLimit >= 0):
		return mistake("time_limit", "a positive time", s.TimeLimit)
	case s.TimeLimit > r.Limits.RunTime.Seconds():
		return tooLargef("time_limit", "this server's limit is %v (--max-run-time)", r.Limits.RunTime)
	}
	return nil
}

func newRun(owner string, p *problem.Problem, settings store.Settings) (store.NewRun, error) {
	blob, err := store.PackJSON(p)
	run := store.Run{
		ID: store.NewID(), State: store.Queued, Owner: owner, Created: time.Now().UTC().Truncate(time.Microsecond),
		Details: store.Details{Name: p.Name, States: len(p.States), Hold: p.Hold, Settings: settings},
	}
	if cost.OnGrid(settings.Method) {
		run.Cells = cost.Cells(p)
	}
	return store.NewRun{Run: run, Parts: store.Parts{store.ProblemPart: blob}}, err
}

// cellsOf returns the grid that a certificate's boxes were sought on, if there was one.
func cellsOf(c *cis.Certificate) []int {
	if len(c.Boxes) == 0 && !cost.OnGrid(cmp.Or(c.Summary.Method, cis.Fast)) {
		return nil
	}
	return cost.Cells(c.Problem)
}

// admit stores and queues all of the runs or none.
func (r *Runner) admit(sweep *store.Document, runs ...store.NewRun) error {
	if err := r.reserve(len(runs)); err != nil {
		return err
	}
	err := r.Store.AddRuns(sweep, runs...)
	r.mu.Lock()
	r.admitted -= len(runs)
	if err == nil {
		for _, added := range runs {
			r.jobs = append(r.jobs, newJob(added.Run))
		}
	}
	r.mu.Unlock()
	r.schedule()
	return err
}

func (r *Runner) reserve(places int) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.closed {
		return ErrClosed
	}
	if taken := len(r.jobs) + r.admitted; taken+places > r.Limits.Queue {
		return fmt.Errorf("%w: its queue holds %d runs and the limit is %d (--max-queue), so try again later", ErrBusy, taken, r.Limits.Queue)
	}
	r.admitted += places
	return nil
}
