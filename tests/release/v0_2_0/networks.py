"""The PyTorch network of the tests and of the stored `state_dict`."""

import torch
from torch import nn

from ..v0_1_0.networks import with_weights
from .inputs import VOCABULARY, token_ids

STORED_NUMERICS = {"operands": "auto", "act_bits": 5, "acc": "counter"}


def ids(start=0):
    return torch.from_numpy(token_ids(3, 6, start=start))


class Attending(nn.Module):
    """Without a softmax, and with no product after another, so PyTorch's own sums are exact."""

    def __init__(self):
        super().__init__()
        self.table, self.linear = nn.Embedding(VOCABULARY, 12), nn.Linear(12, 4)
        with_weights(self)

    def forward(self, input_ids):
        x = self.table(input_ids)
        return torch.cat([x @ x.relu().mT, self.linear(x.relu() + 1)], dim=-1)
