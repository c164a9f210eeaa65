import json
from pathlib import Path

import pytest
from networks import mixed_images, mixed_network
from support import call, refused, report


@pytest.mark.parametrize("flags", [["--weight-bits", 5, "--act-bits", 7], ["--format", "e4m3"]])
def test_the_plan_alone_gives_the_bits_that_it_promises(flags):
    # Names that repeat, or that look like patterns, must still address one layer each.
    model, seen = mixed_network(names=["same", "same", "[*]", "é"]), mixed_images()
    unseen = mixed_images(5, "unseen.npy", seed=1)
    plan = report("plan", model, seen, "--check", unseen, "--out", "plan.json", *flags)
    assert plan["plan"]["avg_bits"] < plan["plan"]["single_avg_bits"]
    for images, promised in [(seen, plan["plan"]), (unseen, plan["check"])]:
        arguments = ["run", model, images, "--calib", seen]
        planned = report(*arguments, "--config", "plan.json")
        assert planned["total"]["avg_bits"] == promised["avg_bits"]
        single = report(*arguments, *flags, "--acc-bits", promised["single_acc_bits"])
        assert single["total"]["avg_bits"] == promised["single_avg_bits"]
        assert planned["predictions"] == single["predictions"]


def test_each_layer_gets_its_lowest_average():
    arguments = [mixed_network(), mixed_images(), "--acc-bits", "9..18"]
    call("plan", *arguments, "--out", "plan.json")
    rules = json.loads(Path("plan.json").read_text())["layers"][1:]
    best = [
        {"name": layer["name"], "acc_bits": width["acc_bits"]}
        for layer in report("profile", *arguments)["layers"]
        for width in [min(layer["widths"], key=lambda width: width["avg_bits"])]
    ]
    assert rules == best


@pytest.mark.parametrize("widths", ["12", "10..14"])
def test_the_rules_of_a_config_carry_over(widths):
    rules = [{"kind": "depthwise", "format": "fp32"}, {"name": "linear", "acc": "clip"}]
    Path("c.json").write_text(json.dumps({"version": 1, "layers": rules}))
    arguments = [mixed_network(), mixed_images()]
    plan = report(
        "plan", *arguments, "--config", "c.json", "--acc-bits", widths, "--out", "plan.json"
    )
    planned = report("run", *arguments, "--config", "plan.json")
    assert planned["total"]["avg_bits"] == plan["plan"]["avg_bits"]
    assert planned["predictions"] == report("run", *arguments, "--config", "c.json")["predictions"]


def test_refusals():
    arguments = ["plan", mixed_network(), mixed_images()]
    refused(*arguments, saying="--out", status=2)
    refused(*arguments, "--out", "p.json", "--acc", "clip", saying="mgs", status=2)
    refused(*arguments, "--out", "model.onnx", saying="already an input", status=2)
    refused(*arguments, "--out", "p.json", "--check", "missing.npy", saying="missing.npy")
    assert not Path("p.json").exists()


def test_a_quantized_model_has_one_plan_whatever_the_operand_flags(data):
    arguments = [
        "plan",
        data / "models/resnet8_mlperftiny_s8_qdq.onnx",
        data / "cifar10/test_batch.bin",
        "--limit",
        2,
    ]
    report(*arguments, "--out", "a.json")
    report(*arguments, "--out", "b.json", "--format", "e4m3", "--weight-bits", 4)
    assert Path("a.json").read_text() == Path("b.json").read_text()
