"""Classifies a recording's movement window by window, to suggest an exam or to check the chosen one."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import reduce
from operator import or_

import numpy as np

from neuroviz.core.errors import InputError
from neuroviz.core.notices import Notice, NoticeKind
from neuroviz.core.recording import Recording
from neuroviz.core.skeleton import SIDES, both_sides
from neuroviz.exams import get_exam
from neuroviz.exams.axes import upright
from neuroviz.recognition._limbs import (
    ATAXIA_GAIT,
    FINGER_TAPPING,
    FINGER_TO_FINGER,
    FOREARM_ROLL,
    GAIT,
    HAND_MOVEMENTS,
    LEG_AGILITY,
    PRONATION,
    TOE_TAPPING,
    TREMOR,
    UP_AND_GO,
    classify_arms,
    classify_hand,
    classify_leg,
    classify_walk,
    palm_length,
)
from neuroviz.recognition.windows import MIN_SEEN_S, Candidates, WindowGrid
from neuroviz.signals.geometry import distance
from neuroviz.signals.summaries import median

WALK_EXAMS = frozenset({GAIT, ATAXIA_GAIT, UP_AND_GO, "regional-gait"})
HAND_EXAMS = frozenset({FINGER_TAPPING, HAND_MOVEMENTS, PRONATION, TREMOR})
LEG_EXAMS = frozenset({LEG_AGILITY, TOE_TAPPING})
RECOGNISABLE = WALK_EXAMS | HAND_EXAMS | LEG_EXAMS | {FINGER_TO_FINGER, FOREARM_ROLL}

MIN_CLEAR_WINDOWS = 2  # that show an exam; one alone may be a lead-in, or a hand that is put down
MIN_FPS = 5  # a lower rate does not show even a slow exam's cycles
MAX_GAP_S = 1.0  # longer gaps are cut to this: still a gap, but it leaves enough of a window to classify
MIN_CONFIDENCE = 0.5  # of a joint, in its best-seen side; a pose network invents the limbs that it cannot see
MIN_SHANK_PALMS = 1.5  # a true shank is 4.7; a body this small is one that the network invented in a hand's close-up
_JOINTS = ("shoulder", "elbow", "wrist", "hip", "knee", "ankle", "foot_index")


def classify_windows(recording: Recording, sides: Sequence[str] = SIDES) -> list[Candidates]:
    """What each window of a recording shows, in real seconds. A hand or a leg counts only if it is of these sides."""
    present = np.isfinite(recording.points[:, :, 0]).any(axis=1)
    if recording.fps < MIN_FPS or present.sum() < MIN_SEEN_S * recording.fps:
        return []
    recording = _without_absences(recording, present)
    with np.errstate(all="ignore"):  # dividing by a length of 0 gives a signal that counts as not seen
        grid = WindowGrid(recording.time)
        body = _upright_body(recording)
        hands = _merge_sides([classify_hand(recording, side, grid) for side in sides])
        legs = _merge_sides([classify_leg(body, side, grid) for side in sides])
        return list(map(_merge_limbs, classify_walk(body, grid), classify_arms(body, grid), hands, legs))


MIN_OTHER_EXAM_RATIO = 2  # of the windows that clearly show another exam to those that could show this one
MIN_OTHER_EXAM_SHARE = 0.3  # of all windows; less may be a lead-in before a patient who can hardly move

_OTHER_EXAM = NoticeKind(
    "other-exam",
    "doubtful",
    "The movement looks like another exam: {other}. It was measured as {chosen}, so the numbers may mean nothing.",
    "Check the video, and choose the exam that it shows.",
)


def check_exam(recording: Recording, exam: str, sides: Sequence[str], others: Iterable[Recording] = ()) -> list[Notice]:
    """A notice where the movement is clearly another exam's. Being small, slow or absent is never evidence of that."""
    if exam not in RECOGNISABLE:
        return []
    own = compatible_exams(exam)
    windows = classify_windows(recording, sides)
    if exam in WALK_EXAMS and not any(window.possible & own for window in windows):
        # The patient was picked as the one who travels. Where nobody does, it may be any of the `others`.
        windows += [window for other in others for window in classify_windows(other)]
    # A tremor is no proof that it was the exam: a patient's hand shakes between and beside the others too.
    if exam != TREMOR and count_clear(exam, windows) >= MIN_CLEAR_WINDOWS:
        return []
    against = [window for window in windows if window.clear and not window.possible & own]
    if exam not in HAND_EXAMS:  # a hand may shake during any other exam
        against = [window for window in against if window.clear != {TREMOR}]
    in_favour = sum(bool(window.possible & own) for window in windows)
    enough = max(
        min(MIN_CLEAR_WINDOWS, len(windows)), MIN_OTHER_EXAM_SHARE * len(windows), MIN_OTHER_EXAM_RATIO * in_favour
    )
    if not against or len(against) < enough:
        return []
    other = likeliest_exam(against)
    return [_OTHER_EXAM(other=get_exam(other).title.lower(), chosen=get_exam(exam).title.lower())]


def compatible_exams(exam: str) -> frozenset[str]:
    """The exams that do not contradict this one: a walk can be measured in several ways."""
    return WALK_EXAMS if exam in WALK_EXAMS else frozenset({exam})


def count_clear(exam: str, windows: Sequence[Candidates]) -> int:
    """How many windows clearly show this exam, and no other but a tremor beside it."""
    own = compatible_exams(exam)
    return sum(bool(window.clear & own) and window.clear <= own | {TREMOR} for window in windows)


def likeliest_exam(windows: Sequence[Candidates]) -> str:
    """The exam that is clear in the most windows. At least one window must have a clear exam."""
    counts = Counter(exam for window in windows for exam in sorted(window.clear))
    # A hand may shake before or beside any exam, and a walk is part of the exam that starts from a chair.
    best = max(counts, key=lambda exam: (exam != TREMOR, counts[exam]))
    return UP_AND_GO if best in WALK_EXAMS and UP_AND_GO in counts else best


def _without_absences(recording: Recording, present: np.ndarray) -> Recording:
    """Without the frames in which nobody is seen, and with long gaps cut short: they are no evidence either way."""
    time = recording.time[present]
    steps = np.diff(time, prepend=time[0]).clip(max=MAX_GAP_S)
    return Recording(
        np.cumsum(steps),
        recording.names,
        recording.points[present],
        recording.confidence[present],
        recording.units,
        image_size=recording.image_size,
    )


def _upright_body(recording: Recording) -> Recording:
    """The confidently tracked joints, rotated upright. A joint counts if either side of it is confident."""
    points: dict[str, np.ndarray] = {}
    for joint in _JOINTS:
        names = both_sides(joint)
        columns = [recording.names.index(name) for name in names if name in recording.names]
        is_seen = recording.confidence[:, columns].max(axis=1, initial=0) >= MIN_CONFIDENCE
        points |= {name: np.where(is_seen[:, None], recording.point(name), np.nan) for name in names}
    body = Recording.from_points(recording.time, points, units=recording.units)
    unseen = replace(body, points=np.full_like(body.points, np.nan))
    shank = median(distance(body.middle("knee"), body.middle("ankle")))
    if any(shank < MIN_SHANK_PALMS * palm_length(recording, side) for side in SIDES):
        return unseen
    try:
        return upright(body)
    except InputError:  # without a vertical, no rule for the body holds
        return unseen


def _merge_sides(sides: list[list[Candidates]]) -> list[Candidates]:
    """While one side clearly does an exam, only a tremor is taken from the other side."""
    merged = []
    for windows in zip(*sides, strict=True):
        if any(window.clear - {TREMOR} for window in windows):
            windows = tuple(window if window.clear - {TREMOR} else window.only(TREMOR) for window in windows)
        merged.append(reduce(or_, windows))
    return merged


def _merge_limbs(walk: Candidates, arms: Candidates, hands: Candidates, legs: Candidates) -> Candidates:
    """The largest movement wins, since a walk moves every limb, and the arms move the hands."""
    hand_exams = Candidates(possible=hands.clear - {TREMOR})
    if walk.clear:
        return walk | hand_exams
    if arms.clear:
        return arms | hand_exams
    return walk | arms | hands | legs
