"""How well repeats and raters agree."""

import numpy as np
import pandas as pd
from scipy import stats

from neuroviz.cohort.columns import Features, feature_columns, require
from neuroviz.cohort.comparable import comparable, is_usable, with_notes
from neuroviz.core.errors import InputError


def icc(ratings: pd.DataFrame) -> pd.DataFrame:
    """Gives Shrout and Fleiss's six intraclass correlations.

    Parameters
    ----------
    ratings
        A row per subject and a column per rater, and no other column. Rows with a gap are left out.

    Returns
    -------
    A row per `form`: `icc`, its 95% `low` and `high`, and `n`.

    Examples
    --------
    The second rater is always one higher: consistent, but not in agreement.

    >>> import pandas as pd
    >>> from neuroviz import cohort
    >>> found = cohort.icc(pd.DataFrame({"first": [1, 2, 3], "second": [2, 3, 4]}))
    >>> found.set_index("form")["icc"][:3].round(2).to_dict()
    {'ICC(1,1)': 0.6, 'ICC(2,1)': 0.67, 'ICC(3,1)': 1.0}
    """
    values = ratings[feature_columns(ratings, ratings.columns)].dropna().to_numpy(float)
    if len(values) < 3 or values.shape[1] < 2 or np.ptp(values) == 0:
        raise InputError("Agreement needs three complete rows, two columns and values that vary; choose other columns.")
    return _icc(values, len(values))


def _icc(values: np.ndarray, people: int) -> pd.DataFrame:
    """The six forms. Degrees of freedom count `people`, not rows: one person's two hands are not independent."""
    n, k = values.shape
    share = (people - 1) / (n - 1)
    between = k * values.mean(axis=1).var(ddof=1)
    raters = n * values.mean(axis=0).var(ddof=1)
    tiny = 1e-12 * values.var()  # perfect agreement would divide by zero
    within = max(values.var(axis=1, ddof=1).mean(), tiny)
    error = max((n * (k - 1) * within - (k - 1) * raters) / ((n - 1) * (k - 1)), tiny)

    def bounds(dof: float) -> np.ndarray:
        return 1 / stats.f.ppf([0.975, 0.025], people - 1, share * dof)

    def by_ratio(ratio: float, dof: float) -> np.ndarray:
        ratios = ratio * np.r_[1, bounds(dof)]
        return (ratios - 1) / (ratios + k - 1)

    with np.errstate(all="ignore"):
        absolute = (between - error) / (between + (k - 1) * error + k * (raters - error) / n)
        a = k * absolute * raters / error
        b = n * (1 + (k - 1) * absolute) - k * absolute
        dof = (k - 1) * (n - 1) * (a + b) ** 2 / ((n - 1) * a**2 + b**2)
        ends = between * bounds(dof)
        interval = n * (ends - error) / (k * raters + (k * n - k - n) * error + n * ends)
        one_way = by_ratio(between / within, n * (k - 1))
        consistency = by_ratio(between / error, (n - 1) * (k - 1))
        single = np.array([one_way, [absolute, *interval], consistency])
        averaged = k * single / (1 + (k - 1) * single)
    table = pd.DataFrame(np.r_[single, averaged], columns=["icc", "low", "high"])
    forms = [f"ICC({model},{unit})" for unit in "1k" for model in "123"]
    return table.assign(form=forms, n=n)[["form", "icc", "low", "high", "n"]]


def one_way_icc(values: pd.DataFrame, subjects: pd.Series) -> pd.Series:
    """Each column's one-way ICC, for any numbers of repeats (Donner 1986); NaN unless three subjects have a repeat."""
    grouped = values.groupby(subjects)
    counts = grouped.count()
    total = counts.sum()
    seen = (counts > 0).sum()
    within = ((values - grouped.transform("mean")) ** 2).sum() / (total - seen)
    between = (counts * (grouped.mean() - values.mean()) ** 2).sum() / (seen - 1)
    usual_count = (total - (counts**2).sum() / total) / (seen - 1)
    found = (between - within) / (between + (usual_count - 1) * within)
    return found.where(((counts > 1).sum() >= 3) & (values.max() > values.min()))


def repeats(table: pd.DataFrame, feature: str, person: str, within: list[str] | None = None) -> pd.DataFrame:
    """Pairs each person's first two values of a feature.

    Parameters
    ----------
    table
        A row per recording, in the order of recording.
    feature, person
        The columns that hold them.
    within
        Columns in which two repeats must also agree, such as side and condition.

    Returns
    -------
    `first` and `second`, indexed by `person` and `within`. Whoever has no repeat is left out.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import cohort
    >>> table = pd.DataFrame({"person": list("AAAB"), "speed": [1.0, 1.2, 1.9, 3.0]})
    >>> cohort.repeats(table, "speed", "person").to_dict("index")
    {'A': {'first': 1.0, 'second': 1.2}}
    """
    keys = list(dict.fromkeys([person, *(within or [])]))
    require(table, feature, *keys)
    known = table[list(dict.fromkeys([feature, *keys]))][is_usable(table)].dropna()
    takes = known[keys].assign(_take=known.groupby(keys).cumcount())
    values = known[feature].set_axis(pd.MultiIndex.from_frame(takes))
    return values.unstack().reindex(columns=[0, 1]).set_axis(["first", "second"], axis=1).dropna()


def retest_reliability(
    table: pd.DataFrame, person: str, *, within: list[str] | None = None, features: Features = None
) -> pd.DataFrame:
    """Says how well each feature repeats, from each person's first two recordings.

    Parameters
    ----------
    table
        A row per recording, in the order of recording.
    person
        The column of people.
    within
        Columns in which two repeats must also agree, such as side and condition.
    features
        The columns to use; by default, every other numeric one.

    Returns
    -------
    A row per `feature` that varies and has three pairs, best first: ICC(2,1) as `icc` with its 95% `low` and `high`,
    `n` pairs, and in the feature's unit the error of measurement `sem` and the minimal detectable change `mdc95`.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import cohort
    >>> table = pd.DataFrame({"person": list("AABBCC"), "speed": [1, 2, 5, 4, 8, 9]})
    >>> cohort.retest_reliability(table, "person")[["feature", "icc", "sem", "mdc95"]].round(2)
      feature   icc   sem  mdc95
    0   speed  0.96  0.71   1.96
    """
    table, names, notes = comparable(table, features, [person, *(within or [])])
    rows = []
    for name in names:
        pairs = repeats(table, name, person, within)
        people = pairs.index.get_level_values(0).nunique()
        if people >= 3 and np.ptp(pairs.to_numpy()) > 0:
            sem = np.sqrt(((pairs["second"] - pairs["first"]) ** 2).mean() / 2)
            agreement = _icc(pairs.to_numpy(float), people).iloc[1].drop("form").to_dict()
            rows.append({"feature": name, **agreement, "sem": sem, "mdc95": 1.96 * np.sqrt(2) * sem})
    if not rows:
        raise InputError(
            "Under three people have two recordings in the same condition; reliability needs more repeats."
        )
    result = pd.DataFrame(rows).sort_values("icc", ascending=False, ignore_index=True)
    result.attrs = {"effect": "ICC(2,1)", "left_out": int(len(table) - 2 * result["n"].max())}
    result.attrs["because"] = "as they have no repeat, or come after the first two"
    alike = f" with the same {' and '.join(map(str, within))}" if within else ""
    result.attrs["method"] = (
        f"The test-retest reliability of {len(result)} features was ICC(2,1) of each person's first two recordings"
        f"{alike} (up to {result['n'].max()} pairs), with 95% intervals whose degrees of freedom counted people. "
        "The minimal detectable change was 1.96 times the root mean square of the pairs' differences."
    )
    return with_notes(result, notes)


def bland_altman(first: pd.Series, second: pd.Series) -> pd.DataFrame:
    """Gives the bias of `second` minus `first`, and Bland and Altman's limits of agreement.

    Parameters
    ----------
    first, second
        Two measurements of the same things. They are paired by index, not by position.

    Returns
    -------
    A row per `quantity`: `value`, its 95% `low` and `high`, and `n` pairs.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import cohort
    >>> cohort.bland_altman(pd.Series([1, 2, 3]), pd.Series([1, 3, 5]))[["quantity", "value"]]
          quantity  value
    0         bias   1.00
    1  lower limit  -0.96
    2  upper limit   2.96
    """
    differences = (second - first).dropna()
    count = len(differences)
    if count < 3:
        raise InputError("Bland and Altman's limits need three pairs or more; choose other columns.")
    values = differences.mean() + np.array([0, -1.96, 1.96]) * differences.std()
    # Exact intervals (Carkeet 2015): the usual symmetric ones hold a limit too seldom in a small study.
    shifts = np.array([[0], [-1.96], [1.96]]) * np.sqrt(count)
    low, high = (differences.mean() + differences.sem() * stats.nct.ppf([0.025, 0.975], count - 1, shifts)).T
    names = ["bias", "lower limit", "upper limit"]
    return pd.DataFrame({"quantity": names, "value": values, "low": low, "high": high, "n": count})


def krippendorff_alpha(ratings: pd.DataFrame, level: str = "ordinal") -> float:
    """Measures how well raters agree, where not all rated everything.

    Parameters
    ----------
    ratings
        A row per subject and a column per rater, with gaps allowed.
    level
        "nominal", "ordinal" or "interval".

    Returns
    -------
    1 for full agreement and 0 for that of chance; NaN where the ratings do not vary.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import cohort
    >>> ratings = pd.DataFrame({"first": [0, 1, 2, 2], "second": [0, 1, 1, None]})
    >>> round(cohort.krippendorff_alpha(ratings, "nominal"), 2)
    0.55
    """
    if level not in ("nominal", "ordinal", "interval"):
        raise InputError(f"The level cannot be {level!r}; give nominal, ordinal or interval.")
    rated_twice = (ratings.count(axis=1) >= 2).to_numpy()
    given = ratings.reset_index(drop=True)[rated_twice].stack().dropna()
    if given.nunique() < 2:
        return np.nan
    rows = given.index.get_level_values(0)
    total = len(given)
    sizes = given.groupby(rows).size()
    if level == "nominal":
        agreeing = (given.groupby(rows).value_counts() ** 2).groupby(level=0).sum()
        observed = ((sizes**2 - agreeing) / (sizes - 1)).sum()
        expected = total**2 - (given.value_counts() ** 2).sum()
        return float(1 - (total - 1) * observed / expected)
    values = given.rank() if level == "ordinal" else given.astype(float)  # the ordinal metric is that of mid-ranks
    return float(1 - (sizes * values.groupby(rows).var()).sum() / (total * values.var()))
