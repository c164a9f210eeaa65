"""Small networks and data that the tests of profile, sweep, plan and export share."""

import numpy as np
from support import node, normal, save_model


def mixed_network(names=("conv", "depthwise", "attention", "linear"), seed=0):
    """Has a layer of each kind that the kernels treat differently."""
    nodes = [
        node("Conv", "x w1", "a", name=names[0], pads=[1] * 4, strides=[2, 2]),
        node("Relu", "a", "b"),
        node("Conv", "b w2", "c", name=names[1], pads=[1] * 4, group=20),
        node("Transpose", "c", "d", perm=[0, 1, 3, 2]),
        node("MatMul", "c d", "e", name=names[2]),
        node("Flatten", "e", "f"),
        node("MatMul", "f w3", "y", name=names[3]),
    ]
    weights = {
        "w1": normal(20, 3, 3, 3, seed=seed),
        "w2": normal(20, 1, 3, 3),
        "w3": normal(500, 7),
    }
    return save_model(nodes, ["N", 3, 9, 9], weights)


def mixed_images(count=12, path="images.npy", seed=0):
    np.save(path, normal(count, 3, 9, 9, seed=seed))
    return path


def integer_conv():
    """A model and images whose values are their own 8-bit codes, and each output's operands."""
    random = np.random.default_rng(5)
    weights = random.integers(-127, 128, (6, 2, 3, 3))
    weights[:, 0, 0, 0] = 127
    images = random.integers(-127, 128, (3, 4, 7, 7)) * random.integers(0, 2, (3, 4, 7, 7))
    images[0, 0, 0, 0] = 127
    conv = node("Conv", "x w", "y", name="conv", pads=[1] * 4, strides=[2, 2], group=2)
    model = save_model([conv], ["N", 4, 7, 7], {"w": weights.astype(np.float32)})
    np.save("images.npy", images.astype(np.float32))
    padded = np.pad(images, [(0, 0), (0, 0), (1, 1), (1, 1)])
    pairs = [
        (weights[c].ravel(), image[c // 3 * 2 :][:2, y : y + 3, x : x + 3].ravel())
        for image in padded
        for c in range(6)
        for y in range(0, 7, 2)
        for x in range(0, 7, 2)
    ]
    w, x = map(np.array, zip(*pairs, strict=True))
    return model, "images.npy", w, x


def mgs_events(products, bits):
    """The spills and the bypasses of each row."""
    fits = lambda values: (-(1 << bits - 1) <= values) & (values < 1 << bits - 1)  # noqa: E731
    narrow = spills = np.zeros(len(products), int)
    for product in np.where(fits(products), products, 0).T:
        spills = spills + ~fits(narrow + product)
        narrow = np.where(fits(narrow + product), narrow + product, product)
    return spills, (~fits(products)).sum(axis=1)


def results(document):
    """Without what depends on the machine or the moment."""
    varying = ("images_per_second", "tokens_per_second", "settings", "work")
    return {
        key: results(value) if isinstance(value, dict) else value
        for key, value in document.items()
        if key not in varying
    }
