"""The linear layer of Hugging Face's GPT-2. Only a network that has one imports this."""

from torch import Tensor
from transformers.pytorch_utils import Conv1D as Plain

from .layers import EmulatedLinear


class Conv1D(EmulatedLinear, Plain):
    def weight_rows(self) -> Tensor:
        return self.weight.T
