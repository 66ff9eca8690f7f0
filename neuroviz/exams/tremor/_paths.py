"""The paths of a hand in which a tremor is looked for, without tracking jumps or the camera's shake."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from neuroviz.core.notices import Notice, NoticeKind
from neuroviz.core.recording import CAMERA, Recording
from neuroviz.core.skeleton import OTHER_SIDE, SIDES, hand_names
from neuroviz.exams.hand import palm_length
from neuroviz.signals import series
from neuroviz.signals.geometry import distance
from neuroviz.signals.series import Span
from neuroviz.signals.summaries import median
from neuroviz.signals.tremor import WINDOW_S

TIPS = ("thumb_tip", "index_finger_tip", "middle_finger_tip", "ring_finger_tip", "pinky_tip")
PALM_POINTS = ("index_finger_mcp", "wrist")
MIN_TIP_SEEN_SHARE = 0.9  # of the frames with the palm; a fingertip that is missed more often would cut too many gaps
TRAVEL_CUTOFF_HZ = 1.0  # what is slower is the hand's voluntary movement
TRAVEL_SPEED_PALMS_PER_S = 1.5  # palm lengths a second, or 14 cm/s; a hand that is held out sways far less
MAX_STILL_TRAVEL_SHARE = 0.5  # of the time seen; a hand that travels for longer is not at rest or held out
MIN_ACTION_TRAVEL_SHARE = 0.1  # of the time seen; a hand that travels for less is not in action

_OTHER_KIND = NoticeKind(
    "tremor-of-other-kind",
    "doubtful",
    "The {side} hand {does} for most of the time, which does not fit {kind} tremor.",
    "Check the setting Kind of tremor, or trim to that part of the exam.",
)


@dataclass(frozen=True)
class Paths:
    """The paths of one hand's points, in palm lengths and at the sheet's times."""

    points: np.ndarray  # (points, samples, axes): the fingertips, the knuckle, the wrist, and the mean of them all
    tips: int  # how many of the first points stand for the fingertips
    camera: np.ndarray  # (samples, axes): what the camera's movement had added
    palm: float  # in the recording's unit
    travels: np.ndarray  # (samples,) marks what was left out as no part of this kind of tremor

    @property
    def wrist(self) -> np.ndarray:
        return self.points[-2]

    def covered(self, time: np.ndarray, window_times: np.ndarray) -> float:
        """The share of the time that lies in a window, apart from that in which the hand travels."""
        starts = np.searchsorted(window_times - WINDOW_S / 2, time, side="right")
        ends = np.searchsorted(window_times + WINDOW_S / 2, time)
        return float((starts > ends)[~self.travels].mean())


def extract_paths(filmed: Recording, steady: Recording, side: str, time: np.ndarray) -> Paths | None:
    """One hand's paths; None if it was not seen. `steady` is `filmed` without the camera's movement."""
    palm = median(palm_length(filmed, side)[0])
    if not palm > 0:
        return None
    with_palm = filmed.seen(*(f"{side}_{name}" for name in PALM_POINTS)).sum()
    tips = [name for name in TIPS if filmed.seen(f"{side}_{name}").sum() >= MIN_TIP_SEEN_SHARE * with_palm]

    def resampled(recording: Recording) -> np.ndarray:
        paths = [recording.point(f"{side}_{name}") / palm for name in (*tips, *PALM_POINTS)]
        return np.stack([series.resample(recording.time, path, time, degree=series.CUBIC) for path in paths])

    points = resampled(steady)
    middle = points.mean(axis=0)  # has less noise than any one point
    camera = resampled(filmed).mean(axis=0) - middle
    points = np.concatenate([points, middle[None]])
    return Paths(points, len(tips) or len(PALM_POINTS), camera, palm, travels=np.zeros(len(time), bool))


def select_kind(paths: Paths, kind: str, side: str, step: float) -> tuple[Paths, list[Notice]]:
    """Blanks voluntary travel for a rest or postural tremor. Warns if the hand's activity does not fit the kind."""
    speed = np.linalg.norm(series.derivative(series.low_pass(paths.wrist, step, TRAVEL_CUTOFF_HZ), step), axis=1)
    travels = speed > TRAVEL_SPEED_PALMS_PER_S
    share = travels.sum() / max(1, np.isfinite(speed).sum())
    if kind == "action" and share < MIN_ACTION_TRAVEL_SHARE:
        return paths, [_OTHER_KIND(side=side, does="stays in its place", kind="an action")]
    if kind not in ("rest", "posture"):
        return paths, []
    still = replace(paths, points=np.where(travels[:, None], np.nan, paths.points), travels=travels)
    if share > MAX_STILL_TRAVEL_SHARE:
        return still, [_OTHER_KIND(side=side, does="travels", kind="a rest" if kind == "rest" else "a postural")]
    return still, []


MAX_WRIST_PALMS_PER_S = 80  # palm lengths a second, or 7 m/s; a tremor of 30 cm at 5 Hz reaches 4.7
SUDDEN_STEP_RATIO = 6  # times the steps on both sides; a true movement gathers speed, even a wild one
MIN_JUMP_INTERVAL_S = 0.5  # s between two jumps; with less, the tracker has not found the hand again
MIN_JUMP_PALMS = 1.5  # less does not reach the other hand


def find_jumps(recording: Recording, side: str) -> list[Span]:
    """The spans in which the tracker put a hand's points on the other hand. Spans close together are merged."""
    time = recording.time
    spans: list[Span] = []
    for run in series.runs(_mark_jumped_frames(recording, side)):
        start = spans.pop()[0] if spans and time[run.start] - spans[-1][1] < MIN_JUMP_INTERVAL_S else time[run.start]
        spans.append((start, time[run.stop - 1]))
    return spans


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


def _mark_jumped_frames(recording: Recording, side: str) -> np.ndarray:
    jumped = np.zeros(len(recording.time), bool)
    seen = np.flatnonzero(recording.seen(f"{side}_wrist", f"{side}_index_finger_mcp"))
    palm = median(palm_length(recording, side)[0])
    if len(seen) < series.GLITCH_FRAMES or not palm > 0:
        return jumped
    wrist = recording.point(f"{side}_wrist")[seen] / palm
    steps = distance(wrist[1:], wrist[:-1])
    seconds = np.diff(recording.time[seen])
    padded = np.pad(steps, 1)
    is_sudden = (steps > SUDDEN_STEP_RATIO * np.maximum(padded[:-2], padded[2:])) & (seconds < series.MAX_BRIDGE_S)
    jumps = np.flatnonzero((steps > MIN_JUMP_PALMS) & (is_sudden | (steps > MAX_WRIST_PALMS_PER_S * seconds))) + 1
    if not len(jumps):
        return jumped
    home = np.median(wrist, axis=0)
    other = recording.point(f"{OTHER_SIDE[side]}_wrist") / palm
    other_home = np.array([median(axis) for axis in other.T])
    for start, stop in pairwise([0, *jumps, len(seen)]):
        place = np.median(wrist[start:stop], axis=0)
        is_brief = recording.time[seen[stop - 1]] - recording.time[seen[start]] < series.MAX_BRIDGE_S
        away = distance(place, home)
        jumped[seen[start:stop]] = away > MIN_JUMP_PALMS and (is_brief or distance(place, other_home) < away)
    return jumped


MIN_BACKGROUND_SHARE = 0.8  # of the frames; with the background followed in fewer, too much of a shake would stay in
RESIDUAL_SHAKE_SHARE = 1 / 3  # may remain, since a hand is nearer than the background and tracked less exactly
SHAKE_WOBBLE_PALMS = 0.02  # the network's points also wobble this much whenever the picture shifts


def without_camera_shake(recording: Recording) -> Recording | None:
    """The keypoints as a still camera would have seen them; None where its movement is not known."""
    rows = recording.extras.get(CAMERA)
    if rows is None:
        return None
    nearest = np.interp(recording.time, rows[:, 0], np.arange(len(rows))).round().astype(int)
    is_known = np.isfinite(rows).all(axis=1)
    if is_known[nearest].mean() < MIN_BACKGROUND_SHARE:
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
    return np.minimum(1, RESIDUAL_SHAKE_SHARE + SHAKE_WOBBLE_PALMS / sizes.clip(SHAKE_WOBBLE_PALMS))
