"""Judges one picture before a take: whether the hand or body is in view, large enough and bright enough."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from neuroviz.core.recording import MIN_LIGHT, MIN_PALM_PX
from neuroviz.core.skeleton import BODY, HAND, both_sides
from neuroviz.io.video.frame import Frame
from neuroviz.tracking._bodies import BODY_LANDMARKS, Bodies
from neuroviz.tracking._hands import HANDS_PER_PERSON, Hands, light_and_blur
from neuroviz.tracking.crop import Sighting

# The side of the body's crop, for a person about 100 pixels tall. A smaller one is enlarged over twice for the network.
MIN_BODY_CROP_PX = BODY_LANDMARKS.pixels / 2
MAX_HAND_TO_BODY_RATIO = 0.5  # of their crops; a "body" with a larger hand is that hand, which the network mistook
MIN_CONFIDENCE = 0.5  # of a joint, on its better side; a pose network invents the limbs that it cannot see

_WHOLE_BODY = ("shoulder", "hip", "knee", "ankle")
_ARMS = ("shoulder", "elbow", "wrist")
_FEET = ("ankle", "heel", "foot_index")
_PALM = [HAND.index("wrist"), HAND.index("index_finger_mcp")]


class Check(NamedTuple):
    """One answer, with what was seen or what to do. `passed` is None where there is nothing to judge."""

    passed: bool | None
    text: str


class Framing(NamedTuple):
    """The three checks of one picture."""

    in_view: Check
    large: Check
    bright: Check


def check_framing(frame: Frame, parts: str = "", needs: Sequence[str] = ()) -> Framing:
    """Checks the picture for an exam's `parts` and `needs`. Without `parts`, either a hand or a whole body will do."""
    people = _find_bodies(frame)
    found = _find_hands(frame, people)
    if parts == "hands":
        return _check_hands(frame, found)
    people = [
        body for body in people if all(hand.crop.size < MAX_HAND_TO_BODY_RATIO * body.crop.size for hand in found)
    ]
    if parts:
        usual = _ARMS if parts == "both" else _WHOLE_BODY
        return _check_body(frame, people, needs or usual)
    if not found and not people:
        return _check_empty(frame, "No hand or person is seen. Point the camera at the patient.")
    either = [_check_hands(frame, found)] if found else []
    if people:
        either.append(_check_body(frame, people, _WHOLE_BODY))
    return max(either, key=lambda framing: [bool(check.passed) for check in framing])


def _find_bodies(frame: Frame) -> list[Sighting]:
    finder = Bodies(thorough=True)
    # The first detection will do: a search for everyone would take several times as long.
    seen = (finder.look(frame, crop) for crop in finder.search(frame, [], 0))
    first = next(filter(None, seen), None)
    body = _refine(frame, finder, first)
    return [body] if body else []


def _find_hands(frame: Frame, people: list[Sighting]) -> list[Sighting]:
    finder = Hands(lambda _: people)
    found: list[Sighting] = []
    for crop in finder.search(frame, found, 0):
        hand = _refine(frame, finder, finder.look(frame, crop))
        if hand and not any(finder.same(hand, other) for other in found):
            found.append(hand)
    return found


def _refine(frame: Frame, finder: Bodies | Hands, first: Sighting | None) -> Sighting | None:
    """A second inference, in the crop that the first suggests, as in tracking. A detector's crop is too rough."""
    return finder.look(frame, first.crop) if first else None


def _check_hands(frame: Frame, found: list[Sighting]) -> Framing:
    if not found:
        return _check_empty(frame, "No hand is seen. Hold it up in front of the camera, or come closer.")
    whole = [hand for hand in found if _is_inside(frame, hand.points)]
    if not whole:
        in_view = Check(False, "The hand is cut off. Leave more room around it.")
    elif len(whole) > 1:
        in_view = Check(True, "Two hands are seen." if len(whole) == HANDS_PER_PERSON else "Several hands are seen.")
    else:
        in_view = Check(True, "One hand is seen." if len(found) == 1 else "One hand is seen whole; another is cut off.")
    nearest = max(whole or found, key=_palm_pixels)
    large = _check(_palm_pixels(nearest) >= MIN_PALM_PX, "Bring the hand closer to the camera.")
    return Framing(in_view, large, _check_light(nearest.light_and_blur[0], "hand"))


def _palm_pixels(hand: Sighting) -> float:
    """The palm's length with depth included, as the exams measure it."""
    wrist, knuckle = np.column_stack([hand.points, hand.depth])[_PALM]
    return float(np.linalg.norm(knuckle - wrist))


def _check_body(frame: Frame, people: list[Sighting], needs: Sequence[str]) -> Framing:
    if not people:
        return _check_empty(frame, "No one is seen. Point the camera at the patient, with the head in the picture.")
    body = people[0]
    joints = [joint for joint in needs if f"left_{joint}" in BODY]
    if "ankle" in joints:
        joints += _FEET
    lacking = dict.fromkeys(_plural(joint) for joint in joints if not _shows(frame, body, joint))
    if lacking:
        in_view = Check(False, f"Not seen: {', '.join(lacking)}. Move the camera back, or turn it towards them.")
    else:
        in_view = Check(True, f"Seen: {', '.join(dict.fromkeys(map(_plural, joints))) or 'a person'}.")
    large = _check(body.crop.size >= MIN_BODY_CROP_PX, "Bring the camera closer to the patient.")
    light, _ = light_and_blur(frame, body.crop)
    return Framing(in_view, large, _check_light(light, "patient"))


def _shows(frame: Frame, body: Sighting, joint: str) -> bool:
    """Whether both sides lie in the picture, and one is seen: from the side, one limb hides the other."""
    pair = [BODY.index(name) for name in both_sides(joint)]
    return _is_inside(frame, body.points[pair]) and bool(body.confidence[pair].max() >= MIN_CONFIDENCE)


def _plural(joint: str) -> str:
    return "feet" if joint in _FEET else f"{joint}s"


def _is_inside(frame: Frame, points: np.ndarray) -> bool:
    return bool(((points >= 0) & (points <= frame.size)).all())


def _check_empty(frame: Frame, advice: str) -> Framing:
    """For a picture with nobody in it. Darkness may be why; but a bright room does not prove a well-lit patient."""
    unknown = Check(None, "")
    is_dark = frame.light(frame.thumbnail()) < MIN_LIGHT
    return Framing(Check(False, advice), unknown, Check(False, "Switch on more light.") if is_dark else unknown)


def _check_light(light: float, what: str) -> Check:
    return _check(light >= MIN_LIGHT, f"Put more light on the {what}, from the front.")


def _check(passed: bool, advice: str) -> Check:
    return Check(bool(passed), "" if passed else advice)
