"""The built-in prices may improve. So results are pinned under the table of 0.2.0, as a file."""

from ..support import program
from ..support.recordings import without

TABLE = "--energy-table energy_table.json"


def report(line):
    # Later measurements may settle the doubts about a preset.
    return without(program.report(f"{line} {TABLE}"), "preset_doubts")


def results(line):
    return without(report(line), "settings", "work")


def run(line):
    return without(program.run(f"{line} {TABLE}"), "preset_doubts", "settings", "predictions")
