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
    result = pd.DataFrame(rows)
    result = result.reindex(columns=list(dict.fromkeys([*result.columns, "effect", "low", "high", "p", "q"])))
    if (tested := result["p"].notna()).any():
        result.loc[tested, "q"] = stats.false_discovery_control(result.loc[tested, "p"].astype(float))
    result = result.sort_values("p", kind="stable").reset_index(drop=True)
    result.attrs = {"effect": effect, "test": test, "left_out": int(left_out), "notes": list(notes)}
    return result


def reference_first(labels: pd.Series) -> list[Any]:
    usual = (*CONTROLS, "off")
    return sorted(sorted(labels.dropna().unique().tolist()), key=lambda label: str(label).lower() not in usual)


def compare_groups(
    table: pd.DataFrame, group: str, *, person: str | None = None, reference: Any = None, features: Features = None
) -> pd.DataFrame:
    """Each group against the reference: Hedges' g and the Mann-Whitney test. A person's rows are averaged first."""
    require(table, person)
    require(table, group)
    table, names, notes = comparable(table, features, [group, person])
    labels = groups_of(table, group)
    people = table[person] if person else table.index.to_series()
    means = table[names].groupby([labels.rename("group"), people.rename("person")]).mean()
    present = reference_first(means.index.to_frame()["group"])
    small = [each for each in present if len(means.loc[each]) < LEAST]
    if reference is None:
        reference = next(iter([each for each in present if each not in small] or present), None)
    if len(present) < 2 or reference not in present:
        raise InputError(
            f"The column {group!r} needs two groups or more, with the reference among them; it has {present}."
        )
    rows = []
    for label in (each for each in present if each != reference):
        for name in names:
            base, own = (means.loc[each, name].dropna().to_numpy() for each in (reference, label))
            row = {"feature": name, "group": label, "reference": reference, "n": len(own), "n_reference": len(base)}
            if min(len(own), len(base)) >= LEAST and np.ptp(np.r_[own, base]) > 0:
                total, difference = len(own) + len(base), own.mean() - base.mean()
                pooled = np.sqrt((len(own) * own.var() + len(base) * base.var()) / (total - 2))
                g = difference / pooled * (1 - 3 / (4 * total - 9)) if pooled > 0 else np.nan
                reach = _Z * np.sqrt(total / (len(own) * len(base)) + g**2 / (2 * total))
                row |= {"difference": difference, "effect": g, "low": g - reach, "high": g + reach}
                row["p"] = stats.mannwhitneyu(own, base).pvalue
            rows.append(row)
    if means.index.get_level_values("person").duplicated().any():
        notes.append(_SHARED_PEOPLE())
    if small:
        notes.append(_SMALL_GROUPS(least=LEAST, groups=", ".join(map(str, small))))
    left_out = (labels.isna() | people.isna()).sum()
    return _finished(rows, f"Hedges' g against {reference}", "Mann-Whitney test", left_out, notes)


def trends(table: pd.DataFrame, score: str, *, person: str | None = None, features: Features = None) -> pd.DataFrame:
    """Spearman's correlation with a score. Where people repeat, interval and test count people, which is cautious."""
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
        values, scores = usable.loc[known, name], usable.loc[known, score]
        if count > LEAST and values.nunique() > 1 and scores.nunique() > 1:
            rho = stats.spearmanr(values, scores).statistic
            z, error = np.arctanh(np.clip(rho, -0.999999, 0.999999)), np.sqrt(1.06 / (count - 3))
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
    """`second` minus `first` in each person, with Wilcoxon's test. `within`, such as the hand, is matched as well."""
    require(table, condition, person, within)
    present = reference_first(table[condition])
    first = present[0] if first is None and present else first
    second = next((each for each in present if each != first), None) if second is None else second
    keys = list(dict.fromkeys(name for name in (person, within) if name and name != condition))
    table, names, notes = comparable(table, features, [condition, *keys])
    before, after = (
        table[table[condition] == each].groupby(keys or [condition])[names].mean() for each in (first, second)
    )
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
            dz, error = change.mean() / change.std(ddof=1), stats.sem(change) * stats.t.ppf(0.975, len(change) - 1)
            reach = _Z * np.sqrt(1 / len(change) + dz**2 / (2 * len(change)))
            mean = change.mean()
            row |= {"difference": mean, "difference_low": mean - error, "difference_high": mean + error}
            row |= {"effect": dz, "low": dz - reach, "high": dz + reach, "p": stats.wilcoxon(change).pvalue}
        rows.append(row)
    used = table.set_index(keys).index.isin(both) & table[condition].isin([first, second]).to_numpy()
    return _finished(rows, f"Cohen's dz, {second} minus {first}", "Wilcoxon's signed-rank test", (~used).sum(), notes)


def mixed_models(table: pd.DataFrame, predictor: str, person: str, *, features: Features = None) -> pd.DataFrame:
    """Each feature on a score or on groups, with a random intercept per person. `effect` is in the feature's SDs."""
    from statsmodels.regression.mixed_linear_model import MixedLM

    require(table, predictor, person)
    table, names, notes = comparable(table, features, [predictor, person])
    usable = table.dropna(subset=[predictor, person])
    if pd.api.types.is_numeric_dtype(usable[predictor]):
        design = usable[[predictor]].astype(float)
    else:
        labels = groups_of(usable, predictor)
        design = pd.DataFrame(
            {label: labels == label for label in reference_first(labels)[1:]}, usable.index, dtype=float
        )
    if not usable[person].duplicated().any() or usable[person].nunique() < LEAST or design.empty:
        raise InputError(
            "A mixed model needs three people or more, some with several rows, and a predictor that varies."
        )
    rows, failed = [], 0
    for name in names:
        known = usable[name].notna()
        values, people = usable.loc[known, name], usable.loc[known, person]
        x = np.c_[np.ones(known.sum()), design[known]]
        fit = None
        if values.std() > 0 and people.nunique() >= LEAST and np.linalg.matrix_rank(x) == x.shape[1] < len(x) - 1:
            try:
                with warnings.catch_warnings(action="ignore"):
                    fit = MixedLM(
                        ((values - values.mean()) / values.std()).to_numpy(), x, pd.factorize(people)[0]
                    ).fit()
            except (np.linalg.LinAlgError, ValueError):
                fit = None
        failed += fit is None or not fit.converged
        for place, term in enumerate(design, 1):
            row = {"feature": name, "group": term, "rows": len(values), "n": people.nunique()}
            if fit is not None and fit.converged:
                effect, error, freedom = fit.fe_params[place], fit.bse_fe[place], people.nunique() - 1
                reach = stats.t.ppf(0.975, freedom) * error
                row["difference"] = effect * values.std()
                row |= {"effect": effect, "low": effect - reach, "high": effect + reach}
                row["p"] = 2 * stats.t.sf(abs(effect / error), freedom)
            rows.append(row)
    if failed:
        notes.append(_NOT_FITTED(count=failed))
    return _finished(rows, "Change in SDs", "t test of a mixed model", len(table) - len(usable), notes)


def correlations(table: pd.DataFrame, features: Features = None) -> pd.DataFrame:
    """Correlations of the features' ranks, with similar features next to each other."""
    from scipy.cluster import hierarchy

    table, names, notes = comparable(table, features)
    values = table[names]
    matrix = values.loc[:, values.nunique() > 1].rank().corr(min_periods=LEAST)
    if len(matrix) > 2:
        order = hierarchy.leaves_list(hierarchy.linkage(matrix.abs().fillna(0), "average"))
        matrix = matrix.iloc[order, order]
    return with_notes(matrix, notes)
