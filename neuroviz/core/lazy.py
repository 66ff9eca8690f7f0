"""Conveniences such as `result.plot()`, whose work is done by a layer above the class that offers them."""

from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import plotly.graph_objects as go


def higher_layer(name: str) -> ModuleType:
    """The module `neuroviz.<name>`, imported on first use. docs/architecture.md lists the few callers."""
    return import_module(f"neuroviz.{name}")


class Displayed:
    """Gives a class `plot`, and its HTML display in a notebook."""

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
        return getattr(higher_layer("plots.notebook"), f"{type(self).__name__.lower()}_{kind}")
