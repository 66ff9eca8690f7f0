"""`neuroviz doctor`: checks the installation and the workspace. What it prints holds no patient's data."""

import os
import platform
import re
import shutil
import sqlite3
import sys
import time
from collections.abc import Callable
from functools import partial
from importlib import import_module, metadata
from pathlib import Path

from neuroviz.core.cores import available_cores
from neuroviz.core.errors import InputError
from neuroviz.io.files import PathLike
from neuroviz.paths import demo
from neuroviz.version import __version__

_PACKAGES = (
    *("ai-edge-litert", "av", "opencv-python-headless", "opencv-contrib-python", "opencv-python", "mediapipe"),
    *("numpy", "scipy", "pandas", "streamlit", "plotly", "scikit-learn", "statsmodels", "lightgbm", "shap"),
)
_DEMO, _DEMO_TAPS = "tapping_normal.mp4", (16, 17)  # left and right, as they were simulated
_MIN_FREE_GB = 1  # room for a kept video, its preview and a backup


def examine(workspace: PathLike | None, say: Callable[[str], object]) -> bool:
    """Says a line for each check, and returns whether all passed."""
    say(f"neuroviz {__version__}, Python {platform.python_version()}, SQLite {sqlite3.sqlite_version}")
    say(f"{platform.platform()}, {platform.machine()}, {available_cores()} cores")
    say(", ".join(filter(None, map(_installed, _PACKAGES))))
    checks: dict[str, Callable[[], str]] = {
        "Measuring": _measure_demo,
        "App": _load_app,
        "Workspace": partial(_check_workspace, workspace),
    }
    failures = 0
    for name, check in checks.items():
        try:
            line = f"ok      {name}: {check()}"
        except Exception as error:  # whatever is broken, the other checks and the report are still wanted
            cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            line, failures = f"FAILED  {name}: {cause}", failures + 1
        say(_redact_paths(line, workspace))
    return not failures


def _installed(package: str) -> str:
    try:
        return f"{package} {metadata.version(package)}"
    except metadata.PackageNotFoundError:
        return ""


def _redact_paths(line: str, workspace: PathLike | None) -> str:
    """Hides the workspace and home folders, which may be named after a patient or the user."""
    for chosen in filter(None, (workspace, os.environ.get("NEUROVIZ_WORKSPACE"))):
        folder = Path(chosen).expanduser().absolute()
        line = line.replace(str(folder.resolve()), "FOLDER").replace(str(folder), "FOLDER")
        line = line.replace(f"'{folder.name}'", "FOLDER")
    return re.sub(rf"{re.escape(str(Path.home()))}(?=[\\/])", "~", line)


def _measure_demo() -> str:
    from neuroviz.analysis import analyze

    start = time.perf_counter()
    features = analyze(demo(_DEMO), "finger-tapping").features
    taps = (features["tap_count_left"], features["tap_count_right"])
    if taps != _DEMO_TAPS:
        raise InputError(f"The demo clip gave {taps} taps for {_DEMO_TAPS}. Do not rely on this installation.")
    return f"the demo clip gave its {taps[0]:.0f} and {taps[1]:.0f} taps, in {time.perf_counter() - start:.1f} s"


def _load_app() -> str:
    import_module("neuroviz.ui.server")
    return "its server loads"


def _check_workspace(named: PathLike | None) -> str:
    from neuroviz.workspace import archive
    from neuroviz.workspace.database import (
        DATABASE,
        FORMAT,
        is_database_intact,
        is_folder_private,
        is_workspace,
        newest_intact_backup,
    )
    from neuroviz.workspace.store import Workspace, resolve_folder

    if not is_workspace(resolve_folder(named)):
        return "there is none yet; the first save makes it"
    workspace = Workspace(named)
    folder, rows = workspace.folder, workspace.recordings()
    free = shutil.disk_usage(folder).free / 1024**3
    problems = []
    if not is_database_intact(folder / DATABASE):
        problems.append("Its database is damaged; run: neuroviz restore")
    if broken := archive.broken_recordings(folder):
        problems.append(broken)
    if sys.platform != "win32" and not is_folder_private(folder):
        problems.append("Other users of this computer can open it; move it to a disk that knows file rights.")
    if not os.access(folder, os.W_OK):
        problems.append("It cannot be written to; check its rights.")
    if free < _MIN_FREE_GB:
        problems.append(f"Only {free:.1f} GB are free; make room.")
    if problems:
        raise InputError(" ".join(problems))
    backup = newest_intact_backup(folder)
    return (
        f"{workspace.place}, format {FORMAT}; {len(rows)} recordings, {len(workspace.bin())} deletions in the bin, "
        f"{len(workspace.strays())} files without a record; {'a whole' if backup else 'no'} backup; {free:.0f} GB free"
    )
