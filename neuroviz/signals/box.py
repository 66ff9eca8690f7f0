"""A person's box in the picture, from keypoints that every body format has."""

from collections.abc import Callable

import numpy as np

from neuroviz.signals.geometry import distance
from neuroviz.signals.series import running_median
from neuroviz.skeleton import both_sides

HEAD_ROOM = 0.6  # trunk lengths from the shoulders to the top of the head
MARGIN = 0.15  # trunk lengths of flesh and feet beyond the outermost joints
TRUNK_SMOOTHING = 0.5  # s; keeps the keypoints' jitter out of the margins
HEIGHT_SMOOTHING = 0.2  # s; keeps one bad frame from setting the first height
LEAST_FRAMES = 2  # a reduction needs a first height and a later one

_LIMBS = both_sides("shoulder", "elbow", "wrist", "hip", "knee", "ankle")
_SHOULDERS = [_LIMBS.index(name) for name in both_sides("shoulder")]
_HIPS = [_LIMBS.index(name) for name in both_sides("hip")]
_ANKLES = [_LIMBS.index(name) for name in both_sides("ankle")]


def person_box(time: np.ndarray, point: Callable[[str], np.ndarray]) -> np.ndarray:
    """(frames, 4): left, top, right, bottom. Head, feet and flesh are added as shares of the trunk's length."""
    limbs = np.stack([point(name)[:, :2] for name in _LIMBS], axis=1)
    shoulders = limbs[:, _SHOULDERS].mean(axis=1)
    hips = limbs[:, _HIPS].mean(axis=1)
    trunk = running_median(time, distance(shoulders, hips), TRUNK_SMOOTHING)
    left = np.fmin.reduce(limbs[:, :, 0], axis=1) - MARGIN * trunk
    right = np.fmax.reduce(limbs[:, :, 0], axis=1) + MARGIN * trunk
    top = shoulders[:, 1] - HEAD_ROOM * trunk
    bottom = limbs[:, _ANKLES, 1].max(axis=1) + MARGIN * trunk
    return np.column_stack([left, top, right, bottom])


def height_reduction(time: np.ndarray, box: np.ndarray) -> np.ndarray:
    """Rahman's Eq. 1 up to each frame, as a share of the first height."""
    height = box[:, 3] - box[:, 1]
    seen = height > 0
    if seen.sum() < LEAST_FRAMES:
        return np.full(len(time), np.nan)
    steady = running_median(time, np.where(seen, height, np.nan), HEIGHT_SMOOTHING)
    return np.where(seen, 1 - steady / steady[seen][0], np.nan)
