"""The calls by which the release wrote the files of stored/."""

from .inputs import FASHION, SMALL

PLAN = f"plan {SMALL} --weight-bits 6 --act-bits 7 --acc-bits 8..16 --config config.json"

# A journal's identity is a digest of the model, the data, the grid, the config, the preprocessing
# and the calibration. Between them these vary every part.
FINISHED_SWEEPS = {
    "int.journal": f"sweep {FASHION} --limit 12 --weight-bits 6 --act-bits 7 --acc mgs,clip,wide"
    " --acc-bits 15 --flush-every 0,16 --operands real,stored --weight-scale tensor"
    " --calib fashion.npy --calib-limit 3 --calib-method percentile --calib-percentile 99.5",
    "fp8.journal": f"sweep {SMALL} --format int,e4m3,e5m2 --acc mgs,mgs-clip,kahan --acc-bits 6"
    " --config config.json --calib-method mse --no-bias-correction",
    "files.journal": "sweep fashion.onnx sorted --acc mgs,wrap --acc-bits 19 --no-counts --exif"
    " --resize 30 --interpolation bicubic --mean 0.3 --std 0.35",
    "fp32.journal": f"sweep {SMALL} --format fp32",
}
# Killed half way. Its journal has the name that the release chose.
KILLED_SWEEP = (
    f"sweep {FASHION} --limit 12 --format int,e4m3 --acc mgs,clip --acc-bits 12"
    " --flush-every 0,8 --config fashion-config.json --calib-limit 2 --calib-method mse"
)

EXPORTS = {
    "streams-int": f"export {SMALL} --layer '*' --acc-bits 12 --max-macs 500",
    "streams-e4m3": f"export {SMALL} --layer conv --layer attention --format e4m3 --max-macs 200",
    "streams-e5m2": f"export {SMALL} --layer conv --format e5m2 --max-macs 120 --seed 7",
}
