package netfile

// Supported says what a network may be made of.
const Supported = "Corral bounds linear operations with ReLU, leaky ReLU, PReLU, clipping, tanh and sigmoid"

// TorchToONNX is the line of Python that exports a PyTorch model.
const TorchToONNX = `torch.onnx.export(model.eval(), (torch.zeros(1, n_inputs),), "model.onnx")`

// How to write a file that Corral reads. These end the messages that refuse one.
const (
	FromTorch       = `Export it to ONNX: ` + TorchToONNX
	FromTorchScript = `Export the module that it was made from to ONNX: ` + TorchToONNX
	FromKeras       = `Export it to ONNX: model.export("model.onnx", format="onnx")`
	FromMATLAB      = `Export it to ONNX: exportONNXNetwork(net, "model.onnx")`
	FromMAT         = `Save the weights again: save("model.mat", "W", "b", "-v7")`
	FromFlux        = `Export it to ONNX: ONNXNaiveNASflux.save("model.onnx", model, (n_inputs, :batch))`
	FromSklearn     = `Export it to ONNX: onnx.save(skl2onnx.to_onnx(model, X[:1]), "model.onnx")`
)
