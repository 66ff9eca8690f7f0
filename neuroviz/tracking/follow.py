"""Follows hands or bodies through a video, a block of frames at a time.

Only a block's anchors, about ten frames a second, depend on one another. The frames between two anchors take their
crops from both, so any core can measure them in any order, and the result does not depend on the number of cores.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Protocol

import numpy as np

from neuroviz.io.frame import Frame
from neuroviz.opencv import cv2
from neuroviz.tracking.crop import Crop, Sighting

ANCHOR_SECONDS = 0.1
BLOCK_ANCHORS = 5
MOST_FRAMES_PER_ANCHOR = 8
# A part is at rest while, of 24 x 24 cells of its crop, none near a keypoint changes by more than camera noise and a
# quarter of the contrast around it. That is a shift of 1% of the crop: about the landmarks' own jitter.
STILL_GREY_LEVELS, STILL_SHARE = 5, 0.25

Track = dict[int, Sighting]  # by frame number


class Subject(Protocol):
    """How to see one kind of thing."""

    most: int
    rests_by_keypoints: bool  # whether steady keypoints show rest, or only unchanged pixels do

    def look(self, frame: Frame, crop: Crop) -> Sighting | None: ...

    def search(self, frame: Frame, known: list[Sighting], number: int) -> Iterator[Crop]:
        """Where others may be. `known` grows as crops are confirmed; `number` is the frame's."""

    def same(self, one: Sighting, other: Sighting) -> bool:
        """Whether two sightings in one frame show the same thing."""

    def continues(self, before: Sighting, after: Sighting) -> bool:
        """Whether a track may go on from one sighting to the next."""


@dataclass(frozen=True)
class Block:
    frames: dict[int, Frame]  # by number; the first is the last of the block before
    anchors: list[int]

    def ends_only(self) -> "Block":
        return Block(self.frames, sorted({self.anchors[0], self.anchors[-1]}))


def blocks(frames: Iterable[Frame]) -> Iterator[Block]:
    held: dict[int, Frame] = {}
    anchors: list[int] = []
    for number, frame in enumerate(frames):
        held[number] = frame
        if (
            not anchors
            or frame.time - held[anchors[-1]].time >= 0.95 * ANCHOR_SECONDS
            or number - anchors[-1] >= MOST_FRAMES_PER_ANCHOR
        ):
            anchors.append(number)
        if len(anchors) > BLOCK_ANCHORS:
            yield Block(held, anchors)
            held, anchors = {number: frame}, [number]
    if len(held) > 1:
        yield Block(held, sorted({*anchors, max(held)}))


class Follower:
    """Keeps the tracks of one kind of thing. A track ends where it is lost; joining them comes later."""

    def __init__(self, subject: Subject, skip_still: bool = True) -> None:
        self.subject = subject
        self.tracks: list[Track] = []
        self._recent: list[Track] = []
        self._skip_still = skip_still
        self._anchors = [0]

    def at(self, number: int) -> list[Sighting]:
        return [track[number] for track in self._recent if number in track]

    def advance(self, block: Block) -> None:
        """Measures the block's anchors, and searches at its end and where something was lost."""
        first, last = block.anchors[0], block.anchors[-1]
        self._recent = [track for track in self._recent if first in track]
        if first == 0:
            self._search(block, 0)
        searches_left = 2
        for step, (before, now) in enumerate(pairwise(block.anchors)):
            live = [track for track in self._recent if before in track]
            for track in live:
                earlier = track.get(block.anchors[step - 1]) if step else None
                self._extend(track, block, before, now, earlier)
            self._anchors.append(now)
            lost = any(now not in track for track in live)
            if now == last or (lost and searches_left):
                searches_left -= 1
                self._search(block, now)

    def fill_jobs(self, block: Block) -> list[Callable[[], None]]:
        """The work between the block's anchors, as independent jobs."""
        resting = [self._skip_still and _rests([track.get(n) for n in block.anchors]) for track in self._recent]
        return [
            partial(self._fill, track, {n: block.frames[n] for n in range(a, b + 1)}, track.get(a), track.get(b), rests)
            for a, b in pairwise(block.anchors)
            for track, rests in zip(self._recent, resting, strict=True)
            if b - a > 1 and (a in track or b in track)
        ]

    def _settle(self, frame: Frame, crop: Crop) -> Sighting | None:
        """Looks, and looks again while the crop turns out to have been a poor fit."""
        for _ in range(3):
            sighting = self.subject.look(frame, crop)
            if sighting is None or crop.misfit(sighting.crop) < 1:
                break
            crop = sighting.crop
        return sighting

    def _extend(self, track: Track, block: Block, source: int, target: int, earlier: Sighting | None = None) -> bool:
        known = track[source]
        crop = known.crop
        # Every other anchor of a part at rest is held over, not measured.
        may_hold = (
            self._skip_still
            and earlier is not None
            and earlier is not known
            and _rests([track.get(n) for n in self._anchors[-3:]])
        )
        if may_hold and _is_still([block.frames[n] for n in range(source, target + 1)], known):
            track[target] = known
            return True
        if earlier is not None:
            crop = crop._replace(x=1.7 * crop.x - 0.7 * earlier.crop.x, y=1.7 * crop.y - 0.7 * earlier.crop.y)
        sighting = self._settle(block.frames[target], crop)
        if sighting is None and abs(target - source) > 1:  # too quick for one step: take two
            halfway = self._settle(block.frames[(source + target) // 2], known.crop)
            sighting = halfway and self._settle(block.frames[target], halfway.crop)
        if sighting is None or not self.subject.continues(known, sighting):
            return False
        if any(self.subject.same(sighting, other) for other in self.at(target)):
            return False
        track[target] = sighting
        return True

    def _search(self, block: Block, number: int) -> None:
        frame, known = block.frames[number], self.at(number)
        if len(known) >= self.subject.most:
            return
        for crop in self.subject.search(frame, known, number):
            first_look = self.subject.look(frame, crop)
            sighting = first_look and self._settle(frame, first_look.crop)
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

    def _fill(
        self, track: Track, frames: dict[int, Frame], start: Sighting | None, end: Sighting | None, rests: bool
    ) -> None:
        first, *between, last = frames
        if start is None or end is None:
            previous = start or end
            for number in between if start else reversed(between):
                assert previous is not None
                sighting = self.subject.look(frames[number], previous.crop)
                if sighting is None or not self.subject.continues(previous, sighting):
                    return
                track[number] = previous = sighting
            return
        shares = {n: (frames[n].time - frames[first].time) / (frames[last].time - frames[first].time) for n in between}

        def measure(number: int) -> None:
            if sighting := self.subject.look(frames[number], start.crop.towards(end.crop, shares[number])):
                track[number] = sighting

        middle = between[len(between) // 2]
        if not (rests and _is_still(list(frames.values()), start)):
            measure(middle)  # twenty looks a second can miss no movement of a limb
            rests = rests and self.subject.rests_by_keypoints and _rests([start, track.get(middle), end])
        for number in (number for number in between if number not in track):
            if rests:
                track[number] = _blend(start, end, shares[number])
            elif number != middle:
                measure(number)


def _rests(sightings: list[Sighting | None]) -> bool:
    """Whether no keypoint that is surely seen has moved by more than 2% of the crop."""
    seen = [sighting for sighting in sightings if sighting is not None]
    if len(seen) < max(3, len(sightings)):
        return False
    spread = np.ptp([sighting.points for sighting in seen], axis=0).max(axis=1)
    return bool((spread[seen[0].confidence > 0.5] < 0.02 * seen[0].crop.size).all())


def _is_still(frames: list[Frame], seen: Sighting) -> bool:
    """Judged on every frame's pixels: landmarks at the anchors alone could miss a quick movement between them."""

    def thumbnail(frame: Frame) -> np.ndarray:
        return cv2.resize(frame.brightness(seen.crop.matrix(96), (96, 96)), (24, 24), interpolation=cv2.INTER_AREA)

    first = thumbnail(frames[0])
    around, near = np.ones((3, 3), np.uint8), np.zeros((24, 24), np.uint8)
    to_cell = np.linalg.inv(seen.crop.matrix(24))
    columns, rows = (seen.points @ to_cell[:2, :2].T + to_cell[:2, 2]).clip(0, 23).astype(int).T
    near[rows, columns] = 1
    allowed = STILL_GREY_LEVELS + STILL_SHARE * cv2.morphologyEx(first, cv2.MORPH_GRADIENT, around)
    allowed[cv2.dilate(near, around) == 0] = 255
    return all((cv2.absdiff(first, thumbnail(frame)) <= allowed).all() for frame in reversed(frames[1:]))


def _blend(start: Sighting, end: Sighting, share: float) -> Sighting:
    parts = ("points", "depth", "world")
    return replace(start, **{part: (1 - share) * getattr(start, part) + share * getattr(end, part) for part in parts})
