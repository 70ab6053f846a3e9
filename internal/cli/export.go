package cli

import (
	"cmp"
	"fmt"
	"io"
	"os"

	"corral/core/cis"
	"corral/core/export"
)

type exportCmd struct {
	Certificate string `arg:"" help:"A certificate, as corral synth writes it."`
	Output      string `short:"o" placeholder:"FILE" help:"Where to write (default: standard output)."`
	Format      string `placeholder:"c|python|csv|mat" help:"What to write (default: by the extension of FILE, or c)."`
}

func (*exportCmd) Help() string {
	return `The C header and the Python module hold the set, its control law and its safety filter. CSV and mat hold the boxes. The certificate is taken on trust: corral check proves it.

Examples:

	corral export cis.json -o corral.h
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
	if len(certificate.Boxes) == 0 {
		fmt.Fprintln(e.stderr, "note: the set is empty, so every state lies outside it.")
	}
	return e.output(c.Output, func(w io.Writer) error { return format.Write(w, certificate) })
}

func (c *exportCmd) format() (export.Format, error) {
	if format, ok := export.ForFile(c.Output); ok && c.Format == "" {
		return format, nil
	}
	return export.Named(cmp.Or(c.Format, "c"))
}

func sameFile(a, b string) bool {
	first, errA := os.Stat(a)
	second, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(first, second)
}
