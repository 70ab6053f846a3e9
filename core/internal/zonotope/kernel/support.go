package kernel

import "math"

// Block is what the number of Generators must be a multiple of.
const Block = 4

// Generators are Count rows of Depth entries, Stride apart.
type Generators struct {
	Rows                 []float64
	Count, Depth, Stride int
}

// Support multiplies each generator by the first Depth rows of len(sums) forms,
// and stores the sum of the products' magnitudes, or else of their squares. The
// first is how far each form reaches on a zonotope, and the second the square of
// how far on an ellipsoid. The rows of the forms lie stride apart.
func Support(sums, forms []float64, stride int, g *Generators, squares bool) {
	if g.Count == 0 {
		clear(sums)
		return
	}
	_, _ = forms[(g.Depth-1)*stride+len(sums)-1], g.Rows[((g.Count+Block-1)&^(Block-1)-1)*g.Stride+g.Depth-1]
	support(sums, forms, stride, g, squares)
}

func supportGo(sums, forms []float64, stride int, g *Generators, squares bool) {
	clear(sums)
	for first := 0; first < len(sums); first += Lanes {
		for r := range g.Count {
			var products [Lanes]float64
			for k, v := range g.Rows[r*g.Stride:][:g.Depth] {
				for j, w := range (*[Lanes]float64)(forms[k*stride+first:]) {
					products[j] = math.FMA(v, w, products[j])
				}
			}
			for j, p := range products {
				if squares {
					sums[first+j] = math.FMA(p, p, sums[first+j])
				} else {
					sums[first+j] += math.Abs(p)
				}
			}
		}
	}
}
