"""Programs written for the released `mgs_infer.torch` keep working."""

import inspect

import pytest

pytest.importorskip("torch")

import torch
from mgs_infer.torch import Conv2d, convert, overflows
from torch import nn

from ..support.made_up import floats
from ..v0_1_0.networks import batch, network, with_weights
from .networks import STORED_NUMERICS, Attending, ids

NUMERICS = {
    "counter": {"acc": "counter", "wide_bits": 17, "backend": "cpu"},
    "16 bits": {"weight_bits": 12, "act_bits": 16},
    "auto": {"operands": "auto", "act_bits": 4},
    "auto in FP8": {"operands": "auto", "format": "e4m3"},
    "token": {"act_scale": "token"},
    "tensor": {"act_scale": "tensor", "acc": "clip", "acc_bits": 14},
    "truncate": {"format": "e4m3", "acc": "sequential", "rounding": "truncate"},
    "block": {
        "format": "e5m2",
        "acc": "block",
        "block_size": 4,
        "frac_bits": 6,
        "sum_frac_bits": 5,
    },
    "h100": {"format": "bf16", "acc": "h100"},
    "nvfp4": {"format": "nvfp4"},
}


def state(module):
    return {name: tensor.numpy() for name, tensor in module.state_dict().items()}


def results(emulated, layers, inputs):
    return {
        "layers": layers,
        "outputs": emulated(inputs).detach().numpy(),
        "state": state(emulated),
    }


def test_signature(as_released):
    parameters = inspect.signature(convert).parameters.values()
    as_released({each.name: each.default for each in parameters if each.default is not each.empty})


@pytest.mark.parametrize("name", NUMERICS)
def test_convert(name, as_released):
    converted = convert(with_weights(network()), batch(), **NUMERICS[name])
    as_released(results(*converted, batch(50)))


@pytest.mark.parametrize("name", NUMERICS)
def test_products_of_activations(name, as_released):
    as_released(results(*convert(Attending(), ids(), **NUMERICS[name]), ids(50)))


def test_attention_may_stay_in_fp32():
    _, layers = convert(Attending(), [{"input_ids": ids()}], attention=False)
    assert [layer["name"] for layer in layers] == ["linear"]


def test_layers_of_a_transformer(as_released):
    """Only its form, since PyTorch's softmax differs between machines."""
    encoder = nn.TransformerEncoderLayer(8, nhead=2, dim_feedforward=6, batch_first=True)
    emulated, layers = convert(encoder, torch.from_numpy(floats(2, 5, 8)), attention=True)
    sizes = [[layer[key] for key in ("name", "k", "macs")] for layer in layers]
    shapes = {name: list(array.shape) for name, array in state(emulated).items()}
    as_released({"layers": sizes, "state": shapes})


@pytest.mark.filterwarnings("ignore")
def test_a_layer_takes_the_new_numerics(as_released):
    layer = with_weights(Conv2d(3, 4, 3, padding=1, format="mxfp8", acc="b200"))
    as_released({"outputs": layer(batch()).detach().numpy(), "counts": layer.counts})


def test_stored_state_dict(as_released):
    emulated, _ = convert(Attending(), ids(300) % 2, **STORED_NUMERICS)
    before = emulated(ids(50))
    emulated.load_state_dict(torch.load("attention_state_dict.pt", weights_only=True), strict=True)
    loaded = emulated(ids(50))
    assert not torch.equal(loaded, before)
    assert torch.equal(loaded, convert(Attending(), ids(), **STORED_NUMERICS)[0](ids(50)))
    as_released({"outputs": loaded.detach().numpy(), "counts": overflows(emulated)})
