"""Fits the prices of an energy table to measured layouts. docs/reference/energy.md describes it.

Each part of a unit is fitted by itself, over all units that have that part.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import nnls

from ..common.units import UNITS, Unit


@dataclass(frozen=True)
class Observation:
    """One unit on one stream."""

    unit: str
    factors: dict[str, float]  # as the engine counts them
    parts_fj: dict[str, float]  # for each MAC
    parts_um2: dict[str, float]


@dataclass(frozen=True)
class Kind:
    """The terms that price one part. A term is a product of factors, or 1."""

    cells: tuple[str, ...]  # the parts of a layout that it covers
    energy: list[str]
    area: list[str]
    ranged: tuple[str, ...]  # factors beyond whose measured range it extrapolates


def by_format(terms: str) -> list[str]:
    return [name for term in terms.split() for name in (term, f"{term}*e5m2", f"{term}*e4m3")]


MULTIPLIER_CELLS = ("operands", "multiplier")
ACCUMULATOR_CELLS = ("narrow", "wide", "output", "control", "clock")
INT_MULTIPLIER = Kind(
    MULTIPLIER_CELLS,
    [
        "steps*product_bits",
        "kept_flips",
        "w_flips*x_bits",
        "x_flips*w_bits",
        "row_flips",
        "row_flips*product_bits",
        "row_flips*x_has_sign",
        "row_flips_squared",
        "product_flips",
        "product_flips*product_bits",
        "w_flips*x_flips",
        "sign_flips",
    ],
    ["1", "product_bits", "w_bits*x_bits", "w_bits*x_bits*product_bits", "w_bits*x_has_sign"],
    ("w_bits", "x_bits"),
)
INT_ACCUMULATOR = Kind(
    ACCUMULATOR_CELLS,
    [
        "1",
        "steps",
        "steps*register_bits",
        "steps*product_bits",
        "skips",
        "skips*w_flips",
        "skips*x_flips",
        "addend_flips",
        "addend_flips*encoded",
        "propagate_flips",
        "carry_flips",
        "sum_flips",
        "sign_flips",
        "sign_flips*extension_bits",
        "sign_flips*register_bits",
        "sign_flips*register_bits*encoded",
        "sign_flips*product_bits*encoded",
        "sign_flips*wide_bits",
        "overflows",
        "overflows*wide_bits",
        "overflows*register_bits",
        "bypasses*wide_bits",
        "dots*wide_bits",
    ],
    [
        "1",
        "narrow_bits",
        "wide_bits",
        "product_bits",
        "excess_bits",
        "skips",
        "product_bits*encoded",
        "narrow_bits*narrow_bits",
    ],
    ("narrow_bits", "wide_bits"),
)
FP8_MULTIPLIER = Kind(
    MULTIPLIER_CELLS,
    by_format("steps kept_flips product_flips row_flips w_flips x_flips nonzero"),
    ["e4m3", "e5m2"],
    (),
)
FP8_ACCUMULATOR = Kind(
    ACCUMULATOR_CELLS,
    [
        "e4m3",
        "e5m2",
        "steps",
        "steps*register_bits",
        "skips",
        "nonzero",
        "shift_changes",
        "shift_changes*register_bits",
        "addend_flips",
        "propagate_flips",
        "carry_flips",
        "sum_flips",
        "sign_flips*register_bits",
        "overflows",
        "overflows*wide_bits",
        "dots",
        "dots*e5m2",
        "dots*wide_bits",
    ],
    ["e4m3", "e5m2", "narrow_bits", "narrow_bits*e5m2", "wide_bits", "skips"],
    ("narrow_bits", "wide_bits", "e5m2"),
)


# An FP32 adder's glitches differ much among its netlists: with the format, and with skipping.
FP32_ACCUMULATOR = replace(
    FP8_ACCUMULATOR, energy=[*FP8_ACCUMULATOR.energy, "e4m3*skips", "addend_flips*e5m2"]
)


def parts_of(unit: Unit) -> dict[str, Kind]:
    if not unit.is_fp8:
        suffix = {"neither": "", "weights": "_sm", "both": "_smx"}[unit.sign_magnitude]
        return {f"int_multiplier{suffix}": INT_MULTIPLIER, unit.design: INT_ACCUMULATOR}
    if unit.policy == "wide":
        return {"fp8_multiplier": FP8_MULTIPLIER, unit.design: FP32_ACCUMULATOR}
    return {"fp8_rounded_multiplier": FP8_MULTIPLIER, unit.design: FP8_ACCUMULATOR}


def value_of(term: str, factors: dict[str, float]) -> float:
    return 1.0 if term == "1" else math.prod(factors[name] for name in term.split("*"))


def fit(terms: list[str], rows: list[tuple[dict[str, float], float, float]]) -> dict[str, float]:
    """Finds the terms' prices, none negative, with the least error relative to the whole unit.

    A row has the factors, the part's figure and the whole unit's.
    """

    values = np.array([[value_of(term, each) / whole for term in terms] for each, _, whole in rows])
    targets = np.array([part / whole for _, part, whole in rows])
    sizes = np.maximum(np.linalg.norm(values, axis=0), 1e-12)
    # A slight pull towards zero shares a price among terms that always move together.
    pull = 0.02 * np.eye(len(terms))
    prices, _ = nnls(np.vstack([values / sizes, pull]), np.r_[targets, np.zeros(len(terms))])
    return {
        term: float(f"{price:.4g}")
        for term, price, share in zip(terms, prices / sizes, prices, strict=True)
        if share > 1e-3 * np.linalg.norm(targets)
    }


def ranges_of(factors: tuple[str, ...], observations: list[Observation]) -> dict[str, list[float]]:
    seen = {name: [each.factors[name] for each in observations] for name in factors}
    return {name: [min(values), max(values)] for name, values in seen.items()}


def fit_part(kind: Kind, observations: list[Observation]) -> dict[str, Any]:
    def rows(figures: str) -> list[tuple[dict[str, float], float, float]]:
        measured = [(each.factors, getattr(each, figures)) for each in observations]
        return [
            (factors, sum(parts[cell] for cell in kind.cells), sum(parts.values()))
            for factors, parts in measured
        ]

    ranges = ranges_of((*kind.ranged, "dots"), observations)
    # Longer dot products only bring the cost of their ends nearer to nothing.
    ranges["dots"] = [0, math.ceil(ranges["dots"][1] * 1000) / 1000]
    return {
        "energy_fj": fit(kind.energy, rows("parts_fj")),
        "area_um2": fit(kind.area, rows("parts_um2")),
        "ranges": ranges,
    }


def fit_table(observations: list[Observation]) -> dict[str, Any]:
    """The members `parts` and `units`. A unit is listed if all its parts were measured."""
    groups: dict[str, tuple[Kind, list[Observation]]] = {}
    for each in observations:
        for name, kind in parts_of(UNITS[each.unit]).items():
            groups.setdefault(name, (kind, []))[1].append(each)
    # The price of skipping, or of a sign kept apart, is in the accumulator's part.
    measured = [UNITS[each.unit] for each in observations]
    options = {(unit.design, unit.skips) for unit in measured}
    encodings = {(unit.design, any(unit.encodes)) for unit in measured}
    return {
        "parts": {name: fit_part(*group) for name, group in groups.items()},
        "units": {
            name: list(parts_of(unit))
            for name, unit in UNITS.items()
            if set(parts_of(unit)) <= set(groups)
            and (unit.design, unit.skips) in options
            and (unit.design, any(unit.encodes)) in encodings
        },
    }


def relative_errors(table: dict[str, Any], observations: list[Observation]) -> list[float]:
    """The relative error of the table's energy for each observation."""
    return [
        sum(
            price * value_of(term, each.factors)
            for part in table["units"][each.unit]
            for term, price in table["parts"][part]["energy_fj"].items()
        )
        / sum(each.parts_fj.values())
        - 1
        for each in observations
    ]
