package bounds

// carry makes the output of a step the input of the next, with new symbols for
// the step's disturbance and error. A steady disturbance keeps its first symbols.
func (e *Evaluator) carry(steady bool) {
	n, first := e.states, 1+e.values[0].size
	var noise Vector
	copy(noise[:], e.disturbance)
	if len(e.isNoise) > maxCarried {
		e.merge(&noise, steady)
	}
	e.rows = first + len(e.isNoise)
	for r := range e.rows {
		copy(e.forms[r*e.stride:], e.output(r)[:n])
	}
	switch {
	case !e.disturbed:
	case steady && len(e.isNoise) > 0:
		for i, w := range e.disturbance {
			e.forms[(first+i)*e.stride+i] += w
		}
	default:
		e.addBox(&noise, true)
	}
	e.addBox(&e.err, false)
}

// merge replaces the carried symbols by their bounding box, added to noise and
// e.err, so that the work of a long hold grows no faster than its length.
func (e *Evaluator) merge(noise *Vector, steady bool) {
	n, first, kept := e.states, 1+e.values[0].size, 0
	if steady && e.disturbed {
		kept = n
	}
	for r := kept; r < len(e.isNoise); r++ {
		if e.isNoise[r] {
			addAbs(noise[:n], e.output(first+r))
		} else {
			addAbs(e.err[:n], e.output(first+r))
		}
	}
	e.isNoise = e.isNoise[:kept]
}

func (e *Evaluator) addBox(radius *Vector, isNoise bool) {
	for i := range e.states {
		e.setSymbol(e.rows, i, radius[i])
		e.rows++
		e.isNoise = append(e.isNoise, isNoise)
	}
}
