package sweep

import (
	"slices"
	"strings"
)

// mostAxes is more than a page can lay out in rows and columns, but the API has no such bound.
const mostAxes = 4

// An Axis is a setting with the values that a sweep gives it.
type Axis struct {
	Setting string   `json:"setting"`
	Values  []string `json:"values"`
}

// NewAxis splits a list of values at its semicolons if it has any, so that a
// value may hold commas, and otherwise at its commas.
func NewAxis(setting, list string) Axis {
	separator := ","
	if strings.Contains(list, ";") {
		separator = ";"
	}
	axis := Axis{Setting: strings.TrimSpace(setting)}
	for value := range strings.SplitSeq(list, separator) {
		if value = strings.TrimSpace(value); value != "" {
			axis.Values = append(axis.Values, value)
		}
	}
	return axis
}

// A Grid is every combination of the values of its axes. The last axis changes fastest.
type Grid []Axis

// Size counts the combinations. It is a float64 so that it cannot overflow.
func (g Grid) Size() float64 {
	size := 1.0
	for _, axis := range g {
		size *= float64(len(axis.Values))
	}
	return size
}

// Values returns the value of each axis in one combination.
func (g Grid) Values(combination int) []string {
	values := make([]string, len(g))
	for i, axis := range slices.Backward(g) {
		values[i] = axis.Values[combination%len(axis.Values)]
		combination /= len(axis.Values)
	}
	return values
}

// Cases applies each combination to base. A mistake is a *problem.FieldError.
func (g Grid) Cases(base Case) ([]Case, error) {
	if len(g) == 0 || len(g) > mostAxes {
		return nil, mistake("vary", "expected 1 to %d settings to vary, such as cells=32,64, found %d", mostAxes, len(g))
	}
	for i, axis := range g {
		if len(axis.Values) == 0 {
			return nil, mistake(axis.Setting, "expected values to try, with commas between them")
		}
		if slices.ContainsFunc(g[:i], func(other Axis) bool { return other.Setting == axis.Setting }) {
			return nil, mistake(axis.Setting, "it is varied twice")
		}
	}
	cases := slices.Repeat([]Case{base}, int(g.Size()))
	for i := range cases {
		for k, value := range g.Values(i) {
			if err := cases[i].Set(g[k].Setting, value); err != nil {
				return nil, err
			}
		}
	}
	return cases, nil
}
