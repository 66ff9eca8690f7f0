"""How each feature is spread."""

import numpy as np
import pandas as pd
from scipy import ndimage

from neuroviz.cohort.columns import Features, require
from neuroviz.cohort.comparable import comparable, with_exam_columns, with_notes
from neuroviz.errors import InputError

MOST_GROUPS = 12
_POINTS = 96


def groups_of(table: pd.DataFrame, group: str | None) -> pd.Series:
    """Each row's group. A score with many values is cut into quartiles."""
    require(table, group)
    if group is None:
        return pd.Series("all", table.index)
    labels = table[group]
    if labels.nunique() <= MOST_GROUPS:
        return labels.mask(labels == "")
    if not pd.api.types.is_numeric_dtype(labels):
        raise InputError(
            f"The column {group!r} has {labels.nunique()} different values; group by one with at most {MOST_GROUPS}."
        )
    quartiles = pd.qcut(labels, 4, duplicates="drop")
    names = {each: f"Q{n}: to {each.right:.3g}" for n, each in enumerate(quartiles.cat.categories, 1)}
    return quartiles.map(names).astype("str")


def summary(table: pd.DataFrame, group: str | None = None, features: Features = None) -> pd.DataFrame:
    """A row per feature and group: count, mean, standard deviation and quartiles."""
    table, names, notes = comparable(table, features, [group])
    grouped = table[names].groupby(groups_of(table, group).rename("group"))
    parts = {"n": grouped.count(), "mean": grouped.mean(), "std": grouped.std()}
    parts |= {"q1": grouped.quantile(0.25), "median": grouped.median(), "q3": grouped.quantile(0.75)}
    columns = {name: part.rename_axis(columns="feature").T.stack() for name, part in parts.items()}
    return with_notes(pd.DataFrame(columns).reset_index(), notes)


def densities(table: pd.DataFrame, group: str | None = None, features: Features = None) -> pd.DataFrame:
    """Gaussian kernel densities by Scott's rule. A group with under three values, or no spread, has none."""
    table, names, notes = comparable(table, features, [group])
    labels = groups_of(table, group)
    members = {label: (labels == label).to_numpy() for label in sorted(labels.dropna().unique())}
    keys, places, curves = [], [], []
    for name in names:
        values = table[name].to_numpy(float)
        samples = {label: values[rows & np.isfinite(values)] for label, rows in members.items()}
        widths = {
            label: own.std(ddof=1) * len(own) ** -0.2
            for label, own in samples.items()
            if len(own) > 2 and np.ptp(own) > 1e-12 * np.abs(own).max()
        }
        if widths:
            room = 3 * max(widths.values())
            edges = np.linspace(np.nanmin(values) - room, np.nanmax(values) + room, _POINTS + 1)
        for label, width in widths.items():
            counts = np.histogram(samples[label], edges, density=True)[0]
            keys.append((name, label))
            places.append((edges[1:] + edges[:-1]) / 2)
            curves.append(ndimage.gaussian_filter1d(counts, width / (edges[1] - edges[0]), mode="constant"))
    result = pd.DataFrame(keys, columns=["feature", "group"]).loc[np.arange(len(keys)).repeat(_POINTS)]
    result = result.assign(value=np.ravel(places), density=np.ravel(curves))
    return with_notes(result.reset_index(drop=True), notes)


def place_in_cohort(table: pd.DataFrame, recording: pd.Series | dict, features: Features = None) -> pd.DataFrame:
    """A row per feature: one recording's value, and its percentile and z score within the table."""
    table, names, notes = comparable(table, features)
    own = with_exam_columns(pd.DataFrame([dict(recording)]), names).iloc[0]
    names = [name for name in names if name in own]
    values, own = table[names].astype(float), own[names].astype(float)
    percentile = 100 * ((values < own).sum() + (values == own).sum() / 2) / values.count()
    z = (own - values.mean()) / values.std().replace(0, np.nan)
    placed = pd.DataFrame({"value": own, "percentile": percentile.where(own.notna()), "z": z, "n": values.count()})
    return with_notes(placed.rename_axis("feature").reset_index(), notes)
