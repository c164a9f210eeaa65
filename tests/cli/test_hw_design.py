"""The hardware tools on a design folder, whose top module they must build as it stands."""

import json
import re
import shutil
import subprocess
import tomllib
from pathlib import Path

import numpy as np
import pytest
from hw_support import (
    HW,
    ICARUS,
    by_unit,
    hw,
    hw_refused,
    hw_report,
    int_stream,
    random_fp8_stream,
    random_int_stream,
    replayed,
    write_streams,
)
from networks import mixed_images, mixed_network
from support import ROOT, call

TOP = Path("design/rtl/recommended_mac.sv")
NAMED = "recommended_mac.sv"
INVERTED_LAST = ("unit (.*)", "unit (.in_last(!in_last), .*)")


@pytest.fixture
def released():
    """From version 0.2.0: an int_counter_skip_smx for s5 x m8, with registers of 13 and 17 bits."""
    shutil.unpack_archive(ROOT / "tests/release/v0_2_0/stored/design.tar.xz")


def recommend(*flags):
    study = [mixed_network(), mixed_images(40), "--calib-limit", 4, "--max-loss", 90]
    call("recommend", *study, *flags, "--out", "design", check=True)


def edit(*changes):
    text = TOP.read_text()
    for old, new in changes:
        assert text.count(old) == 1
        text = text.replace(old, new)
    TOP.write_text(text)


def fitting(**changes):
    usual = {"acc_bits": 13, "w_type": "s4", "x_type": "u7", "acc": "counter", "wide_bits": 17}
    return random_int_stream(4, 9, **usual | changes)


@pytest.mark.parametrize(
    "folders", [["design"], ["design/streams", "--rtl", "design/rtl"], ["--rtl", "design/rtl"]]
)
def test_the_top_module_itself_is_simulated(released, folders):
    found = hw_report("replay", *folders, *ICARUS)
    assert (found["mismatches"], Path(found["top"])) == (0, TOP)
    edit(("unit (.*)", "unit (.w(w ^ 5'd1), .*)"))
    done = hw("replay", *folders, *ICARUS)
    assert done.returncode == 1
    assert "the RTL disagrees" in done.stderr


@pytest.mark.parametrize(
    "flags",
    [
        ["--weight-bits", 4, "--act-bits", 4, "--format", "int", "--acc", "clip"],
        ["--format", "e4m3", "--acc", "mgs"],
    ],
)
def test_a_new_design_replays_under_stress(flags):
    recommend(*flags)
    unit = json.loads(Path("design/report.json").read_text())["best"]["energy"]["unit"]
    assert list(replayed("design", *ICARUS, "--stream", 3, "--stress", 1)[0]) == [unit]


@pytest.mark.parametrize(
    ("changes", "saying"),
    [
        ([("int_counter_skip_smx", "int_wrap"), ("W_BITS(5)", "W_BITS(2)")], "--acc counter"),
        ([("int_counter_skip_smx", "int_counter_smx")], "is for int_counter_skip_smx"),
        ([("int_counter_skip_smx", "int_macc")], "no unit 'int_macc'"),
        ([("W_BITS(5)", "W_BITS(4)")], "s5 x s8 operands"),
        ([("X_MIXED(1)", "X_MIXED(0)")], "s5 x s8 operands"),
        ([("WIDE_BITS(17)", "WIDE_BITS(16)")], "17-bit wide register"),
        ([("RESULT_BITS(17)", "RESULT_BITS(16)")], "16 of the 17 bits"),
        ([("[4:0] w", "[5:0] w")], "port w has 6 bits"),
        ([("[16:0] result", "[15:0] result")], "port result has 16 bits"),
    ],
)
def test_a_module_that_was_changed_to_another_unit_is_refused(released, changes, saying):
    edit(*changes)
    hw_refused("replay", "design", *ICARUS, saying=[NAMED, saying])


def test_a_rewritten_module_is_simulated_too(released):
    edit(("  mac_unit #(", "  localparam N = 13;\n  mac_unit #("), ("BITS(13)", "BITS(N)"))
    replayed("design", *ICARUS)
    hw_refused("prove", "--rtl", "design", saying=[NAMED, "literal parameters"])
    edit(("N = 13", "N = 14"))
    assert "the RTL disagrees" in hw("replay", "design", *ICARUS).stderr


def test_other_streams_must_fit_the_design(released):
    rtl = ["--rtl", "design/rtl", *ICARUS]
    assert list(replayed(write_streams(fitting()), *rtl)[0]) == ["int_counter_skip_smx"]
    least = int_stream(np.full((1, 2), -16), np.ones((1, 2)), 13, "s5", "u7", "counter", 17)
    for stream, saying in [
        (fitting(w_type="s6"), "s6 x u7 operands"),
        (fitting(acc_bits=14), "14-bit narrow"),
        (fitting(wide_bits=32), "32-bit wide"),
        (fitting(acc="clip"), "--acc clip"),
        (random_fp8_stream(3, 4), "e4m3"),
        (least, "-16"),
    ]:
        shutil.rmtree("streams")
        hw_refused("replay", write_streams(stream), *rtl, saying=["does not fit", NAMED, saying])


def test_no_other_unit_passes_for_the_design(released):
    for flags in ["--unit", "int_mac"], ["--operand-registers"]:
        hw_refused("replay", "design", *flags, saying=[flags[0], "as it stands"])
    for command in "fpga", "prove":
        hw_refused(command, "--rtl", "design/rtl", "--w=s4", saying=["--w", "as it stands"])
    hw_refused("replay", "design", "--rtl", ROOT / "hw/rtl", saying=[f"has no {NAMED}"])
    assert "not the design's" in hw("replay", "design/streams", *ICARUS).stderr
    TOP.unlink()
    for folders in ["design"], ["design/streams", "--rtl", "design/rtl"]:
        hw_refused("replay", *folders, saying=["lost its top module"])


def test_the_top_module_itself_is_proved(released):
    edit(("W_BITS(5)", "W_BITS(3)"), ("[4:0] w", "[2:0] w"))
    edit(("X_BITS(8)", "X_BITS(3)"), ("[8:0] x", "[3:0] x"))
    done = hw("prove", "--rtl", "design/rtl")
    assert done.stdout.startswith(f"Proved: {TOP}, an int_counter_skip_smx,"), done.stderr
    assert "s3 x m3, 13-bit narrow, 17-bit wide" in done.stdout
    edit(INVERTED_LAST)
    hw_refused("prove", "--rtl", "design/rtl", saying=["not proved", NAMED])


def test_the_top_module_itself_is_counted(released):
    counter = "logic [49:0] n; always_ff @(posedge clk) n <= n + 1; assign overflow = n[49];"
    edit(("unit (.*);", f"unit (.overflow(), .*); {counter}"))
    # The unit alone has 35.
    assert by_unit("fpga", "--rtl", "design/rtl")["int_counter_skip_smx"]["flip_flops"] > 80


def test_the_top_module_itself_is_mapped(released, library):
    flags = ["design", "--library", library, "--max-macs", 50]
    assert list(by_unit("asic", *flags)) == ["int_counter_skip_smx"]
    edit(INVERTED_LAST)
    assert "wrong at gate level" in hw("asic", *flags).stderr


def test_the_lists_of_sources_are_what_each_design_uses():
    lists = json.loads((HW / "rtl/sources.json").read_text())["mac_unit"]
    files = " ".join(str(each) for each in HW.glob("rtl/*.sv"))
    designs = tomllib.loads((HW / "units.toml").read_text())["designs"]
    for family, design in ((name, each) for name in designs for each in designs[name]):
        script = f'read_verilog -sv -formal -defer {files}; chparam -set NAME "{design}" mac_unit'
        script += "; hierarchy -top mac_unit; tee -q -o used.txt ls"
        subprocess.run(["yosys", "-q", "-p", script], check=True)
        used = re.findall(r"^  (?:\$paramod\S*?\\)?(\w+)", Path("used.txt").read_text(), re.M)
        assert set(used) == {*lists["all"], *lists[family], *lists[design]}, design


def test_a_design_of_one_lane_runs_by_itself_on_stimulus_in_its_ports_form():
    def simulated():
        command = "iverilog -g2012 -s testbench -o ../sim.vvp -f tb/icarus.f -f files.f"
        subprocess.run(command.split(), cwd="design", check=True)
        run = ["vvp", "../sim.vvp", "+dir=streams", "+dots=40"]
        return subprocess.run(run, cwd="design", capture_output=True, text=True, check=False)

    recommend("--weight-bits", 4, "--act-bits", 4, "--unit", "int_counter_skip_smx")
    listed = Path("design/files.f").read_text().split()
    assert sorted(listed) == sorted(f"rtl/{each.name}" for each in Path("design/rtl").iterdir())
    assert not any("fp8" in name or "spilling" in name for name in listed)
    usual, ports = (
        [int(line[1:4], 16) for line in Path(f"design/streams/{name}.hex").read_text().split()]
        for name in ("operands", "ports")
    )
    assert ports == [8 | 4096 - w if w >= 2048 else w for w in usual] != usual
    assert "PASS" in simulated().stdout
    shutil.copy("design/streams/operands.hex", "design/streams/ports.hex")
    assert "MISMATCH" in simulated().stdout
