"""Live experiments on filming and on statistics."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from itertools import groupby
from operator import itemgetter

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from neuroviz import cohort, models, plots
from neuroviz.cohort.columns import label_of
from neuroviz.core.notices import Quality
from neuroviz.core.recording import Recording
from neuroviz.io.tables.reader import read_table
from neuroviz.paths import demo
from neuroviz.plots.style import AMBER, GREEN, GREY, PINK, SKY, VERMILION, finished
from neuroviz.signals.geometry import angle_between, distance
from neuroviz.simulate.hand import tapping
from neuroviz.simulate.motion import turned
from neuroviz.simulate.rhythm import Rhythm
from neuroviz.simulate.walk import walking
from neuroviz.teaching.cases import FPS, NORMAL_GAIT, MeasuredCase, measure_simulation

# Filming: what the frame rate, the view and noise do to the measures of one healthy movement.

_TAPS = Rhythm(4.1, 1.1, 24, irregularity=0.04)
_USUAL_NOISE_M = 0.003  # without any, even a few frames would give the whole of a smooth movement
_SPECTRUM_POINTS = 8192
_MAX_PERCENT = 250  # a line that goes on beyond this would flatten the others
_NAIVE_LINE = {"color": VERMILION, "dash": "dash"}
_SHADES = {"good": GREEN, "doubtful": AMBER, "unusable": VERMILION}
_TAP_FEATURES = ("tap_rate_right", "amplitude_mean_right", "peak_speed_mean_right", "interval_cv_right")


@dataclass(frozen=True)
class Experiment:
    title: str
    setting: str  # with its unit
    levels: tuple[int, ...]  # from the best to the worst
    filmed: Callable[[int], MeasuredCase]
    signal: str
    features: tuple[str, ...]
    naive_label: str
    naive: Callable[[Recording], float]  # a measure read straight off the keypoints, with no smoothing or correction
    look_for: tuple[str, ...]


@cache
def _at_frame_rate(fps: int) -> MeasuredCase:
    return measure_simulation(tapping(right=_TAPS, fps=fps), "finger-tapping", _USUAL_NOISE_M)


@cache
def _with_noise(millimetres: int) -> MeasuredCase:
    return measure_simulation(tapping(right=_TAPS, fps=30), "finger-tapping", millimetres / 1000)


@cache
def _at_view_angle(degrees: int) -> MeasuredCase:
    walk = walking(NORMAL_GAIT, seconds=6, fps=FPS)
    pose = {name: turned(path, "y", -degrees) for name, path in walk.people[0].items()}
    return measure_simulation(replace(walk, people=[pose]), "gait")


def _finger_gap(figure: Recording) -> np.ndarray:
    return distance(figure.point("right_thumb_tip"), figure.point("right_index_finger_tip"))


def _apparent_rate(figure: Recording) -> float:
    gap = _finger_gap(figure)
    strengths = np.abs(np.fft.rfft(gap - gap.mean(), _SPECTRUM_POINTS))
    return float(np.fft.rfftfreq(_SPECTRUM_POINTS, 1 / figure.fps)[strengths.argmax()])


def _raw_peak_speed(figure: Recording) -> float:
    return float(np.abs(np.diff(_finger_gap(figure))).max())


def _apparent_knee_bend(figure: Recording) -> float:
    hip, knee, ankle = (figure.point(f"right_{joint}")[:, :2] for joint in ("hip", "knee", "ankle"))
    return float(np.ptp(angle_between(hip - knee, ankle - knee)))


EXPERIMENTS = {
    "frame-rate": Experiment(
        "Frame rate",
        "Frames a second",
        (120, 60, 30, 20, 15, 12, 10, 6),
        _at_frame_rate,
        "distance",
        _TAP_FEATURES,
        "Rate that the frames show",
        _apparent_rate,
        (
            "The hand taps four times a second at every setting. Only the camera changes.",
            "The rate holds. The variability rests on the timing of each tap, and wanders first.",
            "At 6 frames a second the hand seems to tap half as fast. That is aliasing, so neuroviz gives no number.",
        ),
    ),
    "view": Experiment(
        "View",
        "Degrees off the side view",
        (0, 15, 30, 45, 60, 75, 90),
        _at_view_angle,
        "knee_angle",
        ("cadence", "step_length_mean", "knee_excursion_mean_right", "arm_swing_mean_right"),
        "Knee bend in the picture",
        _apparent_knee_bend,
        (
            "The walk stays the same while the camera moves round it. Steps and angles shrink in the picture.",
            "neuroviz corrects a slant of up to 45 degrees. Beyond that it leaves out what the view cannot show.",
            "Times need no depth, so the cadence holds from any side.",
        ),
    ),
    "noise": Experiment(
        "Noise",
        "Tracking noise (mm)",
        (0, 1, 2, 4, 6, 8, 12, 16),
        _with_noise,
        "distance",
        _TAP_FEATURES,
        "Top speed, unsmoothed",
        _raw_peak_speed,
        (
            "Dim light or a distant camera makes each keypoint jitter.",
            "It blurs the mean size a little, and inflates a top speed and a variability. In the end, taps are lost.",
            "So a clinic that films its patients worse than its controls will find a difference.",
        ),
    ),
}


def sweep(experiment: Experiment) -> pd.DataFrame:
    """Each feature at each level, in percent of the best recording's. What is withheld is missing."""
    rows = {level: experiment.filmed(level).result.features for level in experiment.levels}
    table = pd.DataFrame.from_dict(rows, orient="index")[list(experiment.features)]
    table[experiment.naive_label] = [experiment.naive(experiment.filmed(level).figure) for level in experiment.levels]
    return 100 * table / table.iloc[0]


def sweep_figure(experiment: Experiment, level: int) -> go.Figure:
    """The `sweep`, with one level marked."""
    table = sweep(experiment)
    places = list(range(len(table)))
    results = [experiment.filmed(each).result for each in experiment.levels]
    figure = go.Figure()
    for name, colour in zip(experiment.features, (GREEN, SKY, AMBER, PINK), strict=True):
        feature, _ = results[0].definition.columns[name]
        figure.add_scatter(x=places, y=table[name], name=feature.label, mode="lines+markers", line_color=colour)
    figure.add_scatter(x=places, y=table[experiment.naive_label], name=experiment.naive_label, line=_NAIVE_LINE)
    figure.add_vline(experiment.levels.index(level), line={"color": GREY, "width": 3})
    _shade_by_quality(figure, [result.quality for result in results])
    figure.update_xaxes(tickvals=places, ticktext=experiment.levels, range=(-0.5, len(places) - 0.5), zeroline=False)
    figure.update_yaxes(range=(0, min(1.1 * table.max(axis=None), _MAX_PERCENT)))
    titles = {"xaxis_title": experiment.setting, "yaxis_title": "% of the best recording's value"}
    return finished(figure, 440, False, legend={"y": -0.2, "yanchor": "top"}, **titles)


def _shade_by_quality(figure: go.Figure, qualities: list[Quality]) -> None:
    for quality, run in groupby(enumerate(qualities), key=itemgetter(1)):
        places = [place for place, _ in run]
        style = {"fillcolor": _SHADES[quality], "opacity": 0.1, "line_width": 0, "annotation_position": "bottom"}
        figure.add_vrect(places[0] - 0.5, places[-1] + 0.5, annotation_text=quality, annotation_textangle=-90, **style)


# Statistics: distances between conditions, varimax, SHAP, and splitting a cohort.

_PAIR_FEATURES = ["amplitude_mean", "speed_mean", "interval_cv"]
_SIZE_FEATURES = ["amplitude_mean", "peak_speed_mean", "amplitude_slope"]
_RHYTHM_FEATURES = ["interval_cv", "interruption_count"]
_MODEL_FEATURES = ["amplitude_mean", "interval_mean", "amplitude_slope", "interruption_count"]
PEOPLE = 60  # in the cohort with labels by chance
_TRAITS = 8  # measures that tell its people apart
_RETEST_SD = 0.3  # between one person's videos, in standard deviations between people
_FOLDS = 5


@cache
def _cohort() -> pd.DataFrame:
    return read_table(demo("cohort_tapping.csv"))


def distances(noise: float) -> pd.DataFrame:
    """Between the demo cohort's recordings, with `noise` standard deviations of error added to each measure."""
    table = _cohort().copy()
    errors = np.random.default_rng(0).standard_normal((len(table), len(_PAIR_FEATURES)))
    table[_PAIR_FEATURES] += noise * table[_PAIR_FEATURES].std().to_numpy() * errors
    return cohort.condition_distances(table, "on", "off", person="person", features=_PAIR_FEATURES)


def distances_figure(noise: float) -> go.Figure:
    return plots.distances_figure(distances(noise), _PAIR_FEATURES, _cohort()).update_layout(height=460)


@cache
def _components() -> tuple[pd.DataFrame, pd.DataFrame]:
    """The loadings on the first two components: as found, and after varimax."""
    table = _cohort()
    features = _SIZE_FEATURES + _RHYTHM_FEATURES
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
    style = {"range": (-1.35, 1.35), "zeroline": False, "constrain": "domain", "dtick": 0.5}
    figure.update_xaxes(title="First component", **style)
    figure.update_yaxes(title="Second component", scaleanchor="x", **style)
    return finished(figure, 500, True, legend={"y": -0.17, "yanchor": "top"})


@cache
def explanation() -> pd.DataFrame:
    """SHAP values of a linear model of the tapping score, for a sample of the demo cohort."""
    table = _cohort()
    evaluation = models.evaluate(table, "score", "person", features=_MODEL_FEATURES, model="logistic", folds=2, cores=1)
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
    values = traits[person] + _RETEST_SD * random.standard_normal((len(person), _TRAITS))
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
