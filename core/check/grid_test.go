package check_test

import (
	"context"
	"errors"
	"testing"

	"corral/core/check"
	"corral/core/cis"
	"corral/core/problem"
)

func init() { check.Synthesize = synthesize }

func synthesize(t testing.TB, p *problem.Problem) *cis.Certificate {
	t.Helper()
	// An empty set is followed by trial runs for advice, which are not wanted here.
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	result, err := cis.Synthesize(ctx, p, cis.Options{Method: cis.Fast, Observe: func(progress cis.Progress) {
		if progress.Boxes == 0 {
			cancel()
		}
	}})
	if errors.Is(err, context.Canceled) {
		return &cis.Certificate{Problem: p, Summary: cis.Summary{Status: cis.Empty}}
	} else if err != nil {
		t.Fatal(err)
	}
	return result.Certificate
}
