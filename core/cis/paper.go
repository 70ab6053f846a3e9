package cis

import (
	"context"

	"corral/core/internal/grid/paper"
	"corral/core/internal/grid/paving"
	"corral/core/internal/grid/search"
)

// A paperVerifier is Algorithm 3 as published. One of its MILPs can take
// seconds, so it watches the budget of the iteration itself.
type paperVerifier struct {
	verifier *paper.Verifier
	budget   *budget
}

func newPaperVerifier(task *search.Task) (verifier, error) {
	v, err := paper.NewVerifier(task)
	return &paperVerifier{verifier: v}, err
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
