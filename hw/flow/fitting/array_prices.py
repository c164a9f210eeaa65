"""Fits the prices of the array units.

The twelve integer units have most of their circuits in common, so they are fitted together. For
that, a term may also name a *trait*, such as `latches`. It then counts only for the units that have
the trait, and the table lists it for those, without that name.
"""

from collections import defaultdict
from dataclasses import replace
from typing import Any

from .prices import ACCUMULATOR_CELLS, MULTIPLIER_CELLS, Kind, Observation, fit_part, ranges_of

TRAITS = ("register", "latches", "sram", "stationary", "whole", "biased", "split", "mgs")
# One over the MACs of a simulation. Its terms take up what the gates spend on settling at the
# start, and stay out of the table.
START_UP = "runs"


def names(text: str) -> list[str]:
    return text.split()


UNIT_FACTORS = names(
    """w_bits x_bits product_bits narrow_bits wide_bits register_bits extension_bits excess_bits
    x_has_sign e4m3 e5m2 lanes addend_bits high_bits stripe address_bits"""
)
# `loads*lanes` is the share of steps with new weights. Those reach the tree before the activations
# do, which stirs it twice.
INT_TREE = Kind(
    MULTIPLIER_CELLS,
    names(
        """steps*addend_bits steps*address_bits loads*lanes*w_bits*stationary kept_flips
        w_flips*stationary w_flips*x_bits*stationary w_flips*x_bits x_flips x_flips*w_bits row_flips
        row_ones tree_flips tree_flips*addend_bits tree_flips*loads*lanes*stationary product_flips
        nonzero*addend_bits kept_flips*addend_bits idle_x_flips idle_x_flips*w_bits idle_w_flips
        idle_w_flips*x_bits runs*addend_bits runs*lanes*w_bits*x_bits"""
    ),
    names(
        """addend_bits address_bits lanes*w_bits*x_bits lanes*w_bits lanes*x_bits
        lanes*w_bits*stationary"""
    ),
    ("lanes", "w_bits", "x_bits"),
)
INT_STORE = Kind(
    ACCUMULATOR_CELLS,
    names(
        """steps steps*latches steps*split steps*stripe*latches steps*register_bits
        steps*register_bits*register steps*register_bits*sram loads*lanes*w_bits*stationary
        loads*register_bits*sram loads*register_bits*latches addend_flips addend_flips*mgs
        addend_flips*loads*lanes*sram propagate_flips carry_flips sum_flips sum_flips*latches
        sum_flips*sram sign_flips*extension_bits read_flips*whole read_flips*address_bits*latches
        read_ones*latches dots*register dots*split dots*wide_bits*sram dots*wide_bits*biased
        result_flips result_flips*biased overflows overflows*mgs overflows*high_bits*latches
        high_writes high_reads*high_bits high_reads*stripe*latches idle_steps idle_steps*split
        idle_steps*latches idle_steps*sram idle_steps*stripe*latches
        runs*stripe*register_bits*latches runs*stripe*high_bits*latches"""
    ),
    names(
        """1 addend_bits register_bits high_bits wide_bits*biased addend_bits*mgs register_bits*sram
        address_bits*split stripe*latches stripe*register_bits*latches stripe*high_bits*latches"""
    ),
    ("wide_bits",),
)
FP8_TREE = Kind(
    MULTIPLIER_CELLS,
    names(
        """steps steps*lanes steps*e5m2 w_flips x_flips row_flips nonzero nonzero*e5m2 shift_changes
        idle_x_flips idle_w_flips runs*lanes"""
    ),
    names("1 lanes lanes*e5m2"),
    ("lanes", "e5m2"),
)
FP8_STORE = Kind(
    ACCUMULATOR_CELLS,
    names(
        """steps steps*lanes steps*e5m2 nonzero row_flips shift_changes sum_flips dots dots*e5m2
        tree_flips top_changes*lanes idle_steps runs*lanes"""
    ),
    names("1 e5m2 lanes"),
    (),
)


def traits_of(unit: str) -> set[str]:
    _, place, store = unit.split("_")
    traits = {place, store, "split" if store in ("counter", "mgs") else "whole"}
    return traits | ({"stationary"} if place != "register" else set())


def for_unit(prices: dict[str, float], unit: str) -> dict[str, float]:
    own: dict[str, float] = defaultdict(float)
    for term, price in prices.items():
        factors = term.split("*")
        if START_UP not in factors and set(factors) & set(TRAITS) <= traits_of(unit):
            own["*".join(name for name in factors if name not in TRAITS) or "1"] += price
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
