package certificate

// A Move is the control u = Control + Gain·(x - State), cut to the controls'
// limits and held for one period. The state x is the measured one, followed by
// the controls that problem.Memory counts. On a wrapped axis x - State is taken
// the short way round.
type Move struct {
	State   []float64 `json:"state"`
	Control []float64 `json:"control"`
	// Gain has a row per control.
	Gain [][]float64 `json:"gain"`
}

// A Home is a move with a set of true states that it keeps safe and never leaves:
//
//	Ω = State + (1 + Slack)·Σ Loopᵏ·[-Stray, Stray], for k from 0 to Terms - 1.
//
// It claims that from any x in Ω the move keeps every state of the period safe
// and ends within Stray of State + Loop·(x - State), and that the first term
// left out of the sum lies within Slack·[-Stray, Stray]. Then the image of Ω is
// in Ω: each term becomes the next, and the first is made of those two boxes.
type Home struct {
	Move
	Loop  [][]float64 `json:"loop"`
	Stray []float64   `json:"stray"`
	Slack float64     `json:"slack"`
	Terms int         `json:"terms"`
}

// A Plan claims that from the measured state Start, under any disturbance, its
// moves keep every state on the way safe and end as Ends says. A start with no
// plan has Start alone, and claims nothing.
type Plan struct {
	Start []float64 `json:"start"`
	Ends  End       `json:"ends,omitzero"`
	Moves []Move    `json:"moves,omitzero"`
}

// An End is what keeps the state safe after a plan's last move.
type End string

// The ends of a plan.
const (
	// AtHome means that the home's move keeps the state safe for ever.
	AtHome End = "home"
	// InBoxes means that the measured state is in one of the boxes.
	InBoxes End = "boxes"
)
