package picture

import (
	"fmt"
	"slices"
	"strings"

	"corral/core/cis"
	"corral/core/problem"
)

// A Kind says how a part of the state space stands to the set.
type Kind string

// The kinds of part.
const (
	Outside   Kind = "outside"   // not in the set, and nothing more is known
	Inside    Kind = "inside"    // in the set
	Planned   Kind = "planned"   // not in a box, but a plan was proved from a state nearby
	Unplanned Kind = "unplanned" // no plan was found from a state nearby
	Removed   Kind = "removed"   // taken out by an iteration
	Undecided Kind = "undecided" // not in the set, but within the outer bound
)

// A Part is what lies under a pixel.
type Part struct {
	Kind Kind `json:"kind"`
	// Iteration is when it was removed: 0 for a part that is not wholly safe.
	Iteration int `json:"iteration,omitempty"`
	// Control is the certified control inside the set.
	Control []float64 `json:"control,omitempty"`
}

// A Raster tells which part lies under the centre of each pixel of a view.
type Raster struct {
	View
	Parts []Part `json:"parts"`
	// Runs alternates an index into Parts with a number of pixels. The pixels
	// go row by row, from the corner at Min.
	Runs []int32 `json:"runs"`
	// Limits enclose the states that break a condition of safe.where.
	Limits []Outline `json:"limits,omitempty"`
	// Pending tells that the search for plans in the window is not over.
	Pending bool `json:"pending,omitempty"`
}

// Path returns the pixels of one kind as the data of an SVG path, whose y points down.
func (r *Raster) Path(kind Kind) string {
	var path strings.Builder
	width, height := r.Size[0], r.Size[1]
	pixel, start := 0, 0 // start is where the present stretch of the kind began
	stretch := func() {
		for start < pixel {
			length := min(pixel-start, width-start%width)
			fmt.Fprintf(&path, "M%d %dh%dv1h-%dz", start%width, height-1-start/width, length, length)
			start += length
		}
	}
	for run := range slices.Chunk(r.Runs, 2) {
		if r.Parts[run[0]].Kind != kind {
			stretch()
			start += int(run[1])
		}
		pixel += int(run[1])
	}
	stretch()
	return path.String()
}

// frameSide is the most cells along a side of a frame: a heatmap of that size is drawn several times a second.
const frameSide = 128

// Frame draws the overview of the set that a run is shrinking, with any plans. It
// takes a few kilobytes as JSON, and must be called before cis.Options.Observe returns.
func Frame(p *problem.Problem, progress cis.Progress, plans *PlanSlice) *Raster {
	view := Overview(p, frameSide)
	view.Cells = true
	for k, axis := range view.Axes {
		if axis != NoAxis && p.CellSize == nil && axis < len(progress.Cells) {
			view.Size[k] = min(frameSide, progress.Cells[axis])
		}
	}
	if plans != nil && progress.Boxes == 0 {
		view = plans.view
		view.Cells = true
	}
	c := newCanvas(view)
	inside := c.add(Part{Kind: Inside})
	for lo, hi := range progress.Set {
		if area, ok := c.cover(lo, hi); ok {
			c.fill(area, inside)
		}
	}
	return c.raster(plans)
}

// A canvas is a raster being drawn. It starts as all Outside.
type canvas struct {
	view   View
	parts  []Part
	pixels []int32
}

type rectangle struct{ left, right, bottom, top int }

func newCanvas(v View) *canvas {
	return &canvas{v, []Part{{Kind: Outside}}, make([]int32, v.Size[0]*v.Size[1])}
}

func (c *canvas) add(part Part) int32 {
	c.parts = append(c.parts, part)
	return int32(len(c.parts) - 1)
}

// cover returns the pixels of a box, and whether there are any.
func (c *canvas) cover(lo, hi []float64) (r rectangle, ok bool) {
	if !c.view.cuts(lo, hi) {
		return r, false
	}
	r.left, r.right = c.view.span(0, lo, hi)
	r.bottom, r.top = c.view.span(1, lo, hi)
	return r, r.left < r.right && r.bottom < r.top
}

func (c *canvas) fill(r rectangle, part int32) {
	for y := r.bottom; y < r.top; y++ {
		row := c.pixels[y*c.view.Size[0]:][r.left:r.right]
		for x := range row {
			row[x] = part
		}
	}
}

// raster finishes the canvas, with plans unless they are nil.
func (c *canvas) raster(plans *PlanSlice) *Raster {
	pending := plans != nil && plans.paint(c)
	var runs []int32
	for i, part := range c.pixels {
		if i == 0 || part != c.pixels[i-1] {
			runs = append(runs, part, 0)
		}
		runs[len(runs)-1]++
	}
	return &Raster{View: c.view, Parts: c.parts, Runs: runs, Pending: pending}
}
