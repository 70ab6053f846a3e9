package browsertest

import (
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
)

// Go opens a path on the server.
func (p *Page) Go(path string) {
	p.t.Helper()
	p.Do("open "+path, chromedp.Navigate(p.origin+path))
}

// OnEveryPage runs a script at the start of each page from now on.
func (p *Page) OnEveryPage(script string) {
	p.t.Helper()
	_, err := chromedp.Call(p.ctx, page.AddScriptToEvaluateOnNewDocument, page.AddScriptToEvaluateOnNewDocumentParams{Source: script})
	p.must("add a script", err)
}

// Click clicks the middle of an element with the mouse.
func (p *Page) Click(selector string) {
	p.t.Helper()
	p.ClickAt(selector, 0.5, 0.5)
}

// ClickAt clicks a place in an element, given in its widths and heights from the top left.
func (p *Page) ClickAt(selector string, x, y float64) {
	p.t.Helper()
	p.Do("click "+selector, chromedp.MouseClickXY(p.locate(selector, x, y)))
}

// Follow clicks a link or a button, and waits for the page that it leads to.
func (p *Page) Follow(selector string) {
	p.t.Helper()
	p.WaitFor(selector)
	p.Leave(func() { p.Click(selector) })
}

// Leave does something that leads to another page, and waits for that page.
func (p *Page) Leave(act func()) {
	p.t.Helper()
	Eval[bool](p, "window.left = true")
	act()
	p.Wait("!window.left")
}

// Hover moves the mouse to a place as ClickAt takes it.
func (p *Page) Hover(selector string, x, y float64) {
	p.t.Helper()
	x, y = p.locate(selector, x, y)
	p.Do("hover over "+selector, chromedp.MouseEvent(chromedp.MouseMoved, x, y))
}

// Wheel turns the wheel at a place as ClickAt takes it. A positive delta is downwards.
func (p *Page) Wheel(selector string, x, y, delta float64) {
	p.t.Helper()
	x, y = p.locate(selector, x, y)
	p.Do("turn the wheel", chromedp.MouseEvent("mouseWheel", x, y, func(e *input.DispatchMouseEventParams) {
		e.DeltaX, e.DeltaY = 1, delta // a zero would be left out, and both are required
	}))
}

func (p *Page) locate(selector string, x, y float64) (float64, float64) {
	p.t.Helper()
	p.WaitFor(selector)
	box := Eval[[4]float64](p, fmt.Sprintf(`((found) => {
		found.scrollIntoView({block: "center", behavior: "instant"});
		const box = found.getBoundingClientRect();
		return [box.x, box.y, box.width, box.height];
	})(%s)`, query(selector)))
	return box[0] + x*box[2], box[1] + y*box[3]
}

// Fill gives an input, a slider or a select a value, as its user would.
func (p *Page) Fill(selector, value string) {
	p.t.Helper()
	p.WaitFor(selector)
	Eval[bool](p, fmt.Sprintf(`((found) => {
		found.value = %s;
		return ["input", "change"].every((type) => found.dispatchEvent(new Event(type, {bubbles: true})));
	})(%s)`, quote(value), query(selector)))
}

// Press types keys, such as kb.ArrowLeft, into an element.
func (p *Page) Press(selector, keys string) {
	p.t.Helper()
	p.WaitFor(selector)
	p.Do("type into "+selector, chromedp.Focus(chromedp.CSS(selector)), chromedp.KeyEvent(keys))
}

// Upload chooses files in a file input.
func (p *Page) Upload(selector string, paths ...string) {
	p.t.Helper()
	p.Wait(query(selector))
	p.Do("upload to "+selector, chromedp.SetUploadFiles(chromedp.CSS(selector), paths))
}

// Download clicks an element and returns the name and content of the file that comes of it.
func (p *Page) Download(selector string) (name string, content []byte) {
	p.t.Helper()
	p.Click(selector)
	for start := time.Now(); time.Since(start) < patience; time.Sleep(pollInterval) {
		// Chromium writes under another name, and may reserve the final one with an empty file.
		files, _ := os.ReadDir(p.downloads)
		if len(files) != 1 || filepath.Ext(files[0].Name()) == ".crdownload" || files[0].Name()[0] == '.' {
			continue
		}
		path := filepath.Join(p.downloads, files[0].Name())
		if content, _ := os.ReadFile(path); len(content) > 0 {
			p.must("clear the download", os.Remove(path))
			return files[0].Name(), content
		}
	}
	p.t.Fatalf("%s gave no download", selector)
	return "", nil
}
