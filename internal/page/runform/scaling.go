package runform

import (
	"math"
	"strings"

	"corral/core/problem"
	"corral/internal/diagnose"
)

// Range is a kind of scale. A scale has three fields: its kind, and two lists.
// Under this kind, the lists named mean and std hold the minima and the maxima.
const Range = "range"

// Sides are the fields of a network's two scales, up to their last part.
var Sides = []string{"scaling.input.", "scaling.output."}

func scalingFields() (fields []string) {
	for _, side := range Sides {
		fields = append(fields, side+"kind", side+"mean", side+"std")
	}
	return fields
}

// scalingField returns the field for a path below a network, such as "scaling.input.max".
func scalingField(path string) string {
	side, list := Sides[0], "mean"
	if strings.HasPrefix(path+".", Sides[1]) {
		side = Sides[1]
	}
	if strings.HasSuffix(path, ".std") || strings.HasSuffix(path, ".max") {
		list = "std"
	}
	return side + list
}

func (f *Form) scaling(n *Network) *problem.Scaling {
	if s := (problem.Scaling{Input: f.scale(n.Field(Sides[0])), Output: f.scale(n.Field(Sides[1]))}); s != (problem.Scaling{}) {
		return &s
	}
	return nil
}

func (f *Form) scale(side string) *problem.Scale {
	first, second := f.pasted(side+"mean"), f.pasted(side+"std")
	switch {
	case first == nil && second == nil:
		return nil
	case f.Get(side+"kind") == Range:
		return &problem.Scale{Min: first, Max: second}
	}
	return &problem.Scale{Mean: first, Std: second}
}

func (f *Form) pasted(field string) []float64 {
	if f.Get(field) == "" {
		return nil
	}
	values, err := diagnose.ParseNumbers(f.Get(field))
	if err != nil {
		f.Fail(field, err.Error())
	}
	return values
}

func (f *Form) setScaling(n *Network, s *problem.Scaling) {
	if s == nil {
		s = &problem.Scaling{}
	}
	for i, scale := range []*problem.Scale{s.Input, s.Output} {
		kind, first, second := "", []float64(nil), []float64(nil)
		if scale != nil && (scale.Min != nil || scale.Max != nil) {
			kind, first, second = Range, scale.Min, scale.Max
		} else if scale != nil {
			first, second = scale.Mean, scale.Std
		}
		for key, text := range map[string]string{"kind": kind, "mean": vector(first), "std": vector(second)} {
			f.Values.Set(n.Field(Sides[i]+key), text)
		}
	}
}

// DefaultRanges returns what the range of each state, and then of each control,
// is where it is left empty. That is the range that the network's scaling says
// it was trained on, if it takes just those inputs, and else ±1.
func (f *Form) DefaultRanges() [][2]float64 {
	ranges := make([][2]float64, f.States()+f.Controls())
	var scale problem.Scale
	if len(f.Networks) == 1 && !f.hasEquations() && f.Get("model.P") == "" {
		quiet := Form{Values: f.Values, Errors: map[string]Mistake{}}
		if typed := quiet.scale(f.Networks[0].Field(Sides[0])); typed != nil {
			scale = *typed
		}
	}
	for i := range ranges {
		switch n := len(ranges); {
		case len(scale.Min) == n && len(scale.Max) == n && scale.Min[i] < scale.Max[i]:
			ranges[i] = [2]float64{scale.Min[i], scale.Max[i]}
		case len(scale.Mean) == n && len(scale.Std) == n && scale.Std[i] > 0:
			// Uniform samples reach this far, and most others further.
			reach := math.Sqrt(3) * scale.Std[i]
			place := int(math.Floor(math.Log10(reach))) - 1
			ranges[i] = [2]float64{toPlace(scale.Mean[i]-reach, place), toPlace(scale.Mean[i]+reach, place)}
		default:
			ranges[i] = [2]float64{-1, 1}
		}
	}
	return ranges
}

// toPlace rounds to a multiple of a power of ten, so that the result prints short.
func toPlace(v float64, power int) float64 {
	if power < 0 {
		return math.Round(v*math.Pow10(-power))/math.Pow10(-power) + 0
	}
	return math.Round(v/math.Pow10(power))*math.Pow10(power) + 0
}
