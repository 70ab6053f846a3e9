"""Writes exported/: small networks as PyTorch, ONNX, NumPy and SciPy save them.

The outputs in exported/expected.json come from PyTorch or NumPy, never from
Corral. Run it in this folder, with torch, onnx and scipy installed.
"""

import io
import json
import pickle
import pickletools
import struct
import zipfile
from collections import OrderedDict
from pathlib import Path

import numpy as np
import onnx
import scipy.io
import torch
from onnx import TensorProto, helper, numpy_helper
from torch import nn
from torch.nn import functional as F

OUT = Path("exported")
OUT.mkdir(exist_ok=True)
torch.manual_seed(1)
rng = np.random.default_rng(1)
POINTS = np.array([[0.25, -1.5, 0.75], [-2.5, 0.5, 1.25], [7.0, 9.0, -8.0]], np.float32)
RELU = ["--activation", "relu"]
cases = []


def expect(file, f, *flags, tolerance=1e-5):
    """Records the outputs of f, which maps one row of inputs to its outputs."""
    points = []
    for x in POINTS:
        y = f(torch.tensor(x[None]))
        y = torch.cat([part.flatten() for part in y]) if isinstance(y, tuple) else y
        points.append({"input": x.tolist(), "output": y.flatten().tolist()})
    cases.append({"file": file, "flags": list(flags), "tolerance": tolerance, "points": points})


def refuse(file, words, *flags):
    cases.append({"file": file, "flags": list(flags), "refusal": words})


def chain(*sizes, activation=nn.ReLU):
    layers = [m for a, b in zip(sizes, sizes[1:]) for m in (nn.Linear(a, b), activation())]
    return nn.Sequential(*layers[:-1])


def norm(size, **options):
    m = nn.BatchNorm1d(size, **options)
    for t in (m.weight, m.bias, m.running_mean, m.running_var):
        if t is not None:
            t.data.uniform_(0.2, 2)
    return m.eval()


class Custom(nn.Module):
    """A module with the given parts, whose forward pass is f."""

    def __init__(self, f, **parts):
        super().__init__()
        for name, part in parts.items():
            self.register_buffer(name, part) if torch.is_tensor(part) else self.add_module(name, part)
        self.f = f

    def forward(self, *x):
        return self.f(self, *x)

    def __getstate__(self):
        return {key: value for key, value in self.__dict__.items() if key != "f"}


def export(file, model, *inputs, **options):
    torch.onnx.export(model.eval(), inputs or (torch.zeros(1, 3),), str(OUT / file), **options)


def exported(file, model, *inputs, **options):
    export(file, model, *inputs, **options)
    expect(file, model)


def save(file, value, **options):
    torch.save(value, OUT / file, **options)


def graphs_from_pytorch():
    net = chain(3, 4, 2)
    batch = {"input_names": ["x"], "dynamic_axes": {"x": {0: "batch"}}}
    exported("batch_of_five.onnx", net, torch.zeros(5, 3))
    exported("no_batch.onnx", net, torch.zeros(3))
    exported("view_by_shape.onnx", Custom(lambda m, x: m.net(x.view(x.size(0), 1, -1)).squeeze(1), net=net), **batch)
    exported("columns.onnx", Custom(lambda m, x: (m.net[0].weight @ x.reshape(3, 1)).tanh().T, net=net), torch.zeros(3, 1))
    slopes = nn.PReLU(4)
    slopes.weight.data = torch.tensor([0.1, -0.5, 2, 0])
    bends = nn.Sequential(norm(3), nn.Linear(3, 4), slopes, nn.Linear(4, 4), nn.Hardtanh(-0.3, 0.4), nn.Dropout(),
                          nn.Sequential(nn.Linear(4, 4), norm(4, eps=0.1, affine=False), nn.ReLU6()), nn.Flatten(),
                          nn.Linear(4, 3), nn.PReLU(), nn.Linear(3, 2, bias=False), nn.Hardsigmoid(), nn.Identity()).eval()
    for opset in (9, 17):
        exported(f"bends_{opset}.onnx", bends, opset_version=opset)
    save("bends.pt", bends)
    expect("bends.pt", bends)

    def extremes(m, x):
        y = m.net(x)
        return torch.stack([y[:, 0].abs(), torch.maximum(y[:, 1], x[:, 2]), torch.minimum(-x[:, 0], y[:, 0]),
                            x.clamp(max=0.5).sum(1), x.clamp(min=-1e9, max=1e9).mean(1)], 1)

    def pieces(m, x):
        a, b = x.split([2, 1], 1)
        c, d = m.net(x.flip(1)).chunk(2, 1)
        return torch.cat([a[:, [1, 0]] / 3, b.expand(-1, 2) * 2, d.repeat(1, 2), 1 - c, x[:, ::2]], 1), c.sigmoid()

    def assignment(m, x):
        y = torch.zeros_like(x)
        y[:, :2] = x[:, :2] + 0.1 * m.net(x)
        y[:, 2] = x[:, 0]
        return y

    for f in (extremes, pieces, assignment):
        exported(f"{f.__name__}.onnx", Custom(f, net=net), **batch)
    mixed = Custom(lambda m, x: m.c(torch.cat([m.a(x).tanh(), F.leaky_relu(m.b(x), 0.2), x], 1)),
                   a=nn.Linear(3, 2), b=nn.Linear(3, 2), c=nn.Linear(7, 2))
    exported("two_activations.onnx", mixed)
    split = Custom(lambda m, x, u: x + m.net(torch.cat([x, u[:, None]], 1)), net=net)
    export("two_inputs_batch.onnx", split, torch.zeros(4, 2), torch.zeros(4))
    expect("two_inputs_batch.onnx", lambda z: split(z[:, :2], z[:, 2]))

    def doubling(_, x, u):
        """2x + u, by way of one skip connection from the input and one between hidden layers."""
        h = torch.cat([x, -x], 1).relu()
        g = h + (3 * h).relu()
        return x + (g[:, :1] - g[:, 1:]) / 4 + u

    export("doubling.onnx", Custom(doubling), torch.zeros(1, 1), torch.zeros(1, 1))
    export("unused_softmax.onnx", Custom(lambda m, x: (m.net(x), x.softmax(1)), net=net), output_names=["next", "odds"])
    refuse("unused_softmax.onnx", "Softmax")
    expect("unused_softmax.onnx", net, "--select", "next")
    export("convolution.onnx", nn.Conv1d(1, 1, 2), torch.zeros(1, 1, 3))
    refuse("convolution.onnx", "only as a dense layer")
    torch.onnx.export(nn.Sequential(net, nn.Dropout()), torch.zeros(1, 3), str(OUT / "training.onnx"),
                      training=torch.onnx.TrainingMode.TRAINING, do_constant_folding=False)
    refuse("training.onnx", "training mode")


def graph(file, nodes, constants, shape=(None, 3), opset=13):
    model = helper.make_model(helper.make_graph(
        nodes, "g", [helper.make_tensor_value_info("x", TensorProto.FLOAT, shape)],
        [helper.make_tensor_value_info("y", TensorProto.FLOAT, None)],
        [v if isinstance(v, TensorProto) else numpy_helper.from_array(np.asarray(v), k) for k, v in constants.items()],
    ), opset_imports=[helper.make_opsetid("", opset), helper.make_opsetid("ai.onnx.ml", 1)])
    onnx.save(model, OUT / file)


def graphs_by_hand():
    node = helper.make_node
    w, b = rng.normal(size=(3, 2)), rng.normal(size=2)
    scaler = node("Scaler", ["x"], ["z"], domain="ai.onnx.ml", offset=[1.0, 2.0, 3.0], scale=[0.5, 0.25, 2.0])
    scaled = lambda x: (x.numpy() - [1, 2, 3]) * [0.5, 0.25, 2]
    graph("scaler.onnx", [scaler, node("LinearRegressor", ["z"], ["y"], domain="ai.onnx.ml", targets=2,
                                       coefficients=w.T.flatten().tolist(), intercepts=b.tolist())], {})
    expect("scaler.onnx", lambda x: scaled(x) @ w + b)
    graph("open_width_scaled.onnx", [scaler, node("MatMul", ["z", "w"], ["y"])], {"w": w}, (None, None))
    expect("open_width_scaled.onnx", lambda x: scaled(x) @ w)
    graph("open_width_unsorted.onnx", [node("Relu", ["h"], ["y"]), node("MatMul", ["x", "w"], ["h"])], {"w": w}, (None, None))
    expect("open_width_unsorted.onnx", lambda x: np.maximum(x.numpy() @ w, 0))
    graph("trans_a.onnx", [node("Gemm", ["w", "x", "b"], ["y"], transA=1, transB=1, alpha=2.0, beta=-1.0)], {"w": w, "b": b[:, None]})
    expect("trans_a.onnx", lambda x: 2 * x.numpy() @ w - b)
    exact = np.array([[1.5, -2], [0.25, 3], [-0.5, 96]], np.float32)
    for name, kind, field, values in [
        ("bfloat16", TensorProto.BFLOAT16, "int32_data", exact.view(np.uint32) >> 16),
        ("float16", TensorProto.FLOAT16, "int32_data", exact.astype(np.float16).view(np.uint16)),
        ("float64", TensorProto.DOUBLE, "double_data", exact),
    ]:
        listed = TensorProto(name="w", dims=[3, 2], data_type=kind, **{field: values.flatten().tolist()})
        graph(f"listed_{name}.onnx", [node("Cast", ["x"], ["z"], to=kind), node("MatMul", ["z", "w"], ["y"])], {"w": listed})
        expect(f"listed_{name}.onnx", lambda x: x.numpy() @ exact)
    graph("old_broadcast.onnx", [node("Mul", ["x", "c"], ["y"], broadcast=1, axis=1)], {"c": w[:, 0]}, (1, 3, 1), opset=6)
    expect("old_broadcast.onnx", lambda x: x.numpy() * w[:, 0])
    graph("rows_differ.onnx", [node("Mul", ["x", "c"], ["y"])], {"c": w[:, :1]}, (3, 1))
    expect("rows_differ.onnx", lambda x: x.numpy() * w[:, 0])
    for name, nodes, words in [
        ("to_integer", [node("Cast", ["x"], ["y"], to=TensorProto.INT64)], "whole number"),
        ("unknown_attribute", [node("Relu", ["x"], ["y"], threshold=1.0)], "threshold"),
        ("other_domain", [node("Relu", ["x"], ["y"], domain="com.example")], "com.example.Relu"),
        ("cycle", [node("Add", ["x", "y"], ["y"])], "depends on itself"),
    ]:
        graph(f"{name}.onnx", nodes, {})
        refuse(f"{name}.onnx", words)


def in_order(m, x):
    *hidden, last = [part for part in m.children() if isinstance(part, nn.Linear)]
    for layer in hidden:
        x = layer(x).relu()
    return last(x)


def drop_sources(file: str) -> None:
    """Empties the source code and its paths, which PyTorch stores beside some modules."""
    path = OUT / file
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as old:
            entries = {name: b"" if "/code/" in name else old.read(name) for name in old.namelist()}
        with zipfile.ZipFile(path, "w") as new:
            for name, content in entries.items():
                new.writestr(zipfile.ZipInfo(name), content)
        return
    data = path.read_bytes()
    stream = io.BytesIO(data)
    for _ in range(4):  # three pickles of header, then the module
        for _, text, _ in pickletools.genops(stream):
            if isinstance(text, str) and (text.endswith(".py") or text.startswith("class ")):
                data = data.replace(b"X" + struct.pack("<I", len(text.encode())) + text.encode(), b"X" + bytes(4))
    path.write_bytes(data)


def whole_modules():
    net = chain(3, 4, 2, activation=nn.Tanh)
    save("legacy_module.pt", net, _use_new_zipfile_serialization=False)
    drop_sources("legacy_module.pt")
    expect("legacy_module.pt", net)
    save("module_in_checkpoint.pt", {"model": nn.DataParallel(net), "loss": nn.MSELoss(), "epoch": 3}, pickle_protocol=4)
    expect("module_in_checkpoint.pt", net)
    save("wrapper.pt", Custom(None, net=net))
    refuse("wrapper.pt", "forward pass", *RELU)
    expect("wrapper.pt", net, "--forward", "sequential")
    expect("wrapper.pt", net, "--select", "net")
    shared = Custom(in_order, fc1=nn.Linear(3, 4), fc2=nn.Linear(4, 4), fc3=nn.Linear(4, 2), relu=nn.ReLU())
    save("shared_activation.pt", shared)
    refuse("shared_activation.pt", "set --activation", "--forward", "sequential")
    expect("shared_activation.pt", shared, "--forward", "sequential", *RELU)
    save("custom_activation.pt", nn.Sequential(net, Custom(None)))
    refuse("custom_activation.pt", "Custom (1)", "--forward", "sequential")
    torch.jit.trace(nn.Linear(3, 2), torch.zeros(1, 3)).save(str(OUT / "script.pt"))
    drop_sources("script.pt")
    refuse("script.pt", "TorchScript")


def state_dicts():
    def saved(file, model, *flags, **options):
        save(file, model.state_dict())
        expect(file, model.eval(), *flags, **options)

    net, other = chain(3, 4, 2), chain(3, 4, 2)
    saved("square.pt", chain(3, 3, 3), *RELU)
    saved("named.pt", Custom(lambda m, x: m.head(m.hidden[1](m.hidden[0](m.stem(x).relu()).relu()).relu()),
                             head=nn.Linear(4, 2), hidden=nn.ModuleList([nn.Linear(4, 4), nn.Linear(4, 4)]), stem=nn.Linear(3, 4)), *RELU)
    saved("blocks.pt", nn.Sequential(*(nn.Sequential(nn.Linear(3, 3), nn.ReLU()) for _ in range(2)), nn.Linear(3, 2)), *RELU)
    save("residual.pt", Custom(None, stem=net[0], res=chain(4, 4, 4), head=net[2]).state_dict())
    refuse("residual.pt", "skip connection", *RELU)
    saved("last_tanh.pt", nn.Sequential(*net, nn.Tanh()), "--activation", "relu,tanh")
    refuse("last_tanh.pt", "after its last layer", *RELU)
    saved("adjacent.pt", nn.Sequential(nn.Linear(3, 3), *net), "--activation", "linear,relu,linear")
    refuse("adjacent.pt", "not after 0.weight", *RELU)
    saved("norms.pt", nn.Sequential(norm(3), nn.Linear(3, 4), norm(4), nn.ReLU(), nn.Linear(4, 4), nn.ReLU(), norm(4), nn.Linear(4, 2)), *RELU)
    saved("named_norm.pt", Custom(lambda m, x: m.fc2(m.bn1(m.fc1(x)).relu()), fc1=net[0], fc2=net[2], bn1=norm(4)), *RELU, "--forward", "norm_first")
    refuse("named_norm.pt", "norm_first or norm_last", *RELU)
    save("layer_norm.pt", nn.Sequential(net[0], nn.LayerNorm(4), net[2]).state_dict())
    refuse("layer_norm.pt", "LayerNorm", *RELU)
    save("recurrent.pt", Custom(None, rnn=nn.RNN(3, 3, bias=False), fc=nn.Linear(3, 2)).state_dict())
    refuse("recurrent.pt", "recurrent", *RELU)
    save("buffers.pt", Custom(None, net=net, centre=torch.ones(3)).state_dict())
    refuse("buffers.pt", "centre", *RELU)
    expect("buffers.pt", net, *RELU, "--forward", "sequential")
    save("two_models.pt", {"model": net.state_dict(), "ema": other.state_dict(), "best": np.float64(0.1), "losses": np.ones(4)},
         _use_new_zipfile_serialization=False)
    refuse("two_models.pt", "model or ema", *RELU)
    expect("two_models.pt", other, *RELU, "--select", "EMA")
    policy = chain(2, 4, 1)
    save("two_parts.pt", Custom(None, dynamics=net, policy=policy).state_dict())
    refuse("two_parts.pt", "set --select", *RELU)
    expect("two_parts.pt", net, *RELU, "--select", "dynamics")
    expect("two_parts.pt", lambda x: policy(net(x)), "--activation", "relu,linear,relu", "--select", "dynamics,policy")
    heads = Custom(lambda m, x: m.mean(m.trunk(x).relu()), trunk=chain(3, 4, 4), mean=nn.Linear(4, 2), spread=nn.Linear(4, 2))
    saved("two_heads.pt", heads, *RELU, "--select", "trunk,mean")
    refuse("two_heads.pt", "trunk,mean", *RELU)
    save("parameter_list.pt", list(net.parameters()))
    expect("parameter_list.pt", net, *RELU)

    pool = torch.randn(40).bfloat16()
    views = OrderedDict([("0.weight", pool[2:14].view(3, 4).T), ("0.bias", pool[1::10]),
                         ("2.weight", pool[20:].view(2, 10)[:, 3:7]), ("2.bias", pool[5:6].expand(2))])
    other.load_state_dict(views)
    for file, zipped in [("views.pt", True), ("views_legacy.pt", False)]:
        save(file, views, _use_new_zipfile_serialization=zipped)
        expect(file, other, *RELU)
    header, data = {"__metadata__": {"format": "pt"}}, b""
    for name, t in views.items():
        raw = t.contiguous().view(torch.int16).numpy().tobytes()
        header[name] = {"dtype": "BF16", "shape": list(t.shape), "data_offsets": [len(data), len(data) + len(raw)]}
        data += raw
    text = json.dumps(header).encode()
    (OUT / "bfloat16.safetensors").write_bytes(struct.pack("<Q", len(text)) + text + data)
    expect("bfloat16.safetensors", other, *RELU)


def cell(*items):
    out = np.empty(len(items), object)
    for i, item in enumerate(items):
        out[i] = item
    return out


def loose_arrays():
    W1, b1, W2, b2, S = (rng.normal(size=shape) for shape in [(4, 3), 4, (2, 4), 2, (3, 3)])
    net = lambda x: np.maximum(x.numpy() @ W1.T + b1, 0) @ W2.T + b2
    plain = {"W1": W1, "b1": b1, "W2": W2, "b2": b2}

    def npz(file, *unnamed, **named):
        np.savez_compressed(OUT / file, *unnamed, **named)
        return file

    def mat(file, **variables):
        scipy.io.savemat(OUT / file, variables)
        return file

    (OUT / "arrays.pkl").write_bytes(pickle.dumps({"weights": [W1, W2], "biases": [b1, b2]}, 2))
    for file in [
        "arrays.pkl",
        npz("unnamed.npz", W1.T, b1, W2.T, b2),
        npz("big_endian.npz", **{k.lower(): v.astype(">f8") for k, v in plain.items()}, history=np.ones(50), dt=0.1),
        npz("keras_names.npz", **{"dense_1/kernel:0": W2.T, "dense_1/bias:0": b2, "dense/kernel:0": W1.T, "dense/bias:0": b1}),
        npz("words.npz", W_out=W2, b_out=b2, W_hidden=W1, b_hidden=b1),
        npz("objects.npz", coefs=cell(W1.T, W2.T), intercepts=cell(b1, b2)),
        npz("wrapped.npz", params={"Dense_0": {"kernel": W1.T, "bias": b1}, "Dense_1": {"kernel": W2.T, "bias": b2}}),
        mat("numbered.mat", **plain, note="made in a hurry", sizes=[3.0, 4.0, 2.0]),
        mat("four_axes.mat", W=cell(W1[..., None, None], W2[..., None, None]), b=cell(b1, b2)),
        mat("struct.mat", net={"weights": cell(W1, W2), "biases": cell(b1, b2)}, episodes=np.arange(4, dtype=np.uint8)),
    ]:
        expect(file, net, *RELU)
    expect(npz("activations.npz", **plain, activations=["ReLU", "linear"]), net)
    layers = np.array([(W1, b1, "poslin"), (W2, b2, "purelin")], [("W", object), ("b", object), ("transferFcn", object)])
    expect(mat("struct_array.mat", layers=layers), net)
    refuse(mat("satlin.mat", **plain, act_fcns=["satlin", "linear"]), "satlin")
    refuse(mat("shallow.mat", IW=cell(W1), LW=cell(W2), b=cell(b1, b2)), "scaling")
    refuse(mat("complex.mat", W1=W1 + 1j, b1=b1), "complex")
    refuse(npz("statistics.npz", **plain, x_mean=np.ones(3)), "x_mean", *RELU)
    refuse(npz("diverged.npz", **{**plain, "b2": b2 * np.nan}), "NaN", *RELU)
    refuse(npz("broken_chain.npz", W1=W1, b1=b1, W2=S, b2=b1[:3]), "do not make a chain", *RELU)
    refuse(npz("data.npz", states=S, times=b1), "states and times", *RELU)
    refuse(npz("square.npz", W1=S, b1=b1[:3], W2=S, b2=b1[1:]), "orientation", *RELU)
    for orientation, M in [("in_out", S), ("out_in", S.T)]:
        expect("square.npz", lambda x: np.maximum(x.numpy() @ M + b1[:3], 0) @ M + b1[1:], *RELU, "--orientation", orientation)


for write in (graphs_from_pytorch, graphs_by_hand, whole_modules, state_dicts, loose_arrays):
    write()
(OUT / "expected.json").write_text("[\n" + ",\n".join(map(json.dumps, cases)) + "\n]\n")
