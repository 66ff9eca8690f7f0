"""Joins tracks into people, and gives each hand its owner and its side."""

from dataclasses import dataclass, field

import numpy as np

from neuroviz.recording import Recording
from neuroviz.skeleton import BODY, OTHER_SIDE, SIDES, hand_names
from neuroviz.tracking.bodies import OTHER_CLOTHES, clothes_difference
from neuroviz.tracking.follow import ANCHOR_SECONDS, BLOCK_ANCHORS, Track

LEAST_SECONDS = 0.4  # a person or a lone hand seen for less is a false find
LONGEST_OCCLUSION = 3.0
_WRISTS = {side: BODY.index(f"{side}_wrist") for side in SIDES}


@dataclass
class _Person:
    body: Track = field(default_factory=dict)
    hands: dict[str, Track] = field(default_factory=lambda: {side: {} for side in SIDES})
    sides_from: dict[str, str] = field(default_factory=dict)

    def has_room(self, side: str, hand: Track) -> bool:
        return len(hand.keys() & self.hands[side].keys()) <= 0.2 * len(hand)

    def take(self, side: str, hand: Track, evidence: str) -> None:
        self.hands[side] = hand | self.hands[side]
        self.sides_from.setdefault(side, evidence)


def assemble(
    time: np.ndarray, size: tuple[int, int], bodies: list[Track], hands: list[Track], parts: str
) -> list[Recording]:
    """People with a body first, in order of appearance and then from the left of the picture."""
    least = min(LEAST_SECONDS, (time[-1] - time[0]) / 2)
    joined = [body for body in _join(time, bodies) if time[max(body)] - time[min(body)] >= least]
    joined.sort(key=lambda body: (round(time[min(body)]), body[min(body)].crop.x))
    people = [_Person(body) for body in joined if not _is_really_a_hand(body, hands)]
    for hand in sorted(hands, key=len, reverse=True):
        _give_away(hand, people, may_stand_alone=time[max(hand)] - time[min(hand)] >= least)
    if parts == "hands":
        people = [person for person in people if person.sides_from]
    else:
        people = [person for person in people if person.body] or people
    return [_to_recording(person, time, size, parts) for person in people]


def _join(time: np.ndarray, tracks: list[Track]) -> list[Track]:
    """Continues each person with the track that best fits their clothes, size and course."""
    costs = sorted(
        (cost, first, second)
        for first, before in enumerate(tracks)
        for second, after in enumerate(tracks)
        if (cost := _cost_of_joining(time, before, after)) < 1
    )
    successor: dict[int, int] = {}
    for _, first, second in costs:
        if first not in successor and second not in successor.values():
            successor[first] = second
    people = []
    for start in sorted(set(range(len(tracks))) - set(successor.values())):
        person, index = dict(tracks[start]), start
        while index in successor:
            index = successor[index]
            person = person | tracks[index]
        people.append(person)
    return people


def _cost_of_joining(time: np.ndarray, before: Track, after: Track) -> float:
    end, start = max(before), min(after)
    gap = time[start] - time[end]
    if gap < -2 * ANCHOR_SECONDS or min(before) >= start or max(after) <= end:
        return np.inf
    earlier = min(number for number in before if time[end] - time[number] <= 0.6)
    expected = before[end].crop
    if time[end] - time[earlier] > 0.2:
        expected = before[earlier].crop.towards(expected, 1 + min(gap, 1.0) / (time[end] - time[earlier]))
    found = after[start].crop
    off_course = min(expected.distance(found), before[end].crop.distance(found)) / (0.3 + 0.5 * max(gap, 0))
    resized = abs(np.log(found.size / before[end].crop.size)) / (0.5 + 0.2 * max(gap, 0))
    clothes = clothes_difference(*(np.median([s.traits for s in t.values()], axis=0) for t in (before, after)))
    # After a long absence the place says nothing, so the clothes must match more closely.
    other_clothes = clothes / OTHER_CLOTHES * (1 if gap <= LONGEST_OCCLUSION else 2)
    worst = max(off_course, resized, other_clothes)
    return float(0.7 * worst + 0.2 * other_clothes + 0.1 * min(1.0, gap / LONGEST_OCCLUSION)) if worst < 1 else np.inf


def _is_really_a_hand(body: Track, hands: list[Track]) -> bool:
    """The pose network can take a hand for a person: then the 'person' is no larger than the hand that it lies in."""
    inside = sum(
        any(
            number in hand
            and hand[number].crop.size > 0.4 * sighting.crop.size
            and np.linalg.norm(sighting.points[0] - hand[number].crop[:2]) < 0.45 * hand[number].crop.size
            for hand in hands
        )
        for number, sighting in body.items()
    )
    return inside > 0.6 * len(body)


def _give_away(hand: Track, people: list[_Person], may_stand_alone: bool) -> None:
    claims = [(_claim(person, side, hand), index, side) for index, person in enumerate(people) for side in SIDES]
    for distance, index, side in sorted(claims):
        if distance < 0.5 and people[index].has_room(side, hand):
            return people[index].take(side, hand, "the body")
    side, evidence = _side_by_itself(hand, people)
    for person in people:
        if person.has_room(side, hand) and not _wrist_is_elsewhere(person, side, hand):
            if may_stand_alone or _continues(person.hands[side], hand):
                person.take(side, hand, evidence)
            return None
    if may_stand_alone:
        people.append(_Person())
        people[-1].take(side, hand, evidence)
    return None


def _side_by_itself(hand: Track, people: list[_Person]) -> tuple[str, str]:
    right_handed = float(np.mean([sighting.traits[0] for sighting in hand.values()]))
    side = "right" if right_handed > 0.5 else "left"
    for person in people:
        for known in SIDES:
            if _continues(person.hands[known], hand, most_frames=8):
                return known, "the same hand just before or after"
    if 0.2 < right_handed < 0.8 and people and not people[0].has_room(side, hand):
        return OTHER_SIDE[side], "the other hand"
    return side, "the hand's shape"


def _continues(known: Track, hand: Track, most_frames: int = 60) -> bool:
    """Whether `hand` begins where `known` stopped, or stops where it begins."""
    for edge, step in ((min(hand), -1), (max(hand), 1)):
        near = next((n for n in range(edge, edge + step * most_frames, step) if n in known), None)
        if near is not None and abs(near - edge) > 0 and known[near].crop.distance(hand[edge].crop) < 0.4:
            return True
    return False


def _claim(person: _Person, side: str, hand: Track) -> float:
    """How far the hand is from this wrist of this body, in hand crops."""
    distances = [
        np.linalg.norm(body.points[_WRISTS[side]] - hand[number].points[0]) / hand[number].crop.size
        for number, body in person.body.items()
        if number in hand and body.confidence[_WRISTS[side]] > 0.3
    ]
    return float(np.median(distances)) if distances else np.inf


def _wrist_is_elsewhere(person: _Person, side: str, hand: Track) -> bool:
    return bool(1 < _claim(person, side, hand) < np.inf)


def _to_recording(person: _Person, time: np.ndarray, size: tuple[int, int], parts: str) -> Recording:
    groups = {BODY: person.body} if person.body else {}
    groups |= {hand_names(side): hand for side, hand in person.hands.items() if hand}
    names = tuple(dict.fromkeys(name for group in groups for name in group))
    values = np.full((len(time), len(names), 7), np.nan)  # x, y, depth, confidence and the 3D estimate
    for group, track in groups.items():
        numbers = np.array(sorted(track))
        seen = np.array(
            [np.column_stack([s.points, s.depth, s.confidence, s.world]) for s in map(track.__getitem__, numbers)]
        )
        if group is BODY and parts == "hands":
            numbers, seen = _between_samples(time, numbers, seen)
        elif group is not BODY and person.body and parts == "both":
            # A hand's 3D estimate is around the hand: hang it on the body's wrist.
            seen[:, :, 4:] += values[numbers, names.index(group[0]), None, 4:] - seen[:, :1, 4:]
        values[numbers[:, None], [names.index(name) for name in group]] = seen
    confidence = np.nan_to_num(values[:, :, 3])
    points = values[:, :, : 2 if parts == "body" else 3].copy()
    # A hidden joint is still placed well, as the far knee in a side view; one outside the picture is made up.
    points[confidence < (0.5 if parts == "hands" else 0.02)] = np.nan
    world = None if parts == "hands" else values[:, :, 4:]
    notes = {f"{side}_hand_told_by": evidence for side, evidence in person.sides_from.items()}
    return Recording(time, names, points, confidence, world=world, image_size=size, notes=notes)


def _between_samples(time: np.ndarray, numbers: np.ndarray, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In a hand exam the body is looked at twice a second: this fills the frames between."""
    every = np.arange(numbers[0], numbers[-1] + 1)
    position = np.interp(time[every], time[numbers], np.arange(len(numbers)))
    before, after = np.floor(position).astype(int), np.ceil(position).astype(int)
    filled = seen[before] + (position - before)[:, None, None] * (seen[after] - seen[before])
    close = time[numbers[after]] - time[numbers[before]] <= 2 * BLOCK_ANCHORS * ANCHOR_SECONDS
    return every[close], filled[close]
