package handlers_test

import (
	"bytes"
	"os"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/chromedp/chromedp/kb"

	"corral/core/cis"
	"corral/core/problem"
	"corral/examples"
	"corral/internal/serve/app/apptest"
	"corral/internal/serve/store"
	"corral/internal/testkit"
	"corral/internal/testkit/browsertest"
)

func TestUploadWatchAndDownload(t *testing.T) {
	t.Run("lane", func(t *testing.T) {
		uploadWatchAndDownload(t, "32", "1", 0.452, examplePath("lane.json"), examplePath("lane.net.json"))
	})
	t.Run("stanford-pendulum", func(t *testing.T) {
		uploadWatchAndDownload(t, "64", "10", 0.326,
			testkit.Shared(t, "networks/public/nnlyap/pendulum_forward_relu.json"), testkit.Shared(t, "problems/stanford-pendulum.json"))
	})
}

func uploadWatchAndDownload(t *testing.T, cells, hold string, leastShare float64, files ...string) {
	_, p := visitNewServer(t)
	p.Go("/")
	dropFiles(p, files...)
	p.WaitText(".network-summary", "3 inputs")
	if method := p.Value("[name=method]:checked"); method != "auto" {
		t.Errorf("the default method is %q", method)
	}
	p.Click("[name=method][value=fast]")
	p.Click("[name=goal][value=fixed]")
	p.Fill("#cells", cells)
	p.Fill("#hold", hold)

	// The live page may come and go between two looks, so the page itself notes what it shows.
	p.OnEveryPage(`new MutationObserver(() => {
		const share = document.querySelector("#live-map[aria-busy=false]") && document.querySelector("#share").textContent;
		if (parseFloat(share)) sessionStorage.setItem(share, "seen");
	}).observe(document, {subtree: true, childList: true, attributes: true})`)
	p.Follow("#run")
	p.WaitFor("#verdict")
	if shares := browsertest.Eval[[]string](p, "Object.keys(sessionStorage)"); len(shares) < 2 {
		t.Errorf("the live page showed only the shares %v", shares)
	}

	share := downloadProved(t, p).Summary.Share
	if share < leastShare-0.001 {
		t.Errorf("the share is %v, want at least %v", share, leastShare)
	}
	wantNear(t, "the set's share of its map", shareDrawn(p, "#set", "--set"), share, 0.02)
	wantNear(t, "the blank share of the law's map", shareDrawn(p, "#control-0", "--outside"), 1-share, 0.02)
}

// doubler is x⁺ = 2x + u for x above -10, as a file that records no activation.
const doubler = `{"layers": [{"weights": [[2, 1]], "bias": [30]}, {"weights": [[1]], "bias": [-30]}]}`

func TestANetworkAloneBecomesARun(t *testing.T) {
	const hostile = `<img src=x onerror=alert(1)></script>{a|b}`
	_, p := visitNewServer(t)
	p.Go("/new")
	p.Review("form-empty")
	dropFiles(p, tempFile(t, "notes.txt", []byte("not a network")))
	p.WaitText("#network [role=alert]", "notes.txt")

	p.Leave(func() {
		browsertest.Eval[bool](p, `((dataTransfer) => {
			dataTransfer.items.add(new File(['`+doubler+`'], "doubler.json"));
			return document.body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true}));
		})(new DataTransfer())`)
	})
	p.WaitText("#question", "activation")
	p.Review("form-question")
	p.Fill("#activation", "relu")
	p.Follow("#read")
	p.WaitText(".network-summary", "with relu")

	p.Click("[name=method][value=fast]")
	p.Fill("#name", hostile)
	p.Fill(formField("states[0].name"), hostile)
	p.Fill(formField("states[0].min"), "-2")
	p.Fill(formField("states[0].max"), "two")
	p.Fill(formField("disturbance[0]"), "0.25")
	p.Follow("#run")
	p.WaitText("#variables .error", `found "two"`)
	if focused := browsertest.Eval[string](p, "document.activeElement.name"); focused != "states[0].max" || p.Value("#name") != hostile {
		t.Errorf("the focus is on %q, and the name is %q", focused, p.Value("#name"))
	}
	p.Review("form-mistake")

	p.Fill(formField("states[0].max"), "2")
	p.Leave(func() { p.Press(formField("states[0].max"), kb.Enter) })
	p.WaitText("#verdict", "37.") // the largest set is [-0.75, 0.75]
	p.Settle()
	p.Hover("#set .map-plot", 0.5, 0.5)
	waitForTip(p, hostile)
	if title := p.Text("h1"); title != hostile || p.Has("main img") {
		t.Errorf("the name became markup: %q", title)
	}
	p.Review("result-one-state")
}

func TestEditingKeepsEveryField(t *testing.T) {
	s, p := visitNewServer(t)
	affine := testkit.Example(t, "boat", 16, 8)
	affine.Model = problem.Model{Form: problem.Affine, A: [][]float64{{1, 0}, {0, 1}}, C: []float64{1e-7, 0}}
	affine.Safe.Halfspaces = []problem.Halfspace{{A: []float64{1.0 / 3, 1}, B: 2.1}}
	affine.Safe.Segments = true
	affine.Scene = &problem.Scene{Kind: "lane"}
	want := testkit.Resolve(t, affine)
	p.Go("/runs/" + s.Solve(want, store.Settings{}).ID)
	if p.WaitFor("#edit"); p.Has("#delete") {
		t.Error("a visitor is offered to delete another's run")
	}
	p.Follow("#edit")
	p.WaitFor("#preview .rollout")
	p.Review("form-full")
	_, exported := p.Download("#export")

	p.Go("/new")
	dropFiles(p, tempFile(t, "problem.yaml", exported))
	p.Click("[name=method][value=fast]")
	p.Click("[name=goal][value=fixed]")
	p.Follow("#run")
	p.WaitFor("#verdict")
	if got := downloadProved(t, p).Problem; !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v\nwant %+v", got, want)
	}
}

func TestEquationsAreReviewedAsTheyAreTyped(t *testing.T) {
	_, p := visitNewServer(t)
	p.Go("/new")
	p.Follow("#equations")
	dropFiles(p, tempFile(t, "drag.json", []byte(`{"layers": [{"weights": [[0.1]], "bias": [0], "activation": "linear"}]}`)))
	p.Fill("#dt", "0.1")
	p.Fill(formField("equations[0]"), "x2 + drga(x1)[0]")
	p.WaitText("#model .error", `nearest known name is "drag"`)
	if marked := p.Text("#model mark"); marked != "drga" || p.Has(formField("equations[1]")+"[aria-invalid]") {
		t.Errorf("%q is marked, or an equation that is yet to be written", marked)
	}
	p.Review("form-equations")

	p.Fill(formField("equations[0]"), "x2")
	p.Fill(formField("equations[1]"), "0*u1 - drag(x2)[0]")
	p.Fill(formField("safe.where"), "x1^2 + x2^2 >= 0.09")
	p.WaitText("#preview", `The control "u1" has next to no effect`)
	if p.Has(".error[data-field]") || !p.Has(formField("safe.segments")+":checked") {
		t.Error("a mistake is still shown, or the obstacle left the way between samples unchecked")
	}
	p.Follow("#run")
	p.Click("#doubts [data-focus]")
	p.Wait(`document.activeElement.name === "controls[0].min"`)

	p.Fill(formField("equations[1]"), "u1 - drag(x2)[0]")
	p.Click("[name=method][value=fast]")
	p.Click("[name=goal][value=fixed]")
	p.Fill("#cells", "64")
	p.Follow("#run")
	p.WaitText("#assumed", "the straight line")
	p.WaitText("#assumed .warn", "perfect model")
	wantNear(t, "the set's share of its heatmap", shareDrawn(p, "#set", "--set"), downloadProved(t, p).Summary.Share, 0.02)
	for text, at := range map[string][2]float64{"Unsafe": {0.59, 0.41}, "In the set": {0.75, 0.5}} {
		p.Hover("#set .map-plot", at[0], at[1])
		waitForTip(p, text)
	}
	p.Review("result-equations")
	p.Follow("#edit")
	p.WaitText(".files", "drag.json")
}

func TestAWarningComesBeforeARunAndOffersItsFix(t *testing.T) {
	s := apptest.Start(t)
	c := apptest.NewClient(t, s.URL)
	upload := func(name, text string) string { return "files=@" + name + "=" + text }
	stated, err := os.ReadFile(examplePath("pendulum.json"))
	net, other := os.ReadFile(examplePath("pendulum.net.json"))
	if err != nil || other != nil {
		t.Fatal(err, other)
	}
	right := []string{upload("p.json", string(stated)), upload("pendulum.net.json", string(net))}
	wrong := []string{upload("p.json", strings.Replace(string(stated), `"delta"`, `"next"`, 1)), right[1]}
	c.Want(200, `name="action" value="fix:form"`, "POST", "/new", append(wrong, "action=run")...)
	c.Want(200, `<option value="delta" selected>`, "POST", "/new", append(wrong, "action=fix:form")...)
	c.Want(200, "was measured on <strong>bench.csv", "POST", "/new", append(right, "log=@bench.csv="+examples.PendulumLog)...)
	c.Want(200, "bench.csv: ", "POST", "/new", append(right, "log=@bench.csv=a,b\n1,2\n3,4\n")...)
	if running, queued := s.Runner.Load(); running+queued > 0 {
		t.Error("a run was started")
	}

	p := testkit.Example(t, "pendulum", 8)
	if page := c.Want(200, "", "GET", "/runs/"+s.Solve(p, store.Settings{}).ID).Body; bytes.Contains(page, []byte(`id="doubted"`)) {
		t.Error("the result of a right model is doubted")
	}
	p.Model.Form = problem.Next
	c.Want(200, "outputs look like changes", "GET", "/runs/"+s.Solve(p, store.Settings{}).ID)
}

func TestEachHelpLinkLeadsToItsSection(t *testing.T) {
	c := apptest.NewClient(t, apptest.Start(t).URL)
	links := regexp.MustCompile(`href="(/help/[^#"]+)#([^"]+)"`).FindAllStringSubmatch(string(c.Want(200, "", "GET", "/new?example=swing").Body), -1)
	if len(links) < 20 {
		t.Errorf("the form has %d links to its help", len(links))
	}
	for _, link := range links {
		c.Want(200, `id="`+link[2]+`"`, "GET", link[1])
	}
	c.Want(404, "no such page", "GET", "/help/docs.go")
}

func TestAnUploadedCertificateIsCheckedFirst(t *testing.T) {
	_, p := visitNewServer(t)
	result, err := cis.Synthesize(t.Context(), testkit.Example(t, "lane", 32), cis.Options{})
	if err != nil {
		t.Fatal(err)
	}
	upload := func() {
		var file bytes.Buffer
		if err := result.Certificate.Write(&file); err != nil {
			t.Fatal(err)
		}
		p.Go("/")
		dropFiles(p, tempFile(t, "cis.json", file.Bytes()))
	}
	result.Certificate.Summary.OuterShare = new(result.Certificate.Summary.Share)
	upload()
	p.WaitText("#verdict", "Proved by the independent checker")
	if verdict := p.Text("#verdict"); strings.Contains(verdict, "largest possible") {
		t.Errorf("the file's own outer bound is repeated: %s", verdict)
	}
	wantNear(t, "the set's share of its map", shareDrawn(p, "#set", "--set"), result.Certificate.Summary.Share, 0.02)

	for _, box := range result.Certificate.Boxes {
		box.Control[0] = 0
	}
	upload()
	p.WaitText("#verdict", "refuted")
	p.WaitText("#verdict", "It fails at rear =")
	p.Review("refuted")
	p.Go("/runs")
	p.WaitText(".run-cards", "Refuted")
}
