"""Makes a tiny job for each metric, and has the command store its calibration and its journals.

The flags here must match the options in the targets, which check that when they start.
"""

import argparse
import json
import subprocess
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import onnx
from numpy.typing import NDArray
from onnx import TensorProto, helper, numpy_helper

Arrays = dict[str, NDArray[np.generic]]
SAMPLES = 32
RANDOM = np.random.default_rng(0)


def normal(*shape: int) -> NDArray[np.float32]:
    return RANDOM.standard_normal(shape, np.float32)


def chain(steps: list[tuple[str, NDArray[np.float32] | None]], shape: list[int]) -> onnx.ModelProto:
    """Each step is an operator with its weights, if it has any."""
    takes_tokens = steps[0][0] == "Gather"
    names = ["input_ids" if takes_tokens else "x", *(f"v{i}" for i in range(len(steps)))]
    nodes, weights = [], []
    for i, (op, values) in enumerate(steps):
        inputs = [names[i]]
        if values is not None:
            weights.append(numpy_helper.from_array(values, f"w{i}"))
            inputs.insert(0 if op == "Gather" else 1, f"w{i}")
        nodes.append(helper.make_node(op, inputs, [names[i + 1]]))
    kind = TensorProto.INT64 if takes_tokens else TensorProto.FLOAT
    graph = helper.make_graph(
        nodes,
        "job",
        [helper.make_tensor_value_info(names[0], kind, [1, *shape])],
        [helper.make_tensor_value_info(names[-1], TensorProto.FLOAT, None)],
        weights,
    )
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=10)
    helper.set_model_props(model, {"mgs_infer": json.dumps({"version": 1, "causal": takes_tokens})})
    return model


def jobs() -> Iterator[tuple[str, onnx.ModelProto, Arrays]]:
    x = normal(SAMPLES, 2, 2, 2)
    for metric in ("top1", "auc", "positions", "psnr", "snr"):
        kernel, head = normal(3, 2, 1, 1), normal(12, 3 if metric == "top1" else 1)
        maps = np.einsum("oc,nchw->nohw", kernel[:, :, 0, 0], x)
        scores = maps.reshape(SAMPLES, -1) @ head
        labels = {
            "top1": {"y": scores.argmax(1)},
            "auc": {"y": (scores[:, 0] > 0).astype(np.int64)},
            "positions": {"y": maps.argmax(1)},
            "psnr": {"y": maps + normal(*maps.shape) / 10},
            "snr": {},
        }[metric]
        last = [] if metric in ("positions", "psnr") else [("Flatten", None), ("MatMul", head)]
        yield metric, chain([("Conv", kernel), *last], [2, 2, 2]), {"x": x, **labels}
    model = chain([("Gather", normal(12, 4)), ("MatMul", normal(4, 12))], [4])
    yield "perplexity", model, {"input_ids": RANDOM.integers(0, 12, (SAMPLES, 4))}


def store(program: Path, folder: Path) -> None:
    def call(command: str, flags: str) -> None:
        common = "model.onnx inputs.npz --threads 1 --calib-limit 2"
        words = [str(program), command, *common.split(), *flags.split()]
        done = subprocess.run(words, cwd=folder, capture_output=True, text=True, check=False)
        if done.returncode != 0:
            raise SystemExit(f"{folder}: {done.stderr}")

    method = {"top1": "mse", "auc": "percentile"}.get(folder.name, "max")
    numerics = "--format int,e4m3 --operands real,auto --act-scale tensor"
    call("calibrate", f"--out calibration --calib-method {method} {numerics}")
    call("sweep", "--journal sweep --acc-bits 8,12")
    search = "--format int --weight-bits 8 --act-bits 8 --calib-method max --acc wide"
    limit = "--max-loss 30" + " --min-snr 10" * (folder.name == "snr")
    call("recommend", f"--journal recommend {search} {limit}")
    expected = None if folder.name in ("top1", "perplexity") else folder.name
    if json.loads((folder / "sweep").read_text())["identity"].get("metric") != expected:
        raise SystemExit(f"{folder}: the command chose another metric")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path, help="the command mgs-infer")
    parser.add_argument("folder", type=Path, help="a new folder for the jobs")
    arguments = parser.parse_args()
    for metric, model, arrays in jobs():
        folder = arguments.folder / metric
        folder.mkdir(parents=True)
        onnx.save(model, folder / "model.onnx")
        np.savez(folder / "inputs.npz", **arrays)
        store(arguments.program.resolve(), folder)


if __name__ == "__main__":
    main()
