"""Fits the prices of the array units.

The twelve integer units have most of their circuits in common, so they are fitted together. For
that, a term may also name a *trait*, such as `latches`. It then counts only for the units that have
the trait, and the table lists it for those, without that name.
"""

from collections import defaultdict
from dataclasses import replace
from typing import Any

from .prices import ACCUMULATOR_CELLS, MULTIPLIER_CELLS, Kind, Observation, fit_part, ranges_of

TRAITS = ("register", "latches", "sram", "stationary", "whole", "plain", "biased", "split")
TRAITS += ("counter", "mgs")
START_UP = "runs"
UNIT_FACTORS = ["w_bits", "x_bits", "product_bits", "narrow_bits", "wide_bits", "register_bits", "extension_bits", "excess_bits", "x_has_sign", "e4m3", "e5m2", "lanes", "addend_bits", "high_bits", "stripe", "address_bits"]

INT_TREE = Kind(
    MULTIPLIER_CELLS,
    ["steps*addend_bits", "kept_flips", "steps*address_bits", "loads*lanes*w_bits*stationary", "w_flips*stationary", "w_flips*x_bits", "x_flips*w_bits", "x_flips", "row_flips", "row_flips*addend_bits", "row_flips*x_has_sign", "row_ones", "product_flips", "product_flips*addend_bits", "nonzero*addend_bits", "kept_flips*addend_bits", "idle_x_flips", "idle_x_flips*w_bits", "idle_w_flips", "idle_w_flips*x_bits", "idle_steps*addend_bits"],
    ["addend_bits", "address_bits", "lanes*w_bits*x_bits", "lanes*w_bits", "lanes*x_bits", "lanes*w_bits*stationary"],
    ("lanes", "w_bits", "x_bits"),
)
INT_STORE = Kind(
    ACCUMULATOR_CELLS,
    ["steps", "steps*addend_bits", "steps*register_bits*register", "steps*register_bits*latches", "steps*register_bits*sram", "steps*latches", "steps*sram", "steps*split", "steps*stripe*latches", "loads*lanes*w_bits*stationary", "addend_flips", "propagate_flips", "carry_flips", "sum_flips", "sum_flips*latches", "sum_flips*stripe*latches", "read_flips*latches", "read_flips*sram", "stored_flips*latches", "sign_flips*extension_bits", "addend_flips*mgs", "sum_flips*mgs", "dots*wide_bits*sram", "dots*wide_bits*biased", "dots*wide_bits*split", "result_flips", "result_flips*biased", "overflows", "overflows*high_bits", "overflows*addend_bits*mgs", "high_reads*high_bits*latches", "high_writes*high_bits*latches", "high_reads*high_bits*sram", "idle_steps", "idle_steps*split", "idle_steps*latches", "idle_steps*sram", "idle_steps*stripe*latches", "idle_steps*stripe*latches*split"],
    ["1", "addend_bits", "register_bits", "high_bits", "wide_bits*biased", "addend_bits*mgs", "register_bits*sram", "address_bits*split", "stripe*latches", "stripe*register_bits*latches", "stripe*high_bits*latches"],
    ("wide_bits",),
)
FP8_TREE = Kind(
    MULTIPLIER_CELLS,
    ["steps", "steps*lanes", "steps*e5m2", "w_flips", "x_flips", "row_flips", "nonzero", "nonzero*e5m2", "shift_changes", "idle_x_flips", "idle_w_flips", "idle_steps"],
    ["1", "lanes", "lanes*e5m2"],
    ("lanes", "e5m2"),
)
FP8_STORE = Kind(
    ACCUMULATOR_CELLS,
    ["steps", "steps*lanes", "steps*e5m2", "nonzero", "row_flips", "shift_changes", "sum_flips", "dots", "dots*e5m2", "idle_steps", "idle_steps*lanes"],
    ["1", "e5m2", "lanes"],
    (),
)


def traits_of(unit: str) -> set[str]:
    _, place, store = unit.split("_")
    traits = {place, store, "split" if store in ("counter", "mgs") else "whole"}
    return traits | ({"stationary"} if place != "register" else set())


def for_unit(prices: dict[str, float], unit: str) -> dict[str, float]:
    own: dict[str, float] = defaultdict(float)
    for term, price in prices.items():
        names = term.split("*")
        if {name for name in names if name in TRAITS} <= traits_of(unit):
            own["*".join(name for name in names if name not in TRAITS) or "1"] += price
    return {term: float(f"{price:.4g}") for term, price in own.items()}


def fit_together(tree: Kind, store: Kind, observations: list[Observation]) -> dict[str, Any]:
    """The parts of the units that were measured, by their names and those of the units."""
    marked = [
        replace(
            each, factors=each.factors | {name: name in traits_of(each.unit) for name in TRAITS}
        )
        for each in observations
    ]
    trees, stores = fit_part(tree, marked), fit_part(store, marked)
    table: dict[str, Any] = {"parts": {}, "units": {}}
    for unit in dict.fromkeys(each.unit for each in observations):
        family, place, kind = unit.split("_")
        tree_name = f"fp8_{kind}_products" if family == "fp8" else "int_tree"
        tree_name += "_stationary" * (place != "register")
        table["units"][unit] = [tree_name, unit]
        for name, fitted in (tree_name, trees), (unit, stores):
            table["parts"][name] = {
                "energy_fj": for_unit(fitted["energy_fj"], unit),
                "area_um2": for_unit(fitted["area_um2"], unit),
                "ranges": {key: ends for key, ends in fitted["ranges"].items() if key != "dots"},
            }
        for trait, factor in ("latches", "stripe"), ("split", "narrow_bits"):
            if trait in traits_of(unit):
                alike = [each for each in marked if each.factors[trait]]
                table["parts"][unit]["ranges"] |= ranges_of((factor,), alike)
    return table


def fit_array_table(observations: list[Observation]) -> dict[str, Any]:
    """The members `parts` and `units`."""
    groups: dict[str, list[Observation]] = defaultdict(list)
    for each in observations:
        groups[each.unit if each.unit.startswith("fp8") else "int"].append(each)
    tables = [
        fit_together(*(INT_TREE, INT_STORE) if name == "int" else (FP8_TREE, FP8_STORE), group)
        for name, group in groups.items()
    ]
    return {
        member: {name: value for table in tables for name, value in table[member].items()}
        for member in ("parts", "units")
    }
