import ast
import inspect
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import mgs_infer
import numpy as np
import onnx
import pytest
from networks import mixed_images, mixed_network, results
from support import BUILD, ROOT, call, node, normal, report, run, save_model

NUMERICS = [
    {"acc_bits": 12},
    {"acc": "wrap", "acc_bits": 15, "weight_bits": 5, "no_bias_correction": True},
    {"format": "e4m3", "calib_method": "mse"},
    {"format": "fp32"},
]


def flags_of(options):
    words = [(f"--{key.replace('_', '-')}", value) for key, value in options.items()]
    return [word for pair in words for word in pair if word is not True]


def test_has_the_commands_version():
    assert call("--version").stdout.split() == ["mgs-infer", mgs_infer.__version__]
    assert f'version = "{mgs_infer.__version__}"' in (ROOT / "pyproject.toml").read_text()


@pytest.mark.parametrize("options", NUMERICS)
def test_arrays_give_the_commands_bits(options):
    model, images, calib = mixed_network(), mixed_images(), mixed_images(4, "calib.npy", seed=1)
    np.save("labels.npy", np.arange(12) % 7)
    flags = [*flags_of(options), "--calib", calib, "--labels", "labels.npy"]
    expected, outputs = run(model, images, *flags)
    strided = np.asfortranarray(np.load(images).astype(np.float64))
    result = mgs_infer.Model(model).run(
        strided, calib=np.load(calib), labels=np.arange(12) % 7, **options
    )
    assert result.outputs.tobytes() == outputs.tobytes()
    assert (result.top1, result.report["total"]) == (expected["top1"], expected["total"])


def test_data_sets_give_the_commands_reports(fashion):
    model = mgs_infer.Model(mgs_infer.BUNDLED_MODEL)
    common = [mgs_infer.BUNDLED_MODEL, fashion, "--limit", 9, "--acc-bits"]
    result = model.run([fashion], limit=9, acc_bits=12, json="own.json")
    assert results(result.report) == results(report("run", *common, 12))
    assert result.report == json.loads(Path("own.json").read_text())
    profile = model.profile(fashion, limit=9, acc_bits=range(12, 14), html="page.html")
    assert results(profile) == results(report("profile", *common, "12,13"))
    assert Path("page.html").exists()
    sweep = model.sweep(fashion, limit=9, acc_bits=14, acc=["mgs", "clip"])
    assert results(sweep) == results(report("sweep", *common, 14, "--acc", "mgs,clip"))
    model.plan(fashion, "a.json", limit=9, acc_bits="12..13")
    report("plan", *common, "12..13", "--out", "b.json")
    assert Path("a.json").read_text() == Path("b.json").read_text()


def test_one_model_takes_several_image_sizes():
    nodes = [node("Conv", "x w", "c"), node("GlobalAveragePool", "c", "y")]
    path = save_model(nodes, ["N", 3, "H", "W"], {"w": normal(4, 3, 3, 3)})
    model = mgs_infer.Model(path)
    for side in (5, 8, 5):
        np.save("images.npy", normal(2, 3, side, side))
        assert np.array_equal(model.run(np.load("images.npy")).outputs, run(path, "images.npy")[1])


@pytest.mark.parametrize(
    "options", [{"acc": "ags", "acc_bits": 11}, {"format": "e4m3"}, {"zero_point": 9}]
)
def test_dot_gives_the_commands_bits(options):
    random = np.random.default_rng(0)
    w, x = (random.integers(0, 100, shape, np.uint8) for shape in [(3, 40), (40, 5)])
    np.save("w.npy", w)
    np.save("x.npy", x)
    expected = report("dot", "w.npy", "x.npy", *flags_of(options))
    result = mgs_infer.dot(w, x, **options)
    assert result.sums.tolist() == expected["sums"]
    assert result.counts.items() <= expected.items()
    assert mgs_infer.dot(w[1], x[:, 2], **options).sums == expected["sums"][1][2]


@pytest.mark.parametrize(
    ("work", "kind", "part"),
    [
        (lambda m, x: mgs_infer.Model("missing.onnx"), "Error", "missing.onnx"),
        (lambda m, x: m.run("miss\udcffing.png"), "Error", "ing.png: cannot open"),
        (lambda m, x: m.run(x, acc_bits=3), "UsageError", "^acc_bits: 3"),
        (lambda m, x: m.run(x, acc_bits=True), "UsageError", "acc_bits"),
        (lambda m, x: m.run(x, no_counts="no"), "UsageError", "no_counts"),
        (lambda m, x: m.run(x, bits=3), "UsageError", "bits: there is no such option"),
        (lambda m, x: m.run(x, counts=False), "UsageError", "counts: there is no such option"),
        (lambda m, x: m.run(x, calib=["a.png", 3]), "Error", "calib: it mixes paths with int"),
        (lambda m, x: m.run(x[:, :2]), "Error", "shape"),
        (lambda m, x: m.run(x[:0]), "Error", "no images"),
        (lambda m, x: m.run(x * np.nan), "Error", "NaN"),
        (lambda m, x: m.run(x * 1j), "Error", "complex"),
        (lambda m, x: m.run(x, labels=[1, 2]), "Error", "2 labels for 12 inputs"),
        (lambda m, x: m.run(x, labels=[7] * 12), "Error", "7"),
        (lambda m, x: m.run(x, labels=[0.5] * 12), "Error", "labels"),
        (lambda m, x: mgs_infer.dot([1 << 32], [1]), "Error", "4294967296"),
        (lambda m, x: mgs_infer.dot([0.5], [1]), "Error", "float64"),
        (lambda m, x: mgs_infer.dot([1], [1], format="e4m3"), "Error", "uint8"),
        (lambda m, x: mgs_infer.dot([[[1]]], [1]), "Error", "not a matrix"),
        (lambda m, x: mgs_infer.dot([1], [1], csv="x"), "UsageError", "csv"),
    ],
)
def test_errors_are_exceptions(work, kind, part):
    model, images = mgs_infer.Model(mixed_network()), np.load(mixed_images())
    with pytest.raises(mgs_infer.Error, match=part) as caught:
        work(model, images)
    assert type(caught.value).__name__ == kind


def test_warnings_are_pythons_and_nothing_is_printed(capfd):
    with pytest.warns(UserWarning, match="without resizing"):
        mgs_infer.Model(mixed_network()).run(np.load(mixed_images()), mean=0.5)
    assert capfd.readouterr() == ("", "")


def test_takes_a_model_and_a_config_from_memory():
    path, images = mixed_network(), mixed_images()
    rules = {"layers": [{"kind": "depthwise", "acc": "clip", "acc_bits": np.int64(13)}]}
    Path("config.json").write_text(json.dumps({"version": 1, **rules}, default=int))
    expected, outputs = run(path, images, "--config", "config.json")
    result = mgs_infer.Model(onnx.load(path)).run(images, config=rules)
    assert result.outputs.tobytes() == outputs.tobytes() != run(path, images)[1].tobytes()
    assert result["total"] == expected["total"]


def test_a_plan_is_a_config():
    model, images = mgs_infer.Model(mixed_network()), mixed_images()
    plan = model.plan(images, acc_bits=range(10, 19))
    assert model.run(images, config=plan).avg_bits == plan["plan"]["avg_bits"]


def test_inspect_export_and_theory_give_the_commands_reports():
    path, images = mixed_network(), mixed_images()
    model = mgs_infer.Model(path)
    assert results(model.inspect(act_bits=5)) == results(report("inspect", path, "--act-bits", 5))
    model.export(images, "own", layer="conv", acc_bits=14)
    call(
        "export", path, images, "--out", "command", "--layer", "conv", "--acc-bits", 14, check=True
    )
    for name in ("operands.hex", "expected.hex", "overflows.hex"):
        (own,), (commands,) = (list(Path(out).rglob(name)) for out in ("own", "command"))
        assert own.read_text() == commands.read_text()
    for name, key in {"overflow": "length", "run-length": "length", "sum-error": "lengths"}.items():
        own = getattr(mgs_infer.theory, name.replace("-", "_"))(acc_bits=9, **{key: [8, 16]})
        assert own.points == report("theory", name, f"--{key}", "8,16", "--acc-bits", 9)["points"]


@pytest.mark.parametrize("options", [*NUMERICS[:2], {"format": "e4m3"}])
def test_a_kept_calibration_gives_the_same_bits_without_calibrating(options):
    model, images = mgs_infer.Model(mixed_network()), np.load(mixed_images())
    options = dict(options)
    how = {"no_bias_correction": options.pop("no_bias_correction", False)}
    others = normal(5, 3, 9, 9, seed=3)
    expected = model.run(images, calib=others, **how, **options)
    kept = model.calibrate(others, **how)
    others[:] = np.nan  # a call that read them again would fail
    first = model.run(images, calib=kept, **options)
    passes = kept.passes
    assert passes == (1 if how["no_bias_correction"] else 2)
    second = model.run(images, calib=kept, **options)
    model.run(images, calib=kept, **options | {"acc": "mgs", "acc_bits": 9})
    model.profile(images, calib=kept, **options)
    model.sweep(images, calib=kept, **options)
    assert (kept.images, kept.passes) == (5, passes)
    assert expected.outputs.tobytes() == first.outputs.tobytes() == second.outputs.tobytes()


def test_a_model_whose_file_has_changed_does_not_mix_the_two():
    nodes = [node("Conv", "x w", "c"), node("GlobalAveragePool", "c", "y")]
    model = mgs_infer.Model(save_model(nodes, ["N", 3, "H", "W"], {"w": normal(4, 3, 3, 3)}))
    before = model.run(normal(2, 3, 5, 5)).outputs
    save_model(nodes, ["N", 3, "H", "W"], {"w": normal(4, 3, 3, 3, seed=1)})
    assert np.array_equal(model.run(normal(2, 3, 5, 5)).outputs, before)
    with pytest.raises(mgs_infer.Error, match="has changed since it was loaded"):
        model.run(normal(2, 3, 8, 8))


def test_a_kept_calibration_serves_any_method_but_only_its_model():
    images = mixed_images()
    model = mgs_infer.Model(mixed_network())
    kept = model.calibrate(images, calib_method="mse")
    assert repr(kept) == "Calibration(images=12, method='mse')"
    assert model.run(images, calib=kept)["settings"]["calib_method"] == "mse"
    by_max = model.run(images, calib=kept, calib_method="max")
    assert by_max.outputs.tobytes() == model.run(images).outputs.tobytes()
    with pytest.raises(mgs_infer.UsageError, match="calib_limit: the calibration was made with 32"):
        model.run(images, calib=kept, calib_limit=3)
    with pytest.raises(TypeError, match="pass a file's path as `calib`"):
        mgs_infer.Calibration("net.calib")
    with pytest.raises(mgs_infer.UsageError, match="for another model"):
        mgs_infer.Model(onnx.load(mixed_network(seed=1))).run(images, calib=kept)


def test_keywords_are_the_commands_flags_and_complete():
    for name in ("run", "profile", "sweep", "plan", "export", "inspect"):
        flags = set(re.findall(r"^  --([\w-]+)", call(name, "--help").stdout, re.MULTILINE))
        method = getattr(mgs_infer.Model, name)
        keywords = set(inspect.signature(method).parameters) - {"self", "inputs", "defaults"}
        assert {each.rstrip("_") for each in keywords} == {each.replace("-", "_") for each in flags}
        assert "weight_bits: " in method.__doc__
    assert "'clip'" in inspect.signature(mgs_infer.Model.run).parameters["acc"].annotation


def test_the_typed_keywords_are_up_to_date():
    script = [sys.executable, ROOT / "tools/dev/write_keywords.py", "keywords.py"]
    subprocess.run(script, env=os.environ | {"PYTHONPATH": str(BUILD / "python")}, check=True)
    written, kept = Path("keywords.py"), ROOT / "python/mgs_infer/keywords.py"
    assert ast.dump(ast.parse(written.read_text())) == ast.dump(ast.parse(kept.read_text()))
