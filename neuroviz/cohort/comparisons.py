"""Differences between groups, trends with a score, and paired changes. Intervals are 95%; `q` is the p value after
Benjamini and Hochberg's control of false discoveries over the whole table."""

from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from neuroviz.cohort.columns import Features, require
from neuroviz.cohort.comparable import comparable, with_notes
from neuroviz.cohort.distributions import groups_of
from neuroviz.cohort.longitudinal import mixed_models
from neuroviz.cohort.study import (
    CR2_TEXT,
    MIN_PEOPLE,
    Z_95,
    Covariates,
    Estimate,
    Study,
    effect_columns,
    fit_term,
    hedges_denominator,
    means_by,
    orthonormal_basis,
    reference_first,
    renumber,
    residuals,
    sums_by,
    weighted_ranks,
)
from neuroviz.core.errors import InputError
from neuroviz.core.notices import NoticeKind

__all__ = ["compare_groups", "correlations", "mixed_models", "paired", "reference_first", "trends"]

_MAX_SD_RATIO = 1.5  # beyond it, the Mann-Whitney test of unequal groups has well over 5% false positives
_MAX_REPEATS_RATIO = 1.2  # of two groups' mean 1 / repeats, which scales the noise variance of their means
_MAX_SIZE_RATIO = 1.5  # beyond it, any more spread in the smaller group misleads the Mann-Whitney test
_OUTER_FENCE_IQRS = 3  # beyond a quartile: Tukey's outer fence
_SMALL_GROUP_PEOPLE = 15  # the ranks of fewer hide how widely they are spread
_MAX_PERMUTED_PEOPLE = 7  # Fisher's z gives too small a p for so few, and they have only 5,040 orders
_MAX_RHO = 0.999999  # Fisher's z of 1 is infinite
_SHARED_PEOPLE = NoticeKind(
    "people-in-several-groups",
    "doubtful",
    "Some people are in several groups, which this test ignores.",
    "A paired test or a mixed model suits better.",
)


def compare_groups(
    table: pd.DataFrame,
    group: str,
    *,
    person: str | None = None,
    reference: Any = None,
    features: Features = None,
    covariates: Covariates = None,
) -> pd.DataFrame:
    """Compares each group with a reference, by Hedges' g and the Mann-Whitney test.

    That test assumes groups of like spread. Where their SDs or their numbers of repeats differ, Welch's test must
    agree: the larger p value and the wider interval are given.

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
        The columns to use; by default, every other numeric one that is a measure.
    covariates
        Columns to adjust for: numbers or categories. The test is then a linear regression with robust errors. Rows
        that lack one are left out, and counted.

    Returns
    -------
    A row per `feature` and `group`, smallest p first: `reference`, `n`, `n_reference`, the `difference` of means, g as
    `effect` with its 95% `low` and `high`, `p`, `q`, which controls false discoveries, and `icc` where there are
    repeats. `attrs` has `effect`, `test`, `left_out`, `notes` and `method`.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import cohort
    >>> table = pd.DataFrame({"group": ["control"] * 3 + ["PD"] * 3, "speed": [4, 5, 6, 1, 2, 3]})
    >>> cohort.compare_groups(table, "group")[["group", "reference", "difference", "effect", "p"]].round(2)
      group reference  difference  effect    p
    0    PD   control        -3.0    -2.4  0.1
    """
    study = Study.of(table, group, person, features, covariates)
    labels = groups_of(study.table, group)
    reference, others = study.groups(labels, reference)
    predictors = np.column_stack([labels == label for label in others]).astype(float)
    design = np.c_[predictors, study.design(predictors)]
    _, firsts, units = np.unique(np.c_[study.people, predictors], axis=0, return_index=True, return_inverse=True)
    people = study.people[firsts]
    in_group = {label: (labels == label).to_numpy()[firsts] for label in (reference, *others)}
    rows = []
    for name, values in study.values().items():
        means, ranks, counts = _by_unit(values.to_numpy(), units.ravel())
        known = counts > 0
        base = in_group[reference] & known
        for place, label in enumerate(others):
            own = in_group[label] & known
            row = {"feature": name, "group": label, "reference": reference, "n": own.sum(), "n_reference": base.sum()}
            rows.append(row)
            if min(own.sum(), base.sum()) < MIN_PEOPLE or np.ptp(means[own | base]) == 0:
                continue
            if study.covariates:
                x = _unit_means(design[values.notna()], units.ravel()[values.notna()])
                found = fit_term(means[known], x, place, renumber(people[known]))
                row |= effect_columns(found, hedges_denominator(means[own], means[base]), own.sum() + base.sum())
            else:
                is_uneven = _differ_in_repeats(counts[own], counts[base])
                row |= _group_difference(means[own], means[base], _welch(ranks[own], ranks[base]), is_uneven)
    if len(set(people)) < len(people) and not study.covariates:
        study.notes.append(_SHARED_PEOPLE())
    method = f"For each feature of {study.size}, the groups in the column {group} were compared with {reference}"
    if len(people) < len(study.table):
        method += " on each person's mean"
    if study.covariates:
        method += f" by linear regression{study.adjustment}, with Hedges' g of the difference. Tests used {CR2_TEXT}."
        return study.tabulate(rows, f"Adjusted Hedges' g against {reference}", "robust t test of a regression", method)
    method += (
        " by Hedges' g and the Mann-Whitney test. Where the groups differed in spread or in their numbers of repeats, "
        "the larger of its p value and that of Welch's test was taken (on mean ranks, and with under "
        f"{_SMALL_GROUP_PEOPLE} people in a group also on values, winsorised at Tukey's outer fences)."
    )
    return study.tabulate(rows, f"Hedges' g against {reference}", "Mann-Whitney test", method)


def _by_unit(values: np.ndarray, units: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mean, mean rank and count of each unit (one person in one group). Each unit weighs the same in the ranks."""
    known = np.isfinite(values)
    size = units.max() + 1
    units = units[known]
    counts = np.bincount(units, minlength=size)
    ranks = weighted_ranks(values[known], 1 / counts[units])
    return means_by(units, values[known], size), means_by(units, ranks, size), counts


def _unit_means(rows: np.ndarray, units: np.ndarray) -> np.ndarray:
    units = renumber(units)
    return sums_by(units, rows) / np.bincount(units)[:, None]


def _differ_in_repeats(counts: np.ndarray, other_counts: np.ndarray) -> bool:
    """Whether one set of means rests on fewer rows than the other, and so is noisier and more skewed."""
    low, high = sorted([np.mean(1 / counts), np.mean(1 / other_counts)])
    return bool(high > _MAX_REPEATS_RATIO * low)


def _differ_in_spread(own: np.ndarray, base: np.ndarray) -> bool:
    """Whether the groups' SDs differ in a way that makes the Mann-Whitney p too small."""
    small, large = sorted([own, base], key=len)
    if len(large) > _MAX_SIZE_RATIO * len(small) and small.std(ddof=1) > large.std(ddof=1):
        return True
    narrow, wide = sorted([own.std(ddof=1), base.std(ddof=1)])
    return bool(wide > _MAX_SD_RATIO * narrow)


def _winsorise(values: np.ndarray) -> np.ndarray:
    """Clips at Tukey's outer fences, so that one outlier cannot hide a difference."""
    low, high = np.quantile(values, [0.25, 0.75])
    return values.clip(low - _OUTER_FENCE_IQRS * (high - low), high + _OUTER_FENCE_IQRS * (high - low))


def _welch(own: np.ndarray, base: np.ndarray) -> Estimate | None:
    """The difference of two means with Welch's standard error; None if neither group varies."""
    sizes = np.array([len(own), len(base)])
    variances = np.array([own.var(ddof=1), base.var(ddof=1)]) / sizes
    if np.ptp(own) == 0 and np.ptp(base) == 0:
        return None
    dof = variances.sum() ** 2 / (variances**2 / (sizes - 1)).sum()
    if sizes.min() < _SMALL_GROUP_PEOPLE:  # a small group's variance may be low by chance, which inflates dof
        dof = min(dof, (1 / sizes).sum() ** 2 / (1 / sizes**2 / (sizes - 1)).sum())
    return Estimate(own.mean() - base.mean(), np.sqrt(variances.sum()), dof)


def _group_difference(
    own: np.ndarray, base: np.ndarray, of_ranks: Estimate | None, is_uneven: bool
) -> dict[str, float]:
    """Hedges' g with its interval, and the Mann-Whitney test."""
    total = len(own) + len(base)
    difference = own.mean() - base.mean()
    p = stats.mannwhitneyu(own, base).pvalue
    of_values = _welch(own, base)
    if of_values is None:
        return {"difference": difference, "p": p}
    unit = hedges_denominator(own, base)
    g = difference / unit
    ci_half_width = Z_95 * np.sqrt(total / (len(own) * len(base)) + g**2 / (2 * total))
    if is_uneven or _differ_in_spread(own, base):
        ci_half_width = max(ci_half_width, effect_columns(of_values, unit, total)["high"] - g)
        p = max(p, of_ranks.p if of_ranks else 0)
        if min(len(own), len(base)) < _SMALL_GROUP_PEOPLE and (clipped := _welch(_winsorise(own), _winsorise(base))):
            p = max(p, clipped.p)
    return {"difference": difference, "effect": g, "low": g - ci_half_width, "high": g + ci_half_width, "p": p}


def trends(
    table: pd.DataFrame,
    score: str,
    *,
    person: str | None = None,
    features: Features = None,
    covariates: Covariates = None,
) -> pd.DataFrame:
    """Correlates each feature with a score, by Spearman's rho.

    Parameters
    ----------
    table
        A row per recording.
    score
        A numeric column.
    person
        The column of people. Each then weighs the same, however many rows they have, and the test counts people.
    features
        The columns to use; by default, every other numeric one that is a measure.
    covariates
        Columns to adjust for, which gives the partial rho. Rows that lack one are left out, and counted.

    Returns
    -------
    A row per `feature`, smallest p first: `rows`, `n`, rho as `effect` with its 95% `low` and `high`, `p`, `q`,
    which controls false discoveries, and `icc` where there are repeats.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import cohort
    >>> table = pd.DataFrame({"score": [0, 1, 2, 3, 4], "speed": [9, 7, 8, 4, 2]})
    >>> cohort.trends(table, "score")[["feature", "n", "effect", "p"]].round(2)
      feature  n  effect     p
    0   speed  5    -0.9  0.08
    """
    require(table, score, person)
    if not pd.api.types.is_numeric_dtype(table[score]):
        raise InputError(f"The column {score!r} is not a number, so it has no trend; compare its groups instead.")
    study = Study.of(table, score, person, features, covariates)
    scores = study.table[score].to_numpy(float)
    x = np.c_[scores, study.design(scores[:, None])]
    rows = []
    for name, values in study.values().items():
        known = values.notna().to_numpy()
        people = renumber(study.people[known])
        row = {"feature": name, "rows": len(people), "n": len(set(people))}
        if len(set(people)) > MIN_PEOPLE and values.nunique() > 1 and np.ptp(scores[known]) > 0:
            row |= _trend(values.to_numpy()[known], x[known], people)
        rows.append(row)
    effect = "Partial Spearman's rho" if study.covariates else "Spearman's rho"
    method = f"Each feature of {study.size} was correlated with {score} by Spearman's rho{study.adjustment}"
    if study.covariates or study.people.max() + 1 < len(scores):
        method += f", with each person weighing the same. Tests of Fisher's z used {CR2_TEXT}."
        return study.tabulate(rows, effect, "robust test of Fisher's z", method)
    method += f", and tested by Fisher's z, or by permutation for up to {_MAX_PERMUTED_PEOPLE} people."
    return study.tabulate(rows, effect, "Fisher's z test", method)


def _trend(values: np.ndarray, x: np.ndarray, people: np.ndarray) -> dict[str, float]:
    """Rho with its interval and test. `x` has the score, a column of ones and the covariates."""
    count = people.max() + 1
    weights = 1 / np.bincount(people)[people]
    ranks = np.column_stack([weighted_ranks(each, weights) for each in (values, *x.T)]) * np.sqrt(weights)[:, None]
    left = residuals(ranks[:, :2], orthonormal_basis(ranks[:, 2:]))
    lengths = np.linalg.norm(left, axis=0)
    if lengths.min() < 1e-9:  # the covariates leave nothing to correlate
        return {}
    feature, score = (left / lengths).T
    rho = float(np.clip(feature @ score, -1, 1))
    z = np.arctanh(np.clip(rho, -_MAX_RHO, _MAX_RHO))
    is_plain = count == len(values) and x.shape[1] == 2
    if is_plain or abs(rho) > _MAX_RHO:
        found = Estimate(z, np.sqrt(1.06 / (count - 3)), np.inf)  # Fieller, Hartley and Pearson (1957)
    elif slope := fit_term(feature, np.c_[score, ranks[:, 2:]], 0, people):
        found = Estimate(z, slope.error / np.sqrt(1 - rho**2), slope.dof)
    else:
        return {}
    p = found.p
    if is_plain and count <= _MAX_PERMUTED_PEOPLE:
        p = np.mean(np.abs(np.array(list(permutations(feature))) @ score) >= abs(rho) - 1e-9)
    return {"effect": rho, "low": np.tanh(z - found.ci_half_width), "high": np.tanh(z + found.ci_half_width), "p": p}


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

    Where one condition has more repeats, skew alone can sway that test, so a t test of mean ranks must agree. Age and
    sex cancel within people; to adjust for what changes between recordings, use `mixed_models`.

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
        The columns to use; by default, every other numeric one that is a measure.

    Returns
    -------
    A row per `feature`, smallest p first: `first`, `second`, `n`, the mean `difference` with its 95% `difference_low`
    and `difference_high`, dz as `effect` with `low` and `high`, `p`, `q`, which controls false discoveries, and
    `icc` where there are repeats.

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
    if first is None:
        first = next((each for each in present if each != second), None)
    if second is None:
        second = next((each for each in present if each != first), None)
    keys = list(dict.fromkeys(name for name in (person, within) if name and name != condition))
    is_first, is_second = (table[condition].isin([each]).to_numpy() for each in (first, second))
    pairs = table.groupby(keys or [condition], observed=True).ngroup().to_numpy()
    is_paired = np.isin(pairs, np.intersect1d(pairs[is_first], pairs[is_second])) & (is_first | is_second)
    if first == second or not is_paired.any():
        raise InputError(
            f"Nobody has both {first!r} and {second!r} in the column {condition!r}; choose conditions that "
            f"people share."
        )
    table = table.assign(**{condition: table[condition].astype(object).where(is_paired)})
    study = Study.of(table, condition, person, features, others=keys[1:])
    pairs = study.table.groupby(keys, observed=True).ngroup().to_numpy()
    owners = study.people[np.unique(pairs, return_index=True)[1]]
    # Pair k has the units 2k (first) and 2k + 1 (second). An extra, empty row ensures that the last unit exists.
    units = np.r_[2 * pairs + (study.table[condition] == second), 2 * pairs.max() + 1]
    rows = []
    for name, values in study.values().items():
        means, ranks, counts = (each.reshape(-1, 2) for each in _by_unit(np.r_[values, np.nan], units))
        both = (counts > 0).all(axis=1)
        row = {"feature": name, "first": first, "second": second, "n": len(set(owners[both]))}
        rows.append(row)
        if row["n"] < MIN_PEOPLE:
            continue
        change, rank_change = _unit_means(np.c_[np.diff(means), np.diff(ranks)][both], owners[both]).T
        if change.std() > 0:
            row |= _paired_change(change)
            if _differ_in_repeats(*counts[both].T) and rank_change.std() > 0:
                row["p"] = max(row["p"], _mean_estimate(rank_change).p)
    matched = f", matched by {within}" if keys[1:] else ""
    method = (
        f"For each feature of {study.size}, each person's mean change in {condition} from {first} to {second}{matched} "
        "was described by Cohen's dz and tested by Wilcoxon's signed-rank test. Where one condition had more repeats, "
        "the larger of its p value and that of a t test of mean ranks was taken."
    )
    return study.tabulate(rows, f"Cohen's dz, {second} minus {first}", "Wilcoxon's signed-rank test", method, keys)


def _mean_estimate(values: np.ndarray) -> Estimate:
    return Estimate(values.mean(), values.std(ddof=1) / np.sqrt(len(values)), len(values) - 1)


def _paired_change(change: np.ndarray) -> dict[str, float]:
    """The mean change and Cohen's dz with their intervals, and Wilcoxon's test."""
    mean = change.mean()
    error = _mean_estimate(change).ci_half_width
    dz = mean / change.std(ddof=1)
    ci_half_width = Z_95 * np.sqrt(1 / len(change) + dz**2 / (2 * len(change)))
    return {
        "difference": mean,
        "difference_low": mean - error,
        "difference_high": mean + error,
        "effect": dz,
        "low": dz - ci_half_width,
        "high": dz + ci_half_width,
        "p": stats.wilcoxon(change).pvalue,
    }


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
    matrix = values.loc[:, values.nunique() > 1].rank().corr(min_periods=MIN_PEOPLE)
    if len(matrix) > 2:
        order = hierarchy.leaves_list(hierarchy.linkage(matrix.abs().fillna(0), "average"))
        matrix = matrix.iloc[order, order]
    return with_notes(matrix, notes)
