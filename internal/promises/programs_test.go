package promises

import (
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/alecthomas/kong"
	"github.com/labstack/echo/v4"

	"corral/internal/cli"
	"corral/internal/serve/app"
	"corral/internal/serve/app/apptest"
)

// Each line has a program, its command and a flag.
func TestFlagsOfRelease1(t *testing.T) {
	var webHelp strings.Builder
	web := kong.Must(new(app.Config), kong.Vars{"data": "runs", "cores": "1"},
		kong.Writers(&webHelp, io.Discard), kong.Exit(func(int) {}))
	if _, err := web.Parse([]string{"--help"}); err != nil {
		t.Fatal(err)
	}
	for _, line := range listing(t, "release1-flags.txt") {
		words := strings.Fields(line)
		flag, help := words[len(words)-1], &webHelp
		if words[0] == "corral" {
			help = new(strings.Builder)
			cli.Run(t.Context(), append(words[1:len(words)-1], "--help"), help, io.Discard)
		}
		if !slices.Contains(strings.FieldsFunc(help.String(), func(r rune) bool { return strings.ContainsRune(" \n,=", r) }), flag) {
			t.Errorf("gone: %s", line)
		}
	}
}

func TestRoutesOfRelease1(t *testing.T) {
	routes := apptest.Start(t).Server.Routes()
	for _, line := range listing(t, "release1-routes.txt") {
		if !slices.ContainsFunc(routes, func(r *echo.Route) bool { return r.Method+" "+r.Path == line }) {
			t.Errorf("gone: %s", line)
		}
	}
}
