import csv
import json
from pathlib import Path

import numpy as np
import pytest
from networks import integer_conv, mgs_events, mixed_images, mixed_network, results
from support import BUNDLED, call, node, normal, refused, report, save_model


def as_dict(histogram):
    pairs = zip(histogram["values"], histogram["counts"], strict=True)
    return {value: count for value, count in pairs if count}


def tally(values):
    return dict(zip(*np.unique(values, return_counts=True), strict=True))


def test_every_measurement_equals_numpy():
    model, images, w, x = integer_conv()
    (layer,) = report("profile", model, images, "--acc-bits", "10..18")["layers"]
    products = w * x
    sums = products.cumsum(axis=1)
    bits = np.frexp(np.maximum(sums, ~sums))[1] + 1
    assert (layer["k"], layer["dots"], layer["macs"]) == (18, len(w), w.size)
    assert layer["needed_bits"] == bits.max()
    assert layer["zero_products"] == (products == 0).mean()
    assert layer["zero_activations"] == (x == 0).mean()
    octaves = np.sign(products) * 2.0 ** (np.frexp(products)[1] - 1)
    expected = [w, x, octaves, bits.max(axis=1), bits[:, -1]]
    assert [as_dict(each) for each in layer["histograms"].values()] == list(map(tally, expected))
    for a, width in zip(range(10, 19), layer["widths"], strict=True):
        spills, bypasses = (events.sum() for events in mgs_events(products, a))
        overflows = spills + bypasses
        assert (width["acc_bits"], width["spills"], width["bypasses"]) == (a, spills, bypasses)
        assert width["persistent"] == (bits[:, -1] > a).sum()
        assert width["transient"] == ((bits[:, -1] <= a) & (bits.max(axis=1) > a)).sum()
        assert width["avg_bits"] == pytest.approx(a + (32 - a) * overflows / w.size)
        assert width["run_length"] == (w.size / overflows if overflows else None)


@pytest.mark.parametrize(
    "flags",
    [
        ["--acc-bits", "8..20"],
        ["--acc-bits", "6,10", "--weight-bits", 5, "--act-bits", 7, "--operands", "stored"],
        ["--acc", "clip", "--acc-bits", 15],
        ["--format", "e4m3", "--acc-bits", "5..8"],
        ["--format", "e5m2"],
        ["--format", "e4m3", "--acc", "wide"],
    ],
)
def test_equals_the_reference_and_run_on_all_targets(flags):
    arguments = [mixed_network(), mixed_images(5), *flags]
    expected = report("profile", *arguments, "--isa", "reference", "--threads", 1)
    for execution in (["--threads", 2], ["--threads", 16], ["--isa", "portable"]):
        assert results(report("profile", *arguments, *execution)) == results(expected)
    for width in expected["widths"][::4]:
        total = report("run", *arguments, "--acc-bits", width["acc_bits"])["total"]
        assert total == {key: width[key] for key in total}
    for layer in expected["layers"]:
        for name in ("weights", "activations", "products"):
            assert sum(layer["histograms"][name]["counts"]) == layer["macs"]


def test_equals_the_reference_on_the_bundled_model(fashion):
    arguments = ["profile", BUNDLED, fashion, "--limit", 4, "--acc-bits", "12,16"]
    assert results(report(*arguments)) == results(report(*arguments, "--isa", "reference"))


@pytest.mark.parametrize("flags", [["--acc-bits", "10,13,14"], ["--format", "e4m3"]])
def test_prediction_holds_for_independent_operands(flags):
    model = save_model([node("MatMul", "x w", "y")], ["N", 300], {"w": normal(300, 200)})
    np.save("images.npy", normal(60, 300))
    result = report("profile", model, "images.npy", "--weight-scale", "tensor", *flags)
    (layer,) = result["layers"]
    for width in layer["widths"]:
        assert width["predicted_run_length"] == pytest.approx(width["run_length"], rel=0.02)
    error = layer["predicted_run_length"] / layer["run_length"] - 1
    assert result["prediction_error"]["worst"] == pytest.approx(error)


def test_fp8_registers_receive_the_products_that_are_not_zero():
    for layer in report("profile", mixed_network(), mixed_images(), "--format", "e4m3")["layers"]:
        assert len(layer["register_additions"]) == 16
        zeros = round(layer["zero_products"] * layer["macs"])
        assert sum(layer["register_additions"]) == layer["macs"] - zeros
        assert zeros >= layer["skipped"]


def test_config_with_mixed_formats():
    rules = [{"name": "depthwise", "format": "e4m3"}, {"name": "linear", "format": "fp32"}]
    Path("c.json").write_text(json.dumps({"version": 1, "layers": rules}))
    flags = ["--config", "c.json", "--acc-bits", "11..13"]
    layers = report("profile", mixed_network(), mixed_images(), *flags)["layers"]
    assert {layer["name"]: [each["acc_bits"] for each in layer["widths"]] for layer in layers} == {
        "conv": [11, 12, 13],
        "depthwise": [11, 12, 12],
        "attention": [11, 12, 13],
    }


def test_names_stay_text_in_csv():
    model = mixed_network(names=["=1+1", 'a,"b"', "@x", "plain"])
    done = call("profile", model, mixed_images(), "--acc-bits", "12,13", "--csv", "-")
    rows = list(csv.DictReader(done.stdout.splitlines()))
    assert [row["name"] for row in rows[::2]] == ["'=1+1", 'a,"b"', "'@x", "plain"]
    assert [row["acc_bits"] for row in rows[:2]] == ["12", "13"]


def test_refusals():
    arguments = ["profile", mixed_network(), mixed_images()]
    refused(*arguments, "--format", "fp32", saying="no layer is emulated", status=2)
    refused(*arguments, "--acc", "clip", "--acc-bits", "8..9", saying="sweep", status=2)
    refused(*arguments, "--format", "e4m3", "--acc-bits", "8..13", saying="13", status=2)
    refused(*arguments, "--html", "images.npy", saying="--html", status=2)
