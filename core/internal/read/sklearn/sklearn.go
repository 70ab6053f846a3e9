// Package sklearn reads scikit-learn's models from their pickled attributes,
// and runs none of their code. A class that is not listed here is refused by name.
package sklearn

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"corral/core/internal/read/circuit"
	"corral/core/internal/read/netfile"
	"corral/core/internal/read/numpy"
	"corral/core/internal/read/pickle"
)

type expr = circuit.Expr

// An estimator is an object of one of scikit-learn's classes.
type estimator struct{ *pickle.Object }

func (e estimator) get(name string) any { return pickle.Get(e.State, name) }

func (e estimator) String() string {
	return string(e.Class[strings.LastIndexByte(string(e.Class), '.')+1:])
}

// IsModel reports whether a value is an estimator that predicts, as a scaler does not.
func IsModel(o *pickle.Object) bool {
	return strings.HasPrefix(string(o.Class), "sklearn.") && !strings.HasPrefix(string(o.Class), "sklearn.preprocessing.") && !strings.HasPrefix(string(o.Class), "sklearn.decomposition.")
}

// A pass runs estimators on symbols. It keeps its first failure.
type pass struct {
	circuit.Circuit
	pickle.Walker
	inputs []expr
	err    error
}

// Read returns the layers of a model's predict.
func Read(model *pickle.Object, r *netfile.Reading) ([]netfile.Layer, error) {
	p := new(pass)
	p.Report = r
	y := p.run(model, nil)
	if err := cmp.Or(p.err, p.Err()); err != nil {
		return nil, err
	}
	return p.Layers(p.inputs, y)
}

func (p *pass) fail(err error) { p.err = cmp.Or(p.err, err) }

// run returns what an estimator predicts from x, or transforms it to. A nil x stands for the model's input.
func (p *pass) run(value any, x []expr) (y []expr) {
	o, ok := value.(*pickle.Object)
	if value == nil || value == "passthrough" {
		return x
	} else if !ok || !strings.HasPrefix(string(o.Class), "sklearn.") {
		p.fail(errors.New("a step of the model is none of scikit-learn's own, and the file does not record what it computes"))
		return nil
	}
	e := estimator{o}
	p.fail(p.Count(len(pickle.Entries(o.State))))
	switch e.String() {
	case "Pipeline":
		p.within(e.get("steps"), func(step any) { x = p.run(last(pickle.Items(step)), x) })
		return x
	case "GridSearchCV", "RandomizedSearchCV":
		return p.inner(e, "best_estimator_", x)
	case "TransformedTargetRegressor":
		return p.untransform(e.get("transformer_"), p.inner(e, "regressor_", x))
	case "ColumnTransformer":
		return p.byColumns(e, p.feed(e, x))
	case "MultiOutputRegressor":
		x = p.feed(e, x)
		p.within(e.get("estimators_"), func(part any) { y = append(y, p.run(part, x)...) })
		return y
	}
	p.Report.Detailf("step: %s", e)
	return p.step(e, x)
}

func last(items []any) any {
	if len(items) == 0 {
		return false
	}
	return items[len(items)-1]
}

// within visits the items of a list, within the limit on nesting.
func (p *pass) within(list any, visit func(any)) {
	p.fail(p.Into("", list, func(_ string, item any) error {
		visit(item)
		return cmp.Or(p.err, p.Err())
	}))
}

func (p *pass) inner(e estimator, name string, x []expr) (y []expr) {
	if e.get(name) == nil {
		p.fail(fmt.Errorf("the %s is not fitted", e))
	}
	p.within(&pickle.Object{Items: []any{e.get(name)}}, func(inner any) { y = p.run(inner, x) })
	return y
}

// feed returns x, or the model's input where e is the first to take it.
func (p *pass) feed(e estimator, x []expr) []expr {
	if x != nil || p.inputs != nil || p.err != nil {
		return x
	}
	n, _ := numpy.Number(e.get("n_features_in_"))
	// Before release 0.23, only the arrays tell the size.
	for _, value := range append([]any{e.get("scale_"), e.get("mean_")}, pickle.Items(e.get("coefs_"))...) {
		if a, ok := numpy.Array(value); ok && n == 0 && len(a.Shape) > 0 {
			n = float64(a.Shape[0])
		}
	}
	if !(n >= 1) {
		p.fail(fmt.Errorf("the %s is not fitted", e))
		return nil
	}
	p.inputs, p.err = p.Inputs(int(min(n, netfile.MaxInputs+1)))
	return p.inputs
}

func (p *pass) step(e estimator, x []expr) []expr {
	switch e.String() {
	case "MLPRegressor":
		return p.perceptron(e, p.feed(e, x))
	case "LinearRegression", "Ridge", "RidgeCV", "Lasso", "LassoCV", "ElasticNet", "ElasticNetCV", "MultiTaskLasso", "MultiTaskElasticNet",
		"BayesianRidge", "HuberRegressor", "SGDRegressor":
		return p.dense(e, p.feed(e, x), e.get("coef_"), e.get("intercept_"), false)
	case "PCA":
		return p.components(e, p.feed(e, x))
	case "PolynomialFeatures":
		return p.monomials(e, p.feed(e, x))
	case "FunctionTransformer":
		if e.get("func") == nil && e.get("inverse_func") == nil {
			return x
		}
		p.fail(errors.New("the file does not record what the function of a FunctionTransformer computes"))
		return nil
	}
	if !isScaler(e) {
		p.fail(netfile.Refuse(fmt.Errorf("scikit-learn's %s is not supported", e),
			"Use an MLPRegressor or a linear model, in a Pipeline with any of StandardScaler, MinMaxScaler, MaxAbsScaler, RobustScaler, PolynomialFeatures, PCA and ColumnTransformer"))
		return nil
	}
	x = p.feed(e, x)
	centre, factor, shift := p.scaling(e, len(x))
	limits, clips := pickle.Items(e.get("feature_range")), e.get("clip") == true
	if e.String() == "MaxAbsScaler" {
		limits = []any{-1, 1}
	}
	return circuit.Map(x, func(i int, x expr) expr {
		if x = p.Sum(shift[i], factor[i:], p.Add(x, circuit.Constant(-centre[i]))); clips {
			bounds := append(p.values(e, "feature_range", limits, 2), 0, 0)
			return p.Clip(x, bounds[0], bounds[1])
		}
		return x
	})
}

func isScaler(e estimator) bool {
	return slices.Contains([]string{"StandardScaler", "MinMaxScaler", "MaxAbsScaler", "RobustScaler"}, e.String())
}

// scaling returns a scaler's transform as (x - centre)·factor + shift.
func (p *pass) scaling(e estimator, n int) (centre, factor, shift []float64) {
	centre, factor, shift = make([]float64, n), slices.Repeat([]float64{1}, n), make([]float64, n)
	if e.String() == "MinMaxScaler" {
		return centre, p.values(e, "scale_", e.get("scale_"), n), p.values(e, "min_", e.get("min_"), n)
	}
	on := func(name string) bool { return e.get(name) != false && e.get(name) != 0 }
	if e.String() == "StandardScaler" && on("with_mean") {
		centre = p.values(e, "mean_", e.get("mean_"), n)
	} else if e.String() == "RobustScaler" && on("with_centering") {
		centre = p.values(e, "center_", e.get("center_"), n)
	}
	if on("with_std") && on("with_scaling") {
		for i, scale := range p.values(e, "scale_", e.get("scale_"), n) {
			factor[i] = 1 / scale
		}
	}
	return centre, factor, shift
}

// untransform applies the inverse of the transformer of a regressor's targets.
func (p *pass) untransform(value any, y []expr) []expr {
	o, ok := value.(*pickle.Object)
	if !ok || !strings.HasPrefix(string(o.Class), "sklearn.") || !isScaler(estimator{o}) {
		if ok && (estimator{o}).String() == "FunctionTransformer" {
			return p.run(o, y)
		}
		p.fail(errors.New("the targets of a TransformedTargetRegressor may be transformed only by a scaler"))
		return nil
	}
	p.Report.Detailf("the targets are scaled back by a %s", estimator{o})
	centre, factor, shift := p.scaling(estimator{o}, len(y))
	return circuit.Map(y, func(i int, y expr) expr {
		return p.Sum(centre[i], []float64{1 / factor[i]}, p.Add(y, circuit.Constant(-shift[i])))
	})
}

// values returns the n numbers of an array, a list or a lone number, which stands for all n.
func (p *pass) values(e estimator, name string, value any, n int) (values []float64) {
	if v, ok := numpy.Number(value); ok {
		values = slices.Repeat([]float64{v}, n)
	} else if a, ok := numpy.Array(value); ok && p.err == nil {
		values, p.err = a.Values()
	} else if items, ok := value.([]any); ok {
		for _, item := range items {
			if v, ok := numpy.Number(item); ok {
				values = append(values, v)
			}
		}
	}
	if p.fail(cmp.Or(netfile.Finite(name, values), p.Reserve(n))); len(values) != n {
		p.fail(fmt.Errorf("expected %d values in %s of the %s, found %d", n, name, e, len(values)))
		return make([]float64, n)
	}
	return values
}

// dense applies a matrix with a row per output or, if transposed, per input.
func (p *pass) dense(e estimator, x []expr, matrix, bias any, transposed bool) []expr {
	a, _ := numpy.Array(matrix)
	size, err := netfile.Size(a.Shape)
	in := 0
	if len(a.Shape) == 1 || len(a.Shape) == 2 {
		if in = a.Shape[len(a.Shape)-1]; transposed {
			in = a.Shape[0]
		}
	}
	if p.fail(err); in != len(x) || size == 0 || p.err != nil {
		p.fail(fmt.Errorf("the weights of the %s have the shape %v, but it is given %d values", e, a.Shape, len(x)))
		return nil
	}
	out, weights := size/in, p.values(e, "the weights", matrix, size)
	if stored := slices.Clone(weights); transposed {
		for i, at := range netfile.Positions([]int{out, in}, []int{1, out}, 0) {
			weights[i] = stored[at]
		}
	}
	return p.Dense(x, weights, p.values(e, "the intercepts", bias, out))
}

func (p *pass) perceptron(e estimator, x []expr) []expr {
	matrices, biases := pickle.Items(e.get("coefs_")), pickle.Items(e.get("intercepts_"))
	if len(matrices) == 0 || len(matrices) != len(biases) || len(matrices) > netfile.MaxLayers {
		p.fail(fmt.Errorf("the %s is not fitted", e))
	}
	for i := 0; i < len(matrices) && p.err == nil; i++ {
		given := pickle.Text(e.get("activation"))
		if i == len(matrices)-1 {
			given = pickle.Text(e.get("out_activation_"))
		}
		name, known := netfile.ActivationName(given)
		if !known || name == netfile.LeakyReLU {
			p.fail(netfile.Unsupported("the activation %.40q", given))
			return nil
		}
		x = p.ActivateAll(p.dense(e, x, matrices[i], biases[i], true), netfile.Activation{Name: name})
	}
	return x
}
