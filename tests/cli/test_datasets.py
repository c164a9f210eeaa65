"""Folders, lists and array files, tidy and not."""

import bz2
import gzip
import io
import json
import lzma
import os
import pickle
import struct
import subprocess
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from support import (
    BUILD,
    PROGRAM,
    call,
    constant_model,
    identity_model,
    node,
    refused,
    report,
    run,
    save_model,
)

CLASSES = ["n00000001 cat, tabby", "n00000002 dog", "n00000003 sea lion"]
NAMES = ["a.png", "b c.PNG", "é,1.jpeg"]


def write_images(*paths):
    for path in map(Path, paths):
        path.parent.mkdir(parents=True, exist_ok=True)
        Image.new("RGB", (4, 4), (200, 0, 0)).save(path)


def labels(*arguments, classes=3):
    model = constant_model(classes, 3, 4, 4)
    return [each["label"] for each in report("run", model, *arguments)["predictions"]]


@pytest.fixture
def named():
    Path("classes.txt").write_text("\n".join(CLASSES))
    return ["--classes", "classes.txt"]


def test_class_folders_may_cover_some_classes(named):
    write_images("set/n00000003/a.png", "set/Dog/deep/b.JPG", "set/.cache/c.png")
    for stray in (".DS_Store", "Dog/._b.JPG", "Dog/Thumbs.db", "README.txt"):
        Path("set", stray).write_bytes(b"\0\1")
    Path("set/Dog/loop").symlink_to("..")
    assert labels("set", *named) == [1, 2]
    assert labels("set/", *named, "--label-offset", 1, classes=4) == [2, 3]
    model = constant_model(4, 3, 4, 4)
    refused("run", model, "set", *named, saying=["classes.txt", "--label-offset 1"])


def test_folders_without_class_names():
    write_images("all/x/a.png", "all/y/a.png", "all/z/a.png", "digits/10/a.png", "digits/2/a.png")
    assert labels("all") == [0, 1, 2]
    assert labels("digits", classes=11) == [10, 2]
    assert labels("all", classes=4) == [None] * 3
    assert "--classes" in call("run", "model.onnx", "all").stderr


def test_misspelt_class_folder_is_refused(named):
    write_images("set/dog/a.png", "set/catt/a.png")
    refused("run", constant_model(3, 3, 4, 4), "set", *named, saying="'catt'")


def test_unreadable_image_is_reported_counted_and_left_out():
    write_images("set/0/a.png", "set/1/c.png")
    Path("set/0/b.png").write_bytes(b"")
    model = constant_model(2, 3, 4, 4)
    result, outputs = run(model, "set")
    assert (result["images"], len(outputs)) == (2, 2)
    assert result["unreadable"] == [{"input": "set/0/b.png", "reason": "it is empty"}]
    done = call("run", model, "set")
    assert "set/0/b.png: left out" in done.stderr
    assert "1 unreadable" in done.stdout
    refused("run", model, "set", "--strict", saying="set/0/b.png")


def test_tga_files_are_a_data_set_only_among_themselves():
    write_images("set/x/a.tga", "set/y/a.TGA")
    assert labels("set", classes=2) == [0, 1]
    write_images("set/x/b.png", "set/y/b.png", "set/logos/a.tga")
    assert labels("set", classes=2) == [0, 1]
    assert "TGA files such as 'logos/a.tga'" in call("run", "model.onnx", "set").stderr
    Path("both.txt").write_text("x/a.tga 1\nx/b.png 1\ny/b.png 0\n")
    assert labels("set", "--labels", "both.txt") == [1, 1, 0]
    assert "TGA" not in call("run", "model.onnx", "set", "--labels", "both.txt").stderr


def test_tga_files_do_not_hide_a_test_split():
    write_images(*(f"set/{number}.tga" for number in range(20)))
    cifar("set/test_batch.bin", [[3], [9]])
    assert labels("set", classes=10) == [3, 9]


LISTS = {
    "spaces": "a.png 2\nb c.PNG   0\né,1.jpeg 1\n",
    "csv": 'path,label\r\na.png,2\r\n\r\nb c.PNG,0\r\n"é,1.jpeg",1',
    "title": "My test set;\n\nfile;class\na.png;2,\nb c.PNG; 0\né,1.jpeg;1.0\n;\n",
    "tabs": "a.png\tsea lion\rb c.PNG\tcat\ré,1.jpeg\tn00000002\r",
    "label first": "2;a.png\n0;b c.PNG\n1;é,1.jpeg\n",
    "pandas": ',image,size,label\n0,a.png,9,2\n1,b c.PNG,9,0\n2,"é,1.jpeg",9,1\n',
    "empty notes": 'path,label,notes\na.png,2,\nb c.PNG,0,blurred\n"é,1.jpeg",1,\n',
    "windows": ".\\a.png 2\n.\\b c.PNG 0\n.\\é,1.jpeg 1\n",
}


@pytest.mark.parametrize("form", LISTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_label_lists(named, form, encoding):
    write_images(*(f"set/{name}" for name in NAMES))
    Path("set/list.csv").write_bytes(LISTS[form].encode(encoding))
    assert labels("set/list.csv", *named) == [2, 0, 1]


def test_imagenet_as_distributed(named):
    write_images("val/ILSVRC_1.JPEG", "val/ILSVRC_2.JPEG")
    Path("val.txt").write_text("ILSVRC_1.JPEG 2\nILSVRC_2.JPEG 0\n")
    assert labels("val.txt") == [2, 0]
    kaggle = "ImageId,PredictionString\nILSVRC_2,n00000001 1 2 3 4 \nILSVRC_1,n00000003 5 6 7 8 \n"
    Path("solution.csv").write_text(kaggle)
    assert labels("val", "--labels", "solution.csv", *named) == [0, 2]
    Path("synsets.txt").write_text("n00000003\nn00000001\n")
    assert labels("val", "--labels", "synsets.txt", *named) == [2, 0]
    devkit = Path("ILSVRC2012_validation_ground_truth.txt")
    devkit.write_text("1\n2\n")
    refused("run", "model.onnx", "val", "--labels", devkit, saying="ILSVRC ids")


@pytest.mark.parametrize(
    "text, saying",
    [
        (b"a.png 1\na.png 3\n", ["line 2", "label 3"]),
        (b"a.png 1\na.png dog\n", ["line 2", "--classes"]),
        (b"a.png,1\na.png\n", ["line 2", "column"]),
        (b"a.png 1\n\xe9.png 1\n", ["line 2", "UTF-8"]),
        (b"a.png,1,2\n", ["3 columns"]),
        (b"label_id,filename,fold\n1,a.png,2\n", ["3 columns"]),
        (b"some notes\n", ["not an image"]),
    ],
)
def test_bad_list_is_refused_with_its_line(text, saying):
    write_images("a.png")
    Path("list.txt").write_bytes(text)
    refused("run", constant_model(3, 3, 4, 4), "list.txt", saying=["list.txt", *saying])


@pytest.mark.parametrize(
    "text",
    [
        "cat\r\n\r\ndog \r\nsea lion\r\n\r\n",
        "Animals\n\ncat\ndog\nsea lion",
        "name\ncat\ndog\nsea lion",
        'Pets\nindex,name\n0,cat\n2,"sea lion"\n1,dog',
        "cat;1\ndog;2\nsea lion;3",
        "0\tcat\n1\tdog\n2\tsea lion",
    ],
)
def test_class_lists(text):
    write_images("set/sea_lion/a.png")
    Path("classes.txt").write_bytes(text.encode("utf-16"))
    result = report("run", constant_model(3, 3, 4, 4), "set", "--classes", "classes.txt")
    (prediction,) = result["predictions"]
    names = dict(zip(prediction["classes"], prediction["names"], strict=True))
    assert (names, prediction["label"]) == ({0: "cat", 1: "dog", 2: "sea lion"}, 2)


def cifar(path, label_bytes):
    pixels = np.random.default_rng(0).integers(0, 256, (len(label_bytes), 3072), np.uint8)
    np.hstack([np.uint8(label_bytes), pixels]).tofile(path)
    return pixels


def test_cifar_10_and_100():
    pixels = cifar("ten.bin", [[3], [9]])
    result, outputs = run(identity_model(3, 32, 32), "ten.bin", "--preprocess", "raw")
    np.testing.assert_array_equal(np.rint(outputs), pixels)
    assert [each["label"] for each in result["predictions"]] == [3, 9]
    cifar("hundred.bin", [[19, 99], [4, 30]])
    assert labels("hundred.bin", classes=100) == [99, 30]
    assert labels("hundred.bin", classes=20) == [19, 4]
    refused("run", constant_model(10, 3, 4, 4), "hundred.bin", saying="label 99")
    os.truncate("ten.bin", 4000)
    refused("run", "model.onnx", "ten.bin", saying=["ten.bin", "truncated"])


@pytest.mark.parametrize("suffix, pack", [("", bytes), (".gz", gzip.compress)])
def test_idx(suffix, pack):
    pixels = np.random.default_rng(0).integers(0, 256, (2, 30), np.uint8)
    images = Path(f"t-images-idx3-ubyte{suffix}")
    images.write_bytes(pack(struct.pack(">4I", 0x803, 2, 5, 6) + pixels.tobytes()))
    Path(f"t-labels-idx1-ubyte{suffix}").write_bytes(pack(struct.pack(">2I2B", 0x801, 2, 7, 1)))
    result, outputs = run(identity_model(1, 5, 6), images, "--preprocess", "raw")
    np.testing.assert_array_equal(np.rint(outputs), pixels)
    assert [each["label"] for each in result["predictions"]] == [7, 1]
    os.truncate(images, images.stat().st_size - 3)
    refused("run", "model.onnx", images, saying=[str(images), "truncated"])


@pytest.mark.parametrize("dtype", ["<f4", ">f4", "<f8", "<f2", "u1", "i1", ">i2", "<i8", "?"])
@pytest.mark.parametrize("order", ["C", "F"])
def test_npy(dtype, order):
    array = (np.arange(-20, 52).reshape(3, 2, 3, 4) * 1.5).astype(int).astype(dtype, order=order)
    np.save("x.npy", array)
    outputs = run(identity_model(2, 3, 4), "x.npy")[1]
    np.testing.assert_array_equal(outputs, array.reshape(3, -1).astype(np.float32))


def test_large_npy_in_fortran_order_with_labels():
    array = np.random.default_rng(0).integers(0, 256, (1100, 10, 100), np.uint8)
    np.save("x.npy", np.asfortranarray(array))
    np.save("labels.npy", array.reshape(1100, -1).argmax(1))
    result, outputs = run(identity_model(10, 100), "x.npy", "--labels", "labels.npy")
    np.testing.assert_array_equal(outputs, array.reshape(1100, -1))
    assert result["top1"] == 1


def test_bad_npy_is_refused():
    model = identity_model(3, 4, 4)
    for array, saying in [
        (np.zeros((2, 4, 4, 3)), "[4, 4, 3], but the model takes [3, 4, 4]"),
        (np.zeros((0, 3, 4, 4)), "empty"),
        (np.full((1, 3, 4, 4), np.nan), "NaN"),
        (np.zeros((1, 3, 4, 4), complex), "dtype"),
    ]:
        np.save("x.npy", array)
        refused("run", model, "x.npy", saying=["x.npy", saying])
    np.save("x.npy", np.zeros((2, 3, 4, 4)))
    os.truncate("x.npy", 500)
    refused("run", model, "x.npy", saying="truncated")


def test_memory_does_not_grow_with_the_data_set():
    if "MGS_SANITIZE:BOOL=ON" in (BUILD / "CMakeCache.txt").read_text():
        pytest.skip("AddressSanitizer holds on to freed memory")
    model = constant_model(10, 3, 32, 32)

    def peak(images):
        cifar("set.bin", [[0]] * images)
        # Through `time`, because a child of Python inherits Python's peak.
        command = ["/usr/bin/time", "-f", "%M", PROGRAM, "run", model, "set.bin"]
        command += ["--json", "out.json", "--output", "out.npy"]
        return int(subprocess.run(command, capture_output=True, check=True).stderr.split()[-1])

    assert peak(10_000) < 1.2 * peak(1000)


def test_numbers_are_not_mistaken_for_paths_or_labels():
    write_images("set/0.png", "set/1.png", "set/2.png")
    Path("column.txt").write_text("2\n2\n0\n")
    assert labels("set", "--labels", "column.txt") == [2, 2, 0]
    Path("ids.csv").write_text("label,id\n2,0\n2,1\n0,2\n")
    assert labels("set", "--labels", "ids.csv") == [2, 2, 0]
    Path("set/unlabelled.csv").write_text(",path\n5,0.png\n6,1.png\n")
    assert labels("set/unlabelled.csv") == [None, None]


def test_folders_and_lists_agree_on_names():
    write_images("set/1/a.png", "set/tiger/a.png")
    Path("classes.txt").write_text("tiger shark, Galeocerdo\ntiger, Panthera\n1\n")
    Path("set/list.txt").write_text("1/a.png 1\ntiger/a.png tiger\n")
    for source in ("set", "set/list.txt"):
        assert labels(source, "--classes", "classes.txt") == [2, 1]


def test_splits_are_not_classes():
    write_images("set/train/cat/a.png", "set/val/cat/a.png")
    assert labels("set", classes=2) == [None, None]


def test_errors_are_measured_although_the_first_inputs_are_unreadable():
    write_images("set/c.png", "set/d.png", "set/e.png")
    for name in "ab":
        Path(f"set/{name}.png").write_bytes(b"")
    weights = {"w": np.arange(96, dtype=np.float32).reshape(2, 3, 4, 4)}
    model = save_model([node("Conv", "x w", "y")], ["N", 3, 4, 4], weights)
    found = report("profile", model, "set", "--error-limit", 2)
    assert (found["images"], found["error_images"]) == (3, 2)
    assert found["error"]["operands_db"] > 20


PACKERS = {"tar": bytes, "tar.gz": gzip.compress, "tar.bz2": bz2.compress, "tar.xz": lzma.compress}


def tar_of_images(form):
    """Its bytes, its last member, and where its end mark starts. Long names need two headers."""
    write_images(*(f"set/{label}/{'a' * 110}.png" for label in range(3)))
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w", format=form) as archive:
        archive.add("set")
        end = archive.offset
    with tarfile.open(fileobj=io.BytesIO(buffer.getvalue())) as archive:
        return buffer.getvalue(), archive.getmembers()[-1], end


@pytest.mark.parametrize("form", [tarfile.PAX_FORMAT, tarfile.GNU_FORMAT])
@pytest.mark.parametrize("suffix", PACKERS)
def test_a_tar_file_needs_its_end_mark(suffix, form):
    whole, last, end = tar_of_images(form)
    path = Path("set." + suffix)
    for size in (len(whole), end + 512):
        path.write_bytes(PACKERS[suffix](whole[:size]))
        assert labels(path) == [0, 1, 2]
    for size in (last.offset, last.offset_data - 512, last.offset_data + 9, end, end + 100):
        path.write_bytes(PACKERS[suffix](whole[:size]))
        refused("run", "model.onnx", path, saying=[path.name, "truncated", "no end mark"])


@pytest.mark.parametrize("suffix", ["tar.gz", "tar.bz2", "tar.xz"])
def test_a_compressed_tar_file_needs_its_last_bytes(suffix):
    whole = tar_of_images(tarfile.PAX_FORMAT)[0] + bytes(1 << 18)
    Path("set." + suffix).write_bytes(PACKERS[suffix](whole)[:-2])
    refused("run", constant_model(3, 3, 4, 4), "set." + suffix, saying="truncated")


def test_a_zip_file_that_is_cut_between_its_members_is_refused():
    write_images("set/0/a.png", "set/1/a.png")
    with zipfile.ZipFile("set.zip", "w") as archive:
        for name in ("set/0/a.png", "set/1/a.png"):
            archive.write(name)
        cut = archive.infolist()[1].header_offset
    Path("set.zip").write_bytes(Path("set.zip").read_bytes()[:cut])
    refused("run", constant_model(3, 3, 4, 4), "set.zip", saying=["set.zip", "truncated"])


@pytest.mark.parametrize(
    "text",
    [
        json.dumps({"0": ["n01", "sea_lion"], "1": ["n02", "dog"], "2": ["n03", "lion"]}),
        json.dumps([["/m/a", "sea lion"], ["b c", "Dog, hound"], ["d", "lion"]]),
        json.dumps({"0": ["sea lion"], "1": ["dog"], "2": ["lion"]}),
        "n01 sea lion\nn02\tdog\nn03 lion",
    ],
)
def test_folders_match_the_name_after_any_id(text):
    Path("classes").write_text(text)
    write_images("set/dog/a.png", "set/lion/a.png", "set/sea lion/a.png")
    assert labels("set", "--classes", "classes") == [1, 2, 0]


def test_folders_match_ids_too():
    Path("classes").write_text(json.dumps([["/m/7", "cat"], ["b c", "dog"], ["n03", "lion"]]))
    write_images("set/m7/a.png", "set/b c/a.png", "set/n03/a.png")
    assert labels("set", "--classes", "classes") == [1, 0, 2]
    assert "b c dog" in call("run", "model.onnx", "set", "--classes", "classes").stdout


def pickled_batch(own_labels, protocol=4):
    batch = {"data": np.zeros((3, 3072), np.uint8), "labels": own_labels}
    Path("batch").write_bytes(pickle.dumps(batch, protocol))
    return ["run", constant_model(201, 3, 32, 32), "batch", "--format", "fp32"]


@pytest.mark.parametrize("protocol", [2, 5])
def test_pickled_labels_may_be_any_kind_of_number(protocol):
    wanted = np.array([200, 0, 1])
    forms = [list(wanted.astype(dtype)) for dtype in ("i8", "u1", "i4", "f4")]
    forms += [
        wanted.astype("f8"),
        list(wanted[:, None]),
        wanted[:, None].tolist(),
        (200.0, 0, True),
    ]
    for form in forms:
        found = report(*pickled_batch(form, protocol))["predictions"]
        assert [each["label"] for each in found] == [200, 0, 1], form


def test_pickled_labels_that_are_no_classes_are_refused():
    refused(*pickled_batch(list(np.float32([0, 1, 0.5]))), saying="0.5, which is not a whole")
    refused(*pickled_batch([[0, 1]] * 3), saying="not one number for each image")


def test_pickled_class_names_may_be_numpys():
    names = np.array([f"é{number}" for number in range(201)])
    Path("batches.meta").write_bytes(pickle.dumps({"label_names": list(names)}))
    assert "é" in call(*pickled_batch([0, 1, 2])).stdout
