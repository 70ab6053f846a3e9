package handlers_test

import (
	"context"
	"fmt"
	"testing"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"

	"corral/core/problem"
	"corral/internal/testkit"
	"corral/internal/testkit/browsertest"
)

// protocolCall makes an action of a command of Chromium's protocol.
func protocolCall[P, R any](command cdp.Command[P, R], params P) chromedp.Action[chromedp.Void] {
	return chromedp.Func(func(ctx context.Context, _ *chromedp.Target) error {
		_, err := chromedp.Call(ctx, command, params)
		return err
	})
}

// holdKey keeps a key down until the function that it returns is called.
func holdKey(p *browsertest.Page, key string) (release func()) {
	send := func(kind input.DispatchKeyEventType) {
		p.Do(key, protocolCall(input.DispatchKeyEvent, input.DispatchKeyEventParams{Type: kind, Key: key, Code: key}))
	}
	send("keyDown")
	return func() { send("keyUp") }
}

// holdFinger is holdKey for a finger on an element.
func holdFinger(p *browsertest.Page, selector string) (release func()) {
	place := browsertest.Eval[[2]float64](p, fmt.Sprintf(`((found) => {
		found.scrollIntoView({block: "nearest"});
		const box = found.getBoundingClientRect();
		return [box.x + box.width / 2, box.y + box.height / 2];
	})(document.querySelector(%q))`, selector))
	send := func(kind input.DispatchTouchEventType, points ...*input.TouchPoint) {
		params := input.DispatchTouchEventParams{Type: kind, TouchPoints: append([]*input.TouchPoint{}, points...)}
		p.Do("touch "+selector, protocolCall(input.DispatchTouchEvent, params))
	}
	send("touchStart", &input.TouchPoint{X: place[0], Y: place[1]})
	return func() { send("touchEnd") }
}

const metresDriven = `parseInt(document.querySelector("#distance").textContent)`

// asked is where the gauge marks the first control that is asked for.
const asked = `document.querySelector("#control-0 .asked").style.left`

func askedAt(p *browsertest.Page) string { return browsertest.Eval[string](p, asked) }

func waitForMetres(p *browsertest.Page, metres int) {
	p.Wait(fmt.Sprint(metresDriven, ">=", metres))
}

func TestOnlyWithoutTheFilterDoesTheCarLeaveItsLane(t *testing.T) {
	s, p := visitNewServer(t, "--token", "a-secret-of-the-server")
	p.Go(solvedPath(s, testkit.Example(t, "lane", 256)))
	p.Follow("#drive")
	p.Review("drive-ready")

	release := holdKey(p, "ArrowLeft")
	p.WaitText("#status", "The filter steps in")
	waitForMetres(p, 18)
	p.Press("#main", " ")
	p.WaitText("#halt", "Paused")
	release()
	if p.Text("#departures") != "0" || p.Text("#interventions") == "0" || askedAt(p) != "0%" || !p.Has("#control-0.overruled") {
		t.Errorf("with the filter on: %s", p.Text(".cockpit"))
	}
	// The car, which has the colour of an intervention, is at the left line and not over it.
	lines, car := extentOf(p, "--road-line"), extentOf(p, "--road-target")
	wantNear(t, "the gap to the line's outer edge, in lane widths", (car[0]-lines[0])/(lines[2]-lines[0]), 0.04, 0.02)
	p.Review("drive-overruled")

	p.Press("#main", "f")
	release = holdKey(p, "ArrowLeft")
	p.WaitText("#halt", "The car has left the lane")
	release()
	if got := p.Text("#departures"); got != "1" {
		t.Errorf("with the filter off, there are %s departures", got)
	}
	p.Review("drive-lost")

	// Switched on too late, the filter puts the car back. No test could be as quick as this observer.
	p.Click("#go")
	browsertest.Eval[bool](p, `((status, filter) => !new MutationObserver(() => {
		if (status.textContent.startsWith("Out") && !filter.checked) filter.click();
		window.putBack ||= status.textContent.startsWith("Put back");
	}).observe(status, {childList: true}))(document.querySelector("#status"), document.querySelector("#filter"))`)
	release = holdKey(p, "ArrowRight")
	p.Wait("window.putBack")
	p.WaitText("#status", "The filter steps in")
	release()

	// A server that is away stops the drive, which goes on once it is back.
	p.Allow("net::ERR_")
	s.Stop()
	p.WaitText("#halt", "the server does not answer")
	s.Restart()
	driven := browsertest.Eval[int](p, metresDriven)
	p.Click("#go")
	waitForMetres(p, driven+2)
}

func TestDrivingByTouchKeepsToALowRateLimit(t *testing.T) {
	// Ten requests a second would pass this limit within two seconds, and any refusal is a console error.
	s, p := visitNewServer(t, "--max-rate", "2")
	p.Resize(390, 800)
	p.Go(solvedPath(s, testkit.Example(t, "lane", 128)) + "/drive")
	p.Settle()
	release := holdFinger(p, `.steer[data-side="1"]`)
	waitForMetres(p, 20)
	if p.Text("#departures") != "0" || p.Text("#interventions") == "0" || askedAt(p) != "100%" {
		t.Errorf("with a finger on Right: %s", p.Text(".cockpit"))
	}
	release()
	p.Wait(asked + `=== "50%"`)
}

func TestEveryKindOfSceneAnswersItsKeys(t *testing.T) {
	s, p := visitNewServer(t)
	const picture = `document.querySelector("#scene").toDataURL()`
	for _, kind := range problem.SceneKinds() {
		if kind == "lane" {
			continue // the tests above look at it more closely
		}
		plant := leaky(t, len(problem.SceneRoles(kind)), 1, 1, "x")
		plant.Scene, plant.Disturbance = &problem.Scene{Kind: kind}, nil
		p.Go(solvedPath(s, plant) + "/drive")
		p.Wait(asked + `=== "50%"`)
		browsertest.Eval[bool](p, `new Promise((done) => requestAnimationFrame(() => done(Boolean(window.atRest = `+picture+`))))`)
		release := holdKey(p, "ArrowRight")
		p.Wait(asked + `!== "50%" && window.atRest !== ` + picture)
		release()
	}
}
