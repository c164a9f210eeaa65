"""`run` gives the released output bits, counts and energies."""

import re
from pathlib import Path

import numpy as np
import pytest

from ..support import program
from ..support.recordings import form_of
from .inputs import ENCODER, FASHION, RESIDUAL, SMALL, TINY
from .released_prices import report, run

INTEGERS = [
    "",
    "--acc wide",
    "--acc counter --acc-bits 16",
    "--acc counter --weight-bits 4 --act-bits 5 --acc-bits 9 --wide-bits 10",
    "--acc-bits 12 --wide-bits 16",
    "--acc-bits 12 --wide-bits 16 --no-counts",
    "--acc wide --wide-bits 17",
    "--acc clip --acc-bits 15",
    "--acc wrap --acc-bits 16 --flush-every 8",
    "--acc sorted --acc-bits 15",
    "--weight-bits 12 --act-bits 16 --acc-bits 24",
    "--weight-bits 16 --act-bits 8 --acc clip --acc-bits 23",
    "--operands stored --weight-scale tensor",
    "--operands auto --act-bits 4",
    "--act-scale token --acc-bits 13",
    "--act-scale token --weight-bits 10 --act-bits 9",
    "--calib-method percentile --calib-percentile 95 --no-bias-correction",
    "--calib-method mse --act-bits 4 --calib many.npy --sample 3",
]
FP8 = [
    "--format e4m3",
    "--format e4m3 --wide-bits 16",
    "--format e4m3 --operands stored",
    "--format e4m3 --operands auto",
    "--format e4m3 --act-scale token",
    "--format e5m2 --acc wide --act-scale token",
    "--format e4m3 --acc sequential --rounding truncate",
    "--format e5m2 --acc kahan --rounding truncate",
]
BLOCKS = [
    "--format e4m3 --acc block",
    "--format e4m3 --acc block --block-size 4 --frac-bits 6 --sum-frac-bits 4 --flush-every 8",
    "--format e4m3 --acc h100 --operands stored",
    "--format e4m3 --acc h100 --act-scale token --no-counts",
    "--format e5m2 --acc ada --flush-every 16",
    "--format fp16 --acc v100",
    "--format bf16 --acc a100",
    "--format tf32 --acc h100",
    "--format mxfp8 --acc b200",
    "--format mxfp4 --acc block --frac-bits 4",
]
OTHER_FORMATS = [
    f"--format {name}"
    for name in ("fp32", "fp16", "bf16", "tf32", "mxfp8", "mxfp6", "mxfp4", "mxint8", "nvfp4")
]


@pytest.mark.parametrize("flags", INTEGERS + FP8 + BLOCKS + OTHER_FORMATS)
@pytest.mark.parametrize("model", ["small", "residual"])
def test_numerics(model, flags, as_released):
    as_released(run(f"{model}.onnx tensors.npy {flags}"))


@pytest.mark.parametrize(
    "line",
    [
        f"{SMALL} --config config_with_new_keys.json",
        f"{SMALL} --config config_with_new_keys.json --compare fp32,wide,counter",
        f"{RESIDUAL} --acc-bits 16 --compare fp32,wide,counter,clip,wrap",
        f"{RESIDUAL} --format e4m3 --acc h100 --compare fp32,wide,mgs,ada,b200,block",
        f"{RESIDUAL} --format e4m3 --acc-bits 6 --operands auto --compare wide,pairwise",
        f"{RESIDUAL} --acc-bits 14 --count-limit 5",
        f"{RESIDUAL} --format e4m3 --count-limit 4 --compare fp32,h100",
        f"{RESIDUAL} --count-limit 100",
        f"{RESIDUAL} --model-output features",
        f"{RESIDUAL} --model-output 1 --format fp32",
        f"{TINY} --sample 50 --acc-bits 14",
        pytest.param(
            f"{FASHION} --sample 10 --calib-limit 4 --weight-bits 5 --act-bits 5 --acc counter",
            id="fashion under counter",
        ),
        f"{FASHION} --limit 3 --calib-limit 3 --operands auto --compare fp32,clip",
        f"{FASHION} --limit 2 --calib-limit 2 --format e4m3 --acc h100",
        "small.onnx photo.png --channel-order bgr --interpolation nearest",
        f"{ENCODER}",
        f"{ENCODER} --act-scale tensor --calib-method mse --compare fp32",
        f"{ENCODER} --format e4m3 --acc h100",
    ],
)
def test_options(line, as_released):
    as_released(run(line))


@pytest.mark.parametrize(
    "line",
    [
        "qdq_int8.onnx some.npy --acc-bits 14 --compare fp32,clip",
        "qdq_int8.onnx some.npy --operands stored --acc clip --acc-bits 16",
        "qdq_e4m3.onnx some.npy --format e4m3 --compare fp32,wide,h100",
        "qdq_e4m3.onnx some.npy --format e4m3 --acc h100",
        "qonnx.onnx some.npy",
        "qonnx.onnx some.npy --acc wrap --acc-bits 7",
    ],
)
def test_models_that_arrive_quantized(line, as_released):
    as_released(run(line))


@pytest.mark.parametrize(
    "flags",
    [
        "--unit int_mac",
        "--unit int_mac_skip_sm",
        "--unit int_dmac_skip_smx --acc-bits 12 --wide-bits 22",
        "--unit int_dmac_skip --operands stored",
        "--unit int_counter_sm --acc counter --weight-bits 4 --act-bits 5",
        "--unit int_clip_skip_smx --acc clip",
        "--unit int_wrap_skip --acc wrap --acc-bits 18",
        "--unit fp8_counter --format e4m3",
        "--unit fp8_dmac_skip --format e5m2",
        "--unit fp8_fixed_mac --format e4m3",
        "--unit fp8_mac_skip --format e4m3 --acc wide",
    ],
)
def test_units(flags, as_released):
    document = report(f"run {RESIDUAL} {flags}")
    as_released({key: document[key] for key in ("total", "energy_basis")})


def test_predictions(as_released):
    as_released(
        [report(f"run {line} --limit 3 --top 2")["predictions"] for line in (RESIDUAL, ENCODER)]
    )


def test_the_built_in_table_prices_the_same_unit():
    built_in, released = (each(f"run {RESIDUAL}")["total"] for each in (program.report, report))
    assert form_of(built_in["energy"]) == form_of(released["energy"])
    assert built_in["energy"]["unit"] == released["energy"]["unit"] == "int_dmac"


def test_a_stored_table_sets_the_prices():
    table = Path("energy_table.json")
    before = report(f"run {RESIDUAL}")["total"]["energy"]
    table.write_text(re.sub(r'("int_dmac": \{"energy_fj": \{"1": )', r"\g<1>10", table.read_text()))
    after = report(f"run {RESIDUAL}")["total"]["energy"]
    assert after["fj_per_mac"] - before["fj_per_mac"] == pytest.approx(1000)


def test_an_unchecked_preset_has_a_doubt():
    (doubt,) = program.report(f"run {SMALL} --format e4m3 --acc b200")["preset_doubts"]
    assert isinstance(doubt, str)


@pytest.mark.parametrize("flags", ["--act-bits 3", "--act-bits 3 --operands stored"])
def test_the_layers_with_most_error_are_named(flags, as_released):
    line = "run fashion.onnx fashion.npy --limit 4 --calib-limit 4 --config fashion-config.json"
    warnings = program.call(f"{line} {flags}").stderr
    as_released({"share": re.findall(r"\d+%", warnings), "in": re.findall(r"'/.*?'", warnings)})


def test_results_do_not_depend_on_the_execution():
    line = f"{RESIDUAL} --acc-bits 14 --operands auto --count-limit 5"
    first, second = (run(f"{line} {each}") for each in ("--threads 3", "--isa reference"))
    np.testing.assert_array_equal(first["outputs"], second["outputs"])
    assert first["total"] == second["total"]
