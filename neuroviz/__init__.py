"""Measures from ordinary videos of neurological exams. Heavy libraries load when they are first needed."""

from typing import TYPE_CHECKING, Any

from neuroviz.errors import DataWarning as DataWarning
from neuroviz.errors import InputError as InputError
from neuroviz.lazy import exports

__version__ = "0.1.0"

if TYPE_CHECKING:
    from neuroviz.exams.result import Result as Result
    from neuroviz.recording import Recording as Recording
    from neuroviz.workspace import Workspace as Workspace

_HOMES = {
    "analysis": ("analyze", "load"),
    "assessment": ("Assessment",),
    "io.sensors": ("read_sensors", "with_sensors"),
    "batch": ("run_batch",),
    "suggest": ("suggest_exam",),
    "exams.result": ("Result",),
    "io.keypoint_table": ("write_keypoints",),
    "io.keypoints": ("read_keypoints",),
    "io.tables": ("read_table",),
    "models.tabular": ("evaluate",),
    "paths": ("demo",),
    "recording": ("Recording",),
    "report": ("visit_report",),
    "workspace": ("Workspace",),
}
__all__ = ["DataWarning", "InputError", *(name for names in _HOMES.values() for name in names)]


def __getattr__(name: str) -> Any:
    return exports(__name__, _HOMES, name)


def __dir__() -> list[str]:
    return __all__
