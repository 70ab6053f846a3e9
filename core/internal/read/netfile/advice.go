package netfile

import (
	"fmt"
	"strings"
)

// A Refusal is an error with the ways round it: three at most, each of which can work.
type Refusal struct {
	Cause  error
	Advice []string
}

// Refuse returns a *Refusal.
func Refuse(cause error, advice ...string) error { return &Refusal{cause, advice} }

func (e *Refusal) Unwrap() error { return e.Cause }

func (e *Refusal) Error() string {
	return strings.Join(append([]string{e.Cause.Error()}, e.Advice...), ". ")
}

// Unsupported refuses a part of a network that no file format would make readable.
func Unsupported(format string, args ...any) error {
	return Refuse(fmt.Errorf(format+" is not supported", args...), Supported)
}

// Recurrent refuses a layer with a memory.
func Recurrent(format string, args ...any) error {
	return Refuse(fmt.Errorf(format+" is recurrent, and a proof cannot rest on its hidden state", args...),
		"Train a feed-forward network from the states and controls to the next states, or let corral fit make one from a log")
}

// Supported says what a network may be made of.
const Supported = "Build the network from dense layers, products, normalisation, clipping and the activations " +
	"ReLU, leaky ReLU, PReLU, tanh, sigmoid, SiLU, GELU, ELU and softplus"

// How to write a file that Corral reads. These end the messages that refuse one.
const (
	FromTorch       = `Export it to ONNX: ` + torchToONNX
	FromTorchExport = `Export the module that it was made from to ONNX: ` + torchToONNX
	FromTorchScript = `Convert it to ONNX: torch.onnx.export(torch.jit.load("model.pt").eval(), (torch.zeros(1, n_inputs),), "model.onnx", dynamo=False)`
	FromKeras       = `Export it to ONNX: model.export("model.onnx", format="onnx")`
	FromMATLAB      = `Export it to ONNX: exportONNXNetwork(net, "model.onnx")`
	FromMAT         = `Save the weights again: save("model.mat", "W", "b", "-v7")`
	FromFlux        = `Export it to ONNX: ONNXNaiveNASflux.save("model.onnx", model, (n_inputs, :batch))`

	torchToONNX = `torch.onnx.export(model.eval(), (torch.zeros(1, n_inputs),), "model.onnx")`
)
