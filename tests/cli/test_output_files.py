"""No output destroys what it should not, and a replaced file stays the file that it was."""

import contextlib
import gzip
import json
import os
import shutil
import signal
import struct
import subprocess
import time
from pathlib import Path

import numpy as np
import onnx
import pytest
from language_models import llama, random_ids, saved
from PIL import Image
from support import PROGRAM, call, constant_model, normal, refused


@pytest.fixture(autouse=True)
def files(own_folder):
    constant_model(2, 1, 4, 4)
    np.save("x.npy", normal(2, 1, 4, 4))
    for path in map(Path, ["set/0/a.png", "set/1/b.png"]):
        path.parent.mkdir(parents=True)
        Image.new("L", (4, 4), 9).save(path)
    Path("t-images-idx3-ubyte").write_bytes(struct.pack(">4I", 0x803, 2, 4, 4) + bytes(32))
    Path("t-labels-idx1-ubyte").write_bytes(struct.pack(">2I", 0x801, 2) + b"\0\1")
    Path("list.txt").write_text("set/0/a.png 0\n")
    Path("classes.txt").write_text("dark\nlight\n")


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def shell(line):
    command = f"run() {{ '{PROGRAM}' run model.onnx x.npy \"$@\"; }}; {line}"
    return subprocess.run(["bash", "-c", command], capture_output=True, text=True)


@pytest.mark.parametrize(
    "arguments",
    [
        "run model.onnx --json set/0/a.png set/1/b.png",
        "run model.onnx set --html set/0/a.png",
        "run model.onnx list.txt --csv set/0/a.png",
        "run model.onnx x.npy --csv list.txt --calib list.txt",
        "run model.onnx x.npy --csv classes.txt --classes classes.txt",
        "run model.onnx t-images-idx3-ubyte --csv t-labels-idx1-ubyte",
        "run model.onnx x.npy --output other.onnx",
        "run model.onnx x.npy --output x.npy",
        "run model.onnx x.npy --output weights",
        "run model.onnx x.npy --json hard-link",
        "run model.onnx x.npy --json soft-link",
        "run model.onnx set --json x.npy",
        "run model.onnx set --json set.gz",
        "run model.onnx set --json list.txt",
        "run model.onnx set --html classes.txt",
        "run model.onnx set --output classes.txt",
        "run model.onnx set --csv list.csv",
        "run model.onnx set --output x.npy",
        "run model.onnx set --output labels.npy",
        "inspect model.onnx --json weights",
        "profile model.onnx x.npy --csv other.onnx",
        "plan model.onnx x.npy --out set/0/a.png",
        "sweep model.onnx x.npy --acc-bits 12 --html other.onnx",
    ],
)
def test_inputs_images_and_models_are_never_replaced(arguments):
    shutil.copy("model.onnx", "other.onnx")
    external = {"save_as_external_data": True, "location": "weights", "size_threshold": 0}
    onnx.save(onnx.load("model.onnx"), "model.onnx", **external)
    Path("list.csv").write_text("path,label,source\nset/0/a.png,0,web\n")
    np.save("labels.npy", [0, 1])
    os.link("x.npy", "hard-link")
    os.symlink("x.npy", "soft-link")
    Path("set.gz").write_bytes(gzip.compress(bytes(99)))
    before = contents()
    refused(*arguments.split(), saying="--", status=2)
    assert contents() == before


def test_a_journal_is_not_written_over_another_file():
    before = contents()
    for path in ("set/0/a.png", "classes.txt", "x.npy"):
        assert call("sweep", "model.onnx", "x.npy", "--acc-bits", 12, "--journal", path).returncode
    assert contents() == before


@pytest.mark.parametrize("names", [["a.json", "a.csv", "a.html", "a.npy"], ["j", "c", "h", "n"]])
def test_earlier_outputs_are_replaced(names):
    flags = ["--json", "--csv", "--html", "--output"]
    outputs = [word for pair in zip(flags, names, strict=True) for word in pair]
    for count in (1, 2):
        assert call("run", "model.onnx", "set", "--limit", count, *outputs).returncode == 0
        assert len(np.load(names[3])) == json.loads(Path(names[0]).read_text())["images"] == count


def test_a_replaced_file_keeps_its_hard_links():
    Path("a.json").write_text("{" + " " * 99999 + "}")
    os.link("a.json", "b.json")
    assert shell("run --json a.json").returncode == 0
    assert json.loads(Path("b.json").read_text())["images"] == 2
    assert not list(Path().glob(".mgs-*"))


@pytest.mark.parametrize("path", ["/dev/stdout", "/dev/fd/1", "/proc/self/fd/1", "-", "/dev/fd/3"])
def test_a_log_keeps_its_other_lines(path):
    shell(f"echo earlier > log; (run --csv {path} 3>&1; echo later) >> log")
    lines = Path("log").read_text().splitlines()
    assert (lines[0], lines[-1]) == ("earlier", "later")
    assert any(line.startswith("x.npy#1,") for line in lines)


def test_the_log_is_not_replaced_under_its_own_name():
    assert shell("echo earlier > log; run --csv log >> log").returncode == 2
    assert Path("log").read_text() == "earlier\n"


def test_a_replaced_file_keeps_its_mode_and_its_link():
    Path("private.json").touch(0o600)
    Path("shared.html").touch()
    Path("shared.html").chmod(0o666)
    os.symlink("not-yet.csv", "link.csv")
    os.symlink("shared.html", "link.html")
    assert shell("run --json private.json --csv link.csv --html link.html").returncode == 0
    assert [os.stat(name).st_mode & 0o777 for name in ("private.json", "shared.html")] == [
        0o600,
        0o666,
    ]
    assert [os.readlink(name) for name in ("link.csv", "link.html")] == [
        "not-yet.csv",
        "shared.html",
    ]
    assert "x.npy#0" in Path("not-yet.csv").read_text()
    assert "<html" in Path("shared.html").read_text()


def test_a_stale_staging_file_blocks_nothing():
    line = f"touch .mgs-$$-0.part; exec '{PROGRAM}' run model.onnx x.npy --json out.json"
    assert shell(line).returncode == 0
    assert len(list(Path().glob(".mgs-*"))) == 1


@pytest.mark.parametrize(
    "arguments",
    [
        "inspect model.onnx --json",
        "run model.onnx ids.npy --json",
        "profile model.onnx ids.npy --json",
        "plan model.onnx ids.npy --out",
        "sweep model.onnx ids.npy --json",
        "recommend model.onnx ids.npy --json",
        "recommend model.onnx ids.npy --journal",
        "export model.onnx ids.npy --layer * --out streams --json",
        "calibrate model.onnx ids.npy --out",
    ],
)
def test_the_config_beside_a_model_is_never_replaced(arguments):
    llama(path="model.onnx")
    saved(random_ids(2, 8))
    Path("config.json").write_text('{"max_position_embeddings": 64}')
    before = contents()
    refused(*arguments.split(), "config.json", saying="'config.json'", status=2)
    assert contents() == before


@pytest.mark.parametrize("command", ["sweep", "recommend"])
def test_only_a_journal_is_advised_to_be_deleted(command):
    arguments = [command, "model.onnx", "x.npy", "--weight-bits", 8, "--act-bits", 8, "--journal"]
    os.symlink("model.onnx", "link")
    for path in ("model.onnx", "./x.npy", "link"):
        refused(*arguments, path, saying=["--journal", "is an input"], status=2)
    Path("notes.json").write_text("{}")
    for path in ("/dev/null", "set", "set/0/a.png", "classes.txt", "notes.json"):
        done = refused(*arguments, path, saying=[path, "name another --journal"])
        assert "delete" not in done.stderr and "UTF-8" not in done.stderr
    call(*arguments, "journal", check=True)
    Path("journal").write_text(Path("journal").read_text()[:40])
    refused(*arguments, "journal", saying="delete it")


def has_staged_bytes():
    with contextlib.suppress(FileNotFoundError):
        return any(path.is_file() and path.stat().st_size for path in Path().glob(".mgs-*"))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
@pytest.mark.parametrize("command", ["run", "export --layer * --out streams"])
def test_a_signal_leaves_nothing_staged(command, number):
    """The command stages all its files, and then waits for a reader of the pipe."""
    os.mkfifo("pipe")
    name, *flags = command.split()
    words = [PROGRAM, name, "model.onnx", "x.npy", *flags, "--json", "pipe", "--csv", "a.csv"]
    with subprocess.Popen(
        words, stderr=subprocess.DEVNULL, preexec_fn=lambda: signal.signal(number, signal.SIG_DFL)
    ) as process:
        while process.poll() is None and not has_staged_bytes():
            time.sleep(0.01)
        while process.poll() is None:
            process.send_signal(number)
            time.sleep(0.01)
    assert process.returncode == -number
    assert not list(Path().glob(".mgs-*")) and not Path("a.csv").exists()


def test_a_closed_pipe_leaves_nothing_staged():
    reader, writer = os.pipe()
    os.close(reader)
    words = [PROGRAM, "run", "model.onnx", "x.npy", "--json", "-", "--csv", "a.csv"]
    done = subprocess.run(words, stdout=writer, check=False)
    os.close(writer)
    assert done.returncode == -signal.SIGPIPE
    assert not list(Path().glob(".mgs-*"))
