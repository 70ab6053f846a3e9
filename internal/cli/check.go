package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"corral/core/certificate"
	"corral/core/check"
	"corral/internal/assume"
)

type checkCmd struct {
	Certificate string `arg:"" help:"The certificate that synth wrote."`
	Plans       string `placeholder:"PLANS.jsonl" help:"Prove each plan in this file too."`
	JSON        bool   `help:"Print the report as JSON."`
	Budget      uint32 `placeholder:"N" help:"Most pieces to cut hard boxes into (default: up to a million)."`
	Threads     uint16 `placeholder:"T" help:"Most cores to use (default: all)."`
}

func (*checkCmd) Help() string {
	return `The answer is proved (exit 0), refuted or undecided (exit 1). The proof uses none of the code that made the certificate.

Examples:

  corral check lane.cis.json
  corral check lane.cis.json --json
  corral check lane.cis.json --budget 100000000
  corral check cartpole.cis.json --plans plans.jsonl`
}

func (c *checkCmd) Run(e *env) error {
	cert, err := certificate.Load(c.Certificate)
	if err != nil {
		return err
	}
	var plans []certificate.Plan
	if c.Plans != "" {
		if plans, err = certificate.LoadPlans(c.Plans, cert.Problem); err != nil {
			return err
		}
	}
	report, err := check.Plans(e.ctx, cert, plans, check.Options{Threads: int(c.Threads), Budget: int(c.Budget)})
	if err != nil {
		return err
	}
	switch {
	case c.JSON:
		err = json.NewEncoder(e.stdout).Encode(report)
	case report.Verdict == check.Proved:
		_, err = fmt.Fprint(e.stdout, describeProof(cert, report, len(plans)))
	default:
		_, err = fmt.Fprint(e.stdout, describeFault(cert, report))
	}
	switch {
	case err != nil || report.Verdict == check.Proved:
		return err
	case report.Plan > 0:
		return notProved{fmt.Errorf("the claim of plan %d was not established", report.Plan)}
	}
	return notProved{errors.New("the certificate's claim was not established")}
}

// describeProof says what was proved of a certificate and of the plans for some starts.
func describeProof(cert *certificate.Certificate, report check.Report, starts int) string {
	var text strings.Builder
	empty := len(cert.Boxes) == 0 && cert.Home == nil
	if empty {
		text.WriteString("proved: the set is empty, so it promises nothing about any state\n")
	} else {
		text.WriteString("proved: the set is safe and control invariant\n")
	}
	if len(cert.Boxes) > 0 {
		fmt.Fprintf(&text, "  boxes: %d\n  share: %.4g%% of %s\n", len(cert.Boxes), 100*report.Share, wholeOf(cert))
	}
	if cert.Home != nil {
		fmt.Fprintf(&text, "  home: around %.4g\n", cert.Home.State)
	}
	if starts > 0 {
		fmt.Fprintf(&text, "  plans: %d proved, for %d starts\n", report.Plans, starts)
	}
	if cert.Summary.OuterShare != nil {
		text.WriteString("  outer_share: not checked, for a certificate holds no evidence of it\n")
	}
	if cert.Summary.PlannedShare != nil {
		text.WriteString("  planned_share: not checked, for it is an estimate from samples\n")
	}
	if !empty {
		text.WriteString(strings.Join(assume.Sentences(cert.Problem), "\n") + "\n")
	}
	return text.String()
}

// describeFault gives the reason for a verdict, and the trajectory that fails if there is one.
func describeFault(cert *certificate.Certificate, report check.Report) string {
	var text strings.Builder
	fmt.Fprintf(&text, "%s: %s\n", report.Verdict, report.Reason)
	if report.State != nil {
		fmt.Fprintf(&text, "  state: %v\n", report.State)
		if report.Box >= 0 {
			fmt.Fprintf(&text, "  control: %v\n", cert.Boxes[report.Box].Control)
		}
	}
	for k, w := range report.Disturbances {
		fmt.Fprintf(&text, "  disturbance at step %d: %v\n", k+1, w)
	}
	for k, e := range report.MeasurementErrors {
		fmt.Fprintf(&text, "  error of measurement %d: %v\n", k+1, e)
	}
	for _, choice := range report.Choices {
		if choice.Step > 0 {
			fmt.Fprintf(&text, "  %s at step %d: %v\n", choice.Name, choice.Step, choice.Value)
		} else {
			fmt.Fprintf(&text, "  %s in safe.where: %v\n", choice.Name, choice.Value)
		}
	}
	return text.String()
}
