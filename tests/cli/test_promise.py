"""The promise of `recommend` on awkward inputs, and what it hands over."""

import json
import shlex
from pathlib import Path

import mgs_infer
import numpy as np
import pytest
from language_models import llama
from networks import mixed_images, mixed_network
from support import BUNDLED, call, node, normal, refused, report, save_model

F = np.float32
FEW = ["--format=int", "--weight-bits=2,4,8", "--act-bits=2,4,8", "--calib-method=max"]
ONE = ["--format=int", "--weight-bits=5", "--act-bits=5", "--calib-method=max"]
ONE += ["--weight-rounding=nearest", "--wider-layers=0"]
TIE = 1.05


def sorted_classes():
    """Classes 0 and 1 come first, and only fine activations tell them apart."""
    labels = np.repeat(np.arange(40), 15)
    inputs = np.eye(40, dtype=F)[labels] + abs(normal(600, 40)) / 1000
    inputs[:30, :2] = 0.9 + 0.03 * inputs[:30, :2]
    return (
        save_model([node("MatMul", "x w", "y")], ["N", 40], {"w": np.eye(40, dtype=F)}),
        inputs,
        labels,
    )


def verdict(found):
    tests = [(each["numerics"][:7], each["loss"], each["loss_upper"]) for each in found["tests"]]
    return found["testing_images"], tests


def test_the_order_of_the_inputs_does_not_matter():
    model, inputs, labels = sorted_classes()
    order = np.random.default_rng(0).permutation(600)
    np.savez("sorted.npz", x=inputs, y=labels)
    np.savez("shuffled.npz", x=inputs[order], y=labels[order])
    found = report("recommend", model, "sorted.npz", *FEW)
    assert found["best"]["top1"] == 1
    assert verdict(found) == verdict(report("recommend", model, "shuffled.npz", *FEW))
    # These calibrate on the hard classes alone, which must still count against a candidate.
    assert call("calibrate", model, "sorted.npz", "--out", "first.calib").returncode == 0
    coarse = ["recommend", model, "sorted.npz", *FEW, "--act-bits", 3, "--weight-bits", 8]
    for calib in "sorted.npz", "first.calib":
        (test,) = report(*coarse, "--calib", calib, "--max-loss", 1.5)["tests"]
        assert (test["loss"], test["verdict"]) == (0, "rejected")


def test_repeated_inputs_count_once():
    study = [mixed_network(), mixed_images(100)]
    flags = ["--format=int", "--weight-bits=8", "--act-bits=8", "--max-loss", 2]
    once = report("recommend", *study, *flags)
    done = call("recommend", *study, *[study[1]] * 4, *flags, "--json", "-")
    often = json.loads(done.stdout)
    assert "400 of the 500 images are left out as repeated" in done.stderr
    assert (often["best"], often["repeated_images"], verdict(often)) == (None, 400, verdict(once))
    np.save("copies.npy", np.load(study[1])[[0] * 600])
    assert report("recommend", study[0], "copies.npy", *flags)["best"] is None


def test_calibration_inputs_never_test_under_any_name():
    model, images = mixed_network(), normal(200, 3, 9, 9)
    np.save("images.npy", images)
    np.savez("copy.npz", x=images[149::-1])
    call("calibrate", model, "copy.npz", "--calib-limit", 150, "--out", "copy.calib")
    testing = {
        report("recommend", model, "images.npy", *ONE, "--calib", calib, "--calib-limit", 150)[
            "testing_images"
        ]
        for calib in ("images.npy", "./images.npy", "copy.npz", "copy.calib")
    }
    loaded = mgs_infer.Model(model)
    kept = loaded.calibrate(images, calib_limit=150)
    testing.add(loaded.recommend(images, calib=kept, format="e4m3").testing_images)
    assert len(testing) == 1
    assert 0 < testing.pop() <= 50


def test_the_line_that_repeats_a_winner_is_complete(fashion):
    np.save("my (pixels).npy", np.random.default_rng(0).integers(0, 256, (20, 28, 28), np.uint8))
    given = ["--no-bias-correction", "--calib-percentile", 99, "--calib-limit", 5, "--limit", 150]
    given += ["--mean", 0.3, "--std", 0.4, "--resize", "28x28", "--calib-method", "percentile"]
    for calib in [], ["--calib", "my (pixels).npy"]:
        flags = [*ONE, *given, *calib, "--max-loss", 30, "--json", "out.json"]
        text = call("recommend", BUNDLED, fashion, *flags).stdout
        best = json.loads(Path("out.json").read_text())["best"]
        again = report(
            "run", BUNDLED, fashion, *shlex.split(text.split("inputs and: ")[1].split("\n")[0])
        )
        assert (again["top1"], again["total"]["energy"]) == (best["top1"], best["energy"])


def test_the_keywords_of_a_winner_are_complete_and_may_be_given_again():
    model, images = mgs_infer.Model(mixed_network()), normal(60, 3, 9, 9)
    given = {"calib": normal(9, 3, 9, 9), "calib_limit": 4, "calib_percentile": 90}
    one = {"format": "int", "weight_bits": 8, "act_bits": 8, "calib_method": "percentile"}
    found = model.recommend(images, max_loss=90, no_bias_correction=True, **given, **one)
    assert found.keywords["no_bias_correction"] is True
    for again in {}, given:
        assert model.run(images, **again, **found.keywords).energy == found.best["energy"]


def test_ties_go_to_the_proved_and_then_to_the_simple(fashion):
    study = [BUNDLED, fashion, "--limit", 100, *ONE, "--max-loss", 20]
    names = ["int_mac", "int_counter"]
    decided_by = set()
    study += ["--unit", "int_mac_skip_smx,int_counter_skip_smx"]
    # Fixed prices, under which both kinds of tie occur.
    study += [
        "--energy-table",
        Path(__file__).parents[1] / "release/v0_2_0/stored/energy_table.json",
    ]
    for flags in [], ["--weight-bits", 8, "--act-bits", 8, "--proved"]:
        found = report("recommend", *study, *flags)
        least = min(each["energy"]["fj_per_mac"] for each in found["candidates"])
        tied = [each for each in found["candidates"] if each["energy"]["fj_per_mac"] <= TIE * least]

        def rank(each):
            design = "_".join(each["energy"]["unit"].split("_")[:2])
            return not each["registers_proved"], names.index(design), each["energy"]["fj_per_mac"]

        assert found["best"]["flags"] == min(tied, key=rank)["flags"]
        if found["best"]["flags"] != found["cheapest"]["flags"]:
            decided_by.add(found["verdict_lines"][-1].split()[-1])
        assert found["best_proved_plain_mac"]["registers_proved"]
    assert decided_by == {"proved.", "simpler."}


def test_proved_takes_no_other_register():
    weights = np.sign(normal(512, 4))
    model = save_model([node("MatMul", "x w", "y")], ["N", 512], {"w": weights})
    np.save("x.npy", normal(100, 512))
    study = [model, "x.npy", *ONE, "--max-loss", 40, "--unit", "int_mac,int_clip"]
    assert not report("recommend", *study)["best"]["registers_proved"]
    found = report("recommend", *study, "--proved")
    assert all(each["registers_proved"] for each in found["candidates"])
    safe = report("inspect", model, "--weight-bits", 5, "--act-bits", 5)["layers"][0]["safe_bits"]
    assert found["best"]["wide_bits"] == safe
    assert "for these weights, on any input of shape [512]" in found["verdict_lines"][4]


def test_without_a_winner_an_earlier_design_is_an_error():
    study = ["recommend", mixed_network(), mixed_images(60), *ONE, "--out", "design", "--force"]
    report(*study, "--max-loss", 60)
    before = Path("design/report.txt").read_text()
    refused(
        *study, "--max-loss", 0.1, saying=["design still holds the earlier", "no recommendation"]
    )
    assert Path("design/report.txt").read_text() == before


@pytest.mark.parametrize("operands", ["real", "real,stored"])
def test_advice_is_not_what_was_given(operands):
    study = [mixed_network(), mixed_images(300), "--format=int", "--weight-bits=2,8"]
    study += ["--act-bits=8", "--unit=int_mac", "--max-loss", 0.01, "--calib-method=percentile"]
    text = call("recommend", *study, "--calib-percentile", 51, "--operands", operands).stdout
    assert "even the safest" in text
    assert ("--operands real,stored" in text) == (operands == "real")


def test_narrow_codes_in_a_wide_type_are_called_narrow():
    codes = np.random.default_rng(0).integers(-7, 8, (16, 5), np.int8)
    nodes = [node("DequantizeLinear", "c s", "w"), node("MatMul", "x w", "y")]
    model = save_model(nodes, ["N", 16], {"c": codes, "s": F(0.1)})
    np.save("x.npy", normal(200, 16))
    lines = report("recommend", model, "x.npy", "--format", "int", "--max-loss", 20)[
        "verdict_lines"
    ]
    assert "for int 4/" in lines[0]
    assert "outside the limit" in lines[-2]
    assert "not the usual 8-bit MAC" in lines[-1]


@pytest.mark.parametrize("metric", ["top1", "positions", "auc", "psnr", "snr"])
def test_the_limit_is_seldom_broken_on_sorted_and_repeated_inputs(metric):
    """The one candidate loses a little more than the limit, so each verdict is a wrong one."""
    shape, width = {"top1": ([], 4), "auc": ([], 1)}.get(metric, ([6], 3))
    path = save_model([node("MatMul", "x w", "y")], ["N", *shape, 8], {"w": normal(8, width)})
    model, random = mgs_infer.Model(path), np.random.default_rng(3)
    sizes = np.exp(random.normal(0, 0.3, [6000, *[1] * len(shape), 1]))
    inputs = (normal(6000, *shape, 8) * sizes).astype(F)
    truth = inputs @ normal(8, width) + normal(6000, *shape, width, seed=1) / 2
    labels = {"psnr": truth, "auc": truth[:, 0] > 0, "snr": None}.get(metric, truth.argmax(-1))
    fixed = {"metric": metric, "calib": inputs[:4] * 2, "weight_bits": 4, "act_bits": 3}
    fixed |= {"calib_method": "max", "format": "int", "unit": "int_mac", "threads": 1}
    fixed |= {"weight_rounding": "nearest"}
    loss = model.run(inputs, labels=labels, acc="wide", reference=path, **fixed)["loss"]

    def verdicts(limit, draws):
        goal = {"max_loss": limit * (1 if metric == "psnr" else 100)}
        goal = {"min_snr": -10 * np.log10(limit)} if metric == "snr" else goal
        for _ in range(draws):
            drawn = random.choice(6000, 200, replace=False)
            drawn = np.repeat(drawn[np.argsort(-sizes.ravel()[drawn])], 3)
            own = None if labels is None else labels[drawn]
            yield (
                model.recommend(inputs[drawn], labels=own, wider_layers=0, **fixed, **goal).best
                is not None
            )

    with pytest.warns(UserWarning, match="repeated"):
        assert sum(verdicts(0.99 * loss, 40)) <= 2
        assert any(verdicts(min(3 * loss, 0.9 if metric != "psnr" else 50), 3))


def test_few_sequences_get_no_verdict_and_unequal_ones_a_wide_interval():
    model, random = llama(), np.random.default_rng(0)
    ids = random.integers(0, 50, (40, 32))
    np.save("ids.npy", ids)
    study = [model, "ids.npy", "--format", "e4m3", "--max-loss", 100]
    for count in 2, 5, 20:
        found = report("recommend", *study, "--limit", count)
        assert found["best"] is None
        assert found["inputs_needed"] > 20

    lengths = np.where(np.arange(40) % 4, 4, 32)
    np.savez("ids.npz", input_ids=ids, attention_mask=np.arange(32) < lengths[:, None] + 0)
    found = report("run", model, "ids.npz", "--format", "fp32")
    tokens = lengths - 1
    means = np.log([each["perplexity"] for each in found["predictions"]])
    mean = np.average(means, weights=tokens)
    error = np.sqrt(np.sum((tokens * (means - mean)) ** 2)) / tokens.sum()
    assert np.log(found["perplexity_interval"][1]) - mean > 2.1 * error
