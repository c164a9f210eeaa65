"""The units that have only names, and the options that all units take."""

import shutil
import subprocess
import sys

import numpy as np
import pytest
from hw_support import (
    HW,
    ICARUS,
    changed_rtl,
    hw,
    hw_refused,
    int_stream,
    random_fp8_stream,
    random_int_stream,
    replayed,
    write_streams,
)
from setup_support import copy_scripts
from support import ROOT

ALL = ["--unit", "all"]
SUFFIXES = ["", "_skip", "_sm", "_skip_sm", "_smx", "_skip_smx"]
DESIGNS = {"mgs": "int_dmac", "counter": "int_counter", "clip": "int_clip", "wrap": "int_wrap"}


@pytest.mark.parametrize(
    ("acc", "acc_bits", "wide_bits", "w_type", "x_type", "flags"),
    [
        ("mgs", 12, 18, "s8", "u8", []),
        ("mgs", 5, 5, "s4", "s4", ["--operand-registers"]),
        ("counter", 16, 32, "s8", "u8", []),
        ("counter", 8, 11, "s4", "s4", ["--operand-registers"]),
        ("counter", 7, 8, "u3", "u3", []),
        ("counter", 9, 9, "u4", "s4", []),
        ("clip", 12, 32, "s8", "s8", []),
        ("clip", 8, 32, "s3", "u4", ["--operand-registers"]),
        ("wrap", 5, 32, "s9", "u9", []),
    ],
)
def test_every_integer_unit_under_stress(acc, acc_bits, wide_bits, w_type, x_type, flags):
    policy = {"acc": acc, "wide_bits": wide_bits}
    streams = [
        random_int_stream(*shape, acc_bits, w_type, x_type, **policy)
        for shape in ((20, 1), (12, 40))
    ]
    _, units = replayed(write_streams(*streams), *ALL, *ICARUS, "--stress", 3, *flags)
    assert set(units) == {name + end for name in ("int_mac", DESIGNS[acc]) for end in SUFFIXES}
    assert units[DESIGNS[acc] + "_skip_smx"]["overflows"] == streams[1][-1].sum() > 0


def test_one_unit_multiplies_every_signed_and_unsigned_pair():
    streams = []
    for x_type, low in ("u8", 0), ("s8", -128):
        w, x = (
            side.reshape(-1, 2) for side in np.meshgrid(range(-127, 128), range(low, low + 256))
        )
        streams.append(int_stream(w, x, 16, "s8", x_type, "counter", 24))
    done = hw("replay", write_streams(*streams), *ALL, "--one-unit")
    assert done.returncode == 0, done.stderr
    rows = done.stdout.splitlines()[1:-1]
    assert len(rows) == 12
    assert all(row.startswith("s8 x m8, 16-bit narrow, 24-bit wide") for row in rows)


def test_sign_magnitude_gains_a_bit_for_the_most_negative_value():
    folder = write_streams(int_stream([[-128, 5]], [[-128, 3]], 16, "s8", "s8"))
    flags = [f"--unit=int_mac{end}" for end in ("", "_sm", "_smx")]
    rows = hw("replay", folder, *flags, *ICARUS).stdout.splitlines()
    assert [row[:7] for row in rows[1:]] == ["s8 x s8", "s9 x s8", "s9 x s9", "All res"]


@pytest.mark.parametrize(
    ("name", "acc_bits", "wide_bits", "flags"),
    [
        ("e4m3", 5, None, ["--pipelined"]),
        ("e4m3", 6, 22, ["--operand-registers"]),
        ("e4m3", 5, 12, ["--pipelined"]),
        ("e5m2", 4, 40, ["--pipelined", "--operand-registers"]),
    ],
)
def test_every_fp8_unit_under_stress(name, acc_bits, wide_bits, flags):
    shapes = (12, 1), (12, 2), (9, 20)
    streams = [random_fp8_stream(*shape, acc_bits, name, wide_bits) for shape in shapes]
    *_, units = replayed(write_streams(*streams), *ALL, *ICARUS, "--stress", 5, *flags)
    assert len(units) == 10
    assert units["fp8_dmac_skip"]["overflows"] == streams[-1][-1].sum() > 0


def test_extra_stages_cost_the_cycles_that_the_manual_gives():
    dots, k = 10, 4
    ones = np.full((dots, k), 1)
    folder = write_streams(random_fp8_stream(dots, k), int_stream(ones, ones, 16))

    def cycles(*flags):
        streams = replayed(folder, *ALL, *ICARUS, *flags)
        return {name: unit["cycles"] for units in streams for name, unit in units.items()}

    plain, pipelined, registered = cycles(), cycles("--pipelined"), cycles("--operand-registers")
    assert plain["fp8_counter"] == plain["int_dmac_skip_smx"] == dots * k + 2
    assert plain["fp8_staged_mac"] == 2 * dots * k + 2
    added = {name: pipelined[name] - plain[name] for name in plain if "skip" not in name}
    assert {name: more for name, more in added.items() if more} == {
        "fp8_fixed_mac": 1,
        "fp8_counter": 1,
        "fp8_dmac": dots + 1,
    }
    assert {registered[name] - plain[name] for name in added} == {1}


@pytest.mark.parametrize(
    ("file", "old", "new", "acc"),
    [
        ("counter_accumulator.sv", "first ? negative : wrapped", "!first && wrapped", "counter"),
        (
            "counter_accumulator.sv",
            "assign overflow = step &&",
            "assign overflow = !step &&",
            "counter",
        ),
        ("lossy_accumulator.sv", "CLIP != 0 && !fits", "CLIP == 0 && !fits", "clip"),
    ],
)
def test_a_fault_in_another_accumulator_is_caught(file, old, new, acc):
    folder = write_streams(random_int_stream(30, 40, 16, acc=acc))
    done = hw("replay", folder, "--rtl", changed_rtl(file, old, new), *ICARUS)
    assert done.returncode == 1
    assert done.stderr.startswith(f"{DESIGNS[acc]}, layer 'layer0', dot product on")


@pytest.mark.parametrize("simulator", ["icarus", "verilator"])
def test_a_broken_invariant_fails_even_where_the_results_are_right(simulator):
    rtl = changed_rtl(
        "spilling_accumulator.sv", "total = $signed(wide) +", "total = $signed(wide) -"
    )
    flags = ["--rtl", rtl, "--simulator", simulator]
    done = hw("replay", write_streams(random_int_stream(3, 9)), *flags)
    assert done.returncode == 1
    assert (
        "int_dmac, layer 'layer0': broke the invariant registers_hold_the_plain_sum" in done.stderr
    )
    assert "int_mac," not in done.stderr


def test_units_that_cannot_run_the_streams():
    folder = write_streams(random_int_stream(2, 2), random_int_stream(2, 2, 13))
    hw_refused("replay", folder, "--unit", "int_counter", saying=["--unit", "export --acc counter"])
    hw_refused("replay", folder, "--one-unit", saying=["--one-unit", "'layer1'", "13-bit"])
    done = hw("replay", folder, "--unit", "int_sm_mac")
    assert done.returncode == 2
    assert "there is no unit 'int_sm_mac'" in done.stderr


@pytest.mark.parametrize("name", ["int_mak", "fp8_mac_sm", "int_mac_sm_skip"])
def test_the_rtl_refuses_a_name_that_it_does_not_know(name):
    command = ["iverilog", "-g2012", "-s", "mac_unit", f'-Pmac_unit.NAME="{name}"']
    done = subprocess.run(
        [*command, *HW.glob("rtl/*.sv")], capture_output=True, text=True, check=False
    )
    assert done.returncode != 0
    assert "mac_unit_has_no_unit_of_this_NAME" in done.stderr


def generate_units(root, *flags):
    command = [sys.executable, "-B", root / "tools/dev/generate_units.py", *flags]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def test_the_tables_are_those_of_the_catalogue():
    done = generate_units(ROOT, "--check")
    assert done.returncode == 0, done.stderr


def test_one_line_of_the_catalogue_makes_a_unit():
    checkout = copy_scripts()
    shutil.copytree(ROOT / "src/cost", checkout / "src/cost")
    catalogue = checkout / "hw/units.toml"
    line = 'fp8_new = { policy = "mgs", summation = "plain", registers = ["wide"] }\n'
    catalogue.write_text(catalogue.read_text().replace("[array_summ", f"{line}[array_summ"))
    assert "differs from hw/units.toml" in generate_units(checkout, "--check").stderr
    assert generate_units(checkout).returncode == 0
    assert "kFp8New," in (checkout / "src/cost/units.h").read_text()
    folder = write_streams(random_fp8_stream(6, 9))
    done = hw(checkout / "hw/replay", folder, "--unit", "fp8_new_skip", *ICARUS)
    assert (done.returncode, "fp8_new_skip" in done.stdout) == (0, True), done.stderr


def test_the_modules_of_single_units_equal_mac_unit():
    """The released mac_unit is made of them."""
    rtl = shutil.copytree(HW / "rtl", "rtl")
    shutil.copy(ROOT / "tests/release/v0_1_0/stored/rtl/mac_unit.sv", rtl)
    streams = random_int_stream(20, 9), random_fp8_stream(20, 9)
    flags = [write_streams(*streams), *ICARUS, "--stress", 1]
    assert replayed(*flags, "--rtl", rtl) == replayed(*flags)


def test_a_copy_of_the_released_rtl_still_works():
    rtl = ["--rtl", ROOT / "tests/release/v0_1_0/stored/rtl"]
    folder = write_streams(random_int_stream(9, 9))
    assert replayed(folder, *rtl, *ICARUS) == replayed(folder, *ICARUS)
    assert hw("prove", *rtl).stdout.startswith("Proved: int_dmac ")
    hw_refused("replay", folder, *rtl, "--unit", "int_mac_sm", saying=["version 0.1", "int_mac_sm"])
