package server

import (
	"cmp"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/labstack/echo/v4"
)

const token = "a token that is long enough"

// testServer listens nowhere: its requests are handed to it in memory.
func testServer(t *testing.T, addr string, config Config, log io.Writer) *Server {
	t.Helper()
	config.Upload, config.Rate = cmp.Or(config.Upload, 100), cmp.Or(config.Rate, 1000)
	s, err := New(addr, config, slog.New(slog.NewTextHandler(log, nil)))
	if err != nil {
		t.Fatal(err)
	}
	owner := func(c echo.Context) error {
		if _, err := io.ReadAll(c.Request().Body); err != nil {
			return BadInput(err)
		}
		return c.String(http.StatusOK, Owner(c))
	}
	s.GET("/", owner)
	s.POST("/work/:id", owner)
	s.WithoutToken(s.POST("/access", func(c echo.Context) error { s.SignIn(c, c.QueryParam("token")); return nil }))
	s.GET("/panic", func(echo.Context) error { panic("a secret") })
	s.GET("/error", func(echo.Context) error { return errors.New("a secret") })
	return s
}

// send takes headers as "Name: value".
func send(s *Server, line string, body io.Reader, headers ...string) *httptest.ResponseRecorder {
	method, path, _ := strings.Cut(line, " ")
	request, answer := httptest.NewRequest(method, path, body), httptest.NewRecorder()
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		request.Header.Set(name, value)
	}
	request.Host = cmp.Or(request.Header.Get("Host"), "localhost:8080")
	s.ServeHTTP(answer, request)
	return answer
}

func TestGuards(t *testing.T) {
	local := testServer(t, "127.0.0.1:8080", Config{}, io.Discard)
	public := testServer(t, ":8080", Config{Token: token, Hosts: []string{"https://Corral.test/"}}, io.Discard)
	for _, c := range []struct {
		server  *Server
		request string
		header  string
		want    int
	}{
		{local, "POST /work/1", "Accept: */*", 200},
		{local, "GET /", "Host: [::1]:9", 200},
		{local, "GET /", "Host: LOCALHOST.", 200},
		{local, "GET /", "Host: other.test:8080", 403},
		{local, "GET /", "Host: localhost.other.test", 403},
		{local, "GET /", "Host: 192.0.2.1", 403},
		{local, "GET /", "Sec-Fetch-Site: cross-site", 200},
		{local, "POST /work/1", "Origin: http://localhost:8080", 200},
		{local, "POST /work/1", "Origin: http://localhost:9090", 403},
		{local, "POST /work/1", "Origin: null", 403},
		{local, "POST /work/1", "Sec-Fetch-Site: cross-site", 403},
		{local, "POST /work/1", "Sec-Fetch-Site: same-site", 403},
		{local, "GET /", KeyHeader + ": short", 400},
		{public, "GET /", "Host: corral.test", 200},
		{public, "GET /", "Host: 192.0.2.1:8080", 200},
		{public, "GET /", "Host: other.test", 403},
		{public, "POST /work/1", "Accept: */*", 401},
		{public, "POST /work/1", "Authorization: Bearer wrong", 401},
		{public, "POST /work/1", "Authorization: bearer " + token, 200},
		{public, "POST /access", "Accept: */*", 200},
	} {
		answer := send(c.server, c.request, nil, c.header)
		if answer.Code != c.want || c.want != 200 && !strings.HasPrefix(answer.Body.String(), `{"error":`) {
			t.Errorf("%s with %s: got %d %s, want %d", c.request, c.header, answer.Code, answer.Body, c.want)
		}
		if policy := answer.Header().Get("Content-Security-Policy"); !strings.Contains(policy, "default-src 'none'") || strings.Contains(policy, "unsafe") {
			t.Errorf("the policy is %q", policy)
		}
		if c.want == 403 && answer.Header().Get("Set-Cookie") != "" {
			t.Errorf("%s with %s: a refused request replaces the visitor's key", c.request, c.header)
		}
	}
}

func TestAReachableServerNeedsAGoodToken(t *testing.T) {
	for addr, config := range map[string]Config{
		":80": {}, "0.0.0.0:80": {}, "[::]:80": {}, "192.0.2.1:80": {Token: "short"}, "127.0.0.1:80": {Hosts: []string{"proxy.test"}},
	} {
		if _, err := New(addr, config, slog.Default()); err == nil || !strings.Contains(err.Error(), "token") {
			t.Errorf("%s with %+v: got %v", addr, config, err)
		}
	}
}

func cookies(answer *httptest.ResponseRecorder) string {
	var pairs []string
	for _, cookie := range answer.Header().Values("Set-Cookie") {
		pairs = append(pairs, strings.Split(cookie, ";")[0])
	}
	return "Cookie: " + strings.Join(pairs, "; ")
}

func TestABrowserIsRemembered(t *testing.T) {
	s := testServer(t, ":80", Config{Token: token}, io.Discard)
	first := send(s, "GET /", nil)
	if owner := first.Body.String(); send(s, "GET /", nil, cookies(first)).Body.String() != owner || send(s, "GET /", nil).Body.String() == owner {
		t.Error("the owner does not follow the cookie")
	}
	for given, want := range map[string]int{"wrong": 401, strings.ReplaceAll(token, " ", "+"): 200} {
		if got := send(s, "POST /work/1", nil, cookies(send(s, "POST /access?token="+given, nil))).Code; got != want {
			t.Errorf("after signing in with %q: got %d, want %d", given, got, want)
		}
	}
}

func TestLimits(t *testing.T) {
	s := testServer(t, "localhost:80", Config{Rate: 1}, io.Discard)
	large := strings.Repeat("x", 101)
	for _, body := range []io.Reader{strings.NewReader(large), io.MultiReader(strings.NewReader(large))} {
		if answer := send(s, "POST /work/1", body); answer.Code != 413 || !strings.Contains(answer.Body.String(), "100 B (--max-upload)") {
			t.Errorf("got %d %s", answer.Code, answer.Body)
		}
	}
	for range 100 {
		if answer := send(s, "GET /", nil); answer.Code == 429 && answer.Header().Get("Retry-After") != "" {
			return
		}
	}
	t.Error("the rate is not limited")
}

func TestOnlyATokenAllowsALargeUploadAndEachFreesItsPlace(t *testing.T) {
	s := testServer(t, ":80", Config{Token: token, Upload: 2 * smallUpload}, io.Discard)
	large := strings.Repeat("x", smallUpload+1)
	if got := send(s, "POST /access", strings.NewReader(large)).Code; got != 413 {
		t.Errorf("without the token: got %d", got)
	}
	for i := range largeUploads + 1 {
		if got := send(s, "POST /work/1", strings.NewReader(large), "Authorization: Bearer "+token).Code; got != 200 {
			t.Fatalf("upload %d: got %d", i, got)
		}
	}
}

func TestFaultsReachTheLogAndLinksDoNot(t *testing.T) {
	for _, path := range []string{"/panic", "/error"} {
		var log strings.Builder
		s := testServer(t, "localhost:80", Config{}, &log)
		send(s, "POST /work/unguessable", nil)
		if answer := send(s, "GET "+path, nil); answer.Code != 500 || strings.Contains(answer.Body.String(), "secret") {
			t.Errorf("%s: got %d %s", path, answer.Code, answer.Body)
		}
		if got := log.String(); !strings.Contains(got, "a secret") || !strings.Contains(got, "route=/work/:id") || strings.Contains(got, "unguessable") {
			t.Errorf("%s: the log is %s", path, got)
		}
	}
}
