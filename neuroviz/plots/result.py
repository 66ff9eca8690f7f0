"""Figures of one result: its signals, its cycles and its exam's own charts; and a signal while it is tracked."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from neuroviz.core.errors import InputError
from neuroviz.core.exam import Preview, Trace
from neuroviz.core.recording import Recording
from neuroviz.core.result import Result
from neuroviz.core.skeleton import SIDES
from neuroviz.exams import REGISTRY, get_exam
from neuroviz.plots.markup import render_fragment
from neuroviz.plots.style import AMBER, GREEN, GREY, PINK, SIDE_COLOURS, SIMULATED_MARK, SKY, faded, finished, with_unit
from neuroviz.signals.dartboards import UNITS, Dartboard
from neuroviz.signals.geometry import distance
from neuroviz.signals.series import MAX_BRIDGE_S, paired

_EVENT_SYMBOLS = ("triangle-up", "triangle-down", "diamond", "square", "triangle-right", "triangle-left")
MAX_POINTS = 20_000  # of a signal; a longer one is thinned, to stay quick to draw


def trace_columns(result: Result, trace: Trace) -> dict[str, str]:
    """The columns of `result.signals` that hold a trace, by side."""
    names = {side: f"{trace.name}_{side}" for side in SIDES} | {"": trace.name}
    return {side: name for side, name in names.items() if name in result.signals and result.signals[name].notna().any()}


def freeze_spans(result: Result) -> list[tuple[float, float]]:
    """Start and end of each freeze of gait."""
    return list(paired(result.events.get("freeze_starts", []), result.events.get("freeze_ends", [])))


def shaded_spans(result: Result) -> list[tuple[float, float, str, str]]:
    """Start, end, label and colour of the interruptions, the freezes and what was left out."""
    spans = []
    if "interruption" in result.cycles:
        halts = result.cycles[result.cycles["interruption"]]
        spans += [(start, end, "interruption", AMBER) for start, end in halts[["start", "end"]].to_numpy()]
    spans += [(start, end, "freeze", AMBER) for start, end in freeze_spans(result)]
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
    signals = result.signals.iloc[:: 1 + len(result.signals) // MAX_POINTS]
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
    shapes, in_legend = [], set()
    for start, end, label, colour in shaded_spans(result):
        box = {"type": "rect", "x0": start, "x1": end, "yref": "paper", "y0": 0, "y1": 1, "line_width": 0}
        shapes.append(box | {"fillcolor": faded(colour, 0.22), "name": label, "showlegend": label not in in_legend})
        in_legend.add(label)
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
    return figure.update_annotations(y=1.22, selector=SIMULATED_MARK)


def exam_figures(result: Result) -> dict[str, go.Figure]:
    """The charts that belong to a result's exam, such as a tremor's spectrum.

    Parameters
    ----------
    result
        From `analyze`.

    Returns
    -------
    figures
        By title, leaving out those with nothing to show. Some exams have none.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import plots, simulate
    >>> result = nv.analyze(simulate.hand_tremor().recording(), "hand-tremor")
    >>> list(plots.exam_figures(result))
    ['When, and how fast', 'Spectrum']
    """
    figures = {}
    for name in result.definition.figures:
        if len(result.tables.get(name, ())):
            title, draw = _FIGURES[name]
            figures[title] = draw(result.tables[name], result)
    return figures


def add_band(
    figure: go.Figure, x: pd.Series, mean: pd.Series, spread: pd.Series, colour: str, name: str, **place: int
) -> None:
    """A mean line in a band of one standard deviation. A name shows in the legend only once."""
    outline = {"x": np.r_[x, x[::-1]], "y": np.r_[mean + spread, (mean - spread)[::-1]], "mode": "none"}
    is_new = all(trace.name != name for trace in figure.data)
    figure.add_scatter(
        **outline, fill="toself", fillcolor=faded(colour, 0.2), showlegend=False, hoverinfo="skip", **place
    )
    figure.add_scatter(x=x, y=mean, mode="lines", line_color=colour, name=name, showlegend=is_new, **place)


def _gait_cycle(table: pd.DataFrame, result: Result) -> go.Figure:
    titles = {"hip": "Hip flexion", "knee": "Knee flexion", "ankle": "Ankle, toes up"}
    joints = [joint for joint in titles if (table["joint"] == joint).any()]  # the ankle needs heel and toe points
    figure = make_subplots(cols=max(1, len(joints)), horizontal_spacing=0.1)
    for (side, joint), own in table.groupby(["side", "joint"]):
        column = joints.index(joint) + 1
        add_band(figure, own["percent"], own["mean"], own["std"], SIDE_COLOURS[side], side, row=1, col=column)
        figure.update_yaxes(title=f"{titles[joint]} (degrees)", title_standoff=4, col=column)
    figure.update_xaxes(title="Stride from heel strike (%)")
    return finished(figure, 320, result.simulated)


_PHASE_COLOURS = {"stand": GREEN, "walk": SKY, "turn": AMBER, "sit": PINK}


def _phases(table: pd.DataFrame, result: Result) -> go.Figure:
    figure = go.Figure()
    for phase, own in table.groupby("phase", sort=False):
        length = own["end"] - own["start"]
        bars = {"base": own["start"], "x": length, "y": [""] * len(own), "text": length.map("{:.1f} s".format)}
        figure.add_bar(
            **bars, orientation="h", name=phase, marker_color=_PHASE_COLOURS[phase], insidetextanchor="middle"
        )
    return finished(figure, 170, result.simulated, barmode="overlay", xaxis_title="Time (s)")


def _height_reduction(table: pd.DataFrame, result: Result) -> go.Figure:
    figure = go.Figure()
    for number, own in table.groupby("person"):
        is_patient = number == result.settings["person"]
        name = f"person {number} (patient)" if is_patient else f"person {number}"
        figure.add_scatter(x=own["time"], y=100 * own["reduction"], name=name, line_color=GREEN if is_patient else GREY)
    return finished(figure, 300, result.simulated, xaxis_title="Time (s)", yaxis_title="Height reduction (%)")


def _joined(table: pd.DataFrame, *columns: str) -> list[np.ndarray]:
    """All cycles as one line with breaks."""
    breaks = np.flatnonzero(np.diff(table["cycle"])) + 1
    return [np.insert(table[column].to_numpy(float), breaks, np.nan) for column in columns]


def _paths(table: pd.DataFrame, result: Result) -> go.Figure:
    figure = go.Figure()
    for (side, kind), own in table.groupby(["side", "kind"], sort=False):
        x, y = _joined(own, "x", "y")
        if kind == "path":
            name = side
            line = {"color": faded(SIDE_COLOURS[side], 0.6), "width": 1}
        else:
            name = f"fitted curve, {side}"
            line = {"color": GREY, "dash": "dot"}
        figure.add_scatter(x=x, y=y, mode="lines", line=line, name=name)
    titles = {"xaxis_title": "Sideways (forearm lengths)", "yaxis_title": "Height (forearm lengths)"}
    return finished(figure, 380, result.simulated, yaxis_scaleanchor="x", **titles)


def _velocity_angles(table: pd.DataFrame, result: Result) -> go.Figure:
    figure = go.Figure()
    for side, own in table.groupby("side"):
        x, y = _joined(own, "percent", "angle")
        figure.add_scatter(
            x=x, y=y, mode="lines", line={"color": faded(SIDE_COLOURS[side], 0.6), "width": 1}, name=side
        )
    return finished(
        figure, 320, result.simulated, xaxis_title="Cycle (%)", yaxis_title="Direction of movement (degrees)"
    )


def _dartboards(table: pd.DataFrame, result: Result) -> go.Figure:
    board = Dartboard(*(result.settings[name] for name in ("kinematic", "rings", "degrees")))
    groups = table["group"].unique().tolist()
    figure = make_subplots(
        1, len(groups), specs=[[{"type": "polar"}] * len(groups)], subplot_titles=groups, horizontal_spacing=0.03
    )
    width = (180 if board.kind == "velocity" else 360) / len(board.angles)
    for column, (_, own) in enumerate(table.groupby("group", sort=False), 1):
        cells = {"base": own["inner"], "r": [board.ring_width] * len(own), "theta": own["angle"], "width": width}
        marker = {"color": 100 * own["share"], "coloraxis": "coloraxis", "line_width": 0}
        figure.add_barpolar(
            **cells, marker=marker, hovertemplate="%{marker.color:.1f}%<extra></extra>", row=1, col=column
        )
    directions = {"tickvals": [0, 90, 270], "ticktext": ["→", "↑", "↓"]}
    figure.update_polars(
        angularaxis=directions, radialaxis={"visible": False, "range": [0, board.rings * board.ring_width]}
    )
    figure.update_annotations(font_size=12, yshift=16)
    caption = (
        f"{board.kind.capitalize()}: each ring is {board.ring_width:.2g} {UNITS[board.kind]}, the last has all "
        f"the rest; → is the way of walking"
    )
    figure.add_annotation(
        text=caption, xref="paper", yref="paper", x=0.5, y=0, yanchor="top", yshift=-22, showarrow=False
    )
    colours = {
        "colorscale": [[0, "#eef2f5"], [0.15, SKY], [1, "#08306b"]],
        "cmin": 0,
        "colorbar": {"title": "%", "thickness": 10},
    }
    return finished(figure, 300, result.simulated, coloraxis=colours, showlegend=False, margin={"l": 15})


def _spectrum(table: pd.DataFrame, result: Result) -> go.Figure:
    figure = go.Figure()
    for side, own in table.groupby("side"):
        for column, name, dash in (("power", side, "solid"), ("noise", f"{side}, noise", "dot")):
            figure.add_scatter(
                x=own["frequency"], y=own[column], name=name, line={"color": SIDE_COLOURS[side], "dash": dash}
            )
    axis = {"title": "Power (palm lengths²/Hz)", "type": "log", "exponentformat": "power", "dtick": 1}
    return finished(figure, 320, result.simulated, xaxis_title="Frequency (Hz)", yaxis=axis)


_MAX_WINDOWS = 600  # of a spectrogram; a screen shows no more
_MIN_FULL_COLOUR_PALMS = 0.1  # about 1 cm; else a still hand's noise would look like a strong tremor


def _spectrogram(table: pd.DataFrame, result: Result) -> go.Figure:
    sides = table["side"].unique().tolist()
    figure = make_subplots(len(sides), shared_xaxes=True, vertical_spacing=0.06)
    for row, side in enumerate(sides, 1):
        sizes = table[table["side"] == side].pivot(index="frequency", columns="time", values="size")
        # Windows are left out around a gap, and the cells beside it must not be drawn across it.
        step = np.diff(sizes.columns).min(initial=np.inf)
        after = sizes.columns[:-1][np.diff(sizes.columns) > 2 * step] + step
        before = sizes.columns[1:][np.diff(sizes.columns) > 2 * step] - step
        sizes = sizes.reindex(columns=sizes.columns.union(after).union(before))
        sizes = sizes.iloc[:, :: 1 + sizes.shape[1] // _MAX_WINDOWS]
        cells = {"x": sizes.columns, "y": sizes.index, "z": sizes.to_numpy(), "coloraxis": "coloraxis"}
        hover = "%{x:.1f} s, %{y:.1f} Hz: %{z:.3f} palm lengths<extra></extra>"
        figure.add_heatmap(**cells, hovertemplate=hover, hoverongaps=False, row=row, col=1)
        found = result.tables["tremor_windows"].query("side == @side and present")
        marks = {"mode": "markers", "marker": {"color": AMBER, "size": 5}, "name": "tremor present"}
        is_first = all(trace.name != marks["name"] or not len(trace.x) for trace in figure.data)
        figure.add_scatter(x=found["time"], y=found["frequency"], **marks, showlegend=is_first, row=row, col=1)
        figure.update_yaxes(title=f"{side.capitalize()} (Hz)", row=row)
    figure.update_xaxes(title="Time (s)", row=len(sides))
    colours = {
        "colorscale": [[0, "#eef2f5"], [0.25, SKY], [1, "#08306b"]],
        "cmin": 0,
        "cmax": max(table["size"].quantile(0.995), _MIN_FULL_COLOUR_PALMS),
        "colorbar": {"title": {"text": "palm lengths", "side": "right"}, "thickness": 10},
    }
    return finished(figure, 90 + 170 * len(sides), result.simulated, coloraxis=colours)


# By the name of the table in `Result.tables` that each draws.
_FIGURES: dict[str, tuple[str, Callable[[pd.DataFrame, Result], go.Figure]]] = {
    "dartboards": ("Dartboards", _dartboards),
    "gait_cycle": ("Hip, knee and ankle over the gait cycle (mean and SD)", _gait_cycle),
    "spectrogram": ("When, and how fast", _spectrogram),
    "spectrum": ("Spectrum", _spectrum),
    "phases": ("Phases", _phases),
    "height_reduction": ("Each person's height reduction", _height_reduction),
    "paths": ("Finger paths and fitted curves", _paths),
    "velocity_angles": ("Velocity angle in each cycle", _velocity_angles),
}


_SHOWN_S = 10  # the usual exam fits, and a longer one scrolls
_UNFINISHED_S = 0.5  # the end is left out: only some of its frames are tracked yet, so quick taps would look smaller
_MIN_RANGE_SHARE = 0.05  # of the picture's shorter side; so that the jitter of a limb at rest does not fill the drawing
_WIDTH, HEIGHT = 1000, 120  # of the SVG's view box
_MARGIN = 4  # keeps the line's width inside the drawing


_FALLBACK_EXAMS = ("finger-tapping", "gait", "stand-up-and-walk", "forearm-roll")  # a hand, the feet, hips and arms


def provisional_signal(people: Sequence[Recording], exam: str | None) -> tuple[str, str] | None:
    """The label and the SVG of a raw signal, for a video that is still being tracked; None while nothing is seen.

    It has no scale, since nothing in it is checked yet. It is of whoever moves most; and without an exam, it is
    whichever of a few signals changes most.
    """
    own = get_exam(exam).preview if exam and exam in REGISTRY else None
    signals = [own] if own else [each for name in _FALLBACK_EXAMS if (each := get_exam(name).preview)]
    found = [
        (signal, person, lines) for signal in signals for person in people if (lines := _recent_lines(signal, person))
    ]
    if not found:
        return None
    signal, person, lines = max(found, key=lambda each: max(np.ptp(values) for _, values in each[2]))
    start = max(0.0, person.time[-1] - _SHOWN_S)
    span = max(_MIN_RANGE_SHARE * min(person.image_size or (1,)), *(np.ptp(values) for _, values in lines))
    path = "".join(_svg_path(time - start, (values - values.min()) / span) for time, values in lines)
    return signal.label, render_fragment("provisional_signal", path=path, width=_WIDTH, height=HEIGHT, colour=GREY)


def _recent_lines(signal: Preview, person: Recording) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each side's times and values, where it is seen in the last seconds."""
    first, last = person.time[[0, -1]]
    until = max(last - _UNFINISHED_S, first + _UNFINISHED_S)
    is_recent = (person.time >= last - _SHOWN_S) & (person.time <= until)
    lines = []
    for side in SIDES:
        point = person.point(signal.point.format(side))
        values = distance(point, person.point(signal.other.format(side))) if signal.other else -point[:, 1]
        is_shown = is_recent & np.isfinite(values)
        if is_shown.sum() > 1:
            lines.append((person.time[is_shown], values[is_shown]))
    return lines


def _svg_path(seconds: np.ndarray, shares: np.ndarray) -> str:
    """An SVG path, broken at long gaps. Short ones are bridged: they are frames that are not tracked yet."""
    across = seconds * _WIDTH / _SHOWN_S
    down = HEIGHT - _MARGIN - shares * (HEIGHT - 2 * _MARGIN)
    moves = np.where(np.diff(seconds, prepend=-np.inf) > MAX_BRIDGE_S, "M", "L")
    return "".join(f"{move}{x:.0f} {y:.0f}" for move, x, y in zip(moves, across, down, strict=True))
