"""Language models in the many forms in which they are exported.

Most are one small model with other inputs or another end, so the plain one gives what is expected.
"""

import json
from pathlib import Path

import numpy as np
import onnx
import pytest
from language_models import (
    INT64,
    VOCABULARY,
    encoder,
    microsoft,
    ort_logits,
    ort_session,
    random_ids,
    save_graph,
    saved,
    surprises,
)
from onnxruntime import quantization
from support import call, node, normal, refused, report, run

FP32 = ["--format", "fp32"]
TOKENS, SIZE, ROOM = 6, 8, 9
IDS = random_ids(3, TOKENS)
OPEN = (INT64, ["B", "T"])
WEIGHTS = {
    "table": normal(VOCABULARY, SIZE),
    "w": normal(SIZE, VOCABULARY, seed=1) / 2,
    "one": np.int64(1),
    "first": np.array([0]),
    "second": np.array([1]),
    "last": np.array([-1]),
    "end": np.array([1000]),
}


def summing(inputs, before=(), after=(), mixing=None, **weights):
    """From 'ids' to 'scores'. Each token sees the sum of those so far."""
    nodes = [
        *before,
        node("Gather", "table ids", "x"),
        *(mixing or [node("CumSum", "x one", "mixed")]),
        node("MatMul", "mixed w", "scores"),
        *(after or [node("Identity", "scores", "logits")]),
    ]
    return save_graph(nodes, inputs, WEIGHTS | weights, opset=17)


def plain_logits(mixed=None):
    return (WEIGHTS["table"][IDS].cumsum(1) if mixed is None else mixed) @ WEIGHTS["w"]


def perplexity(logits):
    return pytest.approx(np.exp(surprises(logits, IDS).mean()), rel=1e-4)


def assert_gives(model, logits):
    found, outputs = run(model, saved(IDS), *FP32)
    np.testing.assert_allclose(outputs, logits, atol=1e-4)
    assert found["perplexity"] == perplexity(logits)


TURNED = (
    [node("Transpose", "tokens", "ids")],
    [node("Transpose", "scores", "logits", perm=[1, 0, 2])],
)


@pytest.mark.parametrize(
    ("form", "before", "after"),
    [
        (OPEN, *TURNED),
        ((INT64, ["T", 1]), *TURNED),
        ((INT64, [TOKENS, "B"]), *TURNED),
        (OPEN, TURNED[0], []),
        (
            (INT64, ["A", "B", "T"]),
            [node("Squeeze", "tokens first", "ids")],
            [node("Unsqueeze", "scores first", "logits")],
        ),
        ((INT64, ["B", "T", 1]), [node("Squeeze", "tokens last", "ids")], []),
        (
            (INT64, ["T"]),
            [node("Unsqueeze", "tokens first", "ids")],
            [node("Squeeze", "scores first", "logits")],
        ),
        ((1, ["B", "T"]), [node("Cast", "tokens", "ids", to=INT64)], []),
        (
            OPEN,
            [node("Identity", "tokens", "ids")],
            [node("Transpose", "scores", "logits", perm=[0, 2, 1])],
        ),
    ],
)
def test_any_layout_of_ids_and_scores(form, before, after):
    assert_gives(summing({"tokens": form}, before, after), plain_logits())


def test_the_ids_may_have_the_models_axes_of_one():
    model = summing({"ids": OPEN})
    assert report("run", model, saved(IDS[:, None]), *FP32)["perplexity"] == perplexity(
        plain_logits()
    )


SOFTMAX = node("Softmax", "scores", "p")


@pytest.mark.parametrize(
    "after",
    [
        [node("Softmax", "scores", "logits")],
        [node("LogSoftmax", "scores", "logits")],
        [SOFTMAX, node("Log", "p", "logits")],
        [SOFTMAX, node("Transpose", "p", "logits", perm=[0, 2, 1])],
        [
            node("Exp", "scores", "e"),
            node("ReduceSum", "e last", "total"),
            node("Div", "e total", "logits"),
        ],
        [
            SOFTMAX,
            node("QuantizeLinear", "p step", "codes"),
            node("DequantizeLinear", "codes step", "logits"),
        ],
    ],
)
def test_probabilities_score_as_their_logits(after):
    model = summing({"ids": OPEN}, after=after, step=np.float32(1 / 255))
    assert report("run", model, saved(IDS), *FP32)["perplexity"] == perplexity(plain_logits())


def test_probabilities_are_kept_and_compared_as_their_logits():
    words = [saved(IDS), "--weight-bits", 4, "--compare", "fp32"]
    expected, logits = run(summing({"ids": OPEN}), *words)
    found, outputs = run(
        summing({"ids": OPEN}, after=[node("Softmax", "scores", "logits")]), *words
    )
    np.testing.assert_allclose(
        np.log(outputs / outputs[..., :1]), logits - logits[..., :1], atol=1e-4
    )
    for name in ("perplexity", "kl"):
        assert found["comparisons"][-1][name] == pytest.approx(
            expected["comparisons"][-1][name], rel=1e-3
        )


def dynamic_int8(model):
    quantization.quantize_dynamic(
        model, "int8.onnx", weight_type=quantization.QuantType.QUInt8, extra_options=ALL_PRODUCTS
    )
    return "int8.onnx"


ALL_PRODUCTS = {"MatMulConstBOnly": False}


def test_dynamic_scales_do_not_hide_that_a_model_is_causal():
    model = dynamic_int8(encoder(is_causal=True))
    found = report("run", model, saved(IDS), *FP32)
    assert found["perplexity"] == perplexity(ort_logits(model, IDS))


def test_dynamic_scales_do_not_hide_that_it_is_not():
    refused("run", dynamic_int8(encoder()), saved(IDS), saying="later tokens")


def test_a_dynamic_scale_that_is_spelled_out():
    mixing = [
        node("CumSum", "x one", "sums"),
        node("Abs", "sums", "sizes"),
        node("ReduceMax", "sizes", "largest", keepdims=0),
        node("Div", "largest steps", "scale"),
        node("QuantizeLinear", "sums scale zero", "codes"),
        node("DequantizeLinear", "codes scale zero", "mixed"),
    ]
    model = summing({"ids": OPEN}, mixing=mixing, steps=np.float32(7), zero=np.int8(0))
    logits = np.concatenate([ort_session(model).run(None, {"ids": row[None]})[0] for row in IDS])
    assert report("run", model, saved(IDS), *FP32)["perplexity"] == perplexity(logits)


@pytest.mark.parametrize("name", ["past_conv.0", "past_key_values.0.conv_state", "cache_0"])
def test_the_state_of_a_convolution_starts_as_zeros(name):
    mixing = [
        node("Transpose", "x", "channels", perm=[0, 2, 1]),
        node("Concat", f"{name} channels", "all", axis=2),
        node("Conv", "all taps", "filtered", group=SIZE),
        node("Transpose", "filtered", "mixed", perm=[0, 2, 1]),
    ]
    inputs = {"ids": OPEN, name: (1, ["B", SIZE, 1])}
    x = WEIGHTS["table"][IDS]
    expected = plain_logits(x + np.pad(x, [(0, 0), (1, 0), (0, 0)])[:, :-1])
    assert_gives(summing(inputs, mixing=mixing, taps=np.ones((SIZE, 1, 2), np.float32)), expected)


@pytest.mark.parametrize(
    ("name", "shape"),
    [("past_ssm.0", ["B", 1, SIZE]), ("h0", [1, "B", SIZE]), ("state", ["B", SIZE])],
)
def test_the_state_of_a_recurrence_starts_as_zeros(name, shape):
    mixing = [node("CumSum", "x one", "sums"), node("Add", f"sums {name}", "mixed")]
    model = onnx.load(summing({"ids": OPEN, name: (1, shape)}, mixing=mixing))
    model.graph.output.append(onnx.helper.make_tensor_value_info("mixed", 1, None))
    onnx.save(model, "lm.onnx")
    assert_gives("lm.onnx", plain_logits())


@pytest.mark.parametrize(
    ("shape", "axis", "order"),
    [
        (["B", "P", SIZE], 1, [0, 1, 2]),
        (["P", "B", SIZE], 0, [1, 0, 2]),
        (["BH", SIZE, "P"], 2, [0, 2, 1]),
    ],
)
def test_a_cache_is_empty_along_any_axis(shape, axis, order):
    mixing = [
        node("Transpose", "x", "new", perm=order),
        node("Concat", "past_key new", "all", axis=axis),
        node("Transpose", "all", "rows", perm=order),
        node("CumSum", "rows one", "mixed"),
    ]
    assert_gives(summing({"ids": OPEN, "past_key": (1, shape)}, mixing=mixing), plain_logits())


def with_fixed_cache(mask):
    """The tokens follow a cache that has room for ROOM others."""
    mixing = [
        node("Concat", "past_key x", "all", axis=1),
        node("Unsqueeze", "attention_mask last", "column"),
        node("Cast", "column", "visible", to=1),
        node("Mul", "all visible", "masked"),
        node("CumSum", "masked one" if mask else "all one", "sums"),
        node("Slice", "sums room end second", "mixed"),
    ]
    inputs = {"ids": OPEN, "attention_mask": OPEN, "past_key": (1, [1, ROOM, SIZE])}
    return summing(inputs, mixing=mixing, room=np.array([ROOM]))


def test_a_cache_of_a_fixed_size_must_be_hidden_by_the_mask():
    assert_gives(with_fixed_cache(mask=True), plain_logits())
    refused("run", with_fixed_cache(mask=False), saved(IDS), saying=["'past_key'", "fixed shape"])


def test_the_buffer_that_attention_shares_with_its_cache():
    attention = microsoft(
        "GroupQueryAttention",
        "x x x past_key past_value seqlens_k total_sequence_length",
        "mixed key value",
        num_heads=1,
        kv_num_heads=1,
    )
    int32 = onnx.TensorProto.INT32
    inputs = {"ids": OPEN, "seqlens_k": (int32, ["B"]), "total_sequence_length": (int32, [])}
    inputs |= dict.fromkeys(["past_key", "past_value"], (1, ["B", 1, ROOM, SIZE]))
    x = WEIGHTS["table"][IDS]
    weights = np.tril(np.exp(x @ x.swapaxes(1, 2) / np.sqrt(SIZE)))
    expected = plain_logits(weights / weights.sum(-1, keepdims=True) @ x)
    assert_gives(summing(inputs, mixing=[attention]), expected)


@pytest.mark.parametrize("name", ["num_logits_to_keep", "logits_to_keep"])
def test_the_logits_of_all_positions_are_kept(name):
    after = [
        node("Neg", name, "back"),
        node("Unsqueeze", "back first", "start"),
        node("Slice", "scores start end second", "logits"),
    ]
    assert_gives(summing({"ids": OPEN, name: (INT64, [])}, after=after), plain_logits())


def test_positions_of_three_axes_and_token_types():
    mixing = [
        node("Gather", "position_ids one", "places"),
        node("Add", "places token_type_ids", "rows"),
        node("Gather", "table rows", "extra"),
        node("CumSum", "x one", "sums"),
        node("Add", "sums extra", "mixed"),
    ]
    inputs = {"ids": OPEN, "token_type_ids": OPEN, "position_ids": (INT64, [3, "B", "T"])}
    expected = plain_logits() + WEIGHTS["table"][:TOKENS] @ WEIGHTS["w"]
    assert_gives(summing(inputs, mixing=mixing), expected)


def test_an_input_that_cannot_be_filled_in_is_named():
    model = summing({"ids": OPEN, "heat": (1, [])}, after=[node("Div", "scores heat", "logits")])
    refused("run", model, saved(IDS), saying="cannot fill in its input 'heat'")


NO_LANGUAGE_MODELS = {
    "later tokens": lambda: summing(
        {"ids": OPEN}, mixing=[node("CumSum", "x one", "mixed", reverse=1)]
    ),
    "only the token after the last": lambda: summing(
        {"ids": OPEN}, after=[node("Slice", "scores last end second", "logits")]
    ),
    "batch is fixed at 6": lambda: summing({"tokens": (INT64, ["T", TOKENS])}, *TURNED),
}


@pytest.mark.parametrize("cause", NO_LANGUAGE_MODELS)
def test_the_cause_of_having_no_perplexity(cause):
    said = call("run", NO_LANGUAGE_MODELS[cause](), saved(IDS), *FP32).stderr
    assert cause in said.partition("lm.onnx is not run as a language model: ")[2]
    done = call("run", "lm.onnx", "ids.npy", "--metric", "perplexity")
    assert done.returncode == 2
    assert cause in done.stderr


def test_a_model_for_one_token_at_a_time_is_refused():
    inputs = {"ids": (INT64, ["B", 1]), "past_state": (1, ["B", 1, SIZE])}
    model = summing(inputs, mixing=[node("Add", "x past_state", "mixed")])
    refused("run", model, saved(IDS), saying="one token at a time")


def template(*ids):
    return {
        "single": [{"SpecialToken": {"id": "<s>"}}, {"Sequence": {"id": "A"}}],
        "special_tokens": {"<s>": {"ids": ids}},
    }


def tokenizer(processor):
    return {"model": {"vocab": {"post_processor": 1}}, "post_processor": processor}


@pytest.mark.parametrize(
    ("name", "content", "start"),
    [
        ("lm.tokenizer.json", tokenizer(template(7)), [7]),
        ("tokenizer.json", tokenizer({"processors": [{}, template(7, 8)]}), [7, 8]),
        ("tokenizer.json", tokenizer({"cls": ["<s>", 7]}), [7]),
        ("config.json", {"bos_token_id": 7}, [7]),
        ("genai_config.json", {"model": {"bos_token_id": 7}}, [7]),
    ],
)
def test_each_sequence_of_a_text_begins_as_the_text_does(name, content, start):
    Path(name).write_text(json.dumps(content))
    model, flags = summing({"ids": OPEN}), ["--context", TOKENS + len(start), *FP32]
    sequences = np.c_[[start] * len(IDS), IDS]
    expected = run(model, saved(sequences), *FP32)[1]
    for row in (np.r_[start, IDS.ravel()], sequences.ravel()):
        assert np.array_equal(run(model, saved(row), *flags)[1], expected)


def test_a_start_token_in_padded_rows():
    Path("config.json").write_text('{"bos_token_id": 7}')
    text, gap = np.r_[7, IDS[:2].ravel()], np.full(2 * TOKENS, -1)
    ids = np.array([np.r_[gap, text], np.r_[text, gap]])
    np.savez("padded.npz", input_ids=ids, attention_mask=ids >= 0)
    model = summing({"ids": OPEN})
    found = report("run", model, "padded.npz", "--context", TOKENS + 1, *FP32)
    expected = report("run", model, saved(np.c_[[7, 7], IDS[:2]]), *FP32)
    assert (found["perplexity"], found["tokens"]) == (expected["perplexity"], 4 * TOKENS)


def test_a_missing_start_token_gets_a_warning():
    def warns(ids):
        return "begins with the id 7" in call("run", "lm.onnx", saved(ids), *FP32).stderr

    summing({"ids": OPEN})
    Path("config.json").write_text('{"bos_token_id": 7}')
    assert not warns([[1, 2], [3, 4]])
    assert warns([[7, 2], [3, 4]])
    Path("tokenizer.json").write_text(json.dumps(tokenizer(template(7))))
    assert warns([[1, 2], [3, 4]])
    assert not warns([[7, 2], [7, 4]])
