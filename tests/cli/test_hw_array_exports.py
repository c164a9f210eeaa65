"""The engine's streams, prices and designs for an array, against the array's RTL."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest
from hw_support import ICARUS, hw, hw_refused, hw_report
from support import BUNDLED, ROOT, call, node, normal, report, save_model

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
    """Each layer as `profile` reports it, with what the RTL did on all of its tiles."""
    study = [*small_study(), *flags]
    call("export", *study, "--layer", "*", "--max-macs", 10**7, "--out", "streams", check=True)
    found, layers = hw_report("replay", "streams", *ICARUS), report("profile", *study)["layers"]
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
    array = json.loads((ROOT / "src/cost/arrays/shipped/dot.json").read_text())
    Path("array.json").write_text(json.dumps(array | {"rows": 1, "columns": 2}))
    for layer, rtl in replay_all_of_one_input("--array", "array.json", *numerics.split()):
        assert rtl["steps"] == layer["energy"]["cycles"]


def adder_flips(w, x):
    """Of the full adders in a tree, from the bits [steps, lanes, bits] of two signed operands."""
    columns = [[] for _ in range(w.shape[2] + x.shape[2] + (w.shape[1] - 1).bit_length())]
    for i, j, lane in np.ndindex(w.shape[2], x.shape[2], w.shape[1]):
        is_negative = (i == w.shape[2] - 1) != (j == x.shape[2] - 1)
        columns[i + j].append(w[:, lane, i] & x[:, lane, j] ^ is_negative)
    flips = 0
    while any(len(column) > 2 for column in columns):
        carries = []
        for column in columns:
            totals = [sum(column[at : at + 3]) for at in range(0, len(column) - 2, 3)]
            column[:] = [*column[3 * len(totals) :], *carries, *(total & 1 for total in totals)]
            carries = [total >> 1 for total in totals]
            flips += sum(np.count_nonzero(np.diff(bit)) for t in totals for bit in (t & 1, t >> 1))
    return flips


def test_the_engine_counts_the_flips_of_a_trees_adders():
    flags = ["--lanes", 5, "--acc", "wide", "--weight-bits", 4, "--act-bits", 3, "--layer", "conv"]
    (stream,) = report("export", *small_study(), *flags, "--out", "streams")["streams"]
    assert stream["steps"] > 200

    def bits_of(name, bits):
        words = [0, *(int(line, 16) for line in Path("streams", name).read_text().split())]
        return (np.array(words)[:, None] >> np.arange(5 * bits) & 1).reshape(-1, 5, bits)

    flips = adder_flips(bits_of("weights.hex", 4), bits_of("activations.hex", 3))
    assert stream["factors"]["tree_flips"] * stream["macs"] == pytest.approx(flips)


def test_characterize_adds_arrays_to_a_table(openroad, library, fashion):
    built_in = json.loads((ROOT / "src/cost/energy_table.json").read_text())
    Path("base.json").write_text(json.dumps(built_in | {"units": {"int_mac": ["lost"]}}))
    arguments = ["characterize", BUNDLED, fashion, "--library", library, "--design", "int_array"]
    arguments += ["--layouts", 1, "--base", "base.json", "--out", "table.json"]
    hw_refused(*arguments, saying=["--base: base.json is not an energy table"])
    one_unit = {"int_mac": built_in["units"]["int_mac"]}
    Path("base.json").write_text(json.dumps(built_in | {"units": one_unit}))
    done = hw(*arguments)
    assert done.returncode == 0, done.stderr
    units = json.loads(Path("table.json").read_text())["units"]
    assert list(units) == ["int_mac", "int_register_plain", "int_latches_plain"]
    run = ["run", BUNDLED, fashion, "--limit", 4, "--acc", "wide", "--lanes", 8]
    own, shipped = (
        report(*run, *flags)["total"]["energy"] for flags in (["--energy-table", "table.json"], [])
    )
    assert own != shipped
    assert own["fj_per_mac"] == pytest.approx(shipped["fj_per_mac"], rel=0.2)


def own_testbench():
    """As docs/guides/hardware.md runs it, with none of our tools."""
    command = "iverilog -g2012 -s array_testbench -o ../sim.vvp -f tb/icarus.f -f files.f"
    subprocess.run(command.split(), cwd="design", check=True)
    run = ["vvp", "../sim.vvp", "+dir=streams"]
    return subprocess.run(run, cwd="design", capture_output=True, text=True, check=False)


@pytest.mark.parametrize("array", PLACES)
def test_a_recommended_design_replays_and_a_fault_in_it_fails(array):
    search = ["--max-loss", 100, "--weight-bits", 3, "--act-bits", 2]
    call("recommend", *small_study(40), "--array", array, *search, "--out", "design", check=True)
    found = hw_report("replay", "design", *ICARUS)
    assert (found["mismatches"], found["top"]) == (0, "design/rtl/recommended_array.sv")
    assert found["unit"].startswith(f"int_{PLACES[array]}_")
    assert found["macs"] == json.loads(Path("design/streams/manifest.json").read_text())["macs"]
    is_quick = array != "dot"  # Icarus takes seconds to compile 64 units.
    assert not is_quick or "PASS" in own_testbench().stdout.split()

    adder = Path("design/rtl/full_adder.sv")
    adder.write_text(adder.read_text().replace("8'b00010111", "8'b00010101"))
    done = hw("replay", "design", *ICARUS)
    assert done.returncode == 1
    assert "the RTL disagrees with" in done.stderr
    assert not is_quick or own_testbench().returncode != 0
