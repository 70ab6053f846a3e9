package handlers

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/labstack/echo/v4"

	"corral/internal/serve/runner"
)

const (
	// heartbeat keeps proxies from closing a quiet stream.
	heartbeat = 15 * time.Second
	// readerPatience is how long a reader may take no data before it is dropped.
	readerPatience = time.Minute
)

// apiEvents streams a run's progress, and then its final state. The id of a
// progress event is its iteration, which means the same after a restart.
func (h *Handlers) apiEvents(c echo.Context) error {
	ctx, id := c.Request().Context(), c.Param("id")
	after, _ := strconv.Atoi(c.Request().Header.Get("Last-Event-ID"))
	run, err := h.Runner.Follow(ctx, id, after, heartbeat, func(batch []runner.Progress) error {
		events := []byte{}
		for _, progress := range batch {
			events = appendEvent(fmt.Appendf(events, "id: %d\n", progress.Iteration), "progress", progress)
		}
		return sendEvents(c, events)
	})
	if errors.Is(err, runner.ErrClosed) {
		return nil // the browser connects again by itself
	} else if err != nil {
		return err
	}
	return sendEvents(c, appendEvent(nil, string(run.State), run))
}

// appendEvent appends a server-sent event whose data is v in JSON.
func appendEvent(events []byte, name string, v any) []byte {
	data, err := json.Marshal(v)
	if err != nil {
		panic(err) // events hold only finite numbers and text
	}
	return fmt.Appendf(events, "event: %s\ndata: %s\n\n", name, data)
}

// sendEvents sends events at once, or a comment if there are none. The first call opens the stream.
func sendEvents(c echo.Context, events []byte) error {
	response := c.Response()
	if !response.Committed {
		response.Header().Set("Content-Type", "text/event-stream")
		response.Header().Set("Cache-Control", "no-store")
		response.Header().Set("X-Accel-Buffering", "no")
	}
	if len(events) == 0 {
		events = []byte(":\n\n")
	}
	connection := http.NewResponseController(response.Writer)
	if err := connection.SetWriteDeadline(time.Now().Add(readerPatience)); err != nil {
		return err
	}
	_, err := response.Write(events)
	return errors.Join(err, connection.Flush(), connection.SetWriteDeadline(time.Time{}))
}
