"""Weights that cannot overflow, in the PyTorch layers."""

import itertools

import numpy as np
import pytest

pytest.importorskip("torch")

import mgs_infer
import mgs_infer.torch as mgs
import torch
from mgs_infer.torch._safe_weights import _nearest_within
from torch import nn

NARROW = {"weight_bits": 5, "act_bits": 5, "acc": "wrap", "acc_bits": 10}
# Each with the shape of an input that makes one dot product for each channel.
LAYERS = {
    "linear": (lambda: nn.Linear(70, 6, bias=False), (70,)),
    "conv1d": (lambda: nn.Conv1d(5, 6, 7, bias=False), (5, 7)),
    "conv2d": (lambda: nn.Conv2d(7, 6, 3, bias=False), (7, 3, 3)),
    "depthwise": (lambda: nn.Conv2d(6, 6, 3, groups=6, bias=False), (6, 3, 3)),
}
NUMERICS = {
    "plain": {},
    "one scale": {"weight_scale": "tensor"},
    "stored": {"operands": "stored"},
    "unsigned": {"operands": "unsigned"},
    "token": {"act_scale": "token"},
    "flushes": {"flush_every": 8},
    "flushes in hwc": {"flush_every": 12, "lanes": 4, "k_order": "hwc"},
    "flushes in auto": {"flush_every": 6, "lanes": 6, "k_order": "auto"},
    "long": {"weight_bits": 12, "act_bits": 10, "acc_bits": 21},
}


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def worst_inputs(plain, shape, low):
    """For each channel, those that give its largest and its least sum in every flush."""
    signs = (plain.weight > 0).expand(-1, *shape)
    return torch.cat([torch.where(signs, 1.0, low), torch.where(signs, low, 1.0)])


@pytest.mark.parametrize("low", [0.0, -1.0])
@pytest.mark.parametrize("numerics", NUMERICS)
@pytest.mark.parametrize("kind", LAYERS)
def test_the_worst_input_does_not_overflow(kind, numerics, low):
    make, shape = LAYERS[kind]
    plain, numerics = make(), NARROW | NUMERICS[numerics]
    with torch.no_grad():
        plain.weight[0], plain.weight[1], plain.weight[2] = 0.1, 0, -plain.weight[2].abs()
    inputs, bits = worst_inputs(plain, shape, low), numerics["acc_bits"]

    def overflows(safe_bits):
        return mgs.convert(plain, inputs, **numerics, safe_bits=safe_bits)[1][0]["overflows"]

    assert overflows(bits) == 0
    # So these inputs would show a bound that is too loose, and the bound wastes no bit.
    assert overflows(bits + 1) > 0


@pytest.mark.parametrize(("low", "least", "most"), [(0.0, 0, 31), (-1.0, -15, 15)])
def test_the_engine_multiplies_codes_that_use_up_the_bound(low, least, most):
    layer, _ = mgs.convert(nn.Linear(200, 8, bias=False), torch.tensor([[low, 1] * 100]), **NARROW)
    layer, _ = mgs.convert(layer, torch.tensor([[low, 1] * 100]), **NARROW, safe_bits=10)
    codes, scales = layer.safe_weights()
    multiplied = layer(torch.eye(200)).detach().numpy() / scales
    np.testing.assert_allclose(multiplied.T, codes, atol=1e-4)
    positive, negative = codes.clip(0).sum(1), codes.clip(None, 0).sum(1)
    assert set(most * positive + least * negative) == {511 // most * most}
    assert set(least * positive + most * negative) == {-(511 // most) * most}


def test_no_codes_within_a_budget_are_nearer():
    targets = np.random.default_rng(0).uniform(0, 5, (40, 4))
    candidates = np.array(list(itertools.product(range(4), repeat=4)))
    for budget in range(1, 13):
        allowed = candidates[candidates.sum(1) <= budget]
        best = allowed[np.square(targets[:, None] - allowed).sum(2).argmin(1)]
        np.testing.assert_array_equal(_nearest_within(targets, 3, budget), best)


def test_weights_that_fit_are_rounded_as_usual():
    plain, inputs = nn.Conv2d(3, 4, 3), torch.randn(2, 3, 5, 5)
    usual, _ = mgs.convert(plain, inputs, no_bias_correction=True)
    assert torch.equal(mgs.convert(plain, inputs, safe_bits=24)[0](inputs), usual(inputs))


@pytest.mark.parametrize("kind", LAYERS)
def test_gradients_are_those_of_the_weights_that_ran(kind):
    make, shape = LAYERS[kind]
    plain, inputs = make(), torch.rand(4, *shape, requires_grad=True)
    plain.bias = nn.Parameter(torch.randn(6))
    layer, _ = mgs.convert(plain, inputs.detach(), **NARROW, safe_bits=10)
    plain.weight.data = torch.from_numpy(layer.safe_weights().values().copy())
    upstream = torch.randn_like(plain(inputs))
    found, expected = (
        torch.autograd.grad(each(inputs), [inputs, each.weight, each.bias], upstream)
        for each in (layer, plain)
    )
    torch.testing.assert_close(found, expected)


def test_fine_tuning_for_wraparound_learns_and_never_overflows():
    inputs = torch.randn(256, 16)
    labels = (inputs[:, 0] + inputs[:, 2] > inputs[:, 1]).long()
    plain = nn.Sequential(nn.Linear(16, 64), nn.ReLU(), nn.Linear(64, 2))
    network, _ = mgs.convert(plain, inputs, **NARROW, safe_bits=10)
    optimizer = torch.optim.Adam(network.parameters(), 0.01)
    for _ in range(40):
        optimizer.zero_grad()
        nn.functional.cross_entropy(network(inputs), labels).backward()
        optimizer.step()
    assert (network(inputs).argmax(1) == labels).float().mean() > 0.95
    assert [layer["overflows"] for layer in mgs.overflows(network)] == [0, 0]

    loaded, _ = mgs.convert(plain, inputs[:3], **NARROW, safe_bits=10)
    loaded.load_state_dict(network.state_dict())
    assert torch.equal(loaded(inputs), network(inputs))
    assert network.state_dict().keys() == mgs.convert(plain, inputs)[0].state_dict().keys()


def test_attention_is_bounded_where_it_has_weights_and_converts_again_as_it_ran():
    plain, tokens = nn.TransformerEncoderLayer(64, 2, 80, batch_first=True), torch.randn(2, 5, 64)
    with pytest.warns(UserWarning, match=r"may overflow: \S+products.3, \S+products.4$"):
        network, layers = mgs.convert(plain.eval(), tokens, attention=True, **NARROW, safe_bits=10)
    assert [layer["overflows"] for layer in layers if layer["k"] >= 64] == [0] * 6
    again, _ = mgs.convert(network, tokens, attention=True, format="fp32")
    for name, layer in network.named_modules():
        if hasattr(layer, "safe_weights"):
            kept = again.get_submodule(name).weight_rows().detach()
            np.testing.assert_array_equal(kept, layer.safe_weights().values())


def test_errors_name_the_layer():
    network, inputs = nn.Sequential(nn.Linear(4, 2)), torch.rand(3, 4)
    with pytest.raises(mgs_infer.UsageError, match=r"^0: safe_bits: 8 bits cannot hold .* 255"):
        mgs.convert(network, inputs, safe_bits=8)
    converted, _ = mgs.convert(network, inputs, safe_bits=12)
    converted[0].weight.data[1, 1] = torch.nan
    with pytest.raises(mgs_infer.Error, match=r"^0: a weight is NaN"):
        converted(inputs)
