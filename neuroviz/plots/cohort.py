"""Figures of a cohort: distributions, effects, correlations, principal components and agreement."""

import math
from textwrap import wrap

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from neuroviz.cohort.columns import Features, is_simulated, label_of, labels_of
from neuroviz.cohort.comparable import comparable, usable
from neuroviz.cohort.distributions import densities, groups_of
from neuroviz.cohort.pca import Components
from neuroviz.cohort.reliability import bland_altman
from neuroviz.core.errors import InputError
from neuroviz.plots.style import (
    AMBER,
    DIVERGING,
    GREEN,
    GREY,
    PINK,
    SKY,
    faded,
    finished,
    group_colours,
    number,
    plain_text,
    with_unit,
)

_MAX_ROWS = 25  # of a figure with a row for each feature; more would not fit on a screen


def safe_labels(names: Features, table: pd.DataFrame | None) -> list[str]:
    """The features' labels, escaped for Plotly."""
    labels = labels_of([] if names is None else list(names), table)
    return [plain_text(label) for label in labels]


def distribution_figure(
    table: pd.DataFrame, feature: str, group: str | None = None, kind: str = "density", mark: float | None = None
) -> go.Figure:
    """One feature's values in each group.

    Parameters
    ----------
    table
        The cohort, with a row per recording.
    feature
        The column to show.
    group
        The column to group by; a score with many values is cut into quartiles. By default all rows are one group.
    kind
        "density", "box" or "violin".
    mark
        One recording's value, in the feature's unit, at which a line is drawn.

    Returns
    -------
    figure
        A density, box or violin for each group, with its points.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import plots
    >>> table = nv.read_table(nv.demo("cohort_tapping.csv"))
    >>> figure = plots.distribution_figure(table, "amplitude_mean", "condition", kind="box")
    >>> [trace.name for trace in figure.data]
    ['off (n=120)', 'on (n=120)']
    """
    table, names, _ = comparable(table, [feature])
    if len(names) > 1:
        raise InputError(f"{feature} has different units in this table's exams; choose {' or '.join(names)}.")
    figure = go.Figure()
    labels = groups_of(table, group)
    curves = densities(table, group, [feature]) if kind == "density" else None
    for place, (label, colour) in enumerate(group_colours(labels).items()):
        values = table.loc[labels == label, feature].dropna()
        style = {"name": f"{plain_text(label)} (n={len(values)})", "legendgroup": str(label), "marker_color": colour}
        points = {"jitter": 0.5, "pointpos": 0, "marker_size": 4 if len(table) < 1000 else 2, "showlegend": False}
        if curves is not None:
            own = curves[curves["group"] == label]
            figure.add_scatter(
                x=own["value"],
                y=own["density"],
                fill="tozeroy",
                fillcolor=faded(colour, 0.2),
                mode="lines",
                showlegend=False,
                **style,
            )
            rug = values.iloc[:: 1 + len(values) // 300]
            figure.add_scatter(
                x=rug, y=[-place] * len(rug), yaxis="y2", mode="markers", marker_symbol="line-ns-open", **style
            )
        elif kind == "box":
            figure.add_box(y=values, boxpoints="all", **points, **style)
        else:
            figure.add_violin(y=values, points="all", box_visible=True, **points, **style)
    title = plain_text(label_of(feature, table, unit=True))
    by = plain_text(group or "")
    if mark is not None and np.isfinite(mark):
        add_line = figure.add_hline if curves is None else figure.add_vline
        add_line(mark, line={"dash": "dash", "color": GREY}, annotation_text="this recording")
    if curves is None:
        return finished(figure, 400, is_simulated(table), xaxis_title=by, yaxis_title=title)
    axes = {"yaxis": {"title": "Density", "domain": [0.17, 1]}, "yaxis2": {"domain": [0, 0.14], "visible": False}}
    return finished(
        figure, 400, is_simulated(table), xaxis={"title": title, "anchor": "y2"}, legend_title_text=by, **axes
    )


def grid_figure(
    table: pd.DataFrame, group: str | None = None, features: Features = None, columns: int = 5
) -> go.Figure:
    """Every feature's densities by group, in a grid.

    The cells share one pair of axes, since a hundred subplots take seconds to draw. Each is scaled to its own feature's
    range.

    Parameters
    ----------
    table
        The cohort, with a row per recording.
    group
        The column to group by; a score with many values is cut into quartiles. By default all rows are one group.
    features
        The columns to show; by default all features.
    columns
        Cells in each row of the grid.

    Returns
    -------
    figure
        A cell for each feature, with a curve for each group.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import plots
    >>> table = nv.read_table(nv.demo("cohort_tapping.csv"))
    >>> figure = plots.grid_figure(table, "condition", ["amplitude_mean", "interval_mean"])
    >>> [trace.name for trace in figure.data if trace.name]
    ['off', 'on']
    """
    figure = go.Figure()
    curves = densities(table, group, features)
    table = usable(table)
    measured = table[curves["feature"].unique()]
    minima, maxima = measured.min(), measured.max()
    low, high = curves["feature"].map(minima), curves["feature"].map(maxima)
    curves = curves.assign(share=(curves["value"] - low) / (high - low))[curves["value"].between(low, high)]
    cell, names = pd.factorize(curves["feature"])
    x = cell % columns + 0.9 * curves["share"]
    y = 0.5 * curves["density"] / curves.groupby("feature")["density"].transform("max") - cell // columns
    for label, colour in group_colours(groups_of(table, group)).items():
        own = (curves["group"] == label).to_numpy()
        breaks = np.flatnonzero(np.diff(cell[own])) + 1
        xs, ys = (np.insert(values.to_numpy(float)[own], [0, *breaks], np.nan) for values in (x, y))
        name = plain_text(label) if own.any() else f"{plain_text(label)} (too few)"
        figure.add_scatter(x=xs, y=ys, mode="lines", line={"color": colour, "width": 1.5}, name=name, hoverinfo="skip")
    places = np.arange(len(names))
    text = {"mode": "text", "showlegend": False, "hoverinfo": "skip", "cliponaxis": False}
    titles = [
        "<br>".join(map(plain_text, wrap(label, 18, max_lines=3, placeholder="…"))) for label in labels_of(names, table)
    ]
    figure.add_scatter(x=places % columns + 0.45, y=0.68 - places // columns, text=titles, textfont_size=11, **text)
    for shift, ends, anchor in ((0, minima[names], "right"), (0.9, maxima[names], "left")):
        numbers = {
            "text": [number(end) for end in ends],
            "textposition": f"bottom {anchor}",
            "textfont": {"size": 9, "color": GREY},
        }
        figure.add_scatter(x=places % columns + shift, y=-(places // columns), **numbers, **text)
    rows = max(1, math.ceil(len(names) / columns))
    axes = {
        "xaxis": {"visible": False, "range": [-0.02, columns]},
        "yaxis": {"visible": False, "range": [0.8 - rows, 0.9]},
    }
    return finished(
        figure,
        70 + 130 * rows,
        is_simulated(table),
        margin={"l": 0, "r": 0, "b": 10},
        legend_title_text=plain_text(group or ""),
        **axes,
    )


def rows_figure(figure: go.Figure, labels: list[str], table: pd.DataFrame | None, title: str) -> go.Figure:
    """Finishes a figure with one labelled row for each of 0, 1, 2 ... from the top."""
    figure.update_yaxes(
        tickvals=list(range(len(labels))),
        ticktext=labels,
        range=[len(labels) - 0.4, -0.6],
        zeroline=False,
        automargin=True,
    )
    title = plain_text(title).replace("\n", "<br>")
    return finished(figure, 145 + 24 * len(labels), is_simulated(table), xaxis_title=title)


def _truncation_note(shown: pd.DataFrame, whole: pd.DataFrame) -> str:
    """A line for the axis title, where rows were cut off."""
    if len(shown) == _MAX_ROWS and len(whole) > _MAX_ROWS:
        return f"\nThe top {len(shown)} of {len(whole)}"
    return ""


def effects_figure(result: pd.DataFrame, table: pd.DataFrame | None = None) -> go.Figure:
    """Each feature's effect or reliability, with its 95% interval.

    Parameters
    ----------
    result
        From `cohort.compare_groups`, `trends`, `paired`, `mixed_models` or `retest_reliability`.
    table
        The cohort, for the features' labels and the mark of simulated data.

    Returns
    -------
    figure
        The first 25 rows that have a value; grey where q is 0.05 or more.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import cohort, plots
    >>> table = nv.read_table(nv.demo("cohort_tapping.csv"))
    >>> trends = cohort.trends(table, "score", person="person", features=["amplitude_mean", "interval_mean"])
    >>> plots.effects_figure(trends, table).layout.xaxis.title.text
    "Spearman's rho, with 95% interval"
    """
    value = "effect" if "effect" in result else "icc"
    shown = result.dropna(subset=value)[:_MAX_ROWS].reset_index(drop=True)
    labels = safe_labels(shown["feature"], table)
    if "group" in shown and result["group"].nunique() > 1:
        labels = [f"{label}: group {plain_text(group)}" for label, group in zip(labels, shown["group"], strict=True)]
    if "time" in shown and result["time"].nunique() > 1:
        labels = [f"{label}, at {plain_text(time)}" for label, time in zip(labels, shown["time"], strict=True)]
    figure = go.Figure()
    is_significant = shown["q"] < 0.05 if "q" in shown else shown[value].notna()
    for rows, colour, name in (
        (shown[is_significant], GREEN, "q < 0.05"),
        (shown[~is_significant], GREY, "not significant"),
    ):
        bars = {"array": rows["high"] - rows[value], "arrayminus": rows[value] - rows["low"], "width": 0}
        figure.add_scatter(
            x=rows[value],
            y=rows.index,
            error_x=bars,
            mode="markers",
            marker_color=colour,
            name=name,
            showlegend="q" in shown,
        )
    figure.add_vline(0, line_color=GREY)
    title = f"{result.attrs.get('effect', 'Effect')}, with 95% interval{_truncation_note(shown, result)}"
    return rows_figure(figure, labels, table, title)


def placement_figure(placed: pd.DataFrame, table: pd.DataFrame | None = None) -> go.Figure:
    """Where one recording lies within a cohort.

    Parameters
    ----------
    placed
        From `cohort.place_in_cohort`.
    table
        The cohort, for the features' labels and the mark of simulated data.

    Returns
    -------
    figure
        The percentiles of the 25 features that lie farthest from the median.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import cohort, plots
    >>> table = nv.read_table(nv.demo("cohort_tapping.csv"))
    >>> placed = cohort.place_in_cohort(table, {"amplitude_mean": 0.5})
    >>> round(float(plots.placement_figure(placed, table).data[0].x[0]))
    8
    """
    known = placed.dropna(subset="percentile")
    shown = known.sort_values("percentile", key=lambda percentile: -(percentile - 50).abs())[:_MAX_ROWS]
    figure = go.Figure()
    marker = {"color": AMBER, "size": 10}
    figure.add_scatter(x=shown["percentile"], y=list(range(len(shown))), mode="markers", marker=marker)
    figure.add_vrect(25, 75, fillcolor=faded(GREY, 0.15), line_width=0)
    figure.update_xaxes(range=[-3, 103])
    title = f"Percentile within the cohort (grey: the middle half){_truncation_note(shown, placed)}"
    return rows_figure(figure, safe_labels(shown["feature"], table), table, title)


def _heatmap(
    values: pd.DataFrame, rows: list[str], columns: list[str], title: str, table: pd.DataFrame | None
) -> go.Figure:
    text = "%{z:.2f}" if values.size <= 400 else None
    cells = go.Heatmap(
        z=values.to_numpy(float).round(3),
        x=columns,
        y=rows,
        zmin=-1,
        zmax=1,
        colorscale=DIVERGING,
        texttemplate=text,
        colorbar_title=title,
    )
    figure = go.Figure(cells)
    figure.update_yaxes(autorange="reversed", automargin=True, type="category", tickfont_size=11)
    figure.update_xaxes(automargin=True, type="category")
    return finished(figure, min(1400, 200 + 19 * len(rows)), is_simulated(table))


def correlation_figure(matrix: pd.DataFrame, table: pd.DataFrame | None = None) -> go.Figure:
    """The correlations between features.

    Parameters
    ----------
    matrix
        From `cohort.correlations`.
    table
        The cohort, for the features' labels and the mark of simulated data.

    Returns
    -------
    figure
        A heat map from -1 to 1.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import cohort, plots
    >>> table = nv.read_table(nv.demo("cohort_tapping.csv"))
    >>> matrix = cohort.correlations(table, ["amplitude_mean", "interval_mean"])
    >>> plots.correlation_figure(matrix, table).data[0].z.round(1).tolist()
    [[1.0, -0.8], [-0.8, 1.0]]
    """
    labels = safe_labels(matrix.index, table)
    return _heatmap(matrix, labels, labels, "rho", table)


def loadings_figure(components: Components, table: pd.DataFrame | None = None) -> go.Figure:
    """How each feature loads on each principal component that was kept.

    Parameters
    ----------
    components
        From `cohort.principal_components`.
    table
        The cohort, for the features' labels and the mark of simulated data.

    Returns
    -------
    figure
        A heat map from -1 to 1, with a row for each feature.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import cohort, plots
    >>> table = nv.read_table(nv.demo("cohort_tapping.csv"))
    >>> features = ["amplitude_mean", "interval_mean", "interval_cv"]
    >>> components = cohort.principal_components(table, features, keep=2)
    >>> plots.loadings_figure(components, table).data[0].z.shape
    (3, 2)
    """
    loadings = components.loadings
    labels = safe_labels(loadings.index, table)
    if loadings["group"].nunique() > 1:
        labels = [f"{label} · <i>{group}</i>" for label, group in zip(labels, loadings["group"], strict=True)]
    return _heatmap(loadings.drop(columns="group"), labels, list(loadings.columns[:-1]), "Loading", table)


def scree_figure(components: Components, table: pd.DataFrame | None = None) -> go.Figure:
    """The variance that each principal component explains.

    Parameters
    ----------
    components
        From `cohort.principal_components`.
    table
        The cohort, for the mark of simulated data.

    Returns
    -------
    figure
        The first 30 components' percentages, their running sum, and what chance would give.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import cohort, plots
    >>> table = nv.read_table(nv.demo("cohort_tapping.csv"))
    >>> features = ["amplitude_mean", "interval_mean", "interval_cv"]
    >>> components = cohort.principal_components(table, features, keep=2)
    >>> [trace.name for trace in plots.scree_figure(components, table).data]
    ['each', 'cumulative', 'chance']
    """
    shown = components.variance[:30]
    figure = go.Figure()
    figure.add_bar(x=shown["component"], y=100 * shown["share"], name="each", marker_color=SKY)
    figure.add_scatter(x=shown["component"], y=100 * shown["cumulative"], name="cumulative", line_color=PINK)
    chance = 100 * shown["chance"] / len(components.variance)
    figure.add_scatter(x=shown["component"], y=chance, name="chance", mode="lines", line={"color": GREY, "dash": "dot"})
    return finished(figure, 360, is_simulated(table), xaxis_title="Component", yaxis_title="Variance explained (%)")


_MAX_POINTS = 2000  # more would hide each other and draw slowly, so they are thinned


def scores_figure(components: Components, table: pd.DataFrame, label: str | None = None) -> go.Figure:
    """The recordings on the first two principal components.

    Parameters
    ----------
    components
        From `cohort.principal_components`.
    table
        The cohort that the components were computed from.
    label
        The column to colour by.

    Returns
    -------
    figure
        A point for each recording, thinned evenly where there are over 2,000.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import cohort, plots
    >>> table = nv.read_table(nv.demo("cohort_tapping.csv"))
    >>> features = ["amplitude_mean", "interval_mean", "interval_cv"]
    >>> components = cohort.principal_components(table, features, keep=2)
    >>> [trace.name for trace in plots.scores_figure(components, table, "condition").data]
    ['off', 'on']
    """
    figure = go.Figure()
    labels = groups_of(table, label).loc[components.scores.index]
    every = math.ceil(len(labels) / _MAX_POINTS)
    for name, colour in group_colours(labels).items():
        own = components.scores[labels == name][::every]
        marker = {"color": colour, "size": 6 if len(labels) < 1000 else 3}
        figure.add_scatter(x=own["PC1"], y=own["PC2"], mode="markers", marker=marker, name=plain_text(name))
    x, y = (f"Component {n + 1} ({components.variance['share'][n]:.0%})" for n in (0, 1))
    legend = plain_text(label or "")
    if every > 1:
        legend += f" (1 in {every} shown)"
    return finished(figure, 360, is_simulated(table), xaxis_title=x, yaxis_title=y, legend_title_text=legend)


def bland_altman_figure(
    first: pd.Series, second: pd.Series, unit: str = "", table: pd.DataFrame | None = None
) -> go.Figure:
    """The difference between two measurements against their mean.

    Parameters
    ----------
    first, second
        The two measurements, paired by their index. At least three pairs are needed.
    unit
        Their unit, for the axes.
    table
        The cohort, for the mark of simulated data.

    Returns
    -------
    figure
        A point for each pair, with lines at the bias and the limits of agreement.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import cohort, plots
    >>> table = nv.read_table(nv.demo("cohort_tapping.csv"))
    >>> pairs = cohort.repeats(table, "interval_mean", "person", within=["condition"])
    >>> plots.bland_altman_figure(pairs["first"], pairs["second"], "s", table).layout.yaxis.title.text
    'Second minus first (s)'
    """
    figure = go.Figure()
    figure.add_scatter(x=(first + second) / 2, y=second - first, mode="markers", marker_color=faded(GREEN, 0.6))
    for line in bland_altman(first, second).itertuples():
        figure.add_hline(
            line.value, line={"color": GREY, "dash": "dot"}, annotation_text=f"{line.quantity} {line.value:.3g}"
        )
    titles = {"xaxis_title": with_unit("Mean of the two", unit), "yaxis_title": with_unit("Second minus first", unit)}
    return finished(figure, 360, is_simulated(table), **titles)
