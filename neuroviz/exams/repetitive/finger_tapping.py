"""Finger tapping (MDS-UPDRS 3.4), after Zarrat Ehsan 2025 and Hoang 2022."""

from dataclasses import replace

import numpy as np
import pandas as pd

from neuroviz.core.exam import HOANG, ZARRAT, Exam, Feature, Preview, Trace
from neuroviz.core.recording import Recording
from neuroviz.core.skeleton import SIDES
from neuroviz.exams import arms, hand
from neuroviz.exams.axes import PICTURE_AXES
from neuroviz.exams.repetitive.repetition import COMBINED, HALTS, HYPOKINESIA, SEQUENCE, Repetition
from neuroviz.exams.sheet import Sheet
from neuroviz.findings import repetitive
from neuroviz.signals.cycles import Limb, measure_cycles
from neuroviz.signals.geometry import angle_at, distance
from neuroviz.signals.summaries import MIN_PAIRS, median

TIPS = ("thumb_tip", "index_finger_tip")

NEEDS = (*TIPS, "wrist", "index_finger_mcp")
ANGLE_GLITCH_DEG = 5.0  # about what the smallest tap spans at the wrist
TAPS = Repetition(
    "distance",
    "tap",
    "hand",
    "palm lengths",
    "the distance that thumb and index close in a tap",
    least=0.08,  # palm lengths; our own floor, so that noise on a resting hand is no tap
)
_BY_ANGLE = replace(TAPS, unit="degrees", span="the angle at the wrist through which thumb and index close in a tap")
_BY_FOREARM = replace(TAPS, unit="forearm lengths")
_ANGLE_MEASURES = ("amplitude", "speed", "peak_speed")
_FOREARM_MEASURES = ("amplitude", "max_speed", "max_acceleration")


def measure(recording: Recording, sheet: Sheet) -> None:
    """Finds the taps on the distance from thumb to index, and measures them by angle and by forearm too."""
    limbs = {
        side: _finger_gap(recording, side) for side in SIDES if recording.has(*(f"{side}_{name}" for name in NEEDS))
    }
    measured = TAPS.measure(recording.time, limbs, sheet)
    hand.check_hands(recording, measured, TIPS, sheet)
    for side, cycles in measured.items():
        _measure_by_angle(recording, side, cycles, sheet)
        if len(cycles):
            to_forearms = median(hand.palm_length(recording, side)[0]) / arms.forearm_length(recording, side)
            for name in _FOREARM_MEASURES:
                reason = arms.NO_ELBOW if np.isnan(to_forearms) else ""
                sheet.summarise(f"forearm_{name}", cycles[name] * to_forearms, side, reason)
    arms.enter_stability(recording, sheet, "wrist", "elbow")


CLOSED_SHARE = 0.1  # of the frames; those with the smallest gap show the fingers closed, if any do
TOUCHING_PALMS = 0.25  # palm lengths in the picture; tips that are nearer overlap there
FINGER_WIDTH_PALMS = 0.12  # palm lengths between the middles of two tips that touch
MIN_OPENING_PALMS = 0.1  # SD of the gap; with less, the palm's growth cannot be fitted
MAX_PALM_GROWTH = 0.25  # of the palm, for each palm length of opening; more is the hand's own turning

_OTHER_TIPS = ("middle_finger_tip", "ring_finger_tip", "pinky_tip")


def _finger_gap(recording: Recording, side: str) -> Limb:
    """Thumb-to-index distance in palm lengths, corrected for two systematic errors of the hand network."""
    thumb, index = hand.joints(recording, side, *TIPS)
    between = thumb - index
    palm, _ = hand.palm_length(recording, side)
    if between.shape[1] > PICTURE_AXES and not recording.is_3d:
        between[:, PICTURE_AXES] -= palm * _depth_offset(between / palm[:, None])
    limb = hand.in_palm_lengths(recording, side, np.linalg.norm(between, axis=1))
    bone = distance(*hand.joints(recording, side, "wrist", "index_finger_mcp"))
    gap = limb.values / _palm_growth(limb.values, bone / palm)
    return replace(limb, values=gap, posture=_other_fingers_extension(recording, side))


def _depth_offset(between: np.ndarray) -> float:
    """The false depth between touching fingertips: the network often puts one well behind the other."""
    between = between[np.isfinite(between).all(axis=1)]
    if not len(between):
        return 0.0
    gaps = np.linalg.norm(between, axis=1)
    closed = between[gaps <= np.quantile(gaps, CLOSED_SHARE)]
    if median(np.linalg.norm(closed[:, :PICTURE_AXES], axis=1)) > TOUCHING_PALMS:
        return 0.0
    depth = median(closed[:, PICTURE_AXES])
    return float(np.sign(depth) * max(0, abs(depth) - FINGER_WIDTH_PALMS))


def _palm_growth(gap: np.ndarray, bone: np.ndarray) -> np.ndarray:
    """The factor by which the network enlarges the whole hand, even its rigid palm, as the fingers open.

    The palm of each frame would undo that, but add its noise; a straight line through all frames adds none.
    """
    seen = np.isfinite(gap) & np.isfinite(bone)
    if seen.sum() < MIN_PAIRS or gap[seen].std() < MIN_OPENING_PALMS:
        return np.ones(len(gap))
    slope = np.polyfit(gap[seen], bone[seen] / median(bone), 1)[0]
    return (1 + np.clip(slope, -MAX_PALM_GROWTH, MAX_PALM_GROWTH) * (gap - median(gap))).clip(1 / 2, 2)


def _other_fingers_extension(recording: Recording, side: str) -> np.ndarray | None:
    others = [name for name in _OTHER_TIPS if recording.has(f"{side}_{name}")]
    if not others:
        return None
    wrist, *tips = hand.joints(recording, side, "wrist", *others)
    reach = np.mean([distance(tip, wrist) for tip in tips], axis=0)
    return hand.in_palm_lengths(recording, side, reach).values[:, None]


def _measure_by_angle(recording: Recording, side: str, cycles: pd.DataFrame, sheet: Sheet) -> None:
    angle = angle_at(*hand.joints(recording, side, "wrist", *TIPS))
    smooth = _BY_ANGLE.smoothed(recording.time, angle, sheet, glitch=ANGLE_GLITCH_DEG, side=side)
    sheet.signals[f"angle_{side}"] = smooth
    starts = cycles["start"].where(cycles["interval"].notna()).to_numpy()
    by_angle = measure_cycles(sheet.signals["time"], smooth, cycles["end"].to_numpy(), starts)
    for name in _ANGLE_MEASURES:
        sheet.summarise(f"angle_{name}", by_angle[name].mask(cycles["dropped"]), side)


def _features() -> list[Feature]:
    angle = {
        name: replace(of, name=f"angle_{name}", label=f"{of.label}, by angle")
        for name, of in _BY_ANGLE.measures.items()
    }
    forearm = {
        name: replace(of, name=f"forearm_{name}", label=f"{of.label}, by forearm")
        for name, of in _BY_FOREARM.measures.items()
    }
    return [
        *TAPS.features(),
        *angle["amplitude"].features("mean max", HYPOKINESIA, ZARRAT),
        *(f for name in ("speed", "peak_speed") for f in angle[name].features("mean", COMBINED, ZARRAT)),
        *(f for name in ("amplitude", "speed") for f in angle[name].features("slope", SEQUENCE, ZARRAT)),
        *(f for name in _ANGLE_MEASURES for f in angle[name].features("cv", HALTS, ZARRAT)),
        *forearm["amplitude"].features("mean median", HYPOKINESIA, HOANG),
        *forearm["amplitude"].features("std", HALTS, HOANG),
        *(f for name in _FOREARM_MEASURES[1:] for f in forearm[name].features("mean", COMBINED, HOANG)),
        *arms.stability_features("wrist", "elbow"),
    ]


EXAM = Exam(
    name="finger-tapping",
    title="Finger tapping",
    instructions=(
        "Tap the index finger on the thumb as fast and as wide as possible, for 10 seconds or at least 10 taps. "
        "One hand, both at once, or one after the other. Film from the side of the hand, so that the gap between "
        "thumb and index is seen, with the whole hand in the picture."
    ),
    seconds=15,
    parts="hands",
    needs=NEEDS,
    features=tuple(_features()),
    traces=(
        Trace("distance", "Distance", "palm lengths"),
        Trace("angle", "Angle", "degrees"),
        Trace("speed", "Speed", "palm lengths/s"),
        Trace("acceleration", "Acceleration", "palm lengths/s²"),
    ),
    events={"taps": "Tap"},
    measure=measure,
    rules=repetitive.FINGER_TAPS.rules(),
    wording=repetitive.FINGER_TAPS.wording,
    headline=("tap_count", "tap_rate", "amplitude_mean"),
    updrs_item="3.4",
    per_cycle=TAPS.per_cycle,
    settings=TAPS.settings,
    preview=Preview("thumb to index finger", "{}_thumb_tip", "{}_index_finger_tip"),
    demos={"Normal": "tapping_normal.mp4", "Parkinsonian": "tapping_parkinsonian.mp4"},
)
