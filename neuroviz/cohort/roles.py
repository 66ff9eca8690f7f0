"""Guesses which columns hold the person, the label and the site, and says how a table was read."""

from dataclasses import dataclass

import pandas as pd

from neuroviz.cohort.columns import is_rating, numeric_columns
from neuroviz.io.cells import column_key

_WORDS = {
    "person": ("person", "patient", "participant", "subject", "id"),
    "side": ("side", "hand", "limb"),
    "site": ("site", "centre", "center", "clinic", "hospital"),
    "condition": ("condition", "medication", "state", "med"),
    "label": ("score", "rating", "label", "target", "severity", "updrs", "sara", "diagnosis", "class", "group"),
}
_COUNTERS = ("column_1", "unnamed_0", "index", "id", "visit", "trial", "repeat")
_TYPES = {"b": "truth", "M": "date", "f": "number", "i": "number", "u": "number"}  # by NumPy's kind


@dataclass
class Roles:
    """The column that plays each role, or None, and the features."""

    person: str | None
    side: str | None
    site: str | None
    condition: str | None
    label: str | None
    features: list[str]


def guess_roles(table: pd.DataFrame) -> Roles:
    """Guesses from their names what the columns hold. Those named like the label or like any rating are not features.

    Parameters
    ----------
    table
        A row per recording.

    Returns
    -------
    `Roles`: a column or None for `person`, `side`, `site`, `condition` and `label`, and the list of `features`.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import cohort
    >>> roles = cohort.guess_roles(pd.DataFrame({"Subject": ["A", "B"], "UPDRS": [0, 2], "speed": [3.1, 1.4]}))
    >>> roles.person, roles.label, roles.features
    ('Subject', 'UPDRS', ['speed'])
    """
    keys = {name: column_key(name) for name in table if table[name].notna().any()}
    found: dict[str, str | None] = {}
    for role, words in _WORDS.items():
        fit = [name for name in keys if name not in found.values() and _can_be(role, table[name])]
        exact = (name for word in words for name in fit if keys[name] == word)
        partial = (name for word in words for name in fit if word in keys[name].split("_"))
        found[role] = next(exact, None) or next(partial, None)
    found["label"] = found["label"] or found["condition"]
    stem = (keys[found["label"]],) if found["label"] else ()
    features = [
        name
        for name in numeric_columns(table)
        if not (name in found.values() or keys[name] in _COUNTERS or keys[name].startswith(stem) or is_rating(name))
    ]
    return Roles(**found, features=features)


def _can_be(role: str, column: pd.Series) -> bool:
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
