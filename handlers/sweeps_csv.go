package handlers

import (
	"bytes"
	"encoding/csv"
	"strconv"
	"strings"

	"github.com/labstack/echo/v4"

	"corral/internal/serve/store"
)

var outcomeColumns = []string{"state", "share", "outer_share", "planned_share_estimate", "planned_share_low", "planned_share_high", "iterations", "seconds", "run"}

// sweepCSV answers with a row for each run of a sweep: its settings, and then its outcome.
func (h *Handlers) sweepCSV(c echo.Context) error {
	s, err := h.Runner.Sweep(c.Request().Context(), c.Param("id"))
	if err != nil {
		return err
	}
	var header []string
	for _, axis := range s.Grid {
		header = append(header, axis.Setting)
	}
	rows := [][]string{append(header, outcomeColumns...)}
	for i, run := range s.Runs {
		row, outcome := s.Grid.Values(i), outcomeOf(run)
		for k, typed := range row {
			// A spreadsheet would take "+1e2" for a formula. Every setting means the same without.
			row[k] = strings.TrimLeft(typed, "=+-@")
		}
		for _, column := range outcomeColumns {
			row = append(row, outcome[column])
		}
		rows = append(rows, row)
	}
	file := bytes.NewBufferString("\ufeff") // which tells a spreadsheet that "5°" is UTF-8
	if err := csv.NewWriter(file).WriteAll(rows); err != nil {
		return err
	}
	return sendAttachment(c, "sweep.csv", "text/csv; charset=utf-8", file.Bytes())
}

func outcomeOf(run *store.Run) map[string]string {
	if run == nil {
		return map[string]string{"state": "deleted"}
	}
	outcome := map[string]string{"state": string(run.State), "run": "/runs/" + run.ID}
	if run.State != store.Done {
		return outcome
	}
	summary := run.Summary
	numbers := map[string]float64{"share": summary.Share, "iterations": float64(summary.Iterations), "seconds": run.Seconds}
	if summary.OuterShare != nil {
		numbers["outer_share"] = *summary.OuterShare
	}
	if e := summary.PlannedShare; e != nil {
		numbers["planned_share_estimate"], numbers["planned_share_low"], numbers["planned_share_high"] = e.Estimate, e.Low, e.High
	}
	for column, v := range numbers {
		outcome[column] = strconv.FormatFloat(v, 'f', -1, 64)
	}
	return outcome
}
