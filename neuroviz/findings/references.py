"""Reference values for a measure: the clinic's own controls, or a published figure."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from neuroviz.core.comparability import as_row, chair_tests, comparable_controls
from neuroviz.core.result import Result, quality_for
from neuroviz.core.rule import Context
from neuroviz.findings._values import cycle_values, has_value, value_of

MIN_CONTROLS = 10  # people; with fewer, the interval is too wide to show anything
COVERAGE = 0.99  # of healthy people; an exam has several limits, and 95% each would give one in ten a sign
MAX_UP_AND_GO_LEG_LENGTHS = 10  # 3 m there and back is about 7, so more is a longer course

UP_AND_GO_SOURCE = "Bohannon 2006 (J Geriatr Phys Ther 29:64): 21 studies of apparently healthy people aged 60 to 99"
SPEED_SOURCE = "Bohannon and Andrews 2011 (Physiotherapy 97:182): healthy adults aged 20 to 99, at their usual pace"
FIVE_STANDS_SOURCE = "Bohannon 2006 (Percept Mot Skills 103:215): 14 studies of people aged 60 to 89"
YOUNGER_STANDS_SOURCE = "Klukowska 2021 (Neurospine 18, issue 4): 172 healthy adults with a mean age of 39"

# The keys are the first and the last year of an age group. For the up-and-go: the mean, and its 95% CI.
UP_AND_GO_S = {(60, 69): (8.1, 7.1, 9.0), (70, 79): (9.2, 8.2, 10.2), (80, 99): (11.3, 10.0, 12.7)}
FIVE_STANDS_S = {(60, 69): 11.4, (70, 79): 12.6, (80, 89): 14.8}  # a longer time is worse than average
MAX_YOUNGER_STANDS_S = 12.39  # the authors' upper limit of normal
SPEED_M_PER_S = {  # means
    (20, 29): {"male": 1.36, "female": 1.34},
    (30, 39): {"male": 1.43, "female": 1.34},
    (40, 49): {"male": 1.43, "female": 1.39},
    (50, 59): {"male": 1.43, "female": 1.31},
    (60, 69): {"male": 1.34, "female": 1.24},
    (70, 79): {"male": 1.26, "female": 1.13},
    (80, 99): {"male": 0.97, "female": 0.94},
}
ADULT_YEARS, OLDER_ADULT_YEARS = 18, 60  # where the sources' age groups begin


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
class PredictionInterval:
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
        return _controls_reference(result, column, interval)
    is_published = column in result.definition.published
    if is_published and column == "speed":
        return _speed_reference(context)
    if is_published and column == "five_stands_time":
        return _five_stands_reference(result, context)
    if is_published and column == "total_time":
        return _up_and_go_reference(result, context)
    return Reference("No published reference is known to neuroviz.")


def controls_interval(result: Result, column: str, context: Context) -> PredictionInterval | None:
    """Where one more healthy person is expected. Positive measures are taken as log-normal, to stay above 0."""
    values = _control_values(result, column, context)
    if len(values) < MIN_CONTROLS or np.ptp(values) == 0:
        return None
    is_positive = bool((values > 0).all())
    scaled = np.log(values) if is_positive else values
    half_width = stdtrit(len(values) - 1, (1 + COVERAGE) / 2) * scaled.std(ddof=1) * math.sqrt(1 + 1 / len(values))
    ends = scaled.mean() + np.array([-half_width, half_width])
    low, high = np.exp(ends) if is_positive else ends
    return PredictionInterval(float(low), float(high), len(values))


def _control_values(result: Result, column: str, context: Context) -> np.ndarray:
    """Mean value of each control, so that repeats count once."""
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
    """A feature without a side is usable only if both sides are."""
    return quality_for(result, side) != "unusable"


def _controls_reference(result: Result, column: str, interval: PredictionInterval) -> Reference:
    feature, side = result.definition.columns[column]
    ends = f"{interval.low:.3g} to {interval.high:.3g} {feature.unit}".strip()
    text = f"Own controls: {ends} ({COVERAGE:.0%} prediction interval)."
    source = f"This clinic's {interval.people} controls, not matched for age or sex"
    if not (has_value(result, column) and is_usable(result, side)):
        return Reference(text, source)
    return Reference(text, source, not interval.low <= value_of(result, column) <= interval.high)


def is_up_and_go(result: Result) -> bool:
    """Whether the total is that of one test over the usual 3 m, as far as the result tells."""
    if chair_tests(as_row(result)).iloc[0]:
        return False
    return not cycle_values(result, "relative_step_length")["value"].sum() > MAX_UP_AND_GO_LEG_LENGTHS


def age_group(table: dict, age: float | None) -> tuple[int, int] | None:
    """The key of a published table that has this age."""
    return next((ages for ages in table if age is not None and ages[0] <= age < ages[1] + 1), None)


def _no_age_group(table: dict, context: Context, source: str) -> Reference:
    ages = f"ages {min(table)[0]} to {max(table)[1]}"
    if context.age is None:
        return Reference(f"Published for {ages}: give the year of birth.", source)
    return Reference(f"None for this age; published only for {ages}.", source)


def _speed_reference(context: Context) -> Reference:
    ages = age_group(SPEED_M_PER_S, context.age)
    if not ages:
        return _no_age_group(SPEED_M_PER_S, context, SPEED_SOURCE)
    people = {"female": "women", "male": "men"}
    sexes = [context.sex] if context.sex in people else list(people)
    means = ", ".join(f"{people[sex]} {SPEED_M_PER_S[ages][sex]:.2f} m/s" for sex in sexes)
    return Reference(f"Mean at {ages[0]} to {ages[1]} years: {means} (a mean, not a normal range).", SPEED_SOURCE)


def _up_and_go_reference(result: Result, context: Context) -> Reference:
    if not is_up_and_go(result):
        return Reference("No reference: the published times are for one whole up-and-go over 3 m.")
    ages = age_group(UP_AND_GO_S, context.age)
    if not ages:
        return _no_age_group(UP_AND_GO_S, context, UP_AND_GO_SOURCE)
    mean, low, high = UP_AND_GO_S[ages]
    interval = f"95% confidence interval of the mean {low} to {high} s, not a normal range"
    return Reference(f"Mean over 3 m at {ages[0]} to {ages[1]} years: {mean} s ({interval}).", UP_AND_GO_SOURCE)


def _five_stands_reference(result: Result, context: Context) -> Reference:
    if context.age is not None and ADULT_YEARS <= context.age < OLDER_ADULT_YEARS:
        is_known = has_value(result, "five_stands_time") and is_usable(result, "")
        outside = value_of(result, "five_stands_time") > MAX_YOUNGER_STANDS_S if is_known else None
        text = f"Upper limit of normal in adults: {MAX_YOUNGER_STANDS_S:.1f} s."
        return Reference(text, YOUNGER_STANDS_SOURCE, outside)
    ages = age_group(FIVE_STANDS_S, context.age)
    if not ages:
        return _no_age_group(FIVE_STANDS_S, context, FIVE_STANDS_SOURCE)
    text = f"Over {FIVE_STANDS_S[ages]} s is worse than average at {ages[0]} to {ages[1]} years (not a normal range)."
    return Reference(text, FIVE_STANDS_SOURCE)
