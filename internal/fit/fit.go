// Package fit learns a plant from a log, and makes a problem of it.
//
// The model is a linear part, found by least squares, plus a network that
// is trained on what the linear part leaves. The linear part costs synthesis no
// precision, and the network spends none of its neurons on it.
package fit

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"

	"corral/core/network"
	"corral/core/problem"
	"corral/internal/fit/logfile"
)

// The defaults of Options.
const (
	DefaultSteps  = 20000
	DefaultMargin = 1.5
)

// gridStates is the most states for which a fit is shaped for the grid. With
// more, only plans find a set, and their bounds are tighter on a smooth network.
const gridStates = 4

// manyStates is the most states that the usual network and the shortest log are enough for.
const manyStates = 8

// DefaultHidden is the default of Options.Hidden, which is doubled past eight states.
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

// Options tune Fit. A zero Hidden, Activation, Steps or Margin means its default.
type Options struct {
	// Name is the problem's name.
	Name string
	// Hidden is the widths of the hidden layers.
	Hidden []int
	// Activation is that of the hidden layers: by default ReLU up to four states, and else Tanh.
	Activation network.Activation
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
	o = o.withDefaults(log)
	p, _ := outline(log)
	p.Name = o.Name
	rng := rand.New(rand.NewPCG(o.Seed, 0))
	parts := holdBack(rng, log.Episodes)
	if err := learn(ctx, rng, p, parts.training, o); err != nil {
		return nil, err
	}
	report, all := measure(p, parts, o.Margin), slices.Concat(log.Episodes...)
	p.Disturbance, p.Hold = report.Disturbance(), chooseHold(p, all)
	trace := newTrace(p, all)
	if note, noise := trace.cause(); noise {
		p.MeasurementError, p.Disturbance = trace.splitNoise(p.Disturbance)
		report.MeasurementError = p.MeasurementError
		for i := range report.Errors {
			report.Errors[i].Disturbance = p.Disturbance[i]
		}
		report.Notes = append(report.Notes, note+" The problem has that part of them as its measurement_error, and the rest as its disturbance. The division is an estimate.")
	} else if note != "" {
		report.Notes = append(report.Notes, note)
	}
	report.Timing, report.Notes = log.Timing, slices.Concat(log.Notes, report.Notes, warnings(p, all))
	p, err := p.Resolve()
	if err != nil {
		return nil, fmt.Errorf("the fitted model makes no problem: %w", err)
	}
	return &Result{p, report}, nil
}

func (o Options) withDefaults(log *logfile.Log) Options {
	if len(o.Hidden) == 0 && len(log.States) > manyStates {
		o.Hidden = []int{2 * DefaultHidden[0], 2 * DefaultHidden[1]}
	} else if len(o.Hidden) == 0 {
		o.Hidden = DefaultHidden
	}
	if len(log.States) > gridStates {
		o.Activation = cmp.Or(o.Activation, network.Tanh)
	}
	o.Activation, o.Steps, o.Margin = cmp.Or(o.Activation, network.ReLU), cmp.Or(o.Steps, DefaultSteps), cmp.Or(o.Margin, DefaultMargin)
	return o
}

// Weights returns the number of weights in the network that Fit trains.
func Weights(log *logfile.Log, o Options) int {
	weights, before := 0, len(log.States)+len(log.Controls)
	for _, size := range slices.Concat(o.withDefaults(log).Hidden, []int{len(log.States)}) {
		weights, before = weights+before*size, size
	}
	return weights
}

// Check returns, without training, the error for a log or options that Fit refuses.
func Check(log *logfile.Log, o Options) error {
	o = o.withDefaults(log)
	count := 0
	for _, episode := range log.Episodes {
		count += len(episode)
	}
	least := minTransitions
	if len(log.States) > manyStates {
		least = max(least, 5*(len(log.States)+len(log.Controls)))
	}
	switch {
	case len(o.Hidden) > maxLayers || slices.Min(o.Hidden) < 1 || slices.Max(o.Hidden) > maxWidth:
		return mistake("hidden", "expected at most %d layers of 1 to %d neurons, found %v", maxLayers, maxWidth, o.Hidden)
	case o.Activation != network.ReLU && o.Activation != network.Tanh:
		return mistake("activation", "expected relu or tanh, found %.20q", o.Activation)
	case o.Steps < 1 || o.Steps > maxSteps:
		return mistake("steps", "expected 1 to %d, found %d", maxSteps, o.Steps)
	case count < least:
		return fmt.Errorf("expected at least %d transitions, found %d%s", least, count, sentences(log.Notes))
	}
	_, err := outline(log)
	return cmp.Or(checkMargin(o.Margin), err)
}

func checkMargin(margin float64) error {
	if !(margin >= 1 && margin <= 1000) {
		return mistake("margin", "expected a factor from 1 to 1000, found %v", margin)
	}
	return nil
}

// mistake returns the error for an option.
func mistake(option, format string, args ...any) error {
	return &problem.FieldError{Field: option, Message: fmt.Sprintf(format, args...)}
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
	for k, t := range training {
		outputs[k] = slices.Clone(t.Next)
		for i, state := range p.States {
			if state.Wrap {
				outputs[k][i] = difference(state, t.Next[i], t.Input[i])
			}
		}
	}
	inputs = features(p, inputs)
	linear, rest := leastSquares(inputs, outputs)
	n := len(p.States)
	p.Model = problem.Model{Form: problem.Affine}
	for _, row := range linear {
		p.Model.A = append(p.Model.A, row[:n])
		if len(p.Controls) > 0 {
			p.Model.B = append(p.Model.B, row[n:n+len(p.Controls)])
		}
	}
	examples, in, out := normalise(inputs, rest)
	t := newTrainer(rng, o.Activation, slices.Concat([]int{len(inputs[0])}, o.Hidden, []int{n}))
	err := t.train(ctx, examples, o.Steps, weightDecay, o.Observe)
	p.Network = t.network(in, out)
	closeCircle(p, linear)
	return err
}

func vectors(transitions []logfile.Transition) (inputs, outputs [][]float64) {
	for _, t := range transitions {
		inputs, outputs = append(inputs, t.Input), append(outputs, t.Next)
	}
	return inputs, outputs
}
