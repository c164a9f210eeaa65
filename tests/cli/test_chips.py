"""`run --compare` with chips: the verdict, the layer at fault, and the cure."""

import json
from pathlib import Path

import mgs_infer
import numpy as np
import pytest
from networks import mixed_images, mixed_network
from support import call, node, normal, refused, report, run, save_model
from test_ranks import on_ranks

WIDTH, CLASSES = 2048, 6


def planted(middle, spread, name="bad", after=1):
    """Five layers, with labels that FP32 gets right. Only the third one, `middle`, is long.

    Its inputs are 1 plus a small signal, and the next layer sees its outputs less their means.
    """

    def sound(inputs, outputs):
        """With every second row zero, no pair of products can saturate."""
        return normal(inputs, outputs) * (np.arange(inputs) % 2).astype(np.float32)[:, None]

    weights = {
        "w1": sound(12, 24) / 2,
        "w2": spread * sound(24, WIDTH) / 4,
        "one": np.float32(1),
        "w3": np.float32(middle),
        "means": -np.float32(middle).sum(axis=0),
        "after": np.float32(after),
        "w4": sound(16, 16),
        "w5": sound(16, CLASSES),
    }
    nodes = [
        node("MatMul", "x w1", "a", name="first"),
        node("MatMul", "a w2", "b", name="second"),
        node("Add", "b one", "c"),
        node("MatMul", "c w3", "d", name=name),
        node("Add", "d means", "centred"),
        node("Mul", "centred after", "e"),
        node("MatMul", "e w4", "f", name="fourth"),
        node("MatMul", "f w5", "y", name="last"),
    ]
    model = save_model(nodes, ["N", 12], weights)
    np.save("inputs.npy", normal(300, 12))
    np.save("labels.npy", run(model, "inputs.npy", "--format", "fp32")[1].argmax(axis=1))
    return model, "inputs.npy", "--labels", "labels.npy"


def rising_then_falling(size):
    """Weights whose running sums grow large, and end small."""
    signs = np.where(np.arange(WIDTH) < WIDTH // 2, 1, -1)[:, None]
    return size * (signs + 0.25 * normal(WIDTH, 16))


def saturating():
    """Pairs of large weights with one sign, which the other layers have few of."""
    return np.repeat(np.sign(normal(WIDTH // 2, 16)), 2, axis=0) * (1 + normal(WIDTH, 16) / 50)


CASES = {
    "swamping": (
        lambda: planted(rising_then_falling(1), 0.08),
        "fp16",
        "h100-cublas-fast",
        "flush",
    ),
    "overflow": (
        lambda: planted(rising_then_falling(100), 1, after=1e-3),
        "fp16",
        "a100-cublas-fast",
        "flush",
    ),
    "overflow in a block": (
        lambda: planted(np.abs(rising_then_falling(9000)) * np.sign(saturating()), 1, after=1e-6),
        "fp16",
        "h100-cublas-fast",
        "wider sums",
    ),
    "subnormals": (
        lambda: planted(1e-5 * normal(WIDTH, 16), 1, after=3e3),
        "fp16",
        "mi250-rocblas",
        "wider sums",
    ),
    "saturation": (lambda: planted(saturating(), 0.3), "int", "avx2-onnxruntime", "7-bit weights"),
}


def verdict_of(*arguments):
    return report("run", *arguments)["comparisons"][0]["verdict"]


@pytest.mark.parametrize("case", CASES)
def test_it_names_the_planted_layer_and_its_cure_works(case):
    make, format, chip, kind = CASES[case]
    job = make()
    found = report("run", *job, "--format", format, "--compare", chip, "--cures", "cures")
    (compared,) = found["comparisons"]
    verdict = compared["verdict"]
    assert (compared["chip"], verdict["survives"]) == (chip, False)
    assert [layer["name"] for layer in verdict["layers"]] == ["bad"]
    assert verdict["cure"]["kind"] == kind
    assert bool(verdict["stopped"]) == case.startswith("overflow")
    assert compared["top1"] < found["top1"] - 0.04

    config = f"cures/{chip}.json"
    assert json.loads(Path(config).read_text()) == verdict["cure"]["config"]
    cured = report("run", *job, "--config", config)
    assert cured["top1"] > found["top1"] - 0.02
    assert cured["top1"] + verdict["cure"]["loss"] == pytest.approx(
        compared["top1"] + verdict["loss"]
    )
    # Only that layer has changed.
    assert cured["numerics"] == compared["numerics"] + " (but for 1 of 5 layers)"


def test_it_needs_no_labels():
    job = *planted(rising_then_falling(1), 0.02)[:2], "--format", "fp16"
    for metric in "top1", "snr":
        verdict = verdict_of(*job, "--metric", metric, "--compare", "h100-cublas-fast")
        assert verdict["layers"][0]["name"] == "bad"
        assert verdict["loss_lower"] > verdict["exact_sums"]["loss_upper"]
        assert verdict["cure"]["loss"] < verdict["loss"] / 4
        assert verdict_of(*job, "--metric", metric, "--compare", "h100-cublas")["survives"]


def test_a_sound_model_survives_and_gets_no_cure():
    job = planted(normal(WIDTH, 16), 1)
    chips = "h100-cublas,h100-cublas-fast,ada-cublas,mi300-hipblaslt"
    done = call(
        "run",
        *job,
        "--format",
        "e4m3",
        "--compare",
        chips,
        "--cures",
        "cures",
        "--json",
        "out.json",
    )
    found = json.loads(Path("out.json").read_text())["comparisons"]
    assert [each["numerics"] for each in found] == [
        "e4m3, h100 flushed every 128",
        "e4m3, h100",
        "e4m3, ada flushed every 128",
        "e4m3fnuz, mi300",
    ]
    assert done.stdout.count("The model survives") == 4
    assert "leaves room for a real loss" in done.stdout
    assert "ada-cublas is assumed to flush" in done.stdout
    assert "mi300 on e4m3fnuz has not been checked" in done.stderr
    assert list(Path("cures").iterdir()) == []


def test_a_chip_keeps_a_config_and_adds_depthwise_layers_exactly():
    config = '{"version": 1, "layers": [{"name": "linear", "format": "fp32"}]}'
    job = mixed_network(), mixed_images(), "--config", config
    chips = "avx2-onnxruntime,vnni-onnxruntime,a100-cublas"
    avx2, vnni, gpu = report("run", *job, "--compare", chips)["comparisons"]
    assert avx2["numerics"] == "int 8/8 unsigned, avx2 in hwc order (but for 2 of 4 layers)"
    assert avx2["total"]["overflows"] > 0
    assert vnni["verdict"]["has_exact_sums"]
    assert gpu["verdict"]["has_exact_sums"]
    assert gpu["agreement"] == 1


def test_released_names_get_no_verdict():
    job = *planted(rising_then_falling(1), 0.02), "--format", "e4m3", "--compare", "h100"
    (compared,) = report("run", *job)["comparisons"]
    assert compared["numerics"] == "e4m3, h100"
    assert "verdict" not in compared


def test_ranks_and_a_stream_of_inputs_give_the_same_verdict():
    job = planted(saturating(), 0.3, name='a "bad" <layer>\n')
    expected = verdict_of(*job, "--compare", "avx2-onnxruntime")
    assert expected["layers"][0]["name"] == 'a "bad" <layer>\n'
    assert expected["cure"]["config"]["layers"][1] == {"number": 3, "weight_bits": 7}
    found = on_ranks("run", *job, "--compare", "avx2-onnxruntime")
    assert found["comparisons"][0]["verdict"] == expected
    stream = zip(np.load("inputs.npy")[:, None], np.load("labels.npy")[:, None], strict=True)
    result = mgs_infer.Model(job[0]).run(stream, compare="avx2-onnxruntime")
    assert result["comparisons"][0]["verdict"] == expected


def test_cures_replace_nothing_unasked():
    job = "run", *planted(saturating(), 0.3), "--compare", "avx2-onnxruntime", "--cures", "cures"
    assert "Wrote cures/avx2-onnxruntime.json" in call(*job).stdout
    refused(*job, saying=["cures", "--force"])
    assert call(*job, "--force").returncode == 0
    Path("cures/notes.txt").write_text("mine")
    refused(*job, "--force", saying="notes.txt")


@pytest.mark.parametrize(
    ("flags", "saying"),
    [
        ("--compare h100-cudnn", ["'h100-cudnn'", "h100-cublas"]),
        ("--format e4m3 --compare a100-cublas", ["a100-cublas cannot multiply e4m3", "fp16"]),
        ("--format fp16 --compare avx2-onnxruntime", "cannot multiply fp16"),
        ("--compare clip --cures cures", "--cures: it needs a chip"),
        ("--force", "--force: it goes with --cures"),
        ("--format mxfp4 --mx-groups channels --compare b200-cublas", "--mx-groups"),
    ],
)
def test_what_cannot_be_compared_is_refused(flags, saying):
    refused("run", mixed_network(), mixed_images(2), *flags.split(), saying=saying, status=2)
