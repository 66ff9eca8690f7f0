"""When two recordings can be compared, and what differs between them. A recording is a row of a cohort table."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from neuroviz.core.result import Result
from neuroviz.core.skeleton import OTHER_SIDE, SIDES

# The columns that must be equal in two comparable recordings, each with its label in messages.
KINDS = {
    "exam": "exam",
    "condition": "state",
    "view": "view",
    "tremor_kind": "kind of tremor",
    "item": "item",
    "measured_side": "side",
    "test": "test",
}
# The kinds that must also be equal to compare across treatment states, or with controls.
_PROCEDURE = ("view", "tremor_kind", "item", "test")
SETTINGS = ("view", "tremor_kind", "item", "measured_side", "direction")  # for `Workspace.table` to add
_CHAIR_TEST_COLUMNS = ["stand_count", "five_stands_time"]
# A difference in these is reported, but does not prevent a comparison.
_MINOR_KINDS = {"direction": "direction of the walk", "device": "device", "version": "version of neuroviz"}
_MOVEMENT_COUNTS = ("tap_count", "movement_count", "stomp_count", "roll_count")
MAX_DOSE_GAP_MINUTES = 60  # about as long as a dose of levodopa takes to reach its peak


def as_row(result: Result) -> pd.DataFrame:
    return pd.DataFrame([{"exam": result.exam, **result.settings, **result.features}])


def kinds_of(table: pd.DataFrame) -> pd.DataFrame:
    """Each row's `KINDS` as text, which is empty where the table does not say."""
    return _as_text(table, KINDS).assign(test=chair_tests(table))


def chair_tests(table: pd.DataFrame) -> pd.Series:
    """Which chair test each row is; "" for an up-and-go. One exam covers them all, but their times differ."""
    stands, five_stands, total = table.reindex(columns=[*_CHAIR_TEST_COLUMNS, "total_time"]).astype(float).to_numpy().T
    is_several = stands > 1
    tests = np.select(
        [np.isfinite(five_stands), is_several & np.isfinite(total), is_several],
        ["repeated stands", "several stands and a walk", "repeated stands"],
        "",
    )
    return pd.Series(tests, table.index, dtype=str)


def is_comparable(table: pd.DataFrame, row: pd.DataFrame, kinds: Iterable[str] = KINDS) -> pd.Series:
    """Marks the rows of `table` that equal the one `row` in these kinds."""
    names = list(kinds)
    return kinds_of(table)[names].eq(kinds_of(row)[names].iloc[0]).all(axis=1)


def comparable_controls(controls: pd.DataFrame, result: Result) -> pd.DataFrame:
    """The controls with the result's exam and procedure. A column that their table lacks counts as equal."""
    stated = {*controls, "test"} if controls.columns.isin(_CHAIR_TEST_COLUMNS).any() else {*controls} - {"test"}
    return controls[is_comparable(controls, as_row(result), stated & {"exam", *_PROCEDURE})]


def variants_of(table: pd.DataFrame) -> pd.Series:
    """Each row's procedure in words, such as "front view, repeated stands"; or ""."""
    variants = []
    for view, tremor_kind, item, test in kinds_of(table)[list(_PROCEDURE)].to_numpy():
        words = [f"{view} view" if view else "", "" if tremor_kind == "any" else tremor_kind, item, test]
        variants.append(", ".join(filter(None, words)))
    return pd.Series(variants, table.index, dtype=str)


def _side_columns(table: pd.DataFrame, side: str) -> list[str]:
    return [name for name in table if name.endswith(f"_{side}") and name != f"score_{side}"]


def movement_counts(side: str) -> list[str]:
    """The names under which exams count a side's movements."""
    return [f"{name}_{side}" for name in _MOVEMENT_COUNTS]


def _movement_count(table: pd.DataFrame, side: str) -> pd.Series:
    return table.reindex(columns=movement_counts(side)).astype(float).max(axis=1)


def is_idle(table: pd.DataFrame, side: str) -> pd.Series:
    """Marks the rows in which this side lay still beside one that moved. It may not have been tested."""
    return (_movement_count(table, side) == 0) & (_movement_count(table, OTHER_SIDE[side]) > 0)


def _without_side(table: pd.DataFrame, side: str, rows: pd.Series) -> pd.DataFrame:
    """Sets that side's features, and the asymmetries, to NaN in these rows."""
    if not rows.any():
        return table
    table = table.copy()
    both = [name for name in table if name.endswith("_asymmetry")]
    table.loc[rows, _side_columns(table, side) + both] = float("nan")
    return table


def without_idle(table: pd.DataFrame) -> pd.DataFrame:
    """The table in which a side that lay still beside a tested one is missing, and not 0."""
    for side in SIDES:
        table = _without_side(table, side, is_idle(table, side))
    return table


def without_untested(table: pd.DataFrame) -> pd.DataFrame:
    """As `without_idle`, but only where the idle side moves in another comparable clip of that day."""
    day_and_kind = [table["date"], *(column for _, column in kinds_of(table).items())]
    for side in SIDES:
        moves_that_day = (_movement_count(table, side) > 0).groupby(day_and_kind).transform("any")
        table = _without_side(table, side, is_idle(table, side) & moves_that_day)
    return table


def has_side(table: pd.DataFrame, side: str) -> pd.Series:
    """Marks the rows that have any measure of that side."""
    return table[_side_columns(table, side)].notna().any(axis=1)


def sides_in(table: pd.DataFrame) -> list[str]:
    """The sides that any row has a measure of."""
    return [side for side in SIDES if has_side(table, side).any()]


def describe_kinds(table: pd.DataFrame) -> list[str]:
    """Each row's kind in a few words, such as "off, left side"."""
    found = []
    for place, kind in enumerate(kinds_of(table).to_dict("records")):
        sides = sides_in(without_idle(table.iloc[[place]]))
        words = [kind["condition"] or "no state given"]
        words += [f"{KINDS[name]}: {kind[name]}" for name in list(KINDS)[2:] if kind[name]]
        if len(sides) == 1:
            words.append(f"{sides[0]} side")
        found.append(", ".join(words))
    return found


def differences(baseline: pd.DataFrame, visit: pd.DataFrame) -> list[str]:
    """A sentence for each way in which the baseline is not like the one row of `visit`."""
    if baseline.empty:
        return []
    baseline, visit = (table.assign(test=chair_tests(table)) for table in (baseline, visit))
    found = []
    for name, label in (KINDS | _MINOR_KINDS).items():
        now, before = _as_text(visit, [name])[name].iloc[0], _as_text(baseline, [name])[name].unique().tolist()
        if name in _MINOR_KINDS:  # a blank is unknown, not different
            before = [each for each in before if each and now]
        if set(before) - {now}:
            listed = " and ".join(each or "not given" for each in before)
            found.append(f"The {label} differs: {now or 'not given'} now, {listed} in the baseline.")
    before = sides_in(without_idle(baseline))
    for side in sides_in(without_idle(visit)):
        if side not in before:
            found.append(f"The side differs: the baseline has no measure of the {side} side.")
    return found + _dose_differences(baseline, visit)


def _as_text(table: pd.DataFrame, columns: Iterable[str]) -> pd.DataFrame:
    return table.reindex(columns=list(columns)).astype(object).fillna("").astype(str)


def _dose_differences(baseline: pd.DataFrame, visit: pd.DataFrame) -> list[str]:
    if "minutes_since_dose" not in visit:
        return []
    now = visit["minutes_since_dose"].astype(float).iloc[0]
    before = baseline["minutes_since_dose"].astype(float)
    far = before[(before - now).abs() > MAX_DOSE_GAP_MINUTES].unique()
    if not len(far):
        return []
    listed = " and ".join(f"{minutes:.0f}" for minutes in far)
    return [f"The time since the dose differs: {now:.0f} minutes now, {listed} in the baseline."]
