//go:build !purego

package kernel

import (
	"unsafe"

	"golang.org/x/sys/cpu"
)

// GODEBUG=cpu.avx512f=off and cpu.avx2=off turn these off.
var (
	useAVX2   = cpu.X86.HasAVX2 && cpu.X86.HasFMA
	useAVX512 = useAVX2 && cpu.X86.HasAVX512F && cpu.X86.HasAVX512DQ
)

// How a tile's sums begin.
const (
	fromDst = iota
	fromZero
	fromStart // row 0 from start, and the others from zero
)

// A tile computes the columns from first up to end of at most tileRows rows.
//
//go:noescape
func tileAVX2(dst, src, weights, start *float64, s *Shape, rows, begin, first, end int)

//go:noescape
func tileAVX512(dst, src, weights, start *float64, s *Shape, rows, begin, first, end int)

//go:noescape
func rectifyAVX2(forms, slack *float64, width, rows, stride int, slope, least float64)

//go:noescape
func sumRowsAVX2(forms, radii *float64, width, rows, stride int)

//go:noescape
func scaleRowsAVX2(forms, factors *float64, width, rows, stride int, dst *float64)

func product(dst, src, weights, start []float64, s Shape) {
	if !useAVX2 {
		productGo(dst, src, weights, start, s)
		return
	}
	wide, begin := 0, fromDst
	if useAVX512 {
		wide = s.Width &^ (2*Lanes - 1)
	}
	if start != nil {
		begin = fromStart
	}
	for r := 0; r < s.Rows; r += tileRows {
		out, in, rows := &dst[r*s.Stride], &src[r*s.Stride], min(tileRows, s.Rows-r)
		if wide > 0 {
			tileAVX512(out, in, &weights[0], unsafe.SliceData(start), &s, rows, begin, 0, wide)
		}
		if wide < s.Width {
			tileAVX2(out, in, &weights[0], unsafe.SliceData(start), &s, rows, begin, wide, s.Width)
		}
		begin = min(begin, fromZero)
	}
}

func rectify(forms, slack []float64, rows, stride int, slope float64) {
	if !useAVX2 {
		rectifyGo(forms, slack, rows, stride, slope)
		return
	}
	rectifyAVX2(&forms[0], &slack[0], len(slack), rows, stride, slope, leastWidth)
}

func sumRows(radii, forms []float64, rows, stride int) {
	if !useAVX2 {
		sumRowsGo(radii, forms, rows, stride)
		return
	}
	sumRowsAVX2(&forms[0], &radii[0], len(radii), rows, stride)
}

func scaleRows(dst, forms, factors []float64, rows, stride int) {
	if !useAVX2 {
		scaleRowsGo(dst, forms, factors, rows, stride)
		return
	}
	scaleRowsAVX2(&forms[0], &factors[0], len(factors), rows, stride, &dst[0])
}

// Each computes the sums from first up to end.
//
//go:noescape
func supportAVX2(sums, forms *float64, from *Generators, stride int, squares bool, first, end int)

//go:noescape
func supportAVX512(sums, forms *float64, from *Generators, stride int, squares bool, first, end int)

func support(sums, forms []float64, stride int, g *Generators, squares bool) {
	if !useAVX2 {
		supportGo(sums, forms, stride, g, squares)
		return
	}
	wide := 0
	if useAVX512 {
		wide = len(sums) &^ (2*Lanes - 1)
	}
	if wide > 0 {
		supportAVX512(&sums[0], &forms[0], g, stride, squares, 0, wide)
	}
	if wide < len(sums) {
		supportAVX2(&sums[0], &forms[0], g, stride, squares, wide, len(sums))
	}
}
