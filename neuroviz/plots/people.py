"""Pictures of people: portraits to tell who is who, and stick figures."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from neuroviz.core.opencv import cv2
from neuroviz.core.recording import Recording
from neuroviz.core.skeleton import BONES, side_of
from neuroviz.exams.axes import upright
from neuroviz.io.video.reader import Video
from neuroviz.plots.style import SIDE_COLOURS, rgb
from neuroviz.tracking.crop import Crop

_PORTRAIT_SIZE_PX = 160


def portraits(people: list[Recording], video: Path | None) -> list[np.ndarray]:
    """An RGB square of each person with their skeleton, from a frame in which they are seen well."""
    frames = [_good_frame(person) for person in people]
    times = [person.time[frame] for person, frame in zip(people, frames, strict=True)]
    wanted = sorted(range(len(people)), key=lambda place: times[place])
    images = [np.full((_PORTRAIT_SIZE_PX, _PORTRAIT_SIZE_PX, 3), 240, np.uint8) for _ in people]
    crops = [_crop_around(person.points[frame, :, :2]) for person, frame in zip(people, frames, strict=True)]
    pictures = Video(video).frames() if video else ()
    for picture in pictures:
        while wanted and picture.time >= times[wanted[0]] - 1e-3:
            place = wanted.pop(0)
            scale = picture.size[0] / (people[place].image_size or picture.size)[0]
            matrix = np.diag([scale, scale, 1]) @ crops[place].matrix(_PORTRAIT_SIZE_PX)
            images[place] = (picture.crop(matrix, (_PORTRAIT_SIZE_PX, _PORTRAIT_SIZE_PX)) * 255).astype(np.uint8)
        if not wanted:
            break
    for image, person, frame, crop in zip(images, people, frames, crops, strict=True):
        _draw_skeleton(image, person, frame, crop)
    return images


def _draw_skeleton(image: np.ndarray, person: Recording, frame: int, crop: Crop) -> None:
    for bone in BONES:
        points = np.array([person.point(name)[frame, :2] for name in bone])
        ends = (points - crop[:2]) / crop.size * _PORTRAIT_SIZE_PX + _PORTRAIT_SIZE_PX / 2
        if np.isfinite(ends).all():
            colour = rgb(SIDE_COLOURS[side_of(bone[0])])
            start, end = ends.round().astype(int).tolist()
            cv2.line(image, start, end, colour, 1, cv2.LINE_AA)


def _good_frame(person: Recording) -> int:
    """An early frame among those that are tracked best, so that little of the video must be decoded."""
    confidence = person.confidence.sum(axis=1)
    good = np.flatnonzero(confidence >= 0.9 * confidence.max())
    return int(good[len(good) // 4])


def _crop_around(points: np.ndarray) -> Crop:
    low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
    x, y = (low + high) / 2
    return Crop(x, y, max(1.3 * (high - low).max(), 1e-6))


_DRAWN = {name for bone in BONES for name in bone}
_SPAN_PX = 1000  # along the stick figure's longer side
_MARGIN_PX = 80
_MIN_WALKING_SD_M = 0.05  # of one ankle's lead over the other; a walk shows best from the side


def flattened(recording: Recording) -> Recording:
    """Keypoints without a video, in 2D and filling a picture. A 3D body is upright, from the side or the front."""
    points = recording.points[:, :, :2]
    has_body = recording.has("left_shoulder", "right_shoulder") or recording.has("left_hip", "left_ankle")
    if recording.is_3d and has_body:
        standing = upright(recording)
        stride = np.nan_to_num(standing.point("left_ankle") - standing.point("right_ankle")).std(axis=0)
        across = 2 if stride[2] > _MIN_WALKING_SD_M else 0
        points = standing.points[:, :, [across, 1]]
    corner, scale, size = layout(replace(recording, points=points))
    return replace(recording, points=(points - corner) * scale, units="px", image_size=size, world=None)


def layout(recording: Recording) -> tuple[np.ndarray, float, tuple[int, int]]:
    """Fits a picture around the keypoints: its top left corner in their units, its pixels per unit, and its size."""
    drawn = recording.points[:, [name in _DRAWN for name in recording.names], :2].reshape(-1, 2)
    drawn = drawn[np.isfinite(drawn).all(axis=1)]
    if len(drawn):
        low, high = np.percentile(drawn, (0.2, 99.8), axis=0)
    else:
        low, high = np.zeros(2), np.ones(2)
    scale = _SPAN_PX / max((high - low).max(), 1e-9)
    width, height = ((high - low) * scale + 2 * _MARGIN_PX).astype(int).tolist()
    return low - _MARGIN_PX / scale, scale, (width, height)
