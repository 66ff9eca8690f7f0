"""Where the app and the demo data are: beside the package in a checkout, inside it once installed."""

import shutil
from pathlib import Path

from neuroviz.errors import InputError

_PACKAGE = Path(__file__).resolve().parent
APP_FOLDER = _PACKAGE / "_app" if (_PACKAGE / "_app").is_dir() else _PACKAGE.parent
WEB = _PACKAGE / "ui" / "web"
DEMO_FOLDER = APP_FOLDER / "data"
DEMO_COHORTS = {"Finger tapping": "cohort_tapping.csv", "Ataxic gait": "cohort_ataxia.csv"}


def demo(name: str) -> Path:
    """The path of one of the simulated clips or cohorts that come with neuroviz."""
    names = sorted(path.name for path in DEMO_FOLDER.iterdir() if path.suffix != ".md")
    if name not in names:
        raise InputError(f"There is no demo called {name!r}; choose one of {', '.join(names)}.")
    return DEMO_FOLDER / name


def copy_notebooks(folder: Path) -> list[Path]:
    """Returns the copies made. A notebook that is already there may hold the reader's work, and stays."""
    new = [path for path in sorted((APP_FOLDER / "notebooks").glob("*.ipynb")) if not (folder / path.name).exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        return [Path(shutil.copyfile(path, folder / path.name)) for path in new]
    except OSError as error:
        raise InputError(f"'{folder}' cannot be written to ({error.strerror}); name another folder.") from error
