"""The `mgs-hw` command: picks a subcommand, and turns its failures into one line and a status."""

import argparse
import importlib
import signal
import sys

from .common.places import HW, command_name
from .common.tools import FlowError

COMMANDS = {
    "replay": "check the RTL against a folder from `mgs-infer export` or `recommend --out`",
    "prove": "prove that the exact integer units and arrays equal a plain accumulator",
    "fpga": "count each unit's LUTs and flip-flops on a Xilinx 7-series FPGA",
    "asic": "report each unit's area, slack and power in ASAP7, or lay it out",
    "characterize": "make an energy table from layouts of the units",
}


def choose_command(arguments: list[str]) -> str:
    rows = "".join(f"  {name:14}{summary}\n" for name, summary in COMMANDS.items())
    parser = argparse.ArgumentParser(
        prog="mgs-hw",
        usage="%(prog)s COMMAND [ARGUMENTS...]",
        description=f"Simulates, proves and synthesizes MAC units and arrays.\n\ncommands:\n{rows}",
        epilog=f"The RTL and its testbench are in {str(HW).replace('%', '%%')}.\n"
        "`%(prog)s COMMAND --help` gives a command's flags.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("command", choices=COMMANDS, metavar="COMMAND", help=argparse.SUPPRESS)
    command: str = parser.parse_args(arguments[:1]).command
    return command


def main() -> None:
    command = choose_command(sys.argv[1:])
    name = command_name(command)
    # As an exception, so that tools are stopped and scratch folders removed.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        importlib.import_module(f".commands.{command}", __package__).main(name, sys.argv[2:])
    except KeyboardInterrupt:
        sys.exit(130)
    except FlowError as error:
        sys.exit(f"{name}: error: {error}")
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        sys.exit(f"{name}: error: {place}{error.strerror or error}")
