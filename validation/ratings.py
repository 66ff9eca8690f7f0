"""Neurologists' finger-tapping ratings, predicted for held-out people (Islam 2023)."""

from pathlib import Path

import pandas as pd

import neuroviz as nv

NOT_FEATURES = ["Rating1", "Rating2", "Rating3", "Rating4", "age"]


def rated_errors(reference: Path) -> pd.DataFrame:
    table = nv.read_table(reference / "tables/tapping_rated.csv")
    variants: dict[str, dict] = {
        "default": {"exclude": NOT_FEATURES},
        "default, with age": {"exclude": NOT_FEATURES[:-1]},
        "20 tuning trials and selection": {"exclude": NOT_FEATURES, "tune": 20, "select": True},
    }
    rows = {
        name: nv.evaluate(table, "Rating", "person", **options).table.set_index("metric").loc["mae", :"majority"]
        for name, options in variants.items()
    }
    return pd.DataFrame(rows).T.rename(columns={"value": "mean absolute error"}).rename_axis("model")


TABLES = {"ratings": rated_errors}
