package views

import (
	"strings"
	"testing"
	"time"

	"corral/core/cis"
	"corral/internal/serve/store"
	"corral/internal/testkit"
)

func TestTheVerdictClaimsNoMoreThanIsKnown(t *testing.T) {
	found := func(outer *float64) *cis.Summary {
		return &cis.Summary{Status: cis.Invariant, Share: 0.8315, OuterShare: outer}
	}
	empty := func(outer *float64) *cis.Summary { return &cis.Summary{Status: cis.Empty, OuterShare: outer} }
	for _, c := range []struct {
		run         store.Details
		want, never string
	}{
		{store.Details{Summary: found(new(0.8334))}, "at least 99.7% of the largest possible set", "finer grid"},
		{store.Details{Summary: found(new(0.8334)), Imported: true}, "A finer grid may give more", "largest possible"},
		{store.Details{Summary: found(nil), Stop: cis.OutOfTime, Settings: store.Settings{TimeLimit: 1}}, "reached its time limit", "largest possible"},
		{store.Details{Summary: empty(new(0.0))}, "No invariant set exists", "may still exist"},
		{store.Details{Summary: empty(new(0.0)), Imported: true}, "No set was found at this resolution", "No invariant set exists"},
		{store.Details{Summary: empty(new(0.2))}, "at most 20%", "No invariant set exists"},
		{store.Details{Summary: empty(nil), Stop: cis.OutOfTime}, "Out of time", "Empty set"},
	} {
		var page strings.Builder
		result := Result{Run: Run{Run: store.Run{State: store.Done, Details: c.run}, Problem: testkit.Example(t, "lane")}, Boxes: int(10 * c.run.Summary.Share)}
		if err := verdict(result).Render(t.Context(), &page); err != nil {
			t.Fatal(err)
		}
		if text := page.String(); !strings.Contains(text, c.want) || strings.Contains(text, c.never) {
			t.Errorf("want %q and not %q in %s", c.want, c.never, text)
		}
	}
}

func TestTheOuterBoundSpeaksOfItsHoldOnly(t *testing.T) {
	p := testkit.Example(t, "lane")
	p.Hold = 10
	run := store.Run{Details: store.Details{Summary: &cis.Summary{Status: cis.Invariant, Share: 0.3, OuterShare: new(0.5)}}}
	var page strings.Builder
	if err := verdict(Result{Run: Run{Run: run, Problem: p}, Boxes: 1}).Render(t.Context(), &page); err != nil {
		t.Fatal(err)
	}
	if !strings.Contains(page.String(), "of the largest possible set</strong> with each control held for 10 steps") {
		t.Errorf("the hold is missing from %s", page.String())
	}
}

func TestAdviceIsAtMostThreeThingsThatCanWork(t *testing.T) {
	const noHome = "There is no home: the disturbance is too large."
	auto, finer := cis.Advice{Text: "Plans work.", Method: cis.Auto}, cis.Advice{Text: "Finer.", Cells: []int{8, 8}}
	for _, c := range []struct {
		run  store.Details
		want string
	}{
		{store.Details{Advice: []cis.Advice{auto}, Stop: cis.OutOfTime, Settings: store.Settings{Gap: 0.1}}, "Run with the method auto; Run for up to 5 s"},
		{store.Details{Advice: []cis.Advice{finer, {Text: "Check."}, {Text: "Widen."}}, Stop: cis.OutOfTime}, "Run for up to 5 s; Run with 8² cells; Refine until decided"},
		{store.Details{Advice: []cis.Advice{{Text: noHome}, auto}, NoHome: noHome, Settings: store.Settings{Method: cis.Plans}}, "Run with the method auto"},
	} {
		c.run.Summary = &cis.Summary{Status: cis.Empty}
		result := Result{Run: Run{Run: store.Run{Details: c.run}, Problem: testkit.Example(t, "lane"), TimeLimit: time.Second, MostTime: time.Hour}}
		var buttons []string
		for _, s := range result.steps() {
			buttons = append(buttons, strings.ReplaceAll(s.button, "\u00a0", " "))
		}
		if got := strings.Join(buttons, "; "); got != c.want {
			t.Errorf("got %q, want %q", got, c.want)
		}
		var page strings.Builder
		if err := verdict(result).Render(t.Context(), &page); err != nil {
			t.Fatal(err)
		}
		if c.run.NoHome != "" && strings.Count(page.String(), noHome) != 1 {
			t.Errorf("want %q once in %s", noHome, page.String())
		}
	}
}
