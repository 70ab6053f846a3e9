package handlers_test

import (
	"strings"
	"testing"

	"corral/internal/testkit/browsertest"
)

func TestAnExampleLeadsToItsProvedSet(t *testing.T) {
	s, p := visitNewServer(t)
	p.Go("/")
	p.Review("home")
	p.Follow("#example-lane")
	p.WaitText("#verdict", "Proved by the independent checker")
	p.WaitText("#closeness", "at least 99.")
	p.WaitText("#simulate", "Watch it run")
	p.WaitFor("#drive")
	wantNear(t, "the set's share of the map", shareDrawn(p, "#set", "--set"), 0.832, 0.02)
	p.Review("result-lane")
	link := p.Path()

	p.Click("#theme")
	wantNear(t, "the set's share of the dark map", shareDrawn(p, "#set", "--set"), 0.832, 0.02)
	s.Restart()
	p.Go("/")
	if theme := browsertest.Eval[string](p, "getComputedStyle(document.body).colorScheme"); theme != "dark" {
		t.Errorf("the theme went back to %q", theme)
	}
	p.Click("#theme")
	p.WaitText(".run-list", "83.")
	p.Review("home-with-runs")
	p.Go("/runs?q=LANE+proved")
	p.WaitText(".run-group", "83.")
	p.Wait(`document.querySelector(".thumbnail").naturalWidth`)
	p.Review("runs")
	p.Go("/runs?q=boat")
	p.WaitText("main", "No run matches")
	p.Go("/")
	p.Follow(".run-list a")
	if p.Path() != link {
		t.Errorf("the recent run leads to %s, want %s", p.Path(), link)
	}

	browsertest.Eval[bool](p, "!!(window.confirm = () => true)")
	p.Follow("#delete")
	if p.Has(".run-list") {
		t.Error("a deleted run is still listed")
	}
	p.Allow("status of 404")
	p.Go(link)
	p.WaitText("h1", "Not Found")
	p.Review("error")
}

func TestTheTokenUnlocksWork(t *testing.T) {
	const token = "a-token-long-enough"
	_, p := visitNewServer(t, "--token", token)
	p.Allow("status of 401")
	p.Go("/")
	p.WaitText(".site-header", "View only")
	p.Follow("#example-boat")
	p.Fill("#token", "a guess")
	p.Follow("main button")
	p.WaitText("#token-remark", "not this server's token")
	p.Review("token")
	p.Fill("#token", token)
	p.Follow("main button")
	if header := p.Text(".site-header"); strings.Contains(header, "View only") {
		t.Errorf("the header still says %q", header)
	}
	p.Follow("#example-boat")
	p.WaitText("h1", "Boat")
}
