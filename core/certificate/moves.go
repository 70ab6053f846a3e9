package certificate

// This file reads and writes what is made of moves: the home, and plans.

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"corral/core/problem"
)

// maxMoves bounds the moves of a plan, and the terms of a home.
const maxMoves = 100_000

// WritePlan writes a plan as one line of JSON. Every number reads back to the same float64.
func WritePlan(w io.Writer, plan Plan) error {
	moves := plan.Moves
	if plan.Moves = nil; plan.Ends != "" {
		plan.Moves = make([]Move, len(moves))
		for i, move := range moves {
			plan.Moves[i] = move.withoutNulls()
		}
	}
	return json.NewEncoder(w).Encode(plan)
}

// withoutNulls returns the move with empty lists where a plant has no control.
func (m Move) withoutNulls() Move {
	return Move{m.State, append([]float64{}, m.Control...), append([][]float64{}, m.Gain...)}
}

// LoadPlans is ReadPlans for a file.
func LoadPlans(path string, p *problem.Problem) ([]Plan, error) {
	return load(path, func(r io.Reader) ([]Plan, error) { return ReadPlans(r, p) })
}

// ReadPlans reads one or more plans for a resolved problem, as strictly as Read
// does a certificate, and to the same limit. They have the right sizes. Whether
// their claims are true is for package check.
func ReadPlans(r io.Reader, p *problem.Problem) ([]Plan, error) {
	text, err := readText(r, "plans")
	if err != nil {
		return nil, err
	}
	var plans []Plan
	for s, size := newScanner(text), sizesOf(p); !s.atEnd(); {
		plan := parsePlan(s)
		if s.err != nil {
			return nil, s.err
		}
		if err := size.ofPlan(plan); err != nil {
			return nil, fmt.Errorf("line %d: %w", 1+s.linesBefore(s.InputOffset()), err)
		}
		plans = append(plans, plan)
	}
	if plans == nil {
		return nil, errors.New("expected plans, one JSON object to a line, but the file is empty")
	}
	return plans, nil
}

func parsePlan(s *scanner) (plan Plan) {
	for key := range s.members("start") {
		switch string(key) {
		case "start":
			plan.Start = s.numbers()
		case "ends":
			plan.Ends = End(s.text())
			s.expect(plan.Ends == AtHome || plan.Ends == InBoxes, "home or boxes")
		case "moves":
			plan.Moves = []Move{}
			for range s.elements() {
				plan.Moves = append(plan.Moves, parseMove(s))
				s.expect(len(plan.Moves) <= maxMoves, "at most 100000 moves")
			}
		default:
			s.expect(false, "a plan, with the keys start, ends and moves")
		}
	}
	s.expect(plan.Ends != "" || plan.Moves == nil, "the key ends beside moves")
	return plan
}

func parseMove(s *scanner) (m Move) {
	for key := range s.members("state", "control", "gain") {
		s.expect(m.parseMember(s, key), "one of the keys state, control and gain")
	}
	return m
}

// parseMember reads the value of a key, and reports whether a move has that key.
func (m *Move) parseMember(s *scanner, key []byte) bool {
	switch string(key) {
	case "state":
		m.State = s.numbers()
	case "control":
		m.Control = s.numbers()
	case "gain":
		m.Gain = s.matrix()
	default:
		return false
	}
	return true
}

func parseHome(s *scanner) *Home {
	h := new(Home)
	for key := range s.members("state", "control", "gain", "loop", "stray", "slack", "terms") {
		switch string(key) {
		case "loop":
			h.Loop = s.matrix()
		case "stray":
			h.Stray = s.numbers()
		case "slack":
			h.Slack = s.number()
		case "terms":
			h.Terms = s.count()
			s.expect(h.Terms <= maxMoves, "at most 100000 terms")
		default:
			s.expect(h.parseMember(s, key), "one of the keys state, control, gain, loop, stray, slack and terms")
		}
	}
	return h
}

func (s sizes) ofMove(m Move) error {
	return cmp.Or(s.ofState("state", m.State), s.ofControl("control", m.Control), s.ofMatrix("gain", m.Gain, s.controls, "control"))
}

func (s sizes) ofPlan(plan Plan) error {
	for i, move := range plan.Moves {
		if err := s.ofMove(move); err != nil {
			return fmt.Errorf("moves[%d].%w", i, err)
		}
	}
	return s.ofState("start", plan.Start)
}

func (c *Certificate) checkHome() error {
	h, size := c.Home, sizesOf(c.Problem)
	if h == nil {
		return nil
	}
	if err := cmp.Or(size.ofMove(h.Move), size.ofMatrix("loop", h.Loop, size.axes, size.axis), size.ofState("stray", h.Stray)); err != nil {
		return fmt.Errorf("home.%w", err)
	}
	return nil
}
