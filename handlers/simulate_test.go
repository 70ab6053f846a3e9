package handlers_test

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"math"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp/kb"

	"corral/core/network"
	"corral/core/problem"
	"corral/internal/serve/app/apptest"
	"corral/internal/serve/store"
	"corral/internal/testkit"
	"corral/internal/testkit/browsertest"
)

// solvedPath returns the address of a finished run of p.
func solvedPath(s *apptest.Server, p *problem.Problem) string {
	return "/runs/" + s.Solve(p, store.Settings{}).ID
}

// reduceMotion has replays wait to be played. It lasts until the theme is set.
func reduceMotion(p *browsertest.Page) {
	p.Do("reduce motion", protocolCall(emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
		Features: []*emulation.MediaFeature{{Name: "prefers-reduced-motion", Value: "reduce"}},
	}))
}

// simulationTable downloads the page's CSV, and returns its header and a look-up of its numbers.
func simulationTable(t *testing.T, p *browsertest.Page) (header []string, rows int, at func(row, column int) float64) {
	t.Helper()
	_, file := p.Download("#csv")
	table, err := csv.NewReader(bytes.NewReader(file)).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	return table[0], len(table) - 1, func(row, column int) float64 { return shownNumber(t, table[row+1][column]) }
}

func shownNumber(t *testing.T, text string) float64 {
	t.Helper()
	v, err := strconv.ParseFloat(strings.ReplaceAll(text, "−", "-"), 64)
	if err != nil {
		t.Fatal(err)
	}
	return v
}

// extentOf returns the rectangle around the lane's pixels of one colour: its
// left, top, right and bottom, in pixels, and then the canvas's width and height.
func extentOf(p *browsertest.Page, token string) [6]float64 {
	p.Settle()
	return browsertest.Eval[[6]float64](p, fmt.Sprintf(`import("/static/js/theme.js").then((theme) => {
		const canvas = document.querySelector("#scene");
		const {data, width, height} = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
		const wanted = theme.colour(%q).match(/\d+/g).map(Number);
		let box = [width, height, 0, 0];
		for (let i = 0; i < width * height; i++) {
			const [x, y] = [i %% width, Math.floor(i / width)];
			if (wanted.every((value, k) => data[4 * i + k] === value)) {
				box = [Math.min(box[0], x), Math.min(box[1], y), Math.max(box[2], x + 1), Math.max(box[3], y + 1)];
			}
		}
		return [...box, width, height];
	})`, token))
}

func TestThreeClicksLeadFromHomeToACarInItsSet(t *testing.T) {
	_, p := visitNewServer(t)
	p.Go("/")
	p.Follow("#example-lane")
	p.Follow("#simulate")
	p.Wait(`document.querySelector("#scrub")?.valueAsNumber > 3`) // it plays by itself, so a click is to spare
	p.WaitText("#story", "along the left edge of the lane")
	p.WaitText("#story", "in its lane at every sample")
	p.Click("#play")
	p.WaitFor("#play[aria-pressed=false]")

	header, rows, at := simulationTable(t, p)
	if got := strings.Join(header, ","); got != "step,time,rear,front,steering,cost,status,solve_seconds" || rows != 201 {
		t.Fatalf("the CSV has %d rows of %s", rows, got)
	}
	for row := range rows {
		if math.Abs(at(row, 2)) > 0.75 || math.Abs(at(row, 3)) > 0.75 {
			t.Fatalf("the car is out of its lane in row %d", row)
		}
	}
	if left, right := at(50, 2), at(100, 2); left < 0.4 || right > -0.4 {
		t.Errorf("the rear swings only from %v to %v", left, right)
	}

	// Every view shows the step that is scrubbed to.
	p.Fill("#scrub", "62")
	p.WaitText("#clock", "6.2 s")
	for column, plot := range map[int]string{2: "[data-kind=state][data-index='0']", 3: "[data-kind=state][data-index='1']", 4: "[data-kind=control]"} {
		wantNear(t, header[column], shownNumber(t, p.Text(plot+" .reading")), at(62, column), 1e-3)
	}
	wantNear(t, "the playhead", browsertest.Eval[float64](p, `parseFloat(document.querySelector(".playhead").style.translate)`), 31, 1e-3)
	lines, car := extentOf(p, "--road-line"), extentOf(p, "--car")
	metre := (lines[3] - lines[1]) / (3.5 * 1.06) // the lines lie outside the lane
	wantNear(t, "the car's length", (car[2]-car[0])/metre, 5, 0.2)
	wantNear(t, "the car's offset", (car[5]-car[1]-car[3])/2/metre, (at(62, 2)+at(62, 3))/2, 0.06)
	p.Hover("h1", 0, 0)
	p.Review("simulation-lane")

	// The page that posted the form has left no trap in the history.
	browsertest.Eval[bool](p, "setTimeout(() => history.back()) > 0")
	p.WaitFor("#verdict")
}

func TestTheReplayObeysKeysAndTheFormItsFields(t *testing.T) {
	s, p := visitNewServer(t)
	p.Go(solvedPath(s, testkit.Example(t, "lane", 128)) + "/simulate?from=-0.7,0.7")
	p.WaitText("#bad-start", "outside the proved set")
	p.Review("simulation-outside")
	p.Fill("#steps", "40")
	reduceMotion(p)
	p.Follow("#nearest")
	p.Settle()
	if p.Value("#scrub") != "0" || !p.Has("#play[aria-pressed=false]") {
		t.Error("the replay moves in spite of reduced motion")
	}
	if rear, front := shownNumber(t, p.Value("#from-0")), shownNumber(t, p.Value("#from-1")); math.Hypot(rear+0.7, front-0.7) > 0.4 {
		t.Errorf("the nearest start is %v, %v", rear, front)
	}

	p.Press("#main", kb.ArrowRight+kb.ArrowRight+kb.ArrowRight+kb.ArrowLeft+">>")
	p.Press("#scrub", kb.ArrowRight)
	if step, speed := p.Value("#scrub"), p.Value("#speed"); step != "3" || speed != "4" {
		t.Errorf("the keys led to step %s at speed %s", step, speed)
	}
	p.Press("#scrub", " ")
	p.WaitText("#clock", "4.0 s")
	p.WaitFor("#play[aria-pressed=false]")
	p.ClickAt("#plot-state-0", 0.53, 0.5)
	p.WaitText("#clock", "2.0 s")

	p.Fill("#horizon", "many")
	p.Fill("#q-1", "-2")
	p.Click("[name=cost][value=l1]")
	p.Follow("#run")
	p.WaitText("#horizon-remark", "Expected a number")
	p.WaitText("#q-1-remark", "0 or more")
	if p.Value("#horizon") != "many" || p.Value("#steps") != "40" || !p.Has("[value=l1]:checked") {
		t.Error("what was typed is lost")
	}
	p.Review("simulation-mistakes")

	// A click on the set keeps the settings, and the mistakes of the MPC do not hold up the filter.
	p.Click("[name=controller][value=filter]")
	p.Fill("#every", "20")
	p.Settle()
	p.Leave(func() { p.ClickAt("#set .map-plot", 0.6, 0.3) })
	p.WaitText("#story", "safety filter")
	_, rows, at := simulationTable(t, p)
	wantNear(t, "the rear's start", at(0, 2), 0.1*1.5*1.07, 0.01)
	wantNear(t, "the front's start", at(0, 3), 0.2*1.5*1.07, 0.01)
	if rows != 41 || p.Text("#overruled") == "0%" {
		t.Errorf("%d rows, in %s of which the filter steps in", rows, p.Text("#overruled"))
	}
	p.Fill("#scrub", "16")
	p.Review("simulation-filter")

	p.Click("[name=controller][value=law]")
	p.Leave(func() { p.Press("#steps", kb.Enter) })
	p.WaitText("#story", "control law")
	p.Follow("#recent li:last-child a")
	p.WaitText("#story", "MPC")
}

// leaky returns x⁺ = x/2 + (u₁ + … + uₘ)/8, with every name and unit made of the given text.
func leaky(t *testing.T, states, controls, hold int, text string) *problem.Problem {
	p := &problem.Problem{Name: text, DT: 0.01, Hold: hold, Cells: []int{2}, Disturbance: slices.Repeat([]float64{0.01}, states)}
	layer := network.Layer{Activation: network.Linear, Bias: make([]float64, states)}
	for i := range states + controls {
		variable := problem.Variable{Name: text + strconv.Itoa(i), Unit: "<b>{a}", Min: -1, Max: 1}
		if i >= states {
			p.Controls = append(p.Controls, variable)
			continue
		}
		row := append(make([]float64, states), slices.Repeat([]float64{0.125}, controls)...)
		row[i] = 0.5
		p.States, layer.Weights = append(p.States, variable), append(layer.Weights, row)
	}
	p.Network = &network.Network{Layers: []network.Layer{layer}}
	return testkit.Resolve(t, p)
}

func TestEveryShapeOfProblemReplaysWithItsNamesAsText(t *testing.T) {
	const hostile = `=</script><img/src=x/onerror=alert(1)>{a|b}"'&`
	s, p := visitNewServer(t)
	for _, shape := range []struct{ states, controls, hold, plots int }{{1, 0, 1, 1}, {8, 4, 3, 13}} {
		reduceMotion(p)
		p.Go(solvedPath(s, leaky(t, shape.states, shape.controls, shape.hold, hostile)))
		p.Follow("#simulate")
		p.WaitText("#clock", "0.00 s")
		p.WaitText("h1", hostile)
		p.WaitText("#story", "random disturbance")
		p.Press("#scrub", kb.End)
		p.WaitText("#clock", fmt.Sprintf("%d.00 s", 2*shape.hold))
		p.Hover("#plot-state-0", 0.5, 0.5)
		p.WaitText("#plot-state-0 .tip", hostile+"0")
		if plots := browsertest.Eval[int](p, `document.querySelectorAll(".plot:has(canvas)").length`); plots != shape.plots || !p.Has(".scene[data-kind=portrait]") || p.Has("main img") {
			t.Errorf("%+v: %d plots, no portrait, or an image", shape, plots)
		}
		if header, _, _ := simulationTable(t, p); strings.HasPrefix(header[2], "=") {
			t.Errorf("a spreadsheet would run the column %s", header[2])
		}
		p.Review(fmt.Sprintf("simulation-%d-states", shape.states))
	}
}

func TestAnyoneWithTheLinkSimulatesWithinTheLimits(t *testing.T) {
	s := apptest.Start(t, "--token", "a-secret-of-the-server", "--max-steps", "50")
	lane := s.Solve(testkit.Example(t, "lane", 64), store.Settings{})
	run, other := "/runs/"+lane.ID, solvedPath(s, leaky(t, 1, 1, 1, "x"))
	visitor, stranger := apptest.NewClient(t, s.URL), apptest.NewClient(t, s.URL)

	// A GET stores nothing, and takes no settings from its link.
	visitor.Want(http.StatusOK, "50 steps", http.MethodGet, run+"/simulate?steps=7")
	if page := visitor.Want(http.StatusOK, "Expected 50 at most", http.MethodPost, run+"/simulate", "steps=51"); bytes.Contains(page.Body, []byte("/simulations/")) {
		t.Error("a simulation is listed before any was run")
	}
	page := visitor.Want(http.StatusOK, "control law", http.MethodPost, run+"/simulate", "controller=law")
	link := regexp.MustCompile(`/simulations/[\w-]+`).FindString(string(page.Body))
	file := stranger.Want(http.StatusOK, "step,time", http.MethodGet, run+link+"/simulation.csv")

	s = s.Restart()
	stranger.Want(http.StatusOK, string(file.Body), http.MethodGet, run+link+"/simulation.csv")
	stranger.Want(http.StatusNotFound, "", http.MethodGet, other+link)
	stranger.Want(http.StatusForbidden, "only the visitor", http.MethodPost, run+link+"/delete")
	visitor.Want(http.StatusOK, "", http.MethodPost, run+link+"/delete")
	visitor.Want(http.StatusNotFound, "", http.MethodGet, run+link)

	// A server that has no time for it says so on the form.
	hurried := apptest.Start(t, "--max-side-time", "1ns")
	visitor.URL = hurried.URL
	page = visitor.Want(http.StatusOK, "--max-side-time", http.MethodPost, solvedPath(hurried, leaky(t, 1, 1, 1, "x"))+"/simulate", "steps=54321")
	if !bytes.Contains(page.Body, []byte(`value="54321"`)) {
		t.Error("what was typed is lost")
	}

	cramped := apptest.Start(t, "--max-simulation-data", "1B")
	visitor.URL = cramped.URL
	small := solvedPath(cramped, leaky(t, 1, 1, 1, "x")) + "/simulate"
	visitor.Want(http.StatusOK, "/simulations/", http.MethodPost, small, "controller=law")
	visitor.Want(http.StatusOK, "--max-simulation-data", http.MethodPost, small, "controller=law")

	visitor.URL = s.URL
	visitor.Want(http.StatusConflict, "empty", http.MethodGet, solvedPath(s, testkit.Example(t, "lane", 4))+"/simulate")
	visitor.Want(http.StatusNotFound, "no control", http.MethodGet, solvedPath(s, leaky(t, 1, 0, 1, "x"))+"/drive")
	visitor.Want(http.StatusBadRequest, "expected JSON", http.MethodPost, run+"/drive")
}
