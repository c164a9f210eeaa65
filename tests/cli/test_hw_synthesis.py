"""The commands that run Yosys: the proof, FPGA counts, and ASAP7 area, timing and power."""

import gzip
from pathlib import Path

import numpy as np
import pytest
from hw_support import (
    by_unit,
    changed_rtl,
    hw,
    hw_refused,
    hw_report,
    int_stream,
    random_fp8_stream,
    random_int_stream,
    write_streams,
)
from support import ROOT


@pytest.mark.parametrize(
    ("w_type", "x_type", "acc_bits", "wide_bits"),
    [("s4", "u4", 6, 12), ("s3", "s3", 6, 8), ("u3", "u2", 4, 6), ("s8", "u8", 12, 32)],
)
def test_the_dmac_is_proved_equal_to_a_plain_accumulator(w_type, x_type, acc_bits, wide_bits):
    widths = ["--acc-bits", acc_bits, "--wide-bits", wide_bits]
    done = hw("prove", "--w", w_type, "--x", x_type, *widths)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith("Proved: ")
    assert f"{w_type} x {x_type}, {acc_bits}-bit narrow" in done.stdout


@pytest.mark.parametrize("flags", [["--x", "m3"], ["--x", "s3", "--operand-registers"]])
def test_every_exact_integer_unit_is_proved(flags):
    done = hw("prove", "--unit", "all", "--w", "s3", "--wide-bits", 9, *flags)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("Proved: ") == 18


@pytest.mark.parametrize(
    ("unit", "file", "old", "new"),
    [
        (
            "int_dmac",
            "spilling_accumulator.sv",
            "[NARROW_BITS] != narrow",
            "[NARROW_BITS] > narrow",
        ),
        ("int_dmac", "spilling_accumulator.sv", "first ? bypassed : result", "first ? '0 : result"),
        ("int_counter", "counter_accumulator.sv", "moves && negative;", "moves && !negative;"),
        ("int_mac_sm", "plain_accumulator.sv", " + WIDE_BITS'(carry)", ""),
        ("int_mac_smx", "int_unit.sv", "w[W_BITS-1]) != (X_APART", "w[W_BITS-1]) || (X_APART"),
        ("int_mac_skip", "mac_unit.sv", "x[X_TOP:0] == 0", "x[X_TOP:1] == 0"),
        ("int_mac_skip", "operand_stage.sv", "(in_last || !in_skip)", "!in_skip"),
    ],
)
def test_the_proof_fails_on_a_fault(unit, file, old, new):
    flags = ["--unit", unit, "--x", "m4", "--rtl", changed_rtl(file, old, new)]
    hw_refused("prove", *flags, saying=["not proved", "proof did fail"])


def test_fpga_counts_have_the_registers_of_the_design():
    flags = ["--unit", "int_dmac", "--unit", "fp8_dmac", "--w", "s3", "--x", "u4", "--acc-bits", 6]
    units = by_unit("fpga", *flags)
    # The product, the narrow and the wide registers, and control.
    assert units["int_dmac"]["flip_flops"] == 7 + 6 + 32 + 4
    assert units["fp8_dmac"]["flip_flops"] == 8 + 16 * 6 + 32 + 8
    assert 32 < units["int_dmac"]["luts"] < units["fp8_dmac"]["luts"]


def test_bad_usage():
    for arguments in (
        ["fpga", "--acc-bits", 16],
        ["fpga", "--w", "s10"],
        ["prove", "--wide-bits", 7],
        ["prove", "--unit", "int_clip"],
        ["prove", "--unit", "int_counter", "--acc-bits", 7],
        ["fpga", "--unit", "int_counter", "--acc-bits", 15],
        ["fpga", "--unit", "int_dmac", "--wide-bits", 15],
        ["asic", "."],
        ["asic", ".", "--library", ".", "--seed", 0],
    ):
        assert hw(*arguments).returncode == 2


def test_a_library_that_is_missing_or_damaged():
    flags = [write_streams(random_int_stream(2, 2)), "--library", "."]
    hw_refused(
        "asic", *flags, saying=["--library", "asap7sc7p5t_AO_RVT_TT", "docs/guides/hardware.md"]
    )
    hw_refused("asic", *flags, "--unit", "fp8_mac", saying=["--unit", "no stream for fp8_mac"])
    whole = gzip.compress(b"library (x) { cell (y) { area : 1; } }")
    for content in whole[:-9], b"<html>", gzip.compress(b"<html>"), gzip.compress(b""):
        for family in "AO", "INVBUF", "OA", "SEQ", "SIMPLE":
            Path(f"asap7sc7p5t_{family}_RVT_TT_nldm.lib.gz").write_bytes(content)
        hw_refused("asic", *flags, saying=["asap7sc7p5t_AO_RVT_TT_nldm.lib.gz", "liberty file"])


def test_on_zeros_only_the_running_clocks_cost_energy(library):
    zeros = np.zeros((2, 200))
    units = by_unit("asic", write_streams(int_stream(zeros, zeros, 16)), "--library", library)
    # From the library's tables, a clock cycle costs a flip-flop 0.60 fJ on VDD, as much on
    # VSS, and 0.31 fJ at its pin. The clock gates add a little.
    for name, clocked in ("int_mac", 52), ("int_dmac", 36), ("int_mac_skip", 4):
        assert 2 < units[name]["fj_per_mac"] - 1.5 * clocked < 12
        assert units[name]["slack_ps"] > 0
    assert units["int_mac"]["area_um2"] < units["int_dmac"]["area_um2"]
    assert 0 < units["int_mac"]["static_uw"] < units["int_dmac"]["static_uw"] < 1


def test_fp8_gates_meet_timing_and_pay_for_the_flush(library):
    flags = ["--library", library, "--unit", "fp8_mac", "--unit", "fp8_dmac_skip"]
    units = by_unit("asic", write_streams(random_fp8_stream(99, 16)), *flags, "--max-macs", 400)
    for name, cycles_a_mac in ("fp8_mac", 1), ("fp8_dmac_skip", 33 / 16):
        unit = units[name]
        assert 400 <= unit["macs"] < 800
        assert unit["slack_ps"] > 0
        assert unit["fj_per_mac"] == pytest.approx(unit["total_uw"] * 2 * cycles_a_mac, rel=0.01)


def test_switching_power_agrees_with_opensta(library):
    flags = ["--library", library, "--unit", "int_mac", "--no-clock-gating"]
    zeros = np.zeros((10, 20))
    folder = write_streams(random_int_stream(10, 20), int_stream(zeros + 1, zeros + 1, 16))
    busy, calm = (unit["cross_check_uw"] for unit in hw_report("asic", folder, *flags)["units"])
    assert busy["ours"] > 5 * calm["ours"]
    for check in busy, calm:
        assert check["ours"] == pytest.approx(check["opensta"], rel=0.01)


def test_the_gate_level_run_checks_its_results(library):
    rtl = changed_rtl("spilling_accumulator.sv", "step && (restart || bypass)", "step && restart")
    flags = ["--library", library, "--unit", "int_dmac", "--rtl", rtl]
    done = hw("asic", write_streams(random_int_stream(10, 20)), *flags)
    assert (done.returncode, done.stdout) == (1, "")
    assert "wrong at gate level" in done.stderr


def test_samples_are_disjoint_and_add_up(library):
    flags = [write_streams(random_int_stream(6, 50, 6, "s3", "u3")), "--library", library]
    flags += ["--unit", "int_mac", "--max-macs", 100]
    first, three = (by_unit("asic", *flags, "--samples", n)["int_mac"] for n in (1, 3))
    assert (first["macs"], three["macs"]) == (100, 300)
    assert three["samples_fj_per_mac"][0] == pytest.approx(first["fj_per_mac"])
    assert three["fj_per_mac"] == pytest.approx(np.mean(three["samples_fj_per_mac"]))
    assert len(set(three["samples_fj_per_mac"])) == 3
    hw_refused("asic", *flags, "--samples", 4, saying=["--samples", "300 MACs"])


def test_a_copy_of_the_released_rtl_is_measured(library):
    flags = [write_streams(random_int_stream(4, 9, 6, "s3", "u3")), "--library", library]
    rtl = ["--unit", "int_mac", "--rtl", ROOT / "tests/release/v0_1_0/stored/rtl"]
    parts = by_unit("asic", *flags, *rtl)["int_mac"]["parts_uw"]
    assert parts["wide"] > parts["multiplier"] > 0
