"""The calls by which the release wrote the files of stored/."""

from .inputs import DECODER, RESIDUAL, SMALL, TINY
from .released_prices import TABLE

# For each file: the model, the inputs and flags of the calibration, and the quantizations it has.
CALIBRATIONS = {
    "tiny.calib": (
        "tiny.onnx",
        "spare.npy --calib-limit 4 --calib-method mse",
        "--format int,e4m3 --weight-bits 4,8 --operands real,auto",
    ),
    "photo.calib": ("small.onnx", "photo.png --resize 10 --mean 0.4 --channel-order bgr", ""),
    "decoder.calib": ("decoder.onnx", "other_ids.npy --context 8", "--act-scale tensor"),
}

# Between them these vary what 0.2.0 added to a journal's identity and to its totals.
FINISHED_SWEEPS = {
    "counter.journal": f"sweep {TINY} --sample 20 --acc counter,wide --wide-bits 16,24"
    " --act-scale tensor,token --count-limit 5",
    "blocks.journal": f"sweep {SMALL} --format e4m3,bf16 --acc block,h100,kahan --block-size 8"
    " --frac-bits 7 --sum-frac-bits 6 --rounding truncate --operands auto",
    "output.journal": f"sweep {RESIDUAL} --model-output features --acc mgs,clip --acc-bits 15",
    "calibrated.journal": "sweep tiny.onnx some.npy --calib tiny.calib --weight-bits 4,6",
    "quick.journal": f"sweep {TINY} --limit 64 --quick --acc mgs,wrap --acc-bits 9,18",
    "language.journal": f"sweep {DECODER} --context 8 --acc mgs,clip --acc-bits 16",
}
# Killed half way. Its journal has the name that the release chose.
KILLED_SWEEP = (
    "sweep residual.onnx many.npy --limit 120 --format int,e4m3 --acc mgs,clip,h100"
    " --calib-limit 2 --count-limit 9"
)

RECOMMEND = (
    f"recommend {TINY} --max-loss 10 --format int --weight-bits 5,8 --act-bits 8"
    f" --calib-method max --calib spare.npy --acc wide,mgs,counter --unit"
    f" int_mac,int_dmac_skip,int_counter_skip_smx {TABLE}"
)
SAVE = f"profile {SMALL} --layer attention --layer linear --act-scale token --acc clip"
EXPORT = (
    f"export {SMALL} --layer '*' --acc counter --wide-bits 17 --unit int_counter_skip_smx"
    " --proportional --max-macs 400"
)
