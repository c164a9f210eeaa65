"""Files that the release wrote open whole, and give the results that they gave then."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from ..support.journals import JOURNALS
from ..support.program import HW, output, read_json
from ..support.recordings import assert_holds, condensed, form_of, without
from . import written
from .inputs import TINY
from .released_prices import report, results, run

RUNS_ON_A_CALIBRATION = [
    ("tiny.calib", "some.npy"),
    ("tiny.calib", "some.npy --weight-bits 4 --operands auto"),
    ("tiny.calib", "some.npy --format e4m3"),
    # These two are not in the file, so they need its samples.
    ("tiny.calib", "some.npy --act-bits 5 --operands stored"),
    ("tiny.calib", "some.npy --calib-method percentile --calib-percentile 90"),
    ("photo.calib", "cifar.bin"),
    ("decoder.calib", "ids.npy --context 8 --act-scale tensor"),
]


@pytest.mark.parametrize(("name", "flags"), RUNS_ON_A_CALIBRATION)
def test_calibration(name, flags, as_released):
    model = written.CALIBRATIONS[name][0]
    stored = run(f"{model} {flags} --calib {name}")
    as_released(stored)
    output(f"calibrate {' '.join(written.CALIBRATIONS[name])} --out made.calib")
    assert_holds(condensed(stored), condensed(run(f"{model} {flags} --calib made.calib")))


def test_a_calibration_is_replaced_by_its_kind():
    output("calibrate tiny.onnx some.npy --out tiny.calib")
    assert Path("tiny.calib").read_bytes().startswith(b"mgs-infer calibration ")
    assert report(f"run {TINY} --limit 1 --calib tiny.calib")["calibration_images"] == 12


@pytest.mark.parametrize("name", written.FINISHED_SWEEPS)
def test_finished_journal(name, as_released):
    # The release took any output for class scores, which for these features was wrong.
    line = written.FINISHED_SWEEPS[name] + " --metric top1" * (name == "output.journal")
    document = report(f"{line} --journal {name}")
    assert document["work"]["resumed_images"] == document["images"]
    as_released(without(document, "work"))
    assert_holds(condensed(results(line)), condensed(document))


def test_a_journal_that_had_the_wrong_metric_starts_again():
    document = report(f"{written.FINISHED_SWEEPS['output.journal']} --journal output.journal")
    assert (document["work"]["resumed_images"], document["scoring"]["metric"]) == (0, "snr")


def test_killed_sweep_resumes(as_released):
    (journal,) = Path().glob(JOURNALS)
    done = read_json(journal)["images"]
    document = report(written.KILLED_SWEEP)
    work = document.pop("work")
    assert 0 < done < 120
    assert (work["resumed_images"], work["decoded_images"]) == (done, 120 - done)
    assert not journal.exists()
    as_released(document)
    assert report(written.KILLED_SWEEP)["points"] == document["points"]


def test_the_journal_of_a_search_opens():
    """Which of its trials still apply is not promised, but none may change the verdict."""
    resumed = results(f"{written.RECOMMEND} --journal recommend.journal")
    assert_holds(condensed(results(written.RECOMMEND)), condensed(resumed))


def test_the_same_layers_are_saved_again():
    stored = dict(np.load("layers.npz"))
    output(f"{written.SAVE} --save layers.npz")
    assert_holds(condensed(stored), condensed(dict(np.load("layers.npz"))))


def test_the_same_streams_are_made_again():
    output(f"{written.EXPORT} --out made")
    for file in Path("streams-counter").glob("*.hex"):
        assert Path("made", file.name).read_bytes() == file.read_bytes(), file.name
    stored, made = (read_json(f"{each}/manifest.json") for each in ("streams-counter", "made"))
    for stream in stored["streams"] + made["streams"]:
        stream["energy"] = form_of(stream["energy"])
    assert stored["format_version"] == 2
    assert_holds(condensed(stored), condensed(made))


def replay(*words):
    command = [HW / "replay", *words, "--simulator", "icarus", "--json"]
    return json.loads(subprocess.check_output(command))


def test_streams_replay(as_released):
    as_released(replay("streams-counter"))


@pytest.fixture
def design():
    shutil.unpack_archive("design.tar.xz")
    return read_json("design/report.json")


def test_a_design_replays_on_its_own_rtl(design, as_released):
    as_released(replay("design/streams", "--rtl", "design/rtl"))


def test_the_config_of_a_design_repeats_its_winner(design, as_released):
    best = design["best"]
    line = f"{TINY} --calib spare.npy"
    by_config = run(f"{line} --config design/config.json --unit {best['energy']['unit']}")
    np.testing.assert_array_equal(
        run(f"{line} {' '.join(best['flags'])}")["outputs"], by_config["outputs"]
    )
    as_released(by_config)


def test_a_design_is_replaced_by_force(design):
    output(f"{written.RECOMMEND} --max-loss 11 --out design --force")
    assert read_json("design/report.json")["settings"]["max_loss"] == 11
