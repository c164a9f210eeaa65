"""Holds the includes to the order of folders that docs/developers/architecture.md gives."""

import re

from support import ROOT

PAGE = (ROOT / "docs/developers/architecture.md").read_text()
ORDER = re.findall(r"^\| `src/(\w+)/` \|", PAGE, re.MULTILINE)


def includes(folder):
    """Each file, with the folder of each header of the project that it includes."""
    for file in sorted((ROOT / folder).rglob("*")):
        if file.suffix in (".cc", ".h"):
            for header in re.findall(r'^#\s*include ["<]([\w./-]+)[">]', file.read_text(), re.M):
                first, slash, _ = header.partition("/")
                if slash and first in (*ORDER, "mgs", ".."):
                    yield str(file.relative_to(ROOT)), first


def outside(folder, allowed):
    found = list(includes(folder))
    assert found
    return [f"{file} includes {used}/" for file, used in found if used not in allowed]


def test_the_page_lists_every_folder():
    assert sorted(ORDER) == sorted(folder.name for folder in (ROOT / "src").iterdir())


def test_folders_include_only_those_before_them():
    for index, name in enumerate(ORDER):
        assert outside(f"src/{name}", {"mgs", *ORDER[: index + 1]}) == []


def reached(file, seen):
    """The project's headers that a file includes, also through others, each with its way there."""
    for header in re.findall(r'^#\s*include "([\w./-]+)"', (ROOT / "src" / file).read_text(), re.M):
        if header not in seen and (ROOT / "src" / header).exists():
            seen[header] = f"{seen.get(file, file)} -> {header}"
            reached(header, seen)
    return seen


def below_the_contract(file):
    inner = re.compile(r"kernels/|ops/|layers/cpu/|backends/\w+/")
    return [way for header, way in reached(file, {}).items() if inner.match(header)]


def touches_tensors(file):
    code = re.sub(r"//.*", "", (ROOT / "src" / file).read_text())
    return re.findall(
        r"\bTensor\b|\.floats\(|\.elements<|\b(?:Real|Int)At\(|\bfeeds?_?\[.*?\]\[", code
    )


def sources(*folders):
    files = [file for folder in folders for file in (ROOT / "src" / folder).rglob("*.*")]
    assert files
    return [str(file.relative_to(ROOT / "src")) for file in files]


def test_studies_reach_no_kernel_and_no_back_end_but_through_the_contract():
    for file in sources("program", "study", "cost", "calibrations"):
        assert below_the_contract(file) == []
    assert below_the_contract("quantize/quantize_layer.cc"), "the check must see through headers"


def test_studies_read_no_tensor():
    for file in sources("study", "cost", "report"):
        assert touches_tensors(file) == [], file
    assert touches_tensors("backends/host/host_program.cc")


def test_public_headers_stand_alone():
    assert outside("include", {"mgs"}) == []


def test_the_command_is_a_client_of_the_public_interface():
    assert outside("tools/mgs-infer", {"mgs", "util"}) == []
