package paper

import (
	"math"

	"corral/core/internal/grid/paving"
	"corral/core/internal/solve/milp"
	"corral/core/problem"
)

// An image is the box of states after one step, as variables of a programme.
// They count cells from the low corner of the safe box.
type image struct {
	*programme
	axes   []paving.Axis
	lo, hi []milp.Expr
	// clearance is the cells that it keeps from every edge and obstacle.
	clearance float64
}

func (im *image) inCells(i int, x float64) float64 { return (x - im.axes[i].Min) / im.axes[i].Width() }

// addAxis makes x the image's next axis and keeps it in the safe box. It returns
// x in terms of the new variables.
func (im *image) addAxis(x span) span {
	i := len(im.lo)
	axis := &im.axes[i]
	define := func(end milp.Expr) milp.Expr {
		end = end.Shift(-axis.Min).Times(1 / axis.Width())
		reach := im.bounds(end).padded()
		return im.Define(end, max(reach.lo, im.clearance), min(reach.hi, im.inCells(i, axis.Max)-im.clearance))
	}
	lo, hi := define(x.lo), define(x.hi)
	im.lo, im.hi = append(im.lo, lo), append(im.hi, hi)
	return constant(axis.Min, axis.Min).plus(axis.Width(), span{lo, hi})
}

// keepOut is MILC_Inc for the obstacle between two corners.
func (im *image) keepOut(lo, hi []float64) {
	var from, to, margin []float64
	for i := range im.axes {
		from, to, margin = append(from, im.inCells(i, lo[i])), append(to, im.inCells(i, hi[i])), append(margin, im.clearance)
	}
	im.KeepOut(im.lo, im.hi, from, to, margin)
}

// keepSafe keeps the image within the halfspaces and out of the boxes to avoid.
func (im *image) keepSafe(safe *problem.Safe) {
	for _, h := range safe.Halfspaces {
		excess, norm := constant(-h.B, -h.B), 0.0
		for i, a := range h.A {
			axis := &im.axes[i]
			excess = excess.plus(a, constant(axis.Min, axis.Min).plus(axis.Width(), span{im.lo[i], im.hi[i]}))
			norm += math.Abs(a) * axis.Width()
		}
		im.LessEq(excess.hi.Times(1/norm), milp.Const(-im.clearance))
	}
	for _, avoid := range safe.Avoid {
		im.keepOut(avoid.Min, avoid.Max)
	}
}

// centre minimises the 1-norm from the middle of the safe box to that of the
// image, with each side of the safe box as the unit.
func (im *image) centre() {
	for i := range im.axes {
		side := im.inCells(i, im.axes[i].Max)
		im.MinimiseAbs(im.lo[i].Plus(1, im.hi[i]).Times(1 / side).Shift(-1))
	}
}
