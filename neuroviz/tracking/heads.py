"""Finds every head in a video, for blurring. A false detection costs little here, and a missed one much."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from neuroviz.core.skeleton import BODY, both_sides
from neuroviz.io.video.frame import Frame
from neuroviz.tracking import network_files
from neuroviz.tracking._bodies import HALF_TILE_SHARE, PERSONS, SMALL_TILE_SHARE, Bodies, body_crop
from neuroviz.tracking.crop import Crop
from neuroviz.tracking.networks import Detector, tiles

FACES = Detector(network_files.FACES, 192, {4: 1}, signed_input=True)
FACE_KEYPOINTS = BODY[: BODY.index("left_shoulder")]
_SHOULDERS = [BODY.index(name) for name in both_sides("shoulder")]

MIN_FACE_SCORE = 0.4  # under MediaPipe's 0.6, since profiles and half faces score low
SURE_FACE_SCORE = 0.6  # in a close crop; MediaPipe's own limit for this network
CLOSE_CROP_RADII = 5  # the side of the crop in which a face is confirmed
# A head's disc reaches about 0.18 m from its middle, which takes in the hair and the chin.
FACE_BOX_RADII = 1.05  # the detector's box is about 0.17 m wide
FACE_SPAN_RADII = 1.25  # from ear to ear or to the nose is about 0.14 m
NECK_RADII = 0.8  # from between the shoulders to the face is about 0.22 m
SAME_HEAD_RADII = 0.5  # detections that are nearer than this, and of similar size, are one head
MAX_HEAD_MOVE_RADII = 2.0  # radii; a head goes no further between two searched frames, at up to 2.5 m/s
MAX_SIZE_RATIO = 2.0  # discs that differ by more are not of one head
SMALL_TILE_CYCLE_FRAMES = 4  # each small tile is searched once in so many
BACKTRACK_FRAMES = 12  # through which a new detection is followed back: three cycles of the small tiles


class Head(NamedTuple):
    """A disc that covers a head, in pixels."""

    x: float
    y: float
    radius: float
    is_sure: bool = True
    body: Crop | None = None  # where to look for its owner next

    def is_within(self, radii: float, other: "Head") -> bool:
        small, large = sorted((self.radius, other.radius))
        return large < MAX_SIZE_RATIO * small and np.hypot(self.x - other.x, self.y - other.y) < radii * large


@dataclass
class FrameHeads:
    """The heads in one frame."""

    time: float
    heads: list[Head]

    def add(self, head: Head) -> bool:
        """Adds the head, unless it repeats a known one with no new evidence. Returns whether it was added."""
        for known in self.heads:
            says_more = (head.is_sure and not known.is_sure) or (head.body is None) != (known.body is None)
            if known.is_within(SAME_HEAD_RADII, head) and not says_more:
                return False
        self.heads.append(head)
        return True


def head_from_keypoints(face: np.ndarray, shoulders: np.ndarray) -> Head | None:
    """The head's disc, from any points of the face and the middle of the shoulders. Each may be NaN."""
    face = face[np.isfinite(face).all(axis=1)]
    if not len(face):
        return None
    middle = (face.min(axis=0) + face.max(axis=0)) / 2
    span = np.linalg.norm(np.ptp(face, axis=0))
    radius = np.fmax(FACE_SPAN_RADII * span, NECK_RADII * np.linalg.norm(middle - shoulders))
    return Head(float(middle[0]), float(middle[1]), float(radius)) if radius > 0 else None


def find_heads(frames: Iterable[Frame], angle: float = 0.0) -> Iterator[FrameHeads]:
    """The heads in each frame. A new detection is followed back, which adds to results that were already yielded.

    `angle` is that of a crop in which people stand upright.
    """
    recent: deque[tuple[Frame, FrameHeads]] = deque(maxlen=BACKTRACK_FRAMES)
    for number, frame in enumerate(frames):
        look = FrameHeads(frame.time, [])
        for head in recent[-1][1].heads if recent else ():
            if again := _redetect(frame, head, angle):
                look.add(again)
        for area in _search_areas(frame, number):
            for head in _search(frame, area._replace(angle=angle), look):
                if look.add(head):
                    _follow_back(head, recent, angle)
        recent.append((frame, look))
        yield look


def _search_areas(frame: Frame, number: int) -> list[Crop]:
    small = tiles(frame.size, SMALL_TILE_SHARE)
    due = small[number % SMALL_TILE_CYCLE_FRAMES :: SMALL_TILE_CYCLE_FRAMES] if number else small
    return [*tiles(frame.size, 1), *tiles(frame.size, HALF_TILE_SHARE), *due]


def _search(frame: Frame, area: Crop, look: FrameHeads) -> Iterator[Head]:
    """Faces; and the heads of bodies, which are found from the side and from behind too."""
    for head in _detect_faces(frame, area, MIN_FACE_SCORE):
        is_known = any(known.body is None and known.is_within(SAME_HEAD_RADII, head) for known in look.heads)
        if not is_known and (closer := _face_near(frame, head, area.angle)):
            yield closer
    for _, (face, hips, above_head, *_) in PERSONS.detect(frame, area):
        is_known = any(known.body and np.hypot(*(face - known[:2])) < known.radius for known in look.heads)
        if not is_known and (owner := _head_from_body(frame, body_crop(hips, above_head))):
            yield owner


def _follow_back(head: Head, recent: deque[tuple[Frame, FrameHeads]], angle: float) -> None:
    for frame, look in reversed(recent):
        earlier = _redetect(frame, head, angle)
        if earlier is None or not look.add(earlier):
            return
        head = earlier


def _redetect(frame: Frame, head: Head, angle: float) -> Head | None:
    return _head_from_body(frame, head.body) if head.body else _face_near(frame, head, angle)


def _detect_faces(frame: Frame, area: Crop, min_score: float) -> list[Head]:
    detections = FACES.detect(frame, area, min_score)
    return [
        Head(points[0, 0], points[0, 1], FACE_BOX_RADII * size, min_score >= SURE_FACE_SCORE)
        for size, points in detections
    ]


def _face_near(frame: Frame, head: Head, angle: float) -> Head | None:
    area = Crop(head.x, head.y, CLOSE_CROP_RADII * head.radius, angle)
    for min_score in (SURE_FACE_SCORE, MIN_FACE_SCORE):
        near = [face for face in _detect_faces(frame, area, min_score) if face.is_within(MAX_HEAD_MOVE_RADII, head)]
        if near:
            return min(near, key=lambda face: np.hypot(face.x - head.x, face.y - head.y))
    return None


def _head_from_body(frame: Frame, crop: Crop) -> Head | None:
    """Never sure: the pose network also takes a hand or a coat for a person."""
    body = Bodies(thorough=False).look(frame, crop)
    if body is None:
        return None
    head = head_from_keypoints(body.points[: len(FACE_KEYPOINTS)], body.points[_SHOULDERS].mean(axis=0))
    return head and head._replace(is_sure=False, body=body.crop)
