"""Every released flag is listed and accepted, with its default, syntax and exit status."""

import re
import subprocess

import pytest

from ..support.program import HW, call, flags_in, output, read_json, report, words_in
from .inputs import FASHION, SMALL

OUTPUTS = "--json out.json --csv out.csv --html out.html"
OPERANDS = "--format int --weight-bits 6 --act-bits 7 --weight-scale tensor --operands stored"
CLIP = "--acc clip --acc-bits 17 --flush-every 8"
MGS = "--acc mgs --acc-bits 11 --flush-every 0"
STUDY = (
    f"fashion.onnx flat {OPERANDS} --config fashion-config.json --calib flat --calib-limit 2"
    " --calib-method percentile --calib-percentile 99.9 --no-bias-correction --preprocess mnist"
    " --mean 0.3 --std 0.35 --resize 29x30 --crop 28 --interpolation bicubic --exif"
    " --classes names.txt --labels labels-from-1.txt --label-offset -1 --limit 2 --strict"
    " --threads 1 --isa auto --no-mpi"
)
# For each command: the least that it needs, and a call with all of its flags but the outputs.
COMMANDS = {
    "run": (SMALL, f"{STUDY} {CLIP} --no-counts --top 2 --output out.npy --timing"),
    "profile": (SMALL, f"{STUDY} {MGS}"),
    "sweep": (
        SMALL,
        f"{STUDY} {CLIP} --no-counts --journal j --max-loss 2.5 --profile-limit 1"
        " --beside other=run.json",
    ),
    "plan": (f"{SMALL} --out made.json", f"{STUDY} {MGS} --out made.json --check list.txt"),
    "export": (
        f"{SMALL} --layer conv --out made",
        f"{STUDY} {MGS} --layer '*Gemm' --out streams-int --force --max-macs 300 --seed 3",
    ),
    "inspect": ("small.onnx", f"small.onnx {OPERANDS} {CLIP} --config config.json --crop 9"),
    "dot": (
        "w.npy x.npy",
        f"w.npy x.npy --format int {CLIP} --operands stored --zero-point -3 --no-counts --trace"
        " --threads 1 --isa reference",
    ),
    "theory overflow": ("", "--sigma-w 4.5 --sigma-x 20 --acc-bits 9..10 --length 10,20"),
    "theory run-length": (
        "",
        "--sigma-w 2.5 --sigma-x 3 --acc-bits 7 --weight-bits 4 --act-bits 5 --length 50"
        " --signed-activations",
    ),
    "theory sum-error": (
        "--trials 1",
        "--format e5m2 --acc-bits 6 --lengths 8,20 --trials 5 --seed 2 --threads 1",
    ),
}
# These exclude flags of the calls above, and test_results.py passes them.
EXCLUSIVE = {"run": "--compare", "theory run-length": "--uniform --range"}
CHOICES = {
    "--format": "int fp32 e4m3 e5m2",
    "--acc": "mgs wide clip wrap ags sorted mgs-clip sequential pairwise kahan",
    "--operands": "real stored",
    "--weight-scale": "channel tensor",
    "--calib-method": "max percentile mse",
    "--preprocess": "imagenet inception cifar10 mnist unit raw",
    "--interpolation": "bilinear bicubic",
    "--isa": "auto reference avx2 avx512 neon",
}


def test_help_lists_the_commands():
    assert {name.split()[0] for name in COMMANDS} <= words_in(output("--help"))
    assert {"overflow", "run-length", "sum-error"} <= words_in(output("theory -h"))
    assert re.match(r"mgs-infer \d+\.\d+\.\d+", output("--version"))


@pytest.mark.parametrize("command", COMMANDS)
def test_help_lists_the_flags(command):
    released = flags_in(f"{COMMANDS[command][1]} {OUTPUTS} {EXCLUSIVE.get(command, '')}")
    assert released <= flags_in(output(f"{command} --help"))


def test_help_lists_the_choices():
    assert words_in(" ".join(CHOICES.values())) <= words_in(output("run --help"))


@pytest.mark.parametrize(
    ("tool", "flags"),
    [
        ("replay", "--rtl --simulator --stream --stress --wave --json"),
        ("fpga", "--rtl --unit --w --x --fp8 --acc-bits --json"),
        ("prove", "--rtl --w --x --acc-bits --wide-bits"),
    ],
)
def test_hardware_tools_list_their_flags(tool, flags):
    text = subprocess.check_output([HW / tool, "--help"], text=True)
    assert set(flags.split()) <= words_in(text)


@pytest.mark.parametrize("command", COMMANDS)
def test_defaults(command, as_released):
    as_released(report(f"{command} {COMMANDS[command][0]}")["settings"])


def test_default_trials(as_released):
    as_released(report("theory sum-error --lengths 2"))


@pytest.mark.parametrize("command", COMMANDS)
def test_all_flags_together(command, as_released):
    output(f"{command} {COMMANDS[command][1]} {OUTPUTS}")
    document = read_json("out.json")
    as_released({key: document[key] for key in ("settings", "total") if key in document})


@pytest.mark.parametrize(
    ("line", "settings"),
    [
        (f"run {SMALL} --acc-bits=12 --acc=clip", {"acc_bits": 12, "acc": "clip"}),
        (f"run --acc-bits 12 -- {SMALL}", {"acc_bits": 12}),
        (f"run {SMALL} --acc-bits 010", {"acc_bits": 10}),
        (
            f"run {SMALL} --acc-bits 9 --acc-bits 13 --acc wrap --acc clip",
            {"acc_bits": 13, "acc": "clip"},
        ),
        (f"run {SMALL} --acc-bits many --acc-bits 13", {"acc_bits": 13}),
        (f"run {SMALL} --no-counts --no-counts", {"counts": False}),
        (f"run {SMALL} --weight-bits 5 --act-bits 6", {"acc_bits": 11}),
        (f"run {SMALL} --format e4m3", {"acc_bits": 5}),
        (f"run {SMALL} --format e5m2", {"acc_bits": 4}),
        (f"run {SMALL} --calib tensors.npy --calib others.npy", {"calib": ["others.npy"]}),
        (
            f"run {SMALL} --calib-method percentile --calib-percentile 9.9e1",
            {"calib_percentile": 99},
        ),
        (
            "run small.onnx photo.png --resize 10x14 --crop 9x9",
            {"resize": [10, 14], "crop": [9, 9]},
        ),
        ("run small.onnx photo.png --resize 10,14", {"resize": [10, 14]}),
        ("run small.onnx photo.png --resize 20 --resize 11", {"resize": [11]}),
        ("run small.onnx photo.png --mean 1 --mean -0.5,.25,1e-1", {"mean": [-0.5, 0.25, 0.1]}),
        (f"profile {SMALL} --acc-bits 14,9..11,10", {"acc_bits": [9, 10, 11, 14]}),
        (f"sweep {SMALL} --acc-bits 8..9 --acc-bits 12..12", {"acc_bits": [12]}),
        (f"sweep {SMALL} --acc wrap --acc clip,mgs", {"acc": ["clip", "mgs"]}),
        (
            f"sweep {SMALL} --acc 'clip, mgs' --act-bits '7, 5'",
            {"acc": ["clip", "mgs"], "act_bits": [5, 7]},
        ),
        (f"export {SMALL} --layer linear --layer 'c*' --out made", {"layer": ["linear", "c*"]}),
        ("theory overflow --length 5,1..2", {"length": [1, 2, 5]}),
    ],
)
def test_syntax(line, settings):
    command, _, rest = line.partition(" -- ")
    output(f"{command} --json out.json {'-- ' + rest if rest else ''}")
    found = read_json("out.json")["settings"]
    assert {key: found[key] for key in settings} == settings


def test_inputs_may_stand_among_the_flags():
    assert report("run small.onnx --limit 6 tensors.npy --acc-bits 12 others.npy")["images"] == 6


@pytest.mark.parametrize(
    "line",
    [
        "",
        "rnu",
        "theory",
        "run",
        "run small.onnx",
        "dot w.npy",
        f"run {SMALL} --no-such-flag",
        f"run {SMALL} --acc-bits",
        f"run {SMALL} --acc-bits 3",
        f"run {SMALL} --acc-bits 999",
        f"run {SMALL} --acc-bits 12.5",
        f"run {SMALL} --acc-bits 8..12",
        f"run {SMALL} --weight-bits 99",
        f"run {SMALL} --acc nothing",
        f"run {SMALL} --format nothing",
        f"run {SMALL} --format e4m3 --acc clip",
        f"run {SMALL} --flush-every 4",
        f"run {SMALL} --limit 0",
        f"run {SMALL} --threads 0",
        f"run {SMALL} --isa nothing",
        f"run {SMALL} --config ''",
        f"run {SMALL} --calib-method percentile --calib-percentile 101",
        f"run {SMALL} --compare nothing",
        f"run {SMALL} --json tensors.npy",
        f"run {SMALL} --json - --csv -",
        f"profile {SMALL} --acc-bits 12..8",
        f"sweep {SMALL} --max-loss -1",
        f"sweep {SMALL} --journal -",
        f"plan {SMALL}",
        f"export {SMALL} --out made",
        f"export {SMALL} --layer conv",
        "dot w.npy x.npy --zero-point 999999999",
        "theory run-length --range 2 --acc-bits 9",
        "theory sum-error --format int",
    ],
)
def test_bad_usage_is_status_2(line):
    done = call(line)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr


@pytest.mark.parametrize(
    "line",
    [
        "run missing.onnx tensors.npy",
        "run names.txt tensors.npy",
        "run small.onnx missing.npy",
        "run small.onnx w.npy",
        "run unsupported.onnx tensors.npy",
        "run fashion.onnx sorted --strict",
        f"run {SMALL} --config names.txt",
        f"run {SMALL} --config fashion-config.json",
        f"run {SMALL} --json missing/out.json",
        f"sweep {FASHION} --limit 2 --journal int.journal",
        f"export {SMALL} --layer conv --out streams-int",
        "dot w.npy w.npy",
        "dot w.npy missing.npy",
    ],
)
def test_bad_input_is_status_1(line):
    done = call(line)
    assert done.returncode == 1
    assert done.stderr
