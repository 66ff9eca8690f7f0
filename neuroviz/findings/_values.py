"""Looks up what a rule needs in a result."""

import math

import numpy as np
import pandas as pd

from neuroviz.core.result import Result


def value_of(result: Result, name: str, side: str = "") -> float:
    """NaN also for a feature that an earlier version did not have."""
    value = result.features.get(f"{name}_{side}" if side else name)
    return math.nan if value is None else value


def has(result: Result, name: str, side: str = "") -> bool:
    return math.isfinite(value_of(result, name, side))


def per_cycle(result: Result, column: str, side: str = "") -> pd.DataFrame:
    """The `start`, `end` and `value` of each cycle that has a value in the column."""
    cycles = result.cycles
    if column not in cycles:
        return pd.DataFrame(columns=["start", "end", "value"], dtype=float)
    values = cycles[column].to_numpy(float, na_value=np.nan)
    kept = ~np.isnan(values)
    if side:
        kept &= cycles["side"].to_numpy() == side
    times = {name: cycles[name].to_numpy()[kept] for name in ("start", "end")}
    return pd.DataFrame({**times, "value": values[kept]}, cycles.index[kept])


def span_of(table: pd.DataFrame) -> tuple[float, float] | None:
    """From the first `start` to the last `end`."""
    times = np.concatenate([table[name].to_numpy(float, na_value=np.nan) for name in ("start", "end")])
    times = times[~np.isnan(times)]
    return (float(times.min()), float(times.max())) if len(times) else None


def counted(count: float, noun: str) -> str:
    """Such as "one halt", "two halts" and "12 halts"."""
    words = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
    number = round(count)
    return f"{words[number] if number < len(words) else number} {noun}{'' if number == 1 else 's'}"
