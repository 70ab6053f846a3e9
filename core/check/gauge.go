package check

import "math"

// A gauge bounds the least multiple of a home's set that holds a given set.
//
// Let M be the home's generators and K any matrix. A point y is M·(K·y) plus a
// residual (I - M·K)·y. The first part lies in max|K·y| times Σ M[k], and the
// second in a multiple of D, which is a part of S. K is the pseudo-inverse of M
// as far as it can be computed, so the residual is next to nothing.
type gauge struct {
	*home
	inverse [][]term
	// residual bounds |I - M·K|.
	residual [][]float64
}

func (h *home) newGauge() *gauge {
	n, count := len(h.generators), len(h.generators[0])
	// Solve (M·Mᵀ)·Kᵀ = M by elimination, which needs no pivots here.
	rows := make([][]float64, n)
	for i, p := range h.generators {
		for _, q := range h.generators {
			sum := 0.0
			for s := range p {
				sum += p[s] * q[s]
			}
			rows[i] = append(rows[i], sum)
		}
		rows[i] = append(rows[i], p...)
	}
	for i, pivot := range rows {
		for j, row := range rows {
			if j != i {
				addScaled(row, -row[i]/pivot[i], pivot)
			}
		}
	}
	g := &gauge{home: h, inverse: make([][]term, count), residual: make([][]float64, n)}
	for j, row := range rows {
		for s := range count {
			g.inverse[s] = append(g.inverse[s], term{j, row[n+s] / row[j]})
		}
	}
	for i, generators := range h.generators {
		for j := range n {
			var sum interval
			if i == j {
				sum = point(-1)
			}
			for s, m := range generators {
				sum = sum.plus(point(m).times(g.inverse[s][j].weight))
			}
			g.residual[i] = append(g.residual[i], sum.most())
		}
	}
	return g
}

// holds tells whether the measured forms y surely lie in share·(1 + Slack)·S.
// hint is the row of K that told against it last, which is tried first.
func (g *gauge) holds(y []form, share float64, hint *int) bool {
	reach := make([]float64, len(y))
	for j := range y {
		if y[j].size != 0 {
			reach[j] = y[j].measure().most()
		}
	}
	var direct, residual float64
	for i, row := range g.residual {
		size := 0.0
		for j, r := range row {
			size = addUp(size, mulUp(r, reach[j]))
		}
		direct, residual = max(direct, g.inStrays(reach[i], i)), max(residual, g.inStrays(size, i))
	}
	room := point(1).plus(point(g.Slack)).times(share).lo
	if direct <= room {
		return true
	}
	room = down(-addUp(residual, -room) / addUp(1, g.drift))
	var f form
	for i := range g.inverse {
		row, crude := g.inverse[(*hint+i)%len(g.inverse)], 0.0
		for _, t := range row {
			crude = addUp(crude, mulUp(math.Abs(t.weight), reach[t.value]))
		}
		if crude <= room {
			continue
		}
		if f.sum(0, row, y); !(f.measure().most() <= room) {
			*hint += i
			return false
		}
	}
	return true
}
