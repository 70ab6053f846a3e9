package control_test

import (
	"context"
	"fmt"
	"log"

	"corral/core/cis"
	"corral/core/control"
	"corral/core/problem"
)

// heater returns the set of a room that loses heat, and must stay from 10 to 30 °C.
func heater() *control.Set {
	p, err := (&problem.Problem{
		Model:    problem.Model{Form: problem.Equations, Next: map[string]string{"room": "room + 0.05*(10 + heat - room)"}},
		DT:       60,
		States:   []problem.Variable{{Name: "room", Min: 10, Max: 30}},
		Controls: []problem.Variable{{Name: "heat", Min: 0, Max: 25}},
		Cells:    []int{64},
	}).Resolve()
	if err != nil {
		log.Fatal(err)
	}
	result, err := cis.Synthesize(context.Background(), p, cis.Options{})
	if err != nil {
		log.Fatal(err)
	}
	set, err := control.New(result.Certificate)
	if err != nil {
		log.Fatal(err)
	}
	return set
}

func ExampleLoop_Filter() {
	loop, err := heater().NewLoop(nil)
	if err != nil {
		log.Fatal(err)
	}
	for _, room := range []float64{20, 29.9} {
		action, err := loop.Filter([]float64{room}, []float64{25})
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("at %v °C: %.1f kW\n", room, action.Control[0])
	}
	// Output:
	// at 20 °C: 25.0 kW
	// at 29.9 °C: 21.9 kW
}

func ExampleMPC_Step() {
	set := heater()
	mpc, err := set.NewMPC(control.MPCOptions{Horizon: control.AutoHorizon, Steady: true})
	if err != nil {
		log.Fatal(err)
	}
	plant, err := set.NewPlant(control.None, 0)
	if err != nil {
		log.Fatal(err)
	}
	x, action := []float64{15}, control.Action{}
	for range 100 {
		if action, err = mpc.Step(context.Background(), x, []float64{21}); err != nil {
			log.Fatal(err)
		}
		path, err := plant.Advance(x, action.Control)
		if err != nil {
			log.Fatal(err)
		}
		x = path[len(path)-1]
	}
	fmt.Printf("%.1f °C with %.1f kW\n", x[0], action.Control[0])
	// Output: 21.0 °C with 11.0 kW
}

func ExampleSet_Simulate() {
	run, err := heater().Simulate(context.Background(), control.Simulation{Controller: control.ByFilter, Desired: []float64{25}})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("full power for 200 minutes ends at %.2f °C\n", run.Rows[200].State[0])
	// Output: full power for 200 minutes ends at 30.00 °C
}
