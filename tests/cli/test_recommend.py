import json
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from hw_support import ICARUS, hw, replayed
from networks import mixed_images, mixed_network, results
from support import BUNDLED, PROGRAM, call, node, normal, python, refused, report, save_model

FEW = ["--format=int", "--weight-bits=3,5,8", "--act-bits=4,8", "--calib-method=max,mse"]
SIX_BY_SEVEN = ["--format=int", "--weight-bits=6", "--act-bits=7"]


@pytest.fixture
def study(fashion):
    return [BUNDLED, fashion, "--limit", 500, "--calib-limit", 8]


def test_the_winner_keeps_its_bound_and_its_flags_repeat_it(study):
    found = report("recommend", *study, *FEW, "--max-loss", 5, "--out", "design")
    best, baseline = found["best"], found["baseline"]
    assert best["loss"] < best["loss_upper"] <= 0.05
    assert found["choosing_images"] + found["testing_images"] == 500
    assert best["loss_images"] == found["testing_images"]
    for pick in best, baseline, found["best_dmac"], found["best_plain_mac"]:
        run = report("run", *study, *pick["flags"])
        assert (run["top1"], run["total"]["energy"]) == (pick["top1"], pick["energy"])
        assert not run["total"].get("wide_overflows")
        assert pick["saving"] == 1 - pick["energy"]["fj_per_mac"] / baseline["energy"]["fj_per_mac"]
    assert baseline["hardware"] == "s8 x m8, 32-bit wide"
    assert found["savings"][-1]["saving"] == best["saving"] > 0.5

    accepted = [each for each in found["candidates"] if each["verdict"] == "accepted"]
    least = min(each["energy"]["fj_per_mac"] for each in accepted)
    assert least == found["cheapest"]["energy"]["fj_per_mac"] >= best["energy"]["fj_per_mac"] / 1.05
    assert [each["verdict"] for each in found["tests"][:-1]] == ["accepted"] * (
        len(found["tests"]) - 1
    )
    safe = max(
        each["safe_bits"]
        for each in report("inspect", "design/model.onnx", "--config", "design/config.json")[
            "layers"
        ]
    )
    assert best["registers_proved"] == (best["wide_bits"] >= safe)

    calibration = ["--calib-method", best["calib_method"], "--calib-from", "random"]
    configured = report("run", *study, "--config", "design/config.json", *calibration)
    assert configured["top1"] == best["top1"]
    assert json.loads(Path("design/report.json").read_text()) == found
    (units, *_) = replayed("design/streams", "--rtl", "design/rtl")
    assert list(units) == [best["energy"]["unit"]]
    row = hw("replay", "design/streams", "--rtl", "design/rtl").stdout.splitlines()[1]
    assert row.startswith(best["hardware"])
    assert list(Path().glob("*.journal")) == []


@pytest.mark.parametrize(
    "flags",
    [[*SIX_BY_SEVEN, "--acc", "counter"], [*SIX_BY_SEVEN, "--acc", "clip"], ["--format", "e4m3"]],
)
def test_the_designs_top_module_has_the_parameters_of_its_streams(flags):
    arguments = ["recommend", mixed_network(), mixed_images(40), "--calib-limit", 4]
    arguments += ["--max-loss", 60, *flags, "--out", "design"]
    best = report(*arguments)["best"]
    rtl = sorted(Path("design/rtl").iterdir())
    subprocess.run(
        ["verilator", "--lint-only", "-Wall", "--top-module", "recommended_mac", *rtl], check=True
    )
    assert f'.NAME("{best["energy"]["unit"]}")' in Path("design/rtl/recommended_mac.sv").read_text()
    assert hw("replay", "design/streams", "--stream", 3, *ICARUS).returncode == 0
    refused(*arguments, saying=["design", "--force"])
    Path("design/rtl/mine.sv").write_text("mine")
    refused(*arguments, "--force", saying="rtl/mine.sv")
    Path("design/rtl/mine.sv").unlink()
    assert report(*arguments, "--force")["best"] == best


def test_with_too_few_inputs_it_says_how_many_are_needed(fashion):
    arguments = ["recommend", BUNDLED, fashion, "--calib-limit", 4, "--format", "int"]
    arguments += ["--weight-bits", 8, "--act-bits", 8, "--calib-method", "max", "--max-loss", 2]
    done = call(*arguments, "--limit", 60, "--out", "design", "--json", "few.json")
    needed = json.loads(Path("few.json").read_text())["inputs_needed"]
    assert "these images are too few" in done.stdout
    assert f"about {needed} images" in done.stdout
    assert 3 / 0.02 < needed < 1000
    assert not Path("design").exists()
    assert report(*arguments, "--limit", 3 * needed)["best"]["loss_upper"] <= 0.02


def test_there_is_no_winner_if_all_lose_too_much_or_fp32_is_at_chance(study):
    done = call("recommend", *study, "--format", "int", "--weight-bits", 2, "--act-bits", 2)
    assert "even the safest candidate loses more than 1 point" in done.stdout
    found = report("recommend", *study, *FEW, "--mean", 50)
    assert (found["at_chance"], found["best"], found["tests"]) == (True, None, [])


def test_it_searches_instead_of_running_the_grid(study):
    found = report("recommend", *study, "--format", "int", "--calib-method", "max", "--max-loss", 3)
    assert found["hopeless_quantizations"] > 10
    assert found["work"]["passes"] < 49 * 500 / 3


@pytest.mark.parametrize("objective", ["area", "bits"])
def test_other_objectives(study, objective):
    flags = [*SIX_BY_SEVEN, "--calib-method", "max", "--max-loss", 8]
    usual, other = (
        report("recommend", *study, *flags, *more)["best"]
        for more in ([], ["--objective", objective])
    )

    def cost(pick):
        return pick["avg_bits"] if objective == "bits" else pick["energy"]["area_um2"]

    assert cost(other) < cost(usual)
    assert other["energy"]["fj_per_mac"] > usual["energy"]["fj_per_mac"]


def test_a_late_input_with_a_larger_sum_widens_the_register():
    weights = np.stack([np.ones(64), -np.ones(64)], axis=1).astype(np.float32)
    model = save_model([node("MatMul", "x w", "y")], ["N", 64], {"w": weights})
    images = np.zeros((400, 64), np.float32)
    images[:, 0] = (1 - np.arange(400) / 1e5) * (-1) ** np.arange(400)
    np.save("calib.npy", images[:1] * 1.01)
    flags = [
        "--unit=int_mac",
        "--weight-bits=4",
        "--act-bits=4",
        "--calib=calib.npy",
        "--max-loss=5",
    ]
    widths = []
    for ones in 1, 12:
        images[-1, :ones] = 1
        np.save("images.npy", images)
        best = report("recommend", model, "images.npy", *flags, "--calib-method=max")["best"]
        run = report("run", model, "images.npy", *best["flags"])
        assert run["total"]["wide_overflows"] == 0
        widths.append((best["wide_bits"], best["registers_proved"]))
    assert widths == [(8, False), (11, False)]


def test_resumes_after_a_kill(study):
    arguments = ["recommend", *study, *FEW, "--max-loss", 5]
    with subprocess.Popen(
        [PROGRAM, *map(str, arguments), "--threads", "1"], stdout=subprocess.DEVNULL
    ) as process:
        while process.poll() is None and not any(
            '"test ' in path.read_text() for path in Path().glob("*.journal")
        ):
            time.sleep(0.02)
        process.kill()
    resumed, whole = report(*arguments), report(*arguments, "--journal", "kept")
    assert 0 < resumed["work"]["passes"] < whole["work"]["passes"]
    assert results(resumed) == results(whole)
    assert report(*arguments, "--journal", "kept")["work"]["passes"] == 0
    refused(
        *arguments, "--journal", "kept", "--mean", 0.1, saying=["kept", "another preprocessing"]
    )
    Path("kept").write_text(Path("kept").read_text().replace('"unseen":[', '"unseen":[1', 1))
    refused(*arguments, "--journal", "kept", saying=["kept", "checksum"])
    Path("kept").write_text("mine")
    refused(*arguments, "--journal", "kept", saying=["kept", "not a journal"])
    assert Path("kept").read_text() == "mine"


def test_a_model_that_arrives_quantized_keeps_its_operands(data):
    arguments = [data / "models/resnet8_mlperftiny_s8_qdq.onnx", data / "cifar10/test_batch.bin"]
    arguments += ["--mean", 0, "--std", 1 / 255, "--limit", 200]
    found = report("recommend", *arguments, "--max-loss", 10)
    assert {each["weight_bits"] for each in found["candidates"]} == {8}
    done = call("run", *arguments, *found["best"]["flags"], "--json", "-")
    assert (json.loads(done.stdout)["top1"], done.stderr) == (found["best"]["top1"], "")


@pytest.mark.parametrize(
    ("flags", "saying"),
    [
        (["--max-loss", 0], "--max-loss"),
        (["--weight-bits", "8,9"], "--weight-bits"),
        (["--acc", "ags"], "--acc"),
        (["--format", "fp32"], "--format"),
        (["--unit", "int_mak"], "int_mak"),
        (["--unit", "fp8_mac", "--format", "int"], "leave no unit"),
        (["--out", "design", "--json", "design"], "--out"),
    ],
)
def test_bad_usage(flags, saying):
    refused("recommend", mixed_network(), mixed_images(), *flags, saying=saying, status=2)


def test_python_takes_a_stream_and_repeats_the_winner():
    model = mixed_network()
    np.save("images.npy", normal(60, 3, 9, 9))
    printed = python(f"""
        import mgs_infer, numpy as np
        model, images = mgs_infer.Model({model!r}), np.load("images.npy")
        options = dict(max_loss=50, weight_bits=[4, 8], act_bits=8, format="int", calib_limit=4)
        found = model.recommend(images, **options)
        streamed = model.recommend(iter(images), **options)
        print(found.best["flags"] == streamed.best["flags"])
        print(model.run(images, calib_limit=4, **found.keywords).energy == found.best["energy"])
        print(len(found.to_pandas()) == len(found.candidates), "fJ" in found.plot().get_xlabel())
        print(found.best["energy"]["unit"] in repr(found) + found._repr_html_())
    """)
    assert printed.split() == ["True"] * 5
