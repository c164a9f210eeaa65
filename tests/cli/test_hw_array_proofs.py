"""hw/prove and hw/fpga on arrays."""

import pytest
from array_support import array_design
from hw_support import by_unit, changed_rtl, hw, hw_refused

TINY = ["--w", "s2", "--x", "u2", "--acc-bits", 4, "--wide-bits", 7]
KULISCH = ["--unit", "fp8_register_kulisch", "--lanes", 1, "--wide-bits", 26]
INDUCTION = "the induction fails"


def proved(*arguments):
    done = hw("prove", *arguments)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


def test_every_integer_array_is_proved():
    places, stores = ["register", "latches", "sram"], ["plain", "biased", "counter", "mgs"]
    units = [f"int_{place}_{store}" for place in places for store in stores]
    lines = proved(*TINY, "--start", *(f"--unit={unit}" for unit in units))
    assert [line.split()[1] for line in lines] == units


def test_a_tree_of_real_size_is_proved():
    flags = ["--w", "s8", "--x", "m8", "--lanes", 8, "--wide-bits", 20]
    claim = "int_register_plain gives the exact sums for 8 lanes of s8 x m8, 20-bit sum"
    assert proved("--unit", "int_register_plain", *flags) == [f"Proved: {claim}"]


def test_kulisch_is_proved_with_its_rounding():
    assert len(proved(*KULISCH)) == 1
    rtl = changed_rtl("fp32_rounder.sv", "fraction[0] || ", "")
    hw_refused("prove", *KULISCH, "--rtl", rtl, saying=[INDUCTION])


@pytest.mark.parametrize(
    ("unit", "file", "old", "new"),
    [
        ("int_sram_plain", "full_adder", "8'b00010111", "8'b00011111"),
        ("int_sram_plain", "array/dot_unit", ".X_SIGNED(X_SIGNED + X_MIXED)", ".X_SIGNED(1)"),
        ("int_sram_plain", "array/dot_unit", "PRODUCT_BITS + $clog2(LANES)", "PRODUCT_BITS"),
        ("int_sram_plain", "array/dot_unit", ".enable(w_load)", ".enable(w_load && !rst)"),
        ("int_sram_plain", "array/word_store", "collided ? kept : read_data", "read_data"),
        ("int_sram_mgs", "array/split_accumulator", "old_high != 0", "old_high > 1"),
        ("int_latches_plain", "array/latch_file", "selected[i] || fill", "1'b1"),
        ("int_latches_counter", "array/word_store", "HIGH != 0 && rst", "1'b0"),
        ("int_register_counter", "array/split_accumulator", "done && last_low", "1'b0 && last_low"),
    ],
)
def test_a_planted_fault_is_not_proved(unit, file, old, new):
    rtl = changed_rtl(f"{file}.sv", old, new)
    cause = "do not reduce" if file == "full_adder" or "X_SIGNED" in old else INDUCTION
    saying = [f"not proved that {unit} ", cause]
    hw_refused("prove", "--rtl", rtl, "--unit", unit, *TINY, saying=saying)


def test_a_design_is_proved_as_it_stands():
    widths = {"LANES": 2, "W_BITS": 2, "X_BITS": 2, "NARROW_BITS": 4, "WIDE_BITS": 7}
    folder = array_design(**widths, COLUMNS=2, PARTIAL_SUMS="sram", STRIPE=1024, STORE="counter")
    top = folder / "rtl/recommended_array.sv"
    assert proved("--rtl", folder)[0].startswith(f"Proved: {top}, an int_sram_counter, gives")
    hw_refused("prove", "--rtl", folder, "--lanes", 4, saying=["--lanes", "as it stands"])
    # The second column's weights are wrong.
    top.write_text(top.read_text().replace("(.*)", "(.w(w & 8'h7f), .*)"))
    hw_refused("prove", "--rtl", folder, saying=[INDUCTION])


def test_fpga_counts_an_arrays_latches():
    units = by_unit("fpga", "--unit", "int_latches_plain", "--lanes", 1, "--stripe", 4, *TINY)
    # Four words, a clock gate for each, and one for all.
    assert units["int_latches_plain"]["latches"] == 4 * 7 + 4 + 1


@pytest.mark.parametrize(
    ("arguments", "saying"),
    [
        (["prove", "--unit", "fp8_register_block"], "is not exact"),
        (["prove", "--lanes", 4], "name an array with --unit"),
        (["prove", "--unit", "int_dmac", "--lanes", 4], "int_dmac has one lane"),
        (["prove", "--unit", "int_sram_mgs", "--acc-bits", 13], "needs 13 or more"),
        (["fpga", "--unit", "int_sram_plain", "--rows", 2], "has one row"),
    ],
)
def test_usage_errors(arguments, saying):
    done = hw(*arguments)
    assert done.returncode == 2
    assert saying in done.stderr
