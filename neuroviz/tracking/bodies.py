"""How to find and measure a body."""

import math
from collections.abc import Iterator

import numpy as np

from neuroviz.io.frame import Frame
from neuroviz.opencv import cv2
from neuroviz.skeleton import BODY, both_sides
from neuroviz.tracking.crop import Crop, Sighting, upward_angle
from neuroviz.tracking.networks import Detector, Network, sigmoid, tiles

PERSONS = Detector("pose_detection/pose_detection.tflite", 224, {8: 2, 16: 2, 32: 6}, signed_input=True)
LANDMARKS = Network("pose_landmark/pose_landmark_full.tflite", 256, outputs=(0, 1, 3, 4))
MASK = Network(LANDMARKS.file, 256, outputs=(2,))  # over a quarter of the network's time, and seldom needed
TRUNK = [BODY.index(name) for name in both_sides("shoulder", "hip")]
_KNEES = [BODY.index(name) for name in both_sides("knee")]
_WINDOW = np.arange(-3, 4)
OTHER_CLOTHES = 0.2  # a difference in colour (RGB from 0 to 1) that light alone does not make between two anchors


class Bodies:
    """With `thorough`, the search also looks closely at parts of the picture, for people far away."""

    most = 6
    rests_by_keypoints = False  # 2% of a body is a large movement for one limb

    def __init__(self, thorough: bool) -> None:
        self._thorough = thorough
        self._searches = self._tiles_searched = 0

    def look(self, frame: Frame, crop: Crop) -> Sighting | None:
        landmarks, (score,), heat, world = LANDMARKS(frame, crop)
        if score < 0.5:
            return None
        landmarks = landmarks.reshape(39, 5)
        points = crop.to_picture(_refined(landmarks[:, :2], heat), LANDMARKS.pixels)
        count = len(BODY)
        inside = ((points[:count] >= 0) & (points[:count] <= frame.size)).all(axis=1)
        return Sighting(
            points[:count],
            np.zeros(count),  # too rough to use; the 3D estimate below serves instead
            crop.unturned(world.reshape(39, 3)[:count]),
            sigmoid(landmarks[:count, 3]) * inside,
            float(score),
            _crop_around(points[count], points[count + 1]),
            _clothes(frame, points),
        )

    def search(self, frame: Frame, known: list[Sighting], number: int) -> Iterator[Crop]:
        turn, self._searches = self._searches, self._searches + 1
        whole = tiles(frame.size, 1)[0]
        areas = [whole] if turn % 2 == 0 or (self._thorough and not known) else []
        if self._thorough:
            closer = tiles(frame.size, 0.57) + tiles(frame.size, 0.3)
            areas += closer[:3] if turn == 0 else []
            for _ in range(turn % 2 if known else 4):
                areas.append(closer[self._tiles_searched % len(closer)])
                self._tiles_searched += 1
        for area in areas:
            yield from _persons(frame, area, known)
        if turn == 0 and not known:  # filmed sideways or upside down, with no note of it in the file
            for quarters in (1, 3, 2):
                yield from _persons(frame, whole._replace(angle=quarters * math.pi / 2), known)

    def same(self, one: Sighting, other: Sighting) -> bool:
        apart = np.linalg.norm(one.points[TRUNK] - other.points[TRUNK], axis=1).mean()
        heads = np.linalg.norm(one.points[0] - other.points[0])
        size = max(one.crop.size, other.crop.size)
        return bool(apart < 0.06 * size or heads < 0.03 * size)

    def continues(self, before: Sighting, after: Sighting) -> bool:
        return 0.6 < after.crop.size / before.crop.size < 1.67 and (
            not self._thorough or clothes_difference(before.traits, after.traits) < OTHER_CLOTHES
        )


def clothes_difference(one: np.ndarray, other: np.ndarray) -> float:
    return float(np.linalg.norm((one - other).reshape(2, 3), axis=1).mean())


def _persons(frame: Frame, area: Crop, known: list[Sighting]) -> Iterator[Crop]:
    for face_size, (face, hips, above_head, *_) in PERSONS.detect(frame, area)[: Bodies.most]:
        if all(np.linalg.norm(body.points[0] - face) > 0.7 * face_size for body in known):
            yield _crop_around(hips, above_head)


def _crop_around(hips: np.ndarray, above_head: np.ndarray) -> Crop:
    size = max(2.5 * float(np.linalg.norm(above_head - hips)), 1.0)
    return Crop(float(hips[0]), float(hips[1]), size, upward_angle(hips, above_head))


def _refined(points: np.ndarray, heat: np.ndarray) -> np.ndarray:
    """Moves each point to the centre of its heat map nearby, where that is sure of it."""
    cells = len(heat)
    cell = np.floor(points * cells / LANDMARKS.pixels).astype(int)
    xs, ys = cell[:, 0, None, None] + _WINDOW[None, None, :], cell[:, 1, None, None] + _WINDOW[None, :, None]
    inside = (xs >= 0) & (xs < cells) & (ys >= 0) & (ys < cells)
    weights = sigmoid(heat[ys % cells, xs % cells, np.arange(len(points))[:, None, None]]) * inside
    centres = np.stack([(weights * axis).sum(axis=(1, 2)) for axis in (xs, ys)], axis=1)
    centres *= LANDMARKS.pixels / cells / np.maximum(weights.sum(axis=(1, 2)), 1e-9)[:, None]
    return np.where(weights.max(axis=(1, 2))[:, None] >= 0.5, centres, points)


def _clothes(frame: Frame, points: np.ndarray) -> np.ndarray:
    """The colours of the chest and of the top of the legs."""
    shoulders, hips, knees = points[TRUNK[:2]].mean(axis=0), points[TRUNK[2:]].mean(axis=0), points[_KNEES].mean(axis=0)
    size = 0.3 * float(np.linalg.norm(shoulders - hips))
    centres = ((shoulders + hips) / 2, 0.8 * hips + 0.2 * knees)
    return np.concatenate([frame.crop(Crop(x, y, size).matrix(8), (8, 8)).mean(axis=(0, 1)) for x, y in centres])


def person_mask(
    frame: Frame, hips: np.ndarray, shoulders: np.ndarray, to_picture: np.ndarray, size: tuple[int, int]
) -> np.ndarray:
    """From 0 to 1, where the person with these hips and shoulders is, in a cut-out as `Frame.crop` makes it.

    Masks are made when asked for: keeping one for each frame would make memory grow with a video's length.
    """
    crop = _crop_around(hips, hips + 1.9 * (shoulders - hips))
    mask = sigmoid(MASK(frame, crop)[0][:, :, 0])
    to_mask = np.linalg.inv(crop.matrix(LANDMARKS.pixels)) @ to_picture
    return cv2.warpAffine(mask, to_mask[:2], size, flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP)
