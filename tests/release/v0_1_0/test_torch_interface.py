"""Programs written for the released `mgs_infer.torch` keep working."""

import copy
import io
import json

import numpy as np
import pytest

pytest.importorskip("torch")

import mgs_infer
import mgs_infer.torch
import torch
from mgs_infer.torch import Conv2d, Linear, convert, overflows, reset_counts
from torch import nn
from torch.utils.data import DataLoader, TensorDataset

from ..support.made_up import floats
from .networks import STORED_NUMERICS, batch, network, with_weights

ROWS = torch.from_numpy(floats(5, 12))
LABELS = torch.arange(6)


def outputs(module, inputs):
    return module(inputs).detach().numpy()


def state(module):
    return {name: tensor.numpy() for name, tensor in module.state_dict().items()}


@pytest.fixture
def plain():
    return with_weights(network())


def test_names():
    from mgs_infer.torch import conversion, layers

    names = {"Conv2d", "Linear", "convert", "overflows", "reset_counts"}
    assert names <= set(mgs_infer.torch.__all__)
    assert (layers.Linear, layers.Conv2d, conversion.convert) == (Linear, Conv2d, convert)
    assert issubclass(Linear, nn.Linear)
    assert issubclass(Conv2d, nn.Conv2d)


NUMERICS = {
    "default": {},
    "clip": {"acc": "clip", "acc_bits": "15", "flush_every": np.int64(8), "format": None},
    "operands": {"weight_bits": 5, "act_bits": 6, "weight_scale": "tensor", "operands": "stored"},
    "switches": {"no_counts": True, "no_bias_correction": True, "threads": 1, "isa": "reference"},
    "e4m3": {"format": "e4m3", "operands": "stored", "no_counts": False},
    "e5m2": {"format": "e5m2", "acc": "wide"},
    "fp32": {"format": "fp32"},
}


@pytest.mark.parametrize("name", NUMERICS)
def test_convert(plain, name, as_released):
    emulated, layers = convert(network=plain, calibration=batch(), **NUMERICS[name])
    assert [type(plain[0]), type(emulated[0]), type(emulated[3])] == [nn.Conv2d, Conv2d, Linear]
    assert emulated[0].numerics == NUMERICS[name]
    assert isinstance(layers, list)
    assert json.loads(json.dumps(layers)) == layers
    unused = overflows(network=emulated)
    result = {"layers": layers, "unused": unused, "outputs": outputs(emulated, batch(50))}
    as_released(result | {"used": overflows(emulated), "state": state(emulated)})
    assert reset_counts(network=emulated) is None
    assert overflows(emulated) == unused


@pytest.mark.parametrize(
    "form",
    [
        lambda images: images.numpy(),
        lambda images: list(images.split(2)),
        lambda images: iter(images.split(3)),
        lambda images: (images, LABELS),
        lambda images: [(images, LABELS)],
        lambda images: DataLoader(TensorDataset(images, LABELS), batch_size=4),
    ],
)
def test_forms_of_calibration(plain, form):
    expected, found = convert(plain, batch()), convert(plain, form(batch()))
    assert found[1] == expected[1]
    assert torch.equal(found[0](batch(50)), expected[0](batch(50)))


def test_converting_again_keeps_the_mode(plain):
    twice, _ = convert(convert(plain.eval(), batch(), weight_bits=3)[0], batch())
    assert not twice.training
    assert convert(plain.train(), batch())[0].training
    assert torch.equal(twice(batch()), convert(plain, batch())[0](batch()))


LAYERS = {
    "linear": (lambda: Linear(12, 3, acc_bits=12), ROWS),
    "linear without bias": (lambda: Linear(12, 3, False, "cpu", torch.float32), ROWS[None]),
    "linear by keywords": (
        lambda: Linear(in_features=12, out_features=3, dtype=torch.float64),
        ROWS.double(),
    ),
    "conv": (lambda: Conv2d(3, 6, 3, 2, 1, 1, 3, False, format="e4m3"), batch()),
    "conv by keywords": (
        lambda: Conv2d(
            3, 2, kernel_size=(3, 2), padding="same", dilation=2, padding_mode="reflect"
        ),
        batch()[0],
    ),
}


@pytest.mark.parametrize("name", LAYERS)
def test_layers_calibrate_on_their_first_input(name, as_released):
    make, inputs = LAYERS[name]
    layer = with_weights(make())
    layer(torch.zeros_like(inputs))
    first, second = outputs(layer, inputs), outputs(layer, 2 * inputs)
    as_released({"first": first, "second": second, "counts": layer.counts, "all": overflows(layer)})


def test_calibrate(as_released):
    layer = with_weights(Linear(12, 3))
    assert layer.input_range.isnan().all()
    layer.calibrate(inputs=4 * ROWS)
    as_released(
        {"outputs": layer(input=ROWS).detach().numpy(), "range": layer.input_range.tolist()}
    )
    assert layer(ROWS[:0]).shape == (0, 3)


def test_gradients_are_the_plain_layers():
    gradients = []
    for layer in Linear(12, 3, acc="wrap", acc_bits=8), nn.Linear(12, 3):
        rows = ROWS.clone().requires_grad_()
        with_weights(layer)(rows).sum().backward()
        gradients.append([rows.grad, layer.weight.grad, layer.bias.grad])
    assert all(map(torch.equal, *gradients))


def test_changed_weights_count_at_once():
    layer = with_weights(Linear(12, 3, bias=False, no_bias_correction=True))
    before = layer(ROWS)
    layer.weight.data *= 2
    assert torch.equal(layer(ROWS), 2 * before)


def test_stored_state_dict(plain, as_released):
    emulated = network(mgs_infer.torch, **STORED_NUMERICS)
    emulated.load_state_dict(torch.load("state_dict.pt", weights_only=True), strict=True)
    as_released({"outputs": outputs(emulated, 2 * batch(50)), "counts": overflows(emulated)})
    converted, _ = convert(plain, batch(), **STORED_NUMERICS)
    assert torch.equal(converted(batch(50)), emulated(batch(50)))


def test_a_plain_state_dict_loads_and_drops_the_calibration(plain):
    emulated, _ = convert(plain, batch())
    emulated.load_state_dict(plain.state_dict(), strict=True)
    assert emulated[0].input_range.isnan().all()


def test_whole_networks_are_copied_and_saved(plain):
    emulated, _ = convert(plain, batch(), acc="clip", acc_bits=15)
    expected = emulated(batch(50))
    file = io.BytesIO()
    torch.save(emulated, file)
    file.seek(0)
    for other in copy.deepcopy(emulated), torch.load(file, weights_only=False):
        assert torch.equal(other(batch(50)), expected)


def test_layers_left_in_floating_point_are_a_warning():
    class Network(nn.Module):
        def __init__(self):
            super().__init__()
            self.used, self.spare = nn.Linear(12, 3), nn.Linear(3, 3)

        def forward(self, rows):
            return self.used(rows)

    with pytest.warns(UserWarning, match="spare"):
        _, layers = convert(Network(), ROWS)
    assert [layer["name"] for layer in layers] == ["used"]


def test_errors(plain):
    for options in {"no_such_option": 1}, {"acc_bits": 3}, {"isa": "nothing"}:
        with pytest.raises(mgs_infer.UsageError):
            Linear(12, 3, **options)
        with pytest.raises(mgs_infer.UsageError):
            convert(plain, batch(), **options)
    with pytest.raises(mgs_infer.Error):
        convert(plain, [])
    with pytest.raises(mgs_infer.Error):
        Linear(12, 3)(ROWS.long())


def test_tensors_serve_as_arrays():
    model, images = mgs_infer.Model("fashion.onnx"), np.load("fashion.npy")[:3]
    result = model.run(torch.from_numpy(images), labels=torch.tensor([9, 2, 1]))
    assert result.top1 == 1
    np.testing.assert_array_equal(result.outputs, model.run(images).outputs)
    assert mgs_infer.dot(torch.tensor([1, 2]), torch.tensor([3, 4])).sums.tolist() == [[11]]
