"""Makes the files of stored/. Only record.py calls this."""

import shutil
from pathlib import Path

import torch

from ..support.journals import store_killed_journal
from ..support.program import output
from . import networks, written
from .inputs import STORED, write_inputs
from .models import write_models


def store_files():
    from mgs_infer.torch import convert

    write_models(STORED)
    write_inputs(Path())
    output(f"{written.PLAN} --out plan.json")
    shutil.copy("plan.json", STORED)
    output("run fashion.onnx fashion.npy --labels labels.npy --acc-bits 14 --top 1 --json run.json")
    shutil.copy("run.json", STORED)
    for name, line in written.FINISHED_SWEEPS.items():
        Path(name).unlink(missing_ok=True)
        output(f"{line} --journal {name}")
        shutil.copy(name, STORED)
    store_killed_journal(written.KILLED_SWEEP, 6, STORED)
    for name, line in written.EXPORTS.items():
        output(f"{line} --out {name} --force")
        shutil.copytree(name, STORED / name, dirs_exist_ok=True)
    plain = networks.with_weights(networks.network())
    emulated, _ = convert(plain, networks.batch(), **networks.STORED_NUMERICS)
    torch.save(emulated.state_dict(), STORED / "state_dict.pt")
