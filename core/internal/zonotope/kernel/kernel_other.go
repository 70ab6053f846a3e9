//go:build !amd64 || purego

package kernel

func product(dst, src, weights, start []float64, s Shape) {
	productGo(dst, src, weights, start, s)
}

func rectify(forms, slack []float64, rows, stride int, slope float64) {
	rectifyGo(forms, slack, rows, stride, slope)
}

func sumRows(radii, forms []float64, rows, stride int) { sumRowsGo(radii, forms, rows, stride) }

func scaleRows(dst, forms, factors []float64, rows, stride int) {
	scaleRowsGo(dst, forms, factors, rows, stride)
}

func support(sums, forms []float64, stride int, g *Generators, squares bool) {
	supportGo(sums, forms, stride, g, squares)
}
