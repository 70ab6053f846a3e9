// Package browsertest drives pages in headless Chromium.
//
// A test fails on any console error, uncaught exception, breach of the content
// security policy or request to another host. Every step waits for what it
// needs, and ends the test where that does not come.
package browsertest

import (
	"context"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"corral/internal/testkit"
	"corral/static"
)

// patience is long enough for a loaded machine. Only a failing step uses it up.
const patience = 60 * time.Second

// A Page is a tab in a browser of its own, with its own cookies.
type Page struct {
	t         testing.TB
	ctx       context.Context
	origin    string
	downloads string

	mu      sync.Mutex
	faults  []string
	allowed []string
}

// Open starts a browser, 1280 pixels wide, for the server at origin.
func Open(t testing.TB, origin string) *Page {
	t.Helper()
	// The shell has no windows to build, so it starts far sooner.
	program := testkit.Program(t, "chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
	if !static.HasCharts() {
		testkit.Lacks(t, "static/lib/echarts.min.js is missing: run make build")
	}
	p := &Page{t: t, origin: origin, downloads: t.TempDir()}
	allocator, stop := chromedp.NewExecAllocator(context.Background(), flags(program)...)
	p.ctx, _ = chromedp.NewContext(allocator, chromedp.WithListener(p.watch))
	t.Cleanup(func() {
		stop()
		p.report()
	})
	// The first call owns the browser, so it must not have a deadline.
	_, err := chromedp.CallBrowser(p.ctx, browser.SetDownloadBehavior, browser.SetDownloadBehaviorParams{Behavior: "allow", DownloadPath: p.downloads})
	p.must("start Chromium", err)
	p.must("open a tab", chromedp.Do(p.ctx))
	p.Resize(1280, 800)
	return p
}

func flags(program string) []chromedp.ExecAllocatorOption {
	return append(slices.Clone(chromedp.DefaultExecAllocatorOptions[:]),
		chromedp.ExecPath(program),
		chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true),
		chromedp.Flag("disable-component-update", true),
		chromedp.Flag("hide-scrollbars", true),
		// Chromium does not start as root with its sandbox. Everyone else keeps it.
		chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.WSURLReadTimeout(patience),
	)
}

// Allow lets console errors that contain the text pass, such as "status of 404".
func (p *Page) Allow(text string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.allowed = append(p.allowed, text)
}

func (p *Page) watch(event any) {
	var fault string
	switch e := event.(type) {
	case *runtime.EventExceptionThrown:
		fault = e.ExceptionDetails.Text + " at " + e.ExceptionDetails.URL
		if thrown := e.ExceptionDetails.Exception; thrown != nil {
			fault += ": " + thrown.Description
		}
	case *runtime.EventConsoleAPICalled:
		if e.Type == "error" || e.Type == "assert" {
			fault = "console.error:"
			for _, arg := range e.Args {
				fault += " " + string(arg.Value) + arg.Description
			}
		}
	case *log.EventEntryAdded: // failed requests, and breaches of the policy
		if e.Entry.Level == "error" {
			fault = e.Entry.Text + " " + e.Entry.URL
		}
	case *network.EventRequestWillBeSent:
		url := strings.TrimPrefix(e.Request.URL, "blob:")
		if !strings.HasPrefix(url, p.origin+"/") && !strings.HasPrefix(url, "data:") {
			fault = "a request to another host: " + url
		}
	}
	if fault != "" {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.faults = append(p.faults, fmt.Sprintf("%.400s", fault))
	}
}

func (p *Page) report() {
	p.mu.Lock()
	defer p.mu.Unlock()
	slices.Sort(p.faults)
	for _, fault := range slices.Compact(p.faults) {
		if !slices.ContainsFunc(p.allowed, func(text string) bool { return strings.Contains(fault, text) }) {
			p.t.Error("in the browser:", fault)
		}
	}
}

// Do runs chromedp's own actions.
func (p *Page) Do(what string, actions ...chromedp.Action[chromedp.Void]) {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(p.ctx, patience)
	defer cancel()
	p.must(what, chromedp.Do(ctx, actions...))
}

func (p *Page) must(what string, err error) {
	p.t.Helper()
	if err != nil {
		p.t.Fatalf("%s: %v", what, err)
	}
}
