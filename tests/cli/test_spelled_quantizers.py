"""A model's own quantization in its less usual forms is kept, or else named in a warning."""

import ml_dtypes
import numpy as np
import pytest
from onnx import TensorProto
from onnx.reference import ReferenceEvaluator
from support import call, node, normal, ort_outputs, report, run_on, save_model

F = np.float32
INPUTS = normal(5, 64) * 2
WEIGHTS = normal(64, 6) * 0.15
CODES = np.random.default_rng(0).integers(-8, 8, (64, 6)).astype(ml_dtypes.int4)
CHANNEL_SCALES = F([0.03, 0.04, 0.05, 0.06, 0.07, 0.08])


def spell(source, steps):
    """The nodes and constants that take `source` to 'source_q'. A step is an operator with its
    constants. 'Pass' adds the difference from the value that many steps back to that value."""
    nodes, constants, values = [], {}, [source]
    for index, (op, *others) in enumerate(steps):
        result = f"{source}_q" if index == len(steps) - 1 else f"{source}_{index}"
        if op == "Cast":
            nodes.append(node(op, values[-1], result, to=others[0]))
        elif op == "Pass":
            before = values[-1 - others[0]]
            nodes.append(node("Sub", f"{values[-1]} {before}", f"{result}_error"))
            nodes.append(node("Add", f"{before} {result}_error", result))
        else:
            own = {f"{result}_c{i}": F(value) for i, value in enumerate(others)}
            nodes.append(node(op, " ".join([values[-1], *own]), result))
            constants |= own
        values.append(result)
    return nodes, constants


def product(input_steps, weight_steps, weights=WEIGHTS):
    (a, of_a), (b, of_b) = spell("x", input_steps), spell("w", weight_steps)
    layer = node("MatMul", f"{'x_q' if a else 'x'} {'w_q' if b else 'w'}", "y", name="fc")
    return save_model([*a, *b, layer], [1, 64], of_a | of_b | {"w": weights}, opset=21)


def warnings_of(model, *flags):
    np.save("images.npy", INPUTS)
    done = call("run", model, "images.npy", *flags)
    assert done.returncode == 0, done.stderr
    return [line for line in done.stderr.splitlines() if "again" in line or "FP32:" in line]


def assert_kept(model, widths, atol=2e-5, expected=None):
    result, outputs = run_on(model, INPUTS, "--acc", "wide")
    assert [(each["weight_bits"], each["act_bits"]) for each in result["ran"]] == [widths]
    assert (result["not_emulated"], result["calibration_images"]) == ([], 0)
    expected = ort_outputs(model, INPUTS) if expected is None else expected
    np.testing.assert_allclose(outputs, expected, atol=atol)


ROUND = ("Round",)
FORMS = {
    "plain": lambda s: [("Div", s), ROUND, ("Clip", -7, 7), ("Mul", s)],
    "inverse": lambda s: [("Mul", 1 / s), ROUND, ("Clip", -8, 7), ("Div", 1 / s)],
    "clip before round": lambda s: [("Div", s), ("Clip", -7, 7), ROUND, ("Mul", s)],
    "min and max": lambda s: [("Div", s), ROUND, ("Max", -8), ("Min", 7), ("Mul", s)],
    "floor": lambda s: [("Div", s), ("Add", 0.5), ("Floor",), ("Clip", -8, 7), ("Mul", s)],
    "zero point": lambda s: [
        *[("Div", s), ROUND, ("Add", 5), ("Clip", 0, 15), ("Sub", 5), ("Mul", s)]
    ],
    "zero point first": lambda s: [
        *[("Div", s), ("Add", 9), ROUND, ("Clip", 0, 15), ("Sub", 9), ("Mul", s)]
    ],
    "integer type": lambda s: [
        *[("Div", s), ROUND, ("Clip", -8, 7), ("Cast", TensorProto.INT8), ("Cast", 1), ("Mul", s)]
    ],
    "training": lambda s: [
        ("Div", s),
        ROUND,
        ("Pass", 1),
        ("Clip", -8, 7),
        ("Mul", s),
        ("Pass", 5),
    ],
}
FORMS_OF_ONE_SCALE = {
    "clip first": lambda s: [("Clip", -7 * s, 7 * s), ("Div", s), ROUND, ("Mul", s)],
    "clip last": lambda s: [("Div", s), ROUND, ("Mul", s), ("Clip", -7 * s, 7 * s)],
    "offset": lambda s: [
        *[("Clip", -3 * s, 12 * s), ("Sub", -3 * s), ("Div", s), ROUND, ("Mul", s), ("Add", -3 * s)]
    ],
}
PLAIN = FORMS["plain"]


@pytest.mark.parametrize("form", FORMS | FORMS_OF_ONE_SCALE)
def test_quantizers_of_ordinary_operators(form):
    steps = (FORMS | FORMS_OF_ONE_SCALE)[form]
    assert_kept(product(steps(0.4), steps(CHANNEL_SCALES if form in FORMS else 0.05)), (4, 4))


def test_zero_points_for_each_channel():
    zeros, s = [3, 5, 7, 8, 9, 11], CHANNEL_SCALES
    steps = [("Div", s), ROUND, ("Add", zeros), ("Clip", 0, 15), ("Sub", zeros), ("Mul", s)]
    model = product(PLAIN(0.4), steps)
    assert_kept(model, (4, 4))
    assert report("inspect", model)["arrives_quantized"]
    assert warnings_of(model) == []


@pytest.mark.parametrize("scales", [F(0.05), CHANNEL_SCALES])
def test_weights_whose_quantizer_is_gone(scales):
    assert_kept(product(PLAIN(0.4), [], F(CODES) * scales), (4, 4))
    assert_kept(product(PLAIN(0.4), [("Cast", 1), ("Mul", scales)], np.int8(CODES)), (4, 4))


def test_convolutions_with_a_fixed_batch():
    unsigned = [("Relu",), ("Div", 0.3), ROUND, ("Min", 7), ("Mul", 0.3)]
    parts = [spell("x", FORMS["training"](0.4)), spell("w", PLAIN(CHANNEL_SCALES[:4, None, None]))]
    parts += [spell("c", unsigned), spell("v", PLAIN(0.05))]
    nodes = [each for own, _ in parts for each in own]
    nodes += [
        node("Conv", "x_q w_q", "c"),
        node("Flatten", "c_q", "f"),
        node("MatMul", "f v_q", "y"),
    ]
    weights = {name: value for _, own in parts for name, value in own.items()}
    weights |= {"w": normal(4, 3, 3) / 7, "v": normal(24, 5) / 7}
    model, inputs = save_model(nodes, [2, 3, 8], weights), normal(4, 3, 8)
    result, outputs = run_on(model, inputs, "--acc", "wide")
    assert {(each["weight_bits"], each["act_bits"]) for each in result["ran"]} == {(4, 4), (4, 3)}
    np.testing.assert_allclose(outputs, ort_outputs(model, inputs, batch=2), atol=1e-5)


def test_a_rounded_input_does_not_make_a_float_model_a_quantized_one():
    result, _ = run_on(product(PLAIN(0.4), []), INPUTS)
    assert [(each["weight_bits"], each["act_bits"]) for each in result["ran"]] == [(8, 4)]
    assert result["not_emulated"] == []


@pytest.mark.parametrize(
    ("input_steps", "weights", "saying"),
    [
        ([("Div", 0.4), ROUND, ("Mul", 0.4)], WEIGHTS, "input is"),
        ([*PLAIN(0.4), ("Add", 0.123)], WEIGHTS, "input is"),
        (PLAIN(np.linspace(0.3, 0.5, 64)), WEIGHTS, "input is"),
        ([], F(CODES) * CHANNEL_SCALES, "weights are"),
    ],
)
def test_what_has_no_usable_codes_is_quantized_again_with_a_warning(input_steps, weights, saying):
    (warning,) = warnings_of(product(input_steps, [], weights))
    assert f"MatMul 'fc', the model's quantized {saying} quantized again, to 8 bits" in warning


@pytest.mark.parametrize(
    "weights", [np.sign(WEIGHTS) * F(0.05), np.round(WEIGHTS, 2).clip(-0.4, 0.4)]
)
def test_weights_that_are_just_round_numbers_get_no_warning(weights):
    assert warnings_of(product([], [], weights)) == []


def test_a_scale_that_is_computed_from_the_input_gets_the_warning():
    nodes = [node("ReduceMax", "x", "m"), node("Div", "m top", "s"), node("Div", "x s", "d")]
    nodes += [node("Round", "d", "r"), node("Mul", "r s", "a"), node("MatMul", "a w", "y")]
    (warning,) = warnings_of(save_model(nodes, [1, 64], {"top": F(7), "w": WEIGHTS}))
    assert "input is quantized again" in warning


BLOCKED = node("DequantizeLinear", "w s", "b", axis=0, block_size=16)


@pytest.mark.parametrize(
    "rest",
    [
        [node("MatMul", "x b", "y")],
        [node("Cast", "b", "h", to=10), node("Cast", "h", "f", to=1), node("MatMul", "x f", "y")],
        [node("Mul", "b g", "m"), node("Concat", "m m", "j", axis=1), node("MatMul", "x j", "y")],
        [node("MatMul", "x b", "p"), node("BatchNormalization", "p g g g g", "y")],
    ],
)
def test_weights_in_blocks_get_the_warning(rest):
    weights = {"w": CODES, "s": abs(normal(4, 6)), "g": CHANNEL_SCALES}
    model = save_model([BLOCKED, *rest], [1, 64], weights, opset=21)
    (warning,) = warnings_of(model, "--weight-bits", 6)
    assert "weights are quantized again, to 6 bits" in warning
    assert warnings_of(model, "--format", "fp32") == []


def test_weights_get_the_warning_only_in_another_format():
    model = product([], PLAIN(0.05))
    assert warnings_of(model) == warnings_of(product([], [])) == []
    (warning,) = warnings_of(product([], PLAIN(0.05)), "--format", "e4m3")
    assert "quantized again, to e4m3" in warning


QUANTIZED_INPUT = [node("QuantizeLinear", "x sx zx", "q"), node("DequantizeLinear", "q sx zx", "a")]


def cast_model(kind, zero):
    nodes = [*QUANTIZED_INPUT, node("DequantizeLinear", "w s", "b", axis=1)]
    nodes += [node("Cast", name, f"{name}16", to=kind) for name in "ab"]
    nodes += [node("MatMul", "a16 b16", "p"), node("Cast", "p", "y", to=1)]
    weights = {"w": CODES, "s": CHANNEL_SCALES, "sx": F(0.03), "zx": zero}
    return save_model(nodes, [1, 64], weights, opset=21)


@pytest.mark.parametrize("kind", [TensorProto.FLOAT16, TensorProto.BFLOAT16])
def test_casts_after_the_dequantizers(kind):
    codes = np.clip(np.rint(INPUTS / F(0.03)), -128, 127)
    expected = codes @ F(CODES) * 0.03 * CHANNEL_SCALES
    assert_kept(cast_model(kind, np.int8(0)), (4, 8), expected=expected)


def test_a_cast_that_merges_codes_is_not_emulated():
    (warning,) = warnings_of(cast_model(TensorProto.BFLOAT16, np.int16(0)))
    assert "runs in FP32" in warning
    assert "may merge the codes" in warning


def test_one_block_for_each_channel_is_kept():
    nodes = [*QUANTIZED_INPUT, node("DequantizeLinear", "w s", "b", axis=0, block_size=64)]
    weights = {"w": CODES, "s": CHANNEL_SCALES[None], "sx": F(0.03), "zx": np.int8(0)}
    assert_kept(save_model([*nodes, node("MatMul", "a b", "y")], [1, 64], weights, 21), (4, 8))


@pytest.mark.parametrize("scales", [F(0.01), CHANNEL_SCALES / 8])
def test_block_scales_that_are_multiples_of_one(scales):
    nodes = [*QUANTIZED_INPUT, node("DequantizeLinear", "m c", "s", axis=1), BLOCKED]
    multiples = np.uint8(np.arange(24).reshape(4, 6) % 16 + 1)
    weights = {"w": CODES, "m": multiples, "c": scales, "sx": F(0.03), "zx": np.uint8(128)}
    assert_kept(save_model([*nodes, node("MatMul", "a b", "y")], [1, 64], weights, 21), (8, 8))


@pytest.mark.parametrize("kind", [np.float16, ml_dtypes.bfloat16])
def test_a_quantizer_divides_in_the_type_of_its_scale(kind):
    to = TensorProto.FLOAT16 if kind is np.float16 else TensorProto.BFLOAT16
    nodes = [node("Cast", "x", "h", to=to), node("QuantizeLinear", "h s z", "q")]
    weights = {"s": np.array(0.0731, kind), "z": np.int8(0)}
    model = save_model([*nodes, node("Cast", "q", "y", to=1)], [1, 2000], weights, 23)
    inputs = normal(1, 2000) * 4
    (expected,) = ReferenceEvaluator(model).run(None, {"x": inputs})
    np.testing.assert_array_equal(run_on(model, inputs, "--format", "fp32")[1], expected)


def test_an_infinity_saturates_in_fp8():
    weights = {"m": F([0, -np.inf, np.inf]), "s": F(2), "z": np.zeros((), ml_dtypes.float8_e4m3fn)}
    nodes = [node("Add", "x m", "a"), node("QuantizeLinear", "a s z", "q")]
    model = save_model([*nodes, node("DequantizeLinear", "q s z", "y")], [1, 3], weights, 21)
    assert run_on(model, F([[3, 3, 3]]), "--format", "fp32")[1].tolist() == [[3, -896, 896]]


def test_quant_without_a_domain():
    weights = {"w": WEIGHTS, "s": F(0.125), "z": F(0), "bits": F(6)}
    nodes = [node("Quant", "x s z bits", "a", signed=1), node("BipolarQuant", "w s", "b")]
    model = save_model([*nodes, node("MatMul", "a b", "y")], [1, 64], weights)
    expected = np.clip(np.rint(INPUTS * 8), -32, 31) @ np.sign(WEIGHTS) / 64
    assert_kept(model, (2, 6), expected=expected)
