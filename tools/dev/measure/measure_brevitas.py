"""Brevitas's GPTQ and AXE on the data of `rounding`, with the engine's ranges of codes."""

import copy
import itertools
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import timm
import torch
from brevitas import nn as qnn
from brevitas.graph.calibrate import bias_correction_mode, calibration_mode
from brevitas.graph.gptq import gptq_mode
from brevitas.quant import scaled_int
from brevitas_examples.common.axe import a2gptq_mode
from brevitas_examples.common.generative.quantizers import Int8DynamicActPerRowFloat
from language_workloads import first_sequences
from measure_rounding import CALIBRATION_IMAGES, SCORED_SEQUENCES, calibration_sequences, divergence
from PIL import Image
from torchvision import transforms
from transformers import AutoModelForCausalLM
from workloads import FP32_WORKLOADS, print_chosen, print_header, print_row

BATCH = 32
RESNET = FP32_WORKLOADS["resnet18"]
WEIGHTS = scaled_int.Int8WeightPerChannelFloatMSE


def fit(mode: Any, forward: Callable[[], object]) -> None:
    with mode as fitting:
        for _ in range(fitting.num_layers):
            forward()
            fitting.update()


def replace_layers(model: Any, replacement: Callable[[str, Any], Any]) -> None:
    for name, layer in list(model.named_modules()):
        if isinstance(layer, torch.nn.Conv2d | torch.nn.Linear):
            model.set_submodule(name, replacement(name, layer))


def folded_resnet() -> Any:
    model = timm.create_model("resnet18.a1_in1k", pretrained=True).eval()
    modules = [(name, each) for name, each in model.named_modules() if not list(each.children())]
    for (name, conv), (norm_name, norm) in itertools.pairwise(modules):
        if isinstance(norm, torch.nn.BatchNorm2d):
            model.set_submodule(name, torch.nn.utils.fuse_conv_bn_eval(conv, norm))
            model.set_submodule(norm_name, torch.nn.Identity())
    return model


def at_5_5(name: str, layer: Any) -> Any:
    is_signed = name == "conv1"  # every other layer follows a ReLU
    settings = {
        "weight_quant": WEIGHTS,
        "weight_bit_width": 5,
        "input_quant": scaled_int.Int8ActPerTensorFloatMSE.let(narrow_range=True)
        if is_signed
        else scaled_int.Uint8ActPerTensorFloatMSE,
        "input_bit_width": 5,
    }
    if isinstance(layer, torch.nn.Linear):
        made = qnn.QuantLinear(layer.in_features, layer.out_features, **settings)
    else:
        shape = layer.in_channels, layer.out_channels, layer.kernel_size
        made = qnn.QuantConv2d(*shape, layer.stride, layer.padding, **settings)
    made.weight.copy_(layer.weight)
    made.bias.copy_(layer.bias)
    return made


def calibration_images() -> Any:
    steps = transforms.Resize(227), transforms.CenterCrop(224), transforms.ToTensor()
    prepare = transforms.Compose([*steps, transforms.Normalize(*RESNET.norm)])
    paths = sorted(each for each in RESNET.inputs()[1].rglob("*") if each.is_file())
    chosen = paths[: CALIBRATION_IMAGES["resnet18"]]
    return torch.stack([prepare(Image.open(path).convert("RGB")) for path in chosen])


def print_gptq() -> None:
    images, labels = zip(*RESNET.tensors(), strict=True)
    tests, training = torch.from_numpy(np.concatenate(images)), calibration_images()

    def outputs(model: Any, inputs: Any) -> list[Any]:
        return [model(batch) for batch in inputs.split(BATCH)]

    calibrated = folded_resnet()
    expected = torch.cat(outputs(calibrated, tests)).numpy()
    start = time.process_time()
    replace_layers(calibrated, at_5_5)
    with calibration_mode(calibrated.eval()):
        outputs(calibrated, training)
    calibrated(training[:1])  # sets the weights' scales
    calibrating = time.process_time() - start
    print_header("Fitted on", "Loss / KL", "CPU seconds", "Of those, for GPTQ")
    for title, is_quantized in ("Quantized activations", True), ("FP32 activations", False):
        model = copy.deepcopy(calibrated)
        start = time.process_time()
        mode = gptq_mode(model, act_order=True, use_quant_activations=is_quantized)
        fit(mode, partial(outputs, model, training))
        fitting = time.process_time() - start
        with bias_correction_mode(model):
            outputs(model, training)
        seconds = calibrating + time.process_time() - start
        scores = torch.cat(outputs(model, tests)).numpy()
        right = [100 * np.mean(each.argmax(axis=1) == labels) for each in (expected, scores)]
        cell = f"{right[0] - right[1]:.2f} / {divergence(expected, scores):.3f}"
        print_row(title, cell, f"{seconds:.0f}", f"{fitting:.0f}")


def rotate(values: Any) -> Any:
    """As `--rotate hadamard` does."""
    size = values.shape[-1] & -values.shape[-1]
    matrix = torch.ones(1, 1)
    while len(matrix) < size:
        matrix = torch.kron(torch.tensor([[1.0, 1.0], [1.0, -1.0]]), matrix)
    return (values.reshape(-1, size) @ (matrix / size**0.5)).reshape(values.shape)


def rotated_at_4_8(_name: str, layer: Any) -> Any:
    made = qnn.QuantLinear(
        layer.in_features,
        layer.out_features,
        bias=False,
        weight_quant=WEIGHTS,
        weight_bit_width=4,
        input_quant=Int8DynamicActPerRowFloat.let(
            narrow_range=True,
            dynamic_scaling_broadcastable_fn=lambda scales, shape: scales.view(*shape[:-1], 1),
            permute_dims=None,
            stats_reduce_dim=1,
        ),
    )
    made.weight.copy_(rotate(layer.weight))
    made.register_forward_pre_hook(lambda _, inputs: rotate(inputs[0]))
    return made.eval()


def perplexity(model: Any) -> float:
    sequences = torch.from_numpy(first_sequences("smollm2", SCORED_SEQUENCES))
    return float(np.exp(np.mean([model(ids, labels=ids).loss.item() for ids in sequences])))


def print_axe() -> None:
    name = "HuggingFaceTB/SmolLM2-135M-Instruct"
    model = AutoModelForCausalLM.from_pretrained(name, dtype=torch.float32, use_cache=False).eval()
    print_header("SmolLM2", "Perplexity", "CPU seconds")
    print_row("FP32", f"{perplexity(model):.2f}", "")
    start = time.process_time()
    ids = torch.from_numpy(calibration_sequences().astype(np.int64))
    states = list(model.model.embed_tokens(ids).split(1))
    angles = model.model.rotary_emb(states[0], torch.arange(ids.shape[1])[None])
    together = [[f"self_attn.{each}_proj" for each in "qkv"], ["mlp.gate_proj", "mlp.up_proj"]]

    def through(block: Any) -> list[Any]:
        return [block(each, position_embeddings=angles) for each in states]

    for block in model.model.layers:
        replace_layers(block, rotated_at_4_8)
        block(states[0], position_embeddings=angles)  # sets the weights' scales
        limit = {"max_accumulator_bit_width": 16, "max_accumulator_tile_size": 128}
        mode = a2gptq_mode(block, group_of_parallel_layers=together, act_order=True, **limit)
        fit(mode, partial(through, block))
        states = through(block)
    seconds = time.process_time() - start
    print_row("AXE, 16 bits for 128 products", f"{perplexity(model):.2f}", f"{seconds:.0f}")


if __name__ == "__main__":
    torch.set_num_threads(1)
    with torch.no_grad():
        print_chosen({"gptq": print_gptq, "axe": print_axe}, __doc__)
