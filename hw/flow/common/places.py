"""Where the sources are, in a checkout and in an installed copy."""

from pathlib import Path

# The folder that holds rtl, tb, formal and syn.
HW = Path(__file__).resolve().parents[2]
SETUP = HW.parent / "tools/dev/setup"
IN_CHECKOUT = (SETUP / "install-packages").is_file()


def command_name(command: str) -> str:
    return f"hw/{command}" if IN_CHECKOUT else f"mgs-hw {command}"
