"""The backward pass of the PyTorch layers in E5M2, against a scalar dMAC."""

import math
from collections import defaultdict

import ml_dtypes
import numpy as np
import pytest

pytest.importorskip("torch")

import mgs_infer
import mgs_infer.torch as mgs
import torch
from torch import nn

LARGEST = 57344


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def cast(values):
    return np.clip(values, -LARGEST, LARGEST).astype(ml_dtypes.float8_e5m2).astype(np.float64)


def scaled(tensor, top):
    values = tensor.detach().numpy()
    scale = np.abs(values).max() / np.float32(top)
    return cast(values / scale), scale


def dmac(products, bits):
    """The sum and the spills."""
    registers, spills = defaultdict(int), 0
    rounded = cast(np.where(np.abs(products) < 2.0**-16, 0, products))
    for product in rounded[rounded != 0]:
        field = max(math.frexp(product)[1] + 14, 0)
        significand = int(product / 2.0 ** (max(field, 1) - 17))
        registers[field] += significand
        if not -(1 << bits - 1) <= registers[field] < 1 << bits - 1:
            registers[field], spills = significand, spills + 1
    return math.fsum(rounded), spills


def terms_of(layer, inputs, outputs):
    """The indices of the output, the input and the weight in each product of the forward pass."""
    if isinstance(layer, nn.Linear):
        for *row, channel in np.ndindex(outputs.shape):
            for k in range(layer.in_features):
                yield (*row, channel), (*row, k), (channel, k)
        return
    per_group = layer.out_channels // layer.groups
    before = layer._reversed_padding_repeated_twice[-2::-2]
    for sample, channel, *place in np.ndindex(outputs.shape):
        for k, *tap in np.ndindex(layer.weight.shape[1:]):
            at = np.multiply(place, layer.stride) + np.multiply(tap, layer.dilation) - before
            if ((at >= 0) & (at < inputs.shape[2:])).all():
                source = channel // per_group * layer.weight.shape[1] + k
                yield (sample, channel, *place), (sample, source, *at), (channel, k, *tap)


def reference(layer, inputs, upstream, bits):
    """Each gradient and its spills. Every sum follows the order of the output's values."""
    (g, g_scale), (x, x_scale) = scaled(upstream, 224), scaled(inputs, 256)
    w, w_scale = scaled(layer.weight, 256)
    for_input, for_weight = defaultdict(list), defaultdict(list)
    for of_output, of_input, of_weight in terms_of(layer, inputs, upstream):
        for_input[of_input].append(g[of_output] * w[of_weight])
        for_weight[of_weight].append(g[of_output] * x[of_input])
    for products, like, scale in ((for_input, x, w_scale), (for_weight, w, x_scale)):
        sums, spills = np.zeros(like.shape, np.float32), 0
        for index, own in products.items():
            sums[index], more = dmac(np.array(own), bits)
            spills += more
        yield sums * (g_scale * scale), spills


@pytest.mark.parametrize(
    ("make", "shape", "bits"),
    [
        (lambda: nn.Linear(7, 30), (4, 6, 7), None),
        (lambda: nn.Linear(7, 60), (50, 7), 5),
        (lambda: nn.Conv1d(4, 12, 3, stride=2, padding=4, groups=2), (3, 4, 9), None),
        (lambda: nn.Conv1d(2, 5, 4, padding="same", dilation=3), (3, 2, 11), None),
        (lambda: nn.Conv2d(2, 6, (3, 2), (2, 1), (1, 0), (1, 2)), (2, 2, 6, 5), None),
        (lambda: nn.Conv2d(3, 3, 3, padding=1, groups=3), (2, 3, 4, 5), None),
    ],
)
@pytest.mark.filterwarnings("ignore:Using padding='same'")
def test_both_products_equal_a_scalar_dmac(make, shape, bits):
    inputs = torch.randn(shape, requires_grad=True)
    layer, _ = mgs.convert(make(), inputs.detach(), backward_format="e5m2", backward_acc_bits=bits)
    outputs = layer(inputs)
    upstream = 1e-4 * torch.randn_like(outputs)
    upstream[0] *= 1e-8  # so that some products are subnormal, and some vanish
    outputs.backward(upstream)
    rows = mgs.overflows(layer, backward=True)
    assert [row["gradient"] for row in rows] == ["input", "weight"]
    expected = reference(layer, inputs, upstream, bits or 4)
    for operand, row, (gradient, spills) in zip(
        (inputs, layer.weight), rows, expected, strict=True
    ):
        np.testing.assert_array_equal(operand.grad, gradient)
        assert row["overflows"] == spills > 0
        assert row["macs"] == row["k"] * operand.numel()
    channels = -1 if isinstance(layer, nn.Linear) else 1
    torch.testing.assert_close(layer.bias.grad, upstream.movedim(channels, 0).flatten(1).sum(1))
    mgs.reset_counts(layer)
    assert mgs.overflows(layer, backward=True) == []


@pytest.mark.parametrize(
    ("make", "shape", "keywords"),
    [
        (lambda: nn.Conv2d(2, 3, 3, 3, 2, padding_mode="reflect"), (2, 7, 9), {}),
        (lambda: nn.Conv1d(2, 3, 2, 5, bias=False), (2, 2, 11), {"safe_bits": 14}),
        (lambda: nn.Linear(9, 4, dtype=torch.float64), (9,), {"safe_bits": 14}),
        (lambda: nn.TransformerEncoderLayer(8, 2, 6, 0), (5, 2, 8), {"attention": True}),
    ],
)
def test_in_fp32_the_products_are_pytorchs(make, shape, keywords):
    plain = make()
    inputs = torch.randn(shape, dtype=next(plain.parameters()).dtype, requires_grad=True)
    upstream, gradients = torch.randn_like(plain(inputs)), []
    for backward in ("fp32", None):
        network, layers = mgs.convert(plain, inputs.detach(), backward_format=backward, **keywords)
        operands = [inputs, *network.parameters()]
        gradients.append(torch.autograd.grad(network(inputs), operands, upstream))
        assert len(mgs.overflows(network, backward=True)) == (2 * len(layers) if backward else 0)
    torch.testing.assert_close(*gradients, atol=1e-5, rtol=1e-4)


def test_only_gradients_that_are_needed_are_computed():
    layer = mgs.Conv2d(2, 3, 3, backward_format="e5m2")
    for _ in range(2):
        (0 * layer(torch.randn(4, 2, 5, 5))).sum().backward()
    (row,) = mgs.overflows(layer, backward=True)
    assert (row["gradient"], row["k"], row["macs"]) == ("weight", 36, 2 * 36 * 54)
    assert not layer.weight.grad.any()


def test_errors_name_the_layer():
    inputs = torch.randn(3, 4)
    network, _ = mgs.convert(nn.Sequential(nn.Linear(4, 2)), inputs, backward_format="e5m2")
    with pytest.raises(mgs_infer.Error, match=r"^0: in the backward pass: .*NaN or infinite"):
        network(inputs).backward(torch.full((3, 2), torch.inf))
    with pytest.raises(mgs_infer.Error, match=r"^0: .* a gradient has no gradient"):
        torch.autograd.grad(network(inputs).sum(), network[0].weight, create_graph=True)
