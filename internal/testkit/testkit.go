// Package testkit has what the tests of several packages need: example
// problems, random networks, shared files and outside programs.
package testkit

import (
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"corral/core/network"
	"corral/core/problem"
	"corral/examples"
)

// Example loads an embedded example, on the given grid if there is one.
func Example(t testing.TB, name string, cells ...int) *problem.Problem {
	t.Helper()
	p, err := problem.LoadFS(examples.FS, name+".json")
	if err != nil {
		t.Fatal(err)
	}
	if len(cells) > 0 {
		p.Cells = cells
	}
	return Resolve(t, p)
}

// Resolve resolves p or fails the test.
func Resolve(t testing.TB, p *problem.Problem) *problem.Problem {
	t.Helper()
	resolved, err := p.Resolve()
	if err != nil {
		t.Fatal(err)
	}
	return resolved
}

// start is the package's folder, where a test begins before it may move.
var start, _ = os.Getwd()

// Root returns the folder that holds go.mod.
func Root() string {
	for dir := start; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
	}
	panic("no go.mod above " + start)
}

// Shared returns a path in the folder "shared" beside the project, which holds
// other people's networks. It skips the test where that folder is absent.
func Shared(t testing.TB, path string) string {
	t.Helper()
	dir := filepath.Join(Root(), "..", "shared")
	if _, err := os.Stat(dir); err != nil {
		t.Skip("../shared is absent")
	}
	return filepath.Join(dir, path)
}

// Program returns the path of the first of the named programs that is
// installed. Without any it skips the test, or fails it in CI.
func Program(t testing.TB, names ...string) string {
	t.Helper()
	for _, name := range names {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	Lacks(t, names[0]+" is not installed")
	return ""
}

// Lacks skips a test for want of something on this machine, or fails it in CI.
func Lacks(t testing.TB, message string) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatal(message)
	}
	t.Skip(message)
}

// Rand returns a generator with the given seed.
func Rand(seed int) *rand.Rand { return rand.New(rand.NewPCG(uint64(seed), 0)) }

// RandomNetwork returns a chain of layers with the given sizes, input first.
// The hidden layers have the given activation and the last is linear.
func RandomNetwork(rng *rand.Rand, hidden network.Activation, sizes ...int) *network.Network {
	net := new(network.Network)
	for i, rows := range sizes[1:] {
		layer := network.Layer{Activation: hidden}
		if i == len(sizes)-2 {
			layer.Activation = network.Linear
		}
		if layer.Activation == network.LeakyReLU {
			layer.Slope = 0.1
		}
		for range rows {
			row := make([]float64, sizes[i])
			for k := range row {
				row[k] = rng.NormFloat64() / math.Sqrt(float64(len(row)))
			}
			layer.Weights = append(layer.Weights, row)
			layer.Bias = append(layer.Bias, 0.2*rng.NormFloat64())
		}
		net.Layers = append(net.Layers, layer)
	}
	return net
}

// Uniform returns a random point of the box from lo to hi.
func Uniform(rng *rand.Rand, lo, hi []float64) []float64 {
	x := make([]float64, len(lo))
	for i := range x {
		x[i] = min(hi[i], lo[i]+rng.Float64()*(hi[i]-lo[i]))
	}
	return x
}
