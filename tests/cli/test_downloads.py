"""Data sets and class names in the forms in which people download them."""

import gzip
import io
import json
import os
import pickle
import struct
import tarfile
import unicodedata
import zipfile
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from support import call, constant_model, identity_model, node, refused, report, run, save_model

RANDOM = np.random.default_rng(3)
PLANES = RANDOM.integers(0, 256, (5, 3, 32, 32), np.uint8)
PIXELS = PLANES.transpose(0, 2, 3, 1)
LABELS = [2, 0, 1, 1, 2]
NAMES = ["cat", "dog", "sea lion"]
RAW = ["--preprocess", "raw", "--format", "fp32"]


def png(pixels):
    buffer = io.BytesIO()
    Image.fromarray(pixels).save(buffer, "PNG")
    return buffer.getvalue()


def pack(path, files):
    """A folder or an archive, as the name says."""
    if path.endswith(".zip"):
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, contents in files.items():
                archive.writestr(name, contents)
    elif ".tar" in path:
        with tarfile.open(path, "w:" + path.partition(".tar.")[2]) as archive:
            for name, contents in files.items():
                entry = tarfile.TarInfo(name)
                entry.size = len(contents)
                archive.addfile(entry, io.BytesIO(contents))
    else:
        for name, contents in files.items():
            Path(path, name).parent.mkdir(parents=True, exist_ok=True)
            Path(path, name).write_bytes(contents)
    return path


def assert_holds(path, images=PLANES, labels=LABELS, *flags):
    """The model's three scores are its first three pixels, and so tell the images apart."""
    nodes = [node("Flatten", "x", "f"), node("Gather", "f at", "y", axis=1)]
    places = np.int64([0, images[0].size // 2 + 1, images[0].size - 1])
    model = save_model(nodes, ["N", *images.shape[1:]], {"at": places})
    result, outputs = run(model, path, *RAW, *flags)
    assert [each["label"] for each in result["predictions"]] == labels
    np.testing.assert_allclose(outputs, images.reshape(len(images), -1)[:, places], atol=1e-3)
    return result


def cifar_files(form, protocol=2):
    if form == "bin":
        records = [
            bytes([label]) + each.tobytes() for label, each in zip(LABELS, PLANES, strict=True)
        ]
        files = {"data_batch_1.bin": records[1], "test_batch.bin": b"".join(records)}
        files["batches.meta.txt"] = "\n".join(NAMES).encode() + b"\n\n"
    else:
        rows = PLANES.reshape(5, -1)
        batches = {
            "data_batch_1": {b"data": rows[1:2], b"labels": [0]},
            "test_batch": {b"batch_label": b"test", b"data": rows, b"labels": LABELS},
            "batches.meta": {b"label_names": [name.encode() for name in NAMES]},
        }
        files = {name: pickle.dumps(batch, protocol) for name, batch in batches.items()}
    return {f"cifar-10-batches-{form}/{name}": contents for name, contents in files.items()}


@pytest.mark.parametrize("path", ["folder", "cifar.tar.gz", "cifar.zip"])
@pytest.mark.parametrize("form", ["bin", "py"])
def test_cifar_gives_its_test_split_and_says_so(form, path):
    pack(path, cifar_files(form))
    assert_holds(path)
    done = call("run", "model.onnx", path, *RAW, "--limit", 1)
    assert "taking its test split" in done.stderr
    assert "sea lion" in done.stdout


def test_a_batch_as_python_2_wrote_it():
    def text(contents):
        return b"T" + struct.pack("<I", len(contents)) + contents

    dtype = b"cnumpy\ndtype\nU\2u1K\0K\1\x87R(K\3U\1|NNNJ\xff\xff\xff\xffJ\xff\xff\xff\xffK\0tb"
    array = b"cnumpy.core.multiarray\n_reconstruct\nq\1cnumpy\nndarray\nK\0\x85U\1b\x87R"
    array += b"(K\1K\5M\0\x0c\x86" + dtype + b"\x89" + text(PLANES.tobytes()) + b"tb"
    labels = b"](" + b"".join(b"K" + bytes([label]) for label in LABELS) + b"e"
    Path("batch").write_bytes(b"\x80\2}(U\4data" + array + b"U\6labels" + labels + b"u.")
    assert pickle.loads(Path("batch").read_bytes(), encoding="bytes")[b"labels"] == LABELS
    assert_holds("batch")


@pytest.mark.parametrize("protocol", [2, 3, 4, 5])
def test_one_pickled_batch(protocol):
    pack("folder", cifar_files("py", protocol))
    assert_holds("folder/cifar-10-batches-py/test_batch")


def test_a_pickle_is_never_run():
    class MakesFolder:
        def __reduce__(self):
            return os.mkdir, ("ran",)

    Path("batch").write_bytes(pickle.dumps({"data": MakesFolder()}))
    refused("run", constant_model(3, 3, 32, 32), "batch", saying="batch")
    assert not Path("ran").exists()


@pytest.mark.parametrize("path", ["folder", "mnist.zip"])
def test_mnist_folders(path):
    def idx(array):
        header = struct.pack(f">{array.ndim + 1}I", 0x800 + array.ndim, *array.shape)
        return gzip.compress(header + array.tobytes())

    files = {}
    for split, count in (("train", 2), ("t10k", 5)):
        files[f"MNIST/raw/{split}-images-idx3-ubyte.gz"] = idx(PLANES[:count, 0])
        files[f"MNIST/raw/{split}-labels-idx1-ubyte.gz"] = idx(np.uint8(LABELS[:count]))
    files["MNIST/a/copy/t10k-images-idx3-ubyte.gz"] = files["MNIST/raw/t10k-images-idx3-ubyte.gz"]
    assert_holds(pack(path, files), PLANES[:, :1])


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_keras_npz(save):
    column = np.uint8(LABELS)[:, None]
    save("set.npz", x_train=PIXELS[:2], y_train=column[:2], x_test=PIXELS, y_test=column)
    assert_holds("set.npz")
    save("set.npz", first=PIXELS, second=PIXELS)
    refused("run", "model.onnx", "set.npz", saying=["set.npz", "first, second"])


@pytest.mark.parametrize("kind", ["cls", "json"])
def test_web_dataset(kind):
    files = {}
    for index, label in enumerate(LABELS):
        files[f"{index}.{kind}"] = json.dumps(label if kind == "cls" else {"label": label}).encode()
        files[f"{index}.png"] = png(PIXELS[index])
        files[f"{index}.mask.png"] = png(PIXELS[0] // 2)
    assert_holds(pack("shard-0.tar", files))


@pytest.mark.parametrize("path", ["a.zip", "a.tar", "a.tar.gz", "a.tar.xz", "a.tar.bz2"])
@pytest.mark.parametrize("top", ["", "pets/", "pets/test/"])
def test_class_folders_in_an_archive_equal_those_on_the_disk(path, top):
    files = {f"{top}{label}/{index}.png": png(PIXELS[index]) for index, label in enumerate(LABELS)}
    files["__MACOSX/0/._1.png"] = b"\0\5"
    if "test" in top:
        files["pets/train/0/9.png"] = png(PIXELS[0])
    order = np.argsort(LABELS, kind="stable")
    assert_holds(pack(path, files), PLANES[order], sorted(LABELS))
    sampled = report("run", "model.onnx", path, *RAW, "--sample", 3)["predictions"]
    assert [each["label"] for each in sampled] == [0, 1, 2]


@pytest.mark.parametrize(
    ("wanted", "others"),
    [
        ("Test/", ["Train/0/9.png", "Train/1/9.png"]),
        ("seg_test/seg_test/", ["seg_train/seg_train/0/9.png", "seg_pred/9.png"]),
        ("val/", ["train/0/9.png", "train/1/9.png", "test/images/9.png"]),
        ("train/", ["test/9.png"]),
        ("pets/", ["preview.png"]),
    ],
)
def test_the_labelled_part_of_an_archive_is_found(wanted, others):
    files = {f"{wanted}{label}/a.png": png(PIXELS[label]) for label in range(3)}
    files[f"{wanted}0/a.json"] = b'{"label": 2}'
    assert_holds(
        pack("a.zip", files | dict.fromkeys(others, png(PIXELS[4]))), PLANES[:3], [0, 1, 2]
    )
    assert f"{wanted.split('/')[0]}/, and leaving out" in call("run", "model.onnx", "a.zip").stderr


def test_a_list_of_labels_finds_its_own_split():
    pack("a.zip", {"test/1.png": png(PIXELS[1]), "train/1.png": png(PIXELS[0])})
    Path("trainLabels.csv").write_text("id,label\n1.png,2\n")
    assert_holds("a.zip", PLANES[:1], [2], "--labels", "trainLabels.csv")


def test_a_picture_does_not_hide_a_data_set():
    assert_holds(pack("folder", cifar_files("bin") | {"preview.png": png(PIXELS[0])}))


def test_names_in_a_zip_from_windows():
    pack("a.zip", {"bl?/a.png": png(PIXELS[0])})
    Path("a.zip").write_bytes(Path("a.zip").read_bytes().replace(b"bl?/", "blå/".encode("cp437")))
    Path("classes.txt").write_text("röd\nblå\ngrön\n")
    assert_holds("a.zip", PLANES[:1], [1], "--classes", "classes.txt")


@pytest.mark.parametrize("labels", [np.eye(3)[LABELS], np.float32(LABELS)])
def test_labels_that_are_one_hot_or_floats(labels):
    np.savez("set.npz", x=PIXELS, y=labels)
    assert_holds("set.npz")
    np.savez("set.npz", x=PIXELS, y=labels + 0.5)
    # Floats in the shape of the output would otherwise be targets.
    refused("run", "model.onnx", "set.npz", *RAW, "--metric=top1", saying="labels are integers")


def test_one_image_is_not_taken_for_a_batch_of_its_rows():
    np.save("x.npy", PIXELS[0])
    refused("run", constant_model(3, 3, 32, 32), "x.npy", *RAW, saying="first axis of size 1")


@pytest.mark.parametrize("path", ["a.zip", "a.tar", "a.tar.gz"])
def test_a_truncated_archive_is_refused(path):
    pack(path, {f"0/{index}.png": png(each) for index, each in enumerate(PIXELS)})
    Path(path).write_bytes(Path(path).read_bytes()[:9000])
    refused("run", constant_model(3, 3, 32, 32), path, *RAW, saying=path)


def test_an_archive_that_expands_too_far_is_refused():
    with zipfile.ZipFile("a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("0/a.png", bytes(2**28 + 1))
    refused("run", constant_model(3, 3, 32, 32), "a.zip", saying=["a.zip", "the limit"])


@pytest.mark.parametrize("array", [PLANES, PIXELS])
def test_uint8_arrays_are_preprocessed_like_images(array):
    np.save("x.npy", array)
    pack("set", {f"{index}.png": png(each) for index, each in enumerate(PIXELS)})
    model, flags = identity_model(3, 20, 20), ["--resize", 24, "--mean", 0.4, "--std", 0.2]
    np.testing.assert_array_equal(run(model, "x.npy", *flags)[1], run(model, "set", *flags)[1])


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(NAMES),
        json.dumps(NAMES, indent=1),
        json.dumps({str(i): [f"n0000000{i}", name] for i, name in enumerate(NAMES)}),
        json.dumps({"hidden": None, "id2label": {"2": "sea lion", "0": "cat", "1": "dog"}}),
        json.dumps({name: i for i, name in enumerate(NAMES)}),
        "{0: 'cat',\n 1: \"dog\",\n 2: 'sea lion'}",
        "# By hand\nclasses = ('cat', 'dog', 'sea lion',)",
    ],
)
def test_class_names_as_programs_write_them(text):
    Path("classes").write_text(text)
    pack("set", {"sea lion/a.png": png(PIXELS[0]), "cat/a.png": png(PIXELS[1])})
    assert_holds("set", PLANES[[1, 0]], [0, 2], "--classes", "classes")


@pytest.mark.parametrize(
    "text", ['{"0": "a", "2": "b", "3": "c"}', '["a", "b"', '["a\\', '{"size": 3}']
)
def test_broken_class_json_is_refused(text):
    Path("classes.json").write_text(text)
    pack("set", {"a.png": png(PIXELS[0])})
    model = constant_model(3, 3, 32, 32)
    refused("run", model, "set", "--classes", "classes.json", saying="classes.json")


@pytest.mark.parametrize("forms", [("NFC", "NFD"), ("NFD", "NFC"), ("NFC", "NFKD")])
def test_names_may_differ_in_normal_form(forms):
    listed, folder = (unicodedata.normalize(form, "crème soufﬂée") for form in forms)
    Path("classes.txt").write_text(f"a\n{listed}\nb\n")
    pack("set", {f"{folder}/a.png": png(PIXELS[0])})
    assert_holds("set", PLANES[:1], [1], "--classes", "classes.txt")


@pytest.mark.parametrize(
    ("fields", "flags"),
    [
        ({"size": {"height": 20, "width": 20}, "resample": 2}, "--resize 20,20"),
        ({"size": 20, "resample": 0}, "--resize 20,20 --interpolation nearest"),
        ({"size": 20, "do_flip_channels": True}, "--resize 20,20 --channel-order bgr"),
        ({"size": 20, "resample": 3}, "--resize 20,20 --interpolation bicubic"),
        ({"size": {"shortest_edge": 24}, "crop_size": 20, "do_center_crop": True}, "--resize 24"),
        ({"size": {"shortest_edge": 20}, "crop_pct": 0.8}, "--resize 25"),
    ],
)
def test_preprocessor_config(fields, flags):
    levels = {"do_normalize": True, "image_mean": [0.1, 0.2, 0.3], "image_std": [0.5] * 3}
    Path("preprocessor_config.json").write_text(json.dumps(fields | levels))
    Path("a.png").write_bytes(png(PIXELS[0, :, :27]))
    model = identity_model(3, 20, 20)
    np.testing.assert_array_equal(
        run(model, "a.png", "--preprocess", "preprocessor_config.json")[1],
        run(model, "a.png", *flags.split(), "--mean", "0.1,0.2,0.3", "--std", 0.5)[1],
    )


def test_a_preprocessing_step_that_is_lacking_is_refused():
    Path("config.json").write_text('{"size": 20, "do_pad": true}')
    Path("a.png").write_bytes(png(PIXELS[0]))
    model = identity_model(3, 20, 20)
    refused("run", model, "a.png", "--preprocess", "config.json", saying=["config.json", "do_pad"])


@pytest.mark.parametrize(
    ("name", "start", "saying"),
    [
        ("test.parquet", b"PAR1\x15\x04", ["Parquet", "`datasets`"]),
        ("renamed", b"PAR1\x15\x04", ["Parquet", "`datasets`"]),
        ("set.h5", b"\x89HDF\r\n", ["HDF5", "numpy.savez"]),
        ("test_32x32.mat", b"MATLAB 5.0 MAT-file", ["MATLAB", "numpy.savez"]),
        ("set.7z", b"7z\xbc\xaf", ["7-Zip", "unpack"]),
    ],
)
def test_what_is_not_read_is_refused_by_its_name(name, start, saying):
    Path(name).write_bytes(start + bytes(300))
    refused("run", constant_model(3, 3, 32, 32), name, saying=[name, *saying])
