"""Picks the patient among the people of a recording, by a rule that suits the exam. `choose` does the work."""

import re

import numpy as np
import pandas as pd

from neuroviz.core.notices import LEGS_MINGLE, Notice, NoticeKind
from neuroviz.core.recording import Recording
from neuroviz.core.skeleton import SIDES, both_sides
from neuroviz.signals.geometry import (
    SEATED_SHANKS,
    STANDING_SHANKS,
    distance,
    height_reduction,
    hips_over_knees,
    person_box,
)
from neuroviz.signals.series import frame_step, running_median, runs
from neuroviz.signals.summaries import median

TIED_TIME_SHARE = 0.9  # of the longest time in view; patient and examiner are often both there throughout
# of the best score, by rule; a runner-up with as much makes the choice doubtful
RIVAL_SCORE_SHARE = {"present": 0.85, "travels": 0.6, "rises": 0.6, "recedes": 0.6}
MAX_PROMINENCE_RATIO = 2  # of another's size x time x centrality to the chosen person's; more is doubtful
FULL_WALK_TRUNKS = 3  # about 1.5 m; going further earns no more, or the fitter person would win
STEPPING_IN_PLACE_WEIGHT = 0.1  # against a full walk; as on a treadmill, or with a camera that pans
MAX_ABSENCE_S = 0.5  # about a step; the path is bridged across a shorter one
MIN_STEPPING_S = 0.2  # added to everyone's, so that travel decides where nobody is seen to step

_PATIENT = re.compile(r"patient|participant", re.IGNORECASE)
_HELPER = re.compile(r"assist|helper|therap|physio|examiner|carer|nurse", re.IGNORECASE)
_SEVERAL = NoticeKind(
    "several-people",
    "note",
    "There are {count} people in the recording. Person {person} was measured, as {why}.",
    "If that is not the patient, choose another person.",
)
_UNSURE = NoticeKind(
    "patient-unsure",
    "doubtful",
    "It is not clear who the patient is: person {person} was measured, but person {other} is almost as likely.",
    "Look at both, and choose the patient.",
)
_ASSISTED = NoticeKind(
    "assisted-walk",
    "doubtful",
    "This may be an assisted walk: person {person} goes almost as far. Support changes the gait, and the helper may "
    "have been taken for the patient.",
    "Check who was measured, and choose the patient.",
)
_ACCOMPANIED = NoticeKind(
    "accompanied-walk",
    "note",
    "Person {person} walks with the patient. If this is an assisted walk, support changes it.",
)
_REASONS = {
    "present": "the one seen longest, and nearest the camera and the middle",
    "travels": "the one who walks longest and nearest the camera",
    "rises": "the one who stands up, and is seen longest and nearest the camera",
    "recedes": "the one who walks away",
}


def choose(people: dict[int, Recording], rule: str, needs: tuple[str, ...]) -> tuple[int, list[Notice]]:
    """The patient's number, with notices that say why and whether the choice is doubtful."""
    if len(people) == 1:
        return next(iter(people)), []
    seconds = {number: _seconds_seen(person, needs) for number, person in people.items()}
    candidates = {number: person for number, person in people.items() if seconds[number]} or people
    if (named := _named_patient(candidates)) is not None:
        why = f"the file calls them '{people[named].notes['subject']}'"
        return named, [_SEVERAL(count=len(people), person=named, why=why), *companion_notices(people, named, rule)]
    if rule == "rises":
        risers = {number: person for number, person in candidates.items() if _stands_up(person)}
        candidates, rule = (risers, rule) if risers else (candidates, "travels")
    scores = _scores(candidates, rule, seconds)
    best, *others = sorted(scores, key=lambda number: -scores[number])
    warnings = [_SEVERAL(count=len(people), person=best, why=_REASONS[rule])]
    if rule != "present" and (helpers := _find_companions(people, best)):
        warnings += [_ASSISTED(person=helpers[0]), *_overlap_notices(people, best, helpers)]
    elif others and scores[others[0]] >= RIVAL_SCORE_SHARE[rule] * scores[best]:
        warnings.append(_UNSURE(person=best, other=others[0]))
    elif rule != "present" and (filmed := _more_prominent(candidates, best, seconds)):
        warnings.append(_UNSURE(person=best, other=filmed[0]))
    return best, warnings


def companion_notices(people: dict[int, Recording], number: int, rule: str) -> list[Notice]:
    """Notices about anyone who walks with the patient, for when it is certain who the patient is."""
    helpers = _find_companions(people, number) if rule != "present" else []
    if not helpers:
        return []
    return [_ACCOMPANIED(person=helpers[0]), *_overlap_notices(people, number, helpers)]


def _overlap_notices(people: dict[int, Recording], number: int, helpers: list[int]) -> list[Notice]:
    """Only our own tracker is known to mix two people's legs; markers do not."""
    if people[number].world is None:
        return []
    spans = [(helper, span) for helper in helpers for span in _leg_overlaps(people[number], people[helper])]
    return [LEGS_MINGLE(person=helper, start=start, end=end, first=start, last=end) for helper, (start, end) in spans]


def _more_prominent(people: dict[int, Recording], chosen: int, seconds: dict[int, float]) -> list[int]:
    """Those at whom the camera seems aimed far more. A patient who freezes does less than someone who passes."""
    sizes = _sizes(people)
    shown = {number: sizes[number] * seconds[number] * _centrality(person) for number, person in people.items()}
    return [number for number in people if shown[number] > MAX_PROMINENCE_RATIO * shown[chosen]]


def _named_patient(people: dict[int, Recording]) -> int | None:
    """The one whom a motion-capture file calls the patient, or the only one whom it does not call a helper."""
    names = {number: person.notes.get("subject", "") for number, person in people.items()}
    not_helpers = [number for number, name in names.items() if name and not _HELPER.search(name)]
    patients = [number for number in not_helpers if _PATIENT.search(names[number])] or not_helpers
    return patients[0] if len(patients) == 1 and len(people) > 1 else None


def _sizes(people: dict[int, Recording]) -> dict[int, float]:
    """Each person's trunk length, as a sign of nearness to the camera. All are 1 in 3D, or if someone has no trunk."""
    sizes = {number: median(_trunk_length(person)) for number, person in people.items()}
    if any(person.is_3d or np.isnan(sizes[number]) for number, person in people.items()):
        return dict.fromkeys(people, 1.0)
    return sizes


def _scores(people: dict[int, Recording], rule: str, seconds: dict[int, float]) -> dict[int, float]:
    sizes = _sizes(people)
    if rule == "present":
        tied = [number for number in people if seconds[number] >= TIED_TIME_SHARE * max(seconds.values())]
        return {number: sizes[number] * _centrality(people[number]) for number in tied}
    if rule == "rises":
        return {number: sizes[number] * seconds[number] for number in people}
    if rule == "recedes" and not any(person.is_3d for person in people.values()):
        return {number: _recession(person) for number, person in people.items()}
    return {number: sizes[number] * _walking_score(person) for number, person in people.items()}


def _walking_score(person: Recording) -> float:
    """Rewards time spent walking over distance: a patient who shuffles walks for longer than a nurse who passes."""
    score = 0.0
    for part in _appearances(person):
        way = np.clip(_travel(part) / FULL_WALK_TRUNKS, 0, 1)
        score += (STEPPING_IN_PLACE_WEIGHT + way) * (MIN_STEPPING_S + _seconds_stepping(part))
    return score


def _appearances(person: Recording) -> list[Recording]:
    """The recording, cut at long absences: an unseen move is no walk, and may join two people's tracks."""
    seen = person.time[person.seen("left_hip", "right_hip")]
    parts = np.split(seen, np.flatnonzero(np.diff(seen) > MAX_ABSENCE_S) + 1)
    lasting = [part for part in parts if len(part) and part[-1] - part[0] > MAX_ABSENCE_S]
    return [person.trimmed(part[0], part[-1]) for part in lasting] if len(parts) > 1 and lasting else [person]


def _seconds_seen(person: Recording, needs: tuple[str, ...]) -> float:
    seen = np.logical_or(*(person.seen(*(f"{side}_{name}" for name in needs)) for side in SIDES))
    return seen.sum() * frame_step(person.time)


def _centrality(person: Recording) -> float:
    """1 in the middle of the picture, at which the camera is aimed, and 0 at its edge."""
    if person.image_size is None:
        return 1.0
    middle = person.image_size[0] / 2
    return max(0.0, 1 - abs(median(person.points[:, :, 0].ravel()) - middle) / middle)


# --- Companions: who walks with the patient, and when their legs overlap in the picture.

MAX_COMPANION_DISTANCE_TRUNKS = 2.5  # between the hips, about 1.2 m; a helper stays near enough to catch
MAX_SIZE_RATIO = 1.5  # beyond it, the other is much nearer the camera or much further
MIN_SHARED_DISTANCE_TRUNKS = 0.7  # walked while so near: a short step, or a few of a shuffle
MAX_SPEED_RATIO = 1.7  # beyond it, one overtakes the other
MIN_TOGETHER_S = 0.8  # less is passing by
ANKLE_RANGE_PERCENTILES = (5, 95)  # steadier than the extremes


def _find_companions(people: dict[int, Recording], number: int) -> list[int]:
    """Those who walk some distance close beside this person."""
    return [other for other in people if other != number and _go_together(people[number], people[other])]


def _go_together(one: Recording, other: Recording) -> bool:
    trunk = _trunk_length(one)
    if not np.array_equal(one.time, other.time):
        return False
    apart = np.linalg.norm(other.middle("hip") - one.middle("hip"), axis=1) / trunk
    sizes = np.abs(np.log(_trunk_length(other) / trunk))
    near = (apart < MAX_COMPANION_DISTANCE_TRUNKS) & (sizes < np.log(MAX_SIZE_RATIO))
    if near.sum() * frame_step(one.time) < MIN_TOGETHER_S:
        return False
    paths = [_hip_path(person, near) for person in (one, other)]
    own, others = (way - way.mean(axis=0) for way in paths)
    if np.linalg.norm(np.ptp(own, axis=0)) < MIN_SHARED_DISTANCE_TRUNKS:
        return False
    # How far the other goes along for each length that the one does: 0 standing, and under 0 coming the other way.
    follows = (own * others).sum() / (own**2).sum()
    return bool(1 / MAX_SPEED_RATIO < follows < MAX_SPEED_RATIO)


def _hip_path(person: Recording, frames: np.ndarray) -> np.ndarray:
    """The hips' path in these frames, in trunk lengths; in a picture, across it and in depth."""
    trunk = _trunk_length(person)
    path = np.column_stack([running_median(person.time, axis, PATH_SMOOTHING_S) for axis in person.middle("hip").T])
    path = path / median(trunk)
    if not person.is_3d:
        path[:, 1] = CAMERA_DISTANCE_TRUNKS * np.log(running_median(person.time, trunk, SIZE_SMOOTHING_S))
    return path[frames]


def _leg_overlaps(one: Recording, other: Recording) -> list[tuple[float, float]]:
    """The start and end times of the periods in which the two people's legs overlap in the picture."""
    own_low, own_high = _ankle_range(one)
    low, high = _ankle_range(other)
    apart = (other.middle("hip") - one.middle("hip"))[:, 0] / _trunk_length(one)
    if not np.isfinite(apart + own_low + low).any():
        return []
    # Where the companion is not seen, they are taken to stay as they were: they may be hidden right behind.
    apart = running_median(one.time, apart, SIZE_SMOOTHING_S)
    overlap = (apart + low < own_high) & (apart + high > own_low)
    return [(float(one.time[run.start]), float(one.time[run.stop - 1])) for run in runs(overlap)]


def _ankle_range(person: Recording) -> tuple[float, float]:
    """How far to the picture's left and right of the hips the ankles go, in trunk lengths."""
    hips = person.middle("hip")[:, 0]
    feet = np.concatenate([(person.point(name)[:, 0] - hips) / _trunk_length(person) for name in both_sides("ankle")])
    if not np.isfinite(feet).any():
        return np.nan, np.nan
    low, high = np.nanpercentile(feet, ANKLE_RANGE_PERCENTILES)
    return low, high


# --- Rough measures of what a person does: enough to tell the patient from bystanders.

TRUNK_PER_LEG = 0.6  # shoulder to hip over hip to ankle, after Drillis and Contini
PATH_SMOOTHING_S = 0.5  # about a step, whose sway is no travel
SIZE_SMOOTHING_S = 1.5  # over a stride, since bending changes the trunk's size too
RISE_WEIGHT = 0.5  # movement up and down the picture is mostly rising from a chair, which is less than a walk
CAMERA_DISTANCE_TRUNKS = 6  # a usual one; it turns a change in size into a distance in depth
JITTER_SMOOTHING_S = 0.1  # shorter than any step
MIN_STEPPING_SD_TRUNKS = 0.04  # of the feet's separation; steps of 5 cm give 0.07
CREEPING_TRUNKS_PER_S = (0.1, 1.0)  # 5 to 50 cm/s: more than swaying, and less than a usual pan


def _trunk_length(person: Recording) -> np.ndarray:
    """From hips to shoulders in each frame; estimated from the legs if the shoulders are never seen."""
    hips = person.middle("hip")
    trunk = distance(hips, person.middle("shoulder"))
    if not median(trunk) > 0:
        trunk = TRUNK_PER_LEG * distance(hips, person.middle("ankle"))
    return np.where(trunk > 0, trunk, np.nan)


def _travel(person: Recording) -> float:
    """The range of the hips in trunk lengths: across the picture, in depth as their size shows it, and from a chair."""
    trunk = _trunk_length(person)
    if not median(trunk) > 0:
        return 0.0
    path = person.middle("hip").T
    ranges = [np.ptp(running_median(person.time, axis, PATH_SMOOTHING_S)) / median(trunk) for axis in path]
    if not person.is_3d:
        size = running_median(person.time, trunk, SIZE_SMOOTHING_S)
        ranges = [ranges[0], RISE_WEIGHT * ranges[1], CAMERA_DISTANCE_TRUNKS * np.log(size.max() / size.min())]
    return float(np.linalg.norm(ranges))


def _recession(person: Recording) -> float:
    """The share of its first height that the person's box loses."""
    return float(np.fmax.reduce(height_reduction(person.time, person_box(person.time, person.point)), initial=0))


def _seconds_stepping(person: Recording) -> float:
    """The time for which the feet move against each other, which panning does not affect, or the hips creep on."""
    step = frame_step(person.time)
    apart = (person.point("left_ankle") - person.point("right_ankle")) / median(_trunk_length(person))
    smooth = pd.DataFrame(apart).rolling(max(1, round(JITTER_SMOOTHING_S / step)), center=True).mean()
    frames = max(2, round(SIZE_SMOOTHING_S / step))
    spread = np.sqrt(smooth.rolling(frames, center=True, min_periods=frames // 2).var().sum(axis=1))
    is_stepping = (spread > MIN_STEPPING_SD_TRUNKS).to_numpy() | _creeps(person)
    return float((is_stepping & np.isfinite(apart[:, 0])).sum() * step)


def _creeps(person: Recording) -> np.ndarray:
    """Marks the frames in which the hips move slowly on, as in steps too short for the picture to show."""
    across = running_median(person.time, person.middle("hip")[:, 0], SIZE_SMOOTHING_S) / median(_trunk_length(person))
    speed = np.abs(np.gradient(across, person.time))
    return (speed > CREEPING_TRUNKS_PER_S[0]) & (speed < CREEPING_TRUNKS_PER_S[1])


def _stands_up(person: Recording) -> bool:
    """Whether the person is seen seated, and upright later."""
    seat = running_median(person.time, hips_over_knees(person.time, person.point), PATH_SMOOTHING_S)
    was_seated = np.logical_or.accumulate(seat < SEATED_SHANKS)
    return bool((was_seated & (seat > STANDING_SHANKS)).any())
