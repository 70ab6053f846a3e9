// Package sweepform chooses the values that the form of a sweep starts from.
package sweepform

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"corral/core/cis"
	"corral/core/problem"
	"corral/internal/serve/runner"
	"corral/internal/serve/store"
)

// quick is the most seconds that a run of a sweep should take by default.
const quick = 3

// Defaults returns the form's values, by the name of the input, for a problem
// and what is known from an earlier run of it. They stay within what the
// problem states, as the model may be wrong beyond.
func Defaults(p *problem.Problem, earlier store.Run, log []runner.Progress) map[string]string {
	values := map[string]string{"hold": strconv.Itoa(p.Hold), "method": string(cis.Fast), "outer": "false"}
	var axes [][2]string // each a setting and its values
	if i := slices.IndexFunc(p.Controls, func(u problem.Variable) bool { return u.Min == -u.Max && u.Values == nil }); i >= 0 {
		limit := p.Controls[i].Max
		axes = append(axes, [2]string{"limit." + p.Controls[i].Name, fmt.Sprintf("%.3g, %.3g, %v", limit/2, 0.75*limit, limit)})
	}
	if grids := gridsToTry(p, earlier, log); grids != nil {
		axes = append(axes, [2]string{"cells", strings.Join(grids, ", ")})
		if p.CellSize == nil {
			values["cells"] = grids[len(grids)/2]
		}
	} else {
		values["method"] = string(cis.Plans)
	}
	if slices.Max(p.Disturbance) > 0 {
		axes = append(axes, [2]string{"disturbance_scale", "0, 1, 2"})
	}
	axes = append(axes, [2]string{"hold", fmt.Sprintf("%d, %d, %d", p.Hold, 2*p.Hold, 4*p.Hold)})
	// The first two make the table, with the grid along it. Plans take longer, and get one.
	if len(axes) > 1 && values["method"] != string(cis.Plans) {
		if axes[0][0] == "cells" {
			axes[0], axes[1] = axes[1], axes[0]
		}
		values["rows"], values["rows_values"], axes = axes[0][0], axes[0][1], axes[1:]
	}
	values["columns"], values["columns_values"] = axes[0][0], axes[0][1]
	return values
}

// gridsToTry returns three grids, the coarsest first, or none where a grid is of no use.
func gridsToTry(p *problem.Problem, earlier store.Run, log []runner.Progress) (grids []string) {
	cells, err := cis.GridCells(p)
	found := earlier.Summary != nil && earlier.Summary.Status != cis.Empty
	if err != nil || earlier.Settings.Method == cis.Plans || found && earlier.Summary.Share == 0 {
		return nil
	}
	// A refinement shows how fine a grid it takes to find a set, and which are quick.
	first := slices.IndexFunc(log, func(entry runner.Progress) bool { return entry.Cells != nil && entry.ProvedShare > 0 })
	steps := []float64{-1, 0, 1}
	switch {
	case first >= 0 && !slices.Equal(log[first].Cells, cells):
		if cells = log[first].Cells; log[first].Elapsed < quick/10.0 {
			steps = []float64{0, 1, 2}
		}
	case earlier.Summary != nil && !found:
		steps = []float64{0, 1, 2}
	case earlier.Seconds > quick:
		steps = []float64{-2, -1, 0}
	}
	// Each step takes about four times the work, whatever the number of states.
	factor := math.Pow(4, 1/float64(max(2, len(cells))))
	for _, step := range steps {
		var counts []string
		for _, n := range cells[:len(p.States)] {
			counts = append(counts, strconv.Itoa(max(1, int(math.Round(float64(n)*math.Pow(factor, step))))))
		}
		if same := slices.Compact(slices.Clone(counts)); len(same) == 1 {
			counts = same
		}
		grids = append(grids, strings.Join(counts, "x"))
	}
	return slices.Compact(grids)
}
