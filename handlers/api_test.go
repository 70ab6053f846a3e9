package handlers_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"go.uber.org/goleak"

	"corral/core/cis"
	"corral/examples"
	"corral/internal/serve/app/apptest"
	"corral/internal/serve/runner"
	"corral/internal/serve/server"
	"corral/internal/serve/store"
	"corral/internal/testkit"
)

const apiRuns = "/api/v1/runs"

// doubling is x⁺ = 2x + u with |u| ≤ 1, whose largest invariant set is half of [-2, 2].
const doubling = `
network: {layers: [{weights: [[2, 1]], bias: [0], activation: linear}]}
states: [{name: x, min: -2, max: 2}]
controls: [{name: u, min: -1, max: 1}]
`

// endless are the fields of a run that takes far longer than any test.
var endless = []string{"example=lateral", "cells=200", "threads=1"}

func apiClient(t *testing.T, flags ...string) *apptest.Client {
	return apptest.NewClient(t, apptest.Start(t, flags...).URL)
}

func exampleField(field, name string) string {
	data, _ := examples.FS.ReadFile(name)
	return field + "=@" + name + "=" + string(data)
}

func TestAPIRunGivesTheLibrarysBoxesAndOutlivesARestart(t *testing.T) {
	s := apptest.Start(t)
	c := apptest.NewClient(t, s.URL)
	c.Header = nil // as plain curl
	id := c.Submit(exampleField("problem", "lane.json"), exampleField("network", "lane-narrow.net.json"), "cells=64", "outer=true")
	live := slices.Collect(c.Events(id))

	p := testkit.Example(t, "lane", 64)
	p.Network = testkit.Example(t, "lane-narrow").Network
	want, err := cis.Synthesize(t.Context(), p, cis.Options{Outer: true})
	if err != nil {
		t.Fatal(err)
	}
	s.Restart()
	if got := c.Proved(id); !reflect.DeepEqual(got.Boxes, want.Certificate.Boxes) {
		t.Error("the boxes differ from the library's")
	}
	if run := c.Run(id); run.State != store.Done || run.Check.Verdict != "proved" || !reflect.DeepEqual(*run.Summary, want.Certificate.Summary) {
		t.Errorf("the run is %+v", run)
	}
	if late := slices.Collect(c.Events(id)); len(late) != len(live) || late[len(late)-1].Name != "done" {
		t.Errorf("a late reader gets %d events, and a live one %d", len(late), len(live))
	}
	for i, event := range live[:len(live)-1] {
		var progress runner.Progress
		err := json.Unmarshal([]byte(event.Data), &progress)
		if err != nil || event.Name != "progress" || event.ID != strconv.Itoa(i+1) || progress.Iteration != i+1 || i == 0 && progress.Frame == nil {
			t.Errorf("event %d is %.200v", i, event)
		}
	}
	c.Header = http.Header{"Last-Event-Id": {"3"}, "Accept-Encoding": {"identity"}}
	if resumed := slices.Collect(c.Events(id)); len(resumed) != len(live)-3 || resumed[0].ID != "4" {
		t.Errorf("after event 3 come %d events of %d", len(resumed), len(live))
	}
	c.Proved(id)
}

func TestAPINetworkInPlace(t *testing.T) {
	c := apiClient(t)
	if share := c.Proved(c.Submit("problem=@p.yaml=" + doubling)).Summary.Share; share > 0.5 || share < 0.49 {
		t.Errorf("the share is %v, want just under a half", share)
	}
}

func TestAPIImportsCertificates(t *testing.T) {
	c := apiClient(t)
	certificate := c.Proved(c.Submit("problem="+doubling, "cells=16", "outer=1"))
	upload := func() store.Run {
		var file strings.Builder
		if err := certificate.Write(&file); err != nil {
			t.Fatal(err)
		}
		return c.Wait(c.Submit("certificate=@cis.json=" + file.String()))
	}
	if run := upload(); run.State != store.Done || !run.Imported || run.Summary.OuterShare != nil {
		t.Errorf("a true certificate gives %+v", run)
	}
	certificate.Boxes[0].Control[0] = -1
	run := upload()
	if run.State != store.Failed || run.Check.Verdict != "refuted" || run.Summary != nil {
		t.Errorf("a false certificate gives %+v", run)
	}
	c.Want(409, "not proved", "GET", apiRuns+"/"+run.ID+"/cis.json")
}

func TestAPIRefusals(t *testing.T) {
	c := apiClient(t, "--max-weights=100", "--max-upload=100kB", "--max-face-cells=5000")
	lane := "example=lane"
	for _, bad := range []struct {
		status int
		text   string
		fields []string
	}{
		{400, "expected one problem file", nil},
		{400, "send that file", []string{exampleField("problem", "lane.json")}},
		{400, `"field":"network"`, []string{exampleField("problem", "lane.json"), "network=@net.onnx=nonsense"}},
		{400, "expected 3 inputs", []string{exampleField("problem", "lane.json"), exampleField("network", "boat.net.json")}},
		{400, "states", []string{"problem=" + strings.Replace(doubling, "states", "stats", 1)}},
		{400, "certificate", []string{"certificate=@cis.json={}"}},
		{400, "pendulum", []string{"example=../lane"}},
		{400, "no such setting", []string{lane, "cell=8"}},
		{400, `"field":"cells"`, []string{lane, "cells=8,8,8"}},
		{400, "below 1", []string{lane, "gap=5"}},
		{404, "link", []string{"run=absent"}},
		{413, "--max-upload", []string{"problem=" + strings.Repeat("#", 100_001)}},
		{422, "--max-weights", []string{"example=pendulum"}},
		{422, "--max-cells", []string{lane, "cells=1000000"}},
		{422, "--max-face-cells", []string{lane, "cells=8192"}},
		{422, "--max-run-time", []string{lane, "time_limit=2h"}},
	} {
		c.Want(bad.status, bad.text, "POST", apiRuns, bad.fields...)
	}
	for _, path := range []string{"", "/events", "/cis.json"} {
		c.Want(404, `"error"`, "GET", apiRuns+"/absent"+path)
	}
	c.Want(200, `{"runs":[]}`, "GET", apiRuns)
}

func TestAPIReadsWeightsFromASecondFile(t *testing.T) {
	fields := []string{"problem={states: [{min: -1, max: 1}, {min: -1, max: 1}], controls: [{min: -1, max: 1}], cells: 4}"}
	for _, name := range []string{"external.onnx.data", "external.onnx"} {
		data, err := os.ReadFile("../core/network/testdata/made/" + name)
		if err != nil {
			t.Fatal(err)
		}
		fields = append(fields, "network=@"+name+"="+string(data))
	}
	c := apiClient(t)
	c.Proved(c.Submit(fields...))
}

func TestAPIOnlyTheOwnerChangesARun(t *testing.T) {
	owner := apiClient(t, "--max-queue=1")
	stranger := apptest.NewClient(t, owner.URL)
	owner.Header = nil
	var accepted struct{ ID, Key string }
	if err := json.Unmarshal(owner.Want(202, "", "POST", apiRuns, endless...).Body, &accepted); err != nil {
		t.Fatal(err)
	}
	owner.Header = http.Header{server.KeyHeader: {accepted.Key}}
	path := apiRuns + "/" + accepted.ID

	stranger.Want(429, "--max-queue", "POST", apiRuns, "example=lane")
	stranger.Want(200, accepted.ID, "GET", path)
	stranger.Want(409, "yet", "GET", path+"/cis.json")
	stranger.Want(403, "only", "POST", path+"/cancel")
	stranger.Want(403, "only", "DELETE", path)
	stranger.Want(200, `{"runs":[]}`, "GET", apiRuns)

	owner.Want(200, accepted.ID, "GET", apiRuns)
	owner.Want(200, "", "POST", path+"/cancel")
	if events := slices.Collect(stranger.Events(accepted.ID)); events[len(events)-1].Name != "cancelled" {
		t.Errorf("the last event is %v", events[len(events)-1])
	}
	stranger.Proved(stranger.Submit("run="+accepted.ID, "cells=4"))
	owner.Want(204, "", "DELETE", path)
	owner.Want(404, "", "GET", path)
}

func TestAPISweep(t *testing.T) {
	const sweeps = "/api/v1/sweeps"
	c := apiClient(t, "--max-sweep=6")
	c.Want(422, "--max-sweep", "POST", sweeps, "example=lane", "vary=cells=1,2,3,4,5,6,7")
	c.Want(400, "cells", "POST", sweeps, "example=lane", "vary=cells=8,8x8x8")
	c.Want(200, `{"runs":[]}`, "GET", apiRuns)

	id := c.Post(sweeps, "problem="+doubling, "vary=limit.u=0.5,1,1.5", "vary=cells=256,1024")
	var sweep struct {
		State string
		Runs  []struct {
			store.Run
			Values []string
		}
	}
	apptest.Eventually(t, "the sweep is done", func() bool { c.JSON(sweeps+"/"+id, &sweep); return sweep.State == "done" })
	for _, run := range sweep.Runs {
		limit, _ := strconv.ParseFloat(run.Values[0], 64)
		if short := limit/2 - run.Summary.Share; short < 0 || short > 0.02 || fmt.Sprint(run.Cells[0]) != run.Values[1] {
			t.Errorf("%v gives the share %v on %v cells", run.Values, run.Summary.Share, run.Cells)
		}
	}
	if len(sweep.Runs) != 6 {
		t.Fatalf("the sweep has %d runs", len(sweep.Runs))
	}
	c.Want(204, "", "DELETE", apiRuns+"/"+sweep.Runs[0].ID)
	c.Want(200, sweep.Runs[1].ID, "POST", sweeps+"/"+id+"/cancel")
	c.Want(200, id, "GET", sweeps)
	apptest.NewClient(t, c.URL).Want(403, "", "DELETE", sweeps+"/"+id)
	c.Want(204, "", "DELETE", sweeps+"/"+id)
	c.Want(200, `{"runs":[]}`, "GET", apiRuns)
}

func TestConcurrentStreamsAndSubmissions(t *testing.T) {
	defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
	s := apptest.Start(t)
	defer s.Stop()
	c := apptest.NewClient(t, s.URL)
	watched := c.Submit("example=lane", "gap=1e-9", "threads=1")

	var opened, reading, submitting sync.WaitGroup
	for i := range 200 {
		opened.Add(1)
		reading.Go(func() {
			open, last := sync.OnceFunc(opened.Done), ""
			defer open()
			for event := range c.Events(watched) {
				open()
				if last = event.Name; i%4 == 0 && event.ID == "5" {
					return // some readers leave early
				}
			}
			if last != "cancelled" {
				t.Errorf("a stream ends with %q", last)
			}
		})
	}
	opened.Wait()
	for i := range 50 {
		submitting.Go(func() {
			user := apptest.NewClient(t, s.URL)
			user.Proved(user.Submit("problem="+doubling, fmt.Sprint("cells=", 16+i)))
		})
	}
	submitting.Wait()
	c.Want(204, "", "DELETE", apiRuns+"/"+watched)
	reading.Wait()
	apptest.Eventually(t, "the server is idle", func() bool {
		return strings.Contains(string(c.Do("GET", "/healthz").Body), `"queued":0,"running":0`)
	})
}

func TestAPITakesEquationsWithAFileForEachNetwork(t *testing.T) {
	const problem = `
networks: {push: [a.json, models/b.json], drift: drift.json}
model: {form: equations, next: {x: "drift(x)[0] + push(u)[0]"}}
states: [{name: x, min: -2, max: 2}]
controls: [{name: u, min: -1, max: 1}]
`
	gain := func(name string, k float64) string {
		return fmt.Sprintf(`network=@%s={"layers": [{"weights": [[%v]], "bias": [0], "activation": "linear"}]}`, name, k)
	}
	c := apiClient(t)
	fields := []string{"problem=" + problem, gain("b.json", 0.8), gain("drift.json", 2), gain("a.json", 1)}
	c.Want(400, "a.json", "POST", apiRuns, fields[:3]...)
	c.Want(400, "auto, fast, plans or paper", "POST", apiRuns, append(fields, "method=slow")...)

	// The weaker member bounds the set: x⁺ = 2x - 0.8 holds x = 0.8.
	if share := c.Proved(c.Submit(append(fields, "cells=400")...)).Summary.Share; share > 0.4 || share < 0.39 {
		t.Errorf("the share on the grid is %v, want just under 0.4", share)
	}
	// A run that is stopped once it has a home keeps it.
	id := c.Submit(append(fields, "method=plans", "time_limit=10m")...)
	for event := range c.Events(id) {
		if strings.Contains(event.Data, `"estimate"`) {
			break
		}
	}
	c.Want(200, "", "POST", apiRuns+"/"+id+"/cancel")
	if home, run := c.Proved(id).Home, c.Run(id); home == nil || run.Cells != nil || run.Summary.PlannedShare == nil {
		t.Errorf("plans give the home %v in the run %+v", home, run)
	}
	if run := c.Run(c.Submit(fields...)); run.Settings.Method != cis.Auto || run.Settings.Files != "b.json\ndrift.json\na.json" {
		t.Errorf("with no method, the run is %+v", run)
	}
}
