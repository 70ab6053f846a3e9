// Package kernel has the loops in which enclosures spend their time.
//
// All work on a matrix of affine forms: one column per neuron, the centres in
// row 0 and one row per symbol below. Each has a Go twin of its assembly, and
// all versions round alike, so that results do not depend on the processor.
package kernel

import "math"

// Lanes is what the width of a matrix must be a multiple of.
const Lanes = 8

// tileRows is the most rows that one tile keeps in registers.
const tileRows = 6

// Pad returns the least width that holds n columns.
func Pad(n int) int { return (n + Lanes - 1) &^ (Lanes - 1) }

// A Shape gives the sizes in a product of a Rows × Depth matrix with Depth ×
// Width weights. Rows of the operand and of the result lie Stride apart.
type Shape struct {
	Rows, Depth, Width, Stride int
}

// Product sets dst to src·weights, with start added to row 0. Where start is
// nil it adds src·weights to dst instead.
func Product(dst, src, weights, start []float64, s Shape) {
	last := (s.Rows - 1) * s.Stride
	_, _, _ = dst[last+s.Width-1], src[last+s.Depth-1], weights[s.Depth*s.Width-1]
	if start != nil {
		_ = start[s.Width-1]
	}
	product(dst, src, weights, start, s)
}

func productGo(dst, src, weights, start []float64, s Shape) {
	for r := range s.Rows {
		out := dst[r*s.Stride:][:s.Width]
		if start != nil {
			clear(out)
			if r == 0 {
				copy(out, start)
			}
		}
		for k, v := range src[r*s.Stride:][:s.Depth] {
			for j, w := range weights[k*s.Width:][:len(out)] {
				out[j] = math.FMA(v, w, out[j])
			}
		}
	}
}

// Rectify passes len(slack) forms of the given rows through a leaky ReLU, in
// place, and stores the error of each in slack: zero where the sign is fixed.
//
// On [l, u] with l < 0 < u and λ = u/(u-l), max(z, 0) - λz lies in [0, -λl].
// The leaky ReLU is slope·z + (1-slope)·max(z, 0), and clamping λ to [0, 1]
// covers the forms of one sign.
func Rectify(forms, slack []float64, rows, stride int, slope float64) {
	_ = forms[(rows-1)*stride+len(slack)-1]
	rectify(forms, slack, rows, stride, slope)
}

// leastWidth keeps the form of a single point from dividing zero by zero.
const leastWidth = 0x1p-1000

func rectifyGo(forms, slack []float64, rows, stride int, slope float64) {
	for j := range slack {
		centre, radius := forms[j], 0.0
		for r := 1; r < rows; r++ {
			radius += math.Abs(forms[r*stride+j])
		}
		lambda := min(max((centre+radius)/max(radius+radius, leastWidth), 0), 1)
		rise := float64(lambda * (1 - slope))
		offset := float64(rise*max(radius-centre, 0)) * 0.5
		scale := slope + rise
		forms[j] = math.FMA(centre, scale, offset)
		slack[j] = math.Abs(offset)
		for r := 1; r < rows; r++ {
			forms[r*stride+j] *= scale
		}
	}
}

// Radii stores the radius of each of len(radii) forms of the given rows.
func Radii(radii, forms []float64, rows, stride int) {
	_ = forms[(rows-1)*stride+len(radii)-1]
	sumRows(radii, forms, rows, stride)
}

func sumRowsGo(radii, forms []float64, rows, stride int) {
	clear(radii)
	for r := 1; r < rows; r++ {
		for j := range radii {
			radii[j] += math.Abs(forms[r*stride+j])
		}
	}
}

// Scale multiplies all but the centre of each of len(factors) forms by its factor.
func Scale(forms, factors []float64, rows, stride int) {
	ScaleInto(forms, forms, factors, rows, stride)
}

// ScaleInto is Scale with the result in the same rows of dst.
func ScaleInto(dst, forms, factors []float64, rows, stride int) {
	last := (rows-1)*stride + len(factors) - 1
	_, _ = dst[last], forms[last]
	scaleRows(dst, forms, factors, rows, stride)
}

func scaleRowsGo(dst, forms, factors []float64, rows, stride int) {
	for r := 1; r < rows; r++ {
		for j, factor := range factors {
			dst[r*stride+j] = forms[r*stride+j] * factor
		}
	}
}
