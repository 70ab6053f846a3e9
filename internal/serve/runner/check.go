package runner

import (
	"context"
	"errors"
	"fmt"
	"time"

	"corral/core/check"
	"corral/internal/serve/store"
)

// check is the second stage of a run, and fails unless the certificate is
// proved. It reads the certificate back from the store, so what is proved is
// the very file that will be served.
func (r *Runner) check(ctx context.Context, j *job) error {
	result, err := r.results.get(j.id, r.readResult)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, r.Limits.RunTime)
	defer cancel()
	start := time.Now()
	report, err := check.Certificate(ctx, result.Certificate, check.Options{Threads: r.Limits.Threads})
	if errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("the check reached this server's time limit of %v (--max-run-time)", r.Limits.RunTime)
	} else if err != nil {
		return err
	}
	err = r.save(j, nil, func(run *store.Run) {
		run.Check = &store.Check{Verdict: string(report.Verdict), Reason: report.Reason, State: report.State, Seconds: time.Since(start).Seconds()}
		if report.Verdict != check.Proved {
			return
		}
		summary := result.Certificate.Summary
		if run.Imported {
			// The checker says nothing of an outer bound or an estimate, and a stranger's is not to be trusted.
			summary.Share, summary.OuterShare, summary.PlannedShare = report.Share, nil, nil
		}
		run.Summary = &summary
	})
	if err == nil && report.Verdict != check.Proved {
		return fmt.Errorf("the certificate is not proved (%s): %s", report.Verdict, report.Reason)
	}
	return err
}
