"""Ataxic gait (Rahman 2023): the first six seconds of a walk away from the camera."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.signal import periodogram, savgol_filter

from neuroviz.core.exam import Exam, Feature, Measure, Scale, Trace
from neuroviz.core.notices import NoticeKind
from neuroviz.core.options import Setting
from neuroviz.core.recording import Recording
from neuroviz.core.skeleton import SIDES
from neuroviz.exams.axes import upright
from neuroviz.exams.gait.kinematics import smooth
from neuroviz.exams.legs import FEET_APART, repair_legs
from neuroviz.exams.sheet import Sheet
from neuroviz.findings import gait
from neuroviz.signals import series
from neuroviz.signals.geometry import angle_at, distance, height_reduction, person_box
from neuroviz.signals.summaries import median

RAHMAN = "Rahman 2023"
WALK_S = 6.0  # of the walk are measured, as in Rahman 2023
RATE_FPS = 30  # the paper's, on which entropy and stance depend
BOX_PX = np.array([400, 800])  # pixels across and down; the paper scales the person's box to this
CUTOFF_HZ = 10  # takes out tracking jitter, and keeps a lurch
SAVGOL_FRAMES = 21  # 0.7 s; the window in the code that Rahman's authors published
SAVGOL_DEGREE = 3  # the same code's
_SMOOTHING = Setting(
    "smoothing",
    "Smoothing",
    "savitzky-golay is what Rahman's published code does. It also flattens quick lurches, so use one kind in a study.",
    "low-pass",
    choices=("low-pass", "savitzky-golay"),
)

MIN_ENTROPY_FRAMES = 16  # fewer give too coarse a spectrum
MIN_ENTROPY_SEEN = 0.8  # of the frames; with fewer, the bridged gaps shape the spectrum
CONSTANT_RANGE = 1e-9  # in the signal's unit; a signal that changes by less has no spectrum

MIN_BOX_FRAMES = 5  # fewer show no trend in the box's height
BOX_SMOOTHING_S = 0.3  # s of running median, so that one odd box neither starts nor ends the walk
MIN_SHRINKING = 0.05  # log of the box's height, so about 5%; less is no walk away
START_SLACK = 0.01  # log of the box's height, so about 1%; this near its largest, it has not begun to shrink
MIN_SHOULDER_WIDTH_SHARE = 0.09  # of the box's height; narrower shoulders are seen from the side
MIN_LEFT_OUT_S = 0.1  # a shorter stretch is not worth listing
SHORT_WALK_SLACK_S = 0.25  # s that a walk may lack and still count as full

STEPS, STABILITY = "Steps", "Stability"
_PX = "box pixels"
_SIGNALS = (
    (Measure("feet_distance", "Feet distance", _PX, "the distance between the ankles", sided=False), STEPS),
    (Measure("feet_angle", "Feet angle", "degrees", "the angle of the line between the ankles", sided=False), STEPS),
    (Measure("foot_x", "Foot across", _PX, "the ankle's distance from the box's left edge"), STEPS),
    (Measure("foot_y", "Foot down", _PX, "the ankle's distance from the box's top"), STEPS),
    (Measure("knee_bend", "Knee bend", "degrees", "the angle between thigh and shank in the picture"), STEPS),
    (Measure("imbalance", "Imbalance", _PX, "mid-shoulder x minus mid-hip x", sided=False), STABILITY),
    (Measure("tilt", "Shoulder tilt", "degrees", "the angle of the shoulder line", sided=False), STABILITY),
    (Measure("nose_x", "Nose across", _PX, "the nose's distance from the box's left edge", sided=False), STABILITY),
    (Measure("nose_y", "Nose down", _PX, "the nose's distance from the box's top", sided=False), STABILITY),
)
_KEY = {"feet_distance": "mean max", "foot_x": "std", "imbalance": "std range", "tilt": "std", "nose_x": "range"}

_NOT_AWAY = NoticeKind(
    "not-walking-away",
    "unusable",
    "The person was not seen walking away from the camera.",
    "Film from behind, or use the gait exam.",
)
_SHORT_WALK = NoticeKind(
    "short-walk-away",
    "doubtful",
    "The walk away lasts {seconds:.1f} s, under the 6 s that this exam wants. Height reduction, ranges and entropies "
    "cannot be compared with those of a full walk.",
    "Film a longer walk.",
)
_NO_PERSPECTIVE = NoticeKind(
    "no-perspective",
    "note",
    "These 3D keypoints were viewed from behind without perspective; compare them only with 3D ones.",
)


def measure(recording: Recording, sheet: Sheet) -> None:
    """Fills the sheet from the first seconds of the walk away, measured within the person's box."""
    recording = repair_legs(upright(recording), sheet)
    time = sheet.signals["time"] = np.arange(recording.time[0], recording.time[-1] + 1 / RATE_FPS, 1 / RATE_FPS)
    behind = (-1, 1) if recording.is_3d else (1, 1)  # 3D points are looked at from behind, without perspective

    def point(name: str) -> np.ndarray:
        return smooth(recording.time, recording.point(name)[:, :2] * behind, time, cutoff=CUTOFF_HZ)

    box = person_box(time, point)
    walk: tuple[float, float] | None
    if recording.is_3d:
        walk = time[0], min(time[-1], time[0] + WALK_S)
    else:
        walk = _walk_away(time, height_reduction(time, box))
        sheet.tables["height_reduction"] = pd.concat(_height_reduction_table(*each) for each in sheet.people.items())
    shoulder_width = median(np.abs(point("left_shoulder") - point("right_shoulder"))[:, 0] / (box[:, 3] - box[:, 1]))
    if walk is None or shoulder_width < MIN_SHOULDER_WIDTH_SHARE:
        sheet.explain(_NOT_AWAY.cause)
        sheet.warn(_NOT_AWAY())
        return
    during = (time >= walk[0]) & (time <= walk[1])
    for start, end in ((time[0], walk[0]), (walk[1], time[-1])):
        if end - start > MIN_LEFT_OUT_S:
            sheet.leave_out("", start, end, "outside the first 6 s of walking away")
    if walk[1] - walk[0] < WALK_S - SHORT_WALK_SLACK_S:
        sheet.warn(_SHORT_WALK(start=walk[0], end=walk[1], seconds=walk[1] - walk[0]))
    size = np.where(box[:, 2:] > box[:, :2], box[:, 2:] - box[:, :2], np.nan)
    signals = _signals(lambda name: (point(name) - box[:, :2]) / size * BOX_PX)
    if sheet.options["smoothing"] == "savitzky-golay":
        signals = {name: _savitzky_golay(values) for name, values in signals.items()}
    sheet.signals |= signals
    sheet.explain("The keypoints that it needs were not seen for long enough.")
    for of, _ in _SIGNALS:
        for side in SIDES if of.sided else ("",):
            suffix = f"_{side}" if side else ""
            values = sheet.signals[of.name + suffix][during]
            sheet.summarise(of.name, values, side)
            sheet.put(f"{of.name}_entropy{suffix}", spectral_entropy(values))
    if recording.is_3d:
        for name in ("height_reduction", "stance"):
            sheet.put(name, np.nan, "It needs a camera's perspective, which 3D keypoints lack.")
        sheet.warn(_NO_PERSPECTIVE())
        return
    reduction = height_reduction(time[during], box[during])
    sheet.put("height_reduction", reduction[np.isfinite(reduction)][-1])
    changes = np.diff(size[during, 1])
    sheet.put("stance", float(np.mean(changes[np.isfinite(changes)] >= 0)))


def spectral_entropy(values: np.ndarray) -> float:
    """0 for one pure rhythm and 1 for noise; NaN for a signal that is constant or too seldom seen."""
    seen = np.isfinite(values)
    if seen.sum() < max(MIN_ENTROPY_FRAMES, MIN_ENTROPY_SEEN * len(values)):
        return np.nan
    if np.ptp(values[seen]) < CONSTANT_RANGE:
        return np.nan
    power = periodogram(np.interp(np.arange(len(values)), np.flatnonzero(seen), values[seen]))[1]
    shares = power[power > 0] / power.sum()
    return float(-(shares * np.log(shares)).sum() / np.log(len(power)))


def _savitzky_golay(values: np.ndarray) -> np.ndarray:
    """Smooths each stretch between gaps. One that is shorter than the window is dropped, since it would stay rough."""
    smoothed = np.full(len(values), np.nan)
    for stretch in series.runs(np.isfinite(values)):
        if len(values[stretch]) >= SAVGOL_FRAMES:
            smoothed[stretch] = savgol_filter(values[stretch], SAVGOL_FRAMES, SAVGOL_DEGREE)
    return smoothed


def _walk_away(time: np.ndarray, reduction: np.ndarray) -> tuple[float, float] | None:
    """From when the box starts to shrink until it is smallest, or for six seconds. None if it never shrinks."""
    seen = np.isfinite(reduction)
    if seen.sum() < MIN_BOX_FRAMES:
        return None
    time = time[seen]
    away = -np.log(1 - series.running_median(time, reduction[seen], BOX_SMOOTHING_S))
    end = int(np.argmax(away - np.minimum.accumulate(away)))
    nearest = away[: end + 1].min()
    if away[end] - nearest < MIN_SHRINKING:
        return None
    start = np.flatnonzero(away[: end + 1] <= nearest + START_SLACK)[-1]
    return time[start], min(time[end], time[start] + WALK_S)


def _signals(point: Callable[[str], np.ndarray]) -> dict[str, np.ndarray]:
    def against_horizontal(part: str) -> np.ndarray:
        line = point(f"right_{part}") - point(f"left_{part}")
        return np.degrees(np.arctan2(-line[:, 1], np.abs(line[:, 0])))

    shoulders, hips = ((point(f"left_{part}") + point(f"right_{part}")) / 2 for part in ("shoulder", "hip"))
    signals = {
        "feet_distance": distance(point("left_ankle"), point("right_ankle")),
        "feet_angle": against_horizontal("ankle"),
        "imbalance": (shoulders - hips)[:, 0],
        "tilt": against_horizontal("shoulder"),
        "nose_x": point("nose")[:, 0],
        "nose_y": point("nose")[:, 1],
    }
    for side in SIDES:
        signals[f"foot_x_{side}"], signals[f"foot_y_{side}"] = point(f"{side}_ankle").T
        signals[f"knee_bend_{side}"] = 180 - angle_at(*(point(f"{side}_{part}") for part in ("knee", "hip", "ankle")))
    return signals


def _height_reduction_table(number: int, person: Recording) -> pd.DataFrame:
    reduction = height_reduction(person.time, person_box(person.time, person.point))
    return pd.DataFrame({"person": number, "time": person.time, "reduction": reduction})


def _features() -> list[Feature]:
    reduction = "The share of its first height that the person's box loses; it stands for speed."
    features = [
        Feature("height_reduction", "Height reduction", "share", STEPS, reduction, RAHMAN, key=True),
        Feature(
            "stance", "Stance", "share", STEPS, "The share of frames in which the box did not shrink.", RAHMAN, key=True
        ),
    ]
    for of, group in _SIGNALS:
        entropy = f"Spectral entropy of {of.meaning}: 0 for one pure rhythm, 1 for noise."
        features += of.features("mean std max min range", group, RAHMAN, key=_KEY.get(of.name, ""))
        features.append(
            Feature(f"{of.name}_entropy", f"{of.label} (entropy)", "0 to 1", group, entropy, RAHMAN, of.sided)
        )
    return features


EXAM = Exam(
    name="ataxia-gait",
    title="Ataxic gait",
    instructions=(
        "Walk straight away from the camera, unaided if that is safe, for at least 6 seconds. Film from behind with "
        "a still camera, with the whole body in view from the start. Start at the same distance every time."
    ),
    seconds=10,
    parts="body",
    needs=("shoulder", "hip", "knee", "ankle"),
    both_sides=True,
    takes_side=False,
    patient="recedes",
    options=(),
    features=tuple(_features()),
    traces=tuple(
        Trace(of.name, of.label, of.unit) for of, _ in sorted(_SIGNALS, key=lambda s: s[0].name != "imbalance")
    ),
    events={},
    measure=measure,
    rules=gait.ATAXIA_RULES,
    wording=gait.ATAXIA_WORDING,
    headline=("height_reduction", "feet_distance_mean", "imbalance_std"),
    figures=("height_reduction",),
    settings=(_SMOOTHING,),
    scale=Scale("SARA gait", 8),
    preview=FEET_APART,
    demos={"Normal": "away_normal.mp4", "Ataxic, with a bystander": "away_ataxic.mp4"},
)
