"""Follows hands or bodies through a video, a block of frames at a time.

Only a block's anchors, about ten frames a second, depend on one another. The frames between two anchors take their
crops from both, so any core can measure them in any order, and the result does not depend on the number of cores.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Protocol

from neuroviz.io.frame import Frame
from neuroviz.tracking.between import LEAST_FRAMES, Look, Stretch, Track, quivers, rests
from neuroviz.tracking.crop import Crop, Sighting
from neuroviz.tracking.neighbours import FrameWithout, neighbours_of

ANCHOR_SECONDS = 0.1  # s; short enough for a crop to keep up with a limb
ANCHOR_SLACK = 0.95  # of that; a frame that comes a little early still counts
BLOCK_ANCHORS = 5  # anchors from one regular search to the next: half a second
MOST_FRAMES_PER_ANCHOR = 8  # bounds the frames that a block holds, at a high frame rate
SEARCHES_WHEN_LOST = 2  # in a block, besides the one at its end, since searching is costly
MOST_LOOKS = 3  # at one frame, for the crop to settle
LONGEST_HALT = 2.0  # s; so soon after a movement, stillness is part of it: a halt, or a slow tap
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
            or frame.time - held[anchors[-1]].time >= ANCHOR_SLACK * ANCHOR_SECONDS
            or number - anchors[-1] >= MOST_FRAMES_PER_ANCHOR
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
                carries = may_carry and len(frames) >= LEAST_FRAMES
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
        return may_carry, may_carry and now - self._moved_at.get(id(track), -math.inf) > LONGEST_HALT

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
    for _ in range(MOST_LOOKS):
        sighting = look(frame, crop)
        if sighting is None or crop.misfit(sighting.crop) < 1:
            break
        crop = sighting.crop
    return sighting
