"""The figures of held-out predictions and of SHAP values."""

from html import escape
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from sklearn.metrics import roc_curve

from neuroviz.cohort.columns import is_simulated, label_of
from neuroviz.models import Evaluation, importance
from neuroviz.plots.cohort import rows_figure, safe_labels
from neuroviz.plots.style import AMBER, GREEN, GREY, SKY, faded, finished, group_colours, named, number

MOST_FEATURES = 15


def predictions_figure(evaluation: Evaluation, table: pd.DataFrame | None = None) -> go.Figure:
    """Predicted against true for a regression, and the confusion matrix otherwise."""
    target, simulated = escape(evaluation.settings["target"]), evaluation.settings["simulated"] or is_simulated(table)
    titles = {"xaxis_title": f"True {target}", "yaxis_title": f"Predicted {target}"}
    if classes := [named(label) for label in evaluation.settings["classes"]]:
        cells = go.Heatmap(
            z=evaluation.confusion().T.to_numpy(),
            x=classes,
            y=classes,
            colorscale="Blues",
            texttemplate="%{z}",
            showscale=False,
        )
        return finished(go.Figure(cells), 380, simulated, xaxis_type="category", yaxis_type="category", **titles)
    rows = evaluation.predictions
    ends = [rows["true"].min(), rows["true"].max()]
    figure = go.Figure(go.Scatter(x=rows["true"], y=rows["predicted"], mode="markers", marker_color=faded(GREEN, 0.4)))
    figure.add_scatter(x=ends, y=ends, mode="lines", line={"color": GREY, "dash": "dot"})
    return finished(figure, 380, simulated, showlegend=False, **titles)


def roc_figure(evaluation: Evaluation, table: pd.DataFrame | None = None) -> go.Figure:
    """For the positive class, or for each class against the rest."""
    rows, classes, figure = evaluation.predictions, evaluation.settings["classes"], go.Figure()
    colours = group_colours(pd.Series(classes))
    for label in classes[1:] if len(classes) == 2 else classes:
        false, true, _ = roc_curve(rows["true"] == label, rows[f"p_{label}"])
        figure.add_scatter(x=false, y=true, mode="lines", line_color=colours[label], name=named(label))
    figure.add_scatter(x=[0, 1], y=[0, 1], mode="lines", line={"color": GREY, "dash": "dot"}, name="chance")
    simulated = evaluation.settings["simulated"] or is_simulated(table)
    return finished(figure, 380, simulated, xaxis_title="1 − specificity", yaxis_title="Sensitivity")


def _effect(explanation: pd.DataFrame) -> str:
    return f"effect on the {explanation.attrs.get('quantity', 'prediction')}"


def importance_figure(explanation: pd.DataFrame, table: pd.DataFrame | None = None) -> go.Figure:
    top = importance(explanation)[:MOST_FEATURES]
    figure = go.Figure(go.Bar(x=top["importance"], y=top.index, orientation="h", marker_color=GREEN))
    return rows_figure(figure, safe_labels(top["feature"], table), table, f"Mean absolute {_effect(explanation)}")


def beeswarm_figure(explanation: pd.DataFrame, table: pd.DataFrame | None = None) -> go.Figure:
    top = importance(explanation)["feature"][:MOST_FEATURES].tolist()
    rows = explanation[explanation["feature"].isin(top)]
    bins = (rows["shap"] / (np.ptp(rows["shap"]) / 60 or 1)).round()
    stacked = rows.groupby([rows["feature"], bins]).cumcount()
    y = rows["feature"].map(top.index) + (0.07 * (-1) ** stacked * ((stacked + 1) // 2)).clip(-0.4, 0.4)
    bar = {"title": "Feature", "tickvals": [0, 1], "ticktext": ["low", "high"], "thickness": 10}
    marker = {
        "color": rows.groupby("feature")["value"].rank(pct=True),
        "colorscale": [SKY, AMBER],
        "cmin": 0,
        "cmax": 1,
        "size": 5,
        "colorbar": bar,
    }
    figure = go.Figure(go.Scatter(x=rows["shap"], y=y, mode="markers", marker=marker))
    return rows_figure(figure, safe_labels(top, table), table, f"SHAP value: {_effect(explanation)}")


def dependence_figure(explanation: pd.DataFrame, feature: str, table: pd.DataFrame | None = None) -> go.Figure:
    rows = explanation[explanation["feature"] == feature]
    figure = go.Figure(go.Scatter(x=rows["value"], y=rows["shap"], mode="markers", marker_color=GREEN))
    return finished(
        figure,
        360,
        is_simulated(table),
        xaxis_title=escape(label_of(feature, table, unit=True)),
        yaxis_title="SHAP value",
    )


def waterfall_figure(explanation: pd.DataFrame, row: Any = None, table: pd.DataFrame | None = None) -> go.Figure:
    """From the average prediction to one recording's (by default the first), feature by feature."""
    own = explanation[explanation["row"] == (explanation["row"].iloc[0] if row is None else row)]
    own = own.sort_values("shap", key=lambda values: -values.abs())
    top, rest, base = own[:9], own[9:], own["base"].iloc[0]
    names = safe_labels(top["feature"], table)
    labels = [
        name if np.isnan(value) else f"{name} = {number(value)}"
        for name, value in zip(names, top["value"], strict=True)
    ]
    steps = [*top["shap"], *[rest["shap"].sum()] * bool(len(rest))]
    labels += [f"{len(rest)} other features"] * bool(len(rest))
    colours = {"increasing_marker_color": AMBER, "decreasing_marker_color": SKY, "connector_line_color": GREY}
    text = [f"{step:+.2f}" for step in steps]
    figure = go.Figure(
        go.Waterfall(x=steps, y=list(range(len(steps))), base=base, orientation="h", text=text, **colours)
    )
    figure.add_vline(base, line={"color": GREY, "dash": "dot"})
    quantity = explanation.attrs.get("quantity", "prediction").capitalize()
    return rows_figure(figure, labels, table, f"{quantity}\naverage {base:.2f}, this recording {base + sum(steps):.2f}")


def learning_curve_figure(curve: pd.DataFrame, table: pd.DataFrame | None = None) -> go.Figure:
    bars = {"array": curve["high"] - curve["accuracy"], "arrayminus": curve["accuracy"] - curve["low"]}
    figure = go.Figure(go.Scatter(x=curve["examples"], y=curve["accuracy"], error_y=bars, line_color=GREEN))
    titles = {"xaxis_title": "Training examples of each score", "yaxis_title": "Accuracy for held-out people"}
    return finished(figure, 320, is_simulated(table), yaxis_range=[0, 1.05], **titles)
