package problem_test

import (
	"fmt"
	"log"

	"corral/core/problem"
)

func ExampleParse() {
	file, err := problem.Parse([]byte(`
parameters:
  mass: {min: 1, max: 3}
model:
  derivative: {position: speed, speed: force/mass}
dt: 0.5
states:
  - {name: position, min: -1, max: 1}
  - {name: speed, min: -2, max: 2}
controls:
  - {name: force, min: -4, max: 4}
`))
	if err != nil {
		log.Fatal(err)
	}
	p, _, err := file.Load()
	if err != nil {
		log.Fatal(err)
	}
	rest, push := []float64{0, 0}, []float64{4}
	fmt.Println(p.Step(rest, push))
	fmt.Println(p.StepWith(rest, push, problem.Choice{Parameters: map[string]float64{"mass": 1}}))
	// Output:
	// [0.25 1]
	// [0.5 2]
}

func ExampleProblem_Resolve() {
	p := problem.Problem{
		Model:  problem.Model{Next: map[string]string{"level": "0.9*levl"}},
		States: []problem.Variable{{Name: "level", Min: 0, Max: 1}},
	}
	_, err := p.Resolve()
	fmt.Println(err)
	// Output: model.next.level: column 5: unknown name "levl": the nearest known name is "level"
}
