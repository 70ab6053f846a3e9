package certificate

import (
	"bytes"
	"cmp"
	"encoding/json"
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

// Load is Read for a file.
func Load(path string) (*Certificate, error) { return load(path, Read) }

func load[T any](path string, read func(io.Reader) (T, error)) (content T, err error) {
	file, err := os.Open(path)
	if err != nil {
		return content, err
	}
	defer file.Close()
	if content, err = read(file); err != nil && !errors.As(err, new(*fs.PathError)) {
		err = fmt.Errorf("%s: %w", path, err)
	}
	return content, err
}

// Read reads a certificate of at most 2 GiB, in any text encoding and layout,
// and opens no other file. It refuses unknown keys, and the repeated keys and
// nulls that readers could differ on.
//
// The result is well formed: its problem is resolved, the home and the boxes
// have the right sizes, and each box has some volume. Whether its claim is true is for package check.
func Read(r io.Reader) (*Certificate, error) {
	text, err := readText(r, "a certificate")
	if err != nil {
		return nil, err
	}
	c, err := parseCertificate(text)
	if err != nil {
		// Another format or version explains any other mistake, wherever it is stated.
		if kind := checkKind(text); kind != nil {
			return nil, kind
		}
		return nil, err
	}
	if err := cmp.Or(c.checkHome(), c.checkBoxes()); err != nil {
		return nil, err
	}
	return c, nil
}

func readText(r io.Reader, what string) ([]byte, error) {
	errTooLarge := fmt.Errorf("expected %s of at most 2 GiB", what)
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
	text, err := textfile.Decode(data.Bytes())
	if err != nil {
		return nil, fmt.Errorf("expected %s in JSON, but %w", what, err)
	}
	return text, nil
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
		case "start":
			return errors.New("expected a certificate, but this file holds plans: give it to corral check with --plans")
		default:
			s.skip()
		}
	}
	switch {
	case format != formatName && (format != "" || s.err == nil):
		return fmt.Errorf("expected a certificate, with the format %q, but this file %s", formatName, other)
	case version > newestVersion:
		return fmt.Errorf("the certificate has version %v, and this release reads up to version %d: it needs a newer Corral", version, newestVersion)
	}
	return nil
}

func parseCertificate(text []byte) (*Certificate, error) {
	s, c := newScanner(text), new(Certificate)
	var scene *problem.Scene
	for key := range s.members("format", "version", "problem", "summary", "boxes") {
		switch string(key) {
		case "format":
			s.expect(s.text() == formatName, formatName)
		case "version":
			version := s.number()
			s.expect(version == 1 || version == newestVersion, "version 1 or 2")
		case "problem":
			c.Problem = parseProblem(s)
		case "summary":
			c.Summary, scene = parseSummary(s)
		case "home":
			c.Home = parseHome(s)
		case "boxes":
			for range s.elements() {
				c.Boxes = append(c.Boxes, parseBox(s))
			}
		default:
			s.expect(false, "one of the keys format, version, problem, summary, home and boxes")
		}
	}
	if s.end(); s.err == nil && scene != nil && c.Problem.Scene == nil {
		staged := *c.Problem
		staged.Scene = scene
		if p, err := staged.Resolve(); err == nil { // or else it is another tool's key
			c.Problem = p
		}
	}
	return c, s.err
}

func parseProblem(s *scanner) *problem.Problem {
	text := s.excerpt()
	if s.err != nil {
		return nil
	}
	p, err := resolve(text)
	if err != nil {
		s.err = fmt.Errorf("problem: %w", err)
	}
	return p
}

func resolve(text []byte) (*problem.Problem, error) {
	file, err := problem.Parse(text)
	if err != nil {
		return nil, err
	}
	if file.NetworkPath != "" || file.Sources != nil {
		return nil, errors.New("network: expected the network itself, for a certificate depends on no other file")
	}
	p, report, err := file.Load()
	if err == nil && report != nil {
		// Whoever reads the setting would take the proof to be about another network.
		return nil, file.Locate(&problem.FieldError{Field: report.Unused[0], Message: "expected no such key: it has no effect on the network in place"})
	}
	return p, err
}

// parseSummary lets other tools add keys, for a summary is no part of the claim.
func parseSummary(s *scanner) (summary Summary, scene *problem.Scene) {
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
			summary.Iterations = s.count()
		case "method":
			summary.Method = Method(s.text())
		case "planned_share":
			summary.PlannedShare = parseEstimate(s)
		case "scene":
			if text, err := s.ReadValue(); !s.ok(err) || json.Unmarshal(text, &scene) != nil {
				scene = nil
			}
		default:
			s.skip()
		}
	}
	return summary, scene
}

func parseEstimate(s *scanner) *Estimate {
	if s.PeekKind() == 'n' {
		s.skip()
		return nil
	}
	e := new(Estimate)
	for key := range s.members("estimate", "low", "high", "samples") {
		switch string(key) {
		case "estimate":
			e.Estimate = s.number()
		case "low":
			e.Low = s.number()
		case "high":
			e.High = s.number()
		case "samples":
			e.Samples = s.count()
		default:
			s.skip()
		}
	}
	return e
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
	size := sizesOf(c.Problem)
	for i, b := range c.Boxes {
		if err := cmp.Or(size.ofState("min", b.Min), size.ofState("max", b.Max), size.ofControl("control", b.Control)); err != nil {
			return fmt.Errorf("boxes[%d].%w", i, err)
		}
		for j := range b.Min {
			if b.Min[j] >= b.Max[j] {
				return fmt.Errorf("boxes[%d].max[%d]: the box has no volume: expected max above min (%v), found %v", i, j, b.Min[j], b.Max[j])
			}
		}
	}
	return nil
}

// sizes are the lengths of a problem's states, with memory, and of its controls.
type sizes struct {
	axes, controls int
	axis           string
}

func sizesOf(p *problem.Problem) sizes {
	if p.Memory() == 0 {
		return sizes{len(p.States), len(p.Controls), "state"}
	}
	return sizes{len(p.States) + p.Memory()*len(p.Controls), len(p.Controls), "state and remembered control"}
}

func (s sizes) ofState(key string, v []float64) error { return length(key, len(v), s.axes, s.axis) }
func (s sizes) ofControl(key string, v []float64) error {
	return length(key, len(v), s.controls, "control")
}

// ofMatrix checks a matrix that multiplies a state.
func (s sizes) ofMatrix(key string, m [][]float64, rows int, thing string) error {
	if len(m) != rows {
		return fmt.Errorf("%s: expected %d rows, one per %s, found %d", key, rows, thing, len(m))
	}
	for i, row := range m {
		if err := s.ofState("", row); err != nil {
			return fmt.Errorf("%s[%d]%w", key, i, err)
		}
	}
	return nil
}

func length(key string, found, want int, thing string) error {
	if found != want {
		return fmt.Errorf("%s: expected %d values, one per %s, found %d", key, want, thing, found)
	}
	return nil
}
