"""The bundled model in Brevitas layers whose weights cannot overflow a given accumulator."""

from pathlib import Path
from typing import Any

import onnx
import torch
from brevitas import nn as qnn
from brevitas.core.scaling import AccumulatorAwareParameterPreScaling
from brevitas.quant import (
    Int8AccumulatorAwareWeightQuant,
    Int8AccumulatorAwareZeroCenterWeightQuant,
    Int8ActPerTensorFloat,
    Uint8ActPerTensorFloat,
)
from onnx import numpy_helper
from torch import Tensor, nn
from train_fashion import FashionCnn

BUNDLED = Path(__file__).resolve().parents[1] / "fashion_cnn.onnx"
METHODS = {
    "A2Q": Int8AccumulatorAwareWeightQuant,
    "A2Q+": Int8AccumulatorAwareZeroCenterWeightQuant,
}
SIGNED_INPUTS = ("stem.0", "head.0")  # the others follow a ReLU
CALIBRATION_STEPS = 20
MEAN_CODE = 2.5  # of the weights that are kept


def layers_of(network: nn.Module) -> list[tuple[str, Any]]:
    return [each for each in network.named_modules() if isinstance(each[1], nn.Conv2d | nn.Linear)]


def bundled_cnn(images: Tensor) -> nn.Module:
    """The file has batch norm folded in. It is taken out again, by the statistics of `images`."""
    graph = onnx.load(BUNDLED).graph
    constants = {each.name: torch.tensor(numpy_helper.to_array(each)) for each in graph.initializer}
    trained = [node.input[1:] for node in graph.node if node.op_type in ("Conv", "Gemm")]
    network = FashionCnn()
    norms = [each for each in network.modules() if isinstance(each, nn.BatchNorm2d)]
    biased = [*norms, network.classifier]
    for (_, layer), owner, (weight, bias) in zip(layers_of(network), biased, trained, strict=True):
        layer.weight.data, owner.bias.data = constants[weight], constants[bias]

    def keep_statistics(norm: Any, inputs: tuple[Tensor]) -> None:
        deviation, mean = torch.std_mean(inputs[0], (0, 2, 3))
        norm.weight.data, norm.bias.data = deviation, norm.bias.data + mean

    hooks = [norm.register_forward_pre_hook(keep_statistics) for norm in norms]
    with torch.no_grad():
        network(images)
    for hook in hooks:
        hook.remove()
    return network


def constrained_cnn(method: str, operand_bits: int, acc_bits: int, images: Tensor) -> nn.Module:
    """Every layer is constrained. Batch norm comes after the accumulator."""
    network = bundled_cnn(images)
    for name, plain in layers_of(network):
        # Nine weights that must sum to zero lose too much, so those layers keep A2Q's bound.
        is_short = plain.weight[0].numel() <= 9
        signed = name in SIGNED_INPUTS
        settings: dict[str, Any] = {
            "bias": plain.bias is not None,
            "weight_quant": METHODS["A2Q" if is_short else method],
            "weight_bit_width": operand_bits,
            "weight_accumulator_bit_width": acc_bits,
            "input_quant": Int8ActPerTensorFloat if signed else Uint8ActPerTensorFloat,
            "input_bit_width": operand_bits,
            "input_collect_stats_steps": CALIBRATION_STEPS,
        }
        if isinstance(plain, nn.Linear):
            layer = qnn.QuantLinear(plain.in_features, plain.out_features, **settings)
            layer.bias.data = plain.bias.data
        else:
            shape = (
                plain.in_channels,
                plain.out_channels,
                plain.kernel_size,
                plain.stride,
                plain.padding,
            )
            layer = qnn.QuantConv2d(*shape, groups=plain.groups, **settings)
        layer.weight.data = plain.weight.data
        prune_to_bound(layer, operand_bits, signed)
        network.set_submodule(name, layer)
    return network


def prune_to_bound(layer: Any, bits: int, input_is_signed: bool) -> None:
    """Keeps as many of each channel's largest weights as the bound has room for.

    A2Q shrinks all weights alike and rounds towards zero, which at these widths leaves none. A
    short fine-tuning does not recover from that.
    """
    norm = layer.weight_quant.tensor_quant.pre_scaling_impl
    bound = float(norm.calc_max_l1_norm(torch.tensor(float(bits)), input_is_signed))
    magnitudes = layer.weight.data.flatten(1).abs()
    count = min(max(round(bound / MEAN_CODE), 1), magnitudes.shape[1])
    kept = magnitudes >= magnitudes.topk(count).values[:, -1:]
    mask = kept.view_as(layer.weight)
    layer.weight.data *= mask
    layer.weight.register_hook(lambda gradient: gradient * mask)
    # Both parameters are logarithms.
    total = (magnitudes * kept).sum(1)
    step = torch.maximum(total / bound, magnitudes.amax(1) / (2 ** (bits - 1) - 1))
    norm.value.data = total.log2().view_as(norm.value)
    for scale in {norm.scaling_impl, layer.weight_quant.tensor_quant.scaling_impl}:
        scale.value.data = step.log2().view_as(scale.value)


def freeze_weights(network: nn.Module, images: Tensor) -> None:
    """Brevitas 0.13 exports A2Q's weights without their normalisation, so it is applied first."""
    layers = [layer for _, layer in layers_of(network)]
    for layer in layers:
        layer.weight_quant.cache_inference_quant_act = True
    with torch.no_grad():
        network.eval()(images)
        for layer in layers:
            layer.weight.data = layer.quant_weight().value


class BoundPenalty:
    """A norm past its bound is clamped and gets no gradient, so the loss pulls it back."""

    STRENGTH = 1e-3

    def __init__(self, network: nn.Module) -> None:
        self.excess: dict[nn.Module, Tensor] = {}
        for module in network.modules():
            if isinstance(module, AccumulatorAwareParameterPreScaling):
                module.register_forward_hook(self.note)

    def note(self, module: Any, inputs: tuple[Any, ...], _output: Tensor) -> None:
        weights, input_bits, is_signed = inputs
        norm = module.restrict_clamp_scaling(module.value).abs() / module.scaling_impl(weights)
        self.excess[module] = torch.relu(
            norm - module.calc_max_l1_norm(input_bits, is_signed)
        ).sum()

    def __call__(self) -> Tensor:
        return self.STRENGTH * torch.stack(list(self.excess.values())).sum()
