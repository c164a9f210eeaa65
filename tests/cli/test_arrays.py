"""What --array counts and prices, its file, and what `export --for` hands to other tools."""

import itertools
import json
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from lane_reference import addends_of, array_file, follow, made_up_prices, own_codes_conv
from networks import mixed_images, mixed_network
from support import ROOT, call, refused, report

PRICES = {"weights": 3, "activations": 5, "outputs": 7}
ARRAYS = {
    "dot": {"lanes": 4, "columns": 3, "rows": 2, "fj_per_bit": PRICES},
    "nvdla": {"lanes": 7, "columns": 4, "stripe": 16, "fj_per_bit": PRICES},
    "gemmini": {
        "lanes": 2,
        "columns": 8,
        "stripe": 20,
        "fj_per_bit": PRICES | {"partial_sums": 11},
    },
}
STORES = {
    "plain": ["--acc", "wide", "--wide-bits", 20],
    "counter": ["--acc", "counter", "--acc-bits", 14, "--wide-bits", 20],
    "mgs": ["--acc", "mgs", "--acc-bits", 14, "--wide-bits", 20],
}


def by_loops(array, groups):
    """The work of own_codes_conv() on one image, from the array's loops."""
    counts = Counter()
    together = array.get("stripe") or array["rows"]
    for _, channel, position in itertools.product(
        range(2), range(0, 11, array["columns"]), range(0, 45, together)
    ):
        channels, positions = min(array["columns"], 11 - channel), min(together, 45 - position)
        counts["output_writes"] += channels * positions
        for group, products in enumerate(groups):
            counts["weight_reads"] += channels * products
            counts["activation_reads"] += positions * products
            counts["cycles"] += positions if "stripe" in array else 1
            if "stripe" in array:
                counts["low_reads"] += channels * positions * (group > 0)
                counts["low_writes"] += channels * positions * (group < len(groups) - 1)
    return counts


@pytest.mark.parametrize("store", STORES)
@pytest.mark.parametrize("shape", ARRAYS)
def test_the_work_and_the_energy_of_a_layer(shape, store):
    array = ARRAYS[shape]
    model, images, products = own_codes_conv()
    flags = [*STORES[store], "--array", array_file(shape, **array), *made_up_prices()]
    found = report("run", model, images, *flags)
    energy = found["total"]["energy"]

    macs = products.size / 2
    expected = by_loops(array, addends_of(np.ones((1, 5, 9), int), array["lanes"], "auto")[0])
    if store != "plain" and "stripe" in array:
        before_last = addends_of(products, array["lanes"], "auto")[:, :-1]
        sums, overflows, narrow = follow(before_last, store, 14)
        expected["high_reads"] = (overflows.sum() + len(sums)) / 2
        expected["high_writes"] = (overflows.sum() + (sums != narrow).sum()) / 2
    assert energy["cycles"] == (cycles := expected.pop("cycles"))
    assert +Counter(energy["accesses"]) == +expected
    lanes = array["lanes"] * array["columns"] * array.get("rows", 1)
    assert energy["idle_lanes"] == pytest.approx(1 - macs / (cycles * lanes))

    low, high = {"plain": (20, 0), "counter": (14, 6), "mgs": (14, 20)}[store]
    bits = {
        "partial_sums": 2 * low * expected["low_reads"]
        + high * (expected["high_reads"] + expected["high_writes"]),
        "weights": 8 * expected["weight_reads"],
        "activations": 8 * expected["activation_reads"],
        "outputs": 8 * expected["output_writes"],
    }
    for memory, count in bits.items():
        assert energy["bytes"][memory] == count / 8
        price = array["fj_per_bit"].get(memory, 0)
        assert energy["parts"][memory] == pytest.approx(count * price / macs)
    assert energy["parts"]["multipliers"] == 64
    if store == "plain":
        steps = found["total"]["additions"] / found["total"]["macs"]
        assert energy["parts"]["accumulators"] == pytest.approx(10 * 20 * steps)
    assert sum(energy["parts"].values()) == pytest.approx(energy["fj_per_mac"])
    assert energy["area_um2"] == lanes / array["lanes"] * (20 * array["lanes"] + 20)


@pytest.mark.parametrize("name", ["dot", "nvdla", "gemmini"])
def test_the_layers_add_up_and_every_command_agrees(name):
    study = [mixed_network(), mixed_images(4), "--array", name, "--acc-bits", 14]
    run = report("run", *study)
    total, layers = run["total"]["energy"], [each["energy"] for each in run["layers"]]
    assert len(layers) == 4
    assert run["settings"]["lanes"] == run["energy_basis"]["array"]["lanes"]
    assert sum(total["parts"].values()) == pytest.approx(total["fj_per_mac"])
    assert min(total["parts"]["multipliers"], total["parts"]["accumulators"]) > 0
    for key in "cycles", "uj_per_input":
        assert sum(layer[key] for layer in layers) == pytest.approx(total[key])
    for key, count in total["accesses"].items():
        assert sum(layer["accesses"][key] for layer in layers) == count
    assert report("profile", *study)["total"]["energy"] == total
    assert report("sweep", *study)["points"][0]["energy"] == total
    text = call("run", *study).stdout
    assert re.search(r"^layer +cycles +idle lanes +accesses +bytes +multipliers", text, re.M)
    assert "Its memories have assumed prices" in text


def test_flags_come_before_the_arrays_own_lanes_and_order():
    study = [*own_codes_conv()[:2], "--array", "gemmini", *made_up_prices()]
    for flags, groups in ([], 3), (["--lanes", 1], 45), (["--k-order", "hwc"], 9):
        total = report("run", *study, *flags)["total"]
        assert total["additions"] * 45 == total["macs"] * groups


@pytest.mark.parametrize(
    ("flags", "unit"),
    [(["--acc", "kulisch"], "fp8_register_kulisch"), (["--acc", "h100"], "fp8_register_block")],
)
def test_fp8_has_units_with_lanes(flags, unit):
    study = [mixed_network(), mixed_images(2), "--format", "e4m3", "--array", "dot"]
    energy = report("run", *study, *flags)["total"]["energy"]
    assert (energy["unit"], energy["parts"]["multipliers"] > 0) == (unit, True)


def test_a_layer_that_the_array_cannot_run_is_named():
    rules = [{"name": "linear", "acc": "clip"}]
    Path("config.json").write_text(json.dumps({"version": 1, "layers": rules}))
    study = [mixed_network(), mixed_images(2), "--array", "nvdla", *made_up_prices()]
    for command in "run", "profile", "sweep":
        done = call(command, *study, "--config", "config.json", check=True)
        assert "nvdla cannot run int 8/8, 16-bit clip" in done.stderr


@pytest.mark.parametrize(
    ("changes", "saying"),
    [
        ({"lanes": None}, 'it has no "lanes"'),
        ({"lanes": None, "lane": 8}, 'it has no "lanes", but it has "lane"'),
        ({"lanes": -8}, "lanes: -8 is not a whole number from 1 to 64"),
        ({"columns": 2.5}, "columns: 2.5 is not a whole number"),
        ({"stripe": "16"}, "stripe: "),
        ({"rows": 4}, "rows: it does not apply"),
        ({"clock": 500}, '"clock" is not a known entry'),
        ({"version": 2}, "it has version 2"),
        ({"kind": None}, "it is not an array's file"),
        ({"dataflow": "row-stationary"}, "dataflow: "),
        ({"partial_sums": "register"}, "partial_sums: "),
        ({"partial_sums": "latches"}, "registers and latches are priced as logic"),
        ({"fj_per_bit": PRICES}, 'fj_per_bit: it has no "partial_sums"'),
        ({"fj_per_bit": PRICES | {"partial_sums": -1}}, "partial_sums: -1 is not a number from 0"),
        ({"fj_per_bit": PRICES | {"partial_sums": 1, "dram": 9}}, '"dram" is not a known entry'),
        ({"fj_per_bit": 133}, "fj_per_bit: it is not an object"),
    ],
)
def test_a_bad_array_file_is_refused(changes, saying):
    study = [mixed_network(), mixed_images(2), "--array", array_file(**changes)]
    refused("run", *study, saying=["mine.json", saying])


@pytest.mark.parametrize(
    ("flags", "saying"),
    [
        ("--array gemini", "'gemini' is neither a file nor one of dot, gemmini, nvdla"),
        ("--array dot --unit int_sram_plain", "the array dot is not made of int_sram_plain"),
        ("--unit int_sram_plain", "needs an --array"),
        ("--array gemmini --acc clip", "no layer can run on gemmini"),
        ("--array gemmini --format e4m3 --acc kulisch", "no layer can run on gemmini"),
        ("--array dot --lanes 65", "at most 64 lanes"),
        ("--array dot --ports 8x8", "--ports"),
    ],
)
def test_bad_usage(flags, saying):
    refused("run", mixed_network(), mixed_images(2), *flags.split(), saying=saying, status=2)


def test_an_array_file_may_come_from_windows_and_is_never_replaced():
    text = "// Ours\n" + (ROOT / "src/cost/arrays/shipped/nvdla.json").read_text()
    Path("mine.json").write_text(text, "utf-16", newline="\r\n")
    study = ["run", mixed_network(), mixed_images(2), *made_up_prices(), "--array"]
    assert report(*study, "mine.json")["total"] == report(*study, "nvdla")["total"]
    assert call(*study, "mine.json", "--json", "mine.json").returncode != 0
    assert Path("mine.json").read_text("utf-16") == text


def exported_for(tool, *flags):
    study = [mixed_network(), mixed_images(2), *flags, *made_up_prices()]
    found = report("export", *study, "--for", tool, "--out", "out")
    run = report("run", *study)
    assert [each["energy"] for each in found["layers"]] == [
        each["energy"] for each in run["layers"]
    ]
    return run


def test_accelergys_prices_times_its_counts_are_our_energy():
    run = exported_for("accelergy", "--array", "gemmini", "--acc", "counter", "--acc-bits", 14)

    def figures(path, key):
        found = {}
        for component, text in re.findall(r"name: array\.(\w+)\n((?: {6}.*\n)+)", path.read_text()):
            for action, value in re.findall(rf"name: (\w+),.* {key}: ([\d.]+)", text):
                found[component, action] = float(value)
        return found

    prices = figures(Path("out/ERT.yaml"), "energy")
    counts = figures(Path("out/action_counts.yaml"), "counts")
    assert counts["mac", "compute"] == run["total"]["macs"] / 2
    picojoules = sum(prices[key] * count for key, count in counts.items())
    assert picojoules == pytest.approx(1e6 * run["total"]["energy"]["uj_per_input"])


@pytest.mark.parametrize("name", ["dot", "nvdla", "gemmini"])
def test_zigzag_counts_what_we_do(name):
    api = pytest.importorskip("zigzag.api")
    from zigzag.datatypes import LayerOperand
    from zigzag.hardware.architecture.memory_port import DataDirection as Way
    from zigzag.mapping.data_movement import DataMoveAttr

    run = exported_for("zigzag", "--array", name, "--acc", "wide", "--wide-bits", 24)
    files = (f"out/{file}.yaml" for file in ("workload", "hardware", "mapping"))
    *_, results = api.get_hardware_performance_zigzag(
        *files, opt="energy", dump_folder="zigzag", loma_show_progress_bar=False
    )
    found = [Counter() for _ in run["layers"]]
    for part, _ in results[0][1]:

        def moved(operand, level, way, part=part):
            moves = part.mapping.unit_mem_data_movement[LayerOperand(operand)][level]
            return moves.get_attribute(DataMoveAttr.DATA_ELEM_MOVE_COUNT).get(way)

        found[int(part.layer.name.split()[0])].update(
            cycles=part.temporal_mapping.total_cycle,
            weight_reads=moved("W", 0, Way.RD_OUT_TO_LOW),
            activation_reads=moved("I", 0, Way.RD_OUT_TO_LOW),
            output_writes=moved("O", 1, Way.WR_IN_BY_LOW),
            low_reads=moved("O", 0, Way.RD_OUT_TO_LOW),
            low_writes=moved("O", 0, Way.WR_IN_BY_LOW),
        )
    for theirs, layer in zip(found, run["layers"], strict=True):
        ours = layer["energy"]["accesses"] | {"cycles": layer["energy"]["cycles"]}
        keys = ["cycles", "weight_reads", "activation_reads", "output_writes"]
        if ours["low_reads"]:
            ours["low_writes"] += ours["output_writes"]  # ZigZag stores the finished sum too
            keys += ["low_reads", "low_writes"]
        assert {key: theirs[key] for key in keys} == {key: ours[key] for key in keys}, layer["name"]


def test_other_tools_need_an_array():
    study = [mixed_network(), mixed_images(2), "--for", "zigzag", "--out", "out"]
    refused("export", *study, saying="--for: it needs an --array", status=2)
