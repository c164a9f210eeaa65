"""Sorts a netlist's cells into the parts of a unit.

Synthesis names the multiplier's cells, and each register's flip-flops, after their part. Any other
cell belongs to the first part, in the order below, that its output leads to.
"""

from .netlist import Instance, Netlist

PARTS = ("operands", "multiplier", "narrow", "wide", "output", "control", "clock")


def named_part(instance: Instance) -> str | None:
    return instance.name.split("_")[1] if instance.name.startswith("part_") else None


def clock_nets(netlist: Netlist) -> set[int]:
    """The nets from the clock port, through buffers and clock gates, up to the flip-flops."""
    nets = {netlist.input_nets()["clk"]}
    size = 0
    while size != len(nets):
        size = len(nets)
        for each in netlist.instances:
            is_flip_flop = "D" in each.nets and each.cell.clock
            if not is_flip_flop and any(each.nets[pin] in nets for pin in each.cell.inputs):
                nets.update(each.nets[pin] for pin in each.cell.outputs)
    return nets


def parts_of_nets(netlist: Netlist) -> list[str]:
    """The part of each net, which is that of the cell that drives it."""
    drivers = {each.nets[pin]: each for each in netlist.instances for pin in each.cell.outputs}
    parts = dict.fromkeys(clock_nets(netlist), "clock")
    for net, driver in drivers.items():
        if named_part(driver) or driver.cell.clock:
            parts.setdefault(net, named_part(driver) or "control")
    for part in PARTS:
        pending = [
            each.nets[pin]
            for each in netlist.instances
            if named_part(each) == part
            for pin in each.cell.inputs
        ]
        if part == "output":
            pending += next(port.nets for port in netlist.ports if port.name == "result")
        while pending:
            net = pending.pop()
            if net not in parts:
                parts[net] = part
                if driver_of := drivers.get(net):
                    pending += [driver_of.nets[pin] for pin in driver_of.cell.inputs]
    return [parts.get(net, "control") for net in range(len(netlist.drivers))]
