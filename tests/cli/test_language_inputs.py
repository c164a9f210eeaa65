"""Models that read tokens: their operators, and what they take and refuse."""

import json
import os
import resource
import subprocess
import time
import warnings
from pathlib import Path

import mgs_infer
import numpy as np
import onnx
import pytest
from language_models import (
    INT64,
    POSITIONS,
    VOCABULARY,
    encoder,
    genai_attention,
    llama,
    microsoft,
    ort_logits,
    ort_session,
    random_ids,
    save_graph,
    saved,
    standard_attention,
    surprises,
)
from support import PROGRAM, call, node, normal, refused, report, run

FP32 = ["--format", "fp32"]


def assert_as_ort(model, ids):
    found, logits = run(model, saved(ids), *FP32)
    expected = ort_logits(model, ids)
    np.testing.assert_allclose(logits, expected, atol=2e-4)
    assert found["perplexity"] == pytest.approx(np.exp(surprises(expected, ids).mean()), rel=1e-5)


@pytest.mark.parametrize(
    "attention",
    [
        standard_attention(),
        standard_attention(softcap=2.0, scale=0.5),
        genai_attention(),
        genai_attention(is_packed=True),
        genai_attention(is_packed=True, rotary_interleaved=1, softcap=3.0, scale=0.4),
        genai_attention(local_window_size=5),
    ],
)
def test_attention_is_that_of_onnx_runtime_and_both_products_are_layers(attention):
    assert_as_ort(llama(attention), random_ids(3, 37))
    layers = report("inspect", "lm.onnx", "--context", 37)["layers"]
    assert [layer["k"] for layer in layers if layer["kind"] == "attention"] == [16, 37]


def test_the_tiny_llama_of_optimum(data):
    assert_as_ort(data / "models/tiny_llama_with_past.onnx", random_ids(2, 40))


def test_a_model_without_caches_is_found_to_be_causal():
    assert_as_ort(encoder(is_causal=True), random_ids(2, 50))


def test_a_model_that_sees_later_tokens_has_no_perplexity():
    refused("run", encoder(), saved(random_ids(2, 9)), saying=["ids.npy", "later tokens", ".npz"])


def test_weights_in_external_files():
    saving = {"save_as_external_data": True, "all_tensors_to_one_file": False}
    assert_as_ort(llama(**saving), random_ids(1, 8))
    assert Path("table").exists()


@pytest.mark.parametrize(
    ("bits", "kind", "has_zeros"),
    [(4, "uint8", False), (4, "uint8", True), (8, "uint8", False), (4, "int4", False)],
)
def test_a_table_that_is_quantized_in_blocks(bits, kind, has_zeros):
    random, per_byte = np.random.default_rng(0), 8 // bits
    weights = {"scales": normal(VOCABULARY, 2), "w": normal(32, VOCABULARY) / 50}
    weights["codes"] = random.integers(0, 256, (VOCABULARY, 32 // per_byte), np.uint8)
    if kind == "int4":
        int4 = onnx.helper.tensor_dtype_to_np_dtype(onnx.TensorProto.INT4)
        weights["codes"] = random.integers(-8, 8, (VOCABULARY, 32)).astype(int4)
    if has_zeros:
        weights["zeros"] = random.integers(0, 256, (VOCABULARY, 2 // per_byte), np.uint8)
    inputs = "codes input_ids scales" + " zeros" * has_zeros
    nodes = [
        microsoft("GatherBlockQuantized", inputs, "x", bits=bits, block_size=16),
        node("MatMul", "x w", "logits"),
    ]
    assert_as_ort(save_graph(nodes, {"input_ids": (INT64, [1, "T"])}, weights), random_ids(2, 30))


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "int32", ">i8", "float32"])
def test_a_row_is_cut_into_windows(dtype):
    ids = random_ids(100)
    expected = report("run", llama(), saved(ids[:96].reshape(6, 16)), *FP32)
    for shape in [(100,), (1, 100)]:
        path = saved(ids.astype(dtype).reshape(shape))
        done = call("run", "lm.onnx", path, "--context", 16, *FP32, "--json", "-")
        found = json.loads(done.stdout)
        assert (found["perplexity"], found["tokens"]) == (expected["perplexity"], 6 * 15)
        assert "the last 4 " in done.stderr


def test_masked_tokens_do_not_count():
    ids, mask = random_ids(2, 12), np.ones((2, 12), bool)
    mask[0, 7:] = mask[1, :5] = False
    np.savez("padded.npz", input_ids=ids, attention_mask=mask)
    found = report("run", llama(), "padded.npz", *FP32)
    expected = report("run", "lm.onnx", saved(ids[mask].reshape(2, 7)), *FP32)
    assert found["tokens"] == 12
    assert found["perplexity"] == pytest.approx(expected["perplexity"], rel=1e-6)


def test_sequences_with_nothing_to_predict_are_left_out():
    ids, mask = random_ids(3, 16), np.arange(16) < np.array([[8], [1], [16]])
    np.savez("padded.npz", input_ids=ids, attention_mask=mask)
    done = call("run", llama(), "padded.npz", "--context", 8, *FP32, "--json", "-")
    found = json.loads(done.stdout)
    expected = report("run", "lm.onnx", saved(ids.reshape(6, 8)[[0, 4, 5]]), *FP32)
    assert (found["perplexity"], found["tokens"]) == (expected["perplexity"], 21)
    assert [each["input"][-2:] for each in found["predictions"]] == ["#0", "#4", "#5"]
    assert "left out 3 of 6 sequences" in done.stderr
    np.savez("padded.npz", input_ids=ids[1:2], attention_mask=mask[1:2])
    refused("run", "lm.onnx", "padded.npz", saying=["padded.npz", "no token to predict"])


@pytest.mark.parametrize(
    ("ids", "flags", "saying"),
    [
        ([[1, 2], [3, VOCABULARY]], [], ["ids.npy#1", "token 1 has the id 50", "0 to 49"]),
        ([1, -1], [], ["the id -1", "vocabulary"]),
        ([1, 2.5], [], ["2.5", "whole number"]),
        ([1, np.nan], [], ["whole number"]),
        ([[1], [2]], [], ["ids.npy", "none to predict"]),
        (np.ones((2, 3, 4), int), [], ["ids.npy", "[sequences, tokens]"]),
        ([1] * 9, ["--context", 10], ["ids.npy", "9 tokens", "--context"]),
        ([[1] * (POSITIONS + 1)], [], ["lm.onnx", "context of 65 tokens"]),
    ],
)
def test_bad_ids(ids, flags, saying):
    refused("run", llama(), saved(ids), *flags, saying=saying)


def test_other_bad_inputs():
    model = llama()
    Path("text.txt").write_text("Some words.\n")
    refused("run", model, "text.txt", saying=["text.txt", "models/tokenize"])
    np.savez("other.npz", a=[1, 2], b=[1, 2])
    refused("run", model, "other.npz", saying=["other.npz", "input 'input_ids'", "a, b"])
    both = saved(random_ids(1, 8)), saved(random_ids(1, 9), "longer.npy")
    refused("run", model, *both, saying=["longer.npy#0", "9 tokens", "--context"])
    refused("run", model, both[0], "--output", both[1], saying="would be lost", status=2)
    assert "preprocessing do not apply" in call("run", model, both[0], "--mean", 1).stderr


def test_the_longest_context_of_the_models_config():
    Path("config.json").write_text('{"max_position_embeddings": 20}')
    model, ids = llama(path="model.onnx"), saved(random_ids(60))
    assert report("run", model, ids)["settings"]["context"] == 20
    refused("run", model, ids, "--context", 21, saying=["too long", "--context 20"])


@pytest.mark.parametrize("name", ["config.json", "tokenizer.json", "model.tokenizer.json"])
def test_no_output_replaces_what_describes_the_model(name):
    words = ["run", llama(path="model.onnx"), saved(random_ids(1, 4)), *FP32, "--json"]
    Path(name).write_text('{"n_positions": 20}')
    refused(*words, name, saying=name, status=2)
    assert Path(name).read_text() == '{"n_positions": 20}'


def test_a_plan_called_config_may_be_made_again():
    words = ["plan", llama(path="model.onnx"), saved(random_ids(1, 4)), "--out", "config.json"]
    assert [call(*words).returncode for _ in range(2)] == [0, 0]


def texts(**changes):
    mask = (np.arange(12) < np.array([[12], [5], [9], [0]])).astype(np.int32)
    arrays = {"input_ids": random_ids(4, 12), "attention_mask": mask, "labels": [0, 1, 2, 0]}
    arrays = {name: each for name, each in (arrays | changes).items() if each is not None}
    np.savez_compressed("texts.npz", **arrays)
    return arrays


def test_a_text_classifier_takes_named_arrays():
    arrays, model = texts(), encoder(classes=3)
    found, logits = run(model, "texts.npz", *FP32)
    feed = {name: arrays[name].astype(np.int64) for name in ("input_ids", "attention_mask")}
    expected = ort_session(model).run(None, feed)[0]
    np.testing.assert_allclose(logits, expected, atol=1e-5)
    assert found["top1"] == np.mean(expected.argmax(1) == arrays["labels"])
    found, quantized = run(model, "texts.npz")
    assert found["settings"]["act_scale"] == "token"
    np.testing.assert_allclose(quantized, expected, atol=0.1)
    assert "image" not in call("run", model, "texts.npz", "--act-scale", "tensor").stdout
    assert len(report("inspect", model)["layers"]) == 3


@pytest.mark.parametrize(
    ("changes", "saying"),
    [
        ({"attention_mask": None}, ["texts.npz", "no array", "'attention_mask'"]),
        ({"attention_mask": np.ones((3, 12), int)}, ["3 rows", "has 4"]),
        ({"attention_mask": np.ones((4, 12, 1), int)}, ["'attention_mask'", "shape"]),
        ({"attention_mask": np.full((4, 12), 0.5)}, ["attention_mask", "0.5", "int64"]),
        ({"input_ids": np.full((4, 12), -1)}, ["texts.npz#0", "input_ids", "vocabulary"]),
        ({"labels": [0, 1]}, ["2 labels"]),
        ({"labels": [0, 1, 2, 3]}, ["label 3"]),
    ],
)
def test_bad_named_arrays(changes, saying):
    texts(**changes)
    refused("run", encoder(classes=3), "texts.npz", saying=saying)


def test_any_model_takes_named_arrays_and_large_integers_stay_whole():
    nodes = [
        node("Sub", "a b", "difference"),
        node("Cast", "difference", "real", to=1),
        node("Mul", "real factor", "y"),
    ]
    inputs = {"a": (INT64, ["N", 2]), "b": (INT64, [2]), "factor": (1, [1, 1])}
    model = save_graph(nodes, inputs, {}, output="y")
    large = np.full((3, 2), 2**40)
    np.savez("named.npz", a=np.add(large, [1, 2]), b=large, factor=[[1.0], [2.0], [3.0]], spare=[1])
    assert run(model, "named.npz", *FP32)[1].tolist() == [[1, 2], [2, 4], [3, 6]]
    assert "not used: spare" in call("run", model, "named.npz").stderr


@pytest.mark.skipif("ASAN_OPTIONS" in os.environ, reason="the sanitizer holds freed memory back")
def test_memory_does_not_grow_with_the_text():
    weights = {"table": normal(8000, 8), "w": normal(8, 8000)}
    nodes = [node("Gather", "table input_ids", "x"), node("MatMul", "x w", "logits")]
    model = save_graph(nodes, {"input_ids": (INT64, [1, "T"])}, weights)

    def peak_kilobytes(sequences):
        words = [PROGRAM, "run", model, saved(random_ids(sequences, 512)), "--compare", "fp32"]
        with subprocess.Popen([*words, "--json", "run.json"], stdout=subprocess.DEVNULL) as child:
            peak = 0
            while child.poll() is None:
                lines = Path(f"/proc/{child.pid}/status").read_text().splitlines()
                peak = max([peak, *(int(x.split()[1]) for x in lines if x.startswith("VmHWM"))])
                time.sleep(0.002)
        assert child.returncode == 0
        return peak

    one_output = 512 * 8000 * 4 / 1024
    assert peak_kilobytes(40) < peak_kilobytes(4) + 4 * one_output


@pytest.mark.skipif("ASAN_OPTIONS" in os.environ, reason="the sanitizer needs more addresses")
def test_the_advice_on_memory_names_the_context():
    words = ["run", encoder(is_causal=True), saved(random_ids(1, 12000)), "--threads", 1]
    done = call(*words, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2**29, 2**29)))
    assert done.stderr.endswith("out of memory; try a shorter --context\n")


def test_labels_that_mask_tokens_get_a_warning():
    model, ids = mgs_infer.Model(llama()), random_ids(2, 16)
    masked = np.where(np.arange(16) < 8, -100, ids)
    for labels, count in [(masked, 1), (ids, 0)]:
        with warnings.catch_warnings(record=True) as seen:
            warnings.simplefilter("always")
            model.run({"input_ids": ids, "labels": labels})
        assert sum("ignores labels" in str(each.message) for each in seen) == count
