package fit

import (
	"context"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"corral/core/network"
	"corral/core/problem"
)

// The car and the lane of the paper's experiment, in metres and seconds.
const (
	carLength = 5.0
	carWidth  = 2.0
	laneWidth = 3.5
	carSpeed  = 6.0
	laneDT    = 0.1
)

// The network is trained up to the widest steering limit of the paper, and the problem has its narrowest.
const (
	trainedSteering = 20 * math.Pi / 180
	allowedSteering = 5 * math.Pi / 180
)

// The sizes of the training.
const (
	bicycleSamples = 100_000
	bicycleSteps   = 20_000
)

// bicycle is the paper's model, from the lateral positions of the car's rear
// and front and the steering angle to the next two positions.
func bicycle(in []float64) []float64 {
	rear, yaw := in[0], (in[1]-in[0])/carLength
	rear += carSpeed * laneDT * math.Sin(yaw)
	yaw += carSpeed * laneDT / carLength * math.Tan(in[2])
	return []float64{rear, rear + carLength*yaw}
}

// Bicycle trains the paper's 3-8-4-2 network on samples of its bicycle model.
// It returns the paper's problem for that network, and the mean of the squared
// norm of the error on fresh samples.
func Bicycle(ctx context.Context, seed uint64, observe func(Progress)) (p *problem.Problem, mse float64, err error) {
	const room = laneWidth - carWidth
	rng := rand.New(rand.NewPCG(seed, 0))
	sample := func() (inputs, outputs [][]float64) {
		within := func(limit float64) float64 { return limit * (2*rng.Float64() - 1) }
		for range bicycleSamples {
			in := []float64{within(room), within(math.Pi / 2), within(trainedSteering)}
			inputs, outputs = append(inputs, in), append(outputs, bicycle(in))
		}
		return inputs, outputs
	}
	examples, in, out := normalise(sample())
	t := newTrainer(rng, network.ReLU, []int{3, 8, 4, 2})
	if err := t.train(ctx, examples, bicycleSteps, 0, observe); err != nil {
		return nil, 0, err
	}
	net := t.network(in, out)
	inputs, outputs := sample()
	for k := range inputs {
		distance := floats.Distance(net.Eval(inputs[k]), outputs[k], 2)
		mse += distance * distance / bicycleSamples
	}
	p, err = (&problem.Problem{
		Name: "Lane keeping", Network: net, DT: laneDT,
		States: []problem.Variable{
			{Name: "rear", Unit: "m", Min: -room, Max: room},
			{Name: "front", Unit: "m", Min: -math.Pi / 2, Max: math.Pi / 2},
		},
		Controls: []problem.Variable{{Name: "steering", Unit: "rad", Min: -allowedSteering, Max: allowedSteering}},
		Safe:     problem.Safe{Min: []float64{-room / 2, -room / 2}, Max: []float64{room / 2, room / 2}},
		Cells:    []int{32},
		Scene:    &problem.Scene{Kind: "lane", Length: carLength, Width: carWidth, LaneWidth: laneWidth, Speed: carSpeed},
	}).Resolve()
	return p, mse, err
}
