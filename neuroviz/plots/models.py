"""Figures of models: held-out predictions, SHAP values, and comparisons of models, sites or settings."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from scipy import stats
from sklearn.metrics import roc_curve

from neuroviz.cohort.columns import is_simulated, label_of
from neuroviz.core.errors import InputError
from neuroviz.models import Evaluation, importance
from neuroviz.models.calibrating import calibration_curve
from neuroviz.models.names import ENCODINGS, METRICS, MODELS
from neuroviz.plots.cohort import rows_figure, safe_labels
from neuroviz.plots.style import (
    AMBER,
    BLUE,
    GREEN,
    GREY,
    PINK,
    SKY,
    VERMILION,
    faded,
    finished,
    group_colours,
    number,
    plain_text,
    sentence,
)


def predictions_figure(evaluation: Evaluation, table: pd.DataFrame | None = None) -> go.Figure:
    """The held-out predictions against the truth.

    Parameters
    ----------
    evaluation
        From `evaluate`.
    table
        The cohort, for the mark of simulated data.

    Returns
    -------
    figure
        A point for each recording for a regression, and the confusion matrix otherwise.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import plots
    >>> table = nv.read_table(nv.demo("cohort_tapping.csv"))
    >>> evaluation = nv.evaluate(
    ...     table, "condition", "person", "binary", features=["amplitude_mean"], model="logistic", folds=2
    ... )
    >>> plots.predictions_figure(evaluation).data[0].x
    ('on', 'off')
    """
    target = plain_text(evaluation.settings["target"])
    simulated = evaluation.settings["simulated"] or is_simulated(table)
    titles = {"xaxis_title": f"True {target}", "yaxis_title": f"Predicted {target}"}
    classes = [plain_text(label) for label in evaluation.settings["classes"]]
    if classes:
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
    """Sensitivity against specificity, for the held-out predictions.

    Parameters
    ----------
    evaluation
        From `evaluate`, for a task with classes.
    table
        The cohort, for the mark of simulated data.

    Returns
    -------
    figure
        The curve of the positive class, or of each class against the rest.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import plots
    >>> table = nv.read_table(nv.demo("cohort_tapping.csv"))
    >>> evaluation = nv.evaluate(
    ...     table, "condition", "person", "binary", features=["amplitude_mean"], model="logistic", folds=2
    ... )
    >>> [trace.name for trace in plots.roc_figure(evaluation).data]
    ['off', 'chance']
    """
    figure = go.Figure()
    rows = evaluation.predictions
    classes = evaluation.settings["classes"]
    colours = group_colours(pd.Series(classes))
    positives = classes[1:] if len(classes) == 2 else classes
    for label in positives:
        false, true, _ = roc_curve(rows["true"] == label, rows[f"p_{label}"])
        figure.add_scatter(x=false, y=true, mode="lines", line_color=colours[label], name=plain_text(label))
    figure.add_scatter(x=[0, 1], y=[0, 1], mode="lines", line={"color": GREY, "dash": "dot"}, name="chance")
    simulated = evaluation.settings["simulated"] or is_simulated(table)
    return finished(figure, 380, simulated, xaxis_title="1 − specificity", yaxis_title="Sensitivity")


def calibration_figure(evaluation: Evaluation, table: pd.DataFrame | None = None) -> go.Figure:
    """What was observed against what was predicted, in bins of like predictions.

    Parameters
    ----------
    evaluation
        From `models.validate` or `evaluate`.
    table
        The cohort, for the mark of simulated data.

    Returns
    -------
    figure
        Up to ten points with 95% intervals: for a regression, the positive class, or each class. Those of a well
        calibrated model lie on the dotted line.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import plots
    >>> table = nv.read_table(nv.demo("cohort_tapping.csv"))
    >>> evaluation = nv.evaluate(
    ...     table, "condition", "person", "binary", features=["amplitude_mean"], model="logistic", folds=2
    ... )
    >>> [trace.name for trace in plots.calibration_figure(evaluation).data]
    ['off', 'ideal']
    """
    curve = calibration_curve(evaluation)
    classes = evaluation.settings["classes"]
    target = plain_text(evaluation.settings["target"])
    colours = group_colours(pd.Series(classes)) if classes else {}
    figure = go.Figure()
    for label, bins in curve.groupby("class", sort=False, dropna=False):
        figure.add_scatter(
            x=bins["predicted"],
            y=bins["observed"],
            error_y={"array": bins["high"] - bins["observed"], "arrayminus": bins["observed"] - bins["low"]},
            error_y_thickness=1,
            mode="lines+markers",
            line_color=colours.get(label, GREEN),
            name=plain_text(label) if classes else target,
        )
    if classes:
        ends = [0, 1]
        titles = {"xaxis_title": "Predicted probability", "yaxis_title": "Observed share"}
    else:
        ends = [curve["predicted"].min(), curve["predicted"].max()]
        titles = {"xaxis_title": f"Predicted {target}", "yaxis_title": f"Mean true {target}"}
    figure.add_scatter(x=ends, y=ends, mode="lines", line={"color": GREY, "dash": "dot"}, name="ideal")
    return finished(figure, 380, evaluation.settings["simulated"] or is_simulated(table), **titles)


_MAX_FEATURES = 15  # rows of a SHAP figure, so that it fits on a screen


def _shap_axis_title(explanation: pd.DataFrame) -> str:
    return f"effect on\nthe {explanation.attrs.get('quantity', 'prediction')}"


def importance_figure(explanation: pd.DataFrame, table: pd.DataFrame | None = None) -> go.Figure:
    """The features that move a model's predictions most.

    Parameters
    ----------
    explanation
        From `models.explain`.
    table
        The cohort, for the features' labels and the mark of simulated data.

    Returns
    -------
    figure
        A bar for each of the top 15: its mean absolute SHAP value, in the unit of the prediction.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import plots
    >>> explanation = pd.DataFrame(
    ...     {"row": 0, "feature": ["age", "weight"], "value": [70, 81], "shap": [0.2, -0.5], "base": 1.5}
    ... )
    >>> plots.importance_figure(explanation).data[0].x.tolist()
    [0.5, 0.2]
    """
    top = importance(explanation)[:_MAX_FEATURES]
    figure = go.Figure(go.Bar(x=top["importance"], y=top.index, orientation="h", marker_color=GREEN))
    return rows_figure(
        figure, safe_labels(top["feature"], table), table, f"Mean absolute {_shap_axis_title(explanation)}"
    )


def beeswarm_figure(explanation: pd.DataFrame, table: pd.DataFrame | None = None) -> go.Figure:
    """Every recording's SHAP values, for the features that matter most.

    Parameters
    ----------
    explanation
        From `models.explain`.
    table
        The cohort, for the features' labels and the mark of simulated data.

    Returns
    -------
    figure
        A row for each of the top 15, with a point for each recording, coloured by the rank of its value.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import plots
    >>> explanation = pd.DataFrame(
    ...     {"row": 0, "feature": ["age", "weight"], "value": [70, 81], "shap": [0.2, -0.5], "base": 1.5}
    ... )
    >>> plots.beeswarm_figure(explanation).layout.yaxis.ticktext
    ('weight', 'age')
    """
    top = importance(explanation)["feature"][:_MAX_FEATURES].tolist()
    rows = explanation[explanation["feature"].isin(top)]
    # Points that would cover each other are stacked, above and below their row by turns.
    bin_width = np.ptp(rows["shap"]) / 60 or 1
    bins = (rows["shap"] / bin_width).round()
    stacked = rows.groupby([rows["feature"], bins]).cumcount()
    offsets = 0.07 * (-1) ** stacked * ((stacked + 1) // 2)
    y = rows["feature"].map(top.index) + offsets.clip(-0.4, 0.4)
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
    return rows_figure(figure, safe_labels(top, table), table, f"SHAP value: {_shap_axis_title(explanation)}")


def dependence_figure(explanation: pd.DataFrame, feature: str, table: pd.DataFrame | None = None) -> go.Figure:
    """One feature's SHAP values against its own values.

    Parameters
    ----------
    explanation
        From `models.explain`.
    feature
        The feature to show.
    table
        The cohort, for the features' labels and the mark of simulated data.

    Returns
    -------
    figure
        A point for each recording.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import plots
    >>> explanation = pd.DataFrame(
    ...     {"row": 0, "feature": ["age", "weight"], "value": [70, 81], "shap": [0.2, -0.5], "base": 1.5}
    ... )
    >>> points = plots.dependence_figure(explanation, "age").data[0]
    >>> points.x.tolist(), points.y.tolist()
    ([70], [0.2])
    """
    rows = explanation[explanation["feature"] == feature]
    figure = go.Figure(go.Scatter(x=rows["value"], y=rows["shap"], mode="markers", marker_color=GREEN))
    return finished(
        figure,
        360,
        is_simulated(table),
        xaxis_title=plain_text(label_of(feature, table, unit=True)),
        yaxis_title="SHAP value",
    )


_MAX_STEPS = 9  # of a waterfall; the other features share one more


def waterfall_figure(explanation: pd.DataFrame, row: Any = None, table: pd.DataFrame | None = None) -> go.Figure:
    """From the average prediction to one recording's, feature by feature.

    Parameters
    ----------
    explanation
        From `models.explain`.
    row
        The recording, as a value of the explanation's `row`; by default the first.
    table
        The cohort, for the features' labels and the mark of simulated data.

    Returns
    -------
    figure
        A step for each of the nine largest SHAP values, and one for the rest.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import plots
    >>> explanation = pd.DataFrame(
    ...     {"row": 0, "feature": ["age", "weight"], "value": [70, 81], "shap": [0.2, -0.5], "base": 1.5}
    ... )
    >>> plots.waterfall_figure(explanation).layout.xaxis.title.text
    'Prediction<br>average 1.50, this recording 1.20'
    """
    if row is None:
        row = explanation["row"].iloc[0]
    own = explanation[explanation["row"] == row]
    own = own.sort_values("shap", key=lambda values: -values.abs())
    top, rest = own[:_MAX_STEPS], own[_MAX_STEPS:]
    base = own["base"].iloc[0]
    names = safe_labels(top["feature"], table)
    labels = [
        name if np.isnan(value) else f"{name} = {number(value)}"
        for name, value in zip(names, top["value"], strict=True)
    ]
    steps = list(top["shap"])
    if len(rest):
        steps.append(rest["shap"].sum())
        labels.append(f"{len(rest)} other features")
    colours = {"increasing_marker_color": AMBER, "decreasing_marker_color": SKY, "connector_line_color": GREY}
    text = [f"{step:+.2f}" for step in steps]
    figure = go.Figure(
        go.Waterfall(x=steps, y=list(range(len(steps))), base=base, orientation="h", text=text, **colours)
    )
    figure.add_vline(base, line={"color": GREY, "dash": "dot"})
    ends = base + np.cumsum([0, *steps])
    room = 0.3 * np.ptp(ends) or 1  # for the numbers beside the outermost steps
    figure.update_xaxes(range=(ends.min() - room, ends.max() + room))
    quantity = sentence(explanation.attrs.get("quantity", "prediction"))
    return rows_figure(figure, labels, table, f"{quantity}\naverage {base:.2f}, this recording {base + sum(steps):.2f}")


def learning_curve_figure(curve: pd.DataFrame, table: pd.DataFrame | None = None) -> go.Figure:
    """Accuracy for held-out people against the number of training examples.

    Parameters
    ----------
    curve
        From `models.learning_curve`.
    table
        The examples, for the mark of simulated data.

    Returns
    -------
    figure
        The accuracies, with their 95% intervals.

    Examples
    --------
    >>> import pandas as pd
    >>> from neuroviz import plots
    >>> curve = pd.DataFrame({"examples": [1, 2], "accuracy": [0.6, 0.8], "low": [0.4, 0.7], "high": [0.8, 0.9]})
    >>> plots.learning_curve_figure(curve).data[0].y.tolist()
    [0.6, 0.8]
    """
    bars = {"array": curve["high"] - curve["accuracy"], "arrayminus": curve["accuracy"] - curve["low"]}
    figure = go.Figure(go.Scatter(x=curve["examples"], y=curve["accuracy"], error_y=bars, line_color=GREEN))
    titles = {"xaxis_title": "Training examples of each score", "yaxis_title": "Accuracy for held-out people"}
    return finished(figure, 320, is_simulated(table), yaxis_range=[0, 1.05], **titles)


_COLOURS = (GREEN, AMBER, BLUE, PINK, VERMILION, SKY, GREY)
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "triangle-down", "x")  # for print in grey
_USUAL_METRICS = ("accuracy", "balanced_accuracy", "within_one_accuracy", "precision", "f1")  # Zarrat Ehsan's five


def comparison_figure(found: pd.DataFrame, metrics: Sequence[str] | None = None) -> go.Figure:
    """Each model's or site's metrics, with their 95% intervals.

    Parameters
    ----------
    found
        From `models.compare_models`, `evaluate_sites` or `metrics_by`.
    metrics
        Which to show. By default three kinds of accuracy, precision and F1; or the error and r of a regression.

    Returns
    -------
    figure
        A point for each, grouped by metric.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import models, plots
    >>> table = nv.read_table(nv.demo("cohort_ataxia.csv"))
    >>> evaluation = nv.evaluate(table, "score", "person", features=["imbalance_std"], model="logistic", folds=2)
    >>> [trace.name for trace in plots.comparison_figure(models.metrics_by(evaluation, table, "site")).data]
    ['North', 'South', 'West']
    """
    offered = found["metric"].unique().tolist()
    if metrics is None:
        metrics = [name for name in _USUAL_METRICS if name in offered] or ["mae", "pearson_r"]
    if not metrics or set(metrics) - set(offered):
        raise InputError(f"{metrics!r} cannot be drawn; give a list of some of {', '.join(offered)}.")
    shown = found[found["metric"].isin(metrics)].rename(columns={"mean": "value"})
    places = [METRICS.get(name, name.replace("_f1", " F1").capitalize()) for name in shown["metric"]]
    figure = _grouped_points(shown.assign(place=places, series=shown["test"]))
    return finished(figure, 380, found.attrs.get("simulated", False), yaxis_title="Value, with 95% interval")


def sweep_figure(found: pd.DataFrame, region: str | None = None) -> go.Figure:
    """One region's accuracy for each number of rings and width of sector (Guayacan's Figs. 5 and 6).

    Parameters
    ----------
    found
        From `models.evaluate_regions`.
    region
        By default, the first.

    Returns
    -------
    figure
        A point for each kinematic, and for each encoding and model where there are several. The line is the baseline.

    Examples
    --------
    >>> from neuroviz import models, plots, simulate
    >>> results, table = simulate.regional_cohort()  # doctest: +SKIP
    >>> found = models.evaluate_regions(results, table, "condition", "patient", rings=[4, 8])  # doctest: +SKIP
    >>> plots.sweep_figure(found, "Upper arms")  # doctest: +SKIP
    """
    regions = found["region"].unique().tolist()
    region = region or regions[0]
    if region not in regions:
        raise InputError(f"There is no region called {region!r}; choose one of {', '.join(regions)}.")
    shown = found[found["region"] == region].replace({"encoding": ENCODINGS, "model": MODELS})
    varying = ["kinematic", *(name for name in ("encoding", "model") if shown[name].nunique() > 1)]
    places = [f"{row.rings} rings<br>{row.degrees:g}°" for row in shown.itertuples()]
    figure = _grouped_points(
        shown.assign(place=places, series=shown[varying].agg(", ".join, axis=1), value=shown["accuracy"])
    )
    figure.add_hline(shown["majority"].iloc[0], line={"color": GREY, "dash": "dot"})
    axis = {"title": "Accuracy, with 95% interval", "range": [-0.03, 1.03], "tickformat": ".0%"}
    return finished(figure, 380, found.attrs.get("simulated", False), yaxis=axis, xaxis_title=plain_text(region))


def _grouped_points(shown: pd.DataFrame) -> go.Figure:
    """For each `series`, its `value` at each `place`, with a bar from `low` to `high`."""
    figure = go.Figure(layout={"scattermode": "group", "scattergap": 0.4, "showlegend": True})
    for (name, own), colour, symbol in zip(shown.groupby("series", sort=False), cycle(_COLOURS), cycle(_SYMBOLS)):
        bars = {"array": own["high"] - own["value"], "arrayminus": own["value"] - own["low"], "width": 0}
        marker = {"color": colour, "symbol": symbol, "size": 8}
        figure.add_scatter(
            x=own["place"], y=own["value"], error_y=bars, mode="markers", marker=marker, name=plain_text(name)
        )
    return figure


_GRID_POINTS = 80  # along each axis of a density


def prediction_density_figure(evaluation: Evaluation) -> go.Figure:
    """A regression's held-out predictions against the truth, over their Gaussian kernel density (Rahman's Fig. 8).

    Parameters
    ----------
    evaluation
        From `evaluate`, for a regression.

    Returns
    -------
    figure
        That of `predictions_figure`, darker where more predictions lie.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import plots
    >>> table = nv.read_table(nv.demo("cohort_ataxia.csv"))
    >>> evaluation = nv.evaluate(table, "score", "person", features=["imbalance_std"], model="logistic", folds=2)
    >>> plots.prediction_density_figure(evaluation).data[-1].type
    'contour'
    """
    if evaluation.settings["classes"]:
        raise InputError("Classes have no density; use predictions_figure.")
    # Average each row over the repeats of cross-validation: counted apart, they would narrow the kernel.
    points = evaluation.predictions.groupby("row")[["true", "predicted"]].mean().to_numpy(float).T
    try:
        density = stats.gaussian_kde(points)
    except np.linalg.LinAlgError as error:
        raise InputError(
            "These predictions lie on one line, so they have no density; use predictions_figure."
        ) from error
    margin = 2 * np.sqrt(density.covariance.max())
    axis = np.linspace(points.min() - margin, points.max() + margin, _GRID_POINTS)
    heights = density(np.reshape(np.meshgrid(axis, axis), (2, -1))).reshape(_GRID_POINTS, _GRID_POINTS)
    figure = predictions_figure(evaluation)
    shades = [[0, "#ffffff"], [0.1, "#ffffff"], [1, SKY]]
    return figure.add_contour(x=axis, y=axis, z=heights, colorscale=shades, line_width=0, showscale=False)
