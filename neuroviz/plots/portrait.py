"""Small pictures of people, to tell who is who."""

from pathlib import Path

import numpy as np

from neuroviz.io.video import Video
from neuroviz.opencv import cv2
from neuroviz.plots.style import SIDE_COLOURS
from neuroviz.recording import Recording
from neuroviz.skeleton import BONES, side_of
from neuroviz.tracking.crop import Crop

SIZE = 160  # pixels


def portraits(people: list[Recording], video: Path | None) -> list[np.ndarray]:
    """An RGB square of each person with their skeleton, from a frame in which they are seen well."""
    frames = [_good_frame(person) for person in people]
    times = [person.time[frame] for person, frame in zip(people, frames, strict=True)]
    wanted = sorted(range(len(people)), key=lambda place: times[place])
    images = [np.full((SIZE, SIZE, 3), 240, np.uint8) for _ in people]
    crops = [_crop_around(person.points[frame, :, :2]) for person, frame in zip(people, frames, strict=True)]
    pictures = Video(video).frames() if video else ()
    for picture in pictures:
        while wanted and picture.time >= times[wanted[0]] - 1e-3:
            place = wanted.pop(0)
            scale = picture.size[0] / (people[place].image_size or picture.size)[0]
            matrix = np.diag([scale, scale, 1]) @ crops[place].matrix(SIZE)
            images[place] = (picture.crop(matrix, (SIZE, SIZE)) * 255).astype(np.uint8)
        if not wanted:
            break
    for image, person, frame, crop in zip(images, people, frames, crops, strict=True):
        _draw_skeleton(image, person, frame, crop)
    return images


def _draw_skeleton(image: np.ndarray, person: Recording, frame: int, crop: Crop) -> None:
    for bone in BONES:
        points = np.array([person.point(name)[frame, :2] for name in bone])
        ends = (points - crop[:2]) / crop.size * SIZE + SIZE / 2
        if np.isfinite(ends).all():
            colour = tuple(bytes.fromhex(SIDE_COLOURS[side_of(bone[0])][1:]))
            start, end = ends.round().astype(int).tolist()
            cv2.line(image, start, end, colour, 1, cv2.LINE_AA)


def _good_frame(person: Recording) -> int:
    sureness = person.confidence.sum(axis=1)
    good = np.flatnonzero(sureness >= 0.9 * sureness.max())
    return int(good[len(good) // 4])


def _crop_around(points: np.ndarray) -> Crop:
    low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
    x, y = (low + high) / 2
    return Crop(x, y, max(1.3 * (high - low).max(), 1e-6))
