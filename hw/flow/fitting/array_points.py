"""Chooses the array units whose layouts an energy table is fitted to."""

import itertools
import random
from dataclasses import dataclass
from typing import Any

from ..common.array_parameters import INTEGER_STORES, PLACES

ARRAY_DESIGNS = ("int_array", "fp8_array")
POLICIES = {"plain": "wide", "biased": "wide"}  # the other stores have their policies' names
# Those of the shipped arrays, which get most of the layouts.
USUAL_LANES = {"register": 8, "latches": 8, "sram": 16}
USUAL_STRIPE = {"register": 1, "latches": 16, "sram": 1024}
# By the number of a layout: the baselines, and then the extremes. The rest is drawn at random.
CORNERS: dict[int, dict[str, int]] = {
    **{index: {"bits": 8, "wide": 32} for index in range(3)},
    3: {"lanes": 1, "bits": 8},
    4: {"lanes": 4, "bits": 2, "stripe": 2, "wide": 8},
    5: {"lanes": 32, "bits": 4, "stripe": 4096},
    6: {"lanes": 2, "bits": 7, "narrow": 24, "wide": 32},
    7: {"lanes": 8, "bits": 3, "stripe": 32, "narrow": 4},
    12: {"lanes": 32, "bits": 7},
    14: {"lanes": 4, "stripe": 2},
    18: {"lanes": 16},
    19: {"lanes": 16, "stripe": 8},
    20: {"lanes": 8, "stripe": 64},
    22: {"lanes": 1, "stripe": 4},
    25: {"lanes": 4, "bits": 4, "stripe": 64},
    27: {"lanes": 4},
    35: {"lanes": 8},
}
# The store, the format and the lanes.
FP8_POINTS = [
    ("kulisch", "e4m3", 8),
    ("block", "e4m3", 8),
    ("kulisch", "e4m3", 1),
    ("kulisch", "e5m2", 2),
    ("block", "e5m2", 4),
    ("block", "e4m3", 2),
]


@dataclass(frozen=True)
class ArrayPoint:
    place: str
    store: str
    lanes: int
    stripe: int
    flags: dict[str, object]  # of `mgs-infer export`
    signs: tuple[bool, ...]  # it runs the layers whose activations are signed (True), or not
    seed: int

    @property
    def name(self) -> str:
        return f"{'int' if self.store in INTEGER_STORES else 'fp8'}_{self.place}_{self.store}"

    def array_file(self) -> dict[str, Any]:
        """For --array. It has one unit, so that the engine counts just what is simulated."""
        file = {"kind": "mgs-infer array", "version": 1, "name": "unit", "lanes": self.lanes}
        file |= {"columns": 1, "k_order": "auto", "partial_sums": self.place}
        if self.place == "register":
            file |= {"dataflow": "output-stationary", "rows": 1}
        else:
            file |= {"dataflow": "weight-stationary", "stripe": self.stripe}
        memories = ["weights", "activations", "outputs", *["partial_sums"] * (self.place == "sram")]
        return file | {"fj_per_bit": dict.fromkeys(memories, 1)}


def integer_point(index: int, place: str, store: str) -> ArrayPoint:
    draw, corner = random.Random(f"array {index}"), CORNERS.get(index, {})
    lanes = corner.get("lanes", USUAL_LANES[place])
    stripe = corner.get("stripe", USUAL_STRIPE[place]) if place != "register" else 1
    w, x = (corner.get("bits", draw.choice([3, 4, 4, 5, 5, 6, 6, 7, 8])) for _ in "wx")
    addend = w + x + (lanes - 1).bit_length()
    wide = corner.get("wide", min(32, addend + draw.choice([0, 2, 3, 4, 5, 6, 12])))
    flags: dict[str, object] = {"acc": POLICIES.get(store, store), "wide-bits": wide}
    flags |= {"weight-bits": w, "act-bits": x, "calib-method": draw.choice(["max", "max", "mse"])}
    # One scale for a whole tensor gives smaller weight codes, like those of other networks.
    flags["weight-scale"] = draw.choice(["channel"] * 3 + ["tensor"])
    if store in ("counter", "mgs"):
        narrow = max(4, min(wide - 1, draw.randint(addend - 7, addend - 2)))
        flags["acc-bits"] = corner.get("narrow", narrow)
    signs = draw.choice([(False, True), (False, True), (False,)]) if index > 2 else (False, True)
    return ArrayPoint(place, store, lanes, stripe, flags, signs, index)


def array_points(design: str, layouts: int) -> list[ArrayPoint]:
    """The twelve integer units share twice `layouts`, and the FP8 ones a third of it."""
    if design == "int_array":
        units = itertools.cycle(itertools.product(INTEGER_STORES, PLACES))
        return [
            integer_point(index, place, store)
            for index, (store, place) in zip(range(2 * layouts), units, strict=False)
        ]
    return [
        ArrayPoint(
            "register",
            store,
            lanes,
            1,
            {"acc": POLICIES.get(store, store), "format": name}
            | ({"block-size": lanes} if store == "block" else {}),
            (False, True),
            index,
        )
        for index, (store, name, lanes) in enumerate(FP8_POINTS[: max(1, layouts // 3)])
    ]
