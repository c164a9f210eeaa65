"""Each command gives the released JSON fields, CSV columns and output bits."""

import json
from pathlib import Path

import numpy as np
import pytest

from ..support.program import call, output, read_columns, read_json, read_page, report, run
from ..support.recordings import assert_holds, condensed, without
from .inputs import FASHION, SMALL

INT_POLICIES = ["mgs", "wide", "clip", "wrap", "ags", "sorted"]
FP8_POLICIES = ["mgs", "wide", "mgs-clip", "sequential", "pairwise", "kahan"]
FP8_NUMERICS = [f"--format {name} --acc {acc}" for name in ("e4m3", "e5m2") for acc in FP8_POLICIES]
ACCUMULATORS = [
    *(f"--acc {acc} --acc-bits 14" for acc in INT_POLICIES if acc != "wide"),
    "--acc wide",
    "--acc clip --acc-bits 15 --flush-every 7",
    "--acc wrap --acc-bits 16 --flush-every 7",
    "--acc-bits 12 --no-counts",
    "--acc wrap --acc-bits 15 --no-counts",
    *FP8_NUMERICS,
    "--format e4m3 --acc-bits 7",
    "--format e4m3 --no-counts",
]
QUANTIZATIONS = [
    "--format fp32",
    "--weight-bits 2 --act-bits 3",
    "--weight-scale tensor",
    "--operands stored",
    "--operands stored --format e4m3",
    "--no-bias-correction",
    "--calib others.npy --calib-limit 2",
    "--calib-method percentile",
    "--calib-method percentile --calib-percentile 90",
    "--calib-method mse --act-bits 4",
    "--isa reference --acc-bits 12",
]


@pytest.mark.parametrize("flags", ACCUMULATORS + QUANTIZATIONS)
def test_run_numerics(flags, as_released):
    as_released(without(run(f"{SMALL} {flags}"), "settings", "predictions"))


@pytest.mark.parametrize(
    "flags",
    [
        "--limit 40 --top 1",
        "--limit 4 --acc-bits 17 --compare fp32,wide,clip,wrap,ags",
        "--limit 4 --acc clip --flush-every 16 --compare mgs,wrap --top 1",
        "--limit 2 --format e4m3 --compare fp32,wide,sequential --top 1",
        "--limit 4 --format e5m2 --operands stored --top 1",
        "--limit 4 --config fashion-config.json --compare fp32,wide --top 1",
    ],
)
def test_run_fashion(flags, as_released):
    as_released(run(f"{FASHION} {flags}"))


@pytest.mark.parametrize(
    "inputs",
    [
        "fashion.onnx sorted",
        "fashion.onnx list.txt --classes names.txt",
        "fashion.onnx flat/00.bmp flat/01.bmp",
        "fashion.onnx fashion.npy --labels labels.npy --limit 4",
        "fashion.onnx flat --labels labels-from-1.txt --label-offset -1 --limit 4",
        "small.onnx cifar.bin",
        "small.onnx photo.png --resize 10x14 --interpolation bilinear --mean 0.5 --std 0.5",
        "open_size.onnx photo.png --crop 8x12 --resize 13 --mean 0.5 --std 0.5",
        "quantized.onnx tensors.npy --acc-bits 14",
    ],
)
def test_run_inputs(inputs, as_released):
    as_released(without(run(f"{inputs} --top 1"), "settings"))


# In FP32, since the release spends a sign bit on pixels that cannot be negative.
@pytest.mark.parametrize("preset", ["imagenet", "inception", "cifar10", "mnist", "unit", "raw"])
def test_presets(preset, as_released):
    size = "--crop 8" if preset in ("unit", "raw") else ""
    document = run(f"open_size.onnx photo.png --format fp32 --preprocess {preset} {size}")
    settings = {key: document["settings"][key] for key in ("mean", "std", "resize", "crop")}
    as_released(settings | {"outputs": document["outputs"]})


def test_timing(as_released):
    steps = report(f"run {SMALL} --timing")["timing"]
    # Which other operators remain depends on what is fused.
    as_released([step for step in steps if step["kind"] != "operator"])
    operator = {"kind": "operator", "macs": None, "seconds": "<number>", "share": "<number>"}
    assert_holds(operator, condensed(next(step for step in steps if step["kind"] == "operator")))


@pytest.mark.parametrize(
    "line",
    [
        f"{FASHION} --limit 2 --acc-bits 14",
        f"{SMALL} --acc-bits 8,13..14",
        f"{SMALL} --acc clip --acc-bits 14 --operands stored",
        f"{SMALL} --format e4m3 --acc-bits 5,6",
        f"{SMALL} --format e5m2 --acc kahan",
        f"{SMALL} --config config.json",
    ],
)
def test_profile(line, as_released):
    as_released(without(report(f"profile {line}"), "settings"))


@pytest.mark.parametrize(
    "line",
    [
        f"{FASHION} --limit 12 --acc mgs,clip --acc-bits 14,17,19 --max-loss 10",
        f"{SMALL} --weight-bits 4,8 --act-bits 6 --weight-scale channel,tensor --acc-bits 10",
        f"{SMALL} --acc wide,wrap,ags,sorted --acc-bits 16 --flush-every 0,4 --no-counts",
        f"{SMALL} --format e4m3,e5m2 --acc {','.join(FP8_POLICIES)}",
    ],
)
def test_sweep(line, as_released):
    before = set(Path().iterdir())
    as_released(report(f"sweep {line}"))
    assert set(Path().iterdir()) == before


def test_sweep_with_a_page(as_released):
    document = report(f"sweep {SMALL} --acc mgs,clip --acc-bits 12,18 --html page.html")
    as_released(document)
    assert read_page("page.html") == document


def test_profile_limit():
    line = f"sweep {SMALL} --html page.html --profile-limit"
    assert report(f"{line} 2")["profile"]["images"] == 2
    assert report(f"{line} 0").get("profile") is None


@pytest.mark.parametrize(
    "flags", ["--acc-bits 11..13 --check others.npy", "--format e4m3 --acc-bits 5,7"]
)
def test_plan(flags, as_released):
    document = report(f"plan {SMALL} {flags} --out made.json")
    as_released({"document": document, "file": read_json("made.json")})


def test_plan_with_default_widths(as_released):
    document = report(f"plan {FASHION} --limit 2 --out made.json")
    as_released({"plan": document["plan"], "file": read_json("made.json")})


@pytest.mark.parametrize(
    "line",
    [
        f"{FASHION} --layer '/residual/*' --layer /classifier/Gemm",
        pytest.param(
            f"{SMALL} --layer '*' --operands stored --weight-bits 5 --limit 2 --seed 5"
            " --max-macs 999",
            id="line1",
        ),
        "quantized.onnx tensors.npy --layer conv --acc-bits 14",
    ],
)
def test_export(line, as_released):
    document = report(f"export {line} --out made")
    assert read_json("made/manifest.json") == document
    names = ["operands", "expected", "expected_mac", "overflows"]
    files = {name: np.fromfile(f"made/{name}.hex", np.uint8) for name in names}
    as_released(without(document, "settings") | {"files": files})


@pytest.mark.parametrize(
    "line",
    [
        "fashion.onnx",
        "small.onnx --weight-bits 4 --act-bits 6 --operands stored --weight-scale tensor",
        "small.onnx --format e4m3",
        "small.onnx --config config.json",
        "open_size.onnx --crop 8x12",
        "quantized.onnx",
    ],
)
def test_inspect(line, as_released):
    as_released(without(report(f"inspect {line}"), "settings"))


def test_inspect_with_unsupported_operators(as_released):
    done = call("inspect unsupported.onnx --json -")
    assert done.returncode == 1
    as_released(json.loads(done.stdout)["unsupported"])


@pytest.mark.parametrize(
    "flags", [*ACCUMULATORS, "--zero-point 9", "--zero-point 9 --operands stored --acc clip"]
)
def test_dot(flags, as_released):
    operands = "w8.npy x8.npy" if "--format" in flags else "w.npy x.npy"
    as_released(report(f"dot {operands} {flags}"))


@pytest.mark.parametrize(
    "line",
    [
        "overflow",
        "overflow --sigma-w 5 --sigma-x 21 --length 10 --acc-bits 10",
        "run-length",
        "run-length --uniform 2 --range 2",
        "run-length --acc-bits 7,10 --length 10,100 --signed-activations --weight-bits 4",
        "sum-error --lengths 8,100 --trials 20",
        "sum-error --format e5m2 --acc-bits 6 --lengths 64 --trials 20 --seed 9",
    ],
)
def test_theory(line, as_released):
    as_released(report(f"theory {line}"))


WITH_TABLES = {
    "run": f"run {FASHION} --limit 2",
    "profile": f"profile {SMALL} --acc-bits 12,13",
    "profile in FP8": f"profile {SMALL} --format e4m3",
    "sweep": f"sweep {SMALL} --format int,e4m3 --acc mgs,clip --acc-bits 12",
    "plan": f"plan {SMALL} --acc-bits 12,13 --out made.json",
    "export": f"export {SMALL} --layer '*' --max-macs 500 --out made",
    "inspect": "inspect small.onnx",
    "overflow": "theory overflow --acc-bits 9,10 --length 10",
    "run-length": "theory run-length --acc-bits 6,7",
    "sum-error": "theory sum-error --lengths 8,16 --trials 5",
}


@pytest.mark.parametrize("name", WITH_TABLES)
def test_csv_and_page(name, as_released):
    document = report(f"{WITH_TABLES[name]} --csv out.csv --html out.html")
    assert read_page("out.html") == document
    columns = read_columns("out.csv")
    if name == "sum-error":  # a new policy adds rows
        rows = [i for i, acc in enumerate(columns["acc"]) if acc in FP8_POLICIES]
        columns = {heading: [cells[i] for i in rows] for heading, cells in columns.items()}
    # Scripts cut columns by number, so new ones go at the end.
    as_released({"columns": columns, "headings": {str(i): each for i, each in enumerate(columns)}})


@pytest.mark.parametrize("operands", ["w.npy x.npy", "w8.npy x8.npy --format e4m3"])
def test_csv_of_dot(operands, as_released):
    as_released(output(f"dot {operands} --csv -"))
