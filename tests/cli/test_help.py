"""How each command's --help is laid out."""

import re
import shlex
import shutil

import pytest
from networks import mixed_images, mixed_network
from support import call

WITH_A_FIRST_RUN = ["recommend", "run", "profile", "sweep", "plan", "export", "calibrate"]
WITH_A_FIRST_RUN += ["quantize", "inspect"]
OTHERS = ["dot", "devices", "theory overflow", "theory run-length", "theory sum-error"]


def sections(command):
    """The text under each heading, in order."""
    _, *blocks = call(*command.split(), "--help", check=True).stdout.split("\n\n")
    return dict(block.split(":\n", 1) for block in blocks if not block.startswith(" "))


def flags_in(text):
    return re.findall(r"^  (--[\w-]+)", text, re.MULTILINE)


def test_recommend_leads_with_the_few_flags_of_a_first_run():
    found = sections("recommend")
    first = ["--array", "--max-loss", "--calib", "--preprocess", "--sample", "--out", "--html"]
    assert flags_in(found["For a first run"]) == first
    assert "--workloads" in flags_in(found["Goal"])


@pytest.mark.parametrize("command", WITH_A_FIRST_RUN)
def test_the_example_comes_first_and_needs_only_the_first_flags(command):
    found = sections(command)
    assert list(found)[:3] == ["Example", "Positionals", "For a first run"]
    (example,) = found["Example"].splitlines()
    assert set(re.findall(r"--[\w-]+", example)) <= set(flags_in(found["For a first run"]))


@pytest.mark.parametrize("command", WITH_A_FIRST_RUN)
def test_the_example_runs(command):
    shutil.move(mixed_network(), "model.onnx")
    inputs = {"images/": mixed_images(8), "training-images/": mixed_images(4, "train.npy", seed=1)}
    program, *words = shlex.split(sections(command)["Example"])
    assert (program, words[0]) == ("mgs-infer", command)
    done = call(*(inputs.get(word, word) for word in words))
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("command", WITH_A_FIRST_RUN + OTHERS)
def test_each_flag_is_listed_once_within_100_columns(command):
    found = sections(command)
    del found["Examples"]
    text = "\n".join(found.values())
    assert len(flags_in(text)) == len(set(flags_in(text))) > 0
    assert max(map(len, text.splitlines())) <= 100
