package views

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/dustin/go-humanize"

	"corral/core/problem"
)

// Number prints four significant digits.
func Number(v float64) string { return significant(v, 4) }

// span prints a range, with more digits where it is narrow for its size.
func span(lo, hi float64) string { return within(lo, lo, hi, 4) + " to " + within(hi, lo, hi, 4) }

// within prints a value in a range with so many digits, and more where the range is narrow for its size.
func within(v, lo, hi float64, digits int) string {
	return significant(v, digits+max(0, int(math.Log10(max(-lo, hi)/(hi-lo)))))
}

func significant(v float64, digits int) string {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(v, 'e', digits-1, 64), 64)
	format := byte('g')
	if size := math.Abs(rounded); size >= 1e-6 && size < 1e12 {
		format = 'f'
	}
	text := strconv.FormatFloat(rounded, format, -1, 64)
	if magnitude, ok := strings.CutPrefix(text, "-"); ok {
		return "−" + magnitude
	}
	return text
}

// Percent prints a share to a tenth of a point, but never shows a part as all or as nothing.
func Percent(share float64) string {
	switch {
	case share > 0 && share < 0.001:
		return strconv.FormatFloat(100*share, 'g', 1, 64) + "%"
	case share > 0.999 && share < 1-1e-9:
		return "99.9%"
	}
	return strings.TrimSuffix(fmt.Sprintf("%.1f", 100*share), ".0") + "%"
}

// roughly prints an estimated share in whole points.
func roughly(share float64) string {
	if share < 0.01 || share > 0.99 {
		return Percent(share)
	}
	return fmt.Sprintf("%.0f%%", 100*share)
}

// atLeast prints a lower bound on a share, so it rounds down.
func atLeast(share float64) string {
	if share < 0.001 {
		return "0%"
	}
	return Percent(math.Floor(1000*min(share, 1)+1e-9) / 1000)
}

// atMost prints an upper bound on a share, so it rounds up.
func atMost(share float64) string { return Percent(math.Ceil(1000*share-1e-9) / 1000) }

// Count prints a number of things, as in "1 box" and "1,024 boxes".
func Count(n int, thing string) string {
	switch {
	case n == 1:
	case strings.HasSuffix(thing, "x"):
		thing += "es"
	default:
		thing += "s"
	}
	return humanize.Comma(int64(n)) + " " + thing
}

// Duration prints a time to two or three digits.
func Duration(d time.Duration) string {
	switch {
	case d < time.Second:
		return fmt.Sprintf("%d ms", max(1, d.Milliseconds()))
	case d < time.Minute:
		return strings.TrimSuffix(fmt.Sprintf("%.1f", d.Seconds()), ".0") + " s"
	}
	return strings.TrimSuffix(fmt.Sprintf("%d min %d s", int(d.Minutes()), int(d.Seconds())%60), " 0 s")
}

// Label names a variable with its unit.
func Label(v problem.Variable) string {
	if v.Unit == "" {
		return v.Name
	}
	return v.Name + " (" + v.Unit + ")"
}

// sentence turns an error's text into a sentence.
func sentence(text string) string {
	first, size := utf8.DecodeRuneInString(text)
	if size == 0 {
		return ""
	}
	// What opens with a file or a field is spelt as the user spelt it.
	if word, _, _ := strings.Cut(text, " "); !strings.ContainsAny(word, ".:_[") {
		text = string(unicode.ToUpper(first)) + text[size:]
	}
	if strings.Contains(text, "\n") || strings.ContainsAny(text[len(text)-1:], ".?!") {
		return text
	}
	return text + "."
}
