"""What the terminal shows reads as plain English."""

import json
import re
from pathlib import Path

import pytest
from networks import mixed_images, mixed_network
from support import BUNDLED, ROOT, call, refused, report


@pytest.mark.parametrize(
    ("words", "saying"),
    [
        ("swep model.onnx images --acc mgs", "'swep' is not a command; did you mean 'sweep'?"),
        ("theory overflw", "did you mean 'theory overflow'?"),
        ("sum-error", "did you mean 'theory sum-error'?"),
        ("model.onnx images", "'model.onnx' is not a command; the commands are recommend,"),
        ("help run", "give --help, alone or after a command"),
        ("recommend m x --acc-bits 12", "no flag --acc-bits; it chooses the registers' widths"),
        ("run m x --acc-bit 12", "run has no flag --acc-bit; did you mean '--acc-bits'?"),
    ],
)
def test_slips_are_named(words, saying):
    refused(*words.split(), saying=saying, status=2)


def test_no_message_leaves_the_plural_open():
    files = [*(ROOT / "src").rglob("*.*"), *(ROOT / "tools/mgs-infer").iterdir()]
    files += [*(ROOT / "hw").rglob("*.py"), *(ROOT / "python").rglob("*.py")]
    open_plural = re.compile(r'"[^"\n]* [a-z]+\(s\)[^"\n]*"')
    assert [file for file in files if open_plural.search(file.read_text())] == []


def test_one_image_and_tiny_rates(fashion):
    assert re.search(r"\b1 image\b", call("run", BUNDLED, fashion, "--limit", 1).stdout)
    flags = [BUNDLED, fashion, "--limit", 20, "--acc-bits", 18]
    total = report("run", *flags)["total"]
    assert 0 < total["overflows"] / total["macs"] < 1e-4
    for command in ("run", "profile", "sweep"):
        assert not re.search(r"\de-\d", call(command, *flags).stdout)


def test_sweep_tables_leave_out_points_at_chance(fashion):
    grid = ["--acc", "wrap", "--acc-bits", "8,22", "--limit", 100, "--csv", "all.csv"]
    text = call("sweep", BUNDLED, fashion, *grid).stdout
    assert "22-bit wrap" in text
    assert "8-bit wrap" not in text
    assert "1 point is no better than chance" in text
    assert "8-bit wrap" in Path("all.csv").read_text()


def test_layers_that_a_config_makes_mgs_have_their_bits_without_counts():
    rules = {"version": 1, "layers": [{"name": "conv", "acc": "mgs", "acc_bits": 12}]}
    Path("config.json").write_text(json.dumps(rules))
    flags = [mixed_network(), mixed_images(), "--acc", "clip", "--config", "config.json"]
    (point,) = report("sweep", *flags, "--no-counts")["points"]
    assert point["avg_bits"] == report("run", *flags)["total"]["avg_bits"]
