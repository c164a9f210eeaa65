"""An input stops at a layer whose sums become infinite, and scores as wrong. The others go on."""

import csv
import json
from pathlib import Path

import mgs_infer
import numpy as np
import pytest
from gpu_support import assert_reports_alike, assert_runs_alike
from language_models import llama, random_ids, saved
from support import call, node, normal, refused, report, run, save_model

FP16_SUMS = "--format", "fp16", "--acc", "h100", "--sum-format", "fp16"
LARGE = [2, 5]


def network(outputs=4):
    """With inputs of which only those at LARGE overflow, in the second of three layers."""
    nodes = [
        node("MatMul", "x w1", "a", name="first"),
        node("MatMul", "a w2", "b", name="second"),
        node("Mul", "b little", "c"),
        node("MatMul", "c w3", "y", name="third"),
    ]
    weights = {"w1": normal(16, 32), "w2": 100 * normal(32, 8), "w3": normal(8, outputs)}
    weights["little"] = np.float32(1e-3)
    inputs = normal(8, 16)
    inputs[LARGE] *= 1000
    np.save("inputs.npy", inputs)
    return save_model(nodes, ["N", 16], weights), "inputs.npy"


def labelled(outputs=4):
    job = network(outputs)
    np.save("labels.npy", run(*job, "--format", "fp32")[1].argmax(axis=1))
    return *job, "--labels", "labels.npy"


def test_the_inputs_that_overflow_stop_and_the_others_go_on():
    job = labelled()
    found, outputs = run(*job, *FP16_SUMS, "--csv", "all.csv")
    assert np.isnan(outputs).any(axis=1).nonzero()[0].tolist() == LARGE
    assert (found["top1"], found["top5"]) == (0.75, 0.75)
    (stop,) = found["stopped"]
    assert (stop["name"], stop["images"]) == ("second", 2)
    assert 2 <= stop["infinite_sums"] == found["total"]["infinite_sums"] <= 16
    assert found["total"]["macs"] == 8 * (16 * 32 + 32 * 8) + 6 * 8 * 4
    stopped = [each.get("stopped_at") for each in found["predictions"]]
    assert stopped == ["second" if index in LARGE else None for index in range(8)]
    assert len({len(row) for row in csv.reader(Path("all.csv").read_text().splitlines())}) == 1
    assert "2 images stopped at infinite sums" in call("run", *job, *FP16_SUMS).stdout


@pytest.mark.parametrize("flags", [["--no-counts"], ["--count-limit", 1], ["--isa", "reference"]])
def test_they_are_traced_however_little_is_counted(flags):
    job = *labelled(), *FP16_SUMS
    assert report("run", *job, *flags)["stopped"] == report("run", *job)["stopped"]


def test_a_profile_and_a_sweep_count_them():
    job = labelled()
    layers = report("profile", *job, *FP16_SUMS)["layers"]
    assert [layer["infinite_sums"] > 0 for layer in layers] == [False, True, False]
    grid = "--format", "fp16", "--acc", "h100", "--sum-format", "fp32,fp16"
    usual, narrow = report("sweep", *job, *grid)["points"]
    assert (usual["top1"], narrow["top1"]) == (1, 0.75)
    assert narrow["infinite_sums"] == layers[1]["infinite_sums"]
    assert "infinite sums" in call("sweep", *job, *grid).stdout


def test_later_layers_count_only_the_inputs_that_reach_them():
    model, inputs = network()
    rule = '{"name": "third", "format": "int", "acc": "mgs", "acc_bits": 9}'
    config = f'{{"version": 1, "layers": [{rule}]}}'
    np.save("calib.npy", np.delete(np.load(inputs), LARGE, axis=0))
    np.save("last_stops.npy", np.load(inputs)[: LARGE[-1] + 1])
    np.save("all_stop.npy", np.load(inputs)[LARGE])
    flags = *FP16_SUMS, "--config", config, "--calib", "calib.npy"
    some = report("profile", model, "last_stops.npy", *flags)["layers"][2]
    expected = report("profile", model, "calib.npy", "--limit", 4, *flags)["layers"][2]
    assert some["overflows"] == expected["overflows"] > 0
    assert report("profile", model, "all_stop.npy", *flags)["layers"][2]["overflows"] == 0


def test_a_profile_ends_well_if_every_input_stops():
    model, inputs = network()
    np.save(inputs, np.load(inputs)[LARGE])
    done = call("profile", model, inputs, *FP16_SUMS, "--json", "out.json", "--html", "out.html")
    assert done.returncode == 0, done.stderr
    assert json.loads(Path("out.json").read_text())["layers"][2]["macs"] == 0
    saving = "profile", model, inputs, *FP16_SUMS, "--save", "layers.npz"
    refused(*saving, saying=["'third' has no operands", "infinite sums of MatMul 'second'"])


def test_each_metric_takes_them_for_wrong():
    job = *network(2), *FP16_SUMS
    exact = run(*job[:2], "--format", "fp32")[1]
    others = np.delete(exact, LARGE, axis=0)
    snr = 10 * np.log10((exact**2).sum() / ((exact**2).sum() - (others**2).sum()))
    assert report("run", *job, "--metric", "snr")["metric"]["value"] == pytest.approx(snr, abs=1e-3)
    scores = exact[:, 1] - exact[:, 0]
    labels = scores > np.median(scores)
    np.save("labels.npy", labels.astype(int))
    right_pairs = np.prod(np.bincount(np.delete(labels, LARGE)))
    auc = report("run", *job, "--metric", "auc", "--labels", "labels.npy")["metric"]["value"]
    assert auc == right_pairs / 16


def test_a_language_model_gets_the_worst_perplexity():
    job = llama(), saved(random_ids(2, 12)), "--format", "fp16", "--acc", "block"
    found = report("run", *job, "--sum-format", "e2m1", "--compare", "wide")
    assert sum(each["images"] for each in found["stopped"]) == 2
    assert found["perplexity"] > 1e300
    assert found["top1"] == found["comparisons"][0]["agreement"] == 0


def test_a_device_stops_the_same_inputs():
    job = *labelled(), *FP16_SUMS
    assert_runs_alike(*job, batches=(None, 3))
    assert_reports_alike("profile", *job)


def test_dot_gives_the_infinity():
    w = np.float16([[300, 300], [-300, 0], [1, 2]]).view(np.uint16)
    x = np.float16([300, 1]).view(np.uint16)
    np.save("w.npy", w)
    np.save("x.npy", x)
    found = report("dot", "w.npy", "x.npy", *FP16_SUMS, "--csv", "sums.csv")
    assert (found["sums"], found["infinite_sums"]) == ([["Infinity"], ["-Infinity"], [302]], 2)
    assert Path("sums.csv").read_text().split() == ["inf", "-inf", "302"]
    assert "too large" in call("dot", "w.npy", "x.npy", *FP16_SUMS, "--trace").stdout
    numerics = {"format": "fp16", "acc": "h100", "sum_format": "fp16"}
    assert mgs_infer.dot(w, x, **numerics).sums.ravel().tolist() == [np.inf, -np.inf, 302]
    with pytest.raises(mgs_infer.Error, match="the addend holds 70000, but fp16 ends at 65504"):
        mgs_infer.dot(w, x[:, None], addend=np.float32([[7e4], [0], [0]]), **numerics)


@pytest.mark.parametrize(
    ("flags", "saying"),
    [
        ("--format bf16 --acc h100 --sum-format fp16", "h100 on bf16 has no sums in fp16"),
        ("--format fp16 --acc h100 --sum-format e8m23", "has no sums in e8m23"),
        ("--format fp16 --acc mi300 --sum-format fp16", "has no sums in fp16"),
        ("--sum-format fp16", "mgs on int has no sums"),
        ("--format fp16 --acc block --sum-format e9m2", "X from 2 to 8"),
        ("--format fp16 --acc block --sum-format e5m2 --sum-frac-bits 3", "--sum-frac-bits"),
        ("--format fp16 --acc block --rounding truncate", "--sum-format other than fp32"),
    ],
)
def test_sums_that_do_not_exist_are_refused(flags, saying):
    refused("run", *network(), *flags.split(), saying=saying, status=2)
