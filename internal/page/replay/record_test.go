package replay

import (
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"corral/core/problem"
	"corral/internal/testkit"
)

func TestARecordHasTheStatesWithinHolds(t *testing.T) {
	p := testkit.Example(t, "pendulum", 64)
	p.Hold = 3
	l := solve(t, p)
	for _, disturbance := range []string{"random", "worst"} {
		f, sim := fill(t, l, "controller=filter&steps=30&every=10&disturbance="+disturbance)
		record, err := f.Simulate(t.Context(), sim)
		if err != nil || len(record.States) != 91 {
			t.Fatalf("got %+v, %v", record, err)
		}
		run, err := l.set.Simulate(t.Context(), sim)
		if err != nil {
			t.Fatal(err)
		}
		for k, row := range run.Rows {
			if !slices.Equal(record.States[3*k], row.State) {
				t.Fatalf("%s, step %d: the record has %v, and the run %v", disturbance, k, record.States[3*k], row.State)
			}
		}
		for k, next := range record.States[1:] {
			for i, v := range p.Step(record.States[k], record.Steps[k/3].Control) {
				if math.Abs(next[i]-v) > p.Disturbance[i]+1e-12 {
					t.Fatalf("%s: state %d does not follow from the one before", disturbance, k+1)
				}
			}
		}
	}
}

func TestVersion1StaysReadable(t *testing.T) {
	data, err := os.ReadFile("testdata/version1.json")
	if err != nil {
		t.Fatal(err)
	}
	record, err := ReadRecord(data)
	if err != nil {
		t.Fatal(err)
	}
	var csv strings.Builder
	p := &problem.Problem{DT: 0.5, Hold: 2, States: []problem.Variable{{Name: "x"}}, Controls: []problem.Variable{{Name: "u"}}}
	const want = `step,time,x,u,cost,status,solve_seconds
0,0,0.25,0,0.5,optimal,1.5e-06
1,1,1,-1.25,2.53125,fallback,0.002
2,2,0.25,,,,
`
	if err := record.WriteCSV(&csv, p); err != nil || csv.String() != want || record.Controller() != "filter" {
		t.Errorf("got %s by %s, %v", &csv, record.Controller(), err)
	}
	if _, err := ReadRecord([]byte(`{"version": 2}`)); err == nil {
		t.Error("a later version was read")
	}
}
