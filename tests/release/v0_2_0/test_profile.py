"""`profile` and `plan` give the released counts, histograms, errors, energies and arrays."""

import numpy as np
import pytest

from ..support.program import read_json
from .inputs import ENCODER, FASHION, RESIDUAL, SMALL, TINY
from .released_prices import report, results

FEW = "tiny.onnx some.npy"


@pytest.mark.parametrize(
    "line",
    [
        f"{SMALL} --acc-bits 13",
        f"{SMALL} --act-scale token --acc clip --acc-bits 14",
        f"{SMALL} --format e4m3 --operands stored",
        f"{SMALL} --format mxfp8 --acc block --frac-bits 6",
        f"{SMALL} --config config_with_new_keys.json",
        f"{RESIDUAL} --acc-bits 12,15 --operands auto --error-limit 5",
        f"{FEW} --acc wide",
        f"{FEW} --acc counter --acc-bits 16 --wide-bits 17 --unit int_counter_skip_smx",
        f"{FEW} --acc wrap --acc-bits 15 --flush-every 4 --operands stored",
        f"{FEW} --acc sorted --acc-bits 15",
        f"{FEW} --acc ags --acc-bits 15",
        f"{FEW} --weight-bits 12 --act-bits 11 --acc-bits 20,22",
        f"{FEW} --format e4m3 --acc-bits 5,7 --act-scale token",
        f"{FEW} --format e5m2 --acc mgs-clip",
        f"{FEW} --format e4m3 --acc pairwise --rounding truncate",
        f"{FEW} --format e4m3 --acc wide",
        f"{FEW} --format e4m3 --acc h100",
        f"{FEW} --format fp16 --acc v100",
        f"{FEW} --format mxint8",
        f"{FEW} --format nvfp4",
        f"{TINY} --sample 80 --acc-bits 14",
        f"{ENCODER} --acc-bits 14",
        "qdq_int8.onnx some.npy --acc-bits 14",
        "qdq_e4m3.onnx some.npy",
        "qonnx.onnx some.npy --acc clip --acc-bits 7",
    ],
)
def test_profile(line, as_released):
    as_released(results(f"profile {line}"))


def test_errors_of_a_trained_network(as_released):
    document = report(f"profile {FASHION} --limit 2 --calib-limit 2 --acc clip --acc-bits 16")
    keys = "error", "energy", "needed_bits", "persistent", "transient"
    as_released([{key: layer[key] for key in keys} for layer in document["layers"]])


@pytest.mark.parametrize(
    "line",
    [
        f"{SMALL} --acc clip --acc-bits 14 --save-limit 2",
        f"{SMALL} --operands stored --layer conv --layer 'att*'",
        f"{SMALL} --act-scale token --layer 'a*' --layer linear --layer conv --save-limit 3",
        f"{SMALL} --format e4m3 --operands stored --layer '*wise' --layer attention",
        f"{SMALL} --config config_with_new_keys.json",
        f"{RESIDUAL} --acc-bits 12,14 --save-limit 2",
        f"{FEW} --weight-bits 12 --act-bits 12",
        f"{FEW} --format e5m2 --acc h100",
        f"{FEW} --format nvfp4",
        "qdq_int8.onnx some.npy",
        "decoder.onnx ids.npy --limit 2",
    ],
)
def test_saved_layers(line, as_released):
    report(f"profile {line} --save made.npz")
    as_released(dict(np.load("made.npz")))


@pytest.mark.parametrize(
    "line",
    [
        f"{SMALL} --acc-bits 12,14 --check others.npy",
        f"{FEW} --objective energy --acc-bits 10,14,18",
        f"{FEW} --objective area --acc-bits 10,14,18 --unit int_dmac_skip --wide-bits 20",
        f"{FEW} --format e4m3 --objective energy --acc-bits 5..7 --check others.npy",
        f"{FEW} --weight-bits 10 --act-bits 9 --acc-bits 17,19",
        f"{FEW} --act-scale token --acc-bits 13,16",
    ],
)
def test_plan(line, as_released):
    document = results(f"plan {line} --out made.json")
    as_released({"document": document, "file": read_json("made.json")})
