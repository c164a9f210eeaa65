"""Names and writes the pictures of layouts, without replacing any other file."""

import os
import re
import struct
import tempfile
import zlib
from pathlib import Path

from ..common.tools import FlowError

# A text chunk, by which a later run knows that it may replace the file.
SIGNATURE = b"tEXtSoftware\0mgs-hw"
HEADER_BYTES = 33


def picture_path(folder: Path, unit: str, operands: str) -> Path:
    return folder / f"{unit}-{re.sub(r'[ ,]+', '-', operands.replace(' x ', 'x'))}.png"


def check_picture_path(path: Path) -> None:
    folder = path.parent
    if os.path.lexists(folder) and not folder.is_dir():
        raise FlowError(f"--pictures: {folder} is not a folder")
    if not os.access(folder if folder.is_dir() else folder.parent, os.W_OK):
        raise FlowError(f"--pictures: cannot write in {folder}")
    if os.path.lexists(path) and (path.is_symlink() or SIGNATURE not in path.read_bytes()[:100]):
        raise FlowError(f"--pictures: {path} exists, and is not a picture from this command")


def write_picture(path: Path, png: bytes) -> None:
    chunk = (
        struct.pack(">I", len(SIGNATURE) - 4) + SIGNATURE + struct.pack(">I", zlib.crc32(SIGNATURE))
    )
    path.parent.mkdir(exist_ok=True)
    check_picture_path(path)
    with tempfile.TemporaryDirectory(dir=path.parent) as beside:
        Path(beside, "made").write_bytes(png[:HEADER_BYTES] + chunk + png[HEADER_BYTES:])
        os.replace(Path(beside, "made"), path)
