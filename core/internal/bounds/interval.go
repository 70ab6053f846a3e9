package bounds

import (
	"math"

	"corral/core/internal/zonotope/kernel"
	"corral/core/network"
)

// intervals holds the centre and radius of every value, in the model's columns.
type intervals struct{ centre, radius []float64 }

// Interval advances the states from lo to hi by one model step under the
// control u and every disturbance, in place, by plain interval arithmetic.
// This is mostly far looser than Enclose, but it knows that a ReLU is never
// negative, which no zonotope does.
func (e *Evaluator) Interval(lo, hi *Vector, u []float64) {
	if e.intervals.centre == nil {
		e.intervals = intervals{aligned[float64](e.stride), aligned[float64](e.stride)}
	}
	centre, radius, scale := e.intervals.centre, e.intervals.radius, 1.0
	for i := range e.states {
		centre[i], radius[i] = (lo[i]+hi[i])/2, (hi[i]-lo[i])/2
	}
	copy(centre[e.states:], u)
	for j, limit := range e.domain {
		scale = max(scale, (math.Abs(centre[j])+radius[j])/limit)
	}
	if !(scale < hugeScale) {
		scale = math.Inf(1)
	}
	for k := 1; k < len(e.values); k++ {
		v := &e.values[k]
		c, r, biasStart, zeroStart := centre[v.column:], radius[v.column:], v.bias, e.zeros
		for _, in := range v.inputs {
			source := &e.values[in.source]
			shape := kernel.Shape{Rows: 1, Depth: source.size, Width: v.width}
			kernel.Product(c, centre[source.column:], in.weights, biasStart, shape)
			kernel.Product(r, radius[source.column:], in.absolute, zeroStart, shape)
			biasStart, zeroStart = nil, nil
		}
		for j := 0; v.layer.Activation != network.Linear && j < v.size; j++ {
			// Each activation is monotonic on either side of zero.
			left, right := c[j]-r[j], c[j]+r[j]
			a, b := v.layer.Activate(left), v.layer.Activate(right)
			least, most := min(a, b), max(a, b)
			if v.layer.Slope < 0 && left < 0 && right > 0 {
				least = min(least, 0)
			}
			c[j], r[j] = (least+most)/2, (most-least)/2
		}
	}
	out := e.stride - kernel.Lanes
	for i, w := range e.disturbance {
		r := radius[out+i] + w + scale*e.rounding[i]
		lo[i], hi[i] = centre[out+i]-r, centre[out+i]+r
	}
}
