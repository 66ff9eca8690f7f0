"""The paths of a hand in which a tremor is looked for, without tracking jumps or the camera's shake."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from neuroviz.core.notices import Notice, NoticeKind
from neuroviz.core.recording import CAMERA, Recording
from neuroviz.core.skeleton import OTHER_SIDE, SIDES, hand_names
from neuroviz.exams import hand
from neuroviz.exams.hand import palm_length
from neuroviz.signals import series
from neuroviz.signals.geometry import distance
from neuroviz.signals.series import Span
from neuroviz.signals.summaries import median
from neuroviz.signals.tremor import WINDOW_S

# --- The paths of a hand in which a tremor is looked for, and the stretches that belong to the kind that was asked for.

TIPS = ("thumb_tip", "index_finger_tip", "middle_finger_tip", "ring_finger_tip", "pinky_tip")
PALM_POINTS = ("index_finger_mcp", "wrist")
MOSTLY_SEEN = 0.9  # of the frames with the palm; a fingertip that is missed more often would cut too many gaps
TRAVEL_CUTOFF_HZ = 1.0  # Hz; what is slower is the hand's voluntary movement
TRAVEL_SPEED_PALMS_PER_S = 1.5  # palm lengths a second, or 14 cm/s; a hand that is held out sways far less
MOSTLY = 0.5  # of the time seen
SOMETIMES = 0.1  # of the time seen; a hand that travels for less does not act

_OTHER_KIND = NoticeKind(
    "tremor-of-other-kind",
    "doubtful",
    "The {side} hand {does} for most of the time, which does not fit {kind} tremor.",
    "Check the setting Kind of tremor, or trim to that part of the exam.",
)


@dataclass(frozen=True)
class Paths:
    """In palm lengths, on the sheet's clock."""

    points: np.ndarray  # (points, samples, axes): the fingertips, the knuckle, the wrist, and the mean of them all
    tips: int  # how many of the first points stand for the fingertips
    camera: np.ndarray  # (samples, axes): what the camera's movement had added
    palm: float  # in the recording's unit
    travels: np.ndarray  # (samples,) marks what was left out as no part of this kind of tremor

    @property
    def wrist(self) -> np.ndarray:
        """The wrist's path."""
        return self.points[-2]

    def covered(self, time: np.ndarray, window_times: np.ndarray) -> float:
        """The share of the time that lies in a window, apart from that in which the hand travels."""
        starts = np.searchsorted(window_times - WINDOW_S / 2, time, side="right")
        ends = np.searchsorted(window_times + WINDOW_S / 2, time)
        return float((starts > ends)[~self.travels].mean())


def paths_of(filmed: Recording, steady: Recording, side: str, time: np.ndarray) -> Paths | None:
    """`steady` is `filmed` without the camera's movement. None for a hand that was not seen."""
    palm = median(hand.palm_length(filmed, side)[0])
    if not palm > 0:
        return None
    with_palm = filmed.seen(*(f"{side}_{name}" for name in PALM_POINTS)).sum()
    tips = [name for name in TIPS if filmed.seen(f"{side}_{name}").sum() >= MOSTLY_SEEN * with_palm]

    def resampled(recording: Recording) -> np.ndarray:
        paths = [recording.point(f"{side}_{name}") / palm for name in (*tips, *PALM_POINTS)]
        return np.stack([series.resample(recording.time, path, time, degree=series.CUBIC) for path in paths])

    points = resampled(steady)
    middle = points.mean(axis=0)  # has less noise than any one point
    camera = resampled(filmed).mean(axis=0) - middle
    points = np.concatenate([points, middle[None]])
    return Paths(points, len(tips) or len(PALM_POINTS), camera, palm, travels=np.zeros(len(time), bool))


def for_kind(paths: Paths, kind: str, side: str, step: float) -> tuple[Paths, list[Notice]]:
    """Without the travel that is no part of this kind of tremor, and a notice if the hand mostly does otherwise."""
    speed = np.linalg.norm(series.derivative(series.low_pass(paths.wrist, step, TRAVEL_CUTOFF_HZ), step), axis=1)
    travels = speed > TRAVEL_SPEED_PALMS_PER_S
    share = travels.sum() / max(1, np.isfinite(speed).sum())
    if kind == "action" and share < SOMETIMES:
        return paths, [_OTHER_KIND(side=side, does="stays in its place", kind="an action")]
    if kind not in ("rest", "posture"):
        return paths, []
    still = replace(paths, points=np.where(travels[:, None], np.nan, paths.points), travels=travels)
    if share > MOSTLY:
        return still, [_OTHER_KIND(side=side, does="travels", kind="a rest" if kind == "rest" else "a postural")]
    return still, []


# --- Finds where a hand's points jump, as when a tracker takes one hand for the other.

FASTEST_WRIST_PALMS_PER_S = 80  # palm lengths a second, or 7 m/s; a tremor of 30 cm at 5 Hz reaches 4.7
OUT_OF_NOWHERE = 6  # times the steps on both sides; a true movement gathers speed, even a wild one
MIN_CALM_S = 0.5  # s between two jumps; with less, the tracker has not found the hand again
MIN_JUMP_PALMS = 1.5  # palm lengths; less does not reach the other hand


def find_jumps(recording: Recording, side: str) -> list[Span]:
    """The stretches in which a hand's points have jumped onto the other hand."""
    return _joined(recording.time, _astray(recording, side))


def without_jumps(
    recording: Recording, jumps: dict[str, list[Span]], is_placed: Callable[[str], np.ndarray]
) -> Recording:
    """A copy without each side's jumps. `is_placed` marks the frames in which the user put a keypoint, which stay."""
    points = recording.points.copy()
    for side in SIDES:
        joints = [recording.names.index(name) for name in hand_names(side) if name in recording.names]
        for start, end in jumps[side]:
            frames = np.flatnonzero((recording.time >= start) & (recording.time <= end))
            points[frames[:, None], joints] = np.nan
        for joint in joints:
            placed = is_placed(recording.names[joint])
            points[placed, joint] = recording.points[placed, joint]
    return replace(recording, points=points)


def _astray(recording: Recording, side: str) -> np.ndarray:
    astray = np.zeros(len(recording.time), bool)
    seen = np.flatnonzero(recording.seen(f"{side}_wrist", f"{side}_index_finger_mcp"))
    palm = median(palm_length(recording, side)[0])
    if len(seen) < series.GLITCH_FRAMES or not palm > 0:
        return astray
    wrist = recording.point(f"{side}_wrist")[seen] / palm
    steps = distance(wrist[1:], wrist[:-1])
    seconds = np.diff(recording.time[seen])
    padded = np.pad(steps, 1)
    is_sudden = (steps > OUT_OF_NOWHERE * np.maximum(padded[:-2], padded[2:])) & (seconds < series.MAX_BRIDGE_S)
    jumps = np.flatnonzero((steps > MIN_JUMP_PALMS) & (is_sudden | (steps > FASTEST_WRIST_PALMS_PER_S * seconds))) + 1
    if not len(jumps):
        return astray
    home = np.median(wrist, axis=0)
    other = recording.point(f"{OTHER_SIDE[side]}_wrist") / palm
    other_home = np.array([median(axis) for axis in other.T])
    for start, stop in pairwise([0, *jumps, len(seen)]):
        place = np.median(wrist[start:stop], axis=0)
        is_brief = recording.time[seen[stop - 1]] - recording.time[seen[start]] < series.MAX_BRIDGE_S
        away = distance(place, home)
        astray[seen[start:stop]] = away > MIN_JUMP_PALMS and (is_brief or distance(place, other_home) < away)
    return astray


def _joined(time: np.ndarray, astray: np.ndarray) -> list[tuple[float, float]]:
    """Start and end of each stretch, with those that lie close together as one."""
    spans: list[tuple[float, float]] = []
    for run in series.runs(astray):
        start = spans.pop()[0] if spans and time[run.start] - spans[-1][1] < MIN_CALM_S else time[run.start]
        spans.append((start, time[run.stop - 1]))
    return spans


# --- Keeps a shaking camera from being measured as tremor.

MIN_KNOWN = 0.8  # of the frames; with the background followed in fewer, too much of a shake would stay in
LEFT_OVER = 1 / 3  # of a shake may stay in a hand, which is nearer than the background and tracked less exactly
SHAKE_WOBBLE_PALMS = (
    0.02  # palm lengths more, by which the network's points wobble in step with any shift of the picture
)
OWN_MOVEMENT = 0.5  # of a tremor's size; a hand that moves less against its wrist or the other hand moves as one
STILL_HAND_SHARE = 0.15  # of a tremor's size; another hand that moves less shows that the camera adds little to it

SHAKE_REMOVED = NoticeKind(
    "camera-shake-removed",
    "note",
    "The camera shakes, by {size:.2f} palm lengths at the {side} hand. That was measured on the background, and "
    "removed.",
    "For the smallest tremors, put the camera on a stand.",
)
SHAKE_STRONGER = NoticeKind(
    "camera-shake-over-tremor",
    "doubtful",
    "The camera shakes more than the {side} hand, at about the same frequency. Some of that may be measured as tremor.",
    "Film again with the camera on a stand.",
)
SHAKE_TOO_STRONG = NoticeKind(
    "camera-shake",
    "unusable",
    "The camera shakes too much to be removed fully: it could hide a tremor of the {side} hand of {size}.",
    "Film again with the camera on a stand.",
)
SHAKE_NOT_REMOVED = NoticeKind(
    "camera-shake-not-removed",
    "unusable",
    "Both hands move as one, so the camera shakes. The background could not be followed to remove that.",
    "Film again with the camera on a stand.",
)
HANDS_MOVE_AS_ONE = NoticeKind(
    "hands-move-as-one",
    "doubtful",
    "Both hands move as one, as they do when the camera shakes.",
    "Make sure that the camera stood still.",
)
SHAKE_UNCHECKED = NoticeKind(
    "camera-not-checked",
    "doubtful",
    "The background is too plain to tell whether the camera shakes, which would look like this tremor of the {side} "
    "hand.",
    "Make sure that the camera stood still, or film with some furniture in view.",
)


def without_camera_shake(recording: Recording) -> Recording | None:
    """The keypoints as a still camera would have seen them; None where its movement is not known."""
    rows = recording.extras.get(CAMERA)
    if rows is None:
        return None
    nearest = np.interp(recording.time, rows[:, 0], np.arange(len(rows))).round().astype(int)
    is_known = np.isfinite(rows).all(axis=1)
    if is_known[nearest].mean() < MIN_KNOWN:
        return None
    last_known = np.maximum.accumulate(np.where(is_known, np.arange(len(rows)), 0))
    matrices = rows[last_known[nearest], 1:].reshape(-1, 2, 3)
    # Back to the usual zoom, since the palm that sets the scale is measured in the picture as it is.
    zoom = np.sqrt(np.abs(np.linalg.det(matrices[:, :, :2])))
    points = recording.points.copy()
    moved = np.einsum("fij,fkj->fki", matrices[:, :, :2], points[:, :, :2]) + matrices[:, None, :, 2]
    points[:, :, :2] = moved / np.median(zoom)
    return replace(recording, points=points)


def residual_shake(sizes: np.ndarray) -> np.ndarray:
    """The share of a shake of each size, in palm lengths, that may stay in the hand's points after its removal."""
    return np.minimum(1, LEFT_OVER + SHAKE_WOBBLE_PALMS / sizes.clip(SHAKE_WOBBLE_PALMS))
