"""What `recommend` chooses, under the released prices.

Its split of the inputs, its bounds and its winner may improve. A change that improves them records
this file again, as the README says. test_recommend.py holds what must stay.
"""

import pytest

from ..support.program import read_json
from ..support.recordings import without
from .inputs import TINY
from .released_prices import results

NARROW = "--format int --weight-bits 4,6,8 --act-bits 5,8"


def brief(candidate):
    keys = "flags", "verdict", "images", "loss", "loss_upper", "saving"
    return {key: candidate[key] for key in keys}


SEARCHES = {
    "energy": f"{TINY} --max-loss 8 {NARROW} --calib spare.npy",
    "area": f"{TINY} --max-loss 15 --weight-bits 3,8 --act-bits 8 --calib-method max"
    " --objective area",
    "bits": f"{TINY} --max-loss 30 --format e4m3,e5m2 --operands real,auto --objective bits",
    "too few samples": f"{TINY} --limit 150 {NARROW} --calib-method mse --unit int_mac,int_clip",
    "clipping": f"{TINY} --max-loss 20 {NARROW} --calib-method max --acc clip,wrap",
    "arrives quantized": "qdq_int8.onnx many.npy --max-loss 8",
    "language": f"decoder.onnx many_ids.npy --max-loss 5 {NARROW} --acc wide,counter,clip",
}


@pytest.mark.parametrize("name", SEARCHES)
def test_verdict(name, as_released):
    document = results(f"recommend {SEARCHES[name]}")
    lists = {key: [brief(each) for each in document[key]] for key in ("candidates", "tests")}
    as_released(document | lists)


def test_design(as_released):
    results(f"recommend {SEARCHES['energy']} --out made")
    streams = read_json("made/streams/manifest.json")["streams"]
    config = read_json("made/config.json")
    config["settings"] = without(config["settings"], "energy_table")  # a path
    as_released({"config": config, "streams": [without(each, "energy") for each in streams]})
