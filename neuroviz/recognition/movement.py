"""Describes the movement in a recording, a few seconds at a time. The suggested exam and the check of one share it."""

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
    FISTS,
    MEETING,
    RECEDING,
    RISING,
    ROLLING,
    STAMPING,
    TAPPING,
    TOE_TAPPING,
    TREMOR,
    TURNING,
    WALKING,
    arm_verdicts,
    hand_verdicts,
    leg_verdicts,
    usual_palm,
    walk_verdicts,
)
from neuroviz.recognition.windows import MIN_SECONDS, Clock, Verdict
from neuroviz.signals.geometry import distance
from neuroviz.signals.summaries import median

WALKS = frozenset({WALKING, RECEDING, RISING, "regional-gait"})
OF_HANDS = frozenset({TAPPING, FISTS, TURNING, TREMOR})
OF_LEGS = frozenset({STAMPING, TOE_TAPPING})
KNOWN = WALKS | OF_HANDS | OF_LEGS | {MEETING, ROLLING}

SURE_WINDOWS = 2  # that show an exam; one alone may be a lead-in, or a hand that is put down
MIN_FPS = 5  # frames a second; fewer do not show even a slow exam's cycles
MAX_GAP_S = 1.0  # s; stays a gap, and leaves a window enough to judge
MIN_CONFIDENCE = 0.5  # of a joint, in its best-seen side; a pose network invents the limbs that it cannot see
MIN_SHANK_PALMS = 1.5  # palm lengths, of a true 4.7; a smaller body is one that the network saw in a hand's close-up
_JOINTS = ("shoulder", "elbow", "wrist", "hip", "knee", "ankle", "foot_index")


def describe(recording: Recording, sides: Sequence[str] = SIDES) -> list[Verdict]:
    """What each window of a recording shows, in real seconds. A hand or a leg counts only if it is of these sides."""
    present = np.isfinite(recording.points[:, :, 0]).any(axis=1)
    if recording.fps < MIN_FPS or present.sum() < MIN_SECONDS * recording.fps:
        return []
    recording = _while_present(recording, present)
    with np.errstate(all="ignore"):  # a length of 0 makes a signal that is not seen
        clock = Clock(recording.time)
        body = _body(recording)
        hands = _either_side([hand_verdicts(recording, side, clock) for side in sides])
        legs = _either_side([leg_verdicts(body, side, clock) for side in sides])
        return list(map(_together, walk_verdicts(body, clock), arm_verdicts(body, clock), hands, legs))


def family(exam: str) -> frozenset[str]:
    """The exams that do not contradict this one: a walk can be measured in several ways."""
    return WALKS if exam in WALKS else frozenset({exam})


def showing(exam: str, verdicts: Sequence[Verdict]) -> int:
    """How many windows clearly show this exam, and no other but a tremor beside it."""
    own = family(exam)
    return sum(bool(verdict.clear & own) and verdict.clear <= own | {TREMOR} for verdict in verdicts)


def likeliest(verdicts: Sequence[Verdict]) -> str:
    """The exam that is clear most often, of windows in which at least one is."""
    counts = Counter(exam for verdict in verdicts for exam in sorted(verdict.clear))
    # A hand may shake before or beside any exam, and a walk is part of the exam that starts from a chair.
    best = max(counts, key=lambda exam: (exam != TREMOR, counts[exam]))
    return RISING if best in WALKS and RISING in counts else best


def _while_present(recording: Recording, present: np.ndarray) -> Recording:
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


def _body(recording: Recording) -> Recording:
    """The joints that were really seen, upright. A far limb that the near one hides is still placed well."""
    points: dict[str, np.ndarray] = {}
    for joint in _JOINTS:
        names = both_sides(joint)
        columns = [recording.names.index(name) for name in names if name in recording.names]
        is_seen = recording.confidence[:, columns].max(axis=1, initial=0) >= MIN_CONFIDENCE
        points |= {name: np.where(is_seen[:, None], recording.point(name), np.nan) for name in names}
    body = Recording.from_points(recording.time, points, units=recording.units)
    unseen = replace(body, points=np.full_like(body.points, np.nan))
    shank = median(distance(body.middle("knee"), body.middle("ankle")))
    if any(shank < MIN_SHANK_PALMS * usual_palm(recording, side) for side in SIDES):
        return unseen
    try:
        return upright(body)
    except InputError:  # without a vertical, no rule for the body holds
        return unseen


def _either_side(sides: list[list[Verdict]]) -> list[Verdict]:
    """While one limb clearly does an exam, the other rests or does the same: only its tremor is news."""
    merged = []
    for verdicts in zip(*sides, strict=True):
        if any(verdict.clear - {TREMOR} for verdict in verdicts):
            verdicts = tuple(verdict if verdict.clear - {TREMOR} else verdict.only(TREMOR) for verdict in verdicts)
        merged.append(reduce(or_, verdicts))
    return merged


def _together(walk: Verdict, arms: Verdict, hands: Verdict, legs: Verdict) -> Verdict:
    """A walk moves every limb, and the arms move the hands, so the larger movement explains the smaller away."""
    despite = Verdict(possible=hands.clear - {TREMOR})
    if walk.clear:
        return walk | despite
    if arms.clear:
        return arms | despite
    return walk | arms | hands | legs


# --- Checks that the movement in a recording is the exam's own.

OUTWEIGHS = 2  # times as many windows as could be the exam's own must clearly be another's
MIN_SHARE = 0.3  # of all windows; less may be a lead-in before a patient who can hardly move

_OTHER_EXAM = NoticeKind(
    "other-exam",
    "doubtful",
    "The movement looks like another exam: {other}. It was measured as {chosen}, so the numbers may mean nothing.",
    "Check the video, and choose the exam that it shows.",
)


def check_is_this_exam(
    recording: Recording, exam: str, sides: Sequence[str], others: Iterable[Recording] = ()
) -> list[Notice]:
    """A notice where the movement is clearly another exam's. Being small, slow or absent is never evidence of that."""
    if exam not in KNOWN:
        return []
    own = family(exam)
    verdicts = describe(recording, sides)
    if exam in WALKS and not any(verdict.possible & own for verdict in verdicts):
        # The patient was picked as the one who travels. Where nobody does, it may be any of the `others`.
        verdicts += [verdict for other in others for verdict in describe(other)]
    # A tremor is no proof that it was the exam: a patient's hand shakes between and beside the others too.
    if exam != TREMOR and showing(exam, verdicts) >= SURE_WINDOWS:
        return []
    against = [verdict for verdict in verdicts if verdict.clear and not verdict.possible & own]
    if exam not in OF_HANDS:  # a hand may shake during any other exam
        against = [verdict for verdict in against if verdict.clear != {TREMOR}]
    in_favour = sum(bool(verdict.possible & own) for verdict in verdicts)
    enough = max(min(SURE_WINDOWS, len(verdicts)), MIN_SHARE * len(verdicts), OUTWEIGHS * in_favour)
    if not against or len(against) < enough:
        return []
    other = likeliest(against)
    return [_OTHER_EXAM(other=get_exam(other).title.lower(), chosen=get_exam(exam).title.lower())]
