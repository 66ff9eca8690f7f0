"""Simulated patients from normal to severe, one sign at a time: its measure must never improve."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

import neuroviz as nv
from neuroviz import simulate
from neuroviz.simulate import Gait, Rhythm, Simulation
from neuroviz.simulate.walk import add_freeze

# Each exam's simulation, and a normal amplitude in its unit.
MOVEMENTS: dict[str, tuple[Callable[..., Simulation], float]] = {
    "finger-tapping": (simulate.tapping, 1.2),
    "hand-movements": (simulate.hand_movements, 1.15),
    "pronation-supination": (simulate.pronation_supination, 160),
    "leg-agility": (simulate.leg_agility, 0.4),
    "toe-tapping": (simulate.toe_tapping, 0.25),
}
NOISE = 0.0005  # m, on simulated keypoints


@dataclass(frozen=True)
class Ladder:
    """One sign's steps from normal to severe."""

    feature: str
    worse: int  # 1 where the feature rises with the sign, -1 where it falls
    steps: tuple[Any, ...]


def _halts(count: int) -> tuple[tuple[int, float], ...]:
    return tuple((after, 1.2) for after in (3, 7, 5, 8, 2, 6, 4)[:count])


# The fields of a Rhythm; an amplitude is a share of the normal one.
SIGNS = {
    "slowness": Ladder("interval_mean", 1, tuple({"rate": rate} for rate in (3, 2, 1.2, 0.7))),
    "small amplitude": Ladder("amplitude_mean", -1, tuple({"amplitude": share} for share in (1, 0.65, 0.4, 0.2))),
    "decrement": Ladder("amplitude_slope", -1, tuple({"decrement": share} for share in (0, 0.3, 0.6, 0.85))),
    "halts": Ladder("interruption_count", 1, tuple({"halts": _halts(count)} for count in (0, 2, 4, 7))),
}
TREMOR_SIZES = (0.03, 0.1, 0.4, 1.2)  # palm lengths


def _each(field: str, *values: object) -> tuple[dict[str, object], ...]:
    return tuple({field: value} for value in values)


# The fields of a Gait; `frozen` is the seconds of one stop on the way.
GAIT_SIGNS = {
    "short steps": Ladder("step_length_mean", -1, _each("step_length", 0.62, 0.45, 0.3, 0.15)),
    "slowness": Ladder("speed", -1, _each("cadence", 108, 80, 55, 30)),
    "shuffling": Ladder(
        "step_length_mean", -1, tuple({"step_length": each, "cadence": 140} for each in (0.3, 0.15, 0.08, 0.05))
    ),
    "festination": Ladder(
        "cadence_trend", 1, tuple({"step_length": 0.35, "festination": each} for each in (0, 0.03, 0.08, 0.15))
    ),
    "freezing": Ladder("freeze_time", 1, _each("frozen", 0, 1.5, 4, 12)),
    "limp": Ladder("step_time_asymmetry", 1, _each("limp", 0, 0.08, 0.16, 0.3)),
    "uneven steps": Ladder(
        "step_length_asymmetry", 1, tuple({"step_length": 0.35, "uneven": each} for each in (0, 0.2, 0.6, 1))
    ),
    "irregularity": Ladder("step_time_cv", 1, _each("irregularity", 0.01, 0.05, 0.12, 0.25)),
    "reduced arm swing": Ladder("arm_swing_mean_right", -1, _each("arm_swing", (32, 32), (32, 20), (32, 10), (32, 0))),
    "stiff knee": Ladder("knee_excursion_mean_right", -1, _each("stiff_knee", "", "right")),
    "wide base": Ladder("step_width_mean", 1, _each("step_width", 0.1, 0.17, 0.25, 0.35)),
}
GAIT_VIEWS = {"3D": "side", "side": "side", "leftward": "leftward", "toward": "toward", "away": "away"}
GAIT_NOISE = 0.003  # m
GAIT_STEPS = 13  # at the first cadence; enough for a trend, and for variability


def _measured(simulation: Simulation, exam: str, feature: str, as_video: bool) -> float:
    with TemporaryDirectory() as folder:
        if as_video:
            simulation.render(path := Path(folder) / "clip.mp4")
        return nv.analyze(path if as_video else simulation.recording(noise=NOISE), exam).features[f"{feature}_right"]


def climbed(exam: str, sign: str, as_video: bool) -> list[float]:
    """The sign's measure at each step."""
    simulated, amplitude = MOVEMENTS[exam]
    rhythms = [replace(Rhythm(2.5, count=10, irregularity=0.03), **step) for step in SIGNS[sign].steps]
    simulations = (simulated(right=replace(each, amplitude=amplitude * each.amplitude)) for each in rhythms)
    return [_measured(simulation, exam, SIGNS[sign].feature, as_video) for simulation in simulations]


def tremors(as_video: bool) -> list[float]:
    simulations = (simulate.hand_tremor(right=size, seconds=3) for size in TREMOR_SIZES)
    return [_measured(simulation, "hand-tremor", "tremor_amplitude", as_video) for simulation in simulations]


def walked(sign: str, view: str, first: int = 0) -> list[nv.Result]:
    """The result at each step of a sign of gait from the `first` on, from keypoints."""
    results = []
    for step in GAIT_SIGNS[sign].steps[first:]:
        fields = dict(step)
        frozen = fields.pop("frozen", 0)
        gait = Gait(**fields)
        seconds = GAIT_STEPS * 60 / gait.cadence
        walk = simulate.walking(gait, GAIT_VIEWS[view], seconds=seconds)
        distance = walk.people[0]["left_hip"][0, 2] - walk.camera.position[2]
        if frozen:
            walk, _ = add_freeze(walk, seconds / 2, frozen)
        recording = walk.recording(noise=GAIT_NOISE, metric=view == "3D")
        results.append(nv.analyze(recording, "gait", height=gait.height, camera_distance=distance))
    return results


def gait_verdict(sign: str, view: str, first: int = 0) -> str:
    """As `verdict`, where a measure that only the worse walks lack must come with a doubt."""
    ladder = GAIT_SIGNS[sign]
    results = walked(sign, view, first)
    values = np.array([result.features[ladder.feature] for result in results])
    if np.isnan(values).all():
        return "not in this view"
    if any(np.isnan(value) and result.quality == "good" for value, result in zip(values, results, strict=True)):
        return "MISSING IN SILENCE"
    if (np.diff(values) == 0).any():
        return "STAYS"
    return verdict(values, ladder.worse)


def verdict(values: Iterable[float], worse: int) -> str:
    series = worse * np.array(list(values))
    given = series[np.isfinite(series)]
    if (np.diff(given) < 0).any():
        return "IMPROVES"
    return "worsens" if len(given) == len(series) else f"worsens; {len(series) - len(given)} missing"


def ladders(_: Path) -> pd.DataFrame:
    rows = {}
    for as_video, source in enumerate(("keypoints", "video")):
        for exam in MOVEMENTS:
            rows[f"{exam}, {source}"] = {
                sign: verdict(climbed(exam, sign, bool(as_video)), ladder.worse) for sign, ladder in SIGNS.items()
            }
        rows[f"hand-tremor, {source}"] = {"tremor": verdict(tremors(bool(as_video)), 1)}
    return pd.DataFrame(rows).T.fillna("").rename_axis("exam").sort_index()


def gait_ladders(_: Path) -> pd.DataFrame:
    rows = {sign: {view: gait_verdict(sign, view) for view in GAIT_VIEWS} for sign in GAIT_SIGNS}
    table = pd.DataFrame(rows).T.rename_axis("sign")
    table.insert(0, "measure", [f"`{ladder.feature}`" for ladder in GAIT_SIGNS.values()])
    return table


TABLES = {"severity": ladders, "severity-gait": gait_ladders}
