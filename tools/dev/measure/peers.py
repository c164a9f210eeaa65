"""Timers for what the engine is set beside: ONNX Runtime, APyTypes and an earlier engine."""

import logging
import os
import statistics
import subprocess
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import apytypes
import numpy as np
import onnxruntime
from onnxruntime import quantization
from workloads import BUILD, ROOT, Array, model_folder, run_ort

Timer = Callable[[], float]
BASELINE = "ONNX Runtime FP32"


def medians(timers: dict[str, Timer], rounds: int) -> dict[str, float]:
    times = [[timer() for timer in timers.values()] for _ in range(rounds)]
    return dict(zip(timers, map(statistics.median, zip(*times, strict=True)), strict=True))


def fastest_of(timers: list[Timer]) -> Timer:
    # The first run of each also warms it up.
    return min(timers, key=lambda timer: min(timer(), timer()))


def whole_command(*words: object) -> tuple[float, float]:
    """Seconds and peak megabytes, by GNU time: a child of this process would inherit its peak."""
    command = ["time", "--format", "%e %M", *map(str, words)]
    done = subprocess.run(command, check=True, capture_output=True, text=True)
    seconds, kilobytes = map(float, done.stderr.splitlines()[-1].split())
    return seconds, kilobytes * 1024 / 1e6


def engine_of(revision: str) -> Path:
    """Builds a commit of this repository, and keeps it in the build folder for the next time."""
    git = ["git", "-C", str(ROOT)]
    commit = subprocess.check_output(
        [*git, "rev-parse", "--verify", f"{revision}^{{commit}}"], text=True
    ).strip()
    folder = BUILD / "revisions" / commit
    if not (folder / "build/mgs-infer").exists():
        folder.mkdir(parents=True, exist_ok=True)
        archive = subprocess.check_output([*git, "archive", commit])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        environment = {**os.environ, "MGS_BUILD_DIR": "build"}
        subprocess.run([folder / "tools/dev/setup/build"], env=environment, check=True)
    return folder / "build/mgs-infer"


def session_with_threads(model: Path, threads: int) -> Any:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = threads
    options.log_severity_level = 3
    options.add_session_config_entry("session.force_spinning_stop", "1")
    return onnxruntime.InferenceSession(str(model), options, ["CPUExecutionProvider"])


def quantized_by_ort(model: Path, images: list[Array]) -> Path:
    path = model_folder() / f"{model.stem}-ort-int8.onnx"
    if not path.exists():
        name = onnxruntime.InferenceSession(str(model)).get_inputs()[0].name
        batches = iter([{name: image} for image in images[:2]])

        class Reader(quantization.CalibrationDataReader):
            def get_next(self) -> dict[str, Array] | None:
                return next(batches, None)

        path.parent.mkdir(parents=True, exist_ok=True)
        logging.getLogger().setLevel(logging.ERROR)  # the quantizer warns of each layer norm
        partial_path = path.with_suffix(".part.onnx")
        quantization.quantize_static(
            model,
            partial_path,
            Reader(),
            per_channel=True,
            activation_type=quantization.QuantType.QUInt8,
        )
        partial_path.rename(path)
    return path


def ort_timer(model: Path, images: list[Array], threads: int) -> Timer:
    """Gives the seconds an image in the fastest arrangement of threads and batches."""

    def seconds(session: Any, callers: int, batch: int) -> float:
        batches = [np.concatenate(images[i : i + batch]) for i in range(0, len(images), batch)]
        with ThreadPoolExecutor(callers) as pool:
            start = time.perf_counter()
            list(pool.map(partial(run_ort, session), batches))
            return (time.perf_counter() - start) / len(images)

    timers: list[Timer] = []
    for callers in {1, threads}:
        session = session_with_threads(model, threads // callers)
        is_fixed = isinstance(session.get_inputs()[0].shape[0], int)
        batches = {1} if is_fixed else {min(size, len(images) // callers) for size in (1, 4, 20)}
        timers += [partial(seconds, session, callers, batch) for batch in batches]
    return fastest_of(timers)


def apytypes_rates(rows: int, length: int, lanes: int) -> dict[str, float]:
    """MACs a second on one thread, for a corner of the layer's matrix product."""
    apytypes.reset_thread_pool(1)
    rows = min(rows, 16)
    lanes = min(lanes, 2_000_000 // (rows * length))
    random = np.random.default_rng(1)
    w = random.normal(0, 32, (rows, length)).clip(-127, 127).round()
    x = random.normal(0, 64, (length, lanes)).clip(0, 255).round()

    def rate(context: Any, left: Any, right: Any) -> float:
        repeats = max(1, 2_000_000 // (rows * length * lanes))
        with context:
            start = time.perf_counter()
            for _ in range(repeats):
                left @ right
            return repeats * rows * length * lanes / (time.perf_counter() - start)

    wrap = apytypes.OverflowMode.WRAP
    return {
        "APyTypes, wrapping 16-bit": rate(
            apytypes.APyFixedAccumulatorContext(int_bits=16, frac_bits=0, overflow=wrap),
            apytypes.APyFixedArray.from_float(w, int_bits=8, frac_bits=0),
            apytypes.APyFixedArray.from_float(x, int_bits=9, frac_bits=0),
        ),
        "APyTypes, E4M3 accumulator": rate(
            apytypes.APyFloatAccumulatorContext(exp_bits=4, man_bits=3),
            apytypes.APyFloatArray.from_float(w / 64, exp_bits=4, man_bits=3),
            apytypes.APyFloatArray.from_float(x / 128, exp_bits=4, man_bits=3),
        ),
    }
