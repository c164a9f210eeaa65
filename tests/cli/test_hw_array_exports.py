"""What the engine exports and recommends for an array, on the array's RTL."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest
from hw_support import ICARUS, hw, hw_report
from support import call, node, normal, report, save_model

ACCESSES = ["low_reads", "low_writes", "high_reads", "high_writes"]
PLACES = {"dot": "register", "nvdla": "latches", "gemmini": "sram"}
STORES = {
    "plain": ["--acc", "wide"],
    "biased": ["--acc", "wide"],
    "counter": ["--acc", "counter", "--acc-bits", 4],
    "mgs": ["--acc", "mgs", "--acc-bits", 4],
}


def small_study(images=1):
    """The layers leave lanes, columns and rows idle, and one has more positions than a stripe of
    latches. Only the first has negative activations."""
    nodes = [
        node("Conv", "x w1", "a", name="conv"),
        node("Relu", "a", "b"),
        node("Conv", "b w2", "c", name="strided", strides=[2, 2]),
        node("Relu", "c", "d"),
        node("Flatten", "d", "e"),
        node("MatMul", "e w3", "y", name="linear"),
    ]
    weights = {"w1": normal(9, 2, 3, 3), "w2": normal(3, 9, 2, 2), "w3": normal(12, 5)}
    np.save("images.npy", normal(images, 2, 6, 7))
    return [save_model(nodes, ["N", 2, 6, 7], weights), "images.npy"]


def replay_all_of_one_input(*flags):
    """Each layer as `run` reports it, with what the RTL did on all of its tiles."""
    study = [*small_study(), *flags]
    call("export", *study, "--layer", "*", "--max-macs", 10**7, "--out", "streams", check=True)
    found, layers = hw_report("replay", "streams", *ICARUS), report("run", *study)["layers"]
    assert found["mismatches"] == 0
    assert found["macs"] == sum(layer["macs"] for layer in layers)
    assert {layer["energy"]["unit"] for layer in layers} == {found["unit"]}
    return list(zip(layers, found["streams"], strict=True))


@pytest.mark.parametrize("array", PLACES)
@pytest.mark.parametrize("store", STORES)
def test_the_rtl_does_what_the_engine_counts(array, store):
    widths = ["--weight-bits", 3, "--act-bits", 2, "--wide-bits", 10]
    unit = f"int_{PLACES[array]}_{store}"
    pairs = replay_all_of_one_input("--array", array, "--unit", unit, *widths, *STORES[store])
    for layer, rtl in pairs:
        assert rtl["steps"] == layer["energy"]["cycles"]
        assert rtl["overflows"] == layer["overflows"]
        assert rtl["accesses"] == {key: layer["energy"]["accesses"][key] for key in ACCESSES}
    is_split, conv = store in ("counter", "mgs"), pairs[0][1]
    assert (conv["overflows"] > 0) == is_split
    assert (conv["accesses"]["high_writes"] > 0) == (is_split and array != "dot")


@pytest.mark.parametrize(
    "numerics",
    [
        "--format e4m3 --acc kulisch --lanes 4",
        "--format e5m2 --acc kulisch --lanes 2",
        "--format e4m3 --acc block --block-size 4",
    ],
)
def test_fp8_results_are_the_engines(numerics):
    for layer, rtl in replay_all_of_one_input(*numerics.split()):
        assert rtl["steps"] == layer["energy"]["cycles"]


def own_testbench():
    """As docs/guides/hardware.md runs it, with none of our tools."""
    command = "iverilog -g2012 -s array_testbench -o ../sim.vvp -f tb/icarus.f -f files.f"
    subprocess.run(command.split(), cwd="design", check=True)
    run = ["vvp", "../sim.vvp", "+dir=streams"]
    return subprocess.run(run, cwd="design", capture_output=True, text=True, check=False)


@pytest.mark.parametrize("array", PLACES)
def test_a_recommended_design_replays_and_a_fault_in_it_fails(array):
    search = ["--max-loss", 100, "--weight-bits", 3, "--act-bits", 2, "--max-macs", 2000]
    call("recommend", *small_study(40), "--array", array, *search, "--out", "design", check=True)
    found = hw_report("replay", "design", *ICARUS)
    assert (found["mismatches"], found["top"]) == (0, "design/rtl/recommended_array.sv")
    assert found["unit"].startswith(f"int_{PLACES[array]}_")
    assert found["macs"] == json.loads(Path("design/streams/manifest.json").read_text())["macs"]
    assert "PASS" in own_testbench().stdout.split()

    adder = Path("design/rtl/full_adder.sv")
    adder.write_text(adder.read_text().replace("8'b00010111", "8'b00010101"))
    done = hw("replay", "design", *ICARUS)
    assert done.returncode == 1
    assert "the RTL disagrees with" in done.stderr
    assert own_testbench().returncode != 0
