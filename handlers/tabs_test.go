package handlers_test

import (
	"testing"

	"corral/internal/serve/app/apptest"
	"corral/internal/testkit/browsertest"
)

// BenchmarkTargetTwentyTabs times a page of the site while twenty tabs each follow a run of their own.
func BenchmarkTargetTwentyTabs(b *testing.B) {
	s := apptest.Start(b, "--threads", "1", "--max-active-runs", "1")
	p, client := browsertest.Open(b, s.URL), apptest.NewClient(b, s.URL)
	p.Go("/")
	for range 20 {
		id := client.Submit("example=lateral", "cells=128")
		browsertest.Eval[int](p, `(window.tabs ??= []).push(open("/runs/`+id+`"))`)
		p.Wait(`tabs.at(-1).performance.getEntriesByType("resource").some(({name}) => name.includes("/progress"))`)
	}
	for b.Loop() {
		took := browsertest.Eval[float64](p, `((start) => fetch("/runs").then((page) => page.text()).then(() => performance.now() - start))(performance.now())`)
		if live := browsertest.Eval[int](p, `tabs.filter((tab) => tab.document.querySelector("#phase")).length`); live != 20 || took > 1000 {
			b.Fatalf("a page took %.0f ms beside %d live tabs, want under a second beside 20", took, live)
		}
		b.ReportMetric(took, "ms/page")
	}
}
