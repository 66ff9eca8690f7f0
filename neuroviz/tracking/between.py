"""The frames between two anchors: the network looks at as few as the movement allows, and the rest are carried.

The anchors and the crops are the same as if every frame were looked at, so no error builds up.
"""

import math
from bisect import bisect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from neuroviz.io.frame import Frame
from neuroviz.opencv import cv2
from neuroviz.tracking.crop import Crop, Sighting

# With the anchors, two looks between them make thirty a second. Fewer change the measures of real clips.
THIRDS = (1 / 3, 2 / 3)
LOOKS = len(THIRDS) + 2  # in a stretch, with its anchors
LEAST_FRAMES = LOOKS + 2  # in a stretch that is carried; an uneven 30 a second now and then has one fewer
MOST_BEND = 0.01  # of the crop, about the networks' jitter; a path that bends more may hide a corner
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
        return bool((apart[curved.confidence > SURE] < MOST_BEND * curved.crop.size).all())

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
