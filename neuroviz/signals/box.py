"""A person's box in the picture, from keypoints that every body format has."""

from collections.abc import Callable

import numpy as np

from neuroviz.signals.geometry import distance
from neuroviz.signals.series import running_median
from neuroviz.skeleton import both_sides

_LIMBS = both_sides("shoulder", "elbow", "wrist", "hip", "knee", "ankle")


def person_box(time: np.ndarray, point: Callable[[str], np.ndarray]) -> np.ndarray:
    """(frames, 4): left, top, right, bottom. Head, feet and flesh are added as shares of the trunk's length."""
    limbs = np.stack([point(name)[:, :2] for name in _LIMBS], axis=1)
    shoulders, hips, ankles = (limbs[:, first : first + 2] for first in (0, 6, 10))
    trunk = running_median(time, distance(shoulders.mean(axis=1), hips.mean(axis=1)), 0.5)
    return np.column_stack(
        [
            np.fmin.reduce(limbs[:, :, 0], axis=1) - 0.15 * trunk,
            shoulders[:, :, 1].mean(axis=1) - 0.6 * trunk,
            np.fmax.reduce(limbs[:, :, 0], axis=1) + 0.15 * trunk,
            ankles[:, :, 1].max(axis=1) + 0.15 * trunk,
        ]
    )


def height_reduction(time: np.ndarray, box: np.ndarray) -> np.ndarray:
    """Rahman's Eq. 1 up to each frame, as a share of the first height."""
    height = box[:, 3] - box[:, 1]
    seen = height > 0
    if seen.sum() < 2:
        return np.full(len(time), np.nan)
    steady = running_median(time, np.where(seen, height, np.nan), 0.2)
    return np.where(seen, 1 - steady / steady[seen][0], np.nan)
