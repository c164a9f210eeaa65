"""Checks that streams are for the unit that a delivered module builds."""

from ..common.parameters import Operand, Parameters
from ..common.units import UNITS, Unit
from .streams import Export, Stream


def holds(port: Operand, operand: Operand) -> bool:
    return port.least <= operand.least and operand.most <= port.most


def why_unfit(export: Export, stream: Stream, name: str, design: Parameters) -> str | None:
    """What the stream has that the design lacks, in words."""
    own, unit = stream.parameters, UNITS[name]
    if own.format != design.format:
        return f"is in {own.format}"
    if not own.takes(unit):
        return f"is under --acc {own.policy}"
    if export.unit not in (None, name):
        return f"is for {export.unit}"
    if not (holds(design.w, own.w) and holds(design.x, own.x)):
        return f"has {own.w} x {own.x} operands"
    if "narrow" in unit.registers and own.acc_bits != design.acc_bits:
        return f"is for a {own.acc_bits}-bit narrow register"
    if "wide" in unit.registers and own.wide_bits != design.wide_bits:
        return f"is for a {own.wide_bits}-bit wide register"
    return lacking_code(export, stream, unit, design)


def lacking_code(export: Export, stream: Stream, unit: Unit, design: Parameters) -> str | None:
    if not any(unit.encodes):
        return None
    sides = zip((design.w, design.x), unit.encodes, export.least_operands(stream), strict=True)
    for port, is_encoded, least in sides:
        if is_encoded and port.signed and least == port.least:
            return f"has the operand {least}, which {port} lacks in sign-magnitude"
    return None
