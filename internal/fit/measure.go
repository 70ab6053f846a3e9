package fit

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"corral/core/problem"
	"corral/internal/fit/logfile"
)

// Measure reports the one-step error of a resolved problem's nominal model on a
// log. Where the choice names no columns, they are those of the problem's names.
func Measure(p *problem.Problem, table *logfile.Table, choice logfile.Choice, margin float64) (*Report, error) {
	margin = cmp.Or(margin, DefaultMargin)
	if err := checkMargin(margin); err != nil {
		return nil, err
	}
	log, err := logOf(p, table, choice)
	if err != nil {
		return nil, err
	}
	// A log may hold the controls as they were sent, or as they acted.
	if sent := log.Shifted(-p.Delay * p.Hold); p.Delay > 0 && sent.Episodes != nil && misfit(p, sent) < misfit(p, log) {
		log, sent.Notes = sent, append(sent.Notes, "The log's controls are taken to act after the problem's delay, which fits it better.")
	}
	all := slices.Concat(log.Episodes...)
	for k, errors := range stepErrors(p, all) {
		if slices.ContainsFunc(errors, func(e float64) bool { return !(math.Abs(e) < 1e100) }) {
			return nil, fmt.Errorf("line %d: the model gives no finite value for this row's state", all[k].Line)
		}
	}
	report := measure(p, split{held: all}, margin)
	report.Timing, report.Split = log.Timing, "the whole log"
	report.Notes = slices.Concat(log.Notes, report.Notes, mismatches(p, log, all))
	if note, noise := newTrace(p, all).cause(); noise {
		report.Notes = append(report.Notes, note+" The disturbance below counts it at every step. A part of it can go under measurement_error instead, as corral fit puts it.")
	} else if note != "" {
		report.Notes = append(report.Notes, note)
	}
	return &report, nil
}

func logOf(p *problem.Problem, table *logfile.Table, choice logfile.Choice) (*logfile.Log, error) {
	columns := func(field string, chosen []string, variables []problem.Variable) ([]string, error) {
		if len(chosen) > 0 && len(chosen) != len(variables) {
			return nil, &problem.FieldError{Field: field, Message: fmt.Sprintf("expected %d columns, as the problem has, found %d", len(variables), len(chosen))}
		}
		for _, v := range variables[len(chosen):] {
			chosen = append(chosen, v.Name)
		}
		return chosen, nil
	}
	var err, other error
	choice.States, err = columns("states", choice.States, p.States)
	if choice.Controls, other = columns("controls", choice.Controls, p.Controls); err != nil || other != nil {
		return nil, cmp.Or(err, other)
	}
	vouched := choice.DT != 0
	choice.DT = cmp.Or(choice.DT, p.DT)
	log, err := table.Log(choice)
	if err != nil {
		return nil, err
	}
	if !vouched && log.ClockDT != 0 {
		log.DT = log.ClockDT
	}
	// A problem that states no dt has 1.
	if !logfile.Agree(log.DT, p.DT) && p.DT != 1 {
		return nil, &problem.FieldError{Field: "dt", Message: fmt.Sprintf("the model steps by %g s, but the log by %g s a row: its error needs a log with a row for each step", p.DT, log.DT)}
	}
	log.Timing = fmt.Sprintf("Each row is taken as one step of the model, of %g s.", log.DT)
	return log, nil
}

// misfit returns the size of a model's errors on a log, in shares of the states' ranges.
func misfit(p *problem.Problem, log *logfile.Log) (size float64) {
	errors := stepErrors(p, slices.Concat(log.Episodes...))
	for i, state := range p.States {
		size += rms(column(errors, i)) / (state.Max - state.Min)
	}
	return size
}

// mismatches says where a log is not about the same quantities or the same region as a problem.
func mismatches(p *problem.Problem, log *logfile.Log, all []logfile.Transition) (notes []string) {
	variables := slices.Concat(p.States, p.Controls)
	for i, c := range slices.Concat(log.States, log.Controls) {
		v, outside := variables[i], 0
		if c.Unit != "" && v.Unit != "" && c.Unit != v.Unit {
			notes = append(notes, fmt.Sprintf("The log has %q in %s and the problem in %s. Nothing is converted.", v.Name, c.Unit, v.Unit))
		}
		for _, t := range all {
			if !v.Wrap && (t.Input[i] < v.Min || t.Input[i] > v.Max) {
				outside++
			}
		}
		if outside > len(all)/100 {
			notes = append(notes, fmt.Sprintf("In %d rows %q is outside its range in the problem. Their errors count too.", outside, v.Name))
		}
	}
	if len(p.Extremes()) > 1 {
		notes = append(notes, "The errors are those of the nominal model. The parameters' ranges and the ensembles may cover a part of them.")
	}
	inputs, _ := vectors(all)
	return append(notes, coverageNotes(p, inputs)...)
}
