// Package server sets up Echo with what every route shares: logs, guards,
// the visitor's identity, and the one place where errors become HTTP.
package server

import (
	"log/slog"
	"net/http"
	"time"

	"github.com/labstack/echo/v4"
	"github.com/labstack/echo/v4/middleware"

	"corral/internal/serve/runner"
)

// Config says whom the server answers, and how much. The tags make each field a flag.
type Config struct {
	Hosts  []string     `name:"host" placeholder:"NAME" help:"A name under which the server is reached, besides its address. May be repeated."`
	Prefix string       `placeholder:"PATH" help:"The path under which a proxy serves Corral, such as /corral."`
	Token  string       `env:"CORRAL_TOKEN" help:"Access token that starting work needs. Required beyond loopback."`
	Upload runner.Bytes `name:"max-upload" default:"256MiB" help:"Largest request."`
	Rate   int          `name:"max-rate" default:"1000" help:"Most requests a second from one address, averaged over five seconds."`
}

// A Server is an Echo with Corral's middleware in place.
type Server struct {
	*echo.Echo
	Config Config
	Log    *slog.Logger
	// ErrorPage, if set, answers a browser's request that has failed.
	ErrorPage func(c echo.Context, status int, message string) error

	hosts     hosts
	tokenless map[string]bool // by method and path
	uploads   chan struct{}   // a token for each large upload
}

// New returns a server, without routes, that is to listen on addr.
func New(addr string, config Config, log *slog.Logger) (*Server, error) {
	known, err := knownHosts(addr, config.Hosts)
	if err != nil {
		return nil, err
	}
	if err := checkToken(config.Token, known.public); err != nil {
		return nil, err
	}
	if config.Prefix, err = cleanPrefix(config.Prefix); err != nil {
		return nil, err
	}
	s := &Server{Echo: echo.New(), Config: config, Log: log, hosts: known, tokenless: map[string]bool{}, uploads: make(chan struct{}, largeUploads)}
	s.IPExtractor = echo.ExtractIPDirect()
	s.HTTPErrorHandler = s.answerError
	if config.Prefix != "" {
		s.Pre(s.underPrefix)
	}
	s.Use(s.logRequest, s.recoverPanic(), secureHeaders, s.checkHost, s.limitRate(), refuseCrossSite, s.identify, s.requireToken, s.limitBody)
	return s, nil
}

// logRequest logs the route and not the path, which may hold a secret link.
// Reading that went well is logged at the debug level.
func (s *Server) logRequest(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		start := time.Now()
		if err := next(c); err != nil {
			c.Error(err)
		}
		request, status, level := c.Request(), c.Response().Status, slog.LevelInfo
		if safe(request) && status < http.StatusBadRequest {
			level = slog.LevelDebug
		}
		s.Log.Log(request.Context(), level, "request", "method", request.Method, "route", c.Path(),
			"status", status, "seconds", time.Since(start).Seconds(), "from", c.RealIP())
		return nil
	}
}

func (s *Server) recoverPanic() echo.MiddlewareFunc {
	return middleware.RecoverWithConfig(middleware.RecoverConfig{
		DisableStackAll: true,
		StackSize:       16 << 10,
		LogErrorFunc: func(c echo.Context, err error, stack []byte) error {
			s.Log.Error("panic", "route", c.Path(), "cause", err, "stack", string(stack))
			return err
		},
	})
}

// safe tells that a request only reads.
func safe(r *http.Request) bool {
	return r.Method == http.MethodGet || r.Method == http.MethodHead || r.Method == http.MethodOptions
}
