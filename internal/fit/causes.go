package fit

// This file says why a model's errors are large. A plant that the log's columns
// determine leaves errors that nothing in the neighbouring rows predicts. Each
// fault of a log leaves its own trace instead:
//
//   - A control logged in the wrong row: the control of the next row, or of an
//     earlier one, predicts the error.
//   - Sensor noise: a sample that is too high makes the step to it look too long
//     and the step from it too short, so errors alternate.
//   - A missing state, which changes slowly like any other: errors persist.

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"corral/core/problem"
	"corral/internal/fit/logfile"
)

// A state's usual error is large above the first share of its usual step, and
// is searched for a plain cause. Above the second, a doubtful one is named too.
const largeError, hugeError = 0.03, 0.1

// A trace is a model's errors along a log.
type trace struct {
	*problem.Problem
	rows []logfile.Transition
	// errors has a list for each state, with glitches cut down to size.
	errors      [][]float64
	large, huge []int // the states whose errors are
}

func newTrace(p *problem.Problem, rows []logfile.Transition) trace {
	t, errors := trace{Problem: p, rows: rows}, stepErrors(p, rows)
	for i, state := range p.States {
		steps := make([]float64, len(rows))
		for k, row := range rows {
			steps[k] = difference(state, row.Next[i], row.Input[i])
		}
		t.errors = append(t.errors, withoutGlitches(column(errors, i)))
		size := rms(t.errors[i]) / max(rms(withoutGlitches(steps)), 1e-3*(state.Max-state.Min))
		if size > largeError {
			t.large = append(t.large, i)
		}
		if size > hugeError {
			t.huge = append(t.huge, i)
		}
	}
	return t
}

func rms(v []float64) float64 { return floats.Norm(v, 2) / math.Sqrt(float64(len(v))) }

func withoutGlitches(values []float64) []float64 {
	sizes := make([]float64, len(values))
	for k, v := range values {
		sizes[k] = math.Abs(v)
	}
	limit := 3 * quantile(sizes, 0.9)
	for k, v := range values {
		sizes[k] = min(max(v, -limit), limit)
	}
	return sizes
}

// cause returns a note on why errors are large, if they are, and whether it is sensor noise.
func (t trace) cause() (note string, noise bool) {
	if t.large == nil {
		return "", false
	}
	for _, shift := range []int{1, -1, -2, -3, 2} {
		if i := slices.IndexFunc(t.large, func(i int) bool { return t.leftByControls(i, shift) < 0.4 }); i >= 0 {
			return t.shiftNote(t.States[t.large[i]].Name, shift), false
		}
	}
	chance := 3 / math.Sqrt(float64(len(t.rows)))
	if i := slices.IndexFunc(t.huge, func(i int) bool { return t.persistence(i) > max(0.5, chance) }); i >= 0 {
		return fmt.Sprintf("The errors in %q are large and last from row to row, so a state is likely missing: a speed, or an actuator's own state. "+
			"Log it and add it to the states. If none is missing, the model is too coarse: try a larger network and more steps.", t.States[t.huge[i]].Name), false
	}
	if i := slices.IndexFunc(t.large, func(i int) bool { return t.persistence(i) < -max(0.2, chance) }); i >= 0 {
		return fmt.Sprintf("The errors in %q are large and alternate from row to row, which is the mark of sensor noise.", t.States[t.large[i]].Name), true
	}
	if t.huge == nil {
		return "", false
	}
	return fmt.Sprintf("The errors in %q are large beside its motion, and follow no pattern. The plant may be pushed at random, or by an input that the log lacks. "+
		"Or the model is too coarse: try a larger network, more steps and a longer log.", t.States[t.huge[0]].Name), false
}

func (t trace) shiftNote(state string, shift int) string {
	rows := map[int]string{1: "a row", 2: "two rows", 3: "three rows"}[max(shift, -shift)]
	if shift > 0 {
		return fmt.Sprintf("The controls look logged %s late: those further down explain the errors in %q. A row's control must act from that row to the next. Move the column up, or give --shift %d.", rows, state, shift)
	}
	return fmt.Sprintf("The controls seem to act %s after they are logged: earlier ones explain the errors in %q. Move the column down, or give --shift %d. If the plant is slow to obey, state that in the problem as a delay.", rows, state, shift)
}

// neighbours returns each k for which the rows from k to k + shift follow each other.
func (t trace) neighbours(shift int) (rows []int) {
	start := 0
	for _, stretch := range logfile.Stretches(t.rows) {
		for k := max(-shift, 0); k < len(stretch)-max(shift, 0); k++ {
			rows = append(rows, start+k)
		}
		start += len(stretch)
	}
	return rows
}

// leftByControls returns the share of a state's error that the controls so many rows further down leave unexplained.
func (t trace) leftByControls(state, shift int) float64 {
	n, rows := len(t.States), t.neighbours(shift)
	if len(t.Controls) == 0 || len(rows) < minTransitions/2+4*(n+len(t.Controls)) {
		return 1
	}
	var own, both, errors, later, path, controls [][]float64
	for _, k := range evenSample(rows, maxVisited) {
		row, other := t.rows[k].Input, t.rows[k+shift].Input
		own, both, errors = append(own, row), append(both, slices.Concat(row, other[n:])), append(errors, t.errors[state][k:k+1])
		later, path, controls = append(later, other[:n]), append(path, slices.Concat(row, t.rows[k].Next, other[:n])), append(controls, other[n:])
	}
	// Under feedback a later control reflects the error without causing it. Then
	// its own state tells as much about it as the way to that state does.
	if shift > 0 && floats.Min(floats.DivTo(make([]float64, len(t.Controls)), unexplained(path, controls), unexplained(later, controls))) > 0.7 {
		return 1
	}
	return unexplained(both, errors)[0] / unexplained(own, errors)[0]
}

// persistence returns the correlation of a state's errors in consecutive rows.
func (t trace) persistence(state int) float64 {
	var now, next []float64
	for _, k := range t.neighbours(1) {
		now, next = append(now, t.errors[state][k]), append(next, t.errors[state][k+1])
	}
	if len(now) < minTransitions/2 {
		return 0
	}
	return stat.Correlation(now, next, nil)
}

// splitNoise divides the bounds on the errors of an affine model between its
// measurement error and its disturbance, so that together they still cover them.
//
// With noise n and disturbance w, the error is n' - A n + w. So consecutive
// errors have the covariance -A·var(n), and w has the variance that is left.
// Each gets the same multiple of its deviation as the error's own bound is.
func (t trace) splitNoise(bounds []float64) (noise, disturbance []float64) {
	a, variance := t.Model.A, make([]float64, len(t.States))
	for i := range variance {
		total, persistence := math.Pow(rms(t.errors[i]), 2), t.persistence(i)
		if a[i][i] > 0.1 && persistence < 0 {
			variance[i] = total * min(-persistence/a[i][i], 1/(1+a[i][i]*a[i][i]))
		}
		noise = append(noise, roundUp(bounds[i]*math.Sqrt(variance[i]/max(total, 1e-300))))
	}
	for i, bound := range bounds {
		explained, covered := variance[i], noise[i]
		for j := range variance {
			explained, covered = explained+a[i][j]*a[i][j]*variance[j], covered+math.Abs(a[i][j])*noise[j]
		}
		// A share of the variance below its sampling error cannot be told from none.
		left := max(1-explained/max(math.Pow(rms(t.errors[i]), 2), 1e-300), 1/math.Sqrt(float64(len(t.rows))))
		disturbance = append(disturbance, roundUp(max(bound*math.Sqrt(left), bound-covered)))
	}
	return noise, disturbance
}
