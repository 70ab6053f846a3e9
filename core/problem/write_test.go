package problem_test

import (
	"encoding/json"
	"reflect"
	"testing"

	"corral/core/network"
	"corral/core/problem"
	"corral/internal/testkit"
)

func TestExamplesSurviveYAMLAndJSON(t *testing.T) {
	for _, name := range []string{"lane", "boat", "cruise", "lateral", "pendulum"} {
		roundTrip(t, testkit.Example(t, name))
	}
}

func TestRandomProblemsSurviveYAMLAndJSON(t *testing.T) {
	for seed := range 100 {
		roundTrip(t, randomProblem(t, testkit.Rand(seed)))
	}
}

func TestNetworkTooLargeForYAMLSurvives(t *testing.T) {
	p := least()
	p.Network = testkit.RandomNetwork(testkit.Rand(1), network.ReLU, 3, 650, 650, 2)
	roundTrip(t, testkit.Resolve(t, p))
}

func TestAnyNameSurvivesYAMLAndJSON(t *testing.T) {
	for _, name := range []string{"null", "~", "no", "1e3", "<<", "a: b", "# c", " lead", "two\nlines\r\n", "{x}, [y]", "*a", "\u00a0\x00\u2028", "'\"", "- ?"} {
		p := cart()
		p.Name, p.States[0].Name, p.States[0].Unit = name, name, name
		roundTrip(t, p)
	}
}

func TestYAMLIsAsAPersonWritesIt(t *testing.T) {
	const want = `network: model.npz
activation: leaky_relu
slope: 0
orientation: in_out
select: ema
forward: sequential
model:
  form: delta
states:
  - {name: angle, unit: rad, min: -1, max: 1.0e-07}
controls: []
cell_size: [0.1]
`
	file, err := problem.Parse([]byte(want))
	if err != nil {
		t.Fatal(err)
	}
	if got, err := file.YAML(); err != nil || string(got) != want {
		t.Errorf("got %v and\n%s", err, got)
	}
}

func BenchmarkParseMillionParameters(b *testing.B) {
	p := least()
	p.Network = testkit.RandomNetwork(testkit.Rand(1), network.ReLU, 3, 1000, 1000, 2)
	data, err := json.Marshal(testkit.Resolve(b, p))
	for b.SetBytes(int64(len(data))); err == nil && b.Loop(); {
		_, err = problem.Parse(data)
	}
	if err != nil {
		b.Fatal(err)
	}
}

// roundTrip checks that a resolved problem is read back whole from both of its written forms.
func roundTrip(t *testing.T, want *problem.Problem) {
	t.Helper()
	for _, write := range []func() ([]byte, error){
		(&problem.File{Problem: *want}).YAML,
		func() ([]byte, error) { return json.Marshal(want) },
	} {
		data, err := write()
		if err != nil {
			t.Fatal(err)
		}
		file, err := problem.Parse(data)
		if err != nil {
			t.Fatalf("%v in\n%s", err, data)
		}
		if got, err := file.Resolve(nil); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("got %+v, %v\nwant %+v\nfrom %s", got, err, want, data)
		}
	}
}
