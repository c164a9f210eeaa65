"""The energy inside a cell, from the recorded levels of its pins and the library's tables."""

import itertools

import numpy as np

from .liberty import Array
from .netlist import INPUT_SLEW_PS, Instance

# The library has tables for each supply rail, and each holds about half of the energy.
RAILS = ("VDD", "VSS")


def net_levels(packed: Array, net: int) -> Array:
    levels: Array = packed[net // 8] >> (7 - net % 8) & 1
    return levels


def cell_states(instance: Instance, packed: Array) -> Array:
    states = np.zeros(packed.shape[1], np.uint16)
    for index, pin in enumerate(instance.cell.pins):
        states |= net_levels(packed, instance.nets[pin]).astype(np.uint16) << index
    return states


def internal_energy(
    instance: Instance, packed: Array, slews: dict[int, float], loads: list[float]
) -> float:
    """In femtojoules. `packed` is from read_levels, and `slews` and `loads` are by net."""
    cell, states = instance.cell, cell_states(instance, packed)
    width = len(cell.pins)
    occurrences = np.bincount(states[:-1] << width | states[1:])
    steps = np.flatnonzero(occurrences)
    before, after = steps >> width, steps & ((1 << width) - 1)
    changed = {pin: (before ^ after) >> i & 1 == 1 for i, pin in enumerate(cell.pins)}

    total = 0.0
    for (index, pin), rail in itertools.product(enumerate(cell.pins), RAILS):
        happens = changed[pin]
        if pin in cell.inputs and not cell.clock:
            # When a gate's output changes, the output's table has all the energy.
            happens = happens & ~np.any([changed[output] for output in cell.outputs], axis=0)
        arcs = [arc for arc in cell.arcs if (arc.pin, arc.rail) == (pin, rail)]
        if not arcs:
            continue
        # A clock edge meets the old state; data arrives after it.
        holds = np.array([arc.when[before if arc.cause == cell.clock else after] for arc in arcs])
        candidates = np.array([changed[arc.cause] for arc in arcs]) & happens
        applies = candidates & holds
        if pin in cell.outputs:
            # Inputs that change together may meet no arc's condition, yet the output did change.
            applies |= candidates & ~applies.any(axis=0)
        # Without delays it is unknown which input came last, so their arcs share the change.
        shares = applies / np.maximum(applies.sum(axis=0), 1) * occurrences[steps]
        rises = after >> index & 1 == 1
        for arc, share in zip(arcs, shares, strict=True):
            slew = INPUT_SLEW_PS
            if arc.cause != cell.clock:
                slew = round(slews.get(instance.nets[arc.cause], INPUT_SLEW_PS))
            for rising, table in arc.tables.items():
                if count := share[rises == rising].sum():
                    total += count * table.at(slew, loads[instance.nets[pin]])
    return float(total)
