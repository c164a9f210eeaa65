"""Each layer's signal-to-noise ratio, its saved operands, and the choice of `--operands auto`."""

import csv
from pathlib import Path

import mgs_infer
import numpy as np
import pytest
from networks import mixed_images, mixed_network
from support import call, node, normal, refused, report, run, save_model, unfold

NUMERICS = [
    "--acc-bits 10",
    "--acc clip --acc-bits 16",
    "--operands stored --weight-bits 12",
    "--format e4m3",
    "--format e4m3 --operands stored --acc sequential --rounding truncate",
    "--format e5m2 --acc wide",
    "--format e4m3 --acc block --frac-bits 6",
    "--format fp16 --acc v100",
    "--format nvfp4",
]


def decibels(signal, noise):
    power = np.square(noise, dtype=float).sum()
    return 10 * np.log10(np.square(signal, dtype=float).sum() / power) if power else None


@pytest.mark.parametrize("flags", NUMERICS)
def test_the_errors_follow_from_the_saved_arrays(flags):
    weights, bias, images = normal(6, 8, 3, 3), normal(6), normal(3, 16, 6, 6) + 1
    conv = node("Conv", "x w b", "y", name="/a/conv", pads=[1] * 4, group=2)
    model = save_model([conv], ["N", 16, 6, 6], {"w": weights, "b": bias})
    np.save("images.npy", images)
    arguments = [model, "images.npy", *flags.split()]
    found = report("profile", *arguments, "--save", "saved.npz", "--save-limit", 9)
    saved = {key.removeprefix("a_conv/"): array for key, array in np.load("saved.npz").items()}
    assert (saved["w"].shape, saved["x"].shape) == ((1, 2, 3, 72), (3, 2, 72, 36))
    np.testing.assert_array_equal(saved["output"], run(*arguments)[1])
    zero_w, zero_x = saved["zero_points"][0]
    if found["layers"][0]["acc"] not in ("mgs", "sequential") or "e4m3" not in flags:
        products = (saved["w"] - zero_w).astype(float) @ (saved["x"] - zero_x)
        np.testing.assert_allclose(saved["exact_sums"], products, rtol=1e-12)

    scale, moved = saved["scale"][..., None], (saved["bias"] - bias)[..., None]
    sums, exact = (saved[key].reshape(3, 6, 36) * scale for key in ("sums", "exact_sums"))
    columns = unfold(images, 3, padding=1).reshape(3, 2, 72, 36)
    signal = (weights.reshape(2, 3, 72) @ columns).reshape(3, 6, 36)
    expected = {
        "operands_db": decibels(signal, exact + moved - signal),
        "accumulator_db": decibels(signal, sums - exact),
    }
    assert found["layers"][0]["error"] == pytest.approx(expected, abs=0.01)
    assert found["error"] == pytest.approx(expected, abs=0.01)
    if found["layers"][0]["acc"] == "mgs":
        assert found["layers"][0]["error"]["accumulator_db"] is None


def test_errors_are_the_same_for_any_threads_and_are_in_the_csv():
    arguments = ["profile", mixed_network(), mixed_images(), "--format", "e4m3", "--acc", "ada"]
    one = report(*arguments, "--threads", 1, "--isa", "portable", "--csv", "out.csv")
    assert one["layers"] == report(*arguments, "--threads", 5)["layers"]
    few = report(*arguments, "--error-limit", 5)
    assert (one["error_images"], few["error_images"], few["images"]) == (12, 5, 12)
    assert few["error"] == report(*arguments, "--limit", 5)["error"] != one["error"]
    rows = csv.DictReader(Path("out.csv").read_text().splitlines())
    assert [float(row["accumulator_db"]) for row in rows] == [
        layer["error"]["accumulator_db"] for layer in one["layers"]
    ]


def test_a_sweep_ranks_accumulators_on_the_same_operands():
    arguments = ["sweep", mixed_network(), mixed_images(4)]
    grid = ["--format", "e4m3", "--acc", "mgs,block", "--frac-bits", "5..9"]
    mgs, *blocks = (point["error"] for point in report(*arguments, *grid)["points"])
    assert len({each["operands_db"] for each in blocks}) == 1
    assert mgs["accumulator_db"] is None
    steps = np.diff([each["accumulator_db"] for each in blocks])
    assert ((steps > 4) & (steps < 10)).all()
    assert "error" not in report(*arguments)["points"][0]


def test_python_plots_both_parts_and_saves_from_a_stream():
    model, images = mgs_infer.Model(mixed_network()), np.load(mixed_images())
    numerics = {"format": "bf16", "acc": "a100", "save_limit": 3}
    profile = model.profile(iter(images), save="stream.npz", **numerics)
    drawn = [list(line.get_ydata()) for line in profile.plot().lines]
    assert drawn == [list(profile.to_pandas()[key]) for key in ("operands_db", "accumulator_db")]
    assert model.profile(images, save="array.npz", **numerics).layers == profile.layers
    assert Path("stream.npz").read_bytes() == Path("array.npz").read_bytes()


def test_saving_chooses_layers_and_loses_no_file():
    names = ("../up", "up", "attention", "linear")
    arguments = ["profile", mixed_network(names), mixed_images(), "--save", "saved.npz"]
    report(*arguments, "--layer", "*up")
    report(*arguments, "--layer", "*up", "--layer", "attention")
    saved = np.load("saved.npz")
    assert {key.split("/")[0] for key in saved} == {"mgs_layers_version", "up", "up_2", "attention"}
    assert saved["attention/w"].shape == (1, 20, 5, 5)
    before = Path("saved.npz").read_bytes()
    refused(*arguments, "--layer", "none", saying=["--layer 'none'", "matches no layer"])
    assert Path("saved.npz").read_bytes() == before
    np.savez("saved.npz", mine=[1])
    refused(*arguments, saying=["--save", "would be lost"], status=2)
    refused(*arguments[:3], "--layer", "up", saying="goes with --save", status=2)


def offset_network():
    """Its depthwise filters take small differences of large values, which FP8 rounds badly."""
    filters = normal(8, 1, 3, 3)
    nodes = [
        node("Conv", "x w1 b1", "a", name="first"),
        node("Conv", "a w2", "b", name="differences", group=8),
        node("Conv", "b w3", "c", name="third"),
        node("Flatten", "c", "d"),
        node("MatMul", "d w4", "y", name="head"),
    ]
    weights = {
        "w1": normal(8, 3, 1, 1),
        "b1": np.full(8, 20, np.float32),
        "w2": filters - filters.mean((2, 3), keepdims=True),
        "w3": normal(8, 8, 1, 1),
        "w4": normal(392, 7),
    }
    return [save_model(nodes, ["N", 3, 9, 9], weights), mixed_images()]


def test_a_run_names_the_noisy_layer_and_the_flag_that_helps():
    arguments = [*offset_network(), "--format", "e4m3"]
    for command in ("run", "profile"):
        said = call(command, *arguments).stderr
        assert "1 of the 4 layers: 'differences'. --operands auto removes" in said
    assert "differences" not in call("run", *arguments, "--operands", "auto").stderr
    fp32 = run(*arguments, "--format", "fp32")[1]
    (_, real), (found, auto) = (run(*arguments, "--operands", each) for each in ("real", "auto"))
    assert "differences" in found["stored_layers"] and "head" not in found["stored_layers"]
    assert np.std(auto - fp32) < np.std(real - fp32) / 3


@pytest.mark.parametrize("flags", [[], ["--no-bias-correction"]])
def test_auto_equals_a_config_of_its_choices(flags):
    arguments = [*offset_network(), "--act-bits", 5, *flags]
    found, outputs = run(*arguments, "--operands", "auto")
    assert "differences" in found["stored_layers"]
    rules = [{"name": name, "operands": "stored"} for name in found["stored_layers"]]
    Path("config.json").write_text(str({"version": 1, "layers": rules}).replace("'", '"'))
    by_config, expected = run(*arguments, "--config", "config.json")
    assert (outputs == expected).all() and found["total"] == by_config["total"]
    (point,) = report("sweep", *arguments, "--operands", "auto")["points"]
    assert (point["operands"], point["overflows"]) == ("auto", found["total"]["overflows"])


def test_auto_keeps_real_operands_of_equal_error_and_needs_calibration():
    arguments = [mixed_network(), mixed_images(), "--operands", "auto"]
    assert "depthwise" not in run(*arguments)[0]["stored_layers"]  # it follows a Relu
    safe = [
        [
            layer["safe_bits"]
            for layer in report("inspect", arguments[0], "--operands", each)["layers"]
        ]
        for each in ("real", "stored", "auto")
    ]
    assert safe[2] == list(map(max, safe[0], safe[1]))
    np.save("w.npy", [1])
    refused("dot", "w.npy", "w.npy", "--operands", "auto", saying="--operands", status=2)


def test_a_pytorch_layer_keeps_its_choice_in_its_state():
    torch = pytest.importorskip("torch")
    from mgs_infer.torch import Conv2d

    def make(operands):
        torch.manual_seed(1)
        return Conv2d(3, 4, 3, format="e4m3", operands=operands)

    inputs = torch.tensor(normal(4, 3, 8, 8) + 20)
    auto, loaded = make("auto"), make("auto")
    assert torch.equal(auto(inputs), make("stored")(inputs))
    loaded.load_state_dict(auto.state_dict())
    assert torch.equal(loaded(inputs / 2), auto(inputs / 2))
    assert "stores_operands" not in make("real").state_dict()
