"""A small study under each metric, and documents of earlier releases, for the tests of views."""

import json
import tarfile

import mgs_infer
import numpy as np
from support import ROOT, node, normal, ort_outputs, save_model

OWN_NAME = "<b>$\\my$ AP"
REFERENCE = "it's <i>$\\old$.onnx"
KINDS = [
    "snr",
    "snr without a limit",
    "psnr",
    "positions",
    "same positions",
    "auc",
    "own",
    "reference",
]
GRID = {"weight_bits": [4, 8], "acc": ["mgs", "clip"], "acc_bits": [13, 20]}
SEARCH = {"format": "int", "weight_bits": [3, 5, 8], "act_bits": [5, 8], "calib_method": "max"}


def _convolution(path="model.onnx", scale=1):
    weights = {"w": normal(3, 2, 3, 3) * np.float32(scale)}
    return save_model([node("Conv", "x w", "y", pads=[1] * 4)], ["N", 2, 6, 6], weights, path=path)


def _closeness(ours, theirs):
    return 1 - np.abs(ours - theirs).mean() / 10


def study(kind):
    """The model, its inputs, the keywords that score them, and those of the limit."""
    path, inputs = _convolution(), normal(200, 2, 6, 6)
    if kind == "auc":
        path = save_model([node("MatMul", "x w", "y")], ["N", 40], {"w": normal(40, 1)})
        inputs = normal(200, 40)
    near = ort_outputs(path, inputs + normal(*inputs.shape, seed=1) / 4)
    scoring, limit = {
        "snr": ({"reference": "exact"}, {"min_snr": 18}),
        "snr without a limit": ({}, {}),
        "psnr": ({"labels": near, "peak": 20.5}, {"max_loss": 1}),
        "positions": ({"labels": near.argmax(1)}, {"max_loss": 5}),
        "same positions": ({"metric": "positions"}, {"max_loss": 10}),
        "auc": ({"labels": (near.ravel() > 0).astype(int)}, {"max_loss": 8}),
        "own": ({"metric": mgs_infer.Metric(_closeness, name=OWN_NAME)}, {"max_loss": 5}),
        "reference": ({"reference": _convolution(REFERENCE, 1.02)}, {"min_snr": 18}),
    }[kind]
    return mgs_infer.Model(path), inputs, scoring, limit


def results_of(kind):
    """Those of run, profile, sweep and recommend."""
    model, inputs, scoring, limit = study(kind)
    is_exact = scoring.get("reference") == "exact"
    grid = GRID | {"weight_bits": 8, "acc_bits": [15, 20]} if is_exact else GRID
    return (
        model.run(inputs, acc_bits=15, compare=["clip", "fp32"], **scoring).report,
        model.profile(inputs, **scoring),
        model.sweep(inputs, **grid, **scoring, **limit),
        model.recommend(inputs, **({} if is_exact else SEARCH), **scoring, **limit),
    )


def stored_results():
    """A run and a sweep of 0.1.0, and a language model's sweep and a search of 0.2.0."""
    first, second = ROOT / "tests/release/v0_1_0", ROOT / "tests/release/v0_2_0"

    def recorded_sweep(path, start):
        recorded = json.loads(path.read_text())
        return mgs_infer.SweepResult(next(v for k, v in recorded.items() if k.startswith(start)))

    with tarfile.open(second / "stored/design.tar.xz") as design:
        search = json.load(design.extractfile("design/report.json"))
    return [
        mgs_infer.results.RunReport(json.loads((first / "stored/run.json").read_text())),
        recorded_sweep(first / "recorded/results.json", "sweep[fashion"),
        recorded_sweep(second / "recorded/stored_files.json", "finished_journal[language"),
        mgs_infer.RecommendResult(search),
    ]
