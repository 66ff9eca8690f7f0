"""A raw signal of a video that is still being tracked. It has no scale: nothing in it is checked yet."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from neuroviz.exams import movement
from neuroviz.plots.style import GREY
from neuroviz.recording import Recording
from neuroviz.signals.geometry import distance
from neuroviz.signals.series import LONGEST_BRIDGE
from neuroviz.skeleton import SIDES

SHOWN_SECONDS = 10  # s; the usual exam fits, and a longer one scrolls
UNFINISHED = 0.5  # s at the end in which only some frames are measured yet; quick taps would look smaller there
LEAST_RANGE = 0.05  # of the picture's shorter side; so that the jitter of a limb at rest does not fill the drawing
WIDTH, HEIGHT = 1000, 120  # of the drawing, in its own units
_MARGIN = 4  # the same; keeps the line's width inside


class _Signal(NamedTuple):
    """The distance between two keypoints, or the height of one. `{}` stands for the side."""

    label: str
    point: str
    other: str = ""

    def of(self, person: Recording, side: str) -> np.ndarray:
        point = person.point(self.point.format(side))
        return distance(point, person.point(self.other.format(side))) if self.other else -point[:, 1]


_PINCH = _Signal("thumb to index finger", "{}_thumb_tip", "{}_index_finger_tip")
_HIPS = _Signal("height of the hips", "{}_hip")
_FEET = _Signal("distance between the feet", "left_ankle", "right_ankle")
_WRISTS = _Signal("height of the wrists", "{}_wrist")
_FINGERTIP = _Signal("height of the fingertip", "{}_index_finger_tip")
_BY_EXAM = {
    **dict.fromkeys(movement.WALKS, _FEET),
    movement.RISING: _HIPS,
    movement.TAPPING: _PINCH,
    movement.FISTS: _Signal("fingertip to wrist", "{}_middle_finger_tip", "{}_wrist"),
    movement.TURNING: _Signal("height of the thumb", "{}_thumb_tip"),
    movement.TREMOR: _FINGERTIP,
    movement.MEETING: _FINGERTIP,
    movement.ROLLING: _WRISTS,
    movement.STAMPING: _Signal("height of the knees", "{}_knee"),
    movement.TOE_TAPPING: _Signal("height of the toes", "{}_foot_index"),
}
_OF_ANY_EXAM = (_PINCH, _FEET, _HIPS, _WRISTS)


def provisional_signal(people: Sequence[Recording], exam: str | None) -> tuple[str, str] | None:
    """What is drawn, in words, and its SVG; None while nothing is seen. It is of whoever moves most.

    Without an exam, it is the one of a few signals that changes most.
    """
    signals = [_BY_EXAM[exam]] if exam in _BY_EXAM else _OF_ANY_EXAM
    found = [(signal, person, lines) for signal in signals for person in people if (lines := _lines(signal, person))]
    if not found:
        return None
    signal, person, lines = max(found, key=lambda each: max(np.ptp(values) for _, values in each[2]))
    start = max(0.0, person.time[-1] - SHOWN_SECONDS)
    span = max(LEAST_RANGE * min(person.image_size or (1,)), *(np.ptp(values) for _, values in lines))
    path = "".join(_path(time - start, (values - values.min()) / span) for time, values in lines)
    return signal.label, (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {HEIGHT}" preserveAspectRatio="none">'
        f'<path d="{path}" fill="none" stroke="{GREY}" stroke-width="2" vector-effect="non-scaling-stroke"/></svg>'
    )


def _lines(signal: _Signal, person: Recording) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each side's times and values, where it is seen in the last seconds."""
    first, last = person.time[[0, -1]]
    until = max(last - UNFINISHED, first + UNFINISHED)
    is_recent = (person.time >= last - SHOWN_SECONDS) & (person.time <= until)
    lines = []
    for side in SIDES:
        values = signal.of(person, side)
        is_shown = is_recent & np.isfinite(values)
        if is_shown.sum() > 1:
            lines.append((person.time[is_shown], values[is_shown]))
    return lines


def _path(seconds: np.ndarray, shares: np.ndarray) -> str:
    """The pen is lifted over a long gap. A short one is a frame whose turn has not come yet."""
    across = seconds * WIDTH / SHOWN_SECONDS
    down = HEIGHT - _MARGIN - shares * (HEIGHT - 2 * _MARGIN)
    moves = np.where(np.diff(seconds, prepend=-np.inf) > LONGEST_BRIDGE, "M", "L")
    return "".join(f"{move}{x:.0f} {y:.0f}" for move, x, y in zip(moves, across, down, strict=True))
