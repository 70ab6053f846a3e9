package server

import (
	"net/http"
	"strings"
	"time"

	"github.com/labstack/echo/v4"
	"github.com/labstack/echo/v4/middleware"
	"golang.org/x/time/rate"

	"corral/static"
)

func (s *Server) limitRate() echo.MiddlewareFunc {
	const burstSeconds = 5
	return middleware.RateLimiterWithConfig(middleware.RateLimiterConfig{
		// One page loads dozens of these, and they cost next to nothing.
		Skipper: func(c echo.Context) bool { return strings.HasPrefix(c.Path(), static.Prefix) },
		Store: middleware.NewRateLimiterMemoryStoreWithConfig(middleware.RateLimiterMemoryStoreConfig{
			Rate: rate.Limit(s.Config.Rate), Burst: burstSeconds * s.Config.Rate,
		}),
		DenyHandler: func(echo.Context, string, error) error {
			return Errorf(http.StatusTooManyRequests, "too many requests: this server's limit is %d a second (--max-rate)", s.Config.Rate)
		},
	})
}

// An upload is held in memory, several times over while it is parsed, so only
// largeUploads of those past smallUpload are taken at once.
const (
	smallUpload    = 4 << 20
	largeUploads   = 4
	uploadPatience = 10 * time.Second
)

func (s *Server) limitBody(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		request, limit := c.Request(), int64(s.Config.Upload)
		if safe(request) || !s.MayStartWork(c) {
			limit = min(limit, smallUpload)
		}
		if request.ContentLength > limit {
			return &http.MaxBytesError{Limit: limit}
		}
		if limit > smallUpload && (request.ContentLength > smallUpload || request.ContentLength < 0) {
			select {
			case s.uploads <- struct{}{}:
				defer func() { <-s.uploads }()
			case <-time.After(uploadPatience):
				return Errorf(http.StatusTooManyRequests, "the server is reading %d large uploads already: try again in a moment", largeUploads)
			}
		}
		request.Body = http.MaxBytesReader(c.Response().Writer, request.Body, limit)
		return next(c)
	}
}
