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
    """Sums up each feature in each group. It counts rows, not people.

    Parameters
    ----------
    table
        A row per recording.
    group
        The column of groups; by default, all rows are one. A number with over twelve values is cut into quartiles.
    features
        The columns to use; by default, every other numeric one.

    Returns
    -------
    A row per `feature` and `group`: `n`, `mean`, `std`, `q1`, `median` and `q3`.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import cohort
    >>> cohort.summary(pd.DataFrame({"drug": ["off", "on"] * 3, "speed": [1, 2, 2, 4, 3, 6]}), "drug")
      feature group  n  mean  std   q1  median   q3
    0   speed   off  3   2.0  1.0  1.5     2.0  2.5
    1   speed    on  3   4.0  2.0  3.0     4.0  5.0
    """
    table, names, notes = comparable(table, features, [group])
    grouped = table[names].groupby(groups_of(table, group).rename("group"))
    parts = {
        "n": grouped.count(),
        "mean": grouped.mean(),
        "std": grouped.std(),
        "q1": grouped.quantile(0.25),
        "median": grouped.median(),
        "q3": grouped.quantile(0.75),
    }
    columns = {name: part.rename_axis(columns="feature").T.stack() for name, part in parts.items()}
    return with_notes(pd.DataFrame(columns).reset_index(), notes)


def densities(table: pd.DataFrame, group: str | None = None, features: Features = None) -> pd.DataFrame:
    """Estimates Gaussian kernel densities by Scott's rule. A group with under three values, or no spread, has none.

    Parameters
    ----------
    table
        A row per recording.
    group
        The column of groups; by default, all rows are one. A number with over twelve values is cut into quartiles.
    features
        The columns to use; by default, every other numeric one.

    Returns
    -------
    96 points for each `feature` and `group`: `value` and `density`.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import cohort
    >>> curve = cohort.densities(pd.DataFrame({"speed": [3, 4, 5, 5, 5, 6, 7]}))
    >>> round(float(curve["value"][curve["density"].idxmax()]))
    5
    """
    table, names, notes = comparable(table, features, [group])
    labels = groups_of(table, group)
    members = {label: (labels == label).to_numpy() for label in sorted(labels.dropna().unique())}
    keys = []
    places = []
    curves = []
    for name in names:
        values = table[name].to_numpy(float)
        samples = {label: values[rows & np.isfinite(values)] for label, rows in members.items()}
        widths = {
            label: own.std(ddof=1) * len(own) ** -0.2
            for label, own in samples.items()
            if len(own) > 2 and np.ptp(own) > 1e-12 * np.abs(own).max()
        }
        if not widths:
            continue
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
    """Says where one recording stands among the others.

    Parameters
    ----------
    table
        The cohort, with a row per recording.
    recording
        A row, or a result's `features`. Features that it lacks are left out.
    features
        The columns to use; by default, every numeric one.

    Returns
    -------
    A row per `feature`: `value`, `percentile` (a tie counts half), `z`, and the cohort's `n`.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import cohort
    >>> cohort.place_in_cohort(pd.DataFrame({"speed": [1, 2, 3, 4, 5]}), {"speed": 4}).round(2)
      feature  value  percentile     z  n
    0   speed    4.0        70.0  0.63  5
    """
    table, names, notes = comparable(table, features)
    own = with_exam_columns(pd.DataFrame([dict(recording)]), names).iloc[0]
    names = [name for name in names if name in own]
    values = table[names].astype(float)
    own = own[names].astype(float)
    percentile = 100 * ((values < own).sum() + (values == own).sum() / 2) / values.count()
    z = (own - values.mean()) / values.std().replace(0, np.nan)
    placed = pd.DataFrame({"value": own, "percentile": percentile.where(own.notna()), "z": z, "n": values.count()})
    return with_notes(placed.rename_axis("feature").reset_index(), notes)
