"""Guesses which columns hold the person, the label and the site, and says how a table was read."""

import re
from dataclasses import dataclass, field

import pandas as pd

from neuroviz.cohort.columns import (
    is_date,
    is_declared,
    is_rating,
    non_feature_columns,
    numeric_columns,
    person_columns,
)
from neuroviz.io.cells import snake_case

_ROLE_WORDS = {
    "side": ("side", "hand", "limb"),
    "site": ("site", "centre", "center", "clinic", "hospital"),
    "condition": ("condition", "medication", "state", "med"),
    "label": ("score", "rating", "label", "target", "severity", "updrs", "sara", "diagnosis", "class", "group"),
}
_COVARIATES = (
    re.compile(r"((patient|subject|participant|baseline)_)?age(_(in_)?(years|yrs|y)|_at_(visit|exam|baseline))?"),
    re.compile(r"((patient|subject|participant)_)?(sex|gender)(_[mf]_[mf])?|(is_)?(fe)?male"),
)
_OTHER_DATE = re.compile("birth|dob|onset|diagnos|death|surgery")  # not the day of the recording
_TYPES = {"b": "truth", "M": "date", "f": "number", "i": "number", "u": "number"}  # by NumPy's kind


@dataclass
class Roles:
    """The column that plays each role, or None; the features; and those of age and sex, as `covariates`."""

    person: str | None
    side: str | None
    site: str | None
    condition: str | None
    label: str | None
    features: list[str]
    date: str | None = None
    covariates: list[str] = field(default_factory=list)


def guess_roles(table: pd.DataFrame) -> Roles:
    """Guesses what the columns hold from their names, and the person from the content too.

    Row counters, identifiers, dates, and columns named like the label or like any rating are not features.

    Parameters
    ----------
    table
        A row per recording.

    Returns
    -------
    `Roles`: a column or None for `person`, `side`, `site`, `condition`, `label` and `date`, and the lists of
    `features` and `covariates` (age and sex).

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import cohort
    >>> roles = cohort.guess_roles(pd.DataFrame({"Subject": ["A", "B"], "UPDRS": [0, 2], "speed": [3.1, 1.4]}))
    >>> roles.person, roles.label, roles.features
    ('Subject', 'UPDRS', ['speed'])
    """
    keys = {name: snake_case(name) for name in table if table[name].notna().any()}
    found: dict[str, str | None] = {"person": _guess_person(table)}
    for role, words in _ROLE_WORDS.items():
        fit = [name for name in keys if name not in found.values() and _fits_role(role, table[name])]
        exact = (name for word in words for name in fit if keys[name] == word)
        partial = (name for word in words for name in fit if word in keys[name].split("_"))
        found[role] = next(exact, None) or next(partial, None)
    found["label"] = found["label"] or found["condition"]
    stem = (keys[found["label"]],) if found["label"] else ()
    taken = {*found.values(), *non_feature_columns(table)}
    features = [
        name for name in numeric_columns(table) if not (name in taken or keys[name].startswith(stem) or is_rating(name))
    ]
    dates = [name for name in keys if is_date(table[name]) and not _OTHER_DATE.search(keys[name])]
    dates.sort(key=lambda name: keys[name] != "date")
    covariates = []
    for pattern in _COVARIATES:
        covariates += [name for name in keys if name not in taken and pattern.fullmatch(keys[name])][:1]
    return Roles(**found, features=features, date=next(iter(dates), None), covariates=covariates)


def _guess_person(table: pd.DataFrame) -> str | None:
    return next((name for name in person_columns(table) if not is_declared(name) and (table[name] != "").any()), None)


def _fits_role(role: str, column: pd.Series) -> bool:
    if role == "label":
        return bool(column.nunique() > 1)
    if role == "side" and column.nunique() > 3:
        return False
    is_measure = pd.api.types.is_float_dtype(column) and (column.dropna() % 1 != 0).any()
    return not is_measure and (column != "").any()


def guess_task(labels: pd.Series) -> str:
    """Binary for two labels; otherwise regression for numbers, and multiclass for text."""
    if labels.nunique() == 2:
        return "binary"
    return "regression" if pd.api.types.is_numeric_dtype(labels) else "multiclass"


def describe(table: pd.DataFrame) -> pd.DataFrame:
    """Shows how a table was read, so that a number taken for text stands out.

    Parameters
    ----------
    table
        Any table.

    Returns
    -------
    A row per `column`: `type`, `missing` and `distinct`; `mean`, `std`, `min` and `max` for numbers; and for the rest
    the commonest `values`, or the range of dates.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import cohort
    >>> table = pd.DataFrame({"hand": ["left", "left", "right"], "speed": [1, 3, None]})
    >>> cohort.describe(table)[["column", "type", "missing", "mean", "values"]]
      column    type  missing  mean               values
    0   hand    text        0   NaN  left (2), right (1)
    1  speed  number        1   2.0                  NaN
    """
    rows = []
    for name, column in table.items():
        kind = _TYPES.get(column.dtype.kind, "text")
        row = {"column": name, "type": kind, "missing": column.isna().sum(), "distinct": column.nunique()}
        if kind == "number":
            row |= column.agg(["mean", "std", "min", "max"]).to_dict()
        elif kind == "date":
            row["values"] = f"{column.min():%Y-%m-%d} to {column.max():%Y-%m-%d}" if column.notna().any() else ""
        else:
            counts = column.value_counts().sort_index().sort_values(ascending=False, kind="stable")
            row["values"] = ", ".join(f"{label} ({count})" for label, count in counts[:5].items())
        rows.append(row)
    return pd.DataFrame(rows, columns=["column", "type", "missing", "distinct", "mean", "std", "min", "max", "values"])
