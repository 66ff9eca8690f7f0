"""Measures from ordinary videos of neurological exams. Heavy libraries load when they are first needed."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from neuroviz.errors import InputError

__version__ = "0.1.0"

if TYPE_CHECKING:
    from neuroviz.analysis import analyze, load
    from neuroviz.exams.result import Result
    from neuroviz.io.keypoint_table import write_keypoints
    from neuroviz.io.keypoints import read_keypoints
    from neuroviz.recording import Recording
    from neuroviz.report import visit_report
    from neuroviz.workspace import Workspace

_HOMES = {
    "analyze": "analysis",
    "load": "analysis",
    "Result": "exams.result",
    "write_keypoints": "io.keypoint_table",
    "read_keypoints": "io.keypoints",
    "Recording": "recording",
    "Workspace": "workspace",
    "visit_report": "report",
}
__all__ = [
    "InputError",
    "Recording",
    "Result",
    "Workspace",
    "analyze",
    "load",
    "read_keypoints",
    "visit_report",
    "write_keypoints",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'neuroviz' has no attribute {name!r}")
    return getattr(import_module(f"neuroviz.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
