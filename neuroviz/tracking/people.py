"""Gives each hand its owner and its side, and makes a recording of each person."""

from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from neuroviz.recording import HAND_PICTURE, Recording
from neuroviz.skeleton import BODY, OTHER_SIDE, SIDES, hand_names
from neuroviz.tracking.between import WELL_SEEN
from neuroviz.tracking.bodies import NOSE
from neuroviz.tracking.crop import Crop, Sighting
from neuroviz.tracking.follow import ANCHOR_SECONDS, BLOCK_ANCHORS, Track
from neuroviz.tracking.hands import LEAST_WRIST_CONFIDENCE, RIGHT_HANDED, WRIST
from neuroviz.tracking.joining import CARRIED_SIZE, people_of

LEAST_SECONDS = 0.4  # s; a person or a lone hand seen for less is a false find

# A hand that the pose network took for a person.
FALSE_BODY_HAND_SIZE = 0.4  # of the body's crop; no real body has a larger hand
FALSE_BODY_NOSE = 0.45  # hand crops from the hand's centre, which puts the nose inside it
FALSE_BODY_FRAMES = 0.6  # of the body's frames, since a real hand passes the face now and then

# Whose hand it is, and which.
MOST_SHARED_FRAMES = 0.2  # of a track; one that overlaps a known hand more is another hand
AT_WRIST = 0.5  # hand crops; a hand this near a body's wrist is that wrist's
OFF_WRIST = 1  # hand crops; one further away is not
SURELY_LEFT = 0.2  # probability of a right hand; between these two, the other hand can overrule the shape
SURELY_RIGHT = 0.8
SAME_PLACE = 0.4  # hand crops; a track that starts this near the end of another continues it
SAME_SIDE_FRAMES = 8  # across a gap this short, continuing a hand outweighs the shape
SAME_OWNER_FRAMES = 60  # across a gap this short, it saves a track too brief to stand alone

LEAST_HAND_EXAM_CONFIDENCE = 0.5  # a point that is less sure is missing
LEAST_BODY_CONFIDENCE = 0.02  # a hidden joint, as the far knee, is still placed well; one outside the picture is not
LONGEST_BODY_GAP = 2 * BLOCK_ANCHORS * ANCHOR_SECONDS  # s; in a hand exam, twice the time between looks at the body

_WRISTS = {side: BODY.index(f"{side}_wrist") for side in SIDES}
# The columns of a keypoint's values.
_XY = slice(0, 2)
_XY_DEPTH = slice(0, 3)
_CONFIDENCE = 3
_WORLD = slice(4, 7)
_COLUMNS = 7


@dataclass
class _Person:
    body: Track = field(default_factory=dict)
    hands: dict[str, Track] = field(default_factory=lambda: {side: {} for side in SIDES})
    sides_from: dict[str, str] = field(default_factory=dict)

    def has_room(self, side: str, hand: Track) -> bool:
        """Whether this side is free for nearly all of the hand's frames."""
        return len(hand.keys() & self.hands[side].keys()) <= MOST_SHARED_FRAMES * len(hand)

    def take(self, side: str, hand: Track, evidence: str) -> None:
        """Adds the hand's frames to this side, where it has none yet."""
        self.hands[side] = hand | self.hands[side]
        self.sides_from.setdefault(side, evidence)


def assemble(
    time: np.ndarray, size: tuple[int, int], bodies: list[Track], hands: list[Track], parts: str
) -> list[Recording]:
    """People with a body first, in order of appearance and then from the left of the picture."""
    least = min(LEAST_SECONDS, (time[-1] - time[0]) / 2)
    joined = [body for body in people_of(time, bodies) if time[max(body)] - time[min(body)] >= least]
    joined.sort(key=lambda body: (round(time[min(body)]), body[min(body)].crop.x))
    people = [_Person(body) for body in joined if not _is_really_a_hand(body, hands)]
    for hand in sorted(_without_false_hands(hands), key=len, reverse=True):
        _give_away(hand, people, may_stand_alone=time[max(hand)] - time[min(hand)] >= least)
    if parts == "hands":
        people = [person for person in people if person.sides_from]
    else:
        people = [person for person in people if person.body] or people
    return [_to_recording(person, time, size, parts) for person in people]


def _without_false_hands(hands: list[Track]) -> list[Track]:
    """Drops the tracks of which the network is unsure throughout, and that are far smaller than any sure one."""
    sizes = np.array([np.median([sighting.crop.size for sighting in hand.values()]) for hand in hands])
    is_sure = np.array([np.median([sighting.score for sighting in hand.values()]) >= WELL_SEEN for hand in hands])
    if not is_sure.any():
        return hands
    return list(compress(hands, is_sure | (sizes > CARRIED_SIZE * sizes[is_sure].min())))


def _is_really_a_hand(body: Track, hands: list[Track]) -> bool:
    """The pose network can take a hand for a person: then the 'person' is no larger than the hand that it lies in."""
    inside = 0
    for number, sighting in body.items():
        if any(_lies_in(sighting, hand[number].crop) for hand in hands if number in hand):
            inside += 1
    return inside > FALSE_BODY_FRAMES * len(body)


def _lies_in(body: Sighting, hand: Crop) -> bool:
    if hand.size <= FALSE_BODY_HAND_SIZE * body.crop.size:
        return False
    return bool(np.linalg.norm(body.points[NOSE] - (hand.x, hand.y)) < FALSE_BODY_NOSE * hand.size)


def _give_away(hand: Track, people: list[_Person], may_stand_alone: bool) -> None:
    claims = [(_claim(person, side, hand), index, side) for index, person in enumerate(people) for side in SIDES]
    for distance, index, side in sorted(claims):
        if distance < AT_WRIST and people[index].has_room(side, hand):
            people[index].take(side, hand, "the body")
            return
    side, evidence = _side_by_itself(hand, people)
    for person in people:
        if person.has_room(side, hand) and not _wrist_is_elsewhere(person, side, hand):
            if may_stand_alone or _continues(person.hands[side], hand, SAME_OWNER_FRAMES):
                person.take(side, hand, evidence)
            return
    if may_stand_alone:
        people.append(_Person())
        people[-1].take(side, hand, evidence)


def _side_by_itself(hand: Track, people: list[_Person]) -> tuple[str, str]:
    right_handed = float(np.mean([sighting.traits[0] for sighting in hand.values()]))
    side = "right" if right_handed > RIGHT_HANDED else "left"
    for person in people:
        for known in SIDES:
            if _continues(person.hands[known], hand, SAME_SIDE_FRAMES):
                return known, "the same hand just before or after"
    if SURELY_LEFT < right_handed < SURELY_RIGHT and people and not people[0].has_room(side, hand):
        return OTHER_SIDE[side], "the other hand"
    return side, "the hand's shape"


def _continues(known: Track, hand: Track, most_frames: int) -> bool:
    """Whether `hand` begins where `known` stopped, or stops where it begins."""
    for edge, step in ((min(hand), -1), (max(hand), 1)):
        near = next((n for n in range(edge, edge + step * most_frames, step) if n in known), None)
        if near is not None and near != edge and known[near].crop.distance(hand[edge].crop) < SAME_PLACE:
            return True
    return False


def _claim(person: _Person, side: str, hand: Track) -> float:
    """How far the hand is from this wrist of this body, in hand crops."""
    distances = [
        np.linalg.norm(body.points[_WRISTS[side]] - hand[number].points[WRIST]) / hand[number].crop.size
        for number, body in person.body.items()
        if number in hand and body.confidence[_WRISTS[side]] > LEAST_WRIST_CONFIDENCE
    ]
    return float(np.median(distances)) if distances else np.inf


def _wrist_is_elsewhere(person: _Person, side: str, hand: Track) -> bool:
    return bool(OFF_WRIST < _claim(person, side, hand) < np.inf)


def _to_recording(person: _Person, time: np.ndarray, size: tuple[int, int], parts: str) -> Recording:
    groups = {BODY: person.body} if person.body else {}
    groups |= {hand_names(side): hand for side, hand in person.hands.items() if hand}
    names = tuple(dict.fromkeys(name for group in groups for name in group))
    values = np.full((len(time), len(names), _COLUMNS), np.nan)
    for group, track in groups.items():
        numbers = np.array(sorted(track))
        seen = np.array([_values(track[number]) for number in numbers])
        if group is BODY and parts == "hands":
            numbers, seen = _between_samples(time, numbers, seen)
        elif group is not BODY and person.body and parts == "both":
            # A hand's 3D estimate is around the hand: hang it on the body's wrist.
            body_wrist = values[numbers, names.index(group[WRIST]), None, _WORLD]
            seen[:, :, _WORLD] += body_wrist - seen[:, WRIST, None, _WORLD]
        values[numbers[:, None], [names.index(name) for name in group]] = seen
    confidence = np.nan_to_num(values[:, :, _CONFIDENCE])
    coordinates = _XY if parts == "body" else _XY_DEPTH
    points = values[:, :, coordinates].copy()
    least_confidence = LEAST_HAND_EXAM_CONFIDENCE if parts == "hands" else LEAST_BODY_CONFIDENCE
    points[confidence < least_confidence] = np.nan
    world = None if parts == "hands" else values[:, :, _WORLD]
    notes = {f"{side}_hand_told_by": evidence for side, evidence in person.sides_from.items()}
    extras = {
        f"{side}_{HAND_PICTURE}": np.array([[time[number], *hand[number].light_and_blur] for number in sorted(hand)])
        for side, hand in person.hands.items()
        if hand
    }
    return Recording(time, names, points, confidence, world=world, image_size=size, notes=notes, extras=extras)


def _values(sighting: Sighting) -> np.ndarray:
    """(keypoints, columns): x, y, depth, confidence and the 3D estimate."""
    return np.column_stack([sighting.points, sighting.depth, sighting.confidence, sighting.world])


def _between_samples(time: np.ndarray, numbers: np.ndarray, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In a hand exam the body is looked at twice a second: this fills the frames between."""
    every = np.arange(numbers[0], numbers[-1] + 1)
    position = np.interp(time[every], time[numbers], np.arange(len(numbers)))
    before, after = np.floor(position).astype(int), np.ceil(position).astype(int)
    filled = seen[before] + (position - before)[:, None, None] * (seen[after] - seen[before])
    close = time[numbers[after]] - time[numbers[before]] <= LONGEST_BODY_GAP
    return every[close], filled[close]
