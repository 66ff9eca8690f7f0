"""The time of each frame: one increasing clock, without the frames that show nothing new."""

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

# --- Puts a video's frames on one increasing clock, also where files were joined and the stamps start again or jump.

JOIN_GAP_S = 1.0  # s left empty at a join; no exam bridges this much, so no cycle spans two recordings
MAX_KEPT_JUMP_S = 10.0  # s; FFmpeg too takes a longer one for another clock, and not for frames that were lost
STAMP_JITTER_S = 0.1  # s; a webcam's stamps may step back by a frame or two
MAX_REORDERED_FRAMES = 17  # frames; H.264 and HEVC store a frame at most 16 places from where it is shown
USUAL_FPS = 30  # where a file states no rate
_REORDER_DEPTH_FRAMES = 4  # frames
_RECENT_STAMPS = 9  # enough for a median step

T = TypeVar("T")


@dataclass(frozen=True)
class Join:
    """The stamps on either side of a break, in seconds on the mended clock."""

    before: float
    after: float
    restarts: bool


class Clock:
    """Follows one pass through a video stream."""

    def __init__(self, time_base: Fraction, nominal_fps: float) -> None:
        self.joins: list[Join] = []
        self._tick = float(time_base)
        self._nominal_step = 1 / (nominal_fps or USUAL_FPS)
        self._origin: float | None = None

    def mended(self, packets: Iterable[av.Packet]) -> Iterator[av.Packet]:
        """Shifts the packets after each break, so that they follow those before it."""
        shift = 0  # ticks
        latest = -math.inf
        recent: deque[float] = deque(maxlen=_RECENT_STAMPS)
        for packet in packets:
            ticks = stamp_of(packet)
            if ticks is not None and not packet.is_discard:
                stamp = (ticks + shift) * self._tick
                if join := self._join(stamp, latest, recent, packet.is_keyframe):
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

    def timed(self, pictures: Iterable[tuple[float | None, T]]) -> Iterator[tuple[float, T]]:
        """Turns the pictures' stamps into increasing times from 0."""
        previous = -math.inf
        for stamp, picture in self._in_order(pictures):
            if self._origin is None:
                self._origin = stamp
            if stamp > previous:
                previous = stamp
                yield stamp - self._origin, picture

    def notices(self, start: float, end: float) -> list[Notice]:
        """One notice for the breaks between two of the times that `timed` gave."""
        origin = self._origin or 0.0
        joins = [join for join in self.joins if start <= join.before - origin and join.after - origin <= end]
        if not joins:
            return []
        what = "starts again" if joins[0].restarts else "jumps"
        others = f" (the first of {len(joins)} breaks)" if len(joins) > 1 else ""
        first, last = joins[0].before - origin, joins[-1].after - origin
        return [CLOCK_BREAK(start=first, end=last, what=what, seconds=first, others=others)]

    def _join(self, stamp: float, latest: float, recent: Iterable[float], is_key: bool) -> Join | None:
        """The break before a packet, if there is one. Packets come in decoding order, so their stamps go to and fro."""
        jump = stamp - latest
        if -STAMP_JITTER_S <= jump <= JOIN_GAP_S or math.isinf(jump):
            return None
        step = _usual_step(recent)
        is_far = step is not None and abs(jump) > MAX_REORDERED_FRAMES * step
        if jump < 0 and (is_far or is_key):  # a key frame is never shown before a frame that is stored ahead of it
            return Join(latest, latest + JOIN_GAP_S, restarts=True)
        if not is_far:
            return None
        return Join(latest, stamp if jump <= MAX_KEPT_JUMP_S else latest + JOIN_GAP_S, restarts=False)

    def _in_order(self, pictures: Iterable[tuple[float | None, T]]) -> Iterator[tuple[float, T]]:
        """AVI stamps pictures in decoding order, so the stamps are sorted. A missing one follows the last."""
        waiting: deque[T] = deque()
        stamps: list[float] = []
        recent = deque([0.0], maxlen=_RECENT_STAMPS)
        for stamp, picture in pictures:
            if stamp is None:
                stamp = max(recent) + (_usual_step(recent) or self._nominal_step)
            recent.append(stamp)
            waiting.append(picture)
            heapq.heappush(stamps, stamp)
            if len(waiting) > _REORDER_DEPTH_FRAMES:
                yield heapq.heappop(stamps), waiting.popleft()
        yield from zip(sorted(stamps), waiting, strict=True)


def stamp_of(packet: av.Packet) -> int | None:
    """When it is shown, in its stream's ticks; or else when it is decoded."""
    return packet.dts if packet.pts is None else packet.pts


def _usual_step(stamps: Iterable[float]) -> float | None:
    steps = [later - earlier for earlier, later in pairwise(sorted(set(stamps)))]
    return median(steps) if steps else None


# --- Finds the frames that show nothing new: those of a stalled camera, or of a video saved at twice its frame rate.

BUSIEST_CELLS = 10  # of a thumbnail; their change stands for the picture's, since only a finger may move
TILES = 8  # each way; most of them show no movement, so the change of the median one is the camera's noise
FROZEN = 3  # grey levels of 255 by which compression alone may change a repeated picture
FROZEN_SHARE = 0.08  # of a brisk movement's change, where that is more: a coarse encoder redraws it for a while
MIN_MOVEMENT = 6  # grey levels; clearly more than that
MIN_GRAIN = 0.02  # grey levels; a drawn picture, or a much compressed one, has no noise that could stop
GRAIN_SHARE = 0.2  # of the noise before and after; a patient who halts does not stop the camera's noise

REPEAT_SHARE = 0.35  # of the changes before and after it; a repeated picture changes by less
LONGEST_REPEAT_FRAMES = 3  # frames; a longer stillness is a stall, or the patient's
MIN_REPEATS = 10  # fewer may be chance
MIN_REPEATED = 0.4  # of the frames in movement; a fast rhythm's turning points, also still, can make a third
UNEVEN_REPEATS = 0.1  # of the frames; with more, the rate was converted, and the new pictures were filmed evenly
EVEN_REACH = 3  # new pictures on each side, over which their times are evened out
ENOUGH_FPS = 20  # new pictures a second; twice the highest frequency that the exams keep

_TURN_FRAMES = 3  # from the frame before a turning point's two to the frame after

STALL_REACH_S = 0.4  # s before and after a stillness, in which the movement shows its full speed
LEAK = 0.05  # of that speed; a smaller change is not yet the movement
ABRUPT = 0.8  # of that speed; a limb that halts slows down first, and gathers speed again

_REPEATED_WORDS = "Frames repeat: the file has {saved:.0f} a second, but only about {new:.0f} are new. "
_REPEATED = NoticeKind(
    "repeated-frames",
    "doubtful",
    _REPEATED_WORDS + "Movements may read too small, and a rhythm over {highest:.1f} Hz reads as a slower one.",
    "Use the original file, or film in brighter light, where a camera keeps its frame rate.",
)
_REPEATS_LEFT_OUT = NoticeKind("repeats-left-out", "note", _REPEATED_WORDS + "Only those were measured.")


class _Change(NamedTuple):
    """From the frame before, in grey levels."""

    busiest: float
    overall: float
    grain: float
    since_third: float  # the busiest cells' change from three frames before


@dataclass(frozen=True)
class NewPictures:
    """The frames that are worth measuring."""

    is_new: np.ndarray  # (frames,)
    times: np.ndarray  # of the new ones
    notices: list[Notice]


class RepeatWatch:
    """Sees the frames on their way to the tracker."""

    def __init__(self) -> None:
        self._times: list[float] = []
        self._changes: list[_Change] = []

    def watching(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        recent: deque[np.ndarray] = deque(maxlen=_TURN_FRAMES)
        for frame in frames:
            thumbnail = frame.thumbnail()
            self._changes.append(_change(recent, thumbnail))
            recent.append(thumbnail)
            self._times.append(frame.time)
            yield frame

    def new_pictures(self) -> NewPictures:
        time = np.array(self._times)
        busiest, overall, grain, since_third = np.array(self._changes).T
        is_new = np.ones(len(time), bool)
        for stall in _stalls(time, busiest, overall, grain):
            is_new[stall] = False
        notices = _gaps(time, is_new)
        is_repeat, share = _repeats(busiest, grain, since_third)
        is_new &= ~is_repeat
        if is_repeat.sum() < MIN_REPEATS or share < UNEVEN_REPEATS:
            return NewPictures(is_new, time[is_new], notices)
        saved = 1 / frame_step(time)
        new = saved * (1 - share)
        is_new = _thinned(time, is_new, busiest >= MIN_MOVEMENT, 1 / new)
        kind = _REPEATED if round(new) < ENOUGH_FPS else _REPEATS_LEFT_OUT
        notices.append(kind(saved=saved, new=new, highest=round(new) / 2))
        return NewPictures(is_new, _evened(time[is_new], 1 / saved), notices)


def _gaps(time: np.ndarray, is_new: np.ndarray) -> list[Notice]:
    """The stalls, and the frames that a busy camera never recorded. A longer break in the clock has its own notice."""
    notices = []
    longest = MAX_BRIDGE_S + frame_step(time)
    for before, after in pairwise(np.flatnonzero(is_new)):
        start, end = time[before], time[after]
        if end - start > longest and (after > before + 1 or end - start < JOIN_GAP_S - TIME_SLACK_S):
            notices.append(FROZEN_FRAMES(start=start, end=end, at=start, seconds=end - start))
    return notices


def _change(recent: Sequence[np.ndarray], now: np.ndarray) -> _Change:
    if not recent or not recent[0].shape == recent[-1].shape == now.shape:
        return _Change(np.nan, np.nan, np.nan, np.nan)
    cells = cv2.absdiff(now, recent[-1])
    tiles = cv2.resize(cells.astype(np.float32), (TILES, TILES), interpolation=cv2.INTER_AREA)
    return _Change(_busiest(cells), float(tiles.mean()), float(np.median(tiles)), _busiest(cv2.absdiff(now, recent[0])))


def _busiest(cells: np.ndarray) -> float:
    return float(np.sort(cells, axis=None, kind="stable")[-BUSIEST_CELLS:].mean())


def _stalls(time: np.ndarray, busiest: np.ndarray, overall: np.ndarray, grain: np.ndarray) -> Iterator[slice]:
    """A stillness is the camera's where its noise stops too, or where the movement breaks off or leaps on."""
    is_still = busiest <= np.clip(FROZEN_SHARE * np.percentile(np.nan_to_num(busiest), 90), FROZEN, 2 * FROZEN)
    # A key frame redraws even a frozen picture.
    is_still[1:-1] |= is_still[:-2] & is_still[2:] & (busiest[1:-1] < 2 * MIN_MOVEMENT)
    for still in runs(is_still):
        if still.start <= 1 or still.stop == len(time):  # nothing was seen before it, or after
            continue
        start, end = time[still.start - 1], time[still.stop]
        if still.stop - still.start <= LONGEST_REPEAT_FRAMES or end - start <= MAX_BRIDGE_S + frame_step(time):
            continue
        around = (time > start - STALL_REACH_S) & (time < end + STALL_REACH_S) & ~is_still & np.isfinite(busiest)
        # An encoder may let a little of the leap show in the frame before it.
        leaks = overall[still.stop] < LEAK * overall[around].max() and still.stop + 1 < len(time)
        edges = [still.start - 1, still.stop + int(leaks)]
        usual_grain = np.median(grain[around])
        noise_stops = usual_grain >= MIN_GRAIN and np.median(grain[still]) < GRAIN_SHARE * usual_grain
        is_abrupt = overall[edges].max() >= ABRUPT * overall[around].max()
        moves = busiest[edges] >= MIN_MOVEMENT
        if (noise_stops and moves.any()) or (is_abrupt and moves.all()):
            yield still


def _repeats(busiest: np.ndarray, grain: np.ndarray, since_third: np.ndarray) -> tuple[np.ndarray, float]:
    """Marks the repeats, and gives their share of the frames in movement.

    Where they are few, they may be a rhythm's turning points: then only those count in which the noise stops too.
    """
    is_repeat = _dips(busiest, MIN_MOVEMENT, REPEAT_SHARE)
    in_movement = is_repeat | (busiest >= MIN_MOVEMENT)
    if is_repeat.sum() < max(MIN_REPEATS, MIN_REPEATED * in_movement.sum()):
        is_repeat &= _dips(grain, MIN_GRAIN, REPEAT_SHARE) & (busiest <= FROZEN)
        is_repeat[:-1] &= ~(since_third[1:] < busiest[1:] / 2)  # after a turning point, the picture goes back
    return is_repeat, is_repeat.sum() / max(1, in_movement.sum())


def _dips(changes: np.ndarray, least: float, share: float) -> np.ndarray:
    """Marks the short runs of frames that hardly change, between two that change by `least` or more."""
    is_dip = np.zeros(len(changes), bool)
    for length in range(1, min(LONGEST_REPEAT_FRAMES, len(changes) - 2) + 1):
        windows = np.lib.stride_tricks.sliding_window_view(changes, length + 2)
        around = np.minimum(windows[:, 0], windows[:, -1])
        for start in np.flatnonzero((around >= least) & (windows[:, 1:-1].max(axis=1) < share * around)):
            is_dip[start + 1 : start + 1 + length] = True
    return is_dip


def _thinned(time: np.ndarray, is_new: np.ndarray, moves: np.ndarray, step: float) -> np.ndarray:
    """Where nothing moves, a repeat does not show: there the frames are thinned to the true rate."""
    kept = is_new.copy()
    slack = frame_step(time) / 2
    last = -np.inf
    for number in np.flatnonzero(is_new):
        kept[number] = moves[number] or time[number] - last > step - slack
        if kept[number]:
            last = time[number]
    return kept


def _evened(time: np.ndarray, saved_step: float) -> np.ndarray:
    """A converter puts each picture on the nearest frame of its own clock; this moves it back again."""
    width = 2 * EVEN_REACH + 1
    if len(time) < width:
        return time
    shift = np.convolve(time, np.ones(width) / width, "valid") - time[EVEN_REACH:-EVEN_REACH]
    return time + np.pad(np.where(np.abs(shift) < saved_step / 2, shift, 0), EVEN_REACH)
