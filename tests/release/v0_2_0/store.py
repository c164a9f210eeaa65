"""Makes the files of stored/. Only record.py calls this."""

import shutil
import tarfile
from pathlib import Path

import torch
from mgs_infer.torch import convert

from ..support.journals import store_killed_journal
from ..support.program import output
from . import networks, written
from .inputs import STORED, write_inputs
from .models import write_models


def store(line, flag, name):
    Path(name).unlink(missing_ok=True)
    output(f"{line} {flag} {name}")
    shutil.copy(name, STORED)


def store_design():
    """Packed, since it holds a whole page and a copy of the RTL."""

    def anonymous(member):
        return member.replace(mtime=0, uid=0, gid=0, uname="", gname="", deep=False)

    output(f"{written.RECOMMEND} --out design")
    with tarfile.open(STORED / "design.tar.xz", "w:xz") as archive:
        archive.add("design", filter=anonymous)


def store_files():
    write_models(STORED)
    write_inputs(Path())
    for name, parts in written.CALIBRATIONS.items():
        store(f"calibrate {' '.join(parts)}", "--out", name)
    for name, line in written.FINISHED_SWEEPS.items():
        store(line, "--journal", name)
    store_killed_journal(written.KILLED_SWEEP, 20, STORED)
    store(written.RECOMMEND, "--journal", "recommend.journal")
    store(written.SAVE, "--save", "layers.npz")
    output(f"{written.EXPORT} --out streams-counter --force")
    shutil.copytree("streams-counter", STORED / "streams-counter", dirs_exist_ok=True)
    store_design()
    emulated, _ = convert(networks.Attending(), networks.ids(), **networks.STORED_NUMERICS)
    torch.save(emulated.state_dict(), STORED / "attention_state_dict.pt")
