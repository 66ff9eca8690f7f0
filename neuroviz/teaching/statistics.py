"""Live figures on four methods: distances between conditions, varimax, SHAP, and splitting a cohort."""

from functools import cache

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from neuroviz import cohort, models, plots
from neuroviz.cohort.columns import label_of
from neuroviz.io.tables import read_table
from neuroviz.paths import demo
from neuroviz.plots.style import AMBER, GREEN, GREY, PINK, SKY, finished

PAIR_FEATURES = ["amplitude_mean", "speed_mean", "interval_cv"]
SIZE_FEATURES = ["amplitude_mean", "peak_speed_mean", "amplitude_slope"]
RHYTHM_FEATURES = ["interval_cv", "interruption_count"]
MODEL_FEATURES = ["amplitude_mean", "interval_mean", "amplitude_slope", "interruption_count"]
PEOPLE = 60  # in the cohort with labels by chance
_TRAITS = 8  # measures that tell its people apart
_RETEST_SCATTER = 0.3  # between one person's videos, in standard deviations between people
_FOLDS = 5


@cache
def _cohort() -> pd.DataFrame:
    return read_table(demo("cohort_tapping.csv"))


def distances(noise: float) -> pd.DataFrame:
    """Between the demo cohort's recordings, with `noise` standard deviations of error added to each measure."""
    table = _cohort().copy()
    errors = np.random.default_rng(0).standard_normal((len(table), len(PAIR_FEATURES)))
    table[PAIR_FEATURES] += noise * table[PAIR_FEATURES].std().to_numpy() * errors
    return cohort.condition_distances(table, "on", "off", person="person", features=PAIR_FEATURES)


def distances_figure(noise: float) -> go.Figure:
    return plots.distances_figure(distances(noise), PAIR_FEATURES, _cohort()).update_layout(height=460)


@cache
def _components() -> tuple[pd.DataFrame, pd.DataFrame]:
    """The loadings on the first two components: as found, and after varimax."""
    table = _cohort()
    features = SIZE_FEATURES + RHYTHM_FEATURES
    components = cohort.principal_components(table, features, keep=2)
    found = pd.DataFrame({name: table[features].corrwith(scores) for name, scores in components.scores.items()})
    return found, components.loadings.loc[features, ["RC1", "RC2"]]


def varimax_degrees() -> int:
    """By how much varimax turns the axes anticlockwise. A quarter turn more only swaps them."""
    found, rotated = _components()
    turn, *_ = np.linalg.lstsq(found, rotated, rcond=None)
    return round(np.degrees(np.arctan2(turn[1, 0], turn[0, 0]))) % 90


def _axes(degrees: float) -> np.ndarray:
    """Each turned axis's direction, as a column."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.array([[cos, -sin], [sin, cos]])


def loadings(degrees: float) -> pd.DataFrame:
    """A row for each feature: its loadings on axes that are turned by so much."""
    found, _ = _components()
    return (
        (found @ _axes(degrees)).set_axis(["Axis 1", "Axis 2"], axis=1).rename(lambda name: label_of(name, _cohort()))
    )


def rotation_figure(degrees: float) -> go.Figure:
    found, _ = _components()
    figure = go.Figure()
    for number, (x, y) in enumerate(1.1 * _axes(degrees).T, 1):
        figure.add_scatter(x=[-x, x], y=[-y, y], mode="lines", line_color=GREY, showlegend=False, hoverinfo="skip")
        figure.add_annotation(x=1.1 * x, y=1.1 * y, text=f"<b>Axis {number}</b>", showarrow=False)
    for (name, (x, y)), colour in zip(found.iterrows(), (GREEN, SKY, GREY, AMBER, PINK), strict=True):
        label = label_of(str(name), _cohort())
        figure.add_scatter(x=[x], y=[y], name=label, mode="markers", marker={"color": colour, "size": 15})
    look = {"range": (-1.35, 1.35), "zeroline": False, "constrain": "domain", "dtick": 0.5}
    figure.update_xaxes(title="First component", **look)
    figure.update_yaxes(title="Second component", scaleanchor="x", **look)
    return finished(figure, 500, True, legend={"y": -0.17, "yanchor": "top"})


@cache
def explanation() -> pd.DataFrame:
    """SHAP values of a linear model of the tapping score, for a sample of the demo cohort."""
    table = _cohort()
    evaluation = models.evaluate(table, "score", "person", features=MODEL_FEATURES, model="logistic", folds=2, cores=1)
    return models.explain(models.train(table, evaluation), table, most_rows=40)


def shap_figures(rank: float) -> tuple[go.Figure, go.Figure]:
    """One recording's values, from the mildest prediction (0) to the worst (1); and those of all."""
    explained = explanation()
    in_order = explained.groupby("row")["shap"].sum().sort_values().index
    row = in_order[round(rank * (len(in_order) - 1))]
    return plots.waterfall_figure(explained, row, _cohort()), plots.beeswarm_figure(explained, _cohort())


def _labelled_by_chance(videos: int) -> pd.DataFrame:
    """People who differ from each other, with a diagnosis that has nothing to do with any measure."""
    random = np.random.default_rng(0)
    traits = random.standard_normal((PEOPLE, _TRAITS))
    groups = random.permutation(["control", "patient"] * (PEOPLE // 2))
    person = np.repeat(np.arange(PEOPLE), videos)
    values = traits[person] + _RETEST_SCATTER * random.standard_normal((len(person), _TRAITS))
    table = pd.DataFrame(values).add_prefix("measure_")
    return table.assign(person=[f"S{number}" for number in person], group=groups[person], simulated=True)


@cache
def accuracies(videos: int) -> pd.DataFrame:
    """A row for each way to split: the `accuracy` with its `low` and `high`, where the truth is one half."""
    table = _labelled_by_chance(videos)
    rows = {}
    for split, name in (("people", "Split by person"), ("video", "Split by video")):
        found = models.evaluate(table, "group", "person", "binary", model="svm", split=split, folds=_FOLDS, cores=1)
        rows[name] = found.interval("accuracy")
    return pd.DataFrame.from_dict(rows, orient="index")


def splitting_figure(videos: int) -> go.Figure:
    found = 100 * accuracies(videos)
    bars = {"array": found["high"] - found["accuracy"], "arrayminus": found["accuracy"] - found["low"], "color": GREY}
    figure = go.Figure(
        go.Bar(
            x=found.index,
            y=found["accuracy"],
            error_y=bars,
            marker_color=(GREEN, AMBER),
            texttemplate="%{y:.0f}%",
            insidetextanchor="start",
            width=0.5,
        )
    )
    figure.add_hline(50, line={"color": GREY, "dash": "dot"}, annotation_text="the truth", annotation_position="top")
    return finished(
        figure, 440, True, yaxis={"title": "Held-out accuracy (%), with its 95% interval", "range": (0, 102)}
    )
