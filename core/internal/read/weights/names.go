package weights

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"corral/core/internal/read/netfile"
)

// A role is what an array is to its layer.
type role int

const (
	weight role = iota
	bias
	mean
	variance
)

var roles = map[string]role{
	"w": weight, "weight": weight, "weights": weight, "kernel": weight, "kernels": weight, "coef": weight, "coefs": weight,
	"b": bias, "bias": bias, "biases": bias, "intercept": bias, "intercepts": bias,
}

var (
	// A word is a number, or letters up to a change of case: "fc1Weight" has three.
	word   = netfile.Pattern(`\d+|\p{Lu}+\p{Ll}*|\pL\p{Ll}*`)
	number = netfile.Pattern(`\d+`)
	// recurrent matches what PyTorch and Keras call the weights of an LSTM, a GRU or a plain recurrent layer.
	recurrent = netfile.Pattern(`(^|\.)(weight|bias)_(ih|hh)(_|$)|recurrent_kernel`)
)

// IsBias reports whether a name is that of a layer's biases.
func IsBias(name string) bool {
	_, r, ok := parseName(name)
	return ok && r == bias
}

// parseName splits the name of an array into its role and the name of its
// layer, which is what remains: "fc1.weight" gives "fc1", and "W_2" gives "2".
func parseName(name string) (layer string, r role, ok bool) {
	name = strings.TrimSuffix(name, ":0") // from TensorFlow
	if parameter, _, ok := cutDerived(name); ok {
		name = parameter
	}
	if layer, ok := strings.CutSuffix(name, ".running_mean"); ok {
		return layer, mean, true
	}
	if layer, ok := strings.CutSuffix(name, ".running_var"); ok {
		return layer, variance, true
	}
	// The last such word is the role: "fc_b.weight" names a weight.
	for _, at := range slices.Backward(word().FindAllStringIndex(name, -1)) {
		text := name[at[0]:at[1]]
		r, ok := roles[strings.ToLower(text)]
		if rest := text[1:]; !ok && text[0] == 'W' && slices.Contains(suffixes, rest) {
			r, ok, at = weight, true, []int{at[0], at[0] + 1}
		} else if !ok && text[0] == 'b' && slices.Contains(suffixes, rest) {
			r, ok, at = bias, true, []int{at[0], at[0] + 1}
		}
		if ok {
			before, after := strings.TrimRight(name[:at[0]], separators), strings.TrimLeft(name[at[1]:], separators)
			return strings.Trim(before+"."+after, "."), r, true
		}
	}
	return "", 0, false
}

// suffixes may follow W or b with nothing between, as in "Wout".
var suffixes = []string{"in", "out", "h", "o", "hidden"}

const separators = "._/- "

// splitNumber returns a layer's name without its last number, and that number,
// or -1 for none. Layers whose names differ in that number alone are a family.
func splitNumber(layer string) (family string, index int) {
	all := number().FindAllStringIndex(layer, -1)
	if all == nil {
		return layer, -1
	}
	at := all[len(all)-1]
	index, _ = strconv.Atoi(layer[at[0]:at[1]])
	return strings.TrimLeft(strings.TrimRight(layer[:at[0]], separators)+layer[at[1]:], separators), index
}

// compareNames orders names with their numbers by value, so that 2 comes before 10.
func compareNames(a, b string) int {
	padded := func(name string) string {
		return number().ReplaceAllStringFunc(name, func(digits string) string { return strings.Repeat("0", max(20-len(digits), 0)) + digits })
	}
	return cmp.Compare(padded(a), padded(b))
}
