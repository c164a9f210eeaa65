"""Reads and checks a folder from `mgs-infer export`. docs/reference/streams.md has the format."""

import array
import codecs
import json
import re
import sys
from dataclasses import dataclass
from pathlib import Path

from ..common.fields import Fields
from ..common.parameters import NARROW_BITS, OPERAND_BITS, WIDE_BITS, Operand, Parameters
from ..common.tools import FlowError
from ..common.units import DESIGNS, UNITS

ARRAY_VERSION = 3  # the newest; array_streams.py reads it
COUNTS = range(2**31)
POSITIVE_COUNTS = range(1, 2**31)
DOT_FILES = ("expected.hex", "expected_mac.hex", "overflows.hex")
LARGEST_FINITE_CODE = {"e4m3": 0x7E, "e5m2": 0x7B}
# Bytes of a line with its newline.
MAC_LINE = 8
DOT_LINE = 9


@dataclass(frozen=True)
class Stream:
    layer: str
    parameters: Parameters
    k: int
    first_dot: int
    dots: int
    first_mac: int
    overflows: int

    @property
    def macs(self) -> int:
        return self.k * self.dots

    @property
    def label(self) -> str:
        return printable(self.layer)


@dataclass(frozen=True)
class Export:
    folder: Path
    unit: str | None  # the one that `export --unit` named
    streams: list[Stream]
    files: dict[str, bytes]  # with LF line ends, so that every line has the same length

    def operand_lines(self, stream: Stream) -> bytes:
        start = stream.first_mac * MAC_LINE
        return self.files["operands.hex"][start : start + stream.macs * MAC_LINE]

    def least_operands(self, stream: Stream) -> tuple[int, int]:
        """The least weight and the least activation of an integer stream."""
        words = set(operand_words(self.operand_lines(stream)))
        w, x = (min((word >> shift & 0xFFF ^ 0x800) - 0x800 for word in words) for shift in (12, 0))
        return w, x

    def write_dots(self, picks: list[tuple[Stream, range]], folder: Path) -> None:
        """Writes the four files, with only these dot products of these streams."""
        for name, content in self.files.items():
            with (folder / name).open("wb") as file:
                for stream, dots in picks:
                    start, size = stream.first_dot * DOT_LINE, DOT_LINE
                    if name == "operands.hex":
                        start, size = stream.first_mac * MAC_LINE, stream.k * MAC_LINE
                    file.write(content[start + dots.start * size : start + dots.stop * size])


def printable(name: str) -> str:
    """Safe for a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in name)


def operand_words(lines: bytes) -> "array.array[int]":
    # A zero in place of each newline makes a line one 32-bit word.
    words = array.array("I", bytes.fromhex("0" + lines[:-1].replace(b"\n", b"0").decode()))
    if sys.byteorder == "little":
        words.byteswap()
    return words


def read_unmarked(path: Path) -> bytes:
    """A file as UTF-8 without a byte-order mark."""
    content = path.read_bytes()
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", errors="replace").encode()
    return content.removeprefix(codecs.BOM_UTF8)


def read_hex(path: Path, digits: int, lines: int) -> bytes:
    content = read_unmarked(path).replace(b"\r\n", b"\n")
    count = len(content) // (digits + 1)
    newlines = b"\n" * count
    # Exports have millions of lines, so only a file that has been edited is read line by line.
    if not (
        len(content) == count * (digits + 1)
        and content[digits :: digits + 1] == newlines
        and content.translate(None, b"0123456789abcdefABCDEF") == newlines
    ):
        words = [line.strip() for line in content.rstrip().splitlines()]
        pattern = re.compile(b"[0-9a-fA-F]{%d}" % digits)
        for number, word in enumerate(words, 1):
            if not pattern.fullmatch(word):
                shown = ascii(word[:20].decode("latin-1"))
                raise FlowError(f"{path}: line {number}: expected {digits} hex digits, not {shown}")
        content, count = b"".join(word + b"\n" for word in words), len(words)
    if count != lines:
        raise FlowError(f"{path}: has {count} lines, but the manifest says {lines}")
    return content


def parse_parameters(fields: Fields, version: int) -> Parameters:
    number_format = fields.typed("format", str, "text")
    if number_format not in NARROW_BITS:
        raise fields.wrong("format", "one of " + ", ".join(NARROW_BITS))
    is_fp8 = number_format != "int"
    if is_fp8:
        for side in "wx":
            fields.expect(f"{side}_bits", 8, f"for {number_format}")
            fields.expect(f"{side}_signed", True, f"for {number_format}")
    w, x = (
        Operand(
            fields.integer(f"{side}_bits", OPERAND_BITS),
            fields.typed(f"{side}_signed", bool, "true or false"),
        )
        for side in "wx"
    )
    usual_wide = WIDE_BITS[number_format]
    if version == 1:
        fields.expect("wide_bits", usual_wide, f"for {number_format}")
        if fields.values.get("acc", "mgs") != "mgs":
            raise fields.wrong("acc", '"mgs" in format_version 1')
    policy = "mgs" if version == 1 else fields.typed("acc", str, "text")
    policies = dict.fromkeys(each.policy for each in DESIGNS.values() if each.is_fp8 == is_fp8)
    if policy not in policies:
        raise fields.wrong("acc", "one of " + ", ".join(policies))
    narrow_widths = NARROW_BITS[number_format]
    if policy == "wide":
        # It has no narrow register, so the manifest's width means nothing.
        return Parameters(
            number_format, w, x, narrow_widths[0], wide_width(fields, 4, usual_wide), policy
        )
    acc_bits = fields.integer("acc_bits", narrow_widths)
    return Parameters(
        number_format, w, x, acc_bits, wide_width(fields, acc_bits, usual_wide), policy
    )


def wide_width(fields: Fields, least: int, most: int) -> int:
    return fields.integer("wide_bits", range(least, most + 1))


def parse_stream(fields: Fields, version: int, first_dot: int, first_mac: int) -> Stream:
    stream = Stream(
        fields.typed("layer", str, "text"),
        parse_parameters(fields, version),
        fields.integer("k", POSITIVE_COUNTS),
        first_dot,
        fields.integer("dots", POSITIVE_COUNTS),
        first_mac,
        fields.integer("overflows", COUNTS),
    )
    fields.expect("macs", stream.macs, "k times dots")
    fields.expect("first_dot", first_dot, "the dots of the streams before it")
    fields.expect("first_mac", first_mac, "the MACs of the streams before it")
    return stream


def open_manifest(folder: Path) -> tuple[Fields, int]:
    """With its format_version."""
    if not folder.is_dir():
        raise FlowError(f"{folder}: not a folder; `mgs-infer export --out DIR` makes one")
    path = folder / "manifest.json"
    try:
        # Only layer names and settings can be other than ASCII, and no result depends on them.
        document = json.loads(read_unmarked(path).decode(errors="replace"))
    except (ValueError, RecursionError) as error:
        raise FlowError(f"{path}: not valid JSON: {error}") from None
    manifest = Fields(document, str(path))
    version = manifest.integer("format_version", POSITIVE_COUNTS)
    if version > ARRAY_VERSION:
        raise FlowError(
            f"{path}: format_version {version} is newer than this program, which reads "
            f"up to {ARRAY_VERSION}; update it, or export again"
        )
    return manifest, version


def read_manifest(folder: Path) -> tuple[list[Stream], str | None]:
    manifest, version = open_manifest(folder)
    path = manifest.place
    if version == ARRAY_VERSION:
        raise manifest.error("these are an array's streams, and this needs those of one lane")
    streams: list[Stream] = []
    dots = macs = 0
    for index, entry in enumerate(manifest.typed("streams", list, "a list")):
        streams.append(parse_stream(Fields(entry, f"{path}: stream {index}"), version, dots, macs))
        dots += streams[-1].dots
        macs += streams[-1].macs
    if not streams:
        raise FlowError(f"{path}: there are no dot products")
    manifest.expect("dots", dots, "the sum over its streams")
    manifest.expect("macs", macs, "the sum over its streams")
    unit = manifest.typed("unit", str, "text") if "unit" in manifest.values else None
    if unit is not None and not (
        unit in UNITS and all(each.parameters.takes(UNITS[unit]) for each in streams)
    ):
        raise manifest.wrong("unit", "the name of a unit that can run the streams")
    return streams, unit


def allowed_fields(number_format: str, operand: Operand) -> tuple[set[int], str]:
    """The 12-bit fields that an operand may have, and their description."""
    if number_format != "int":
        codes = {code for code in range(256) if code & 0x7F <= LARGEST_FINITE_CODE[number_format]}
        return codes, f"a finite {number_format} code"
    values = {value & 0xFFF for value in range(operand.least, operand.most + 1)}
    return values, f"within {operand.bits} {'signed' if operand.signed else 'unsigned'} bits"


def check_operands(path: Path, lines: bytes, stream: Stream) -> None:
    def wrong(index: int, cause: str) -> FlowError:
        return FlowError(f"{path}: line {stream.first_mac + index + 1}: {cause}")

    flags, wanted = lines[::MAC_LINE], (b"0" * (stream.k - 1) + b"1") * stream.dots
    if flags != wanted:
        index = next(i for i in range(stream.macs) if flags[i] != wanted[i])
        cause = f"the first digit must be {wanted[index]:c}, as the manifest says k = {stream.k}"
        raise wrong(index, cause)

    words = operand_words(lines)
    distinct = set(words)
    p = stream.parameters
    for side, shift, operand in ("w", 12, p.w), ("x", 0, p.x):
        allowed, description = allowed_fields(p.format, operand)
        if not {word >> shift & 0xFFF for word in distinct} <= allowed:
            fields = (word >> shift & 0xFFF for word in words)
            index, field = next(each for each in enumerate(fields) if each[1] not in allowed)
            raise wrong(index, f"operand {side} = {field:03x} is not {description}")


def check_overflows(path: Path, content: bytes, stream: Stream) -> None:
    lines = content[stream.first_dot * DOT_LINE : (stream.first_dot + stream.dots) * DOT_LINE]
    total = sum(int(line, 16) for line in lines.split())
    if total != stream.overflows:
        raise FlowError(
            f"{path}: the counts of layer '{stream.label}' add up to {total}, but the manifest "
            f"says {stream.overflows}"
        )


def read_export(folder: Path) -> Export:
    streams, unit = read_manifest(folder)
    macs = sum(stream.macs for stream in streams)
    dots = sum(stream.dots for stream in streams)
    files = {"operands.hex": read_hex(folder / "operands.hex", MAC_LINE - 1, macs)}
    files |= {name: read_hex(folder / name, DOT_LINE - 1, dots) for name in DOT_FILES}
    export = Export(folder, unit, streams, files)
    for stream in streams:
        check_operands(folder / "operands.hex", export.operand_lines(stream), stream)
        check_overflows(folder / "overflows.hex", files["overflows.hex"], stream)
    return export
