"""Operands that are wider than their unit, and take two or four passes."""

import json

import numpy as np
import pytest
from hw_support import ICARUS, hw_report
from networks import mixed_images, mixed_network
from support import normal, refused, report, run
from written_models import linear, quantized, written_layers

BOTH = ("--weight-passes", 2, "--act-passes", 2)
WIDE = ("--weight-bits", 7, "--act-bits", 7)


def halves(codes, bits):
    low = bits // 2
    return [
        (np.sign(codes) * (abs(codes) % 2**low), 1),
        (np.sign(codes) * (abs(codes) >> low), 2**low),
    ]


@pytest.mark.parametrize(
    "flags",
    [
        [*WIDE, "--acc-bits", 7],
        [*WIDE, "--acc", "counter", "--acc-bits", 8, "--lanes", 4, "--k-order", "hwc"],
        ["--weight-bits", 15, "--act-bits", 15, "--acc", "wide"],
        [*WIDE, "--act-scale", "token", "--acc", "wide"],
    ],
)
def test_exact_passes_give_the_outputs_of_one_wide_pass_on_every_target(flags):
    study = mixed_network(), mixed_images(), *flags
    whole, expected = run(*study)
    counts = []
    for isa in "auto", "portable", "reference":
        found, outputs = run(*study, *BOTH, "--isa", isa)
        np.testing.assert_array_equal(outputs, expected)
        counts.append({key: found["total"][key] for key in ("macs", "additions", "overflows")})
    assert counts[0] == counts[1] == counts[2]
    assert (counts[0]["macs"], counts[0]["additions"]) == (
        whole["total"]["macs"],
        4 * whole["total"]["additions"],
    )


def test_each_pass_has_the_register_to_itself():
    x = normal(5, 40)
    np.save("x.npy", x)
    study = linear(normal(40, 3)), "x.npy", *WIDE, "--no-bias-correction"
    (proved,) = quantized(*study, *BOTH)["layers"]
    layer = written_layers()["layer"]
    codes = np.rint(x / layer.act_scale).astype(np.int64)
    total, overflows = 0, 0
    for w, w_place in halves(layer.codes, 7):
        for part, x_place in halves(codes, 7):
            running = (part[:, None] * w).cumsum(axis=2)
            turns = (running + 32) // 64
            total += (running - 64 * turns)[..., -1] * w_place * x_place
            overflows += np.count_nonzero(np.diff(turns, prepend=0))
    found, outputs = run(*study, *BOTH, "--acc", "wrap", "--acc-bits", 6)
    assert found["total"]["overflows"] == overflows > 0
    np.testing.assert_allclose(outputs, total * layer.scales * layer.act_scale, rtol=1e-6)
    most = max(7 * abs(w).sum(axis=1).max() for w, _ in halves(layer.codes, 7))
    assert proved["safe_bits"] == int(most).bit_length() + 1


def test_a_sweep_counts_as_a_run_does():
    study = mixed_network(), mixed_images(), *WIDE, *BOTH
    points = report("sweep", *study, "--acc-bits", "6..10")["points"]
    assert (
        points[1]["overflows"] == report("run", *study, "--acc-bits", 7)["total"]["overflows"] > 0
    )


@pytest.mark.parametrize("machine", [[], ["--array", "gemmini"]])
def test_passes_are_priced_on_the_narrow_unit(machine):
    study = "run", mixed_network(), mixed_images(), "--acc", "wide", *machine
    narrow = report(*study, "--weight-bits", 4, "--act-bits", 4)["total"]["energy"]
    four = report(*study, *WIDE, *BOTH)["total"]["energy"]
    assert four["area_um2"] == narrow["area_um2"]
    assert 3.5 < four["fj_per_mac"] / narrow["fj_per_mac"] < 8
    if machine:
        assert four["cycles"] == 4 * narrow["cycles"]
        assert four["accesses"]["low_reads"] == 4 * narrow["accesses"]["low_reads"]
        assert sum(four["parts"].values()) == pytest.approx(four["fj_per_mac"])


@pytest.mark.parametrize(
    "machine", [["--acc-bits", 8], ["--array", "nvdla", "--acc", "counter", "--acc-bits", 8]]
)
def test_the_rtl_replays_a_wider_layer_on_the_ports_of_the_others(machine):
    rule = {"name": "conv", "weight_bits": 7, "act_bits": 7, "weight_passes": 2, "act_passes": 2}
    flags = (
        "--weight-bits",
        4,
        "--act-bits",
        4,
        "--config",
        json.dumps({"version": 1, "layers": [rule]}),
    )
    layers = "--layer", "conv", "--layer", "depthwise", "--max-macs", 500
    manifest = report(
        "export", mixed_network(), mixed_images(), *flags, *machine, *layers, "--out", "streams"
    )
    widths = manifest.get("parameters") or {
        key.upper(): value for key, value in manifest["streams"][0].items()
    }
    assert (widths["W_BITS"], widths["X_BITS"]) == (4, 4)
    assert hw_report("replay", "streams", *ICARUS)["mismatches"] == 0


@pytest.mark.parametrize(
    ("flags", "saying"),
    [
        (["--weight-passes", 3], "between 1 and 2"),
        (["--act-passes", 2, "--format", "e4m3"], "--format int"),
        (["--act-passes", 2, "--operands", "stored"], "--operands real"),
        (["--act-passes", 2, "--weight-bits", 12], "12/4"),
    ],
)
def test_passes_that_cannot_be_are_refused(flags, saying):
    refused("run", mixed_network(), mixed_images(), *flags, saying=[flags[0], saying], status=2)


def test_the_flag_gives_layers_passes_as_rules_do():
    study = mixed_network(), mixed_images(), "--weight-bits", 4, "--act-bits", 4
    rules = [
        {"name": "conv", "weight_bits": 7, "act_bits": 7, "weight_passes": 2, "act_passes": 2},
        {"name": "depthwise", "act_bits": 8, "act_passes": 2},
    ]
    by_rules, expected = run(*study, "--config", json.dumps({"version": 1, "layers": rules}))
    by_flag, outputs = run(*study, "--passes", "1:w7a7,2:a8")
    np.testing.assert_array_equal(outputs, expected)
    assert by_flag["total"] == by_rules["total"] != run(*study)[0]["total"]
    for bad in "1", "1:", "0:w7", "1:a7w7", "1:w7,", "conv:w7":
        refused(
            "run", *study, "--passes", bad, saying=["--passes", "is not a layer's number"], status=2
        )
    refused("run", *study, "--passes", "99:w7", saying=["--passes", "number 99", "no layer"])
