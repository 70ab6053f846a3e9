// Package fit learns a plant from a log, and makes a problem of it.
//
// The model is a linear part, found by least squares, plus a ReLU network that
// is trained on what the linear part leaves. The linear part costs synthesis no
// precision, and the network spends none of its neurons on it.
package fit

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"

	"corral/core/problem"
	"corral/internal/fit/logfile"
)

// The defaults of Options.
const (
	DefaultSteps  = 20000
	DefaultMargin = 1.5
)

// DefaultHidden is the default of Options.Hidden.
var DefaultHidden = []int{32, 32}

// Limits on what is fitted.
const (
	maxLayers      = 6
	maxWidth       = 256
	maxSteps       = 10_000_000
	minTransitions = 50
)

// weightDecay keeps the network smooth where the log is thin, and so also keeps its bounds tight.
const weightDecay = 0.05

// Options tune Fit. A zero Hidden, Steps or Margin means its default.
type Options struct {
	// Name is the problem's name.
	Name string
	// Hidden is the widths of the hidden layers.
	Hidden []int
	// Seed fixes which episodes are held back, the first weights and the batches.
	Seed uint64
	// Steps is the number of Adam's steps.
	Steps int
	// Margin multiplies the largest held-back error to give the disturbance.
	Margin float64
	// Observe is called every so many steps, and after the last.
	Observe func(Progress)
}

// Progress describes a training after some steps.
type Progress struct {
	Step  int `json:"step"`
	Steps int `json:"steps"`
	// Loss is the recent mean squared error, over the variance of what is learned.
	Loss float64 `json:"loss"`
}

// A Result is a resolved problem with the evidence for its disturbance.
type Result struct {
	Problem *problem.Problem
	Report  Report
}

// Fit trains a model on most of a log's episodes, and bounds its error on the
// others. The same log and options give the same result.
func Fit(ctx context.Context, log *logfile.Log, o Options) (*Result, error) {
	if err := Check(log, o); err != nil {
		return nil, err
	}
	o = o.withDefaults()
	p, _ := outline(log)
	p.Name = o.Name
	rng := rand.New(rand.NewPCG(o.Seed, 0))
	parts := holdBack(rng, log.Episodes)
	if err := learn(ctx, rng, p, parts.training, o); err != nil {
		return nil, err
	}
	report := measure(p, parts, o.Margin)
	for _, e := range report.Errors {
		p.Disturbance = append(p.Disturbance, e.Bound)
	}
	all := slices.Concat(log.Episodes...)
	p.Hold = chooseHold(p, all)
	report.Notes = slices.Concat(log.Notes, report.Notes, warnings(p, all))
	p, err := p.Resolve()
	if err != nil {
		return nil, fmt.Errorf("the fitted model makes no problem: %w", err)
	}
	return &Result{p, report}, nil
}

func (o Options) withDefaults() Options {
	if len(o.Hidden) == 0 {
		o.Hidden = DefaultHidden
	}
	o.Steps, o.Margin = cmp.Or(o.Steps, DefaultSteps), cmp.Or(o.Margin, DefaultMargin)
	return o
}

// Weights returns the number of weights in the network that Fit trains.
func Weights(log *logfile.Log, o Options) int {
	weights, before := 0, len(log.States)+len(log.Controls)
	for _, size := range slices.Concat(o.withDefaults().Hidden, []int{len(log.States)}) {
		weights, before = weights+before*size, size
	}
	return weights
}

// Check returns, without training, the error for a log or options that Fit refuses.
func Check(log *logfile.Log, o Options) error {
	o = o.withDefaults()
	count := 0
	for _, episode := range log.Episodes {
		count += len(episode)
	}
	switch {
	case len(o.Hidden) > maxLayers || slices.Min(o.Hidden) < 1 || slices.Max(o.Hidden) > maxWidth:
		return fmt.Errorf("hidden: expected at most %d layers of 1 to %d neurons, found %v", maxLayers, maxWidth, o.Hidden)
	case o.Steps < 1 || o.Steps > maxSteps:
		return fmt.Errorf("steps: expected 1 to %d, found %d", maxSteps, o.Steps)
	case !(o.Margin >= 1 && o.Margin <= 1000):
		return fmt.Errorf("margin: expected a factor from 1 to 1000, found %v", o.Margin)
	case count < minTransitions:
		return fmt.Errorf("expected at least %d transitions, found %d%s", minTransitions, count, sentences(log.Notes))
	}
	_, err := outline(log)
	return err
}

func sentences(notes []string) (text string) {
	for _, note := range notes {
		text += "\n" + note
	}
	return text
}

// learn sets the model and the network of p.
func learn(ctx context.Context, rng *rand.Rand, p *problem.Problem, training []logfile.Transition, o Options) error {
	inputs, outputs := vectors(training)
	linear, rest := leastSquares(inputs, outputs)
	n := len(p.States)
	p.Model = problem.Model{Form: problem.Affine}
	for _, row := range linear {
		p.Model.A = append(p.Model.A, row[:n])
		if len(p.Controls) > 0 {
			p.Model.B = append(p.Model.B, row[n:])
		}
	}
	examples, in, out := normalise(inputs, rest)
	t := newTrainer(rng, slices.Concat([]int{len(inputs[0])}, o.Hidden, []int{n}))
	err := t.train(ctx, examples, o.Steps, weightDecay, o.Observe)
	p.Network = t.network(in, out)
	return err
}

func vectors(transitions []logfile.Transition) (inputs, outputs [][]float64) {
	for _, t := range transitions {
		inputs, outputs = append(inputs, t.Input), append(outputs, t.Next)
	}
	return inputs, outputs
}
