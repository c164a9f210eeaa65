"""Exports a timm or Hugging Face model to ONNX for mgs-infer."""

import argparse
import sys

import torch
from arguments import SHORT_NAMES, parse_export
from image_models import ExportError, is_of_timm, load_timm, load_transformers
from onnx_writer import write_exportable, write_onnx
from text_models import CAUSAL, has_head, load_text_model, reads_text, tokenizer_json
from token_files import read_inputs, write_tokens


def export(args: argparse.Namespace) -> None:
    name = SHORT_NAMES.get(args.model, args.model)
    pretrained = not args.random_weights
    config = None
    if not is_of_timm(name):
        # Imported here because it takes seconds, and timm models do not need it.
        from transformers import AutoConfig

        config = AutoConfig.from_pretrained(name)
    if config is None or not reads_text(config):
        if args.text:
            raise ExportError("--text is for models that read text")
        load = load_timm if config is None else load_transformers
        write_onnx(load(name, pretrained=pretrained), args.out, dynamo=args.dynamo)
        return print(f"Wrote {args.out}")

    tokenizer = tokenizer_json(name, config)
    if args.text:
        # So that a fault in it shows before the long part.
        read_inputs(args.text, by_line=not has_head(config, CAUSAL))
        if tokenizer is None:
            raise ExportError("--text needs a tokenizer, and it has none")
    model = load_text_model(name, config, pretrained=pretrained)
    beside = {args.tokenizer.name: tokenizer} if tokenizer else {}
    write_exportable(model, args.out, dynamo=args.dynamo, beside=beside)
    print(f"Wrote {args.out}" + (f" and {args.tokenizer}" if tokenizer else ""))
    if args.text:
        suffix = ".npy" if model.description["causal"] else ".npz"
        write_tokens(args.out, args.text, args.out.with_suffix(suffix))


def main() -> None:
    args = parse_export(sys.argv[1:])
    try:
        torch.manual_seed(0)
        export(args)
    except (ExportError, OSError, RuntimeError, ValueError) as error:
        cause = str(error).strip().partition("\n")[0]
        sys.exit(f"models/export: cannot export '{args.model}': {cause}")


if __name__ == "__main__":
    main()
