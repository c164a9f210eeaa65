"""Programs written for the released `mgs_infer` keep working."""

import copy
import dataclasses
import json
import os
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import mgs_infer
import numpy as np
import pytest
from mgs_infer import DotResult, Error, Model, RunResult, UsageError, dot

from ..support.made_up import floats, fp8_codes, pattern
from ..support.program import read_columns, read_json, read_page, report
from ..support.recordings import assert_holds, condensed
from .inputs import IDX_IMAGES, SMALL

IMAGES = floats(4, 3, 9, 9)  # as in tensors.npy
W, X = pattern(3, 40), pattern(40, 2, start=200)


class PathLike:
    def __init__(self, path):
        self.path = path

    def __fspath__(self):
        return self.path


@pytest.fixture
def model():
    return Model("small.onnx")


def document_of(model, command, inputs, **options):
    result = getattr(model, command)(inputs, **options)
    return result.report if command == "run" else result


def test_names():
    names = {"BUNDLED_MODEL", "DotResult", "Error", "Model", "RunResult", "UsageError", "dot"}
    assert names | {"__version__"} <= set(mgs_infer.__all__)
    assert isinstance(mgs_infer.__version__, str)
    assert isinstance(mgs_infer.BUNDLED_MODEL, Path)
    assert mgs_infer.BUNDLED_MODEL.read_bytes() == Path("fashion.onnx").read_bytes()
    assert issubclass(Error, Exception)
    assert issubclass(UsageError, Error)
    assert issubclass(UsageError, ValueError)


def test_modules_that_pickles_name():
    from mgs_infer import errors, matrices, model

    assert (errors.Error, errors.UsageError) == (Error, UsageError)
    assert (matrices.DotResult, matrices.dot) == (DotResult, dot)
    assert (model.Model, model.RunResult) == (Model, RunResult)


@pytest.mark.parametrize("kind", [str, Path, PathLike, os.fsencode])
def test_model_path(kind):
    assert os.fsdecode(Model(path=kind("small.onnx")).path) == os.path.abspath("small.onnx")


def test_a_model_is_loaded_once(model, monkeypatch):
    assert isinstance(model.path, str)
    Path("small.onnx").unlink()
    monkeypatch.chdir("flat")
    assert model.run(IMAGES).outputs.shape == (4, 10)


def test_run_result(as_released):
    result = Model(mgs_infer.BUNDLED_MODEL).run(inputs=IDX_IMAGES, limit=6, acc="clip", acc_bits=18)
    assert isinstance(result, RunResult)
    assert isinstance(result.top1, float)
    assert result.outputs.flags.writeable
    as_released({"outputs": result.outputs, "report": result.report, "top1": result.top1})


def test_run_on_arrays(as_released):
    images, labels = np.load("fashion.npy"), np.load("labels.npy")
    result = Model("fashion.onnx").run(images[:6], labels=labels[:6], calib=images[6:], top=1)
    as_released({"outputs": result.outputs, "report": result.report})


def test_top1_is_none_without_labels(model):
    assert model.run(IMAGES).top1 is None


@pytest.mark.parametrize(
    ("make", "fields"),
    [
        (lambda: Model("small.onnx").run(IMAGES), ["outputs", "report"]),
        (lambda: dot(W, X), ["sums", "counts"]),
    ],
    ids=["RunResult", "DotResult"],
)
def test_results_are_frozen_dataclasses(make, fields):
    result = make()
    array, mapping = (getattr(result, name) for name in fields)
    assert [field.name for field in dataclasses.fields(result)][:2] == fields
    assert type(result).__match_args__[:2] == tuple(fields)
    assert dataclasses.asdict(result)[fields[1]] == mapping
    assert type(result).__name__ in repr(result)
    with pytest.raises(dataclasses.FrozenInstanceError):
        setattr(result, fields[0], None)
    for other in [
        type(result)(array, mapping),
        type(result)(**dict(zip(fields, (array, mapping), strict=True))),
        dataclasses.replace(result, **{fields[0]: array.copy()}),
        pickle.loads(pickle.dumps(result)),
        copy.deepcopy(result),
    ]:
        np.testing.assert_array_equal(getattr(other, fields[0]), array, strict=True)
        assert getattr(other, fields[1]) == mapping


@pytest.mark.parametrize(
    "make",
    [
        lambda model: model.run(IMAGES).report,
        lambda model: model.profile(inputs=IMAGES),
        lambda model: model.sweep(inputs=IMAGES),
        lambda model: model.plan(inputs=IMAGES, out="made.json"),
        lambda model: dot(W, X).counts,
    ],
    ids=["run", "profile", "sweep", "plan", "dot"],
)
def test_documents_are_dicts(model, make):
    document = make(model)
    plain = json.loads(json.dumps(document))
    assert isinstance(document, dict)
    assert document == plain
    assert plain == document
    assert list(document) == list(plain)
    assert dict(document) == {**document} == document.copy() == document | {} == plain
    assert pickle.loads(pickle.dumps(document)) == copy.deepcopy(document) == plain
    assert all(isinstance(document[key], type(value)) for key, value in plain.items())
    assert document.get("absent") is None
    with pytest.raises(KeyError):
        document["absent"]
    document["note"] = 1
    assert document.pop("note") == 1


OPERANDS = {
    "format": "int",
    "weight_bits": 6,
    "act_bits": 7,
    "weight_scale": "tensor",
    "operands": "stored",
}
STUDY = OPERANDS | {
    "config": "config.json",
    "calib": "photo.png",
    "calib_limit": 1,
    "calib_method": "percentile",
    "calib_percentile": 99.5,
    "no_bias_correction": True,
    "preprocess": "inception",
    "mean": 0.4,
    "std": 0.3,
    "resize": 11,
    "crop": 9,
    "interpolation": "bilinear",
    "exif": True,
    "classes": "names.txt",
    "labels": "labels-from-1.txt",
    "label_offset": -1,
    "limit": 2,
    "strict": True,
    "threads": 1,
    "isa": "reference",
    "no_mpi": True,
    "json": "out.json",
    "csv": "out.csv",
    "html": "out.html",
}
CLIP = {"acc": "clip", "acc_bits": 15, "flush_every": 4, "no_counts": True}
MGS = {"acc": "mgs", "acc_bits": "10..12", "flush_every": 0}
ALL_OPTIONS = {
    "run": STUDY | CLIP | {"compare": "fp32", "top": 2, "output": "out.npy", "timing": False},
    "profile": STUDY | MGS,
    "sweep": STUDY
    | CLIP
    | {"journal": "j", "max_loss": 2, "profile_limit": 1, "beside": "a=run.json"},
    "plan": STUDY | MGS | {"out": "made.json", "check": "list.txt"},
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("command", ALL_OPTIONS)
def test_every_option_is_its_flag(model, command):
    options = ALL_OPTIONS[command]
    document = document_of(model, command, "flat", **options)
    assert read_json("out.json") == read_page("out.html") == document
    columns = read_columns("out.csv")
    Path("j").unlink(missing_ok=True)
    flags = [
        f"--{name.replace('_', '-')} {'' if value is True else value}"
        for name, value in options.items()
        if value is not False and name != "json"
    ]
    assert_holds(
        condensed(report(f"{command} small.onnx flat {' '.join(flags)}")), condensed(document)
    )
    assert columns == read_columns("out.csv")


@pytest.mark.parametrize("command", ALL_OPTIONS)
def test_none_is_the_default_of_every_option(model, command):
    needed = {"out": "made.json"} if command == "plan" else {}
    options = dict.fromkeys(ALL_OPTIONS[command]) | needed
    expected = report(f"{command} {SMALL} {'--out made.json' * len(needed)}")
    assert_holds(
        condensed(expected), condensed(document_of(model, command, "tensors.npy", **options))
    )


def spellings(*rows):
    return [
        pytest.param(command, name, value, expected, id=f"{command}-{name}-{i}-{expected}")
        for command, name, expected, values in rows
        for i, value in enumerate(values)
    ]


@pytest.mark.parametrize(
    ("command", "name", "value", "expected"),
    spellings(
        ("run", "acc_bits", 12, [12, np.int64(12), np.uint8(12), "12", b"12", [12], range(12, 13)]),
        ("run", "acc-bits", 12, [12]),
        ("run", "acc", "clip", ["clip", np.str_("clip"), b"clip", ["clip"]]),
        ("run", "calib_percentile", 99, [99, 99.0, "99", np.float32(99), np.int32(99)]),
        ("run", "mean", [0.3] * 3, [[0.3] * 3, (0.3,) * 3, "0.3,0.3,0.3", ["0.3"] * 3]),
        # A float32 counts as the decimal number that it prints as.
        ("run", "mean", [0.1, 0.2, 0.3], [np.array([0.1, 0.2, 0.3], t) for t in ("f4", "f8")]),
        ("run", "resize", [10, 14], ["10x14", "10,14", (10, 14), [10, 14], np.array([10, 14])]),
        ("run", "resize", [10], [10, "10", [10]]),
        ("run", "exif", True, [True, np.True_]),
        ("run", "exif", False, [False, np.False_]),
        ("profile", "acc_bits", 12, [12, "12", [12]]),
        ("profile", "acc_bits", [8, 9, 10], ["8..10", range(8, 11), [10, 8, 9, 9]]),
        ("sweep", "acc_bits", [12], [12, np.int32(12), "12"]),
        (
            "sweep",
            "acc_bits",
            [8, 9, 12],
            ["8..9,12", (8, 9, 12), {8, 9, 12}, np.array([8, 9, 12])],
        ),
        (
            "sweep",
            "acc_bits",
            [8, 9, 13],
            [["8..9", 13], [range(8, 10), "13"], dict.fromkeys([8, 9, 13])],
        ),
        ("sweep", "weight_bits", [4, 6, 8], [range(4, 9, 2), range(8, 3, -2)]),
        ("sweep", "acc", ["clip"], ["clip"]),
        (
            "sweep",
            "acc",
            ["clip", "mgs"],
            ["clip,mgs", ["clip", "mgs"], ("clip", "mgs"), np.array(["clip", "mgs"])],
        ),
        ("sweep", "format", ["int", "e4m3"], ["int,e4m3", ["int", "e4m3"]]),
        ("sweep", "operands", ["real", "stored"], [["real", "stored"]]),
        ("sweep", "max_loss", 2, [2, 2.0, "2"]),
    ),
)
def test_spellings(model, command, name, value, expected):
    method = {"calib_method": "percentile"} if name == "calib_percentile" else {}
    settings = document_of(model, command, "photo.png", **{name: value}, **method)["settings"]
    assert settings[name.replace("-", "_")] == expected


def test_a_generator_is_a_list(model):
    assert model.sweep(IMAGES, acc_bits=(2 * i for i in (5, 6)))["settings"]["acc_bits"] == [10, 12]


@pytest.mark.parametrize("value", [True, False])
def test_switches_that_turn_off(model, value):
    settings = model.run(IMAGES, no_counts=value, no_bias_correction=value).report["settings"]
    assert settings["counts"] is settings["bias_correction"] is (not value)


@pytest.mark.parametrize("value", ["fp32,clip", ["fp32", "clip"], ("fp32", "clip")])
def test_compare(model, value):
    fp32, clip = model.run(IMAGES, compare=value).report["comparisons"]
    assert (fp32["format"], clip["acc"]) == ("fp32", "clip")


def test_timing(model):
    assert model.run(IMAGES, timing=True).report["timing"][0]["name"] == "conv"


@pytest.mark.parametrize(
    ("value", "labels"),
    [("a=run.json", "a"), (["a=run.json", "b=run.json"], "ab"), (("a=run.json",), "a"), ([], "")],
)
def test_beside(value, labels):
    document = Model("fashion.onnx").sweep(IDX_IMAGES, limit=12, format="fp32", beside=value)
    assert [each["label"] for each in document["beside"]] == list(labels)


@pytest.mark.parametrize("kind", [str, Path, PathLike])
def test_paths(model, kind):
    files = {name: kind(f"out.{name}") for name in ("json", "csv", "html", "output")}
    result = model.run(
        kind("tensors.npy"), calib=kind("others.npy"), config=kind("plan.json"), **files
    )
    np.testing.assert_array_equal(np.load("out.output"), result.outputs)
    model.plan(IMAGES, kind("made.json"), check=kind("others.npy"))
    assert all(map(os.path.getsize, [*files.values(), "made.json"]))
    for resumed in 0, 4:
        assert model.sweep(IMAGES, journal=kind("j"))["work"]["resumed_images"] == resumed


def test_a_stored_journal_serves_arrays(model):
    document = model.sweep(IMAGES, format="fp32", journal="fp32.journal")
    assert document["work"]["resumed_images"] == 4


def test_only_a_dash_prints(model, capfd):
    model.run(IMAGES)
    assert capfd.readouterr().out == ""
    assert model.run(IMAGES, json="-").report == json.loads(capfd.readouterr().out)


@pytest.mark.parametrize("kind", [list, tuple])
def test_several_paths(model, kind):
    assert model.run(kind(["tensors.npy", Path("others.npy")])).outputs.shape == (7, 10)


@pytest.mark.parametrize(
    "form",
    [
        np.ndarray.tolist,
        list,
        tuple,
        np.asfortranarray,
        memoryview,
        lambda array: array.astype(np.float64),
        lambda array: array.astype(np.float16),
        lambda array: array.astype(">f4"),
        lambda array: array.astype(np.int16),
        lambda array: array.repeat(2, axis=0)[::2],
    ],
)
def test_forms_of_arrays(model, form):
    whole = pattern(2, 3, 9, 9).astype(np.float32)
    expected = model.run(whole).outputs
    np.testing.assert_array_equal(model.run(form(whole), calib=form(whole)).outputs, expected)
    assert model.plan(whole, "made.json", check=form(whole), acc_bits=12)["check"]["images"] == 2


@pytest.mark.parametrize(
    "labels", [[9, 2, 1], (9, 2, 1), np.array([9, 2, 1], np.uint8), "three.txt"]
)
def test_forms_of_labels(labels):
    Path("three.txt").write_text("9\n2\n1\n")
    assert Model("fashion.onnx").run(np.load("fashion.npy")[:3], labels=labels).top1 == 1


def test_calls_share_no_calibration(model):
    expected = Model("small.onnx").run(IMAGES).outputs
    model.run(IMAGES / 8)
    np.testing.assert_array_equal(model.run(IMAGES).outputs, expected)


def test_threads_share_a_model(model):
    with ThreadPoolExecutor(2) as pool:
        first, *others = pool.map(lambda _: model.run(IMAGES).outputs, range(4))
    assert all((first == other).all() for other in others)


def test_an_unreadable_image_is_a_warning_at_the_call():
    with pytest.warns(UserWarning, match="broken.png") as caught:
        result = Model("fashion.onnx").run("sorted")
    assert {each.filename for each in caught} == {__file__}
    assert result.outputs.shape == (12, 10)
    assert len(result.report["unreadable"]) == 1


def test_a_plain_call_gives_no_warning(model):
    with warnings.catch_warnings(action="error"):
        model.run(IMAGES)
        dot(W, X)


@pytest.mark.parametrize(
    "options",
    [
        {"no_such_option": 1},
        {"no_such_option": None},
        {"acc_bits": 3},
        {"acc_bits": 12.5},
        {"acc_bits": True},
        {"acc_bits": "many"},
        {"acc_bits": []},
        {"acc_bits": [12, 13]},
        {"acc": "nothing"},
        {"acc": ""},
        {"no_counts": "yes"},
        {"flush_every": 4},
        {"threads": 0},
    ],
    ids=str,
)
def test_bad_options_are_usage_errors(model, options):
    for work in lambda: model.run(IMAGES, **options), lambda: dot(W, X, **options):
        with pytest.raises(UsageError, match=next(iter(options))):
            work()


@pytest.mark.parametrize(
    "work",
    [
        lambda model: Model("missing.onnx"),
        lambda model: Model("names.txt"),
        lambda model: model.run("missing.npy"),
        lambda model: model.run(None),
        lambda model: model.run(IMAGES[:, :, :5]),
        lambda model: model.run(IMAGES.astype(complex)),
        lambda model: model.run(IMAGES, labels=[1, 2]),
        lambda model: model.run(IMAGES, labels=[0.5] * 4),
        lambda model: model.run(IMAGES, config="missing.json"),
        lambda model: dot(W, W),
        lambda model: dot([0.5], [1]),
        lambda model: dot([2**40], [1]),
        lambda model: dot([1], [1], format="e4m3"),
    ],
)
def test_bad_input_is_an_error(model, work):
    with pytest.raises(Error) as caught:
        work(model)
    assert not isinstance(caught.value, UsageError)
    again = pickle.loads(pickle.dumps(caught.value))
    assert (type(again), str(again)) == (caught.type, str(caught.value))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"acc": "clip", "acc_bits": "15", "flush_every": np.int64(7), "threads": 1},
        {"acc_bits": 12, "no_counts": True, "isa": "reference", "format": None},
        {"acc": "wrap", "zero_point": -9, "operands": "stored", "no_counts": False},
        {"format": "e4m3"},
        {"format": "e5m2", "acc": "kahan"},
    ],
    ids=["default", "clip", "no counts", "zero point", "e4m3", "e5m2"],
)
def test_dot(options, as_released):
    w, x = (fp8_codes(3, 40), fp8_codes(40, 2, start=200)) if options.get("format") else (W, X)
    result = dot(w=w, x=x, **options)
    assert isinstance(result, DotResult)
    as_released({"sums": result.sums, "counts": result.counts})


def test_operands_of_dot():
    assert dot([[100, 100]], [[20], [20]], acc_bits=12).sums.tolist() == [[4000]]
    assert dot((1, 2), range(3, 5)).sums.tolist() == [[11]]
    np.testing.assert_array_equal(dot(W[0], X).sums, W[:1] @ X)
    np.testing.assert_array_equal(
        dot(X.T.astype(np.int8), abs(W.T).astype("u8")).sums, X.T @ abs(W.T)
    )
