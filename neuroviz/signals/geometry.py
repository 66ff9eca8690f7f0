"""Distances, angles and body measures from keypoints, frame by frame."""

from collections.abc import Callable

import numpy as np

from neuroviz.core.skeleton import SIDES, both_sides
from neuroviz.signals.series import running_median


def distance(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The straight-line distance between two points, in each frame.

    Parameters
    ----------
    one, other
        Positions, (frames, dimensions). Either may be one fixed point.

    Returns
    -------
    numpy.ndarray
        (frames,), in the points' unit. NaN where either point is missing.

    Examples
    --------
    >>> thumb = np.array([[0.0, 0.0], [0.0, 0.0]])
    >>> index = np.array([[3.0, 4.0], [np.nan, np.nan]])
    >>> distance(thumb, index).tolist()
    [5.0, nan]
    """
    return np.linalg.norm(one - other, axis=-1)


def unit(vectors: np.ndarray) -> np.ndarray:
    """The vectors scaled to length 1; NaN for one that has no length."""
    length = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(length > 0, length, np.nan)


def angle_between(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """In degrees, from 0 to 180."""
    return np.degrees(np.arccos(np.clip((unit(one) * unit(other)).sum(axis=-1), -1, 1)))


def angle_at(vertex: np.ndarray, one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The angle at a joint between the lines to two other points, in each frame.

    Parameters
    ----------
    vertex
        The joint's positions, (frames, dimensions). It comes first, not in the middle.
    one, other
        The positions at the far ends of the two lines.

    Returns
    -------
    numpy.ndarray
        (frames,), in degrees from 0 to 180; a straight limb has 180. NaN where a point is missing or on the vertex.

    Examples
    --------
    >>> elbow = np.array([[0.0, 0.0], [0.0, 0.0]])
    >>> shoulder = np.array([[0.0, -1.0], [0.0, -1.0]])
    >>> wrist = np.array([[1.0, 0.0], [0.0, 1.0]])
    >>> angle_at(elbow, shoulder, wrist).round().tolist()
    [90.0, 180.0]
    """
    return angle_between(one - vertex, other - vertex)


def perpendicular(vectors: np.ndarray, axis: np.ndarray) -> np.ndarray:
    """The direction of `vectors` across a unit `axis`."""
    return unit(vectors - axis * (vectors * axis).sum(axis=-1, keepdims=True))


def turn_about(axis: np.ndarray, reference: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """The signed angle in degrees from `reference` to `vectors` about a unit `axis`."""
    one, other = perpendicular(reference, axis), perpendicular(vectors, axis)
    return unwrapped(np.arctan2((np.cross(one, other) * axis).sum(axis=-1), (one * other).sum(axis=-1)))


def unwrapped(radians: np.ndarray) -> np.ndarray:
    """In degrees, with the jump put in the widest stretch of the circle that is not used.

    Unwrapping frame by frame would let one bad frame add a whole turn.
    """
    used = np.sort(radians[np.isfinite(radians)])
    if not len(used):
        return radians
    gaps = np.diff(used, append=used[0] + 2 * np.pi)
    seam = used[gaps.argmax()] + gaps.max() / 2
    return np.degrees((radians - seam) % (2 * np.pi) + seam - 2 * np.pi)


def along_main_axis(path: np.ndarray) -> np.ndarray:
    """A path (frames, dimensions) along the direction in which it spreads most."""
    seen = path[np.isfinite(path).all(axis=1)]
    return path @ np.linalg.eigh(np.cov(seen.T))[1][:, -1]


SEATED_SHANKS = 0.55  # hips over knees; lower is seated, with the thighs within about 30 degrees of level
STANDING_SHANKS = 0.75  # higher is surely off the seat; the gap keeps a wobble from being a rise
BONE_SMOOTHING_S = 1.5  # the running median's width; over a stride, so that a bone's length does not follow the steps


def shank_length(time: np.ndarray, point: Callable[[str], np.ndarray]) -> np.ndarray:
    """The less foreshortened shank's length, which changes slowly with the distance from the camera."""
    lengths = np.fmax(*(distance(point(f"{side}_knee"), point(f"{side}_ankle")) for side in SIDES))
    return running_median(time, np.where(lengths > 0, lengths, np.nan), BONE_SMOOTHING_S)


def hips_over_knees(time: np.ndarray, point: Callable[[str], np.ndarray]) -> np.ndarray:
    """The hips' height over the knees in shank lengths: about 0 seated and 1 standing. The points' y runs down."""
    hips = (point("left_hip") + point("right_hip")) / 2
    knees = (point("left_knee") + point("right_knee")) / 2
    return (knees - hips)[:, 1] / shank_length(time, point)


HEAD_ROOM_TRUNKS = 0.6  # trunk lengths from the shoulders to the top of the head
MARGIN_TRUNKS = 0.15  # trunk lengths of flesh and feet beyond the outermost joints
TRUNK_SMOOTHING_S = 0.5  # keeps the keypoints' jitter out of the margins
HEIGHT_SMOOTHING_S = 0.2  # keeps one bad frame from setting the first height
MIN_FRAMES = 2  # a reduction needs a first height and a later one

_LIMBS = both_sides("shoulder", "elbow", "wrist", "hip", "knee", "ankle")


def person_box(time: np.ndarray, point: Callable[[str], np.ndarray]) -> np.ndarray:
    """(frames, 4): left, top, right, bottom. Head, feet and flesh are added as shares of the trunk's length."""
    limbs = np.stack([point(name)[:, :2] for name in _LIMBS], axis=1)
    shoulders = (point("left_shoulder") + point("right_shoulder"))[:, :2] / 2
    hips = (point("left_hip") + point("right_hip"))[:, :2] / 2
    trunk = running_median(time, distance(shoulders, hips), TRUNK_SMOOTHING_S)
    left = np.fmin.reduce(limbs[:, :, 0], axis=1) - MARGIN_TRUNKS * trunk
    right = np.fmax.reduce(limbs[:, :, 0], axis=1) + MARGIN_TRUNKS * trunk
    top = shoulders[:, 1] - HEAD_ROOM_TRUNKS * trunk
    bottom = np.maximum(point("left_ankle"), point("right_ankle"))[:, 1] + MARGIN_TRUNKS * trunk
    return np.column_stack([left, top, right, bottom])


def height_reduction(time: np.ndarray, box: np.ndarray) -> np.ndarray:
    """Rahman's Eq. 1 up to each frame, as a share of the first height."""
    height = box[:, 3] - box[:, 1]
    seen = height > 0
    if seen.sum() < MIN_FRAMES:
        return np.full(len(time), np.nan)
    steady = running_median(time, np.where(seen, height, np.nan), HEIGHT_SMOOTHING_S)
    return np.where(seen, 1 - steady / steady[seen][0], np.nan)
