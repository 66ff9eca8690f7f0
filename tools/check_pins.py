"""Checks that every pin has a wheel on each system and Python that run.py accepts: python -m tools.check_pins"""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from tempfile import TemporaryDirectory

import run

_GLIBC = "{}_{}".format(*run.OLDEST_GLIBC)
PLATFORMS = (
    f"x86_64-manylinux_{_GLIBC}",
    f"aarch64-manylinux_{_GLIBC}",
    "x86_64-pc-windows-msvc",
    "aarch64-apple-darwin",
)
PURE_PYTHON = "factor-analyzer"  # is published as source only, which needs no compiler


def problem(platform: str, python: str) -> str:
    """What the resolver objects to, or '' where all is well. Nothing is installed."""
    lines = run.REQUIREMENTS.read_text().splitlines()
    pins = "\n".join(line for line in lines if not line.startswith(PURE_PYTHON))
    command = [sys.executable, "-m", "uv", "pip", "install", "--dry-run", "--no-deps", "--no-config", "--no-build"]
    command += ["--python", sys.executable, "--python-platform", platform, "--python-version", python, "-r", "-"]
    environment = os.environ | {"MACOSX_DEPLOYMENT_TARGET": f"{run.OLDEST_MACOS}.0"}
    with TemporaryDirectory() as empty:
        done = subprocess.run(
            [*command, "--target", empty], input=pins, capture_output=True, text=True, env=environment
        )
    return done.stderr if done.returncode else ""


if __name__ == "__main__":
    cases = list(product(PLATFORMS, run.SUPPORTED))
    with ThreadPoolExecutor(4) as pool:
        problems = list(pool.map(lambda case: problem(*case), cases))
    for (platform, python), found in zip(cases, problems, strict=True):
        print(f"{platform}, Python {python}: {found or 'every pin has a wheel'}")
    sys.exit(any(problems))
