"""Sets a repeated movement's findings against the criteria of MDS-UPDRS items 3.4 to 3.8. It gives no score."""

import numpy as np
import pandas as pd

from neuroviz.exams.result import Result
from neuroviz.signals.cycles import decrement_onset
from neuroviz.skeleton import SIDES

RATED_CYCLES = 10
FREEZE_SECONDS = 2.0  # the scale does not say how long "a longer arrest" is


def criteria(result: Result) -> pd.DataFrame:
    """A row per side and criterion, over the first ten cycles, which are those that the scale rates."""
    rows = []
    for side in SIDES:
        own = result.cycles[result.cycles["side"] == side]
        cycles = own[:RATED_CYCLES]
        if len(cycles) >= 5 and cycles["interval"].count() >= 3:
            findings = {
                "Interruptions": _interruptions(cycles, later=own["interruption"][RATED_CYCLES:].sum()),
                "Slowing": _slowing(cycles),
                "Decrement": _decrement(cycles),
            }
            rows += [(side, criterion, *finding) for criterion, finding in findings.items()]
    return pd.DataFrame(rows, columns=["Side", "Criterion", f"In the first {RATED_CYCLES}", "Fits the level"])


def _interruptions(cycles: pd.DataFrame, later: int) -> tuple[str, str]:
    halts = cycles.loc[cycles["interruption"], "interval"]
    unrated = f" (and {later} after the first {RATED_CYCLES}, which the scale does not rate)" * bool(later)
    if halts.empty:
        return f"none{unrated}", "0"
    has_frozen = halts.max() - cycles["interval"].median() >= FREEZE_SECONDS
    level = 3 if has_frozen or len(halts) > 5 else 2 if len(halts) > 2 else 1
    return f"{len(halts)}, the longest of {halts.max():.1f} s{unrated}", str(level)


def _slowing(cycles: pd.DataFrame) -> tuple[str, str]:
    intervals = cycles.loc[~cycles["interruption"], "interval"].dropna()
    change = intervals[-3:].mean() / intervals[:3].mean() - 1
    return (
        f"{1 / intervals.median():.1f} a second; the last intervals differ by {change:+.0%} from the first",
        "clinician's judgement",
    )


def _decrement(cycles: pd.DataFrame) -> tuple[str, str]:
    if cycles["amplitude"].count() < 5:
        return "too few amplitudes", ""
    onset = decrement_onset(cycles["amplitude"].to_numpy())
    if np.isnan(onset):
        return "none that lasts", "0"
    where, level = ("right after the start", 3) if onset <= 3 else ("midway", 2) if onset <= 7 else ("near the end", 1)
    return f"from number {onset:.0f}, {where}", str(level)
