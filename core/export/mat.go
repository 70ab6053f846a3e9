package export

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"corral/core/certificate"
	"corral/core/problem"
)

// The data types and array classes of a Level 5 MAT-file.
const (
	miInt8   = 1
	miInt32  = 5
	miUint32 = 6
	miDouble = 9
	miMatrix = 14
	miUTF16  = 17

	mxCell   = 1
	mxChar   = 4
	mxDouble = 6
)

var little = binary.LittleEndian

// writeMAT writes the boxes as three matrices with a row per box, and the names beside them.
func writeMAT(w *bufio.Writer, c *certificate.Certificate) error {
	p, states := c.Problem, axes(c.Problem)
	n := len(states)
	if 8*len(c.Boxes)*max(n, len(p.Controls)) > math.MaxInt32-1024 {
		return fmt.Errorf("%d boxes are too many for a MAT-file, which holds 2 GiB per matrix", len(c.Boxes))
	}
	name, unit := func(v problem.Variable) string { return v.Name }, func(v problem.Variable) string { return v.Unit }
	// The text, then no subsystem, version 0x0100 and the mark of the byte order.
	fmt.Fprintf(w, "%-116s%s\x00\x01IM", "MATLAB 5.0 MAT-file, a control invariant set written by Corral", make([]byte, 8))
	_, _ = w.Write(matDoubles("box_min", len(c.Boxes), n, func(i, j int) float64 { return c.Boxes[i].Min[j] }))
	_, _ = w.Write(matDoubles("box_max", len(c.Boxes), n, func(i, j int) float64 { return c.Boxes[i].Max[j] }))
	_, _ = w.Write(matDoubles("control", len(c.Boxes), len(p.Controls), func(i, j int) float64 { return c.Boxes[i].Control[j] }))
	_, err := w.Write(slices.Concat(
		matText("name", p.Name),
		matTexts("state_names", states, name), matTexts("state_units", states, unit),
		matTexts("control_names", p.Controls, name), matTexts("control_units", p.Controls, unit),
		matDoubles("dt", 1, 1, func(int, int) float64 { return p.DT }),
		matDoubles("hold_steps", 1, 1, func(int, int) float64 { return float64(p.Hold) }),
	))
	return err
}

func matDoubles(name string, rows, columns int, at func(i, j int) float64) []byte {
	data := make([]byte, 0, 8*rows*columns)
	for j := range columns {
		for i := range rows {
			data = little.AppendUint64(data, math.Float64bits(at(i, j)))
		}
	}
	return matArray(name, mxDouble, rows, columns, matElement(miDouble, data))
}

// matText writes a row of characters. Readers disagree on the length of those
// beyond 16 bits, so they are replaced.
func matText(name, text string) []byte {
	var data []byte
	for _, r := range text {
		if r > math.MaxUint16 {
			r = '\uFFFD'
		}
		data = little.AppendUint16(data, uint16(r))
	}
	return matArray(name, mxChar, min(len(data), 1), len(data)/2, matElement(miUTF16, data))
}

func matTexts(name string, variables []problem.Variable, text func(problem.Variable) string) []byte {
	var cells []byte
	for _, v := range variables {
		cells = append(cells, matText("", text(v))...)
	}
	return matArray(name, mxCell, 1, len(variables), cells)
}

func matArray(name string, class, rows, columns int, content []byte) []byte {
	return matElement(miMatrix, slices.Concat(
		matElement(miUint32, matPair(class, 0)), matElement(miInt32, matPair(rows, columns)), matElement(miInt8, []byte(name)), content))
}

// matElement tags data with its type and size, and pads it to eight bytes.
func matElement(dataType int, data []byte) []byte {
	return slices.Concat(matPair(dataType, len(data)), data, make([]byte, -len(data)&7))
}

func matPair(a, b int) []byte {
	return little.AppendUint32(little.AppendUint32(nil, uint32(a)), uint32(b))
}
