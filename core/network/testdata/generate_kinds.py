"""Writes kinds/: more files of each kind, as PyTorch 2, Keras 3 and scikit-learn save them.

The outputs in kinds/expected.json come from those libraries or from NumPy, never
from Corral. Run it in this folder, with torch, onnxscript, keras, scikit-learn,
skl2onnx, h5py, safetensors and scipy installed.
"""

import argparse
import io
import json
import os
import pickle
import re
import shutil
import warnings
import zipfile
from pathlib import Path

os.environ["KERAS_BACKEND"] = "torch"
warnings.simplefilter("ignore")

import h5py
import joblib
import keras
import numpy as np
import onnx
import safetensors.torch
import scipy.io
import skl2onnx
import torch
from keras import layers as L
from onnx.reference import ReferenceEvaluator
from sklearn import compose, decomposition, linear_model, multioutput, neural_network, pipeline, preprocessing, svm
from torch import nn
from torch.nn import functional as F
from torch.nn.utils import parametrizations, prune

OUT = Path("kinds")
OUT.mkdir(exist_ok=True)
keras.utils.set_random_seed(1)
rng = np.random.default_rng(1)
POINTS = np.array([[0.25, -1.5, 0.75], [-2.5, 0.5, 1.25], [3.0, 2.0, -4.0]], np.float32)
RELU = ["--activation", "relu"]
cases = []


def expect(file, f, *flags):
    """Records the outputs of f, which maps one row of inputs to its outputs."""
    points = [{"input": x.tolist(), "output": np.ravel(f(x[None])).tolist()} for x in POINTS]
    cases.append({"file": file, "flags": list(flags), "tolerance": 2e-5, "points": points})


def refuse(file, words, *flags):
    cases.append({"file": file, "flags": list(flags), "refusal": words})


def on_arrays(model):
    return lambda x: model(torch.tensor(x)).detach().numpy()


class Custom(nn.Module):
    """A module with the given parts, whose forward pass is f."""

    def __init__(self, f, **parts):
        super().__init__()
        for name, part in parts.items():
            self.register_buffer(name, part) if torch.is_tensor(part) else self.add_module(name, part)
        self.f = f

    def forward(self, x):
        return self.f(self, x)

    def __getstate__(self):
        return {k: v for k, v in self.__dict__.items() if k != "f"}


def chain(*between, sizes=(3, 4, 2)):
    return nn.Sequential(nn.Linear(*sizes[:2]), *between, nn.Linear(*sizes[1:])).eval()


def shaken(module):
    for t in module.state_dict().values():
        if t.is_floating_point():
            t.uniform_(0.5, 1.5)
    return module.eval()


def drop_notes(message):
    for field, value in message.ListFields():
        if field.name == "metadata_props":
            del value[:]
        elif field.message_type:
            for part in [value] if hasattr(value, "ListFields") else value:
                drop_notes(part)


def to_onnx(file, model, **options):
    """Exports a model without the exporter's notes, which name the folders of its sources."""
    torch.onnx.export(model.eval(), (torch.zeros(1, 3),), OUT / file, external_data=False, verbose=False, **options)
    saved = onnx.load(OUT / file)
    drop_notes(saved)
    onnx.save(saved, OUT / file)
    return file


def to_pt2(file, model, decompose=False):
    program = torch.export.export(model, (torch.zeros(2, 3),), dynamic_shapes=({0: torch.export.Dim.AUTO},))
    saved = io.BytesIO()
    torch.export.save(program.run_decompositions() if decompose else program, saved)
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(OUT / file, "w", zipfile.ZIP_DEFLATED) as out:
        for name in source.namelist():
            out.writestr(name, re.sub(rb'"stack_trace": "(\\.|[^"\\])*"', b'"stack_trace": ""', source.read(name)))
    return file


def save(file, value):
    torch.save(value, OUT / file)
    return file


def graphs():
    def activations(m, x):
        z = m.fc(x)
        return torch.cat([f(z) for f in (
            F.silu, F.gelu, lambda z: F.gelu(z, approximate="tanh"), lambda z: F.elu(z, 0.3), F.selu, lambda z: F.celu(z, 2), F.mish,
            lambda z: F.softplus(z, 3), F.hardswish, F.hardsigmoid, F.relu6, F.softsign, lambda z: F.leaky_relu(z, 0.1), m.prelu, m.norm, m.batch,
        )], 1)

    def by_hand(m, x):
        z = m.fc(x)
        return torch.cat([
            z * torch.sigmoid(1.7 * z), z / (1 + torch.exp(-z)), torch.log(1 + torch.exp(z)), 0.5 * z * (1 + torch.erf(z / 2**0.5)),
            0.5 * z * (1 + torch.tanh((2 / np.pi) ** 0.5 * (z + 0.044715 * z**3))), 0.5 * z * (1 + torch.tanh(0.7978845608 * z * (1 + 0.044715 * z * z))),
            torch.where(z < 0, 0.5 * (torch.exp(z) - 1), z), torch.where(z >= 0, z, 0.1 * z),
        ], 1)

    def physics(m, x):
        angle, rate, u = x.unbind(1)
        state, control = x.split([2, 1], 1)
        gain = m.fc(x).view(-1, 2, 1)
        push = torch.bmm(gain, control.unsqueeze(-1)).squeeze(-1)
        rates = torch.stack([rate, torch.sin(angle) / (2 + torch.cos(angle) ** 2) - rate * rate.abs() + u.clamp(-1, 1)], -1)
        outer = torch.einsum("bi,bj->bij", state, x).transpose(1, 2).flatten(1)
        return torch.cat([(state - m.mean) / 3 + 0.1 * (rates + push), outer, (1 + (x**2).sum(1, keepdim=True)).sqrt(), 1 - x[:, 1:] ** -2], 1)

    for f in (activations, by_hand, physics):
        model = Custom(f, fc=nn.Linear(3, 2), prelu=shaken(nn.PReLU(2)), norm=shaken(nn.LayerNorm(2, eps=0.1)), batch=shaken(nn.BatchNorm1d(2)), mean=torch.ones(2)).eval()
        name = f.__name__
        for file in (to_onnx(name + ".onnx", model), to_onnx(name + "_13.onnx", model, dynamo=False, opset_version=13), to_pt2(name + ".pt2", model)):
            expect(file, on_arrays(model))
    model = chain(nn.ReLU(inplace=True), nn.Dropout(), parametrizations.weight_norm(nn.Linear(4, 4)), parametrizations.spectral_norm(nn.Linear(4, 4)))
    expect(to_pt2("normed.pt2", model), on_arrays(model))
    model = chain(nn.Tanh(), shaken(nn.BatchNorm1d(4)), shaken(nn.LayerNorm(4)))
    expect(to_pt2("decomposed.pt2", model, decompose=True), on_arrays(model))

    def through_a_view(m, x):
        y = m.fc(x)
        y[:, :1].relu_()
        return y

    refuse(to_pt2("in_place.pt2", Custom(through_a_view, fc=nn.Linear(3, 2))), "relu_")
    refuse(to_pt2("training.pt2", chain(nn.Dropout()).train()), "training mode")
    refuse(to_onnx("jump.onnx", Custom(lambda m, x: torch.where(x > 1, x, 0.1 * x))), "comparison")
    refuse(to_onnx("early_softplus.onnx", nn.Softplus(threshold=2)), "comparison")
    refuse(to_onnx("erf.onnx", Custom(lambda m, x: torch.erf(x))), "Erf")
    refuse(to_onnx("lstm.onnx", Custom(lambda m, x: m.lstm(x[None])[0], lstm=nn.LSTM(3, 2)), dynamo=False), "recurrent")


def graphs_as_text():
    for name, body in {
        "half": "<float[3] c = {0.1, 1000.3, 3}> { h = Cast<to=10>(c) f = Cast<to=1>(h) y = Mul(x, f) }",
        "bytes": "<int64[3] c = {-129, 200, 3}> { h = Cast<to=3>(c) f = Cast<to=1>(h) y = Mul(x, f) }",
        "mask": "<float z = {0}> { m = Greater(x, z) f = Cast<to=1>(m) y = Mul(x, f) }",
        "guarded_elu": "<float z = {0}, float o = {1}> { m = Greater(x, z) g = Where(m, z, x) e = Exp(g) d = Sub(e, o) y = Where(m, x, d) }",
        "erfc": "<float r = {-0.70710678}, float o = {1}> { a = Mul(x, r) e = Erf(a) d = Sub(o, e) y = Mul(x, d) }",
        "padded": "<int64[4] p = {0, 2, 0, 1}, float v = {7}> { y = Pad(x, p, v) }",
        "largest": "{ a = ReduceMax(x) b = ReduceL2(x) c = ReduceProd(x) y = Concat<axis=1>(a, b, c) }",
    }.items():
        model = onnx.parser.parse_model('<ir_version: 9, opset_import: ["" : 18]> g (float[1,3] x) => (float[1,n] y) ' + body)
        onnx.save(model, OUT / f"{name}.onnx")
        expect(f"{name}.onnx", lambda x: ReferenceEvaluator(model).run(None, {"x": x})[0])


def modules():
    pruned = prune.l1_unstructured(nn.Linear(4, 4), "weight", 0.5)
    model = chain(nn.GELU("tanh"), nn.utils.weight_norm(nn.Linear(4, 4), dim=1), nn.ELU(0.5), shaken(nn.LayerNorm(4)), nn.Softplus(2), pruned,
                  nn.SELU(), nn.utils.spectral_norm(nn.Linear(4, 4)), nn.Mish(), nn.CELU(2))
    expect(save("smooth.pt", model), on_arrays(model))
    model = Custom(lambda m, x: m.fc3(m.act(m.fc2(m.act(m.fc1(x))))), fc1=nn.Linear(3, 4), fc2=nn.Linear(4, 5), fc3=nn.Linear(5, 2), act=nn.LeakyReLU(0.3))
    expect(save("registered.pt", model), on_arrays(model), "--forward", "sequential", "--activation", "leaky_relu")
    refuse("registered.pt", "slope", "--forward", "sequential", "--activation", "leaky_relu", "--slope", "0.01")
    model = Custom(None, squash=nn.Tanh(), fc1=nn.Linear(3, 4), fc2=nn.Linear(4, 2))
    refuse(save("squashed.pt", model), "Tanh (squash)", "--forward", "sequential", "--activation", "tanh")
    refuse(save("module_and_mean.pt", {"model": chain(nn.Tanh()), "mu": [1.0, 2.0, 3.0]}), "mu")


def checkpoints():
    net = chain(nn.ReLU())
    state, optimiser = net.state_dict(), torch.optim.Adam(net.parameters())
    net(torch.ones(3)).sum().backward()
    optimiser.step()
    expect(save("bookkeeping.pt", {
        "model": state, "opt": optimiser.state_dict(), "sched": torch.optim.lr_scheduler.StepLR(optimiser, 3).state_dict(), "epoch": 3, "dt": 0.05,
        "best_val": 0.1, "train_losses": [0.5, 0.25, 0.125], "hidden": [4], "history": [{"mean": 0.5}], "rng_state": torch.zeros(9, dtype=torch.uint8),
        "args": argparse.Namespace(lr=0.1, gamma=0.99, weight_decay=0.1, max_grad_norm=0.5, activation="ReLU", residual=False, bias=True, b1=0.9),
    }), on_arrays(net), *RELU)
    expect("bookkeeping.pt", on_arrays(net))
    refuse("bookkeeping.pt", "args.activation (ReLU)", "--activation", "tanh")
    for name, value in {
        "stats": {"mu": np.ones(3), "sigma": np.ones(3)}, "prep": preprocessing.MinMaxScaler().fit(POINTS), "c": 2.5, "x_max": [3, 4],
        "origin": torch.ones(2), "config": {"residual": True}, "out_act": nn.Tanh, "A": torch.eye(2),
    }.items():
        refuse(save(f"beside_{name}.pt", {"state_dict": state, name: value}), name, *RELU)
    statistics = {"in_mean": [1.0, 2.0, 3.0], "in_std": torch.tensor([2.0, 4.0, 0.5]), "out_mean": np.array([1.0, -1.0]), "out_std": (3, 5)}
    expect(save("scaled.pt", {"net": state, **statistics}), lambda x: on_arrays(net)((x - np.float32([1, 2, 3])) / np.float32([2, 4, 0.5])) * [3, 5] + [1, -1], *RELU, "--forward", "scaled")
    leaky = nn.Sequential(net[0], nn.LeakyReLU(0.25), net[2])
    trainer = argparse.Namespace()
    trainer.callback = argparse.Namespace(trainer=trainer)
    expect(save("objects.pt", {"state_dict": state, "activation": leaky[1], "criterion": nn.MSELoss(), "trainer": trainer}), on_arrays(leaky))
    refuse(save("normaliser.pt", {"state_dict": state, "front": Custom(None, m=torch.ones(3))}), "front.m", *RELU)
    refuse(save("named_squash.pt", Custom(None, fc1=nn.Linear(3, 4), fc2=nn.Linear(4, 2), squash=nn.Tanh()).state_dict()), "squash", *RELU)
    refuse(save("nested_tanh.pt", nn.Sequential(net, nn.Tanh()).state_dict()), "after its last layer", *RELU)
    refuse(save("orthogonal.pt", chain(parametrizations.orthogonal(nn.Linear(4, 4))).state_dict()), "parametrisation", *RELU)
    safetensors.torch.save_file(nn.Sequential(nn.Tanh(), *net).state_dict(), OUT / "leading.safetensors")
    refuse("leading.safetensors", "before its first layer", *RELU)
    safetensors.torch.save_file(state, OUT / "noted.safetensors", {"config": json.dumps({"activation": "leaky_relu", "negative_slope": 0.25})})
    expect("noted.safetensors", on_arrays(leaky))
    members = [chain(nn.SiLU()) for _ in range(3)]
    expect(save("stacked.pt", torch.func.stack_module_state(members)[0]), lambda x: sum(on_arrays(m)(x) for m in members) / 3, "--activation", "swish")


W1, W2, W3, b1, b2, b3 = (rng.normal(size=shape) for shape in [(4, 3), (4, 4), (2, 4), 4, 4, 2])
PLAIN = dict(W1=W1, b1=b1, W2=W2, b2=b2, W3=W3, b3=b3)


def plain(f, g, h=lambda z: z):
    return lambda x: h(g(f(x @ W1.T + b1) @ W2.T + b2) @ W3.T + b3)


def relu(z, slope=0):
    return np.where(z > 0, z, slope * z)


def loose_arrays():
    def dump(file, value, **options):
        (OUT / file).write_bytes(pickle.dumps(value, **options))
        return file

    expect(dump("numbered.pkl", {**PLAIN, "act2": "tanh", "act1": "relu", "final_activation": "tanh"}), plain(relu, np.tanh, np.tanh))
    layers = [{"w": W.tolist(), "b": list(b), "nonlinearity": f} for W, b, f in [(W1, b1, None), (W2, b2, "tanh"), (W3, b3, None)]]
    expect(dump("layers.pkl", {"layers": layers}, protocol=2), plain(lambda z: z, np.tanh))
    expect(dump("slopes.pkl", {**PLAIN, "activation": "LeakyReLU", "slope1": 0.5, "slope2": np.float32(0.25)}), plain(lambda z: relu(z, 0.5), lambda z: relu(z, 0.25)))
    elu = lambda z: np.where(z > 0, z, 0.5 * np.expm1(z))
    expect(dump("alpha.pkl", argparse.Namespace(**PLAIN, activation="elu", alpha=0.5)), plain(elu, elu))
    expect(dump("fortran.pkl", {k: np.asfortranarray(v) for k, v in PLAIN.items()}, protocol=5), plain(relu, relu), *RELU)
    expect(dump("pairs.pkl", [(W1, b1), (W2, b2), (W3, b3)]), plain(relu, relu), *RELU)
    refuse(dump("beta.pkl", {**PLAIN, "activation": "softplus", "beta": 2}), "beta")
    refuse(dump("unknown_key.pkl", {**PLAIN, "f": "tanh"}), "f (tanh)", *RELU)
    refuse(dump("opaque_bias.pkl", {**PLAIN, "b2": range(4)}), "b2", *RELU)
    refuse(dump("run_of_layers.pkl", {"W": np.stack([W2, W2]), "b": np.stack([b1, b2])}), "members of an ensemble", *RELU)
    joblib.dump(PLAIN, OUT / "arrays.joblib", compress=3)
    expect("arrays.joblib", plain(relu, relu), *RELU)
    scipy.io.savemat(OUT / "level4.mat", {**PLAIN, "activation": "tansig"}, format="4")
    expect("level4.mat", plain(np.tanh, np.tanh))
    scipy.io.savemat(OUT / "empty_cell.mat", {**PLAIN, "act_fcns": np.array(["poslin", "", "tansig"], object)})
    expect("empty_cell.mat", plain(relu, lambda z: z, np.tanh))


def hdf5_files():
    for file, options in {"chunked.h5": {}, "ordered.h5": {"track_order": True, "libver": ("v108", "v108")}}.items():
        with h5py.File(OUT / file, "w", **options) as f:
            for name, a in PLAIN.items():
                f.create_dataset(name, data=a.astype(">f4"), chunks=(3, 2)[: a.ndim] if a.shape[0] > 2 else None, compression="gzip", shuffle=True, fletcher32=True)
            for i in range(40):  # so many that they need an index
                f[f"epoch_{i}"] = f.get("epoch_0", i)
                f.attrs[f"note_{i}"] = "none"
            f.attrs["activation"] = "tanh"
        expect(file, plain(np.tanh, np.tanh))
    with h5py.File(OUT / "linked.h5", "w") as f:
        f.update({**PLAIN, "b2": h5py.ExternalLink("chunked.h5", "b2")})
    refuse("linked.h5", "a link", *RELU)

    with h5py.File(OUT / "cells_73.mat", "w", userblock_size=512) as f:
        def variable(group, name, value):
            if isinstance(value, dict):
                o, kind = group.create_group(name), "struct"
                for key, field in value.items():
                    variable(o, key, field)
            elif isinstance(value, list):
                refs = [variable(f.require_group("#refs#"), f"{name}{i}", item).ref for i, item in enumerate(value)]
                o, kind = group.create_dataset(name, data=np.array(refs, h5py.ref_dtype)[:, None]), "cell"
            elif isinstance(value, str):
                o, kind = group.create_dataset(name, data=np.uint16([[ord(c)] for c in value])), "char"
            else:
                o, kind = group.create_dataset(name, data=np.atleast_2d(value.T), compression="gzip"), "double"
            o.attrs["MATLAB_class"] = np.bytes_(kind)
            return o

        variable(f, "net", {"W": [W1, W2, W3], "b": [b1, b2, b3], "transferFcn": ["tansig", "poslin", "purelin"]})
    with open(OUT / "cells_73.mat", "r+b") as f:
        f.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    expect("cells_73.mat", plain(np.tanh, relu))


def keras_models():
    def saved(name, model, split=lambda x: x, suffixes=(".keras", ".h5")):
        model.set_weights([rng.uniform(0.2, 1, w.shape) * (rng.choice([-1, 1], w.shape) if w.ndim == 2 else 1) for w in model.get_weights()])
        for suffix in suffixes:
            model.save(OUT / (name + suffix))
            if suffix == ".keras":  # the same members, deflated
                with zipfile.ZipFile(io.BytesIO((OUT / (name + suffix)).read_bytes())) as source, zipfile.ZipFile(OUT / (name + suffix), "w", zipfile.ZIP_DEFLATED) as out:
                    for member in source.namelist():
                        out.writestr(member, source.read(member))
            expect(name + suffix, lambda x: np.hstack(keras.tree.flatten(model.predict(split(x), verbose=0))))
        return model

    saved("layers", keras.Sequential([
        keras.Input((3,)), L.Normalization(mean=[1, 2, 3], variance=[4, 1, 9]), L.Dense(3, "gelu"), L.BatchNormalization(center=False), L.LeakyReLU(0.1),
        L.Dense(3, "leaky_relu", use_bias=False), L.Dropout(0.5), L.LayerNormalization(), L.PReLU(), L.Reshape((3, 1)), L.Flatten(), L.ReLU(1.5, 0.25),
        L.ELU(0.5), L.Activation("hard_sigmoid"), L.Dense(2, "swish"), L.Rescaling(2, 1), L.Normalization(mean=1, variance=4, invert=True, axis=None),
    ]), suffixes=[".keras"])
    x, u, shared = keras.Input((2,), name="x"), keras.Input((1,), name="u"), L.Dense(2, "softplus")
    inner = keras.Sequential([keras.Input((3,)), L.Dense(3, "tanh"), L.BatchNormalization(), L.Dense(2)])
    step = L.Add()([x, L.Multiply()([inner(L.Concatenate()([x, u])), shared(shared(x))])])
    saved("functional", keras.Model([x, u], [step, L.Subtract()([step, x])]), lambda z: [z[:, :2], z[:, 2:]])
    z = keras.Input((3,))
    saved("operations", keras.Model(z, z + 0.1 * L.Dense(3, L.LeakyReLU(0.4))(keras.ops.sin(z)) / 2), suffixes=[".keras"])
    for name, layers, words in [
        ("lambda", [L.Lambda(keras.ops.sin, output_shape=(3,))], "Lambda"), ("softmax", [L.Dense(2, "softmax")], "softmax"),
        ("lstm", [L.Reshape((1, 3)), L.LSTM(1)], "recurrent"),
    ]:
        keras.Sequential([keras.Input((3,)), *layers]).save(OUT / f"{name}.h5")
        refuse(f"{name}.h5", words)
    keras.Sequential([keras.Input((3,)), L.Rescaling(2), L.Dense(2)]).save_weights(OUT / "rescaled.weights.h5")
    refuse("rescaled.weights.h5", "rescaling", *RELU, "--forward", "sequential")


def scikit_learn():
    X = rng.normal(size=(30, 3))
    Y = np.c_[np.sin(X[:, 0]), X[:, 1] * X[:, 2]]
    mlp = lambda activation: neural_network.MLPRegressor(hidden_layer_sizes=(3,), activation=activation, solver="lbfgs", max_iter=5, random_state=1)
    for name, model in {
        "targets": compose.TransformedTargetRegressor(
            pipeline.make_pipeline(preprocessing.MinMaxScaler(clip=True), mlp("logistic")), transformer=preprocessing.StandardScaler()),
        "polynomial": pipeline.make_pipeline(
            preprocessing.RobustScaler(), preprocessing.StandardScaler(with_mean=False), preprocessing.PolynomialFeatures(3), linear_model.Ridge()),
        "each_output": multioutput.MultiOutputRegressor(pipeline.make_pipeline(preprocessing.MaxAbsScaler(), "passthrough", mlp("tanh"))),
    }.items():
        joblib.dump(model.fit(X, Y), OUT / f"{name}.joblib", compress=("gzip", 3) if name == "targets" else 3)
        expect(f"{name}.joblib", lambda x: model.predict(x.astype(float)))
    joblib.dump({"model": mlp("relu").fit(X, Y), "sx": preprocessing.StandardScaler().fit(X)}, OUT / "apart.joblib", compress=3)
    refuse("apart.joblib", "sx")
    joblib.dump(svm.SVR().fit(X, Y[:, 0]), OUT / "svr.joblib", compress=3)
    refuse("svr.joblib", "SVR")
    model = pipeline.make_pipeline(preprocessing.MinMaxScaler(), mlp("tanh")).fit(X, Y)
    onnx.save(skl2onnx.to_onnx(model, X[:1]), OUT / "min_max.onnx")
    expect("min_max.onnx", model.predict)


def torch_idioms():
    def assigned(m, x):
        rates = torch.zeros_like(x)
        rates[:, 0] = x[:, 1]
        rates[:, 1:] = m.fc(x)
        rates[:, 2] += x[:, 0]
        return torch.hstack([rates, torch.column_stack([x[:, 2], x[:, 0].sin()])])

    def picked(m, x):
        z = torch.hstack([x[:, [2, 0]], m.fc(m.rms(x)) * m.w[0, 0].type_as(x)])
        members = torch.baddbmm(m.w[:, :1], z[:, :3].repeat(2, 1, 1), m.w).mean(0)
        return torch.cat([z, members, torch.max(x, torch.full_like(x, 0.3)), F.normalize(x), x.abs().log1p(), x.expm1()], 1)

    def unflattened(m, x):
        y = m.fc(x)
        y.unflatten(1, (2, 1)).mul_(3)
        return y

    model = Custom(assigned, fc=nn.Linear(3, 2))
    expect(to_onnx("assigned.onnx", model), on_arrays(model))
    model = Custom(picked, fc=nn.Linear(3, 2), rms=shaken(nn.RMSNorm(3)), w=torch.randn(2, 3, 2))
    expect(to_pt2("picked.pt2", model), on_arrays(model))
    refuse(to_pt2("unflattened.pt2", Custom(unflattened, fc=nn.Linear(3, 2))), "mul_")
    refuse(to_pt2("counter.pt2", Custom(lambda m, x: x * m.count.add_(1), count=torch.ones(1))), "recurrent")
    model = chain(nn.GELU())
    prune.ln_structured(model[0], "weight", 1, 2, 0)
    expect(to_onnx("pruned_gelu.onnx", model, dynamo=False, opset_version=17), on_arrays(model))
    model = Custom(lambda m, x: m.out(m.fc2(m.middle(m.fc1(x).tanh()).tanh()).tanh()), fc1=nn.Linear(3, 4), middle=nn.Linear(4, 4), fc2=nn.Linear(4, 4), out=nn.Linear(4, 2))
    refuse(save("middle.pt", model.state_dict()), "several orders", "--activation", "tanh")
    expect("middle.pt", on_arrays(model), "--activation", "tanh", "--select", "fc1,middle,fc2,out")


def keras_idioms():
    z = keras.Input((3,))
    inner, ops = keras.Input((3,)), keras.ops
    f = keras.Model(inner, L.Dense(3, "tanh")(inner))
    step = z + 0.1 * f(z + 0.05 * f(z))
    model = keras.Model(z, ops.concatenate([step[:, 1:] * np.float32([2, 3]), ops.clip(-z[..., ::2], -1, 1), ops.square(z[:, -1][:, None])], axis=1))
    model.save(OUT / "midpoint.h5")
    expect("midpoint.h5", on_arrays(model))
    model = keras.Sequential([keras.Input((50, 3)), L.Dense(2, "tanh")])
    model.save(OUT / "rows.h5")
    expect("rows.h5", lambda x: on_arrays(model)(np.tile(x, (1, 50, 1)))[0, 0])
    with h5py.File(shutil.copy(OUT / "rows.h5", OUT / "own_function.h5"), "r+") as file:  # as Keras 2 saves def lrelu(x)
        file.attrs["model_config"] = file.attrs["model_config"].replace('"tanh"', '"lrelu"')
    refuse("own_function.h5", "does not record")

    class Own(keras.Model):
        def __init__(self):
            super().__init__()
            self.start, self.inner, self.out = L.Dense(3), L.Dense(3), L.Dense(2)

        def call(self, x):
            return self.out(self.inner(self.start(x).relu()).relu())

    model = Own()
    model(POINTS)
    model.save_weights(OUT / "own.weights.h5")
    refuse("own.weights.h5", "class of your own", *RELU)


def scikit_learn_columns():
    X = rng.normal(size=(30, 3))
    columns = compose.ColumnTransformer([("a", decomposition.PCA(2, whiten=True), [2, 0]), ("b", "drop", [0]), ("c", preprocessing.MinMaxScaler(), [])], remainder="passthrough")
    model = pipeline.make_pipeline(columns, decomposition.PCA(2), linear_model.Ridge()).fit(X, X[:, :2])
    joblib.dump(model, OUT / "columns.joblib", compress=3)
    expect("columns.joblib", lambda x: model.predict(x.astype(float)))


for write in (graphs, graphs_as_text, modules, checkpoints, loose_arrays, hdf5_files, keras_models, scikit_learn, torch_idioms, keras_idioms, scikit_learn_columns):
    write()
(OUT / "expected.json").write_text("[\n" + ",\n".join(map(json.dumps, cases)) + "\n]\n")
