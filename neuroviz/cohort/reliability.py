"""How well repeats and raters agree."""

import numpy as np
import pandas as pd
from scipy import stats

from neuroviz.cohort.columns import Features, feature_columns, require
from neuroviz.cohort.comparable import comparable, is_usable, with_notes
from neuroviz.errors import InputError


def icc(ratings: pd.DataFrame) -> pd.DataFrame:
    """Shrout and Fleiss's six intraclass correlations with 95% intervals. A column per rater; complete rows only."""
    values = ratings[feature_columns(ratings, ratings.columns)].dropna().to_numpy(float)
    n, k = values.shape
    if n < 3 or k < 2 or np.ptp(values) == 0:
        raise InputError("Agreement needs three complete rows, two columns and values that vary; choose other columns.")
    between, raters = k * values.mean(axis=1).var(ddof=1), n * values.mean(axis=0).var(ddof=1)
    tiny = 1e-12 * values.var()  # perfect agreement would divide by zero
    within = max(values.var(axis=1, ddof=1).mean(), tiny)
    error = max((n * (k - 1) * within - (k - 1) * raters) / ((n - 1) * (k - 1)), tiny)

    def by_ratio(ratio: float, freedom: float) -> np.ndarray:
        ratios = ratio * np.array([1, 1 / stats.f.ppf(0.975, n - 1, freedom), stats.f.ppf(0.975, freedom, n - 1)])
        return (ratios - 1) / (ratios + k - 1)

    with np.errstate(all="ignore"):
        absolute = (between - error) / (between + (k - 1) * error + k * (raters - error) / n)
        a, b = k * absolute * raters / error, n * (1 + (k - 1) * absolute) - k * absolute
        freedom = (k - 1) * (n - 1) * (a + b) ** 2 / ((n - 1) * a**2 + b**2)
        ends = between * np.array([1 / stats.f.ppf(0.975, n - 1, freedom), stats.f.ppf(0.975, freedom, n - 1)])
        interval = n * (ends - error) / (k * raters + (k * n - k - n) * error + n * ends)
        single = np.array(
            [
                by_ratio(between / within, n * (k - 1)),
                [absolute, *interval],
                by_ratio(between / error, (n - 1) * (k - 1)),
            ]
        )
        table = pd.DataFrame(np.r_[single, k * single / (1 + (k - 1) * single)], columns=["icc", "low", "high"])
    forms = [f"ICC({model},{unit})" for unit in "1k" for model in "123"]
    return table.assign(form=forms, n=n)[["form", "icc", "low", "high", "n"]]


def repeats(table: pd.DataFrame, feature: str, person: str, within: list[str] | None = None) -> pd.DataFrame:
    """Each person's first two rows that agree in `within` (such as side and condition), as `first` and `second`."""
    keys = list(dict.fromkeys([person, *(within or [])]))
    require(table, feature, *keys)
    known = table[is_usable(table)].dropna(subset=[feature, *keys])
    values = known[feature].set_axis(pd.MultiIndex.from_frame(known[keys].assign(_take=known.groupby(keys).cumcount())))
    return values.unstack().reindex(columns=[0, 1]).set_axis(["first", "second"], axis=1).dropna()


def retest_reliability(
    table: pd.DataFrame, person: str, *, within: list[str] | None = None, features: Features = None
) -> pd.DataFrame:
    """A row per feature: ICC(2,1) between two repeats, the error of measurement, and the minimal detectable change."""
    table, names, notes = comparable(table, features, [person, *(within or [])])
    rows = []
    for name in names:
        pairs = repeats(table, name, person, within)
        if len(pairs) >= 3 and np.ptp(pairs.to_numpy()) > 0:
            sem = np.sqrt(((pairs["second"] - pairs["first"]) ** 2).mean() / 2)
            agreement = icc(pairs).iloc[1].drop("form").to_dict()
            rows.append({"feature": name, **agreement, "sem": sem, "mdc95": 1.96 * np.sqrt(2) * sem})
    if not rows:
        raise InputError(
            "Under three people have two recordings in the same condition; reliability needs more repeats."
        )
    result = pd.DataFrame(rows).sort_values("icc", ascending=False, ignore_index=True)
    result.attrs = {"effect": "ICC(2,1)", "left_out": int(len(table) - 2 * result["n"].max())}
    result.attrs["because"] = "as they have no repeat, or come after the first two"
    return with_notes(result, notes)


def bland_altman(first: pd.Series, second: pd.Series) -> pd.DataFrame:
    """The bias of second minus first, and the limits of agreement, each with its 95% interval."""
    differences = (second - first).dropna()
    if (count := len(differences)) < 3:
        raise InputError("Bland and Altman's limits need three pairs or more; choose other columns.")
    values = differences.mean() + np.array([0, -1.96, 1.96]) * differences.std()
    reach = stats.t.ppf(0.975, count - 1) * differences.std() * np.sqrt(np.array([1, 3, 3]) / count)
    names = ["bias", "lower limit", "upper limit"]
    return pd.DataFrame({"quantity": names, "value": values, "low": values - reach, "high": values + reach, "n": count})


def krippendorff_alpha(ratings: pd.DataFrame, level: str = "ordinal") -> float:
    """A column per rater, with gaps allowed. `level` is nominal, ordinal or interval."""
    if level not in ("nominal", "ordinal", "interval"):
        raise InputError(f"The level cannot be {level!r}; give nominal, ordinal or interval.")
    given = ratings.reset_index(drop=True)[(ratings.count(axis=1) >= 2).to_numpy()].stack().dropna()
    if given.nunique() < 2:
        return np.nan
    rows, total = given.index.get_level_values(0), len(given)
    sizes = given.groupby(rows).size()
    if level == "nominal":
        observed = ((sizes**2 - (given.groupby(rows).value_counts() ** 2).groupby(level=0).sum()) / (sizes - 1)).sum()
        return float(1 - (total - 1) * observed / (total**2 - (given.value_counts() ** 2).sum()))
    values = given.rank() if level == "ordinal" else given.astype(float)  # the ordinal metric is that of mid-ranks
    return float(1 - (sizes * values.groupby(rows).var()).sum() / (total * values.var()))
