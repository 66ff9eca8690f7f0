"""Decides over a whole clip which tracks of bodies are one person, and which are no person at all."""

from itertools import permutations

import numpy as np
import scipy  # loads optimize when it is first used, which takes 0.15 s

from neuroviz.tracking.bodies import OTHER_CLOTHES, clothes_difference
from neuroviz.tracking.crop import Crop
from neuroviz.tracking.follow import ANCHOR_SECONDS, Track
from neuroviz.tracking.neighbours import IN_CROP

LONGEST_OCCLUSION = 3.0  # s; after a longer absence anyone may have come
WEIGHED_SECONDS = 1.0  # s; a track that lasts this long counts in full when they are joined
LEAST_WEIGHT = 0.05  # of a track that lasts a frame
LONGEST_OVERLAP = 2.5 * ANCHOR_SECONDS  # s; tracks that are seen together for longer are two people
COURSE_SECONDS = 0.6  # s at a track's end that give its course
LEAST_COURSE_SECONDS = 0.2  # s; less gives no speed to go by
LONGEST_FORECAST = 1.0  # s for which a hidden person is taken to keep their course
PLACE_SLACK = 0.3  # crop sizes off course, with no gap
PLACE_DRIFT = 0.5  # crop sizes more for each second hidden
SIZE_SLACK = 0.5  # the logarithm of the sizes' ratio, with no gap
SIZE_DRIFT = 0.2  # more for each second hidden
EDGE_FRAMES = 5  # whose median is the place at a track's end; the very last sighting is often a poor one
END_FRAMES = 30  # about a second, whose clothes were in much the same light as those of the next track
LIGHT_GAINS = np.geomspace(1 / 2, 2, 9)  # times; by which light or exposure may have changed all colours at once

# How much the clothes count, by how far from the expected place a track begins, in crop sizes of about 2.2 m.
# Nobody else can stand within 10 cm of the place at once; someone who is hidden for long comes back near it.
CLOTHES_AFTER_GAP = ((0.04, 0.12), (0.125, 0.5))
CLOTHES_AFTER_ABSENCE = ((0.3, 1.0), (0.75, 2.0))

WORST_WEIGHT = 0.6  # of the cost: the worst fit of place, size and clothes
CLOTHES_WEIGHT = 0.2  # of the cost: among like fits, the closer clothes win
COURSE_WEIGHT = 0.1  # of the cost: or going on before turning back, as where two people cross
GAP_WEIGHT = 0.1  # of the cost: and then the shorter gap

SURE_SCORE = 0.98  # the network's median probability; it is all but certain of a real body, and not of a chair
FURNITURE_RANGE = 0.15  # crop sizes from its usual place, as a median; a skeleton that is drawn on a thing wanders less
CARRIED_SIZE = 0.4  # of a body's size; a skeleton that small, within its crop, is on a part of it
SMALL_OR_BRIEF = 0.6  # of the surest body's size or time; a covered patient is as unsure, but neither
MAX_GLIMPSE_SHARE = 1 / 3  # of a person's frames; a skeleton that lies on them for longer may be a helper behind them


def people_of(time: np.ndarray, tracks: list[Track]) -> list[Track]:
    """One track for each person, without the furniture."""
    people = _chained(time, tracks)
    while pair := _best_fit_into_gap(time, people):
        whole, part = pair
        people[whole] = people[part] | people[whole]
        del people[part]
    people = [body for body in people if not any(_is_glimpse_on(body, other) for other in people)]
    sure = [body for body in people if _sureness(body) >= SURE_SCORE]
    if not sure:
        return people
    return [body for body in people if not _is_furniture(body, max(sure, key=len))]


def _chained(time: np.ndarray, tracks: list[Track]) -> list[Track]:
    """Continues the tracks with one another, in the way that fits place, size and clothes best over the whole clip."""
    costs = np.array([[_cost_of_joining(time, before, after) for after in tracks] for before in tracks])
    # A false find of a moment must not take the place of a track that lasts.
    weights = np.array([time[max(each)] - time[min(each)] for each in tracks])
    weights = (weights / WEIGHED_SECONDS).clip(LEAST_WEIGHT, 1)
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
    """A person, and a shorter track that a chain has passed over and that continues them."""
    costs = {}
    for (whole, person), (part, track) in permutations(enumerate(people), 2):
        shared = len(person.keys() & track.keys()) * (time[-1] - time[0]) / len(time)
        if shared > LONGEST_OVERLAP or not min(person) < min(track) <= max(track) < max(person):
            continue
        before = {number: sighting for number, sighting in person.items() if number < min(track)}
        after = {number: sighting for number, sighting in person.items() if number > max(track)}
        costs[whole, part] = max(_cost_of_joining(time, before, track), _cost_of_joining(time, track, after))
    return min((pair for pair in costs if costs[pair] < 1), key=costs.__getitem__, default=None)


def _cost_of_joining(time: np.ndarray, before: Track, after: Track) -> float:
    """Under 1 where `after` may be the same person as `before`, and the lower the likelier."""
    end, start = max(before), min(after)
    gap = time[start] - time[end]
    if gap < -LONGEST_OVERLAP or min(before) >= start or max(after) <= end:
        return np.inf
    briefest = min(time[end] - time[min(before)], time[max(after)] - time[start])
    if briefest < LEAST_COURSE_SECONDS and gap > LONGEST_FORECAST:  # a false find of a moment could be anywhere
        return np.inf
    last = _steady_crop(before, sorted(before)[-EDGE_FRAMES:])
    found = _steady_crop(after, sorted(after)[:EDGE_FRAMES])
    hidden = max(gap, 0)
    from_course = _expected(time, before, gap).distance(found)
    apart = min(from_course, last.distance(found))  # people stop and turn too
    off_course = apart / (PLACE_SLACK + PLACE_DRIFT * hidden)
    resized = abs(np.log(found.size / last.size)) / (SIZE_SLACK + SIZE_DRIFT * hidden)
    strictness = np.interp(apart, *(CLOTHES_AFTER_ABSENCE if gap > LONGEST_OCCLUSION else CLOTHES_AFTER_GAP))
    other_clothes = strictness * _clothes_apart(before, after) / OTHER_CLOTHES
    worst = max(off_course, resized, other_clothes)
    absence = min(1.0, gap / LONGEST_OCCLUSION)
    cost = WORST_WEIGHT * worst + CLOTHES_WEIGHT * other_clothes + GAP_WEIGHT * absence
    cost += COURSE_WEIGHT * min(1.0, from_course / PLACE_SLACK)
    return float(cost) if worst < 1 else np.inf


def _steady_crop(body: Track, numbers: list[int]) -> Crop:
    return Crop(*np.median([body[number].crop[:3] for number in numbers], axis=0))


def _expected(time: np.ndarray, body: Track, seconds: float) -> Crop:
    """Where a body is so long after its track's end, if it keeps its course."""
    end = max(body)
    earlier = min(number for number in body if time[end] - time[number] <= COURSE_SECONDS)
    course = time[end] - time[earlier]
    if course <= LEAST_COURSE_SECONDS:
        return body[end].crop
    return body[earlier].crop.towards(body[end].crop, 1 + min(seconds, LONGEST_FORECAST) / course)


def _clothes_apart(before: Track, after: Track) -> float:
    """The least difference that a change of light leaves: over the whole tracks, or where they meet."""
    at_ends = (_clothes(before, sorted(before)[-END_FRAMES:]), _clothes(after, sorted(after)[:END_FRAMES]))
    usual = (_clothes(before, list(before)), _clothes(after, list(after)))
    halfway = np.sqrt(LIGHT_GAINS)
    return min(clothes_difference(one * gain, other / gain) for one, other in (at_ends, usual) for gain in halfway)


def _clothes(body: Track, numbers: list[int]) -> np.ndarray:
    return np.median([body[number].traits for number in numbers], axis=0)


def _sureness(body: Track) -> float:
    return float(np.median([sighting.score for sighting in body.values()]))


def _size(body: Track) -> float:
    return float(np.median([sighting.crop.size for sighting in body.values()]))


def _is_glimpse_on(body: Track, person: Track) -> bool:
    """Whether a brief skeleton lies on a person from its first frame to its last. Real people come from somewhere.

    The network draws such a second skeleton on a hand or on the trunk, and may be sure of it.
    """
    if len(body) > MAX_GLIMPSE_SHARE * len(person) or not body.keys() <= person.keys():
        return False
    hips = np.array([(sighting.crop.x, sighting.crop.y) for sighting in body.values()])
    outlines = np.array([person[number].points for number in body])
    return bool(((outlines.min(axis=1) <= hips) & (hips <= outlines.max(axis=1))).all())


def _is_furniture(body: Track, surest: Track) -> bool:
    places = np.array([(sighting.crop.x, sighting.crop.y) for sighting in body.values()])
    stays = np.median(np.linalg.norm(places - np.median(places, axis=0), axis=1)) < FURNITURE_RANGE * _size(body)
    # A skeleton may also be drawn on a shoe or a bag, and go along.
    apart = [sighting.crop.distance(surest[number].crop) for number, sighting in body.items() if number in surest]
    is_carried = _size(body) < CARRIED_SIZE * _size(surest) and max(apart, default=np.inf) < IN_CROP
    is_minor = min(_size(body) / _size(surest), len(body) / len(surest)) < SMALL_OR_BRIEF
    return bool((is_carried or (stays and is_minor)) and _sureness(body) < SURE_SCORE)
