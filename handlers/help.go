package handlers

import (
	"bytes"
	"io/fs"
	"net/http"
	"slices"
	"strings"

	"github.com/labstack/echo/v4"
	"github.com/yuin/goldmark"
	"github.com/yuin/goldmark/extension"
	"github.com/yuin/goldmark/parser"

	"corral/docs"
	"corral/internal/serve/server"
	"corral/views"
)

// A page of the manual keeps its file's name, so the links between them work as they are.
func (h *Handlers) routesHelp(e *echo.Echo) {
	e.GET("/help", func(c echo.Context) error { return c.Redirect(http.StatusFound, "/help/web.md") })
	e.GET("/help/:page", h.helpPage)
}

func (h *Handlers) helpPage(c echo.Context) error {
	source, err := fs.ReadFile(docs.FS, c.Param("page"))
	if err != nil {
		return server.Errorf(http.StatusNotFound, "the manual has no such page")
	}
	// The content security policy forbids the style attributes that align a table by default.
	table := extension.NewTable(extension.WithTableCellAlignMethod(extension.TableCellAlignAttribute))
	var html bytes.Buffer
	if err := goldmark.New(goldmark.WithExtensions(table), goldmark.WithParserOptions(parser.WithAutoHeadingID())).Convert(source, &html); err != nil {
		return err
	}
	contents, err := helpContents()
	if err != nil {
		return err
	}
	return h.render(c, http.StatusOK, views.Help(views.Option{Value: c.Param("page"), Text: titleOf(source)}, html.String(), contents))
}

// helpContents lists the files of the manual with their titles, those for a new user first.
func helpContents() (contents []views.Option, err error) {
	files, err := docs.FS.ReadDir(".")
	for _, file := range files {
		source, err := docs.FS.ReadFile(file.Name())
		if err != nil {
			return nil, err
		}
		contents = append(contents, views.Option{Value: file.Name(), Text: titleOf(source)})
	}
	priority := map[string]int{"tutorial.md": 3, "web.md": 2, "form.md": 1}
	slices.SortStableFunc(contents, func(a, b views.Option) int { return priority[b.Value] - priority[a.Value] })
	return contents, err
}

func titleOf(markdown []byte) string {
	first, _, _ := bytes.Cut(markdown, []byte("\n"))
	return strings.Trim(string(first), "# \r")
}
