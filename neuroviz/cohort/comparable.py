"""What in a table may be set side by side: no unusable recording, and no two units in one column."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple
from unicodedata import normalize

import pandas as pd

from neuroviz.cohort.columns import (
    EXAM_MARK,
    Features,
    column,
    feature_columns,
    not_measures,
    numeric_columns,
    units_by_exam,
)
from neuroviz.cohort.roles import guess_roles
from neuroviz.core.errors import InputError
from neuroviz.core.notices import Notice, NoticeKind
from neuroviz.io.cells import column_key, is_code_name
from neuroviz.io.tables.column_types import typed

# --- The columns by which two tables are joined, and their values in a form that can be compared.

On = str | Sequence[str | Sequence[str]]
_ROLES = {
    **dict.fromkeys(("person", "patient", "participant", "subject", "id"), "person"),
    **dict.fromkeys(("condition", "medication", "state"), "condition"),
    **dict.fromkeys(("side", "hand"), "side"),
    "date": "date",
    "site": "site",
}
_NOT_A_VISIT = re.compile(r"birth|born|dob|geb|naiss|nacim|onset|diagnos|dx|death|surg|implant|consent|enrol|timestamp")
_VISIT = re.compile(r"visit|assess|exam|test|record|session")
_WRITTEN_DATE = r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|0?[1-9]\d?[-/.]\d\d?[-/.](?:\d\d){1,2})(?:[ T]\d\d?:.*)?"
_SIDES = {"l": "left", "lt": "left", "r": "right", "rt": "right"}


class Key(NamedTuple):
    """A column's name among the measures, and in the clinical sheet."""

    ours: str
    theirs: str


class Keys(NamedTuple):
    """`exact` starts with the person. `undated` names the table that lacks the date that was asked for."""

    exact: list[Key]
    date: Key | None
    undated: str


def find_keys(features: pd.DataFrame, clinical: pd.DataFrame, on: On) -> Keys:
    """The columns that `on` means in each table."""
    exact, dates, undated = list[Key](), list[Key](), ""
    for item in [on] if isinstance(on, str) else on:
        if isinstance(item, str):
            ours, theirs = _find(features, item), _find(clinical, item)
            if _ROLES.get(column_key(item)) == "person" and ours and column_key(theirs) != column_key(item):
                theirs = _holding(clinical, features[ours], theirs)
        elif len(item) == 2:
            ours, theirs = column(features, item[0]), column(clinical, item[1])
        else:
            raise InputError(f"Cannot join on {item!r}; give a name, or a pair of its names in the two tables.")
        lacking = "the table of measures" if ours is None else "the clinical sheet"
        is_date = _is_date(features, ours) or _is_date(clinical, theirs) or column_key(item) == "date"
        if ours is not None and theirs is not None:
            (dates if is_date else exact).append(Key(ours, theirs))
        elif is_date:
            undated = lacking
        else:
            raise InputError(
                f"No column of {lacking} holds {item!r}; give its two names as a pair, such as ('person', 'Study no')."
            )
    if not exact or len(dates) > 1:
        raise InputError("Join on the person, and on at most one date, as in on=['person', 'date'].")
    person = guess_roles(features[list(dict.fromkeys(key.ours for key in exact))]).person
    exact.sort(key=lambda key: key.ours != person)
    return Keys(exact, dates[0] if dates else None, undated)


def _find(table: pd.DataFrame, name: str) -> str | None:
    """The column of this name that has values, or else the one that plays its role."""
    alike = [each for each in table if column_key(each) == column_key(name)]
    alike.sort(key=lambda each: each != name)
    if filled := [each for each in alike if not is_blank(table[each]).all()]:
        return filled[0]
    role = _ROLES.get(column_key(name))
    if role == "date":
        return _visit_date(table)
    return (getattr(guess_roles(table), role) if role else None) or next(iter(alike), None)


def _holding(clinical: pd.DataFrame, people: pd.Series, guess: str | None) -> str | None:
    """The sheet's column with the most of these codes. Bare numbers are no evidence: ages and scores hold them too."""
    known = {code for code in codes(people) if re.search(r"[^\d.]|^0\d", code)}
    shared = {name: len(known.intersection(codes(clinical[name]))) for name in clinical.select_dtypes(exclude="number")}
    best = max(shared, key=lambda name: (shared[name], name == guess), default=None)
    return best if best is not None and shared[best] else guess


def _visit_date(table: pd.DataFrame) -> str | None:
    dated = [name for name in table if _is_date(table, name) and not is_blank(table[name]).all()]
    dated = [name for name in dated if not _NOT_A_VISIT.search(column_key(name))]
    likely = [name for name in dated if _VISIT.search(column_key(name))] or dated
    if len(likely) > 1:
        raise InputError(
            f"Each of {', '.join(likely)} could be the visit's date; name it in a pair, as in ('date', {likely[0]!r})."
        )
    return next(iter(likely), None)


def _is_date(table: pd.DataFrame, name: str | None) -> bool:
    if name is None or is_code_name(name):
        return False
    if pd.api.types.infer_dtype(table[name]) in ("datetime64", "datetime", "date"):
        return True
    written = table[name].dropna().head(50).astype(str).str.fullmatch(_WRITTEN_DATE)
    return bool(written.any()) or bool(re.search(r"(^|_)(date|datum|fecha)$", column_key(name)))


def is_blank(values: pd.Series) -> pd.Series:
    """Marks what is missing or empty text."""
    return values.isna() | values.isin([""])


def written(values: pd.Series) -> pd.Series:
    """As text, with '' for what is missing. A gap among whole numbers makes 17.0 of them, which is 17 again here."""
    texts = [str(int(value)) if isinstance(value, float) and value.is_integer() else str(value) for value in values]
    return pd.Series(texts, values.index, dtype="str").mask(values.isna(), "")


def codes(values: pd.Series) -> pd.Series:
    """Without letter case and spaces, but for a space that keeps two numbers apart."""
    texts = written(values)
    plain = {text: " ".join(normalize("NFKC", text).casefold().split()) for text in texts.unique()}
    return texts.map({text: re.sub(r"(?<!\d) | (?!\d)", "", code) for text, code in plain.items()}).astype("str")


def states(values: pd.Series) -> pd.Series:
    """The values of a further key, where L is left."""
    return codes(values).replace(_SIDES)


def without_zeros(code: str) -> str:
    """P007 as P7. The zeros after a full stop stay, since 1.01 is not 1.1."""
    return re.sub(r"(?<![\d.])0+(?=\d)", "", code)


def days(values: pd.Series, source: str) -> pd.Series:
    """Each date's day, by the clinic's own clock."""
    if values.dtype.kind != "M":
        text = written(values).str.strip().set_axis(values.index + 1)
        text = text.str.replace(r"^((?:19|20)\d\d)(\d\d)(\d\d)$", r"\1-\2-\3", regex=True)
        values = typed(text.rename(f"{values.name} (a date)"), ".", None, source, []).set_axis(values.index)
    if values.isna().all():
        return pd.Series(pd.NaT, values.index, dtype="datetime64[us]")
    if values.dtype.kind != "M":
        raise InputError(f"The date column of {source} holds other things than dates; write each as 2025-03-31.")
    return values.dt.tz_localize(None).dt.normalize()


# --- What in a table may be set side by side: no unusable recording, and no two units in one column.

_UNUSABLE = NoticeKind("unusable-left-out", "note", "{count} of {total} recordings are unusable, and were left out.")
_FAILED = NoticeKind("failed-left-out", "note", "{count} of {total} files could not be measured, and were left out.")
_VERSIONS = NoticeKind(
    "mixed-versions",
    "doubtful",
    "These recordings were measured by different versions of neuroviz ({versions}), which may explain a difference.",
    "Measure the older ones again.",
)
_KEPT_APART = NoticeKind(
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
    prepared = kept_apart(table[is_usable(table)])
    prepared.attrs = {**table.attrs, "notes": [*table.attrs.get("notes", ()), *cautions(table)]}
    if losses := unusable_cautions(table):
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
    prepared = kept_apart(table[is_usable(table)], split)
    if features is not None:
        features = [each for name in features for each in split.get(name, [name])]
    exclude = [each for name in exclude if name is not None for each in split.get(name, [name])]
    names = feature_columns(prepared, features, exclude)
    notices = cautions(table)
    if all(notice.code != _EXAMS_POOLED.code for notice in notices):
        notices += _pooling_cautions(prepared, names, exclude)
    if features is None:
        numeric = set(numeric_columns(prepared)) - set(exclude)
        if found := [f"{name} ({kind})" for name, kind in not_measures(prepared).items() if name in numeric]:
            notices.append(_NO_MEASURES(columns=", ".join(found)))
    return Comparable(prepared, names, notices)


def _pooling_cautions(table: pd.DataFrame, features: list[str], exclude: Iterable[str | None]) -> list[Notice]:
    """A notice if a feature has values from several exams, where the names are a user's own and tell no unit."""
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


def cautions(table: pd.DataFrame) -> list[Notice]:
    """What whoever compares this table's rows must be told."""
    kept = table[is_usable(table)]
    found = [*unusable_cautions(table), *version_cautions(kept)]
    if split := _split_columns(kept):
        found.append(_KEPT_APART(count=len(split), example=next(iter(split.values()))[0]))
    shared = [by_exam for name, by_exam in units_by_exam(kept).items() if len(by_exam) > 1 and name not in split]
    if shared:
        found.append(_EXAMS_POOLED(exams=", ".join(dict.fromkeys(exam for by_exam in shared for exam in by_exam))))
    return found


def unusable_cautions(table: pd.DataFrame) -> list[Notice]:
    """Notices of how many rows are unusable, and how many were not measured, if any."""
    failed = _has_failed(table).sum()
    counts = {_UNUSABLE: (~is_usable(table)).sum() - failed, _FAILED: failed}
    return [kind(count=count, total=len(table)) for kind, count in counts.items() if count]


def version_cautions(table: pd.DataFrame) -> list[Notice]:
    """A notice if the rows were measured by several versions of neuroviz."""
    if "version" not in table or "exam" not in table:
        return []
    versions = sorted(map(str, table["version"].dropna().unique()))
    return [_VERSIONS(versions=", ".join(versions))] if len(versions) > 1 else []


def kept_apart(table: pd.DataFrame, split: dict[str, list[str]] | None = None) -> pd.DataFrame:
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
        exam, _, column = str(name).rpartition(EXAM_MARK)
        if exam and name not in table and column in table and "exam" in table:
            added[name] = table[column].where(table["exam"] == exam).astype(float)
    return pd.concat([table, pd.DataFrame(added, table.index)], axis=1) if added else table


def _split_columns(table: pd.DataFrame) -> dict[str, list[str]]:
    numeric = set(numeric_columns(table))
    return {
        name: [f"{exam}{EXAM_MARK}{name}" for exam in by_exam]
        for name, by_exam in units_by_exam(table).items()
        if name in numeric and len(set(by_exam.values())) > 1
    }
