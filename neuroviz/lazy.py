"""Offers names and figures without loading the heavy libraries behind them until they are used."""

from importlib import import_module
from typing import Any


def exports(package: str, homes: dict[str, tuple[str, ...]], name: str) -> Any:
    """For a package's `__getattr__`. `homes` gives the names that each of its modules offers."""
    for module, names in homes.items():
        if name in names:
            return getattr(import_module(f"{package}.{module}"), name)
    raise AttributeError(f"module {package!r} has no attribute {name!r}")


class Displayed:
    """Gives a class its look in a notebook, from plots/notebook.py."""

    def plot(self, *what: str) -> Any:
        """A Plotly figure. Name keypoints of a Recording, or a signal of a Result, to see those."""
        return self._from_plots("figure")(self, *what)

    def _repr_html_(self) -> str:
        return self._from_plots("html")(self)

    def _from_plots(self, kind: str) -> Any:
        return getattr(import_module("neuroviz.plots.notebook"), f"{type(self).__name__.lower()}_{kind}")
