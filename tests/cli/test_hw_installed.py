"""mgs-hw as `cmake --install` lays it out. tools/dev/check-packages tries the real packages."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest
from hw_support import CCACHE, HW, hw_report, random_int_stream, write_streams
from setup_support import bare_python, copy_scripts, environment, listing, mock_system, run_script
from support import BUILD, ROOT


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed")
    subprocess.run(["cmake", "--install", BUILD, "--prefix", folder / "first"], check=True)
    return (folder / "first").rename(folder / "moved since")


@pytest.fixture
def mgs_hw(prefix):
    """Runs the command in a Python without packages, and checks that it left its folder alone."""
    env = environment(bare_python(), HOME=Path("home").resolve(), **CCACHE)
    mock_system()

    def run(*arguments, **variables):
        before = listing(prefix)
        done = run_script(prefix / "bin/mgs-hw", *arguments, env=env | variables)
        assert listing(prefix) == before
        assert "MOCK" not in done.stderr
        return done

    return run


@pytest.fixture
def streams():
    return write_streams(random_int_stream(5, 20))


def test_every_source_is_installed(prefix):
    def files(hw):
        found = [path for path in hw.glob("*/**/*") if "__pycache__" not in path.parts]
        return {path.relative_to(hw) for path in found}

    assert files(prefix / "share/mgs-infer/hw") == files(HW)


def test_replay_agrees_with_the_checkout_and_keeps_its_simulator(mgs_hw, streams):
    first = mgs_hw("replay", streams, "--json")
    assert json.loads(first.stdout) == hw_report("replay", streams)
    assert "Building a simulator" in first.stderr
    moved = Path("home/.cache").rename("elsewhere").resolve()
    second = mgs_hw("replay", streams, "--json", XDG_CACHE_HOME=str(moved))
    assert (second.stdout, second.stderr) == (first.stdout, "")


def test_replay_needs_no_home(mgs_hw, streams):
    Path("home").write_text("not a folder")
    done = mgs_hw("replay", streams)
    assert done.returncode == 0, done.stderr
    assert "is not kept" in done.stderr


def test_prove_and_fpga(mgs_hw):
    assert mgs_hw("prove").stdout.startswith("Proved: ")
    # On the RTL of 0.1, so that one slow synthesis also shows that such a copy still works.
    rtl = ["--rtl", ROOT / "tests/release/v0_1_0/stored/rtl"]
    done = mgs_hw("fpga", *rtl, "--unit", "int_mac", "--w", "s2", "--x", "u2", "--json")
    assert json.loads(done.stdout)["units"][0]["flip_flops"] == 4 + 32 + 4


def test_help_names_the_installed_command_and_rtl(mgs_hw, prefix):
    assert str(prefix / "share/mgs-infer/hw") in mgs_hw("--help").stdout
    assert mgs_hw("asic", "--help").stdout.startswith("usage: mgs-hw asic ")
    for arguments in [], ["repaly"], ["replay"]:
        assert mgs_hw(*arguments).returncode == 2


@pytest.mark.parametrize(
    ("words", "packages"),
    [
        ("replay streams", "g++ make verilator"),
        ("replay streams --simulator icarus", "iverilog"),
        ("prove", "yosys"),
        ("fpga", "yosys"),
    ],
)
def test_a_missing_tool_is_named_and_not_installed(mgs_hw, streams, words, packages):
    done = mgs_hw(*words.split(), PATH=f"{Path('mocks').resolve()}:{Path('user/bin').absolute()}")
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr.startswith(f"mgs-hw {words.split()[0]}: error: ")
    assert done.stderr.endswith(f"sudo apt install {packages}\n")
    assert "not proved" not in done.stderr


def test_a_missing_module_is_named(mgs_hw, streams, prefix):
    done = mgs_hw("asic", streams, "--library", ".")
    assert done.returncode == 1
    assert "lacks lln-libparse and numpy; run: " in done.stderr
    assert f"pip install -r '{prefix}/share/mgs-infer/hw/flow/requirements.txt'" in done.stderr


def test_a_checkout_installs_a_missing_tool():
    checkout, python = copy_scripts(), bare_python()
    mock_system()
    for tool in "bash", "dirname", "env", "grep", "id", "realpath", "sed":
        Path("mocks", tool).symlink_to(shutil.which(tool))
    env = environment() | {"PATH": f"{Path('mocks').resolve()}:{python}"}
    lines = run_script(checkout / "hw/prove", env=env).stderr.splitlines()
    assert lines[-3].startswith("Installing yosys: 12.5 MB")
    assert lines[-2].startswith("MOCK apt-get install")
    assert lines[-1].startswith("hw/prove: error: yosys is not installed")
