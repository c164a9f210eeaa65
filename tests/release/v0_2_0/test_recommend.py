"""`recommend` keeps its fields, its columns and its design folder, whatever it chooses."""

from pathlib import Path

import pytest

from ..support.program import read_columns, read_json, read_page
from ..support.recordings import form_of, without
from ..support.rtl import modules
from . import written
from .inputs import TINY
from .released_prices import report

LANGUAGE = (
    "recommend decoder.onnx many_ids.npy --max-loss 20 --format int --weight-bits 8 --act-bits 8"
)


@pytest.mark.parametrize(
    "line", [written.RECOMMEND, LANGUAGE], ids=["classifier", "language model"]
)
def test_fields(line, as_released):
    document = report(f"{line} --weight-bits 8 --unit int_mac --csv out.csv --html out.html")
    assert read_page("out.html") == document
    assert document["best"]["verdict"] == "accepted"
    assert document["best"]["loss_upper"] <= document["settings"]["max_loss"] / 100
    headings = {str(i): each for i, each in enumerate(read_columns("out.csv"))}
    as_released({"fields": form_of(without(document, "settings")), "headings": headings})


def test_fields_of_a_dmac(as_released):
    as_released(form_of(report(f"{written.RECOMMEND} --unit int_dmac")["best_dmac"]))


def test_too_few_samples_give_no_winner():
    document = report(f"{written.RECOMMEND} --limit 200 --max-loss 0.5")
    assert document["best"] is None
    assert "inputs_needed" in document


def test_the_flags_of_the_winner_repeat_it():
    best = report(written.RECOMMEND)["best"]
    again = report(f"run {TINY} --calib spare.npy {' '.join(best['flags'])}")
    assert again["total"]["energy"]["unit"] == best["energy"]["unit"]
    assert all(again["settings"][key] == best[key] for key in ("acc", "weight_bits", "act_bits"))


def test_every_unit_keeps_its_name():
    units = ",".join(read_json("energy_table.json")["units"])
    assert report(f"{written.RECOMMEND} --unit {units}")["best"]


def test_design_folder(as_released):
    document = report(f"{written.RECOMMEND} --weight-bits 8 --unit int_mac --out made")
    folder = Path("made")
    assert read_json(folder / "report.json")["best"] == document["best"]
    assert read_page(folder / "report.html")["best"] == document["best"]
    assert (folder / "report.txt").read_text()
    streams = {"manifest.json", "operands.hex", "expected.hex", "expected_mac.hex", "overflows.hex"}
    assert streams <= {file.name for file in (folder / "streams").iterdir()}
    # The widths follow the winner.
    ports = modules(folder / "rtl")["recommended_mac"]["ports"]
    names = {place: port.partition("[")[0] for place, port in ports.items()}
    as_released({"ports": names, "config": form_of(read_json(folder / "config.json"))})
