"""How results show themselves in a notebook."""

import math
import pickle
import re

import matplotlib
import mgs_infer
import nbclient
import nbformat
import numpy as np
import pytest
from matplotlib import pyplot
from networks import mixed_images, mixed_network
from scored_studies import GRID, KINDS, OWN_NAME, SEARCH, results_of, stored_results, study
from support import BUILD, ROOT, call

matplotlib.use("agg")
HOSTILE = "<b>$\\oops$"
LABELS = np.arange(12) % 7
# Each call, with the number of rows in its table.
CALLS = {
    "run": (lambda m, x: m.run(x, labels=LABELS, compare=["clip", "fp32"]), 12),
    "run without labels": (lambda m, x: m.run(x, no_counts=True), 12),
    "run in fp32": (lambda m, x: m.run(x, format="fp32", compare="fp32"), 12),
    "profile": (lambda m, x: m.profile(x), 4),
    "profile of widths": (lambda m, x: m.profile(x, acc_bits=[12, 13, 30]), 12),
    "profile in fp8": (lambda m, x: m.profile(x, format="e4m3"), 4),
    "plan": (lambda m, x: m.plan(x, acc_bits=[12, 14]), 4),
    "sweep": (lambda m, x: m.sweep(x, acc=["mgs", "clip"], acc_bits=[12, 20]), 4),
    "export": (lambda m, x: m.export(x, "out", layer=["linear", "depthwise"]), 2),
    "inspect": (lambda m, x: m.inspect(), 4),
    "overflow": (lambda m, x: mgs_infer.theory.overflow(length=[5, 9], acc_bits=10), 2),
    "run length": (lambda m, x: mgs_infer.theory.run_length(length=9, acc_bits=[9, 10]), 2),
    "sum error": (lambda m, x: mgs_infer.theory.sum_error(lengths=8, trials=5), 5),
    "dot": (lambda m, x: mgs_infer.dot(np.ones((3, 2), int), np.ones((2, 20), int)), 3),
}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def assert_shows_itself(result):
    assert repr(result).startswith(type(result).__name__ + "(")
    assert "<table>" in result._repr_html_()
    assert "<b>$" not in result._repr_html_()
    assert "<i>" not in result._repr_html_()
    axes = result.plot()
    assert axes.has_data()
    axes.figure.draw_without_rendering()


@pytest.mark.parametrize("name", CALLS)
def test_results_show_themselves(name):
    work, rows = CALLS[name]
    model = mgs_infer.Model(mixed_network((HOSTILE, "depthwise", "attention", "linear")))
    result = work(model, np.load(mixed_images()))
    assert_shows_itself(result)
    assert len(repr(result)) < 120
    assert len(result.to_pandas()) == rows
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


@pytest.mark.parametrize("kind", KINDS)
def test_views_speak_of_their_metric(kind):
    run, profile, sweep, search = results = results_of(kind)
    key, title, unit = {
        "psnr": ("psnr", "PSNR, dB", "FP32, dB"),
        "positions": ("positions", "top-1 at each position, %", "FP32, points"),
        "same positions": ("positions", "same positions as FP32, %", "FP32, points"),
        "auc": ("auc", "AUC", "FP32, points"),
        "own": ("score", OWN_NAME.replace("$", r"\$"), "FP32, points"),
        "snr": ("snr", "SNR, dB", "SNR against exact sums, dB"),
        "snr without a limit": ("snr", "SNR, dB", "SNR against FP32, dB"),
        "reference": ("snr", "SNR, dB", "SNR against the reference, dB"),
    }[kind]
    for result in results:
        assert_shows_itself(result)
        assert "top1" not in repr(result) + result._repr_html_()
    value = run.metric["value"] or math.inf
    assert f"{key}={value:.4g}" in repr(run)
    assert f"{key}=" in repr(profile)
    assert run.to_pandas("outcomes")[key][0] == value
    assert len(run.to_pandas()) == 200
    assert sweep.to_pandas()[key].tolist() == [p[key] or math.inf for p in sweep.points]
    assert run.plot().get_xlabel() == sweep.plot().get_ylabel() == title
    axes = search.plot()
    assert axes.get_ylabel().endswith(unit)
    names = {text.get_text() for text in axes.get_legend().get_texts()}
    assert names & {"best", "baseline", "limit"} == (
        {"best", "baseline", "limit"} if search.best else {"baseline"}
    )
    # A noise or a loss in decibels is no percentage.
    assert ("<th>loss</th>" in search._repr_html_()) == unit.endswith("points")


@pytest.mark.parametrize(
    ("kind", "shown"),
    [
        ("positions", lambda loss: 100 * loss),
        ("psnr", float),
        ("reference", lambda loss: -10 * math.log10(loss)),
    ],
)
def test_a_sweeps_plot_has_intervals_on_the_axes_that_are_chosen(kind, shown):
    model, inputs, scoring, limit = study(kind)
    sweep = model.sweep(inputs, **GRID | {"acc": "clip"}, **scoring, **limit)

    def bars(axes):
        return np.array([line.get_ydata() for line in axes.lines if line.get_label()[0] == "_"])

    axes = sweep.plot(x="energy", y="loss")
    places = [[point["energy"]["fj_per_mac"], shown(point["loss"])] for point in sweep.points]
    assert np.allclose(axes.collections[0].get_offsets(), places)
    bounds = [sorted(shown(p[key]) for key in ("loss_lower", "loss_upper")) for p in sweep.points]
    assert np.allclose(bars(axes), bounds)
    levels = {line.get_label(): line.get_ydata()[0] for line in axes.lines}
    assert [levels["limit"]] == pytest.approx(list(limit.values()))

    axes = sweep.plot(x="acc_bits")
    assert axes.collections[0].get_offsets()[:, 0].tolist() == [13, 20, 13, 20]
    intervals = sweep.to_pandas()[["metric_lower", "metric_upper"]]
    assert np.allclose(bars(axes), intervals * (100 if kind == "positions" else 1))


def test_a_plot_says_what_it_cannot_show():
    model, images = mgs_infer.Model(mixed_network()), mixed_images()
    sweep = model.sweep(images, acc=["mgs", "ags"], acc_bits=20)
    with pytest.raises(mgs_infer.UsageError, match="x: 'power' is none of bits, energy"):
        sweep.plot(x="power")
    with pytest.warns(UserWarning, match="1 of 2 points lack area"):
        sweep.plot(x="area")
    with pytest.raises(mgs_infer.Error, match="nothing to plot"):
        model.sweep(images, acc="ags", acc_bits=20).plot(x="energy")


def test_a_bar_without_a_bound_runs_to_the_edge():
    model, inputs, *_ = study("reference")
    axes = model.sweep(inputs[:1], acc_bits=20, min_snr=10).plot(y="loss")
    assert tuple(axes.lines[-1].get_ydata()) == axes.get_ylim()
    assert 0 < axes.get_ylim()[0] < axes.get_ylim()[1] < 60


def test_documents_of_earlier_releases():
    _, sweep, *_ = results = stored_results()
    for result in results:
        assert_shows_itself(result)
    heights = sweep.plot(y="loss").collections[1].get_offsets()[:, 1]
    assert heights.tolist() == pytest.approx([100 - 100 * p["top1"] for p in sweep.points[3:]])


@pytest.mark.parametrize("kind", ["psnr", "own", "reference"])
def test_the_keywords_of_a_winner_score_it_as_the_search_did(kind):
    model, inputs, scoring, limit = study(kind)
    found = model.recommend(inputs, **SEARCH, **scoring, **limit)
    again = model.run(inputs, labels=scoring.get("labels"), **found.keywords)
    assert again.metric["value"] == pytest.approx(found.best["metric"]["value"])


def test_views_hold_the_reports_figures():
    path, images = mixed_network(), mixed_images()
    sweep = mgs_infer.Model(path).sweep(images, acc_bits=[12, 14])
    bits = [point["avg_bits"] for point in sweep["points"]]
    assert isinstance(sweep, dict)
    assert sweep.to_pandas()["avg_bits"].tolist() == bits
    assert sweep.plot().collections[0].get_offsets()[:, 0].tolist() == bits
    assert sweep.best["mgs"]["avg_bits"] == min(bits)
    printed = call("sweep", path, images, "--acc-bits", "12,14").stdout
    assert str(sweep) + "\n" == re.sub("--(calib|metric)", r"`\1`", printed)


def test_the_notebook_runs_from_top_to_bottom(fashion, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(BUILD / "python"))
    notebook = nbformat.read(ROOT / "examples/tour.ipynb", as_version=4)
    nbclient.execute(notebook, timeout=300)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert {"text/html", "image/png"} <= {kind for each in outputs for kind in each.get("data", {})}


def test_a_run_under_a_plan_has_no_single_width():
    model, images = mgs_infer.Model(mixed_network()), mixed_images()
    config = {"layers": [{"name": "conv", "acc_bits": 9}]}
    outcomes = model.run(images, acc_bits=12, config=config).report.to_pandas("outcomes")
    assert outcomes["acc_bits"].tolist() == [None]
    assert model.run(images, acc_bits=12).report.to_pandas("outcomes")["acc_bits"].tolist() == [12]


def test_a_printed_recommendation_has_keywords_that_repeat_it_on_a_kept_calibration():
    model, images = mgs_infer.Model(mixed_network()), mixed_images(60)
    kept = model.calibrate(mixed_images(4, "others.npy", seed=1))
    grid = {"format": "int", "weight_bits": 8, "act_bits": 8, "calib_method": "mse"}
    found = model.recommend(images, calib=kept, max_loss=50, **grid)
    assert 'and: format="int", weight_bits=8, act_bits=8, ' in str(found)
    repeated = model.run(images, calib=kept, **found.keywords)
    assert repeated.energy["fj_per_mac"] == found["best"]["energy"]["fj_per_mac"]
