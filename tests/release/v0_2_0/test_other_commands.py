"""`export`, `inspect`, `dot`, `theory` and `devices`, and the CSV files of all commands."""

import numpy as np
import pytest

from ..support.program import output, read_columns, read_json, read_page, report
from ..support.recordings import form_of, without
from .inputs import DECODER, RESIDUAL, SMALL, TINY
from .released_prices import TABLE


@pytest.mark.parametrize(
    "line",
    [
        f"{RESIDUAL} --proportional --acc counter --wide-bits 17 --unit int_counter_skip_smx",
        f"{RESIDUAL} --operands auto --act-bits 4 --sample 3 --seed 2",
        f"{SMALL} --acc clip --acc-bits 14 --unit int_clip_sm",
        f"{SMALL} --acc wrap --acc-bits 15 --operands stored",
        f"{SMALL} --acc wide --act-scale token --unit int_mac_skip",
        f"{SMALL} --acc-bits 12 --wide-bits 16 --unit int_dmac_skip",
        f"{SMALL} --format e4m3 --operands stored --unit fp8_dmac_skip",
        f"{SMALL} --format e5m2 --acc wide --unit fp8_mac",
        f"{SMALL} --config config.json",
        f"{DECODER} --acc-bits 14 --proportional",
        "qdq_int8.onnx some.npy",
        "qdq_e4m3.onnx some.npy",
    ],
)
def test_export(line, as_released):
    document = report(f"export {line} --layer '*' --max-macs 2000 --out made")
    assert read_json("made/manifest.json") == document
    for stream in document["streams"]:
        if "energy" in stream:  # from the built-in table
            stream["energy"] = form_of(stream["energy"])
    names = ["operands", "expected", "expected_mac", "overflows"]
    files = {name: np.fromfile(f"made/{name}.hex", np.uint8) for name in names}
    as_released(without(document, "settings") | {"files": files})


@pytest.mark.parametrize(
    "line",
    [
        "small.onnx --config config_with_new_keys.json",
        "residual.onnx --operands auto --weight-bits 12 --model-output features",
        "decoder.onnx --context 16",
        "qonnx.onnx",
        "tiny.onnx --preprocess unit",
    ],
)
def test_inspect(line, as_released):
    as_released(without(report(f"inspect {line}"), "settings"))


@pytest.mark.parametrize(
    "line",
    [
        "w.npy x.npy --acc counter --acc-bits 15",
        "w.npy x.npy --acc counter --acc-bits 15 --wide-bits 16",
        "w.npy x.npy --acc wide --wide-bits 15",
        "w16.npy x16.npy",
        "w16.npy x16.npy --acc clip --acc-bits 28",
        "w8.npy x8.npy --format e4m3 --wide-bits 14",
        *(
            f"w8.npy x8.npy --format e4m3 --acc {acc} --rounding truncate"
            for acc in ("sequential", "pairwise", "kahan")
        ),
        *(f"w8.npy x8.npy --format e5m2 --acc {acc}" for acc in ("block", "ada", "h100", "b200")),
        "w8.npy x8.npy --format e4m3 --acc h100 --addend addend.npy --flush-every 32",
        *(
            f"w_fp16.npy x_fp16.npy --format fp16 --acc {acc}"
            for acc in ("wide", "v100", "a100", "ada", "h100", "b200")
        ),
        "w_bf16.npy x_bf16.npy --format bf16 --acc a100 --addend addend.npy",
        "w_tf32.npy x_tf32.npy --format tf32 --acc block --block-size 5 --frac-bits 9"
        " --sum-frac-bits 6",
        *(
            f"w_fp32.npy x_fp32.npy --format {name}"
            for name in ("mxfp8", "mxfp6", "mxfp4", "mxint8", "nvfp4", "mxfp6 --acc b200")
        ),
    ],
)
def test_dot(line, as_released):
    as_released(without(report(f"dot {line}"), "settings", "preset_doubts"))


def test_sum_error(as_released):
    line = "theory sum-error --acc kahan,h100,mgs --rounding truncate --lengths 70 --trials 9"
    as_released(without(report(line), "preset_doubts"))


def test_devices():
    document = report("devices")
    cpu = document["devices"][0]
    assert (document["command"], document["schema"]) == ("devices", 1)
    assert (cpu["backend"], cpu["kind"], cpu["memory_bytes"]) == ("cpu", "CPU", None)
    assert (type(cpu["name"]), type(cpu["driver"])) == (str, str)
    output("devices --csv out.csv")
    assert list(read_columns("out.csv"))[:5] == [
        "backend",
        "kind",
        "name",
        "driver",
        "memory_bytes",
    ]


WITH_TABLES = {
    "run": f"run {DECODER} --limit 2",
    "profile": "profile tiny.onnx some.npy --acc-bits 12,13 --wide-bits 16",
    "profile of blocks": "profile tiny.onnx some.npy --format e4m3 --acc block",
    "plan": "plan tiny.onnx some.npy --acc-bits 12,13 --out made.json",
    "sweep": "sweep tiny.onnx some.npy --format int,e4m3 --acc mgs,block",
    "quick sweep": f"sweep {TINY} --limit 32 --quick --acc wrap --acc-bits 9,18",
    "sweep of a language model": f"sweep {DECODER} --acc mgs,clip",
}


@pytest.mark.parametrize("name", WITH_TABLES)
def test_csv_and_page(name, as_released):
    document = report(f"{WITH_TABLES[name]} {TABLE} --csv out.csv --html out.html")
    assert read_page("out.html") == document
    columns = read_columns("out.csv")
    # Scripts cut columns by number, so new ones go at the end.
    as_released({"columns": columns, "headings": {str(i): each for i, each in enumerate(columns)}})
