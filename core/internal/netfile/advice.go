package netfile

// How to write a file that Corral reads. These end the messages that refuse one.
const (
	FromKeras   = `Export it to ONNX: model.export("model.onnx", format="onnx")`
	FromTorch   = `Export it to ONNX: torch.onnx.export(model.eval(), torch.zeros(1, n_inputs), "model.onnx")`
	FromMATLAB  = `Export it to ONNX: exportONNXNetwork(net, "model.onnx")`
	FromSklearn = `Export it to ONNX: open("model.onnx", "wb").write(skl2onnx.to_onnx(model, X[:1]).SerializeToString())`
)
