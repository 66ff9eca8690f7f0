"""What the columns of a cohort table are."""

from collections.abc import Iterable
from functools import cache

import pandas as pd

from neuroviz.errors import InputError
from neuroviz.exams import REGISTRY, get_exam
from neuroviz.exams.definition import Feature

_NOT_FEATURES = ("recording", "score", "simulated", "corrected")


@cache
def _declared(exams: tuple[str, ...]) -> dict[str, tuple[Feature, str]]:
    return {name: entry for exam in reversed(exams) for name, entry in get_exam(exam).columns.items()}


def declaration(name: str, table: pd.DataFrame | None = None) -> tuple[Feature, str]:
    """A column's declaration and side. Exams share names, so the table's own exam is asked first."""
    exams = tuple(table["exam"].dropna().unique()) if table is not None and "exam" in table else ()
    own = tuple(exam for exam in exams if exam in REGISTRY)
    if found := _declared(own).get(name):
        return found
    if not own and (found := _declared(tuple(REGISTRY)).get(name)):
        # Without knowing the exam, the unit could be another exam's.
        return Feature(found[0].name, found[0].label, "", found[0].group, ""), found[1]
    return Feature(name, str(name).replace("_", " "), "", "Other", ""), ""


def label_of(name: str, table: pd.DataFrame | None = None, unit: bool = False) -> str:
    feature, side = declaration(name, table)
    return feature.title(side) + (f" ({feature.unit})" if unit and feature.unit else "")


def require(table: pd.DataFrame, *names: str | None) -> None:
    for name in names:
        if name is not None and name not in table:
            some = ", ".join(map(str, table.columns[:12])) + (", ..." if table.shape[1] > 12 else "")
            raise InputError(f"The table has no column {name!r}; choose among {some}.")


def feature_columns(
    table: pd.DataFrame, features: Iterable[str] | None = None, exclude: Iterable[str | None] = ()
) -> list[str]:
    """The given features, checked; or else every numeric column that has values and is no detail of a recording."""
    exclude = list(exclude)
    require(table, *exclude)
    if features is None:
        numeric = table.select_dtypes("number")
        names = [name for name in numeric.columns[numeric.notna().any()] if name not in _NOT_FEATURES]
    else:
        require(table, *(names := list(dict.fromkeys(features))))
        if text := [name for name in names if not pd.api.types.is_numeric_dtype(table[name])]:
            raise InputError(f"The column {text[0]!r} is not numeric; leave it out of the features.")
    names = [name for name in names if name not in exclude]
    if not names:
        raise InputError("The table has no numeric feature to analyse; check which columns are chosen as features.")
    return names
