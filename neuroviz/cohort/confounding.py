"""Whether the way of recording goes with the label, so that a difference may be the camera's and not the disease's."""

import re

import numpy as np
import pandas as pd
from scipy import stats

from neuroviz.cohort.columns import require
from neuroviz.cohort.comparable import is_usable
from neuroviz.cohort.distributions import MOST_GROUPS
from neuroviz.io.code_columns import name_words
from neuroviz.notices import Notice, NoticeKind

_CIRCUMSTANCE = re.compile(
    r"((study|recording|clinical|camera|video)_)?"
    r"(site|cent(re|er)|clinic|hospital|location|device|camera|phone|view|direction|fps|frame_rate|resolution|tracker|"
    r"zentrum|centro|institution|lab|scanner|rater|examiner|operator)"
    r"(_?(id|name|code|no|number|type|model))?|redcap_data_access_group"
)
_LEAST_STRENGTH = 0.2  # Cramér's V or eta; between Cohen's small (0.1) and medium (0.3)
_LEVEL = 0.05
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
        if name in (label, person) or not is_circumstance(name):
            continue
        rows = table[list(dict.fromkeys([label, name, person or label]))].dropna()
        if person:
            rows = rows.drop_duplicates()
        strength, p = _association(rows[label], rows[name])
        if strength >= _LEAST_STRENGTH and p < _LEVEL:
            found.append(_CONFOUNDED(column=repr(name), label=repr(label), strength=f"{strength:.2f}"))
    return found


def is_circumstance(name: str) -> bool:
    """Whether a column is named for where or how a recording was made."""
    return bool(_CIRCUMSTANCE.fullmatch(name_words(name)))


def _association(labels: pd.Series, circumstances: pd.Series) -> tuple[float, float]:
    """Its strength from 0 to 1, and its p value."""
    if labels.nunique() < 2 or circumstances.nunique() < 2:
        return 0.0, 1.0
    for numbers, kinds in ((labels, circumstances), (circumstances, labels)):
        if pd.api.types.is_numeric_dtype(numbers) and numbers.nunique() > MOST_GROUPS:
            test = stats.kruskal(*(own.to_numpy(float) for _, own in numbers.groupby(kinds.to_numpy())))
            return float(np.sqrt(test.statistic / (len(numbers) - 1))), float(test.pvalue)
    counts = pd.crosstab(labels.to_numpy(), circumstances.to_numpy()).to_numpy()
    return stats.contingency.association(counts), stats.chi2_contingency(counts, correction=False).pvalue
