"""Lanes and arrays in NumPy, written from docs/reference/arrays.md, and made-up prices for them."""

import json
from pathlib import Path

import numpy as np
from support import ROOT, node, save_model, unfold

PLACES = "register", "latches", "sram"


def own_codes_weights(top=127):
    weights = np.random.default_rng(5).integers(-top, top + 1, (22, 5, 3, 3))
    weights[:, 0, 0, 0] = top
    return weights


def own_codes_conv(top=127):
    """A model and 2 images whose values are their own codes, and the products of each output by
    channel and tap. It has 2 groups of 11 output channels, at 5 x 9 positions."""
    weights = own_codes_weights(top)
    random = np.random.default_rng(6)
    images = random.integers(-top, top + 1, (2, 10, 9, 9)) * random.integers(0, 2, (2, 10, 9, 9))
    images[0, 0, 0, 0] = top
    conv = node("Conv", "x w", "y", name="conv", pads=[1] * 4, strides=[2, 1], group=2)
    model = save_model([conv], ["N", 10, 9, 9], {"w": weights.astype(np.float32)})
    np.save("images.npy", images.astype(np.float32))
    columns = unfold(images, 3, 1, (2, 1)).reshape(2, 2, 45, -1)
    products = np.einsum("gck,ngkp->ngcpk", weights.reshape(2, 11, 45), columns)
    return model, "images.npy", products.reshape(-1, 5, 9)


def addends_of(products, lanes, k_order):
    """From [outputs, channels, taps], the sum of each group."""
    outputs, channels, _ = products.shape
    is_hwc = k_order == "hwc" or (k_order == "auto" and channels >= lanes)
    runs = products.transpose(0, 2, 1) if is_hwc else products.reshape(outputs, 1, -1)
    return np.add.reduceat(runs, range(0, runs.shape[2], lanes), axis=2).reshape(outputs, -1)


def follow(addends, acc, bits):
    """The sums, which additions overflow, and the narrow register at the end."""
    half = 1 << bits - 1
    fits = lambda values: (-half <= values) & (values < half)  # noqa: E731
    narrow, overflows = np.zeros(len(addends), int), []
    for addend in addends.T:
        total = narrow + addend
        is_kept = fits(total) & (fits(addend) | (acc != "mgs"))
        overflows.append(~is_kept & (acc != "wide"))
        if acc == "mgs":
            narrow = np.where(is_kept, total, np.where(fits(addend), addend, narrow))
        elif acc == "clip":
            narrow = total.clip(-half, half - 1)
        else:
            narrow = (total + half) % (2 * half) - half
    sums = narrow if acc in ("clip", "wrap") else addends.sum(1)
    return sums, np.array(overflows).T, narrow


def made_up_prices():
    """The built-in table, with prices for the array units that a test can work out."""
    table = json.loads((ROOT / "src/cost/energy_table.json").read_text())
    table["parts"] |= {
        "tree": {"energy_fj": {"w_bits*x_bits": 1}, "area_um2": {"lanes": 20}, "ranges": {}},
        "store": {
            "energy_fj": {"steps*register_bits": 10, "overflows*high_bits": 10},
            "area_um2": {"wide_bits": 1},
            "ranges": {},
        },
    }
    stores = "plain", "biased", "counter", "mgs"
    names = [f"int_{place}_{store}" for place in PLACES for store in stores]
    for name in *names, "fp8_register_kulisch", "fp8_register_block":
        table["units"][name] = ["tree", "store"]
    Path("prices.json").write_text(json.dumps(table))
    return ["--energy-table", "prices.json"]


def array_file(shipped="gemmini", path="mine.json", **changes):
    """A shipped array's file with some changes. None removes an entry."""
    entries = json.loads((ROOT / f"src/cost/arrays/shipped/{shipped}.json").read_text()) | changes
    Path(path).write_text(json.dumps({k: v for k, v in entries.items() if v is not None}))
    return path
