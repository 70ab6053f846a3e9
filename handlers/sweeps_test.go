package handlers_test

import (
	"bytes"
	"encoding/csv"
	"strings"
	"testing"

	"corral/internal/serve/app/apptest"
	"corral/internal/serve/store"
	"corral/internal/testkit"
	"corral/internal/testkit/browsertest"
)

func TestSweepPages(t *testing.T) {
	s := apptest.Start(t)
	p := browsertest.Open(t, s.URL)
	p.Go("/sweeps/new")
	p.Fill("#columns_values", "32, sixty")
	p.Follow("#start")
	p.WaitText("#columns_values-remark", "sixty")
	if got := p.Value("#rows_values"); got != "5°, 10°, 20°" {
		t.Errorf("after a mistake the other values are %q", got)
	}
	p.Review("sweep-form")

	p.Fill("#columns_values", "16, 32, 64, 128")
	p.Follow("#start")
	p.Wait(`[...document.querySelectorAll(".sweep-sets img")].filter((img) => img.naturalWidth).length === 12`)
	p.WaitText("#set-11", "100% proved") // 20° of steering can save every state
	p.WaitText(".sweep-row h2", "Limit of steering: 5°")
	p.Wait(`echarts.getInstanceByDom(document.querySelector("#shares")).getOption().series[2].data[3].value > 99.9`)
	_, file := p.Download("#csv")
	if rows, err := csv.NewReader(bytes.NewReader(file)).ReadAll(); err != nil || len(rows) != 13 || !strings.HasPrefix(strings.Join(rows[12], " "), "20° 128 done ") || rows[0][3] != "share" {
		t.Errorf("the CSV is %q, %v", rows, err)
	}
	p.Review("sweep")
	if page := apptest.NewClient(t, s.URL).Want(200, "100% proved", "GET", p.Path()).Body; strings.Contains(string(page), "/delete") {
		t.Error("a stranger is offered to delete the sweep")
	}

	shared := testkit.Example(t, "lateral", 4)
	shared.Name, shared.Controls[0].Name = "<img src=x>", "<b>.wheel"
	p.Go("/sweeps/new?run=" + s.Solve(shared, store.Settings{}).ID)
	p.Fill("#rows_values", "0.05")
	p.Fill("#columns_values", "200, 1")
	p.Click("input[name=outer][value=true]")
	p.Follow("#start")
	p.WaitText("h1", shared.Name)
	p.WaitText(".sweep-row h2", "<b>.wheel")
	p.WaitText("#progress", "1 of 2 ended")
	p.Follow("#cancel")
	p.WaitText("#set-0", "Cancelled")
	p.Review("sweep-cancelled")

	browsertest.Eval[bool](p, `(window.confirm = () => true)()`)
	p.Follow("#delete")
	if sweeps := browsertest.Eval[int](p, `document.querySelectorAll(".sweep-list li").length`); sweeps != 1 {
		t.Errorf("%d sweeps are listed, want the one that is left", sweeps)
	}
	p.Leave(func() { p.Fill("#source", "boat") })
	p.WaitText("#source-remark", "2 controls")
}
