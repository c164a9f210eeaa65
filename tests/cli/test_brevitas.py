"""Models that Brevitas exports, against the `qonnx` package."""

import pytest
from qonnx.core.modelwrapper import ModelWrapper
from qonnx.transformation.channels_last import ConvertToChannelsLastAndClean
from qonnx.transformation.extract_quant_scale_zeropt import ExtractQuantScaleZeroPt
from qonnx.transformation.gemm_to_matmul import GemmToMatMul
from qonnx.transformation.infer_shapes import InferShapes
from qonnx.transformation.qonnx_to_qcdq import QuantToQCDQ
from qonnx.util.cleanup import cleanup_model
from qonnx_support import assert_agrees
from support import normal

pytest.importorskip("torch")

import brevitas.nn as qnn
import torch
from brevitas import quant
from brevitas.export import export_qonnx
from brevitas.quant.experimental import float_quant_ocp
from torch import nn

IMAGES = normal(4, 3, 8, 8)

pytestmark = pytest.mark.filterwarnings("ignore")


def exported(*layers):
    network = nn.Sequential(*layers)
    network(torch.from_numpy(IMAGES))  # sets the scales of the activations
    export_qonnx(network.eval(), torch.from_numpy(IMAGES[:1]), "raw.onnx", dynamo=False)
    return ModelWrapper("raw.onnx").transform(InferShapes())


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def integer_network(weight_bits=4, act_bits=3):
    weights = {"weight_bit_width": weight_bits, "bias": False}
    return exported(
        qnn.QuantIdentity(bit_width=8),
        qnn.QuantConv2d(3, 6, 3, padding=1, weight_scaling_per_output_channel=True, **weights),
        nn.BatchNorm2d(6),
        qnn.QuantReLU(bit_width=act_bits),
        nn.MaxPool2d(2),
        qnn.QuantConv2d(6, 6, 3, groups=6, **weights),
        qnn.QuantReLU(bit_width=act_bits),
        nn.Flatten(),
        qnn.QuantLinear(24, 5, **weights),
    )


@pytest.mark.parametrize(("weight_bits", "act_bits"), [(4, 3), (2, 2), (8, 12)])
def test_integer_network(weight_bits, act_bits):
    last = assert_agrees(integer_network(weight_bits, act_bits), IMAGES, 3, "--acc-bits", 6)[-1]
    assert (last["weight_bits"], last["act_bits"]) == (weight_bits, act_bits)


@pytest.mark.parametrize(
    "step", [ConvertToChannelsLastAndClean, ExtractQuantScaleZeroPt, QuantToQCDQ]
)
def test_network_after_a_step_of_qonnx(step):
    model = cleanup_model(integer_network()).transform(GemmToMatMul()).transform(step())
    assert_agrees(cleanup_model(model), IMAGES, 3)


def test_binary_network():
    weights = {"weight_quant": quant.SignedBinaryWeightPerTensorConst, "bias": False}
    model = exported(
        qnn.QuantIdentity(quant.SignedBinaryActPerTensorConst),
        qnn.QuantConv2d(3, 4, 3, **weights),
        qnn.QuantIdentity(quant.SignedBinaryActPerTensorConst),
        nn.Flatten(),
        qnn.QuantLinear(144, 5, **weights),
    )
    assert assert_agrees(model, IMAGES, 2, "--acc-bits", 4)[-1]["act_bits"] == 2


def test_truncating_pool():
    model = exported(
        qnn.QuantReLU(bit_width=6, return_quant_tensor=True),
        qnn.TruncAvgPool2d(4, bit_width=4, float_to_int_impl_type="FLOOR"),
        nn.Flatten(),
        qnn.QuantLinear(12, 5, bias=False),
    )
    assert "Trunc" in {each.op_type for each in model.graph.node}
    assert assert_agrees(model, IMAGES, 1)[0]["act_bits"] == 4


@pytest.mark.parametrize(
    ("kind", "sizes"),
    [
        ("e4m3", {}),
        ("e5m2", {}),
        ("e4m3", {"bit_width": 6, "exponent_bit_width": 2, "mantissa_bit_width": 3}),
    ],
)
def test_minifloat_network(kind, sizes):
    inputs = getattr(float_quant_ocp, f"Fp8{kind}OCPActPerTensorFloat").let(**sizes)
    weights = getattr(float_quant_ocp, f"Fp8{kind}OCPWeightPerTensorFloat").let(**sizes)
    model = exported(qnn.QuantConv2d(3, 4, 3, input_quant=inputs, weight_quant=weights))
    (layer,) = assert_agrees(model, IMAGES, 1, "--acc", "wide")
    assert layer["format"] == kind
