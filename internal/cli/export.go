package cli

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"unicode"

	"corral/core/cis"
	"corral/core/export"
)

type exportCmd struct {
	Certificate string    `arg:"" help:"A certificate, as corral synth writes it."`
	Output      string    `short:"o" placeholder:"FILE" help:"Where to write (default: standard output)."`
	Format      string    `placeholder:"c|python|csv|mat" help:"What to write (default: by the extension of FILE, or c)."`
	MaxBytes    byteCount `placeholder:"N" help:"Keep the C header's constant data within N bytes, such as 64000, 64kB or 1MiB, with a smaller set if need be."`
}

func (*exportCmd) Help() string {
	return `The C header and the Python module hold the set, its control law, its safety filter and its shield. CSV and mat hold the boxes. The certificate is taken on trust: corral check proves it.

Examples:

	corral export cis.json -o corral.h
	corral export cis.json --max-bytes 64kB -o corral.h
	corral export cis.json --format python -o lane.py`
}

func (c *exportCmd) Run(e *env) error {
	format, err := c.format()
	if err != nil {
		return err
	}
	certificate, err := cis.Load(c.Certificate)
	if err != nil {
		return err
	}
	if sameFile(c.Certificate, c.Output) {
		return fmt.Errorf("-o: %s is the certificate itself", c.Output)
	}
	if c.MaxBytes > 0 {
		if certificate, err = c.fit(e, certificate); err != nil {
			return fmt.Errorf("--max-bytes: %w", err)
		}
	}
	switch tables := format.Name == "csv" || format.Name == "mat"; {
	case len(certificate.Boxes) == 0 && certificate.Home == nil:
		fmt.Fprintln(e.stderr, "note: the set is empty, so every state lies outside it.")
	case certificate.Home != nil && tables:
		fmt.Fprintln(e.stderr, "note: a table holds the boxes only. The home and its plans need --format c or python.")
	}
	if err := e.output(c.Output, func(w io.Writer) error { return format.Write(w, certificate) }); err != nil || format.Name != "c" {
		return err
	}
	size, err := export.DataBytes(certificate)
	fmt.Fprintf(e.stderr, "The header has %d bytes (%s) of constant data.\n", size, byteCount(size))
	return err
}

// fit returns the certificate that fits, and says how it differs.
func (c *exportCmd) fit(e *env, whole *cis.Certificate) (*cis.Certificate, error) {
	part, err := export.Fit(e.ctx, whole, int(c.MaxBytes))
	switch {
	case err != nil || part == whole:
	case len(part.Boxes) == 0:
		fmt.Fprintln(e.stderr, "No boxes fit, so the export has the home and its plans alone.")
	default:
		fmt.Fprintf(e.stderr, "Solved again on a coarser grid, and proved: %.4g%% of the safe box in %d boxes, in place of %.4g%% in %d.\n",
			100*part.Summary.Share, len(part.Boxes), 100*whole.Summary.Share, len(whole.Boxes))
	}
	return part, err
}

func (c *exportCmd) format() (export.Format, error) {
	for _, format := range export.Formats {
		if c.Format == "" && strings.EqualFold(filepath.Ext(format.FileName), filepath.Ext(c.Output)) {
			return format, nil
		}
	}
	return export.Named(cmp.Or(c.Format, "c"))
}

// A byteCount is a positive size, which may be written with a unit.
type byteCount int

func (b *byteCount) UnmarshalText(text []byte) error {
	number := strings.TrimRightFunc(string(text), unicode.IsLetter)
	unit := map[string]float64{"": 1, "b": 1, "k": 1e3, "kb": 1e3, "kib": 1 << 10, "m": 1e6, "mb": 1e6, "mib": 1 << 20}[strings.ToLower(string(text[len(number):]))]
	count, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	if err != nil || !(count*unit >= 1) {
		return fmt.Errorf("expected a positive size such as 64000, 64kB or 1MiB, found %q", text)
	}
	*b = byteCount(min(count*unit, 1<<50))
	return nil
}

func (b byteCount) String() string {
	if b >= 1e6 {
		return fmt.Sprintf("%.1f MB", float64(b)/1e6)
	}
	return fmt.Sprintf("%.1f kB", float64(b)/1e3)
}

func sameFile(a, b string) bool {
	first, errA := os.Stat(a)
	second, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(first, second)
}
