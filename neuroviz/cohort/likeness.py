"""Where `plots.patient` finds `kinds_of`."""

from neuroviz.core.comparability import kinds_of

__all__ = ["kinds_of"]
