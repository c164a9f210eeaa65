"""dot_array against the reference in array_support.py, through hw/replay."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from array_support import array_design, hard_streams, write_array_streams
from hw_support import ICARUS, changed_rtl, fp8_codes, hw, hw_refused, hw_report

SMALL = {"LANES": 3, "W_BITS": 3, "X_BITS": 3, "NARROW_BITS": 5, "WIDE_BITS": 10}
SHAPES = {
    "register": {"PARTIAL_SUMS": "register", "ROWS": 2},
    "latches": {"PARTIAL_SUMS": "latches", "STRIPE": 5},
    "sram": {"PARTIAL_SUMS": "sram", "STRIPE": 3},
}
STRESS = [*ICARUS, "--stress", 1]


def small(place, store, **others):
    return SMALL | SHAPES[place] | {"STORE": store} | others


def check_replay(folder, *flags):
    found = hw_report("replay", folder, *flags)
    manifest = json.loads(next(Path(folder).rglob("manifest.json")).read_text())
    assert (found["mismatches"], found["steps"]) == (0, manifest["steps"])
    for stream, wanted in zip(found["streams"], manifest["streams"], strict=True):
        for key in "results", "overflows", "accesses":
            assert stream[key] == wanted[key]
    return found["streams"]


def failed_replay(*arguments):
    done = hw("replay", *arguments)
    assert done.returncode == 1
    assert "the RTL disagrees with" in done.stderr.splitlines()[-1]
    return done.stderr


@pytest.mark.parametrize("place", SHAPES)
@pytest.mark.parametrize("store", ["plain", "biased", "counter", "mgs"])
def test_every_store_in_every_place(place, store):
    # Half of them begin at a start value, which the proofs cover for all.
    start = int((place == "latches") == (store in ("plain", "counter")))
    streams = check_replay(hard_streams(**small(place, store, COLUMNS=2, START=start)), *STRESS)
    assert all(stream["resets"] == 4 for stream in streams)
    is_split = store in ("counter", "mgs")
    assert (streams[0]["overflows"] > 0) == is_split
    assert (streams[0]["accesses"]["high_writes"] > 0) == (is_split and place != "register")


@pytest.mark.parametrize(
    "parameters",
    [
        small("latches", "counter", LANES=1, STRIPE=1, NARROW_BITS=4, WIDE_BITS=4),
        small(
            "sram", "counter", LANES=8, W_BITS=8, X_BITS=8, X_MIXED=1, NARROW_BITS=14, WIDE_BITS=16
        ),
        small("sram", "mgs", W_SIGNED=0, X_MIXED=1, NARROW_BITS=4, WIDE_BITS=5),
        small("register", "mgs", X_SIGNED=1, NARROW_BITS=32, WIDE_BITS=32),
        small("register", "plain", LANES=64, ROWS=1, W_BITS=2, X_BITS=2, X_SIGNED=1),
        small("latches", "biased", W_SIGNED=0, WIDE_BITS=5),
    ],
    ids=lambda each: f"{each['STORE']}-{each['LANES']}",
)
def test_extreme_widths(parameters):
    check_replay(hard_streams(**parameters), *ICARUS)


@pytest.mark.parametrize(
    "parameters",
    [
        {"STORE": "kulisch", "EXP_BITS": 4, "WIDE_BITS": 44},
        {"STORE": "kulisch", "EXP_BITS": 5, "WIDE_BITS": 72, "START": 1} | SHAPES["latches"],
        {"STORE": "kulisch", "EXP_BITS": 4, "WIDE_BITS": 20, "LANES": 1} | SHAPES["sram"],
        {"STORE": "block", "EXP_BITS": 4, "LANES": 3},
        {"STORE": "block", "EXP_BITS": 5, "START": 1, "FRACTION_BITS": 25, "SUM_FRACTION_BITS": 23},
        {"STORE": "block", "EXP_BITS": 5, "FRACTION_BITS": 3, "SUM_FRACTION_BITS": 6},
    ],
    ids=lambda each: f"{each['STORE']}-e{each['EXP_BITS']}",
)
def test_fp8(parameters):
    check_replay(hard_streams(**{"LANES": 2} | parameters), *STRESS)


def test_kulisch_rounds_once_to_even():
    # 2^16 and 2^-8 make a tie, and a third term of 2^-18 breaks it.
    w = fp8_codes([[256, 2**-4, 0, 0], [256, 2**-4, 2**-9, 0], [256, 2**-4, 0, 2**-4]], "e4m3")
    x = fp8_codes([[256, 2**-4, 2**-9, 2**-3]], "e4m3")
    parameters = {"STORE": "kulisch", "EXP_BITS": 4, "LANES": 2, "WIDE_BITS": 40}
    folder = write_array_streams(parameters, [(w, x)])
    assert (folder / "expected.hex").read_text().split() == ["47800000", "47800001", "47800002"]
    check_replay(folder, *ICARUS)


def test_an_array_takes_a_step_in_every_cycle():
    streams = check_replay(hard_streams(**small("sram", "counter")), *ICARUS)
    assert [each["cycles"] - each["steps"] for each in streams] == [2] * 4


def test_verilator():
    check_replay(hard_streams(**small("latches", "counter", COLUMNS=2)), "--stress", 2)


@pytest.mark.parametrize(
    ("place", "store", "file", "old", "new", "saying"),
    [
        ("sram", "plain", "word_store", "collided ? kept : read_data", "read_data", "result"),
        ("sram", "plain", "dot_unit", "in_valid && !in_first)", "in_valid)", "low reads, but"),
        ("sram", "mgs", "split_accumulator", " && old_high != 0", "", "high writes, but"),
        ("latches", "counter", "word_store", "HIGH != 0 && rst", "1'b0", "result"),
        ("register", "mgs", "spilling_adder", "bypass || spill", "spill", "overflow"),
        ("register", "plain", "dot_array", " && in_rows[ROW]", "", "out_valid 001, expected 000"),
    ],
)
def test_a_planted_fault_fails(place, store, file, old, new, saying):
    rtl = changed_rtl(f"array/{file}.sv", old, new)
    assert saying in failed_replay(hard_streams(**small(place, store)), "--rtl", rtl, *ICARUS)


def test_only_stress_finds_a_lost_reset():
    rtl = changed_rtl(
        "array/dot_unit.sv", "rst ? '0 : {in_valid,", "rst && step === 1'bx ? '0 : {in_valid,"
    )
    folder = hard_streams(**small("register", "plain"))
    check_replay(folder, "--rtl", rtl, *ICARUS)
    assert "idle cycle" in failed_replay(folder, "--rtl", rtl, *STRESS)


def test_wave_of_one_stream():
    folder = hard_streams(**small("sram", "plain"))
    hw_refused("replay", folder, "--wave", "a.vcd", saying=["--stream"])
    done = hw("replay", folder, *ICARUS, "--stream", 1, "--wave", "a.vcd")
    assert done.stdout.endswith("memory accesses agree: 24 steps, 72 MACs\n")
    assert "low_write_data" in Path("a.vcd").read_text()
    hw_refused("replay", folder, "--unit", "int_mac", saying=["--unit", "is for an array"])


def edit_manifest(folder, change):
    manifest = json.loads((folder / "manifest.json").read_text())
    change(manifest)
    (folder / "manifest.json").write_text(json.dumps(manifest))


@pytest.mark.parametrize(
    ("change", "saying"),
    [
        (lambda m: m["parameters"].update(LANES=65), '"LANES" must be an integer from 1 to 64'),
        (lambda m: m["parameters"].update(STORE='a"b'), '"STORE" must be one of plain,'),
        (lambda m: m["parameters"].update(ROWS=2), '"ROWS" must be 1 with stationary weights'),
        (lambda m: m["parameters"].update(LANE=3), "no parameter 'LANE'"),
        (lambda m: m["parameters"].update(LANES=4), "activations.hex: line 1: expected 4 hex"),
        (lambda m: m["parameters"].update(STRIPE=2), "the address is 2, but STRIPE is 2"),
        (lambda m: m.update(unit="int_sram_mgs"), '"unit" must be "int_sram_counter"'),
        (lambda m: m.update(steps=1), '"steps" must be'),
        (lambda m: m["streams"][1].update(first_load=0), 'stream 1: "first_load" must be'),
        (lambda m: m["streams"][0].update(overflows=0), "the ones in its lines of overflows.hex"),
        (lambda m: m["streams"][0]["accesses"].pop("low_reads"), '"low_reads" is missing'),
    ],
)
def test_a_bad_manifest_is_refused(change, saying):
    folder = hard_streams(**small("sram", "counter", X_MIXED=1))
    edit_manifest(folder, change)
    hw_refused("replay", folder, saying=[saying])


@pytest.mark.parametrize(
    ("parameters", "file", "word", "saying"),
    [
        ({}, "control", "300004", "address 0 has no sum begun"),
        ({}, "control", "300001", "first step must load weights"),
        ({}, "control", "700005", "more than 22 bits"),
        ({"X_MIXED": 1}, "activations", "100", "below -128"),
        ({"STORE": "block", "EXP_BITS": 4}, "weights", "7f", "not a finite e4m3 code"),
    ],
)
def test_a_bad_line_is_refused(parameters, file, word, saying):
    folder = write_array_streams({"LANES": 1} | parameters, [(np.ones((1, 2)), np.ones((1, 2)))])
    lines = (folder / f"{file}.hex").read_text().split()
    (folder / f"{file}.hex").write_text("\n".join([word, *lines[1:]]))
    hw_refused("replay", folder, saying=[f"{file}.hex: line 1: ", saying])


@pytest.mark.parametrize(
    "parameters",
    [
        small("register", "biased"),
        small("latches", "mgs"),
        small("sram", "counter"),
        {"STORE": "kulisch", "EXP_BITS": 4, "LANES": 1, "WIDE_BITS": 40},
        {"STORE": "block", "EXP_BITS": 4, "LANES": 1},
    ],
    ids=lambda each: each["STORE"],
)
def test_a_design_builds_from_its_own_files_alone(parameters):
    folder = array_design(**parameters)
    check_replay(folder, *ICARUS)
    files, top = sorted(folder.glob("rtl/*.sv")), "recommended_array"
    commands = {
        "verilator": ["--lint-only", "-Wall", "--top-module", top],
        "yosys": ["-q", "-p", f"hierarchy -check -top {top}"],
    }
    for tool, flags in commands.items():
        if not shutil.which(tool):
            pytest.skip(f"{tool} is not installed")
        done = subprocess.run([tool, *flags, *files], capture_output=True, text=True, check=False)
        assert (done.returncode, done.stderr) == (0, "")


def test_a_design_is_replayed_as_it_stands():
    folder = array_design(**small("sram", "counter"))
    top = folder / "rtl/recommended_array.sv"
    text = top.read_text()
    top.write_text(text.replace("(.*)", "(.x(x & ~9'd4), .*)"))
    assert "result" in failed_replay(folder, *ICARUS)
    top.write_text(text.replace("NARROW_BITS(5)", "NARROW_BITS(6)"))
    hw_refused("replay", folder, saying=["has NARROW_BITS = 6, but design/streams is for 5"])
    top.write_text(text.replace("[9:0] result", "[8:0] result"))
    hw_refused("replay", folder, *ICARUS, saying=["have 9, 9 and 9 bits, not 9, 9 and 10"])
    top.unlink()
    hw_refused("replay", folder, saying=["has lost its top module"])
