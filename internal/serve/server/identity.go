package server

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/labstack/echo/v4"

	"corral/internal/serve/store"
)

// A visitor is whoever holds a secret key. A browser keeps it in a cookie, and
// an API client sends it in KeyHeader. Only its hash, the owner, is stored.
const (
	KeyHeader   = "X-Corral-Key"
	keyCookie   = "corral_key"
	tokenCookie = "corral_token"
	// shortestSecret is the least length of a key or an access token.
	shortestSecret = 16
	// cookieSeconds is the most that browsers allow. Each page renews it.
	cookieSeconds = 400 * 24 * 60 * 60
)

type visitor struct {
	key string
	// fromCookie tells that scripts must not learn the key.
	fromCookie bool
}

const visitorSlot = "visitor"

// Owner identifies who sent a request. It is never empty.
func Owner(c echo.Context) string { return digest(c.Get(visitorSlot).(visitor).key) }

// Key returns the secret with which an API client proves to be the Owner of
// this request, or "" for a browser, whose cookie does that.
func Key(c echo.Context) string {
	if v := c.Get(visitorSlot).(visitor); !v.fromCookie {
		return v.key
	}
	return ""
}

func digest(secret string) string {
	sum := sha256.Sum256([]byte(secret))
	return hex.EncodeToString(sum[:])
}

func (s *Server) identify(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		v := visitor{key: c.Request().Header.Get(KeyHeader)}
		if v.key != "" && len(v.key) < shortestSecret {
			return Errorf(http.StatusBadRequest, "%s: expected at least %d characters, so that it cannot be guessed", KeyHeader, shortestSecret)
		}
		if v.key == "" {
			v.key = store.NewID()
			if cookie, err := c.Cookie(keyCookie); err == nil && len(cookie.Value) >= shortestSecret {
				v = visitor{key: cookie.Value, fromCookie: true}
			}
			if !v.fromCookie || wantsPage(c) {
				s.setCookie(c, keyCookie, v.key)
			}
		}
		c.Set(visitorSlot, v)
		return next(c)
	}
}

func (s *Server) setCookie(c echo.Context, name, value string) {
	c.SetCookie(&http.Cookie{
		Name: name, Value: value, Path: s.Config.Prefix + "/", MaxAge: cookieSeconds,
		HttpOnly: true, SameSite: http.SameSiteLaxMode, Secure: c.Scheme() == "https",
	})
}

func checkToken(token string, public bool) error {
	if token == "" && public {
		return errors.New("a server that other machines can reach needs an access token: set CORRAL_TOKEN or --token to a secret such as " + store.NewID())
	}
	if token != "" && len(token) < shortestSecret {
		return fmt.Errorf("the access token is too easy to guess: expected at least %d characters, such as %s", shortestSecret, store.NewID())
	}
	return nil
}

// WithoutToken opens a route to visitors who have no access token. Every other
// route that is not a GET needs one, where the server has one.
func (s *Server) WithoutToken(route *echo.Route) { s.tokenless[route.Method+route.Path] = true }

// MayStartWork tells whether a request has the access token, or none is needed.
func (s *Server) MayStartWork(c echo.Context) bool {
	if s.Config.Token == "" {
		return true
	}
	if cookie, err := c.Cookie(tokenCookie); err == nil && s.isTokenDigest(cookie.Value) {
		return true
	}
	scheme, token, _ := strings.Cut(c.Request().Header.Get("Authorization"), " ")
	return strings.EqualFold(scheme, "Bearer") && s.isTokenDigest(digest(token))
}

// SignIn tells whether token is the access token, and if so has the browser remember it.
func (s *Server) SignIn(c echo.Context, token string) bool {
	given := digest(strings.TrimSpace(token))
	if !s.isTokenDigest(given) {
		return false
	}
	s.setCookie(c, tokenCookie, given)
	return true
}

func (s *Server) isTokenDigest(given string) bool {
	return subtle.ConstantTimeCompare([]byte(given), []byte(digest(strings.TrimSpace(s.Config.Token)))) == 1
}

func (s *Server) requireToken(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		if request := c.Request(); safe(request) || s.tokenless[request.Method+c.Path()] || s.MayStartWork(c) {
			return next(c)
		}
		c.Response().Header().Set("WWW-Authenticate", `Bearer realm="Corral"`)
		return Errorf(http.StatusUnauthorized, "starting work on this server needs its access token: enter it at %s/token, or send the header Authorization: Bearer TOKEN", s.Config.Prefix)
	}
}
