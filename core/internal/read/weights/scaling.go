package weights

import (
	"errors"
	"slices"
	"strings"

	"corral/core/internal/read/circuit"
	"corral/core/internal/read/netfile"
)

// statistics are the mean and standard deviation of a network's inputs or outputs.
type statistics struct {
	names     [2]string
	mean, std []float64
}

// statistics returns those of each side for which the file has just one mean and one deviation, of the right size.
func (c *chain) statistics() (input, output *statistics) {
	in, out := c.ends()
	return c.sideStatistics(" x in input* obs feature* ", in), c.sideStatistics(" y out output* target* ", out)
}

func (c *chain) sideStatistics(side vocabulary, size int) *statistics {
	var s statistics
	for i, kind := range []vocabulary{" mean* mu ", " std* sigma scale "} {
		found := slices.DeleteFunc(slices.Clone(c.arrays), func(a Array) bool {
			return !side.in(a.Name) || !kind.in(key(a.Name)) || length(a.Shape) != size || c.elsewhere(a.Name) || inLog(a.Name) || vocabulary(" log inv* ").in(key(a.Name))
		})
		if len(found) != 1 {
			return nil
		}
		values, err := found[0].Values()
		if err != nil || netfile.Finite("", values) != nil || i == 1 && slices.Min(values) <= 0 {
			return nil
		}
		s.names[i], s.mean, s.std = found[0].Name, s.std, values
	}
	return &s
}

// readScaling applies the stored statistics, where the user says that the network works on standardised data.
func (c *chain) readScaling(r *netfile.Reading) error {
	if r.Forward != netfile.Scaled {
		return nil
	}
	r.Use("forward")
	if c.input, c.output = c.statistics(); c.input == nil && c.output == nil {
		return errors.New("forward is scaled, but the file has no means and deviations with names such as x_mean, x_std, y_mean and y_std")
	}
	if s := c.input; s != nil {
		r.Assumef("the first layer takes (input - %s)/%s, as set", s.names[0], s.names[1])
		c.applied[s.names[0]], c.applied[s.names[1]] = true, true
	}
	if s := c.output; s != nil {
		r.Assumef("the output is %s times the last layer's, as set", strings.Join(s.names[:], " + "))
		c.applied[s.names[0]], c.applied[s.names[1]] = true, true
	}
	// Half of a scaling is as wrong as none.
	if doubtful, _ := c.rest(r); slices.ContainsFunc(doubtful, func(name string) bool { return vocabulary(" mean* mu std* sigma ").in(key(name)) }) {
		return errors.New("forward is scaled, but the file does not record how the network uses " + netfile.Join(doubtful, "and"))
	}
	return nil
}

func (s *statistics) standardise(c *circuit.Circuit, x []circuit.Expr) []circuit.Expr {
	if s == nil {
		return x
	}
	return circuit.Map(x, func(i int, x circuit.Expr) circuit.Expr {
		return c.Scale(c.Add(x, circuit.Constant(-s.mean[i])), 1/s.std[i])
	})
}

func (s *statistics) restore(c *circuit.Circuit, x []circuit.Expr) []circuit.Expr {
	if s == nil {
		return x
	}
	return circuit.Map(x, func(i int, x circuit.Expr) circuit.Expr { return c.Sum(s.mean[i], s.std[i:], x) })
}
