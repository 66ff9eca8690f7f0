"""Comparisons with the public recordings. The tests assert on these; `python -m validation` prints the figures."""

import os
from pathlib import Path

VARIABLE = "NEUROVIZ_REFERENCE_DATA"


def reference_folder() -> Path:
    if not os.environ.get(VARIABLE):
        raise SystemExit(f"Set {VARIABLE} to the folder with the reference recordings.")
    return Path(os.environ[VARIABLE])
