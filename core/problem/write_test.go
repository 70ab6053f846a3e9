package problem_test

import (
	"encoding/json"
	"reflect"
	"testing"

	"corral/core/problem"
	"corral/internal/testkit"
)

func TestExamplesSurviveYAMLAndJSON(t *testing.T) {
	for _, name := range []string{"lane", "boat", "cruise", "lateral", "pendulum"} {
		roundTrip(t, testkit.Example(t, name))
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
