"""The PyTorch network of the tests and of the stored `state_dict`."""

import torch
from torch import nn

from ..support.made_up import floats

STORED_NUMERICS = {"acc": "clip", "acc_bits": 17, "weight_bits": 7}


def batch(start=0):
    return torch.from_numpy(floats(6, 3, 6, 6, start=start))


def with_weights(module):
    """`convert` calibrates on PyTorch's own sums. With these weights they are exact everywhere."""
    with torch.no_grad():
        for i, parameter in enumerate(module.parameters()):
            parameter.copy_(torch.from_numpy(floats(*parameter.shape, start=100 * i + 7)))
    return module


def network(layers=nn, **numerics):
    conv, linear = layers.Conv2d(3, 4, 3, **numerics), layers.Linear(64, 5, **numerics)
    return nn.Sequential(conv, nn.ReLU(), nn.Flatten(), linear)
