"""How a Recording, a Result and an Evaluation look in a notebook.

`core.lazy.Displayed` finds these functions by name: `<class>_html` for the display, and `<class>_figure` for `plot`.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from neuroviz.core.corrections import in_words
from neuroviz.core.errors import InputError
from neuroviz.core.skeleton import SIDES, side_of
from neuroviz.plots.feature_table import feature_table, html_table, metrics_table
from neuroviz.plots.markup import render_fragment
from neuroviz.plots.models import predictions_figure
from neuroviz.plots.result import signal_figure
from neuroviz.plots.style import SIDE_COLOURS, finished, plain_text

if TYPE_CHECKING:
    from neuroviz.core.recording import Recording
    from neuroviz.core.result import Result
    from neuroviz.models.evaluation import Evaluation


def _card(title: str, warnings: Iterable[str], table: str, summary: str = "") -> str:
    return render_fragment("card", title=title, summary=summary, notes=warnings, table=table)


def recording_html(recording: Recording) -> str:
    rows = [
        (side.capitalize() or "Middle", len(names), 100 * float(np.mean([recording.seen(name) for name in names])))
        for side in (*SIDES, "")
        if (names := [name for name in recording.names if side_of(name) == side])
    ]
    table = html_table(pd.DataFrame(rows, columns=["Side", "Keypoints", "Seen (% of frames)"]))
    return _card(f"{recording.source} {repr(recording).strip('<>')}", recording.warnings, table)


def recording_figure(recording: Recording, *names: str) -> go.Figure:
    """Each coordinate over time. By default, of the keypoint that moves most on each side."""
    seen = [name for name in recording.names if recording.has(name)]
    if unknown := [name for name in names if name not in seen]:
        raise InputError(f"The keypoint {unknown[0]!r} was not seen; choose among {', '.join(seen)}.")
    by_movement = sorted(seen, key=lambda name: np.nanstd(recording.point(name), axis=0).sum())
    figure = go.Figure()
    for name in names or {side_of(name) or SIDES[0]: name for name in by_movement}.values():
        for axis, dash, values in zip("xyz", ("dot", "solid", "dash"), recording.point(name).T, strict=False):
            line = {"color": SIDE_COLOURS[side_of(name)], "dash": dash, "width": 1.5}
            label = plain_text(name).replace("_", " ")
            figure.add_scatter(x=recording.time, y=values, line=line, name=f"{label}, {axis}")
    return finished(figure, 380, recording.simulated, xaxis_title="Time (s)", yaxis_title=f"Place ({recording.units})")


def result_html(result: Result) -> str:
    exam = result.definition
    table = feature_table([feature for feature in exam.features if feature.key], result.features, result.missing)
    notes = [*result.warnings, *(f"Corrected: {words}" for words in in_words(result.corrections))]
    return _card(f"{exam.title}: {result.recording.source} (quality: {result.quality})", notes, table, result.summary())


def result_figure(result: Result, trace: str | None = None) -> go.Figure:
    return signal_figure(result, trace)


def evaluation_html(evaluation: Evaluation) -> str:
    title = "{model} for {target}: {rows} rows of {people} people, {folds} folds, split by {split}"
    return _card(title.format(**evaluation.settings), evaluation.warnings, metrics_table(evaluation.table))


def evaluation_figure(evaluation: Evaluation) -> go.Figure:
    return predictions_figure(evaluation)
