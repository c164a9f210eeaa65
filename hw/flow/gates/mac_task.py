"""A unit of one lane at gate level, in hw/tb/testbench.sv."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ..common.delivered import TOP, check_ports
from ..common.rtl import Rtl
from ..simulation.bench import Bench, build_icarus, simulate
from ..simulation.choice import Job
from ..simulation.excerpts import Excerpt, count_dots, count_macs
from ..simulation.streams import Export
from .gate_simulation import Probing, write_sources
from .liberty import Library
from .measurement import Work
from .netlist import Netlist, map_unit

RESULT_BITS = 32  # that the testbench takes


class MacTask:
    scope = "testbench.units[0].dut.gates"
    measuring = "!testbench.units[0].rst && !testbench.finished"

    def __init__(
        self, rtl: Rtl, unit: str, job: Job, export: Export, excerpts: list[Excerpt]
    ) -> None:
        self.rtl, self.unit, self.job, self.export = rtl, unit, job, export
        self.operands, self.source = str(job.parameters), export.folder
        self.excerpts: Sequence[Any] = excerpts

    def synthesize(self, gated: bool, library: Library, folder: Path) -> Netlist:
        files, job = self.rtl.files, self.job
        if not job.top:
            settings = self.rtl.top_settings(self.unit, job.parameters)
            return Netlist(map_unit(files, "mac_unit", settings, gated, folder), library)
        mapped = Netlist(map_unit(files, TOP, {}, gated, folder), library)
        widths = {port.name: len(port.nets) for port in mapped.ports}
        check_ports(job.top, widths, self.unit, job.parameters)
        return mapped

    def build_bench(self, netlist: Netlist, probing: Probing) -> Callable[[Excerpt], Work]:
        folder = netlist.path.parent
        settings = self.job.parameters.verilog() | {"NAMES": self.unit}
        settings["MACS"] = max(map(count_macs, self.excerpts))
        settings["DOTS"] = max(map(count_dots, self.excerpts))
        sources = write_sources(netlist, "mac_unit", RESULT_BITS, probing)
        bench = Bench(sources, settings, ["-DNETLIST"], {0: self.unit})
        command = build_icarus(bench, folder, *probing.icarus_options)

        def run(excerpt: Excerpt) -> Work:
            self.export.write_dots(excerpt, folder)
            dots = count_dots(excerpt)
            (did,) = simulate([*command, f"+dots={dots}"], bench, folder).values()
            wrong = did.mismatches + dots - did.dots
            layer = excerpt[0][0].label
            return Work(layer, count_macs(excerpt), dots, did.cycles, did.overflows, wrong)

        return run
