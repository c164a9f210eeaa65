"""FP16, BF16, TF32, the MX formats and NVFP4, against independent libraries."""

import json
from pathlib import Path

import gfloat
import gfloat.formats
import mgs_infer
import ml_dtypes
import numpy as np
import pytest
from networks import mixed_images, mixed_network
from support import call, node, normal, refused, report, run, run_on, save_model, unfold

MX = {
    "mxfp8": gfloat.formats.format_info_mxfp8_e4m3,
    "mxfp6": gfloat.formats.format_info_mxfp6_e2m3,
    "mxfp4": gfloat.formats.format_info_mxfp4_e2m1,
    "mxint8": gfloat.formats.format_info_mxint8,
}
FORMATS = ["fp16", "bf16", "tf32", *MX, "nvfp4"]
TARGETS = ["auto", "portable", "reference"]


def by_gfloat(format, rows):
    """Groups run along the last axis, and the last group may be short."""
    flat = rows.reshape(-1, rows.shape[-1]).astype(np.float64)
    parts = [
        gfloat.quantize_block(MX[format], row[k : k + 32], gfloat.compute_scale_amax)
        for row in flat
        for k in range(0, len(row), 32)
    ]
    return np.concatenate(parts).reshape(rows.shape)


def by_torchao(rows, largest):
    torch = pytest.importorskip("torch")
    from torchao.prototype.mx_formats.nvfp4_tensor import NVFP4Tensor, per_tensor_amax_to_scale

    flat = torch.tensor(rows.reshape(-1, rows.shape[-1]))
    padded = torch.nn.functional.pad(flat, (0, -flat.shape[1] % 16)).contiguous()
    scale = per_tensor_amax_to_scale(torch.tensor(largest))
    values = NVFP4Tensor.to_nvfp4(padded, per_tensor_scale=scale).dequantize(torch.float32)
    return values[:, : flat.shape[1]].numpy().reshape(rows.shape), scale.numpy()


def quantized(format, rows, tensor=None):
    if format in MX:
        return by_gfloat(format, rows)
    if format == "nvfp4":
        return by_torchao(rows, np.abs(rows if tensor is None else tensor).max())[0]
    if format == "tf32":
        mantissa, exponent = np.frexp(rows)
        return np.ldexp(np.rint(np.ldexp(mantissa, 11)), exponent - 11)
    return rows.astype({"fp16": np.float16, "bf16": ml_dtypes.bfloat16}[format]).astype(np.float32)


def awkward_rows(least_exponent=-140, most_exponent=120):
    """With ties, values that saturate, subnormal elements and a group of zeros."""
    random = np.random.default_rng(1)
    rows = normal(48, 64) * np.exp2(random.integers(-12, 1, (48, 64)))
    rows[::2] = random.integers(-255, 256, (24, 64)) / 128
    rows[0, :2], rows[1, :32] = (-1.999, 1.999), 0
    return (rows * np.exp2(random.integers(least_exponent, most_exponent, (48, 1)))).astype("f4")


def through_engine(format, rows, side, isa, unit=1):
    """Each operand times `unit`, which all formats hold exactly."""
    eye = np.float32(unit) * np.eye(rows.shape[1], dtype=np.float32)
    if side == "w":
        return mgs_infer.dot(rows, eye, format=format, isa=isa).sums
    return mgs_infer.dot(eye, rows.T, format=format, isa=isa).sums.T


@pytest.mark.parametrize("format", MX)
def test_mx_quantization_equals_gfloat(format):
    rows = awkward_rows()[:, :57]
    expected = by_gfloat(format, rows)
    for side in "wx":
        for isa in TARGETS:
            np.testing.assert_array_equal(through_engine(format, rows, side, isa), expected)


@pytest.mark.parametrize(
    ("format", "element"),
    [("mxfp8", "float8_e4m3fn"), ("mxfp6", "fp6_e2m3"), ("mxfp4", "float4_e2m1fn_x2")],
)
def test_mx_quantization_equals_torchao(format, element):
    torch = pytest.importorskip("torch")
    from torchao.prototype.mx_formats.mx_tensor import MXTensor

    element = getattr(torch, element, element)  # PyTorch has no type of 6 bits.
    rows = awkward_rows(-90, 90)
    expected = MXTensor.to_mx(torch.tensor(rows), element).dequantize(torch.float32)
    np.testing.assert_array_equal(through_engine(format, rows, "w", "auto"), expected)


@pytest.mark.parametrize("scale", [1, 1e-12, 3e11])
def test_nvfp4_quantization_equals_torchao(scale):
    rows = awkward_rows(-20, 2) * np.float32(scale)
    expected, tensor_scale = by_torchao(rows, np.abs(rows).max())
    # A scaled element has at most 6 bits, so torchao's own rounding of the product can be undone.
    mantissa, exponent = np.frexp(expected / np.float64(tensor_scale))
    scaled = np.ldexp(np.rint(np.ldexp(mantissa, 8)), exponent - 8).astype(np.float32)
    for side in "wx":
        for isa in TARGETS:
            found = through_engine("nvfp4", rows, side, isa, unit=2688)
            np.testing.assert_array_equal(found, scaled * 2688 * tensor_scale)


@pytest.mark.parametrize("format", ["fp16", "bf16", "tf32"])
def test_plain_formats_round_to_nearest_even(format):
    bits = np.random.default_rng(2).integers(100 << 23, 142 << 23, (2, 500), np.uint32)
    bits[1] &= 0xFFFFF000  # many ties
    values = bits.view(np.float32) * np.float32([[1], [-1]])
    if format == "bf16":
        values[0, :250] *= 2.0**-120
    model = save_model([node("MatMul", "x w", "y")], ["N", 500], {"w": np.eye(500, dtype="f4")})
    for isa in TARGETS:
        found, outputs = run_on(model, values, "--format", format, "--isa", isa)
        np.testing.assert_array_equal(outputs, quantized(format, values))
    assert (found["settings"]["acc"], found["calibration_images"]) == ("wide", 0)
    assert (found["total"]["avg_bits"], found["total"]["energy"]) == (32, None)


@pytest.mark.parametrize("format", FORMATS)
def test_a_convolutions_groups_run_along_k(format):
    weights, bias, images = normal(4, 5, 3, 3), normal(4), normal(2, 10, 5, 5) ** 3
    conv = node("Conv", "x w b", "y", pads=[1] * 4, strides=[2, 1], group=2)
    model = save_model([conv], ["N", 10, 5, 5], {"w": weights, "b": bias})
    w = quantized(format, weights.reshape(4, 45)).reshape(2, 2, 45)
    for image, output in zip(images, run_on(model, images, "--format", format)[1], strict=True):
        columns = unfold(image[None], 3, padding=1, strides=(2, 1))
        x = quantized(format, columns.reshape(2, 45, -1).transpose(0, 2, 1), image)
        expected = np.einsum("gmk,gnk->gmn", w, x).reshape(4, 3, 5) + bias[:, None, None]
        np.testing.assert_allclose(output, expected, rtol=1e-5, atol=1e-5)


def across_channels(format, tensor):
    return np.moveaxis(quantized(format, np.moveaxis(tensor, 1, -1)), -1, 1)


@pytest.mark.parametrize(
    ("format", "parts", "kernel"),
    [("mxfp4", 1, 3), ("mxint8", 2, 3), ("mxfp8", 40, 3), ("mxfp6", 2, 1), ("nvfp4", 2, 3)],
)
def test_a_convolutions_groups_can_run_across_channels(format, parts, kernel):
    weights, images = normal(40, 40 // parts, kernel, kernel), normal(2, 40, 4, 3) ** 3
    conv = node("Conv", "x w", "y", pads=[1] * 4, strides=[2, 1], group=parts)
    model = save_model([conv], ["N", 40, 4, 3], {"w": weights})
    w = across_channels(format, weights).reshape(parts, 40 // parts, -1)
    expected = []
    for image in images:
        x = unfold(across_channels(format, image[None]), kernel, padding=1, strides=(2, 1))
        expected.append(w @ x.reshape(parts, w.shape[2], -1))
    flags = ["--format", format, "--mx-groups", "channels"]
    for isa in TARGETS:
        found, outputs = run_on(model, images, *flags, "--isa", isa)
        np.testing.assert_allclose(outputs, np.reshape(expected, outputs.shape), 1e-5, 1e-4)
    assert found["settings"]["mx_groups"] == "channels"
    assert not np.allclose(run_on(model, images, "--format", format)[1], outputs, 1e-3, 1e-3)


def test_the_groups_can_be_set_by_config_keyword_and_sweep():
    arguments = [mixed_network(), mixed_images(2), "--format", "mxfp4"]
    rule = {"pattern": "*", "mx_groups": "channels"}
    Path("config.json").write_text(json.dumps({"version": 1, "layers": [rule]}))
    by_flag = run(*arguments, "--mx-groups", "channels")[1]
    assert by_flag.tobytes() == run(*arguments, "--config", "config.json")[1].tobytes()
    assert by_flag.tobytes() != run(*arguments)[1].tobytes()
    model = mgs_infer.Model(arguments[0])
    by_keyword = model.run(arguments[1], format="mxfp4", mx_groups="channels").outputs
    assert by_flag.tobytes() == by_keyword.tobytes()
    grid = ["--format", "int,mxfp4", "--mx-groups", "k,channels"]
    points = report("sweep", *arguments[:2], *grid)["points"]
    assert [point["mx_groups"] for point in points] == [None, None, "channels"]
    assert report("profile", *arguments, "--mx-groups", "channels")["total"]["macs"] > 0
    assert "does not apply" in call("run", *arguments[:2], "--mx-groups", "channels").stderr


@pytest.mark.parametrize("format", ["bf16", "mxfp6", "nvfp4"])
def test_a_network_is_the_same_on_all_targets_and_can_be_profiled(format):
    arguments = [mixed_network(), mixed_images(3), "--format", format]
    outputs = [run(*arguments, "--isa", isa)[1] for isa in TARGETS]
    assert len({each.tobytes() for each in outputs}) == 1
    layers = report("profile", *arguments)["layers"]
    assert layers[1]["zero_activations"] > 0.4 > layers[0]["zero_activations"] > 0
    for layer in layers:
        assert sum(layer["histograms"]["products"]["counts"]) == layer["macs"]


def test_each_format_has_its_own_default_policy():
    arguments = [mixed_network(), mixed_images(2)]
    points = report("sweep", *arguments, "--format", "e4m3,fp16,mxfp4")["points"]
    assert [point["acc"] for point in points] == ["mgs", "wide", "wide"]
    rule = {"kind": "attention", "format": "bf16"}
    Path("config.json").write_text(json.dumps({"version": 1, "layers": [rule]}))
    ran = report("run", *arguments, "--config", "config.json")["ran"]
    assert [(each["format"], each["acc"]) for each in ran] == [("int", "mgs"), ("bf16", "wide")]
    for flags in (["--acc", "mgs", "--format", "fp16"], ["--format", "fp16", "--acc", "mgs"]):
        refused("run", *arguments, *flags, saying=["fp16", "not mgs"], status=2)
    done = call("run", *arguments, "--format", "mxfp4", "--operands", "stored")
    assert "--operands stored does not apply to mxfp4, wide" in done.stderr


def test_what_a_format_cannot_hold_is_refused():
    model = save_model([node("MatMul", "x w", "y", name="fc")], ["N", 2], {"w": normal(2, 2)})
    np.save("images.npy", np.float32([[1, 65520]]))
    refused("run", model, "images.npy", "--format", "fp16", saying=["fc", "65520", "fp16 ends at"])
    export = ["export", model, "images.npy", "--format", "bf16", "--layer", "fc", "--out", "out"]
    refused(*export, saying=["fc", "bf16", "the RTL needs"])
    for format, values, saying in [
        ("fp16", np.float16([1]), "takes uint16 codes"),
        ("fp16", np.uint16([0x7C00]), "NaN or infinite in fp16"),
        ("tf32", np.uint32([0x3F800001]), "13 low bits"),
        ("mxfp4", np.float64([1]), "takes float32 values"),
        ("nvfp4", np.float32([np.nan]), "NaN or infinite in nvfp4"),
    ]:
        np.save("w.npy", values)
        refused("dot", "w.npy", "w.npy", "--format", format, saying=["w.npy", saying])
        with pytest.raises(mgs_infer.Error, match=saying):
            mgs_infer.dot(values, values, format=format)
