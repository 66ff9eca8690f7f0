"""Statistics for a paper: tables as a journal prints them, and a draft of the methods paragraph."""

import math
import platform
import re
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from neuroviz.cohort.columns import is_simulated, labels_of
from neuroviz.cohort.comparable import is_usable, unusable_notices
from neuroviz.core.errors import InputError
from neuroviz.exams import REGISTRY, get_exam
from neuroviz.io.cells import write_table
from neuroviz.io.files import PathLike, atomic_write
from neuroviz.plots.markup import render_page
from neuroviz.plots.style import sentence
from neuroviz.version import __version__

HEADINGS = {"n": "n", "n_reference": "n, reference", "p": "p", "q": "q", "std": "SD"}
HEADINGS |= {name: name.upper() for name in ("icc", "sem", "mdc95", "shap", "auc")}
# For each confidence interval: the columns that may hold its estimate (the first found is used), and its two ends.
_INTERVALS = (
    (("effect", "value", "icc", "estimate", "accuracy"), "low", "high"),
    (("difference",), "difference_low", "difference_high"),
)
_LATEX = {mark: f"\\{mark}" for mark in "&%$#_{}"} | {"~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"\\": r"\textbackslash{}", "<": "$<$", ">": "$>$", "−": "$-$", "²": "$^2$", "–": "--", "[": "{[}"}


def formatted(result: Any, table: pd.DataFrame | None = None) -> pd.DataFrame:
    """Turns a result into text: labels with units, rounded numbers, and each interval beside its estimate.

    Parameters
    ----------
    result
        From a function of `cohort`, or an evaluation.
    table
        The cohort, which tells the features' units and whether it is simulated.

    Returns
    -------
    A table of text. `attrs["footnote"]` has the test, and every notice on the result.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import output
    >>> result = pd.DataFrame([{"feature": "grip", "effect": 0.812, "low": 0.31, "high": 1.3, "p": 0.0002}])
    >>> output.formatted(result).iloc[0].tolist()
    ['Grip', '0.81 (0.31 to 1.30)', '<0.001']
    """
    result = _as_table(result)
    intervals = {}
    for names, low, high in _INTERVALS:
        name = next((each for each in names if each in result), None)
        if name and low in result and high in result:
            intervals[name] = [name, low, high]
    ends = {end for columns in intervals.values() for end in columns[1:]}
    columns = {}
    for name in result.columns.drop(list(ends)):
        heading = HEADINGS.get(name, sentence(str(name).replace("_", " ")))
        if name in intervals:
            heading = result.attrs.get("effect", heading) if name == "effect" else heading
            columns[f"{heading} (95% CI)"] = [_with_interval(*row) for row in result[intervals[name]].to_numpy(float)]
        elif name == "feature":
            columns[heading] = [sentence(label) for label in _labels(result[name], table)]
        else:
            columns[heading] = [_p_value(value) if name in ("p", "q") else _cell(value) for value in result[name]]
    shown = pd.DataFrame(columns)
    shown.attrs["footnote"] = _footnote(result, table)
    return shown


def _as_table(result: Any) -> pd.DataFrame:
    if isinstance(result, pd.DataFrame):
        return result
    if not hasattr(result, "predictions"):
        raise InputError(f"A {type(result).__name__} is no table; give what cohort or evaluate returned.")
    metrics = result.table.copy()
    metrics.attrs = {"method": result.method, "notes": list(result.warnings)}
    return metrics


def _labels(features: pd.Series, table: pd.DataFrame | None) -> pd.Series:
    names = features.unique().tolist()
    return features.map(dict(zip(names, labels_of(names, table, unit=True), strict=True)))


def _decimals(size: float, digits: int) -> int:
    """How many decimals give a number of this size `digits` significant digits."""
    return min(max(digits - 1 - math.floor(math.log10(size)), 0), 8) if 0 < size < math.inf else 2


def _number(value: float, decimals: int) -> str:
    return f"{round(value, decimals) + 0.0:.{decimals}f}".replace("-", "−") if math.isfinite(value) else "–"


def _with_interval(value: float, low: float, high: float) -> str:
    if not (math.isfinite(low) and math.isfinite(high)):
        return _cell(value)
    decimals = _decimals((high - low) / 2, 2)
    return f"{_number(value, decimals)} ({_number(low, decimals)} to {_number(high, decimals)})"


def _p_value(value: float) -> str:
    if pd.isna(value):
        return "–"
    if value < 0.001:
        return "<0.001"
    return f"{value:.3f}" if value < 0.1 else f"{value:.2f}"


def _cell(value: object) -> str:
    if isinstance(value, float):
        return _number(value, 0 if value.is_integer() else _decimals(abs(value), 3))
    if value is None or value is pd.NaT or value is pd.NA:
        return "–"
    return re.sub(r"(^|[ (\[])-(?=\d)", r"\1−", str(value))


def _footnote(result: pd.DataFrame, table: pd.DataFrame | None) -> str:
    parts = ["Simulated data."] if is_simulated(table) else []
    parts += [result.attrs["method"]] if "method" in result.attrs else []
    if "low" in result:
        parts.append("CI, confidence interval.")
    if "q" in result:
        parts.append("q, the p value after control of the false-discovery rate.")
    if "icc" in result:
        parts.append("ICC, intraclass correlation of repeats.")
    return " ".join([*parts, *map(str, result.attrs.get("notes", ()))])


def save_table(result: Any, path: PathLike, table: pd.DataFrame | None = None) -> None:
    """Saves a result as `formatted` gives it, with its footnote.

    Parameters
    ----------
    result, table
        As for `formatted`.
    path
        It ends in .html (which Word opens), .tex (for LaTeX with booktabs), .xlsx or .csv.

    Examples
    --------
    >>> import pandas as pd
    >>> from pathlib import Path
    >>> from neuroviz import output
    >>> output.save_table(pd.DataFrame({"feature": ["stance_%"], "p": [0.25]}), "results.tex")
    >>> print(Path("results.tex").read_text("utf-8").splitlines()[4])
    Stance \\% & 0.25 \\\\
    """
    shown = formatted(result, table)
    kind = Path(path).suffix.lower()
    if kind in (".xlsx", ".csv"):
        footnote = pd.DataFrame({shown.columns[0]: [shown.attrs["footnote"]]})
        write_table(pd.concat([shown, footnote]), Path(path))
    elif kind in (".html", ".tex"):
        with atomic_write(path) as partial:
            partial.write_text(as_html(shown) if kind == ".html" else as_latex(shown), "utf-8")
    else:
        raise InputError(f"A table cannot be saved as {kind!r}; let its name end in .html, .tex, .xlsx or .csv.")


def as_html(shown: pd.DataFrame) -> str:
    """A `formatted` table as a page that Word opens."""
    rows = shown.to_numpy().tolist()
    footnote = shown.attrs["footnote"]
    return render_page("output/templates/paper_table.html", headings=shown.columns, rows=rows, footnote=footnote)


def as_latex(shown: pd.DataFrame) -> str:
    """A `formatted` table for LaTeX with booktabs."""

    def text(cell: object) -> str:
        return "".join(_LATEX.get(letter, letter) for letter in re.sub(r"\s+", " ", str(cell)))

    def row(cells: list[str]) -> str:
        return " & ".join(map(text, cells)) + r" \\"

    lines = [rf"\begin{{tabular}}{{l{'r' * (shown.shape[1] - 1)}}}", r"\toprule", row(list(shown.columns)), r"\midrule"]
    lines += [*map(row, shown.to_numpy().tolist()), r"\bottomrule", r"\end{tabular}"]
    return "\n".join([*lines, rf"\par{{\footnotesize {text(shown.attrs['footnote'])}}}", ""])


_LIBRARIES = ("NumPy", "SciPy", "pandas")
_MODEL_LIBRARIES = ("scikit-learn", "statsmodels")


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
    >>> from neuroviz import cohort, output
    >>> table = pd.DataFrame({"group": ["control"] * 3 + ["PD"] * 3, "speed": [4, 5, 6, 1, 2, 3]})
    >>> text = output.methods(table, cohort.compare_groups(table, "group"))
    >>> "Hedges" in text, "SciPy" in text
    (True, True)
    """
    said = [method_of(result) for result in results]
    if "" in said:
        raise InputError(
            f"Result {said.index('') + 1} does not say how it was made; give it just as cohort or evaluate returned it."
        )
    used = [*_LIBRARIES, *(_MODEL_LIBRARIES if any(hasattr(result, "predictions") for result in results) else ())]
    used += ["LightGBM"] if "LightGBM" in " ".join(said) else []
    libraries = ", ".join(f"{name} {version(name)}" for name in used)
    software = f"The analysis used neuroviz {__version__}, with Python {platform.python_version()}, {libraries}."
    return " ".join(dict.fromkeys([*_measurement_sentences(table), *table.attrs.get("steps", ()), *said, software]))


def method_of(result: Any) -> str:
    """The sentences in which a statistic or an evaluation says how it was made; "" if it has none."""
    if isinstance(result, pd.DataFrame):
        return result.attrs.get("method", "")
    return getattr(result, "method", "")


def _measurement_sentences(table: pd.DataFrame) -> list[str]:
    sentences = ["The data were simulated."] if is_simulated(table) else []
    exclusions = unusable_notices(table)  # the tests leave these rows out, so the paragraph must say so
    table = table[is_usable(table)]
    exams = [get_exam(name).title.lower() for name in table.get("exam", pd.Series()).unique() if name in REGISTRY]
    if exams and "version" in table:
        versions = " and ".join(sorted(map(str, table["version"].dropna().unique())))
        sentences.append(f"The recordings ({', '.join(exams)}) were measured with neuroviz {versions}.")
    if exams and "quality" in table and (doubtful := int(table["quality"].eq("doubtful").sum())):
        sentences.append(f"Of the {len(table)} rows analysed, {doubtful} were of doubtful quality.")
    return [*sentences, *exclusions]
