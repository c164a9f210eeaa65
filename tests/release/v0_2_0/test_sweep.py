"""`sweep` gives the released points, fronts and verdicts."""

import pytest

from ..support.program import read_page
from .inputs import FASHION, RESIDUAL, SMALL, TINY
from .released_prices import report, results


@pytest.mark.parametrize(
    "line",
    [
        f"{RESIDUAL} --acc mgs,counter,clip,wrap --acc-bits 13,16,20",
        f"{RESIDUAL} --acc mgs,wide --acc-bits 12 --wide-bits 16,24 --operands real,auto",
        f"{RESIDUAL} --weight-bits 4,10 --act-bits 6 --act-scale tensor,token --acc-bits 12",
        f"{RESIDUAL} --acc mgs,clip --acc-bits 14,18 --objective energy --max-loss 10",
        f"{RESIDUAL} --acc mgs,wide --acc-bits 14,18 --objective area --unit int_mac_skip",
        f"{RESIDUAL} --acc mgs,clip,wrap --acc-bits 14,16 --count-limit 4",
        f"{RESIDUAL} --format int,e4m3 --acc mgs,h100,block --frac-bits 6,9 --block-size 8",
        f"{SMALL} --format e4m3 --acc sequential,mgs --rounding nearest,truncate --acc-bits 5,6",
        f"{SMALL} --format fp16,bf16,mxfp8,mxfp4,mxint8,nvfp4",
        f"{SMALL} --format bf16 --acc block,a100 --sum-frac-bits 5,10 --flush-every 0,32",
        f"{SMALL} --config config.json --acc mgs,clip --acc-bits 12,15",
        pytest.param(
            f"{FASHION} --sample 12 --calib-limit 2 --weight-bits 3,6 --act-bits 5 --acc-bits 9",
            id="fashion",
        ),
        "qdq_int8.onnx some.npy --acc mgs,clip --acc-bits 12,15",
        "qdq_e4m3.onnx some.npy --format e4m3 --acc mgs,h100",
    ],
)
def test_sweep(line, as_released):
    as_released(results(f"sweep {line}"))


@pytest.mark.parametrize(
    "flags",
    [
        "--acc mgs,clip,wrap --acc-bits 9,13,15,18",
        "--acc clip --weight-bits 2,8 --acc-bits 8,16 --count-limit 5 --sample 100",
        "--format int,e4m3 --acc mgs,wrap,h100 --acc-bits 6 --limit 64",
    ],
)
def test_quick(flags, as_released):
    document = results(f"sweep {TINY} --quick {flags}")
    assert {point["dropped"] for point in document["points"]} == {True, False}
    as_released(document)


def test_the_profile_of_a_page(as_released):
    line = "sweep tiny.onnx some.npy --acc-bits 12,15 --profile-limit 5 --html page.html"
    profile = report(line)["profile"]
    assert read_page("page.html")["profile"] == profile
    as_released(profile)
