package zonotope

import (
	"math"

	"corral/core/internal/graph"
	"corral/core/internal/zonotope/kernel"
)

// Conditions bounds the values of a system's Where on boxes of states, for all
// values of the parameters. It serves one goroutine.
type Conditions struct {
	enclosure
	ranges      *graph.Ranges
	least, most []float64
}

// NewWhere prepares a system's Where, which must not be nil, for Conditions.
func NewWhere(s *graph.System) *Model { return newModel(s, s.Where, s.Where.Inputs(), 0) }

// NewConditions returns the Conditions of a model from NewWhere.
func (m *Model) NewConditions() *Conditions {
	return &Conditions{newEnclosure(m), m.NewRanges(m.Rounding), make([]float64, m.outputs), make([]float64, m.outputs)}
}

// Bounds returns the range of each value on the plant's states from lo to hi,
// which must have been wrapped. All of those are safe where no value's most is
// above zero, and none is where some value's least is. The next call overwrites both.
func (c *Conditions) Bounds(lo, hi []float64) (least, most []float64) {
	s := c.System
	c.ranges.SetBox(s.InputMin, s.InputMax)
	c.ranges.SetBox(lo[:s.Plant], hi[:s.Plant])
	centre, radius := c.ranges.Eval()
	settled := true
	for i := range centre {
		c.least[i], c.most[i] = centre[i]-radius[i], centre[i]+radius[i]
		settled = settled && math.Abs(centre[i]) > 1.01*radius[i]
	}
	if settled { // by intervals alone, as is usual away from the limits
		return c.least, c.most
	}
	c.rows = 1
	for j := range c.Inputs() {
		c.forms[j] = c.ranges.Centre[j]
		c.addSymbol(j, c.ranges.Radius[j])
	}
	c.pass(1)
	reach := c.radius[:c.width]
	kernel.Radii(reach, c.forms[c.Output().Column:], c.rows, c.Stride)
	for i, middle := range c.output(0)[:c.outputs] {
		if least := middle - reach[i] - c.err[i]; least > c.least[i] || math.IsNaN(c.least[i]) {
			c.least[i] = least
		}
		if most := middle + reach[i] + c.err[i]; most < c.most[i] || math.IsNaN(c.most[i]) {
			c.most[i] = most
		}
	}
	return c.least, c.most
}
