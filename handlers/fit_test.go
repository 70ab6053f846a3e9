package handlers_test

import (
	"net/http"
	"strings"
	"testing"

	"corral/core/network"
	"corral/core/problem"
	"corral/examples"
	"corral/internal/serve/app/apptest"
	"corral/internal/testkit/browsertest"
)

func TestFitPagesLeadFromALogToASet(t *testing.T) {
	_, p := visitNewServer(t)
	p.Go("/fit")
	p.Review("fit-start")
	dropFiles(p, tempFile(t, "notes.txt", []byte("no log at all")))
	p.WaitText("[role=alert]", "notes.txt: expected a header and rows of numbers")

	spreadsheet := strings.NewReplacer("angle", "<b>Angle</b> (rad)", "\n7,0.05,", "\n7;0,07;", ",", ";", ".", ",").Replace(examples.PendulumLog)
	dropFiles(p, tempFile(t, "bench <i>.csv", []byte("Bench 2\n\n"+spreadsheet)))
	p.WaitText(".log-columns", "<b>Angle</b> (rad)")
	if got := p.Value("#role-1") + p.Value("#role-2") + p.Value("#role-3") + p.Value("#role-5"); got != "episodetimestatecontrol" {
		t.Errorf("got the roles %q", got)
	}
	p.Review("fit-columns")
	p.Fill("#margin", "0,5")
	p.Fill("#steps", "10000000")
	p.Follow("#train")
	p.WaitText("#margin-remark", "a factor from 1")
	p.Fill("#margin", "2")
	p.Follow("#train")
	p.WaitText("#step", "of 10,000,000")
	p.Review("fit-training")
	p.Follow("#delete")
	if p.Has("#recent") {
		t.Error("a cancelled fit is still listed")
	}

	dropFiles(p, tempFile(t, "bench <i>.csv", []byte(spreadsheet)))
	p.Fill("#hidden", "16")
	p.Fill("#activation", "tanh")
	p.Fill("#steps", "1000")
	p.Click("#train")
	p.WaitText("#errors", "measured, not proved")
	p.WaitText("#notes", "uneven time step")
	for _, chart := range []string{"#error-1", "#rollouts-1", "#coverage-1"} {
		p.WaitFor(chart + " canvas")
	}
	if points := browsertest.Eval[int](p, `echarts.getInstanceByDom(document.querySelector("#predicted-0")).getOption().series[0].data.length`); points < 1000 {
		t.Errorf("the plot has %d points", points)
	}
	p.Review("fit-result")
	_, content := p.Download("#download")
	if file, err := problem.Parse(content); err != nil || file.Problem.Name != "bench <i>" || file.Problem.Network.Layers[0].Activation != network.Tanh {
		t.Errorf("got %v from %.200s", err, content)
	}
	result := p.Path()
	p.Follow("#again")
	if got := p.Value("#hidden"); got != "16" {
		t.Errorf("the form came back with %q", got)
	}
	p.Go(result)
	p.Follow("#edit")
	if got := p.Value(formField("states[0].name")); got != "<b>Angle</b>" {
		t.Errorf("the problem's form has the state %q", got)
	}
	p.Go(result)
	p.Click("#run")
	p.Wait(`location.pathname.startsWith("/runs/")`)
}

var pendulumRoles = []string{"role-1=episode", "role-2=time", "role-3=state", "role-4=state", "role-5=control"}

// postAndFollow posts a form and returns the path that it leads to.
func postAndFollow(t *testing.T, c *apptest.Client, path string, fields ...string) string {
	t.Helper()
	response, err := c.Open(http.MethodPost, path, fields...)
	if err != nil {
		t.Fatal(err)
	}
	response.Body.Close()
	if response.StatusCode != http.StatusOK || response.Request.Method != http.MethodGet {
		t.Fatalf("POST %s: got %s, and no other page", path, response.Status)
	}
	return response.Request.URL.Path
}

func TestFitsObeyOwnershipAndTheToken(t *testing.T) {
	const token = "a-token-for-this-test"
	s := apptest.Start(t, "--token", token)
	owner, colleague, visitor := apptest.NewClient(t, s.URL), apptest.NewClient(t, s.URL), apptest.NewClient(t, s.URL)
	owner.Header.Set("Authorization", "Bearer "+token)
	colleague.Header.Set("Authorization", "Bearer "+token)
	log := postAndFollow(t, owner, "/fit?example")
	fit := postAndFollow(t, owner, log, append(pendulumRoles, "steps=10")...)
	apptest.Eventually(t, "the training ends", func() bool { return owner.Do("GET", fit+"/progress").Status == http.StatusNoContent })

	visitor.Want(http.StatusOK, "measured, not proved", "GET", fit)
	for _, path := range []string{"/fit?example", log, fit + "/run"} {
		visitor.Want(http.StatusUnauthorized, "token", "POST", path)
	}
	colleague.Want(http.StatusNotFound, "no such log", "GET", log)
	colleague.Want(http.StatusNotFound, "no such log", "POST", log, pendulumRoles...)
	colleague.Want(http.StatusForbidden, "only the visitor", "POST", fit+"/delete")
	postAndFollow(t, owner, fit+"/delete")
	visitor.Want(http.StatusNotFound, "", "GET", fit)
}

func TestFitsObeyTheLimits(t *testing.T) {
	s := apptest.Start(t, "--max-side-time", "100ms", "--max-weights", "2000")
	c := apptest.NewClient(t, s.URL)
	log := postAndFollow(t, c, "/fit", "log=@runs.csv="+examples.PendulumLog)
	c.Want(http.StatusOK, "--max-weights", "POST", log, append(pendulumRoles, "hidden=64 64")...)
	c.Want(http.StatusOK, "Only one column can be the time", "POST", log, "role-1=time", "role-2=time", "role-3=state")
	fit := postAndFollow(t, c, log, append(pendulumRoles, "steps=10000000")...)
	apptest.Eventually(t, "the training is stopped", func() bool { return strings.Contains(string(c.Do("GET", fit).Body), "--max-side-time") })
	c.Want(http.StatusConflict, "no model", "GET", fit+"/problem.yaml")
}
