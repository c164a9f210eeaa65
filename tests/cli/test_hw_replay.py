"""hw/replay as a command: on the engine's exports, and on folders that are not right."""

import codecs
import json
from pathlib import Path

import pytest
from hw_support import (
    hw,
    hw_refused,
    hw_report,
    int_stream,
    random_fp8_stream,
    random_int_stream,
    write_streams,
)
from support import BUNDLED, call

FILES = ["manifest.json", "operands.hex", "expected.hex", "expected_mac.hex", "overflows.hex"]


def export_bundled(images, *flags):
    options = ["--layer", "*", "--max-macs", 100_000, "--calib-limit", 4, "--out", "exported"]
    done = call("export", BUNDLED, images, *options, *flags)
    assert done.returncode == 0, done.stderr
    return Path("exported")


def set_line(path, number, text):
    lines = path.read_text().splitlines()
    lines[number - 1] = text
    path.write_text("\n".join(lines) + "\n")


@pytest.fixture
def folder():
    integers = int_stream([[3, -4], [100, 100]], [[5, 6], [20, 20]], 12)
    return write_streams(integers, random_fp8_stream(2, 3))


@pytest.mark.parametrize(
    "flags",
    [
        ["--acc-bits", 12],
        ["--weight-bits", 5, "--act-bits", 7, "--acc-bits", 9, "--operands", "stored"],
        ["--format", "e4m3"],
        ["--format", "e5m2"],
    ],
)
def test_the_rtl_agrees_with_the_engine_on_the_bundled_model(fashion, flags):
    folder = export_bundled(fashion, *flags)
    manifest = json.loads((folder / "manifest.json").read_text())
    found = hw_report("replay", folder)
    assert (found["dots"], found["macs"]) == (manifest["dots"], manifest["macs"])
    assert found["mismatches"] == 0
    for stream, replayed in zip(manifest["streams"], found["streams"], strict=True):
        dmac = replayed["units"]["int_dmac" if stream["format"] == "int" else "fp8_dmac"]
        assert (dmac["dots"], dmac["overflows"]) == (stream["dots"], stream["overflows"])
        assert dmac["overflows"] > 0


def test_the_table_says_what_was_compared(folder):
    lines = hw("replay", folder).stdout.splitlines()
    assert " ".join(lines[3].split()) == "s8 x u8, 12-bit narrow int_dmac 1 2 4 1 6 0"
    assert lines[-1] == "All results and overflow counts agree: 4 dot products, 10 MACs"


@pytest.mark.parametrize(
    ("file", "line", "text", "units", "saying"),
    [
        ("operands.hex", 1, "0004005", 3, "line 1: result fffffffc with 0 overflows, expected"),
        ("expected.hex", 2, "00000fa1", 1, "line 2: result 00000fa0 with 1 overflows, expected"),
        ("expected_mac.hex", 2, "00000fa1", 2, "int_mac, layer 'layer0'"),
        ("expected.hex", 4, "3f800001", 3, "fp8_dmac, layer 'layer1', dot product on line 4"),
        ("expected_mac.hex", 3, "3f800001", 1, "fp8_mac, layer 'layer1', dot product on line 3"),
    ],
)
def test_a_changed_value_fails(folder, file, line, text, units, saying):
    set_line(folder / file, line, text)
    done = hw("replay", folder)
    assert done.returncode == 1
    assert saying in done.stderr
    assert f"(mismatches: {units})" in done.stderr
    assert "agree" not in done.stdout


def test_an_overflow_moved_to_another_dot_product_fails(folder):
    set_line(folder / "overflows.hex", 1, "00000001")
    set_line(folder / "overflows.hex", 2, "00000000")
    done = hw("replay", folder)
    assert done.returncode == 1
    assert "(mismatches: 2)" in done.stderr


@pytest.mark.parametrize(
    "encode",
    [
        lambda text: codecs.BOM_UTF8 + text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.rstrip().encode(),
        lambda text: (text.replace("\n", " \n") + "\n").encode(),
    ],
)
def test_files_that_an_editor_has_saved(folder, encode):
    plain = hw_report("replay", folder)
    for name in FILES:
        (folder / name).write_bytes(encode((folder / name).read_text()))
    assert hw_report("replay", folder) == plain


@pytest.mark.parametrize("name", FILES)
def test_a_file_that_is_missing_cut_or_too_long(folder, name):
    path = folder / name
    text = path.read_text()
    for content in "", text[:-4], text + text:
        path.write_text(content)
        hw_refused("replay", folder, saying=[str(path)])
    path.unlink()
    hw_refused("replay", folder, saying=[str(path), "No such file"])


@pytest.mark.parametrize(
    ("file", "line", "text", "saying"),
    [
        ("operands.hex", 2, "1ffc00g", "line 2: expected 7 hex digits"),
        ("operands.hex", 2, "", "line 2: expected 7 hex digits"),
        ("operands.hex", 2, "0ffc006", "line 2: the first digit must be 1"),
        ("operands.hex", 1, "2003005", "line 1: the first digit must be 0"),
        ("operands.hex", 3, "0080014", "line 3: operand w = 080 is not within 8 signed bits"),
        ("operands.hex", 3, "0064fff", "line 3: operand x = fff is not within 8 unsigned bits"),
        ("operands.hex", 5, "007f000", "line 5: operand w = 07f is not a finite e4m3 code"),
        ("operands.hex", 5, "0000f80", "line 5: operand x = f80 is not a finite e4m3 code"),
        ("expected.hex", 1, "xxxxxxxx", "line 1: expected 8 hex digits"),
        ("overflows.hex", 1, "00000005", "add up to 6, but the manifest says 1"),
    ],
)
def test_a_bad_line(folder, file, line, text, saying):
    set_line(folder / file, line, text)
    hw_refused("replay", folder, saying=[file, saying])


@pytest.mark.parametrize(
    ("stream", "change", "saying"),
    [
        (None, {"format_version": 4}, "format_version 4 is newer"),
        (None, {"format_version": 2}, 'stream 0: "acc" is missing'),
        (0, {"acc": "clip"}, '"acc" must be "mgs" in format_version 1'),
        (None, {"streams": [], "dots": 0, "macs": 0}, "no dot products"),
        (None, {"streams": [3]}, "stream 0: expected a JSON object"),
        (None, {"dots": 5}, '"dots" must be 4'),
        (None, {"macs": 9}, '"macs" must be 10'),
        (0, {"dots": 0}, '"dots" must be an integer from 1'),
        (0, {"k": 1}, '"macs" must be 2'),
        (0, {"format": "fp32"}, '"format" must be one of'),
        (0, {"acc_bits": "12; x"}, '"acc_bits" must be an integer from 4 to 32'),
        (0, {"w_bits": 10}, '"w_bits" must be an integer from 2 to 9'),
        (0, {"x_signed": 1}, '"x_signed" must be true or false'),
        (0, {"wide_bits": 64}, '"wide_bits" must be 32'),
        (1, {"acc_bits": 4}, 'stream 1: "acc_bits" must be an integer from 5 to 12'),
        (1, {"first_mac": 3}, '"first_mac" must be 4'),
        (1, {"first_dot": 0}, '"first_dot" must be 2'),
    ],
)
def test_a_bad_manifest(folder, stream, change, saying):
    manifest = json.loads((folder / "manifest.json").read_text())
    (manifest if stream is None else manifest["streams"][stream]).update(change)
    (folder / "manifest.json").write_text(json.dumps(manifest))
    hw_refused("replay", folder, saying=["manifest.json", saying])


def test_names_are_only_text():
    name = 'a "b" $(c) `d`\n\x1b[2J é'
    fields, *arrays = random_int_stream(2, 2)
    folder = write_streams((fields | {"layer": name}, *arrays), folder="my 'streams' $x")
    assert hw_report("replay", folder)["streams"][0]["layer"] == name
    set_line(folder / "expected.hex", 1, "12345678")
    assert "`d`\\n\\x1b[2J é'" in hw("replay", folder).stderr


@pytest.mark.parametrize("simulator", ["verilator", "icarus"])
def test_waveform(folder, simulator):
    flags = ["--wave", "dmac.vcd", "--simulator", simulator]
    hw_refused("replay", folder, *flags, saying=["--stream"])
    assert hw_report("replay", folder, *flags, "--stream", 0)["macs"] == 4
    wave = Path("dmac.vcd").read_text()
    assert " spill " in wave
    assert "b00000000000000000000111110100000 " in wave or "b111110100000 " in wave
    hw_refused("replay", folder, *flags, "--stream", 0, saying=["dmac.vcd exists"])
    assert Path("dmac.vcd").read_text() == wave


def test_bad_arguments(folder):
    hw_refused("replay", "nowhere", saying=["nowhere", "not a folder"])
    hw_refused("replay", folder, "--stream", 2, saying=["--stream", "0 to 1"])
    hw_refused("replay", folder, "--rtl", ".", saying=["--rtl", "mac_unit.sv"])
    for arguments in [], [folder, "--stress", 0], [folder, "--simulator", "vcs"]:
        assert hw("replay", *arguments).returncode == 2
