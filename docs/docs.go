// Package docs embeds the manual, which the web app serves as its help. It is
// no API: any release may change it.
package docs

import "embed"

// FS holds the pages, in Markdown.
//
//go:embed *.md
var FS embed.FS
