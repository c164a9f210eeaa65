"""The commands as a user sees them: results, files, help and errors."""

import csv
import os
import pty
import resource
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support import (
    BUILD,
    BUNDLED,
    PROGRAM,
    ROOT,
    call,
    node,
    normal,
    refused,
    report,
    run,
    save_model,
)


@pytest.fixture
def images():
    np.save("images.npy", normal(3, 1, 28, 28))
    return "images.npy"


def test_bundled_model_keeps_its_accuracy_under_mgs_and_loses_it_under_clip(fashion):
    result = report(
        "run", BUNDLED, fashion, "--limit", 1000, "--acc-bits", 14, "--compare", "fp32,clip"
    )
    fp32, clip = result["comparisons"]
    assert BUNDLED.stat().st_size < 1_000_000
    assert fp32["top1"] >= 0.9
    assert abs(result["top1"] - fp32["top1"]) <= 0.01
    assert clip["top1"] < 0.5
    total = result["total"]
    assert total["overflows"] == total["spills"] + total["bypasses"] > 0
    assert total["avg_bits"] == pytest.approx(14 + 18 * total["overflows"] / total["macs"])


def test_json_describes_predictions_and_settings(fashion):
    result, outputs = run(BUNDLED, fashion, "--limit", 20, "--weight-bits", 5, "--act-bits", 7)
    assert (result["schema"], result["images"], outputs.shape) == (1, 20, (20, 10))
    assert result["version"] in call("--version").stdout
    assert result["settings"]["acc_bits"] == 12
    assert result["calibrated_on_inputs"]
    for prediction, output in zip(result["predictions"], outputs, strict=True):
        assert prediction["classes"] == list(np.argsort(-output)[:5])
        assert prediction["scores"] == list(output[prediction["classes"]])
    hits = [each["label"] == each["classes"][0] for each in result["predictions"]]
    assert result["top1"] == np.mean(hits)
    assert result["predictions"][0]["names"][0] == "Ankle boot"


def test_text_shows_classes_and_says_what_calibrated(images):
    text = call("run", BUNDLED, images).stdout
    assert "images.npy#2" in text
    assert "Calibrated on the first 3 of the inputs" in text
    assert "int 8/8, 16-bit mgs: " in text
    assert report("run", BUNDLED, images)["top1"] is None


def test_progress_bar_appears_on_a_terminal_only(fashion):
    arguments = ["run", BUNDLED, fashion, "--limit", "20", "--isa", "reference", "--threads", "1"]
    assert call(*arguments).stderr == ""
    screen, terminal = pty.openpty()
    subprocess.run([PROGRAM, *arguments], stderr=terminal, stdout=subprocess.DEVNULL, check=True)
    assert b"Calibrating" in os.read(screen, 1 << 16)


@pytest.mark.parametrize(
    "command",
    ["run", "profile", "sweep", "plan", "export", "calibrate", "inspect", "dot", "theory"],
)
def test_help_has_examples(command):
    done = call(command, "--help")
    assert done.returncode == 0
    assert f"  mgs-infer {command} " in done.stdout.partition("Examples:")[2]


@pytest.mark.parametrize(
    "flags",
    [
        "--acc-bits 3",
        "--acc-bits 33",
        "--acc-bits 0",
        "--acc-bits twelve",
        "--weight-bits 1",
        "--act-bits 17",
        "--acc fast",
        "--format int4",
        "--isa mmx",
        "--threads 0",
        "--threads 99999",
        "--limit -1",
        "--mean 1,2",
        "--mean nan",
        "--std 0",
        "--crop 32",
        "--resize 0",
        "--preprocess coco",
        "--calib-percentile 101",
        "--compare best",
        "--label-offset 10",
        "--colour",
    ],
)
def test_bad_flag_is_named_with_status_2(images, flags):
    refused("run", BUNDLED, images, *flags.split(), saying=flags.split()[0], status=2)


def test_missing_pieces_are_named(images):
    refused(saying="name a command", status=2)
    refused("run", BUNDLED, saying="INPUT", status=2)
    refused("theory", saying="theory sum-error", status=2)
    refused("run", "none.onnx", images, saying=["none.onnx", "No such file"])
    refused("run", BUNDLED, "none.jpg", saying=["none.jpg", "No such file"])
    refused("run", images, BUNDLED, saying=["images.npy", "not an ONNX model"])


def test_failed_run_leaves_old_outputs_alone(images):
    Path("out.json").write_text("old")
    Path("broken.png").write_bytes(b"\x89PNG\r\n\x1a\n")
    flags = ["--format", "fp32", "--json", "out.json", "--output", "out.npy"]
    refused("run", BUNDLED, images, "broken.png", *flags, saying="broken.png")
    assert Path("out.json").read_text() == "old"
    assert sorted(os.listdir()) == ["broken.png", "images.npy", "out.json"]


def test_full_disk_replaces_nothing(images):
    Path("out.json").write_text("old")
    done = call(
        *["run", BUNDLED, images, "--json", "out.json"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)),
    )
    assert (done.returncode, Path("out.json").read_text()) == (1, "old")
    assert "out.json: cannot write it" in done.stderr
    assert sorted(os.listdir()) == ["images.npy", "out.json"]


def test_outputs_cannot_replace_inputs_or_each_other(images):
    refused("run", BUNDLED, images, "--output", f"./{images}", saying="--output", status=2)
    refused("run", BUNDLED, images, "--json", "-", "--csv", "-", saying="--csv", status=2)
    refused("run", BUNDLED, images, "--json", "no/out.json", saying="no/out.json")


def test_names_stay_text():
    name = '=1+1,"a"\n\x1b[2J'
    model = save_model([node("MatMul", "x w", "y", name=name)], [1, 4], {"w": normal(4, 2)})
    rows = list(csv.reader(call("inspect", model, "--csv", "-").stdout.splitlines()))
    assert rows[1][0] == '\'=1+1,"a"\\x0a\\x1b[2J'
    assert report("inspect", model)["layers"][0]["name"] == name
    assert "\x1b" not in call("inspect", model).stdout


def test_dot_reads_npy_files():
    w = np.random.default_rng(0).integers(-127, 128, (3, 50), np.int8)
    x = np.random.default_rng(1).integers(0, 256, (50, 4), np.uint8)
    np.save("w.npy", w)
    np.save("x.npy", np.asfortranarray(x))
    result = report("dot", "w.npy", "x.npy", "--acc-bits", 12)
    products = w.astype(int)[:, :, None] * x
    assert result["sums"] == products.sum(1).tolist()
    assert result["bypasses"] == ((products < -2048) | (products > 2047)).sum()
    assert result["macs"] == 600
    assert report("dot", "w.npy", "x.npy")["settings"]["acc_bits"] == 16
    refused("dot", "w.npy", "w.npy", saying=["w.npy", "[3, 50] and [3, 50]"])
    np.save("real.npy", normal(3, 50))
    refused("dot", "real.npy", "x.npy", saying=["real.npy", "float32"])


def test_installed_package_builds_a_program():
    if "MGS_SANITIZE:BOOL=ON" in (BUILD / "CMakeCache.txt").read_text():
        pytest.skip("a sanitized library needs the sanitizers' flags")
    prefix = Path("prefix").resolve()
    for command in (
        ["--install", BUILD, "--prefix", prefix],
        ["-S", ROOT / "examples/classify", "-B", "example", f"-DCMAKE_PREFIX_PATH={prefix}"],
        ["--build", "example"],
    ):
        subprocess.run(["cmake", *command], check=True)
    text = subprocess.check_output(
        ["example/classify", prefix / "share/mgs-infer/fashion_cnn.onnx"]
    )
    assert b"overflows in 3740928 MACs" in text
    assert (prefix / "bin/mgs-infer").exists()


def test_timing_covers_every_layer_and_operator(fashion):
    arguments = ["run", BUNDLED, fashion, "--limit", 20, "--timing"]
    result = report(*arguments)
    layers = [step for step in result["timing"] if step["macs"]]
    assert [step["name"] for step in layers] == [
        layer["name"] for layer in report("inspect", BUNDLED)["layers"]
    ]
    assert {"Add", "decoding"} <= {step["name"] for step in result["timing"]}
    assert sum(step["share"] for step in result["timing"]) == pytest.approx(1)
    assert "GMAC/s" in call(*arguments).stdout
    refused(*arguments, "--compare", "fp32", saying="--timing", status=2)
