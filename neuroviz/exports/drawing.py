"""Draws a skeleton, and the signal that moves under it."""

import unicodedata

import numpy as np

from neuroviz.exams.result import Result
from neuroviz.exports.dictionary import PROJECTED, angle_prefix, split_side
from neuroviz.opencv import cv2
from neuroviz.plots.style import AMBER, SIDE_COLOURS, number
from neuroviz.skeleton import BONES, side_of

BACKGROUND = (24, 26, 31)
PANEL_HEIGHT = 190  # pixels
WINDOW = 6.0  # real seconds of the signal in view
_TEXT, _FAINT = "#e8e8e8", "#70757d"
_LEFT, _RIGHT, _TOP, _BOTTOM = 56, 14, 36, 52  # pixels around the chart
_FONT, _FONT_SIZE = cv2.FONT_HERSHEY_SIMPLEX, 0.5
_FAR = 10_000  # pixels; a point further out is drawn as if it were there


def bones_of(names: tuple[str, ...]) -> list[tuple[int, int]]:
    return [(names.index(one), names.index(other)) for one, other in BONES if one in names and other in names]


def draw_skeleton(picture: np.ndarray, names: tuple[str, ...], points: np.ndarray) -> None:
    """In place. `points` are pixels of this picture."""
    width = max(2, round(max(picture.shape) / 400))
    seen = np.isfinite(points).all(axis=1)
    pixels = _pixels(points).tolist()
    bones = [(one, other) for one, other in bones_of(names) if seen[one] and seen[other]]
    for one, other in bones:
        side = side_of(names[one]) if side_of(names[one]) == side_of(names[other]) else ""
        cv2.line(picture, pixels[one], pixels[other], _rgb(SIDE_COLOURS[side]), width, cv2.LINE_AA)
    for place in np.flatnonzero(seen):
        if "_eye" not in names[place] and "_mouth" not in names[place]:  # they would sketch the face
            cv2.circle(picture, pixels[place], width, _rgb(_TEXT), -1, cv2.LINE_AA)


class Panel:
    """The exam's first signal with its events, and what a viewer must know about the result."""

    def __init__(self, result: Result, width: int, slowdown: float) -> None:
        self._result = result
        self._width = width
        self._window = WINDOW * slowdown
        self._time = result.signals["time"].to_numpy(float) if "time" in result.signals else np.array([])
        self._lines: dict[str, np.ndarray] = {}
        self._blank = np.full((PANEL_HEIGHT, width, 3), BACKGROUND, np.uint8)
        _write(self._blank, " | ".join(_marks(result, slowdown)), (10, PANEL_HEIGHT - 30), AMBER)
        self._draw_axis()

    def _draw_axis(self) -> None:
        result = self._result
        for trace in result.traces:
            columns = {
                side: column for column in result.signals for name, side in [split_side(column)] if name == trace.name
            }
            lines = {side: result.signals[column].to_numpy(float) for side, column in columns.items()}
            lines = {side: values for side, values in lines.items() if np.isfinite(values).any()}
            if lines:
                break
        else:
            _write(self._blank, result.definition.title, (10, 22))
            return
        low, high = np.nanmin([*lines.values()]), np.nanmax([*lines.values()])
        bottom = PANEL_HEIGHT - _BOTTOM
        self._lines = {side: np.interp(values, (low, high + 1e-9), (bottom, _TOP)) for side, values in lines.items()}
        _write(self._blank, number(high), (6, _TOP + 8), _FAINT)
        _write(self._blank, number(low), (6, bottom), _FAINT)
        is_projected = trace.unit == "degrees" and angle_prefix(result) == PROJECTED
        unit = "projected degrees" if is_projected else trace.unit
        x = _write(self._blank, f"{result.definition.title}: {trace.label} ({unit})", (10, 22))
        for side in filter(None, lines):
            x = _write(self._blank, side, (x + 12, 22), SIDE_COLOURS[side])

    def at(self, time: float, remark: str) -> np.ndarray:
        panel = self._blank.copy()
        _write(panel, f"{time:.1f} s   {remark}", (10, PANEL_HEIGHT - 10))
        if not self._lines:
            return panel
        first = max(self._time[0], min(time - self._window / 2, self._time[-1] - self._window))
        span = (first, min(first + self._window, self._time[-1]))
        edges = (_LEFT, self._width - _RIGHT)
        shown = slice(*np.searchsorted(self._time, span))
        xs = np.interp(self._time[shown], span, edges)
        for side, ys in self._lines.items():
            path = np.column_stack([xs, ys[shown]])
            pieces = [_pixels(path[piece]) for piece in np.ma.clump_unmasked(np.ma.masked_invalid(path[:, 1]))]
            cv2.polylines(panel, pieces, False, _rgb(SIDE_COLOURS[side]), 2, cv2.LINE_AA)
            for event in self._events(side, span):
                place = np.array([np.interp(event, span, edges), np.interp(event, self._time, ys)])
                if np.isfinite(place).all():
                    cv2.circle(panel, _pixels(place).tolist(), 3, _rgb(_TEXT), -1, cv2.LINE_AA)
        x = round(np.interp(time, span, edges))
        cv2.line(panel, (x, _TOP - 4), (x, PANEL_HEIGHT - _BOTTOM + 4), _rgb(_TEXT), 1)
        return panel

    def _events(self, side: str, span: tuple[float, float]) -> list[float]:
        own = [times for name, times in self._result.events.items() if split_side(name)[1] in (side, "")]
        return [time for times in own for time in times if span[0] <= time <= span[1]]


def _marks(result: Result, slowdown: float) -> list[str]:
    marks = {
        "SIMULATED": result.simulated,
        f"Quality: {result.quality}": result.quality != "good",
        "Corrected": result.corrected,
        f"{slowdown:g}x slow motion": slowdown != 1,
        "Mirror image": result.options.mirrored,
    }
    return [mark for mark, holds in marks.items() if holds]


def _write(picture: np.ndarray, text: str, corner: tuple[int, int], colour: str = _TEXT) -> int:
    """Returns where the text ends. OpenCV 4 has only ASCII."""
    text = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    cv2.putText(picture, text, corner, _FONT, _FONT_SIZE, _rgb(colour), 1, cv2.LINE_AA)
    return corner[0] + cv2.getTextSize(text, _FONT, _FONT_SIZE, 1)[0][0]


def _pixels(points: np.ndarray) -> np.ndarray:
    return np.clip(np.nan_to_num(points), -_FAR, _FAR).round().astype(np.int32)


def _rgb(colour: str) -> tuple[int, ...]:
    return tuple(bytes.fromhex(colour[1:]))
