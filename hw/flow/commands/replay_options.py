"""The flags of `replay`, which are the same for units of one lane and for arrays."""

import argparse
import os
import shutil
import tempfile
from pathlib import Path

from ..common.tools import FlowError, Item
from .flags import add_folder_argument, add_stream_flags, integer_from, make_parser
from .inputs import streams_beside

MOST_MISMATCHES_SHOWN = 20


def parse_arguments(name: str, description: str | None, arguments: list[str]) -> argparse.Namespace:
    parser = make_parser(name, description)
    add_folder_argument(parser)
    add_stream_flags(parser)
    parser.add_argument(
        "--pipelined", action="store_true", help="turn on the FP8 units' extra stages, as asic does"
    )
    parser.add_argument(
        "--simulator",
        choices=["verilator", "icarus"],
        default="verilator",
        help="default verilator",
    )
    parser.add_argument(
        "--stream", type=integer_from(0, 2**31), metavar="N", help="only this one, counting from 0"
    )
    parser.add_argument(
        "--stress",
        type=integer_from(1, 2**31 - 1),
        default=0,
        metavar="SEED",
        help="add idle cycles, a slow reader, and resets in mid-stream",
    )
    parser.add_argument(
        "--wave", type=Path, metavar="FILE", help="write a new VCD file of one stream"
    )
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")
    args = parser.parse_args(arguments)
    args.folder = args.folder or streams_beside(args.rtl, parser)
    args.pipeline_flag = "--pipelined" if args.pipelined else None
    return args


def choose_streams(streams: list[Item], args: argparse.Namespace) -> list[Item]:
    count = len(streams)
    if args.stream is not None:
        if args.stream >= count:
            raise FlowError(f"--stream: {args.folder} has streams 0 to {count - 1}")
        streams = [streams[args.stream]]
    if args.wave:
        if len(streams) > 1:
            raise FlowError(f"--wave: {args.folder} has {count} streams; choose one with --stream")
        check_wave_path(args.wave)
    return streams


def check_wave_path(path: Path) -> None:
    if os.path.lexists(path):
        raise FlowError(f"--wave: {path} exists already")
    if not path.parent.is_dir():
        raise FlowError(f"--wave: there is no folder {path.parent}")


def save_wave(made: Path, path: Path) -> None:
    with tempfile.TemporaryDirectory(dir=path.parent) as beside:
        os.replace(shutil.move(made, beside), path)
