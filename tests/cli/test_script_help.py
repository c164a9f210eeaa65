"""Help and usage errors of every script, on a machine that has nothing but Python."""

import os

import pytest
from setup_support import bare_python, copy_scripts, environment, listing, mock_system, run_script
from support import ROOT

# Each script with something that its help must say.
SCRIPTS = {
    "quickstart": "Fashion-MNIST",
    "run-tests": "MGS_DATA_DIR",
    "hw/asic": "--no-clock-gating",
    "hw/characterize": "--design",
    "hw/fpga": "--fp8",
    "hw/mgs-hw": "replay",
    "hw/prove": "--wide-bits",
    "hw/replay": "--stress",
    "models/a2q/run": "--widths",
    "models/export": "timm/resnet18",
    "models/tokenize": "tokenizer.json",
    "models/train": "--epochs",
    "tests/fuzz/run": "SECONDS",
    "tools/dev/check-packages": "wheel",
    "tools/dev/lint/run": "linter",
    "tools/dev/measure/run": "Pareto fronts",
    "tools/dev/setup/build": "--packages",
    "tools/dev/setup/install-packages": "Debian",
    "tools/dev/setup/with-python": "MGS_PYTHON",
    "tools/scripts/build": "--packages",
}


@pytest.fixture
def harmless():
    """Runs a script, and checks that it installed, built and wrote nothing."""
    checkout, env = copy_scripts(), environment(bare_python())
    mock_system()

    def run(script, *arguments):
        before = listing(checkout)
        done = run_script(os.path.relpath(checkout / script), *arguments, env=env)
        assert "MOCK" not in done.stderr
        assert "Installing" not in done.stderr
        assert listing(checkout) == before
        return done

    return run


def test_no_script_is_left_out():
    checkout = copy_scripts()
    files = [path for path in checkout.rglob("*") if path.is_file()]
    programs = {str(path.relative_to(checkout)) for path in files if os.access(path, os.X_OK)}
    assert programs == set(SCRIPTS)


@pytest.mark.parametrize("script", SCRIPTS)
def test_help_and_an_unknown_flag(harmless, script):
    for flag in "--help", "-h":
        done = harmless(script, flag)
        assert (done.returncode, done.stderr) == (0, "")
        assert done.stdout.lower().startswith("usage: ")
        assert SCRIPTS[script] in done.stdout
    done = harmless(script, "--no-such-flag")
    assert (done.returncode, done.stdout) == (2, "")
    assert ": error: " in done.stderr


@pytest.mark.parametrize(
    ("words", "saying"),
    [
        ("hw/asic streams", "--library"),
        ("models/export", "model"),
        ("models/train --out x --epochs many", "many"),
        ("tests/fuzz/run 10 modle", "modle"),
        ("tools/dev/measure/run sped", "speed"),
        ("tools/dev/measure/run speed --thraeds 2", "--thraeds"),
        ("tools/dev/setup/build --tests fast", "fast"),
        ("tools/dev/setup/build --packages -DX=1", "-DX=1"),
        ("tools/dev/setup/with-python nowhere.txt", "nowhere.txt"),
        ("run-tests --all -D", "needs a value"),
    ],
)
def test_other_usage_errors(harmless, words, saying):
    done = harmless(*words.split())
    assert done.returncode == 2
    assert saying in done.stderr.splitlines()[-1]


def test_an_export_that_would_be_refused_installs_nothing(harmless):
    done = harmless("models/export", "resnet18", "--out", ROOT / "README.md")
    assert done.returncode == 1
    assert "--force" in done.stderr


@pytest.mark.parametrize(("name", "flag"), [("speed", "--rounds"), ("torch", "--limit")])
def test_help_on_one_measurement(harmless, name, flag):
    done = harmless("tools/dev/measure/run", name, "--help")
    assert done.returncode == 0
    assert flag in done.stdout


def test_cmake_options_still_reach_cmake():
    checkout = copy_scripts()
    mock_system()
    options = ["-DA=1", "-D", "B=2", "--fresh", "-Wno-dev"]
    done = run_script(checkout / "tools/dev/setup/build", *options, env=environment(bare_python()))
    assert done.stderr.splitlines()[-1].startswith("MOCK cmake")
    assert done.stderr.endswith(" ".join(options) + "\n")
