package check

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"corral/core/certificate"
)

// Plans decides the claim of c and then that of each plan. The report is of the
// first that is refuted, or else of the first that is undecided. An error means
// that c or a plan is malformed or that ctx has ended.
func Plans(ctx context.Context, c *certificate.Certificate, plans []certificate.Plan, opts Options) (Report, error) {
	k, err := NewProver(ctx, c, opts)
	if err != nil {
		return Report{}, err
	}
	for i := range plans {
		if err := k.wellFormedPlan(&plans[i]); err != nil {
			return Report{}, fmt.Errorf("plan %d: %w", i+1, err)
		}
	}
	report := k.report
	if report.Verdict != Proved {
		return report, nil
	}
	faults := make([]*Report, len(plans))
	fault := firstReport(len(plans), k.threads, func() func(int) *Report {
		s := newMoveSearch(ctx, k.plant)
		return func(i int) *Report {
			if faults[i] = k.provePlan(s, &plans[i], fmt.Sprintf("plan %d", i+1)); faults[i] != nil {
				if faults[i].Plan = i + 1; faults[i].Verdict == Refuted {
					return faults[i]
				}
			}
			return nil
		}
	})
	for i := 0; fault == nil && i < len(plans); i++ {
		if fault = faults[i]; plans[i].Ends != "" {
			report.Plans++
		}
	}
	return conclude(ctx, fault, report)
}

// Plan decides the claim of one plan. It is never proved unless the certificate
// is. A start with no plan claims nothing, and is an error here, as is a
// malformed plan or the end of ctx.
func (k *Prover) Plan(ctx context.Context, plan *certificate.Plan) (Report, error) {
	if err := k.wellFormedPlan(plan); err != nil {
		return Report{}, err
	}
	if plan.Ends == "" {
		return Report{}, errors.New("the start has no plan")
	}
	if k.report.Verdict != Proved {
		return conclude(ctx, undecided(-1, "the plan's certificate is not proved: %s", k.report.Reason), k.report)
	}
	proved := k.report
	proved.Plans = 1
	return conclude(ctx, k.provePlan(newMoveSearch(ctx, k.plant), plan, "the plan"), proved)
}

func (k *Prover) wellFormedPlan(plan *certificate.Plan) error {
	switch plan.Ends {
	case certificate.AtHome, certificate.InBoxes:
	case "":
		if len(plan.Moves) > 0 {
			return errors.New("ends: expected home or boxes")
		}
		return nil
	default:
		return unsupported("end", plan.Ends)
	}
	if len(plan.Start) != k.plant.size || !finite(plan.Start) {
		return fmt.Errorf("start: expected %d finite numbers", k.plant.size)
	}
	for i := range plan.Moves {
		if err := k.plant.wellFormedMove(&plan.Moves[i]); err != nil {
			return fmt.Errorf("moves[%d]: %w", i, err)
		}
	}
	return nil
}

func newMoveSearch(ctx context.Context, k *plant) *search {
	return &search{tube: newTube(ctx, k), method: method{
		quick:    effort{careful: true, curved: true, order: 40},
		thorough: effort{careful: true, curved: true, straight: true, order: 240},
		trial:    effort{careful: true, straight: true, order: 8},
		every:    1, corners: 5,
	}}
}

func (k *Prover) provePlan(s *search, plan *certificate.Plan, name string) *Report {
	switch {
	case plan.Ends == "":
		return nil
	case plan.Ends == certificate.AtHome && k.home == nil:
		return refuted(-1, nil, "%s ends at home, and the certificate has none", name)
	}
	for j := k.plant.n; j < k.plant.size; j++ {
		u := k.plant.Controls[(j-k.plant.n)%k.plant.m]
		if v := plan.Start[j]; v < u.Min || v > u.Max {
			return refuted(-1, plan.Start, "%s starts with %s at %v, outside its range", name, k.plant.axisName(j), v)
		}
	}
	switch s.decide(&planClaim{plan, k}, 1) {
	case holds:
		return nil
	case fails:
		return s.refutation(-1, name, nil)
	case unfinished, tooClose:
	}
	return undecided(-1, "%s %s", name, s.reason)
}

type planClaim struct {
	*certificate.Plan
	prover *Prover
}

func (c *planClaim) follow(t *tube) bool {
	if t.begin(box{c.Start, c.Start}); !t.safe() {
		return false
	}
	for i := range c.Moves {
		t.trim()
		t.steer(&c.Moves[i], c.seen(t, false))
		if !t.period(c.Ends == certificate.InBoxes && i == len(c.Moves)-1) {
			return false
		}
	}
	if c.Ends == certificate.InBoxes {
		return t.inUnion(c.prover.union, c.seen(t, true))
	}
	return c.arrives(t, c.prover.home)
}

// seen returns what the controller sees, which at first is the start itself.
func (c *planClaim) seen(t *tube, last bool) []form {
	if t.time > 0 {
		return t.measure(last)
	}
	seen := make([]form, len(c.Start))
	for j, v := range c.Start {
		seen[j].reset(v)
	}
	return seen
}

// An approach is a tube under the home's move since some period. Its state lies
// in transient + stray·Ω about State, where the transient is what Loop has left of
// the offset that the tube had then, and stray·D has bounded every stray since.
type approach struct {
	transient, spare []form
	stray            float64
}

// arrives follows the home's move until the tube is proved to lie in the home's
// set: that is when the transient of an approach lies in the share of the set
// that its strays leave free.
func (c *planClaim) arrives(t *tube, h *home) bool {
	for _, j := range t.wrapped {
		before := t.state[j].centre
		t.align(&t.state[j], j, h.State[j])
		t.unwrapped = t.unwrapped && t.state[j].centre == before
	}
	var approaches []approach
	gauge, hint, stray := h.gauge(), 0, 0.0
	for range max(1000, 8*h.Terms) {
		t.trim()
		offset := t.offset(t.state, h.State)
		// A later start loses what has died away, so it must leave much more free.
		if len(approaches) == 0 || 1-stray > 2*(1-approaches[len(approaches)-1].stray) {
			approaches = append(approaches, approach{transient: t.offset(t.state, h.State), spare: make([]form, t.size)})
		}
		for _, a := range approaches {
			if !t.lost && gauge.holds(a.transient, -addUp(a.stray, -1), &hint) {
				return true
			}
		}
		strays, ok := h.period(t, offset, c.seen(t, false))
		if !ok {
			return false
		}
		stray = 0
		for j := range strays {
			stray = max(stray, h.inStrays(strays[j].bounds.most(), j))
		}
		for i := range approaches {
			a := &approaches[i]
			next, drift := h.advance(a.transient, a.spare)
			a.transient, a.spare, a.stray = next, a.transient, max(a.stray, addUp(stray, drift))
		}
		approaches = slices.DeleteFunc(approaches, func(a approach) bool { return !(a.stray < 1) })
	}
	t.blame(0, &t.scratch)
	t.raise(false, "stay outside the home's set for %d steps and more", t.time)
	return false
}
