package sklearn

import (
	"fmt"
	"math"

	"corral/core/internal/read/circuit"
	"corral/core/internal/read/netfile"
	"corral/core/internal/read/numpy"
	"corral/core/internal/read/pickle"
)

// This file has the transformers that make other features of the inputs.

// components returns the transform of a PCA.
func (p *pass) components(e estimator, x []expr) []expr {
	mean := p.values(e, "mean_", e.get("mean_"), len(x))
	y := p.dense(e, circuit.Map(x, func(i int, x expr) expr { return p.Add(x, circuit.Constant(-mean[i])) }), e.get("components_"), 0, false)
	if e.get("whiten") == false {
		return y
	}
	const smallest = 0x1p-52
	variance := p.values(e, "explained_variance_", e.get("explained_variance_"), len(y))
	return circuit.Map(y, func(i int, y expr) expr { return p.Scale(y, 1/max(math.Sqrt(variance[i]), smallest)) })
}

func isList(v any) bool {
	o, ok := v.(*pickle.Object)
	return ok && o.Class == ""
}

// byColumns returns the transform of a ColumnTransformer.
func (p *pass) byColumns(e estimator, x []expr) (y []expr) {
	columns := e.get("_transformer_to_input_indices")
	if columns == nil || e.get("transformer_weights") != nil {
		p.fail(fmt.Errorf("a %s is supported only from scikit-learn 1.1 on, and without transformer_weights", e))
	}
	p.within(e.get("transformers_"), func(entry any) {
		parts := pickle.Items(entry)
		if len(parts) != 3 || !isList(pickle.Get(columns, pickle.Text(parts[0]))) {
			p.fail(fmt.Errorf("the %s is not fitted", e))
			return
		}
		var picked []expr
		for _, item := range pickle.Items(pickle.Get(columns, pickle.Text(parts[0]))) {
			i, ok := numpy.Number(item)
			if !ok || !(i >= 0 && i < float64(len(x))) || p.Reserve(1) != nil {
				p.fail(fmt.Errorf("the %s names a column that its input lacks", e))
				return
			}
			picked = append(picked, x[int(i)])
		}
		if picked != nil && parts[1] != "drop" {
			y = append(y, p.run(parts[1], picked)...)
		}
	})
	if y == nil {
		p.fail(fmt.Errorf("the %s keeps no column", e))
	}
	return y
}

// monomials returns the products of PolynomialFeatures, by degree and then in the order of their factors.
func (p *pass) monomials(e estimator, x []expr) (y []expr) {
	degrees := pickle.Items(e.get("degree"))
	if degrees == nil {
		degrees = []any{0, e.get("degree")}
	}
	limits := p.values(e, "degree", degrees, 2)
	if e.get("include_bias") == true {
		y = append(y, circuit.Constant(1))
	}
	type monomial struct {
		value expr
		next  int // the first factor that may follow
	}
	level, distinct := []monomial{{circuit.Constant(1), 0}}, 0
	if e.get("interaction_only") == true {
		distinct = 1
	}
	for degree := 1.0; degree <= limits[1] && len(level) > 0; degree++ {
		var higher []monomial
		for _, m := range level {
			for i := m.next; i < len(x) && p.Reserve(netfile.MaxDepth) == nil; i++ {
				if higher = append(higher, monomial{p.Mul(m.value, x[i]), i + distinct}); degree >= limits[0] {
					y = append(y, higher[len(higher)-1].value)
				}
			}
		}
		level = higher
	}
	return y
}
