"""Selects the cycles that belong to the exam, and warns where their count may be wrong."""

from collections.abc import Iterator
from typing import TypedDict

import numpy as np
import pandas as pd

from neuroviz.core.notices import Notice, NoticeKind
from neuroviz.signals import series
from neuroviz.signals.bouts import (
    CLOSURE_HALF_WINDOW_S,
    MAX_FREEZE_S,
    MAX_TRAVEL,
    MIN_CYCLES,
    Candidates,
    find_lead_in,
    range_around,
    trim_other_movements,
)
from neuroviz.signals.cycles import find_closures, find_faded_cycles
from neuroviz.signals.series import Span
from neuroviz.signals.summaries import median


class NoticeWords(TypedDict):
    """What the notices call this movement."""

    side: str
    limb: str
    noun: str


_PRACTICE = NoticeKind(
    "practice-left-out",
    "doubtful",
    "{count} slow {noun}s of the {side} {limb} and a pause of {seconds:.1f} s come first. They were left out as "
    "practice, but may be the patient's own start and a freeze.",
    "If they were practice, trim the start. If not, add them as a correction.",
)
_UNCLEAR = NoticeKind(
    "unclear-span",
    "doubtful",
    "The {side} {limb} pauses for {seconds:.1f} s after its {noun} number {count}. That was measured as a halt, but "
    "the exam may begin only after it.",
    "If so, trim the start.",
)


def without_other_movements(
    time: np.ndarray, active: Candidates, place: np.ndarray | None, posture: np.ndarray | None
) -> Candidates:
    """Drops first and last cycles that belong to another movement. `place` and `posture` are as in `Limb`."""
    travel, change = (
        np.zeros(len(active)) if path is None else range_around(time, path, active.times) for path in (place, posture)
    )
    seen = time if place is None else time[np.isfinite(place).all(axis=1)]
    edges = np.setdiff1d([*seen[:1], *seen[-1:]], time[[0, -1]])
    at_edge = (np.abs(active.times[:, None] - edges) < CLOSURE_HALF_WINDOW_S).any(axis=1)
    return active[trim_other_movements(active.sizes, travel, change, at_edge)]


def without_practice(
    time: np.ndarray, smooth: np.ndarray, active: Candidates, words: NoticeWords
) -> tuple[Candidates, list[Notice]]:
    """Where practice cannot be told from a start and a halt, the cycles stay and a notice says so."""
    found = find_lead_in(time, smooth, active.times, active.sizes) if len(active) else None
    if found is None:
        return active, []
    start, last, end = active.times[[0, found.cycles - 1, found.cycles]]
    kind = _PRACTICE if found.is_practice else _UNCLEAR
    notice = kind(start=start, end=end, count=found.cycles, seconds=end - last, **words)
    return active[found.cycles :] if found.is_practice else active, [notice]


def stray_movements(time: np.ndarray, candidates: np.ndarray, active: np.ndarray, events: np.ndarray) -> Iterator[Span]:
    """The movements outside the active span. `events` are the `active` ones with the user's corrections."""
    strays = np.setdiff1d(candidates, active)
    neighbours = np.searchsorted(events, strays)
    first, last = time[[0, -1]]
    for place in np.unique(neighbours):
        own = strays[neighbours == place]
        earliest = (events[place - 1] + own[0]) / 2 if place else first
        latest = (own[-1] + events[place]) / 2 if place < len(events) else last
        start = max(earliest, own[0] - CLOSURE_HALF_WINDOW_S)
        end = min(latest, own[-1] + CLOSURE_HALF_WINDOW_S)
        yield start, end


MIN_FRAMES_PER_CYCLE = 5  # with fewer, a peak falls between two frames and reads too low
SLACK_FRAMES = 0.05  # so that a rhythm just at that limit passes
USABLE_FRAMES_PER_CYCLE = 2.5  # at 2, a rhythm passes for a slower one (Nyquist); uneven cycles get there sooner
RELIABLE_CYCLES = 8  # the scale rates 10; a trend or a CV of fewer than this is mostly chance
GAP_MARGIN_INTERVALS = 1.5  # intervals before the first cycle and after the last, in which a gap could hide another

_OUT_OF_VIEW = NoticeKind(
    "out-of-view",
    "doubtful",
    "The {side} {limb} was out of view for {seconds:.1f} s during or next to its {noun}s. Any {noun}s in that time "
    "are not counted.",
    "Keep it in the picture throughout.",
)
_FEW_CYCLES = NoticeKind(
    "few-cycles",
    "note",
    "Too few {noun}s of the {side} {limb} ({count}) for reliable trends and variability.",
    "Record at least 10.",
)
_LOW_RATE = NoticeKind(
    "low-frame-rate",
    "doubtful",
    "The frame rate ({fps:.0f} a second) is too low for the rhythm of the {side} {limb} ({rate:.1f} {noun}s a second): "
    "amplitudes and speeds may be too small, and {noun}s missed.",
    "Film at 60 frames a second.",
)
_MAY_ALIAS = NoticeKind(
    "rhythm-may-be-false",
    "unusable",
    "At {fps:.0f} frames a second, quick {noun}s of the {side} {limb} would pass for slow ones.",
    "Film at 60 frames a second.",
)
_TOO_FEW_FRAMES = NoticeKind(
    "too-few-frames",
    "unusable",
    "The frame rate ({fps:.0f} a second) is too low to follow the {side} {limb}: a {noun} lasts only about two frames.",
    "Film at 60 frames a second.",
)


def check_cycles(
    time: np.ndarray, place: np.ndarray | None, cycles: pd.DataFrame, gaps: list[Span], brisk: float, words: NoticeWords
) -> Iterator[Notice]:
    """Warns of gaps, too few cycles and too low a frame rate. `time` and `place` are by frame."""
    if cycles.empty:
        return
    interval = cycles["interval"].median()
    margin = GAP_MARGIN_INTERVALS * np.nan_to_num(interval)
    first = cycles["end"].iloc[0] - margin
    last = cycles["end"].iloc[-1] + margin
    during = [(start, end) for start, end in gaps if end > first and start < last]
    if place is not None:
        during = [gap for gap in during if not _enters_or_leaves_view(time, place, *gap)]
    seconds = sum(end - start for start, end in during)
    if seconds > series.MAX_BRIDGE_S:
        yield _OUT_OF_VIEW(start=during[0][0], end=during[-1][1], seconds=seconds, **words)
    if len(cycles) < RELIABLE_CYCLES:
        yield _FEW_CYCLES(count=len(cycles), **words)
    step = series.frame_step(time)
    if interval / step < USABLE_FRAMES_PER_CYCLE:
        yield _TOO_FEW_FRAMES(fps=1 / step, **words)
    elif round(1 / step) < 2 * brisk:  # Nyquist's limit
        yield _MAY_ALIAS(fps=1 / step, **words)
    elif interval / step < MIN_FRAMES_PER_CYCLE - SLACK_FRAMES:
        yield _LOW_RATE(fps=1 / step, rate=1 / interval, **words)


def _enters_or_leaves_view(time: np.ndarray, place: np.ndarray, start: float, end: float) -> bool:
    """Whether this gap is the time before the limb was raised into the picture, or after it was lowered out of it."""
    if start <= time[0]:
        edge = end + CLOSURE_HALF_WINDOW_S / 2
    elif end >= time[-1]:
        edge = start - CLOSURE_HALF_WINDOW_S / 2
    else:
        return False
    return bool(range_around(time, place, np.array([edge]))[0] > MAX_TRAVEL)


MAX_UNCOUNTED_SHARE = 0.25  # of the count; with more swings than that beside it, it is not to be trusted
RELAXED_SHARE = 0.7  # of the option least_share; finds the cycles that were only just too small to count
FULL_SIZE_SHARE = 0.6  # of the usual cycle; more than half, so that the noise on a cycle's flank makes none
MIN_LOST_CYCLES = 2  # a single one may have been removed by the user, or lie on a cycle's edge
MIN_ARREST_S = 3.0  # someone who is done lowers the limb sooner, or the filming stops

TREMOR_FILTERED = NoticeKind(
    "tremor-in-movement",
    "doubtful",
    "The {side} {limb} shakes as it moves. The shaking was smoothed away, and with it any {noun}s faster than "
    "{cutoff:.1f} a second; sizes and speeds may read too low.",
    "Check the {noun}s against the video.",
)
_UNCERTAIN = NoticeKind(
    "count-uncertain",
    "doubtful",
    "The {side} {limb} also makes movements that are too small or too fast to count: there may be {more} {noun}s, "
    "not {count}.",
    "Check them against the video, or film closer and at 60 frames a second.",
)
_LOST_IN_NOISE = NoticeKind(
    "lost-in-noise",
    "doubtful",
    "The {side} {limb} is tracked so noisily that some {noun}s seem to be missed: there may be {more}, not {count}.",
    "Add them in the player, or film closer and in better light.",
)
_FADES = NoticeKind(
    "fades-out",
    "doubtful",
    "After {noun} number {count}, the {side} {limb} seems to go on with movements too small to measure. Its decrement "
    "may be far worse than the numbers show.",
    "Watch the end of the video, or film closer.",
)
_STOPS = NoticeKind(
    "stops-early",
    "doubtful",
    "The {side} {limb} stops after {count} {noun}s, and stays in place for {seconds:.0f} s. If that is a freeze, it is "
    "not among the interruptions.",
    "Watch the end of the video; if the exam was over, trim it.",
)
_LONG_PAUSE = NoticeKind(
    "long-pause",
    "doubtful",
    "The {side} {limb} pauses for {seconds:.0f} s. That was measured as a halt, but may be a rest between two exams.",
    "If so, trim to one of them.",
)


def check_small_cycles(
    time: np.ndarray, raw: np.ndarray, least: float, share: float, cycles: pd.DataFrame, words: NoticeWords
) -> Iterator[Notice]:
    """Warns if the raw signal has many small or fast cycles that smoothing and the cycle rules removed."""
    swings, _ = find_closures(time, raw, least, RELAXED_SHARE * share)
    more = _count_missed(swings, cycles)
    if len(cycles) >= MIN_CYCLES and more >= max(MIN_CYCLES, MAX_UNCOUNTED_SHARE * len(cycles)):
        yield _UNCERTAIN(count=len(cycles), more=len(cycles) + more, **words)


def check_noise(
    time: np.ndarray, smooth: np.ndarray, share: float, cycles: pd.DataFrame, words: NoticeWords
) -> Iterator[Notice]:
    """Warns if the noise threshold removed full-size cycles, whose absence would look like an irregular rhythm."""
    usual = median(cycles["amplitude"])
    if len(cycles) < MIN_CYCLES or not usual > 0:
        return
    swings, _ = find_closures(time, smooth, FULL_SIZE_SHARE * usual, share)
    more = _count_missed(swings, cycles)
    if more >= MIN_LOST_CYCLES:
        yield _LOST_IN_NOISE(count=len(cycles), more=len(cycles) + more, **words)


def _count_missed(swings: np.ndarray, cycles: pd.DataFrame) -> int:
    spans = cycles.dropna(subset="interval")[["start", "end"]].to_numpy()
    return sum(((swings > start) & (swings <= end)).sum() for start, end in spans) - len(spans)


def check_pauses(cycles: pd.DataFrame, words: NoticeWords) -> Iterator[Notice]:
    for start, end in cycles.loc[cycles["interval"] > MAX_FREEZE_S, ["start", "end"]].to_numpy():
        yield _LONG_PAUSE(start=start, end=end, seconds=end - start, **words)


def check_end(
    time: np.ndarray,
    smooth: np.ndarray,
    place: np.ndarray,
    least: float,
    cycles: pd.DataFrame,
    until: float,
    words: NoticeWords,
) -> Iterator[Notice]:
    """Warns if the movement fades out or freezes at the end, where the counted cycles would look normal.

    Both signals are at `time`. `until` is when the other limb takes its turn, or the recording ends.
    """
    interval = median(cycles["interval"].to_numpy()[-MIN_CYCLES:])
    if len(cycles) < MIN_CYCLES or not interval > 0:
        return
    last = cycles["end"].iloc[-1]
    strays = ~(np.linalg.norm(place - place[np.searchsorted(time, last) - 1], axis=1) < MAX_TRAVEL) | np.isnan(smooth)
    until = np.min(time[strays & (time > last)], initial=until)
    in_place = time <= until
    faded = find_faded_cycles(time[in_place], smooth[in_place], last, interval, least)
    if len(faded):
        yield _FADES(start=last, end=faded[-1], count=len(cycles), **words)
    elif len(cycles) < RELIABLE_CYCLES and until - last > max(MIN_ARREST_S, MIN_CYCLES * interval):
        yield _STOPS(start=last, end=until, count=len(cycles), seconds=until - last, **words)
