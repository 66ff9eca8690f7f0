"""Follows hands or bodies through a video, a block of frames at a time.

Only a block's anchors, about ten frames a second, depend on one another. The frames between two anchors take their
crops from both, so any core can measure them in any order, and the result does not depend on the number of cores.
"""

import math
from bisect import bisect
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Protocol

import numpy as np

from neuroviz.core.opencv import cv2
from neuroviz.io.video.frame import Frame
from neuroviz.tracking.crop import Crop, FrameWithout, Sighting, neighbours_of

# --- The frames between two anchors: the network looks at as few as the movement allows, and the rest are carried.
#
# The anchors and the crops are the same as if every frame were looked at, so no error builds up.

# With the anchors, two looks between them make thirty a second. Fewer change the measures of real clips.
THIRDS = (1 / 3, 2 / 3)
LOOKS = len(THIRDS) + 2  # in a stretch, with its anchors
MIN_FRAMES = LOOKS + 2  # in a stretch that is carried; an uneven 30 a second now and then has one fewer
MAX_BEND = 0.01  # of the crop, about the networks' jitter; a path that bends more may hide a corner
SURE = 0.5  # confidence; keypoints that are less sure wander whatever the limb does
WELL_SEEN = 0.9  # a network's score; it gives over 0.95 to what it sees well

REST_SIGHTINGS = 3  # two alone could catch a movement at the same phase
REST_SPREAD = 0.02  # of the crop; keypoints that stay within this only jitter

# Small quick taps and tremor are near the networks' jitter, and need every frame to stand out from it.
QUIVER_SPREAD = 0.1  # of the crop at most, or a third of a palm
TURNING_PATH = 1.3  # times the distance covered; a path that is longer has turned back
QUIVER_TURN = -0.75  # the correlation of each step between anchors with the next; lower is a rhythm near 5 Hz

# A part is at rest while, of 24 x 24 cells of its crop, none near a keypoint changes by more than camera noise and a
# quarter of the contrast around it. That is a shift of 1% of the crop: about the landmarks' own jitter.
STILL_CELLS = 24  # along the crop's side
STILL_PIXELS = 96  # along the crop's side; each cell averages 4 x 4, against noise
STILL_GREY_LEVELS = 5  # of 255: camera noise
STILL_SHARE = 0.25  # of the contrast around a cell
_ANY_CHANGE = 255  # grey levels

Track = dict[int, Sighting]  # by frame number
Look = Callable[[Frame, Crop], Sighting | None]


@dataclass(frozen=True)
class Stretch:
    """The frames from one anchor of a track to the next, both included, and how to look at them."""

    track: Track
    frames: dict[int, Frame]
    look: Look

    def measure_all(self) -> None:
        for number in self._open():
            self._measure(number)

    def follow_outwards(self, continues: Callable[[Sighting, Sighting], bool]) -> None:
        """From the one anchor that has a sighting, until it is lost."""
        numbers = list(self.frames)
        if numbers[0] not in self.track:
            numbers.reverse()
        previous = self.track[numbers[0]]
        for number in numbers[1:-1]:
            sighting = self.look(self.frames[number], previous.crop)
            if sighting is None or not continues(previous, sighting):
                return
            self.track[number] = sighting
            previous = sighting

    def carry_movement(self) -> None:
        """Looks twice, and at every frame where that leaves doubt: a closure, a strike, or poor tracking."""
        first, *_, last = self.frames
        looked_at = sorted({first, last, *map(self._nearest, THIRDS)})
        for number in set(looked_at) & set(self._open()):
            self._measure(number)
        others = [number for number in self._open() if number not in looked_at]
        seen = [self.track[number] for number in looked_at if number in self.track]
        is_well_seen = len(seen) == LOOKS and min(sighting.score for sighting in seen) >= WELL_SEEN
        is_plain = is_well_seen and not _turns_shortly(seen)
        for number in others:
            if is_plain and self._is_straight(looked_at, number):
                self.track[number] = self._carried(looked_at, number)
            else:
                self._measure(number)

    def carry_rest(self, may_drift: bool) -> None:
        """For a part whose anchors seem to rest. The pixels of every frame must show that too."""
        first, *_, last = self.frames
        if not _is_still(list(self.frames.values()), self.track[first], may_drift):
            self.measure_all()
            return
        for number in self._open():
            self.track[number] = self._carried([first, last], number)

    def _open(self) -> list[int]:
        return [number for number in self.frames if number not in self.track]

    def _share(self, number: int) -> float:
        first, *_, last = self.frames.values()
        return (self.frames[number].time - first.time) / (last.time - first.time)

    def _nearest(self, share: float) -> int:
        return min(self.frames, key=lambda number: abs(self._share(number) - share))

    def _measure(self, number: int) -> None:
        first, *_, last = self.frames
        crop = self.track[first].crop.towards(self.track[last].crop, self._share(number))
        sighting = self.look(self.frames[number], crop)
        if sighting is not None:
            self.track[number] = sighting

    def _is_straight(self, looked_at: list[int], number: int) -> bool:
        """Whether the curve through all looks stays, in this frame, by the line between the two around it."""
        after = bisect(looked_at, number)
        curved = self._carried(looked_at, number)
        straight = self._carried(looked_at[after - 1 : after + 1], number)
        apart = np.linalg.norm(curved.points - straight.points, axis=1)
        return bool((apart[curved.confidence > SURE] < MAX_BEND * curved.crop.size).all())

    def _carried(self, looked_at: list[int], number: int) -> Sighting:
        seen = [self.track[each] for each in looked_at]
        weights = self._weights(looked_at, number)
        return replace(
            seen[int(np.argmax(weights))],  # the confidence and the rest are the nearest look's
            points=np.tensordot(weights, [each.points for each in seen], 1),
            depth=np.tensordot(weights, [each.depth for each in seen], 1),
            world=np.tensordot(weights, [each.world for each in seen], 1),
        )

    def _weights(self, looked_at: list[int], number: int) -> np.ndarray:
        """Of each look in this frame, on the polynomial through them all (Lagrange's)."""
        times = [self.frames[each].time for each in looked_at]
        now = self.frames[number].time
        return np.array([math.prod((now - other) / (own - other) for other in times if other != own) for own in times])


def rests(sightings: Sequence[Sighting | None]) -> bool:
    """Whether no keypoint that is surely seen strays from a steady drift by more than its jitter."""
    seen = [sighting for sighting in sightings if sighting is not None]
    if len(seen) < max(REST_SIGHTINGS, len(sightings)):
        return False
    points = np.array([sighting.points for sighting in seen])
    drift = np.linspace(points[0], points[-1], len(seen))
    spread = np.ptp(points - drift, axis=0).max(axis=1)
    sure = seen[0].confidence > SURE
    return bool((spread[sure] < REST_SPREAD * seen[0].crop.size).all())


def quivers(sightings: Sequence[Sighting]) -> bool:
    """Whether the keypoint that moves most, over successive anchors, goes a short way back and forth."""
    if len(sightings) < REST_SIGHTINGS:
        return False
    points = np.array([sighting.points for sighting in sightings])
    steps = np.diff(points, axis=0) * (sightings[0].confidence > SURE)[:, None]
    own = steps[:, np.argmax((steps**2).sum(axis=(0, 2)))]
    largest = np.linalg.norm(own, axis=1).max() / sightings[0].crop.size
    turn = (own[:-1] * own[1:]).sum()
    is_quick = turn < QUIVER_TURN * np.linalg.norm(own[:-1]) * np.linalg.norm(own[1:])
    return bool(is_quick and REST_SPREAD < largest < QUIVER_SPREAD)


def _turns_shortly(looks: Sequence[Sighting]) -> bool:
    """Whether the keypoint that moves most turns back within a short way, as at the closure of a small tap."""
    points = np.array([look.points for look in looks])
    reach = np.linalg.norm(np.ptp(points, axis=0), axis=1) * (looks[0].confidence > SURE)
    own = points[:, np.argmax(reach)]
    path = np.linalg.norm(np.diff(own, axis=0), axis=1).sum()
    is_short = REST_SPREAD < reach.max() / looks[0].crop.size < QUIVER_SPREAD
    return bool(is_short and path > TURNING_PATH * reach.max())


def _is_still(frames: list[Frame], seen: Sighting, may_drift: bool) -> bool:
    """Whether every frame looks like the first; with `may_drift`, like anything between the first and the last."""

    def thumbnail(frame: Frame) -> np.ndarray:
        grey = frame.brightness(seen.crop.matrix(STILL_PIXELS), (STILL_PIXELS, STILL_PIXELS))
        return cv2.resize(grey, (STILL_CELLS, STILL_CELLS), interpolation=cv2.INTER_AREA)

    first = thumbnail(frames[0])
    to_cell = np.linalg.inv(seen.crop.matrix(STILL_CELLS))
    cells = seen.points @ to_cell[:2, :2].T + to_cell[:2, 2]
    columns, rows = cells.clip(0, STILL_CELLS - 1).astype(int).T
    around = np.ones((3, 3), np.uint8)
    near = np.zeros((STILL_CELLS, STILL_CELLS), np.uint8)
    near[rows, columns] = 1
    allowed = STILL_GREY_LEVELS + STILL_SHARE * cv2.morphologyEx(first, cv2.MORPH_GRADIENT, around)
    allowed[cv2.dilate(near, around) == 0] = _ANY_CHANGE
    last = thumbnail(frames[-1]) if may_drift else first
    darkest = np.minimum(first, last) - allowed
    lightest = np.maximum(first, last) + allowed
    return all(((darkest <= each) & (each <= lightest)).all() for each in map(thumbnail, reversed(frames[1:])))


# --- Follows hands or bodies through a video, a block of frames at a time.
#
# Only a block's anchors, about ten frames a second, depend on one another. The frames between two anchors take their
# crops from both, so any core can measure them in any order, and the result does not depend on the number of cores.

ANCHOR_S = 0.1  # s; short enough for a crop to keep up with a limb
ANCHOR_SLACK = 0.95  # of that; a frame that comes a little early still counts
BLOCK_ANCHORS = 5  # anchors from one regular search to the next: half a second
MAX_FRAMES_PER_ANCHOR = 8  # bounds the frames that a block holds, at a high frame rate
SEARCHES_WHEN_LOST = 2  # in a block, besides the one at its end, since searching is costly
MAX_LOOKS = 3  # at one frame, for the crop to settle
MAX_HALT_S = 2.0  # s; so soon after a movement, stillness is part of it: a halt, or a slow tap
MOMENTUM = 0.7  # of the crop's last move, by which it is expected to move on


class Subject(Protocol):
    """How to see one kind of thing."""

    most: int
    rests_by_keypoints: bool  # whether a drift within the keypoints' jitter counts as rest, or only unchanged pixels do

    def look(self, frame: Frame, crop: Crop, quickly: bool = False) -> Sighting | None:
        """The thing in this crop, if there is one. `quickly` allows an error well within the network's jitter."""

    def search(self, frame: Frame, known: list[Sighting], number: int) -> Iterator[Crop]:
        """Where others may be. `known` grows as crops are confirmed; `number` is the frame's."""

    def may_skip(self, sighting: Sighting) -> bool:
        """Whether frames around one like this may be carried, and not looked at."""

    def same(self, one: Sighting, other: Sighting) -> bool:
        """Whether two sightings in one frame show the same thing."""

    def continues(self, before: Sighting, after: Sighting) -> bool:
        """Whether a track may go on from one sighting to the next."""


@dataclass(frozen=True)
class Block:
    """A run of frames, and which of them are anchors."""

    frames: dict[int, Frame]  # by number; the first is the last of the block before
    anchors: list[int]

    def ends_only(self) -> "Block":
        """The same frames, with only the first and last as anchors."""
        return Block(self.frames, sorted({self.anchors[0], self.anchors[-1]}))


def blocks(frames: Iterable[Frame]) -> Iterator[Block]:
    """The frames in blocks, each of which starts with the last frame of the one before."""
    held: dict[int, Frame] = {}
    anchors: list[int] = []
    for number, frame in enumerate(frames):
        held[number] = frame
        if (
            not anchors
            or frame.time - held[anchors[-1]].time >= ANCHOR_SLACK * ANCHOR_S
            or number - anchors[-1] >= MAX_FRAMES_PER_ANCHOR
        ):
            anchors.append(number)
        if len(anchors) > BLOCK_ANCHORS:
            yield Block(held, anchors)
            held = {number: frame}
            anchors = [number]
    if len(held) > 1:
        yield Block(held, sorted({*anchors, max(held)}))


class Follower:
    """Keeps the tracks of one kind of thing. A track ends where it is lost; joining them comes later.

    Without `skip_still`, the network looks at every frame. With `keep_apart`, which is for bodies, each is looked at
    with its neighbours hidden.
    """

    def __init__(self, subject: Subject, skip_still: bool = True, keep_apart: bool = False) -> None:
        self.subject = subject
        self.tracks: list[Track] = []
        self._recent: list[Track] = []
        self.skip_still = skip_still
        self._moved_at: dict[int, float] = {}  # by a track's id: when it last did not rest
        self._keep_apart = keep_apart

    def at(self, number: int) -> list[Sighting]:
        """What was seen in a frame of the current block."""
        return [track[number] for track in self._recent if number in track]

    def advance(self, block: Block) -> None:
        """Measures the block's anchors, and searches at its end and where something was lost or not found at first."""
        first, last = block.anchors[0], block.anchors[-1]
        self._recent = [track for track in self._recent if first in track]
        if first == 0:
            self._search(block, 0)
        searches_left = SEARCHES_WHEN_LOST
        for step, (before, now) in enumerate(pairwise(block.anchors)):
            live = [track for track in self._recent if before in track]
            for track in live:
                earlier = track.get(block.anchors[step - 1]) if step else None
                self._extend(track, block, before, now, earlier)
            lost = any(now not in track for track in live) or (first == 0 and not live)
            if now == last or (lost and searches_left):
                searches_left -= 1
                self._search(block, now)

    def fill_jobs(self, block: Block) -> list[Callable[[], None]]:
        """The work between the block's anchors, as independent jobs."""
        jobs: list[Callable[[], None]] = []
        for track in self._recent:
            may_carry, seems_to_rest = self._shortcuts(track, block)
            for first, last in pairwise(block.anchors):
                known = first if first in track else last
                if last - first <= 1 or known not in track:
                    continue
                frames = {number: block.frames[number] for number in range(first, last + 1)}
                carries = may_carry and len(frames) >= MIN_FRAMES
                look = self._looker(track[known].crop, known, quickly=carries)
                stretch = Stretch(track, frames, look)
                if first not in track or last not in track:
                    jobs.append(partial(stretch.follow_outwards, self.subject.continues))
                elif seems_to_rest:
                    jobs.append(partial(stretch.carry_rest, self.subject.rests_by_keypoints))
                else:
                    jobs.append(stretch.carry_movement if carries else stretch.measure_all)
        return jobs

    def _shortcuts(self, track: Track, block: Block) -> tuple[bool, bool]:
        """Whether frames of this block may be carried, and whether the track seems to rest in it."""
        anchors = [track[number] for number in block.anchors if number in track]
        if not self.skip_still or len(anchors) < len(block.anchors):
            return False, False
        now = block.frames[block.anchors[-1]].time
        if not rests(anchors):
            self._moved_at[id(track)] = now
        may_carry = all(map(self.subject.may_skip, anchors)) and not quivers(anchors)
        return may_carry, may_carry and now - self._moved_at.get(id(track), -math.inf) > MAX_HALT_S

    def _looker(self, own: Crop, number: int, quickly: bool = False) -> Look:
        """How to look at the thing that is in this crop, in this frame and those around it."""
        neighbours = neighbours_of(own, (other.crop for other in self.at(number) if other.crop is not own))
        look = partial(self.subject.look, quickly=quickly)
        if not (self._keep_apart and neighbours):
            return look
        return lambda frame, crop: look(FrameWithout(frame, crop, neighbours), crop)

    def _extend(self, track: Track, block: Block, source: int, target: int, earlier: Sighting | None = None) -> bool:
        known = track[source]
        crop = known.crop
        if earlier is not None:
            x = (1 + MOMENTUM) * crop.x - MOMENTUM * earlier.crop.x
            y = (1 + MOMENTUM) * crop.y - MOMENTUM * earlier.crop.y
            crop = crop._replace(x=x, y=y)
        look = self._looker(known.crop, source)
        sighting = _settle(look, block.frames[target], crop)
        if sighting is None and abs(target - source) > 1:  # too quick for one step: take two
            halfway = _settle(look, block.frames[(source + target) // 2], known.crop)
            if halfway is not None:
                sighting = _settle(look, block.frames[target], halfway.crop)
        if sighting is None or not self.subject.continues(known, sighting):
            return False
        if any(self.subject.same(sighting, other) for other in self.at(target)):
            return False
        track[target] = replace(sighting, crop=known.crop.held(sighting.crop))
        return True

    def _search(self, block: Block, number: int) -> None:
        frame = block.frames[number]
        known = self.at(number)
        if len(known) >= self.subject.most:
            return
        for crop in self.subject.search(frame, known, number):
            first_look = self._looker(crop, number)(frame, crop)
            if first_look is None:
                continue
            sighting = _settle(self._looker(first_look.crop, number), frame, first_look.crop)
            if sighting is None or any(self.subject.same(sighting, other) for other in known):
                continue
            track = {number: sighting}
            for later, earlier in pairwise(anchor for anchor in reversed(block.anchors) if anchor <= number):
                if not self._extend(track, block, later, earlier):
                    break
            known.append(sighting)
            self.tracks.append(track)
            self._recent.append(track)
            if len(known) >= self.subject.most:
                return


def _settle(look: Look, frame: Frame, crop: Crop) -> Sighting | None:
    """Looks, and looks again while the crop turns out to have been a poor fit."""
    for _ in range(MAX_LOOKS):
        sighting = look(frame, crop)
        if sighting is None or crop.misfit(sighting.crop) < 1:
            break
        crop = sighting.crop
    return sighting
