// Package examples embeds the example problems.
package examples

import "embed"

// FS holds each example as NAME.json with its network NAME.net.json, ready for problem.LoadFS.
//
//go:embed *.json
var FS embed.FS

// PendulumLog is simulated runs of a pendulum, with noise, to fit a model to.
//
//go:embed pendulum.csv
var PendulumLog string
