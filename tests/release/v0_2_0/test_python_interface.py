"""Programs written for the released `mgs_infer` keep working."""

import inspect
import json
import pickle
from pathlib import Path

import mgs_infer
import numpy as np
import pytest
from mgs_infer import Calibration, Error, Model, Report, UsageError, dot, theory
from PIL import Image

from ..support.program import read_json, read_page
from ..support.recordings import assert_holds, condensed, without
from .released_prices import report

PRICES = {"energy_table": "energy_table.json"}
SEARCH = {"max_loss": 10, "format": "int", "weight_bits": 8, "act_bits": 8, "unit": "int_mac"}
METHODS = "calibrate recommend run profile sweep plan export inspect tokenize"
FUNCTIONS = {
    **{f"Model.{name}": getattr(Model, name) for name in METHODS.split()},
    **{f"theory.{name}": getattr(theory, name) for name in ("overflow", "run_length", "sum_error")},
    **{name: getattr(mgs_infer, name) for name in ("dot", "devices", "tokenize")},
}
# For each kind of result: the call that makes one, and the same as a command.
CALLS = {
    "ProfileResult": (
        lambda model: model.profile("some.npy", acc_bits=[12, 14], error_limit=3, **PRICES),
        "profile tiny.onnx some.npy --acc-bits 12,14 --error-limit 3",
    ),
    "PlanResult": (
        lambda model: model.plan("some.npy", acc_bits=[12, 14], objective="area", **PRICES),
        "plan tiny.onnx some.npy --acc-bits 12,14 --objective area --out made.json",
    ),
    "SweepResult": (
        lambda model: model.sweep("some.npy", acc=["mgs", "counter"], quick=True, **PRICES),
        "sweep tiny.onnx some.npy --acc mgs,counter --quick",
    ),
    "RecommendResult": (
        lambda model: model.recommend("many.npy", **SEARCH, **PRICES),
        "recommend tiny.onnx many.npy --max-loss 10 --format int --weight-bits 8 --act-bits 8"
        " --unit int_mac",
    ),
    "RunResult": (
        lambda model: model.run("some.npy", compare="fp32", sample=5, **PRICES),
        "run tiny.onnx some.npy --compare fp32 --sample 5",
    ),
    "ExportResult": (lambda model: model.export("some.npy", "made", layer="conv"), None),
    "InspectResult": (lambda model: model.inspect(weight_bits=4), None),
    "TheoryResult": (lambda _: theory.sum_error(lengths=[4, 8], trials=3), None),
}


@pytest.fixture
def model():
    return Model("tiny.onnx")


def public(value):
    return {name: True for name in dir(value) if not name.startswith("_")}


def test_names(as_released):
    from mgs_infer import keywords

    types = {name: True for name in public(keywords) if name.endswith("Keywords")}
    as_released({"all": dict.fromkeys(mgs_infer.__all__, True), "keywords": types})


def test_modules_that_pickles_name():
    from mgs_infer import calibration, results

    assert calibration.Calibration is Calibration
    assert all(getattr(results, name) is getattr(mgs_infer, name) for name in [*CALLS, "Report"])
    assert issubclass(results.RunReport, Report)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_signatures(name, as_released):
    parameters = inspect.signature(FUNCTIONS[name]).parameters.values()
    places = {
        str(i): each.name for i, each in enumerate(parameters) if each.kind < each.KEYWORD_ONLY
    }
    defaults = {each.name: each.default for each in parameters if each.default is not each.empty}
    as_released({"places": places, "defaults": defaults})


@pytest.mark.parametrize("name", CALLS)
def test_results(model, name):
    make, line = CALLS[name]
    result = make(model)
    document = result.report if name == "RunResult" else result
    assert type(result) is getattr(mgs_infer, name)
    assert isinstance(document, Report)
    assert document.settings is document["settings"] is result["settings"]
    assert name in repr(result)
    assert str(result) != repr(result)
    assert "<table" in result._repr_html_()
    Path("page.html").write_text(result.to_html())
    assert read_page("page.html") == document
    assert pickle.loads(pickle.dumps(document)) == document
    if line:
        assert_holds(condensed(report(line)), condensed(document))


@pytest.mark.parametrize("name", CALLS)
def test_tables(model, name, as_released):
    pytest.importorskip("pandas")
    as_released(dict.fromkeys(CALLS[name][0](model).to_pandas().columns, True))


def test_other_tables(model):
    pytest.importorskip("pandas")
    assert list(model.run("some.npy", compare="clip").to_pandas("outcomes").acc) == ["mgs", "clip"]
    assert list(model.profile("some.npy").to_pandas(table="layers").name) == ["conv", "scores"]
    assert dot([1, 2], [3, 4]).to_pandas().shape == (1, 1)


def test_plots(model):
    figure = pytest.importorskip("matplotlib.figure").Figure()
    results = {name: make(model) for name, (make, _) in CALLS.items()}
    plots = [each.plot for each in results.values()]
    for plot in [*plots, results["ProfileResult"].plot_error, dot([1], [1]).plot]:
        axes = figure.add_subplot()
        assert plot(ax=axes) is axes
        assert axes.has_data()


def test_figures_of_a_run(as_released):
    result = Model("fashion.onnx").run("fashion.npy", labels="labels.npy", limit=4, **PRICES)
    names = "top1", "top5", "perplexity", "overflow_rate", "avg_bits", "energy"
    as_released({name: getattr(result, name) for name in names})


def test_the_best_of_a_sweep_and_of_a_search(model):
    sweep = model.sweep("some.npy", acc=["mgs", "wrap"], acc_bits=8)
    assert sweep.best == {"mgs": sweep.points[sweep.cheapest["mgs"]], "wrap": None}
    search = model.recommend("many.npy", "made", **SEARCH)
    assert read_json("made/report.json")["best"] == search.best
    assert model.run("some.npy", **search.keywords).energy["unit"] == "int_mac"
    with pytest.raises(Error):
        _ = model.recommend("many.npy", **SEARCH | {"max_loss": 0.1}).keywords


def test_forms_of_a_config(model):
    plan = model.plan("some.npy", "made.json", acc_bits=range(10, 16))
    assert plan.config == read_json("made.json")
    forms = "made.json", plan, plan.config, without(plan.config, "version")
    first, *others = (model.run("some.npy", config=each)["total"] for each in forms)
    assert first != model.run("some.npy")["total"]
    assert all(first == other for other in others)


def test_a_kept_calibration(model, as_released):
    kept = model.calibrate("spare.npy", "made.calib", calib_method="mse", calib_limit=4)
    assert (kept.images, kept.method) == (4, "mse")
    outputs = model.run("some.npy", calib=kept).outputs
    passes = kept.passes
    model.run("some.npy", calib=kept, acc="clip", acc_bits=14)
    assert kept.passes == passes
    for other in "made.calib", "tiny.calib":
        np.testing.assert_array_equal(model.run("some.npy", calib=other).outputs, outputs)
    as_released(outputs)


def test_a_model_from_memory(model):
    proto = pytest.importorskip("onnx").load("tiny.onnx")
    assert Model(proto).path is None
    np.testing.assert_array_equal(
        Model(proto).run("some.npy").outputs, model.run("some.npy").outputs
    )


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "form",
    [
        lambda rows, labels: zip(rows, labels, strict=True),
        lambda rows, labels: ((rows[i : i + 2], labels[i : i + 2]) for i in (0, 2)),
        lambda rows, labels: iter([{"pixel_values": rows, "labels": labels}]),
        lambda rows, labels: ({"image": row, "label": labels[i]} for i, row in enumerate(rows)),
    ],
    ids=["pairs", "batches", "a dict", "dicts"],
)
def test_iterables(model, form):
    rows, labels = np.load("tensors.npy"), np.array([0, 1, 2, 3])
    expected, found = model.run(rows, labels=labels), model.run(form(rows, labels))
    np.testing.assert_array_equal(found.outputs, expected.outputs)
    assert (found.top1, found["total"]) == (expected.top1, expected["total"])


@pytest.mark.parametrize("command", ["profile", "sweep"])
def test_studies_of_an_iterable(model, command, as_released):
    # More than are kept for calibration, for the errors and for the energy.
    rows = iter(np.load("many.npy")[:80])
    document = getattr(model, command)(rows, acc_bits=14, **PRICES)
    as_released(without(document, "settings", "work"))


def test_pillow_images():
    model, image = Model("small.onnx"), Image.open("photo.png")
    for inputs in image, [image]:
        np.testing.assert_array_equal(model.run(inputs).outputs, model.run("photo.png").outputs)


def test_token_ids(as_released):
    result = Model("decoder.onnx").run(np.load("ids.npy"), context=8, limit=6)
    as_released({"perplexity": result.perplexity, "outputs": result.outputs})


@pytest.mark.filterwarnings("ignore")
def test_named_inputs():
    model, arrays = Model("encoder.onnx"), dict(np.load("texts.npz"))
    expected = model.run("texts.npz")
    for inputs in arrays, ({key: each[i] for key, each in arrays.items()} for i in range(8)):
        found = model.run(inputs)
        np.testing.assert_array_equal(found.outputs, expected.outputs)
        assert found.top1 == expected.top1


def test_tokenize():
    pytest.importorskip("tokenizers")
    words = {"type": "WordLevel", "vocab": {"?": 0, "a": 1, "b": 2}, "unk_token": "?"}
    tokenizer = {"version": "1.0", "pre_tokenizer": {"type": "Whitespace"}, "model": words}
    Path("tokenizer.json").write_text(json.dumps(tokenizer))
    assert mgs_infer.tokenize("b a b", "tokenizer.json").tolist() == [2, 1, 2]
    assert Model("decoder.onnx").tokenize("a b").dtype == np.int64
    named = Model("encoder.onnx").tokenize(["a b", "b a"], tokenizer="tokenizer.json")
    assert named["input_ids"].tolist() == [[1, 2], [2, 1]]
    assert named["attention_mask"].tolist() == [[1, 1], [1, 1]]


@pytest.mark.parametrize(
    ("w", "x", "options"),
    [
        ("w16", "x16", {"acc_bits": 28}),
        ("w", "x", {"acc": "counter", "wide_bits": 16, "backend": "cpu"}),
        ("w_bf16", "x_bf16", {"format": "bf16", "acc": "h100", "addend": "addend"}),
        ("w_tf32", "x_tf32", {"format": "tf32", "acc": "block", "block_size": 4, "frac_bits": 9}),
        ("w_fp32", "x_fp32", {"format": "mxfp4"}),
    ],
    ids=["16 bits", "counter", "addend", "block", "mxfp4"],
)
def test_dot(w, x, options, as_released):
    addend = {"addend": np.load("addend.npy")} if "addend" in options else {}
    result = dot(np.load(f"{w}.npy"), np.load(f"{x}.npy"), **options | addend)
    as_released({"sums": result.sums, "counts": result.counts})


def test_theory(as_released):
    overflow = theory.overflow(sigma_w=4, acc_bits=range(9, 11), length=10)
    run_length = theory.run_length(uniform=2, range=2)
    as_released({"overflow": overflow.points, "run_length": run_length.points})


def test_devices():
    cpu = mgs_infer.devices()[0]
    assert (cpu["backend"], cpu["kind"]) == ("cpu", "CPU")


def test_errors(model):
    for options in {"sample": 2}, {"count_limit": 2}:
        with pytest.raises(UsageError):
            model.run(iter(np.load("some.npy")), **options)
    with pytest.raises(UsageError):
        model.recommend("many.npy", no_such_option=1)
    with pytest.raises(Error):
        Model("small.onnx").run("some.npy", calib=model.calibrate("some.npy"))
    with pytest.raises(TypeError):
        Model(1)
