"""Which of a patient's recordings are alike enough to be compared, and what differs between them."""

import pandas as pd

from neuroviz.core.skeleton import OTHER_SIDE, SIDES

# What must be equal, and what the reader calls it. All but the first two are columns from `SETTINGS`.
KINDS = {
    "exam": "exam",
    "condition": "state",
    "view": "view",
    "tremor_kind": "kind of tremor",
    "item": "item",
    "measured_side": "side",
}
SETTINGS = ("view", "tremor_kind", "item", "measured_side", "direction")
_ALSO_NAMED = {"direction": "direction of the walk", "device": "device", "version": "version of neuroviz"}
_MOVEMENT_COUNTS = ("tap_count", "movement_count", "stomp_count", "roll_count")
FAR_APART = 60  # minutes since the dose; about as long as a dose of levodopa takes to reach its peak


def kinds_of(table: pd.DataFrame) -> pd.DataFrame:
    """Each row's `KINDS` as text, which is empty where the table does not say."""
    return table.reindex(columns=list(KINDS)).astype(object).fillna("").astype(str)


def is_alike(table: pd.DataFrame, visit: pd.DataFrame) -> pd.Series:
    """Marks the rows that are of the same kind as the one row of `visit`."""
    return kinds_of(table).eq(kinds_of(visit).iloc[0]).all(axis=1)


def side_columns(table: pd.DataFrame, side: str) -> list[str]:
    """One side's features. The clinician's score is none."""
    return [name for name in table if name.endswith(f"_{side}") and name != f"score_{side}"]


def movement_counts(side: str) -> list[str]:
    """The names under which exams count a side's movements."""
    return [f"{name}_{side}" for name in _MOVEMENT_COUNTS]


def movements(table: pd.DataFrame, side: str) -> pd.Series:
    """How often that side moved in each row; NaN where it was not counted."""
    return table.reindex(columns=movement_counts(side)).astype(float).max(axis=1)


def is_idle(table: pd.DataFrame, side: str) -> pd.Series:
    """Marks the rows in which this side lay still beside one that moved. It may not have been tested."""
    return (movements(table, side) == 0) & (movements(table, OTHER_SIDE[side]) > 0)


def without_side(table: pd.DataFrame, side: str, rows: pd.Series) -> pd.DataFrame:
    """The table with these rows lacking that side's features, and those that set it against the other."""
    if not rows.any():
        return table
    table = table.copy()
    both = [name for name in table if name.endswith("_asymmetry")]
    table.loc[rows, side_columns(table, side) + both] = float("nan")
    return table


def without_idle(table: pd.DataFrame) -> pd.DataFrame:
    """The table in which a side that lay still beside a tested one is missing, and not 0."""
    for side in SIDES:
        table = without_side(table, side, is_idle(table, side))
    return table


def shows(table: pd.DataFrame, side: str) -> pd.Series:
    """Marks the rows that have any measure of that side."""
    return table[side_columns(table, side)].notna().any(axis=1)


def sides_in(table: pd.DataFrame) -> list[str]:
    """The sides that any row has a measure of."""
    return [side for side in SIDES if shows(table, side).any()]


def described(table: pd.DataFrame) -> list[str]:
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
    found = []
    for name, label in (KINDS | _ALSO_NAMED).items():
        now, before = _values(visit, name)[0], _values(baseline, name)
        if name in _ALSO_NAMED:  # that nobody noted the device does not show that it was another
            before = [each for each in before if each and now]
        if set(before) - {now}:
            listed = " and ".join(each or "not given" for each in before)
            found.append(f"The {label} differs: {now or 'not given'} now, {listed} in the baseline.")
    before = sides_in(without_idle(baseline))
    for side in sides_in(without_idle(visit)):
        if side not in before:
            found.append(f"The side differs: the baseline has no measure of the {side} side.")
    return found + _dose_differences(baseline, visit)


def _values(table: pd.DataFrame, name: str) -> list[str]:
    return table.reindex(columns=[name])[name].astype(object).fillna("").astype(str).unique().tolist()


def _dose_differences(baseline: pd.DataFrame, visit: pd.DataFrame) -> list[str]:
    if "minutes_since_dose" not in visit:
        return []
    now = visit["minutes_since_dose"].astype(float).iloc[0]
    before = baseline["minutes_since_dose"].astype(float)
    far = before[(before - now).abs() > FAR_APART].unique()
    if not len(far):
        return []
    listed = " and ".join(f"{minutes:.0f}" for minutes in far)
    return [f"The time since the dose differs: {now:.0f} minutes now, {listed} in the baseline."]
