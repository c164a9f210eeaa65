"""The files that every test finds in its working folder."""

import gzip
import os
import shutil
from pathlib import Path

import numpy as np
from PIL import Image

from ..support.made_up import floats, fp8_codes, pattern
from ..support.program import ROOT

STORED = Path(__file__).resolve().parent / "stored"
FASHION_DIR = Path(os.environ.get("FASHION_MNIST_DIR", "/usr/share/datasets/fashion-mnist"))
IDX_IMAGES = "t10k-images-idx3-ubyte.gz"
IDX_LABELS = "t10k-labels-idx1-ubyte.gz"

# A model and its inputs, for a command line. The small model has a layer of nearly every kind.
FASHION = f"fashion.onnx {IDX_IMAGES}"
SMALL = "small.onnx tensors.npy"


def read_idx(name, header, *shape):
    with gzip.open(FASHION_DIR / name) as file:
        return np.frombuffer(file.read(header + np.prod(shape))[header:], np.uint8).reshape(shape)


def write_fashion(folder):
    """The first images of the test set, in each form that a data set can have."""
    pixels, labels = read_idx(IDX_IMAGES, 16, 12, 28, 28), read_idx(IDX_LABELS, 8, 12)
    for name in IDX_IMAGES, IDX_LABELS:
        (folder / name).symlink_to(FASHION_DIR.resolve() / name)
    np.save(folder / "fashion.npy", ((pixels[:, None] / 255 - 0.286) / 0.353).astype(np.float32))
    np.save(folder / "labels.npy", labels)
    (folder / "labels-from-1.txt").write_text("".join(f"{label + 1}\n" for label in labels))
    (folder / "names.txt").write_text("".join(f"class{i}\n" for i in range(10)))
    # BMP, since a journal has a digest of the files and compressed bytes vary with the library.
    for i, (image, label) in enumerate(zip(pixels, labels, strict=True)):
        for path in folder / f"flat/{i:02}.bmp", folder / f"sorted/{label}/{i:02}.bmp":
            path.parent.mkdir(parents=True, exist_ok=True)
            Image.fromarray(image).save(path)
    (folder / "sorted/1/broken.png").write_bytes(b"\x89PNG\r\n\x1a\n")
    (folder / "list.txt").write_text("".join(f"flat/{i:02}.bmp {labels[i]}\n" for i in range(4)))


def write_inputs(folder):
    shutil.copytree(STORED, folder, dirs_exist_ok=True)
    (folder / "fashion.onnx").symlink_to(ROOT / "models/fashion_cnn.onnx")
    write_fashion(folder)
    Image.fromarray((pattern(17, 23, 3) + 125).astype(np.uint8)).save(folder / "photo.png")
    records = (pattern(3, 3073) + 125).astype(np.uint8)
    records[:, 0] = [2, 0, 1]
    records.tofile(folder / "cifar.bin")
    arrays = {
        "tensors": floats(4, 3, 9, 9),
        "others": floats(3, 3, 9, 9, start=500) * 0.75,
        "w": pattern(3, 40),
        "x": pattern(40, 2, start=200),
        "w8": fp8_codes(3, 40),
        "x8": fp8_codes(40, 2, start=200),
    }
    for name, array in arrays.items():
        np.save(folder / f"{name}.npy", array)
