"""Reads the interfaces of RTL modules."""

import json
import subprocess

from .program import HW


def interface(module):
    defaults = module.get("parameter_default_values", {})
    ports = module["ports"].items()
    return {
        "parameters": {
            name: int(bits, 2) for name, bits in defaults.items() if set(bits) <= set("01")
        },
        # The places count, since an instance may connect its ports by position.
        "ports": {
            str(place): f"{port['direction']} {name}[{len(port['bits'])}]"
            for place, (name, port) in enumerate(ports)
        },
    }


def modules(folder=HW / "rtl"):
    script = "read_verilog -sv -lib *.sv; write_json"
    design = json.loads(subprocess.check_output(["yosys", "-q", "-p", script], cwd=folder))
    return {name: interface(module) for name, module in design["modules"].items()}
