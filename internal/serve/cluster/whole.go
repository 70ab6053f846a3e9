package cluster

import (
	"bytes"
	"cmp"
	"context"
	"encoding/gob"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"corral/core/cis"
	"corral/core/problem"
	"corral/internal/serve/cost"
	"corral/internal/serve/outcome"
)

// A run is small if it should take well under a second on one core. One that
// proves otherwise by outlasting wholeTime starts again as a large run, which
// has checkpoints and keeps no small run waiting.
const (
	smallWork = 2e6 // weights × cost.Passes
	// leastWeights stands for the work of a model that is equations alone.
	leastWeights = 32
	wholeTime    = 5 * time.Second
)

var errNotSmall = errors.New("the run is not small")

func small(p *problem.Problem, options cis.Options) bool {
	method := cmp.Or(options.Method, cis.DefaultMethod(p, options))
	cells, err := cis.GridCells(p)
	if err != nil || !cost.OnGrid(method) {
		return false
	}
	work := float64(max(cost.Weights(p), leastWeights)) * cost.Passes(cells, p.Hold, method)
	return work <= smallWork && options.Gap == 0 && options.Resume == nil
}

// A wholeRun is the body of a task of the kind runTask, in JSON.
type wholeRun struct {
	Problem        *problem.Problem
	Method         cis.Method
	Outer, History bool
	TimeLimit      time.Duration
	MemoryLimit    int64
}

// A wholeResult is the answer to a wholeRun, in gob.
type wholeResult struct {
	// Finished is false where the run met a limit of time or memory.
	Finished             bool
	Certificate, Removed []byte
	Stop                 cis.Stop
	Advice               []cis.Advice
}

// A wholeProgress reports an iteration of a wholeRun, in gob.
type wholeProgress struct {
	Progress cis.Progress
	// Corners holds Progress.Set, each box's Min and then its Max, if that is small enough.
	Corners []float64
}

const mostCorners = 1 << 15

func (c *Client) runWhole(ctx context.Context, p *problem.Problem, options cis.Options) (*cis.Result, error) {
	body, err := json.Marshal(wholeRun{p, options.Method, options.Outer, options.History, options.TimeLimit, options.MemoryLimit})
	if err != nil {
		return nil, err
	}
	answers, err := c.do(ctx, &call{kind: runTask, bodies: [][]byte{body}, progress: func(data []byte) {
		var report wholeProgress
		if options.Observe != nil && decode(data, &report) == nil {
			options.Observe(report.restore(outcome.Axes(p)))
		}
	}})
	if err != nil {
		return nil, err
	}
	var answer wholeResult
	if err := decode(answers[0], &answer); err != nil {
		return nil, fmt.Errorf("a worker's answer cannot be read: %w", err)
	}
	if !answer.Finished {
		return nil, errNotSmall
	}
	result := &cis.Result{Stop: answer.Stop, Advice: answer.Advice}
	if result.Certificate, err = cis.Read(bytes.NewReader(answer.Certificate)); err != nil {
		return nil, fmt.Errorf("a worker's certificate cannot be read: %w", err)
	}
	// The boxes are to be checked against our problem, whichever one the worker solved.
	result.Certificate.Problem = p
	if options.History {
		result.Removed, err = outcome.DecodeRemoved(answer.Removed, outcome.Axes(p))
	}
	return result, err
}

// solveWhole is the worker's side of runWhole.
func solveWhole(ctx context.Context, body []byte, threads int, report func([]byte)) ([]byte, error) {
	var run wholeRun
	if err := json.Unmarshal(body, &run); err != nil {
		return nil, err
	}
	limit := wholeTime
	if run.TimeLimit > 0 {
		limit = min(limit, run.TimeLimit)
	}
	result, err := cis.Synthesize(ctx, run.Problem, cis.Options{
		Method: run.Method, Outer: run.Outer, History: run.History, Threads: threads, TimeLimit: limit, MemoryLimit: run.MemoryLimit,
		Observe: func(progress cis.Progress) { report(encode(capture(progress))) },
	})
	if errors.Is(err, cis.ErrTimeLimit) || errors.Is(err, cis.ErrMemoryLimit) {
		return encode(wholeResult{}), nil
	} else if err != nil {
		return nil, err
	}
	var certificate bytes.Buffer
	if err := result.Certificate.Write(&certificate); err != nil {
		return nil, err
	}
	return encode(wholeResult{true, certificate.Bytes(), outcome.EncodeRemoved(result.Removed), result.Stop, result.Advice}), nil
}

func capture(progress cis.Progress) wholeProgress {
	report := wholeProgress{Progress: progress} // gob leaves out functions
	if 2*len(progress.Cells)*progress.Boxes <= mostCorners {
		for lo, hi := range progress.Set {
			report.Corners = append(append(report.Corners, lo...), hi...)
		}
	}
	return report
}

func (w wholeProgress) restore(states int) cis.Progress {
	progress := w.Progress
	if len(w.Corners) == 2*states*progress.Boxes {
		progress.Set = func(yield func(lo, hi []float64) bool) {
			for box := range slices.Chunk(w.Corners, 2*states) {
				if !yield(box[:states], box[states:]) {
					return
				}
			}
		}
	}
	return progress
}

func encode(v any) []byte {
	var data bytes.Buffer
	if err := gob.NewEncoder(&data).Encode(v); err != nil {
		panic(err) // only a type that gob cannot hold fails
	}
	return data.Bytes()
}

func decode(data []byte, v any) error { return gob.NewDecoder(bytes.NewReader(data)).Decode(v) }
