"""Makes inputs and labels for the three networks of this folder, from Fashion-MNIST."""

import argparse
import gzip
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
FASHION = Path("/usr/share/datasets/fashion-mnist")
# Garments, shoes and bags, for each of Fashion-MNIST's ten classes.
KINDS = np.array([0, 0, 0, 0, 0, 1, 0, 1, 2, 1])
SCENE, ITEM = 48, 14


def read(folder: Path, split: str) -> tuple[Array, Array]:
    """Images from 0 to 1, and their kinds."""

    def numbers(name: str, header: int) -> Array:
        data = gzip.decompress((folder / f"{split}-{name}-ubyte.gz").read_bytes())
        return np.frombuffer(data, np.uint8, offset=header)

    images = numbers("images-idx3", 16).reshape(-1, 1, 28, 28).astype(np.float32) / 255
    return images, KINDS[numbers("labels-idx1", 8)]


def noisy(images: Array, random: np.random.Generator) -> Array:
    return np.asarray(images + random.normal(0, 0.15, images.shape), np.float32)


def masks(images: Array, kinds: Array) -> Array:
    """0 is the background."""
    return np.asarray((images[:, 0] > 0.1) * (kinds[:, None, None] + 1), np.uint8)


def scenes(images: Array, kinds: Array, random: np.random.Generator) -> tuple[Array, Array]:
    """Each has two items side by side, each with its kind, left, top, right and bottom."""
    items = images.reshape(-1, 2, ITEM, 2, ITEM, 2).mean(axis=(3, 5))
    pictures = np.zeros((len(items), 1, SCENE, SCENE), np.float32)
    boxes = np.zeros((len(items), 2, 5), np.float32)
    for scene, side in np.ndindex(len(items), 2):
        left = side * SCENE // 2 + random.integers(SCENE // 2 - ITEM + 1)
        top = random.integers(SCENE - ITEM + 1)
        pictures[scene, 0, top : top + ITEM, left : left + ITEM] = items[scene, side]
        rows, columns = np.nonzero(items[scene, side] > 0.02)
        corners = columns.min(), rows.min(), columns.max() + 1, rows.max() + 1
        boxes[scene, side] = kinds[2 * scene + side], *np.add(corners, [left, top, left, top])
    return noisy(pictures, random), boxes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=FASHION)
    images, kinds = read(parser.parse_args().folder, "t10k")
    random = np.random.default_rng(0)
    inputs = noisy(images, random)
    for name, part in {"seen": slice(0, 800), "unseen": slice(800, 2800)}.items():
        np.save(f"{name}.npy", inputs[part])
        np.save(f"{name}-clean.npy", images[part])
        np.save(f"{name}-masks.npy", masks(images[part], kinds[part]))
    pictures, boxes = scenes(images[:1000], kinds[:1000], random)
    np.savez("scenes.npz", x=pictures, boxes=boxes)


if __name__ == "__main__":
    main()
