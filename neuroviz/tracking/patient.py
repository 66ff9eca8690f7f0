"""Picks the patient among the people of a recording, by a rule that suits the exam."""

import numpy as np

from neuroviz.recording import Recording
from neuroviz.signals.summaries import median
from neuroviz.skeleton import SIDES


def choose(people: list[Recording], rule: str, needs: tuple[str, ...]) -> tuple[int, str]:
    """The patient's place in the list, and a warning where the choice deserves a look."""
    if len(people) == 1:
        return 0, ""
    presence = np.array([_presence(person, needs) for person in people])
    # Patient and examiner are often both there throughout; the camera is aimed at the patient.
    tied = np.flatnonzero(presence >= 0.9 * presence.max())
    index = int(min(tied, key=lambda place: _off_centre(people[place])))
    return index, (
        f"There are {len(people)} people in the recording. Person {index + 1} was measured, as the one seen longest "
        "and nearest the middle. If that is not the patient, choose another person."
    )


def _presence(person: Recording, needs: tuple[str, ...]) -> int:
    return int(np.logical_or(*(person.seen(*(f"{side}_{name}" for name in needs)) for side in SIDES)).sum())


def _off_centre(person: Recording) -> float:
    if person.image_size is None:
        return 0.0
    return abs(median(person.points[:, :, 0].ravel()) - person.image_size[0] / 2)
