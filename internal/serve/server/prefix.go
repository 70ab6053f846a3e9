package server

// Routes, pages and redirects are written as if Corral stood at the root. This
// file takes Config.Prefix off each request, and puts it on what is answered.
// Scripts find it from their own address: see address in static/js/dom.js.

import (
	"bytes"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"strings"

	"github.com/labstack/echo/v4"
)

// cleanPrefix returns "" or a path that starts with a slash and does not end in one.
func cleanPrefix(given string) (string, error) {
	prefix := strings.TrimSuffix("/"+strings.Trim(given, "/"), "/")
	if !regexp.MustCompile(`^(/[\w~-][\w.~-]*)*$`).MatchString(prefix) {
		return "", fmt.Errorf("--prefix: expected a path of letters, digits and dashes, such as /corral, found %q", given)
	}
	return prefix, nil
}

// underPrefix serves a request whether or not the proxy has taken the prefix off.
func (s *Server) underPrefix(next echo.HandlerFunc) echo.HandlerFunc {
	prefix := s.Config.Prefix
	return func(c echo.Context) error {
		request, response := c.Request(), c.Response()
		response.Before(func() {
			if to := response.Header().Get("Location"); strings.HasPrefix(to, "/") {
				response.Header().Set("Location", prefix+to)
			}
		})
		if request.URL.Path == prefix {
			return c.Redirect(http.StatusMovedPermanently, "/") // where the cookies apply
		}
		s.takePrefixOff(request.URL)
		if from, err := url.Parse(request.Referer()); err == nil && s.takePrefixOff(from) {
			request.Header.Set("Referer", from.String())
		}
		return next(c)
	}
}

func (s *Server) takePrefixOff(link *url.URL) bool {
	rest, found := strings.CutPrefix(link.Path, s.Config.Prefix+"/")
	if found {
		link.Path, link.RawPath = "/"+rest, ""
	}
	return found
}

// PrefixLinks returns a page with the prefix on each path that it links to.
// Users' text is never touched, as its quotation marks are escaped.
func (s *Server) PrefixLinks(html []byte) []byte {
	if s.Config.Prefix == "" {
		return html
	}
	for _, attribute := range []string{` href="`, ` src="`, ` action="`, ` formaction="`} {
		html = bytes.ReplaceAll(html, []byte(attribute+"/"), []byte(attribute+s.Config.Prefix+"/"))
	}
	return html
}
