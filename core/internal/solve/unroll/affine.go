package unroll

// An Affine is the plant with each op replaced by a trace's line.
// Every value is then an affine function of the plan, which it takes as v:
// entry i is Mid[i] + Half[i]·v[i].
type Affine struct {
	*Trace
	Mid, Half []float64
	// forms has, for each step, a row of values at v = 0 and a row of
	// derivatives for each entry of v.
	forms, activated []float64
}

// NewAffine returns an affine model with a trace of its own.
func (p *Plant) NewAffine(holds int) *Affine {
	entries := holds * p.Controls
	a := &Affine{
		Trace: p.NewTrace(holds),
		Mid:   make([]float64, entries), Half: make([]float64, entries),
		forms:     make([]float64, holds*p.Hold*(1+entries)*p.Stride),
		activated: make([]float64, (1+entries)*p.Stride),
	}
	clear(a.forms) // so that the pages are mapped now, and not within a deadline
	return a
}

// rows returns the forms of a step, less the rows of later controls, which are zero.
func (a *Affine) rows(step int) (forms []float64, count int) {
	count = 1 + (step/a.Hold+1)*a.Controls
	return a.forms[step*(1+len(a.Mid))*a.Stride:][:count*a.Stride], count
}

// Linearise computes the affine functions for the start state s, from the
// lines, Mid and Half as they stand.
func (a *Affine) Linearise(s []float64) {
	n, stride := a.States, a.Stride
	copy(a.forms, s[:n])
	for step := range a.Steps {
		forms, count := a.rows(step)
		first := step / a.Hold * a.Controls
		if acting := a.delayed(s, step); acting != nil {
			copy(forms[n:], acting)
		} else {
			for i := range a.Controls {
				forms[n+i], forms[(1+first+i)*stride+n+i] = a.Mid[first+i], a.Half[first+i]
			}
		}
		copy(forms[n+a.Controls:], a.Nominal)
		for at := 0; at < len(forms); at += stride {
			copy(a.activated[at:], forms[at:][:a.Inputs()])
		}
		for i := range a.Layers {
			l := &a.Layers[i]
			a.multiply(l, forms, a.activated, count)
			slopes := a.Slope[step*stride+l.Column:][:l.Size]
			for at := l.Column; at < len(forms); at += stride {
				z, y := forms[at:][:len(slopes)], a.activated[at:][:len(slopes)]
				for j, slope := range slopes {
					y[j] = slope * z[j]
				}
			}
			for j, offset := range a.Offset[step*stride+l.Column:][:l.Size] {
				a.activated[l.Column+j] += offset
			}
		}
		if step+1 < a.Steps {
			next, _ := a.rows(step + 1)
			for at := 0; at < len(forms); at += stride {
				copy(next[at:], a.activated[at+a.Next:][:n])
			}
		}
	}
}

// Form returns the value of an index at v = 0, and writes its gradient.
func (a *Affine) Form(index int, gradient []float64) float64 {
	forms, count := a.rows(index / a.Stride)
	column := index % a.Stride
	for r := 1; r < count; r++ {
		gradient[r-1] = forms[r*a.Stride+column]
	}
	clear(gradient[count-1:])
	return forms[column]
}

// Move sets Z to the values at v.
func (a *Affine) Move(v []float64) {
	for step := range a.Steps {
		forms, count := a.rows(step)
		z := a.Z[step*a.Stride:][:a.Stride]
		copy(z, forms)
		for r, factor := range v[:count-1] {
			for j, rate := range forms[(1+r)*a.Stride:][:len(z)] {
				z[j] += factor * rate
			}
		}
	}
}

// Plan writes the plan at v, kept within the limits of each control.
func (a *Affine) Plan(plan, v, lower, upper []float64) {
	const snap = 1 - 1e-10 // so that a saturated control is not left an ulp short
	for i := range plan {
		lo, hi := lower[i%a.Controls], upper[i%a.Controls]
		mid, half := (lo+hi)/2, (hi-lo)/2
		switch plan[i] = a.Mid[i] + a.Half[i]*v[i]; {
		case plan[i] >= mid+snap*half:
			plan[i] = hi
		case plan[i] <= mid-snap*half:
			plan[i] = lo
		}
		plan[i] = min(max(plan[i], lo), hi)
	}
}
