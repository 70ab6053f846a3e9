// Package guard answers the question on which every controller rests: is this
// control safe from here? Boxes answer it in this package, and plans in package plan.
//
// A state here is the measured one, followed by the controls that the problem
// makes a controller remember.
package guard

// A Guard watches one control loop. Each period is one call of Observe, any
// number of Allows, and one of Commit.
//
// A control is safe if, held for a period under all that the problem allows, it
// keeps every state on the way safe and ends where Observe has a backup again.
type Guard interface {
	// Observe begins a period at the state s. It returns a safe control, which is
	// not to be changed, or false where it knows of none.
	Observe(s []float64) (backup []float64, ok bool)
	// Allows reports whether u is proved safe.
	Allows(u []float64) bool
	// Commit tells which control is applied. The guard keeps its proof if that is
	// the backup or the last one allowed, and otherwise starts afresh.
	Commit(u []float64)
	// Reset forgets what was proved.
	Reset()
}

// An Optimiser is a Guard with a search of its own for safe controls.
type Optimiser interface {
	Guard
	// Nearest returns an allowed control near desired, or else the backup.
	Nearest(desired []float64) []float64
}
