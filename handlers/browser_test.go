package handlers_test

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"testing"

	"gonum.org/v1/gonum/floats"

	"corral/core/check"
	"corral/core/cis"
	"corral/internal/serve/app/apptest"
	"corral/internal/testkit"
	"corral/internal/testkit/browsertest"
)

// visitNewServer opens a browser on a server of its own.
func visitNewServer(t *testing.T, flags ...string) (*apptest.Server, *browsertest.Page) {
	t.Helper()
	s := apptest.Start(t, flags...)
	return s, browsertest.Open(t, s.URL)
}

func examplePath(name string) string { return filepath.Join(testkit.Root(), "examples", name) }

func tempFile(t *testing.T, name string, content []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, content, 0o644); err != nil {
		t.Fatal(err)
	}
	return path
}

// formField selects an input of a form by its name.
func formField(name string) string { return fmt.Sprintf("[name=%q]", name) }

// dropFiles uploads files and waits for the page that answers.
func dropFiles(p *browsertest.Page, paths ...string) {
	p.Leave(func() { p.Upload("input[type=file]", paths...) })
}

// mapColours counts the pixels of a map by their colour, given as "r, g, b".
func mapColours(p *browsertest.Page, figure string) (counts map[string]int, pixels int) {
	p.Settle()
	counts = browsertest.Eval[map[string]int](p, `((figure) => {
		const plot = figure.querySelector(".map-plot");
		const both = new OffscreenCanvas(plot.clientWidth, plot.clientHeight).getContext("2d");
		for (const layer of figure.querySelectorAll(".chart canvas")) both.drawImage(layer, -plot.offsetLeft, -plot.offsetTop);
		both.drawImage(plot.querySelector("canvas"), 0, 0);
		const {data} = both.getImageData(0, 0, plot.clientWidth, plot.clientHeight);
		const counts = {};
		for (let i = 0; i < data.length; i += 4 * 7) {
			const colour = data.slice(i, i + 3).join(", ");
			counts[colour] = (counts[colour] ?? 0) + 1;
		}
		return counts;
	})(document.querySelector("`+figure+`"))`)
	for _, count := range counts {
		pixels += count
	}
	return counts, pixels
}

// shareDrawn returns the part of the safe box that a map, zoomed out, fills with a colour token.
func shareDrawn(p *browsertest.Page, figure, token string) float64 {
	const margins = 1.07 * 1.07
	colour := browsertest.Eval[string](p, `import("/static/js/theme.js").then((theme) => theme.colour("`+token+`"))`)
	counts, pixels := mapColours(p, figure)
	near := 0
	for drawn, count := range counts {
		var a, b [3]float64
		_, _ = fmt.Sscanf(drawn+colour, "%f, %f, %frgb(%f, %f, %f)", &a[0], &a[1], &a[2], &b[0], &b[1], &b[2])
		// The seams between a heatmap's cells are a shade lighter.
		if floats.Distance(a[:], b[:], math.Inf(1)) < 24 {
			near += count
		}
	}
	return margins * float64(near) / float64(pixels)
}

// waitForTip waits until the map of the set says something of the state under the pointer, in a heatmap's tooltip or its own.
func waitForTip(p *browsertest.Page, text string) {
	p.Wait(fmt.Sprintf(`[...document.querySelectorAll("#set .tip")].some((tip) => tip.checkVisibility({visibilityProperty: true}) && tip.innerText.includes(%q))`, text))
}

// heatmapCells counts the cells in the heatmap series of a map.
func heatmapCells(p *browsertest.Page, figure string) int {
	p.Settle()
	return browsertest.Eval[int](p, `echarts.getInstanceByDom(document.querySelector("`+figure+` .chart")).getOption().series
		.filter((series) => series.type === "heatmap").flatMap((series) => series.data).length`)
}

// downloadProved downloads the page's certificate, which the checker must prove.
func downloadProved(t testing.TB, p *browsertest.Page) *cis.Certificate {
	t.Helper()
	_, file := p.Download("#download-certificate")
	certificate, err := cis.Read(bytes.NewReader(file))
	if err != nil {
		t.Fatal(err)
	}
	if report, err := check.Certificate(t.Context(), certificate, check.Options{}); err != nil || report.Verdict != check.Proved {
		t.Fatalf("the checker answers %+v, %v", report, err)
	}
	return certificate
}

func wantNear(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(got >= want-tolerance && got <= want+tolerance) {
		t.Errorf("%s is %.4f, want %.4f ± %v", what, got, want, tolerance)
	}
}
