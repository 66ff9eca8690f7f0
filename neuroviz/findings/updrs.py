"""Sets a repeated movement's findings against the criteria of MDS-UPDRS items 3.4 to 3.8. It gives no score."""

import numpy as np
import pandas as pd

from neuroviz.core.result import Result
from neuroviz.core.skeleton import SIDES
from neuroviz.signals.cycles import DECREMENT_LEAST_CYCLES, MIN_INTERVALS, decrement_onset

RATED_CYCLES = 10  # the scale asks for ten movements
MIN_CYCLES = 5  # half of those; fewer are not set against the scale
FREEZE_S = 2.0  # s; the scale does not say how long "a longer arrest" is
MAX_HALTS_SLIGHT = 2  # interruptions that fit the scale's level 1
MAX_HALTS_MILD = 5  # and its level 2
SLOWING_INTERVALS = 3  # averaged at each end, so that one odd interval decides little
LAST_EARLY_CYCLE = 3  # a decrement from here or before is our reading of the scale's level 3
LAST_MIDWAY_CYCLE = 7  # and of its level 2


def criteria(result: Result) -> pd.DataFrame:
    """A row per side and criterion, over the first ten cycles, which are those that the scale rates."""
    rows = []
    for side in SIDES:
        own = result.cycles[result.cycles["side"] == side]
        cycles = own[:RATED_CYCLES]
        if len(cycles) >= MIN_CYCLES and cycles["interval"].count() >= MIN_INTERVALS:
            findings = {
                "Interruptions": _interruptions(cycles, later=own["interruption"][RATED_CYCLES:].sum()),
                "Slowing": _slowing(cycles),
                "Decrement": _decrement(cycles),
            }
            rows += [(side, criterion, *finding) for criterion, finding in findings.items()]
    return pd.DataFrame(rows, columns=["Side", "Criterion", f"In the first {RATED_CYCLES}", "Fits the level"])


def _interruptions(cycles: pd.DataFrame, later: int) -> tuple[str, str]:
    halts = cycles.loc[cycles["interruption"], "interval"]
    unrated = f" (and {later} after the first {RATED_CYCLES}, which the scale does not rate)" if later else ""
    if halts.empty:
        return f"none{unrated}", "0"
    has_frozen = halts.max() - cycles["interval"].median() >= FREEZE_S
    if has_frozen or len(halts) > MAX_HALTS_MILD:
        level = "3"
    elif len(halts) > MAX_HALTS_SLIGHT:
        level = "2"
    else:
        level = "1"
    return f"{len(halts)}, the longest of {halts.max():.1f} s{unrated}", level


def _slowing(cycles: pd.DataFrame) -> tuple[str, str]:
    intervals = cycles.loc[~cycles["interruption"], "interval"].dropna()
    change = intervals[-SLOWING_INTERVALS:].mean() / intervals[:SLOWING_INTERVALS].mean() - 1
    percent = f"{change:+.0%}" if np.round(100 * change) else "0%"  # no change has no sign
    return (
        f"{1 / intervals.median():.1f} a second; the last intervals differ by {percent} from the first",
        "clinician's judgement",
    )


def _decrement(cycles: pd.DataFrame) -> tuple[str, str]:
    if cycles["amplitude"].count() < DECREMENT_LEAST_CYCLES:
        return "too few amplitudes", ""
    onset = decrement_onset(cycles["amplitude"].to_numpy())
    if np.isnan(onset):
        return "none that lasts", "0"
    if onset <= LAST_EARLY_CYCLE:
        return f"from number {onset:.0f}, right after the start", "3"
    if onset <= LAST_MIDWAY_CYCLE:
        return f"from number {onset:.0f}, midway", "2"
    return f"from number {onset:.0f}, near the end", "1"
