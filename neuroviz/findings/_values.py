"""Reads values from a result and puts them into words, for the rules."""

import math

import numpy as np
import pandas as pd

from neuroviz.core.result import Result


def value_of(result: Result, name: str, side: str = "") -> float:
    """NaN if it is missing, or if the stored result is older than the feature."""
    value = result.features.get(f"{name}_{side}" if side else name)
    return math.nan if value is None else value


def has_value(result: Result, name: str, side: str = "") -> bool:
    return math.isfinite(value_of(result, name, side))


def cycle_values(result: Result, column: str, side: str = "") -> pd.DataFrame:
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


def time_span(table: pd.DataFrame) -> tuple[float, float] | None:
    times = np.concatenate([table[name].to_numpy(float, na_value=np.nan) for name in ("start", "end")])
    times = times[~np.isnan(times)]
    return (float(times.min()), float(times.max())) if len(times) else None


def count_in_words(count: float, noun: str) -> str:
    """Such as "one halt", "two halts" and "12 halts"."""
    words = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
    number = round(count)
    return f"{words[number] if number < len(words) else number} {noun}{'' if number == 1 else 's'}"


def format_values(result: Result, templates: dict[str, str], side: str = "", separator: str = ", ") -> str:
    """Fills in each feature's template, and skips the features that are missing."""
    known = [name for name in templates if has_value(result, name, side)]
    return separator.join(templates[name].format(value_of(result, name, side)) for name in known)
