"""What would be a confident wrong answer gets a warning, or is put right."""

import json
from pathlib import Path

import numpy as np
import onnx
import pytest
from networks import mixed_images, mixed_network
from onnx import TensorProto, helper
from PIL import Image
from support import call, make_model, node, normal, refused, report, run, run_on, save_model

F = np.float32
UNIT = ["--preprocess", "unit"]
COLOURS = [(250, 0, 0), (0, 250, 0), (0, 0, 250)]
POOL = [node("GlobalAveragePool", "x", "p"), node("Flatten", "p", "f")]


def warnings(*arguments):
    done = call(*arguments)
    assert done.returncode == 0, done.stderr
    return done.stderr


def colour_model(head=(), outputs=None, metadata=None, weights=None):
    """Its class is the strongest channel. Without a head, its scores 's' are its output."""
    nodes = [*POOL, node("MatMul", "f w", "s"), *head]
    model = make_model(nodes, ["N", 3, 4, 4], {"w": np.eye(3, dtype=F), **(weights or {})})
    del model.graph.output[:]
    model.graph.output.extend(map(helper.make_empty_tensor_value_info, outputs or ["s"]))
    helper.set_model_props(model, metadata or {})
    onnx.save(model, "model.onnx")
    return "model.onnx"


def colour_folders(names="012", each=4, colours=COLOURS):
    for name, colour in zip(names, colours, strict=True):
        Path("set", name).mkdir(parents=True)
        for index in range(each):
            Image.new("RGB", (4, 4), colour).save(f"set/{name}/{index}.png")
    return "set"


def test_accuracy_at_chance_gets_its_likely_causes_and_no_verdict():
    arguments = [colour_model(), colour_folders("120"), *UNIT]
    said = warnings("run", *arguments)
    assert "0.00% on 12 images, at or near chance" in said
    for cause in ("order", "--label-offset", "units", "BGR", "uint8", "--model-output"):
        assert cause in said
    grid = ["--acc", "mgs,clip", "--acc-bits", "12,20"]
    sweep = report("sweep", *arguments, *grid)
    assert sweep["at_chance"]
    assert not any(sweep["cheapest"].values())
    assert "no verdict" in call("sweep", *arguments, *grid).stdout


def test_one_answer_for_all_is_chance_where_one_class_has_most_images():
    np.savez("set.npz", x=np.ones((40, 3, 4, 4), F), y=[0] * 36 + [1, 2] * 2)
    done = call("sweep", colour_model(), "set.npz", "--acc-bits", 16, "--sample", 40)
    assert "at or near chance where one class has 90.00% of them" in done.stderr
    assert "no verdict" in done.stdout


def test_calibration_on_a_sorted_array_warns_too():
    np.savez("other.npz", x=normal(99, 3, 4, 4), y=np.repeat([0, 1, 2], 33))
    said = warnings("run", colour_model(), colour_folders(), *UNIT, "--calib", "other.npz")
    assert "other.npz, which hold only 1 of the 3 classes" in said


def test_a_good_result_or_one_bad_policy_is_not_called_chance():
    arguments = ["run", colour_model(), colour_folders(), *UNIT]
    assert warnings(*arguments) == ""
    assert warnings(*arguments, "--acc", "wrap", "--acc-bits", 4, "--compare", "fp32") == ""


def test_limit_and_calibration_warn_of_the_first_classes_and_sample_spreads():
    arguments = ["run", colour_model(), colour_folders(), *UNIT]
    assert "first 3 images of set hold only 1 of the 3" in warnings(*arguments, "--limit", 3)
    assert "calibration takes the first 4" in warnings(*arguments, "--calib-limit", 4)
    assert "calibration takes" in warnings(*arguments, "--calib", "set", "--calib-limit", 4)
    spread = [*arguments, "--sample", 6, "--calib-limit", 3]
    assert warnings(*spread) == ""
    predictions = report(*spread)["predictions"]
    assert [each["label"] for each in predictions] == [0, 0, 1, 1, 2, 2]
    assert report(*spread)["predictions"] == predictions
    assert report(*arguments, "--sample", 99)["images"] == 12
    refused(*arguments, "--sample", 3, "--limit", 3, saying="--sample", status=2)


def test_sample_spreads_calibration_over_an_array():
    model = save_model([node("MatMul", "x w", "y")], ["N", 2], {"w": np.eye(2, dtype=F)})
    rising = np.repeat(np.arange(1, 101, dtype=F), 2).reshape(100, 2)
    flags = ["--calib-limit", 10, "--calib-method", "max"]
    assert run_on(model, rising, *flags)[1].max() < 11
    assert run_on(model, rising, *flags, "--sample", 100)[1].max() > 90


@pytest.mark.parametrize(
    ("flags", "unused"),
    [
        ("--format e4m3 --weight-bits 4", "--weight-bits 4"),
        ("--format fp32 --acc clip", "--acc clip"),
        ("--acc wide --acc-bits 12", "--acc-bits 12"),
        ("--format fp32 --calib-limit 3", "--calib-limit"),
        ("--calib-method max --calib-percentile 99", "--calib-percentile"),
    ],
)
def test_a_flag_that_does_not_apply_is_reported(flags, unused):
    done = call("run", mixed_network(), mixed_images(), *flags.split())
    assert unused.split()[0] in done.stderr
    assert done.returncode == 2 or f"{unused} does not apply" in done.stderr


def test_json_shows_what_ran_in_a_model_that_arrives_quantized():
    weights = {"w": np.int8(normal(4, 4) * 30), "s": F(0.1), "z": np.int8(0)}
    nodes = [
        node("QuantizeLinear", "x s z", "q"),
        node("DequantizeLinear", "q s z", "a"),
        node("DequantizeLinear", "w s z", "b"),
        node("MatMul", "a b", "y"),
    ]
    np.save("x.npy", normal(2, 4))
    arguments = ["run", save_model(nodes, [1, 4], weights), "x.npy", "--format", "e4m3"]
    assert "--format e4m3 does not apply" in warnings(*arguments)
    result = report(*arguments)
    (ran,) = result["ran"]
    assert (result["settings"]["format"], ran["format"], ran["layers"]) == ("int", "int", 1)
    assert result["settings"]["acc_bits"] == ran["acc_bits"] == 16


@pytest.mark.parametrize(
    "head",
    [
        [node("Identity", "m", "y")],
        [node("Sigmoid", "m", "y")],
        [node("Sigmoid", "m", "s"), node("Log", "s", "y")],
        [node("Sigmoid", "m", "s"), node("QuantizeLinear", "s fine", "y")],
        [node("QuantizeLinear", "m coarse middle", "y")],
        [
            node("Neg", "m", "n"),
            node("Exp", "n", "e"),
            node("Add", "e one", "a"),
            node("Reciprocal", "a", "y"),
        ],
    ],
)
def test_a_single_score_stands_for_two_classes(head):
    weights = {"w": np.full((3, 1), 2, F), "b": F([-3]), "one": F(1)}
    weights |= {"fine": F(1 / 253.03), "coarse": F(0.125), "middle": np.uint8(128)}
    model = save_model([*POOL, node("Gemm", "f w b", "m"), *head], ["N", 3, 4, 4], weights)
    images = colour_folders("01", colours=[(0, 0, 0), (255, 255, 255)])
    result = report("run", model, images, *UNIT)
    assert (result["top1"], result["predictions"][0]["classes"]) == (1, [0, 1])
    assert call("run", model, "set/0/0.png", *UNIT, "--format", "fp32").stdout.count("95.26%") == 1


def test_a_choice_of_output():
    arguments = ["run", colour_model([node("Neg", "s", "n")], ["n", "s"]), colour_folders(), *UNIT]
    assert "has 2 outputs" in warnings(*arguments)
    for choice in ("s", 1):
        assert warnings(*arguments, "--model-output", choice) == ""
        assert report(*arguments, "--model-output", choice)["top1"] == 1
    refused(*arguments, "--model-output", "z", saying=["--model-output", "n, s"], status=2)


@pytest.mark.parametrize(
    ("head", "outputs"),
    [
        ([node("ArgMax", "s", "y", axis=1)], ["y"]),
        ([node("ArgMax", "s", "a", axis=1), node("Cast", "a", "y", to=1)], ["y", "s"]),
        ([node("TopK", "s k", "v i")], ["v", "i"]),
        ([node("TopK", "s k", "v i")], ["i"]),
        ([node("TopK", "s k", "v i"), node("Softmax", "v", "y")], ["y", "i"]),
    ],
)
def test_scores_are_taken_from_before_a_head(head, outputs):
    model = colour_model(head, outputs, weights={"k": np.int64([2])})
    result, scores = run(model, colour_folders(each=1), *UNIT, "--format", "fp32")
    assert result["top1"] == 1
    np.testing.assert_allclose(scores, np.eye(3) * 250 / 255, atol=1e-6)


@pytest.mark.parametrize(
    ("labels", "folders"),
    [
        ({"classlabels_strings": ["red", "green", "blue"]}, ["red", "green", "blue"]),
        ({"classlabels_int64s": [7, 1, 2]}, "712"),
    ],
)
def test_a_zip_map_names_the_classes(labels, folders):
    model = colour_model([node("ZipMap", "s", "y", domain="ai.onnx.ml", **labels)], ["y"])
    assert report("run", model, colour_folders(folders), *UNIT)["top1"] == 1


def test_bgr_comes_from_a_flag_or_the_metadata():
    images = colour_folders("210", each=1)
    flags = ["--mean", "0.1,0.2,0.3", "--std", 1, "--format", "fp32"]
    result, scores = run(colour_model(), images, *flags, "--channel-order", "bgr")
    assert result["top1"] == 1
    np.testing.assert_allclose(scores[0], [250 / 255 - 0.3, -0.2, -0.1], atol=1e-6)
    model = colour_model(metadata={"Image.BitmapPixelFormat": "Bgr8"})
    np.testing.assert_array_equal(run(model, images, *flags)[1], scores)
    assert report("run", model, images, *flags, "--channel-order", "rgb")["top1"] == 1 / 3


def test_names_in_the_metadata_give_the_order():
    model = colour_model(metadata={"names": "{0: 'red', 1: 'green', 2: 'blue'}"})
    assert report("run", model, colour_folders(["red", "green", "blue"]), *UNIT)["top1"] == 1


def test_pixels_that_cannot_be_negative_get_unsigned_codes():
    nodes = [node("Flatten", "x", "f"), node("MatMul", "f w", "y")]
    model = save_model(nodes, ["N", 1, 16, 16], {"w": np.eye(256, dtype=F)})
    Image.fromarray(np.arange(256, dtype=np.uint8).reshape(16, 16)).save("a.png")
    flags = ["--no-bias-correction", "--calib-method", "max"]
    found = run(model, "a.png", "--preprocess", "raw", *flags)[1]
    np.testing.assert_allclose(found[0], np.arange(256), atol=0.01)
    assert run(model, "a.png", "--mean", 0.5, "--std", 1, *flags)[1].min() < -0.49


def test_unscaled_uint8_is_reported_unless_the_model_takes_it():
    np.save("x.npy", np.full((2, 3, 4, 4), 200, np.uint8))
    assert "go unscaled" in warnings("run", colour_model(), "x.npy")
    nodes = [node("Cast", "x", "c", to=1), node("Flatten", "c", "y")]
    model = save_model(nodes, ["N", 3, 4, 4], input_type=TensorProto.UINT8)
    assert "unscaled" not in warnings("run", model, "x.npy")


def test_labels_that_may_be_out_of_step_are_reported():
    Path("val").mkdir()
    for number in range(1, 13):
        Image.new("RGB", (4, 4)).save(f"val/{number}.png")
    arguments = ["run", colour_model(), "val", *UNIT, "--labels", "labels.txt"]
    Path("labels.txt").write_text("0\n" * 12)
    assert "12.png comes before 2.png" in warnings(*arguments)
    Path("labels.txt").write_text("490\n361\n171\n" * 4)
    refused(*arguments, saying="ILSVRC ids")
    for number in (1, 2):
        Path(f"val/{number}.png").rename(f"val/ILSVRC2012_val_0000000{number}.JPEG")
    Path("labels.txt").write_text("ILSVRC2012_val_00000001 1\nILSVRC2012_val_00000002 2\n")
    refused(*arguments, saying="only count the rows")
    Path("map.txt").write_text("n02119789 1 kit_fox\nn02100735 2 setter\nn02110185 3 husky\n")
    assert "not sorted" in warnings(*arguments[:-2], "--classes", "map.txt")


def test_a_verdict_says_how_many_images_it_rests_on():
    arguments = ["sweep", colour_model(), colour_folders(), *UNIT, "--acc-bits", "16,20"]
    assert "of FP32's 100.00%, on 12 images" in call(*arguments).stdout


def test_a_journal_is_not_resumed_with_another_output_or_colour_order():
    arguments = [colour_model([node("Neg", "s", "n")], ["n", "s"]), colour_folders(), *UNIT]
    arguments = ["sweep", *arguments, "--acc-bits", 16, "--journal", "journal"]
    report(*arguments, "--model-output", "s")
    for other in (["--model-output", "n"], ["--model-output", "s", "--channel-order", "bgr"]):
        refused(*arguments, *other, saying="journal")
    assert json.loads(Path("journal").read_text())["version"] == 1


def test_a_sample_without_overflows_does_not_claim_that_there_are_none():
    arguments = ["sweep", mixed_network(), mixed_images(), "--acc", "wrap", "--acc-bits", 30]
    assert "none seen" in call(*arguments, "--count-limit", 4).stdout
    assert "none seen" not in call(*arguments).stdout


def test_an_unpriced_policy_is_not_called_inaccurate():
    grid = ["--format", "e4m3", "--acc", "mgs,h100", "--objective", "energy", "--max-loss", 100]
    text = call("sweep", mixed_network(), mixed_images(), *grid).stdout
    assert "e4m3 h100: accurate enough, but it has no hardware unit" in text


def test_a_plan_for_energy_gives_its_gain_in_energy():
    arguments = [
        "plan",
        mixed_network(),
        mixed_images(),
        "--objective",
        "energy",
        "--out",
        "p.json",
    ]
    assert "fJ a MAC with a width for each layer" in call(*arguments).stdout


def test_errors_name_the_flag_that_was_meant():
    study = [mixed_network(), mixed_images()]
    refused("recommend", *study, "--format", "fp16", saying="--format: fp16 has no", status=2)
    refused("calibrate", *study, "--limit", 4, saying="did you mean '--calib-limit'", status=2)
    refused("run", *study, "--calibration", "x", saying="did you mean '--calib'", status=2)
