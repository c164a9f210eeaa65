import copy
from pathlib import Path

import numpy as np
import pytest
from support import node, report, run_on, save_model

pytest.importorskip("torch")

import mgs_infer
import mgs_infer.torch as mgs
import torch
from torch import nn


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


@pytest.mark.parametrize(
    "numerics",
    [
        {"acc_bits": 12},
        {"acc": "clip", "acc_bits": 13, "weight_bits": 6},
        {"operands": "stored", "weight_scale": "tensor"},
        {"acc": "clip", "acc_bits": 14, "lanes": 2, "k_order": "hwc"},
        {"format": "e4m3"},
    ],
)
def test_a_layer_gives_the_commands_bits(numerics):
    plain = nn.Conv2d(4, 6, 3, stride=2, padding=(1, 2), dilation=(1, 2), groups=2)
    images = torch.randn(5, 4, 9, 8)
    conv = node("Conv", "x w b", "y", strides=[2, 2], pads=[1, 2] * 2, dilations=[1, 2], group=2)
    weights = {"w": plain.weight.detach(), "b": plain.bias.detach()}
    model = save_model([conv], ["N", 4, 9, 8], weights)
    flags = [
        word for key, value in numerics.items() for word in ("--" + key.replace("_", "-"), value)
    ]
    _, expected = run_on(model, images.numpy(), *flags)
    layer, (counts,) = mgs.convert(plain, images.split(2), **numerics)
    assert layer(images).detach().numpy().tobytes() == expected.tobytes()
    (profiled,) = report("profile", model, "images.npy", *flags)["layers"]
    for key in ("k", "macs", "overflows", "avg_bits"):
        assert counts[key] == profiled[key]


@pytest.mark.parametrize(
    ("name", "arguments", "keywords", "shape"),
    [
        ("Linear", (7, 3), {}, (7,)),
        ("Linear", (7, 3), {"bias": False}, (2, 5, 7)),
        ("Linear", (7, 3), {"dtype": torch.float64}, (0, 7)),
        ("Conv1d", (2, 3, 4), {"padding": "same", "dilation": 3}, (2, 11)),
        ("Conv1d", (2, 4, 3), {"padding": 2, "padding_mode": "circular", "stride": 2}, (3, 2, 9)),
        ("Conv2d", (2, 3, (2, 4)), {"padding": "same"}, (2, 6, 7)),
        ("Conv2d", (2, 4, 3), {"padding": 1, "padding_mode": "reflect", "groups": 2}, (3, 2, 6, 7)),
    ],
)
@pytest.mark.filterwarnings("ignore:Using padding='same'")
def test_layers_drop_in(name, arguments, keywords, shape):
    plain = getattr(nn, name)(*arguments, **keywords)
    layer = getattr(mgs, name)(*arguments, **keywords, acc_bits=10)
    layer.load_state_dict(plain.state_dict())
    inputs = torch.randn(shape, dtype=plain.weight.dtype)
    assert isinstance(layer, type(plain))
    torch.testing.assert_close(layer(inputs), plain(inputs), atol=0.05, rtol=0)


def test_conv1d_gives_the_commands_bits():
    plain, signals = nn.Conv1d(4, 6, 5, stride=2, padding=3, groups=2), torch.randn(5, 4, 20)
    conv = node("Conv", "x w b", "y", strides=[2], pads=[3, 3], group=2)
    model = save_model([conv], ["N", 4, 20], {"w": plain.weight.detach(), "b": plain.bias.detach()})
    found, expected = run_on(model, signals.numpy(), "--acc", "clip", "--acc-bits", 14)
    layer, (counts,) = mgs.convert(plain, signals, acc="clip", acc_bits=14)
    assert layer(signals).detach().numpy().tobytes() == expected.tobytes()
    assert counts["overflows"] == found["total"]["overflows"] > 0


def test_conv1d_calibrates_on_sequences_of_several_lengths():
    short, long = torch.randn(2, 3, 7), 5 * torch.randn(1, 3, 12)
    layer, _ = mgs.convert(nn.Conv1d(3, 2, 3), [short, long])
    assert layer.input_range.tolist() == [long.min(), long.max()]


@pytest.mark.parametrize(
    ("keywords", "saying"),
    [
        ({"weight_rounding": "gptq"}, "^weight_rounding: .* only 'nearest'"),
        ({"rotate": "hadamard"}, "^rotate: .* only 'none'"),
        ({"safe_bits": 12.5}, "^safe_bits: 12.5 is not"),
        ({"safe_bits": True}, "^safe_bits: True is not"),
        ({"safe_bits": -1}, "^safe_bits: -1 is not"),
        ({"safe_bits": 12, "format": "e4m3"}, "^safe_bits: it goes with integers"),
        ({"safe_bits": 12, "operands": "auto"}, "^safe_bits: .* real or stored"),
        ({"backward_acc": "wide"}, "^backward_acc: it goes with backward_format"),
        ({"backward_format": "e5m3"}, "^backward_format: 'e5m3'"),
        ({"backward_format": "e5m2", "backward_acc": "clip"}, "^backward_acc: .* not clip"),
        ({"backward_format": "e5m2", "backward_acc_bits": 13}, "^backward_acc_bits: 13 is not"),
    ],
)
def test_bad_keywords_of_training_are_named(keywords, saying):
    with pytest.raises(mgs_infer.UsageError, match=saying):
        mgs.Linear(2, 2, **keywords)
    with pytest.raises(mgs_infer.UsageError, match=saying):
        mgs.convert(nn.Linear(2, 2), torch.randn(3, 2), **keywords)


def test_keywords_that_turn_methods_off_change_nothing():
    plain, inputs = nn.Linear(9, 2), torch.randn(3, 9)
    layer, _ = mgs.convert(plain, inputs, weight_rounding="nearest", rotate="none", safe_bits=0)
    assert torch.equal(layer(inputs), mgs.convert(plain, inputs)[0](inputs))


def test_gradients_pass_straight_through():
    plain, layer = nn.Linear(30, 4), mgs.Linear(30, 4, acc="wrap", acc_bits=8)
    layer.load_state_dict(plain.state_dict())
    inputs, upstream = torch.randn(6, 30, requires_grad=True), torch.randn(6, 4)
    gradients = [
        torch.autograd.grad(each(inputs), [inputs, *each.parameters()], upstream)
        for each in (plain, layer)
    ]
    torch.testing.assert_close(*gradients, atol=0, rtol=0)
    with torch.no_grad():
        untracked = layer(inputs)
    assert torch.equal(layer(inputs).relu_(), untracked.relu())


def test_fine_tuning_under_clipping_lowers_the_loss():
    inputs = torch.randn(256, 16)
    labels = (inputs[:, 0] > inputs[:, 1]).long()
    plain = nn.Sequential(nn.Linear(16, 32), nn.ReLU(inplace=True), nn.Linear(32, 2))
    network, layers = mgs.convert(plain, inputs, acc="clip", acc_bits=15)
    assert all(layer["overflows"] > 0 for layer in layers)
    optimizer = torch.optim.Adam(network.parameters(), 0.01)
    losses = []
    for _ in range(40):
        optimizer.zero_grad()
        losses.append(nn.functional.cross_entropy(network(inputs), labels))
        losses[-1].backward()
        optimizer.step()
    assert losses[-1] < losses[0] / 2
    assert mgs.overflows(network)[0]["macs"] == 40 * 256 * 16 * 32


def test_conversion_leaves_the_original_and_its_state_can_be_stored():
    plain = nn.Sequential(nn.Conv2d(1, 3, 3), nn.BatchNorm2d(3), nn.Flatten(), nn.Linear(12, 2))
    before, images = copy.deepcopy(plain.state_dict()), torch.randn(4, 1, 4, 4)
    network, _ = mgs.convert(plain, [(images, "labels")], format="e4m3")
    assert type(plain[0]) is nn.Conv2d
    assert network.training
    torch.testing.assert_close(plain.state_dict(), before)
    torch.testing.assert_close(network[1].running_mean, before["1.running_mean"])
    other, _ = mgs.convert(plain, 9 * images, format="e4m3")
    other.load_state_dict(network.state_dict())
    assert np.array_equal(other(images).detach(), network(images).detach())


def test_says_what_it_leaves_and_what_is_wrong():
    network = nn.Sequential(nn.ConvTranspose1d(2, 2, 1), nn.Linear(3, 2))
    with pytest.warns(UserWarning, match="floating point: 0$"):
        converted, _ = mgs.convert(network, torch.randn(1, 2, 3))
    with pytest.raises(mgs_infer.Error, match=r"^1: .*NaN"):
        converted(torch.full((1, 2, 3), torch.nan))
    with pytest.raises(mgs_infer.Error, match="cannot be multiplied"):
        converted[1](torch.zeros(4, 5))
    with pytest.raises(mgs_infer.UsageError, match="acc_bitz"):
        mgs.Linear(2, 2, acc_bitz=9)


def test_a_transformer_does_not_slip_past_its_converted_layers():
    plain, tokens = nn.TransformerEncoderLayer(16, 2, 32, batch_first=True), torch.randn(4, 5, 16)
    with pytest.warns(UserWarning, match="self_attn"):
        _, layers = mgs.convert(plain.eval(), tokens)
    assert [layer["macs"] for layer in layers] == [4 * 5 * 16 * 32] * 2


def test_converting_again_starts_afresh():
    plain, inputs = nn.Linear(30, 4), torch.randn(6, 30)
    clipped, _ = mgs.convert(plain, inputs.numpy(), acc="clip", acc_bits=8, weight_bits=2)
    again, report_again = mgs.convert(clipped, (inputs, torch.arange(6)), weight_bits=3)
    once, report_once = mgs.convert(plain, inputs, weight_bits=3)
    assert report_again == report_once
    assert torch.equal(again(input=inputs), once(inputs))
    assert once.bias_errors.any()
    assert not mgs.convert(plain, inputs, no_bias_correction=True)[0].bias_errors.any()


def test_modes_of_pytorch():
    layer, inputs = mgs.Linear(8, 4), torch.randn(3, 8)
    with torch.inference_mode():
        layer(torch.zeros(1, 8))
        expected = layer(inputs)
    torch.testing.assert_close(expected, nn.Linear.forward(layer, inputs), atol=0.05, rtol=0)
    layer.load_state_dict(layer.state_dict())
    with torch.autocast("cpu"):
        outputs = layer(inputs)
    outputs.sum().backward()
    assert torch.equal(outputs, expected)
    with pytest.raises(mgs_infer.Error, match="uint8"):
        layer(inputs.to(torch.uint8))


def make_fx(network, inputs):
    from torch.fx.experimental import proxy_tensor

    return proxy_tensor.make_fx(network)(*inputs)


# The first runs on the tracer of torch.jit.trace, a function that PyTorch no longer has.
TRACERS = {
    "onnx": lambda network, inputs: torch.onnx.export(network, inputs, "m.onnx", dynamo=False),
    "dynamo": lambda network, inputs: torch.onnx.export(network, inputs, "m.onnx", dynamo=True),
    "export": torch.export.export,
    "make_fx": make_fx,
    "fx": lambda network, _: torch.fx.symbolic_trace(network),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("tracer", TRACERS)
def test_tracing_is_refused_and_gives_no_constant(tracer):
    inputs = torch.randn(8, 16)
    emulated, _ = mgs.convert(nn.Sequential(nn.Linear(16, 4)), inputs)
    before = emulated(inputs)
    with pytest.raises(Exception, match="0: an emulated layer cannot be exported or traced"):
        TRACERS[tracer](emulated, (inputs,))
    assert not Path("m.onnx").exists()
    assert torch.equal(emulated(inputs), before)


@pytest.mark.filterwarnings("ignore")
def test_tracing_attention_alone_is_refused():
    class Attention(nn.Module):
        def forward(self, x):
            return nn.functional.scaled_dot_product_attention(x, x, x)

    inputs = torch.randn(1, 2, 5, 8)
    emulated, _ = mgs.convert(Attention(), inputs, attention=True)
    with pytest.raises(mgs_infer.Error, match="cannot be exported or traced"):
        TRACERS["onnx"](emulated, (inputs,))
