package views

import (
	"testing"
	"time"
)

func TestFormats(t *testing.T) {
	for _, c := range [][2]string{
		{Number(-0.08726646), "−0.08727"},
		{Number(12346), "12350"},
		{Number(-1e-9), "−1e-09"},
		{span(999999, 1000001), "999999 to 1000001"},
		{span(-0.08726646, 0), "−0.08727 to 0"},
		{Percent(0.83157), "83.2%"},
		{Percent(1), "100%"},
		{Percent(0.99999), "99.9%"},
		{Percent(0.00002), "0.002%"},
		{atLeast(0.99799), "99.7%"},
		{atLeast(0.997), "99.7%"},
		{atMost(0.83301), "83.4%"},
		{Count(1, "box"), "1 box"},
		{Count(1024, "box"), "1,024 boxes"},
		{Duration(125 * time.Second), "2 min 5 s"},
		{sentence("expected a number"), "Expected a number."},
		{sentence("net.onnx is empty"), "net.onnx is empty."},
	} {
		if c[0] != c[1] {
			t.Errorf("got %q, want %q", c[0], c[1])
		}
	}
}
