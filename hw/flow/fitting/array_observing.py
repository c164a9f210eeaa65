"""Lays out one unit of an array, and measures it on a few layers, and when it is switched off."""

import itertools
import json
import random
import tempfile
from pathlib import Path

from ..common.array_rtl import ArrayRtl
from ..common.cache import digest
from ..gates.array_task import ArrayTask, UnitExcerpt
from ..simulation.array_shares import shares_of
from ..simulation.array_streams import COLUMNS_AT, LAST, LOAD, read_array_export
from .array_points import ArrayPoint
from .array_prices import START_UP, UNIT_FACTORS
from .observing import Observer
from .prices import Observation

# The FP8 units have few layouts, and so each needs more layers.
LAYERS_A_LAYOUT = {"int": 4, "fp8": 7}
STEPS_A_LAYER = 160
IDLE_STEPS = 48
# The file whose operands are zero, the bit of control.hex that is off, the file whose operands
# still move, and the factor that counts their flips.
IDLE_COLUMN = ("weights.hex", COLUMNS_AT, "activations.hex", "idle_x_flips")
IDLE_ROW = ("activations.hex", COLUMNS_AT + 1, "weights.hex", "idle_w_flips")


def switched_off(
    excerpt: UnitExcerpt, way: tuple[str, int, str, str]
) -> tuple[UnitExcerpt, dict[str, float]]:
    """The first steps of an excerpt as an idle unit sees them, and its factors for each step."""
    still, bit, moving, factor = way
    control = [word & ~(1 << bit) for word in excerpt.files["control.hex"][:IDLE_STEPS]]
    loads, results = (sum(bool(word & flag) for word in control) for flag in (LOAD, LAST))
    files = {
        "control.hex": control,
        "activations.hex": excerpt.files["activations.hex"][: len(control)],
        "weights.hex": excerpt.files["weights.hex"][:loads],
        "overflows.hex": [0] * len(control),
        "expected.hex": [0] * results,
    }
    files[still] = [0] * len(files[still])
    flips = sum((a ^ b).bit_count() for a, b in itertools.pairwise([0, *files[moving]]))
    factors = {"idle_steps": 1, factor: flips / len(control)}
    return UnitExcerpt("switched off", len(control), 0, files), factors


def choose_layers(observer: Observer, point: ArrayPoint) -> list[str]:
    """Layers whose tiles are short enough to simulate, if there are any."""
    positions = min(point.stripe, 16)
    names = observer.layers_with(point.signs)
    short = [
        name
        for name in names
        if observer.lengths[name] / point.lanes * positions <= 2.5 * STEPS_A_LAYER
    ] or names
    count = min(LAYERS_A_LAYOUT[point.name.partition("_")[0]], len(short))
    drawn = random.Random(f"array {point.seed}").sample(short, count)
    # A classifier has one position, so stationary weights are loaded in every step.
    return list(dict.fromkeys(drawn + names[-1:] * (point.place != "register")))


def observe_array(observer: Observer, rtl: ArrayRtl, point: ArrayPoint) -> list[Observation]:
    layers = choose_layers(observer, point)
    macs = STEPS_A_LAYER * min(point.lanes, 8 + point.lanes // 4) * len(layers)
    with tempfile.TemporaryDirectory(dir=observer.scratch) as name:
        folder = Path(name)
        (folder / "array.json").write_text(json.dumps(point.array_file()))
        flags = point.flags | {"array": folder / "array.json", "unit": point.name}
        flags |= {"max-macs": macs, "seed": point.seed}
        manifest = observer.export(folder / "streams", flags, layers)
        export = read_array_export(folder / "streams")
        excerpts = [UnitExcerpt.of(export, shares_of(export, each)) for each in export.streams]
        factors = [stream["factors"] for stream in manifest["streams"]]

        of_unit = dict.fromkeys(factors[0], 0.0) | {key: factors[0][key] for key in UNIT_FACTORS}
        for way in [IDLE_COLUMN, *[IDLE_ROW] * (point.place == "register")]:
            excerpt, idle = switched_off(excerpts[0], way)
            excerpts.append(excerpt)
            factors.append(of_unit | idle)
        key = digest([file.read_bytes() for file in rtl.files], export.parameters, excerpts)
        measured = observer.measure(ArrayTask(rtl, export, excerpts), key, folder)
    return [
        Observation(point.name, each | {START_UP: 1 / excerpt.macs}, *figures)
        for each, excerpt, figures in zip(factors, excerpts, measured, strict=True)
    ]
