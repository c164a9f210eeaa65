"""The bundled model as a PyTorch network that can be trained further."""

from pathlib import Path
from typing import Any

import onnx
import torch
from onnx import numpy_helper
from torch import Tensor, nn
from train_fashion import FashionCnn

BUNDLED = Path(__file__).resolve().parents[1] / "fashion_cnn.onnx"


def bundled_cnn(images: Tensor) -> nn.Module:
    """The file has batch norm folded in. It is taken out again, by the statistics of `images`."""
    graph = onnx.load(BUNDLED).graph
    constants = {each.name: torch.tensor(numpy_helper.to_array(each)) for each in graph.initializer}
    trained = [node.input[1:] for node in graph.node if node.op_type in ("Conv", "Gemm")]
    network = FashionCnn()
    layers = [each for each in network.modules() if isinstance(each, nn.Conv2d | nn.Linear)]
    norms = [each for each in network.modules() if isinstance(each, nn.BatchNorm2d)]
    biased = [*norms, network.classifier]
    for layer, owner, (weight, bias) in zip(layers, biased, trained, strict=True):
        layer.weight.data, owner.bias.data = constants[weight], constants[bias]

    def keep_statistics(norm: Any, inputs: tuple[Tensor]) -> None:
        deviation, mean = torch.std_mean(inputs[0], (0, 2, 3))
        norm.weight.data, norm.bias.data = deviation, norm.bias.data + mean
        norm.running_mean, norm.running_var = mean, deviation.square()

    hooks = [norm.register_forward_pre_hook(keep_statistics) for norm in norms]
    with torch.no_grad():
        network.eval()(images)
    for hook in hooks:
        hook.remove()
    return network
