package check

// A tube encloses, step by step, the states that follow from a box of states
// under one control.
type tube struct {
	// bounds holds the states of the present step.
	bounds box
	forms  forms
	// careful runs intervals beside the forms. They are slower and mostly
	// looser, but they add no rounding error where there is none, and they
	// know that a ReLU is never negative.
	careful   bool
	intervals []interval
}

func newTube(m *model) *tube {
	values := m.inputs + len(m.neurons)
	return &tube{
		bounds:    newBox(m.states),
		forms:     forms{model: m, values: make([]form, values), room: maxEntries / values},
		intervals: make([]interval, values),
	}
}

// start begins at the state 0. The first call of add moves it to the start.
func (t *tube) start(control []float64, careful bool) {
	t.careful, t.forms.symbols = careful, 0
	n := len(t.bounds.lo)
	for j := range n {
		t.forms.values[j].reset(0)
		t.intervals[j] = interval{}
	}
	for j, u := range control {
		t.forms.values[n+j].reset(u)
		t.intervals[n+j] = interval{u, u}
	}
}

// add adds any point of w to the state, and updates the bounds. It returns the
// symbol of w's first axis, which those of the other axes follow.
func (t *tube) add(w box) (symbol int) {
	symbol = t.forms.symbols
	for j := range w.lo {
		t.forms.add(j, interval{w.lo[j], w.hi[j]})
		x := t.forms.values[j].measure()
		if t.careful {
			affine := x
			x = t.intervals[j].plus(interval{w.lo[j], w.hi[j]})
			if affine.lo <= affine.hi { // not NaN
				x = interval{max(x.lo, affine.lo), min(x.hi, affine.hi)}
			}
			t.intervals[j] = x
		}
		t.bounds.lo[j], t.bounds.hi[j] = x.lo, x.hi
	}
	return symbol
}

// step applies the model. A call of add must follow it.
func (t *tube) step() {
	t.forms.step()
	if m := t.forms.model; t.careful {
		for i := range m.neurons {
			t.intervals[m.inputs+i] = m.neurons[i].enclose(t.intervals)
		}
		copy(t.intervals, t.intervals[len(t.intervals)-m.states:])
	}
}
