"""Tiny language models, and what ONNX Runtime and NumPy make of them."""

import numpy as np
import onnx
import onnxruntime
from onnx import helper, numpy_helper
from support import node, normal

VOCABULARY, SIZE, HEADS, SHARED, HEAD, POSITIONS = 50, 64, 4, 2, 16, 64
INT64 = onnx.TensorProto.INT64


def save_graph(nodes, inputs, weights, output="logits", path="lm.onnx", opset=23, **saving):
    """`inputs` has the type and the shape of each."""
    graph = helper.make_graph(
        nodes,
        "test",
        [helper.make_tensor_value_info(name, *form) for name, form in inputs.items()],
        [helper.make_tensor_value_info(output, 1, None)],
        [numpy_helper.from_array(np.asarray(v), name) for name, v in weights.items()],
    )
    imports = [helper.make_opsetid("", opset), helper.make_opsetid("com.microsoft", 1)]
    onnx.save(helper.make_model(graph, opset_imports=imports, ir_version=10), path, **saving)
    return path


def microsoft(op, inputs, outputs, **attributes):
    return node(op, inputs, outputs, domain="com.microsoft", **attributes)


def standard_attention(**attributes):
    heads = {"q_num_heads": HEADS, "kv_num_heads": SHARED}
    caches = "past_key_values.0.key past_key_values.0.value"
    return [
        node("RotaryEmbedding", "q cos sin position_ids", "qr", num_heads=HEADS),
        node("RotaryEmbedding", "k cos sin position_ids", "kr", num_heads=SHARED),
        node("Attention", f"qr kr v  {caches}", "mixed pk pv", is_causal=1, **heads, **attributes),
    ]


def genai_attention(is_packed=False, **attributes):
    """As onnxruntime-genai writes it."""
    parts = "qkv  " if is_packed else "qr kr v"
    inputs = f"{parts} past_key_values.0.key past_key_values.0.value last total"
    if is_packed:
        inputs, attributes = f"{inputs} cos sin", attributes | {"do_rotary": 1}
    return [
        node("ReduceSum", "attention_mask", "count", keepdims=0),
        node("Cast", "count", "total", to=onnx.TensorProto.INT32),
        node("Sub", "total one", "last"),
        node("Concat", "q k v", "qkv", axis=-1),
        microsoft("RotaryEmbedding", "q position_ids cos sin", "qr"),
        microsoft("RotaryEmbedding", "k position_ids cos sin", "kr"),
        microsoft(
            "GroupQueryAttention",
            inputs,
            "mixed pk pv",
            num_heads=HEADS,
            kv_num_heads=SHARED,
            **attributes,
        ),
    ]


def llama(attention=None, **saving):
    """One block with tied embeddings, and with all the inputs that Optimum gives a model."""
    angles = np.outer(np.arange(POSITIONS), 100.0 ** -np.linspace(0, 1, HEAD // 2))
    table = normal(VOCABULARY, SIZE)
    weights = {
        "table": table,
        "head": np.ascontiguousarray(table.T),
        "gain": np.full(SIZE, 0.3, np.float32),
        "cos": np.cos(angles, dtype=np.float32),
        "sin": np.sin(angles, dtype=np.float32),
        "one": np.ones(1, np.int32),
        "wq": normal(SIZE, SIZE, seed=1) / 8,
        "wk": normal(SIZE, SHARED * HEAD, seed=2) / 8,
        "wv": normal(SIZE, SHARED * HEAD, seed=3) / 8,
        "wo": normal(SIZE, SIZE, seed=4) * 2,
    }
    nodes = [
        node("Gather", "table input_ids", "x"),
        *(node("MatMul", f"x w{name}", name) for name in "qkv"),
        *(attention or standard_attention()),
        node("MatMul", "mixed wo", "o"),
        microsoft("SkipSimplifiedLayerNormalization", "o x gain", "normed", epsilon=1e-5),
        node("MatMul", "normed head", "logits"),
    ]
    inputs = {name: (INT64, ["B", "T"]) for name in ("input_ids", "attention_mask", "position_ids")}
    for part in ("key", "value"):
        inputs[f"past_key_values.0.{part}"] = (1, ["B", SHARED, "P", HEAD])
    return save_graph(nodes, inputs, weights, **saving)


def encoder(classes=None, is_causal=False, path="encoder.onnx"):
    """Attention spelled out, as PyTorch exports it. With `classes` it is a text classifier."""
    weights = {
        "table": normal(VOCABULARY, 16),
        "w": normal(16, classes or VOCABULARY, seed=1),
        "axes": np.array([1]),
        "zero": np.float32(0),
        "two": np.float32(2),
        "lowest": np.float32(-np.inf),
    }
    nodes = [
        node("Gather", "table input_ids", "x"),
        node("Transpose", "x", "keys", perm=[0, 2, 1]),
        node("MatMul", "x keys", "scores"),
        node("Div", "scores two", "scaled"),
        node("Unsqueeze", "attention_mask axes", "row"),
        node("Shape", "scores", "shape"),
        node("Expand", "row shape", "all"),
        node("Trilu", "all", "earlier", upper=0),
        node("Cast", "earlier" if is_causal else "all", "visible", to=onnx.TensorProto.BOOL),
        node("Where", "visible scaled lowest", "masked"),
        node("Softmax", "masked", "p"),
        node("IsNaN", "p", "blind"),
        node("Where", "blind zero p", "guarded"),
        node("MatMul", "guarded x", "mixed"),
        node("ReduceMean", "mixed axes", "pooled", keepdims=0),
        node("MatMul", "pooled w" if classes else "mixed w", "logits"),
    ]
    inputs = {name: (INT64, ["B", "T"]) for name in ("input_ids", "attention_mask")}
    return save_graph(nodes, inputs, weights, path=path)


def random_ids(*shape):
    return np.random.default_rng(shape).integers(0, VOCABULARY, shape)


def ort_session(model):
    options = onnxruntime.SessionOptions()
    options.log_severity_level = 3
    return onnxruntime.InferenceSession(str(model), options)


def ort_logits(model, ids, session=None):
    session = session or ort_session(model)

    def feed(row, declared):
        if declared.name.startswith("past"):
            return np.zeros((1, declared.shape[1], 0, declared.shape[3]), np.float32)
        known = {"input_ids": row, "attention_mask": row * 0 + 1}
        return known.get(declared.name, np.arange(len(row)))[None]

    feeds = [{each.name: feed(row, each) for each in session.get_inputs()} for row in ids]
    return np.concatenate([session.run(["logits"], each)[0] for each in feeds])


def likely_ids(model, sequences, tokens):
    """Drawn from the model itself, so that it predicts them far better than chance."""
    session, random = ort_session(model), np.random.default_rng(0)
    ids = random_ids(sequences, 1)
    while ids.shape[1] < tokens:
        last = ort_logits(model, ids, session)[:, -1]
        ids = np.c_[ids, (last + random.gumbel(size=last.shape)).argmax(1)]
    return ids


def log_probabilities(logits):
    """Of the positions that have a next token."""
    lowered = logits[:, :-1].astype(np.float64) - logits[:, :-1].max(-1, keepdims=True)
    return lowered - np.log(np.exp(lowered).sum(-1, keepdims=True))


def surprises(logits, ids):
    return -np.take_along_axis(log_probabilities(logits), ids[:, 1:, None], -1)[..., 0]


def divergence(true_logits, logits):
    true = log_probabilities(true_logits)
    return (np.exp(true) * (true - log_probabilities(logits))).sum(-1).mean()


def saved(ids, path="ids.npy"):
    np.save(path, ids)
    return path
