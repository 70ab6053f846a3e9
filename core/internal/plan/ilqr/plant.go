package ilqr

import (
	"corral/core/internal/graph"
	"corral/core/internal/zonotope/kernel"
)

// A Plant takes a system through one period, without the disturbance and with
// each uncertain thing at its middle. It serves one goroutine.
type Plant struct {
	*graph.System
	constraints
	stride int
	step   *graph.Point
	// next is the state so far, and chain the derivatives of one step of a hold.
	next, chain, product, zeros []float64
}

// NewPlant returns the nominal plant of a system.
func NewPlant(s *graph.System) *Plant {
	p := &Plant{System: s, stride: Stride(s), step: s.NewPoint(s.Step)}
	floats := func(rows int) []float64 { return make([]float64, rows*p.stride) }
	p.next, p.chain, p.product, p.zeros = floats(1), floats(s.Plant), floats(s.States+s.Controls), floats(1)
	p.constraints = newConstraints(s)
	return p
}

// jacobianSize is that of a Jacobian: a row for each entry of z with the
// derivatives by it, and then the transpose, a row for each entry of s.
func (p *Plant) jacobianSize() int { return (2*p.States + p.Controls) * p.stride }

// NewJacobian returns room for the Jacobian of Period.
func (p *Plant) NewJacobian() []float64 { return make([]float64, p.jacobianSize()) }

// Half returns half the range of each entry of z.
func (p *Plant) Half() []float64 { return p.half }

// Period returns the state one period after the point z, until the next call.
// Unless jacobian is nil, entry j·Stride + i of it becomes the derivative of
// state i by entry j of z.
func (p *Plant) Period(z, jacobian []float64) []float64 { return p.period(z, jacobian, nil) }

// period is Period, and charges the price for each constraint on the way.
func (p *Plant) period(z, jacobian []float64, charge *price) []float64 {
	n, size, stride := p.Plant, p.States+p.Controls, p.stride
	x, acting, derivatives := p.next[:n], p.Acting(), 0
	copy(x, z)
	copy(p.step.Input[n:], z[acting:][:p.Controls])
	if jacobian != nil {
		derivatives = n + p.Controls
		clear(jacobian[:size*stride])
	}
	if charge != nil {
		p.chargeRates(z, charge)
	}
	for step := range p.Hold {
		copy(p.step.Input, x)
		copy(x, p.step.Eval(derivatives))
		p.Wrap(x)
		if jacobian != nil {
			p.compose(jacobian, step)
		}
		if charge != nil {
			p.chargeStates(x, jacobian, charge)
		}
	}
	copy(p.next[n:p.States], z[n+p.Controls:])
	if jacobian != nil {
		for i := n; i < p.States; i++ {
			jacobian[(i+p.Controls)*stride+i] = 1
		}
		for j := range size {
			for i, v := range jacobian[j*stride:][:p.States] {
				jacobian[(size+i)*stride+j] = v
			}
		}
	}
	return p.next[:p.States]
}

// compose takes the derivatives of the plant's state through one more step.
func (p *Plant) compose(jacobian []float64, step int) {
	n, size, stride := p.Plant, p.States+p.Controls, p.stride
	first := jacobian
	if step > 0 {
		first = p.chain
	}
	for j := range n {
		copy(first[j*stride:], p.step.Derivative(j)[:n])
	}
	if step > 0 {
		kernel.Product(p.product, jacobian, p.chain, p.zeros, kernel.Shape{Rows: size, Depth: n, Width: stride, Stride: stride})
		copy(jacobian, p.product)
	}
	for j := range p.Controls {
		row := jacobian[(p.Acting()+j)*stride:][:n]
		for i, v := range p.step.Derivative(n + j)[:n] {
			row[i] += v
		}
	}
}
