"""The operators of exported language and audio models, against ONNX Runtime."""

import numpy as np
import onnxruntime
import pytest
from onnx import TensorProto
from support import assert_matches_ort, node, normal, ort_outputs, refused, run_on, save_model

F, INT = np.float32, np.int32
ORT = {"domain": "com.microsoft"}
FLAT = node("Flatten", "r", "y")
PACKED = normal(2, 6, 128)  # 4 heads of queries, and 2 each of keys and values
EMPTY = np.zeros((1, 2, 0, 16), F)


def grouped(more="", weights=None, **attributes):
    usual = {"past": EMPTY, "last": INT([5]), "total": INT(6), "cos": normal(8, 8)}
    inputs = f"x   past past last total cos cos{more}"
    heads = {"num_heads": 4, "kv_num_heads": 2, "do_rotary": 1}
    attention = node("GroupQueryAttention", inputs, "r k v", **heads, **attributes, **ORT)
    return save_model([attention, FLAT], [1, 6, 128], usual | (weights or {}))


def assert_fp32_gives(model, inputs, expected):
    np.testing.assert_allclose(run_on(model, inputs, "--format", "fp32")[1], expected, atol=1e-5)


def test_default_attributes_that_onnx_runtime_writes_out():
    options = onnxruntime.SessionOptions()
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_BASIC
    options.optimized_model_filepath = "saved.onnx"
    onnxruntime.InferenceSession(grouped(), options)
    assert_matches_ort("saved.onnx", PACKED)


@pytest.mark.parametrize(
    ("more", "attributes"),
    [
        ("   sinks", {}),
        ("   sinks", {"local_window_size": 3, "softcap": 2.0}),
        ("", {"smooth_softmax": 1}),
        ("", {"causal": 0}),
    ],
)
def test_grouped_attention(more, attributes):
    assert_matches_ort(grouped(more, {"sinks": F([1, 2.5, -1, 4])}, **attributes), PACKED)


@pytest.mark.parametrize("capacity", [0, 4])
def test_a_sliding_cache_changes_nothing(capacity):
    expected = ort_outputs(grouped(local_window_size=4), PACKED)
    buffer = {"past": np.zeros((1, 2, capacity, 16), F)}
    model = grouped("", buffer, local_window_size=4, sliding_window_cache=1)
    assert_fp32_gives(model, PACKED, expected)


def test_norms_of_queries_and_keys():
    weights = {"gq": normal(16), "gk": normal(16, seed=1)}
    heads = PACKED.reshape(2, 6, 8, 16).copy()
    heads[:, :, :6] /= np.sqrt((heads[:, :, :6] ** 2).mean(-1, keepdims=True) + 0.25)
    heads[:, :, :6] *= np.stack(4 * [weights["gq"]] + 2 * [weights["gk"]])
    expected = ort_outputs(grouped(), heads.reshape(PACKED.shape))
    assert_fp32_gives(grouped("      gq gk", weights, qk_norm_epsilon=0.25), PACKED, expected)


def test_caches_that_would_change_the_result_are_refused():
    refused("inspect", grouped(k_quant_type="PER_TENSOR"), saying="a quantized cache")
    filled = {"past": normal(1, 2, 3, 16), "last": INT([8]), "total": INT(9)}
    refused("inspect", grouped("", filled), saying="already holds tokens")


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize(
    ("past", "mask", "causal"),
    [
        (0, None, 1),
        (3, None, 1),
        (0, [4], 0),
        (0, [[1, 0, 1, 1, 1, 0]], 1),
        (2, [[0, 1, 1, 1, 1, 1, 1, 0]], 0),
        (0, [np.tri(6)], 0),
    ],
)
def test_caches_and_padding_masks(packed, past, mask, causal):
    weights = {"w": normal(16, 48) / 4, "b": normal(48), "both": normal(2, 1, 2, past, 8)}
    weights |= {"k": weights["both"][0], "v": weights["both"][1], "m": INT(mask or 0)}
    name, attributes = "m" if mask else "", {"num_heads": 2, "unidirectional": causal} | ORT
    if packed:
        nodes = [node("Attention", f"x w b {name} both", "a present", **attributes)]
    else:
        inputs = f"x x x b {name}  k v"
        nodes = [node("MultiHeadAttention", inputs, "a present values", **attributes)]
    nodes += [node("ReduceMean", "present", "p", keepdims=0), node("Add", "a p", "r"), FLAT]
    assert_matches_ort(save_model(nodes, [1, 6, 16], weights), normal(2, 6, 16))


@pytest.mark.parametrize("inputs", ["i  words places  g b", "i s words places kinds g b m p"])
def test_embed_layer_normalization(inputs):
    weights = {"words": normal(9, 8), "places": normal(7, 8), "kinds": normal(2, 8)}
    weights |= {"g": normal(8), "b": normal(8, seed=1), "s": INT([[0, 0, 1, 1]])}
    weights |= {"m": INT([[1, 1, 1, 0]]), "p": INT([[2, 3, 4, 6]])}
    nodes = [
        node("Cast", "x", "i", to=TensorProto.INT32),
        node("EmbedLayerNormalization", inputs, "e count sum", **ORT),
        node("Cast", "count", "c", to=1),
        node("Sum", "e c sum", "r"),
    ]
    assert_matches_ort(save_model([*nodes, FLAT], [1, 4], weights), F([[1, 8, 0, 3], [2, 2, 5, 7]]))


@pytest.mark.parametrize("axis", [1, 2])
def test_a_router_of_experts(axis):
    nodes = [
        node("Round", "x", "tied"),
        node("TopK", "tied k", "top at", axis=axis),
        node("ScatterElements", "x at top", "gates", axis=axis, reduction="add"),
        node("OneHot", "at depth flags", "chosen", axis=axis),
        node("ReduceSum", "chosen ranks", "counts", keepdims=0),
        node("Mul", "gates counts", "r"),
    ]
    weights = {"k": [2], "depth": 5, "flags": F([0.25, 1]), "ranks": [axis + 1]}
    assert_matches_ort(save_model([*nodes, FLAT], [1, 5, 5], weights, 18), normal(3, 5, 5))


@pytest.mark.parametrize("op", ["ArgMax", "ArgMin"])
@pytest.mark.parametrize("kind", [TensorProto.INT32, TensorProto.INT64])
def test_the_place_of_an_extreme_integer(op, kind):
    nodes = [node("Cast", "x", "i", to=kind), node("Add", "i large", "j")]
    nodes += [node(op, "j", "at", axis=1), node("GatherElements", "x at", "y", axis=1)]
    large = (INT if kind == TensorProto.INT32 else np.int64)(2**30)
    model = save_model(nodes, [1, 4], {"large": large})
    assert_fp32_gives(model, F([[1.5, 3.25, 3.5, 1.25]]), [[3.25 if op == "ArgMax" else 1.5]])


@pytest.mark.parametrize(("parts", "onesided"), [(1, 1), (1, 0), (2, 0)])
def test_a_spectrogram(parts, onesided):
    nodes = [node("HannWindow", "size", "w"), node("STFT", "x step w size", "r", onesided=onesided)]
    model = save_model([*nodes, FLAT], [1, 50, parts], {"size": 12, "step": 5})
    signal = normal(2, 50, parts)
    frames = np.lib.stride_tricks.sliding_window_view(signal @ [1, 1j][:parts], 12, 1)[:, ::5]
    spectra = np.fft.fft(frames * np.hanning(13)[:12])[..., : 7 if onesided else 12]
    assert_fp32_gives(model, signal, np.stack([spectra.real, spectra.imag], -1).reshape(2, -1))
