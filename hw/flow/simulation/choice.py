"""Decides which units run on which streams, and with which parameters."""

import argparse
from dataclasses import dataclass, replace
from pathlib import Path

from ..common.delivered import read_declared
from ..common.parameters import Parameters, covering
from ..common.tools import FlowError
from ..common.units import UNITS
from .fit import why_unfit
from .streams import Export, Stream

ALL = "all"


@dataclass(frozen=True)
class Job:
    """Units that are built with the same parameters, and the streams that they run."""

    parameters: Parameters
    units: list[str]
    streams: list[Stream]
    top: Path | None = None  # the delivered module, if that is what builds the unit


def units_for(parameters: Parameters, names: list[str] | None) -> list[str]:
    if not names:
        return parameters.usual_units
    wanted = UNITS if ALL in names else names
    return [name for name, unit in UNITS.items() if name in wanted and parameters.takes(unit)]


def shared_parameters(streams: list[Stream]) -> Parameters:
    """The parameters of one unit that runs all these streams, which have the same format."""
    each = [stream.parameters for stream in streams]
    w = covering([parameters.w for parameters in each], may_mix=False)
    x = covering([parameters.x for parameters in each], may_mix=True)
    for stream in streams:
        if replace(stream.parameters, w=w, x=x) != replace(each[0], w=w, x=x):
            raise FlowError(
                f"--one-unit: layer '{streams[0].label}' has {each[0].policy} with {each[0]}, but "
                f"layer '{stream.label}' has {stream.parameters.policy} with {stream.parameters}; "
                "export them with the same accumulator and register widths"
            )
    return replace(each[0], w=w, x=x)


def choose_jobs(export: Export, streams: list[Stream], args: argparse.Namespace) -> list[Job]:
    wanted = args.unit or ([export.unit] if export.unit else None)
    groups: dict[object, list[Stream]] = {}
    for stream in streams:
        key: object = stream.parameters
        if args.one_unit:
            key = stream.parameters.format
        elif export.unit:
            # The engine priced one unit for all layers that have the same registers.
            key = replace(stream.parameters, w=streams[0].parameters.w, x=streams[0].parameters.x)
        groups.setdefault(key, []).append(stream)
    jobs = []
    for group in groups.values():
        shared = replace(
            shared_parameters(group),
            operand_registers=args.operand_registers,
            pipelined=args.pipelined,
        )
        names = units_for(shared, wanted)
        has_least = False, False
        if any(any(UNITS[name].encodes) for name in names):
            least = [export.least_operands(stream) for stream in group]
            has_least = (
                min(w for w, _ in least) == shared.w.least,
                min(x for _, x in least) == shared.x.least,
            )
        units: dict[Parameters, list[str]] = {}
        for name in names:
            units.setdefault(shared.with_room_for(UNITS[name], has_least), []).append(name)
        jobs += [Job(parameters, each, group) for parameters, each in units.items()]
    for name in args.unit or []:
        if name != ALL and not any(name in job.units for job in jobs):
            unit = UNITS[name]
            flags = "--format e4m3 " * unit.is_fp8 + f"--acc {unit.policy}"
            raise FlowError(
                f"--unit: {args.folder} has no stream for {name}; "
                f"`mgs-infer export {flags}` makes one"
            )
    return jobs


def delivered_job(
    top: Path, export: Export, streams: list[Stream], args: argparse.Namespace
) -> Job:
    """Fails unless the flags agree with the module, and it can run all these streams."""
    if declared := read_declared(top):
        name, design = declared.unit, declared.parameters
    elif export.unit:
        # A module that was rewritten is held to the unit that the streams are for.
        flags = argparse.Namespace(
            unit=None, one_unit=True, operand_registers=False, pipelined=True
        )
        name, design = export.unit, choose_jobs(export, export.streams, flags)[0].parameters
    else:
        raise FlowError(
            f"{top}: its parameters cannot be read, so the streams must say which unit it is; "
            "export them with --unit"
        )
    for flag, differs in (
        ("--unit", set(args.unit or []) - {name, ALL}),
        ("--operand-registers", args.operand_registers and not design.operand_registers),
        (args.pipeline_flag, design.format != "int" and args.pipelined != design.pipelined),
    ):
        if flag and differs:
            raise FlowError(f"{flag}: {top} is built as it stands, as {name}")
    for stream in streams:
        if cause := why_unfit(export, stream, name, design):
            raise FlowError(
                f"{export.folder} does not fit {top}, which is {name} with {design}: "
                f"layer '{stream.label}' {cause}"
            )
    # Of the registers that the unit lacks, reports give the streams' widths.
    shown = replace(
        streams[0].parameters,
        w=design.w,
        x=design.x,
        operand_registers=design.operand_registers,
        pipelined=design.pipelined,
    )
    return Job(shown, [name], streams, top)


def jobs_for(
    top: Path | None, export: Export, streams: list[Stream], args: argparse.Namespace
) -> list[Job]:
    return (
        [delivered_job(top, export, streams, args)] if top else choose_jobs(export, streams, args)
    )
