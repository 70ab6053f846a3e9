package handlers_test

import (
	"bytes"
	"image/png"
	"strconv"
	"testing"

	"github.com/chromedp/chromedp/kb"

	"corral/core/cis"
	"corral/core/export"
	"corral/core/network"
	"corral/core/problem"
	"corral/internal/serve/app/apptest"
	"corral/internal/serve/cluster"
	"corral/internal/serve/store"
	"corral/internal/testkit"
	"corral/internal/testkit/browsertest"
	"corral/views"
)

func TestALiveRunSurvivesAReloadAndARestartAndStops(t *testing.T) {
	s, p := visitNewServer(t, "--threads", "1")
	p.Go("/new?example=pendulum")
	p.Click("[name=method][value=fast]")
	p.Fill("#cells", "64")
	p.Fill("#gap", "0.0001")
	p.Fill("#time_limit", "")
	p.Follow("#run")
	const proved = `parseFloat(document.querySelector("#share").textContent) > 20`
	p.Wait(proved)
	p.Go(p.Path())
	p.Wait(proved)

	p.Allow("net::ERR_")
	p.Allow("status of 503")
	s.Stop()
	p.WaitText("#phase", "Connection lost")
	s.Restart()
	p.Wait(`!document.querySelector("#phase").textContent.includes("lost")`)
	p.Click("#stop")
	p.WaitText("#verdict", "The refinement was stopped")
	if share := downloadProved(t, p).Summary.Share; share < 0.2 {
		t.Errorf("stopping kept a share of only %v", share)
	}

	p.Go("/new?example=lateral")
	p.Click("[name=method][value=fast]")
	p.Click("[name=goal][value=fixed]")
	p.Fill("#cells", "128")
	p.Follow("#run")
	p.Click("#stop")
	p.WaitText("#verdict", "The run was cancelled")
	p.Review("cancelled")
}

func TestLivePagesCountWorkersAndHoldNoConnection(t *testing.T) {
	broker := apptest.StartBroker(t)
	_, p := visitNewServer(t, "--nats", broker.Addr)
	p.Go("/")
	p.WaitText("#workers", "No workers")
	p.Follow("#example-boat")
	p.WaitText("#no-workers", "No worker is connected")
	p.WaitText("#limit", "30 min")
	p.Review("live")

	// A browser has six connections to a site, so seven live pages must not hold one each.
	browsertest.Eval[bool](p, `!!(window.tabs = Array.from({length: 6}, () => open(location.href)))`)
	p.Wait(`tabs.every((tab) => tab.document.querySelector("#no-workers:not([hidden])"))`)
	if !browsertest.Eval[bool](p, `fetch("/runs").then((answer) => tabs.forEach((tab) => tab.close()) ?? answer.ok)`) {
		t.Error("the site does not answer beside seven live pages")
	}

	ended := make(chan error)
	go func() { ended <- cluster.Work(t.Context(), cluster.Config{URL: broker.Addr}, 1, apptest.Log(t)) }()
	t.Cleanup(func() {
		if err := <-ended; err != nil {
			t.Error(err)
		}
	})
	p.WaitFor("#control-1")
	p.WaitText("#workers", "1 worker")
}

func TestTheMapsOfAResult(t *testing.T) {
	s, p := visitNewServer(t)
	coarse := s.Solve(testkit.Example(t, "lane", 32), store.Settings{})
	fine := s.Solve(testkit.Example(t, "lane", 64), store.Settings{Outer: true})
	page := "/runs/" + fine.ID
	p.Go(page)
	wantNear(t, "the undecided band", shareDrawn(p, "#set", "--undecided"), *fine.Summary.OuterShare-fine.Summary.Share, 0.02)
	if cells := heatmapCells(p, "#set"); cells != 64*64 {
		t.Errorf("the heatmap has %d cells", cells)
	}
	const plot = "#set .map-plot"
	for text, at := range map[string][2]float64{"steering": {0.5, 0.5}, "removed in iteration": {0.06, 0.06}, "Unsafe": {0.01, 0.5}} {
		p.Hover(plot, at[0], at[1])
		waitForTip(p, text)
	}

	p.Fill("#scrub", "0")
	wantNear(t, "the share before the first iteration", shareDrawn(p, "#history", "--set"), 1, 0.02)
	p.Click("#play")
	p.Wait(`document.querySelector("#play").ariaPressed === "false"`)
	wantNear(t, "the share after the last", shareDrawn(p, "#history", "--set"), fine.Summary.Share, 0.02)

	p.Wheel(plot, 0.5, 0.5, -600)
	p.WaitFor("#history .zoomed")
	if blank := shareDrawn(p, "#control-0", "--outside"); blank > 0 {
		t.Errorf("%v of the law's map is blank after zooming into the set", blank)
	}
	if cells := heatmapCells(p, "#set"); cells > 0 {
		t.Errorf("a zoom leaves %d cells in the heatmap", cells)
	}
	p.Click("#set [data-zoom='0']")

	if _, file := p.Download("#set [data-picture]"); len(file) > 0 {
		if picture, err := png.Decode(bytes.NewReader(file)); err != nil || picture.Bounds().Dx() < 1000 {
			t.Errorf("the picture is no large PNG: %v", err)
		}
	}
	for _, format := range export.Formats {
		if name, _ := p.Download("#export-" + format.Name); name != format.FileName {
			t.Errorf("the %s export is named %q", format.Name, name)
		}
	}
	p.WaitText("#header-size", "kB of constant data")
	p.Fill(".budget input", "10 kB")
	if name, _ := p.Download("#fit-header"); name != "corral.h" {
		t.Errorf("the fitted header is named %q", name)
	}
	p.WaitText("#fitted", "in place of "+views.Percent(fine.Summary.Share))
	p.Allow("status of 400")
	p.Fill(".budget input", "10")
	p.Click("#fit-header")
	p.WaitText("#fitted.error", "the model alone takes")
	browsertest.Eval[bool](p, "!!(navigator.clipboard.writeText = async (text) => (window.copied = text))")
	p.Click("[data-copy-link]")
	p.Wait(`window.copied === "` + s.URL + page + `"`)

	p.Fill("#link", s.URL+"/runs/"+coarse.ID)
	p.Follow("#compare")
	wantNear(t, "the share in both", shareDrawn(p, "#comparison", "--set"), coarse.Summary.Share, 0.02)
	wantNear(t, "the share in the finer alone", shareDrawn(p, "#comparison", "--only-first"), fine.Summary.Share-coarse.Summary.Share, 0.02)
	p.Review("compare")

	for rear, pick := range map[float64]func(){
		0.321: func() { p.ClickAt(plot, 0.7, 0.5) },
		0.064: func() { p.Press(plot, kb.ArrowRight+kb.ArrowRight+kb.Enter) },
	} {
		p.Go(page)
		p.Settle()
		p.Leave(pick)
		p.WaitFor("#csv")
		start := browsertest.Eval[[]string](p, `fetch(document.querySelector("#csv").href).then((csv) => csv.text()).then((text) => text.split("\n")[1].split(","))`)
		got, _ := strconv.ParseFloat(start[2], 64)
		wantNear(t, "the rear at the start of the simulation", got, rear, 0.01)
	}
}

func TestSlicesOfThreeStates(t *testing.T) {
	s, p := visitNewServer(t)
	p.Go("/runs/" + s.Solve(testkit.Example(t, "cruise", 40), store.Settings{}).ID)
	middle := shareDrawn(p, "#set", "--set")
	p.Review("result-cruise")
	p.Fill("#slice-2", "0")
	p.WaitText(".slicer", "10 m/s")
	if edge := shareDrawn(p, "#set", "--set"); edge == middle {
		t.Errorf("the slice did not move: both show %v", edge)
	}
	p.Fill("#up", "2")
	p.WaitFor("#slice-1")
	p.Settle()
	p.Hover("#set .map-plot", 0.5, 0.5)
	waitForTip(p, "lead_speed\n20")
}

func TestPlansStreamInAsASliceAndAClickShowsOne(t *testing.T) {
	s, p := visitNewServer(t)
	// x⁺ = 1.5 x + u with |u| ≤ 1 can be brought back from |x| < 2, which is half of the range.
	steered := scalar(t, 1.5, 0, 8)
	steered.Network.Layers[0].Weights[0] = []float64{1.5, 1}
	steered.States, steered.Controls, steered.Safe = []problem.Variable{{Min: -4, Max: 4}}, []problem.Variable{{Min: -1, Max: 1}}, problem.Safe{}
	run := s.Solve(steered, store.Settings{Method: cis.Plans, TimeLimit: 20})
	p.Go("/runs/" + run.ID)
	p.WaitText("#verdict", "An estimated 50% of the safe box")
	p.WaitText("#check", "Home proved")
	p.Wait(`document.querySelector("#set[aria-busy=false]:not(.searching)")`)
	wantNear(t, "the share with plans on the map", shareDrawn(p, "#set", "--planned"), 0.5*1.07, 0.05)
	if cells := heatmapCells(p, "#set"); cells < 30 {
		t.Errorf("the heatmap has %d cells", cells)
	}
	p.ClickAt("#set .map-plot", 0.85, 0.5)
	p.WaitText("#plan-status", "No plan was found")
	p.ClickAt("#set .map-plot", 0.7, 0.5)
	p.WaitText("#plan-status", "plan is proved")
	p.WaitFor("#plan-simulate")
	p.Review("result-plans")
	apptest.NewClient(t, s.URL).Want(200, `class="planned" fill="#7db6e0" d="M`, "GET", "/runs/"+run.ID+"/set.svg")
}

// scalar is x⁺ = gain·x + w with no control, on the safe range [-1, 1].
func scalar(t *testing.T, gain, w float64, cells int) *problem.Problem {
	return testkit.Resolve(t, &problem.Problem{
		Network: &network.Network{Layers: []network.Layer{{Weights: [][]float64{{gain}}, Bias: []float64{0}, Activation: network.Linear}}},
		States:  []problem.Variable{{Min: -1, Max: 1}}, Disturbance: []float64{w}, Cells: []int{cells},
	})
}

func TestEmptyResultsSayWhatToTry(t *testing.T) {
	s, p := visitNewServer(t)
	p.Go("/runs/" + s.Solve(scalar(t, 2, 0.1, 64), store.Settings{}).ID)
	p.WaitText("#verdict", "No set was found at this resolution")
	p.Follow("#refine")
	p.WaitText("#verdict", "No invariant set exists")
	p.Review("result-impossible")

	steered := scalar(t, 2, 0, 2)
	steered.Network.Layers[0].Weights[0] = []float64{2, 0.5}
	steered.Controls = []problem.Variable{{Min: -1, Max: 1}}
	p.Go("/runs/" + s.Solve(steered, store.Settings{}).ID)
	p.WaitText("#advice", "A finer grid works")
	p.Review("result-empty")
	p.Follow("#advice .primary")
	p.WaitText("#verdict", "Proved by the independent checker")

	steered.Disturbance = []float64{0.6}
	p.Go("/runs/" + s.Solve(steered, store.Settings{Method: cis.Plans, TimeLimit: 600}).ID)
	p.WaitText("#no-home", "the disturbance is too large, by a factor of")
	p.Review("result-no-home")

	p.Go("/runs/" + s.Solve(scalar(t, 0.5, 0.1, 64), store.Settings{}).ID)
	p.WaitText("#verdict", "100% of the safe box")
	p.WaitText("#verdict", "stays in the set by itself")
	wantNear(t, "the set's share of its map", shareDrawn(p, "#set", "--set"), 1.07, 0.03) // it has no margin above or below
}
