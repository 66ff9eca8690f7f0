"""Rotates keypoints so that y points down. The vertical comes from the body, since each 3D system has its own axes."""

from dataclasses import replace

import numpy as np

from neuroviz.core.errors import InputError
from neuroviz.core.recording import Recording
from neuroviz.signals.geometry import unit

PICTURE_AXES = 2  # coordinates of a point that has no depth
_SNAP_COSINE = np.cos(np.radians(25))  # an axis this near the body's line is the vertical; the patient stoops
# A lower and an upper joint whose line shows which way is down, the surest first.
_PAIRS = (("ankle", "shoulder"), ("hip", "shoulder"), ("ankle", "hip"), ("elbow", "shoulder"), ("wrist", "shoulder"))


def upright(recording: Recording) -> Recording:
    """Turns the keypoints so that y points down, whichever way up the camera or the laboratory's axes were.

    Parameters
    ----------
    recording
        In a picture, it is turned only by right angles, and only where the hips are seen. In 3D it needs joints at two
        heights, such as the shoulders and the hips, or an `InputError` is raised.

    Returns
    -------
    The recording with y down; in 3D also with x towards the patient's usual left, as a camera in front sees them.

    Examples
    --------
    >>> from dataclasses import replace
    >>> from neuroviz import simulate
    >>> from neuroviz.exams.axes import upright
    >>> walk = simulate.walking(seconds=1).recording(metric=True)
    >>> turned = upright(replace(walk, points=-walk.points))
    >>> bool(turned.point("left_ankle")[0, 1] > turned.point("left_hip")[0, 1])
    True
    """
    downs = (typical_direction(recording.middle(low) - recording.middle(high)) for low, high in _PAIRS)
    down = next((each for each in downs if np.isfinite(each).all()), None)
    if down is None:
        if not recording.is_3d:
            return recording
        raise InputError("The vertical cannot be found in these 3D keypoints; include the shoulders and the hips.")
    if recording.is_3d:
        return _upright_in_space(recording, down)
    return _upright_in_picture(recording, down)


def typical_direction(vectors: np.ndarray) -> np.ndarray:
    """The unit vector along the median of those that are seen; NaN if none is."""
    seen = vectors[np.isfinite(vectors).all(axis=1)]
    return unit(np.median(seen, axis=0)) if len(seen) else np.full(vectors.shape[1], np.nan)


def _upright_in_picture(recording: Recording, down: np.ndarray) -> Recording:
    axis = int(np.argmax(np.abs(down)))
    is_turned = axis == 0 or down[1] < 0
    if not (is_turned and recording.has("left_hip")):
        return recording
    down = np.eye(2)[axis] * np.sign(down[axis])
    turn = np.array([[down[1], -down[0], 0], [*down, 0], [0, 0, 1]])
    dimensions = recording.points.shape[2]
    world = None if recording.world is None else recording.world @ turn.T
    return replace(recording, points=recording.points @ turn[:dimensions, :dimensions].T, world=world)


def _upright_in_space(recording: Recording, down: np.ndarray) -> Recording:
    axis = int(np.argmax(np.abs(down)))
    if abs(down[axis]) > _SNAP_COSINE:
        down = _correct_camera_tilt(recording, np.eye(3)[axis] * np.sign(down[axis]))
    lines = (
        recording.point(f"left_{part}") - recording.point(f"right_{part}") for part in ("shoulder", "hip", "elbow")
    )
    lefts = (unit(line - down * (line @ down)) for line in (*map(typical_direction, lines), *np.eye(3)))
    left = next(each for each in lefts if np.isfinite(each).all())
    return replace(recording, points=recording.points @ np.array([left, down, np.cross(left, down)]).T)


_MAX_COORDINATE_M = 1e6  # no room is this large, so a larger value is corrupt

MIN_TRAVEL_M = 1.5  # over a shorter walk, the lifting of the feet looks like a slope
MIN_TILT_SINE, MAX_TILT_SINE = np.sin(np.radians([2, 30]))


def _correct_camera_tilt(recording: Recording, down: np.ndarray) -> np.ndarray:
    """Makes `down` perpendicular to the feet's path: a depth camera is often tilted, but the floor is level."""
    feet = recording.middle("ankle")
    feet = feet[(np.abs(feet) < _MAX_COORDINATE_M).all(axis=1)]
    if len(feet) < len(down):
        return down
    feet = feet - feet.mean(axis=0)
    along = np.linalg.eigh(feet.T @ feet)[1][:, -1]
    tilt = float(along @ down)
    if np.ptp(feet @ along) < MIN_TRAVEL_M or not MIN_TILT_SINE < abs(tilt) < MAX_TILT_SINE:
        return down
    return unit(down - tilt * along)
