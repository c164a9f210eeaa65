import csv
import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from language_models import likely_ids, llama, saved
from networks import mixed_images, mixed_network, results
from PIL import Image
from support import BUNDLED, PROGRAM, ROOT, call, report

TWO_TASKS = {**os.environ, "SLURM_STEP_NUM_TASKS": "2"}


@pytest.fixture(autouse=True)
def needs_mpi():
    if not shutil.which("mpirun"):
        pytest.skip("Open MPI is not installed")
    if "built without MPI" in call("run", "model", "input", env=TWO_TASKS).stderr:
        pytest.skip("this build has no MPI")


def mpirun(*words):
    # MPI keeps memory until the process ends, which is no leak of ours.
    env = {**os.environ, "ASAN_OPTIONS": "detect_leaks=0"}
    command = ["mpirun", "--allow-run-as-root", "--oversubscribe", *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, env=env)


def on_ranks(*arguments, ranks=2):
    done = mpirun("-n", ranks, PROGRAM, *arguments, "--json", "-")
    assert done.returncode == 0, done.stderr
    document = json.loads(done.stdout)
    assert document["settings"]["ranks"] == ranks
    return document


@pytest.mark.parametrize(
    "command",
    [
        ["run", "--acc-bits", 12, "--compare", "clip", "--output", "file"],
        ["profile", "--acc-bits", "10..12", "--csv", "file"],
        [
            "recommend",
            "--max-loss",
            90,
            "--weight-bits",
            "3,8",
            "--act-bits",
            6,
            "--calib-limit",
            2,
            "--csv",
            "file",
        ],
        ["profile", "--format", "e4m3", "--limit", 1, "--csv", "file"],
        ["sweep", "--acc", "mgs,clip", "--acc-bits", "10..16", "--csv", "file", "--html", "page"],
        ["plan", "--check", "images.npy", "--out", "file"],
        ["run", "--acc-bits", 12, "--count-limit", 5, "--output", "file"],
    ],
)
def test_two_ranks_equal_one_process(command):
    check_two_ranks([command[0], mixed_network(), mixed_images(13), *command[1:]])


def test_two_ranks_drop_the_same_points():
    grid = ["--acc", "mgs,clip", "--acc-bits", "8,13,20", "--quick", "--csv", "file"]
    check_two_ranks(["sweep", mixed_network(), mixed_images(70), *grid])
    assert "true" in [
        row["dropped"] for row in csv.DictReader(Path("file").read_text().splitlines())
    ]


def check_two_ranks(arguments):
    alone, file = report(*arguments), Path("file").read_bytes()
    Path("file").unlink()
    shared = on_ranks(*arguments)
    for document in (alone, shared):
        document["comparisons"] = list(map(results, document.get("comparisons", [])))
    assert results(shared) == results(alone)
    assert Path("file").read_bytes() == file


def test_ranks_and_one_process_share_a_journal():
    arguments = ["sweep", mixed_network(), mixed_images(), "--acc-bits", "10..12", "--journal", "j"]
    shared = on_ranks(*arguments, ranks=3)
    assert shared["work"]["decoded_images"] == 12
    for again in (report(*arguments), on_ranks(*arguments)):
        assert again["work"]["resumed_images"] == 12
        assert results(again) == results(shared)


def test_an_unreadable_image_of_the_root_is_left_out():
    Path("photos").mkdir()
    Path("photos/a.png").write_bytes(b"\x89PNG\r\n\x1a\n")
    Image.new("RGB", (9, 9), (9, 99, 199)).save("photos/b.png")
    arguments = ["profile", mixed_network(), "photos"]
    shared = on_ranks(*arguments)
    assert len(shared["unreadable"]) == 1
    assert results(shared) == results(report(*arguments))


def test_a_rank_that_fails_ends_the_job_with_its_message():
    images = np.load(mixed_images())
    images[5] = np.nan
    np.save("images.npy", images)
    arguments = ["run", mixed_network(), "images.npy", "--calib-limit", 2, "--json", "out.json"]
    done = mpirun("-n", 2, PROGRAM, *arguments)
    assert done.returncode == 1
    assert "rank 1: images.npy" in done.stderr
    assert "NaN" in done.stderr
    assert not Path("out.json").exists()


def test_ranks_with_different_arguments_are_refused():
    job = ["-n", 1, PROGRAM, "run", mixed_network(), mixed_images(), "--acc-bits"]
    done = mpirun(*job, 12, ":", *job, 13)
    assert done.returncode == 2
    assert "--no-mpi" in done.stderr


def test_tasks_that_mpi_cannot_join_do_not_each_run_everything():
    arguments = ["run", mixed_network(), mixed_images()]
    done = call(*arguments, env=TWO_TASKS)
    assert done.returncode != 0
    assert "one of 2 ranks" in done.stderr
    assert call(*arguments, "--no-mpi", env=TWO_TASKS).returncode == 0


@pytest.mark.parametrize(
    ("file", "what"),
    [
        ("model.onnx", "model"),
        ("images.npy", "images or labels"),
        ("calibration.npy", "calibration"),
        ("config.json", "config"),
    ],
)
def test_ranks_that_hold_different_files_are_refused(file, what):
    for seed, folder in enumerate(["a", "b"]):
        Path(folder).mkdir()
        mixed_network(seed=seed), mixed_images(seed=seed)
        mixed_images(path="calibration.npy", seed=seed)
        rule = {"name": "conv", "acc_bits": 12 + seed}
        Path("config.json").write_text(json.dumps({"version": 1, "layers": [rule]}))
        for name in ("model.onnx", "images.npy", "calibration.npy", "config.json"):
            shutil.copy(name if seed == 0 or name == file else Path("a", name), folder)
    job = [PROGRAM, "run", "model.onnx", "images.npy", "--calib", "calibration.npy"]
    job += ["--config", "config.json"]
    first, second = (["-n", 1, "--wdir", Path(folder).absolute(), *job] for folder in "ab")
    done = mpirun(*first, ":", *second)
    assert done.returncode == 1
    assert f"differ in their {what}" in done.stderr


@pytest.mark.parametrize(
    "command",
    [
        ["run", "--compare", "fp32", "--output", "file"],
        ["profile", "--acc-bits", "12..14", "--csv", "file"],
        ["sweep", "--weight-bits", "4,8", "--csv", "file"],
        ["recommend", "--format", "e4m3", "--max-loss", 50, "--csv", "file"],
    ],
)
def test_two_ranks_equal_one_process_on_a_language_model(command):
    model = llama()
    arguments = [command[0], model, saved(likely_ids(model, 13, 24)), *command[1:]]
    check_two_ranks(arguments)


def test_each_rank_takes_an_opencl_device(fashion):
    if len(report("devices")["devices"]) < 2:
        pytest.skip("there is no OpenCL device")
    arguments = ["run", BUNDLED, fashion, "--limit", 6, "--calib-limit", 2, "--acc-bits", 12]
    assert on_ranks(*arguments, "--backend", "opencl")["total"] == report(*arguments)["total"]


def compiled(name, source, *words):
    if not shutil.which("mpicxx"):
        pytest.skip("Open MPI's headers are not installed")
    Path("source.cc").write_text(source)
    command = ["mpicxx", "-std=c++20", "-DOMPI_SKIP_MPICXX", "source.cc", *words, "-o", name]
    subprocess.run(command, check=True)
    return Path(name).resolve()


def test_a_message_goes_in_pieces():
    # Pieces of 4 stand in for those of a message that is too long for an int.
    source = """
        #include "mpi_ranks.cc"
        int main() {
          const auto ranks = mgs::cli::StartMpi(4);
          int faults = 0;
          for (const std::string text : {"", "abc", "abcd", "abcde", "abcdefgh", "abcdefghi"}) {
            if (ranks->is_root()) faults += ranks->ReceiveFrom(1) != text;
            else ranks->SendToRoot(text);
            faults += ranks->FromRoot(ranks->is_root() ? text : "other") != text;
          }
          uint64_t values[] = {0, 1, 2, 3, 4, 5, 6, 7, 8};
          ranks->SumOnRoot(values);
          for (size_t i = 0; ranks->is_root() && i < 9; ++i) faults += values[i] != 2 * i;
          return faults;
        }"""
    folders = [f"-I{ROOT / folder}" for folder in ("include", "tools/mgs-infer")]
    done = mpirun("-n", 2, compiled("pieces", source, "-DMGS_HAS_MPI", *folders))
    assert done.returncode == 0, done.stderr


def test_a_library_without_threads_is_refused():
    source = """
        #include <mpi.h>
        int MPI_Init_thread(int* argc, char*** argv, int, int* provided) {
          return PMPI_Init_thread(argc, argv, MPI_THREAD_SINGLE, provided);
        }"""
    library = compiled("single.so", source, "-shared", "-fPIC")
    variables = [f"LD_PRELOAD={library}", "ASAN_OPTIONS=detect_leaks=0:verify_asan_link_order=0"]
    done = mpirun("-n", 2, "env", *variables, PROGRAM, "run", mixed_network(), mixed_images(2))
    assert done.returncode == 1
    assert "does not allow a process to have threads" in done.stderr
