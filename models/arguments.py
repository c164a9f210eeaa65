"""The flags of the commands in models/.

They stand apart from the code that imports PyTorch, so that `arguments.py COMMAND ARGS...` can give
help or refuse the arguments before anything is installed.
"""

import argparse
import os
import sys
from pathlib import Path

MODELS = Path(__file__).resolve().parent
BUILD = MODELS.parent / os.environ.get("MGS_BUILD_DIR", "build")
FASHION_MNIST = Path("/usr/share/datasets/fashion-mnist")
SHORT_NAMES = {
    "resnet18": "timm/resnet18.a1_in1k",
    "vit": "google/vit-base-patch16-224",
    "mobilenetv2": "timm/mobilenetv2_100.ra_in1k",
    "vit-small": "timm/vit_small_patch16_224.augreg_in21k_ft_in1k",
    "gpt2": "openai-community/gpt2",
    "distilgpt2": "distilbert/distilgpt2",
    "smollm2": "HuggingFaceTB/SmolLM2-135M-Instruct",
    "distilbert-sst2": "distilbert/distilbert-base-uncased-finetuned-sst-2-english",
}
UNTRIED = ("mobilenetv2", "vit-small")
ON_PACKAGES = """It needs PyTorch, and uses that of your python3 if there is one. It installs
the packages that are missing into .venvs/.
`tools/dev/setup/with-python --help` has the details."""


def refuse_to_replace(command: str, paths: list[Path]) -> None:
    for path in paths:
        if path.exists():
            sys.exit(f"models/{command}: {path} exists; pass --force to replace it")


def parse_export(arguments: list[str]) -> argparse.Namespace:
    rows = [
        f"  {short:16} {full}{' (untried)' if short in UNTRIED else ''}"
        for short, full in SHORT_NAMES.items()
    ]
    parser = argparse.ArgumentParser(
        prog="models/export",
        description="Exports an image classifier, a causal language model or a text classifier\n"
        "from timm or Hugging Face to ONNX for mgs-infer.\n\n"
        "The file carries the model's preprocessing and class names, so `mgs-infer run`\n"
        "needs no flags. A tokenizer is written beside it.",
        epilog="short names:\n" + "\n".join(rows) + "\n\n" + ON_PACKAGES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("model", help="a short name, a timm name, or a Hugging Face id or folder")
    parser.add_argument("--out", type=Path, help="default: models/NAME.onnx")
    parser.add_argument("--force", action="store_true", help="replace an existing file")
    parser.add_argument("--random-weights", action="store_true", help="download no weights")
    parser.add_argument("--dynamo", action="store_true", help="use the torch.export exporter")
    parser.add_argument(
        "--text",
        type=Path,
        help="also write the token ids of this file beside the model, as NAME.npy; for a text "
        "classifier, of each of its lines, as NAME.npz",
    )
    args = parser.parse_args(arguments)
    args.out = args.out or MODELS / f"{Path(args.model).name}.onnx"
    args.tokenizer = args.out.with_suffix(".tokenizer.json")
    if args.text and not args.text.is_file():
        sys.exit(f"models/export: --text: {args.text} is not a file")
    ids = [args.out.with_suffix(suffix) for suffix in (".npy", ".npz") if args.text]
    if not args.force:
        refuse_to_replace("export", [args.out, Path(f"{args.out}.data"), args.tokenizer, *ids])
    return args


def parse_tokenize(arguments: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="models/tokenize",
        description="Turns a text file into token ids for mgs-infer, with Hugging Face's "
        "tokenizers. If that package is missing, it is installed into .venvs/.",
    )
    parser.add_argument(
        "model",
        help="an ONNX file with its tokenizer beside it, a tokenizer.json, a short name of "
        "models/export, or a Hugging Face id or folder",
    )
    parser.add_argument("text", type=Path, help="a text file in UTF-8")
    parser.add_argument(
        "--out",
        type=Path,
        help="FILE.npy takes the whole text as one row, for a language model. FILE.npz takes each "
        "line as an input, for a text classifier; a tab and a label may end the lines, or the file "
        "may be CSV, TSV or JSON Lines with the columns text and label. Default: the text's name "
        "with .npy, in the working folder",
    )
    parser.add_argument(
        "--plain",
        action="store_true",
        help="take all of it for text, even if it looks like a table",
    )
    parser.add_argument("--force", action="store_true", help="replace an existing file")
    args = parser.parse_args(arguments)
    if not args.text.is_file():
        sys.exit(f"models/tokenize: {args.text} is not a file")
    args.out = args.out or Path(args.text.name).with_suffix(".npy")
    if args.out.suffix not in (".npy", ".npz"):
        parser.error("--out: its name must end in .npy or .npz")
    if not args.force:
        refuse_to_replace("tokenize", [args.out])
    return args


def parse_train(arguments: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="models/train",
        description="Trains the bundled model, a small residual and depthwise CNN, on "
        "Fashion-MNIST.",
        epilog=ON_PACKAGES,
    )
    parser.add_argument("--data", type=Path, default=FASHION_MNIST)
    parser.add_argument("--epochs", type=int, default=8)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, required=True, help="the ONNX file to write")
    return parser.parse_args(arguments)


def parse_a2q(arguments: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="models/a2q/run",
        description="Fine-tunes the bundled model under the bound of A2Q+, runs the exports, and "
        "plots them beside MGS.",
        epilog=ON_PACKAGES,
    )
    parser.add_argument("--data", type=Path, default=FASHION_MNIST)
    parser.add_argument("--bits", type=int, default=5, help="of weights and activations")
    parser.add_argument(
        "--widths", type=int, nargs="+", default=[10, 11, 12, 13], help="accumulators"
    )
    parser.add_argument(
        "--backward",
        nargs="+",
        choices=["fp32", "e5m2"],
        default=["fp32"],
        help="formats of the backward pass; e5m2 runs on MGS",
    )
    parser.add_argument("--images", type=int, default=30_000, help="to train on")
    parser.add_argument("--epochs", type=int, default=1)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=BUILD / "a2q", help="a folder for the results")
    return parser.parse_args(arguments)


if __name__ == "__main__":
    globals()[f"parse_{sys.argv[1]}"](sys.argv[2:])
