// Package views holds the pages, as templ components, and their charts, as
// go-echarts options. It is no API: any release may change it.
//
// The content security policy forbids inline scripts and styles. So a page gets
// its look from classes, and hands data to its script through templ.JSONScript.
package views

import "context"

// A Page is what the layout needs to know about its content.
type Page struct {
	Title string
	// Section is the address of the navigation link to mark as current.
	Section string
	// Style and Script name the page's own files in static/css and static/js, if any.
	Style, Script string
	// Charts loads ECharts, which charts and maps need.
	Charts bool
}

// Site is what every page tells about the server and the visitor.
type Site struct {
	// Cluster tells that runs go to workers, and Workers counts those.
	Cluster bool
	Workers int
	// Locked tells that the visitor must give the access token to start work.
	Locked bool
}

type siteKey struct{}

// WithSite returns a context to render pages in.
func WithSite(ctx context.Context, site Site) context.Context {
	return context.WithValue(ctx, siteKey{}, site)
}

func siteOf(ctx context.Context) Site {
	site, _ := ctx.Value(siteKey{}).(Site)
	return site
}

// A Tone is the colour of a notice or a badge.
type Tone string

// The tones.
const (
	Info Tone = "info"
	Good Tone = "good"
	Warn Tone = "warn"
	Bad  Tone = "bad"
)

// An Option is a value to choose, with the text that stands for it.
type Option struct{ Value, Text string }

// A Field is one input of a form, with what was typed and what is wrong with it.
type Field struct {
	Name, Label, Value       string
	Hint, Placeholder, Error string
	// Help is a place in the manual, such as "form.md#hold".
	Help string
	// Expression, for an Error in one, is cut at the place.
	Expression [2]string
}
