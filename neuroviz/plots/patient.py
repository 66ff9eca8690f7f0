"""Figures that compare one patient's recordings: over time, between conditions, and side by side."""

from collections.abc import Iterable
from itertools import cycle

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from neuroviz.cohort.baseline import PAIRS
from neuroviz.cohort.columns import declarations, is_simulated, label_of
from neuroviz.core.comparability import kinds_of
from neuroviz.core.exam import Feature
from neuroviz.core.result import Result
from neuroviz.plots.result import add_band, trace_columns
from neuroviz.plots.style import (
    AMBER,
    GREEN,
    GREY,
    PINK,
    SIDE_COLOURS,
    SIMULATED_MARK,
    faded,
    finished,
    group_colours,
    plain_text,
    with_unit,
)

_SIDE_SHAPES = {"left": "square", "right": "circle", "": "diamond"}
_STATE_STYLES = {"off": ("", "solid"), "on": ("-open", "dash")}  # a marker's fill, and a line's dashes
_OTHER_STYLES = (("-open-dot", "dot"), ("-x-open", "dashdot"), ("-cross-open", "longdash"))
_VARIANT_SIZES_PX = (8, 12, 5, 15)


def timeline_figure(
    table: pd.DataFrame, feature: str, comparison: pd.DataFrame | None = None, visit: int | None = None
) -> go.Figure:
    """One patient's values of a feature, by date.

    Parameters
    ----------
    table
        Their recordings, as from `Workspace.table`: it needs `recording`, `date` and `condition`.
    feature
        The column to show.
    comparison
        From `cohort.against_baseline`, to draw the band of the baseline's noise.
    visit
        The number of a recording to ring.

    Returns
    -------
    figure
        A point for each recording, coloured by condition.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import plots
    >>> dates = pd.to_datetime(["2025-01-06", "2025-03-31"])
    >>> table = pd.DataFrame({"recording": [1, 2], "date": dates, "condition": "on", "cadence": [108, 96]})
    >>> [trace.name for trace in plots.timeline_figure(table, "cadence", visit=2).data]
    ['on', 'this visit']
    """
    figure = go.Figure()
    conditions = table["condition"].replace("", "no condition")
    for condition, colour in group_colours(conditions).items():
        own = table[conditions == condition]
        figure.add_scatter(
            x=own["date"],
            y=own[feature],
            mode="markers",
            marker={"color": colour, "size": 9},
            name=plain_text(condition),
        )
    band = None if comparison is None else comparison.set_index("feature").loc[feature]
    if band is not None and np.isfinite(band["low"]):
        figure.add_hrect(
            band["low"], band["high"], fillcolor=faded(GREY, 0.18), line_width=0, name="baseline noise", showlegend=True
        )
        figure.add_hline(band["baseline"], line={"color": GREY, "dash": "dot", "width": 1})
    chosen = table[table["recording"] == visit]
    if len(chosen):
        ring = {"symbol": "circle-open", "size": 18, "color": GREY, "line_width": 2}
        figure.add_scatter(x=chosen["date"], y=chosen[feature], mode="markers", marker=ring, name="this visit")
    _set_date_axis(figure, table, 6)
    declared, _ = declarations([feature], table)[0]
    finished(figure, 300, is_simulated(table), yaxis_title=declared.unit)
    return figure.update_annotations(yanchor="top", selector=SIMULATED_MARK)  # the legend needs the row above


def overview_figure(table: pd.DataFrame, feature: Feature, conditions: Iterable[str]) -> go.Figure:
    """A small chart of one measure by date. Shape tells the sides apart, fill and dashes the conditions.

    Size tells views and kinds apart. `conditions` are all of the patient's, so that each has one style in all charts.
    """
    figure = go.Figure()
    kinds = kinds_of(table)
    styles = _condition_styles({*conditions, *kinds["condition"]})
    varying = [name for name in ("view", "tremor_kind") if kinds[name].nunique() > 1]
    variants = pd.Series([" ".join(words) for words in kinds[varying].to_numpy()], table.index)
    sizes = dict(zip(sorted(variants.unique()), cycle(_VARIANT_SIZES_PX)))
    for side, column in feature.columns.items():
        for (condition, variant), alike in table.groupby([kinds["condition"], variants]):
            own = alike.dropna(subset=column)
            if own.empty:
                continue
            fill, dash = styles[str(condition)]
            group = f"{condition} {variant}".strip()
            figure.add_scatter(
                x=own["date"],
                y=own[column],
                mode="lines+markers+text",
                text=np.where(own["quality"] == "doubtful", "?", ""),
                textposition="top right",
                cliponaxis=False,
                marker={"symbol": _SIDE_SHAPES[side] + fill, "size": sizes[variant]},
                line={"color": SIDE_COLOURS[side], "dash": dash, "width": 1.2},
                name=plain_text(f"{side[:1].upper()} {group}".strip()),
                showlegend=bool(side or group),
            )
    _set_date_axis(figure, table, 2)
    figure.update_xaxes(tickvals=[table["date"].min(), table["date"].max()], tickformat="%b %Y")
    figure.update_yaxes(rangemode="tozero")  # else noise would fill the chart, and look like change
    finished(figure, 135, is_simulated(table))
    figure.update_annotations(y=0, selector=SIMULATED_MARK)
    legend = {"orientation": "v", "x": 1.02, "y": 1, "yanchor": "top", "font_size": 10}
    return figure.update_layout(margin={"l": 30, "r": 0, "b": 20, "t": 8}, legend=legend)


def _condition_styles(conditions: set[str]) -> dict[str, tuple[str, str]]:
    """The marker fill and line dash of each condition. Others take those of "off" and "on" only if neither occurs."""
    others = sorted(conditions - _STATE_STYLES.keys())
    free = _OTHER_STYLES if conditions & _STATE_STYLES.keys() else (*_STATE_STYLES.values(), *_OTHER_STYLES)
    return _STATE_STYLES | dict(zip(others, cycle(free)))


def _set_date_axis(figure: go.Figure, table: pd.DataFrame, ticks: int) -> None:
    first, last = table["date"].min(), table["date"].max()
    margin = max(pd.Timedelta(days=4), (last - first) / 15)  # else a single day's axis would be marked in hours
    figure.update_xaxes(range=[first - margin, last + margin], nticks=ticks)


def distances_figure(distances: pd.DataFrame, features: list[str], table: pd.DataFrame | None = None) -> go.Figure:
    """How far a person's recordings lie apart within a condition (N-N, A-A) and between the two (N-A).

    Parameters
    ----------
    distances
        From `cohort.condition_distances`.
    features
        Those to show, from the top.
    table
        The cohort, for the features' labels and the mark of simulated data.

    Returns
    -------
    figure
        Three boxes for each feature, with a point per person; diamonds mark the means.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import cohort, plots
    >>> table = nv.read_table(nv.demo("cohort_tapping.csv"))
    >>> distances = cohort.condition_distances(table[:20], "on", "off", person="person", features=["speed_mean"])
    >>> [trace.name for trace in plots.distances_figure(distances, ["speed_mean"], table).data[::2]]
    ['N-N (on and on)', 'A-A (off and off)', 'N-A (on and off)']
    """
    figure = go.Figure()
    places = {feature: place for place, feature in enumerate(features)}
    for pair, colour, shift in zip(PAIRS, (GREEN, PINK, AMBER), (-0.26, 0, 0.26), strict=True):
        own = distances[(distances["pair"] == pair) & distances["feature"].isin(features)]
        means = own.groupby("feature")["distance"].mean()
        conditions = [
            plain_text(distances.attrs.get("conditions", {}).get(letter, letter)) for letter in pair.split("-")
        ]
        style = {"name": f"{pair} ({' and '.join(conditions)})", "legendgroup": pair, "marker_color": colour}
        box = {"orientation": "h", "width": 0.2, "boxpoints": "all", "pointpos": 0, "marker_size": 4, "line_width": 1}
        figure.add_box(x=own["distance"], y=own["feature"].map(places).astype(float) + shift, **box, **style)
        diamond = {"mode": "markers", "marker_symbol": "diamond", "marker_size": 11, "showlegend": False}
        figure.add_scatter(x=means, y=means.index.map(places).astype(float) + shift, **diamond, **style)
    labels = [plain_text(label_of(feature, table)) for feature in features]
    figure.update_yaxes(
        tickvals=list(places.values()), ticktext=labels, autorange="reversed", zeroline=False, showgrid=True
    )
    title = "Distance, as a share of the largest N-A (◆ mean)"
    return finished(figure, 110 + 62 * len(features), is_simulated(table), xaxis_title=title)


def cycle_shapes(result: Result) -> pd.DataFrame:
    """The main signal over a cycle: mean and standard deviation at each percent, by side."""
    trace = next((trace for trace in result.definition.traces if trace_columns(result, trace).keys() - {""}), None)
    length = next((name for name in ("stride_time", "interval") if name in result.cycles), None)
    nothing = pd.DataFrame(columns=["side", "percent", "mean", "std", "label"])
    if trace is None or length is None:
        return nothing
    percent = np.linspace(0, 100, 51)
    tables = []
    for side, column in trace_columns(result, trace).items():
        cycles = result.cycles[result.cycles["side"] == side].dropna(subset=length)
        durations = result.clock_of(side).to_file(cycles[length])
        times = cycles["end"].to_numpy()[:, None] - np.outer(durations, 1 - percent / 100)
        if len(times):
            curves = pd.DataFrame(np.interp(times, result.signals["time"], result.signals[column]))
            shape = {"side": side, "percent": percent, "mean": curves.mean(), "std": curves.std(ddof=0)}
            tables.append(pd.DataFrame(shape).assign(label=with_unit(trace.label, trace.unit)))
    return pd.concat(tables) if tables else nothing


def side_by_side_figure(results: dict[str, Result]) -> go.Figure:
    """Recordings of one exam next to each other, on the same scales.

    Parameters
    ----------
    results
        The results, by the title of their column.

    Returns
    -------
    figure
        The main signal above, and the mean cycle below where the exam has cycles.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import plots, simulate
    >>> on = nv.analyze(simulate.tapping(simulate.Rhythm(rate=3)).recording(), "finger-tapping")
    >>> off = nv.analyze(simulate.tapping(simulate.Rhythm(rate=2)).recording(), "finger-tapping")
    >>> [note.text for note in plots.side_by_side_figure({"on": on, "off": off}).layout.annotations]
    ['on', 'off', 'simulated']
    """
    shapes = [cycle_shapes(result) for result in results.values()]
    rows = 2 if any(len(shape) for shape in shapes) else 1
    figure = make_subplots(
        rows, len(results), shared_yaxes=True, column_titles=[plain_text(n) for n in results], vertical_spacing=0.17
    )
    for column, (result, shape) in enumerate(zip(results.values(), shapes, strict=True), 1):
        if not result.definition.traces:
            continue
        trace = result.traces[0]
        for side, own in shape.groupby("side"):
            add_band(figure, own["percent"], own["mean"], own["std"], SIDE_COLOURS[side], side, row=2, col=column)
            figure.update_yaxes(title=own["label"].iloc[0], row=2, col=1)
            figure.update_xaxes(title="Mean cycle (%)", row=2)
        for side, name in trace_columns(result, trace).items():
            line = {"color": SIDE_COLOURS[side], "width": 1.3}
            shown = bool(side) and all(each.name != side for each in figure.data)
            figure.add_scatter(
                x=result.signals["time"],
                y=result.signals[name],
                line=line,
                name=side,
                showlegend=shown,
                row=1,
                col=column,
            )
        figure.update_yaxes(title=with_unit(trace.label, trace.unit), row=1, col=1)
    figure.update_xaxes(title="Time (s)", matches="x", row=1)
    return finished(figure, 80 + 250 * rows, any(result.simulated for result in results.values()), legend_y=1.06)
