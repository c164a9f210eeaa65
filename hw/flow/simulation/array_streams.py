"""Reads and checks an array's streams. docs/reference/streams.md has the format."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..common.array_parameters import ArrayParameters
from ..common.fields import Fields
from ..common.tools import FlowError
from .streams import ARRAY_VERSION, LARGEST_FINITE_CODE, open_manifest, printable, read_hex

ACCESSES = ("low_reads", "low_writes", "high_reads", "high_writes")
COUNTS = range(2**63)
LINES = range(1, 2**31)
# The fields of a line of control.hex.
FIRST, LAST, LOAD, RESERVED = 1, 2, 4, 8
ADDRESS_AT, COLUMNS_AT = 4, 20
# What each file has a line for.
LINE_FOR = {
    "control.hex": "steps",
    "activations.hex": "steps",
    "overflows.hex": "steps",
    "weights.hex": "loads",
    "expected.hex": "results",
    "starts.hex": "results",
}

Span = dict[str, range]  # the lines of some whole tiles: their steps, loads and results


@dataclass(frozen=True)
class ArrayStream:
    layer: str
    lines: Span
    tiles: list[Span]
    macs: int
    overflows: int
    accesses: dict[str, int]

    @property
    def label(self) -> str:
        return printable(self.layer)


@dataclass(frozen=True)
class ArrayExport:
    folder: Path
    parameters: ArrayParameters
    streams: list[ArrayStream]
    files: dict[str, list[bytes]]

    def write(self, spans: Sequence[Span], folder: Path) -> dict[str, int]:
        """Writes the files with only these lines, and returns how many steps and so on they are."""
        for name, lines in self.files.items():
            ranges = [span[LINE_FOR[name]] for span in spans]
            text = b"\n".join(line for each in ranges for line in lines[each.start : each.stop])
            (folder / name).write_bytes(text + b"\n")
        return {kind: sum(len(span[kind]) for span in spans) for kind in spans[0]}


def is_array_export(folder: Path) -> bool:
    return open_manifest(folder)[1] == ARRAY_VERSION


def read_words(path: Path, bits: int, count: int) -> list[bytes]:
    lines = read_hex(path, (bits + 3) // 4, count).split()
    if bits % 4:
        for number, line in enumerate(lines, 1):
            if int(line[:1], 16) >> bits % 4:
                raise FlowError(f"{path}: line {number}: the word has more than {bits} bits")
    return lines


def check_operands(path: Path, lines: list[bytes], array: ArrayParameters) -> None:
    """Only FP8 and mixed operands have codes that mean nothing."""
    is_mixed = array.x_mixed and path.name == "activations.hex"
    signs = sum(1 << (array.x_bits + 1) * lane for lane in range(array.rows * array.lanes))
    signs <<= array.x_bits
    largest = LARGEST_FINITE_CODE.get(array.format, 0x7F)
    finite = bytes(code for code in range(256) if code & 0x7F <= largest)
    for number, line in enumerate(lines if is_mixed or array.exp_bits else [], 1):
        if is_mixed and int(line, 16) & signs & ~(int(line, 16) << 1):
            raise FlowError(
                f"{path}: line {number}: an operand is below {-(1 << array.x_bits - 1)}"
            )
        if array.exp_bits and bytes.fromhex(line.decode()).translate(None, finite):
            raise FlowError(
                f"{path}: line {number}: an operand is not a finite {array.format} code"
            )


def find_tiles(path: Path, control: list[bytes], span: Span, array: ArrayParameters) -> list[Span]:
    """Also checks that the steps make whole sums, since the array has no answer to others."""

    def wrong(step: int, cause: str) -> FlowError:
        return FlowError(f"{path}: line {step + 1}: {cause}")

    at = {kind: lines.start for kind, lines in span.items()}
    edges = []
    open_sums: dict[int, int] = {}  # the rows and columns that are on, by address
    for step in span["steps"]:
        word = int(control[step], 16)
        address, on = word >> ADDRESS_AT & 0xFFFF, word >> COLUMNS_AT
        if word & RESERVED:
            raise wrong(step, "bit 3 must be zero")
        if address >= array.stripe:
            raise wrong(step, f"the address is {address}, but STRIPE is {array.stripe}")
        if word & LOAD and not open_sums:
            edges.append(dict(at))
        if not edges:
            raise wrong(step, "a stream's first step must load weights")
        if bool(word & FIRST) == (address in open_sums):
            cause = "begins a sum before the last has ended" if word & FIRST else "has no sum begun"
            raise wrong(step, f"address {address} {cause}")
        if open_sums.setdefault(address, on) != on:
            raise wrong(step, "other rows or columns are on than when this sum began")
        if word & LAST:
            del open_sums[address]
        at["steps"] += 1
        at["loads"] += bool(word & LOAD)
        at["results"] += bool(word & LAST)
    if open_sums:
        raise wrong(span["steps"][-1], "the stream ends in the middle of a sum")
    for kind, lines in span.items():
        if at[kind] != lines.stop:
            cause = f"{at[kind] - lines.start} {kind}, but the manifest says {len(lines)}"
            raise wrong(span["steps"].start, f"the stream that begins here has {cause}")
    return [
        {kind: range(begin[kind], end[kind]) for kind in span}
        for begin, end in zip(edges, [*edges[1:], at], strict=True)
    ]


def read_spans(manifest: Fields, entries: list[Fields]) -> list[Span]:
    spans: list[Span] = [{} for _ in entries]
    for kind in "steps", "loads", "results":
        total = 0
        for span, entry in zip(spans, entries, strict=True):
            entry.expect(f"first_{kind[:-1]}", total, f"the {kind} of the streams before it")
            span[kind] = range(total, total + entry.integer(kind, LINES))
            total = span[kind].stop
        manifest.expect(kind, total, "the sum over its streams")
    return spans


def read_array_export(folder: Path) -> ArrayExport:
    manifest, _ = open_manifest(folder)
    manifest.expect("format_version", ARRAY_VERSION, "for an array")
    given = manifest.typed("parameters", dict, "an object")
    array = ArrayParameters.read(Fields(given, f"{manifest.place}: parameters"))
    if manifest.typed("unit", str, "text") != array.unit:
        raise manifest.wrong("unit", f'"{array.unit}", as its parameters say')
    entries = [
        Fields(entry, f"{manifest.place}: stream {index}")
        for index, entry in enumerate(manifest.typed("streams", list, "a list"))
    ]
    if not entries:
        raise manifest.error("there are no streams")
    spans = read_spans(manifest, entries)
    macs = sum(entry.integer("macs", COUNTS) for entry in entries)
    manifest.expect("macs", macs, "the sum over its streams")

    widths = {
        "control.hex": COLUMNS_AT + array.columns + array.rows,
        "activations.hex": array.inputs["x"],
        "overflows.hex": array.units,
        "weights.hex": array.inputs["w"],
        "expected.hex": array.outputs["result"],
    } | ({"starts.hex": array.inputs["start"]} if array.start else {})
    files = {
        name: read_words(folder / name, bits, spans[-1][LINE_FOR[name]].stop)
        for name, bits in widths.items()
    }
    for name in "weights.hex", "activations.hex":
        check_operands(folder / name, files[name], array)

    streams = []
    for span, entry in zip(spans, entries, strict=True):
        tiles = find_tiles(folder / "control.hex", files["control.hex"], span, array)
        overflows = sum(int(files["overflows.hex"][step], 16).bit_count() for step in span["steps"])
        entry.expect("overflows", overflows, "the ones in its lines of overflows.hex")
        counts = Fields(entry.typed("accesses", dict, "an object"), f"{entry.place}: accesses")
        accesses = {key: counts.integer(key, COUNTS) for key in ACCESSES}
        layer = entry.typed("layer", str, "text")
        streams.append(ArrayStream(layer, span, tiles, entry.values["macs"], overflows, accesses))
    return ArrayExport(folder, array, streams, files)
