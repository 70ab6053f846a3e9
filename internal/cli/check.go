package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"corral/core/check"
	"corral/core/cis"
)

type checkCmd struct {
	Certificate string `arg:"" help:"The certificate that synth wrote."`
	JSON        bool   `help:"Print the report as JSON."`
	Budget      uint32 `placeholder:"N" help:"Most pieces to cut hard boxes into (default: up to a million)."`
	Threads     uint16 `placeholder:"T" help:"Most cores to use (default: all)."`
}

func (*checkCmd) Help() string {
	return `The answer is proved (exit 0), refuted or undecided (exit 1). The proof uses none of the code that made the certificate.

Examples:

  corral check lane.cis.json
  corral check lane.cis.json --json
  corral check lane.cis.json --budget 100000000`
}

func (c *checkCmd) Run(e *env) error {
	cert, err := cis.Load(c.Certificate)
	if err != nil {
		return err
	}
	report, err := check.Certificate(e.ctx, cert, check.Options{Threads: int(c.Threads), Budget: int(c.Budget)})
	if err != nil {
		return err
	}
	if c.JSON {
		err = json.NewEncoder(e.stdout).Encode(report)
	} else {
		_, err = fmt.Fprint(e.stdout, describeReport(cert, report))
	}
	if err == nil && report.Verdict != check.Proved {
		return notProved{errors.New("the certificate's claim was not established")}
	}
	return err
}

func describeReport(cert *cis.Certificate, report check.Report) string {
	var text strings.Builder
	switch {
	case report.Verdict != check.Proved:
		fmt.Fprintf(&text, "%s: %s\n", report.Verdict, report.Reason)
	case len(cert.Boxes) == 0:
		text.WriteString("proved: the set is empty, so it promises nothing about any state\n")
	default:
		fmt.Fprintf(&text, "proved: the set is safe and control invariant\n  boxes: %d\n  share: %.4g%% of the safe box\n", len(cert.Boxes), 100*report.Share)
	}
	if report.State != nil {
		fmt.Fprintf(&text, "  state: %v\n  control: %v\n", report.State, cert.Boxes[report.Box].Control)
	}
	for k, w := range report.Disturbances {
		fmt.Fprintf(&text, "  disturbance at step %d: %v\n", k+1, w)
	}
	if report.Verdict == check.Proved && cert.Summary.OuterShare != nil {
		text.WriteString("  outer_share: not checked, for a certificate holds no evidence of it\n")
	}
	return text.String()
}
