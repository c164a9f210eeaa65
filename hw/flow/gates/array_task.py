"""One unit of an array at gate level, in hw/tb/array/array_testbench.sv."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..common.array_rtl import ARRAY_TOP, ArrayRtl
from ..simulation.array_bench import array_bench, simulate_array
from ..simulation.array_shares import Share, unit_files
from ..simulation.array_streams import LINE_FOR, ArrayExport
from ..simulation.bench import build_icarus
from .gate_simulation import Probing, write_sources
from .liberty import Library
from .measurement import Work
from .netlist import Netlist, map_unit


@dataclass(frozen=True)
class UnitExcerpt:
    layer: str
    macs: int
    dots: int
    files: dict[str, list[int]]

    @staticmethod
    def of(export: ArrayExport, shares: list[Share]) -> "UnitExcerpt":
        macs, dots = sum(share.macs for share in shares), sum(share.sums for share in shares)
        return UnitExcerpt(shares[0].stream.label, macs, dots, unit_files(export, shares))


class ArrayTask:
    scope = "array_testbench.dut.gates"
    measuring = "array_testbench.measuring"

    def __init__(self, rtl: ArrayRtl, export: ArrayExport, excerpts: list[UnitExcerpt]) -> None:
        self.rtl, self.array = rtl, replace(export.parameters, rows=1, columns=1)
        self.unit, self.operands, self.source = self.array.unit, str(self.array), export.folder
        self.excerpts: Sequence[Any] = excerpts

    def synthesize(self, gated: bool, library: Library, folder: Path) -> Netlist:
        mapped = map_unit(self.rtl.files, "dot_array", self.array.verilog(), gated, folder)
        return Netlist(mapped, library)

    def build_bench(self, netlist: Netlist, probing: Probing) -> Callable[[UnitExcerpt], Work]:
        folder = netlist.path.parent
        room = {
            kind: max(len(each.files[name]) for each in self.excerpts)
            for name, kind in LINE_FOR.items()
            if name in self.excerpts[0].files
        }
        sources = write_sources(netlist, ARRAY_TOP, self.array.outputs["result"], probing)
        bench = array_bench(sources, self.array, room, delivered=True)
        command = build_icarus(bench, folder, *probing.icarus_options)

        def run(excerpt: UnitExcerpt) -> Work:
            for name, words in excerpt.files.items():
                (folder / name).write_text("".join(f"{word:x}\n" for word in words))
            did = simulate_array([*command, f"+steps={len(excerpt.files['control.hex'])}"], folder)
            wrong = min(abs(did.mismatches), max(excerpt.dots, 1))
            return Work(excerpt.layer, excerpt.macs, excerpt.dots, did.cycles, did.overflows, wrong)

        return run
