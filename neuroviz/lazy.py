"""Lets the lower layers show themselves in a notebook, without knowing the plots that draw them."""

from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any, ClassVar

if TYPE_CHECKING:
    import plotly.graph_objects as go


class Displayed:
    """Gives a class `plot` and its look in a notebook."""

    _displays: ClassVar[Callable[[], ModuleType]]  # the package's __init__ sets it

    def plot(self, *what: str) -> "go.Figure":
        """Draws it.

        Parameters
        ----------
        what
            Keypoints of a Recording, or one signal of a Result. By default, the most telling.

        Returns
        -------
        A Plotly figure.
        """
        return self._display("figure")(self, *what)

    def _repr_html_(self) -> str:
        return self._display("html")(self)

    def _display(self, kind: str) -> Callable[..., Any]:
        return getattr(Displayed._displays(), f"{type(self).__name__.lower()}_{kind}")


def exports(package: str, homes: dict[str, tuple[str, ...]], name: str) -> Any:
    """A package's `__getattr__`, for programs written against version 0.1. neuroviz itself uses lazy-loader."""
    for module, names in homes.items():
        if name in names:
            return getattr(import_module(f"{package}.{module}"), name)
    raise AttributeError(f"module {package!r} has no attribute {name!r}")
