"""What the set-up scripts say and install. apt is a mock; uv is real, on tiny local wheels."""

import os
import pty
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from setup_support import (
    bare_python,
    copy_scripts,
    environment,
    listing,
    mock,
    mock_system,
    run_script,
)
from support import ROOT
from uv import find_uv_bin

SHOW_TORCH = "import torch, timm; print(torch.__file__, torch.version, timm.version, sep='\\n')"


def package_files(name, version, needs=(), code=""):
    info = f"{name}-{version}.dist-info"
    metadata = [f"Name: {name}", f"Version: {version}", *(f"Requires-Dist: {n}" for n in needs)]
    files = {
        f"{name}.py": f"version = '{version}'\n{code}",
        f"{info}/METADATA": "\n".join(["Metadata-Version: 2.1", *metadata, ""]),
        f"{info}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
    }
    return files | {f"{info}/RECORD": "".join(f"{f},,\n" for f in [*files, f"{info}/RECORD"])}


def publish(name, version, *details):
    with zipfile.ZipFile(f"wheels/{name}-{version}-py3-none-any.whl", "w") as wheel:
        for file, text in package_files(name, version, *details).items():
            wheel.writestr(file, text)


def give_user(*package):
    (site,) = Path("user").glob("lib/*/site-packages")
    for file, text in package_files(*package).items():
        (site / file).parent.mkdir(exist_ok=True)
        (site / file).write_text(text)


class Machine:
    def __init__(self):
        checkout = copy_scripts()
        self.setup, self.venvs = checkout / "tools/dev/setup", checkout / ".venvs"
        self.env = environment(bare_python(), PIP_FIND_LINKS=Path("wheels").resolve().as_uri())
        mock_system()
        Path("wheels").mkdir()
        publish("torch", "2.10.0")
        # As with torchvision, each version fits one PyTorch.
        publish("timm", "1.1", ["torch==2.6.0"])
        publish("timm", "1.2", ["torch==2.10.0"])
        self.require("job", "# Remark\ntimm>=1.0  # Remark\n\ntorch>=2.6\n")
        # Only one test spends the time to install uv.
        (self.venvs / ".uv/bin").mkdir(parents=True)
        (self.venvs / ".uv/bin/uv").symlink_to(find_uv_bin())

    def require(self, folder, text):
        Path(folder).mkdir(exist_ok=True)
        self.file = Path(folder, "requirements.txt")
        self.file.write_text(text)

    def run(self, *options, code=SHOW_TORCH, **variables):
        words = [self.setup / "with-python", *options, self.file, "-B", "-c", code]
        return run_script(*words, env=self.env | variables)

    def torches(self):
        return list(self.venvs.glob("*/lib/*/site-packages/torch.py"))


@pytest.fixture
def machine():
    return Machine()


def test_apt_gives_the_size_before_it_installs(machine):
    mock_system("make")
    done = run_script(machine.setup / "install-packages", "make", "yosys", "g++", env=machine.env)
    assert (done.returncode, done.stdout) == (0, "")
    first, update, size, install = done.stderr.splitlines()
    assert first.startswith("Installing yosys g++ on this system")
    assert update.startswith("MOCK apt-get update")
    assert "12.5 MB to download, 1,040 MB on disk (new packages with dependencies: 7)" in size
    assert install.startswith("MOCK apt-get install -y")
    assert install.endswith("-qq yosys g++")


def test_apt_is_left_alone_when_nothing_is_missing(machine):
    mock_system("make")
    done = run_script(machine.setup / "install-packages", "make", env=machine.env)
    assert (done.returncode, done.stderr) == (0, "")


def test_a_package_that_apt_does_not_know_stops_the_install(machine):
    mock("apt-get", 'case "$*" in *--print-uris*) exit 100;; install*) echo MOCK >&2; esac')
    done = run_script(machine.setup / "install-packages", "yosis", env=machine.env)
    assert done.returncode == 100
    assert "MOCK" not in done.stderr


def test_one_pytorch_is_announced_installed_and_shared(machine):
    done = machine.run()
    assert done.returncode == 0, done.stderr
    assert str(machine.venvs / "job") in done.stderr.splitlines()[0]
    assert done.stderr.index("3 GB to download") < done.stderr.index("+ torch==2.10.0")
    assert done.stdout.splitlines()[1:] == ["2.10.0", "1.2"]
    again = machine.run()
    assert (again.stdout, again.stderr) == (done.stdout, "")

    publish("extra", "1")
    machine.require("other", "extra\ntorch>=2.6\n")
    other = machine.run(code="import extra, torch")
    assert other.returncode == 0, other.stderr
    assert "GB" not in other.stderr
    assert Path.samefile(*machine.torches())


def test_only_what_is_asked_for_is_installed(machine):
    assert machine.run("--only", "torch", "--no-install").returncode == 1
    assert machine.run("--only", "torch", code="import torch").returncode == 0
    done = machine.run("--only", "torch", "--no-install", "--which")
    assert (done.stdout, done.stderr) == (f"{machine.venvs / 'job/bin/python'}\n", "")
    assert "are not installed" in machine.run("--no-install").stderr


def test_the_users_pytorch_is_kept_though_a_newer_one_exists(machine):
    give_user("torch", "2.6.0+cpu")
    before = listing("user")
    done = machine.run()
    assert done.returncode == 0, done.stderr
    assert "PyTorch 2.6.0+cpu comes from" in done.stderr
    assert "GB" not in done.stderr
    file, *versions = done.stdout.splitlines()
    assert Path(file).is_relative_to(Path("user").absolute())
    assert versions == ["2.6.0+cpu", "1.1"]
    assert machine.torches() == []
    assert listing("user") == before
    assert machine.run().stderr == ""


def test_a_pytorch_that_is_too_old_is_doubled_only_on_request(machine):
    give_user("torch", "2.5.1")
    done = machine.run()
    assert done.returncode == 1
    assert "PyTorch 2.5.1 comes from" in done.stderr
    assert "upgrade it, or set MGS_ISOLATE=1" in done.stderr
    assert machine.torches() == []
    assert machine.run(MGS_ISOLATE="1").stdout.splitlines()[1] == "2.10.0"


def test_a_torchvision_for_another_device_is_refused(machine):
    give_user("torch", "2.6.0+cpu")
    publish("torchvision", "0.21", [], "raise RuntimeError('built for CUDA')")
    machine.require("job", "torch\ntorchvision\n")
    for _ in range(2):
        done = machine.run(code="")
        assert done.returncode == 1
        assert "torchvision does not load with PyTorch 2.6.0+cpu" in done.stderr


def test_a_failed_install_was_announced_and_is_taken_up_again(machine):
    machine.require("job", "late\n")
    done = machine.run(code="import late")
    assert done.returncode == 1
    assert done.stderr.startswith("Installing the packages of ")
    assert "uv could not install" in done.stderr.splitlines()[-1]
    publish("late", "1")
    assert machine.run(code="import late").returncode == 0


def test_at_a_terminal_a_large_install_can_be_declined(machine):
    keyboard, terminal = pty.openpty()
    os.write(keyboard, b"n\n")
    command = [machine.setup / "with-python", machine.file, "-c", ""]
    done = subprocess.run(command, env=machine.env, stdin=terminal, stderr=terminal, timeout=60)
    os.close(terminal)
    shown = ""
    while "nothing was installed" not in shown:
        shown += os.read(keyboard, 4096).decode()
    os.close(keyboard)
    assert done.returncode == 1
    assert shown.index("3 GB") < shown.index("Continue?")
    assert machine.torches() == []


def test_mgs_python_is_taken_at_its_word(machine):
    done = machine.run(code="import sys; print(sys.prefix)", MGS_PYTHON=sys.executable)
    assert (done.stdout, done.stderr) == (f"{sys.prefix}\n", "")
    assert "MGS_PYTHON: there is no program" in machine.run(MGS_PYTHON="pithon").stderr


def test_only_takes_names_of_the_file(machine):
    assert "does not have 'tim'" in machine.run("--only", "tim").stderr


def test_uv_is_installed_with_pip_and_follows_its_configuration_file(machine):
    shutil.rmtree(machine.venvs)
    program = zipfile.ZipInfo("uv-0.13.0.data/scripts/uv")
    program.external_attr = 0o100755 << 16
    publish("uv", "0.13.0")
    with zipfile.ZipFile("wheels/uv-0.13.0-py3-none-any.whl", "a") as wheel:
        wheel.writestr(program, f'#!/bin/sh\nexec "{find_uv_bin()}" "$@"\n')
    for wheel in list(Path("wheels").iterdir()):
        page = Path("index", wheel.name.partition("-")[0], "index.html")
        page.parent.mkdir(parents=True, exist_ok=True)
        with page.open("a") as links:
            links.write(f'<a href="{wheel.resolve().as_uri()}">{wheel.name}</a>')
    Path("pip.conf").write_text(f"[global]\nindex-url = {Path('index').resolve().as_uri()}\n")
    del machine.env["PIP_FIND_LINKS"], machine.env["PIP_NO_INDEX"]
    done = machine.run(PIP_CONFIG_FILE="pip.conf", XDG_CACHE_HOME=str(Path("cache").resolve()))
    assert done.returncode == 0, done.stderr
    assert done.stderr.startswith("Installing uv into ")
    assert done.stdout.splitlines()[1:] == ["2.10.0", "1.2"]
    assert not Path("cache").exists()


@pytest.mark.parametrize("scope", ["", "def test(): "])
def test_with_all_a_missing_package_fails_instead_of_skipping(scope):
    shutil.copy(ROOT / "tests/conftest.py", ".")
    Path("test_a.py").write_text(f"import pytest\n{scope}pytest.importorskip('absent')\n")
    Path("test_b.py").write_text("import pytest\ndef test(): pytest.skip('there is no data')\n")
    command = [sys.executable, "-m", "pytest", "--continue-on-collection-errors"]
    env = environment(PYTEST_DISABLE_PLUGIN_AUTOLOAD=1)
    assert "2 skipped" in run_script(*command, env=env).stdout
    done = run_script(*command, env=env | {"MGS_TEST_ALL": "1"})
    assert done.returncode == 1
    assert "1 skipped" in done.stdout
    assert "could not import 'absent'" in done.stdout


@pytest.mark.parametrize("flags", [[], ["--all"]])
def test_run_tests_installs_a_browser_only_for_all_and_says_what_it_left_out(machine, flags):
    mock("cmake", "true")
    mock("ctest", "true")
    mock("failing", 'case $1 in -c) echo failing;; *) echo "all=$MGS_TEST_ALL"; exit 3; esac')
    env = machine.env | {"MGS_PYTHON": "failing", "MGS_BUILD_DIR": os.getcwd()}
    done = run_script(machine.venvs.parent / "run-tests", *flags, env=env)
    assert done.returncode != 0
    assert done.stdout.startswith("all=1\n" if flags else "all=\n")
    assert ("chromium" in done.stderr) == bool(flags)
    assert ("./run-tests --all runs them" in done.stdout) != bool(flags)
