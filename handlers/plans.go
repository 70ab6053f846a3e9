package handlers

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/labstack/echo/v4"

	"corral/core/certificate"
	"corral/core/problem"
	"corral/internal/page/picture"
	"corral/internal/serve/runner"
	"corral/internal/serve/server"
	"corral/views"
)

// sliceWork is how long one request plans for a slice. The page asks again for more.
const sliceWork = 300 * time.Millisecond

func (h *Handlers) routesPlans(e *echo.Echo) { e.GET("/runs/:id/plan", h.plan) }

func plansOf(result *runner.Result) (*picture.Plans, error) {
	return runner.Derive(result, "plans", func() (*picture.Plans, error) { return picture.NewPlans(result.Certificate) })
}

// planSlice works a little on the plans in a view. It returns nil for a set that its boxes describe.
func (h *Handlers) planSlice(c echo.Context, result *runner.Result, view picture.View) (*picture.PlanSlice, error) {
	if !views.HasPlans(&result.Certificate.Summary) {
		return nil, nil
	}
	plans, err := plansOf(result)
	if err != nil {
		return nil, server.BadInput(err)
	}
	slice := plans.Slice(view)
	err = h.Runner.Do(c.Request().Context(), func(ctx context.Context) error {
		slice.Advance(ctx, sliceWork, h.Runner.Limits.Threads)
		return nil
	})
	if errors.Is(err, runner.ErrBusy) {
		err = nil // what is known can be drawn all the same
	}
	return slice, err
}

// plan answers with the plan from a state, and its tube.
func (h *Handlers) plan(c echo.Context) error {
	result, err := h.Runner.Result(c.Request().Context(), c.Param("id"))
	if err != nil {
		return err
	}
	var start []float64
	if err := json.Unmarshal([]byte("["+c.QueryParam("from")+"]"), &start); err != nil {
		return server.BadInput(fmt.Errorf("from: expected numbers with commas between them: %w", err))
	}
	var answer struct {
		certificate.Plan
		Tube []problem.Box `json:"tube,omitempty"`
		Home []float64     `json:"home,omitempty"`
	}
	err = h.Runner.Do(c.Request().Context(), func(ctx context.Context) error {
		plans, err := plansOf(result)
		if err == nil {
			answer.Plan, err = plans.Plan(ctx, picture.OnValues(result.Certificate.Problem, start))
		}
		if err != nil || answer.Ends == "" {
			return server.BadInput(err)
		}
		answer.Tube = plans.Tube(answer.Plan)
		if answer.Ends == certificate.AtHome {
			answer.Home = result.Certificate.Home.State
		}
		return nil
	})
	if err != nil {
		return err
	}
	return c.JSON(http.StatusOK, answer)
}
