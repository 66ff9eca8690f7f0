"""Sets a repeated movement's findings against the criteria of MDS-UPDRS items 3.4 to 3.8. It gives no score."""

import math

import pandas as pd

from neuroviz.core.result import Result, cycle_count
from neuroviz.core.rule import Context
from neuroviz.core.skeleton import SIDES
from neuroviz.findings._values import cycle_values, value_of
from neuroviz.findings.judging import RuleOutcome, apply_rules
from neuroviz.findings.repetitive import halted_cycles

RATED_CYCLES = 10  # the scale asks for ten movements
MIN_RATED_CYCLES = 5  # half of those; fewer are not set against the scale
MIN_FREEZE_S = 2.0  # the scale does not say how long "a longer arrest" is
MAX_HALTS_SLIGHT = 2  # interruptions that fit the scale's level 1
MAX_HALTS_MILD = 5  # and its level 2
LAST_EARLY_CYCLE = 3  # a decrement from here or before is our reading of the scale's level 3
LAST_MIDWAY_CYCLE = 7  # and of its level 2
_UNRATED = f"after the first {RATED_CYCLES}, which the scale does not rate"
_UNGRADED = "clinician's judgement"


def criteria(result: Result) -> pd.DataFrame:
    """A row per side and criterion. It grades the signs of `findings_of`, and looks for none of its own."""
    outcome = apply_rules(result, Context())
    graders = {"Interruptions": _interruptions, "Slowing": _slowing, "Decrement": _decrement}
    rows = [
        (side, criterion, *grade(outcome, side))
        for side in SIDES
        if (side, "halts") in outcome.assessed and cycle_count(result, side) >= MIN_RATED_CYCLES
        for criterion, grade in graders.items()
    ]
    return pd.DataFrame(rows, columns=["Side", "Criterion", "Found", "Fits the level"])


def _interruptions(outcome: RuleOutcome, side: str) -> tuple[str, str]:
    halts = halted_cycles(outcome.result, side)
    rated = halts.loc[halts["number"] <= RATED_CYCLES, "interval"]
    later = len(halts) - len(rated)
    unrated = f" (and {later} {_UNRATED})" if later else ""
    if rated.empty:
        return f"none{unrated}", "0"
    usual = cycle_values(outcome.result, "interval", side)["value"].median()
    if rated.max() - usual >= MIN_FREEZE_S or len(rated) > MAX_HALTS_MILD:
        level = "3"
    elif len(rated) > MAX_HALTS_SLIGHT:
        level = "2"
    else:
        level = "1"
    longest = f", the longest of {rated.max():.1f} s" if rated.notna().all() else ""
    return f"{len(rated)}{longest}{unrated}", level


def _slowing(outcome: RuleOutcome, side: str) -> tuple[str, str]:
    words = []
    if rate := outcome.assessed.get((side, "speed")):
        words.append(f"{rate:.1f} a second")
    if (fall := outcome.assessed.get((side, "slowing"))) is not None:
        percent = f"{-fall:+.0%}" if round(100 * fall) else "0%"  # not "+0%" or "-0%"
        words.append(f"the last rates differ by {percent} from the first")
    return "; ".join(words), _UNGRADED


def _decrement(outcome: RuleOutcome, side: str) -> tuple[str, str]:
    if (side, "decrement") not in outcome.assessed:
        return "too few amplitudes", ""
    if not any((each.finding.sign, each.finding.side) == ("decrement", side) for each in outcome.signs):
        return "none over the limit", "0"
    fall = f"{outcome.assessed[side, 'decrement']:.0%}"
    onset = value_of(outcome.result, "decrement_onset", side)
    if math.isnan(onset):
        return f"{fall}, with no clear onset", _UNGRADED
    found = f"{fall} from number {onset:.0f}"
    if onset <= LAST_EARLY_CYCLE:
        return f"{found}, right after the start", "3"
    if onset <= LAST_MIDWAY_CYCLE:
        return f"{found}, midway", "2"
    if onset <= RATED_CYCLES:
        return f"{found}, near the end", "1"
    return f"{found}, {_UNRATED}", "0"
