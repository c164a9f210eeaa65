"""Counting on a sample of the inputs, and quick sweeps."""

import json
import subprocess
import time
from pathlib import Path

import mgs_infer
import numpy as np
import pytest
from networks import mixed_images, mixed_network, results
from PIL import Image
from support import BUNDLED, PROGRAM, call, constant_model, refused, report, run

GRID = ["--acc", "mgs,clip", "--acc-bits", "8..17", "--weight-bits", "5,7", "--act-bits", 6]


def spread(total, count):
    places = ((0.5 + step * (5**0.5 - 1) / 2) % 1 for step in range(9 * total))
    return list(dict.fromkeys(int(place * total) for place in places))[:count]


@pytest.mark.parametrize(
    "numerics",
    [
        ["--acc-bits", 12, "--compare", "clip,wrap,sorted,fp32"],
        ["--format", "e4m3"],
        ["--format", "e4m3", "--acc", "h100"],
    ],
)
def test_outputs_are_those_of_all_inputs_and_counts_those_of_the_sample(numerics):
    model, images = mixed_network(), mixed_images(20)
    flags = [*numerics, "--calib", images]
    whole, expected = run(model, images, *flags)
    found, outputs = run(model, images, *flags, "--count-limit", 6, "--threads", 3)
    assert outputs.tobytes() == expected.tobytes()
    assert (found["images"], found["counted_images"]) == (20, 6)
    assert "counted_images" not in whole
    np.save("sample.npy", np.load(images)[spread(20, 6)])
    alone = report("run", model, "sample.npy", *flags)
    for ours, theirs in zip(
        [found, *found["comparisons"]], [alone, *alone["comparisons"]], strict=True
    ):
        del ours["total"]["intervals"], ours["total"]["energy"], theirs["total"]["energy"]
        assert ours["total"] == theirs["total"]
    agreements = [[row["agreement"] for row in each["comparisons"]] for each in (found, whole)]
    assert agreements[0] == agreements[1]


def test_the_interval_is_students_for_a_finite_data_set():
    model, images = mixed_network(), mixed_images(20)
    flags = ["--acc-bits", 13, "--calib", images]
    rates = []
    for position in spread(20, 5):
        np.save("one.npy", np.load(images)[[position]])
        total = report("run", model, "one.npy", *flags)["total"]
        rates.append(total["overflows"] / total["macs"])
    margin = 2.7764 * np.std(rates, ddof=1) * np.sqrt((1 - 5 / 20) / 5)
    low, high = report("run", model, images, *flags, "--count-limit", 5)["total"]["intervals"][
        "overflows"
    ]
    assert ((low + high) / 2, (high - low) / 2) == pytest.approx((np.mean(rates), margin), rel=2e-3)
    assert (
        "The counts are those of 5 of the 20 images.\nWith 95% confidence"
        in call("run", model, images, *flags, "--count-limit", 5).stdout
    )


@pytest.mark.parametrize("flags", [["--acc-bits", 30, "--count-limit", 4], ["--count-limit", 1]])
def test_a_sample_without_scatter_claims_no_interval(flags):
    arguments = ["run", mixed_network(), mixed_images(), *flags]
    assert report(*arguments)["total"]["intervals"] == {}
    assert "do not show how often the others overflow" in call(*arguments).stdout


def test_limits_that_change_nothing():
    arguments = ["run", mixed_network(), mixed_images()]
    found = report(*arguments, "--count-limit", 12)
    assert (found["counted_images"], found["total"]) == (12, report(*arguments)["total"])
    assert "does not apply" in call(*arguments, "--count-limit", 3, "--no-counts").stderr
    refused(*arguments, "--count-limit", 0, saying="--count-limit", status=2)


@pytest.mark.parametrize("command", ["run", "sweep"])
def test_a_sample_of_unreadable_images_gets_a_warning(command):
    Path("set").mkdir()
    for name in "ac":
        Image.new("RGB", (4, 4), (200, 0, 0)).save(f"set/{name}.png")
    Path("set/b.png").write_bytes(b"")
    done = call(
        command, constant_model(2, 3, 4, 4), "set", "--count-limit", 1, "--json", "out.json"
    )
    assert "none of the inputs to count on is readable" in done.stderr
    assert json.loads(Path("out.json").read_text())["counted_images"] == 0


def test_a_stream_cannot_be_sampled():
    model, images = mgs_infer.Model(mixed_network()), np.load(mixed_images())
    with pytest.raises(mgs_infer.UsageError, match="no known length"):
        model.run(iter(images), count_limit=2)
    with pytest.raises(mgs_infer.UsageError, match="no known length"):
        model.sweep(iter(images), quick=True)


@pytest.mark.parametrize(
    "grid",
    [
        ["--acc", "mgs,counter,clip,wrap,ags,sorted,wide", "--acc-bits", "14..19"],
        [
            "--acc",
            "clip,wrap,mgs",
            "--acc-bits",
            "15,18",
            "--flush-every",
            "0,4",
            "--wide-bits",
            "0,18",
        ],
        ["--format", "e4m3", "--acc", "mgs,mgs-clip,wide,h100"],
        ["--acc", "clip", "--acc-bits", "14..20", "--config", "config.json"],
    ],
)
def test_a_sweep_keeps_every_accuracy_and_counts_like_a_run(grid):
    rules = [{"name": "linear", "acc": "wrap", "acc_bits": 15}, {"name": "conv", "format": "fp32"}]
    Path("config.json").write_text(json.dumps({"version": 1, "layers": rules}))
    model, images = mixed_network(), mixed_images(40)
    flags = [*grid, "--calib", images, "--calib-limit", 4]
    whole, found = (
        report("sweep", model, images, *flags, *more) for more in ([], ["--count-limit", 3])
    )
    np.save("sample.npy", np.load(images)[spread(40, 3)])
    alone = report("sweep", model, "sample.npy", *flags)
    assert found["counted_images"] == 3
    for ours, full, few in zip(found["points"], whole["points"], alone["points"], strict=True):
        assert (ours["agreement"], ours["loss_upper"]) == (full["agreement"], full["loss_upper"])
        assert all(ours[key] == few[key] for key in ("macs", "overflows", "avg_bits"))


def test_a_quick_sweep_drops_only_the_hopeless_and_finds_the_same_front(fashion):
    arguments = ["sweep", BUNDLED, fashion, "--limit", 256, "--calib-limit", 4, *GRID]
    whole, quick = report(*arguments), report(*arguments, "--quick")
    dropped = [point for point in quick["points"] if point["dropped"]]
    assert len(dropped) >= 8
    assert min(point["images"] for point in dropped) == 8
    assert not any(point["pareto"] or point["policy_pareto"] for point in dropped)
    for ours, full in zip(quick["points"], whole["points"], strict=True):
        if ours["dropped"]:
            assert full["loss"] > (0.3 if full["policy_pareto"] else 0.05)
            continue
        assert (ours["images"], ours["counted_images"]) == (256, 16)
        assert all(ours[key] == full[key] for key in ("top1", "loss_upper", "policy_pareto"))
        assert ours["avg_bits"] == pytest.approx(full["avg_bits"], rel=0.02)
    assert quick["cheapest"] == whole["cheapest"]
    assert f"{len(dropped)} points were dropped early" in call(*arguments, "--quick").stdout
    refused(*arguments, "--quick", "--max-loss", 50, saying="--max-loss", status=2)


def test_a_quick_sweep_resumes_and_keeps_apart_from_a_full_one(fashion):
    arguments = ["sweep", BUNDLED, fashion, "--limit", 600, "--calib-limit", 4, *GRID, "--quick"]
    journal = Path("kept.journal")
    command = [PROGRAM, *map(str, arguments), "--threads", "1", "--journal", journal]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None and not (
            journal.exists() and json.loads(journal.read_text())["images"]
        ):
            time.sleep(0.02)
        process.kill()
    resumed = report(*arguments, "--journal", journal)
    assert resumed["work"]["resumed_images"] > 0
    assert results(resumed) == results(report(*arguments))
    refused(*arguments[:-1], "--journal", journal, saying="another")
