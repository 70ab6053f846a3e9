package browsertest

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
)

const pollInterval = 25 * time.Millisecond

// Eval returns the value of a JavaScript expression, or of the promise that it gives.
func Eval[T any](p *Page, expression string) T {
	p.t.Helper()
	value, err := evaluate[T](p, expression)
	p.must(expression, err)
	return value
}

func evaluate[T any](p *Page, expression string) (T, error) {
	ctx, cancel := context.WithTimeout(p.ctx, patience)
	defer cancel()
	return chromedp.Run(ctx, chromedp.Evaluate[T](expression, chromedp.EvalAwaitPromise))
}

// Wait waits, through any navigation, until a page is loaded on which the expression is truthy.
func (p *Page) Wait(expression string) {
	p.t.Helper()
	var err error
	for start := time.Now(); time.Since(start) < patience; time.Sleep(pollInterval) {
		var ok bool
		if ok, err = evaluate[bool](p, `document.readyState === "complete" && Boolean(`+expression+`)`); ok {
			return
		}
	}
	text, _ := evaluate[string](p, `location.href + "\n" + document.body.innerText`)
	p.t.Fatalf("waited in vain for %s (error: %v) on %s", expression, err, text)
}

// WaitFor waits until an element is in view or can be scrolled to.
func (p *Page) WaitFor(selector string) {
	p.t.Helper()
	p.Wait(query(selector) + "?.checkVisibility()")
}

// WaitText waits until an element shows the text.
func (p *Page) WaitText(selector, text string) {
	p.t.Helper()
	p.Wait(query(selector) + "?.innerText.includes(" + quote(text) + ")")
}

// Has tells whether anything matches now.
func (p *Page) Has(selector string) bool {
	p.t.Helper()
	return Eval[bool](p, query(selector)+" !== null")
}

// Text returns the text that an element shows.
func (p *Page) Text(selector string) string {
	p.t.Helper()
	p.WaitFor(selector)
	return Eval[string](p, query(selector)+".innerText")
}

// Value returns what an input holds.
func (p *Page) Value(selector string) string {
	p.t.Helper()
	p.Wait(query(selector))
	return Eval[string](p, query(selector)+".value")
}

// Path returns the page's path with its query.
func (p *Page) Path() string {
	p.t.Helper()
	return Eval[string](p, "location.pathname + location.search")
}

// Resize sets the size of the window.
func (p *Page) Resize(width, height int64) {
	p.t.Helper()
	p.Do("resize", chromedp.EmulateViewport(width, height))
}

// Prefer sets the system's theme to "light" or "dark".
func (p *Page) Prefer(theme string) {
	p.t.Helper()
	_, err := chromedp.Call(p.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
		Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: theme}},
	})
	p.must("set the theme", err)
}

// Settle waits until nothing is marked as busy, and what is pending has been drawn.
func (p *Page) Settle() {
	p.t.Helper()
	const twoFrames = `new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(() => done(true))))`
	Eval[bool](p, twoFrames)
	p.Wait(`![...document.querySelectorAll("[aria-busy=true]")].some((busy) => busy.checkVisibility())`)
	Eval[bool](p, twoFrames)
}

// Review checks that the page does not scroll sideways on a phone. Where
// CORRAL_SCREENSHOTS names a folder, it also saves the page there at both
// widths and in both themes.
func (p *Page) Review(name string) {
	p.t.Helper()
	for _, width := range []int64{390, 1280} {
		p.Resize(width, 800)
		p.Settle()
		if wide := Eval[int64](p, "document.documentElement.scrollWidth"); wide > width {
			p.t.Errorf("%s is %d pixels wide in a window of %d", name, wide, width)
		}
		if dir := os.Getenv("CORRAL_SCREENSHOTS"); dir != "" {
			for _, theme := range []string{"dark", "light"} {
				p.Prefer(theme)
				p.Screenshot(filepath.Join(dir, fmt.Sprintf("%s-%d-%s.png", name, width, theme)))
			}
		}
	}
}

// Screenshot saves the whole page as a PNG file.
func (p *Page) Screenshot(path string) {
	p.t.Helper()
	time.Sleep(200 * time.Millisecond) // for transitions
	p.Settle()
	picture, err := chromedp.Run(p.ctx, chromedp.FullScreenshot(100))
	p.must("take a screenshot", err)
	p.must("save a screenshot", os.WriteFile(path, picture, 0o644))
}

func query(selector string) string { return "document.querySelector(" + quote(selector) + ")" }

func quote(text string) string {
	quoted, _ := json.Marshal(text)
	return string(quoted)
}
