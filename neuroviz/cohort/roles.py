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


@dataclass
class Roles:
    person: str | None
    side: str | None
    site: str | None
    condition: str | None
    label: str | None
    features: list[str]


def guess_roles(table: pd.DataFrame) -> Roles:
    """By the columns' names. Those named like the label or like any rating are not features."""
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
    is_measure = pd.api.types.is_float_dtype(column) and (column.dropna() % 1 != 0).any()
    return not is_measure and (role != "side" or column.nunique() <= 3) and (column != "").any()


def guess_task(labels: pd.Series) -> str:
    if labels.nunique() == 2:
        return "binary"
    return "regression" if pd.api.types.is_numeric_dtype(labels) else "multiclass"


def describe(table: pd.DataFrame) -> pd.DataFrame:
    """A row per column: its type, how much is missing, and summary figures."""
    rows = []
    for name, column in table.items():
        kind = {"b": "truth", "M": "date", "f": "number", "i": "number", "u": "number"}.get(column.dtype.kind, "text")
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
