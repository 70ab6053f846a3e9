package ilqr

import (
	"math"

	"corral/core/internal/graph"
)

// A Room is how far a period's states and controls must keep from each
// constraint, in the problem's units, to leave space for a tube around them.
type Room struct {
	// States has an entry for each of the plant's. Halfspaces has one for each
	// of the safe set's, in units of a·x.
	States, Halfspaces []float64
	// Controls and Rates have an entry for each control.
	Controls, Rates []float64
}

// constraints measures how far a point is beyond the safe set and the rates, in
// half widths of the safe box and of U.
type constraints struct {
	system   *graph.System
	roomSize int
	// half is half the range of each entry of z, and lengths has the length of
	// each halfspace's normal in those units.
	half, lengths []float64
	where         *graph.Point
	// normal is the gradient of a constraint by the plant's state, and row that by z.
	normal, row []float64
	noRoom      []float64
}

func newConstraints(s *graph.System) constraints {
	c := constraints{system: s, roomSize: s.Plant + len(s.Problem.Safe.Halfspaces) + 2*s.Controls}
	c.normal, c.row = make([]float64, s.Plant), make([]float64, s.States+s.Controls)
	c.noRoom = make([]float64, c.roomSize)
	for i, lo := range s.Min {
		c.half = append(c.half, (s.Max[i]-lo)/2)
	}
	for j, lo := range s.Lower {
		c.half = append(c.half, (s.Upper[j]-lo)/2)
	}
	for i, half := range c.half {
		if half == 0 { // a control with one value
			c.half[i] = 1
		}
	}
	for _, h := range s.Problem.Safe.Halfspaces {
		c.lengths = append(c.lengths, c.length(h.A))
	}
	if s.Where != nil {
		c.where = s.NewPoint(s.Where)
	}
	return c
}

func (c *constraints) length(normal []float64) (length float64) {
	for i, a := range normal {
		length += a * c.half[i] * a * c.half[i]
	}
	return max(math.Sqrt(length), 1e-150)
}

func (c *constraints) room(entries []float64) Room {
	n, h, m := c.system.Plant, len(c.lengths), c.system.Controls
	return Room{entries[:n], entries[n:][:h], entries[n+h:][:m], entries[n+h+m:][:m]}
}

// A price sums the penalties of one period, with their derivatives where it has room for them.
type price struct {
	penalty, offset float64
	room            Room
	// value is the sum, and worst the most by which a constraint is exceeded.
	value, worst      float64
	gradient, hessian []float64
}

// exceeds charges for a constraint, and reports whether its derivatives are due.
func (p *price) exceeds(by float64) bool {
	if by > p.worst {
		p.worst = by
	}
	if by += p.offset; by <= 0 {
		return false
	}
	p.value += p.penalty * by * by / 2
	return p.gradient != nil
}

// derive adds the derivatives for a constraint whose gradient by z is the row.
func (p *price) derive(by float64, row []float64) {
	stride := len(p.hessian) / (len(row) + 1)
	for i, a := range row {
		p.gradient[i] += p.penalty * (by + p.offset) * a
		curvature := p.hessian[i*stride:][:len(row)]
		for j, b := range row {
			curvature[j] += p.penalty * a * b
		}
	}
}

func (c *constraints) chargeRates(z []float64, p *price) {
	s := c.system
	for j, rate := range s.Rate {
		if math.IsInf(rate, 1) {
			continue
		}
		// A rate is far less than the range, so it is its own unit.
		last, now, unit := s.States-s.Controls+j, s.States+j, min(4*rate, c.half[s.States+j])
		change := z[now] - z[last]
		if by := (math.Abs(change) + p.room.Rates[j] - rate) / unit; p.exceeds(by) {
			clear(c.row)
			c.row[now] = math.Copysign(1/unit, change)
			c.row[last] = -c.row[now]
			p.derive(by, c.row)
		}
	}
}

// chargeStates charges for the plant's state x, whose derivatives by z are in jacobian.
func (c *constraints) chargeStates(x, jacobian []float64, p *price) {
	s, safe := c.system, &c.system.Problem.Safe
	derive := func(by float64, normal []float64, scale float64) {
		for j := range c.row {
			c.row[j] = scale * dot(normal, jacobian[j*Stride(s):])
		}
		p.derive(by, c.row)
	}
	along := func(by float64, axis int, sign float64) {
		for j := range c.row {
			c.row[j] = jacobian[j*Stride(s)+axis] * math.Copysign(1/c.half[axis], sign)
		}
		p.derive(by, c.row)
	}
	for i, v := range x {
		offset := s.Difference(i, v, (s.Min[i]+s.Max[i])/2)
		if by := (math.Abs(offset)+p.room.States[i])/c.half[i] - 1; !s.Circular(i) && p.exceeds(by) {
			along(by, i, offset)
		}
	}
	for k, h := range safe.Halfspaces {
		if by := (dot(h.A, x) + p.room.Halfspaces[k] - h.B) / c.lengths[k]; p.exceeds(by) {
			derive(by, h.A, 1/c.lengths[k])
		}
	}
	for _, box := range safe.Avoid {
		// The way out is through the nearest face that does not lie beyond the safe box.
		by, axis, sign := math.Inf(1), 0, 0.0
		for i, v := range x {
			if depth := (v + p.room.States[i] - box.Min[i]) / c.half[i]; depth < by && box.Min[i] > s.Min[i] {
				by, axis, sign = depth, i, 1
			}
			if depth := (box.Max[i] - v + p.room.States[i]) / c.half[i]; depth < by && box.Max[i] < s.Max[i] {
				by, axis, sign = depth, i, -1
			}
		}
		if p.exceeds(by) {
			along(by, axis, sign)
		}
	}
	if c.where == nil {
		return
	}
	copy(c.where.Input, x)
	for k, value := range c.where.Eval(len(x)) {
		for i := range c.normal {
			c.normal[i] = c.where.Derivative(i)[k]
			value += math.Abs(c.normal[i]) * p.room.States[i]
		}
		// Where the slope vanishes, the distance that it suggests means nothing.
		scale := 1 / max(c.length(c.normal), math.Abs(value))
		if p.exceeds(value * scale) {
			derive(value*scale, c.normal, scale)
		}
	}
}

// Clearance returns how far the plant's state x is from the nearest edge of the
// safe set, in half widths of the safe box. It is negative outside.
func (p *Plant) Clearance(x []float64) float64 {
	charge := price{room: p.room(p.noRoom), worst: -1}
	p.chargeStates(x[:p.Plant], nil, &charge)
	return -charge.worst
}
