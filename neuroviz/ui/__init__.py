"""The Streamlit pieces, grouped by the page that they serve, and the server."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_FOLDERS = {
    "shared": ("components", "session", "widgets"),
    "measure": ("clips", "draft", "estimate", "exam_options", "intake", "player", "result_view", "saving"),
    "patients": ("patient_records", "patient_views"),
    "research": ("cohort_source", "cohort_views", "model_views", "script"),
}
# Where each module of version 0.1 is now.
MOVED = {f"{__name__}.{name}": f"{__name__}.{folder}.{name}" for folder, names in _FOLDERS.items() for name in names}
MOVED[f"{__name__}.assessment_views"] = f"{__name__}.fugl_meyer"


class _OldNames(MetaPathFinder, Loader):
    """Importing a module by its old name gives the very module that has the new one."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])


sys.meta_path.append(_OldNames())
