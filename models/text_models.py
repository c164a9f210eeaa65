"""Hugging Face's causal language models and text classifiers, as they go to ONNX."""

from pathlib import Path
from typing import Any

import torch
from onnx_writer import Exportable

CAUSAL = ("ForCausalLM", "LMHeadModel")
CLASSIFYING = ("ForSequenceClassification",)
EXAMPLE_TOKENS = 8


def has_head(config: Any, endings: tuple[str, ...]) -> bool:
    return any(name.endswith(endings) for name in config.architectures or [])


def reads_text(config: Any) -> bool:
    return has_head(config, CAUSAL + CLASSIFYING)


class TextLogits(torch.nn.Module):
    """Unwraps the output object of a transformers model, and keeps no cache."""

    def __init__(self, model: Any) -> None:
        super().__init__()
        self.model = model
        model.config.use_cache = False

    def forward(self, input_ids: torch.Tensor, attention_mask: torch.Tensor) -> torch.Tensor:
        logits: torch.Tensor = self.model(input_ids=input_ids, attention_mask=attention_mask).logits
        return logits


def load_text_model(name: str, config: Any, *, pretrained: bool) -> Exportable:
    from transformers import AutoModelForCausalLM, AutoModelForSequenceClassification

    is_causal = has_head(config, CAUSAL)
    factory: Any = AutoModelForCausalLM if is_causal else AutoModelForSequenceClassification
    network = factory.from_pretrained(name) if pretrained else factory.from_config(config)
    description: dict[str, Any] = {"causal": is_causal}
    if longest := getattr(config, "max_position_embeddings", None):
        description["max_context"] = longest
    if not is_causal:
        description["classes"] = [config.id2label[index] for index in range(config.num_labels)]
    ids = torch.zeros(1, EXAMPLE_TOKENS, dtype=torch.int64)
    example = {"input_ids": ids, "attention_mask": torch.ones_like(ids)}
    return Exportable(TextLogits(network.float()), example, description, open_axis=1)


def tokenizer_json(name: str, config: Any) -> str | None:
    """None for a folder that has no tokenizer."""
    from transformers import AutoTokenizer

    folder = Path(name)
    if folder.is_dir() and not [*folder.glob("tokenizer*"), *folder.glob("vocab*")]:
        return None
    tokenizer = AutoTokenizer.from_pretrained(name)
    backend = tokenizer.backend_tokenizer
    # A decoder that classifies finds the end of a text by the pad id of its config.
    pad_ids = [getattr(config, "pad_token_id", None), tokenizer.pad_token_id]
    pad_id = next((each for each in pad_ids if each is not None and each >= 0), None)
    if has_head(config, CLASSIFYING) and pad_id is not None:
        backend.enable_padding(
            direction=tokenizer.padding_side,
            pad_id=pad_id,
            pad_type_id=tokenizer.pad_token_type_id,
            pad_token=backend.id_to_token(pad_id) or "",
        )
    text: str = backend.to_str()
    return text
