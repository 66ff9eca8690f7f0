"""Runs a page's analyses and records their Python, to show it and to export it as a notebook for a manuscript."""

import io
import json
import re
import sys
import zipfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd
import plotly.graph_objects as go
import streamlit as st

from neuroviz import output
from neuroviz.cohort.columns import labels_of, non_feature_columns, numeric_columns
from neuroviz.core.errors import InputError
from neuroviz.io.cells import to_csv
from neuroviz.output.paper_tables import HEADINGS, as_html, as_latex, formatted, method_of
from neuroviz.plots.style import sentence
from neuroviz.ui.research.sources import Cohort, Source
from neuroviz.ui.server import is_private
from neuroviz.ui.shared.widgets import chart, download, escape, show_notices
from neuroviz.version import __version__

_IMPORTS = "import neuroviz as nv\nfrom neuroviz import cohort, models, output, plots"


@dataclass
class Analysis:
    """One view of a page, as it was last shown."""

    title: str
    code: str
    tables: dict[str, pd.DataFrame]
    shown: list[str]  # the Python for those tables
    figures: dict[str, go.Figure]
    described: dict[str, Any]  # the results that have a methods sentence, by their names in the code
    files: dict[str, bytes]  # which its code reads, beside the table's


def _loading_code(source: Source) -> str:
    return "\n".join([f"table = {source.code}", *source.steps])


def manuscript(source: Source, table: pd.DataFrame, analyses: list[Analysis]) -> None:
    if not analyses:
        st.info("What you run on this table, here and under Models, is collected here.")
        return
    st.caption(
        "These were run on this table. If you leave out a test because of its result, the paper must say so: "
        "the q values cover only one table each."
    )
    chosen = [each for each in analyses if st.checkbox(escape(each.title), bool(each.described), f"keep {each.title}")]
    text = output.methods(table, *(result for each in chosen for result in each.described.values()))
    st.markdown("**Methods**")
    st.code(text, None, wrap_lines=True)
    with st.container(horizontal=True):
        download("Everything (zip)", lambda: _zip_bundle(source, table, chosen, text), "analysis.zip", type="primary")
        download("The notebook", lambda: _notebook(source, chosen), "analysis.ipynb")
        download("The analysed table (CSV)", lambda: to_csv(table), "analysed.csv")
    needs = "your files, which hold patients' data" if source.files else "no data"
    st.caption(f"The zip has the tables, the figures as SVG and PDF, the methods and the notebook, with {needs}.")
    if source.reads_workspace:
        st.caption("The notebook reads the workspace, so its numbers follow any later change there.")


def _notebook(source: Source, analyses: list[Analysis]) -> str:
    files = [*source.files, *(name for each in analyses for name in each.files)]
    needs = f"Keep it beside {' and '.join(files)}." if files else ""
    cells = [
        _markdown_cell(f"# Analysis of {escape(source.name)}\n\nMade with neuroviz {__version__}. {escape(needs)}"),
        _code_cell(f"{_IMPORTS}\n\n{_loading_code(source)}\nresults = []"),
    ]
    for each in analyses:
        kept = [f"results += [{', '.join(each.described)}]"] if each.described else []
        cells += [_markdown_cell(f"## {escape(each.title)}"), _code_cell("\n".join([each.code, *kept]))]
        cells += [_code_cell(f"output.formatted({code}, table)") for code in each.shown]
    cells += [_markdown_cell("## Methods"), _code_cell("print(output.methods(table, *results))")]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    content = {"cells": cells, "metadata": {"kernelspec": kernel}, "nbformat": 4, "nbformat_minor": 4}
    return json.dumps(content, indent=1, ensure_ascii=False)


def _markdown_cell(text: str) -> dict[str, Any]:
    return {"cell_type": "markdown", "metadata": {}, "source": text}


def _code_cell(text: str) -> dict[str, Any]:
    return {"cell_type": "code", "metadata": {}, "source": text, "outputs": [], "execution_count": None}


def _zip_bundle(source: Source, table: pd.DataFrame, analyses: list[Analysis], methods: str) -> bytes:
    from neuroviz.output.paper_figures import printed

    files: dict[str, str | bytes] = {"analysis.ipynb": _notebook(source, analyses), "methods.txt": methods}
    for number, each in enumerate(analyses, start=1):
        folder = " ".join([str(number), *re.findall(r"[\w-]+", each.title[:60])])
        files |= each.files
        for name, result in each.tables.items():
            shown = output.formatted(result, table)
            files[f"{folder}/{name}.csv"] = to_csv(result)
            files[f"{folder}/{name}.html"] = as_html(shown)
            files[f"{folder}/{name}.tex"] = as_latex(shown)
        for name, figure in each.figures.items():
            files |= {f"{folder}/{name}.{kind}": printed(figure, kind) for kind in ("svg", "pdf")}
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in {**files, **source.files}.items():
            archive.writestr(name, data)
    return content.getvalue()


_HEADINGS = HEADINGS | {"low": "95% from", "high": "95% to"}
_FIRST_COLUMNS = ("feature", "group", "time", "effect", "low", "high", "p", "q", "icc")  # seen without scrolling
_WIDTHS_MM = {88: "one column", 180: "two columns"}


def _printed(figure: go.Figure, kind: str, width: float) -> bytes:
    from neuroviz.output.paper_figures import printed  # Matplotlib loads only when it is needed

    return printed(figure, kind, width)


def show_python(code: str) -> None:
    with st.expander("The Python for this"):
        st.code(code, wrap_lines=True)
        if is_private():
            st.caption(f"Run it in a notebook, or with {escape(sys.executable)}, in the folder of your table.")


class Script:
    """Calls functions and records each call as Python, so that the code shown is the code that ran."""

    def __init__(self, cohort: Cohort) -> None:
        self.cohort, self.table, self.roles = cohort, cohort.table, cohort.roles
        self.features = list(cohort.roles.features)
        self._names = {id(self.table): "table", id(self.features): "features"}
        self._alive: list[Any] = []  # so that no id is used twice
        self._lines: list[str] = []
        self._tables: dict[str, pd.DataFrame] = {}
        self._figures: dict[str, go.Figure] = {}
        self._described: dict[str, Any] = {}
        self.files: dict[str, bytes] = {}  # which its code reads
        self.title = ""  # under which the view is kept for the manuscript; it is not kept without one

    def needs(self, *roles: str) -> list[str]:
        """The columns that play these roles."""
        for role in roles:
            if getattr(self.roles, role) is None:
                raise InputError(f"This needs a {role} column; choose it under Columns, on the left.")
        return [getattr(self.roles, role) for role in roles]

    def run(self, name: str, function: Callable[..., Any], *values: Any, **options: Any) -> Any:
        return self.record(name, function(*values, **options), function, *values, **options)

    def record(self, name: str, result: Any, function: Callable[..., Any], *values: Any, **options: Any) -> Any:
        """Writes down a call whose result is already there."""
        arguments = [
            *map(self._as_code, values),
            *(f"{key}={self._as_code(value)}" for key, value in options.items() if value is not None),
        ]
        call = f"{function.__module__.split('.')[1]}.{function.__name__}({', '.join(arguments)})"
        return self.define(name, result, call)

    def define(self, name: str, value: Any, code: str) -> Any:
        self._lines.append(f"{name} = {code}" if name else f"{code}.show()")
        self._names[id(value)] = name
        self._alive.append(value)
        if name and method_of(value):
            self._described[name] = value
        return value

    def plot(self, function: Callable[..., go.Figure], *values: Any, **options: Any) -> None:
        figure = self.run("", function, *values, **options)
        name = function.__name__.removesuffix("_figure")
        name = f"{name} {len(self._figures) + 1}" if name in self._figures else name
        self._figures[name] = figure
        chart(figure, f"figure{len(self._figures)}", name)
        with st.popover("For print", type="tertiary", icon=":material/print:", key=f"print {name}"):
            for width, size in _WIDTHS_MM.items():
                with st.container(horizontal=True):
                    for kind in ("svg", "pdf"):
                        content = partial(_printed, figure, kind, width)
                        download(f"{kind.upper()}, {size}", content, f"{name}.{kind}", key=f"{name} {kind} {width}")

    def show(self, result: pd.DataFrame, name: str, with_notices: bool = True) -> None:
        """A table with labels in place of names, what it left out, and its download."""
        if left_out := result.attrs.get("left_out"):
            because = result.attrs.get("because", "for want of a label, a person or a partner")
            st.caption(f"{left_out} of {len(self.table)} rows were left out, {because}.")
        if with_notices:
            self.show_notices(result.attrs.get("notes", ()))
        shown = saved = result
        if "feature" in result:
            labels = labels_of(result["feature"], self.table, unit=True)
            shown, saved = result.assign(feature=labels), result.assign(label=labels)
        if "test" in result.attrs:
            saved = saved.assign(effect_is=result.attrs["effect"], test=result.attrs["test"])
        config: dict[str, Any] = {
            str(column): st.column_config.Column(heading)
            if shown[column].dtype.kind != "f"
            else st.column_config.NumberColumn(heading, format="%.3g")
            for column in shown
            if (heading := _HEADINGS.get(column, sentence(str(column).replace("_", " "))))
        }
        first = [column for column in _FIRST_COLUMNS if column in shown] if "q" in shown else []
        order = list(map(str, [*first, *shown.columns.drop(first)]))
        shown = pd.DataFrame(shown)  # without its attrs, which would travel as JSON, and may hold a NaN
        st.dataframe(shown, hide_index=True, column_order=order, column_config=config, placeholder="–")
        self._tables[name] = result
        with st.container(horizontal=True):
            download(f"Download {name} (CSV)", lambda: to_csv(saved), f"{name}.csv")
            for label, ending, write in (("For Word", "html", as_html), ("For LaTeX", "tex", as_latex)):
                content = partial(lambda write: write(formatted(result, self.table)), write)
                download(label, content, f"{name}.{ending}", key=f"{name} {ending}", type="tertiary")

    def show_notices(self, notices: Iterable[str]) -> None:
        """Skips the table's own notices, which are at the top of the page."""
        show_notices(notice for notice in notices if notice not in self.table.attrs.get("notes", ()))

    def feature_box(self, label: str = "Feature", names: list[str] | None = None) -> str:
        names = self.features if names is None else names
        labels = dict(zip(names, labels_of(names, self.table), strict=True))
        return st.selectbox(label, names, format_func=labels.__getitem__, width=360)

    def finish(self) -> None:
        code = "\n".join([f"features = {self._features_code()}", *self._lines])
        if self.title:
            shown = [self._names[id(each)] for each in self._tables.values() if id(each) in self._names]
            analysis = Analysis(self.title, code, self._tables, shown, self._figures, self._described, self.files)
            self.analyses[self.title] = analysis
        if self._lines:
            show_python(f"{_IMPORTS}\n\n{_loading_code(self.cohort.source)}\n{code}")

    @property
    def analyses(self) -> dict[str, Analysis]:
        """What was run on this table so far, by title."""
        return self.cohort.saved.setdefault("analyses", {})

    def _features_code(self) -> str:
        left_out = [name for name in numeric_columns(self.table) if name not in self.features]
        if self.features and not set(self.features) & set(non_feature_columns(self.table)):
            return f"cohort.feature_columns(table, exclude={left_out!r})"
        return repr(self.features)  # with one that is no feature unless it is asked for

    def _as_code(self, value: Any) -> str:
        if isinstance(value, pd.Timestamp):
            return repr(str(value))
        return self._names.get(id(value)) or repr(value.item() if hasattr(value, "item") else value)
