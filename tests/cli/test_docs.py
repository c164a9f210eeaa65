"""Runs the examples of the README and docs/, and checks their links.

docs/developers/checks.md says how to write an example. With MGS_UPDATE_DOCS=1, output that has
changed is written into the pages instead of failing the test.
"""

import contextlib
import difflib
import importlib.util
import io
import itertools
import os
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from support import BUILD, BUNDLED, FASHION, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SOURCES = [".ci", "cmake", "examples", "hw", "include", "models", "python", "src", "tests", "tools"]
DEBIAN_FASHION = "/usr/share/datasets/fashion-mnist"
FENCE = re.compile(r"^( *)```(\S*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
# What differs from run to run, or from machine to machine.
VARYING = [
    (r"[\d.,]+ (images/s|tokens/s|ms|s)\b", r"N \1"),
    (r"\(\w+, \d+ threads?\)", "(MACHINE)"),
]
ANYTHING = "..."


def name_of(page):
    return str(page.relative_to(ROOT))


@dataclass
class Example:
    language: str
    code: str
    line: int  # of the page, from 0
    output: slice | None  # the lines of the page that record it


def commands_in(lines, start, stop):
    at = start
    while at < stop:
        assert lines[at].startswith("$ "), f"line {at + 1}: a console block starts with '$ '"
        first = at
        while lines[at].endswith("\\"):
            at += 1
        if here_document := re.search(r"<<'?(\w+)'?$", lines[at]):
            at = lines.index(here_document[1], at, stop)
        end = next((i for i in range(at + 1, stop) if lines[i].startswith("$ ")), stop)
        yield Example("console", "\n".join(lines[first : at + 1])[2:], first, slice(at + 1, end))
        at = end


def examples_in(text):
    def lines_of(block):
        return text.count("\n", 0, block.start(3)), text.count("\n", 0, block.end(3))

    blocks = list(FENCE.finditer(text))
    for block, following in zip(blocks, [*blocks[1:], None], strict=False):
        if block[2] not in ("console", "python"):
            continue
        start, stop = lines_of(block)
        assert not block[1], f"line {start}: an example cannot be indented"
        if block[2] == "console":
            yield from commands_in(text.split("\n"), start, stop)
            continue
        is_adjacent = following and text[block.end() : following.start()].isspace()
        output = slice(*lines_of(following)) if is_adjacent and following[2] == "text" else None
        yield Example("python", block[3], start, output)


class Reader:
    """Follows one page in the current folder, which gets what examples use of a checkout."""

    def __init__(self, page, scratch):
        self.page = page
        self.saved_variables = scratch / "variables"
        self.names = {"__name__": "__main__"}
        path = [str(BUILD), str(Path(sys.executable).parent), os.environ["PATH"]]
        self.variables = os.environ | {
            "PATH": os.pathsep.join(path),
            "PYTHONPATH": str(BUILD / "python"),
        }
        Path("models").mkdir()
        shutil.copy(BUNDLED, "models")
        for folder in ("examples", "hw"):
            Path(folder).symlink_to(ROOT / folder)
        Path("build").mkdir()
        for example in ("new-policy", "widths"):
            Path("build", example).symlink_to(BUILD / example)

    def run(self, example):
        code = example.code.replace(DEBIAN_FASHION, str(FASHION))
        if example.language == "python":
            printed = self.run_python("\n" * example.line + code)
        else:
            printed = self.run_shell(code)
        return printed.replace(str(FASHION), DEBIAN_FASHION).rstrip().splitlines()

    def run_python(self, code):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(compile(code, self.page, "exec"), self.names)
        return printed.getvalue()

    def run_shell(self, code):
        # Each command has a shell of its own, which hands its variables on to the next.
        done = subprocess.run(
            ["bash", "-aeo", "pipefail", "-c", f'{code}\nenv -0 >"$0"', self.saved_variables],
            env=self.variables,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=300,
            check=False,
        )
        assert done.returncode == 0, f"$ {code}\n{done.stdout}"
        entries = os.fsdecode(self.saved_variables.read_bytes()).split("\0")[:-1]
        self.variables = dict(entry.split("=", 1) for entry in entries)
        return done.stdout


def masked(lines):
    """Without times, and without the spaces that line up a table around them."""
    result, in_timed_table = [], False
    for line in lines:
        if in_timed_table:
            line = re.sub(r"  [\d.,]+$", "  N", line)
        in_timed_table = line.endswith("  images/s") or (in_timed_table and bool(line))
        for pattern, replacement in VARYING:
            line = re.sub(pattern, replacement, line)
        result.append(" ".join(line.split()))
    return result


def pattern_of(line):
    """A line that is only `...` stands for any lines; within a line it stands for any text."""
    if line == ANYTHING:
        return r"(?:.*\n)*?"
    return ".*".join(map(re.escape, line.split(ANYTHING))) + "\n"


def matches(recorded, printed):
    pattern = "".join(map(pattern_of, masked(recorded)))
    return bool(re.fullmatch(pattern, "".join(line + "\n" for line in masked(printed))))


def rewritten(recorded, printed):
    """The printed lines, with the recorded `...` in their old places as far as can be told."""
    old = masked(recorded)
    patterns = [line for line in old if line != ANYTHING]
    new = [
        next((each for each in patterns if re.fullmatch(pattern_of(each), line + "\n")), line)
        for line in masked(printed)
    ]
    result = []
    for kind, i, j, k, m in difflib.SequenceMatcher(None, old, new, False).get_opcodes():
        lines = printed[k:m]
        if kind == "equal":
            lines = [a if ANYTHING in a else b for a, b in zip(recorded[i:j], lines, strict=True)]
        elif ANYTHING in old[i:j]:
            before, after = old[i:j].index(ANYTHING), old[i:j][::-1].index(ANYTHING)
            if before + after < len(lines):
                lines = [*lines[:before], ANYTHING, *lines[len(lines) - after :]]
        result += lines
    return result if matches(result, printed) else printed


def lacks_pytorch(example):
    needs_it = re.search(r"\b(import|from) (mgs_infer\.)?torch\b", example.code)
    return needs_it and not importlib.util.find_spec("torch")


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_examples_print_what_the_page_says(page, tmp_path_factory):
    text = page.read_text()
    lines = text.split("\n")
    reader = Reader(page, tmp_path_factory.mktemp("reader"))
    changes, complaints = [], []
    examples = list(examples_in(text))
    # Later examples may build on the first that needs PyTorch.
    runnable = list(itertools.takewhile(lambda each: not lacks_pytorch(each), examples))
    for example in runnable:
        printed = reader.run(example)
        if example.output is not None and not matches(lines[example.output], printed):
            new = rewritten(lines[example.output], printed)
            changes.append((example.output, new))
            place = f"{name_of(page)}:{example.line + 1}"
            complaints += difflib.unified_diff(lines[example.output], new, place, lineterm="")
    if changes and os.environ.get("MGS_UPDATE_DOCS") == "1":
        for output, new in reversed(changes):
            lines[output] = new
        page.write_text("\n".join(lines))
    elif changes:
        pytest.fail("\n".join([*complaints, "MGS_UPDATE_DOCS=1 records the new output."]), False)
    if runnable != examples:
        pytest.importorskip("torch")


def test_only_times_and_dots_are_passed_over():
    recorded = [
        "at 9.5 images/s (avx2, 2 threads)",
        "top-1  images/s",
        "92.6   1.5",
        "...",
        "a ...",
    ]
    printed = ["at 10.1 images/s (neon, 1 thread)", "top-1  images/s", "92.6  10.5", "", "b", "a c"]
    assert matches(recorded, printed)
    assert not matches(recorded, [line.replace("92.6", "92.7") for line in printed])
    assert not matches(recorded, [*printed, "more"])
    assert not matches([], ["more"])


def test_rewriting_keeps_the_dots():
    recorded = ["1 image(s)", "...", "sum ...", "old"]
    printed = ["1 image", "a", "b", "sum 3", "new"]
    assert rewritten(recorded, printed) == ["1 image", "...", "sum ...", "new"]


def prose_of(page):
    return FENCE.sub("", page.read_text())


def anchors_of(page):
    """As GitHub makes them from the headings."""
    anchors = set()
    for heading in re.findall(r"^#+ (.*)", prose_of(page), re.MULTILINE):
        anchor = stem = re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")
        repeats = 0
        while anchor in anchors:
            repeats += 1
            anchor = f"{stem}-{repeats}"
        anchors.add(anchor)
    return anchors


def links_of(page):
    """Each relative link, as its file and its anchor."""
    for link in re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose_of(page))):
        if not re.match(r"[a-z]+:", link):
            path, _, anchor = link.partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


def resolves(path, anchor):
    return path.exists() and (not anchor or anchor in anchors_of(path))


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_resolve(page):
    assert [link for link in links_of(page) if not resolves(*link)] == []


def test_the_index_lists_every_page():
    index = ROOT / "docs/README.md"
    assert set(PAGES) - {path for path, _ in links_of(index)} <= {index, ROOT / "README.md"}


def test_pages_that_the_source_names_exist():
    files = [*ROOT.iterdir(), *(file for name in SOURCES for file in (ROOT / name).rglob("*"))]
    missing = [
        f"{name_of(file)}: {found[0]}"
        for file in files
        # What is stored from a release names the pages of that release.
        if file.is_file() and not {"__pycache__", "stored"} & {*file.parts}
        if file.suffix != ".onnx"
        for found in re.finditer(
            r"\b(docs/[\w/-]+\.md)(?:#([\w-]+))?", file.read_text(errors="replace")
        )
        if not resolves(ROOT / found[1], found[2])
    ]
    assert not missing, "\n".join(missing)
