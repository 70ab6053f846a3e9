// Package export writes a certificate for use outside Corral: as a C header or
// a Python module with the law and the safety filter, or as a table of boxes.
package export

import (
	"bufio"
	"fmt"
	"io"
	"strings"

	"corral/core/certificate"
)

// A Format is a kind of file that a certificate can be written as.
type Format struct {
	// Name is the format's name in flags and routes, and Title its name for people.
	Name, Title string
	// FileName is the name to offer the file under.
	FileName    string
	ContentType string

	// write may ignore the errors of w, which keeps the first for Flush.
	write func(w *bufio.Writer, c *certificate.Certificate) error
}

// Formats lists the formats, in the order in which to offer them.
var Formats = []Format{
	{"c", "C header", "corral.h", "text/x-c; charset=utf-8", code("header.h.tmpl")},
	{"python", "Python module", "corral_set.py", "text/x-python; charset=utf-8", code("module.py.tmpl")},
	{"csv", "Boxes as CSV", "boxes.csv", "text/csv; charset=utf-8", writeCSV},
	{"mat", "Boxes for MATLAB", "boxes.mat", "application/x-matlab-data", writeMAT},
}

// Named returns the format with a name, in any letter case.
func Named(name string) (Format, error) {
	var names []string
	for _, f := range Formats {
		if strings.EqualFold(f.Name, name) {
			return f, nil
		}
		names = append(names, f.Name)
	}
	return Format{}, fmt.Errorf("expected one of the formats %s, found %q", strings.Join(names, ", "), name)
}

// Write writes a certificate, which it takes on trust: package check proves it.
// If it refuses the certificate, it writes nothing.
func (f Format) Write(w io.Writer, c *certificate.Certificate) error {
	buffered := bufio.NewWriter(w)
	if err := f.write(buffered, c); err != nil {
		return err
	}
	return buffered.Flush()
}
