"""Real time and a slow-motion file's time, and the factor between them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import pandas as pd

from neuroviz.core.notices import Notice, NoticeKind, as_notice
from neuroviz.core.options import Options, slowdown
from neuroviz.core.recording import CAMERA, CAPTURE_FPS, HAND_PICTURE, Recording
from neuroviz.core.skeleton import SIDES

Seconds = TypeVar("Seconds", float, np.ndarray, pd.Series)

TRAJECTORY_STARTS = "trajectory_starts"
# The keys of `Recording.extras` that hold times, or rows that begin with a time.
_TIMED_EXTRAS = (TRAJECTORY_STARTS, CAMERA, *(f"{side}_{HAND_PICTURE}" for side in SIDES))
MIN_CAPTURE_FPS = 100  # slow motion is filmed at 120 or more; at 30 or 60, a camera in dim light just drops frames
MIN_SLOWDOWN = 1.5  # under this, the file plays at the rate at which it was filmed

_TAGGED = NoticeKind(
    "slow-motion-tag",
    "note",
    "The phone tagged this as slow motion: filmed at {filmed:.0f} frames a second and played at {played:.0f}. "
    "It was measured {factor:.3g} times faster than it plays.",
    'If it plays at its true speed, switch off "Use the phone\'s slow-motion tag" (use_speed_tag). '
    "If only part is slowed, use the original.",
)
_NO_FACTOR = NoticeKind(
    "slow-motion-unknown",
    "doubtful",
    "The phone tagged this as slow motion, but the file does not say which part is slowed, or by how much. It was "
    "measured as it plays: rates and speeds may read 4 or 8 times too low.",
    'Export the unmodified original from Photos. Or trim to the slow part and set "Slow motion" (speed): 4 if it '
    "was filmed at 120 frames a second, 8 at 240. If it plays at its true speed, switch off "
    '"Use the phone\'s slow-motion tag" (use_speed_tag).',
)


@dataclass(frozen=True)
class FileClock:
    """Converts between real seconds, in which everything is measured, and the file's, in which a user sees it.

    Parameters
    ----------
    slowdown
        Seconds of the file for each second of real life.

    Examples
    --------
    >>> from neuroviz.core.clock import FileClock
    >>> FileClock(4).to_real(10), FileClock(4).to_file(0.5)
    (2.5, 2.0)
    """

    slowdown: float = 1.0

    def to_real(self, seconds: Seconds) -> Seconds:
        """Times or durations of the file, in real seconds."""
        return seconds / self.slowdown

    def to_file(self, seconds: Seconds) -> Seconds:
        """Real times or durations, in seconds of the file."""
        return seconds * self.slowdown

    def recording_to_real(self, recording: Recording) -> Recording:
        """A copy in real seconds: its frames, its notices' spans and what was read from its pixels."""
        return _retimed_recording(recording, self.to_real)

    def recording_to_file(self, recording: Recording) -> Recording:
        """Undoes `recording_to_real`."""
        return _retimed_recording(recording, self.to_file)

    def notice_to_file(self, notice: str) -> Notice:
        """A copy with its span in seconds of the file."""
        return _retimed_notice(notice, self.to_file)


def _retimed_recording(recording: Recording, convert: Callable) -> Recording:
    extras = dict(recording.extras)
    for name in extras.keys() & _TIMED_EXTRAS:
        rows = extras[name]
        extras[name] = convert(rows) if rows.ndim == 1 else np.column_stack([convert(rows[:, 0]), rows[:, 1:]])
    warnings = tuple(_retimed_notice(each, convert) for each in recording.warnings)
    return replace(recording, time=convert(recording.time), extras=extras, warnings=warnings)


def _retimed_notice(warning: str, convert: Callable) -> Notice:
    record = as_notice(warning).to_dict()
    for edge in ("start", "end"):
        if record[edge] is not None:
            record[edge] = convert(record[edge])
    return Notice(**record)


def detect_slow_motion(recording: Recording, asked: Options) -> tuple[float, list[Notice]]:
    """The slow-motion factor, from the option `speed` or else the phone's tag; and a notice if the tag was read."""
    filmed = recording.notes.get(CAPTURE_FPS, 0)
    if asked.speed != 1 or not asked.use_speed_tag:
        return slowdown(asked), []
    if isinstance(filmed, str):  # Apple's tag gives no rate
        return 1.0, [_NO_FACTOR()]
    factor = round(filmed / recording.fps, 2)
    if filmed < MIN_CAPTURE_FPS or factor < MIN_SLOWDOWN:
        return 1.0, []
    return factor, [_TAGGED(filmed=filmed, played=recording.fps, factor=factor)]
