"""Describes a cohort: how each feature is spread, and who is in each group."""

import re
from collections.abc import Iterable
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import ndimage

from neuroviz.cohort.columns import Features, column, is_control, non_feature_columns, require, units_by_exam
from neuroviz.cohort.comparable import (
    as_text,
    comparable,
    is_blank,
    is_usable,
    split_by_exam,
    unusable_notices,
    with_exam_columns,
    with_notes,
)
from neuroviz.cohort.roles import guess_roles
from neuroviz.core.errors import InputError
from neuroviz.core.notices import NoticeKind
from neuroviz.io.cells import column_key

MAX_GROUPS = 12  # a column with more values is a quantity or free text
_DENSITY_POINTS = 96


def groups_of(table: pd.DataFrame, group: str | None) -> pd.Series:
    """Each row's group. A score with many values is cut into quartiles."""
    require(table, group)
    if group is None:
        return pd.Series("all", table.index)
    labels = table[group]
    if labels.nunique() <= MAX_GROUPS:
        return labels.mask(labels == "")
    if not pd.api.types.is_numeric_dtype(labels):
        raise InputError(
            f"The column {group!r} has {labels.nunique()} different values; group by one with at most {MAX_GROUPS}."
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
        edges = np.linspace(np.nanmin(values) - room, np.nanmax(values) + room, _DENSITY_POINTS + 1)
        for label, width in widths.items():
            counts = np.histogram(samples[label], edges, density=True)[0]
            keys.append((name, label))
            places.append((edges[1:] + edges[:-1]) / 2)
            curves.append(ndimage.gaussian_filter1d(counts, width / (edges[1] - edges[0]), mode="constant"))
    result = pd.DataFrame(keys, columns=["feature", "group"]).loc[np.arange(len(keys)).repeat(_DENSITY_POINTS)]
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


_MAX_SKEW = 1.0  # beyond it a distribution is commonly called highly skewed, and its mean describes few people
_MAX_GRADES = 5  # whole numbers with no more values than a 0-4 rating has are counted, not averaged
_MIN_PEOPLE_PER_GRADE = 2  # on average; with fewer, the values are few only because the people are
_QUANTITY = re.compile(r"(^|_)(age|years?|months?|duration|height|weight|bmi|dose|ledd|total)(_|$)")
_BOOKKEEPING = (
    *("file", "file_name", "recording", "exam", "quality", "warnings", "notices", "error", "note"),
    *("version", "simulated", "corrected"),
)
_SEVERAL = "several"
_PER_ROW = NoticeKind(
    "first-table-rows", "doubtful", "No person column is known, so each row counts as a person.", "Name that column."
)
_OVERLAP = NoticeKind("first-table-overlap", "note", "{count} people are in several groups, and count once overall.")
_NO_GROUP = NoticeKind("first-table-unplaced", "note", "{count} rows lack the group or the person, and were left out.")
_TIME = re.compile(r"(^|_)(visit|week|month|day|time|timepoint|event|session|wave)(_|$)")
_OVER_TIME = NoticeKind(
    "first-table-over-time",
    "doubtful",
    "People have rows at several values of {column}, so this table averages over the follow-up.",
    "For the groups at the baseline, keep only its rows first, by a rule on the visit's name, number or date.",
)
_VARIES = NoticeKind(
    "first-table-varies",
    "note",
    "{names}: a person's rows differ. Numbers are each person's mean, and categories count as 'several'.",
)


def describe_groups(
    table: pd.DataFrame,
    group: str,
    *,
    person: str | None = None,
    columns: Iterable[str] | None = None,
    medians: Iterable[str] | None = None,
) -> pd.DataFrame:
    """Makes a paper's first table. It counts people, so each person's rows become one value first.

    Parameters
    ----------
    table
        A row per recording or per person.
    group
        The column of the groups.
    person
        The column of the people. By default it is guessed.
    columns
        What to describe. By default, all but codes, dates, free text and neuroviz's own measures.
    medians
        The columns to give as median [quartiles]. By default, those whose skewness is beyond 1.

    Returns
    -------
    Text, ready to print: `Characteristic`, a column per group, `Overall`, and `SMD`, the absolute standardised
    difference (Yang and Dalton's for categories; with more than two groups, the largest of any pair). Percentages are
    of the people who have a value. `attrs["smd"]` has the differences as numbers.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import cohort
    >>> table = pd.DataFrame({"person": list("AABCD"), "group": ["PD"] * 3 + ["HC"] * 2, "age": [70, 70, 60, 58, 66]})
    >>> cohort.describe_groups(table, "group", person="person")
       Characteristic          HC          PD     Overall   SMD
    0       People, n           2           2           4
    1         Rows, n           2           3           5
    2  age, mean (SD)  62.0 (5.7)  65.0 (7.1)  63.5 (5.5)  0.47
    """
    group = column(table, group)
    person = guess_roles(table.drop(columns=group)).person if person is None else column(table, person)
    labels, notes = table.attrs.get("labels", {}), unusable_notices(table)
    whole = split_by_exam(table[is_usable(table)]).reset_index(drop=True)
    whole.attrs = {}
    people = whole.index.to_series() if person is None else whole[person]
    groups = groups_of(whole, group)
    placed = ~is_blank(groups) & ~is_blank(people)
    if not placed.any():
        raise InputError(f"No row has a value of {group!r}; choose another column, or check the join and the rules.")
    rows, people, groups = whole[placed], people[placed], groups[placed]
    names = _characteristics(rows, [group, person]) if columns is None else [column(whole, name) for name in columns]
    as_median = None if medians is None else {column(whole, name) for name in medians}
    levels = sorted(_levels(groups), key=lambda level: not is_control(level))
    parts = [*(groups == level for level in levels), placed[placed]]

    lines = [["People, n", *(str(people[part].nunique()) for part in parts), ""]]
    if people.duplicated().any():
        lines.append(["Rows, n", *(str(part.sum()) for part in parts), ""])
    differences, varying = {}, []
    for name in dict.fromkeys(names):
        values = rows[name].mask(is_blank(rows[name]))
        if values.dtype.kind in "mM":
            raise InputError(f"The column {name!r} holds dates; describe an age or a duration instead.")
        varies = bool((values.groupby([people, groups], observed=True).nunique() > 1).any())
        title = labels.get(name) or str(name)
        if values.dtype.kind in "iuf" and (varies or name in (as_median or ()) or not _is_graded(values, people)):
            samples = [values[part].astype(float).groupby(people[part], observed=True).mean() for part in parts]
            block, difference = _number_lines(title, samples, None if as_median is None else name in as_median)
        else:
            samples = [_category_per_person(values[part], people[part]) for part in parts]
            block, difference = _category_lines(title, samples, list(as_text(pd.Series(_levels(values), dtype=object))))
            words = table.attrs.get("value_labels", {}).get(name, {})
            for line in block[1:]:
                code = line[0].strip()
                if label := words.get(code):
                    line[0] = f"  {label}" if label.startswith(code) else f"  {code}: {label}"
            if columns is None and (samples[-1] == _SEVERAL).all():  # it describes the recordings, and no person
                continue
        if any(sample.isna().any() for sample in samples):
            block.append(["  Missing, n", *(str(sample.isna().sum()) for sample in samples)])
        varying += [str(name)] if varies else []
        differences[name] = difference
        lines.append([*block[0], "–" if np.isnan(difference) else f"{difference:.2f}".replace("inf", "∞")])
        lines += [[*line, ""] for line in block[1:]]

    heads = list(as_text(pd.Series(levels, dtype=object)))
    heads = [f"{group} {head}" if head in ("Characteristic", "Overall", "SMD") else head for head in heads]
    result = pd.DataFrame(lines, columns=["Characteristic", *heads, "Overall", "SMD"])
    notes += [_PER_ROW()] if person is None else []
    notes += [_NO_GROUP(count=(~placed).sum())] if not placed.all() else []
    notes += [_VARIES(names=", ".join(varying))] if varying else []
    times = [name for name in rows if _TIME.search(column_key(name)) or rows[name].dtype.kind == "M"]
    if varying and (later := [name for name in times if rows[name].groupby(people, observed=True).nunique().max() > 1]):
        notes.append(_OVER_TIME(column=later[0]))
    if overlap := (groups.groupby(people, observed=True).nunique() > 1).sum():
        notes.append(_OVERLAP(count=overlap))
    result.attrs = {"notes": notes, "smd": differences, "method": _method_text(result, group, person, bool(varying))}
    return result


def _method_text(result: pd.DataFrame, group: str, person: str | None, averaged: bool) -> str:
    forms = ("mean (SD)", "median [quartiles]", "n (%)")
    used = [form for form in forms if result["Characteristic"].str.endswith(form).any()]
    text = f"The {result['Overall'][0]} {'rows' if person is None else 'people'} were described by {group}"
    text += f" as {' or '.join(used)}" if used else ""
    text += ", with each person's repeated values averaged first." if averaged else "."
    largest = ", the largest of any two groups" if result.shape[1] > 5 else ""
    return f"{text} Balance was given as the absolute standardised difference (Yang and Dalton, 2012){largest}."


def _characteristics(table: pd.DataFrame, taken: list[str | None]) -> list[str]:
    passed = {*taken, *non_feature_columns(table), *units_by_exam(table)}
    names = [name for name in table if name not in passed and not is_blank(table[name]).all()]
    names = [name for name in names if not ("exam" in table and name in _BOOKKEEPING)]
    names = [name for name in names if table[name].dtype.kind not in "mM"]
    return [name for name in names if table[name].dtype.kind in "iuf" or table[name].nunique() <= MAX_GROUPS]


def _levels(values: pd.Series) -> list:
    """The distinct values, sorted; ordered categories keep their own order."""
    distinct = values.dropna().drop_duplicates()
    return sorted(distinct, key=str) if distinct.dtype == object else distinct.sort_values().tolist()


def _is_graded(values: pd.Series, people: pd.Series) -> bool:
    known = values.dropna()
    if known.empty or (known % 1 != 0).any() or _QUANTITY.search(column_key(values.name)):
        return False
    return bool(known.nunique() <= min(_MAX_GRADES, people.nunique() / _MIN_PEOPLE_PER_GRADE))


def _category_per_person(values: pd.Series, people: pd.Series) -> pd.Series:
    by_person = as_text(values).mask(values.isna()).groupby(people, observed=True)
    return by_person.first().mask(by_person.nunique() > 1, _SEVERAL)


def _number_lines(title: str, samples: list[pd.Series], as_median: bool | None) -> tuple[list[list[str]], float]:
    """The line of a quantity, and its standardised difference. The last sample is everyone."""
    everyone = samples[-1]
    if as_median is None:  # within the groups, since a real difference between them skews the whole
        as_median = bool(abs(pd.concat([each - each.mean() for each in samples[:-1]]).skew()) > _MAX_SKEW)
    spread = next((size for size in (everyone.std(), everyone.abs().max()) if 0 < size < np.inf), 1)
    decimals = int(np.clip(1 - np.floor(np.log10(spread)), 1, 8))  # two figures of the SD

    def shown(value: float) -> str:
        return f"{value:z.{decimals}f}" if np.isfinite(value) else "–"

    def cell(sample: pd.Series) -> str:
        if as_median:
            return "{} [{}, {}]".format(*map(shown, sample.quantile([0.5, 0.25, 0.75])))
        return f"{shown(sample.mean())} ({shown(sample.std())})"

    cells = [cell(sample) if sample.notna().any() else "–" for sample in samples]
    pairs = [(np.array([a.mean() - b.mean()]), np.array([[a.var() + b.var()]]) / 2) for a, b in _pairs(samples)]
    return [[f"{title}, {'median [quartiles]' if as_median else 'mean (SD)'}", *cells]], _max_distance(pairs)


def _category_lines(title: str, samples: list[pd.Series], levels: list[str]) -> tuple[list[list[str]], float]:
    """The lines of a category, and its standardised difference. The last sample is everyone."""
    levels = [level for level in dict.fromkeys([*levels, _SEVERAL]) if any((each == level).any() for each in samples)]
    lines = [[f"{title}, n (%)", *[""] * len(samples)]]
    for level in levels:
        counts = [((sample == level).sum(), sample.count()) for sample in samples]
        lines.append([f"  {level}", *(f"{n} ({100 * n / total:.1f})" if total else "–" for n, total in counts)])
    pairs = []
    for pair in _pairs(samples):
        a, b = (each.value_counts(normalize=True).reindex(levels, fill_value=0).to_numpy(float) for each in pair)
        pairs.append((a - b, (np.diag(a) - np.outer(a, a) + np.diag(b) - np.outer(b, b)) / 2))
    return lines, _max_distance(pairs)


def _pairs(samples: list[pd.Series]) -> Iterable[tuple[pd.Series, pd.Series]]:
    return combinations([sample for sample in samples[:-1] if sample.notna().any()], 2)


def _max_distance(pairs: list[tuple[np.ndarray, np.ndarray]]) -> float:
    """The largest Mahalanobis distance, of pairs of a difference and its pooled covariance."""
    distances = []
    for difference, covariance in pairs:
        if np.isfinite(covariance).all():
            weights = np.linalg.pinv(covariance, rcond=1e-10) @ difference
            is_apart = not np.allclose(covariance @ weights, difference)  # no overlap must not read as balance
            distances.append(np.inf if is_apart else float(np.sqrt(abs(difference @ weights))))
    return max(distances, default=float("nan"))
