"""The methods paragraph, from what each step says that it did."""

import platform
from importlib.metadata import version
from typing import Any

import pandas as pd

from neuroviz.cohort.columns import is_simulated
from neuroviz.cohort.comparable import is_usable, unusable_cautions
from neuroviz.errors import InputError
from neuroviz.exams import REGISTRY, get_exam
from neuroviz.version import __version__

_LIBRARIES = ("NumPy", "SciPy", "pandas")
_FOR_MODELS = ("scikit-learn", "statsmodels")


def methods(table: pd.DataFrame, *results: Any) -> str:
    """Writes a first draft of a paper's methods, from what was really run.

    Parameters
    ----------
    table
        The table that was analysed, after any `cohort.join` and `cohort.select`.
    results
        What the functions of `cohort` and `evaluate` returned.

    Returns
    -------
    A paragraph: how the recordings were measured, each step and test with its settings, and the versions.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import cohort, paper
    >>> table = pd.DataFrame({"group": ["control"] * 3 + ["PD"] * 3, "speed": [4, 5, 6, 1, 2, 3]})
    >>> text = paper.methods(table, cohort.compare_groups(table, "group"))
    >>> "Hedges" in text, "SciPy" in text
    (True, True)
    """
    said = [method_of(result) for result in results]
    if "" in said:
        raise InputError(
            f"Result {said.index('') + 1} does not say how it was made; give it just as cohort or evaluate returned it."
        )
    used = [*_LIBRARIES, *(_FOR_MODELS if any(hasattr(result, "predictions") for result in results) else ())]
    used += ["LightGBM"] if "LightGBM" in " ".join(said) else []
    libraries = ", ".join(f"{name} {version(name)}" for name in used)
    software = f"The analysis used neuroviz {__version__}, with Python {platform.python_version()}, {libraries}."
    return " ".join(dict.fromkeys([*_measuring(table), *table.attrs.get("steps", ()), *said, software]))


def method_of(result: Any) -> str:
    if isinstance(result, pd.DataFrame):
        return result.attrs.get("method", "")
    return getattr(result, "method", "")


def _measuring(table: pd.DataFrame) -> list[str]:
    sentences = ["The data were simulated."] if is_simulated(table) else []
    losses = unusable_cautions(table)  # which each test leaves out by itself
    table = table[is_usable(table)]
    exams = [get_exam(name).title.lower() for name in table.get("exam", pd.Series()).unique() if name in REGISTRY]
    if exams and "version" in table:
        versions = " and ".join(sorted(map(str, table["version"].dropna().unique())))
        sentences.append(f"The recordings ({', '.join(exams)}) were measured with neuroviz {versions}.")
    if exams and "quality" in table and (doubtful := int(table["quality"].eq("doubtful").sum())):
        sentences.append(f"Of the {len(table)} rows analysed, {doubtful} were of doubtful quality.")
    return [*sentences, *losses]
