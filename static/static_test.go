package static

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

func TestServe(t *testing.T) {
	get := func(name, etag string) *httptest.ResponseRecorder {
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, Prefix+name, nil)
		r.Header.Set("If-None-Match", etag)
		Serve(w, r)
		return w
	}
	first := get("js/dom.js", "")
	if kind := first.Header().Get("Content-Type"); first.Code != http.StatusOK || !strings.Contains(kind, "javascript") {
		t.Errorf("status %d, type %q", first.Code, kind)
	}
	if code := get("js/dom.js", first.Header().Get("ETag")).Code; code != http.StatusNotModified {
		t.Errorf("a second request got status %d", code)
	}
	for _, name := range []string{"js", "missing.js", "../static.go"} {
		if code := get(name, "").Code; code != http.StatusNotFound {
			t.Errorf("%s: status %d", name, code)
		}
	}
}
