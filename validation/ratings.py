"""Neurologists' finger-tapping ratings, predicted for held-out people (Islam 2023)."""

from pathlib import Path

import pandas as pd

import neuroviz as nv
from neuroviz import models
from neuroviz.models._study import split_people

NOT_FEATURES = ["Rating1", "Rating2", "Rating3", "Rating4", "age"]
SEEDS = range(5)


def _table(reference: Path) -> pd.DataFrame:
    return nv.read_table(reference / "tables/tapping_rated.csv")


def rated_errors(reference: Path) -> pd.DataFrame:
    table = _table(reference)
    rows = []
    for name, excluded in {"without age": NOT_FEATURES, "with age": NOT_FEATURES[:-1]}.items():
        for seed in SEEDS:
            found = nv.evaluate(table, "Rating", "person", exclude=excluded, seed=seed, cores=1).table
            rows.append(found.assign(features=name))
    errors = pd.concat(rows).query("metric != 'pearson_r'")
    errors["estimate"] = errors["metric"].map({"mae": "unrounded", "mae_rounded": "nearest whole score"})
    means = errors.groupby(["features", "estimate"], sort=False)[["value", "low", "high", "majority"]].mean()
    return means.rename(columns={"value": "mean absolute error"})


def rated_intervals(reference: Path) -> pd.DataFrame:
    """Each fifth of the people is estimated by a model whose fit and intervals come from the others alone."""
    table = _table(reference)
    parts = []
    for train, test in split_people(table["person"].to_numpy(), 5, 0):
        known = table.iloc[train]
        evaluation = nv.evaluate(known, "Rating", "person", exclude=NOT_FEATURES, folds=5, cores=1)
        parts.append(models.validate(models.train(known, evaluation), table.iloc[test]).predictions)
    rows = pd.concat(parts)
    rows["within"] = 100 * rows["true"].between(rows["low"], rows["high"])
    rows["width"] = rows["high"] - rows["low"]
    rows = pd.concat([rows.astype({"true": str}), rows.assign(true="all")])
    columns = {
        "videos": ("within", "size"),
        "% within their interval": ("within", "mean"),
        "mean width": ("width", "mean"),
    }
    return rows.groupby("true").agg(**columns).rename_axis("true score")


TABLES = {"ratings": rated_errors, "rating-intervals": rated_intervals}
