"""Follows hands or bodies through a video, a block of frames at a time. `Follower` does the work.

Anchors are key frames, about ten a second, in which the network always runs. Only they depend on one another. The
frames between two anchors take their crops from both, so any core can measure them in any order, and the result does
not depend on the number of cores. Where the movement is smooth, some of those frames are interpolated instead.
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
from neuroviz.tracking.crop import Crop, MaskedFrame, Sighting, find_neighbours, transform_points

ANCHOR_INTERVAL_S = 0.1  # short enough for a crop to keep up with a limb
MIN_INTERVAL_SHARE = 0.95  # a frame that comes a little early still counts as an anchor
BLOCK_ANCHORS = 5  # anchors from one regular search to the next: half a second
MAX_FRAMES_PER_ANCHOR = 8  # bounds the frames that a block holds, at a high frame rate
SEARCHES_WHEN_LOST = 2  # in a block, besides the one at its end, since searching is costly
MAX_SETTLING_INFERENCES = 3  # in one frame, for the crop to settle
MAX_HALT_S = 2.0  # stillness so soon after a movement is part of it: a halt, or a slow tap
MOMENTUM = 0.7  # the share of its last move by which a crop is expected to move on


Track = dict[int, Sighting]  # by frame number
Inference = Callable[[Frame, Crop], Sighting | None]


class Subject(Protocol):
    """What a `Follower` needs to detect and measure one kind of thing: `Hands` or `Bodies`."""

    most: int  # how many are followed at once
    rests_by_keypoints: bool  # whether a drift within the keypoints' jitter counts as rest, or only unchanged pixels do

    def look(self, frame: Frame, crop: Crop, quickly: bool = False) -> Sighting | None:
        """Runs the network on the crop; None if nothing is there. `quickly` allows an error within its jitter."""

    def search(self, frame: Frame, known: list[Sighting], number: int) -> Iterator[Crop]:
        """Candidate crops for new tracks. `known` grows as crops are confirmed; `number` is the frame's."""

    def may_interpolate(self, sighting: Sighting) -> bool:
        """Whether the frames around this sighting may be interpolated instead of inferred."""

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
            or frame.time - held[anchors[-1]].time >= MIN_INTERVAL_SHARE * ANCHOR_INTERVAL_S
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
    """Keeps the tracks of one kind of thing. A track ends where it is lost; `_people` joins them later.

    Without `skip_still`, the network runs on every frame. With `keep_apart`, which is for bodies, each one's
    neighbours are masked.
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
            may_interpolate, seems_to_rest = self._shortcuts(track, block)
            for first, last in pairwise(block.anchors):
                known = first if first in track else last
                if last - first <= 1 or known not in track:
                    continue
                frames = {number: block.frames[number] for number in range(first, last + 1)}
                interpolates = may_interpolate and len(frames) >= MIN_INTERVAL_FRAMES
                infer = self._inference_for(track[known].crop, known, quickly=interpolates)
                interval = _Interval(track, frames, infer)
                if first not in track or last not in track:
                    jobs.append(partial(interval.follow_outwards, self.subject.continues))
                elif seems_to_rest:
                    jobs.append(partial(interval.interpolate_rest, self.subject.rests_by_keypoints))
                else:
                    jobs.append(interval.interpolate_movement if interpolates else interval.measure_all)
        return jobs

    def _shortcuts(self, track: Track, block: Block) -> tuple[bool, bool]:
        """Whether frames of this block may be interpolated, and whether the track seems to rest in it."""
        anchors = [track[number] for number in block.anchors if number in track]
        if not self.skip_still or len(anchors) < len(block.anchors):
            return False, False
        now = block.frames[block.anchors[-1]].time
        if not _is_at_rest(anchors):
            self._moved_at[id(track)] = now
        may_interpolate = all(map(self.subject.may_interpolate, anchors)) and not _oscillates(anchors)
        return may_interpolate, may_interpolate and now - self._moved_at.get(id(track), -math.inf) > MAX_HALT_S

    def _inference_for(self, own: Crop, number: int, quickly: bool = False) -> Inference:
        """A function that runs the network on what is in this crop, with its neighbours in this frame masked."""
        neighbours = find_neighbours(own, (other.crop for other in self.at(number) if other.crop is not own))
        infer = partial(self.subject.look, quickly=quickly)
        if not (self._keep_apart and neighbours):
            return infer
        return lambda frame, crop: infer(MaskedFrame(frame, crop, neighbours), crop)

    def _extend(self, track: Track, block: Block, source: int, target: int, earlier: Sighting | None = None) -> bool:
        """Follows a track from frame `source` to frame `target`. False if it is lost there."""
        known = track[source]
        crop = known.crop
        if earlier is not None:
            x = (1 + MOMENTUM) * crop.x - MOMENTUM * earlier.crop.x
            y = (1 + MOMENTUM) * crop.y - MOMENTUM * earlier.crop.y
            crop = crop._replace(x=x, y=y)
        infer = self._inference_for(known.crop, source)
        sighting = _infer_until_settled(infer, block.frames[target], crop)
        if sighting is None and abs(target - source) > 1:  # too quick for one step: take two
            halfway = _infer_until_settled(infer, block.frames[(source + target) // 2], known.crop)
            if halfway is not None:
                sighting = _infer_until_settled(infer, block.frames[target], halfway.crop)
        if sighting is None or not self.subject.continues(known, sighting):
            return False
        if any(self.subject.same(sighting, other) for other in self.at(target)):
            return False
        track[target] = replace(sighting, crop=known.crop.held(sighting.crop))
        return True

    def _search(self, block: Block, number: int) -> None:
        """Starts a track for each new detection in this frame, and follows it back to the block's start."""
        frame = block.frames[number]
        known = self.at(number)
        if len(known) >= self.subject.most:
            return
        for crop in self.subject.search(frame, known, number):
            rough = self._inference_for(crop, number)(frame, crop)
            if rough is None:
                continue
            sighting = _infer_until_settled(self._inference_for(rough.crop, number), frame, rough.crop)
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


def _infer_until_settled(infer: Inference, frame: Frame, crop: Crop) -> Sighting | None:
    """Runs the network, and again in the crop that it suggests while the last crop was a poor fit."""
    for _ in range(MAX_SETTLING_INFERENCES):
        sighting = infer(frame, crop)
        if sighting is None or crop.misfit(sighting.crop) < 1:
            break
        crop = sighting.crop
    return sighting


# --- The frames between two anchors. Interpolating them changes no anchor and no crop, so no error builds up.

# With the anchors, two inferences between them make thirty a second. Fewer change the measures of real clips.
THIRDS = (1 / 3, 2 / 3)
INTERVAL_INFERENCES = len(THIRDS) + 2  # with its two anchors
MIN_INTERVAL_FRAMES = INTERVAL_INFERENCES + 2  # to interpolate; one fewer occurs now and then at an uneven 30 fps
MAX_BEND_CROPS = 0.01  # about the networks' jitter; a path that bends more may hide a sharp turn
MIN_KEYPOINT_CONFIDENCE = 0.5  # keypoints with less wander, whatever the limb does
MIN_CLEAR_SCORE = 0.9  # a network gives over 0.95 to what it sees well

MIN_REST_SIGHTINGS = 3  # two alone could catch a movement at the same phase
MAX_JITTER_CROPS = 0.02  # keypoints that stay within this are at rest

# Small quick taps and tremor are near the networks' jitter, and need every frame to stand out from it.
MAX_SMALL_MOVEMENT_CROPS = 0.1  # about a third of a palm
MIN_REVERSAL_PATH_RATIO = 1.3  # path length over range; a longer path has turned back
MAX_OSCILLATION_CORRELATION = -0.75  # of each step between anchors with the next; lower is a rhythm near 5 Hz

# A part is at rest while, of 24 x 24 cells of its crop, none near a keypoint changes by more than camera noise and a
# quarter of the contrast around it. That is a shift of 1% of the crop: about the landmarks' own jitter.
STILL_CELLS = 24  # along the crop's side
STILL_PIXELS = 96  # along the crop's side; each cell averages 4 x 4, against noise
CAMERA_NOISE_GREY_LEVELS = 5  # of 255
STILL_CONTRAST_SHARE = 0.25  # of the contrast around a cell
_ANY_CHANGE = 255  # grey levels


@dataclass(frozen=True)
class _Interval:
    """The frames from one anchor of a track to the next, both included. Its methods add sightings to the track."""

    track: Track
    frames: dict[int, Frame]
    infer: Inference

    def measure_all(self) -> None:
        for number in self._missing():
            self._measure(number)

    def follow_outwards(self, continues: Callable[[Sighting, Sighting], bool]) -> None:
        """Where only one anchor has a sighting: follows it frame by frame, until it is lost."""
        numbers = list(self.frames)
        if numbers[0] not in self.track:
            numbers.reverse()
        previous = self.track[numbers[0]]
        for number in numbers[1:-1]:
            sighting = self.infer(self.frames[number], previous.crop)
            if sighting is None or not continues(previous, sighting):
                return
            self.track[number] = sighting
            previous = sighting

    def interpolate_movement(self) -> None:
        """Infers two frames and interpolates the others, except at a sharp turn or where tracking is poor."""
        first, *_, last = self.frames
        inferred = sorted({first, last, *map(self._nearest, THIRDS)})
        for number in set(inferred) & set(self._missing()):
            self._measure(number)
        others = [number for number in self._missing() if number not in inferred]
        seen = [self.track[number] for number in inferred if number in self.track]
        is_well_seen = len(seen) == INTERVAL_INFERENCES and min(sighting.score for sighting in seen) >= MIN_CLEAR_SCORE
        is_smooth = is_well_seen and not _has_small_reversal(seen)
        for number in others:
            if is_smooth and self._is_straight(inferred, number):
                self.track[number] = self._interpolate(inferred, number)
            else:
                self._measure(number)

    def interpolate_rest(self, may_drift: bool) -> None:
        """Interpolates between the anchors if every frame's pixels show no movement; otherwise infers all."""
        first, *_, last = self.frames
        if not _pixels_are_still(list(self.frames.values()), self.track[first], may_drift):
            self.measure_all()
            return
        for number in self._missing():
            self.track[number] = self._interpolate([first, last], number)

    def _missing(self) -> list[int]:
        return [number for number in self.frames if number not in self.track]

    def _time_share(self, number: int) -> float:
        first, *_, last = self.frames.values()
        return (self.frames[number].time - first.time) / (last.time - first.time)

    def _nearest(self, share: float) -> int:
        return min(self.frames, key=lambda number: abs(self._time_share(number) - share))

    def _measure(self, number: int) -> None:
        first, *_, last = self.frames
        crop = self.track[first].crop.towards(self.track[last].crop, self._time_share(number))
        sighting = self.infer(self.frames[number], crop)
        if sighting is not None:
            self.track[number] = sighting

    def _is_straight(self, inferred: list[int], number: int) -> bool:
        """Whether cubic and linear interpolation agree in this frame, to within the networks' jitter."""
        after = bisect(inferred, number)
        curved = self._interpolate(inferred, number)
        straight = self._interpolate(inferred[after - 1 : after + 1], number)
        apart = np.linalg.norm(curved.points - straight.points, axis=1)
        return bool((apart[curved.confidence > MIN_KEYPOINT_CONFIDENCE] < MAX_BEND_CROPS * curved.crop.size).all())

    def _interpolate(self, inferred: list[int], number: int) -> Sighting:
        seen = [self.track[each] for each in inferred]
        weights = self._lagrange_weights(inferred, number)
        return replace(
            seen[int(np.argmax(weights))],  # the other fields come from the nearest inferred frame
            points=np.tensordot(weights, [each.points for each in seen], 1),
            depth=np.tensordot(weights, [each.depth for each in seen], 1),
            world=np.tensordot(weights, [each.world for each in seen], 1),
        )

    def _lagrange_weights(self, inferred: list[int], number: int) -> np.ndarray:
        """The weight of each inferred frame in the polynomial through them all, at this frame's time."""
        times = [self.frames[each].time for each in inferred]
        now = self.frames[number].time
        return np.array([math.prod((now - other) / (own - other) for other in times if other != own) for own in times])


def _is_at_rest(sightings: Sequence[Sighting]) -> bool:
    """Whether every confident keypoint is still or drifts steadily, apart from jitter."""
    if len(sightings) < MIN_REST_SIGHTINGS:
        return False
    points = np.array([sighting.points for sighting in sightings])
    drift = np.linspace(points[0], points[-1], len(sightings))
    spread = np.ptp(points - drift, axis=0).max(axis=1)
    sure = sightings[0].confidence > MIN_KEYPOINT_CONFIDENCE
    return bool((spread[sure] < MAX_JITTER_CROPS * sightings[0].crop.size).all())


def _oscillates(sightings: Sequence[Sighting]) -> bool:
    """Whether the keypoint that moves most goes a short way back and forth between anchors, as in tremor."""
    if len(sightings) < MIN_REST_SIGHTINGS:
        return False
    points = np.array([sighting.points for sighting in sightings])
    steps = np.diff(points, axis=0) * (sightings[0].confidence > MIN_KEYPOINT_CONFIDENCE)[:, None]
    own = steps[:, np.argmax((steps**2).sum(axis=(0, 2)))]
    largest = np.linalg.norm(own, axis=1).max() / sightings[0].crop.size
    turn = (own[:-1] * own[1:]).sum()
    is_quick = turn < MAX_OSCILLATION_CORRELATION * np.linalg.norm(own[:-1]) * np.linalg.norm(own[1:])
    return bool(is_quick and MAX_JITTER_CROPS < largest < MAX_SMALL_MOVEMENT_CROPS)


def _has_small_reversal(sightings: Sequence[Sighting]) -> bool:
    """Whether the keypoint that moves most turns back within a short way, as at the closure of a small tap."""
    points = np.array([sighting.points for sighting in sightings])
    ranges = np.linalg.norm(np.ptp(points, axis=0), axis=1) * (sightings[0].confidence > MIN_KEYPOINT_CONFIDENCE)
    own = points[:, np.argmax(ranges)]
    path = np.linalg.norm(np.diff(own, axis=0), axis=1).sum()
    is_short = MAX_JITTER_CROPS < ranges.max() / sightings[0].crop.size < MAX_SMALL_MOVEMENT_CROPS
    return bool(is_short and path > MIN_REVERSAL_PATH_RATIO * ranges.max())


def _pixels_are_still(frames: list[Frame], seen: Sighting, may_drift: bool) -> bool:
    """Whether every frame looks like the first; with `may_drift`, like anything between the first and the last."""

    def thumbnail(frame: Frame) -> np.ndarray:
        grey = frame.brightness(seen.crop.matrix(STILL_PIXELS), (STILL_PIXELS, STILL_PIXELS))
        return cv2.resize(grey, (STILL_CELLS, STILL_CELLS), interpolation=cv2.INTER_AREA)

    first = thumbnail(frames[0])
    to_cell = np.linalg.inv(seen.crop.matrix(STILL_CELLS))
    cells = transform_points(to_cell, seen.points)
    columns, rows = cells.clip(0, STILL_CELLS - 1).astype(int).T
    around = np.ones((3, 3), np.uint8)
    near = np.zeros((STILL_CELLS, STILL_CELLS), np.uint8)
    near[rows, columns] = 1
    allowed = CAMERA_NOISE_GREY_LEVELS + STILL_CONTRAST_SHARE * cv2.morphologyEx(first, cv2.MORPH_GRADIENT, around)
    allowed[cv2.dilate(near, around) == 0] = _ANY_CHANGE
    last = thumbnail(frames[-1]) if may_drift else first
    darkest = np.minimum(first, last) - allowed
    lightest = np.maximum(first, last) + allowed
    return all(((darkest <= each) & (each <= lightest)).all() for each in map(thumbnail, reversed(frames[1:])))
