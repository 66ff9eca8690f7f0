"""Prepares a table for statistics: drops unusable rows, and splits columns whose unit differs between exams."""

from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd

from neuroviz.cohort.columns import (
    EXAM_SEPARATOR,
    Features,
    feature_columns,
    non_feature_columns,
    numeric_columns,
    units_by_exam,
)
from neuroviz.core.notices import Notice, NoticeKind
from neuroviz.io.cells import column_key

_UNUSABLE = NoticeKind("unusable-left-out", "note", "{count} of {total} recordings are unusable, and were left out.")
_FAILED = NoticeKind("failed-left-out", "note", "{count} of {total} files could not be measured, and were left out.")
_VERSIONS = NoticeKind(
    "mixed-versions",
    "doubtful",
    "These recordings were measured by different versions of neuroviz ({versions}), which may explain a difference.",
    "Measure the older ones again.",
)
_SPLIT_BY_EXAM = NoticeKind(
    "units-kept-apart",
    "note",
    "{count} columns have different units in different exams, and were split by exam, such as {example}.",
)
_EXAMS_POOLED = NoticeKind(
    "mixed-exams",
    "doubtful",
    "The table holds several exams ({exams}), and a feature that they share is pooled, unless its units are known "
    "to differ.",
    "Keep the rows of one exam.",
)
_NO_MEASURES = NoticeKind("not-measures", "note", "These were not taken as features: {columns}.")


class Comparable(NamedTuple):
    """A table ready for statistics, its features, and what the reader must be told."""

    table: pd.DataFrame
    features: list[str]
    notices: list[Notice]


def usable(table: pd.DataFrame) -> pd.DataFrame:
    """Prepares a table for statistics of your own, as neuroviz's statistics and models do by themselves.

    Rows whose `quality` is "unusable" are left out, as are a batch's with an `error`. A column that has different
    units in the exams of the `exam` column becomes one for each exam, called "exam:name".

    Parameters
    ----------
    table
        A row per recording.

    Returns
    -------
    The table, with a `Notice` in `attrs["notes"]` for what was done, and for mixed versions or exams.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import cohort
    >>> exams = ["finger-tapping", "pronation-supination", "finger-tapping"]
    >>> table = pd.DataFrame({"exam": exams, "quality": ["good", "good", "unusable"], "amplitude_max": [1, 150, 9]})
    >>> cohort.usable(table).filter(like="amplitude")
       finger-tapping:amplitude_max  pronation-supination:amplitude_max
    0                           1.0                                 NaN
    1                           NaN                               150.0
    """
    prepared = split_by_exam(table[is_usable(table)])
    prepared.attrs = {**table.attrs, "notes": [*table.attrs.get("notes", ()), *comparability_notices(table)]}
    if losses := unusable_notices(table):
        prepared.attrs["steps"] = [*table.attrs.get("steps", ()), *map(str, losses)]
    return prepared


def units(table: pd.DataFrame) -> pd.DataFrame:
    """Says what each column of features holds, for each exam of the table that has it.

    Parameters
    ----------
    table
        A row per recording, with an `exam` column, as a workspace or a batch gives it.

    Returns
    -------
    A row per column and exam, with its unit.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import cohort
    >>> cohort.units(pd.DataFrame({"exam": ["finger-tapping", "leg-agility"], "amplitude_mean_left": [1.1, 0.4]}))
                    column            exam           unit
    0  amplitude_mean_left  finger-tapping   palm lengths
    1  amplitude_mean_left     leg-agility  shank lengths
    """
    found = units_by_exam(table)
    rows = [(name, exam, unit) for name, by_exam in found.items() for exam, unit in by_exam.items()]
    return pd.DataFrame(rows, columns=["column", "exam", "unit"])


def comparable(table: pd.DataFrame, features: Features = None, exclude: Iterable[str | None] = ()) -> Comparable:
    """`usable` and `feature_columns` together. A feature that was split stands for each of its exams' columns."""
    split = _split_columns(table)
    prepared = split_by_exam(table[is_usable(table)], split)
    if features is not None:
        features = [each for name in features for each in split.get(name, [name])]
    exclude = [each for name in exclude if name is not None for each in split.get(name, [name])]
    names = feature_columns(prepared, features, exclude)
    notices = comparability_notices(table)
    if all(notice.code != _EXAMS_POOLED.code for notice in notices):
        notices += _pooling_cautions(prepared, names, exclude)
    if features is None:
        numeric = set(numeric_columns(prepared)) - set(exclude)
        if found := [f"{name} ({kind})" for name, kind in non_feature_columns(prepared).items() if name in numeric]:
            notices.append(_NO_MEASURES(columns=", ".join(found)))
    return Comparable(prepared, names, notices)


def _pooling_cautions(table: pd.DataFrame, features: list[str], exclude: Iterable[str | None]) -> list[Notice]:
    """Warns if a feature pools several exams. For a user's own columns, whose units are not declared."""
    for name in table:
        if column_key(name) in ("exam", "task") and name not in exclude and table[name].dtype.kind == "O":
            has_values = table[features].notna().groupby(table[name].to_numpy()).any()
            if (has_values.sum() > 1).any():
                return [_EXAMS_POOLED(exams=", ".join(map(str, has_values.index)))]
    return []


def with_notes(result: pd.DataFrame, notices: list[Notice]) -> pd.DataFrame:
    """Puts the notices in the result's `attrs["notes"]`, and returns it."""
    result.attrs["notes"] = notices
    return result


def is_usable(table: pd.DataFrame) -> pd.Series:
    """Marks the rows that were measured, and whose `quality` is not "unusable"."""
    if "quality" not in table:
        return pd.Series(True, table.index)
    return ~table["quality"].isin(["unusable"]) & ~_has_failed(table)


def _has_failed(table: pd.DataFrame) -> pd.Series:
    """Marks a batch's rows for the files that it could not measure: they have an `error` and no `quality`."""
    if "quality" not in table or "error" not in table:
        return pd.Series(False, table.index)
    return is_blank(table["quality"]) & ~is_blank(table["error"])


def comparability_notices(table: pd.DataFrame) -> list[Notice]:
    """Notices of unusable rows, mixed versions, and columns that were split or pooled across exams."""
    kept = table[is_usable(table)]
    found = [*unusable_notices(table), *version_notices(kept)]
    if split := _split_columns(kept):
        found.append(_SPLIT_BY_EXAM(count=len(split), example=next(iter(split.values()))[0]))
    shared = [by_exam for name, by_exam in units_by_exam(kept).items() if len(by_exam) > 1 and name not in split]
    if shared:
        found.append(_EXAMS_POOLED(exams=", ".join(dict.fromkeys(exam for by_exam in shared for exam in by_exam))))
    return found


def unusable_notices(table: pd.DataFrame) -> list[Notice]:
    """Notices of how many rows are unusable, and how many were not measured, if any."""
    failed = _has_failed(table).sum()
    counts = {_UNUSABLE: (~is_usable(table)).sum() - failed, _FAILED: failed}
    return [kind(count=count, total=len(table)) for kind, count in counts.items() if count]


def version_notices(table: pd.DataFrame) -> list[Notice]:
    """A notice if the rows were measured by several versions of neuroviz."""
    if "version" not in table or "exam" not in table:
        return []
    versions = sorted(map(str, table["version"].dropna().unique()))
    return [_VERSIONS(versions=", ".join(versions))] if len(versions) > 1 else []


def split_by_exam(table: pd.DataFrame, split: dict[str, list[str]] | None = None) -> pd.DataFrame:
    """The table with a column per exam in place of each column whose unit differs between exams."""
    split = _split_columns(table) if split is None else split
    if not split:
        return table
    order = [each for name in table for each in split.get(name, [name])]
    return with_exam_columns(table, order)[order]


def with_exam_columns(table: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    """Adds each of `names` that is "exam:column": the column's values in that exam's rows."""
    added = {}
    for name in names:
        exam, _, column = str(name).rpartition(EXAM_SEPARATOR)
        if exam and name not in table and column in table and "exam" in table:
            added[name] = table[column].where(table["exam"] == exam).astype(float)
    return pd.concat([table, pd.DataFrame(added, table.index)], axis=1) if added else table


def _split_columns(table: pd.DataFrame) -> dict[str, list[str]]:
    numeric = set(numeric_columns(table))
    return {
        name: [f"{exam}{EXAM_SEPARATOR}{name}" for exam in by_exam]
        for name, by_exam in units_by_exam(table).items()
        if name in numeric and len(set(by_exam.values())) > 1
    }


def is_blank(values: pd.Series) -> pd.Series:
    """Marks what is missing or empty text."""
    return values.isna() | values.isin([""])


def as_text(values: pd.Series) -> pd.Series:
    """As text, with '' for what is missing. A gap among whole numbers makes 17.0 of them, which is 17 again here."""
    texts = [str(int(value)) if isinstance(value, float) and value.is_integer() else str(value) for value in values]
    return pd.Series(texts, values.index, dtype="str").mask(values.isna(), "")
