package certificate

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"runtime"
	"slices"
	"strconv"

	"corral/core/internal/parallel"
	"corral/core/problem"
)

// Write writes the certificate as CIS JSON, one box to a line. Every number
// reads back to the same float64.
func (c *Certificate) Write(w io.Writer) error {
	if err := c.writeHead(w); err != nil {
		return err
	}

	// Each goroutine formats every so many chunks, and waits its turn to write one.
	const chunkSize = 2048
	chunks := slices.Collect(slices.Chunk(c.Boxes, chunkSize))
	printers := make([]boxPrinter, min(runtime.GOMAXPROCS(0), 4))
	turns := make([]chan error, len(chunks)+1)
	for k := range turns {
		turns[k] = make(chan error, 1)
	}
	turns[0] <- nil
	parallel.For(len(printers), len(chunks), func(thread, k int) {
		text, formatErr := printers[thread].print(chunks[k])
		if k == 0 {
			text = text[len(","):]
		}
		err := <-turns[k]
		if err == nil {
			err = formatErr
		}
		defer func() { turns[k+1] <- err }()
		if err == nil {
			_, err = w.Write(text)
		}
	})
	if err := <-turns[len(chunks)]; err != nil {
		return err
	}
	_, err := io.WriteString(w, "\n]}\n")
	return err
}

// writeHead writes everything up to the first box.
func (c *Certificate) writeHead(w io.Writer) error {
	p := c.Problem
	summary := struct {
		Summary
		Scene *problem.Scene `json:"scene,omitempty"`
	}{Summary: c.Summary}
	// Release 1 refuses a scene that it does not know, but passes over keys of the summary.
	if c.Version() == 1 && p != nil && p.Scene != nil && (p.Scene.Kind != "lane" || p.Scene.States != "") {
		p = new(*p)
		summary.Scene, p.Scene = p.Scene, nil
	}
	var err error
	head := fmt.Appendf(nil, `{"format":%q,"version":%d,`, formatName, c.Version())
	member := func(key string, value any) {
		text, failure := json.Marshal(value)
		head, err = fmt.Appendf(head, "\n%q:%s,", key, text), errors.Join(err, failure)
	}
	member("summary", summary)
	member("problem", p)
	if c.Home != nil {
		home := *c.Home
		home.Move = home.withoutNulls()
		member("home", home)
	}
	if err == nil {
		_, err = w.Write(append(head, "\n\"boxes\":["...))
	}
	return err
}

// A boxPrinter formats boxes. Most of their numbers are a few edges of the
// grid, so it remembers the text of recent ones.
type boxPrinter struct {
	text   []byte
	finite bool
	recent [1 << 11]struct {
		bits   uint64
		length uint8
		text   [31]byte
	}
}

// print returns the boxes, each after a comma, until the next call.
func (p *boxPrinter) print(boxes []Box) ([]byte, error) {
	p.text, p.finite = p.text[:0], true
	for i := range boxes {
		p.list(",\n{\"min\":[", boxes[i].Min)
		p.list("],\"max\":[", boxes[i].Max)
		p.list("],\"control\":[", boxes[i].Control)
		p.text = append(p.text, "]}"...)
	}
	if !p.finite {
		return p.text, errors.New("a box holds a number that is not finite")
	}
	return p.text, nil
}

func (p *boxPrinter) list(before string, numbers []float64) {
	text := p.text
	text = append(text, before...)
	for i, v := range numbers {
		if i > 0 {
			text = append(text, ',')
		}
		bits := math.Float64bits(v)
		known := &p.recent[bits*0x9e3779b97f4a7c15>>(64-11)]
		if known.length == 0 || known.bits != bits {
			known.bits, known.length = bits, uint8(len(strconv.AppendFloat(known.text[:0], v, 'g', -1, 64)))
			p.finite = p.finite && v-v == 0
		}
		text = append(text, known.text[:known.length]...)
	}
	p.text = text
}
