"""Decoding and resizing, against Pillow."""

import io
import json
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
from onnx import TensorProto
from PIL import Image, ImageOps
from support import call, identity_model, node, refused, report, run, save_model


def photo(width=37, height=29):
    dots = np.random.default_rng(0).integers(0, 256, (height // 3 + 1, width // 3 + 1, 3), np.uint8)
    return Image.fromarray(dots).resize((width, height))


def engine_pixels(path, width, height, *flags, channels=3):
    model = identity_model(height, width, channels)
    outputs = run(model, path, "--preprocess", "raw", *flags)[1]
    return np.rint(outputs).reshape(height, width, channels).squeeze()


def assert_like_pillow(path):
    expected = Image.open(path).convert("RGB")
    np.testing.assert_array_equal(engine_pixels(path, *expected.size), np.squeeze(expected))


@pytest.mark.parametrize(
    "mode, kind, options",
    [
        ("RGB", "JPEG", {}),
        ("RGB", "JPEG", {"progressive": True, "subsampling": 1}),
        ("L", "JPEG", {}),
        ("CMYK", "JPEG", {}),
        ("RGB", "PNG", {}),
        ("RGBA", "PNG", {}),
        ("LA", "PNG", {}),
        ("P", "PNG", {"transparency": 3}),
        ("P", "PNG", {"bits": 4}),
        ("1", "PNG", {}),
        ("RGB", "BMP", {}),
        ("RGBA", "BMP", {}),
        ("P", "BMP", {}),
        ("1", "BMP", {}),
        ("RGB", "WEBP", {}),
        ("RGBA", "WEBP", {"lossless": True}),
        ("RGB", "TIFF", {}),
        ("RGB", "TIFF", {"compression": "tiff_lzw"}),
        ("RGB", "TIFF", {"compression": "jpeg"}),
        ("RGBA", "TIFF", {}),
        ("CMYK", "TIFF", {}),
        ("L", "TIFF", {"compression": "packbits"}),
        ("P", "TIFF", {}),
        ("1", "TIFF", {"compression": "group4"}),
        ("P", "GIF", {"interlace": True}),
        ("L", "GIF", {"interlace": False}),
        ("RGB", "PPM", {}),
        ("L", "PPM", {}),
        ("1", "PPM", {}),
        ("RGB", "TGA", {}),
        ("RGBA", "TGA", {"rle": True, "orientation": 1}),
        ("P", "TGA", {"rle": True, "id_section": b"a title"}),
        ("L", "TGA", {"rle": True}),
        ("LA", "TGA", {}),
        ("1", "TGA", {}),
    ],
)
def test_pixels_equal_pillows_whatever_the_name(mode, kind, options):
    image = photo().convert(mode)
    if mode in ("RGBA", "LA", "CMYK"):
        image = Image.merge(mode, [*image.split()[:-1], photo().getchannel(1)])
    image.save("Straße 1.JPEG", kind, **options)
    assert_like_pillow("Straße 1.JPEG")


def encoded(image, kind, **options):
    file = io.BytesIO()
    image.save(file, kind, **options)
    return file.getvalue()


def test_ycck_jpeg():
    data = bytearray(encoded(photo().convert("CMYK"), "JPEG"))
    data[data.index(b"Adobe") + 11] = 2  # the colour transform
    Path("ycck.jpg").write_bytes(data)
    assert_like_pillow("ycck.jpg")


def test_single_pixel():
    photo(1, 1).save("dot.png")
    np.testing.assert_array_equal(engine_pixels("dot.png", 5, 5), np.tile(photo(1, 1), (5, 5, 1)))


def test_16_bit_levels_are_scaled():
    grey = np.asarray(photo().convert("L"))
    Image.fromarray(grey.astype(np.uint16) * 257).save("deep.png")
    np.testing.assert_array_equal(engine_pixels("deep.png", 37, 29)[..., 0], grey)


def test_grey_model_gets_pillows_grey():
    photo().save("photo.png")
    np.testing.assert_array_equal(
        engine_pixels("photo.png", 37, 29, channels=1), photo().convert("L")
    )


@pytest.mark.parametrize("orientation", range(1, 9))
def test_exif_rotation_only_with_the_flag(orientation):
    exif = Image.Exif()
    exif[0x0112] = orientation
    photo().save("photo.jpg", exif=exif)
    assert_like_pillow("photo.jpg")
    upright = ImageOps.exif_transpose(Image.open("photo.jpg"))
    np.testing.assert_array_equal(engine_pixels("photo.jpg", *upright.size, "--exif"), upright)


@pytest.mark.parametrize("interpolation", ["bilinear", "bicubic", "nearest"])
@pytest.mark.parametrize(
    "size, resize, crop",
    [
        ((500, 375), 64, 56),
        ((61, 203), 33, 28),
        ((9, 7), 40, 35),
        ((2, 1), 8, 8),
        ((50, 40), 21, 32),
    ],
)
def test_resize_and_crop_equal_torchvisions(interpolation, size, resize, crop):
    image = photo(*size)
    image.save("photo.png")
    width, height = (side * resize // min(size) for side in size)
    resized = image.resize((width, height), Image.Resampling[interpolation.upper()])
    left, top = (
        round((s - crop) / 2) if s >= crop else -((crop - s) // 2) for s in (width, height)
    )
    found = engine_pixels(
        "photo.png", crop, crop, "--resize", resize, "--interpolation", interpolation
    )
    np.testing.assert_array_equal(found, resized.crop((left, top, left + crop, top + crop)))


def test_channels_first_with_mean_and_std():
    photo().save("photo.png")
    flags = ["--mean", "0.1,0.2,0.3", "--std", "0.5,0.25,2"]
    outputs = run(identity_model(3, 29, 37), "photo.png", *flags)[1]
    expected = (np.asarray(photo()) / 255 - [0.1, 0.2, 0.3]) / [0.5, 0.25, 2]
    np.testing.assert_allclose(outputs[0], expected.transpose(2, 0, 1).ravel(), atol=1e-6)


def test_uint8_input_gets_raw_pixels():
    photo().save("photo.png")
    model = identity_model(29, 37, 3, input_type=TensorProto.UINT8)
    np.testing.assert_array_equal(run(model, "photo.png")[1][0], np.ravel(photo()))


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "BMP", "PPM", "TGA"])
@pytest.mark.parametrize("kept", [0.02, 0.5, 0.9])
def test_truncated_image_is_refused(kind, kept):
    data = encoded(photo(), kind)
    Path("cut.jpg").write_bytes(data[: int(len(data) * kept)])
    refused("run", identity_model(3, 8, 8), "cut.jpg", saying=["cut.jpg", "truncated"])


def test_other_formats_are_named():
    Path("photo.jpg").write_bytes(b"\0\0\0\x1cftypavif" + bytes(99))
    refused("run", identity_model(3, 8, 8), "photo.jpg", saying=["AVIF", "convert it"])


def test_huge_image_is_refused_from_its_header():
    data = bytearray(encoded(photo(), "PNG"))
    data[16:24] = struct.pack(">II", 60_000, 60_000)
    data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    Path("huge.png").write_bytes(data)
    refused("run", identity_model(3, 8, 8), "huge.png", saying=["60000 x 60000", "limits"])


@pytest.mark.parametrize("orientation", [3, 6])
@pytest.mark.parametrize("kind", ["WEBP", "PNG after the pixels"])
def test_exif_of_other_formats(kind, orientation):
    exif = Image.Exif()
    exif[0x0112] = orientation
    if kind == "WEBP":
        Path("a").write_bytes(encoded(photo(), kind, exif=exif))
    else:
        plain, chunk = encoded(photo(), "PNG"), b"eXIf" + exif.tobytes()[6:]
        chunk = struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        Path("a").write_bytes(plain[:-12] + chunk + plain[-12:])
    upright = ImageOps.exif_transpose(Image.open("a")).convert("RGB")
    assert upright.size == ((29, 37) if orientation == 6 else (37, 29))
    np.testing.assert_array_equal(engine_pixels("a", *upright.size, "--exif"), upright)


RANDOM = np.random.default_rng(1).bytes(1024)
# The images below have 4 x 2 pixels.
SIZE = 4, 2


def bmp(bits, pixels, table=b"", compression=0, header=40, height=2, colours=0):
    """`table` is a palette or masks. The masks lie in the header if that is long enough."""
    if header == 12:
        start = struct.pack("<I4H", 12, 4, height, 1, bits) + table
    else:
        start = struct.pack("<IiiHHI12xI4x", header, 4, height, 1, bits, compression, colours)
        masks, palette = (table, b"") if compression == 3 else (b"", table)
        start = (start + masks).ljust(header, b"\0") + palette
    return b"BM" + struct.pack("<8xI", 14 + len(start)) + start + pixels


def masks(*each):
    return {"table": struct.pack(f"<{len(each)}I", *each), "compression": 3}


def tga(kind, bits, rest, flags=0, colours=(0, 0, 0)):
    """`colours` is the first index of a colour map, its length, and the bits of an entry."""
    return struct.pack("<xBBHHB4xHHBB", any(colours), kind, *colours, *SIZE, bits, flags) + rest


def netpbm(kind, top, count):
    levels = np.linspace(top, 0, count).astype(">u2" if top > 255 else "u1")
    text = " ".join(map(str, levels)).encode()
    return b"P%d\n# a comment\r\n4\t2 %d\n" % (kind, top) + (text if kind < 4 else levels.tobytes())


# stb_image alone would refuse or misread most of these.
FORMS = {
    "BMP 555": bmp(16, RANDOM[:16]),
    "BMP 565": bmp(16, RANDOM[:16], **masks(0xF800, 0x7E0, 0x1F)),
    "BMP 565, header of 56": bmp(16, RANDOM[:16], header=56, **masks(0xF800, 0x7E0, 0x1F)),
    "BMP RGBA, V5": bmp(32, RANDOM[:32], header=124, **masks(255 << 24, 255 << 16, 255 << 8, 255)),
    "BMP masks of 24 bits": bmp(24, RANDOM[:24], header=52, **masks(255 << 16, 255 << 8, 255)),
    "BMP top down": bmp(24, RANDOM[:24], height=-2),
    "BMP gap": bmp(24, RANDOM[:24], bytes(6), header=108),
    "BMP 4 bits, last row unpadded": bmp(4, RANDOM[:6], RANDOM[:64]),
    "BMP indices past the palette": bmp(8, bytes(range(8)), RANDOM[:12], colours=3),
    "BMP OS/2 palette": bmp(8, bytes(range(248, 256)), RANDOM[:768], header=12),
    "BMP OS/2": bmp(24, RANDOM[:24], header=12),
    "BMP OS/2 2.x": bmp(8, RANDOM[:8], RANDOM, header=64),
    "BMP RLE8": bmp(8, b"\0\4abcd\0\0" + b"\1\2\3\5", RANDOM, compression=1),
    "BMP RLE4": bmp(4, b"\0\4ab\0\0" + b"\4\x35", RANDOM[:64], compression=2),
    "PBM text": b"P1 4 2 0110\n1 0 1 1",
    "PGM text": netpbm(2, 100, 8),
    "PPM text": netpbm(3, 255, 24),
    "PGM to 15": netpbm(5, 15, 8),
    "PPM with a comment": netpbm(6, 255, 24),
    "PPM to 100": netpbm(6, 100, 24),
    "PPM of 16 bits": netpbm(6, 65535, 24),
    "TGA 555": tga(2, 16, RANDOM[:16]),
    "TGA from the bottom right": tga(2, 24, RANDOM[:24], flags=0x10),
    "TGA from the top right": tga(3, 8, RANDOM[:8], flags=0x30),
    "TGA map from 7": tga(1, 8, RANDOM[:24] + bytes(range(7, 15)), colours=(7, 8, 24)),
    "TGA indices past the map": tga(1, 8, RANDOM[:6] + bytes(range(8)), colours=(0, 3, 16)),
    "TGA runs": tga(10, 24, b"\x82abc\0def" + b"\3" + RANDOM[:12]),
}

# Pillow refuses these, so each comes with a file that it reads and that has the same pixels.
TWINS = {
    "BMP 2 bits": (
        bmp(2, b"\x1b\0\0\0\xe4", RANDOM[:16]),
        bmp(8, b"\0\1\2\3\3\2\1\0", RANDOM[:16], colours=4),
    ),
    "BMP 10 bits a colour": (
        bmp(
            32, struct.pack("<I", 1023 << 20 | 341 << 10) * 8, **masks(1023 << 20, 1023 << 10, 1023)
        ),
        bmp(24, bytes([0, 85, 255]) * 8),
    ),
    "BMP RLE8 with a jump": (
        bmp(8, b"\0\2\1\1" + b"\2\7\0\1", RANDOM, compression=1),
        bmp(8, b"\0\0\0\0\0\7\7\0", RANDOM),
    ),
    "PGM of 16 bits": (b"P5 4 2 65535 " + RANDOM[:16], b"P5 4 2 255 " + RANDOM[:16:2]),
    "TGA 15 bits": (tga(10, 15, b"\7" + RANDOM[:16]), tga(2, 16, RANDOM[:16])),
    "TGA run over two rows": (tga(11, 8, b"\x85a\1bc"), tga(3, 8, b"aaaaaabc")),
    "TGA unused map": (
        tga(2, 24, b"map" + RANDOM[:24], colours=(0, 1, 24)),
        tga(2, 24, RANDOM[:24]),
    ),
}
CASES = {name: (file, file) for name, file in FORMS.items()} | TWINS


@pytest.mark.parametrize("name", CASES)
def test_rare_forms(name):
    contents, twin = CASES[name]
    Path("a.tga").write_bytes(contents)
    expected = Image.open(io.BytesIO(twin)).convert("RGB")
    np.testing.assert_array_equal(engine_pixels("a.tga", *SIZE), expected)


def reasons_for_refusing(files):
    """Runs them as one folder, in which all must be unreadable."""
    Path("set").mkdir()
    photo().save("set/whole.png")
    for number, contents in enumerate(files):
        Path(f"set/{number:05}.png").write_bytes(contents)
    found = report("run", identity_model(3, 8, 8), "set")
    assert (found["images"], len(found["unreadable"])) == (1, len(files))
    return [each["reason"] for each in found["unreadable"]]


def test_no_form_may_lack_its_end():
    cut = [file[:-lost] for file, _ in CASES.values() for lost in (1, 2, 3)]
    assert all("truncated" in reason for reason in reasons_for_refusing(cut))


def test_damaged_files_and_files_that_start_like_a_tga_are_refused():
    cases = {
        bmp(16, RANDOM[:16], **masks(0xF800, 0, 0x1F)): "damaged BMP",
        bmp(24, RANDOM[:24], compression=4): "compression 4",
        bmp(7, RANDOM[:24]): "7 bits",
        bmp(24, RANDOM[:24], height=-(2**31)): "limits",
        b"P5 4 2 15 " + bytes([16] * 8): "damaged",
        b"P5 4 2 0 " + bytes(8): "damaged",
        b"P6 4294967300 2 255 " + RANDOM[:24]: "limits",
        tga(11, 8, b"\x88a"): "damaged TGA",
        tga(2, 24, RANDOM[:24]).replace(b"\4\0\2\0", b"\xff" * 4): "limits",
        tga(2, 24, RANDOM[:24], flags=0x40): "not a JPEG",  # interleaved rows
        tga(1, 8, RANDOM): "not a JPEG",  # no colour map
        b"\0\0\2\0\1\0\x20\x20\0\0\1\0\1\0\1\0\x18\0" + RANDOM: "not a JPEG",  # a Windows cursor
        bytes(1024): "not a JPEG",
    }
    for saying, reason in zip(cases.values(), reasons_for_refusing(cases), strict=True):
        assert saying in reason


def test_only_a_file_with_an_images_name_is_taken_for_a_tga():
    photo().save("photo", "TGA")
    refused("run", identity_model(3, 8, 8), "photo", saying="not a text file")


@pytest.mark.parametrize("width", [5, 8, 9, 11, 15])
def test_a_config_from_hugging_face_crops_as_transformers_does(width):
    """It rounds the margin down, even where that is negative and the image is padded."""
    photo(width, 8).save("photo.png")
    config = {"size": {"height": 8, "width": width}, "crop_size": 8, "do_center_crop": True}
    Path("config.json").write_text(
        json.dumps(config | {"do_normalize": False, "do_rescale": False})
    )
    left = (width - 8) // 2
    expected = np.ravel(photo(width, 8).crop((left, 0, left + 8, 8)))
    arguments = [identity_model(8, 8, 3), "photo.png"]
    call("calibrate", *arguments, "--preprocess", "config.json", "--out", "kept", check=True)
    for flags in (["--preprocess", "config.json"], ["--calib", "kept"]):
        np.testing.assert_array_equal(np.rint(run(*arguments, *flags)[1][0]), expected)


RAMP = np.arange(256, dtype=np.uint8).reshape(16, 16, 1) + np.uint8([0, 85, 170])


def quantized_input(dtype, scale, zero_point):
    """A model that gives what its codes stand for, and an image with every level."""
    Image.fromarray(RAMP).save("ramp.png")
    nodes = [
        node("Transpose", "x", "t", perm=[0, 3, 1, 2]),
        node("DequantizeLinear", "t scale zero", "real", axis=1),
        node("Transpose", "real", "back", perm=[0, 2, 3, 1]),
        node("Flatten", "back", "y"),
    ]
    weights = {"scale": np.float32(scale), "zero": dtype(zero_point)}
    kind = getattr(TensorProto, dtype.__name__.upper())
    return [save_model(nodes, [1, 16, 16, 3], weights, opset=21, input_type=kind), "ramp.png"]


@pytest.mark.parametrize("flags", [[], ["--preprocess", "raw"], ["--preprocess", "unit"]])
@pytest.mark.parametrize(
    "form", [(np.int8, 1 / 255, -128), (np.uint8, 1 / 255, 0), (np.uint16, 1 / 65535, 0)]
)
def test_an_integer_input_for_pixels_from_0_to_1(form, flags):
    expected = RAMP / (65535 if form[0] is np.uint16 and "raw" in flags else 255)
    np.testing.assert_allclose(
        run(*quantized_input(*form), *flags)[1][0], expected.ravel(), atol=1e-6
    )


def test_an_int8_input_takes_an_array_of_pixels_as_images():
    np.save("pixels.npy", RAMP[None])
    outputs = run(quantized_input(np.int8, 1, -128)[0], "pixels.npy")[1]
    np.testing.assert_array_equal(outputs[0], RAMP.ravel())


@pytest.mark.parametrize(
    ("dtype", "scale", "zero_point", "mean", "std"),
    [
        (np.int8, 1 / 127, 0, [0.5] * 3, [0.5] * 3),
        (np.int8, 0.0187, -14, [0.485, 0.456, 0.406], [0.229, 0.224, 0.225]),
        (np.uint8, [0.017, 0.018, 0.019], [124, 116, 104], [0.485, 0.456, 0.406], [0.23] * 3),
        (np.uint8, 1.07, 114, [0.485, 0.456, 0.406], [1 / 255] * 3),
        (np.int16, 1e-4, 0, [0.5] * 3, [0.25] * 3),
    ],
)
def test_normalised_pixels_are_quantized_for_an_integer_input(dtype, scale, zero_point, mean, std):
    flags = ["--mean", ",".join(map(str, mean)), "--std", ",".join(map(str, std))]
    arguments = [*quantized_input(dtype, scale, zero_point), *flags]
    real = (np.float32(RAMP) / 255 - np.float32(mean)) / np.float32(std)
    codes = np.rint(real / np.float32(scale)) + zero_point
    codes = codes.clip(np.iinfo(dtype).min, np.iinfo(dtype).max)
    expected = (codes - zero_point) * np.float32(scale)
    np.testing.assert_allclose(run(*arguments)[1][0], expected.ravel(), rtol=1e-6)
    assert "input has" not in call("run", *arguments).stderr


def test_doubts_about_an_integer_input_get_a_warning():
    normalise = ["--mean", 0.5, "--std", 0.5]
    usual = quantized_input(np.int8, 1 / 255, -128)
    assert "input has" not in call("run", *usual).stderr
    assert "of the 256 grey levels" in call("run", *usual, *normalise).stderr
    assert "pixels as its codes" in call("run", *quantized_input(np.int8, 0.0187, -14)).stderr
    bare = identity_model(16, 16, 3, input_type=TensorProto.INT8)
    assert "no scale, so this preprocessing" in call("run", bare, "ramp.png", *normalise).stderr
