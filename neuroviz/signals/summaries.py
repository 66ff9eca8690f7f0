"""Statistics that skip missing values, and are themselves missing (NaN) where too little is left."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

MIN_PAIRS = 3  # two points always lie on a line
_FLAT = 1e-12  # a range this small is rounding, and correlates with nothing

# name: (values needed, function of the values and their positions)
STATISTICS: dict[str, tuple[int, Callable[[np.ndarray, np.ndarray], float]]] = {
    "mean": (1, lambda values, _: values.mean()),
    "median": (1, lambda values, _: np.median(values)),
    "min": (1, lambda values, _: values.min()),
    "max": (1, lambda values, _: values.max()),
    "range": (2, lambda values, _: np.ptp(values)),
    "std": (2, lambda values, _: values.std()),
    "cv": (3, lambda values, _: values.std() / values.mean() if values.mean() > 0 else np.nan),
    "slope": (3, lambda values, positions: np.polyfit(positions, values, 1)[0]),
}


def summarise(values: ArrayLike, statistic: str) -> float:
    """One of the `STATISTICS`, by its name, of the values that are not missing."""
    values = np.asarray(values, float)
    positions = np.flatnonzero(np.isfinite(values))
    needed, function = STATISTICS[statistic]
    return float(function(values[positions], positions)) if len(positions) >= needed else np.nan


def median(values: ArrayLike) -> float:
    """The median of the values that are not missing; NaN, with no warning, if there are none."""
    return summarise(values, "median")


def asymmetry(left: float, right: float) -> float:
    """Hoang's Eq. 1: 0 for equal sides, towards 1 as one vanishes."""
    return abs(right - left) / (right + left) if right + left > 0 else np.nan


def correlation(one: np.ndarray, other: np.ndarray) -> float:
    """Pearson's r where both are seen; NaN if that is too seldom, or either is constant."""
    both = np.isfinite(one) & np.isfinite(other)
    if both.sum() < MIN_PAIRS or np.ptp(one[both]) < _FLAT or np.ptp(other[both]) < _FLAT:
        return np.nan
    return float(np.corrcoef(one[both], other[both])[0, 1])
