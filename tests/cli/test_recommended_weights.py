"""`recommend` with fitted weights, safe weights, wider layers and a config."""

import json
from pathlib import Path

import numpy as np
import pytest
from hw_support import ICARUS, hw_report
from language_models import llama, random_ids, saved
from networks import mixed_images, mixed_network
from support import call, node, normal, refused, report, run, save_model
from written_models import correlated

SEARCH = ("--min-snr", 16, "--format", "int", "--calib-method", "mse", "--acc", "wide", "--proved")


@pytest.fixture
def study():
    """Its small first layer has inputs of very different sizes, and weights that undo that."""
    sizes = np.float32([1, 1, 1, 8, 8, 8])
    nodes = [
        node("MatMul", "x first", "a", name="first"),
        node("Relu", "a", "b"),
        node("MatMul", "b middle", "y", name="middle"),
    ]
    weights = {"first": normal(6, 96) / sizes[:, None], "middle": normal(96, 400)}
    np.save("tests.npy", correlated(200, 6) * sizes)
    np.save("calib.npy", correlated(256, 6, seed=1) * sizes)
    model = save_model(nodes, ["N", 6], weights)
    return model, "tests.npy", "--calib", "calib.npy", "--calib-limit", 256


def test_each_method_saves_energy(study):
    def best(*flags):
        return report("recommend", *study, *SEARCH, *flags)["best"]

    plain = best("--weight-rounding", "nearest", "--wider-layers", 0)
    wider, both = best("--weight-rounding", "nearest"), best()
    assert (plain["weight_rounding"], plain["wider_layers"], plain["safe_bits"]) == (
        "nearest",
        [],
        None,
    )
    assert [each["name"] for each in wider["wider_layers"]] == ["first"]
    assert both["weight_rounding"] == "gptq"
    energies = [each["energy"]["fj_per_mac"] for each in (both, wider, plain)]
    assert energies[0] < 0.9 * energies[1] < 0.81 * energies[2]


@pytest.mark.parametrize("machine", [[], ["--array", "gemmini"]])
def test_the_flags_the_config_and_the_model_all_repeat_the_winner(study, machine):
    found = report("recommend", *study, *SEARCH, *machine, "--out", "design")
    best = found["best"]
    assert best["weight_rounding"] == "gptq" and best["wider_layers"] and best["registers_proved"]
    assert any(each["safe_bits"] for each in found["candidates"])
    assert "several passes" in " ".join(found["verdict_lines"])
    again, outputs = run(*study[:2], *best["flags"], "--metric", "snr")
    assert again["metric"]["value"] == pytest.approx(best["metric"]["value"])
    assert again["total"]["energy"] == best["energy"]
    assert again["total"]["wide_overflows"] == 0
    np.testing.assert_array_equal(run(*study[:2], "--config", "design/config.json")[1], outputs)
    np.testing.assert_array_equal(run("design/model.onnx", study[1])[1], outputs)
    if not machine:
        assert hw_report("replay", "design", *ICARUS, "--stream", 0)["mismatches"] == 0
    # Another model has none of the layers that the config names.
    assert "fits" in report("run", mixed_network(), mixed_images(), "--design", "design")["design"]


def test_only_fitted_weights_are_tried_if_only_they_are_allowed(study):
    found = report(
        "recommend",
        *study,
        *SEARCH,
        "--weight-rounding",
        "gptq",
        "--weight-bits",
        "3,5",
        "--act-bits",
        "4,6",
    )
    tried = {(each["weight_rounding"], each["weight_bits"]) for each in found["candidates"]}
    assert tried == {("gptq", 5), ("gptq", 3)}


def test_a_config_leaves_a_layer_in_fp32_and_the_verdict_says_so(study):
    Path("config.json").write_text(
        json.dumps({"version": 1, "layers": [{"name": "first", "format": "fp32"}]})
    )
    found = report("recommend", *study, *SEARCH, "--config", "config.json", "--out", "design")
    assert found["fp32_share"] == pytest.approx(6 / 406)
    assert "of the MACs in FP32" in " ".join(found["verdict_lines"])
    again, outputs = run(*study[:2], *found["best"]["flags"])
    assert again["total"]["energy"] == found["best"]["energy"]
    np.testing.assert_array_equal(run("design/model.onnx", study[1])[1], outputs)


def test_a_config_may_not_choose_the_accumulator(study):
    config = json.dumps({"version": 1, "layers": [{"name": "first", "acc_bits": 9}]})
    refused("recommend", *study, *SEARCH, "--config", config, saying=["rule 1", "acc_bits"])


def test_a_language_model_is_fitted_only_on_text_that_is_set_aside_for_it():
    study = (
        "recommend",
        llama(),
        saved(random_ids(40, 12)),
        "--max-loss",
        50,
        "--format",
        "int",
        "--act-bits",
        8,
    )
    for flags, is_fitted in (
        ([], False),
        (["--calib", saved(random_ids(16, 12), "calib.npy")], True),
    ):
        found = report(*study, *flags)
        assert any(each["weight_rounding"] == "gptq" for each in found["candidates"]) == is_fitted


def test_a_winner_in_fp8_has_no_model_and_says_so():
    flags = "--max-loss", 90, "--format", "e4m3", "--calib-limit", 4, "--out", "design"
    done = call("recommend", mixed_network(), mixed_images(40), *flags, check=True)
    assert "no model.onnx" in done.stderr
    assert not Path("design/model.onnx").exists()
