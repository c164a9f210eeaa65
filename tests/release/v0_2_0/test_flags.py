"""Every released flag is listed and accepted, with its default, syntax and exit status."""

import pytest

from ..support.program import call, flags_listed, output, read_json, report, words_in
from .inputs import DECODER, SMALL, TINY
from .released_prices import TABLE

FEW = "tiny.onnx some.npy"
# The flags that 0.2.0 added. The tests of 0.1.0 pass the others.
STUDY = "--channel-order bgr --model-output 0 --sample 3 --backend cpu"
IMAGES = f"fashion.onnx flat {STUDY} --interpolation nearest"
MGS = "--wide-bits 24 --act-scale tensor --operands auto"
BLOCK = "--format e4m3 --acc block --block-size 8 --frac-bits 9 --sum-frac-bits 7 --act-scale token"
ENERGY = f"--unit int_dmac_skip {TABLE}"
READING = (
    "--calib-percentile 99.9 --no-bias-correction --preprocess unit --mean 0.3"
    " --std 0.35 --resize 29x30 --crop 28 --exif --classes names.txt --labels labels-from-1.txt"
    " --label-offset -1 --strict --threads 1 --isa auto"
)

# For each command, the least that it needs.
DEFAULTS = {
    "recommend": f"{TINY} --limit 200",
    "run": SMALL,
    "profile": SMALL,
    "sweep": SMALL,
    "plan": f"{SMALL} --out made.json",
    "export": f"{SMALL} --layer conv --out made",
    "inspect": "small.onnx",
    "dot": "w.npy x.npy",
    "devices": "",
    "theory overflow": "",
    "theory run-length": "",
    "theory sum-error": "--trials 1",
}
WITH_FLAGS = {
    "run": f"run {IMAGES} {MGS} {ENERGY} --count-limit 2",
    "run of blocks": f"run {FEW} {BLOCK}",
    "run of kahan": f"run {FEW} --format e4m3 --acc kahan --rounding truncate",
    "run of a language model": f"run {DECODER}",
    "profile": f"profile {IMAGES} {MGS} {ENERGY} --error-limit 1 --save made.npz --layer '*Gemm'"
    " --save-limit 2",
    "profile of blocks": f"profile {DECODER} {BLOCK} --context 8",
    "plan": f"plan {IMAGES} {MGS} {ENERGY} --objective area --acc-bits 12,14 --out made.json",
    "sweep": f"sweep {IMAGES} {MGS} {ENERGY} --objective energy --quick --count-limit 2",
    "sweep of blocks": f"sweep {DECODER} {BLOCK} --context 8 --acc block,kahan --frac-bits 8..9"
    " --rounding nearest,truncate",
    "export": f"export {IMAGES} {MGS} --unit int_dmac_skip --layer '*Gemm' --proportional"
    " --out made",
    "inspect": f"inspect decoder.onnx {BLOCK} --context 8 --model-output logits",
    "inspect of images": "inspect small.onnx --preprocess unit --mean 0.1 --wide-bits 20",
    "dot": "dot w8.npy x8.npy --format e4m3 --acc block --block-size 8 --frac-bits 9"
    " --sum-frac-bits 7 --addend addend.npy --backend cpu",
    "sum-error": "theory sum-error --acc kahan,wide --rounding truncate --trials 1 --lengths 4",
    "recommend": f"recommend {TINY} --max-loss 12.5 --objective area --format int,e4m3"
    " --weight-bits 7..8 --act-bits 8 --weight-scale tensor,channel --operands stored"
    " --act-scale tensor --calib-method percentile --acc mgs,wide --unit int_mac,fp8_dmac"
    f" {TABLE} --calib spare.npy --calib-limit 4 --calib-percentile 99.9 --no-bias-correction"
    " --sample 200 --model-output 0 --strict --threads 1 --isa auto --backend cpu --no-mpi"
    " --journal j --out made --force",
}
CHOICES = {
    "run": "fp16 bf16 tf32 mxfp8 mxfp6 mxfp4 mxint8 nvfp4 counter block v100 a100 ada h100 b200"
    " auto nearest truncate tensor token rgb bgr opencl",
    "sweep": "bits energy area",
    "plan": "bits energy area",
    "recommend": "bits energy area int e4m3 e5m2 wide mgs counter clip wrap max percentile mse",
}


def test_help_lists_the_commands():
    assert {"recommend", "calibrate", "devices"} <= words_in(output("--help"))


@pytest.mark.parametrize("command", [*DEFAULTS, "calibrate"])
def test_help_lists_the_flags(command, as_released):
    text = output(f"{command} --help")
    assert words_in(CHOICES.get(command, "")) <= words_in(text)
    as_released(flags_listed(text))


@pytest.mark.parametrize("command", DEFAULTS)
def test_defaults(command, as_released):
    as_released(report(f"{command} {DEFAULTS[command]}")["settings"])


@pytest.mark.parametrize("name", WITH_FLAGS)
def test_flags_together(name, as_released):
    output(f"{WITH_FLAGS[name]} --json out.json")
    as_released(read_json("out.json")["settings"])


@pytest.mark.parametrize(
    "flags",
    [
        "",
        f"{STUDY} {READING} --interpolation nearest --calib-method percentile --format int"
        " --weight-bits 5..6 --act-bits 7 --acc wide --weight-scale tensor --operands stored"
        " --act-scale tensor",
    ],
    ids=["by default", "with its flags"],
)
def test_calibrate(flags, as_released):
    """It has no document, but a run takes over its settings."""
    output(f"calibrate fashion.onnx flat --out made.calib {flags}")
    document = report("run fashion.onnx flat --limit 1 --calib made.calib")
    as_released({key: document[key] for key in ("settings", "calibration_images")})


@pytest.mark.parametrize(
    "line",
    [
        "recommend tiny.onnx",
        f"recommend {TINY} --max-loss -1",
        f"recommend {TINY} --format bf16",
        f"recommend {TINY} --unit nothing",
        f"recommend {TINY} --objective nothing",
        f"calibrate {FEW}",
        f"run {FEW} --acc h100",
        f"run {FEW} --format fp16 --acc mgs",
        f"run {FEW} --format e4m3 --acc v100",
        f"run {FEW} --format e4m3 --acc h100 --flush-every 5",
        f"run {FEW} --format e4m3 --acc block --frac-bits 99",
        f"run {FEW} --acc-bits 20 --wide-bits 16",
        f"run {FEW} --acc counter --acc-bits 8",
        f"run {FEW} --act-scale token --operands stored",
        f"run {FEW} --sample 2 --limit 2",
        f"run {FEW} --count-limit 0",
        f"run {FEW} --unit nothing",
        f"run {FEW} --backend nothing",
        f"run {DECODER} --context 1",
        f"run {SMALL} --calib tiny.calib",
    ],
)
def test_bad_usage_is_status_2(line):
    done = call(line)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr


@pytest.mark.parametrize(
    "line",
    [
        f"run {FEW} --energy-table missing.json",
        f"run {FEW} --energy-table config.json",
        f"recommend {TINY} --journal output.journal",
        f"sweep {FEW} --journal recommend.journal",
        "run decoder.onnx w.npy",
        "dot w8.npy x8.npy --format e4m3 --acc h100 --addend w.npy",
    ],
)
def test_bad_input_is_status_1(line):
    done = call(line)
    assert done.returncode == 1
    assert done.stderr
