package server

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/labstack/echo/v4"

	"corral/core/problem"
	"corral/internal/serve/runner"
	"corral/internal/serve/store"
)

// A statusError is an error fit for users, with the status to answer it by.
type statusError struct {
	error
	status int
}

func (e statusError) Unwrap() error { return e.error }

// Errorf returns an error that is answered with the given status and message.
func Errorf(status int, format string, args ...any) error {
	return statusError{fmt.Errorf(format, args...), status}
}

// BadInput marks an error as the fault of the request, so that its message is shown.
func BadInput(err error) error {
	if err == nil {
		return nil
	}
	return statusError{err, http.StatusBadRequest}
}

// statusGone is logged for a client that left before its answer, as nginx does.
const statusGone = 499

var statuses = []statusError{
	{store.ErrNotFound, http.StatusNotFound},
	{store.ErrFull, http.StatusInsufficientStorage},
	{runner.ErrNotOwner, http.StatusForbidden},
	{runner.ErrNoResult, http.StatusConflict},
	{runner.ErrTooLarge, http.StatusUnprocessableEntity},
	{runner.ErrRefused, http.StatusBadRequest},
	{runner.ErrBusy, http.StatusTooManyRequests},
	{runner.ErrClosed, http.StatusServiceUnavailable},
	{context.Canceled, statusGone},
}

// Explain returns the status and the message for an error. One that is not
// known to be fit for users is a 500 whose message gives nothing away.
func Explain(err error) (status int, message string) {
	if cause, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return http.StatusRequestEntityTooLarge, fmt.Sprintf("the upload is larger than this server's limit of %v (--max-upload)", runner.Bytes(cause.Limit))
	}
	for _, known := range statuses {
		if errors.Is(err, known.error) {
			return known.status, err.Error()
		}
	}
	if cause, ok := errors.AsType[statusError](err); ok {
		return cause.status, err.Error()
	}
	if errors.As(err, new(*problem.FieldError)) {
		return http.StatusBadRequest, err.Error()
	}
	if cause, ok := errors.AsType[*echo.HTTPError](err); ok {
		return cause.Code, fmt.Sprint(cause.Message)
	}
	return http.StatusInternalServerError, "something went wrong in the server, and its log has the details"
}

func (s *Server) answerError(err error, c echo.Context) {
	if c.Request().Context().Err() != nil {
		err = context.Canceled // whatever failed, it was for want of a client
	}
	status, message := Explain(err)
	if status == http.StatusInternalServerError {
		s.Log.Error("request failed", "route", c.Path(), "error", err)
	}
	if c.Response().Committed {
		return
	}
	header := c.Response().Header()
	header.Del("Content-Disposition")
	header.Del("Content-Type")
	if status == http.StatusTooManyRequests || status == http.StatusServiceUnavailable {
		header.Set("Retry-After", "5")
	}
	// A request that was refused before it had an owner gets no page, which would need one.
	if s.ErrorPage != nil && wantsPage(c) && c.Get(visitorSlot) != nil && s.ErrorPage(c, status, message) == nil {
		return
	}
	answer := map[string]any{"error": message}
	if cause, ok := errors.AsType[*problem.FieldError](err); ok {
		answer["field"] = cause.Field
	}
	_ = c.JSON(status, answer) // there is no one left to tell of a failure
}

// wantsPage tells that a request is a browser's navigation.
func wantsPage(c echo.Context) bool {
	request := c.Request()
	return strings.Contains(request.Header.Get("Accept"), "text/html") && !strings.HasPrefix(request.URL.Path, "/api/")
}
