"""Proves by algebra that a tree of gates gives a sum of products. A SAT solver cannot do that for
operands of real size.

Each gate's output is a polynomial in its inputs, which are 0 or 1. Start with the sum of the tree's
output bits times their weights, less the wanted sum. Replace each output by its polynomial, from
the last gate to the first. The tree is right if nothing is left, modulo the range of its sum. The
polynomial stays small, since the products that a full adder's two outputs bring in cancel.
"""

from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from typing import Any

from ..common.parameters import Operand
from ..common.tools import FlowError

Json = dict[str, Any]
# A variable is a number, and a gate's output is above its inputs. A monomial is a set of them.
Monomial = frozenset[int]
Polynomial = dict[Monomial, int]
ZERO, ONE = 0, 1  # the variables for the constants
# A gate's monomials, each as the names of its ports.
GATES = {
    "$_NOT_": {"": 1, "A": -1},
    "$_AND_": {"AB": 1},
    "$_OR_": {"A": 1, "B": 1, "AB": -1},
    "$_XOR_": {"A": 1, "B": 1, "AB": -2},
    "$_XNOR_": {"": 1, "A": -1, "B": -1, "AB": 2},
    "$_MUX_": {"A": 1, "AS": -1, "BS": 1},
}
SUM = {"A": 1, "B": 1, "C": 1, "AB": -2, "AC": -2, "BC": -2, "ABC": 4}
CARRY = {"AB": 1, "AC": 1, "BC": 1, "ABC": -2}
MOST_STEPS_A_GATE = 100


class Circuit:
    """The gates of a module in Yosys's JSON, with those of each instance side by side."""

    def __init__(self, modules: Json) -> None:
        self.modules = modules
        self.definitions: list[Polynomial | None] = [{}, {frozenset(): 1}]

    def new_input(self) -> int:
        self.definitions.append(None)
        return len(self.definitions) - 1

    def gate(self, function: dict[str, int], inputs: dict[str, int]) -> int:
        polynomial: Polynomial = defaultdict(int)
        for ports, factor in function.items():
            variables = frozenset(inputs[port] for port in ports)
            if ZERO not in variables:
                polynomial[variables - {ONE}] += factor
        self.definitions.append(polynomial)
        return len(self.definitions) - 1

    def adder(self, cell: Json, inputs: dict[str, list[int]]) -> list[int]:
        is_signed = all(int(cell["parameters"][f"{port}_SIGNED"], 2) for port in inputs)
        sums, carry = [], ZERO
        for at in range(len(cell["connections"]["Y"])):
            bits = {
                port: word[at] if at < len(word) else word[-1] if is_signed else ZERO
                for port, word in inputs.items()
            } | {"C": carry}
            sums.append(self.gate(SUM, bits))
            carry = self.gate(CARRY, bits)
        return sums

    def cell(self, cell: Json, inputs: dict[str, list[int]]) -> dict[str, list[int]]:
        kind = cell["type"]
        if kind in self.modules:
            return self.instance(self.modules[kind], inputs)
        if kind == "$add":
            return {"Y": self.adder(cell, inputs)}
        if kind in GATES:
            return {"Y": [self.gate(GATES[kind], {port: bits[0] for port, bits in inputs.items()})]}
        raise FlowError(f"the tree has a cell {kind}, which the proof does not know")

    def instance(self, module: Json, inputs: dict[str, list[int]]) -> dict[str, list[int]]:
        """Adds its gates, and returns the variables of its outputs."""
        variables: dict[int | str, int] = {"0": ZERO, "1": ONE}
        for port, word in inputs.items():
            variables.update(zip(module["ports"][port]["bits"], word, strict=True))

        def read(bits: list[int | str]) -> list[int]:
            if not all(bit in variables for bit in bits):
                raise FlowError("the tree reads a wire that nothing drives")
            return [variables[bit] for bit in bits]

        for cell in in_order(module["cells"]):
            taken = {port: read(bits) for port, bits in ports_of(cell, "input").items()}
            outputs = self.cell(cell, taken)
            for port, bits in ports_of(cell, "output").items():
                variables.update(zip(bits, outputs[port], strict=False))
        ports = module["ports"].items()
        return {name: read(port["bits"]) for name, port in ports if port["direction"] == "output"}

    def reduces_to_zero(self, polynomial: Polynomial, modulus: int) -> bool:
        by_last_variable: dict[int, Polynomial] = defaultdict(lambda: defaultdict(int))
        for monomial, factor in polynomial.items():
            by_last_variable[max(monomial, default=-1)][monomial] += factor
        steps_left = MOST_STEPS_A_GATE * len(self.definitions)
        for variable in range(len(self.definitions) - 1, -2, -1):
            definition = self.definitions[variable] if variable >= 0 else None
            for monomial, factor in by_last_variable.pop(variable, {}).items():
                if factor % modulus == 0:
                    continue
                steps_left -= 1
                if definition is None or steps_left < 0:
                    return False
                for others, scale in definition.items():
                    product = monomial - {variable} | others
                    by_last_variable[max(product, default=-1)][product] += factor % modulus * scale
        return True


def ports_of(cell: Json, direction: str) -> dict[str, list[int | str]]:
    connections = cell["connections"].items()
    return {port: bits for port, bits in connections if cell["port_directions"][port] == direction}


def in_order(cells: Json) -> list[Json]:
    def bits(name: str, direction: str) -> list[int | str]:
        return [bit for word in ports_of(cells[name], direction).values() for bit in word]

    drivers = {bit: name for name in cells for bit in bits(name, "output")}
    before = {name: [drivers[b] for b in bits(name, "input") if b in drivers] for name in cells}
    try:
        return [cells[name] for name in TopologicalSorter(before).static_order()]
    except CycleError:
        raise FlowError("the tree has a loop") from None


def weight_of(bit: int, operand: Operand) -> int:
    return -(1 << bit) if operand.signed and bit == operand.bits - 1 else 1 << bit


def adds_products(modules: Json, name: str, lanes: int, w: Operand, x: Operand) -> bool:
    """Whether that module's `sum` has the low bits of the sum of the products of `w` and `x`."""
    circuit, ports = Circuit(modules), modules[name]["ports"]
    inputs = {port: [circuit.new_input() for _ in ports[port]["bits"]] for port in ("w", "x")}
    if [len(word) for word in inputs.values()] != [lanes * w.bits, lanes * x.bits]:
        return False
    output = circuit.instance(modules[name], inputs)["sum"]
    difference: Polynomial = defaultdict(int)
    for bit, variable in enumerate(output):
        difference[frozenset([variable])] += 1 << bit
    for lane in range(lanes):
        for i in range(w.bits):
            for j in range(x.bits):
                pair = inputs["w"][lane * w.bits + i], inputs["x"][lane * x.bits + j]
                difference[frozenset(pair)] -= weight_of(i, w) * weight_of(j, x)
    return circuit.reduces_to_zero(difference, 1 << len(output))
