package sweep

import (
	"errors"
	"math"
	"reflect"
	"slices"
	"testing"

	"corral/core/problem"
	"corral/internal/serve/store"
	"corral/internal/testkit"
)

func TestSet(t *testing.T) {
	c := Case{Problem: *testkit.Example(t, "lane")}
	for name, value := range map[string]string{
		"cells": " 64 × 32", "hold": "3", "method": "Paper", "outer": "ON", "gap": "2 %", "threads": "1", "time_limit": "1m30s", "limit.steering": "±180°",
	} {
		if err := c.Set(name, value); err != nil {
			t.Fatal(err)
		}
	}
	want := store.Settings{Method: "paper", Outer: true, Gap: 0.02, Threads: 1, TimeLimit: 90}
	p := c.Problem
	if c.Settings != want || !slices.Equal(p.Cells, []int{64, 32}) || p.Hold != 3 || p.Controls[0].Min != -math.Pi || p.Controls[0].Max != math.Pi {
		t.Errorf("got %+v, cells %v, hold %d, controls %v", c.Settings, p.Cells, p.Hold, p.Controls)
	}
}

func TestMistakesNameTheirSetting(t *testing.T) {
	for _, bad := range [][2]string{
		{"cells", "0"}, {"cells", "1.5"}, {"cells", ","}, {"cells", "32 64"}, {"hold", "0"}, {"method", "slow"}, {"outer", "maybe"}, {"gap", "NaN"}, {"gap", "-1"},
		{"threads", "-1"}, {"time_limit", "inf"}, {"limit.wheel", "1"}, {"limit", "0"}, {"limit", "5deg"}, {"disturbance_scale", "x"}, {"cell", "3"},
	} {
		c := Case{Problem: *testkit.Example(t, "cruise")}
		if got, ok := errors.AsType[*problem.FieldError](c.Set(bad[0], bad[1])); !ok || got.Field != bad[0] {
			t.Errorf("%s=%s gives %v", bad[0], bad[1], got)
		}
	}
}

func TestGridCases(t *testing.T) {
	base := Case{Problem: *testkit.Example(t, "pendulum")}
	grid := Grid{NewAxis("limit", "1, 2,"), NewAxis("cells", "8,4; 16"), NewAxis("disturbance_scale", "2")}
	cases, err := grid.Cases(base)
	if err != nil {
		t.Fatal(err)
	}
	var got [][]any
	for _, c := range cases {
		got = append(got, []any{c.Problem.Controls[0].Max, c.Problem.Cells, c.Problem.Disturbance[0] / base.Problem.Disturbance[0]})
	}
	want := [][]any{{1.0, []int{8, 4}, 2.0}, {1.0, []int{16}, 2.0}, {2.0, []int{8, 4}, 2.0}, {2.0, []int{16}, 2.0}}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	if !reflect.DeepEqual(&base.Problem, testkit.Example(t, "pendulum")) {
		t.Error("the base was changed")
	}
	for _, bad := range []Grid{{}, {NewAxis("cells", " ")}, {grid[0], grid[0]}} {
		if _, err := bad.Cases(base); err == nil {
			t.Errorf("%v was accepted", bad)
		}
	}
}
