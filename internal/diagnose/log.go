package diagnose

import (
	"fmt"

	"corral/core/problem"
	"corral/internal/fit"
	"corral/internal/fit/logfile"
)

// MeasureLog is fit.Measure with the default margin, and what AgainstLog says of the result.
func MeasureLog(p *problem.Problem, table *logfile.Table, choice logfile.Choice) (*fit.Report, []Warning, error) {
	report, err := fit.Measure(p, table, choice, 0)
	if err != nil {
		return nil, nil, err
	}
	return report, AgainstLog(p, report), nil
}

// AgainstLog returns a warning if a log shows a larger error than the problem
// allows for: its disturbance, and its measurement error at both ends of a step.
func AgainstLog(p *problem.Problem, report *fit.Report) []Warning {
	for i, e := range report.Errors {
		allowed := p.Disturbance[i]
		if p.MeasurementError != nil {
			allowed += 2 * p.MeasurementError[i]
		}
		if e.Largest > allowed {
			bounds := report.Disturbance()
			return []Warning{{Disturbance,
				fmt.Sprintf("The log shows an error of %.3g in %q, and the problem allows for %g. A proof may not hold for the logged plant: state the disturbance as %s.", e.Largest, e.Name, allowed, List(bounds)),
				Fix{Label: "Use the measured disturbance", Field: "disturbance", Value: bounds}}}
		}
	}
	return nil
}
