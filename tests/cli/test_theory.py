import csv

import pytest
from support import call, refused, report


def test_normal_approximation_gives_the_papers_figure():
    flags = ["--sigma-w", 5, "--sigma-x", 21, "--length", 10, "--acc-bits", 10]
    assert report("theory", "overflow", *flags)["probability"] == pytest.approx(0.1231, abs=5e-5)
    assert "0.1231" in call("theory", "overflow", *flags).stdout


def test_worked_example():
    result = report("theory", "run-length", "--uniform", 2, "--range", 2)
    assert result["absorbing_run_length"] == pytest.approx(145 / 26)
    assert result["exact"]


def test_run_lengths_of_the_papers_operands():
    nine, ten = report("theory", "run-length", "--acc-bits", "9,10")["points"]
    assert [round(point["absorbing_run_length"]) for point in (nine, ten)] == [11, 33]
    assert nine["steady_run_length"] == pytest.approx(8.6, rel=0.01)
    assert ten["steady_run_length"] == pytest.approx(28, rel=0.01)


def test_lists_give_a_row_for_each_point():
    call("theory", "overflow", "--acc-bits", "8..10,12", "--length", "3,30", "--csv", "out.csv")
    with open("out.csv") as file:
        rows = [(int(row["acc_bits"]), int(row["length"])) for row in csv.DictReader(file)]
    assert rows == [(bits, length) for bits in (8, 9, 10, 12) for length in (3, 30)]


@pytest.mark.parametrize(
    "flags",
    [
        ["--sigma-w", "0"],
        ["--sigma-x", "nan"],
        ["--acc-bits", "33"],
        ["--acc-bits", "12..8"],
        ["--acc-bits", "8.."],
        ["--acc-bits", "8,,9"],
        ["--length", "0"],
        ["--length", "1..2000000000"],
        ["--range", "2", "--acc-bits", "8"],
        ["--uniform", "2000000000"],
    ],
)
def test_bad_flags(flags):
    refused("theory", "run-length", *flags, saying=flags[0], status=2)
