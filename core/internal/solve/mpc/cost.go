package mpc

import "math"

// A Norm says how weighted errors add up to a cost.
type Norm int

// The norms.
const (
	L2   Norm = iota // ½ Σ weight·error²
	L1               // Σ weight·|error|
	LInf             // max weight·|error|, over each state and over each control
)

// A term is one weighted error: the value at an index, less its target.
type term struct {
	index          int
	weight, target float64
}

// A cost is a constant plus, for each group of terms, the square (L2) or else
// the largest magnitude among them. Only LInf has groups of several.
type cost struct {
	norm     Norm
	constant float64
	terms    []term
	groups   [][]term
}

// setCost lays out the cost of following a target from t.x.
func (t *task) setCost(target Target) {
	c, plant := &t.cost, t.guard.Plant
	c.norm, c.constant, c.terms, c.groups = t.Norm, 0, c.terms[:0], c.groups[:0]
	c.add(0, t.Q, target.State)
	c.constant, c.terms, c.groups = c.at(t.x), c.terms[:0], c.groups[:0]
	for k := range t.Horizon {
		c.add(plant.StateIndex(k+1), t.Q, target.State)
		if len(t.R) > 0 {
			c.add(plant.ControlIndex(k*len(t.R)), t.R, target.Control)
		}
	}
}

// add appends the terms of one vector. Nil targets are zero.
func (c *cost) add(index int, weights, targets []float64) {
	first := len(c.terms)
	for i, weight := range weights {
		if weight == 0 {
			continue
		}
		t := term{index: index + i, weight: weight}
		if targets != nil {
			t.target = targets[i]
		}
		if c.terms = append(c.terms, t); c.norm != LInf {
			c.groups, first = append(c.groups, c.terms[first:]), len(c.terms)
		}
	}
	if first < len(c.terms) {
		c.groups = append(c.groups, c.terms[first:])
	}
}

// at returns the cost of the values z.
func (c *cost) at(z []float64) float64 {
	sum := c.constant
	for _, group := range c.groups {
		largest := 0.0
		for _, t := range group {
			largest = max(largest, c.of(t, z[t.index]-t.target))
		}
		sum += largest
	}
	return sum
}

// of returns what a term costs for a given error.
func (c *cost) of(t term, err float64) float64 {
	if c.norm == L2 {
		return t.weight * err * err / 2
	}
	return t.weight * math.Abs(err)
}

// reach returns the error at which a term costs the given amount.
func (c *cost) reach(t term, amount float64) float64 {
	if c.norm == L2 {
		return math.Sqrt(2 * amount / t.weight)
	}
	return amount / t.weight
}
