"""Language models on WikiText-2, for the engine and for ONNX Runtime."""

import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from peers import BASELINE, Timer, fastest_of, session_with_threads
from workloads import ROOT, Array, data_folder, engine_report, exported, model_folder, ort_session

CONTEXT = 1024


def wikitext() -> Path:
    return data_folder() / "text/wiki.test.raw"


def token_ids(name: str) -> Path:
    path = model_folder() / f"{name}.npy"
    if not path.exists():
        command = [ROOT / "models/tokenize", exported(name), wikitext(), "--out", path]
        subprocess.run(list(map(str, command)), check=True, stdout=sys.stderr)
    return path


def first_sequences(name: str, count: int) -> Array:
    ids: Array = np.load(token_ids(name))[: count * CONTEXT]
    return ids.astype(np.int64).reshape(count, 1, CONTEXT)


def ort_logits(session: Any, ids: Array) -> Array:
    known = {
        "input_ids": ids,
        "attention_mask": np.ones_like(ids),
        "position_ids": np.arange(CONTEXT)[None],
    }
    head_size = 64  # of all these models; onnxruntime-genai leaves it open
    feed = {
        each.name: known[each.name]
        if each.name in known
        else np.zeros((1, each.shape[1], 0, head_size), np.float32)
        for each in session.get_inputs()
    }
    logits: Array = session.run(["logits"], feed)[0][0]
    return logits


def ort_perplexity(model: Path, name: str, sequences: int) -> float:
    session = ort_session(model)
    surprises = []
    for ids in first_sequences(name, sequences):
        logits = ort_logits(session, ids)[:-1]
        logits -= logits.max(axis=1, keepdims=True)
        totals = np.exp(logits).sum(axis=1, dtype=np.float64)
        surprises.append(np.log(totals) - logits[np.arange(CONTEXT - 1), ids[0, 1:]])
    return float(np.exp(np.mean(surprises)))


def language_timers(modes: dict[str, list[str]], threads: int) -> dict[str, Timer]:
    """Seconds for a sequence of SmolLM2: ONNX Runtime's, and then the engine's in each mode."""
    sequences = first_sequences("smollm2", 2)

    def ort_seconds(session: Any, callers: int) -> float:
        with ThreadPoolExecutor(callers) as pool:
            start = time.perf_counter()
            list(pool.map(partial(ort_logits, session), sequences))
            return (time.perf_counter() - start) / len(sequences)

    arrangements: list[Timer] = [
        partial(ort_seconds, session_with_threads(exported("smollm2"), threads // callers), callers)
        for callers in {1, min(threads, len(sequences))}
    ]

    def seconds(flags: list[str]) -> float:
        inputs = [exported("smollm2"), token_ids("smollm2"), "--limit", len(sequences)]
        report = engine_report("run", *inputs, "--threads", threads, *flags)
        return float(1 / report["images_per_second"])

    return {BASELINE: fastest_of(arrangements)} | {
        mode: partial(seconds, modes[mode]) for mode in modes
    }
