"""Images in memory, and iterables of them."""

import weakref

import datasets
import mgs_infer
import numpy as np
import pytest
from networks import mixed_images, mixed_network
from PIL import Image
from support import identity_model, run

LABELS = np.arange(12) % 7
PREPROCESS = {"resize": 11, "crop": 9, "mean": 0.5, "std": 0.25}


def photos(count=12):
    random = np.random.default_rng(0)
    return [Image.fromarray(random.integers(0, 256, (14, 17, 3), np.uint8)) for _ in range(count)]


def tensors(images):
    torch = pytest.importorskip("torch")
    return torch.utils.data.TensorDataset(torch.from_numpy(images), torch.from_numpy(LABELS))


def loader(images, batch_size):
    return pytest.importorskip("torch").utils.data.DataLoader(tensors(images), batch_size)


@pytest.mark.parametrize("mode", ["RGB", "RGBA", "L", "LA", "P", "1", "I;16"])
@pytest.mark.parametrize("channels", [1, 3])
def test_a_pillow_image_gives_the_bits_of_its_file(mode, channels):
    image = photos(1)[0]
    if mode == "I;16":
        image = Image.fromarray(np.asarray(image)[..., 0].astype(np.uint16) * 251)
    image.convert(mode).save("photo.png")
    model = identity_model(channels, 9, 9)
    flags = [f"--{key}={value}" for key, value in PREPROCESS.items()]
    _, expected = run(model, "photo.png", *flags)
    result = mgs_infer.Model(model).run(Image.open("photo.png"), **PREPROCESS)
    assert result.outputs.tobytes() == expected.tobytes()


@pytest.mark.parametrize(
    "iterable_of",
    [
        lambda x: zip(x, LABELS, strict=True),
        lambda x: [(x[:5], LABELS[:5]), (x[5:6], LABELS[5:6]), (x[6:], LABELS[6:])],
        lambda x: (x, LABELS),
        tensors,
        lambda x: loader(x, batch_size=5),
        lambda x: loader(x, batch_size=1),
        lambda x: datasets.Dataset.from_dict({"pixel_values": x, "labels": LABELS}),
        lambda x: datasets.Dataset.from_dict({"pixel_values": x, "label": LABELS}).iter(5),
    ],
)
def test_iterables_equal_one_array(iterable_of):
    """But for energy, which is priced on a stream's first inputs and on others of an array."""
    model, images = mgs_infer.Model(mixed_network()), np.load(mixed_images())
    expected = model.run(images, labels=LABELS, calib_limit=7, acc_bits=13)
    result = model.run(iterable_of(images), calib_limit=7, acc_bits=13)
    assert result.outputs.tobytes() == expected.outputs.tobytes()
    assert [each["label"] for each in result["predictions"]] == LABELS.tolist()
    assert result.top1 == expected.top1
    assert result["total"] | {"energy": None} == expected["total"] | {"energy": None}
    assert result.energy["fj_per_mac"] == pytest.approx(expected.energy["fj_per_mac"], rel=0.05)


def test_a_hugging_face_data_set_of_photos_is_preprocessed():
    model = mgs_infer.Model(mixed_network())
    expected = model.run(photos(), labels=LABELS, **PREPROCESS)
    data = datasets.Dataset.from_dict({"image": photos(), "label": LABELS})
    for form in (data, data.to_iterable_dataset(), data.iter(5)):
        result = model.run(form, **PREPROCESS)
        assert result.outputs.tobytes() == expected.outputs.tobytes()
        assert result.top1 == expected.top1


def test_every_command_takes_a_stream():
    model, images = mgs_infer.Model(mixed_network()), np.load(mixed_images(8))
    widths = {"acc_bits": range(12, 15)}
    assert model.profile(iter(images), **widths).layers == model.profile(images, **widths).layers
    assert model.plan(iter(images), **widths).config == model.plan(images, **widths).config
    streamed = model.sweep(iter(images), html="page.html", **widths)
    assert streamed.points == model.sweep(images, **widths).points
    assert model.calibrate(iter(images), calib_limit=5).images == 5


def test_a_stream_is_read_as_the_work_goes_on():
    model, alive, most = mgs_infer.Model(mixed_network()), weakref.WeakSet(), 0

    class Batch(np.ndarray):
        __hash__ = object.__hash__
        __eq__ = object.__eq__

    def batches():
        nonlocal most
        while True:
            batch = np.ones((4, 3, 9, 9), np.float32).view(Batch)
            alive.add(batch)
            most = max(most, len(alive))
            yield batch

    assert model.run(batches(), limit=2000)["images"] == 2000
    assert most <= 3


def test_an_iterables_own_error_comes_through_and_writes_no_file(tmp_path):
    def failing():
        yield from np.ones((40, 3, 9, 9))
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        mgs_infer.Model(mixed_network()).run(failing(), json="report.json")
    assert [file.name for file in tmp_path.iterdir()] == ["model.onnx"]


@pytest.mark.parametrize(
    ("inputs", "part"),
    [
        (iter([]), "no images"),
        (3, "inputs: it is int"),
        ([{"picture": 1}], "the keys picture"),
        (iter([(np.ones((4, 3, 9, 9)), [1, 2])]), "a batch of 4 has 2 labels"),
        (iter([(np.ones((3, 9, 9)), 7)]), "7"),
        (iter([np.ones((3, 9, 9)), np.ones((3, 8, 8))]), "shape"),
        ([Image.new("F", (9, 9))], "mode F"),
    ],
)
def test_bad_iterables_are_refused(inputs, part):
    with pytest.raises(mgs_infer.Error, match=part):
        mgs_infer.Model(mixed_network()).run(inputs)
