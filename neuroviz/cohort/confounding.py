"""Warns of what can bias a cohort's tests: confounding by site or device, and rows that are not independent."""

import re

import numpy as np
import pandas as pd
from scipy import stats

from neuroviz.cohort.columns import OCCASIONS, has_repeats, person_columns, require
from neuroviz.cohort.comparable import is_usable
from neuroviz.cohort.distributions import MAX_GROUPS
from neuroviz.core.notices import Notice, NoticeKind
from neuroviz.io.cells import snake_case

_CIRCUMSTANCE = re.compile(
    r"((study|recording|clinical|camera|video)_)?"
    r"(site|cent(re|er)|clinic|hospital|location|device|camera|phone|view|direction|fps|frame_rate|resolution|tracker|"
    r"zentrum|centro|institution|lab|scanner|rater|examiner|operator)"
    r"(_?(id|name|code|no|number|type|model))?|redcap_data_access_group"
)
_MIN_ASSOCIATION = 0.2  # Cramér's V or eta; between Cohen's small (0.1) and medium (0.3)
_ALPHA = 0.05
_CONFOUNDED = NoticeKind(
    "confounded",
    "doubtful",
    "The column {column} goes with {label} (association {strength} of 1), so a difference may come from it.",
    "Adjust for it, or check the result within each of its values.",
)


def confounding(table: pd.DataFrame, label: str, person: str | None = None) -> list[Notice]:
    """Warns of each column of site, device or view that goes with the label.

    Parameters
    ----------
    table
        A row per recording.
    label
        The column of groups, conditions or scores.
    person
        The column of people, whose like rows count once.

    Returns
    -------
    A notice for each column whose association is at least 0.2, with p under 0.05: Cramér's V and the chi-squared
    test, or eta and Kruskal and Wallis's test for a score.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import cohort
    >>> table = pd.DataFrame({"group": ["PD"] * 6 + ["HC"] * 6, "device": ["phone"] * 6 + ["webcam"] * 6})
    >>> [notice.code for notice in cohort.confounding(table, "group")]
    ['confounded']
    """
    require(table, label, person)
    table = table[is_usable(table)]
    found = []
    for name in table:
        if name in (label, person) or not is_recording_setup(name):
            continue
        rows = table[list(dict.fromkeys([label, name, person or label]))].dropna()
        if person:
            rows = rows.drop_duplicates()
        strength, p = _association(rows[label], rows[name])
        if strength >= _MIN_ASSOCIATION and p < _ALPHA:
            found.append(_CONFOUNDED(column=repr(name), label=repr(label), strength=f"{strength:.2f}"))
    return found


def is_recording_setup(name: str) -> bool:
    """Whether a column is named for where or how a recording was made."""
    return bool(_CIRCUMSTANCE.fullmatch(snake_case(name)))


def _association(labels: pd.Series, circumstances: pd.Series) -> tuple[float, float]:
    """Cramér's V, or eta if either column is continuous, and its p value."""
    if labels.nunique() < 2 or circumstances.nunique() < 2:
        return 0.0, 1.0
    for numbers, kinds in ((labels, circumstances), (circumstances, labels)):
        if pd.api.types.is_numeric_dtype(numbers) and numbers.nunique() > MAX_GROUPS:
            test = stats.kruskal(*(own.to_numpy(float) for _, own in numbers.groupby(kinds.to_numpy())))
            return float(np.sqrt(test.statistic / (len(numbers) - 1))), float(test.pvalue)
    counts = pd.crosstab(labels.to_numpy(), circumstances.to_numpy()).to_numpy()
    return stats.contingency.association(counts), stats.chi2_contingency(counts, correction=False).pvalue


_OCCASION = re.compile(rf"({OCCASIONS}|side|hand|(redcap_)?event)(_?(id|no|nr|number|name))?")
_TRAIT = re.compile(r"(^|_)(age|sex|gender|height|weight|bmi|dob|birth|birthdate|onset)(_|$)")
_SITE = re.compile(r"(^|_)(site|cent(re|er)|zentrum|clinic|hospital|institution|data_access_group)(_|$)")
_STABLE_TRAIT = re.compile(r"(^|_)(age|sex|gender|dob|birth|birthdate)(_|$)")
_MAX_AGE_RANGE_YEARS = 5  # between one person's rows; more suggests two people
_MIN_AUTOCORRELATION = 0.2  # correlation of neighbouring rows; pairs of rows with an ICC of 0.4 give this
_MIN_AUTOCORRELATION_Z = 3  # standard errors, so that a short table does not reach it by chance
_ROWS_AS_PEOPLE = NoticeKind("rows-count-as-people", "note", "No person is given, so each row counts as a person.")
_REPEATED = NoticeKind(
    "rows-may-repeat-people",
    "doubtful",
    "Each row counts as a person, but rows may repeat people: {sign}. If so, the results are far too good.",
    "Give the column of people as the person.",
)
_SHARED_CODES = NoticeKind(
    "codes-shared-by-sites",
    "doubtful",
    "{count} codes of {person} occur at more than one {site}, with a different {trait}: they may be different people.",
    "Put the site into each code.",
)


def independence_notices(table: pd.DataFrame, label: str, person: str | None, features: list[str]) -> list[Notice]:
    """Warns if rows seem to repeat people that `person` does not identify. Without a person, at least a note."""
    if person and table[person].duplicated().any():
        return _shared_codes(table, person)
    repeating = [name for name in person_columns(table) if name != label and has_repeats(table[name])]
    if repeating:
        return [_REPEATED(sign=f"the column {repeating[0]!r} has the same code in several rows")]
    # A code that no two rows share may as well be the recording's.
    sign = ("" if person else _occasions(table)) or _shared_traits(table) or _autocorrelation(table, label, features)
    if sign:
        return [_REPEATED(sign=sign)]
    return [] if person else [_ROWS_AS_PEOPLE()]


def _shared_codes(table: pd.DataFrame, person: str) -> list[Notice]:
    """Warns if one code seems to be several people, as when each site numbers its people from 1."""
    for site in (name for name in table if _SITE.search(snake_case(name))):
        by_person = table.groupby(person, observed=True)
        moved = by_person[site].nunique() > 1
        for trait in (name for name in table if _STABLE_TRAIT.search(snake_case(name)) and name != site):
            if pd.api.types.is_numeric_dtype(table[trait]) and table[trait].nunique() > 2:
                differs = by_person[trait].max() - by_person[trait].min() > _MAX_AGE_RANGE_YEARS
            else:
                differs = by_person[trait].nunique() > 1
            if (count := (moved & differs).sum()) > 1:
                return [_SHARED_CODES(count=count, person=person, site=site, trait=trait)]
    return []


def _occasions(table: pd.DataFrame) -> str:
    for name in table:
        if _OCCASION.fullmatch(snake_case(name)) and 1 < table[name].nunique() < table[name].count():
            return f"the column {name!r} suggests several recordings of each"
    return ""


def _shared_traits(table: pd.DataFrame) -> str:
    """A reason to suspect repeats, or '': nearly every row has the same age, sex and so on as another."""
    traits = table[[name for name in table if _TRAIT.search(snake_case(name))]].dropna()
    if traits.empty or traits.nunique().max() <= 2:
        return ""
    sizes = traits.groupby(list(traits), observed=True).size()
    # Different people give many unique combinations, unless the cohort is so large that nearly all occur.
    is_sparse = len(sizes) < np.prod([_count_possible_values(traits[name]) for name in traits]) * 0.8
    if is_sparse and (sizes > 1).mean() > 0.9:
        return f"nearly every row has a twin in {', '.join(map(str, traits))}"
    return ""


def _count_possible_values(trait: pd.Series) -> float:
    if not pd.api.types.is_numeric_dtype(trait) or trait.nunique() <= 2:
        return trait.nunique()
    return float(trait.max() - trait.min()) / np.diff(np.unique(trait.to_numpy(float))).min() + 1


def _autocorrelation(table: pd.DataFrame, label: str, features: list[str]) -> str:
    """A reason to suspect repeats, or '': adjacent rows with one label correlate, as one person's rows do."""
    labels = table[label]
    ranks = table[features].astype(float).rank()
    grouped = ranks.groupby(labels, observed=True)
    ranks = (ranks - grouped.transform("mean"))[labels.duplicated(keep=False)]
    products = ranks * ranks.groupby(labels, observed=True).shift()
    autocorrelation = (products.mean() / (ranks**2).mean()).dropna()
    if autocorrelation.empty:
        return ""
    by_chance = _MIN_AUTOCORRELATION_Z / np.sqrt(products.count().max())
    return "neighbouring rows are much alike" if autocorrelation.median() > max(_MIN_AUTOCORRELATION, by_chance) else ""
