"""Lanes, the order of K and Kulisch's accumulator, against NumPy."""

import json
from fractions import Fraction
from pathlib import Path

import mgs_infer
import ml_dtypes
import numpy as np
import pytest
from lane_reference import addends_of, follow, own_codes_conv, own_codes_weights
from networks import mixed_images, mixed_network, results
from support import call, refused, report

TREES = [(1, "hwc"), (2, "chw"), (4, "hwc"), (7, "chw"), (5, "auto"), (6, "auto"), (64, "hwc")]


@pytest.mark.parametrize(("lanes", "k_order"), TREES)
@pytest.mark.parametrize("acc", ["wide", "mgs", "counter", "clip", "wrap"])
def test_a_convolution_follows_the_rules(acc, lanes, k_order):
    model, images, products = own_codes_conv()
    addends = addends_of(products, lanes, k_order)
    bits = 15 if lanes == 1 else 14
    sums, overflows, _ = follow(addends, acc, bits)
    numerics = {"acc": acc, "lanes": lanes, "k_order": k_order, "no_bias_correction": True}
    numerics |= {} if acc == "wide" else {"acc_bits": bits}
    for isa in "auto", "reference":
        result = mgs_infer.Model(model).run(images, isa=isa, **numerics)
        np.testing.assert_array_equal(result.outputs.ravel(), sums)
        total = result["total"]
        assert (total["macs"], total["additions"]) == (products.size, addends.size)
        assert total["overflows"] == overflows.sum()
        if acc in ("mgs", "counter"):
            assert total["avg_bits"] == pytest.approx(bits + (32 - bits) * overflows.mean())
    assert overflows.any() == (acc != "wide")


def test_flushes_come_after_whole_groups_short_ones_included():
    model, images, products = own_codes_conv()
    addends = addends_of(products, 4, "hwc")
    parts = [follow(addends[:, at : at + 5], "clip", 14)[0] for at in range(0, 18, 5)]
    numerics = {"acc": "clip", "acc_bits": 14, "lanes": 4, "k_order": "hwc", "flush_every": 20}
    result = mgs_infer.Model(model).run(images, no_bias_correction=True, **numerics)
    np.testing.assert_array_equal(result.outputs.ravel(), sum(parts))
    assert result["total"]["flushes"] == 4 * len(addends)


def test_operands_of_more_than_8_bits_have_lanes_too():
    model, images, products = own_codes_conv(top=2047)
    numerics = {"weight_bits": 12, "act_bits": 12, "acc": "clip", "acc_bits": 22}
    result = mgs_infer.Model(model).run(
        images, lanes=4, k_order="hwc", no_bias_correction=True, **numerics
    )
    sums, overflows, _ = follow(addends_of(products, 4, "hwc"), "clip", 22)
    np.testing.assert_array_equal(result.outputs.ravel(), sums)
    assert result["total"]["overflows"] == overflows.sum() > 0


def test_a_profile_has_the_running_sums_behind_the_tree():
    model, images, products = own_codes_conv()
    addends = addends_of(products, 4, "hwc")
    profile = report("profile", model, images, "--lanes=4", "--k-order=hwc", "--acc-bits=13,16")
    (layer,) = profile["layers"]
    running = addends.cumsum(1)
    assert layer["needed_bits"] == int(np.maximum(running, ~running).max()).bit_length() + 1
    for width in layer["widths"]:
        overflows = follow(addends, "mgs", width["acc_bits"])[1]
        assert width["overflows"] == overflows.sum()
        assert width["overflow_rate"] == pytest.approx(overflows.mean())
    # The Markov chain takes each addend for one product.
    assert layer.get("predicted_run_length") is None


def test_each_point_of_a_sweep_equals_its_run_and_a_journal_keeps_it():
    study = [mixed_network(), mixed_images(6)]
    grid = ["--lanes=1,4", "--k-order=chw,hwc", "--acc=mgs,counter,clip", "--acc-bits=13,18"]
    sweep = report("sweep", *study, *grid, "--journal", "kept")
    assert len(sweep["points"]) == 24 - 2  # with one lane, a counter must hold every product
    model = mgs_infer.Model(study[0])
    for point in sweep["points"]:
        keys = "acc", "acc_bits", "lanes", "k_order"
        total = model.run(study[1], **{key: point[key] for key in keys})["total"]
        for key in "macs", "additions", "overflows", "avg_bits", "energy":
            assert point[key] == total[key], point["numerics"]
    again = report("sweep", *study, *grid, "--journal", "kept")
    assert again["work"]["resumed_images"] == 6
    assert results(again) == results(sweep)


@pytest.mark.parametrize(("lanes", "k_order"), [(4, "hwc"), (7, "chw")])
def test_the_proved_widths_are_those_of_the_worst_input(lanes, k_order):
    model, _, _ = own_codes_conv()
    (one,) = report("inspect", model)["layers"]
    (layer,) = report("inspect", model, "--lanes", lanes, "--k-order", k_order)["layers"]
    worst = 127 * addends_of(abs(own_codes_weights().reshape(-1, 5, 9)), lanes, k_order).max()
    assert layer["addend_bits"] == int(worst).bit_length() + 1
    assert layer["safe_bits"] == one["safe_bits"] > layer["addend_bits"]


def test_a_config_gives_a_layer_its_own_lanes():
    rules = [{"name": "conv", "lanes": 3, "k_order": "hwc"}, {"kind": "linear", "format": "e4m3"}]
    Path("config.json").write_text(json.dumps({"version": 1, "layers": rules}))
    study = [mixed_network(), mixed_images(2), "--lanes", 8, "--config", "config.json"]
    layers = report("profile", *study)["layers"]
    assert [each["additions"] // each["dots"] for each in layers] == [9, 2, 1, 500]


def test_a_trace_has_a_line_for_each_group():
    np.save("w.npy", [[100, -95, 1, 3, 10, 10, -8]])
    np.save("x.npy", np.ones((7, 1), int))
    text = call("dot", "w.npy", "x.npy", "--lanes=2", "--acc-bits=4", "--trace", check=True).stdout
    rows = [line.split() for line in text.splitlines() if ".." in line]
    assert [row[:2] for row in rows] == [
        ["0..1", "5"],
        ["2..3", "4"],
        ["4..5", "20"],
        ["6..6", "-8"],
    ]
    assert [row[-1] for row in rows[1:3]] == ["spill", "bypass"]


@pytest.mark.parametrize(
    ("name", "kind"), [("e4m3", ml_dtypes.float8_e4m3fn), ("e5m2", ml_dtypes.float8_e5m2)]
)
def test_kulisch_rounds_the_exact_sum_once(name, kind):
    random = np.random.default_rng(1)
    w, x = (
        (random.integers(0, 0x7C, shape) | random.choice([0, 0x80], shape)).astype(np.uint8)
        for shape in ((6, 90), (90, 5))
    )
    found = mgs_infer.dot(w, x, format=name, acc="kulisch").sums
    exactly = np.vectorize(Fraction)
    exact = exactly(w.view(kind).astype(float)) @ exactly(x.view(kind).astype(float))
    for result, total in zip(np.float32(found).flat, exact.flat, strict=True):
        others = (np.nextafter(result, np.float32(end)) for end in (-np.inf, np.inf))
        error = abs(Fraction(float(result)) - total)
        assert all(error <= abs(Fraction(float(other)) - total) for other in others)
    assert (found != mgs_infer.dot(w, x, format=name, acc="wide").sums).any()


@pytest.mark.parametrize(
    ("flags", "saying"),
    [
        ("--lanes 0", "--lanes"),
        ("--lanes 1025", "--lanes"),
        ("--k-order whc", "--k-order"),
        ("--lanes 8 --format e4m3", "--lanes: it goes with integers, or with --acc kulisch"),
        ("--lanes 8 --acc clip --flush-every 12", "12 is not a multiple of the 8 lanes"),
        ("--acc kulisch", "kulisch"),
        ("--acc counter --acc-bits 12", "holds every product"),
    ],
)
def test_bad_usage(flags, saying):
    refused("run", mixed_network(), mixed_images(2), *flags.split(), saying=saying, status=2)
