"""Picks the patient among the people of a recording, by a rule that suits the exam."""

import numpy as np

from neuroviz.notices import Notice, NoticeKind
from neuroviz.recording import Recording
from neuroviz.signals.box import height_reduction, person_box
from neuroviz.signals.geometry import distance
from neuroviz.signals.series import running_median
from neuroviz.signals.summaries import median
from neuroviz.skeleton import SIDES

NEARLY = 0.9  # a share of the best score, from which another person is as likely the patient
_TRUNK_PER_LEG = 0.6  # shoulder to hip over hip to ankle, after Drillis and Contini
_PATH_SECONDS = 0.5  # of smoothing: about a step, whose sway is no travel
_SIZE_SECONDS = 1.5  # of smoothing: over a stride, since bending changes the trunk's size too
_RISE_WEIGHT = 0.5  # movement up and down the picture is mostly rising from a chair, which is less than a walk
_TRUNKS_FROM_CAMERA = 6  # a usual distance; it turns a change in size into a way in depth
_SEVERAL = NoticeKind(
    "several-people",
    "note",
    "There are {count} people in the recording. Person {person} was measured, as {why}.",
    "If that is not the patient, choose another person.",
)
_ASSISTED = NoticeKind(
    "assisted-walk",
    "doubtful",
    "This may be an assisted walk: person {person} goes almost as far. Support changes the gait, and the helper may "
    "have been taken for the patient.",
    "Check who was measured.",
)
_REASONS = {
    "present": "the one seen longest and nearest the middle",
    "travels": "the one who travels furthest",
    "recedes": "the one who walks furthest away",
}


def choose(people: dict[int, Recording], rule: str, needs: tuple[str, ...]) -> tuple[int, list[Notice]]:
    """The patient's number, and warnings where the choice deserves a look."""
    if len(people) == 1:
        return next(iter(people)), []
    presence = {number: _presence(person, needs) for number, person in people.items()}
    if rule == "present":
        # Patient and examiner are often both there throughout; the camera is aimed at the patient.
        tied = [number for number in people if presence[number] >= NEARLY * max(presence.values())]
        scores = {number: -_off_centre(people[number]) for number in tied}
    else:
        score = _travel if rule == "travels" else _recession
        scores = {number: score(person) if presence[number] else -np.inf for number, person in people.items()}
    best, *others = sorted(scores, key=lambda number: -scores[number])
    warnings = [_SEVERAL(count=len(people), person=best, why=_REASONS[rule])]
    if rule != "present" and scores[others[0]] >= NEARLY * scores[best] > 0:
        warnings.append(_ASSISTED(person=others[0]))
    return best, warnings


def _presence(person: Recording, needs: tuple[str, ...]) -> int:
    return int(np.logical_or(*(person.seen(*(f"{side}_{name}" for name in needs)) for side in SIDES)).sum())


def _off_centre(person: Recording) -> float:
    if person.image_size is None:
        return 0.0
    return abs(median(person.points[:, :, 0].ravel()) - person.image_size[0] / 2)


def _travel(person: Recording) -> float:
    """The range of the hips in trunk lengths: across the picture, in depth as their size shows it, and from a chair."""
    hips = person.middle("hip")
    trunk = distance(hips, person.middle("shoulder"))
    if not median(trunk) > 0:
        trunk = _TRUNK_PER_LEG * distance(hips, person.middle("ankle"))
    if not median(trunk) > 0:
        return 0.0
    ranges = [np.ptp(running_median(person.time, axis, _PATH_SECONDS)) / median(trunk) for axis in hips.T]
    if not person.is_3d:
        size = running_median(person.time, np.where(trunk > 0, trunk, np.nan), _SIZE_SECONDS)
        ranges = [ranges[0], _RISE_WEIGHT * ranges[1], _TRUNKS_FROM_CAMERA * np.log(size.max() / size.min())]
    return float(np.linalg.norm(ranges))


def _recession(person: Recording) -> float:
    if person.is_3d:
        return _travel(person)
    return float(np.fmax.reduce(height_reduction(person.time, person_box(person.time, person.point)), initial=0))
