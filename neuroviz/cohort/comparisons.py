"""Differences between groups, trends with a score, and paired changes. Intervals are 95%; `q` is the p value after
Benjamini and Hochberg's control of false discoveries over the whole table."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from neuroviz.cohort.columns import CONTROLS, Features, require
from neuroviz.cohort.comparable import comparable, with_notes
from neuroviz.cohort.distributions import groups_of
from neuroviz.errors import InputError
from neuroviz.notices import Notice, NoticeKind

LEAST = 3
_Z = stats.norm.ppf(0.975)
_SHARED_PEOPLE = NoticeKind(
    "people-in-several-groups",
    "doubtful",
    "Some people are in several groups, which this test ignores.",
    "A paired test or a mixed model suits better.",
)
_SMALL_GROUPS = NoticeKind("small-groups", "note", "Groups of under {least} people cannot be tested: {groups}.")
_NOT_FITTED = NoticeKind("model-not-fitted", "note", "No model could be fitted for {count} features.")


def _finished(
    rows: list[dict[str, Any]], effect: str, test: str, left_out: int, notes: Sequence[Notice] = ()
) -> pd.DataFrame:
    """The rows as a table with `q`, smallest p first."""
    result = pd.DataFrame(rows)
    result = result.reindex(columns=list(dict.fromkeys([*result.columns, "effect", "low", "high", "p", "q"])))
    tested = result["p"].notna()
    if tested.any():
        result.loc[tested, "q"] = stats.false_discovery_control(result.loc[tested, "p"].astype(float))
    result = result.sort_values("p", kind="stable").reset_index(drop=True)
    result.attrs = {"effect": effect, "test": test, "left_out": int(left_out), "notes": list(notes)}
    return result


def reference_first(labels: pd.Series) -> list[Any]:
    """The labels in order, but with those that name controls, or "off", first."""
    usual = (*CONTROLS, "off")
    present = sorted(labels.dropna().unique().tolist())
    return sorted(present, key=lambda label: str(label).lower() not in usual)


def compare_groups(
    table: pd.DataFrame, group: str, *, person: str | None = None, reference: Any = None, features: Features = None
) -> pd.DataFrame:
    """Compares each group with a reference, by Hedges' g and the Mann-Whitney test.

    Parameters
    ----------
    table
        A row per recording.
    group
        The column of groups. A number with over twelve values is cut into quartiles.
    person
        The column of people, whose rows are averaged first. Without it, each row counts as a person.
    reference
        By default the controls, or the first group with three people.
    features
        The columns to use; by default, every other numeric one.

    Returns
    -------
    A row per `feature` and `group`, smallest p first: `reference`, `n`, `n_reference`, the `difference` of means, g as
    `effect` with its 95% `low` and `high`, `p`, and `q`, which controls false discoveries.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import cohort
    >>> table = pd.DataFrame({"group": ["control"] * 3 + ["PD"] * 3, "speed": [4, 5, 6, 1, 2, 3]})
    >>> cohort.compare_groups(table, "group")[["group", "reference", "difference", "effect", "p"]].round(2)
      group reference  difference  effect    p
    0    PD   control        -3.0    -2.4  0.1
    """
    require(table, person, group)
    table, names, notes = comparable(table, features, [group, person])
    labels = groups_of(table, group)
    people = table[person] if person else table.index.to_series()
    means = table[names].groupby([labels.rename("group"), people.rename("person")]).mean()
    present = reference_first(means.index.to_frame()["group"])
    small = [each for each in present if len(means.loc[each]) < LEAST]
    if reference is None and present:
        reference = next((each for each in present if each not in small), present[0])
    if len(present) < 2 or reference not in present:
        raise InputError(
            f"The column {group!r} needs two groups or more, with the reference among them; it has {present}."
        )
    rows = []
    for label in (each for each in present if each != reference):
        for name in names:
            base = means.loc[reference, name].dropna().to_numpy()
            own = means.loc[label, name].dropna().to_numpy()
            row = {"feature": name, "group": label, "reference": reference, "n": len(own), "n_reference": len(base)}
            if min(len(own), len(base)) >= LEAST and np.ptp(np.r_[own, base]) > 0:
                row |= _group_difference(own, base)
            rows.append(row)
    if means.index.get_level_values("person").duplicated().any():
        notes.append(_SHARED_PEOPLE())
    if small:
        notes.append(_SMALL_GROUPS(least=LEAST, groups=", ".join(map(str, small))))
    left_out = (labels.isna() | people.isna()).sum()
    return _finished(rows, f"Hedges' g against {reference}", "Mann-Whitney test", left_out, notes)


def _group_difference(own: np.ndarray, base: np.ndarray) -> dict[str, float]:
    """Hedges' g with its interval, and the Mann-Whitney test."""
    total = len(own) + len(base)
    difference = own.mean() - base.mean()
    pooled = np.sqrt((len(own) * own.var() + len(base) * base.var()) / (total - 2))
    g = difference / pooled * (1 - 3 / (4 * total - 9)) if pooled > 0 else np.nan
    reach = _Z * np.sqrt(total / (len(own) * len(base)) + g**2 / (2 * total))
    p = stats.mannwhitneyu(own, base).pvalue
    return {"difference": difference, "effect": g, "low": g - reach, "high": g + reach, "p": p}


def trends(table: pd.DataFrame, score: str, *, person: str | None = None, features: Features = None) -> pd.DataFrame:
    """Correlates each feature with a score, by Spearman's rho.

    Parameters
    ----------
    table
        A row per recording.
    score
        A numeric column.
    person
        The column of people. With it, interval and test count people and not rows, which is cautious.
    features
        The columns to use; by default, every other numeric one.

    Returns
    -------
    A row per `feature`, smallest p first: `rows`, `n`, rho as `effect` with its 95% `low` and `high`, `p`, and `q`,
    which controls false discoveries.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import cohort
    >>> table = pd.DataFrame({"score": [0, 1, 2, 3, 4], "speed": [9, 7, 8, 4, 2]})
    >>> cohort.trends(table, "score")[["feature", "n", "effect", "p"]].round(2)
      feature  n  effect     p
    0   speed  5    -0.9  0.04
    """
    require(table, score, person)
    if not pd.api.types.is_numeric_dtype(table[score]):
        raise InputError(f"The column {score!r} is not a number, so it has no trend; compare its groups instead.")
    table, names, notes = comparable(table, features, [score, person])
    usable = table.dropna(subset=[name for name in (score, person) if name])
    rows = []
    for name in names:
        known = usable[name].notna()
        count = usable.loc[known, person].nunique() if person else int(known.sum())
        row = {"feature": name, "rows": int(known.sum()), "n": count}
        values = usable.loc[known, name]
        scores = usable.loc[known, score]
        if count > LEAST and values.nunique() > 1 and scores.nunique() > 1:
            rho = stats.spearmanr(values, scores).statistic
            z = np.arctanh(np.clip(rho, -0.999999, 0.999999))
            error = np.sqrt(1.06 / (count - 3))
            row |= {"effect": rho, "low": np.tanh(z - _Z * error), "high": np.tanh(z + _Z * error)}
            row["p"] = 2 * stats.norm.sf(abs(z) / error)
        rows.append(row)
    return _finished(rows, "Spearman's rho", "Fisher's z test", len(table) - len(usable), notes)


def paired(
    table: pd.DataFrame,
    condition: str,
    person: str,
    *,
    first: Any = None,
    second: Any = None,
    within: str | None = None,
    features: Features = None,
) -> pd.DataFrame:
    """Tests the change within people between two conditions, by Cohen's dz and Wilcoxon's test.

    Parameters
    ----------
    table
        A row per recording. Repeats in one condition are averaged.
    condition, person
        The columns that hold them.
    first, second
        The change is `second` minus `first`. By default the first two in order, with "off" or a control's name first.
    within
        A column to match as well, such as the hand. Each person still counts once.
    features
        The columns to use; by default, every other numeric one.

    Returns
    -------
    A row per `feature`, smallest p first: `first`, `second`, `n`, the mean `difference` with its 95% `difference_low`
    and `difference_high`, dz as `effect` with `low` and `high`, `p`, and `q`, which controls false discoveries.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import cohort
    >>> table = pd.DataFrame({"person": list("AABBCC"), "drug": ["off", "on"] * 3, "speed": [1, 2, 2, 4, 3, 6]})
    >>> cohort.paired(table, "drug", "person")[["first", "second", "n", "difference", "effect"]]
      first second  n  difference  effect
    0   off     on  3         2.0     2.0
    """
    require(table, condition, person, within)
    present = reference_first(table[condition])
    if first is None and present:
        first = present[0]
    if second is None:
        second = next((each for each in present if each != first), None)
    keys = list(dict.fromkeys(name for name in (person, within) if name and name != condition))
    table, names, notes = comparable(table, features, [condition, *keys])
    before = table[table[condition] == first].groupby(keys or [condition])[names].mean()
    after = table[table[condition] == second].groupby(keys or [condition])[names].mean()
    both = before.index.intersection(after.index)
    if first == second or both.empty:
        raise InputError(
            f"Nobody has both {first!r} and {second!r} in the column {condition!r}; choose conditions that "
            f"people share."
        )
    changes = (after - before).groupby(level=0).mean()
    rows = []
    for name in names:
        change = changes[name].dropna().to_numpy()
        row = {"feature": name, "first": first, "second": second, "n": len(change)}
        if len(change) >= LEAST and change.std() > 0:
            row |= _paired_change(change)
        rows.append(row)
    used = table.set_index(keys).index.isin(both) & table[condition].isin([first, second]).to_numpy()
    return _finished(rows, f"Cohen's dz, {second} minus {first}", "Wilcoxon's signed-rank test", (~used).sum(), notes)


def _paired_change(change: np.ndarray) -> dict[str, float]:
    """The mean change and Cohen's dz with their intervals, and Wilcoxon's test."""
    mean = change.mean()
    error = stats.sem(change) * stats.t.ppf(0.975, len(change) - 1)
    dz = mean / change.std(ddof=1)
    reach = _Z * np.sqrt(1 / len(change) + dz**2 / (2 * len(change)))
    return {
        "difference": mean,
        "difference_low": mean - error,
        "difference_high": mean + error,
        "effect": dz,
        "low": dz - reach,
        "high": dz + reach,
        "p": stats.wilcoxon(change).pvalue,
    }


def mixed_models(table: pd.DataFrame, predictor: str, person: str, *, features: Features = None) -> pd.DataFrame:
    """Regresses each feature on a score or on groups, with a random intercept per person.

    Parameters
    ----------
    table
        A row per recording. It takes three people, some with several rows.
    predictor
        A numeric column, or one of groups, which are set against the controls or the first.
    person
        The column of people.
    features
        The columns to use; by default, every other numeric one.

    Returns
    -------
    A row per `feature` and term (`group`), smallest p first: `rows`, `n` people, the `difference` in the feature's
    unit, the same in its SDs as `effect` with its 95% `low` and `high`, `p`, and `q`, which controls false discoveries.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import cohort
    >>> table = pd.DataFrame({"person": list("AABBCC"), "drug": ["off", "on"] * 3, "speed": [1, 2, 2, 4, 3, 6]})
    >>> cohort.mixed_models(table, "drug", "person")[["feature", "group", "n", "difference"]].round(1)
      feature group  n  difference
    0   speed    on  3         2.0
    """
    require(table, predictor, person)
    table, names, notes = comparable(table, features, [predictor, person])
    usable = table.dropna(subset=[predictor, person])
    if pd.api.types.is_numeric_dtype(usable[predictor]):
        design = usable[[predictor]].astype(float)
    else:
        labels = groups_of(usable, predictor)
        others = reference_first(labels)[1:]
        design = pd.DataFrame({label: labels == label for label in others}, usable.index, dtype=float)
    if not usable[person].duplicated().any() or usable[person].nunique() < LEAST or design.empty:
        raise InputError(
            "A mixed model needs three people or more, some with several rows, and a predictor that varies."
        )
    rows = []
    failed = 0
    for name in names:
        known = usable[name].notna()
        values = usable.loc[known, name]
        people = usable.loc[known, person]
        fit = _mixed_fit(values, design[known], people)
        if fit is None:
            failed += 1
        for place, term in enumerate(design, 1):
            row = {"feature": name, "group": term, "rows": len(values), "n": people.nunique()}
            if fit is not None:
                effect = fit.fe_params[place]
                error = fit.bse_fe[place]
                freedom = people.nunique() - 1
                reach = stats.t.ppf(0.975, freedom) * error
                row["difference"] = effect * values.std()
                row |= {"effect": effect, "low": effect - reach, "high": effect + reach}
                row["p"] = 2 * stats.t.sf(abs(effect / error), freedom)
            rows.append(row)
    if failed:
        notes.append(_NOT_FITTED(count=failed))
    return _finished(rows, "Change in SDs", "t test of a mixed model", len(table) - len(usable), notes)


def _mixed_fit(values: pd.Series, design: pd.DataFrame, people: pd.Series) -> Any:
    """The fit of the standardised values by statsmodels; None where it cannot be made or does not converge."""
    from statsmodels.regression.mixed_linear_model import MixedLM

    x = np.c_[np.ones(len(values)), design]
    if not (values.std() > 0 and people.nunique() >= LEAST and np.linalg.matrix_rank(x) == x.shape[1] < len(x) - 1):
        return None
    try:
        with warnings.catch_warnings(action="ignore"):
            standard = (values - values.mean()) / values.std()
            fit = MixedLM(standard.to_numpy(), x, pd.factorize(people)[0]).fit()
    except (np.linalg.LinAlgError, ValueError):
        return None
    return fit if fit.converged else None


def correlations(table: pd.DataFrame, features: Features = None) -> pd.DataFrame:
    """Correlates the features' ranks with each other.

    Parameters
    ----------
    table
        A row per recording.
    features
        The columns to use; by default, every numeric one. Constant ones are left out.

    Returns
    -------
    A square table, with similar features next to each other.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import cohort
    >>> cohort.correlations(pd.DataFrame({"speed": [1, 2, 3, 4], "halts": [9, 5, 0, 1]})).round(2)
           speed  halts
    speed    1.0   -0.8
    halts   -0.8    1.0
    """
    from scipy.cluster import hierarchy

    table, names, notes = comparable(table, features)
    values = table[names]
    matrix = values.loc[:, values.nunique() > 1].rank().corr(min_periods=LEAST)
    if len(matrix) > 2:
        order = hierarchy.leaves_list(hierarchy.linkage(matrix.abs().fillna(0), "average"))
        matrix = matrix.iloc[order, order]
    return with_notes(matrix, notes)
