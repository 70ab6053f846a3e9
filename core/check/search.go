package check

import "slices"

// A claim is something that must hold for all values of some unknowns.
type claim interface {
	// follow takes a tube through the claim, and returns false if it gives up.
	// The claim is proved for the tube's piece if it neither does so nor raises a doubt.
	follow(t *tube) bool
}

// An outcome is how the search of a claim, or of a piece of it, ends.
type outcome uint8

const (
	unfinished outcome = iota // out of allowance, or cancelled
	holds
	fails
	tooClose // a single point, or a piece too small to split, is in doubt
)

// finest is the share of the domain below which a piece is not split.
const finest = 0x1p-70

// A method is how one kind of claim is searched.
type method struct {
	quick, thorough, trial effort
	// every is the number of halvings from one use of the last two efforts to the next.
	every int
	// corners is how many are tried each time.
	corners int
}

// A search decides one claim at a time, by bisection of its unknowns.
type search struct {
	*tube
	method
	claim claim
	// pieces counts those enclosed for this claim, up to allowance.
	pieces, allowance int
	// reason is the text of the last doubt that a thorough effort left, or of the failure.
	reason string
	// failure has the unknowns of a trial that failed.
	failure []unknown
}

func (s *search) decide(c claim, allowance int) outcome {
	s.claim, s.piece, s.pieces, s.allowance = c, s.piece[:0], 0, allowance
	return s.bisect(1)
}

// bisect decides the present piece. It goes depth first: pieces that stay in
// doubt close in on a failure, however narrow, until a trial hits it.
func (s *search) bisect(depth int) outcome {
	if s.pieces >= s.allowance || s.ctx.Err() != nil {
		return unfinished
	}
	if s.pieces++; s.follow(s.claim, s.quick) {
		return holds
	}
	v := s.widest()
	if v < 0 || depth%s.every == 0 {
		s.explain = true
		proved := s.follow(s.claim, s.thorough)
		if s.explain, s.reason = false, s.doubt.text; proved {
			return holds
		}
		v = s.widest()
		for number := range s.corners {
			if s.try(func(u *unknown) float64 { return u.corner(number) }) == fails {
				return fails
			}
		}
		// If even the centre alone is in doubt, no bisection will prove the piece.
		if centre := s.try((*unknown).centre); centre != holds {
			return centre
		}
		if v < 0 {
			return tooClose
		}
	}
	whole := s.piece[v].interval
	lower, upper, _ := s.piece[v].halves()
	s.piece[v].interval = lower
	outcome := s.bisect(depth + 1)
	if outcome == holds {
		s.piece[v].interval = upper
		outcome = s.bisect(depth + 1)
	}
	s.piece[v].interval = whole
	return outcome
}

// widest returns the unknown to split for the tube's doubt, or -1. For a doubt
// about the union that is none of the last: adding a box to a box loses nothing.
func (s *search) widest() int {
	best, most := -1, finest
	for v := range s.piece[:s.drawn] {
		u := &s.piece[v]
		if score := max(u.width()*u.weight, 2*u.effect); score > most && (!u.last || s.doubt.gap == nil) {
			if _, _, narrower := u.halves(); narrower {
				best, most = v, score
			}
		}
	}
	return best
}

// try decides the claim for one value of each unknown. It aims the last ones
// itself, at a gap in the union if it finds one.
func (s *search) try(value func(*unknown) float64) outcome {
	piece := s.piece
	s.piece, s.points = slices.Clone(piece), true
	defer func() { s.piece, s.points = piece, false }()
	for i := range s.piece {
		if u := &s.piece[i]; !u.last {
			u.interval = point(value(u))
		}
	}
	if s.follow(s.claim, s.trial) {
		return holds
	}
	gap, loose := s.doubt.gap, false
	for i := range s.piece {
		switch u := &s.piece[i]; {
		case u.lo == u.hi:
		case gap == nil:
			u.interval, loose = point(value(u)), true
		default:
			centre := u.centre()
			u.interval, loose = point(u.nearest(centre+gap[u.index])), true
			gap[u.index] -= u.lo - centre
		}
	}
	switch proved := loose && s.follow(s.claim, s.trial); {
	case s.ctx.Err() != nil:
		return unfinished
	case s.doubt.certain:
		s.reason, s.failure = s.doubt.text, s.piece[:s.drawn]
		return fails
	case proved && gap == nil:
		return holds
	}
	return tooClose
}

// refutation returns the report of the failure. subject names what gives the control.
func (s *search) refutation(box int, subject string, state []float64) *Report {
	r := refuted(box, state, "%s %s", subject, s.reason)
	note := func(list *[][]float64, u unknown) {
		if u.index == 0 {
			*list = append(*list, nil)
		}
		(*list)[len(*list)-1] = append((*list)[len(*list)-1], u.lo)
	}
	for _, u := range s.failure {
		switch u.role {
		case start:
			if state == nil {
				r.State = append(r.State, u.lo)
			}
		case disturbance:
			if sumAbs(s.Disturbance) > 0 {
				note(&r.Disturbances, u)
			}
		case misreading:
			note(&r.MeasurementErrors, u)
		case parameter:
			r.Choices = append(r.Choices, Choice{u.step, s.parameters[u.index], u.lo})
		case member:
			r.Choices = append(r.Choices, Choice{u.step, s.ensembles[u.index], u.lo})
		}
	}
	return r
}
