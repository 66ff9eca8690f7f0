"""Notices a video that shows each picture several times, as one filmed at 15 frames a second and saved at 30 does."""

from collections.abc import Iterable, Iterator

import numpy as np

from neuroviz.io.frame import Frame
from neuroviz.notices import Notice, NoticeKind
from neuroviz.opencv import cv2

BUSIEST_CELLS = 10  # of a thumbnail; their change stands for the picture's, since only a finger may move
LEAST_MOVEMENT = 10  # grey levels of 255; compression alone changes a repeated picture by up to about 5
REPEAT_SHARE = 0.3  # of the changes before and after it; a repeated picture changes by less
LONGEST_REPEAT = 3  # frames; a longer stillness may be the patient's
LEAST_REPEATS = 10  # fewer may be chance
LEAST_REPEATED = 0.4  # of the frames in movement; a fast rhythm's turning points, also still, can make a third
ENOUGH_FPS = 20  # new pictures a second; twice the highest frequency that the exams keep

_REPEATED = NoticeKind(
    "repeated-frames",
    "doubtful",
    "Frames repeat: the file has {saved:.0f} a second, but only about {new:.0f} are new. Movements may read too small, "
    "and a rhythm over {highest:.1f} Hz reads as a slower one.",
    "Use the original file, or film in brighter light, where a camera keeps its frame rate.",
)


class RepeatWatch:
    """Sees the frames on their way to the tracker."""

    def __init__(self) -> None:
        self._times: list[float] = []
        self._changes: list[float] = []

    def watching(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        previous = None
        for frame in frames:
            thumbnail = frame.thumbnail()
            if previous is not None and previous.shape == thumbnail.shape:
                cells = cv2.absdiff(thumbnail, previous).ravel()
                self._changes.append(float(np.sort(cells, kind="stable")[-BUSIEST_CELLS:].mean()))
            previous = thumbnail
            self._times.append(frame.time)
            yield frame

    def notices(self) -> list[Notice]:
        changes = np.array(self._changes)
        is_repeat = _repeats(changes)
        if is_repeat.sum() < LEAST_REPEATS:
            return []
        in_movement = is_repeat | (changes >= LEAST_MOVEMENT)
        share = is_repeat[in_movement].mean()
        saved = 1 / np.median(np.diff(self._times))
        new = saved * (1 - share)
        if share < LEAST_REPEATED or new >= ENOUGH_FPS:
            return []
        return [_REPEATED(saved=saved, new=new, highest=round(new) / 2)]


def _repeats(changes: np.ndarray) -> np.ndarray:
    """Marks the short runs of frames that hardly change, between two that do."""
    is_repeat = np.zeros(len(changes), bool)
    for length in range(1, LONGEST_REPEAT + 1):
        for start in range(1, len(changes) - length):
            run = slice(start, start + length)
            around = min(changes[start - 1], changes[start + length])
            if around >= LEAST_MOVEMENT and changes[run].max() < REPEAT_SHARE * around:
                is_repeat[run] = True
    return is_repeat
