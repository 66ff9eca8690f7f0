"""Where things are: the app and the demos (beside the package, or inside it once installed), and the user's folders."""

import os
import shutil
import sys
from pathlib import Path

from neuroviz.core.errors import InputError
from neuroviz.io.files import atomic_write, writing

_PACKAGE = Path(__file__).resolve().parent
APP_FOLDER = _PACKAGE / "_app" if (_PACKAGE / "_app").is_dir() else _PACKAGE.parent
WEB = _PACKAGE / "ui" / "web"
DEMO_FOLDER = APP_FOLDER / "data"
DEMO_COHORTS = {"Finger tapping": "cohort_tapping.csv", "Ataxic gait": "cohort_ataxia.csv"}


def demo(name: str) -> Path:
    """Finds one of the simulated clips or cohorts that come with neuroviz.

    Parameters
    ----------
    name
        Its file name. A wrong one gives an error that lists them all.

    Returns
    -------
    Its path.

    Examples
    --------
    >>> import neuroviz as nv
    >>> nv.demo("gait_normal.mp4").is_file()
    True
    """
    names = sorted(path.name for path in DEMO_FOLDER.iterdir() if path.suffix != ".md" and path.name[0] != ".")
    if name not in names:
        raise InputError(f"There is no demo called {name!r}; choose one of {', '.join(names)}.")
    return DEMO_FOLDER / name


def user_data() -> Path:
    return _user_folder("AppData/Local", "Library/Application Support", "XDG_DATA_HOME", ".local/share") / "neuroviz"


def user_cache() -> Path:
    return _user_folder("AppData/Local", "Library/Caches", "XDG_CACHE_HOME", ".cache") / "neuroviz-cache"


def _user_folder(windows: str, mac: str, variable: str, linux: str) -> Path:
    if sys.platform == "darwin":
        return Path.home() / mac
    named, usual = ("LOCALAPPDATA", windows) if sys.platform == "win32" else (variable, linux)
    return Path(os.environ.get(named) or Path.home() / usual)


def copy_notebooks(folder: Path) -> list[Path]:
    """Returns the copies made. A notebook that is already there may hold the reader's work, and stays."""
    originals = sorted((APP_FOLDER / "notebooks").glob("[!.]*.ipynb"))
    new = [path for path in originals if not (folder / path.name).exists()]
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    for original in new:
        with atomic_write(folder / original.name) as partial:
            shutil.copyfile(original, partial)
    return [folder / original.name for original in new]
