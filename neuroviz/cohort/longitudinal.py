"""Models of people who were recorded several times: mixed models, and the change of a trial's arms."""

import re
from typing import Any

import numpy as np
import pandas as pd

from neuroviz.cohort.columns import Features, require
from neuroviz.cohort.distributions import MAX_GROUPS, groups_of
from neuroviz.cohort.study import (
    CR2_TEXT,
    MIN_PEOPLE,
    Covariates,
    Study,
    covariate_columns,
    effect_columns,
    fit_term,
    hedges_denominator,
    means_by,
    renumber,
    whiten_random_intercepts,
)
from neuroviz.core.errors import InputError
from neuroviz.core.notices import NoticeKind
from neuroviz.io.cells import snake_case

_BASELINE = re.compile(r"(^|_)(baseline|base|bl|pre|pretest|preop|before|start|initial|[a-z]*_?0+$)(_|$)")
_GROUPS = re.compile(r"(^|_)(group|gruppe|arm|diagnosis|dx|cohort|condition|treatment|site|type|subtype)(_|$)")
_MIN_FOLLOW_UP_SHARE = 0.25  # of the median follow-up; a slope over less is mostly noise
_YEAR = pd.Timedelta(days=365.25)
_NO_CHANGE = NoticeKind("no-follow-up", "note", "People who lack the baseline or a follow-up were left out: {counts}.")


def mixed_models(
    table: pd.DataFrame,
    predictor: str,
    person: str,
    *,
    features: Features = None,
    covariates: Covariates = None,
    reference: Any = None,
) -> pd.DataFrame:
    """Regresses each feature on a score or on groups, with a random intercept per person.

    A person's rows with the same predictor and covariates are averaged. The errors are robust by person, so they
    hold where a visit's recordings share that day's form, and where people respond differently.

    Parameters
    ----------
    table
        A row per recording. It takes three people, some with several rows.
    predictor
        A numeric column, or one of groups.
    person
        The column of people.
    features
        The columns to use; by default, every other numeric one that is a measure.
    covariates
        Columns to adjust for: numbers or categories. Rows that lack one are left out, and counted.
    reference
        The group that the others are set against; by default the controls, or the first with three people.

    Returns
    -------
    A row per `feature` and term (`group`), smallest p first: `rows`, `n` people, the `difference` in the feature's
    unit with its 95% `difference_low` and `difference_high`, the same in SDs of the table's rows as `effect`, `low`
    and `high`, `p`, `q`, which controls false discoveries, and `icc` where there are repeats.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import cohort
    >>> table = pd.DataFrame({"person": list("AABBCC"), "drug": ["off", "on"] * 3, "speed": [1, 2, 2, 4, 3, 6]})
    >>> cohort.mixed_models(table, "drug", "person")[["feature", "group", "n", "difference"]].round(1)
      feature group  n  difference
    0   speed    on  3         2.0
    """
    study = Study.of(table, predictor, person, features, covariates)
    labels = study.table[predictor]
    if not study.table[person].duplicated().any() or study.people.max() + 1 < MIN_PEOPLE or labels.nunique() < 2:
        raise InputError(
            "A mixed model needs three people or more, some with several rows, and a predictor that varies."
        )
    against = ""
    is_coded = labels.nunique() > 2 and bool(_GROUPS.search(snake_case(predictor)))
    if pd.api.types.is_numeric_dtype(labels) and reference is None and not is_coded:
        terms = [predictor]
        predictors = labels.to_numpy(float)[:, None]
    else:
        labels = groups_of(study.table, predictor)
        reference, terms = study.groups(labels, reference)
        predictors = np.column_stack([labels == term for term in terms]).astype(float)
        against = f" against {reference}"
    x = np.c_[predictors, study.design(predictors)]
    _, firsts, cells = np.unique(np.c_[study.people, x], axis=0, return_index=True, return_inverse=True)
    values = study.values()
    counts = values.count()
    spreads = values.std()
    rows = []
    for name, means in _means(values, cells.ravel()).items():
        known = firsts[means.notna()]
        people = renumber(study.people[known])
        count = len(set(people))
        if count >= MIN_PEOPLE:
            y, whitened = whiten_random_intercepts(means.dropna().to_numpy() - means.mean(), x[known], people)
        for place, term in enumerate(terms):
            row = {"feature": name, "group": term, "rows": counts[name], "n": count}
            if count >= MIN_PEOPLE:
                row |= effect_columns(fit_term(y, whitened, place, people), spreads[name])
            rows.append(row)
    method = (
        f"Each feature of {study.size} was regressed on {predictor}{against}{study.adjustment}, in a linear mixed "
        "model with a random intercept per person (REML), after averaging a person's rows with equal predictors. "
        f"Tests used {CR2_TEXT}."
    )
    return study.tabulate(rows, f"Change in SDs{against}", "robust t test of a mixed model", method)


def group_by_time(
    table: pd.DataFrame,
    group: str,
    time: str,
    person: str,
    *,
    baseline: Any = None,
    reference: Any = None,
    covariates: Covariates = None,
    features: Features = None,
) -> pd.DataFrame:
    """Tests whether groups change differently from the baseline, as a trial asks of its arms.

    Each person's change is compared, so groups may differ at the baseline. Whoever missed a visit is left out of
    that visit's test, which misleads if people drop out because they got worse.

    Parameters
    ----------
    table
        A row per recording. A person's rows at one time are averaged.
    group, time, person
        The columns that hold them. For dates, or over twelve numeric times and no `baseline`, each person's slope is
        compared: per year, or per unit of time.
    baseline
        The time that changes are taken from; by default one called "baseline" or "pre", or else the first.
    reference
        By default the controls, or the first group with three people.
    covariates
        Columns to adjust for. These and the group need be given in only one of a person's rows.
    features
        The columns to use; by default, every other numeric one that is a measure.

    Returns
    -------
    A row per `feature`, `group` and `time`, smallest p first: `reference`, `n`, `n_reference`, the mean `change` and
    `change_reference`, their adjusted `difference` with its 95% `difference_low` and `difference_high`, Hedges' g of
    the changes as `effect` with `low` and `high`, `p`, `q`, and `icc` where there are repeats.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import cohort
    >>> table = pd.DataFrame({"person": list("AABBCCDDEEFF"), "arm": ["sham"] * 6 + ["DBS"] * 6, "week": [0, 8] * 6})
    >>> table["speed"] = [3, 3, 4, 5, 5, 4, 3, 5, 4, 7, 2, 6]
    >>> cohort.group_by_time(table, "arm", "week", "person")[["group", "time", "difference", "p"]].round(2)
      group  time  difference     p
    0   DBS     8         3.0  0.02
    """
    require(table, group, time, person)
    if len({group, time, person}) < 3:
        raise InputError("The group, the time and the person must be three different columns; choose again.")
    given = covariate_columns(table, covariates)
    table = _fill_within_person(table, person, [group, *given])
    study = Study.of(table, group, person, features, given, [time])
    labels = groups_of(study.table, group)
    reference, others = study.groups(labels, reference)
    predictors = np.column_stack([labels == label for label in others]).astype(float)
    design = np.c_[predictors, study.design(predictors)]
    # A course is one person's rows in one arm; in a cross-over trial, a person has several.
    _, firsts, courses = np.unique(np.c_[study.people, predictors], axis=0, return_index=True, return_inverse=True)
    changes, starts, what = _changes(study, time, courses.ravel(), baseline)
    x = design[starts]
    arms = labels.to_numpy()[firsts]
    followed = np.any([change.notna().any(axis=1) for change in changes.values()], axis=0)
    if not followed.any():
        raise InputError(f"Nobody has both the baseline and another value of {time!r}; check the time and the person.")
    if not followed.all():
        lost = pd.Series(arms[~followed]).value_counts()
        study.notes.append(_NO_CHANGE(counts=", ".join(f"{count} of {arm}" for arm, count in lost.items())))
    rows = []
    for when, change in changes.items():
        for name, values in change.items():
            known = values.notna().to_numpy()
            y = values.to_numpy()[known]
            base = y[arms[known] == reference]
            for place, label in enumerate(others):
                own = y[arms[known] == label]
                row = {"feature": name, "group": label, "reference": reference, "time": when}
                row |= {"n": len(own), "n_reference": len(base)}
                if min(len(own), len(base)) >= MIN_PEOPLE:
                    found = fit_term(y, x[known], place, renumber(study.people[firsts][known]))
                    row |= {"change": own.mean(), "change_reference": base.mean()}
                    row |= effect_columns(found, hedges_denominator(own, base), len(own) + len(base))
                rows.append(row)
    tested = len(set(study.people[firsts][followed]))
    method = (
        f"Of {study.size}, {tested} had a baseline and a follow-up. For each feature, each one's {what} was compared "
        f"between each group ({group}) and the group {reference} by linear regression{study.adjustment}; nothing was "
        f"imputed. Tests used {CR2_TEXT}."
    )
    effect = f"Hedges' g of the change, against {reference}"
    result = study.tabulate(rows, effect, "robust t test of group by time", method, [time])
    result.attrs["left_out"] += int((~followed[courses.ravel()]).sum())
    return result


def _means(values: pd.DataFrame, units: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame({name: means_by(units, each.to_numpy(), units.max() + 1) for name, each in values.items()})


def _fill_within_person(table: pd.DataFrame, person: str, names: list[str]) -> pd.DataFrame:
    """Fills a person's gaps with their only value: a trial's sheet often has the arm and age in one row only."""
    table = table.reset_index(drop=True)
    for name in names:
        own = table[name].groupby(table[person], observed=True)
        table[name] = table[name].fillna(own.transform("first").where(own.transform("nunique") == 1))
    return table


def _changes(
    study: Study, time: str, courses: np.ndarray, baseline: Any
) -> tuple[dict[Any, pd.DataFrame], np.ndarray, str]:
    """For each later time, a row of changes per course; each course's first row; and what the change is, in words."""
    times = study.table[time]
    values = study.values()
    is_date = times.dtype.kind == "M"
    if baseline is None and (is_date or (pd.api.types.is_numeric_dtype(times) and times.nunique() > MAX_GROUPS)):
        elapsed = (times - times.min()) / _YEAR if is_date else times.astype(float)
        unit = "per year" if is_date else f"per unit of {time}"
        starts = elapsed.groupby(courses).idxmin().to_numpy()
        what = f"least-squares slope {unit} (for those followed a quarter of the median time or more)"
        return {unit: _slopes(values, elapsed, courses)}, starts, what
    present = _sorted_times(times)
    if baseline is None:
        named = [each for each in present if isinstance(each, str) and _BASELINE.search(snake_case(each))]
        baseline = 0 if 0 in present and not named else (named or present)[0]  # a screening may lie before it
        if len(named) != 1 and isinstance(baseline, str):
            study.note_guess(baseline, "baseline")
    if baseline not in present or len(present) < 2:
        raise InputError(f"The column {time!r} needs two times or more, with the baseline among them: {present[:12]}.")
    means = {each: _means(values.where(times == each, axis=0), courses) for each in present}
    changes = {each: means[each] - means[baseline] for each in present if each != baseline}
    starts = (times == baseline).groupby(courses).idxmax().to_numpy()
    return changes, starts, f"change from {time} {baseline} to each other time"


def _sorted_times(times: pd.Series) -> list[Any]:
    """The distinct times in natural order: "week 2" before "week 10"."""
    present = times.drop_duplicates()
    if present.dtype.kind in "biufM" or (isinstance(present.dtype, pd.CategoricalDtype) and present.cat.ordered):
        return present.sort_values().tolist()
    return sorted(present, key=lambda each: re.sub(r"\d+", lambda digits: digits[0].zfill(9), str(each)))


def _slopes(values: pd.DataFrame, elapsed: pd.Series, courses: np.ndarray) -> pd.DataFrame:
    """Each course's least-squares slope; missing for one that was followed too briefly."""
    times = (values * 0).add(elapsed, axis=0)
    grouped = times.groupby(courses)
    centred = times - grouped.transform("mean")
    deviations = values - _means(values, courses).to_numpy()[courses]
    slopes = (centred * deviations).groupby(courses).sum() / (centred**2).groupby(courses).sum()
    spans = grouped.max() - grouped.min()
    return slopes.where((spans > 0) & (spans >= _MIN_FOLLOW_UP_SHARE * spans[spans > 0].median()))
