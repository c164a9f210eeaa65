"""The energy model against gate-level energy, on networks that it was not fitted on."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from statistics import mean

from hardware_runs import Streams, asic, manifest_of
from workloads import FP32_WORKLOADS, print_header, print_row

LAYERS = 6
MACS_A_LAYER = 2000
CASES = [
    ("resnet20", "int_mac", "--acc wide"),
    ("resnet20", "int_dmac", "--acc-bits 13"),
    ("resnet20", "int_mac_skip_sm", "--acc wide --wide-bits 20"),
    (
        "resnet20",
        "int_counter_skip_smx",
        "--acc counter --weight-bits 6 --act-bits 5 --wide-bits 18",
    ),
    ("resnet18", "int_dmac_skip", "--weight-bits 5 --act-bits 7"),
    ("resnet18", "int_counter_skip_smx", "--acc counter --wide-bits 26"),
    ("vit-cifar", "int_mac", "--acc wide"),
    ("vit-cifar", "int_clip_smx", "--acc clip --weight-bits 6 --act-bits 6 --acc-bits 14"),
    ("vit-cifar", "fp8_mac", "--format e4m3 --acc wide"),
    ("vit-cifar", "fp8_dmac", "--format e4m3"),
    ("vit-cifar", "fp8_counter_skip", "--format e4m3"),
    ("resnet20", "fp8_dmac_skip", "--format e4m3 --acc-bits 7"),
    ("resnet20", "fp8_fixed_mac", "--format e5m2"),
]


def modelled(streams: Streams) -> dict[str, float]:
    return {each["layer"]: each["energy"]["fj_per_mac"] for each in manifest_of(streams)["streams"]}


def errors_of(case: tuple[str, str, str]) -> tuple[list[float], float]:
    """The relative error of the energy that `profile` gives each layer, and that of the area."""
    model, unit, words = case
    flags = (*words.split(), "--unit", unit)
    every_layer = Streams("", model, flags=(*flags, "--max-macs", 8_000_000), most_layers=999)
    few = replace(
        every_layer, flags=(*flags, "--max-macs", LAYERS * MACS_A_LAYER), most_layers=LAYERS
    )
    (gates,) = asic(few, unit, "--by-layer")
    ratios = {name: each / gates["layers_fj_per_mac"][name] for name, each in modelled(few).items()}
    # Far more operands than could be simulated show what the probe's own draw adds.
    many = modelled(every_layer)
    profile = FP32_WORKLOADS[model].report("profile", *flags, "--sample", 16)
    probed = {layer["name"]: layer["energy"]["fj_per_mac"] for layer in profile["layers"]}
    area = manifest_of(few)["streams"][0]["energy"]["area_um2"] / gates["area_um2"] - 1
    return [ratio * probed[name] / many[name] - 1 for name, ratio in ratios.items()], area


def cells(errors: list[float]) -> str:
    return f"{mean(map(abs, errors)):.1%} / {max(errors, key=abs):+.1%}"


def main() -> None:
    print_header("Model", "Unit", "Flags", "Energy", "Area")
    with ThreadPoolExecutor(2) as pool:
        found = list(pool.map(errors_of, CASES))
    for (model, unit, words), (energies, area) in zip(CASES, found, strict=True):
        print_row(f"`{model}`", f"`{unit}`", f"`{words}`", cells(energies), f"{area:+.1%}")
    all_energies = [error for energies, _ in found for error in energies]
    print_row("All", "", "", cells(all_energies), cells([area for _, area in found]))


if __name__ == "__main__":
    main()
