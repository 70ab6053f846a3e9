package diagnose

// This file asks whether a network means what the problem takes it to mean.
// Three facts about sampled plants and trained networks give a mistake away:
//
//   - A state mostly outlasts a step, so the slope of its next value by itself
//     is near 1. That of its change is near 0.
//   - A position changes by dt times its speed. Normalising multiplies that
//     factor by the ratio of the two deviations.
//   - A network trained on normalised data takes normalised inputs to outputs
//     of the same mean and spread, and is at its best on such inputs.
//
// Slopes of a state by itself do not depend on units. The thresholds leave room
// for the error of a briefly trained network.

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"corral/core/network"
	"corral/core/problem"
)

// A normalisation is a range over which uniform inputs have the mean and the
// spread that it gives to data.
type normalisation struct {
	lo, hi float64
	result string
	// fading is the loss of persistence outside the range that shows it. Any network does well on a small one.
	fading float64
}

var normalisations = [...]normalisation{
	{-math.Sqrt(3), math.Sqrt(3), "a mean near 0 and a deviation near 1", 0.1},
	{0, 1, "a range of about 0 to 1", 0.3},
}

func (n normalisation) box(axes int) box {
	return box{slices.Repeat([]float64{n.lo}, axes), slices.Repeat([]float64{n.hi}, axes)}
}

// describes reports whether all the outputs of a survey look normalised so.
// One output must be closer than several, since it may be by chance.
func (n normalisation) describes(s survey) bool {
	spread, factor := (n.hi-n.lo)/math.Sqrt(12), 1.6
	if len(s.mean) == 1 {
		factor = 1.15
	}
	for i, mean := range s.mean {
		if math.Abs(mean-(n.lo+n.hi)/2) > (factor-1)*spread || !within(s.spread[i], spread, factor) {
			return false
		}
	}
	return true
}

func within(v, of, factor float64) bool { return v >= of/factor && v <= of*factor }

// persistence returns the mean slope of each output by the input of its index.
func (s survey) persistence() (mean float64) {
	for i := range s.slope {
		mean += s.slope[i][i] / float64(len(s.slope))
	}
	return mean
}

func (d *diagnosis) meaning() {
	m := &d.Model
	if m.Form == problem.Equations || m.P != nil || m.E != nil || m.Q != nil {
		return
	}
	net, _ := d.Ensemble("net")
	outputs, evidence := d.normalised(net, surveyWithSlopes(net.Eval, d.change.box, d.count))
	if m.Form != problem.Affine {
		d.form(outputs, evidence == "")
	}
	if evidence == "" && len(d.warnings) == 0 {
		evidence = d.thrownOut()
	}
	if evidence != "" {
		d.warnf(Scaling, Fix{Label: "Enter the scaling", Field: "scaling"},
			"The network looks trained on normalised data: %s. If it was, state the means and deviations of that data under scaling, or the proof is about another plant.", evidence)
	}
}

// normalised returns any evidence that a scaling is missing, and the survey of
// the network where it is most likely to have been trained.
func (d *diagnosis) normalised(net problem.Ensemble, working survey) (trained survey, evidence string) {
	var stated problem.Scaling
	if net.Scaling != nil {
		stated = *net.Scaling
	}
	if !slices.ContainsFunc(net.Members[0].Layers, func(l network.Layer) bool { return l.Activation != network.Linear }) {
		return working, "" // matrices are written down more often than trained
	}
	bare := problem.Ensemble{Members: net.Members}
	for _, n := range normalisations {
		if stated.Input != nil {
			break
		}
		unit := surveyWithSlopes(bare.Eval, n.box(len(working.lo)), d.count)
		keepsStates, changes := within(unit.persistence(), 0.95, 1.15), max(unit.persistence(), working.persistence()) < 0.4
		// A network that learned integrators in the plant's units is one over the problem's ranges too.
		integrators := unit.integrators() && (stated.Output != nil || working.integrators())
		switch {
		case n.describes(unit) && (changes || keepsStates && stated.Output != nil) && !integrators:
			evidence = fmt.Sprintf("where every input has %s, so has every output", n.result)
		case keepsStates && stated.Output == nil:
			if evidence = d.wrongPace(unit, working); evidence == "" && fades(unit, working, n) {
				evidence = fmt.Sprintf("it carries each state over to the next step where the inputs have %s, but not over the problem's ranges", n.result)
			}
		}
		if evidence != "" {
			return unit, evidence
		}
	}
	for _, n := range normalisations {
		if stated.Output == nil && n.describes(working) && d.implausible(working) {
			return working, fmt.Sprintf("every output has %s, whatever the range of its state", n.result)
		}
	}
	if stated.Input == nil {
		return working, d.againstUnits(working)
	}
	return working, ""
}

// againstUnits looks for a position, known by its unit and its speed's, that
// does not move as one. Inputs that alone are normalised show in no other way.
func (d *diagnosis) againstUnits(outputs survey) string {
	for i, position := range d.States {
		j, found := outputs.driver(i)
		hasSpeed := func(speed problem.Variable) bool {
			return speed.Unit != "" && position.Unit != "" && isSpeed(speed, position)
		}
		switch own, persistence := outputs.slope[i][i], outputs.persistence(); {
		case d.DT > 0.5 || !slices.ContainsFunc(d.States, hasSpeed):
		case d.Model.Form == problem.Next && persistence > 0.3 && !within(own, 1, 2):
			return fmt.Sprintf("the next %q is %.2g times the last, where a position would keep about all of it", position.Name, own)
		case persistence < 0.2 && found && j < len(d.States) && hasSpeed(d.States[j]):
			if slope := math.Abs(outputs.slope[i][j]); !within(slope, d.DT, 1.5) && !within(slope, 1, 1.5) {
				return fmt.Sprintf("its output for %q is %.2g times %q, though dt is %g", position.Name, slope, d.States[j].Name, d.DT)
			}
		}
	}
	return ""
}

// integrators reports whether each output is simply another input, as in a
// chain of integrators, which would pass for normalised.
func (s survey) integrators() bool {
	for i := range s.slope {
		if j, found := s.driver(i); !found || !within(s.slope[i][j], 1, 1.1) || math.Abs(s.slope[i][i]) > 0.1 {
			return false
		}
	}
	return true
}

// implausible reports whether some state would, by the outputs of the survey, cross much of its range in a step.
func (d *diagnosis) implausible(working survey) bool {
	for i := range d.States {
		if d.change.size(i) > 0.25*d.change.width(i) {
			return !working.integrators()
		}
	}
	return false
}

// fades reports whether every state persists less in the working box than in
// the unit one, as when a network saturates on inputs that it never saw.
func fades(unit, working survey, n normalisation) bool {
	for i := range unit.slope {
		if working.slope[i][i] > unit.slope[i][i]-0.02 {
			return false
		}
	}
	loss := unit.persistence() - working.persistence()
	return loss > 0.5 || loss > n.fading && len(unit.slope) > 1
}

// wrongPace looks, in a network that gives next states, for a position that
// does not change by dt times its speed.
func (d *diagnosis) wrongPace(unit, working survey) string {
	dt, pace := d.DT, fmt.Sprintf("dt is %g", d.DT)
	for i, position := range d.States {
		j, found := unit.driver(i)
		if !found || j >= len(d.States) || unit.slope[i][j] <= 0 {
			continue
		}
		factor, speed := unit.slope[i][j], d.States[j]
		// Deviations go roughly with ranges, so this is what normalising would make of dt.
		ratio := (speed.Max - speed.Min) / (position.Max - position.Min)
		explained := within(factor, dt*ratio, 2.5) && !within(ratio, 1, 2)
		switch {
		case !isSpeed(speed, position) && !explained:
		case dt == 1: // the default, so only two such pairs can disagree
			dt, pace = factor, fmt.Sprintf("%q changes by %.2g times %q", position.Name, factor, speed.Name)
		case !within(factor, dt, 2) && !within(working.slope[i][j], dt, 1.5):
			return fmt.Sprintf("in a step %q changes by %.2g times %q, though %s", position.Name, factor, speed.Name, pace)
		}
	}
	return ""
}

// isSpeed reports whether the units, or else the name, say that a state is the rate of another.
func isSpeed(speed, position problem.Variable) bool {
	if speed.Unit != "" && position.Unit != "" {
		return strings.EqualFold(strings.ReplaceAll(speed.Unit, " ", ""), position.Unit+"/s")
	}
	name := strings.ToLower(speed.Name)
	return name == "v" || slices.ContainsFunc([]string{"dot", "rate", "speed", "vel", "omega"}, func(word string) bool { return strings.Contains(name, word) })
}

// thrownOut looks for a state that a step takes far from its whole range.
func (d *diagnosis) thrownOut() string {
	for i, state := range d.States {
		if mean := d.change.mean[i]; math.Abs(mean) > state.Max-state.Min && !state.Wrap {
			return fmt.Sprintf("a step moves %q by %.3g on average, which is more than its whole range", state.Name, mean)
		}
	}
	return ""
}

// form holds the outputs against the model's form. Only outputs in the plant's
// units can tell a change from a derivative.
func (d *diagnosis) form(outputs survey, inUnits bool) {
	const nextStates, changes, derivatives = "next states", "changes of the states", "derivatives of the states"
	looks := map[problem.Form]string{problem.Next: nextStates, problem.Delta: changes, problem.Derivative: derivatives}
	stated, likely, why, otherwise := d.Model.Form, d.Model.Form, "", ""
	paced, pace := problem.Form(""), ""
	if inUnits {
		paced, pace = d.pace(outputs)
	}
	switch persistence := outputs.persistence(); {
	case stated == problem.Next && persistence < 0.2:
		likely, why = problem.Delta, "they hardly follow the states that they would replace"
		if paced != "" {
			likely = paced
		} else {
			otherwise = " If they are rates per second, use derivative."
		}
	case stated != problem.Next && outputs.keepsEveryState() && (stated == problem.Delta || len(d.States) > 1):
		likely, why = problem.Next, "each is close to its own state"
	case stated != problem.Next && paced != "":
		likely, why = paced, pace
	}
	if likely != stated {
		d.warnf(Form, Fix{Label: "Use the form " + string(likely), Field: "model.form", Value: likely},
			"The network's outputs look like %s: %s. The form %s takes them for %s. If they are %[1]s, use the form %[5]s.%s",
			looks[likely], why, stated, looks[stated], likely, otherwise)
	}
}

func (s survey) keepsEveryState() bool {
	for i := range s.slope {
		if !within(s.slope[i][i], 1, 2.5) {
			return false
		}
	}
	return within(s.persistence(), 0.95, 1.3)
}

// pace tells changes from derivatives by an output that is a speed, or dt times
// one, or else too large for a change.
func (d *diagnosis) pace(outputs survey) (form problem.Form, why string) {
	for i, position := range d.States {
		for j, speed := range d.States {
			driver, found := outputs.driver(i)
			if d.DT > 0.5 || i == j || !isSpeed(speed, position) || speed.Unit == "" && (!found || driver != j) {
				continue
			}
			if slope := outputs.slope[i][j]; within(slope, 1, 1.1) {
				return problem.Derivative, fmt.Sprintf("that for %q is %q itself", position.Name, speed.Name)
			} else if within(slope, d.DT, 1.1) && found && driver == j {
				return problem.Delta, fmt.Sprintf("that for %q is dt times %q", position.Name, speed.Name)
			}
		}
	}
	for i, state := range d.States {
		if d.DT <= 0.5 && outputs.persistence() < 0.2 && outputs.size(i) > 0.75*(state.Max-state.Min) {
			return problem.Derivative, fmt.Sprintf("that for %q is about as large as its whole range", state.Name)
		}
	}
	return "", ""
}
