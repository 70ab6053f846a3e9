package app_test

import (
	"math"
	"os"
	"slices"
	"testing"

	"corral/internal/serve/app/apptest"
	"corral/internal/serve/server"
	"corral/internal/serve/store"
)

// testdata/version1 is a data folder of schema 1, taken after a kill -9. It
// stands for those that users have, so it is never regenerated.
func TestAVersion1DataFolderOpensWhole(t *testing.T) {
	data := t.TempDir()
	if err := os.CopyFS(data, os.DirFS("testdata/version1")); err != nil {
		t.Fatal(err)
	}
	s := apptest.Start(t, "--data", data)
	c := apptest.NewClient(t, s.URL)
	c.Header.Set(server.KeyHeader, "the key of the fixture")
	var listed struct{ Runs []store.Run }
	c.JSON("/api/v1/runs", &listed)
	slices.Reverse(listed.Runs)
	if len(listed.Runs) != 6 {
		t.Fatalf("the owner has %d runs, want 6", len(listed.Runs))
	}
	solved, imported, refuted, swept, interrupted := listed.Runs[0].ID, listed.Runs[1].ID, listed.Runs[2].ID, listed.Runs[3].ID, listed.Runs[5].ID

	for id, want := range map[string]float64{solved: 463.0 / 1024, imported: 463.0 / 1024, swept: 200.0 / 256} {
		if got := c.Proved(id).Summary.Share; got != want || c.Run(id).Summary.Share != want {
			t.Errorf("run %s has the share %v, want %v", id, got, want)
		}
		c.Want(200, "Lane keeping", "GET", "/runs/"+id)
	}
	if share := c.Proved(interrupted).Summary.Share; share < 0.46 {
		t.Errorf("the interrupted run ends with the share %v", share)
	}
	if events := slices.Collect(c.Events(solved)); len(events) < 24 {
		t.Errorf("the history has %d events", len(events))
	}
	result, err := s.Runner.Result(t.Context(), solved)
	if err != nil {
		t.Fatal(err)
	}
	undecided := 0.0
	for r := range result.Removed {
		if r.Undecided {
			undecided += (r.Max[0] - r.Min[0]) * (r.Max[1] - r.Min[1]) / (1.5 * 1.5)
		}
	}
	if summary := result.Certificate.Summary; math.Abs(summary.Share+undecided-*summary.OuterShare) > 1e-9 {
		t.Errorf("the undecided band has the share %v, which does not fit %+v", undecided, summary)
	}
	c.Want(200, "refuted", "GET", "/runs/"+refuted)
	c.Want(200, "20deg", "GET", "/sweeps/nkyxdpzhcqg7aedegptbisncmn")
	c.Want(200, "steering", "GET", "/runs/"+solved+"/simulations/zymdkumh5nt5wpmpankc2fbddr")
	c.Want(200, "solve_seconds", "GET", "/runs/"+solved+"/simulations/zymdkumh5nt5wpmpankc2fbddr/simulation.csv")
	c.Want(200, "small", "GET", "/fits/bi43mk6ddu6aaaiic52wkygc32")
	c.Want(200, "disturbance", "GET", "/fits/bi43mk6ddu6aaaiic52wkygc32/problem.yaml")
}
