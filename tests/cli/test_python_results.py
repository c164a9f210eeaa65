"""How results show themselves in a notebook."""

import pickle

import matplotlib
import mgs_infer
import nbclient
import nbformat
import numpy as np
import pytest
from matplotlib import pyplot
from networks import mixed_images, mixed_network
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


@pytest.mark.parametrize("name", CALLS)
def test_results_show_themselves(name):
    work, rows = CALLS[name]
    model = mgs_infer.Model(mixed_network((HOSTILE, "depthwise", "attention", "linear")))
    result = work(model, np.load(mixed_images()))
    assert repr(result).startswith(type(result).__name__ + "(")
    assert len(repr(result)) < 120
    assert "<table>" in result._repr_html_()
    assert HOSTILE not in result._repr_html_()
    assert len(result.to_pandas()) == rows
    axes = result.plot()
    assert axes.has_data()
    axes.figure.canvas.draw()
    pyplot.close(axes.figure)
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


def test_views_hold_the_reports_figures():
    path, images = mixed_network(), mixed_images()
    sweep = mgs_infer.Model(path).sweep(images, acc_bits=[12, 14])
    bits = [point["avg_bits"] for point in sweep["points"]]
    assert isinstance(sweep, dict)
    assert sweep.to_pandas()["avg_bits"].tolist() == bits
    assert sweep.plot().collections[0].get_offsets()[:, 0].tolist() == bits
    assert sweep.best["mgs"]["avg_bits"] == min(bits)
    printed = call("sweep", path, images, "--acc-bits", "12,14").stdout
    assert str(sweep) + "\n" == printed.replace("--calib", "`calib`")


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
