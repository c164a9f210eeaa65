"""Energy in run, profile, sweep, plan and export."""

import csv
import json
import re
import zlib
from pathlib import Path

import numpy as np
import pytest
from hw_support import by_unit, hw, hw_refused
from networks import integer_conv, mixed_images, mixed_network
from support import BUNDLED, ROOT, call, refused, report

FIELDS = {"unit", "fj_per_mac", "uj_per_input", "area_um2", "extrapolated"}


def energy(*flags):
    return report("run", mixed_network(), mixed_images(), *flags)["total"]["energy"]


def write_table(**changes):
    part = {"energy_fj": {"1": 10, "nonzero*w_bits": 2}, "area_um2": {"wide_bits": 0.5}}
    part["ranges"] = {"wide_bits": [20, 32]}
    table = {"kind": "mgs-infer energy table", "version": 1, "corner": "mine"}
    table |= {"parts": {"all": part | changes.pop("part", {})}, "units": {"int_mac": ["all"]}}
    Path("table.json").write_text(json.dumps(table | changes))
    return ["--energy-table", "table.json"]


@pytest.mark.parametrize(
    ("flags", "unit"),
    [
        ("", "int_dmac"),
        ("--acc wide", "int_mac"),
        ("--acc counter", "int_counter"),
        ("--acc clip", "int_clip"),
        ("--acc wrap --no-counts", "int_wrap"),
        ("--unit int_mac_skip_sm", "int_mac_skip_sm"),
        ("--format e4m3", "fp8_dmac"),
        ("--format e5m2 --acc wide", "fp8_mac"),
        ("--acc ags", None),
        ("--acc clip --flush-every 4", None),
        ("--format e4m3 --acc kahan", None),
        ("--format fp32", None),
    ],
)
def test_each_policy_gets_its_plainest_unit(flags, unit):
    found = energy(*flags.split())
    assert (found and found["unit"]) == unit
    assert unit is None or set(found) == FIELDS


def test_a_table_of_ones_own_prices_what_the_layer_does():
    model, images, w, x = integer_conv()
    arguments = ["run", model, images, "--acc", "wide", *write_table()]
    found = report(*arguments)["total"]["energy"]
    assert found["fj_per_mac"] == pytest.approx(10 + 2 * 8 * np.mean(w * x != 0))
    assert found["uj_per_input"] == pytest.approx(found["fj_per_mac"] * w.size / 3 * 1e-9)
    assert (found["area_um2"], found["extrapolated"]) == (16, False)
    text = call(*arguments, "--wide-bits", 19).stdout
    assert "MAC unit only, at one corner (mine), on the operands of 3 images" in text
    assert "* Extrapolated" in text
    assert report(*arguments[:3], *write_table())["total"]["energy"] is None


def test_the_built_in_table_says_when_it_extrapolates():
    arguments = [BUNDLED, "images.npy"]
    np.save("images.npy", np.random.default_rng(0).random((2, 1, 28, 28), np.float32))
    flags = [[], ["--act-bits", 12]]
    found = [report("run", *arguments, *each)["total"]["energy"] for each in flags]
    assert [each["extrapolated"] for each in found] == [False, True]
    assert found[0]["fj_per_mac"] < found[1]["fj_per_mac"]


@pytest.mark.parametrize(
    ("changes", "saying"),
    [
        ({"kind": "other"}, "not an energy table"),
        ({"version": 2}, "it has version 2"),
        ({"units": {"int_mak": ["all"]}}, "int_mak"),
        ({"units": {"int_mac": ["none"]}}, '"none"'),
        ({"units": {"int_mac": "all"}}, "a list of the names of parts"),
        ({"part": {"energy_fj": {"steps*": 1}}}, "'' is not a known factor"),
        ({"part": {"energy_fj": {"steps": "1"}}}, "is not a number"),
        ({"part": {"area_um2": {"1": -1}}}, "is not a number from 0"),
        ({"part": {"ranges": {"w_bits": [1]}}}, "two numbers"),
    ],
)
def test_a_bad_table(changes, saying):
    refused(
        "run",
        mixed_network(),
        mixed_images(),
        *write_table(**changes),
        saying=["table.json", saying],
    )


def test_bad_usage():
    arguments = ["run", mixed_network(), mixed_images()]
    refused(*arguments, "--unit", "int_mak", saying="there is no unit 'int_mak'", status=2)
    refused(*arguments, "--unit", "int_clip", saying=["fits no layer", "--acc clip"], status=2)
    refused(*arguments, "--unit", "int_dmac", *write_table(), saying="has no int_dmac", status=2)
    refused(*arguments, *write_table(), "--json", "table.json", saying="table.json", status=2)
    refused(
        "sweep",
        *arguments[1:],
        "--acc",
        "ags",
        "--objective",
        "energy",
        saying="--objective",
        status=2,
    )


def test_all_commands_agree_on_any_number_of_threads():
    arguments = [mixed_network(), mixed_images()]
    sweep = report(
        "sweep", *arguments, "--acc", "mgs,clip,ags", "--acc-bits", "10,14", "--csv", "p.csv"
    )
    rows = csv.DictReader(Path("p.csv").read_text().splitlines())
    for point, row in zip(sweep["points"], rows, strict=True):
        flags = ["--acc", point["acc"], "--acc-bits", point["acc_bits"], "--threads", 1]
        assert point["energy"] == energy(*flags)
        assert row["unit"] == (point["energy"] or {"unit": ""})["unit"]
    profile = report("profile", *arguments, "--acc-bits", 14)
    assert profile["total"]["energy"] == sweep["points"][1]["energy"]
    layers = sum(layer["energy"]["uj_per_input"] for layer in profile["layers"])
    assert layers == pytest.approx(profile["total"]["energy"]["uj_per_input"])


def test_the_fewest_bits_are_not_the_least_energy(fashion):
    arguments = [BUNDLED, fashion, "--limit", 40, "--calib-limit", 4]
    sweep = ["sweep", *arguments, "--max-loss", 10]
    for command in sweep, ["plan", *arguments, "--out", "plan.json"]:
        apart = [*command, "--acc-bits", "10,18"]
        assert "The fewest bits are not the least energy" in call(*apart).stdout
        assert "not the least" not in call(*apart, "--objective", "energy").stdout
        assert "not the least" not in call(*command, "--acc-bits", "12..16").stdout  # a tie
    sweep += ["--acc-bits", "8..18"]
    by_energy = report(*sweep, "--objective", "energy")
    energies = [point["energy"]["fj_per_mac"] for point in by_energy["points"]]
    assert by_energy["cheapest"]["mgs"] == np.argmin(energies) != report(*sweep)["cheapest"]["mgs"]
    planned = report("plan", *arguments, "--out", "plan.json", "--objective", "energy")["plan"]
    run = report("run", *arguments, "--config", "plan.json")["total"]["energy"]
    assert run == pytest.approx(planned["energy"])
    assert run["fj_per_mac"] <= min(energies)


def test_a_sweep_bounds_each_loss(fashion):
    arguments = [
        "sweep",
        BUNDLED,
        fashion,
        "--limit",
        100,
        "--calib-limit",
        4,
        "--weight-bits",
        "3,8",
    ]
    sweep = report(*arguments)
    for point in sweep["points"]:
        assert point["loss"] == pytest.approx(sweep["fp32"]["top1"] - point["top1"])
        assert (
            point["loss_lower"] < point["loss"] - 0.02 < point["loss"] + 0.02 < point["loss_upper"]
        )
    assert "These images do not prove it" in call(*arguments).stdout


def test_an_old_journal_gives_bounds_that_are_no_narrower(fashion):
    arguments = ["sweep", BUNDLED, fashion, "--limit", 100, "--calib-limit", 4, "--weight-bits", 3]
    (exact,) = report(*arguments, "--journal", "j")["points"]
    journal = json.loads(Path("j").read_text())
    del journal["details"]
    numbers = [f"{journal['images']} {journal['labelled_images']} 0"]
    order = "top1_hits top5_hits agreements macs overflows spills bypasses flushes"
    order += " skipped saturated bits"
    for point in journal["points"]:
        del point["top1_losses"], point["top1_gains"]
        numbers += [str(point[name]) for name in order.split()]
    checksum = zlib.crc32("".join(f"{len(each)}:{each}" for each in numbers).encode())
    Path("j").write_text(json.dumps(journal | {"checksum": f"{checksum:08x}"}))
    (old,) = report(*arguments, "--journal", "j")["points"]
    assert old["loss"] == exact["loss"]
    assert old["loss_upper"] >= exact["loss_upper"]


def test_the_model_is_near_the_gates(openroad, library, fashion):
    flags = [
        "--acc",
        "counter",
        "--weight-bits",
        5,
        "--act-bits",
        5,
        "--unit",
        "int_counter_skip_sm",
    ]
    flags += ["--layer", "/re*", "--max-macs", 3000, "--calib-limit", 4, "--out", "out"]
    streams = report("export", BUNDLED, fashion, *flags)["streams"]
    (unit,) = by_unit(
        "asic", "out", "--library", library, "--layout", "global", "--by-layer"
    ).values()
    for stream in streams:
        modelled = stream["energy"]
        assert modelled["fj_per_mac"] == pytest.approx(
            unit["layers_fj_per_mac"][stream["layer"]], rel=0.12
        )
        assert modelled["area_um2"] == pytest.approx(unit["area_um2"], rel=0.06)


def test_one_command_makes_a_table_from_changed_rtl(openroad, library, fashion):
    arguments = ["characterize", BUNDLED, fashion, "--library", library, "--design", "int_mac"]
    arguments += ["--layouts", 2, "--rtl", ROOT / "hw/rtl"]
    Path("mine.json").write_text("{}")
    hw_refused(*arguments, "--out", "mine.json", saying=["mine.json", "not an energy table"])
    done = hw(*arguments, "--out", "table.json")
    assert done.returncode == 0, done.stderr
    run = ["run", BUNDLED, fashion, "--limit", 4, "--acc", "wide"]
    own, built_in = (
        report(*run, *flags)["total"]["energy"] for flags in (["--energy-table", "table.json"], [])
    )
    assert own != built_in
    assert own["fj_per_mac"] == pytest.approx(built_in["fj_per_mac"], rel=0.2)


def table_of_areas():
    part = {"energy_fj": {}, "area_um2": {"wide_bits": 1}, "ranges": {}}
    table = {"kind": "mgs-infer energy table", "version": 1, "corner": "mine"}
    Path("areas.json").write_text(
        json.dumps(table | {"parts": {"p": part}, "units": {"int_mac": ["p"]}})
    )
    return [mixed_network(), mixed_images(4), "--energy-table", "areas.json"]


@pytest.mark.parametrize(
    "command",
    [
        ["run"],
        ["profile"],
        ["plan", "--out", "plan.json"],
        ["sweep", "--acc", "mgs,wide", "--max-loss", 90],
    ],
)
def test_a_gap_in_the_table_is_named(command):
    for flags, saying in [
        ([], "the energy table has no int_dmac,"),
        (["--unit", "int_mac"], "no prices for the energy of int_mac"),
    ]:
        done = call(command[0], *table_of_areas(), *command[1:], *flags, check=True)
        assert done.stderr.count(saying) == 1
        assert not re.search(r"\b(nan|inf)\b", done.stdout)


def test_layers_with_different_registers_are_not_passed_off_as_one_unit():
    rules = [{"pattern": "*", "weight_bits": 4, "act_bits": 4}]
    rules += [{"kind": "conv", "weight_bits": 8, "act_bits": 8}]
    Path("mix.json").write_text(json.dumps({"version": 1, "layers": rules}))
    study = [mixed_network(), mixed_images(2), "--config", "mix.json", "--acc", "counter"]
    study += ["--wide-bits", 21, "--unit", "int_counter_skip"]
    text = call("run", *study, check=True).stdout
    assert "On int_counter_skip, as 2 units: " in text
    for bits in 8, 16:
        assert f"int_counter_skip ({bits}-bit narrow, 21-bit wide)" in text
    assert "on 2 separate units" in call("run", *study, "--compare", "fp32").stdout
    for command in "profile", "sweep":
        assert "priced on separate units" in call(command, *study, check=True).stderr
    done = call("run", *study, "--acc-bits", 16, check=True)
    assert "On int_counter_skip: " in done.stdout
    assert "separate" not in done.stdout + done.stderr
