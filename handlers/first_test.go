package handlers_test

import (
	"math"
	"path/filepath"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"corral/core/cis"
	"corral/internal/serve/app/apptest"
	"corral/internal/testkit"
	"corral/internal/testkit/browsertest"
)

// testdata/cartpole.pt is the network that docs/tutorial.md trains, and this is what that prints.
var cartPoleScaling = map[string]string{
	"scaling.input.mean":  "tensor([ 0.0105048,  0.0009587, -0.0026974, -0.0075171, -0.0026743])",
	"scaling.input.std":   "tensor([0.9529299, 0.2539057, 1.2695650, 1.2702035, 5.7821217])",
	"scaling.output.mean": "tensor([-0.0000539, -0.0001503, -0.0000592,  0.0003430])",
	"scaling.output.std":  "tensor([0.0253913, 0.0254041, 0.1123640, 0.1809117])",
}

// describeCartPole does what a new user would with that file: it is warned, and follows the warnings.
func describeCartPole(p *browsertest.Page) {
	p.Go("/")
	dropFiles(p, filepath.Join(testkit.Root(), "handlers", "testdata", "cartpole.pt"))
	p.Follow("#run")
	p.WaitText("#doubts", "normalised")
	p.Review("form-doubts")
	for field, pasted := range cartPoleScaling {
		p.Fill(formField(field), pasted)
	}
	p.Follow("#doubts [value='fix:form']")
	p.Wait(`document.querySelector("#preview[aria-busy=false] .rollout") && !document.querySelector("#preview .warn")`)
}

func TestANormalisedNetworkIsDoubtedUntilItHasItsScaling(t *testing.T) {
	_, p := visitNewServer(t)
	describeCartPole(p)
	if limit := browsertest.Eval[string](p, `document.querySelector('`+formField("controls[0].max")+`').placeholder`); limit != "10" {
		t.Errorf("the force's limit is taken to be %s, and it was trained up to 10", limit)
	}
	p.WaitText(".portrait .up", "x3") // the speed, which moves the position
	p.Review("form-cartpole")
}

// BenchmarkTargetFirstResult times the way from that file to a result with the default settings, in Chromium.
func BenchmarkTargetFirstResult(b *testing.B) {
	p := browsertest.Open(b, apptest.Start(b).URL)
	for b.Loop() {
		start := time.Now()
		describeCartPole(p)
		p.Follow("#run")
		p.WaitFor("#verdict")
		took := time.Since(start)
		certificate := downloadProved(b, p)
		if certificate.Summary.Status != cis.Invariant || certificate.Summary.PlannedShare == nil || took > time.Minute {
			b.Fatalf("got %+v after %v, want a set within a minute", certificate.Summary, took)
		}
		// A pole that leans by 0.1 rad, at rest, by the equations that the network was trained on.
		spin := 9.81 * math.Sin(0.1) / (2.0/3 - math.Pow(math.Cos(0.1), 2)/22)
		want := []float64{0, 0.1, -0.02 * spin * math.Cos(0.1) / 22, 0.02 * spin}
		if got := certificate.Problem.Step([]float64{0, 0.1, 0, 0}, []float64{0}); !floats.EqualApprox(got, want, 2e-3) {
			b.Errorf("the proved model steps to %v, and the plant to %v", got, want)
		}
		b.ReportMetric(took.Seconds(), "s")
		b.ReportMetric(100*certificate.Summary.PlannedShare.Estimate, "%planned")
	}
}
