"""Layouts of an array's units, and the energy model against them."""

import json
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

from hardware_runs import SCRATCH, Report, Streams, exported, manifest_of, report
from measure_energy import cells
from workloads import FP32_WORKLOADS, ROOT, data_folder, print_chosen, print_header, print_row

MACS = 16_000
LAYERS = 5
MACS_A_LAYER = 2000
ARRAYS = {"register": "dot", "latches": "nvdla", "sram": "gemmini"}
POLICIES = {"plain": "wide", "biased": "wide"}


@dataclass(frozen=True)
class Case:
    model: str
    unit: str
    words: str  # further flags

    def flags(self, one_unit: bool = True) -> tuple[object, ...]:
        """For the shipped array that is made of this unit, or for one unit of it."""
        _, place, store = self.unit.split("_")
        file = ROOT / f"src/cost/arrays/shipped/{ARRAYS[place]}.json"
        if one_unit:
            array = json.loads(file.read_text())
            file = Path(SCRATCH.name, file.name)
            file.write_text(json.dumps(array | dict.fromkeys({"rows", "columns"} & {*array}, 1)))
        chosen = "--array", file, "--unit", self.unit, "--acc", POLICIES.get(store, store)
        return *chosen, *self.words.split()

    def names(self) -> list[str]:
        return [f"`{self.model}`", f"`{self.unit}`", f"`{self.words}`"]


E4M3 = "--format e4m3"
ROUTED = [
    Case("mobilenetv2", "int_register_plain", "--wide-bits 32"),
    Case("mobilenetv2", "int_latches_biased", "--wide-bits 24"),
    Case("mobilenetv2", "fp8_register_kulisch", E4M3),
]
PLACED = [
    Case("mobilenetv2", "int_register_plain", "--wide-bits 32 --lanes 1"),
    Case("vit-cifar", "fp8_register_kulisch", E4M3),
    Case("vit-cifar", "fp8_register_block", f"{E4M3} --block-size 8"),
]
UNSEEN = [
    Case("resnet20", "int_register_plain", "--wide-bits 32"),
    Case("resnet20", "int_latches_plain", "--wide-bits 32"),
    Case("resnet20", "int_latches_biased", "--weight-bits 5 --act-bits 6 --wide-bits 18"),
    Case("resnet20", "int_sram_counter", "--weight-bits 5 --act-bits 6 --acc-bits 11"),
    Case("resnet8", "int_register_counter", "--weight-bits 6 --act-bits 5 --acc-bits 12"),
    Case("resnet8", "int_latches_mgs", "--weight-bits 4 --act-bits 5 --acc-bits 9 --wide-bits 16"),
    Case("vit-cifar", "int_sram_plain", "--weight-bits 6 --act-bits 6 --wide-bits 19"),
    Case("vit-cifar", "fp8_register_kulisch", E4M3),
    Case("vit-cifar", "fp8_register_block", f"{E4M3} --block-size 8"),
    # No term of the model was chosen with these in view.
    Case("resnet18", "int_latches_counter", "--weight-bits 5 --act-bits 5 --acc-bits 11"),
    Case("resnet18", "int_sram_mgs", "--weight-bits 4 --act-bits 6 --acc-bits 11 --wide-bits 20"),
    Case("resnet8", "fp8_register_block", f"{E4M3} --block-size 8"),
]


def laid_out(streams: Streams, *flags: object, layout: str = "global") -> Report:
    options: list[object] = ["--library", data_folder() / "asap7", "--layout", layout]
    options += ["--pictures", tempfile.mkdtemp(dir=SCRATCH.name), *flags]
    unit: Report = report(ROOT / "hw/asic", exported(streams), *options, "--json")["units"][0]
    return unit


def print_layouts(cases: list[Case], layout: str) -> None:
    print_header(
        *("Model", "Unit", "Flags", "Area µm²", "Setup / hold slack ps", "Violations"),
        *("fJ a MAC", "With 20 ps glitches"),
    )
    for case in cases:
        streams = Streams("", case.model, flags=(*case.flags(), "--max-macs", 1_000_000))
        unit, glitchy = (
            laid_out(streams, "--max-macs", MACS, *flags, layout=layout)
            for flags in ([], ["--glitch-ps", 20])
        )
        print_row(
            *case.names(),
            f"{unit['area_um2']:.0f}",
            f"{unit['slack_ps']:.0f} / {unit['hold_slack_ps']:.0f}",
            unit["violations"],
            *(f"{each['fj_per_mac']:.1f}" for each in (unit, glitchy)),
        )


def logic_of(layers: list[Report], key: str) -> dict[str, float]:
    return {
        each[key]: sum(each["energy"]["parts"][part] for part in ("multipliers", "accumulators"))
        for each in layers
    }


def errors_of(case: Case) -> tuple[list[float], float]:
    """As in measure_energy.py: of the logic's energy in some layers, and of the area."""
    flags = case.flags()
    every_layer = Streams("", case.model, flags=(*flags, "--max-macs", 8_000_000), most_layers=999)
    few = replace(
        every_layer, flags=(*flags, "--max-macs", LAYERS * MACS_A_LAYER), most_layers=LAYERS
    )
    gates = laid_out(few, "--by-layer")
    streams = manifest_of(few)["streams"]
    many = logic_of(manifest_of(every_layer)["streams"], "layer")
    profile = FP32_WORKLOADS[case.model].report("profile", *flags, "--sample", 16)
    probed = logic_of(profile["layers"], "name")
    energies = [
        modelled / gates["layers_fj_per_mac"][name] * probed[name] / many[name] - 1
        for name, modelled in logic_of(streams, "layer").items()
    ]
    return energies, streams[0]["energy"]["area_um2"] / gates["area_um2"] - 1


def idle_error_of(case: Case) -> float:
    """The error in the last layer on the whole array, most of whose units it leaves idle."""
    workload = FP32_WORKLOADS[case.model]
    layer = workload.report("profile", "--sample", 1)["layers"][-1]["name"]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "streams")
        flags = "--sample", 16, "--layer", layer, "--max-macs", MACS_A_LAYER, "--out", folder
        (stream,) = workload.report("export", *case.flags(one_unit=False), *flags)["streams"]
        options = "--library", data_folder() / "asap7", "--layout", "global", "--pictures", scratch
        (gates,) = report(ROOT / "hw/asic", folder, *options, "--json")["units"]
    return float(stream["energy"]["fj_per_mac"] / gates["fj_per_mac"] - 1)


def print_model() -> None:
    print_header("Model", "Unit", "Flags", "Energy", "Area")
    energies, areas = [], []
    for case in UNSEEN:
        own, area = errors_of(case)
        print_row(*case.names(), cells(own), f"{area:+.1%}")
        energies += own
        areas.append(area)
    print_row("All", "", "", cells(energies), cells(areas))


def print_idle() -> None:
    print_header("Model", "Unit", "Flags", "Energy of the last layer")
    for case in UNSEEN[0], UNSEEN[2]:
        print_row(*case.names(), f"{idle_error_of(case):+.1%}")


TABLES = {
    "routed": lambda: print_layouts(ROUTED, "routed"),
    "placed": lambda: print_layouts(PLACED, "global"),
    "model": print_model,
    "idle": print_idle,
}


if __name__ == "__main__":
    print_chosen(TABLES, __doc__)
