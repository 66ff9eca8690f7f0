"""Lets a package offer names without loading the heavy libraries behind them until they are used."""

from importlib import import_module
from typing import Any


def exports(package: str, homes: dict[str, tuple[str, ...]], name: str) -> Any:
    """For a package's `__getattr__`. `homes` gives the names that each of its modules offers."""
    for module, names in homes.items():
        if name in names:
            return getattr(import_module(f"{package}.{module}"), name)
    raise AttributeError(f"module {package!r} has no attribute {name!r}")
