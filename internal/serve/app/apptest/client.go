package apptest

import (
	"bufio"
	"bytes"
	"encoding/json"
	"io"
	"iter"
	"maps"
	"mime/multipart"
	"net/http"
	"strings"
	"testing"

	"corral/core/check"
	"corral/core/cis"
	"corral/internal/serve/server"
	"corral/internal/serve/store"
)

// A Client is one user of the API. Its methods end the test on anything unexpected.
type Client struct {
	T   testing.TB
	URL string
	// Header is sent with every request. It starts with a key of the client's own.
	Header http.Header
}

// NewClient returns a client of the server at url.
func NewClient(t testing.TB, url string) *Client {
	return &Client{T: t, URL: url, Header: http.Header{server.KeyHeader: {store.NewID()}}}
}

// A Response has been read to its end.
type Response struct {
	Status int
	Header http.Header
	Body   []byte
}

// Open sends a request with a multipart form, if there are fields. Each is
// "name=text", or "name=@FILENAME=content" for a file.
func (c *Client) Open(method, path string, fields ...string) (*http.Response, error) {
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	for _, field := range fields {
		name, value, _ := strings.Cut(field, "=")
		part, filename := io.Writer(nil), ""
		if file, ok := strings.CutPrefix(value, "@"); ok {
			filename, value, _ = strings.Cut(file, "=")
			part, _ = form.CreateFormFile(name, filename)
		} else {
			part, _ = form.CreateFormField(name)
		}
		_, _ = io.WriteString(part, value) // a buffer takes every write
	}
	if len(fields) > 0 {
		form.Close()
	}
	request, err := http.NewRequestWithContext(c.T.Context(), method, c.URL+path, &body)
	if err != nil {
		return nil, err
	}
	if len(fields) > 0 {
		request.Header.Set("Content-Type", form.FormDataContentType())
	}
	maps.Copy(request.Header, c.Header)
	request.Host, request.Close = c.Header.Get("Host"), true
	return http.DefaultClient.Do(request)
}

// Do is Open for a request that must be answered.
func (c *Client) Do(method, path string, fields ...string) Response {
	c.T.Helper()
	response, err := c.Open(method, path, fields...)
	c.must(err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	c.must(err)
	return Response{response.StatusCode, response.Header, body}
}

// Want is Do for a request that must be answered with the given status and text.
func (c *Client) Want(status int, text, method, path string, fields ...string) Response {
	c.T.Helper()
	response := c.Do(method, path, fields...)
	if response.Status != status || !bytes.Contains(response.Body, []byte(text)) {
		c.T.Fatalf("%s %s %.60q: got %d %.300s, want %d with %q", method, path, fields, response.Status, response.Body, status, text)
	}
	return response
}

// JSON decodes the answer to a GET into v.
func (c *Client) JSON(path string, v any) {
	c.T.Helper()
	c.must(json.Unmarshal(c.Want(http.StatusOK, "", http.MethodGet, path).Body, v))
}

// Post starts work and returns its ID.
func (c *Client) Post(path string, fields ...string) string {
	c.T.Helper()
	var accepted struct{ ID string }
	c.must(json.Unmarshal(c.Want(http.StatusAccepted, "", http.MethodPost, path, fields...).Body, &accepted))
	return accepted.ID
}

// Submit starts a run and returns its ID.
func (c *Client) Submit(fields ...string) string {
	c.T.Helper()
	return c.Post("/api/v1/runs", fields...)
}

// Run returns a run as it stands.
func (c *Client) Run(id string) (run store.Run) {
	c.T.Helper()
	c.JSON("/api/v1/runs/"+id, &run)
	return run
}

// An Event is a server-sent event.
type Event struct{ ID, Name, Data string }

// Events yields the events of a run until the stream ends.
func (c *Client) Events(id string) iter.Seq[Event] {
	return func(yield func(Event) bool) {
		response, err := c.Open(http.MethodGet, "/api/v1/runs/"+id+"/events")
		c.must(err)
		defer response.Body.Close()
		if kind := response.Header.Get("Content-Type"); kind != "text/event-stream" {
			c.T.Fatalf("the events are answered with %s, %s", response.Status, kind)
		}
		lines := bufio.NewScanner(response.Body)
		lines.Buffer(nil, 16<<20)
		for event := (Event{}); lines.Scan(); {
			switch field, value, _ := strings.Cut(lines.Text(), ": "); field {
			case "id":
				event.ID = value
			case "event":
				event.Name = value
			case "data":
				event.Data = value
			case "":
				if event.Name != "" && !yield(event) {
					return
				}
				event = Event{}
			}
		}
	}
}

// Wait returns a run once its events have ended.
func (c *Client) Wait(id string) store.Run {
	c.T.Helper()
	for range c.Events(id) {
	}
	return c.Run(id)
}

// Proved waits for a run, downloads its certificate, and returns it once the checker has proved it.
func (c *Client) Proved(id string) *cis.Certificate {
	c.T.Helper()
	c.Wait(id)
	certificate, err := cis.Read(bytes.NewReader(c.Want(http.StatusOK, "", http.MethodGet, "/api/v1/runs/"+id+"/cis.json").Body))
	c.must(err)
	if report, err := check.Certificate(c.T.Context(), certificate, check.Options{}); report.Verdict != check.Proved {
		c.T.Fatalf("the certificate is not proved: %+v, %v", report, err)
	}
	return certificate
}

func (c *Client) must(err error) {
	c.T.Helper()
	if err != nil {
		c.T.Fatal(err)
	}
}
