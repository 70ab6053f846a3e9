package milp

// KeepOut is the paper's MILC_Inc for one obstacle: it requires that the box
// from lo to hi lies at least margin[j] below or above the box from obstacleLo
// to obstacleHi on some axis j. For a point, pass the same expressions twice.
//
// A positive margin closes the seam between neighbouring obstacles, along
// which a point or a flat box would otherwise slip. It should be well above
// Tolerance. Each big M comes from Range, so the expressions need finite
// bounds, the tighter the better. An obstacle that is out of reach adds
// nothing, and a side that is out of reach adds no binary.
func (m *Model) KeepOut(lo, hi []Expr, obstacleLo, obstacleHi, margin []float64) {
	// The box is clear of the obstacle where one of the overlaps is at most 0.
	var overlaps []Expr
	for j := range lo {
		below := hi[j].Shift(margin[j] - obstacleLo[j])           // φ in the paper
		above := lo[j].Times(-1).Shift(margin[j] + obstacleHi[j]) // ψ
		for _, overlap := range []Expr{below, above} {
			switch least, most := m.Range(overlap); {
			case most <= 0:
				return
			case least <= 0:
				overlaps = append(overlaps, overlap)
			}
		}
	}
	if len(overlaps) == 1 {
		m.LessEq(overlaps[0], Const(0))
		return
	}
	var chosen Expr
	for _, overlap := range overlaps {
		_, most := m.Range(overlap)
		bigM, side := Pad(most), m.Binary()
		m.LessEq(overlap, Const(bigM).Plus(-bigM, side))
		chosen = chosen.Plus(1, side)
	}
	m.LessEq(Const(1), chosen)
}

// Pad returns a big M for a quantity that is at most bound. It leaves room for
// the solver's tolerances, without which HiGHS may call a model infeasible.
func Pad(bound float64) float64 {
	return bound + 1e-6*(1+max(bound, -bound))
}
