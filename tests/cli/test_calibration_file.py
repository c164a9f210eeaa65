import itertools
import json
import random
import shutil
import subprocess
import zlib
from functools import reduce
from operator import getitem, setitem
from pathlib import Path

import mgs_infer
import numpy as np
import pytest
from language_models import llama, random_ids, saved
from networks import mixed_images, mixed_network, results
from support import BUNDLED, ROOT, call, refused, report, run

FILE = "net.calib"


def calibrate(*arguments):
    call("calibrate", *arguments, "--out", FILE, check=True)
    return FILE


@pytest.fixture
def study():
    """The model and its inputs. FILE is made from others.npy."""
    calibrate(mixed_network(), mixed_images(9, "others.npy", seed=1))
    return ["model.onnx", mixed_images()]


def edit_header(change):
    mark, _, header, arrays = Path(FILE).read_bytes().split(b"\n", 3)
    header = json.loads(header)
    change(header)
    body = json.dumps(header).encode() + b"\n" + arrays
    checksum = zlib.crc32(b"%d:%s" % (len(body), body))
    Path(FILE).write_bytes(b"%s\n%08x\n%s" % (mark, checksum, body))


@pytest.mark.parametrize(
    "method", [[], ["--calib-method", "mse", "--calib-limit", 5], ["--no-bias-correction"]]
)
@pytest.mark.parametrize(
    "numerics",
    [
        ["--acc-bits", 12],
        ["--weight-bits", 5],
        ["--format", "e4m3", "--operands", "auto"],
        ["--act-bits", 12],
    ],
)
def test_the_file_gives_the_results_of_its_images(method, numerics):
    arguments = [mixed_network(), mixed_images(), *numerics]
    others = mixed_images(9, "others.npy", seed=1)
    expected, bits = run(*arguments, "--calib", others, *method)
    found, outputs = run(
        *arguments, "--calib", calibrate(arguments[0], others, *method, "--format", "int,e4m3")
    )
    assert outputs.tobytes() == bits.tobytes()
    assert results(found) == results(expected)
    assert found["settings"] == expected["settings"] | {"calib": [FILE]}


@pytest.mark.parametrize(
    "command",
    [
        ["profile"],
        ["sweep", "--weight-bits", "4,8"],
        ["plan", "--out", "plan.json"],
        [
            "recommend",
            "--max-loss",
            90,
            "--weight-bits",
            8,
            "--act-bits",
            6,
            "--calib-method",
            "max,mse",
        ],
    ],
)
def test_every_command_takes_it(study, command):
    found, expected = (
        report(command[0], *study, *command[1:], "--calib", each) for each in (FILE, "others.npy")
    )
    # The flags that repeat a candidate name what it was calibrated on.
    assert json.dumps(results(found)).replace(FILE, "others.npy") == json.dumps(results(expected))


def test_a_search_does_not_test_on_the_images_of_the_file():
    arguments = [
        "recommend",
        mixed_network(),
        mixed_images(60),
        "--max-loss",
        90,
        "--format",
        "e4m3",
    ]
    found = report(*arguments, "--calib", calibrate(*arguments[1:3]))
    np.save("copies.npy", np.load(arguments[2])[:32])
    expected = report(*arguments, "--calib", "copies.npy")
    assert found["testing_images"] == expected["testing_images"] < 30


def test_the_quantizations_that_it_was_made_for_share_one_pass():
    model, images = mgs_infer.Model(mixed_network()), mixed_images()
    kept = model.calibrate(images, FILE, weight_bits=[4, 8], operands=["real", "auto"])
    expected = model.run(images, calib=kept, weight_bits=4, operands="auto", acc="clip")
    assert kept.passes == 1
    found = model.run(images, calib=FILE, weight_bits=4, operands="auto", acc="clip")
    assert found.outputs.tobytes() == expected.outputs.tobytes()


def test_the_stored_corrections_are_used_unless_the_layers_have_changed(study):
    def outputs():
        return run(*study, "--calib", FILE)[1].tobytes()

    def spoil(header):
        header["layers"][-1]["errors"][0]["means"][0] += 4

    expected = outputs()
    edit_header(spoil)
    assert outputs() != expected
    edit_header(lambda header: header.update(layers_digest="other"))
    assert outputs() == expected


def test_it_keeps_its_preprocessing_and_refuses_another(fashion):
    calibrate(BUNDLED, fashion, "--calib-limit", 2, "--mean", 0.4)
    arguments = ["run", BUNDLED, fashion, "--limit", 2, "--calib", FILE]
    assert report(*arguments)["settings"]["mean"] == [0.4]
    refused(*arguments, "--mean", 0.5, saying=[FILE, "another preprocessing"], status=2)


@pytest.mark.parametrize(
    ("made", "asked"),
    [
        ([], ["--calib-method", "mse"]),
        (["--calib-method", "mse"], ["--calib-method", "max"]),
        ([], ["--calib-method", "percentile", "--calib-percentile", 90]),
        ([], ["--no-bias-correction"]),
    ],
)
def test_another_method_calibrates_again_on_its_images(study, made, asked):
    calibrate("model.onnx", "others.npy", *made)
    document, outputs = run(*study, "--calib", FILE, *asked)
    expected = run(*study, "--calib", "others.npy", *asked)
    assert (results(document), outputs.tobytes()) == (results(expected[0]), expected[1].tobytes())
    assert outputs.tobytes() != run(*study, "--calib", FILE)[1].tobytes()


def test_the_flags_of_a_recommendation_repeat_it_with_the_file(study):
    arguments = ["model.onnx", mixed_images(60), "--calib", FILE]
    grid = ["--format", "int", "--weight-bits", 8, "--act-bits", 8, "--calib-method", "mse"]
    best = report("recommend", *arguments, *grid, "--max-loss", 50)["best"]
    repeated = report("run", *arguments, *best["flags"])
    assert repeated["settings"]["calib_method"] == "mse"
    assert repeated["total"]["energy"]["fj_per_mac"] == best["energy"]["fj_per_mac"]


def test_it_refuses_other_models_and_sizes(study):
    arguments = ["run", *study, "--calib", FILE]
    refused(*arguments, "--calib-limit", 3, saying=["--calib-limit", FILE], status=2)
    mixed_network(seed=1)
    refused(*arguments, saying=[FILE, "another model"], status=2)


def test_a_language_model_takes_it_at_the_same_context():
    arguments = [llama(), saved(random_ids(3, 8)), "--act-scale", "tensor"]
    expected = run(*arguments)[1]
    assert run(*arguments, "--calib", calibrate(*arguments))[1].tobytes() == expected.tobytes()
    refused(
        "run", *arguments, "--calib", FILE, "--context", 4, saying=[FILE, "--context"], status=2
    )


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: data[:-1], "damaged"),
        (lambda data: data[:24], "damaged"),
        (lambda data: data[:-9] + bytes([data[-9] ^ 1]) + data[-8:], "damaged"),
        (lambda data: data.replace(b"calibration 1", b"calibration 2", 1), "version '2'"),
    ],
)
def test_a_damaged_file_is_refused(study, damage, cause):
    Path(FILE).write_bytes(damage(Path(FILE).read_bytes()))
    refused("run", *study, "--calib", FILE, saying=[FILE, cause])


@pytest.mark.parametrize(
    "change",
    [
        lambda header: header.pop("layers"),
        lambda header: header["samples"][0][0].update(values=[2**40, 4]),
        lambda header: header["samples"][0][0].update(shape=[3]),
        lambda header: header["samples"][0][0].update(shape=[1e300]),
        lambda header: header["layers"][0]["operands"][1].update(max=1e300),
        lambda header: header["layers"][0]["operands"][1].update(min=1),
        lambda header: header.update(calib_percentile=-1),
    ],
)
def test_a_header_that_does_not_fit_is_refused(study, change):
    edit_header(change)
    done = refused("run", *study, "--calib", FILE, saying=[FILE, "damaged"])
    assert "checksum" not in done.stderr


def places_in(value, path=()):
    """Of each member of a JSON value, with only the first two of each list."""
    keys = value if isinstance(value, dict) else range(min(len(value), 2))
    for key in keys:
        yield (*path, key)
        if isinstance(value[key], dict | list):
            yield from places_in(value[key], (*path, key))


def test_no_wrong_header_crashes(study):
    whole = Path(FILE).read_bytes()
    values = [None, -1, 0, 1, 2**31, 2**63, 1e300, "", [], {}]
    cases = list(itertools.product(places_in(json.loads(whole.split(b"\n")[2])), values))
    for (*path, last), value in random.Random(1).sample(cases, 120):
        Path(FILE).write_bytes(whole)
        edit_header(lambda header: setitem(reduce(getitem, path, header), last, value))  # noqa: B023
        done = call("run", *study, "--calib", FILE, "--limit", 1)
        assert done.returncode in (0, 1, 2), (path, last, value)
        assert done.returncode == 0 or FILE in done.stderr, (path, last, value, done.stderr)


def test_no_file_is_lost(study):
    Path("notes.txt").write_text("mine")
    for name in ("notes.txt", "others.npy", *study):
        refused("calibrate", *study, "--out", name, saying=name, status=2)
    refused("calibrate", *study, saying="--out", status=2)
    refused("run", *study, "--json", FILE, saying="a calibration", status=2)
    refused("run", *study, "--calib", FILE, "--csv", FILE, saying=FILE, status=2)
    before = Path(FILE).read_bytes()
    np.save("bad.npy", np.load(study[1]) * np.nan)
    refused("calibrate", study[0], "bad.npy", "--out", FILE, saying="NaN")
    assert Path(FILE).read_bytes() == before


def test_a_stored_file_of_version_1_opens():
    """It was made by: calibrate models/fashion_cnn.onnx ramp.npy"""
    np.save("ramp.npy", np.linspace(-1, 2, 2 * 784, dtype=np.float32).reshape(2, 1, 28, 28))
    shutil.copy(ROOT / "tests/data/fashion-v1.calib", FILE)
    found, expected = (run(BUNDLED, "ramp.npy", *flags)[1] for flags in (["--calib", FILE], []))
    assert found.tobytes() == expected.tobytes()


def test_means_that_do_not_fit_a_layer_are_measured_again(study):
    arguments = [*study, "--calib", FILE, "--format", "e4m3", "--operands", "stored"]
    expected = run(*arguments)[1]
    edit_header(lambda header: header["layers"][0].update(input_means=[0, 1]))
    assert run(*arguments)[1].tobytes() == expected.tobytes()


@pytest.mark.parametrize(
    ("convert", "fitting", "other"),
    [
        (lambda pixels: pixels, "raw", "unit"),
        (lambda pixels: pixels // 16, "raw", "unit"),
        (lambda pixels: np.float32(pixels) * 0.99, "raw", "unit"),
        (lambda pixels: np.float32(pixels) / 255, "unit", "raw"),
    ],
)
def test_arrays_that_went_in_as_they_are_fit_only_images_on_their_scale(convert, fitting, other):
    pixels = np.random.default_rng(0).integers(0, 256, (4, 3, 9, 9), np.uint8)
    np.save("pixels.npy", pixels)
    np.save("others.npy", convert(pixels))
    arguments = ["run", mixed_network(), "pixels.npy", "--calib"]
    arguments += [calibrate("model.onnx", "others.npy"), "--preprocess"]
    assert report(*arguments, fitting)["images"] == 4
    refused(*arguments, other, saying=[FILE, "another preprocessing"], status=2)


@pytest.mark.parametrize("name", ["my model (v2).calib", "it's $(new)\n*.calib"])
def test_the_printed_flag_can_be_pasted_into_a_shell(study, name):
    flag = call("calibrate", *study, "--out", name).stdout.partition("take it as ")[2]
    words = subprocess.check_output(["bash", "-c", "printf '%s|' " + flag], text=True)
    assert words == f"--calib|{name}|"
