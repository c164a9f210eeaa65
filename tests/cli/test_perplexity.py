"""Perplexity as a task: its figures, its noise floor, and every command."""

import itertools
import json
import re
from pathlib import Path

import numpy as np
import pytest
from hw_support import hw_report
from language_models import (
    INT64,
    VOCABULARY,
    divergence,
    likely_ids,
    llama,
    random_ids,
    save_graph,
    saved,
    surprises,
)
from support import call, node, normal, report, run

STUDENT_975 = {1: 12.7062, 7: 2.36462}


@pytest.fixture(scope="module")
def text(tmp_path_factory):
    return likely_ids(llama(path=tmp_path_factory.mktemp("model") / "lm.onnx"), 40, 48)


@pytest.fixture
def study(text):
    return llama(), saved(text)


@pytest.mark.parametrize("sequences", [1, 2, 8])
def test_perplexity_and_its_interval(text, sequences):
    ids = text[:sequences]
    found, logits = run(llama(), saved(ids))
    each = surprises(logits, ids)
    assert (found["tokens"], found["sequences"]) == (each.size, sequences)
    assert found["perplexity"] == pytest.approx(np.exp(each.mean()), rel=1e-6)
    assert found["top1"] == np.mean(logits[:, :-1].argmax(-1) == ids[:, 1:])
    own = [prediction["perplexity"] for prediction in found["predictions"]]
    assert own == pytest.approx(np.exp(each.mean(1)), rel=1e-6)
    margin = 1.98 * each.std(ddof=1) / np.sqrt(each.size)
    if sequences > 1:
        between = each.mean(1).std(ddof=1) / np.sqrt(sequences)
        margin = max(margin, STUDENT_975[sequences - 1] * between)
    upper = np.log(found["perplexity_interval"][1])
    assert upper - each.mean() == pytest.approx(margin, rel=0.02)
    assert not found["at_chance"]


def test_kl_is_from_fp32_or_else_from_the_first_row(study):
    narrow = ["--weight-bits", 4, "--acc-bits", 12]
    found, first = run(*study, *narrow, "--compare", "fp32,clip,wide")
    fp32, clipped, wide = found["comparisons"]
    fp32_logits = run(*study, "--format", "fp32")[1]
    clipped_logits = run(*study, *narrow, "--acc", "clip")[1]
    assert fp32["kl"] == pytest.approx(divergence(fp32_logits, first), rel=1e-4)
    assert clipped["kl"] == pytest.approx(divergence(first, clipped_logits), rel=1e-4)
    assert (wide["kl"], wide["perplexity"], wide["within_noise"]) == (0, found["perplexity"], True)
    assert not clipped["within_noise"]
    change = clipped["perplexity"] / found["perplexity"] - 1
    assert clipped["perplexity_change"] == pytest.approx(change)


def deep_model():
    """Deep and wide enough for a last bit to flip roundings, and for those to spread."""
    weights = {"table": normal(VOCABULARY, 128), "head": normal(128, VOCABULARY) / 6}
    weights |= {"gain": np.ones(128, np.float32), "axis": np.array(1)}
    nodes = [node("Gather", "table input_ids", "embedded"), node("CumSum", "embedded axis", "x0")]
    for i in range(24):
        weights[f"w{i}"] = normal(128, 128, seed=i)
        nodes += [
            node("MatMul", f"x{i} w{i}", f"p{i}"),
            node("CumSum", f"p{i} axis", f"c{i}", exclusive=1),
            node("Sub", f"p{i} c{i}", f"d{i}"),
            node("RMSNormalization", f"d{i} gain", f"x{i + 1}"),
        ]
    nodes.append(node("MatMul", "x24 head", "logits"))
    return save_graph(nodes, {"input_ids": (INT64, [1, "T"])}, weights)


def test_accumulators_within_the_noise_floor_are_not_ranked():
    study = deep_model(), saved(random_ids(8, 128))
    grid = ["--format", "e4m3", "--acc", "block", "--frac-bits", "3,14..20"]
    sweep = report("sweep", *study, *grid)
    broken, *good = sweep["points"]
    floor = good[0]["noise_floor"]
    perplexities = [point["perplexity"] for point in good]
    assert floor["kl"] > 0
    assert 0 < max(perplexities) / min(perplexities) - 1 < 3 * floor["perplexity"]
    front = [point for point in sweep["points"] if point["pareto"]]
    for cheaper, dearer in itertools.pairwise(front):
        assert cheaper["perplexity"] / dearer["perplexity"] - 1 > floor["perplexity"]
    assert broken["pareto"], "it is the cheapest"

    done = call("run", *study, "--format", "e4m3", "--acc", "wide", "--compare", "b200")
    assert "Noise floor" in done.stdout
    assert "better" not in done.stdout
    assert "worse" not in done.stdout


def test_a_sweep_equals_its_runs_and_resumes(study):
    grid = ["--weight-bits", "3,8", "--acc", "mgs,clip", "--acc-bits", "12,20", "--max-loss", 2]
    sweep = report("sweep", *study, *grid, "--journal", "journal")
    fp32 = sweep["fp32"]["perplexity"]
    for point in sweep["points"]:
        flags = [f"--{key.replace('_', '-')}={point[key]}" for key in ("weight_bits", "acc")]
        alone = report("run", *study, *flags, "--acc-bits", point["acc_bits"], "--compare", "fp32")
        for key in ("perplexity", "perplexity_interval", "tokens"):
            assert point[key] == alone[key]
        assert point["kl"] == alone["comparisons"][0]["kl"]
        assert point["loss"] == pytest.approx(point["perplexity"] / fp32 - 1)
        assert point["loss_lower"] < point["loss"] < point["loss_upper"]
    chosen = [sweep["points"][index] for index in sweep["cheapest"].values()]
    assert [(each["weight_bits"], each["loss"] < 0.02) for each in chosen] == [(8, True)] * 2
    again = report("sweep", *study, *grid, "--journal", "journal")
    assert (again["work"]["resumed_images"], again["points"]) == (40, sweep["points"])
    other = call("sweep", *study, *grid, "--journal", "journal", "--context", 24)
    assert (other.returncode, "data set" in other.stderr) == (1, True)


def test_recommend_keeps_a_percentage_of_perplexity(study):
    choices = ["--weight-bits", "2,4,6,8", "--act-bits", "6,8", "--format", "int"]
    found = report("recommend", *study, *choices, "--max-loss", 3, "--out", "design")
    best = found["best"]
    assert best["loss_upper"] <= 0.03
    assert best["weight_bits"] == 6
    assert found["noise_floor"]["tokens"] > 0
    proof = f"for these weights, on any input of {found['settings']['context']} tokens"
    assert proof in Path("design/report.txt").read_text()
    again = report("run", *study, *best["flags"])
    assert (again["perplexity"], again["total"]["energy"]) == (best["perplexity"], best["energy"])
    assert hw_report("replay", "design/streams")["mismatches"] == 0


@pytest.mark.parametrize("flags", [["--acc-bits", 12], ["--format", "e4m3"]])
def test_streams_replay_in_the_rtl(study, flags):
    manifest = report("export", *study, *flags, "--layer", "*", "--max-macs", 20_000, "--out", "s")
    found = hw_report("replay", "s")
    assert (len(found["streams"]), found["macs"], found["mismatches"]) == (7, manifest["macs"], 0)


@pytest.mark.parametrize(
    "command",
    [
        ["run", "--timing", "--csv", "-"],
        ["run", "--act-scale", "tensor", "--compare", "fp32"],
        ["profile", "--acc-bits", "12..14"],
        ["plan", "--check", "ids.npy", "--out", "plan.json"],
        ["sweep", "--format", "int,e4m3", "--act-scale", "tensor,token"],
        ["recommend", "--format", "e4m3", "--max-loss", 20],
        ["recommend", "--format", "e4m3", "--max-loss", 0.01],
        ["export", "--layer", "*", "--out", "streams"],
    ],
)
def test_messages_speak_of_sequences(study, command):
    done = call(command[0], *study, *command[1:])
    assert done.returncode == 0, done.stderr
    said = done.stdout + done.stderr
    assert re.search("sequence|tokens", said)
    assert not re.search(r"image|top-1|\d points? of", said)


def test_a_model_at_chance_gets_a_warning_and_still_its_verdict():
    done = call("sweep", llama(), saved(random_ids(4, 32)), "--max-loss", 5, "--json", "sweep.json")
    assert "another model's tokenizer" in done.stderr
    sweep = json.loads(Path("sweep.json").read_text())
    assert (sweep["at_chance"], sweep["cheapest"]) == (True, {"mgs": 0})


def test_no_result_depends_on_threads_or_the_instruction_set(study):
    def results(*flags):
        found = report("run", *study, "--limit", 3, "--acc-bits", 12, "--compare", "fp32", *flags)
        return found["perplexity_interval"], found["total"], found["comparisons"][0]["kl"]

    assert results("--threads", 1) == results("--threads", 7) == results("--isa", "reference")
