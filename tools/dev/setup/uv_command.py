"""Gets uv, which Debian 12 lacks, and runs it with the settings that the user gave pip."""

import ast
import importlib.util
import os
import subprocess
import sys
from pathlib import Path

SETUP = Path(__file__).resolve().parent
VENVS = SETUP.parents[2] / ".venvs"
UV = VENVS / ".uv/bin/uv"
RELEASE = "uv==0.13.*"  # Its minor releases may break a script.
# uv reads none of pip's settings. These are variables, since an address may hold a password.
PIP_SETTINGS = {
    "index-url": "UV_DEFAULT_INDEX",
    "extra-index-url": "UV_INDEX",
    "trusted-host": "UV_INSECURE_HOST",
    "cert": "SSL_CERT_FILE",
    "client-cert": "SSL_CLIENT_CERT",
    "proxy": "ALL_PROXY",
}


def pip() -> list[str]:
    """An environment may lack pip, and then the Python that it was made from has it."""
    if importlib.util.find_spec("pip"):
        return [sys.executable, "-m", "pip"]
    command = [f"{sys.base_prefix}/bin/python3", "-m", "pip"]
    if subprocess.call([command[0], "-c", "import pip"], stderr=subprocess.DEVNULL):
        subprocess.check_call([SETUP / "install-packages", "python3-pip"])
    return command


def install_uv() -> None:
    print(f"Installing uv into {UV.parents[1]}: about 20 MB to download", file=sys.stderr)
    flags = ["--quiet", "--no-cache-dir", "--no-user", "--upgrade", f"--target={UV.parents[1]}"]
    quiet = {"PIP_ROOT_USER_ACTION": "ignore", "PIP_DISABLE_PIP_VERSION_CHECK": "1"}
    variables = dict(os.environ) | quiet | {"PIP_REQUIRE_VIRTUALENV": "0"}
    subprocess.check_call([*pip(), "install", *flags, RELEASE], env=variables, stdout=sys.stderr)


def adopt_pip_settings() -> list[str]:
    """Sets the variables of uv that the user has not, and returns flags for the other settings."""
    listed = subprocess.check_output([*pip(), "config", "list"])
    lines = [line.split("=", 1) for line in listed.decode().splitlines()]
    settings = {
        key.removeprefix(section): ast.literal_eval(value).strip()
        for section in ("global.", "install.", ":env:.")  # The last one wins.
        for key, value in lines
        if key.startswith(section)
    }
    for name, variable in PIP_SETTINGS.items():
        if settings.get(name):
            os.environ.setdefault(variable, settings[name].replace("\n", " "))
    if settings.get("extra-index-url"):
        os.environ.setdefault("UV_INDEX_STRATEGY", "unsafe-best-match")  # as pip chooses
    links = settings.get("find-links", "").split()
    flags = [f"--find-links={each}" for each in links if "://" in each or Path(each).exists()]
    offline = settings.get("no-index", "").lower() in ("1", "true", "yes", "on")
    return [*flags, "--no-index"] if offline else flags


def uv(*arguments: object, silent: bool = False) -> subprocess.CompletedProcess[str]:
    # With the cache beside them, environments share a package's files through hard links.
    defaults = {"UV_CACHE_DIR": str(VENVS / ".cache"), "UV_HTTP_TIMEOUT": "180"}
    return subprocess.run(
        [UV, "--no-python-downloads", "--system-certs", "--color=never", *map(str, arguments)],
        env=defaults | dict(os.environ),
        stdout=subprocess.PIPE if silent else sys.stderr,
        stderr=subprocess.STDOUT if silent else None,
        text=True,
        check=False,
    )
