package fit

import (
	"math/rand/v2"
	"slices"

	"corral/internal/fit/logfile"
)

// heldShare is the share of the transitions that is held back.
const heldShare = 0.2

// stretches is the number of parts that a log is cut into where no choice of
// whole episodes comes near heldShare.
const stretches = 20

// A split is a log in two parts.
type split struct {
	training, held []logfile.Transition
	// heldParts of all the parts are held back. Unless cut, each is an episode.
	heldParts, parts int
	cut              bool
}

// holdBack sets whole episodes aside. Neighbouring rows resemble each other,
// so single rows held back would make the model look better than it is.
func holdBack(rng *rand.Rand, episodes [][]logfile.Transition) split {
	all := slices.Concat(episodes...)
	s := draw(rng, episodes, len(all))
	if float64(len(s.held)) < heldShare/2*float64(len(all)) {
		s = draw(rng, slices.Collect(slices.Chunk(all, (len(all)+stretches-1)/stretches)), len(all))
		s.cut = true
	}
	return s
}

// draw holds back random parts until heldShare is reached, but never more than half.
func draw(rng *rand.Rand, parts [][]logfile.Transition, total int) split {
	s := split{parts: len(parts)}
	for _, i := range rng.Perm(len(parts)) {
		if float64(len(s.held)) < heldShare*float64(total) && 2*(len(s.held)+len(parts[i])) <= total {
			s.held = append(s.held, parts[i]...)
			s.heldParts++
		} else {
			s.training = append(s.training, parts[i]...)
		}
	}
	return s
}
