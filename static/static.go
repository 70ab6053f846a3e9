// Package static embeds the style sheets and scripts of the pages. It is no
// API: any release may change it.
package static

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"fmt"
	"io/fs"
	"net/http"
	"strings"
	"sync"
	"time"
)

// Prefix is the path under which Serve expects to be routed.
const Prefix = "/static/"

//go:embed css js lib icon.svg
var files embed.FS

// HasCharts tells whether ECharts was in place when the program was built.
func HasCharts() bool {
	_, err := fs.Stat(files, "lib/echarts.min.js")
	return err == nil
}

type asset struct {
	content []byte
	etag    string
}

var assets sync.Map // of asset, by name

func load(name string) (asset, error) {
	if known, ok := assets.Load(name); ok {
		return known.(asset), nil
	}
	content, err := files.ReadFile(name)
	if err != nil {
		return asset{}, err
	}
	a := asset{content, fmt.Sprintf(`"%.8x"`, sha256.Sum256(content))}
	assets.Store(name, a)
	return a, nil
}

// Serve answers with an embedded file. Browsers keep it but ask each time
// whether it has changed, so that modules of two releases never mix.
func Serve(w http.ResponseWriter, r *http.Request) {
	name := strings.TrimPrefix(r.URL.Path, Prefix)
	a, err := load(name)
	if err != nil {
		http.NotFound(w, r)
		return
	}
	w.Header().Set("Cache-Control", "no-cache")
	w.Header().Set("ETag", a.etag)
	http.ServeContent(w, r, name, time.Time{}, bytes.NewReader(a.content))
}
