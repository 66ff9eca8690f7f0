"""Finger to finger (Hoang 2022)."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from neuroviz.core.exam import HOANG, Exam, Measure, Preview, Trace
from neuroviz.core.recording import Recording
from neuroviz.core.skeleton import SIDES
from neuroviz.exams import arms
from neuroviz.exams.axes import upright
from neuroviz.exams.repetitive.repetition import Repetition
from neuroviz.exams.sheet import Sheet
from neuroviz.findings import repetitive
from neuroviz.signals import series
from neuroviz.signals.cycles import Limb
from neuroviz.signals.summaries import correlation, median

REACHES = Repetition(
    "height",
    "movement",
    "hand",
    "forearm lengths",
    "the finger's descent",
    least=0.15,  # forearm lengths; our own floor, so that a held hand's sway is no movement
    in_turn=False,
    brisk=2.0,  # Hz; no speed is asked for, and the whole arm travels
)
_CYCLE_CUTOFF_HZ = 2.5  # below any tremor, so that one adds no cycles
_PATH_CUTOFF_HZ = 12.0  # above any tremor, so that the path keeps it
_MIN_SEEN_SHARE = 0.95  # of the frames of the joint that is seen most; a gap costs a whole cycle
_MIN_HALF_FRAMES = 4  # in a half cycle; a parabola fits any three exactly
_CURVE_POINTS = 50  # along a fitted parabola; enough to measure its length
_CYCLE_POINTS = 100  # to which each cycle is resampled, so that any two compare
_MAX_COMPARED_CYCLES = 60  # the pairs grow with the square of their number
_FINGERS = ("index_finger_pip", "index_finger_tip", "index", "wrist")  # the paper's joint first
_SPEED = Measure("path_speed", "Average speed", "forearm lengths/s", "the path's length over its time, per half cycle")
_SMOOTHNESS = Measure(
    "path_smoothness", "Path smoothness", "ratio", "the path's length over that of a fitted parabola (1 is smooth)"
)
_ANGLES = Measure(
    "velocity_angle_symmetry",
    "Velocity angle symmetry",
    "r",
    "the correlation of the direction of movement between any two cycles",
)
_SYMMETRIES = {
    axis: Measure(
        f"{word}_symmetry",
        f"{word.capitalize()} symmetry",
        "r",
        f"each cycle's correlation of the two fingers' {word} paths, one mirrored",
        sided=False,
    )
    for axis, word in enumerate(("horizontal", "vertical"))
}


def measure(recording: Recording, sheet: Sheet) -> None:
    """Finds the touches on each finger's height, and measures the paths between them."""
    recording = upright(recording)
    raw = {}
    for side in SIDES:
        joint = _choose_finger_joint(recording, side)
        sheet.decide(f"{side}_joint", joint)
        raw[side] = recording.point(f"{side}_{joint}")[:, :2] * (1, -1) / arms.forearm_length(recording)
    centre = [median(np.concatenate([path[:, axis] for path in raw.values()])) for axis in (0, 1)]
    raw = {side: path - centre for side, path in raw.items()}
    measured = REACHES.measure(recording.time, {side: Limb(path[:, 1]) for side, path in raw.items()}, sheet)
    time = sheet.signals["time"]
    paths = {}
    for side, path in raw.items():
        fine = series.resample(recording.time, path, time, degree=series.CUBIC)
        paths[side] = series.low_pass(fine, time[1] - time[0], _PATH_CUTOFF_HZ)
    whole = {side: cycles.dropna(subset=["interval", "peak_time"]) for side, cycles in measured.items()}
    tables: dict[str, list[pd.DataFrame]] = {}
    for side, cycles in whole.items():
        sheet.signals[f"across_{side}"], sheet.signals[f"height_{side}"] = paths[side].T
        if len(cycles):
            for name, parts in _measure_paths(time, paths[side], cycles, side, sheet).items():
                tables.setdefault(name, []).extend(parts)
    sheet.tables |= {name: pd.concat(parts) for name, parts in tables.items() if parts}
    spans = [(time >= a) & (time <= b) for cycles in whole.values() for a, b in cycles[["start", "end"]].to_numpy()]
    for axis, of in _SYMMETRIES.items():
        mirror = -1 if axis == 0 else 1
        left = paths["left"][:, axis]
        right = paths["right"][:, axis] * mirror
        sheet.summarise(of.name, [correlation(left[span], right[span]) for span in spans])


def _choose_finger_joint(recording: Recording, side: str) -> str:
    """The first joint that is seen nearly throughout. One joint serves a whole recording, or the path would jump."""
    frames = {name: recording.seen(f"{side}_{name}").sum() for name in _FINGERS}
    return next(name for name in _FINGERS if frames[name] >= _MIN_SEEN_SHARE * max(frames.values()))


def fitted_curve(path: np.ndarray) -> np.ndarray:
    """The parabola through a path, from one end to the other. It is fitted along the path's own main direction."""
    centre = path.mean(axis=0)
    axes = np.linalg.svd(path - centre, full_matrices=False)[2]
    along, across = ((path - centre) @ axes.T).T
    line = np.linspace(along.min(), along.max(), _CURVE_POINTS)
    weights = np.linalg.lstsq(np.vander(along, 3), across)[0]
    return np.column_stack([line, np.vander(line, 3) @ weights]) @ axes + centre


def _path_length(path: np.ndarray) -> float:
    return float(np.linalg.norm(np.diff(path, axis=0), axis=1).sum())


def _velocity_angles(time: np.ndarray, path: np.ndarray, cycles: pd.DataFrame) -> np.ndarray:
    """Direction of movement, (cycles, points) in degrees. It wraps at right angles to the path, where it seldom is."""
    velocity = series.derivative(path, 1)
    seen = path[np.isfinite(path).all(axis=1)]
    across, up = np.linalg.eigh(np.cov(seen.T))[1][:, -1]
    seam = np.degrees(np.arctan2(up, across)) % 180 - 270  # a right angle from the main direction, less half a turn
    angles = (np.degrees(np.arctan2(velocity[:, 1], velocity[:, 0])) - seam) % 360 + seam
    return np.array(
        [np.interp(np.linspace(a, b, _CYCLE_POINTS), time, angles) for a, b in cycles[["start", "end"]].to_numpy()]
    )


def _measure_paths(
    time: np.ndarray, path: np.ndarray, cycles: pd.DataFrame, side: str, sheet: Sheet
) -> dict[str, list[pd.DataFrame]]:
    """Enters one side's speed, smoothness and symmetry, and returns the parts of its charts' tables."""
    speeds = []
    smoothness = []
    tables: dict[str, list[pd.DataFrame]] = {"paths": [], "velocity_angles": []}
    for number, (start, top, end) in enumerate(cycles[["start", "peak_time", "end"]].to_numpy(), 1):
        halves = [path[(time >= a) & (time <= b)] for a, b in ((start, top), (top, end))]
        if min(map(len, halves)) < _MIN_HALF_FRAMES or not all(np.isfinite(half).all() for half in halves):
            continue
        curves = [fitted_curve(half) for half in halves]
        speeds += [_path_length(half) / ((len(half) - 1) * (time[1] - time[0])) for half in halves]
        smoothness.append(sum(map(_path_length, halves)) / max(sum(map(_path_length, curves)), 1e-9))
        for kind, points in (("path", np.concatenate(halves)), ("fitted", curves[1])):
            tables["paths"].append(pd.DataFrame(points, columns=["x", "y"]).assign(side=side, cycle=number, kind=kind))
    angles = _velocity_angles(time, path, cycles)[:_MAX_COMPARED_CYCLES]
    for number, curve in enumerate(angles, 1):
        table = {"side": side, "cycle": number, "percent": np.linspace(0, 100, _CYCLE_POINTS), "angle": curve}
        tables["velocity_angles"].append(pd.DataFrame(table))
    sheet.summarise(_SPEED.name, speeds, side)
    sheet.summarise(_SMOOTHNESS.name, smoothness, side)
    sheet.summarise(_ANGLES.name, [correlation(one, other) for one, other in combinations(angles, 2)], side)
    return tables


EXAM = Exam(
    name="finger-to-finger",
    title="Finger to finger",
    instructions=(
        "Point both index fingers at the ceiling, then bring their tips together before the chest. Repeat for 15 "
        "seconds. Film from the front, from the raised hands to the hips."
    ),
    seconds=15,
    parts="both",
    needs=("wrist", "elbow"),
    both_sides=True,
    features=(
        *(feature for of in _SYMMETRIES.values() for feature in of.features("mean std", "Symmetry", HOANG, key="mean")),
        *_SMOOTHNESS.features("mean std", "Smoothness", HOANG, key="mean"),
        *_ANGLES.features("mean std", "Smoothness", HOANG, key="mean"),
        *(replace(feature, group="Pace") for feature in REACHES.counts()),
        *REACHES.measures["interval"].features("mean std", "Pace", HOANG, key="mean"),
        *_SPEED.features("mean std", "Pace", HOANG, key="mean"),
        *REACHES.measures["amplitude"].features("mean", "Pace"),
    ),
    traces=(Trace("height", "Finger height", "forearm lengths"), Trace("across", "Finger sideways", "forearm lengths")),
    events={"movements": "Touch"},
    measure=measure,
    rules=repetitive.REACH_RULES,
    wording=repetitive.REACHES.wording,
    headline=("movement_count", "path_smoothness_mean", "horizontal_symmetry_mean"),
    per_cycle=REACHES.per_cycle[:2],
    settings=tuple(
        replace(each, default=_CYCLE_CUTOFF_HZ) if each.name == "cutoff" else each for each in REACHES.settings
    ),
    figures=("paths", "velocity_angles"),
    preview=Preview("height of the fingertip", "{}_index_finger_tip"),
    demos={"Normal": "reach_normal.mp4", "Tremor": "reach_tremor.mp4"},
)
