"""Runs a page's analyses and writes down the Python for them, so that the code shown is the code that ran."""

from collections.abc import Callable
from typing import Any

import pandas as pd
import plotly.graph_objects as go
import streamlit as st

from neuroviz.cohort.columns import labels_of, numeric_columns
from neuroviz.io.export import to_csv
from neuroviz.ui.cohort_source import Cohort
from neuroviz.ui.widgets import chart, download, plain

_HEADINGS = {
    "p": "p",
    "q": "q",
    "n": "n",
    "icc": "ICC",
    "sem": "SEM",
    "mdc95": "MDC95",
    "low": "95% from",
    "high": "95% to",
    "std": "SD",
}


class Script:
    def __init__(self, cohort: Cohort) -> None:
        self.cohort, self.table, self.roles = cohort, cohort.table, cohort.roles
        self.features = list(cohort.roles.features)
        self._names = {id(self.table): "table", id(self.features): "features"}
        self._alive: list[Any] = []  # so that no id is used twice
        self._lines: list[str] = []
        self._shown = 0

    def run(self, name: str, function: Callable[..., Any], *values: Any, **options: Any) -> Any:
        return self.note(name, function(*values, **options), function, *values, **options)

    def note(self, name: str, result: Any, function: Callable[..., Any], *values: Any, **options: Any) -> Any:
        """Writes down a call whose result is already there."""
        words = [
            *map(self._word, values),
            *(f"{key}={self._word(value)}" for key, value in options.items() if value is not None),
        ]
        call = f"{function.__module__.split('.')[1]}.{function.__name__}({', '.join(words)})"
        return self.define(name, result, call)

    def define(self, name: str, value: Any, code: str) -> Any:
        self._lines.append(f"{name} = {code}" if name else f"{code}.show()")
        self._names[id(value)] = name
        self._alive.append(value)
        return value

    def plot(self, function: Callable[..., go.Figure], *values: Any, **options: Any) -> None:
        self._shown += 1
        chart(self.run("", function, *values, **options), key=f"figure{self._shown}")

    def show(self, result: pd.DataFrame, name: str) -> None:
        """A table with labels in place of names, what it left out, and its download."""
        if result.attrs.get("left_out"):
            st.caption(
                f"{result.attrs['left_out']} of {len(self.table)} rows were left out, for want of a label, a "
                f"person or a partner."
            )
        for note in result.attrs.get("notes", ()):
            st.warning(plain(note))
        shown = (
            result.assign(feature=labels_of(result["feature"], self.table, unit=True))
            if "feature" in result
            else result
        )
        config: dict[str, Any] = {
            str(column): st.column_config.Column(heading)
            if shown[column].dtype.kind != "f"
            else st.column_config.NumberColumn(heading, format="%.3g")
            for column in shown
            if (heading := _HEADINGS.get(column, str(column).replace("_", " ").capitalize()))
        }
        st.dataframe(shown, hide_index=True, column_config=config, placeholder="–")
        download(f"Download {name} (CSV)", lambda: to_csv(result), f"{name}.csv")

    def feature_box(self, label: str = "Feature", names: list[str] | None = None) -> str:
        names = self.features if names is None else names
        labels = dict(zip(names, labels_of(names, self.table), strict=True))
        return st.selectbox(label, names, format_func=labels.__getitem__, width=360)

    def finish(self) -> None:
        left_out = [name for name in numeric_columns(self.table) if name not in self.features]
        head = [
            "import neuroviz as nv\nfrom neuroviz import cohort, models, plots\n",
            f"table = {self.cohort.code.rpartition('  # ')[0] or self.cohort.code}",
            f"features = cohort.feature_columns(table, exclude={left_out!r})",
        ]
        with st.expander("The Python for this"):
            st.code("\n".join([*head, *self._lines]), wrap_lines=True)

    def _word(self, value: Any) -> str:
        return self._names.get(id(value)) or repr(value.item() if hasattr(value, "item") else value)
