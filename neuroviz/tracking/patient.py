"""Picks the patient among the people of a recording, by a rule that suits the exam."""

import re

import numpy as np

from neuroviz.notices import LEGS_MINGLE, Notice, NoticeKind
from neuroviz.recording import Recording
from neuroviz.signals.series import frame_step
from neuroviz.signals.summaries import median
from neuroviz.skeleton import SIDES
from neuroviz.tracking import activity, company

NEARLY = 0.9  # of the longest time in view; patient and examiner are often both there throughout
CLOSE = {"present": 0.85, "travels": 0.6, "rises": 0.6, "recedes": 0.6}  # of the best score; from there, ask
FILMED_MORE = 2  # times as large, long and central in the picture as the one who does the exam
FULL_WALK = 3  # trunk lengths of travel, about 1.5 m; going further makes nobody likelier, or the fitter would win
ON_THE_SPOT = 0.1  # of a full walk: the worth of stepping without travel, as on a treadmill or to a camera that pans
MAX_ABSENCE_S = 0.5  # about a step; the path is bridged across a shorter one
LEAST_STEPPING = 0.2  # s; with that, travel decides where nobody is seen to step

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
    """The patient's number, and warnings where the choice deserves a look."""
    if len(people) == 1:
        return next(iter(people)), []
    seconds = {number: _seconds_seen(person, needs) for number, person in people.items()}
    candidates = {number: person for number, person in people.items() if seconds[number]} or people
    if (named := _named(candidates)) is not None:
        why = f"the file calls them '{people[named].notes['subject']}'"
        return named, [_SEVERAL(count=len(people), person=named, why=why), *of_company(people, named, rule)]
    if rule == "rises":
        risers = {number: person for number, person in candidates.items() if activity.stands_up(person)}
        candidates, rule = (risers, rule) if risers else (candidates, "travels")
    scores = _scores(candidates, rule, seconds)
    best, *others = sorted(scores, key=lambda number: -scores[number])
    warnings = [_SEVERAL(count=len(people), person=best, why=_REASONS[rule])]
    if rule != "present" and (helpers := company.companions(people, best)):
        warnings += [_ASSISTED(person=helpers[0]), *_mingling(people, best, helpers)]
    elif others and scores[others[0]] >= CLOSE[rule] * scores[best]:
        warnings.append(_UNSURE(person=best, other=others[0]))
    elif rule != "present" and (filmed := _filmed_more(candidates, best, seconds)):
        warnings.append(_UNSURE(person=best, other=filmed[0]))
    return best, warnings


def of_company(people: dict[int, Recording], number: int, rule: str) -> list[Notice]:
    """What is left to say of the others, once the patient is known for sure."""
    helpers = company.companions(people, number) if rule != "present" else []
    if not helpers:
        return []
    return [_ACCOMPANIED(person=helpers[0]), *_mingling(people, number, helpers)]


def _mingling(people: dict[int, Recording], number: int, helpers: list[int]) -> list[Notice]:
    """Only our own tracker is known to mix two people's legs; markers do not."""
    if people[number].world is None:
        return []
    spans = [(helper, span) for helper in helpers for span in company.mingled_legs(people[number], people[helper])]
    return [LEGS_MINGLE(person=helper, start=start, end=end, first=start, last=end) for helper, (start, end) in spans]


def _filmed_more(people: dict[int, Recording], chosen: int, seconds: dict[int, float]) -> list[int]:
    """Those at whom the camera seems aimed far more. A patient who freezes does less than someone who passes."""
    sizes = _sizes(people)
    shown = {number: sizes[number] * seconds[number] * _centrality(person) for number, person in people.items()}
    return [number for number in people if shown[number] > FILMED_MORE * shown[chosen]]


def _named(people: dict[int, Recording]) -> int | None:
    """The one whom a motion-capture file calls the patient, or the only one whom it does not call a helper."""
    names = {number: person.notes.get("subject", "") for number, person in people.items()}
    not_helpers = [number for number, name in names.items() if name and not _HELPER.search(name)]
    patients = [number for number in not_helpers if _PATIENT.search(names[number])] or not_helpers
    return patients[0] if len(patients) == 1 and len(people) > 1 else None


def _sizes(people: dict[int, Recording]) -> dict[int, float]:
    """A size tells how near the camera someone is only in a picture, and a lone hand has no trunk."""
    sizes = {number: median(activity.trunk_length(person)) for number, person in people.items()}
    if any(person.is_3d or np.isnan(sizes[number]) for number, person in people.items()):
        return dict.fromkeys(people, 1.0)
    return sizes


def _scores(people: dict[int, Recording], rule: str, seconds: dict[int, float]) -> dict[int, float]:
    sizes = _sizes(people)
    if rule == "present":
        tied = [number for number in people if seconds[number] >= NEARLY * max(seconds.values())]
        return {number: sizes[number] * _centrality(people[number]) for number in tied}
    if rule == "rises":
        return {number: sizes[number] * seconds[number] for number in people}
    if rule == "recedes" and not any(person.is_3d for person in people.values()):
        return {number: activity.recession(person) for number, person in people.items()}
    return {number: sizes[number] * _walking(person) for number, person in people.items()}


def _walking(person: Recording) -> float:
    """By its time and not its length: a patient who shuffles walks for longer than a nurse who passes."""
    score = 0.0
    for part in _appearances(person):
        way = np.clip(activity.travel(part) / FULL_WALK, 0, 1)
        score += (ON_THE_SPOT + way) * (LEAST_STEPPING + activity.seconds_stepping(part))
    return score


def _appearances(person: Recording) -> list[Recording]:
    """The recording, cut at long absences: a way that nobody saw is no walk, and may join two people's tracks."""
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
