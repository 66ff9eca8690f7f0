"""Turns tracks into a recording of each person: `assemble` joins the bodies' tracks, and gives each hand an owner."""

from dataclasses import dataclass, field
from itertools import compress, permutations

import numpy as np
import scipy  # loads optimize when it is first used, which takes 0.15 s

from neuroviz.core.recording import HAND_PICTURE, Recording
from neuroviz.core.skeleton import BODY, OTHER_SIDE, SIDES, hand_names
from neuroviz.tracking._bodies import MAX_CLOTHES_DIFFERENCE, NOSE, clothes_difference
from neuroviz.tracking._follow import ANCHOR_INTERVAL_S, BLOCK_ANCHORS, MIN_CLEAR_SCORE, Track
from neuroviz.tracking._hands import MIN_WRIST_CONFIDENCE, RIGHT_HAND_PROBABILITY, WRIST
from neuroviz.tracking.crop import CROP_RADIUS_CROPS, Crop, Sighting

MIN_TRACK_S = 0.4  # a person or a lone hand seen for less is a false detection

# A hand that the pose network took for a person.
MAX_HAND_TO_BODY_RATIO = 0.4  # of their crops; no real body has a larger hand
FALSE_BODY_NOSE_CROPS = 0.45  # from the hand's centre, which puts the nose inside the hand
FALSE_BODY_FRAME_SHARE = 0.6  # of the body's frames, since a real hand passes the face now and then

# Whose hand it is, and which.
MAX_SHARED_FRAME_SHARE = 0.2  # of a track; one that overlaps a known hand more is another hand
AT_WRIST_CROPS = 0.5  # a hand this near a body's wrist, in hand crops, is that wrist's
OFF_WRIST_CROPS = 1  # one further away is not
SURELY_LEFT_PROBABILITY = 0.2  # of a right hand; between these two, the other hand can overrule the shape
SURELY_RIGHT_PROBABILITY = 0.8
SAME_POSITION_CROPS = 0.4  # a hand's track that starts this near the end of another continues it
SAME_SIDE_FRAMES = 8  # across a gap this short, continuing a hand outweighs the shape
SAME_OWNER_FRAMES = 60  # across a gap this short, it saves a track too brief to stand alone

MIN_HAND_EXAM_CONFIDENCE = 0.5  # a point that is less sure is missing
MIN_BODY_CONFIDENCE = 0.02  # a hidden joint, as the far knee, is still placed well; one outside the picture is not
MAX_BODY_GAP_S = 2 * BLOCK_ANCHORS * ANCHOR_INTERVAL_S  # twice the time between inferences of the body in a hand exam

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
        return len(hand.keys() & self.hands[side].keys()) <= MAX_SHARED_FRAME_SHARE * len(hand)

    def take(self, side: str, hand: Track, evidence: str) -> None:
        """Adds the hand's frames to this side, where it has none yet."""
        self.hands[side] = hand | self.hands[side]
        self.sides_from.setdefault(side, evidence)


def assemble(
    time: np.ndarray, size: tuple[int, int], bodies: list[Track], hands: list[Track], parts: str
) -> list[Recording]:
    """A recording of each person: those with a body first, in order of appearance and then from the left."""
    min_duration = min(MIN_TRACK_S, (time[-1] - time[0]) / 2)
    joined = [body for body in join_body_tracks(time, bodies) if time[max(body)] - time[min(body)] >= min_duration]
    joined.sort(key=lambda body: (round(time[min(body)]), body[min(body)].crop.x))
    people = [_Person(body) for body in joined if not _is_really_a_hand(body, hands)]
    for hand in sorted(_without_false_hands(hands), key=len, reverse=True):
        _assign_hand(hand, people, may_stand_alone=time[max(hand)] - time[min(hand)] >= min_duration)
    if parts == "hands":
        people = [person for person in people if person.sides_from]
    else:
        people = [person for person in people if person.body] or people
    return [_to_recording(person, time, size, parts) for person in people]


def _without_false_hands(hands: list[Track]) -> list[Track]:
    """Drops the low-scoring tracks that are far smaller than any high-scoring one."""
    sizes = np.array([_median_size(hand) for hand in hands])
    is_sure = np.array([_median_score(hand) >= MIN_CLEAR_SCORE for hand in hands])
    if not is_sure.any():
        return hands
    return list(compress(hands, is_sure | (sizes > MAX_FALSE_SIZE_RATIO * sizes[is_sure].min())))


def _is_really_a_hand(body: Track, hands: list[Track]) -> bool:
    """The pose network can take a hand for a person: then the 'person' is no larger than the hand that it lies in."""
    inside = sum(
        any(_lies_in(sighting, hand[number].crop) for hand in hands if number in hand)
        for number, sighting in body.items()
    )
    return inside > FALSE_BODY_FRAME_SHARE * len(body)


def _lies_in(body: Sighting, hand: Crop) -> bool:
    if hand.size <= MAX_HAND_TO_BODY_RATIO * body.crop.size:
        return False
    return bool(np.linalg.norm(body.points[NOSE] - (hand.x, hand.y)) < FALSE_BODY_NOSE_CROPS * hand.size)


def _assign_hand(hand: Track, people: list[_Person], may_stand_alone: bool) -> None:
    """Gives the hand to the nearest wrist; failing that, to someone who lacks such a hand, or to a new person."""
    candidates = [
        (_wrist_distance(person, side, hand), index, side) for index, person in enumerate(people) for side in SIDES
    ]
    for distance, index, side in sorted(candidates):
        if distance < AT_WRIST_CROPS and people[index].has_room(side, hand):
            people[index].take(side, hand, "the body")
            return
    side, evidence = _side_without_body(hand, people)
    for person in people:
        if person.has_room(side, hand) and not _wrist_is_elsewhere(person, side, hand):
            if may_stand_alone or _continues(person.hands[side], hand, SAME_OWNER_FRAMES):
                person.take(side, hand, evidence)
            return
    if may_stand_alone:
        people.append(_Person())
        people[-1].take(side, hand, evidence)


def _side_without_body(hand: Track, people: list[_Person]) -> tuple[str, str]:
    """The side of a hand that is at no body's wrist, and the evidence for it in words."""
    right_handed = float(np.mean([sighting.traits[0] for sighting in hand.values()]))
    side = "right" if right_handed > RIGHT_HAND_PROBABILITY else "left"
    for person in people:
        for known in SIDES:
            if _continues(person.hands[known], hand, SAME_SIDE_FRAMES):
                return known, "the same hand just before or after"
    if (
        SURELY_LEFT_PROBABILITY < right_handed < SURELY_RIGHT_PROBABILITY
        and people
        and not people[0].has_room(side, hand)
    ):
        return OTHER_SIDE[side], "the other hand"
    return side, "the hand's shape"


def _continues(known: Track, hand: Track, max_frames: int) -> bool:
    """Whether `hand` begins where `known` stopped, or stops where it begins."""
    for edge, step in ((min(hand), -1), (max(hand), 1)):
        near = next((n for n in range(edge, edge + step * max_frames, step) if n in known), None)
        if near is not None and near != edge and known[near].crop.distance(hand[edge].crop) < SAME_POSITION_CROPS:
            return True
    return False


def _wrist_distance(person: _Person, side: str, hand: Track) -> float:
    """How far the hand is from this wrist of this body, in hand crops."""
    distances = [
        np.linalg.norm(body.points[_WRISTS[side]] - hand[number].points[WRIST]) / hand[number].crop.size
        for number, body in person.body.items()
        if number in hand and body.confidence[_WRISTS[side]] > MIN_WRIST_CONFIDENCE
    ]
    return float(np.median(distances)) if distances else np.inf


def _wrist_is_elsewhere(person: _Person, side: str, hand: Track) -> bool:
    return bool(OFF_WRIST_CROPS < _wrist_distance(person, side, hand) < np.inf)


def _to_recording(person: _Person, time: np.ndarray, size: tuple[int, int], parts: str) -> Recording:
    groups = {BODY: person.body} if person.body else {}
    groups |= {hand_names(side): hand for side, hand in person.hands.items() if hand}
    names = tuple(dict.fromkeys(name for group in groups for name in group))
    values = np.full((len(time), len(names), _COLUMNS), np.nan)
    for group, track in groups.items():
        numbers = np.array(sorted(track))
        seen = np.array([_values(track[number]) for number in numbers])
        if group is BODY and parts == "hands":
            numbers, seen = _interpolate_body(time, numbers, seen)
        elif group is not BODY and person.body and parts == "both":
            # A hand's 3D estimate is around the hand: hang it on the body's wrist.
            body_wrist = values[numbers, names.index(group[WRIST]), None, _WORLD]
            seen[:, :, _WORLD] += body_wrist - seen[:, WRIST, None, _WORLD]
        values[numbers[:, None], [names.index(name) for name in group]] = seen
    confidence = np.nan_to_num(values[:, :, _CONFIDENCE])
    coordinates = _XY if parts == "body" else _XY_DEPTH
    points = values[:, :, coordinates].copy()
    min_confidence = MIN_HAND_EXAM_CONFIDENCE if parts == "hands" else MIN_BODY_CONFIDENCE
    points[confidence < min_confidence] = np.nan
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


def _interpolate_body(time: np.ndarray, numbers: np.ndarray, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fills the frames between a body's sightings, which a hand exam has only twice a second."""
    every = np.arange(numbers[0], numbers[-1] + 1)
    position = np.interp(time[every], time[numbers], np.arange(len(numbers)))
    before, after = np.floor(position).astype(int), np.ceil(position).astype(int)
    filled = seen[before] + (position - before)[:, None, None] * (seen[after] - seen[before])
    close = time[numbers[after]] - time[numbers[before]] <= MAX_BODY_GAP_S
    return every[close], filled[close]


# --- Joining the tracks of one person, and dropping those that are no person.

MAX_OCCLUSION_S = 3.0  # after a longer absence anyone may have come
FULL_WEIGHT_S = 1.0  # a track that lasts this long counts in full when tracks are joined
MIN_WEIGHT = 0.05  # of a track that lasts a frame
MAX_OVERLAP_S = 2.5 * ANCHOR_INTERVAL_S  # tracks that are seen together for longer are two people
VELOCITY_WINDOW_S = 0.6  # at a track's end
MIN_VELOCITY_WINDOW_S = 0.2  # a shorter track gives no usable velocity
MAX_FORECAST_S = 1.0  # for which a hidden person is taken to keep their velocity
POSITION_TOLERANCE_CROPS = 0.3  # from the expected position, with no gap
POSITION_DRIFT_CROPS_PER_S = 0.5  # added for the time hidden
LOG_SIZE_TOLERANCE = 0.5  # with no gap
LOG_SIZE_DRIFT_PER_S = 0.2  # added for the time hidden
END_POSITION_FRAMES = 5  # their median is the position at a track's end; the very last sighting is often poor
END_CLOTHES_FRAMES = 30  # about a second, in much the same light as the next track
LIGHT_GAINS = np.geomspace(1 / 2, 2, 9)  # by which light or exposure may have scaled all colours at once

# (distances, weights): how much clothes count, by the distance from the expected position in crops of about 2.2 m.
# Nobody else can be within 10 cm of it after a short gap; someone who is hidden for long comes back near it.
CLOTHES_AFTER_GAP = ((0.04, 0.12), (0.125, 0.5))
CLOTHES_AFTER_ABSENCE = ((0.3, 1.0), (0.75, 2.0))

WORST_WEIGHT = 0.6  # of the cost: the worst fit of place, size and clothes
CLOTHES_WEIGHT = 0.2  # of the cost: among like fits, the closer clothes win
COURSE_WEIGHT = 0.1  # of the cost: or going on before turning back, as where two people cross
GAP_WEIGHT = 0.1  # of the cost: and then the shorter gap

MIN_REAL_BODY_SCORE = 0.98  # a track's median: the network is all but certain of a real body, and not of a chair
MAX_FURNITURE_MOVEMENT_CROPS = 0.15  # median distance from its usual position
MAX_FALSE_SIZE_RATIO = 0.4  # to a real body or hand; so small a skeleton is drawn on a part of it
MAX_FURNITURE_SHARE = 0.6  # of the main body's size or time; a covered patient scores low too, but is neither
MAX_DUPLICATE_SHARE = 1 / 3  # of a person's frames; a skeleton that stays on them longer may be a helper behind


def join_body_tracks(time: np.ndarray, tracks: list[Track]) -> list[Track]:
    """One track for each person, without the furniture."""
    people = _chain_tracks(time, tracks)
    while pair := _best_fit_into_gap(time, people):
        whole, part = pair
        people[whole] = people[part] | people[whole]
        del people[part]
    people = [body for body in people if not any(_is_duplicate_of(body, other) for other in people)]
    sure = [body for body in people if _median_score(body) >= MIN_REAL_BODY_SCORE]
    if not sure:
        return people
    return [body for body in people if not _is_furniture(body, max(sure, key=len))]


def _chain_tracks(time: np.ndarray, tracks: list[Track]) -> list[Track]:
    """Links tracks end to start, by the assignment that fits position, size and clothes best over the whole clip."""
    costs = np.array([[_joining_cost(time, before, after) for after in tracks] for before in tracks])
    # A brief false detection must not take the place of a track that lasts.
    weights = np.array([time[max(each)] - time[min(each)] for each in tracks])
    weights = (weights / FULL_WEIGHT_S).clip(MIN_WEIGHT, 1)
    gains = (1 - costs.reshape(len(tracks), len(tracks))).clip(0) * np.outer(weights, weights)
    fits = gains > 0
    has_rivals = (fits.sum(axis=0) > 1).any() or (fits.sum(axis=1) > 1).any()
    best = scipy.optimize.linear_sum_assignment(gains, maximize=True) if has_rivals else np.nonzero(fits)
    pairs = zip(*best, strict=True)
    successor = {int(first): int(second) for first, second in pairs if gains[first, second] > 0}
    people = []
    for start in sorted(set(range(len(tracks))) - set(successor.values())):
        person = dict(tracks[start])
        index = start
        while index in successor:
            index = successor[index]
            person = person | tracks[index]
        people.append(person)
    return people


def _best_fit_into_gap(time: np.ndarray, people: list[Track]) -> tuple[int, int] | None:
    """The indices of a person and of the leftover track that best fills a gap in theirs; None if none does."""
    costs = {}
    for (whole, person), (part, track) in permutations(enumerate(people), 2):
        shared = len(person.keys() & track.keys()) * (time[-1] - time[0]) / len(time)
        if shared > MAX_OVERLAP_S or not min(person) < min(track) <= max(track) < max(person):
            continue
        before = {number: sighting for number, sighting in person.items() if number < min(track)}
        after = {number: sighting for number, sighting in person.items() if number > max(track)}
        costs[whole, part] = max(_joining_cost(time, before, track), _joining_cost(time, track, after))
    return min((pair for pair in costs if costs[pair] < 1), key=costs.__getitem__, default=None)


def _joining_cost(time: np.ndarray, before: Track, after: Track) -> float:
    """Under 1 where `after` may be the same person as `before`, and the lower the likelier."""
    end, start = max(before), min(after)
    gap = time[start] - time[end]
    if gap < -MAX_OVERLAP_S or min(before) >= start or max(after) <= end:
        return np.inf
    briefest = min(time[end] - time[min(before)], time[max(after)] - time[start])
    if briefest < MIN_VELOCITY_WINDOW_S and gap > MAX_FORECAST_S:  # a brief false detection could be anywhere
        return np.inf
    last = _median_crop(before, sorted(before)[-END_POSITION_FRAMES:])
    found = _median_crop(after, sorted(after)[:END_POSITION_FRAMES])
    hidden = max(gap, 0)
    from_course = _extrapolate(time, before, gap).distance(found)
    apart = min(from_course, last.distance(found))  # people stop and turn too
    off_course = apart / (POSITION_TOLERANCE_CROPS + POSITION_DRIFT_CROPS_PER_S * hidden)
    resized = abs(np.log(found.size / last.size)) / (LOG_SIZE_TOLERANCE + LOG_SIZE_DRIFT_PER_S * hidden)
    strictness = np.interp(apart, *(CLOTHES_AFTER_ABSENCE if gap > MAX_OCCLUSION_S else CLOTHES_AFTER_GAP))
    other_clothes = strictness * _clothes_distance(before, after) / MAX_CLOTHES_DIFFERENCE
    worst = max(off_course, resized, other_clothes)
    absence = min(1.0, gap / MAX_OCCLUSION_S)
    cost = WORST_WEIGHT * worst + CLOTHES_WEIGHT * other_clothes + GAP_WEIGHT * absence
    cost += COURSE_WEIGHT * min(1.0, from_course / POSITION_TOLERANCE_CROPS)
    return float(cost) if worst < 1 else np.inf


def _median_crop(body: Track, numbers: list[int]) -> Crop:
    return Crop(*np.median([body[number].crop[:3] for number in numbers], axis=0))


def _extrapolate(time: np.ndarray, body: Track, seconds: float) -> Crop:
    """Where a body is so many seconds after its track's end, if it keeps its velocity."""
    end = max(body)
    earlier = min(number for number in body if time[end] - time[number] <= VELOCITY_WINDOW_S)
    course = time[end] - time[earlier]
    if course <= MIN_VELOCITY_WINDOW_S:
        return body[end].crop
    return body[earlier].crop.towards(body[end].crop, 1 + min(seconds, MAX_FORECAST_S) / course)


def _clothes_distance(before: Track, after: Track) -> float:
    """The least colour difference under any change of light: over the whole tracks, or where they meet."""
    at_ends = (
        _median_clothes(before, sorted(before)[-END_CLOTHES_FRAMES:]),
        _median_clothes(after, sorted(after)[:END_CLOTHES_FRAMES]),
    )
    usual = (_median_clothes(before, list(before)), _median_clothes(after, list(after)))
    halfway = np.sqrt(LIGHT_GAINS)
    return min(clothes_difference(one * gain, other / gain) for one, other in (at_ends, usual) for gain in halfway)


def _median_clothes(body: Track, numbers: list[int]) -> np.ndarray:
    return np.median([body[number].traits for number in numbers], axis=0)


def _median_score(track: Track) -> float:
    return float(np.median([sighting.score for sighting in track.values()]))


def _median_size(track: Track) -> float:
    return float(np.median([sighting.crop.size for sighting in track.values()]))


def _is_duplicate_of(body: Track, person: Track) -> bool:
    """Whether a brief skeleton lies on a person from its first frame to its last. Real people come from somewhere.

    The network draws such a second skeleton on a hand or on the trunk, and may be sure of it.
    """
    if len(body) > MAX_DUPLICATE_SHARE * len(person) or not body.keys() <= person.keys():
        return False
    hips = np.array([(sighting.crop.x, sighting.crop.y) for sighting in body.values()])
    outlines = np.array([person[number].points for number in body])
    return bool(((outlines.min(axis=1) <= hips) & (hips <= outlines.max(axis=1))).all())


def _is_furniture(body: Track, main: Track) -> bool:
    """Whether a low-scoring skeleton is drawn on an object: one that stays put, or one that the main body carries."""
    places = np.array([(sighting.crop.x, sighting.crop.y) for sighting in body.values()])
    stays = np.median(
        np.linalg.norm(places - np.median(places, axis=0), axis=1)
    ) < MAX_FURNITURE_MOVEMENT_CROPS * _median_size(body)
    # A skeleton may also be drawn on a shoe or a bag, and go along.
    apart = [sighting.crop.distance(main[number].crop) for number, sighting in body.items() if number in main]
    is_carried = (
        _median_size(body) < MAX_FALSE_SIZE_RATIO * _median_size(main)
        and max(apart, default=np.inf) < CROP_RADIUS_CROPS
    )
    is_minor = min(_median_size(body) / _median_size(main), len(body) / len(main)) < MAX_FURNITURE_SHARE
    return bool((is_carried or (stays and is_minor)) and _median_score(body) < MIN_REAL_BODY_SCORE)
