"""Files that `mgs_infer.torch.export` writes, in the engine and in other runtimes."""

import os
from pathlib import Path

import numpy as np
import onnx
import pytest
from qonnx.core.modelwrapper import ModelWrapper
from qonnx.util.cleanup import cleanup_model
from qonnx_support import qonnx_outputs
from support import ort_outputs

pytest.importorskip("torch")

import mgs_infer
import mgs_infer.torch as mgs
import torch
from torch import nn

SAFE = {"weight_bits": 5, "act_bits": 5, "acc": "wrap", "acc_bits": 10, "safe_bits": 10}
NUMERICS = {
    "8 bits": {"acc": "clip", "acc_bits": 15},
    "2 bits": {"weight_bits": 2, "act_bits": 2, "acc_bits": 4},
    "default width": {"weight_bits": 4, "act_bits": 3, "weight_scale": "tensor"},
    "safe": SAFE | {"acc": "mgs", "acc_bits": 7},
    "stored": {"act_bits": 6, "operands": "stored", "acc": "wrap", "acc_bits": 14},
    "unsigned": {"act_bits": 6, "operands": "unsigned", "acc": "wrap", "acc_bits": 14},
    "avx2": {"acc": "avx2"},
    "auto": {"act_bits": 4, "operands": "auto", "acc_bits": 10},
    "lanes": {"acc": "clip", "acc_bits": 15, "lanes": 2, "k_order": "hwc", "flush_every": 4},
    "long": {"weight_bits": 12, "act_bits": 10, "acc": "clip", "acc_bits": 21},
    "long stored": {"act_bits": 12, "operands": "stored", "acc_bits": 18},
    "mixed": {
        "acc_bits": 12,
        "config": {"layers": [{"name": "0", "format": "fp32"}, {"kind": "head", "weight_bits": 9}]},
    },
}


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def plain_network():
    """Between its layers are only operators that give the same bits everywhere."""
    shared = nn.Linear(6, 6, bias=False)
    return nn.Sequential(
        nn.Conv2d(3, 8, 3, stride=2, padding=(1, 2)),
        nn.ReLU(inplace=True),
        nn.Conv2d(8, 8, 3, padding=1, groups=4, padding_mode="reflect"),
        nn.MaxPool2d(2),
        nn.Flatten(2),
        nn.Conv1d(8, 4, 2, padding="same", bias=False),
        shared,
        shared,
        nn.ReLU(),
        nn.Flatten(),
        nn.Linear(24, 5),
    )


def engine_and_layers(network, inputs, example):
    """The engine's run of the export, and the layers' outputs and counts."""
    config = mgs.export(network, example, "model.onnx")
    assert not any(layer["macs"] for layer in mgs.overflows(network))
    with torch.no_grad():
        outputs = network(inputs)
    return mgs_infer.Model("model.onnx").run(inputs, config=config), outputs.numpy()


def assert_same_counts(result, network):
    layers = [
        each
        for each in mgs.overflows(network)
        if network.get_submodule(each["name"]).numerics.get("format") != "fp32"
    ]
    for key in ("macs", "overflows"):
        assert result.report["total"][key] == sum(each[key] for each in layers) > 0


@pytest.mark.filterwarnings("ignore:Using padding='same'")
@pytest.mark.parametrize("name", NUMERICS)
def test_the_engine_gives_the_layers_bits_and_counts(name):
    images = torch.randn(12, 3, 8, 9)
    network, _ = mgs.convert(plain_network(), images[:4], **NUMERICS[name])
    result, expected = engine_and_layers(network, images, images[:1])
    assert len(np.unique(expected)) > 5
    np.testing.assert_array_equal(result.outputs.reshape(expected.shape), expected)
    assert_same_counts(result, network)


@pytest.mark.filterwarnings("ignore:Using padding='same'")
@pytest.mark.parametrize(
    ("numerics", "quantizer"),
    [
        (SAFE, "QuantizeLinear"),
        ({"operands": "stored", "weight_scale": "tensor"}, "QuantizeLinear"),
        ({"weight_bits": 10, "act_bits": 4}, "Quant"),
    ],
)
def test_other_runtimes_agree(numerics, quantizer):
    images = torch.randn(3, 3, 8, 9)
    network, _ = mgs.convert(plain_network(), images, **numerics)
    mgs.export(network, images[:1], "model.onnx")
    onnx.checker.check_model("model.onnx", full_check=True)
    model = ModelWrapper("model.onnx")
    assert {each.op_type for each in model.graph.node} & {"Quant", "QuantizeLinear"} == {quantizer}
    if quantizer == "Quant":
        outputs = qonnx_outputs(cleanup_model(model), images.numpy())
    else:
        outputs = ort_outputs("model.onnx", images.numpy())
    np.testing.assert_allclose(outputs, network(images).detach(), atol=1e-5)


def test_the_engine_proves_the_bound_and_knows_the_layers():
    plain = nn.Sequential(nn.Conv2d(8, 8, 3), nn.BatchNorm2d(8), nn.ReLU(), nn.Conv2d(8, 2, 3))
    images = torch.randn(4, 8, 5, 5)
    network, _ = mgs.convert(plain, images, **SAFE)
    mgs.export(network, {"input": images}, Path("model.onnx"))
    assert network.training
    layers = mgs_infer.Model("model.onnx").inspect()["layers"]
    found = [
        [each[key] for key in ("name", "weight_bits", "act_bits", "safe_bits")] for each in layers
    ]
    assert found == [["0", 5, 5, 10], ["3", 5, 5, 10]]
    result, expected = engine_and_layers(network.eval(), images, images[:1])
    np.testing.assert_array_equal(result.outputs.reshape(expected.shape), expected)


def test_a_convolution_without_a_batch():
    plain = nn.Sequential(nn.Flatten(0, 1), nn.Conv1d(2, 3, 3), nn.Unflatten(0, (1, 3)))
    signal = torch.randn(1, 2, 9)
    network, _ = mgs.convert(plain, signal)
    result, expected = engine_and_layers(network, signal, (signal,))
    np.testing.assert_array_equal(result.outputs.reshape(expected.shape), expected)


class Causal(nn.Module):
    def forward(self, x):
        return nn.functional.scaled_dot_product_attention(x, x, x, is_causal=True)


@pytest.mark.parametrize("operands", ["real", "stored"])
def test_attention(operands):
    plain = nn.Sequential(nn.TransformerEncoderLayer(8, 2, 6, batch_first=True), Causal())
    tokens = torch.randn(3, 5, 8)
    numerics = {"weight_bits": 5, "act_bits": 4, "acc_bits": 7, "operands": operands}
    network, _ = mgs.convert(plain.eval(), tokens, attention=True, **numerics)
    result, expected = engine_and_layers(network, tokens, tokens[:1])
    np.testing.assert_allclose(result.outputs.reshape(expected.shape), expected, atol=1e-5)
    assert_same_counts(result, network)


@pytest.mark.parametrize(
    ("make", "saying"),
    [
        (lambda: nn.Linear(4, 2), "^network: it calls no emulated layer"),
        (lambda: mgs.Linear(4, 2), "^0: it is not calibrated"),
        (lambda: mgs.Linear(4, 2, format="e4m3"), "^0: .* not the format e4m3"),
        (lambda: mgs.Linear(4, 2, act_scale="token"), "^0: .* scales by token"),
    ],
)
def test_what_a_file_cannot_hold_leaves_the_old_one(make, saying):
    Path("model.onnx").write_text("old")
    with pytest.raises(mgs_infer.Error, match=saying):
        mgs.export(nn.Sequential(make()), torch.randn(1, 4), "model.onnx")
    assert (os.listdir(), Path("model.onnx").read_text()) == (["model.onnx"], "old")


def test_a_network_that_the_tracer_cannot_follow():
    class Fickle(nn.Sequential):
        def forward(self, x):
            return self[1](x) if torch.jit.is_tracing() else super().forward(x)

    class Exotic(nn.Sequential):
        def forward(self, x):
            return super().forward(x).digamma()

    inputs = torch.randn(1, 4)
    for kind, saying in [(Fickle, "^1: .* differently"), (Exotic, "^model.onnx: .*digamma")]:
        network, _ = mgs.convert(kind(nn.Linear(4, 4), nn.Linear(4, 4)), inputs)
        with pytest.raises(mgs_infer.Error, match=saying):
            mgs.export(network, inputs, "model.onnx")
    assert os.listdir() == []


def test_bad_examples_and_paths():
    inputs = torch.randn(1, 4)
    network, _ = mgs.convert(nn.Sequential(nn.Linear(4, 2)), inputs)
    os.mkdir("folder")
    for example, path, saying in [
        (inputs.numpy(), "model.onnx", "^example: "),
        (inputs.double(), "model.onnx", "^0: it computes in torch.float64"),
        (inputs, "missing/model.onnx", "^missing/model.onnx: No such file"),
        (inputs, "folder", "^folder: .* not a regular file"),
    ]:
        with pytest.raises(mgs_infer.Error, match=saying):
            mgs.export(network, example, path)
    assert os.listdir() == ["folder"]
    os.symlink("folder/model.onnx", "link.onnx")
    mgs.export(network, inputs, "link.onnx")
    assert os.listdir("folder") == ["model.onnx"]
