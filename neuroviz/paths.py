"""Where the app and the demo data are: beside the package in a checkout, inside it once installed."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
APP_FOLDER = _PACKAGE / "_app" if (_PACKAGE / "_app").is_dir() else _PACKAGE.parent
WEB = _PACKAGE / "ui" / "web"
DEMO_FOLDER = APP_FOLDER / "data"
