"""--safe-bits: weights with which no input can overflow."""

import numpy as np
import pytest
from language_models import llama, random_ids, saved
from networks import mixed_images, mixed_network
from support import BUNDLED, call, node, normal, refused, report, run, save_model
from written_models import GPTQ, correlated, linear, quantized, written_layers

ROUNDINGS = [[], GPTQ]
WIDTHS = ("--weight-bits", 6, "--act-bits", 6)


def worst_overflows(codes, low, high, bits, *flags):
    """Of `dot`, which gives each channel the two inputs that take its sum highest and lowest."""
    codes = codes.reshape(len(codes), -1)
    np.save("w.npy", codes)
    np.save("x.npy", np.vstack([np.where(codes > 0, high, low), np.where(codes > 0, low, high)]).T)
    found = report("dot", "w.npy", "x.npy", "--acc", "wrap", "--acc-bits", bits, *flags)
    return found["overflows"]


@pytest.mark.parametrize("rounding", ROUNDINGS)
@pytest.mark.parametrize("flags", [[], ["--operands", "stored"], ["--weight-scale", "tensor"]])
def test_each_layer_holds_its_worst_input_and_one_bit_less_would_not(fashion, rounding, flags):
    found = quantized(
        BUNDLED, fashion, "--calib-limit", 8, *WIDTHS, "--safe-bits", 13, *rounding, *flags
    )
    layers = written_layers()
    assert len(layers) == len(found["layers"])
    assert max(layer["safe_bits"] for layer in found["layers"]) == 13
    tighter = 0
    for layer in layers.values():
        ends = (-32, 31) if "stored" in flags else layer.act_range
        assert worst_overflows(layer.codes, *ends, 13) == 0
        tighter += worst_overflows(layer.codes, *ends, 12)
    assert tighter > 0


@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_a_network_driven_with_a_worst_input_reaches_the_bound_and_stays_within_it(rounding):
    np.save("calib.npy", correlated(64, 200))
    flags = *WIDTHS, "--safe-bits", 14, *rounding
    quantized(linear(normal(200, 6)), "calib.npy", *flags)
    signs = np.sign(written_layers()["layer"].codes).astype(np.float32)
    np.save("worst.npy", 1e4 * np.vstack([signs, -signs]))
    study = "model.onnx", "worst.npy", "--calib", "calib.npy", *flags, "--acc", "wrap"
    assert [run(*study, "--acc-bits", bits)[0]["total"]["overflows"] > 0 for bits in (14, 13)] == [
        False,
        True,
    ]


@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_with_flushes_the_bound_is_for_each_of_them_in_the_order_of_addition(rounding):
    model = save_model(
        [node("Conv", "x w", "y", name="layer")], ["N", 6, 5, 5], {"w": normal(4, 6, 3, 3)}
    )
    np.save("calib.npy", normal(16, 6, 5, 5))
    flushes = "--acc", "wrap", "--flush-every", 12, "--lanes", 4, "--k-order", "hwc"
    (found,) = quantized(model, "calib.npy", *WIDTHS, "--safe-bits", 11, *flushes, *rounding)[
        "layers"
    ]
    assert found["flush_bits"] == 11 < found["safe_bits"]
    # Each tap has a group of four channels and a short one, and three groups make a flush.
    by_tap = np.pad(written_layers()["layer"].codes.reshape(4, 6, 9), [(0, 0), (0, 2), (0, 0)])
    masses = np.abs(by_tap.transpose(0, 2, 1).reshape(4, 6, 12)).sum(axis=2)
    assert 511 < 31 * masses.max() <= 1023


@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_weights_that_fit_anyway_are_left_alone(rounding):
    study = mixed_network(), mixed_images(), *WIDTHS, *rounding
    np.testing.assert_array_equal(run(*study, "--safe-bits", 24)[1], run(*study)[1])


def test_a_sweep_keeps_the_weights_of_different_flushes_apart():
    study = (
        mixed_network(),
        mixed_images(),
        *WIDTHS,
        "--acc",
        "wrap",
        "--acc-bits",
        24,
        "--safe-bits",
        12,
    )
    points = report("sweep", *study, "--flush-every", "0,8", "--metric", "snr")["points"]
    alone = [report("run", *study, "--flush-every", each, "--metric", "snr") for each in (0, 8)]
    found = [each["metric"]["value"] for each in points]
    assert found == [each["metric"]["value"] for each in alone]
    assert found[0] < found[1]


def test_a_language_model_never_overflows_between_flushes():
    flags = (
        "--weight-bits",
        4,
        "--rotate",
        "hadamard",
        "--acc",
        "wrap",
        "--acc-bits",
        11,
        "--flush-every",
        8,
    )
    config = '{"version": 1, "layers": [{"kind": "attention", "format": "fp32"}]}'
    study = llama(), saved(random_ids(8, 12)), *flags, *GPTQ, "--config", config
    assert report("run", *study)["total"]["overflows"] > 0
    assert report("run", *study, "--safe-bits", 11)["total"]["overflows"] == 0


def test_it_says_what_it_cannot_promise():
    study = mixed_network(), mixed_images()
    assert "promises nothing for 1 layer" in call("run", *study, "--safe-bits", 20).stderr
    layers = report("inspect", study[0], "--safe-bits", 14)["layers"]
    assert [each["safe_bits"] <= 14 for each in layers] == [True, True, False, True]
    refused("run", *study, "--safe-bits", 7, saying=["--safe-bits", "'conv'", "takes 8"], status=2)
    refused("run", *study, "--safe-bits", 33, saying="--safe-bits", status=2)
    refused("run", *study, "--safe-bits", 16, "--format", "e4m3", saying="--format int", status=2)
