// Package examples embeds the example problems.
package examples

import "embed"

// FS holds each example as NAME.json with its network NAME.net.json, ready for problem.LoadFS.
//
//go:embed *.json
var FS embed.FS
