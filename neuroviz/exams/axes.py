"""Finds up and sideways from the body, since every 3D system has its own axes."""

from dataclasses import replace

import numpy as np

from neuroviz.errors import InputError
from neuroviz.recording import Recording
from neuroviz.signals.geometry import unit

_SNAP = np.cos(np.radians(25))


def typical_direction(vectors: np.ndarray) -> np.ndarray:
    seen = vectors[np.isfinite(vectors).all(axis=1)]
    return unit(np.median(seen, axis=0)) if len(seen) else np.full(vectors.shape[1], np.nan)


def upright(recording: Recording) -> Recording:
    """The recording with y down; in 3D also with x towards the patient's usual left, as a camera in front sees them."""
    spans = (("ankle", "shoulder"), ("hip", "shoulder"), ("ankle", "hip"), ("elbow", "shoulder"), ("wrist", "shoulder"))
    downs = (typical_direction(recording.middle(low) - recording.middle(high)) for low, high in spans)
    down = next((each for each in downs if np.isfinite(each).all()), None)
    if down is None:
        if not recording.is_3d:
            return recording
        raise InputError("The vertical cannot be found in these 3D keypoints; include the shoulders and the hips.")
    axis = int(np.argmax(np.abs(down)))
    if not recording.is_3d:
        if not (recording.has("left_hip") and (axis == 0 or down[1] < 0)):
            return recording
        down = np.eye(2)[axis] * np.sign(down[axis])
        turn = np.array([[down[1], -down[0], 0], [*down, 0], [0, 0, 1]])
        depth = recording.points.shape[2]
        world = None if recording.world is None else recording.world @ turn.T
        return replace(recording, points=recording.points @ turn[:depth, :depth].T, world=world)
    if abs(down[axis]) > _SNAP:  # a stooped patient does not tilt the room
        down = np.eye(3)[axis] * np.sign(down[axis])
    lines = (
        recording.point(f"left_{part}") - recording.point(f"right_{part}") for part in ("shoulder", "hip", "elbow")
    )
    lefts = (unit(line - down * (line @ down)) for line in (*map(typical_direction, lines), *np.eye(3)))
    left = next(each for each in lefts if np.isfinite(each).all())
    return replace(recording, points=recording.points @ np.array([left, down, np.cross(left, down)]).T)
