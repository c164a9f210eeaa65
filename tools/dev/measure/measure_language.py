"""Language models on WikiText-2: agreement with ONNX Runtime, quantization, memory, and the widths
that SmolLM2's accumulators need."""

import argparse
import json
import statistics
import subprocess
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from language_workloads import CONTEXT, ort_perplexity, token_ids, wikitext
from peers import whole_command
from workloads import (
    ENGINE,
    ROOT,
    engine_report,
    exported,
    ort_session,
    print_header,
    print_row,
    run_engine,
)

Row = dict[str, Any]


def smollm2(command: str, *flags: object, in_fp32: tuple[str, ...] = ("head",)) -> Row:
    rules = [{"kind": kind, "format": "fp32"} for kind in in_fp32]
    with tempfile.TemporaryDirectory() as scratch:
        config = Path(scratch) / "config.json"
        config.write_text(json.dumps({"version": 1, "layers": rules}))
        inputs = [exported("smollm2"), token_ids("smollm2")]
        return engine_report(command, *inputs, "--config", config, *flags)


def print_classifier_agreement() -> None:
    model = exported("distilbert-sst2")
    lines = [line[:200] for line in wikitext().read_text().splitlines() if len(line) > 100][:100]
    with tempfile.TemporaryDirectory() as scratch:
        text, inputs = Path(scratch) / "lines.txt", Path(scratch) / "lines.npz"
        text.write_text("\n".join(lines))
        command = [ROOT / "models/tokenize", model, text, "--out", inputs]
        subprocess.run(list(map(str, command)), check=True, stdout=subprocess.DEVNULL)
        ours = run_engine(model, inputs, "--format", "fp32")[1]
        session = ort_session(model)
        with np.load(inputs) as arrays:
            named = {each.name: arrays[each.name] for each in session.get_inputs()}
    feeds = [{name: rows[[i]] for name, rows in named.items()} for i in range(len(lines))]
    gap = np.abs(ours - np.concatenate([session.run(None, feed)[0] for feed in feeds])).max()
    print(f"\nDistilBERT on {len(lines)} lines: the logits differ by at most {gap:.1e}")


def print_agreement(args: argparse.Namespace) -> None:
    sequences = 2
    models = [(name, exported(name)) for name in ("smollm2", "gpt2", "distilgpt2")]
    print_header("Model", "Our perplexity", "ONNX Runtime's", "Difference")
    for name, model in [*models, *args.also]:
        flags = ["--format", "fp32", "--limit", sequences, "--context", CONTEXT]
        ours = engine_report("run", model, token_ids(name), *flags)["perplexity"]
        theirs = ort_perplexity(Path(model), name, sequences)
        print_row(model, f"{ours:.5f}", f"{theirs:.5f}", f"{abs(ours / theirs - 1):.4%}")
    print_classifier_agreement()


def print_quantization(_args: argparse.Namespace) -> None:
    print_header("8/8 `mgs`", "In FP32", "FP32", "Perplexity", "Rise", "KL", "Noise floor")
    for scale, in_fp32 in [
        ("token", ()),
        ("token", ("head",)),
        ("token", ("head", "attention")),
        ("tensor", ("head",)),
    ]:
        flags = ["--act-scale", scale, "--limit", 16, "--no-counts"]
        flags += ["--calib-limit", 4] if scale == "tensor" else []
        run = smollm2("run", *flags, "--compare", "fp32", in_fp32=in_fp32)
        fp32 = run["comparisons"][0]
        # The report has FP32's change against the first row, so the bounds swap.
        high, low = (1 / (1 + change) - 1 for change in fp32["perplexity_change_interval"])
        print_row(
            f"By {scale}",
            " and ".join(in_fp32) or "nothing",
            *(f"{each['perplexity']:.2f}" for each in (fp32, run)),
            f"{run['perplexity'] / fp32['perplexity'] - 1:.1%} ({low:.1%} to {high:.1%})",
            f"{fp32['kl']:.3f}",
            f"{run['noise_floor']['perplexity']:.2%}",
        )


def print_memory(args: argparse.Namespace) -> None:
    command = [ENGINE, "run", exported("smollm2"), token_ids("smollm2")]
    print_header("Flags", "Sequences", "Peak MB")
    for flags, sequences in [
        ("--format fp32", 1),
        ("--format e4m3 --acc h100 --no-counts", 1),
        ("--no-counts", 2),
        ("--no-counts", 16),
        ("--acc-bits 16", 1),
        ("--no-counts --compare fp32", 1),
    ]:
        words = [*command, *flags.split(), "--limit", sequences, "--threads", args.threads]
        print_row(f"`{flags}`", sequences, round(whole_command(*words)[1]))


def layers_by_role(profile: Row) -> dict[str, list[Row]]:
    roles: dict[str, list[Row]] = defaultdict(list)
    for layer in profile["layers"]:
        if layer["macs"]:
            roles[f"{layer['kind']}, K = {layer['k']}"].append(layer)
    return roles


def weighted(layers: list[Row], key: str) -> float:
    return statistics.fmean([each[key] for each in layers], [each["macs"] for each in layers])


def print_points(sweep: Row) -> None:
    print(f"\nFP32 has perplexity {sweep['fp32']['perplexity']:.2f}\n")
    print_header("Numerics", "Average bits", "Perplexity", "KL", "Floor", "Operands dB", "Acc dB")
    for point in sweep["points"]:
        errors = point.get("error", {}).values()
        print_row(
            point["numerics"],
            f"{point['avg_bits']:.2f}",
            f"{point['perplexity']:.2f}",
            f"{point['kl']:.3f}",
            f"{point['noise_floor']['perplexity']:.1%}, KL {point['noise_floor']['kl']:.3f}",
            *("exact" if db is None else f"{db:.1f}" for db in errors),
        )


def print_widths(widths: str, *flags: object) -> None:
    profile = smollm2("profile", "--acc-bits", widths, *flags)
    print_header("Layers", "Number", "Needed bits", "Best widths", "Average bits")
    for role, layers in layers_by_role(profile).items():
        best = [layer["best_acc_bits"] for layer in layers]
        needed = max(layer["needed_bits"] or 0 for layer in layers)
        bits = f"{weighted(layers, 'best_avg_bits'):.2f}"
        print_row(role, len(layers), needed, f"{min(best)} to {max(best)}", bits)
    print()
    print_header("Narrow bits", "Overflows", "Average bits")
    for width in profile["widths"]:
        print_row(
            width["acc_bits"],
            f"{width['overflows'] / profile['total']['macs']:.2%}",
            f"{width['avg_bits']:.2f}",
        )


def print_integers(_args: argparse.Namespace) -> None:
    print_widths("9..16", "--limit", 1)
    grid = ["--acc", "clip,wrap", "--acc-bits", "18..24", "--no-counts"]
    print_points(smollm2("sweep", "--limit", 2, *grid))


def print_fp8(_args: argparse.Namespace) -> None:
    print_widths("5..7", "--limit", 1, "--format", "e4m3")
    grid = ["--format", "e4m3", "--acc", "mgs,wide,h100,block", "--frac-bits", "7,9,10,11"]
    print_points(smollm2("sweep", "--limit", 1, *grid, "--no-counts"))


PARTS = {
    "agreement": print_agreement,
    "quantization": print_quantization,
    "memory": print_memory,
    "integers": print_integers,
    "fp8": print_fp8,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=list(PARTS), default=list(PARTS))
    parser.add_argument(
        "--also",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "FILE"),
        help="check another export of the model with this short name for agreement",
    )
    parser.add_argument("--threads", type=int, default=2)
    args = parser.parse_args()
    for part in args.parts:
        print()
        PARTS[part](args)


if __name__ == "__main__":
    main()
