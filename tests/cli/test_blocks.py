"""Block accumulators, in every command. tests/unit/block_test.cc holds the kernel to the rule."""

import json
import warnings
from pathlib import Path

import mgs_infer
import ml_dtypes
import numpy as np
import pytest
from gpu_support import executions
from networks import mixed_images, mixed_network, results
from support import call, node, normal, refused, report, run, run_on, save_model

PRESETS = {"a2": "a100", "h200": "h100"}


def assert_measured_sums(a, b, c, expected, **numerics):
    """Of each row of `a` with the same row of `b`, on every target of the CPU."""
    for execution in executions():
        step = 25 if execution.get("isa") == "reference" else 100
        for first in range(0, len(expected) * ("isa" in execution), step):
            rows = slice(first, first + step)
            arguments = {"addend": np.diag(c[rows].ravel()), "threads": 1} | numerics | execution
            sums = mgs_infer.dot(a[rows], b[rows].T, **arguments).sums.diagonal()
            assert sums.tobytes() == expected[rows].tobytes(), (numerics, execution)


def test_every_measured_result_that_the_rule_covers_is_equal(data):
    checked = {"fp32": 0, "fp16": 0}
    for path in sorted((data / "tensor-cores").glob("*.npz")):
        gpu, format = path.stem.split("_")
        is_fp8 = format.startswith("e")
        if is_fp8 and gpu == "b200":
            continue  # measured on its FP16 unit
        arrays = dict(np.load(path))
        a, b, c = arrays["a"], arrays["b"], arrays["c"].view(np.float32)
        results = {"fp32": arrays["d"].view(np.float32)}
        if is_fp8 and gpu != "ada":
            c = np.zeros_like(c)  # as it was measured; its FP16 sums ran on the FP16 unit
        elif "d16" in arrays:
            results["fp16"] = arrays["d16"].view(np.float16).astype(np.float32)
        for sums, expected in results.items():
            numerics = {"format": format, "acc": PRESETS.get(gpu, gpu), "sum_format": sums}
            assert_measured_sums(a, b, c, expected, **numerics)
            checked[sums] += len(expected)
    assert checked == {"fp32": 125_000, "fp16": 45_000}


def fp16_files():
    np.save("w.npy", np.float16([[8, 1.5, 0.75, 0, 16, -3]]).view(np.uint16))
    np.save("x.npy", np.ones(6, np.float16).view(np.uint16))
    return ["dot", "w.npy", "x.npy", "--format", "fp16"]


def test_a_trace_shows_what_each_term_loses():
    done = call(*fp16_files(), "--acc", "block", "--block-size", 4, "--frac-bits", 3, "--trace")
    rows = [line.split() for line in done.stdout.splitlines()]
    assert ["1", "1.5", "1", "1.5", "3", "1", "9", "truncated"] in rows
    assert ["2", "0.75", "1", "0.75", "3", "0", "9", "vanished"] in rows
    assert ["9", "4", "8", "8", "truncated"] in rows
    assert "truncated 4, vanished 1, avg_bits 6.00" in done.stdout


def test_an_addend_starts_in_the_fp32_register_if_there_are_flushes():
    np.save("c.npy", np.float32([[1024.5]]))
    dot = [
        *fp16_files(),
        "--acc",
        "block",
        "--block-size",
        2,
        "--frac-bits",
        7,
        "--addend",
        "c.npy",
    ]
    assert report(*dot)["sums"] == [[1048]]  # in steps of 8
    found = report(*dot, "--flush-every", 4)
    assert (found["sums"], found["flushes"]) == ([[1047.75]], 2)
    assert found["avg_bits"] == pytest.approx(10 + 32 * 2 / 6)
    refused(*dot, "--json", "c.npy", saying="--json", status=2)
    np.save("c.npy", np.float32([[1, 2]]))
    refused(*dot, saying=["the addend", "1 rows and 1 columns"])
    np.save("c.npy", np.float32([[np.inf]]))
    refused(*dot, saying=["the addend", "infinite"])
    np.save("c.npy", np.float64([[1]]))
    refused(*dot, saying=["c.npy", "float32"])


@pytest.mark.parametrize(
    ("flags", "saying"),
    [
        ("--format bf16 --acc v100", "not v100"),
        ("--format e4m3 --acc a100", "not a100"),
        ("--format mxfp8 --acc h100", "not h100"),
        ("--format mxint8 --acc block", "has wide, but not block"),
        ("--format nvfp4 --acc b200", "has wide, b200-fp4, but not b200"),
        ("--format int --acc block", "not block"),
        ("--acc h100 --flush-every 24", "not a multiple of the 16 products"),
        ("--acc h100 --frac-bits 9", "--frac-bits: it goes with --acc block"),
        ("--acc block --frac-bits 37", "--frac-bits: 37 is not between"),
        ("--acc block --sum-frac-bits 24", "--sum-frac-bits: 24 is not between"),
        ("--acc block --block-size 0", "--block-size"),
        ("--acc block --wide-bits 20", "--wide-bits"),
        ("--acc h100 --rounding truncate", "--rounding: it goes with sequential"),
        ("--acc wide --addend c.npy", "--addend: it goes with a block accumulator"),
    ],
)
def test_what_does_not_exist_is_a_usage_error(flags, saying):
    np.save("c.npy", np.float32([[1]]))
    refused(*fp16_files(), *flags.split(), saying=saying, status=2)


def test_a_layer_scales_fp8_to_its_full_range_and_equals_dot():
    random = np.random.default_rng(3)
    w, x = (random.integers(0, 0x7E, size, np.uint8) for size in ((70, 5), (4, 70)))
    w[0], x[0, 0] = 0xFE, 0x7E
    values = [each.view(ml_dtypes.float8_e4m3fn).astype(np.float32) for each in (w, x)]
    model = save_model([node("MatMul", "x w", "y")], ["N", 70], {"w": values[0]})
    flags = ["--format", "e4m3", "--acc", "h100", "--flush-every", 64, "--no-bias-correction"]
    found, outputs = run_on(model, values[1], *flags)
    expected = mgs_infer.dot(x, w, format="e4m3", acc="h100", flush_every=64)
    np.testing.assert_array_equal(outputs, expected.sums)
    assert found["total"] == expected.counts | {"energy": None}
    assert found["total"]["truncated"] > found["total"]["vanished"] > 0


def test_a_sweeps_points_equal_their_runs_and_resume():
    arguments = [mixed_network(), mixed_images(3), "--format", "e4m3"]
    grid = ["--acc", "block,h100,v100"]
    refused("sweep", *arguments, *grid, saying="v100", status=2)
    grid = ["--acc", "block,h100", "--block-size", "3,16", "--frac-bits", "6..7"]
    grid += ["--flush-every", "0,32", "--journal", "journal"]
    sweep = report("sweep", *arguments, *grid)
    keys = ("acc", "block_size", "frac_bits", "flush_every")
    assert len(sweep["points"]) == 8  # blocks of 3 cannot be flushed every 32
    for point in sweep["points"]:
        flags = [f"--{key.replace('_', '-')}={point[key]}" for key in keys if point[key]]
        total = report("run", *arguments, *flags)["total"]
        assert total == {key: point[key] for key in total}
    again = report("sweep", *arguments, *grid)
    assert (again["work"]["resumed_images"], results(again)) == (3, results(sweep))
    refused("sweep", *arguments, *grid, "--frac-bits", "7..8", saying="another grid")


def test_a_config_and_a_comparison_drop_the_sizes_of_another_policy():
    arguments = [mixed_network(), mixed_images(2), "--format", "fp16"]
    own = ["--acc", "block", "--block-size", 16, "--frac-bits", 25]
    found, outputs = run(*arguments, *own, "--compare", "h100,wide")
    assert found["comparisons"][0]["total"] == found["total"]
    rule = {"pattern": "*", "acc": "block", "block_size": 16, "frac_bits": 25}
    Path("config.json").write_text(json.dumps({"version": 1, "layers": [rule]}))
    assert (run(*arguments, "--config", "config.json")[1] == outputs).all()
    rules = [{"kind": "linear", "acc": "v100"}, {"kind": "conv", "format": "int"}]
    Path("config.json").write_text(json.dumps({"version": 1, "layers": rules}))
    ran = report("run", *arguments, *own, "--config", "config.json")["ran"]
    assert [each["acc"] for each in ran] == ["mgs", "block", "v100"]


@pytest.mark.parametrize("command", ["run", "profile", "sweep"])
def test_the_output_says_how_far_a_preset_has_been_checked(command):
    arguments = [command, mixed_network(), mixed_images(2), "--format"]
    unchecked = call(*arguments, "mxfp4", "--acc", "b200", "--json", "out.json")
    doubt = "b200 on mxfp4 has not been checked against a GPU"
    assert doubt in unchecked.stdout and doubt in unchecked.stderr
    assert doubt in json.loads(Path("out.json").read_text())["preset_doubts"][0]
    assert "only for 4 products" in call(*arguments, "tf32", "--acc", "b200").stdout
    assert "checked" not in call(*arguments, "e4m3", "--acc", "h100").stdout
    checked = call(*arguments, "fp16", "--acc", "b200")
    assert (checked.returncode, "checked" in checked.stdout + checked.stderr) == (0, False)


def test_a_pytorch_layer_equals_dot():
    torch = pytest.importorskip("torch")
    from mgs_infer.torch import Linear

    layer = Linear(40, 6, bias=False, format="mxfp8", acc="b200")
    inputs = normal(5, 40)
    with pytest.warns(UserWarning, match="not been checked"), torch.no_grad():
        outputs = layer(torch.tensor(inputs))
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        expected = mgs_infer.dot(inputs, layer.weight.detach().T, format="mxfp8", acc="b200")
    assert "not been checked" in str(said[0].message)
    np.testing.assert_array_equal(outputs, expected.sums)
    assert layer.counts["truncated"] == expected.counts["truncated"]


def test_the_summation_experiment_takes_presets_and_the_truncating_adder():
    experiment = ["theory", "sum-error", "--lengths", 512, "--trials", 100]
    errors = {
        rounding: report(*experiment, "--acc", "sequential,mgs,h100", "--rounding", rounding)
        for rounding in ("nearest", "truncate")
    }
    nearest, truncated = (each["points"][0]["total_error"] for each in errors.values())
    assert truncated["sequential"] > 1.5 * nearest["sequential"]
    assert 0 < truncated["h100"] == nearest["h100"] < nearest["mgs"] / 10
    refused(*experiment, "--acc", "mgs", "--rounding", "truncate", saying="--rounding", status=2)
