"""The files that every test finds in its working folder, beside those of 0.1.0."""

import shutil
from pathlib import Path

import numpy as np

from ..support.journals import JOURNALS
from ..support.made_up import floats, pattern
from ..v0_1_0 import inputs as earlier

STORED = Path(__file__).resolve().parent / "stored"
VOCABULARY, STRIDE = 23, 5

# A model and its inputs, for a command line.
FASHION, SMALL = earlier.FASHION, earlier.SMALL
RESIDUAL = "residual.onnx some.npy"
TINY = "tiny.onnx many.npy"
DECODER = "decoder.onnx ids.npy"
ENCODER = "encoder.onnx texts.npz"


def token_ids(sequences, tokens, start=0):
    """Three of four are what decoder.onnx expects."""
    chance = pattern(sequences, tokens, start=start)
    return np.where(chance % 4 == 0, chance, STRIDE).cumsum(axis=1) % VOCABULARY


def padded(ids):
    lengths = ids.shape[1] - np.arange(len(ids)) % 4 * 2
    mask = (np.arange(ids.shape[1]) < lengths[:, None]).astype(np.int64)
    return {"input_ids": ids * mask, "attention_mask": mask}


def write_inputs(folder):
    earlier.write_inputs(folder)
    next(folder.glob(JOURNALS)).unlink()  # this release has its own
    shutil.copytree(STORED, folder, dirs_exist_ok=True)
    values, others = floats(3, 80) / 3, floats(80, 2, start=200) * 5
    arrays = {
        "some": floats(12, 3, 9, 9, start=7),
        "many": floats(400, 3, 9, 9, start=3),
        "spare": floats(8, 3, 9, 9)[..., ::-1],  # mirrored, so that none is among the others
        "ids": token_ids(12, 16),
        "other_ids": token_ids(4, 16, start=600),
        "many_ids": token_ids(60, 16, start=1),
        "long_ids": token_ids(1, 100)[0],
        "w16": pattern(3, 40) * 201,
        "x16": pattern(40, 2, start=200) * 77,
        "addend": floats(3, 2) * 100,
    }
    for name, operand in {"w": values, "x": others}.items():
        bits = operand.view(np.uint32)
        arrays |= {
            f"{name}_fp32": operand,
            f"{name}_fp16": operand.astype(np.float16).view(np.uint16),
            f"{name}_bf16": (bits >> 16).astype(np.uint16),
            f"{name}_tf32": bits >> 13 << 13,
        }
    for name, array in arrays.items():
        np.save(folder / f"{name}.npy", array)
    np.savez(folder / "padded.npz", **padded(token_ids(8, 16)))
    np.savez(folder / "texts.npz", **padded(token_ids(8, 12)), labels=np.arange(8) % 3)
