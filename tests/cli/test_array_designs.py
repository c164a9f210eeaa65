"""`recommend` for arrays and for several workloads, and other models on its designs."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import mgs_infer
import numpy as np
import pytest
from lane_reference import array_file, made_up_prices
from language_models import likely_ids, llama, saved
from networks import mixed_images, mixed_network
from support import BUNDLED, ROOT, call, node, normal, refused, report, save_model

FEW = ["--format=int", "--weight-bits=4,8", "--act-bits=5,8", "--calib-method=max"]


def study():
    return [mixed_network(), mixed_images(60)]


def recommend(*flags, prices=True):
    search = [*FEW, "--calib-limit", 4, "--max-loss", 60, *(made_up_prices() if prices else [])]
    return report("recommend", *study(), *search, *flags)


def long_sums(length=2000):
    """A model whose sums are much longer than the mixed network's, and its inputs."""
    weights = {"w": np.sign(normal(length, 3)) * (1 + abs(normal(length, 3, seed=1)) / 9)}
    np.save("long.npy", normal(60, length))
    return save_model([node("MatMul", "x w", "y")], ["N", length], weights, path="long.onnx")


@pytest.mark.parametrize(
    ("name", "place"), [("dot", "register"), ("nvdla", "latches"), ("gemmini", "sram")]
)
def test_the_winner_on_an_array_and_its_folder(name, place):
    found = recommend("--array", name, "--proved", "--out", "design")
    best, baseline = found["best"], found["baseline"]
    lanes = found["energy_basis"]["array"]["lanes"]
    assert baseline["energy"]["unit"] == f"int_{place}_plain"
    assert baseline["hardware"] == f"s8 x m8, 32-bit wide, {lanes} lanes"
    assert best["saving"] == 1 - best["energy"]["fj_per_mac"] / baseline["energy"]["fj_per_mac"]
    assert found["savings"][-1]["saving"] == best["saving"] > 0
    assert f"on the chip of {name}" in " ".join(found["verdict_lines"])
    for pick in best, baseline, found["best_dmac"]:
        assert report("run", *study(), *pick["flags"])["total"]["energy"] == pick["energy"]
    layers = report("inspect", "design/model.onnx")["layers"]
    assert best["wide_bits"] == max(layer["safe_bits"] for layer in layers)

    # The config says it all, from any folder.
    Path("elsewhere").mkdir()
    shutil.move("design", "elsewhere/moved")
    again = report("run", *study(), "--config", "elsewhere/moved/config.json")
    assert again["total"]["energy"] == best["energy"]
    assert again["total"]["wide_overflows"] == 0

    listed = Path("elsewhere/moved/files.f").read_text().split()
    assert sorted(listed) == sorted(f"rtl/{each.name}" for each in Path().glob("*/moved/rtl/*"))
    lint = ["verilator", "--lint-only", "--top-module", "recommended_array", "-f", "files.f"]
    subprocess.run(lint, cwd="elsewhere/moved", check=True)
    recommend("--array", name, "--out", "elsewhere/moved", "--force")


def test_no_other_narrow_width_is_clearly_cheaper():
    best = recommend("--array", "gemmini", "--acc", "counter", "--proved")["best"]
    flags = best["flags"].copy()
    flags[flags.index("--acc-bits") + 1] = f"4..{best['wide_bits']}"
    energies = [
        each["energy"]["fj_per_mac"] for each in report("sweep", *study(), *flags)["points"]
    ]
    assert min(energies) <= best["energy"]["fj_per_mac"] <= 1.01 * min(energies)
    assert max(energies) > 1.05 * min(energies)


def test_it_says_what_other_prices_of_memory_would_change():
    # Prices also steer which fitted and wider candidates are tried.
    plainly = "--proved", "--weight-rounding", "nearest", "--wider-layers", 0
    found = recommend("--array", "gemmini", *plainly)
    assert [each["factor"] for each in found["memory_prices"]] == [0.5, 2]
    assert not re.search(r"save (\d+%) or \1", " ".join(found["verdict_lines"]))
    for other in found["memory_prices"]:
        usual = found["energy_basis"]["array"]["fj_per_bit"]
        prices = {memory: other["factor"] * price for memory, price in usual.items()}
        there = recommend("--array", array_file(fj_per_bit=prices), *plainly)
        assert other["winner"]["energy"]["unit"] == there["best"]["energy"]["unit"]
        ours = report(
            "run",
            *study(),
            *["mine.json" if each == "gemmini" else each for each in found["best"]["flags"]],
        )["total"]["energy"]["fj_per_mac"]
        assert other["saving"] == pytest.approx(
            1 - ours / there["baseline"]["energy"]["fj_per_mac"]
        )
    assert any(line.startswith("If memory cost half") for line in found["verdict_lines"])


def test_lanes_are_searched_only_if_asked():
    assert {each["lanes"] for each in recommend("--array", "gemmini")["candidates"]} == {16}
    found = recommend("--array", "gemmini", "--lanes", "4,32")
    assert {each["lanes"] for each in found["candidates"]} == {4, 32}
    assert (found["best"]["lanes"], found["baseline"]["lanes"]) == (32, 16)
    assert "one unit with one lane" in " ".join(recommend()["verdict_lines"])
    alone = recommend("--lanes", 8, "--out", "design")
    assert "one unit with 8 lanes" in " ".join(alone["verdict_lines"])
    fit = report("run", *study(), "--design", "design")
    assert fit["total"]["energy"]["unit"] == alone["best"]["energy"]["unit"]


def test_on_the_bundled_model_narrow_sums_pay_most_in_sram(fashion):
    search = [BUNDLED, fashion, "--limit", 200, "--calib-limit", 4, "--max-loss", 10, "--proved"]
    search += ["--format=int", "--weight-bits=8", "--act-bits=8", "--calib-method=max"]
    dot, gemmini = (report("recommend", *search, "--array", name) for name in ("dot", "gemmini"))
    assert dot["best"]["saving"] < 0.1 < 0.2 < gemmini["best"]["saving"]
    assert gemmini["best"]["energy"]["unit"] == "int_sram_counter"


def test_the_text_explains_the_letters_of_the_hardware():
    text = call("recommend", *study(), *FEW, "--calib-limit", 4, "--max-loss", 60).stdout
    assert "s8 x m8" in text
    assert "signed (s), unsigned (u), or either by layer (m)" in text


def test_another_model_on_a_design():
    best = recommend("--array", "gemmini", "--proved", "--out", "design")["best"]
    own = report("run", *study(), "--design", "design")
    assert (own["design"]["fits"], own["design"]["registers_proved"]) == (True, True)
    assert own["design"]["loss"] == pytest.approx(1 - own["metric"]["value"])
    assert own["total"]["energy"]["unit"] == best["energy"]["unit"]

    model = long_sums()
    other = report("run", model, "long.npy", "--design", "design")["design"]
    assert (other["fits"], other["registers_proved"]) == (True, False)
    assert other["needed_bits"] > other["register_bits"] == best["wide_bits"]
    np.save("long.npy", np.sign(normal(2000, 3)).T)
    done = call("run", model, "long.npy", "--design", "design", "--json", "fit.json", check=True)
    assert json.loads(Path("fit.json").read_text())["design"]["fits"] is False
    assert f"3 sums wrapped in the {best['wide_bits']}-bit register" in done.stdout


def test_a_model_whose_operands_need_other_ports_does_not_fit():
    search = [*FEW, "--max-loss", 60, "--array", "nvdla", *made_up_prices()]
    report("recommend", long_sums(), "long.npy", *search, "--out", "design")
    design = report("run", *study(), "--design", "design")["design"]
    assert design["fits"] is False
    assert "its operands need the ports" in design["problems"][0]


def test_only_a_flag_is_warned_of_where_a_designs_method_has_no_effect():
    search = ["--format=int", "--weight-bits=8", "--act-bits=8", "--weight-rounding=nearest"]
    search += ["--calib-method=mse", "--calib-limit=4", "--max-loss=60", "--out=design"]
    report("recommend", *study(), *search)
    config = json.loads(Path("design/config.json").read_text())
    assert config["settings"]["calib_method"] == "mse"
    fitted = ["run", long_sums(), "long.npy", "--design", "design", "--weight-rounding", "gptq"]
    assert "--calib-method" not in call(*fitted, check=True).stderr
    assert "--calib-method does not apply" in call(*fitted, "--calib-method", "mse").stderr


def test_a_design_of_the_last_release_still_serves():
    shutil.unpack_archive(ROOT / "tests/release/v0_2_0/stored/design.tar.xz")
    # Its counter cannot hold the product of two activations.
    refused("run", *study(), "--design", "design", saying=["does not fit design", "'attention'"])
    found = report("run", long_sums(), "long.npy", "--design", "design")
    assert found["total"]["energy"]["unit"] == "int_counter_skip_smx"
    assert found["design"]["register_bits"] == 17


@pytest.mark.parametrize(
    ("flags", "saying", "status"),
    [
        ("--design nowhere", "nowhere: it has no config.json", 1),
        ("--design design --array dot", "--design says what the hardware is", 2),
        ("--design design --acc-bits 9", "--design says what the hardware is", 2),
        ("--design design --config design/config.json", "give no --config", 2),
    ],
)
def test_a_design_takes_no_other_hardware(flags, saying, status):
    shutil.unpack_archive(ROOT / "tests/release/v0_2_0/stored/design.tar.xz")
    refused("run", *study(), *flags.split(), saying=saying, status=status)


def config_with(settings, version=2):
    config = {"version": version, "settings": settings, "layers": []}
    Path("own").mkdir(exist_ok=True)
    Path("own/config.json").write_text(json.dumps(config))
    return [*study(), "--config", "own/config.json"]


def test_a_configs_settings_start_at_its_folder_and_yield_to_flags():
    arguments = config_with({"calib": "few.npy", "calib_method": "mse", "unit": "int_dmac_skip"})
    flags = ["--calib", mixed_images(5, "own/few.npy", seed=1), "--calib-method", "mse"]
    expected = report("run", *study(), *flags, "--unit", "int_dmac_skip")
    assert report("run", *arguments)["total"] == expected["total"]
    given = report("run", *arguments, "--unit", "int_dmac", "--calib-method", "max")
    assert given["total"] == report("run", *study(), *flags[:2])["total"]


@pytest.mark.parametrize(
    ("settings", "version", "saying"),
    [
        ({"unit": "int_dmac"}, 1, "'settings' is not a known key"),
        ({"json": "out.json"}, 2, "'json' is not one that a config may have"),
        ({"calib_limit": -1}, 2, "calib"),
        ({"calib_method": {}}, 2, "calib_method: {} is not a text"),
        ([], 2, "not an object"),
    ],
)
def test_bad_settings_are_refused(settings, version, saying):
    refused("run", *config_with(settings, version), saying=["own/config.json", saying])


def workloads_file(*entries, **changes):
    Path("lists").mkdir(exist_ok=True)
    usual = [
        {"model": "../model.onnx", "inputs": "../images.npy", "name": "mixed", "act_bits": 8},
        {"model": "../long.onnx", "inputs": ["../long.npy"], "max_loss": 70, "weight_bits": 4},
    ]
    listed = {"version": 1, "workloads": list(entries) or usual} | changes
    Path("lists/all.json").write_text(json.dumps(listed))
    study(), long_sums()
    return "lists/all.json"


def test_one_design_serves_all_workloads():
    flags = [*FEW, "--max-loss", 60, "--calib-limit", 4, "--array", "gemmini", *made_up_prices()]
    flags += ["--workloads", workloads_file(), "--proved", "--out", "design", "--csv", "all.csv"]
    found = report("recommend", *flags)
    mixed, long = found["workloads"]
    assert (mixed["name"], long["name"], long["loss_limit"]) == ("mixed", "long", 0.7)
    assert mixed["shared"]["hardware"] == long["shared"]["hardware"] == found["best"]["hardware"]
    assert mixed["best"]["hardware"] != long["best"]["hardware"]
    inputs = study(), ["long.onnx", "long.npy"]
    for number, (workload, own) in enumerate(zip((mixed, long), inputs, strict=True), 1):
        shared = workload["shared"]
        assert shared["verdict"] == "accepted"
        assert shared["saving"] <= workload["cheapest"]["saving"] + 0.01
        for again in shared["flags"], ["--config", f"design/workloads/{number}/config.json"]:
            assert report("run", *own, *again)["total"]["energy"] == shared["energy"]
        fit = report("run", *own, "--design", "design")["design"]
        assert fit["fits"]
    assert len(Path("all.csv").read_text().splitlines()) == 5
    manifest = json.loads(Path("design/streams/manifest.json").read_text())
    assert len(manifest["streams"]) == 5
    assert list(Path().glob("*.journal")) == []


def test_a_language_models_scales_by_token_are_not_forced_on_other_models():
    model = Path(llama()).rename("language.onnx")
    language = {"model": f"../{model}", "inputs": f"../{saved(likely_ids(str(model), 40, 16))}"}
    flags = [
        "--format=int",
        "--weight-bits=8",
        "--act-bits=8",
        "--calib-method=max",
        "--unit=int_mac",
    ]
    listed = workloads_file(language, ENTRY)
    report("recommend", "--workloads", listed, *flags, "--max-loss", 60, "--out", "design")
    assert report("run", *study(), "--design", "design")["calibration_images"] > 0


def test_python_finds_one_design_for_all():
    options = {"format": "int", "weight_bits": 8, "act_bits": 8, "calib_method": "max"}
    result = mgs_infer.recommend(workloads_file(), max_loss=60, **options)
    assert result.best["unit"] in repr(result) + result._repr_html_()
    assert list(result.to_pandas()["design"]) == ["shared", "own"] * 2
    assert "fJ" in result.plot().get_xlabel()


def test_a_workload_without_a_winner_leaves_no_design():
    entry = {"model": "../model.onnx", "inputs": "../images.npy", "max_loss": 0.1}
    done = call("recommend", "--workloads", workloads_file(entry), *FEW, "--out", "design")
    assert "There is no design for all these workloads.\nmodel: There is no rec" in done.stdout
    assert not Path("design").exists()


ENTRY = {"model": "../model.onnx", "inputs": "../images.npy"}


@pytest.mark.parametrize(
    ("entries", "changes", "saying"),
    [
        ([ENTRY], {"version": 2}, "it has version 2"),
        ([ENTRY], {"array": "dot"}, "'array' is not a known key"),
        ([], {"workloads": []}, 'no list of "workloads"'),
        ([ENTRY, {"model": "../long.onnx"}], {}, 'workload 2: it has no "inputs"'),
        ([ENTRY, ENTRY], {}, "another is called 'model' too"),
        ([ENTRY | {"max_los": 1}], {}, "did you mean '--max-loss'"),
        ([ENTRY | {"array": "dot"}], {}, "array: it is for all workloads"),
        ([ENTRY | {"model": "lost.onnx"}], {}, "lists/lost.onnx"),
    ],
)
def test_a_bad_list_of_workloads_is_refused(entries, changes, saying):
    refused("recommend", "--workloads", workloads_file(*entries, **changes), saying=saying)
