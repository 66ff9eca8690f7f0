"""Keypoints without a video, laid out in a picture of their own."""

from dataclasses import replace

import numpy as np

from neuroviz.exams.axes import upright
from neuroviz.recording import Recording
from neuroviz.skeleton import BONES

_DRAWN = {name for bone in BONES for name in bone}


def flattened(recording: Recording) -> Recording:
    """In 2D, filling a picture. 3D points are seen upright, from where the feet or else the hands show best."""
    points = recording.points[:, :, :2]
    if recording.is_3d and (
        recording.has("left_shoulder", "right_shoulder") or recording.has("left_hip", "left_ankle")
    ):
        standing = upright(recording)
        stride = np.nan_to_num(standing.point("left_ankle") - standing.point("right_ankle")).std(axis=0)
        points = standing.points[:, :, [2 if stride[2] > 0.05 else 0, 1]]
    drawn = points[:, [name in _DRAWN for name in recording.names]].reshape(-1, 2)
    drawn = drawn[np.isfinite(drawn).all(axis=1)]
    low, high = np.percentile(drawn, (0.2, 99.8), axis=0) if len(drawn) else (np.zeros(2), np.ones(2))
    scale = 1000 / max((high - low).max(), 1e-9)
    width, height = ((high - low) * scale + 160).astype(int).tolist()
    return replace(recording, points=(points - low) * scale + 80, units="px", image_size=(width, height), world=None)
