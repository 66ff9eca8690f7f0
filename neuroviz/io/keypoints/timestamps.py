"""Gives each row of a keypoint or sensor file its time: from a time column, or from its frame and the frame rate."""

import re
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from neuroviz.core.errors import InputError
from neuroviz.core.notices import NoticeKind, as_notice
from neuroviz.core.recording import Recording
from neuroviz.io.cells import TextTable, is_missing, to_numbers

_MAX_VALUE = 1e15  # a larger time or frame number is a placeholder
_MAX_HOURS = 2
MAX_FPS = 2000
_MAX_EMPTY_S = 600  # without any frame; resampling to an even clock would fill the memory
_FPS_TOLERANCE = 0.05  # relative; a wall clock this close to the camera's rate ran during the filming
FPS_KEY = "read_at_fps"  # key in `notes`: the frame rate from which a file's times were computed
_FRAME_NUMBERS = "frame_numbers"  # key in `extras`: doubtful times and their frames, kept in case fps is given later

_CLOCK_OVERRULED = NoticeKind(
    "clock-overruled",
    "note",
    "The file's times give {own:.3g} frames a second, but look like those of the processing. The given fps of "
    "{fps:g} was used.",
)


@dataclass
class Timing:
    """The time of each row, and what to record about its origin."""

    time: np.ndarray
    notes: dict[str, float] = field(default_factory=dict)
    notices: tuple[str, ...] = ()
    extras: dict[str, np.ndarray] = field(default_factory=dict)


def assign_times(
    count: int, time: np.ndarray | None, frame: np.ndarray | None, doubt: str | None, fps: float | None, source: str
) -> Timing:
    """A time for each of `count` rows. `doubt` is the notice for times that may be those of the processing."""
    if time is not None and (doubt is None or not np.isfinite(time).all()):
        return Timing(time)
    if time is not None and doubt is not None:
        if fps is not None:
            return _times_from_fps(time, frame, fps)
        numbers = np.column_stack([time, np.full(count, np.nan) if frame is None else frame])
        return Timing(time, notices=(doubt,), extras={_FRAME_NUMBERS: numbers[np.argsort(time)]})
    if fps is None:
        raise InputError(
            f"'{source}' has no usable times, so the frame rate is missing; give it with the fps option, such as 30."
        )
    return Timing((np.arange(count) if frame is None else frame) / fps, {FPS_KEY: fps})


def _times_from_fps(time: np.ndarray, frame: np.ndarray | None, fps: float) -> Timing:
    """Replaces doubtful times by those that the given frame rate implies."""
    clock, rows = np.unique(time, return_inverse=True)
    steps = np.diff(clock)
    own = 1 / np.median(steps) if len(steps) else fps
    if frame is None or not np.isfinite(frame).all():
        counts = np.ones(len(steps))
        if abs(own / fps - 1) < _FPS_TOLERANCE:  # then a long step has frames without a row in it
            counts = np.where(steps * fps > 2, np.round(steps * fps), 1)
        frame = np.concatenate([[0], np.cumsum(counts)])[rows]
    return Timing(frame / fps, {FPS_KEY: fps}, (_CLOCK_OVERRULED(own=own, fps=fps),))


def apply_fps(recording: Recording, fps: float | None) -> Recording:
    """The recording as if its file had been read at this rate. A video, or a file with reliable times, is unchanged."""
    notes, extras = dict(recording.notes), dict(recording.extras)
    if fps is not None and _FRAME_NUMBERS in extras:
        frame = np.interp(recording.time, *extras.pop(_FRAME_NUMBERS).T)
        timing = _times_from_fps(recording.time, frame if (np.diff(frame) > 0).all() else None, fps)
        kept = [each for each in recording.warnings if as_notice(each).code not in _DOUBT_CODES]
        warnings = (*kept, *timing.notices)
        return replace(recording, time=timing.time, extras=extras, notes=notes | timing.notes, warnings=warnings)
    if fps is None or notes.get(FPS_KEY, fps) == fps:
        return recording
    stretch, notes[FPS_KEY] = notes[FPS_KEY] / fps, fps
    if not recording.names:  # a sensor file, whose readings have their times in the first column
        extras = {name: np.column_stack([each[:, 0] * stretch, each[:, 1:]]) for name, each in extras.items()}
    return replace(recording, time=recording.time * stretch, extras=extras, notes=notes)


def _row_name(row: int, lines: np.ndarray | None) -> str:
    return f"row {row + 1}" if lines is None else f"line {lines[row]}"


def checked_clock(time: np.ndarray, source: str, lines: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The distinct times in order, and each row's index among them. Refuses missing or implausible times."""
    if not (is_set := np.abs(time) < _MAX_VALUE).all():
        row = _row_name(int(is_set.argmin()), lines)
        raise InputError(f"'{source}' has a row with no time or frame number ({row}); fill it in or remove the row.")
    clock, rows = np.unique(time, return_inverse=True)
    if len(clock) < 2:
        raise InputError(f"'{source}' has fewer than two frames; use a longer recording.")
    steps = np.diff(clock)
    step, span = float(np.median(steps)), clock[-1] - clock[0]
    is_usable = step * 1.001 >= 1 / MAX_FPS and step <= 0.5
    if is_usable and span - step * len(steps) > _MAX_EMPTY_S:
        before, after = clock[steps.argmax() :][:2]
        raise InputError(
            f"'{source}' has no frames for over {_MAX_EMPTY_S // 60} minutes in all: at "
            f"{_row_name(int(np.argmax(time == after)), lines)} its time jumps from {before:g} to {after:g} s; correct "
            "that, or give each part a file of its own."
        )
    if not is_usable or span > _MAX_HOURS * 3600 or span / step > 2e6:
        raise InputError(
            f"'{source}' has a frame every {step:g} s for {span:g} s, outside the limits of 2 to {MAX_FPS} frames "
            f"a second and {_MAX_HOURS} hours; check that its times are in seconds."
        )
    return clock, rows


# --- Finding the time and frame columns, under the names and in the units that programs use

_USUAL_STEPS_S = (1 / 300, 1 / 5)  # from frame to frame; an unstated unit is inferred only if it gives such a step
_MIN_UNIX_TIME_S = 1e8  # three years; a larger time is a date, and not the time since the recording began
_STEP_TOLERANCE = 0.05  # of a step; a camera's clock is steadier than this, and a program's loop is not
_CAMERA_RATES_FPS = (24, 25, 30, 50, 60, 90, 100, 120, 200, 240)
_MIN_STEPS = 10  # before rounding is undone
_MAX_UNEVEN_SHARE = 0.25  # of the steps

_SECONDS_PER_UNIT = {
    "s|sec|secs|second|seconds": 1.0,
    "ms|msec|msecs|millis|millisecond|milliseconds": 1e-3,
    "us|µs|μs|usec|micros|microseconds": 1e-6,
    "ns|nsec|nanos|nanoseconds": 1e-9,
    "min|minutes": 60.0,
}
_INFERRED_UNITS = {"milliseconds": 1e-3, "microseconds": 1e-6, "tenths of microseconds": 1e-7, "nanoseconds": 1e-9}
_UNIT = f"(?P<unit>{'|'.join(_SECONDS_PER_UNIT)})"
_VIDEO_WORDS = "frame|video|media|relative|rel|elapsed|pos|current|sample"
_WALL_CLOCK_WORDS = "unix|epoch|wall|wall_clock|system|sys|capture|date|utc|local|absolute|abs"
_STAMP = "timestamps?|time_stamp|ts"
_TIME_COLUMNS = (  # the surest first
    rf"(?:(?:{_VIDEO_WORDS})_?)?(?:times?|t|elapsed|pts|pts_time)(?:_elapsed)?(?:_?(?:in_)?{_UNIT})?",
    rf"(?:(?:{_VIDEO_WORDS})_?)?(?!(?:s|us|ns|min)$){_UNIT}",
    rf"(?:(?:{_VIDEO_WORDS})_?)?(?:{_STAMP})(?:_?(?:in_)?{_UNIT})?",
    rf"(?:{_WALL_CLOCK_WORDS})_?(?:time|{_STAMP})?(?<!date)(?<!local)(?<!system)(?<!capture)(?<!epoch)(?:_?{_UNIT})?",
)
_FRAME_COLUMNS = (
    r"(?:(?:video|n|num|i)_?)?frames?(?:_?(?:number|num|no|nr|idx|index|id|count|counter|i|n))?",
    r"fnum|fno|frm|fid|image_(?:id|index|idx|number)|sample(?:_(?:number|index))?",
)

_UNIT_GUESSED = NoticeKind(
    "time-unit-inferred",
    "note",
    "The column {column} names no unit. It was read as {unit}, which gives {fps:.3g} frames a second.",
)
_WALL_CLOCK = NoticeKind(
    "wall-clock",
    "note",
    "The times come from the column {column}, the time of day, which gives {fps:.3g} frames a second.",
    "If a saved video was processed, this is the pace of the processing: give the video's rate as fps.",
)
_ODD_PACE = NoticeKind(
    "odd-wall-clock",
    "doubtful",
    "The times come from the column {column}, the time of day. They give {fps:.3g} frames a second, which is no "
    "camera's rate, and may be the pace of the processing.",
    "Give the video's frame rate as fps.",
)
_UNEVEN_CLOCK = NoticeKind(
    "uneven-clock",
    "doubtful",
    "The times in the column {column} are uneven, at about {fps:.3g} frames a second. They may be those of the "
    "processing, and not of the filming.",
    "Give the video's frame rate as fps.",
)
_DOUBT_CODES = (_WALL_CLOCK.code, _ODD_PACE.code, _UNEVEN_CLOCK.code)
_UNUSED_CLOCK = NoticeKind(
    "unused-clock",
    "doubtful",
    "The rows were taken to follow one another frame by frame, but the column {column} looks like a clock that says "
    "otherwise.",
    "If it is one, name it time (in seconds) or frame.",
)


@dataclass
class TimeColumns:
    """What a table says of its rows' times: seconds, frame numbers, both or neither."""

    time: np.ndarray | None = None
    frame: np.ndarray | None = None
    notices: tuple[str, ...] = ()
    doubt: str | None = None  # a notice, where `time` may be that of the processing


def time_column(header: list[str]) -> str | None:
    return first_match(header, _TIME_COLUMNS)


def frame_column(header: list[str]) -> str | None:
    return first_match(header, _FRAME_COLUMNS)


def first_match(header: list[str], patterns: tuple[str, ...]) -> str | None:
    """The first column that fits the earliest pattern that any column fits."""
    return next((key for pattern in patterns for key in header if re.fullmatch(pattern, key)), None)


def read_time_columns(table: TextTable, trusted: bool = False) -> TimeColumns:
    """Reads the times and frame numbers. `table` has no keypoint columns; `trusted` times are kept however uneven."""
    filled = [key for key in table.header if key and table.header.count(key) == 1 and _varies(table.text(key))]
    timed_by = time_column(filled)
    counted_by = frame_column(filled)
    if not (timed_by or counted_by):  # fall back on a constant or duplicate column, so that the error names it
        timed_by, counted_by = time_column(table.header), frame_column(table.header)
    clock = TimeColumns(frame=_frame_numbers(table, counted_by) if counted_by else None)
    if timed_by:
        _add_time(clock, table, timed_by, trusted)
    elif not counted_by:
        clock.notices = _unused_clock_notices(table)
    return clock


def _varies(text: pd.Series) -> bool:
    return text[~is_missing(text)].nunique() > 1


def _frame_numbers(table: TextTable, key: str) -> np.ndarray:
    """A column's frame numbers, also from the names of pictures, such as frame_0012.jpg."""
    numbered = table.text(key).str.extract(r"^(\D+)(\d{1,12})(?:\.[A-Za-z]{3,4})?$|^()(\d{1,12})\.[A-Za-z]{3,4}$")
    digits = numbered[1].fillna(numbered[3])
    if digits.notna().all() and table.text(key).str.contains("[A-Za-z]").all():
        return digits.astype(float).to_numpy()
    return table.numbers(key)


def _add_time(clock: TimeColumns, table: TextTable, key: str, trusted: bool) -> None:
    """Fills in `clock` from the column `key`, and notes any doubt that its times are the camera's."""
    if table.text(key).str.contains(r"\d:\d").any():
        time, is_wall = _parse_time_text(table, key)
    else:
        time = table.numbers(key)
        factor = _stated_unit(key)
        step = _median_step(time)
        if factor is None and step == 1 and not (time > _MIN_UNIX_TIME_S).all():  # it counts frames
            clock.frame = time if clock.frame is None else clock.frame
            return
        if factor is None:
            unit = next((name for name, each in _INFERRED_UNITS.items() if _is_usual_step(step * each)), None)
            factor = _INFERRED_UNITS[unit] if unit else 1.0
            if unit:
                clock.notices = (_UNIT_GUESSED(column=key, unit=unit, fps=1 / (step * factor)),)
        time = time * factor
        is_wall = bool((time > _MIN_UNIX_TIME_S).any())
    is_own = trusted and not is_wall
    time = time if is_own else _undo_rounding(time, clock.frame)
    if clock.frame is not None and len(np.unique(time)) < len(np.unique(clock.frame)):
        return  # several frames have one time, as OpenCV gives the first and the last; the frames are the clock
    clock.time = time
    step = _median_step(time)
    if is_own or not step > 0:
        return
    if _is_uneven(time):
        clock.doubt = _UNEVEN_CLOCK(column=key, fps=1 / step)
    elif is_wall:
        is_cameras = np.isclose(1 / step, _CAMERA_RATES_FPS, rtol=0.02).any()
        clock.doubt = (_WALL_CLOCK if is_cameras else _ODD_PACE)(column=key, fps=1 / step)


def _stated_unit(key: str) -> float | None:
    match = next(match for pattern in _TIME_COLUMNS if (match := re.fullmatch(pattern, key)))
    return next((factor for words, factor in _SECONDS_PER_UNIT.items() if match["unit"] in words.split("|")), None)


def _is_usual_step(step: float) -> bool:
    return _USUAL_STEPS_S[0] <= step <= _USUAL_STEPS_S[1] * 1.001


def _steps(time: np.ndarray) -> np.ndarray:
    return np.diff(np.unique(time[np.abs(time) < 1e20]))


def _median_step(time: np.ndarray) -> float:
    steps = _steps(time)
    return float(np.median(steps)) if len(steps) else np.nan


def _rounding(steps: np.ndarray) -> float:
    """The seconds to which the times were rounded, or 0."""
    return next((10.0**-places for places in range(1, 4) if np.allclose(steps, steps.round(places), 0, 2e-6)), 0.0)


def _undo_rounding(time: np.ndarray, frame: np.ndarray | None) -> np.ndarray:
    """The even times that these were rounded from, if there are any. Steps of 0.03 and 0.04 s make speeds jump."""
    steps = _steps(time)
    if len(steps) < _MIN_STEPS or not (np.abs(time) < _MAX_VALUE).all() or not np.ptp(steps) > 1e-5:
        return time
    rounding = _rounding(steps)
    if frame is None or not (np.abs(frame) < _MAX_VALUE).all() or not np.ptp(frame):
        single = steps[steps <= np.median(steps) + 1.01 * rounding].mean()
        counts = np.concatenate([[0], np.cumsum(np.maximum(np.round(steps / single), 1))])
        frame = counts[np.unique(time, return_inverse=True)[1]]
    frame = frame - frame.min()
    step, start = np.polyfit(frame, time - time.min(), 1)
    off = np.abs(time - time.min() - start - step * frame).max()
    return time.min() + step * frame if step > 0 and 1e-6 < off < 0.6 * rounding else time


def _is_uneven(time: np.ndarray) -> bool:
    """Whether the steps vary by more than dropped frames and rounding explain."""
    steps = _steps(time)
    step = np.median(steps)
    rounding = _rounding(steps)
    tolerance = max(_STEP_TOLERANCE * step, 1.01 * rounding if rounding < step / 1.5 else 0)
    off = np.abs(steps - step * np.maximum(np.round(steps / step), 1))
    return bool((off > tolerance).mean() > _MAX_UNEVEN_SHARE)


def _parse_time_text(table: TextTable, key: str) -> tuple[np.ndarray, bool]:
    """Seconds from a date and time, or from hours, minutes and seconds; and whether they are the time of day."""
    text = table.text(key)
    parts = text.str.extract(r"(?:^|[ T_])(?:(\d{1,2}):)?(\d{1,2}):(\d\d(?:[.,]\d+)?) ?(?:Z|[-+]\d\d:?\d\d)?$")
    if (unread := parts[2].isna()).any():
        line = unread.idxmax()
        raise InputError(
            f"In '{table.source}', column {key}, line {line}, '{text[line][:30]}' is not a time; give it in seconds."
        )
    hours, minutes, seconds = (parts[n].fillna("0").str.replace(",", ".").astype(float).to_numpy() for n in range(3))
    time = 3600 * hours + 60 * minutes + seconds
    is_wall = bool(hours.any() or text.str.contains(r"\d[-/]\d").any())
    if is_wall:
        half_day = 12 * 3600
        time = (time - time[0] + half_day) % (2 * half_day) - half_day  # across midnight too
    return time.round(6), is_wall


def _unused_clock_notices(table: TextTable) -> tuple[str, ...]:
    """A notice for a column that only ever rises, and not by one from row to row."""
    for place, key in enumerate(table.header):
        text = table.body.iloc[:, place].fillna("")
        if len(text) < 10 or not text.str.fullmatch(r"\d+(?:[.,]\d+)?").all():
            continue
        decimal = table.decimal or "."
        steps = np.diff(to_numbers(text, decimal, f"'{table.source}', column {key}").to_numpy())
        if (steps > 0).all() and (steps != 1).any():
            return (_UNUSED_CLOCK(column=key or "that has no name"),)
    return ()
