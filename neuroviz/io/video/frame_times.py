"""Puts a video's frames on one increasing clock, and finds the frames that only repeat an earlier one."""

import heapq
import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from statistics import median
from typing import NamedTuple, TypeVar

import av
import numpy as np

from neuroviz.core.notices import CLOCK_BREAK, FROZEN_FRAMES, Notice, NoticeKind
from neuroviz.core.opencv import cv2
from neuroviz.io.video.frame import Frame
from neuroviz.signals.series import MAX_BRIDGE_S, TIME_SLACK_S, frame_step, runs

# --- Timestamps, which start again or jump where files were joined

_JOIN_GAP_S = 1.0  # left empty at a join; no exam bridges this much, so no cycle spans two recordings
_MAX_KEPT_JUMP_S = 10.0  # FFmpeg too takes a longer jump for another clock, and not for lost frames
_STAMP_JITTER_S = 0.1  # a webcam's timestamps may step back by a frame or two
_MAX_REORDERED_FRAMES = 17  # H.264 and HEVC store a frame at most 16 places from where it is shown
_DEFAULT_FPS = 30  # where a file states no rate
_REORDER_DEPTH_FRAMES = 4  # held back, so that their timestamps can be sorted
_RECENT_STAMPS = 9  # enough for a median step

T = TypeVar("T")


@dataclass(frozen=True)
class _Join:
    """A break in the timestamps, with the times on either side of it on the repaired clock."""

    before: float
    after: float
    restarts: bool


class StreamClock:
    """Repairs the timestamps during one pass through a video stream, and remembers the breaks."""

    def __init__(self, time_base: Fraction, nominal_fps: float) -> None:
        self.joins: list[_Join] = []
        self._tick = float(time_base)
        self._nominal_step = 1 / (nominal_fps or _DEFAULT_FPS)
        self._origin: float | None = None

    def close_breaks(self, packets: Iterable[av.Packet]) -> Iterator[av.Packet]:
        """Shifts the packets after each break, so that they follow those before it."""
        shift = 0  # ticks
        latest = -math.inf
        recent: deque[float] = deque(maxlen=_RECENT_STAMPS)
        for packet in packets:
            ticks = packet_ticks(packet)
            if ticks is not None and not packet.is_discard:
                stamp = (ticks + shift) * self._tick
                if join := self._find_join(stamp, latest, recent, packet.is_keyframe):
                    self.joins.append(join)
                    shift += round((join.after - stamp) / self._tick)
                    stamp = join.after
                latest = max(latest, stamp)
                recent.append(stamp)
            if packet.pts is not None:
                packet.pts += shift
            if packet.dts is not None:
                packet.dts += shift
            yield packet

    def assign_times(self, pictures: Iterable[tuple[float | None, T]]) -> Iterator[tuple[float, T]]:
        """Turns the pictures' stamps into increasing times from 0."""
        previous = -math.inf
        for stamp, picture in self._sort_stamps(pictures):
            if self._origin is None:
                self._origin = stamp
            if stamp > previous:
                previous = stamp
                yield stamp - self._origin, picture

    def notices(self, start: float, end: float) -> list[Notice]:
        """One notice for the breaks between two of the times that `assign_times` gave."""
        origin = self._origin or 0.0
        joins = [join for join in self.joins if start <= join.before - origin and join.after - origin <= end]
        if not joins:
            return []
        what = "starts again" if joins[0].restarts else "jumps"
        others = f" (the first of {len(joins)} breaks)" if len(joins) > 1 else ""
        first, last = joins[0].before - origin, joins[-1].after - origin
        return [CLOCK_BREAK(start=first, end=last, what=what, seconds=first, others=others)]

    def _find_join(self, stamp: float, latest: float, recent: Iterable[float], is_key: bool) -> _Join | None:
        """The break before a packet, if there is one. Packets come in decoding order, so their stamps go to and fro."""
        jump = stamp - latest
        if -_STAMP_JITTER_S <= jump <= _JOIN_GAP_S or math.isinf(jump):
            return None
        step = _median_step(recent)
        is_far = step is not None and abs(jump) > _MAX_REORDERED_FRAMES * step
        if jump < 0 and (is_far or is_key):  # a key frame is never shown before a frame that is stored ahead of it
            return _Join(latest, latest + _JOIN_GAP_S, restarts=True)
        if not is_far:
            return None
        return _Join(latest, stamp if jump <= _MAX_KEPT_JUMP_S else latest + _JOIN_GAP_S, restarts=False)

    def _sort_stamps(self, pictures: Iterable[tuple[float | None, T]]) -> Iterator[tuple[float, T]]:
        """AVI stamps pictures in decoding order, so the stamps are sorted. A missing one follows the last."""
        waiting: deque[T] = deque()
        stamps: list[float] = []
        recent = deque([0.0], maxlen=_RECENT_STAMPS)
        for stamp, picture in pictures:
            if stamp is None:
                stamp = max(recent) + (_median_step(recent) or self._nominal_step)
            recent.append(stamp)
            waiting.append(picture)
            heapq.heappush(stamps, stamp)
            if len(waiting) > _REORDER_DEPTH_FRAMES:
                yield heapq.heappop(stamps), waiting.popleft()
        yield from zip(sorted(stamps), waiting, strict=True)


def packet_ticks(packet: av.Packet) -> int | None:
    """A packet's presentation time, or else its decoding time, in its stream's ticks."""
    return packet.dts if packet.pts is None else packet.pts


def _median_step(stamps: Iterable[float]) -> float | None:
    steps = [later - earlier for earlier, later in pairwise(sorted(set(stamps)))]
    return median(steps) if steps else None


# --- Repeated frames, from a stalled camera or a video that was saved above its true frame rate

_PEAK_CELLS = 10  # the thumbnail's cells that change most stand for the picture, since only a finger may move
_NOISE_TILES = 8  # each way; most of them show no movement, so the change of the median one is the camera's noise
_MAX_FROZEN_LEVELS = 3  # grey levels of 255 by which compression alone may change a repeated picture
_MAX_FROZEN_SHARE = 0.08  # or this share of a brisk movement's change: a coarse encoder keeps redrawing it
_MIN_MOVEMENT_LEVELS = 6  # clearly more than compression explains
_MIN_NOISE_LEVELS = 0.02  # a drawn or heavily compressed picture has no noise that could stop
_MAX_STALL_NOISE_SHARE = 0.2  # of the noise around a stall; a patient who halts does not stop the camera's noise

_MAX_REPEAT_CHANGE_SHARE = 0.35  # of the changes before and after a repeated picture
_MAX_REPEAT_FRAMES = 3  # a longer stillness is a stall, or the patient's own
_MIN_REPEATS = 10  # fewer may be chance
_MIN_REPEATED_SHARE = 0.4  # of the frames in movement; a fast rhythm's turning points can make a third
_MIN_CONVERTED_SHARE = 0.1  # with this share of repeats, the frame rate was converted after filming
_SMOOTHING_HALF_WIDTH_FRAMES = 3  # new pictures on each side, over which their times are evened out
_MIN_NEW_FPS = 20  # twice the highest frequency that the exams keep

_TURN_FRAMES = 3  # from the frame before a turning point's two to the frame after

_STALL_CONTEXT_S = 0.4  # before and after a stillness, in which the movement shows its full speed
_MAX_LEAK_SHARE = 0.05  # of that speed; a smaller change is the encoder's, and not yet the movement
_MIN_ABRUPT_SHARE = 0.8  # of that speed; a limb that halts slows down first, and gathers speed again

_REPEATED_WORDS = "Frames repeat: the file has {saved:.0f} a second, but only about {new:.0f} are new. "
_REPEATED = NoticeKind(
    "repeated-frames",
    "doubtful",
    _REPEATED_WORDS + "Movements may read too small, and a rhythm over {highest:.1f} Hz reads as a slower one.",
    "Use the original file, or film in brighter light, where a camera keeps its frame rate.",
)
_REPEATS_LEFT_OUT = NoticeKind("repeats-left-out", "note", _REPEATED_WORDS + "Only those were measured.")


class _Change(NamedTuple):
    """How much a frame differs from the one before, in grey levels."""

    peak: float  # in the cells that change most
    overall: float
    noise: float  # in the median tile
    since_third: float  # as `peak`, but from three frames before


@dataclass(frozen=True)
class NewPictures:
    """The frames that are worth measuring."""

    is_new: np.ndarray  # (frames,)
    times: np.ndarray  # of the new ones
    notices: list[Notice]


class RepeatDetector:
    """Finds repeated frames. Pass the frames through `watching`, then ask for `new_pictures`."""

    def __init__(self) -> None:
        self._times: list[float] = []
        self._changes: list[_Change] = []

    def watching(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        recent: deque[np.ndarray] = deque(maxlen=_TURN_FRAMES)
        for frame in frames:
            thumbnail = frame.thumbnail()
            self._changes.append(_measure_change(recent, thumbnail))
            recent.append(thumbnail)
            self._times.append(frame.time)
            yield frame

    def new_pictures(self) -> NewPictures:
        time = np.array(self._times)
        peak, overall, noise, since_third = np.array(self._changes).T
        is_new = np.ones(len(time), bool)
        for stall in _find_stalls(time, peak, overall, noise):
            is_new[stall] = False
        notices = _gap_notices(time, is_new)
        is_repeat, share = _find_repeats(peak, noise, since_third)
        is_new &= ~is_repeat
        if is_repeat.sum() < _MIN_REPEATS or share < _MIN_CONVERTED_SHARE:
            return NewPictures(is_new, time[is_new], notices)
        saved = 1 / frame_step(time)
        new = saved * (1 - share)
        is_new = _thin_still_frames(time, is_new, peak >= _MIN_MOVEMENT_LEVELS, 1 / new)
        kind = _REPEATED if round(new) < _MIN_NEW_FPS else _REPEATS_LEFT_OUT
        notices.append(kind(saved=saved, new=new, highest=round(new) / 2))
        return NewPictures(is_new, _smooth_times(time[is_new], 1 / saved), notices)


def _gap_notices(time: np.ndarray, is_new: np.ndarray) -> list[Notice]:
    """A notice for each stall or run of dropped frames. A longer break in the clock has its own notice."""
    notices = []
    longest = MAX_BRIDGE_S + frame_step(time)
    for before, after in pairwise(np.flatnonzero(is_new)):
        start, end = time[before], time[after]
        if end - start > longest and (after > before + 1 or end - start < _JOIN_GAP_S - TIME_SLACK_S):
            notices.append(FROZEN_FRAMES(start=start, end=end, at=start, seconds=end - start))
    return notices


def _measure_change(recent: Sequence[np.ndarray], now: np.ndarray) -> _Change:
    if not recent or not recent[0].shape == recent[-1].shape == now.shape:
        return _Change(np.nan, np.nan, np.nan, np.nan)
    cells = cv2.absdiff(now, recent[-1])
    tiles = cv2.resize(cells.astype(np.float32), (_NOISE_TILES, _NOISE_TILES), interpolation=cv2.INTER_AREA)
    return _Change(
        _peak_change(cells), float(tiles.mean()), float(np.median(tiles)), _peak_change(cv2.absdiff(now, recent[0]))
    )


def _peak_change(cells: np.ndarray) -> float:
    return float(np.sort(cells, axis=None, kind="stable")[-_PEAK_CELLS:].mean())


def _find_stalls(time: np.ndarray, peak: np.ndarray, overall: np.ndarray, noise: np.ndarray) -> Iterator[slice]:
    """The still stretches in which the camera froze: its noise stops too, or the movement stops or resumes abruptly."""
    is_still = peak <= np.clip(
        _MAX_FROZEN_SHARE * np.percentile(np.nan_to_num(peak), 90), _MAX_FROZEN_LEVELS, 2 * _MAX_FROZEN_LEVELS
    )
    # A key frame redraws even a frozen picture.
    is_still[1:-1] |= is_still[:-2] & is_still[2:] & (peak[1:-1] < 2 * _MIN_MOVEMENT_LEVELS)
    for still in runs(is_still):
        if still.start <= 1 or still.stop == len(time):  # nothing was seen before it, or after
            continue
        start, end = time[still.start - 1], time[still.stop]
        if still.stop - still.start <= _MAX_REPEAT_FRAMES or end - start <= MAX_BRIDGE_S + frame_step(time):
            continue
        around = (time > start - _STALL_CONTEXT_S) & (time < end + _STALL_CONTEXT_S) & ~is_still & np.isfinite(peak)
        # An encoder may let a little of the leap show in the frame before it.
        leaks = overall[still.stop] < _MAX_LEAK_SHARE * overall[around].max() and still.stop + 1 < len(time)
        edges = [still.start - 1, still.stop + int(leaks)]
        usual_noise = np.median(noise[around])
        noise_stops = (
            usual_noise >= _MIN_NOISE_LEVELS and np.median(noise[still]) < _MAX_STALL_NOISE_SHARE * usual_noise
        )
        is_abrupt = overall[edges].max() >= _MIN_ABRUPT_SHARE * overall[around].max()
        moves = peak[edges] >= _MIN_MOVEMENT_LEVELS
        if (noise_stops and moves.any()) or (is_abrupt and moves.all()):
            yield still


def _find_repeats(peak: np.ndarray, noise: np.ndarray, since_third: np.ndarray) -> tuple[np.ndarray, float]:
    """Marks the repeats, and gives their share of the frames in movement.

    Where they are few, they may be a rhythm's turning points: then only those count in which the noise stops too.
    """
    is_repeat = _find_dips(peak, _MIN_MOVEMENT_LEVELS, _MAX_REPEAT_CHANGE_SHARE)
    in_movement = is_repeat | (peak >= _MIN_MOVEMENT_LEVELS)
    if is_repeat.sum() < max(_MIN_REPEATS, _MIN_REPEATED_SHARE * in_movement.sum()):
        is_repeat &= _find_dips(noise, _MIN_NOISE_LEVELS, _MAX_REPEAT_CHANGE_SHARE) & (peak <= _MAX_FROZEN_LEVELS)
        is_repeat[:-1] &= ~(since_third[1:] < peak[1:] / 2)  # after a turning point, the picture goes back
    return is_repeat, is_repeat.sum() / max(1, in_movement.sum())


def _find_dips(changes: np.ndarray, least: float, share: float) -> np.ndarray:
    """Marks the short runs of frames that hardly change, between two that change by `least` or more."""
    is_dip = np.zeros(len(changes), bool)
    for length in range(1, min(_MAX_REPEAT_FRAMES, len(changes) - 2) + 1):
        windows = np.lib.stride_tricks.sliding_window_view(changes, length + 2)
        around = np.minimum(windows[:, 0], windows[:, -1])
        for start in np.flatnonzero((around >= least) & (windows[:, 1:-1].max(axis=1) < share * around)):
            is_dip[start + 1 : start + 1 + length] = True
    return is_dip


def _thin_still_frames(time: np.ndarray, is_new: np.ndarray, moves: np.ndarray, step: float) -> np.ndarray:
    """Thins the frames to the true rate where nothing moves, since repeats cannot be detected there."""
    kept = is_new.copy()
    slack = frame_step(time) / 2
    last = -np.inf
    for number in np.flatnonzero(is_new):
        kept[number] = moves[number] or time[number] - last > step - slack
        if kept[number]:
            last = time[number]
    return kept


def _smooth_times(time: np.ndarray, saved_step: float) -> np.ndarray:
    """Undoes the jitter of a frame-rate conversion, which put each picture on the nearest frame of the new rate."""
    width = 2 * _SMOOTHING_HALF_WIDTH_FRAMES + 1
    if len(time) < width:
        return time
    shift = (
        np.convolve(time, np.ones(width) / width, "valid")
        - time[_SMOOTHING_HALF_WIDTH_FRAMES:-_SMOOTHING_HALF_WIDTH_FRAMES]
    )
    return time + np.pad(np.where(np.abs(shift) < saved_step / 2, shift, 0), _SMOOTHING_HALF_WIDTH_FRAMES)
