"""Chooses what one unit of an array runs at gate level.

A *share* is what one unit sees of one tile. The units have no logic in common, so an excerpt with
all kinds of share in their true proportions gives the energy of the whole array.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..common.array_parameters import ArrayParameters
from ..common.tools import FlowError
from .array_streams import COLUMNS_AT, LAST, LINE_FOR, LOAD, ArrayExport, ArrayStream, Span


@dataclass(frozen=True)
class Share:
    stream: ArrayStream
    tile: Span
    row: int
    column: int
    sums: int  # that the unit finishes; none if it is switched off
    macs: int

    @property
    def steps(self) -> int:
        return len(self.tile["steps"])


def units_on(word: int, array: ArrayParameters) -> list[tuple[int, int]]:
    """The rows and columns of the units that a line of control.hex switches on."""
    columns, rows = word >> COLUMNS_AT, word >> COLUMNS_AT + array.columns
    return [
        (row, column)
        for row in range(array.rows)
        for column in range(array.columns)
        if rows >> row & columns >> column & 1
    ]


def shares_of(export: ArrayExport, stream: ArrayStream) -> list[Share]:
    array, control = export.parameters, export.files["control.hex"]
    shares = []
    for tile in stream.tiles:
        sums = {(row, column): 0 for row in range(array.rows) for column in range(array.columns)}
        for word in (int(control[step], 16) for step in tile["steps"]):
            for unit in units_on(word, array) if word & LAST else []:
                sums[unit] += 1
        shares += [Share(stream, tile, *unit, count, 0) for unit, count in sums.items()]
    length = stream.macs // max(1, sum(share.sums for share in shares))
    return [replace(share, macs=share.sums * length) for share in shares]


def spread(shares: Sequence[Share], count: int, phase: float) -> list[Share]:
    """Evenly spaced, so that every layer has its part."""
    return [shares[int((i + phase) * len(shares) / count)] for i in range(count)]


def cut_to(shares: Sequence[Share], steps: int) -> list[Share]:
    """Only the shares of units that are off may end early, since they have no results."""
    kept = []
    for index, share in enumerate(shares):
        own = share.tile["steps"][: steps // (len(shares) - index)]
        steps -= len(own)
        kept += [replace(share, tile=share.tile | {"steps": own})] * bool(own)
    return kept


def draw_shares(shares: list[Share], most_macs: int, count: int) -> list[list[Share]]:
    """`count` excerpts, which have no working share in common."""
    on, off = [each for each in shares if each.sums], [each for each in shares if not each.sums]
    macs = sum(share.macs for share in on)
    if not macs:
        raise FlowError(f"layer '{shares[0].stream.label}' switches no unit on")
    size = min(len(on), max(1, round(most_macs * len(on) / macs)))
    if size * count > len(on):
        raise FlowError(
            f"--samples: the streams have {macs} MACs, too few for {count} excerpts of "
            f"{most_macs}; export more, or lower --max-macs"
        )
    on_steps, off_steps = (sum(share.steps for share in each) for each in (on, off))
    excerpts = []
    for index in range(count):
        phase = (index + 0.5) / count
        chosen = spread(on, size, phase)
        steps = round(sum(share.steps for share in chosen) * off_steps / on_steps)
        number = 1 if steps else 0
        while number and sum(share.steps for share in spread(off, number, phase)) < 2 * steps:
            number *= 2
        idle = sorted(spread(off, number, phase), key=lambda share: share.steps)
        excerpts.append(chosen + cut_to(idle, steps))
    return excerpts


def field(word: int, index: int, bits: int) -> int:
    return word >> index * bits & (1 << bits) - 1


def own_word(name: str, word: int, share: Share, array: ArrayParameters) -> int:
    """What a line of the array's file `name` holds for one unit."""
    if name == "control.hex":
        column, row = (
            field(word >> COLUMNS_AT, at, 1) for at in (share.column, array.columns + share.row)
        )
        return field(word, 0, COLUMNS_AT) | (row << 1 | column) << COLUMNS_AT
    if name == "weights.hex":
        return field(word, share.column, array.lanes * array.w_bits)
    if name == "activations.hex":
        return field(word, share.row, array.lanes * (array.x_bits + array.x_mixed))
    ports = array.inputs | array.outputs
    port = {"overflows.hex": "overflow", "expected.hex": "result", "starts.hex": "start"}[name]
    return field(word, share.row * array.columns + share.column, ports[port] // array.units)


def unit_files(export: ArrayExport, shares: Sequence[Share]) -> dict[str, list[int]]:
    """The words of the files of an array that has one unit."""
    control = export.files["control.hex"]
    files: dict[str, list[int]] = {name: [] for name in export.files}
    for share in shares:
        words = [int(control[step], 16) for step in share.tile["steps"]]
        counts = {
            "steps": len(words),
            "loads": sum(bool(word & LOAD) for word in words),
            "results": sum(bool(word & LAST) for word in words),
        }
        for name, lines in export.files.items():
            kind = LINE_FOR[name]
            files[name] += [
                own_word(name, int(lines[at], 16), share, export.parameters)
                for at in share.tile[kind][: counts[kind]]
            ]
    return files
