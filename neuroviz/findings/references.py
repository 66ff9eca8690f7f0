"""What a measure can stand against: the clinic's own controls, or a published figure."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from neuroviz.core.comparability import as_row, chair_tests, comparable_controls
from neuroviz.core.result import Result
from neuroviz.core.rule import Context
from neuroviz.findings._values import has, per_cycle, value_of

MIN_CONTROLS = 10  # people; with fewer, the interval is too wide to show anything
COVERAGE = 0.99  # of healthy people; an exam has several limits, and 95% each would give one in ten a sign
LONGEST_UP_AND_GO_LEGS = 10  # leg lengths walked; 3 m there and back is about 7, so more is a longer course

UP_AND_GO_SOURCE = "Bohannon 2006 (J Geriatr Phys Ther 29:64): 21 studies of apparently healthy people aged 60 to 99"
SPEED_SOURCE = "Bohannon and Andrews 2011 (Physiotherapy 97:182): healthy adults aged 20 to 99, at their usual pace"
FIVE_STANDS_SOURCE = "Bohannon 2006 (Percept Mot Skills 103:215): 14 studies of people aged 60 to 89"
YOUNGER_STANDS_SOURCE = "Klukowska 2021 (Neurospine 18, issue 4): 172 healthy adults with a mean age of 39"

# Each is by the first and the last year of an age group.
UP_AND_GO_S = {
    (60, 69): (8.1, 7.1, 9.0),
    (70, 79): (9.2, 8.2, 10.2),
    (80, 99): (11.3, 10.0, 12.7),
}  # s: mean, its 95% CI
FIVE_STANDS = {(60, 69): 11.4, (70, 79): 12.6, (80, 89): 14.8}  # s, over which a time is worse than average
YOUNGER_STANDS = 12.39  # s; the authors' upper limit of normal
SPEED = {  # mean m/s
    (20, 29): {"male": 1.36, "female": 1.34},
    (30, 39): {"male": 1.43, "female": 1.34},
    (40, 49): {"male": 1.43, "female": 1.39},
    (50, 59): {"male": 1.43, "female": 1.31},
    (60, 69): {"male": 1.34, "female": 1.24},
    (70, 79): {"male": 1.26, "female": 1.13},
    (80, 99): {"male": 0.97, "female": 0.94},
}
ADULT, ELDER = 18, 60  # years, from which the sources count someone as such
_NONE = "No published reference is known to neuroviz"


@dataclass(frozen=True)
class Reference:
    """What one measure can stand against.

    Parameters
    ----------
    text
        One short line, which says so where there is none.
    source
        The citation with its population, or "".
    outside
        Whether the value lies outside a range for single people. None where there is no such range, or no value:
        a published mean flags nobody.

    Examples
    --------
    >>> from neuroviz.findings import Reference
    >>> Reference("None.").outside is None
    True
    """

    text: str
    source: str = ""
    outside: bool | None = None


@dataclass(frozen=True)
class Interval:
    """Where one more healthy person's value is expected."""

    low: float
    high: float
    people: int


def reference_for(result: Result, column: str, context: Context = Context()) -> Reference:
    """Finds what a measure can stand against: the clinic's controls if there are enough, or else a publication.

    Parameters
    ----------
    result
        The patient's.
    column
        The feature's full name.
    context
        The patient's age and sex, and the controls.

    Returns
    -------
    The reference, or a line that says why there is none.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import simulate
    >>> from neuroviz.findings import Context, reference_for
    >>> result = nv.analyze(simulate.walking().recording(), "gait", height=1.75)
    >>> reference_for(result, "speed", Context(age=72, sex="female")).text
    'Mean at 70 to 79 years: women 1.13 m/s (a mean, not a normal range).'
    """
    if interval := controls_interval(result, column, context):
        return _of_controls(result, column, interval)
    if column not in result.definition.published:
        return Reference(f"{_NONE}.")
    if column == "speed":
        return _of_speed(context)
    if column == "five_stands_time":
        return _of_five_stands(result, context)
    if column == "total_time" and is_up_and_go(result):
        return _of_up_and_go(context)
    if column == "total_time":
        return Reference("No reference: the published times are for one whole up-and-go over 3 m.")
    return Reference(f"{_NONE}.")


def controls_interval(result: Result, column: str, context: Context) -> Interval | None:
    """The prediction interval. Positive measures are taken as log-normal, so that no lower limit falls under 0."""
    values = _control_values(result, column, context)
    if len(values) < MIN_CONTROLS or np.ptp(values) == 0:
        return None
    is_positive = bool((values > 0).all())
    scaled = np.log(values) if is_positive else values
    reach = stdtrit(len(values) - 1, (1 + COVERAGE) / 2) * scaled.std(ddof=1) * math.sqrt(1 + 1 / len(values))
    ends = scaled.mean() + np.array([-reach, reach])
    low, high = np.exp(ends) if is_positive else ends
    return Interval(float(low), float(high), len(values))


def _control_values(result: Result, column: str, context: Context) -> np.ndarray:
    """One for each person."""
    rows = context.controls
    declared = result.definition.columns.get(column)
    if rows is None or column not in rows or not declared:
        return np.array([])
    if declared[0].unit == "count":  # it depends on how long the camera ran
        return np.array([])
    if "quality" in rows:
        rows = rows[rows["quality"] != "unusable"]
    rows = comparable_controls(rows, result)
    values = pd.to_numeric(rows[column], errors="coerce").astype(float)
    if person := next((name for name in ("patient", "person") if name in rows), None):
        values = values.groupby(rows[person].to_numpy()).mean()
    return values[np.isfinite(values)].to_numpy()


def is_usable(result: Result, side: str) -> bool:
    """What has no side may rest on either."""
    return (result.quality_of(side) if side else result.quality) != "unusable"


def _of_controls(result: Result, column: str, interval: Interval) -> Reference:
    feature, side = result.definition.columns[column]
    ends = f"{interval.low:.3g} to {interval.high:.3g} {feature.unit}".strip()
    text = f"Own controls: {ends} ({COVERAGE:.0%} prediction interval)."
    source = f"This clinic's {interval.people} controls, not matched for age or sex"
    if not (has(result, column) and is_usable(result, side)):
        return Reference(text, source)
    return Reference(text, source, not interval.low <= value_of(result, column) <= interval.high)


def is_up_and_go(result: Result) -> bool:
    """Whether the total is that of one test over the usual 3 m, as far as the result tells."""
    if chair_tests(as_row(result)).iloc[0]:
        return False
    return not per_cycle(result, "relative_step_length")["value"].sum() > LONGEST_UP_AND_GO_LEGS


def age_group(table: dict, age: float | None) -> tuple[int, int] | None:
    """The key of a published table that has this age."""
    return next((ages for ages in table if age is not None and ages[0] <= age < ages[1] + 1), None)


def _without_group(table: dict, context: Context, source: str) -> Reference:
    ages = f"ages {min(table)[0]} to {max(table)[1]}"
    if context.age is None:
        return Reference(f"Published for {ages}: give the year of birth.", source)
    return Reference(f"None for this age; published only for {ages}.", source)


def _of_speed(context: Context) -> Reference:
    ages = age_group(SPEED, context.age)
    if not ages:
        return _without_group(SPEED, context, SPEED_SOURCE)
    people = {"female": "women", "male": "men"}
    sexes = [context.sex] if context.sex in people else list(people)
    means = ", ".join(f"{people[sex]} {SPEED[ages][sex]:.2f} m/s" for sex in sexes)
    return Reference(f"Mean at {ages[0]} to {ages[1]} years: {means} (a mean, not a normal range).", SPEED_SOURCE)


def _of_up_and_go(context: Context) -> Reference:
    ages = age_group(UP_AND_GO_S, context.age)
    if not ages:
        return _without_group(UP_AND_GO_S, context, UP_AND_GO_SOURCE)
    mean, low, high = UP_AND_GO_S[ages]
    interval = f"95% confidence interval of the mean {low} to {high} s, not a normal range"
    return Reference(f"Mean over 3 m at {ages[0]} to {ages[1]} years: {mean} s ({interval}).", UP_AND_GO_SOURCE)


def _of_five_stands(result: Result, context: Context) -> Reference:
    if context.age is not None and ADULT <= context.age < ELDER:
        is_known = has(result, "five_stands_time") and is_usable(result, "")
        outside = value_of(result, "five_stands_time") > YOUNGER_STANDS if is_known else None
        return Reference(f"Upper limit of normal in adults: {YOUNGER_STANDS:.1f} s.", YOUNGER_STANDS_SOURCE, outside)
    ages = age_group(FIVE_STANDS, context.age)
    if not ages:
        return _without_group(FIVE_STANDS, context, FIVE_STANDS_SOURCE)
    text = f"Over {FIVE_STANDS[ages]} s is worse than average at {ages[0]} to {ages[1]} years (not a normal range)."
    return Reference(text, FIVE_STANDS_SOURCE)
