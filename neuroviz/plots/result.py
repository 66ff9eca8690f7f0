"""The charts that suit any exam: its signals with their events, and its measures cycle by cycle."""

from typing import Any

import numpy as np
import plotly.graph_objects as go

from neuroviz.errors import InputError
from neuroviz.exams.definition import Trace
from neuroviz.exams.result import Result
from neuroviz.plots.style import AMBER, GREY, SIDE_COLOURS, faded, finished, with_unit
from neuroviz.signals.episodes import paired
from neuroviz.skeleton import SIDES

_EVENT_SYMBOLS = ("triangle-up", "triangle-down", "diamond", "square", "triangle-right", "triangle-left")
MOST_POINTS = 20_000


def trace_columns(result: Result, trace: Trace) -> dict[str, str]:
    """The columns of `result.signals` that hold a trace, by side."""
    names = {side: f"{trace.name}_{side}" for side in SIDES} | {"": trace.name}
    return {side: name for side, name in names.items() if name in result.signals and result.signals[name].notna().any()}


def shaded_spans(result: Result) -> list[tuple[float, float, str, str]]:
    """Start, end, label and colour of the interruptions, the freezes and what was left out."""
    spans = []
    if "interruption" in result.cycles:
        halts = result.cycles[result.cycles["interruption"]]
        spans += [(start, end, "interruption", AMBER) for start, end in halts[["start", "end"]].to_numpy()]
    freezes = paired(result.events.get("freeze_starts", []), result.events.get("freeze_ends", []))
    spans += [(start, end, "freeze", AMBER) for start, end in freezes]
    active = {"", *(result.cycles["side"] if result.definition.events else SIDES)}
    for side, start, end, _ in result.left_out.itertuples(index=False):
        if end > start and side in active:
            spans.append((start, end, "left out", GREY))
    return spans


def signal_figure(result: Result, trace: str | None = None) -> go.Figure:
    """Draws one signal over time, with its events, peaks and interruptions.

    Parameters
    ----------
    result
        From `analyze`.
    trace
        The name of one of the exam's traces. By default, its main one: for a Fugl-Meyer item, the angle that is scored.

    Returns
    -------
    A Plotly figure.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import simulate
    >>> from neuroviz import plots
    >>> result = nv.analyze(simulate.tapping().recording(), "finger-tapping")
    >>> plots.signal_figure(result, "speed").layout.yaxis.title.text
    'Speed (palm lengths/s)'
    """
    exam = result.definition
    if not exam.traces:
        return go.Figure()
    shown = next((each for each in result.traces if trace in (None, each.name)), None)
    if shown is None:
        raise InputError(f"There is no signal {trace!r}; choose one of {', '.join(t.name for t in exam.traces)}.")
    signals = result.signals.iloc[:: 1 + len(result.signals) // MOST_POINTS]
    figure = go.Figure()
    for side, column in trace_columns(result, shown).items():
        colour = SIDE_COLOURS[side]
        line = {"color": colour, "width": 1.5}
        figure.add_scatter(x=signals["time"], y=signals[column], name=side or shown.label, line=line, legendgroup=side)
        marks = [
            (label, result.events.get(f"{name}_{side}", result.events.get(name, [])), symbol)
            for (name, label), symbol in zip(exam.events.items(), _EVENT_SYMBOLS, strict=False)
        ]
        if "peak_time" in result.cycles:
            marks.append(
                ("Peak", result.cycles.loc[result.cycles["side"] == side, "peak_time"].dropna(), "circle-open")
            )
        for label, times, symbol in marks:
            if len(times):
                figure.add_scatter(
                    x=times,
                    y=np.interp(times, result.signals["time"], result.signals[column]),
                    mode="markers",
                    marker={"symbol": symbol, "color": colour, "size": 8},
                    name=f"{label.lower()}s",
                    legendgroup=side,
                )
    shapes, named = [], set()
    for start, end, label, colour in shaded_spans(result):
        box = {"type": "rect", "x0": start, "x1": end, "yref": "paper", "y0": 0, "y1": 1, "line_width": 0}
        shapes.append(box | {"fillcolor": faded(colour, 0.22), "name": label, "showlegend": label not in named})
        named.add(label)
    titles = {"xaxis_title": "Time (s)", "yaxis_title": with_unit(shown.label, shown.unit)}
    return finished(figure, 380, result.simulated, shapes=shapes, legend_traceorder="normal", **titles)


def cycles_figure(result: Result) -> go.Figure:
    """Draws each cycle's measures, with a line for their trend. One that was left out is hollow, and not in it.

    Parameters
    ----------
    result
        From `analyze`.

    Returns
    -------
    A Plotly figure.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import simulate
    >>> from neuroviz import plots
    >>> result = nv.analyze(simulate.tapping().recording(), "finger-tapping")
    >>> len(plots.cycles_figure(result).data[0].x)
    20
    """
    left_out = set(result.left_out[["side", "start", "end"]].itertuples(index=False, name=None))
    measures, traces = result.definition.per_cycle, []
    # Plain dicts: this is drawn after every correction, and make_subplots takes several times as long.
    layout: dict[str, Any] = {"annotations": []}
    for place, measure in enumerate(measures):
        axes = {"xaxis": f"x{place + 1}", "yaxis": f"y{place + 1}"}
        for side, own in result.cycles.groupby("side"):
            cycles = own.dropna(subset=measure.name)
            steady = np.array([(side, *span) not in left_out for span in cycles[["start", "end"]].to_numpy()], bool)
            x, y = cycles["number"].to_numpy(float), cycles[measure.name].to_numpy(float)
            style = axes | {"name": side, "legendgroup": side, "showlegend": not place and bool(side)}
            marker = {"color": SIDE_COLOURS[side], "symbol": np.where(steady, "circle", "circle-open").tolist()}
            traces.append({"x": x, "y": y, "mode": "markers", "marker": marker, **style})
            if steady.sum() >= 3:
                trend = np.polyval(np.polyfit(x[steady], y[steady], 1), x[[0, -1]])
                line = {"color": SIDE_COLOURS[side], "dash": "dot"}
                traces.append(
                    {"x": x[[0, -1]], "y": trend, "mode": "lines", "line": line, **style, "showlegend": False}
                )
        domain = np.array([place, place + 0.82]) / (len(measures) - 0.18)
        across = {"title": f"{measure.per.capitalize()} number", "dtick": 1 if len(result.cycles) < 12 else None}
        layout[f"xaxis{place + 1}"] = {"domain": domain.clip(0, 1), "anchor": axes["yaxis"], **across}
        layout[f"yaxis{place + 1}"] = {"anchor": axes["xaxis"], "rangemode": "tozero"}
        above = {"x": domain.mean(), "y": 1, "xref": "paper", "yref": "paper", "xanchor": "center", "yanchor": "bottom"}
        layout["annotations"].append({"text": f"{measure.label}<br>({measure.unit})", "showarrow": False, **above})
    figure = finished(go.Figure(traces, layout), 320, result.simulated, margin={"l": 35, "t": 75}, legend_y=1.22)
    return figure.update_annotations(y=1.22, selector={"text": "simulated"})
