"""Calls the command under test."""

import csv
import json
import os
import re
import shlex
import subprocess
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[3]
BUILD = ROOT / os.environ.get("MGS_BUILD_DIR", "build")
# record.py names that of the release.
HW = ROOT / os.environ.get("MGS_HW_DIR", "hw")


def words(line):
    return [str(BUILD / "mgs-infer"), *shlex.split(line)]


def call(line):
    return subprocess.run(words(line), capture_output=True, text=True, check=False)


def output(line):
    done = call(line)
    assert done.returncode == 0, done.stderr
    return done.stdout


def report(line):
    return json.loads(output(f"{line} --json -"))


def run(line):
    """The document of `run`, with the model's outputs."""
    return report(f"run {line} --output out.npy") | {"outputs": np.load("out.npy")}


def flags_in(text):
    return set(re.findall(r"--[a-z][a-z-]*", text))


def flags_listed(help_text):
    """Those that have an entry of their own. As a dict, to which a later release may add."""
    return dict.fromkeys(re.findall(r"^  (--[a-z][a-z\d-]*)", help_text, re.MULTILINE), True)


def words_in(text):
    return set(re.findall(r"[\w-]+", text))


def read_json(path):
    return json.loads(Path(path).read_text())


def read_page(path):
    """The JSON document that a page holds."""
    pattern = r'<script[^>]*type="application/json"[^>]*>(.*?)</script>'
    return json.loads(re.search(pattern, Path(path).read_text(), re.DOTALL)[1])


def read_columns(path):
    """Each column of a CSV file by its heading, with numbers as numbers."""

    def parsed(cell):
        return float(cell) if re.fullmatch(r"-?[\d.]+(e[-+]?\d+)?", cell) else cell

    headings, *rows = csv.reader(Path(path).read_text().splitlines())
    return {name: [parsed(row[i]) for row in rows] for i, name in enumerate(headings)}
