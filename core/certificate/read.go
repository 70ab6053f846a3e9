package certificate

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"corral/core/problem"
	"corral/core/textfile"
)

// maxFileBytes holds some ten million boxes of four states.
const maxFileBytes = 2 << 30

var errTooLarge = errors.New("expected a certificate of at most 2 GiB")

// Load is Read for a file.
func Load(path string) (*Certificate, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	c, err := Read(file)
	if err != nil && !errors.As(err, new(*fs.PathError)) {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return c, err
}

// Read reads a certificate of at most 2 GiB, in any text encoding and layout,
// and opens no other file. It refuses unknown keys, and the repeated keys and
// nulls that readers could differ on.
//
// The result is well formed: its problem is resolved, and every box has the
// right sizes and some volume. Whether its claim is true is for package check.
func Read(r io.Reader) (*Certificate, error) {
	data, err := readAll(r)
	if err != nil {
		return nil, err
	}
	text, err := textfile.Decode(data)
	if err != nil {
		return nil, fmt.Errorf("expected a certificate in JSON, but %w", err)
	}
	c, err := parseCertificate(text)
	if err != nil {
		// Another format or version explains any other mistake, wherever it is stated.
		if kind := checkKind(text); kind != nil {
			return nil, kind
		}
		return nil, err
	}
	if err := c.checkBoxes(); err != nil {
		return nil, err
	}
	return c, nil
}

func readAll(r io.Reader) ([]byte, error) {
	var data bytes.Buffer
	if file, ok := r.(fs.File); ok {
		if info, err := file.Stat(); err == nil {
			if info.Size() > maxFileBytes {
				return nil, errTooLarge
			}
			data.Grow(int(info.Size()) + bytes.MinRead)
		}
	}
	if _, err := data.ReadFrom(io.LimitReader(r, maxFileBytes+1)); err != nil {
		return nil, err
	}
	if data.Len() > maxFileBytes {
		return nil, errTooLarge
	}
	return data.Bytes(), nil
}

// checkKind returns an error if text plainly is not a certificate of a known version.
func checkKind(text []byte) error {
	s := newScanner(text)
	if s.PeekKind() != '{' {
		return errors.New("expected a certificate: the JSON object that corral synth writes")
	}
	format, version, other := "", 0.0, "has no \"format\""
	for key := range s.members() {
		switch string(key) {
		case "format":
			format = s.text()
			other = fmt.Sprintf("has the format %.40q", format)
		case "version":
			version = s.number()
		case "states":
			other = "is a problem: run corral synth on it first"
			s.skip()
		default:
			s.skip()
		}
	}
	switch {
	case format != formatName && (format != "" || s.err == nil):
		return fmt.Errorf("expected a certificate, with the format %q, but this file %s", formatName, other)
	case version > formatVersion:
		return fmt.Errorf("the certificate has version %v, and this release reads up to version %d: it needs a newer Corral", version, formatVersion)
	}
	return nil
}

func parseCertificate(text []byte) (*Certificate, error) {
	s, c := newScanner(text), new(Certificate)
	for key := range s.members("format", "version", "problem", "summary", "boxes") {
		switch string(key) {
		case "format":
			s.expect(s.text() == formatName, formatName)
		case "version":
			s.expect(s.number() == formatVersion, fmt.Sprint("version ", formatVersion))
		case "problem":
			c.Problem = parseProblem(s)
		case "summary":
			c.Summary = parseSummary(s)
		case "boxes":
			for range s.elements() {
				c.Boxes = append(c.Boxes, parseBox(s))
			}
		default:
			s.expect(false, "one of the keys format, version, problem, summary and boxes")
		}
	}
	s.end()
	return c, s.err
}

func parseProblem(s *scanner) *problem.Problem {
	text := s.excerpt()
	if s.err != nil {
		return nil
	}
	file, err := problem.Parse(text)
	var p *problem.Problem
	switch {
	case err != nil:
	case file.Problem.Network == nil:
		err = errors.New("network: expected the network itself, for a certificate depends on no other file")
	default:
		p, err = file.Resolve(nil)
	}
	if err != nil {
		s.err = fmt.Errorf("problem: %w", err)
	}
	return p
}

// parseSummary lets other tools add keys, for a summary is no part of the claim.
func parseSummary(s *scanner) (summary Summary) {
	for key := range s.members("status", "share") {
		switch string(key) {
		case "status":
			summary.Status = Status(s.text())
			s.expect(summary.Status == Invariant || summary.Status == Empty, "invariant or empty")
		case "share":
			summary.Share = s.number()
		case "outer_share":
			if s.PeekKind() == 'n' {
				s.skip()
			} else {
				summary.OuterShare = new(s.number())
			}
		case "iterations":
			count := s.number()
			summary.Iterations = int(count)
			s.expect(count >= 0 && count == float64(summary.Iterations), "a count")
		case "method":
			summary.Method = Method(s.text())
		default:
			s.skip()
		}
	}
	return summary
}

func parseBox(s *scanner) Box {
	b := Box{Control: []float64{}}
	for key := range s.members() {
		switch string(key) {
		case "min":
			b.Min = s.numbers()
		case "max":
			b.Max = s.numbers()
		case "control":
			b.Control = s.numbers()
		default:
			s.expect(false, "one of the keys min, max and control")
		}
	}
	s.expect(b.Min != nil && b.Max != nil, "a box with min and max")
	return b
}

// checkBoxes holds the boxes against the problem, which may have come after them.
func (c *Certificate) checkBoxes() error {
	const count = "boxes[%d].%s: expected %d values, one per %s, found %d"
	n, m := len(c.Problem.States), len(c.Problem.Controls)
	for i, b := range c.Boxes {
		switch {
		case len(b.Min) != n:
			return fmt.Errorf(count, i, "min", n, "state", len(b.Min))
		case len(b.Max) != n:
			return fmt.Errorf(count, i, "max", n, "state", len(b.Max))
		case len(b.Control) != m:
			return fmt.Errorf(count, i, "control", m, "control", len(b.Control))
		}
		for j := range n {
			if b.Min[j] >= b.Max[j] {
				return fmt.Errorf("boxes[%d].max[%d]: the box has no volume: expected max above min (%v), found %v", i, j, b.Min[j], b.Max[j])
			}
		}
	}
	return nil
}
