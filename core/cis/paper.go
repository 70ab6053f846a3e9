package cis

import (
	"context"

	"corral/core/internal/grid/paper"
	"corral/core/internal/grid/paving"
	"corral/core/internal/grid/search"
)

// Programmes counts what the method Paper gave its solver.
type Programmes struct {
	// Solves counts all programmes, and Mixed those that had a binary variable.
	// The others are linear programmes.
	Solves, Mixed int
	// Binaries is the sum over all programmes, and MostBinaries the most in one.
	Binaries, MostBinaries int
}

func (p *Programmes) add(q Programmes) {
	*p = Programmes{p.Solves + q.Solves, p.Mixed + q.Mixed, p.Binaries + q.Binaries, max(p.MostBinaries, q.MostBinaries)}
}

// A paperVerifier is Algorithm 3 as published. One of its MILPs can take
// seconds, so it watches the budget of the worker that it serves.
type paperVerifier struct {
	verifier *paper.Verifier
	*worker
}

func newPaperVerifier(task *search.Task) (verifier, error) {
	published, err := paper.NewVerifier(task)
	if err != nil {
		return nil, err
	}
	v := &paperVerifier{verifier: published}
	published.Solving = func(binaries int) { v.Programmes.add(Programmes{1, min(binaries, 1), binaries, binaries}) }
	return v, nil
}

func (v *paperVerifier) Verify(box *paving.Box, _ int, witness *search.Witness) search.Verdict {
	// A verdict that was cut short must not be used, so the budget stops first.
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	release := context.AfterFunc(v.budget.ctx, func() {
		v.budget.stopped.Store(true)
		cancel()
	})
	defer release()
	return v.verifier.Verify(ctx, box, witness)
}
