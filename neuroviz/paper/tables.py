"""Results as a journal prints them."""

import math
import re
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd

from neuroviz.cohort.columns import is_simulated, labels_of
from neuroviz.errors import InputError
from neuroviz.io.export import write_table
from neuroviz.io.files import PathLike
from neuroviz.io.output import whole_file
from neuroviz.plots.style import sentence

HEADINGS = {"n": "n", "n_reference": "n, reference", "p": "p", "q": "q", "std": "SD"}
HEADINGS |= {name: name.upper() for name in ("icc", "sem", "mdc95", "shap", "auc")}
# The column that an interval belongs to, the likeliest first; and the columns of its ends.
_INTERVALS = (
    (("effect", "value", "icc", "estimate", "accuracy"), "low", "high"),
    (("difference",), "difference_low", "difference_high"),
)
_LATEX = {mark: f"\\{mark}" for mark in "&%$#_{}"} | {"~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"\\": r"\textbackslash{}", "<": "$<$", ">": "$>$", "−": "$-$", "²": "$^2$", "–": "--", "[": "{[}"}
_STYLE = (
    "body{font:10pt Arial,sans-serif}table{border-collapse:collapse;border-top:1pt solid;border-bottom:1pt solid}"
    "th{border-bottom:0.5pt solid}td,th{padding:2pt 6pt;text-align:right;white-space:pre-wrap}"
    "td:first-child,th:first-child{text-align:left}p{font-size:8pt}"
)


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
    >>> from neuroviz import paper
    >>> result = pd.DataFrame([{"feature": "grip", "effect": 0.812, "low": 0.31, "high": 1.3, "p": 0.0002}])
    >>> paper.formatted(result).iloc[0].tolist()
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
    """That give a number of this size so many significant digits."""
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
    >>> from neuroviz import paper
    >>> paper.save_table(pd.DataFrame({"feature": ["stance_%"], "p": [0.25]}), "results.tex")
    >>> print(Path("results.tex").read_text("utf-8").splitlines()[4])
    Stance \\% & 0.25 \\\\
    """
    shown = formatted(result, table)
    kind = Path(path).suffix.lower()
    if kind in (".xlsx", ".csv"):
        footnote = pd.DataFrame({shown.columns[0]: [shown.attrs["footnote"]]})
        write_table(pd.concat([shown, footnote]), Path(path))
    elif kind in (".html", ".tex"):
        with whole_file(path) as partial:
            partial.write_text(as_html(shown) if kind == ".html" else as_latex(shown), "utf-8")
    else:
        raise InputError(f"A table cannot be saved as {kind!r}; let its name end in .html, .tex, .xlsx or .csv.")


def as_html(shown: pd.DataFrame) -> str:
    def row(cells: list[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    rows = [row(list(shown.columns), "th"), *(row(cells, "td") for cells in shown.to_numpy().tolist())]
    head = f'<!doctype html><meta charset="utf-8"><style>{_STYLE}</style>'
    return "\n".join([head, "<table>", *rows, "</table>", f"<p>{escape(shown.attrs['footnote'])}</p>"])


def as_latex(shown: pd.DataFrame) -> str:
    def text(cell: object) -> str:
        return "".join(_LATEX.get(letter, letter) for letter in re.sub(r"\s+", " ", str(cell)))

    def row(cells: list[str]) -> str:
        return " & ".join(map(text, cells)) + r" \\"

    lines = [rf"\begin{{tabular}}{{l{'r' * (shown.shape[1] - 1)}}}", r"\toprule", row(list(shown.columns)), r"\midrule"]
    lines += [*map(row, shown.to_numpy().tolist()), r"\bottomrule", r"\end{tabular}"]
    return "\n".join([*lines, rf"\par{{\footnotesize {text(shown.attrs['footnote'])}}}", ""])
