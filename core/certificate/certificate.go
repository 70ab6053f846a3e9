// Package certificate holds a control invariant set with the evidence for it,
// and reads and writes it. It depends on no solver, so neither does the checker.
package certificate

import "corral/core/problem"

// The name of the format, and its newest version.
const (
	formatName    = "corral-cis"
	newestVersion = 2
)

// A Certificate is a control invariant set with the evidence for it.
//
// It claims that the boxes are closed, have disjoint interiors and lie in the
// safe set, and that from any state in a box the box's control, held for
// Problem.Hold steps under any disturbance, keeps every state on the way safe
// and ends in the union of the boxes. It also makes the claim of its Home, if
// it has one. Package check proves both.
type Certificate struct {
	// Problem is the resolved problem as it was solved.
	Problem *problem.Problem
	Summary Summary
	Boxes   []Box
	Home    *Home
}

// Version returns the version of the format in which c is written: 1, which
// release 1 of Corral reads too, unless c needs something that only 2 has.
func (c *Certificate) Version() int {
	if c.Home != nil || c.Summary.PlannedShare != nil {
		return newestVersion
	}
	if c.Problem == nil {
		return 1
	}
	return c.Problem.Version()
}

// A Box is a part of the set with the control that is certified on it. Its
// axes are the states, followed by the controls that problem.Memory counts.
type Box struct {
	Min     []float64 `json:"min"`
	Max     []float64 `json:"max"`
	Control []float64 `json:"control"`
}

// Status says whether a set was found.
type Status string

// The statuses of a certificate.
const (
	Invariant Status = "invariant"
	Empty     Status = "empty"
)

// A Summary describes a certificate. It is no part of the evidence.
type Summary struct {
	Status Status `json:"status"`
	// Share is the volume of the boxes over that of the safe box.
	Share float64 `json:"share"`
	// OuterShare, where it was computed, bounds the share of every control
	// invariant set of the problem from above. Zero means that none exists.
	OuterShare *float64 `json:"outer_share,omitempty"`
	Iterations int      `json:"iterations"`
	Method     Method   `json:"method,omitempty"`
	// PlannedShare is the share of the safe box that lies in a box or has a plan.
	PlannedShare *Estimate `json:"planned_share,omitempty"`
}

// An Estimate is a share found by sampling, with its 95% range. It proves nothing.
type Estimate struct {
	Estimate float64 `json:"estimate"`
	Low      float64 `json:"low"`
	High     float64 `json:"high"`
	Samples  int     `json:"samples"`
}

// A Method is a way to find an invariant set. Package cis lists them.
type Method string
