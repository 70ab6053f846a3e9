package server

import (
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"slices"
	"strings"

	"github.com/labstack/echo/v4"
)

// contentPolicy lets a page load only from this server, and run no inline script or style.
const contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; font-src 'self'; img-src 'self' data:; " +
	"connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"

func secureHeaders(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		header := c.Response().Header()
		header.Set("Content-Security-Policy", contentPolicy)
		header.Set("X-Content-Type-Options", "nosniff")
		header.Set("X-Frame-Options", "DENY")
		// Not no-referrer, under which our own forms would be sent with "Origin: null".
		header.Set("Referrer-Policy", "same-origin")
		header.Set("Cross-Origin-Resource-Policy", "same-origin")
		header.Set("X-Robots-Tag", "noindex")
		header.Set("Cache-Control", "private, no-cache")
		return next(c)
	}
}

// hosts are the names that the server answers to. Refusing all others stops a
// site that points its own name at this machine (DNS rebinding).
type hosts struct {
	names []string
	// public tells that other machines can reach the server, directly or through a proxy.
	public bool
}

func knownHosts(addr string, names []string) (hosts, error) {
	listening, _, err := net.SplitHostPort(addr)
	if err != nil {
		return hosts{}, fmt.Errorf("--addr: expected HOST:PORT, such as 127.0.0.1:8080, found %q", addr)
	}
	var known hosts
	for _, name := range append([]string{listening}, names...) {
		if link, err := url.Parse(name); err == nil && link.Host != "" {
			name = link.Host
		}
		name = hostName(name)
		known.names = append(known.names, name)
		known.public = known.public || !loopback(name)
	}
	if machine, err := os.Hostname(); err == nil && known.public {
		known.names = append(known.names, hostName(machine), hostName(machine)+".local")
	}
	return known, nil
}

// hostName returns a Host header without its port, in the form in which names are compared.
func hostName(host string) string {
	if name, _, err := net.SplitHostPort(host); err == nil {
		host = name
	}
	return strings.ToLower(strings.TrimSuffix(strings.Trim(host, "[]"), "."))
}

func loopback(name string) bool {
	ip, err := netip.ParseAddr(name)
	return name == "localhost" || err == nil && ip.IsLoopback()
}

func (h hosts) allow(host string) bool {
	name := hostName(host)
	_, err := netip.ParseAddr(name) // an address cannot be rebound
	return loopback(name) || name != "" && slices.Contains(h.names, name) || h.public && err == nil
}

func (s *Server) checkHost(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		if host := c.Request().Host; !s.hosts.allow(host) {
			return Errorf(http.StatusForbidden, "this server does not answer to the host name %q: start it with --host if it should", hostName(host))
		}
		return next(c)
	}
}

// refuseCrossSite stops other sites from making a visitor's browser change anything.
// Their links still open, and their scripts cannot read an answer.
func refuseCrossSite(next echo.HandlerFunc) echo.HandlerFunc {
	protection := http.NewCrossOriginProtection()
	return func(c echo.Context) error {
		if protection.Check(c.Request()) != nil {
			return Errorf(http.StatusForbidden, "requests from other sites are refused")
		}
		return next(c)
	}
}
