"""Measures from ordinary videos of neurological exams. Start with `help(neuroviz.analyze)`.

The names are listed in __init__.pyi. Each loads its libraries when it is first used.
"""

from types import ModuleType

import lazy_loader

from neuroviz.lazy import Displayed
from neuroviz.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def _displays() -> ModuleType:
    from neuroviz.plots import notebook

    return notebook


Displayed._displays = _displays
