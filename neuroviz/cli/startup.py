"""Shortens the start and the end of a process that measures one file, which can outlast the measuring."""

import atexit
import gc
import os
from importlib import import_module


def hasten() -> None:
    """For a process of our own only, and before numpy is imported: it changes how the whole process runs."""
    # The matrices are small. Threads for them would only spin, on the cores that the tracker needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # What the libraries define stays to the end, so searching it for garbage is wasted.
    gc.disable()
    import_module("neuroviz.analysis")
    gc.freeze()
    gc.enable()
    atexit.register(gc.freeze)
