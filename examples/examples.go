// Package examples embeds the example problems.
package examples

import (
	"embed"
	"io/fs"
	"slices"
	"strings"
)

// FS holds each example as NAME.json, with any networks as NAME….net.json, ready for problem.LoadFS.
//
//go:embed *.json
var FS embed.FS

// PendulumLog is simulated runs of a pendulum, with noise, to fit a model to.
//
//go:embed pendulum.csv
var PendulumLog string

// Names lists the examples in FS.
func Names() []string {
	names, _ := fs.Glob(FS, "*.json") // the pattern is well formed
	names = slices.DeleteFunc(names, func(name string) bool { return strings.HasSuffix(name, ".net.json") })
	for i, name := range names {
		names[i] = strings.TrimSuffix(name, ".json")
	}
	slices.Sort(names)
	return names
}
