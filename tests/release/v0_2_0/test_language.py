"""Every command gives a language model's released results."""

import pytest

from ..support.program import read_json
from ..support.recordings import without
from .inputs import DECODER
from .released_prices import report, results, run


@pytest.mark.parametrize(
    "flags",
    [
        "",
        "--format fp32",
        "--compare fp32,wide,clip",
        "--weight-bits 4 --act-bits 5 --acc counter --compare fp32",
        "--act-scale tensor --calib other_ids.npy --compare fp32",
        "--operands auto --calib-method percentile --calib-percentile 99",
        "--format e4m3 --compare fp32,h100",
        "--format e4m3 --acc h100 --act-scale tensor --compare wide",
        "--format bf16 --acc a100 --compare fp32",
        "--format mxfp4 --compare fp32",
        "--format nvfp4",
        "--config decoder_config.json --acc-bits 13",
        "--context 8 --sample 9 --compare fp32",
        "--count-limit 4 --acc-bits 14",
    ],
)
def test_run(flags, as_released):
    as_released(run(f"{DECODER} {flags}"))


def test_one_long_row(as_released):
    as_released(report("run decoder.onnx long_ids.npy --context 20"))


def test_padding(as_released):
    # The release's interval is too narrow where sequences differ in length.
    document = report("run decoder.onnx padded.npz")
    as_released(without(document, "settings", "perplexity_interval"))


@pytest.mark.parametrize("flags", ["--acc-bits 14", "--format e4m3 --acc h100 --error-limit 2"])
def test_profile(flags, as_released):
    as_released(results(f"profile {DECODER} --limit 6 {flags}"))


def test_plan(as_released):
    document = results(f"plan {DECODER} --acc-bits 15..17 --check other_ids.npy --out made.json")
    as_released({"document": without(document, "layers"), "file": read_json("made.json")})


@pytest.mark.parametrize(
    "line",
    [
        f"{DECODER} --acc mgs,clip --acc-bits 15,18 --weight-bits 4,8 --max-loss 5",
        f"{DECODER} --format e4m3,bf16 --acc wide,h100,block --frac-bits 6",
        f"{DECODER} --act-scale tensor,token --acc-bits 14 --count-limit 3 --objective energy",
        "decoder.onnx many_ids.npy --quick --acc mgs,wrap --acc-bits 12,16,18",
    ],
)
def test_sweep(line, as_released):
    as_released(results(f"sweep {line}"))
