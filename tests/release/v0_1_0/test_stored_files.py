"""Files that the release wrote open whole, and give the results that they gave then."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest

from ..support.program import HW, output, read_json, report
from ..support.recordings import assert_holds, condensed
from . import written
from .inputs import FASHION, SMALL


@pytest.mark.parametrize(
    "line",
    [
        f"{SMALL} --config config.json",
        f"{SMALL} --config config.json --format e4m3 --acc-bits 6",
        f"{SMALL} --config plan.json",
        f"{FASHION} --limit 2 --config fashion-config.json",
    ],
)
def test_config(line, as_released):
    document = report(f"run {line} --top 1 --output out.npy")
    as_released(document | {"outputs": np.load("out.npy")})


def test_the_same_plan_is_made_again():
    output(f"{written.PLAN} --out made.json")
    assert_holds(read_json("plan.json"), read_json("made.json"))


def test_model_metadata(as_released):
    as_released(report("run small.onnx photo.png --top 10"))


def test_a_stored_run_stands_beside_a_sweep(as_released):
    document = report(f"sweep {FASHION} --limit 12 --beside a=run.json --beside 'b c=run.json'")
    as_released(document["beside"])


@pytest.mark.parametrize("name", written.FINISHED_SWEEPS)
def test_finished_journal(name, as_released):
    document = report(f"{written.FINISHED_SWEEPS[name]} --journal {name}")
    assert document["work"]["decoded_images"] == 0
    assert Path(name).exists()
    as_released(document)


def test_killed_sweep_resumes(as_released):
    (journal,) = Path().glob("mgs-sweep-*.journal")
    done = read_json(journal)["images"]
    document = report(written.KILLED_SWEEP)
    work = document.pop("work")
    assert 0 < done < 12
    assert (work["resumed_images"], work["decoded_images"]) == (done, 12 - done)
    assert not journal.exists()
    as_released(document)
    assert report(written.KILLED_SWEEP)["points"] == document["points"]


@pytest.mark.parametrize("name", written.EXPORTS)
def test_the_same_streams_are_made_again(name):
    output(f"{written.EXPORTS[name]} --out made")
    for file in Path(name).glob("*.hex"):
        assert Path("made", file.name).read_bytes() == file.read_bytes(), file.name
    assert_holds(*(condensed(read_json(f"{each}/manifest.json")) for each in (name, "made")))


# Icarus has nothing to compile. The cycle counts hold the units' latency.
@pytest.mark.parametrize("name", written.EXPORTS)
def test_streams_replay(name, as_released):
    command = [HW / "replay", name, "--simulator", "icarus", "--json"]
    as_released(json.loads(subprocess.check_output(command)))
