"""Applies the user's corrections of keypoint positions, so that an exam measures them like tracked ones."""

from dataclasses import replace

import numpy as np

from neuroviz.core.corrections import Corrections
from neuroviz.core.errors import InputError
from neuroviz.core.notices import Notice, NoticeKind
from neuroviz.core.recording import Recording
from neuroviz.core.skeleton import BONES, opposite
from neuroviz.exams.axes import PICTURE_AXES
from neuroviz.io.keypoints.scale import SCALED_SIZE_KEY
from neuroviz.signals.geometry import distance
from neuroviz.signals.series import frame_step
from neuroviz.signals.summaries import median

PICTURE_MARGIN_SHARE = 0.5  # of the picture's width or height; a joint may be just out of view, but no further

_NOT_APPLIED = NoticeKind(
    "moved-point-not-applied",
    "doubtful",
    "The {point} that was moved at {at:.2f} s is measured as it was tracked, since {why}.",
    "Undo that correction, or go back to the person, the side and the units with which it was made.",
)


def check(recording: Recording, corrections: Corrections, start: float | None, end: float | None) -> None:
    """Refuses a moved point that cannot be of this file. One that `start` or `end` trims away has no frame to check."""
    for name, time, x, y in corrections.get("moved", ()):
        if recording.is_3d:
            raise InputError(
                "A point cannot be moved in 3D keypoints, since x and y do not fix its place; correct the events, or "
                "the file itself."
            )
        if name not in recording.names and opposite(name) not in recording.names:
            raise InputError(f"There is no keypoint called {name!r} to move; use one of {', '.join(recording.names)}.")
        if _frame_at(recording, time) is None and not _is_trimmed_away(recording, time, start, end):
            raise InputError(
                f"There is no frame at {time:g} s in which to move {name}; give a frame's time on the file's own "
                f"clock, from {recording.time[0]:.2f} to {recording.time[-1]:.2f} s."
            )
        if SCALED_SIZE_KEY in recording.notes and max(abs(x), abs(y)) <= 1:
            raise InputError(f"{name} cannot be moved to ({x:g}, {y:g}); give pixels, and not shares of the picture.")
        if recording.image_size:
            width, height = recording.image_size
            if max(abs(x / width - 0.5), abs(y / height - 0.5)) > 0.5 + PICTURE_MARGIN_SHARE:
                raise InputError(
                    f"{name} cannot be moved to ({x:g}, {y:g}), far outside the picture of {width} x {height}; give "
                    "pixels from its top left corner."
                )


def apply(
    recording: Recording, corrections: Corrections, start: float | None = None, end: float | None = None
) -> tuple[Recording, np.ndarray, list[Notice]]:
    """Returns the corrected recording, a mask (frames, keypoints) of moved points, and a notice for each one refused.

    The recording has the patient's sides and the file's own clock, and is trimmed to `start` and `end`.
    """
    is_placed = np.zeros(recording.confidence.shape, bool)
    if not corrections.get("moved"):
        return recording, is_placed, []
    points, confidence = recording.points.astype(float), recording.confidence.copy()
    world = None if recording.world is None else recording.world.astype(float)
    bounds = _plausible_bounds(recording)
    notices = []
    for name, time, *place in corrections["moved"]:
        frame = _frame_at(recording, time)
        if frame is None or _is_trimmed_away(recording, time, start, end):
            continue
        if why := _rejection_reason(recording, name, place, bounds):
            notices.append(_NOT_APPLIED(point=name.replace("_", " "), at=time, why=why))
            continue
        joint = recording.names.index(name)
        tracked = _value_at(recording.time, recording.points[:, joint], frame)
        points[frame, joint] = [*place, *tracked[PICTURE_AXES:]]  # a picture says nothing of depth
        confidence[frame, joint] = 1
        is_placed[frame, joint] = True
        if world is not None and recording.world is not None:
            shift = (place - tracked[:PICTURE_AXES]) * _metres_per_pixel(recording, recording.world, frame)
            world[frame, joint] = _value_at(recording.time, recording.world[:, joint], frame) + np.append(shift, 0)
    return replace(recording, points=points, confidence=confidence, world=world), is_placed, notices


def _frame_at(recording: Recording, time: float) -> int | None:
    """The frame nearest to `time`; None if it is more than a frame away."""
    away = np.abs(recording.time - time)
    return int(away.argmin()) if away.min() <= frame_step(recording.time) else None


def _is_trimmed_away(recording: Recording, time: float, start: float | None, end: float | None) -> bool:
    """Whether trimming removed the frame at `time`. Its correction must not go to the neighbouring frame."""
    half_frame = frame_step(recording.time) / 2
    is_before = start is not None and time < recording.time[0] - half_frame
    is_after = end is not None and time > recording.time[-1] + half_frame
    return is_before or is_after


def _plausible_bounds(recording: Recording) -> np.ndarray:
    """Minimum and maximum x and y: the person's bounding box, widened on each side by its longer edge."""
    seen = recording.points[:, :, :PICTURE_AXES].reshape(-1, PICTURE_AXES)
    seen = seen[np.isfinite(seen).all(axis=1)]
    low, high = seen.min(axis=0, initial=np.inf), seen.max(axis=0, initial=-np.inf)
    length = (high - low).max()
    return np.array([low - length, high + length])


def _rejection_reason(recording: Recording, name: str, place: list[float], bounds: np.ndarray) -> str:
    if not recording.has(name):
        return "that point is tracked nowhere else"
    if (place < bounds[0]).any() or (place > bounds[1]).any():
        return "its new place is far from the patient"
    return ""


def _value_at(time: np.ndarray, path: np.ndarray, frame: int) -> np.ndarray:
    """A path's value in a frame, interpolated if it is missing there."""
    values = np.full(path.shape[1], np.nan)
    for axis, along in enumerate(path.T):
        if (seen := np.isfinite(along)).any():
            values[axis] = np.interp(time[frame], time[seen], along[seen])
    return values


def _metres_per_pixel(recording: Recording, world: np.ndarray, frame: int) -> float:
    """The 3D estimate has the picture's x and y, so the bones of that frame give the scale. 0 where there is none."""
    bones = [[recording.names.index(name) for name in bone] for bone in BONES if set(bone) <= set(recording.names)]
    one, other = np.array(bones, int).reshape(-1, 2).T
    in_world, in_picture = (each[frame, :, :PICTURE_AXES] for each in (world, recording.points))
    metres = distance(in_world[one], in_world[other])
    pixels = distance(in_picture[one], in_picture[other])
    return float(np.nan_to_num(median(metres / np.where(pixels > 0, pixels, np.nan))))
