"""hw/asic --layout. Tests that need OpenROAD run only under ./run-tests --all."""

import os
import platform
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from array_support import hard_streams, write_array_streams
from hw_support import (
    HW,
    by_unit,
    changed_rtl,
    hw,
    hw_refused,
    int_stream,
    random_int_stream,
    write_streams,
)
from PIL import Image

UNIT = "int_counter_skip_sm"


@pytest.fixture
def small(openroad, library):
    """The arguments for a small unit."""
    folder = write_streams(random_int_stream(8, 25, 6, "s3", "u3", acc="counter", wide_bits=10))
    return ["asic", folder, "--library", library, "--unit", UNIT, "--layout", "global"]


def picture():
    (path,) = Path("layouts").iterdir()
    return path


def test_a_small_unit_is_laid_out_and_priced(openroad, small):
    unit = by_unit(*small)[UNIT]
    assert (unit["macs"], unit["violations"]) == (200, 0)
    assert unit["overflows"] > 0
    assert min(unit["slack_ps"], unit["hold_slack_ps"]) > 0
    assert unit["area_um2"] < np.prod(unit["die_um"]) < 5 * unit["area_um2"]
    parts = unit["parts_uw"]
    assert sum(parts.values()) == pytest.approx(unit["total_uw"])
    assert min(parts["multiplier"], parts["narrow"], parts["clock"]) > parts["wide"] > 0
    assert Path(unit["picture"]) == picture()
    colours = {colour for _, colour in Image.open(picture()).convert("RGB").getcolors(1 << 24)}
    assert {(0x9E, 0xC5, 0xE8), (0x9B, 0xD3, 0xA5), (0xE0, 0x66, 0x66)} <= colours

    # The clock tree and real wires add to the estimate. The earlier picture may be replaced.
    settled = by_unit(*small, "--no-glitches")[UNIT]
    estimate = by_unit(*small[:-2])[UNIT]
    assert estimate["total_uw"] < settled["total_uw"] < unit["total_uw"] < 2 * estimate["total_uw"]
    assert by_unit(*small, "--seed", 1)[UNIT]["total_uw"] != unit["total_uw"]


# Once they have settled, the XOR's inputs are equal. But one of them comes late, so each change of
# w[0] makes a pulse. The names put the XOR and its load in a part that the unit does not have.
HAZARD = """
  wire [8:0] late;
  assign late[0] = w[0];
  genvar i;
  for (i = 0; i < 8; i = i + 1) begin : chain
    INVx1_ASAP7_75t_R inverter (.A(late[i]), .Y(late[i+1]));
  end
  wire pulse, unused;
  XOR2xp5_ASAP7_75t_R hazard (.A(w[0]), .B(late[8]), .Y(pulse));
  (* keep *) INVx1_ASAP7_75t_R part_operands_load (.A(pulse), .Y(unused));
  wire zero;
"""


def test_a_glitch_is_counted(openroad, library):
    w = np.tile([1, 0], (1, 100))
    folder = write_streams(int_stream(w, np.zeros_like(w), 4, "s2", "u2", "wide", 4))
    rtl = changed_rtl("mac_unit.sv", "  wire zero;\n", HAZARD)
    flags = [folder, "--library", library, "--rtl", rtl, "--unit", "int_mac", "--layout", "global"]
    timed, settled = (by_unit("asic", *flags, *more)["int_mac"] for more in ([], ["--no-glitches"]))
    extra_fj = 2 * (timed["parts_uw"]["operands"] - settled["parts_uw"]["operands"])
    # Each cycle, the pulse charges and empties at least the load's pin of 0.6 fF, at 0.7 V.
    assert 0.6 * 0.7**2 < extra_fj < 3
    # With one operand zero, the rest of the unit has nothing to glitch on.
    assert timed["fj_per_mac"] - settled["fj_per_mac"] == pytest.approx(extra_fj, abs=0.1)


def test_a_wrong_netlist_fails_although_its_rtl_is_right(openroad, small):
    fault = "`ifdef SYNTHESIS\n  wire down = 1'b0;\n`else\n  wire down = moves && negative;\n`endif"
    rtl = changed_rtl("counter_accumulator.sv", "wire down = moves && negative;", "\n" + fault)
    assert (
        hw("replay", small[1], "--rtl", rtl, "--unit", UNIT, "--simulator", "icarus").returncode
        == 0
    )
    done = hw(*small, "--rtl", rtl)
    assert (done.returncode, done.stdout) == (1, "")
    assert "wrong at gate level" in done.stderr
    assert not Path("layouts").exists()


def test_an_arrays_unit_is_laid_out_with_its_latches(openroad, library):
    shape = {"PARTIAL_SUMS": "latches", "STRIPE": 5, "STORE": "counter", "LANES": 3, "COLUMNS": 2}
    folder = hard_streams(**shape, W_BITS=3, X_BITS=3, NARROW_BITS=5, WIDE_BITS=10)
    flags = ["asic", folder, "--library", library]
    estimate, usual, glitchy = (
        by_unit(*flags, *more)["int_latches_counter"]
        for more in ([], ["--layout=global"], ["--layout=global", "--glitch-ps=20"])
    )
    assert min(usual["slack_ps"], usual["hold_slack_ps"], usual["overflows"]) > 0
    assert min(usual["parts_uw"][part] for part in ("operands", "narrow", "wide")) > 0
    energies = [unit["fj_per_mac"] for unit in (estimate, usual, glitchy)]
    assert energies[0] < energies[1] < energies[2] < 2 * energies[0]


def test_the_top_lane_of_a_wide_port_costs_what_the_lowest_does(openroad, library):
    # With weights of zero, only the port x moves.
    x = np.zeros((2, 1, 100, 9), int)
    x[0, 0, ::2, 0] = x[1, 0, ::2, 8] = 255
    layers = [(np.zeros((1, 900)), each.reshape(1, 900)) for each in x]
    folder = write_array_streams({"LANES": 9, "W_BITS": 2, "WIDE_BITS": 14}, layers)
    flags = ["--library", library, "--layout", "global", "--by-layer"]
    lowest, top = by_unit("asic", folder, *flags)["int_register_plain"][
        "layers_fj_per_mac"
    ].values()
    assert top == pytest.approx(lowest, rel=0.15)


def put_on_path(monkeypatch, script):
    Path("bin").mkdir()
    Path("bin/openroad").write_text(f"#!/bin/sh\n{script}\n")
    Path("bin/openroad").chmod(0o755)
    monkeypatch.setenv("PATH", f"{Path('bin').resolve()}:{os.environ['PATH']}")


def test_the_users_openroad_comes_first_and_its_errors_show(small, monkeypatch):
    put_on_path(monkeypatch, 'echo "[ERROR XYZ-0001] called with $*"')
    done = hw(*small)
    assert done.returncode == 1
    assert "(layout.tcl) failed: [ERROR XYZ-0001] called with -no_init" in done.stderr
    assert "Installing the wheel" not in done.stderr


def test_without_micromamba_it_says_what_to_do(small):
    if platform.machine() != "x86_64" or platform.libc_ver()[1] >= "2.38":
        pytest.skip("the wheel needs no micromamba here")
    copy = shutil.copytree(HW, "hw")
    # The copy installs nothing, so it needs the Python that a checkout would choose.
    which = [HW / "../tools/dev/setup/with-python", "--which", HW / "flow/layout-requirements.txt"]
    python = subprocess.check_output(which, text=True).strip()
    command = [python, f"{copy}/mgs-hw", *map(str, small)]
    env = {"PATH": "/nowhere", "XDG_CACHE_HOME": str(Path("cache").resolve())}
    done = subprocess.run(command, env=env, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "there is no micromamba" in done.stderr
    assert "--layout none" in done.stderr


def test_a_picture_replaces_no_other_file(small):
    Path("layouts").mkdir()
    name = Path(f"layouts/{UNIT}-s4xu3-6-bit-narrow-10-bit-wide.png")
    Image.new("RGB", (1, 1)).save(name)
    before = name.read_bytes()
    hw_refused(*small, saying=["--pictures", str(name), "not a picture from this command"])
    assert name.read_bytes() == before
    hw_refused(*small, "--pictures", name, saying=["--pictures", "not a folder"])
    hw_refused(*small, "--pictures", "no/such/folder", saying=["--pictures", "no/such/folder"])


def test_a_library_without_its_physical_files(small, library):
    for file in library.glob("*.lib*"):
        Path(file.name).symlink_to(file)
    hw_refused(*small, "--library", ".", saying=["--library", "asap7_tech_1x*.lef"])
