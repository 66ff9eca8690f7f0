"""The rotated square of a picture that is a network's input (`Crop`), and what was found in it (`Sighting`)."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from neuroviz.core.opencv import cv2
from neuroviz.io.video.frame import Frame

# How far a crop may be from the ideal one before the networks lose accuracy.
TOLERATED_SHIFT_CROPS = 0.1
TOLERATED_LOG_ZOOM = 0.25
TOLERATED_TURN_RAD = 0.5

# Each crop comes from the last keypoints, so a difference in the networks' last digits would grow from frame to frame.
# Rounding crops to a grid stops that. Half a step is far within the tolerances above.
SHIFT_STEP_CROPS = 1 / 64
LOG_ZOOM_STEP = 1 / 32
TURN_STEP_RAD = math.tau / 128
MIN_MOVE_STEPS = 1.5  # a crop stays put unless it would move past the next grid point


class Crop(NamedTuple):
    """A square of the picture, by its centre and side in pixels."""

    x: float
    y: float
    size: float
    angle: float = 0.0  # clockwise, in radians
    flip: int = 0  # -1 to show the network a mirror image, 1 not to, 0 while undecided

    def matrix(self, pixels: int) -> np.ndarray:
        """Maps the pixels of the cut-out square to those of the picture."""
        cos, sin = math.cos(self.angle) * self.size, math.sin(self.angle) * self.size
        flip = self.flip or 1
        return np.array(
            [
                [flip * cos / pixels, -sin / pixels, self.x - (flip * cos - sin) / 2],
                [flip * sin / pixels, cos / pixels, self.y - (flip * sin + cos) / 2],
                [0, 0, 1],
            ]
        )

    def to_picture(self, points: np.ndarray, pixels: int) -> np.ndarray:
        """Converts points from the pixels of a cut-out that is `pixels` wide to those of the picture."""
        return transform_points(self.matrix(pixels), points[..., :2])

    def unturned(self, points: np.ndarray) -> np.ndarray:
        """Rotates 3D points from the crop's axes to the picture's, and undoes any mirroring."""
        cos, sin = math.cos(self.angle), math.sin(self.angle)
        return points * (self.flip or 1, 1, 1) @ np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])

    def snapped(self) -> "Crop":
        """The nearest crop on the grid."""
        size = math.exp(_round_to_step(math.log(self.size), LOG_ZOOM_STEP))
        x = _round_to_step(self.x, SHIFT_STEP_CROPS * size)
        y = _round_to_step(self.y, SHIFT_STEP_CROPS * size)
        return Crop(x, y, size, _round_to_step(self.angle, TURN_STEP_RAD), self.flip)

    def held(self, wanted: "Crop") -> "Crop":
        """`wanted`, or this crop if `wanted` is only one grid step away (hysteresis).

        A crop that went back and forth between neighbours would shake the keypoints, and pass for a tremor.
        """
        shift = max(abs(wanted.x - self.x), abs(wanted.y - self.y)) / self.size / SHIFT_STEP_CROPS
        zoom = abs(math.log(wanted.size / self.size)) / LOG_ZOOM_STEP
        turn = abs(self._turn_to(wanted)) / TURN_STEP_RAD
        return self if max(shift, zoom, turn) < MIN_MOVE_STEPS else wanted

    def towards(self, other: "Crop", share: float) -> "Crop":
        """The crop `share` of the way to `other`; over 1, that far beyond it."""
        x, y, size = (own + share * (far - own) for own, far in zip(self[:3], other[:3], strict=True))
        return Crop(x, y, size, self.angle + share * self._turn_to(other), self.flip)

    def distance(self, other: "Crop") -> float:
        """Between the centres, in crop sizes."""
        return math.hypot(other.x - self.x, other.y - self.y) / max(self.size, other.size)

    def misfit(self, other: "Crop") -> float:
        """The largest difference in position, size or angle, as a multiple of what the networks tolerate."""
        shift = self.distance(other) / TOLERATED_SHIFT_CROPS
        zoom = abs(math.log(other.size / self.size)) / TOLERATED_LOG_ZOOM
        turn = abs(self._turn_to(other)) / TOLERATED_TURN_RAD
        return max(shift, zoom, turn)

    def _turn_to(self, other: "Crop") -> float:
        return math.remainder(other.angle - self.angle, math.tau)


def _round_to_step(value: float, step: float) -> float:
    return step * round(value / step)


def transform_points(matrix: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Applies an affine matrix to points of shape (..., 2)."""
    return points @ matrix[:2, :2].T + matrix[:2, 2]


def upward_angle(base: np.ndarray, top: np.ndarray) -> float:
    """The angle of a crop in which `top` lies straight above `base`."""
    return math.atan2(top[0] - base[0], base[1] - top[1])


@dataclass(frozen=True)
class Sighting:
    """A hand or a body in one frame."""

    points: np.ndarray  # (keypoints, 2) in pixels
    depth: np.ndarray  # (keypoints,) in pixels, away from the camera; for a hand, from its wrist
    world: np.ndarray  # (keypoints, 3) in metres
    confidence: np.ndarray  # (keypoints,)
    score: float  # the network's probability that the hand or body is there at all
    crop: Crop  # the crop for the next inference
    traits: np.ndarray  # what tells it from others: a hand's right-handedness, the colours of a body's clothes
    light_and_blur: tuple[float, float] = (math.nan, math.nan)  # of the picture around a hand


# --- Masking neighbours. The pose network expects one person, and merges two who are close.

# A body's crop has the hips at its centre and is about 2.2 m wide.
CROP_RADIUS_CROPS = 0.5  # someone whose hips are further from the centre is not in the network's input
MAX_NEIGHBOUR_SIZE_RATIO = 1.5  # if a far larger body is masked, the network takes its arm for a person
HEAD_ABOVE_HIPS_CROPS = 0.33
MASK_RADIUS_CROPS = 0.09  # around a neighbour's spine: covers head, trunk and upper arms
OWN_RADIUS_CROPS = 0.06  # around the tracked body's own spine, which is never masked
_SAMPLE_STRIDE_PX = 8  # a few pixels are enough for the background's colour

Neighbours = tuple[Crop, ...]  # their crops, with x and y from the body's own centre, so that they move with it


def find_neighbours(crop: Crop, others: Iterable[Crop]) -> Neighbours:
    """The other bodies of similar size that stand beside this one, within its crop."""
    alike = [
        other for other in others if 1 / MAX_NEIGHBOUR_SIZE_RATIO < other.size / crop.size < MAX_NEIGHBOUR_SIZE_RATIO
    ]
    near = [
        other
        for other in alike
        if crop.distance(other) < CROP_RADIUS_CROPS and _lateral_offset(crop, other) > OWN_RADIUS_CROPS
    ]
    return tuple(other._replace(x=other.x - crop.x, y=other.y - crop.y) for other in near)


def _lateral_offset(crop: Crop, other: Crop) -> float:
    """From one spine sideways to the other's hips, in crop sizes. It is near 0 for a duplicate skeleton."""
    across = (other.x - crop.x) * math.cos(crop.angle) + (other.y - crop.y) * math.sin(crop.angle)
    return abs(across) / max(crop.size, other.size)


class MaskedFrame(Frame):
    """A frame with the neighbours' heads and trunks painted over. Their legs stay: they overlap the body's own."""

    def __init__(self, frame: Frame, own: Crop, neighbours: Neighbours) -> None:
        vars(self).update(vars(frame))
        self._own = own
        self._others = [other._replace(x=other.x + own.x, y=other.y + own.y) for other in neighbours]

    def crop(self, to_picture: np.ndarray, size: tuple[int, int], brightened: bool = False) -> np.ndarray:
        picture = super().crop(to_picture, size, brightened)
        hidden = np.zeros(picture.shape[:2], np.uint8)
        to_cut_out = np.linalg.inv(to_picture)
        for other in self._others:
            _draw_spine(hidden, to_cut_out, other, MASK_RADIUS_CROPS, 1)
        _draw_spine(hidden, to_cut_out, self._own, OWN_RADIUS_CROPS, 0)
        samples = picture[::_SAMPLE_STRIDE_PX, ::_SAMPLE_STRIDE_PX]
        picture[hidden > 0] = np.median(samples, axis=(0, 1))
        return picture


def _draw_spine(mask: np.ndarray, to_cut_out: np.ndarray, body: Crop, radius: float, value: int) -> None:
    hips_and_head = body.to_picture(np.array([[0.5, 0.5], [0.5, 0.5 - HEAD_ABOVE_HIPS_CROPS]]), 1)
    start, end = transform_points(to_cut_out, hips_and_head).round().astype(int).tolist()
    width = 2 * radius * body.size * np.linalg.norm(to_cut_out[:2, 0])
    cv2.line(mask, start, end, value, int(np.clip(round(width), 1, 4 * len(mask))))
