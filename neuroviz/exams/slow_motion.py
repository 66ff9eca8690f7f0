"""Detects slow motion that a file does not declare.

A patient slows gradually, or halts between movements that are still brisk. Slow motion stretches the whole movement
at once, by a phone's factor, keeps its size, and ends as abruptly.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from neuroviz.core.clock import FileClock
from neuroviz.core.notices import Notice, NoticeKind
from neuroviz.core.recording import CAPTURE_FPS
from neuroviz.core.skeleton import OTHER_SIDE, SIDES
from neuroviz.exams.sheet import Sheet
from neuroviz.signals.cycles import drop_minor_extrema, turning_points
from neuroviz.signals.series import runs


@dataclass(frozen=True)
class CycleTimes:
    """A movement's cycles. A `stroke` is the seconds of a cycle that are spent moving."""

    start: np.ndarray
    end: np.ndarray
    stroke: np.ndarray
    size: np.ndarray

    def __getitem__(self, index: slice | np.ndarray) -> "CycleTimes":
        return CycleTimes(self.start[index], self.end[index], self.stroke[index], self.size[index])

    def __len__(self) -> int:
        return len(self.start)

    @property
    def interval(self) -> np.ndarray:
        return self.end - self.start

    def within(self, span: "SlowedSpan") -> "CycleTimes":
        return self[(self.start >= span.start) & (self.end <= span.end)]

    def outside(self, span: "SlowedSpan") -> "CycleTimes":
        return self[(self.end <= span.start) | (self.start >= span.end)]


@dataclass(frozen=True)
class SlowedSpan:
    """A span that looks like slow motion. It is `clear` if a steady rate both drops and comes back exactly so."""

    start: float
    end: float
    factor: float
    clear: bool


_PARTLY_SLOWED = NoticeKind(
    "partly-slowed",
    "unusable",
    "Part of this clip is in slow motion: from {first:.1f} to {last:.1f} s the same movement plays about {factor:.0f} "
    "times slower than in the rest. No one speed fits the whole clip.",
    'Use the original from the phone. Or trim to the slow part and set "Slow motion" (speed) to the phone\'s factor, '
    "usually 4 or 8.",
)
_MAYBE_SLOWED = NoticeKind(
    "maybe-partly-slowed",
    "doubtful",
    "Part of this clip may be in slow motion: from {first:.1f} to {last:.1f} s the same movement is abruptly about "
    "{factor:.0f} times slower than in the rest. If so, rates, speeds and interruptions are wrong.",
    'Watch that part. If it is slowed, use the original from the phone, or trim to it and set "Slow motion" (speed) to '
    "the phone's factor, usually 4 or 8.",
)
_TOO_FAST = NoticeKind(
    "too-fast-for-slow-motion",
    "unusable",
    "From {first:.1f} to {last:.1f} s this clip cannot be {factor:.3g} times slowed: the movement would have "
    "{rate:.0f} cycles a second. That part seems to play at its true speed.",
    'Trim to the slow part, or use the original from the phone. If none of it is slowed, set "Slow motion" (speed) to '
    '1 and switch off "Use the phone\'s slow-motion tag" (use_speed_tag).',
)


def check_partly_slowed(smooth: np.ndarray, sheet: Sheet, side: str) -> None:
    """Warns for the whole recording, since slow motion has no side. `smooth` is one of the sheet's signals."""
    patient = sheet.people.get(sheet.options.get("person", 0))
    if patient is None:
        return
    clock = sheet.clock
    limits = sheet.options["least_amplitude"], sheet.options["least_share"]
    if clock.slowdown == 1 and not slowed_spans(time_cycles(sheet.signals["time"], smooth, *limits)):
        return
    trace = next(name for name, values in sheet.signals.items() if values is smooth).removesuffix(side)
    # Measured again as the file plays. Sped up, a part that was never slowed is too fast to pass the filter.
    played = Sheet(sheet.exam, {**sheet.options, "side": "both", "speed": 1.0})  # it has no people, so is not checked
    sheet.exam.measure(clock.recording_to_file(patient), played)
    signals = played.signals
    cycles = {
        each: time_cycles(signals["time"], signals[trace + each], *limits) for each in SIDES if trace + each in signals
    }
    # Apple's tag says that this is an export, and those are slowed in part unless the user chose otherwise.
    is_export = isinstance(patient.notes.get(CAPTURE_FPS), str) and sheet.options["use_speed_tag"]
    spans = [replace(span, clear=span.clear or is_export) for span in _agreed_spans(cycles)]
    sheet.warn_all(partly_slowed_notice(span, clock) for span in spans)
    if clock.slowdown > 1 and not any(span.clear for span in spans):
        sheet.warn_all(_check_speed(cycles, clock))


def _check_speed(cycles: dict[str, CycleTimes], clock: FileClock) -> Iterator[Notice]:
    """Warns if the declared slow motion would make the movement impossibly fast."""
    for own in cycles.values():
        too_fast = _find_too_fast_run(own, clock)
        if too_fast is not None:
            first, last = too_fast.start[0], too_fast.end[-1]
            start, end = clock.to_real(first), clock.to_real(last)
            rate = 1 / clock.to_real(float(np.median(too_fast.interval)))
            yield _TOO_FAST(start=start, end=end, first=first, last=last, factor=clock.slowdown, rate=rate)
            return


def partly_slowed_notice(span: SlowedSpan, clock: FileClock) -> Notice:
    """For `Sheet.warn`, from a span on the file's own clock."""
    kind = _PARTLY_SLOWED if span.clear else _MAYBE_SLOWED
    start, end = clock.to_real(span.start), clock.to_real(span.end)
    return kind(start=start, end=end, first=span.start, last=span.end, factor=span.factor)


def _agreed_spans(cycles: dict[str, CycleTimes]) -> list[SlowedSpan]:
    """The slowed spans of either side that the other side does not contradict."""
    spans = []
    for side, own in cycles.items():
        other = cycles.get(OTHER_SIDE[side], own[:0])
        spans += [span for span in slowed_spans(own) if not _contradicts(other, own, span)]
    return _drop_overlaps(spans)


MIN_SWING_SHARE = 0.2  # of the signal's range; a smaller swing is too noisy to time
RANGE_PERCENTILES = (5, 95)
STROKE_LEVELS = (0.2, 0.5, 0.8)  # of a swing; the time between the outer two leaves out any rest at its ends


def time_cycles(time: np.ndarray, values: np.ndarray, least: float, share: float) -> CycleTimes:
    """The cycles of a smooth signal, from the middle of one closing to that of the next. None spans a gap."""
    seen = np.isfinite(values)
    rows = []
    if seen.any():
        least = max(least, MIN_SWING_SHARE * float(np.ptp(np.percentile(values[seen], RANGE_PERCENTILES))))
    for stretch in runs(seen):
        times, part = time[stretch], values[stretch]
        points = drop_minor_extrema(part, turning_points(part, least), share)
        swings = [_swing(times[a : b + 1], part[a : b + 1]) for a, b in pairwise(points)]
        for before, opening, closing in zip(swings, swings[1:], swings[2:], strict=False):
            if opening.size > 0:
                stroke = opening.stroke + closing.stroke
                rows.append((before.middle, closing.middle, stroke, (opening.size - closing.size) / 2))
    return CycleTimes(*np.array(rows, float).reshape(-1, 4).T)


class _Swing(NamedTuple):
    middle: float  # s; when it is half done
    stroke: float  # s
    size: float  # negative for a closing


def _swing(time: np.ndarray, values: np.ndarray) -> _Swing:
    size = values[-1] - values[0]
    done = np.maximum.accumulate((values - values[0]) / size)
    begins, middle, ends = np.interp(STROKE_LEVELS, done, time)
    return _Swing(middle, ends - begins, size)


PHONE_FACTORS = (4.0, 8.0)  # 120 and 240 frames a second, played at 30
MAX_FACTOR_RATIO = 1.3  # to a phone's factor; the median of a few intervals varies this much
SHAPE_RATIO = 1.5  # of the strokes' slowdown to the intervals'; smoothing blunts a fast stroke
MAX_SIZE_RATIO = 1.5  # of slow to fast cycles; size drifts, and a fast movement reads a little smaller
SAME_SIZE_RATIO = 1.25  # the stricter limit for a clear case
PAUSE_INTERVALS = 1.5  # a longer interval at the change of rate is a pause, which slow motion does not make
RAMP_CYCLES = 2  # at most, between the two rates; a phone's ramp is short
COMPARED_CYCLES = 8  # on each side of a change; with more, the patient's own drift would count
MIN_SLOW_CYCLES = 2  # in a slow span; one long cycle is a hesitation
SURE_CYCLES = 3  # both slow and fast; with fewer, one outlier moves the median
MIN_OPENING_CYCLES = 5  # slow cycles at the very start; fewer may be practice
MAJORITY_SHARE = 0.75  # of the cycles must keep the rate; the rest may be halts or hastening
STEADY_RATIO = 1.4  # to the median interval; at a factor of 4, two steady rates then stay a factor of 2 apart
TREND_CORRELATION = 0.75  # rank correlation with time; above it on both sides, the rate changes gradually


def find_slowed_events(times: ArrayLike) -> list[SlowedSpan]:
    """Finds slow motion from event times alone, such as a walk's steps.

    Parameters
    ----------
    times
        Rising, in seconds as the file plays.

    Returns
    -------
    The spans. None is `clear`, since times cannot tell a stretched movement from a pause after each.

    Examples
    --------
    >>> times = [0, 0.5, 1, 1.5, 3.5, 5.5, 7.5, 8, 8.5, 9]
    >>> [(span.start, span.end, span.factor) for span in find_slowed_events(times)]
    [(1.5, 7.5, 4.0)]
    """
    events = np.asarray(times, float)
    intervals = np.diff(events)
    cycles = CycleTimes(events[:-1], events[1:], intervals, np.ones(len(intervals)))
    return [replace(span, clear=False) for span in slowed_spans(cycles) if len(cycles.within(span)) >= SURE_CYCLES]


def slowed_spans(cycles: CycleTimes) -> list[SlowedSpan]:
    """The spans that play slower than the cycles beside them, as a phone's slow motion does."""
    confirmed = (_confirm_span(cycles, run) for run in _candidate_runs(cycles))
    return _drop_overlaps([span for span in confirmed if span is not None])


MAX_RATE_HZ = 9.0  # the fastest tappers reach about 7
MIN_TOO_FAST_CYCLES = 4  # in a row, at a steady rate, which flickering keypoints do not keep
MIN_SIZE_SHARE = 0.5  # of the usual size; smaller ones may be a tremor or jitter


def _find_too_fast_run(cycles: CycleTimes, clock: FileClock) -> CycleTimes | None:
    """The longest run of cycles that would be impossibly fast if the file were slowed as `clock` says."""
    if not len(cycles):
        return None
    is_fast = 1 / clock.to_real(cycles.interval) > MAX_RATE_HZ
    is_large = cycles.size > MIN_SIZE_SHARE * np.median(cycles.size)
    found = (cycles[run] for run in runs(is_fast & is_large))
    return max((run for run in found if len(run) >= MIN_TOO_FAST_CYCLES and _is_steady(run)), key=len, default=None)


def _drop_overlaps(spans: list[SlowedSpan]) -> list[SlowedSpan]:
    """Of spans that overlap, the clearest and then the longest."""
    kept: list[SlowedSpan] = []
    for span in sorted(spans, key=lambda span: (span.clear, span.end - span.start), reverse=True):
        if all(span.end <= other.start or other.end <= span.start for other in kept):
            kept.append(span)
    return sorted(kept, key=lambda span: span.start)


def _contradicts(other: CycleTimes, own: CycleTimes, span: SlowedSpan) -> bool:
    """Whether the other limb keeps its usual rate during the span, which rules out slow motion."""
    inside, outside = other.within(span), other.outside(span)
    if min(len(inside), len(outside)) < SURE_CYCLES or inside.interval.sum() < MAJORITY_SHARE * (span.end - span.start):
        return False
    is_exercise = _is_steady(inside) and _ratio(inside.size, own.within(span).size) > MIN_SIZE_SHARE
    return is_exercise and _ratio(inside.interval, outside.interval) < np.sqrt(span.factor)


def _candidate_runs(cycles: CycleTimes) -> list[slice]:
    """Candidates: from a sudden drop in rate, or the start, to a sudden return, or the end."""
    count = len(cycles)
    intervals = cycles.interval
    drops = [place for place in range(count) if _is_sudden(intervals[place::-1])]
    returns = [place + 1 for place in range(count) if _is_sudden(intervals[place:])]
    near = set(returns).intersection
    short = [slice(first, stop) for first in drops for stop in near(range(first, first + COMPARED_CYCLES))]
    # Each end of a long span can be confirmed alone, which spares trying every pair.
    firsts = [first for first in drops if _find_rate_change(cycles[first:], cycles[:first][::-1])]
    stops = [stop for stop in returns if _find_rate_change(cycles[:stop][::-1], cycles[stop:])]
    long = [slice(first, stop) for first in (0, *firsts) for stop in (*stops, count)]
    return [run for run in (*short, *long) if run.stop - run.start >= MIN_SLOW_CYCLES]


def _is_sudden(outward: np.ndarray) -> bool:
    """Whether the first interval is far longer than one of the next few."""
    beyond = outward[1 : 2 + RAMP_CYCLES]
    return bool(np.any(outward[0] > np.sqrt(min(PHONE_FACTORS)) * beyond))


def _confirm_span(cycles: CycleTimes, run: slice) -> SlowedSpan | None:
    """The run as a span, if each end has a rate change typical of slow motion or is the end of the movement."""
    slow = cycles[run]
    changes = []
    for inward, beyond in ((slow, cycles[: run.start][::-1]), (slow[::-1], cycles[run.stop :])):
        change = _find_rate_change(inward, beyond)
        if change is not None:
            changes.append(change)
        elif len(beyond) >= RAMP_CYCLES + MIN_SLOW_CYCLES:
            return None
    if not changes or not all(change.holds_for(slow) for change in changes):
        return None
    is_enclosed = len(changes) > 1
    fast_count = sum(len(change.fast) for change in changes)
    is_sure = min(len(slow), fast_count) >= SURE_CYCLES
    is_exact = all(change.is_exact() for change in changes)
    if is_enclosed:
        is_likely = is_sure or (is_exact and len(slow) + fast_count > 2 * MIN_SLOW_CYCLES)
    else:
        opens = changes[0].fast.start[0] > slow.start[0]
        may_be_practice = opens and len(slow) < MIN_OPENING_CYCLES
        is_likely = is_sure and not may_be_practice and not changes[0].has_pause()
    if not is_likely:
        return None
    factor = float(np.mean([change.factor for change in changes]))
    return SlowedSpan(float(slow.start[0]), float(slow.end[-1]), factor, clear=is_enclosed and is_sure and is_exact)


@dataclass(frozen=True)
class _RateChange:
    """The cycles on both sides of one end of a span, each in order of their distance from it."""

    slow: CycleTimes
    fast: CycleTimes

    @property
    def factor(self) -> float:
        return _ratio(self.slow.interval, self.fast.interval)

    def is_stretch(self) -> bool:
        """Whether the slow cycles are the fast ones stretched."""
        in_range = min(PHONE_FACTORS) / MAX_FACTOR_RATIO <= self.factor <= max(PHONE_FACTORS) * MAX_FACTOR_RATIO
        strokes = _ratio(self.slow.stroke, self.fast.stroke)
        keeps_shape = _within(strokes / self.factor, SHAPE_RATIO) and strokes >= min(PHONE_FACTORS) / SHAPE_RATIO
        keeps_size = _within(_ratio(self.slow.size, self.fast.size), MAX_SIZE_RATIO)
        return in_range and keeps_shape and keeps_size

    def is_step(self) -> bool:
        """Whether the rate changes in one step, and not gradually or by scatter."""
        if not self.slow.interval[0] > self._halfway() > self.fast.interval[0]:
            return False
        are_apart = _apart(self.slow.interval, self.fast.interval) and _apart(self.slow.stroke, self.fast.stroke)
        return are_apart and not self._is_gradual()

    def _is_gradual(self) -> bool:
        return _rises(self.slow.stroke) and _rises(self.fast.stroke[::-1])

    def holds_for(self, span: CycleTimes) -> bool:
        return bool(np.mean(span.interval > self._halfway()) >= MAJORITY_SHARE)

    def has_pause(self) -> bool:
        between = max(self.slow.start[0] - self.fast.end[0], self.fast.start[0] - self.slow.end[0])
        return bool(max(self.slow.interval[0], between) > PAUSE_INTERVALS * np.median(self.slow.interval))

    def is_exact(self) -> bool:
        is_phone_factor = any(_within(self.factor / factor, MAX_FACTOR_RATIO) for factor in PHONE_FACTORS)
        keeps_size = _within(_ratio(self.slow.size, self.fast.size), SAME_SIZE_RATIO)
        is_steady = _is_steady(self.slow) and _is_steady(self.fast)
        return is_phone_factor and keeps_size and is_steady and not self.has_pause()

    def _halfway(self) -> float:
        return float(np.median(self.slow.interval) / np.sqrt(self.factor))


def _find_rate_change(slow: CycleTimes, beyond: CycleTimes) -> _RateChange | None:
    """The rate change typical of slow motion, if any. An exact one is preferred, then the shortest ramp."""
    changes = []
    for ramp in range(min(RAMP_CYCLES + 1, len(beyond))):
        fast = beyond[ramp : ramp + COMPARED_CYCLES]
        changes.append(_RateChange(slow[:COMPARED_CYCLES], fast))
        # Phones leave only a moment at each end unslowed, and its outermost cycle may be the limb being raised.
        if len(fast) == SURE_CYCLES:
            changes.append(_RateChange(slow[:COMPARED_CYCLES], fast[:-1]))
    fitting = [change for change in changes if change.is_step() and change.is_stretch()]
    return max(fitting, key=_RateChange.is_exact, default=None)


def _apart(long: np.ndarray, short: np.ndarray) -> bool:
    halfway = np.sqrt(np.median(long) * np.median(short))
    return bool(min(np.mean(long > halfway), np.mean(short < halfway)) >= MAJORITY_SHARE)


def _is_steady(cycles: CycleTimes) -> bool:
    ratios = cycles.interval / np.median(cycles.interval)
    return bool(np.mean([_within(ratio, STEADY_RATIO) for ratio in ratios]) >= MAJORITY_SHARE)


def _rises(seconds: np.ndarray) -> bool:
    """Whether the durations trend upwards, by more than they vary in a steady rhythm."""
    if len(seconds) < MIN_SLOW_CYCLES:
        return False
    ranks = np.argsort(np.argsort(seconds))
    is_in_order = np.corrcoef(ranks, np.arange(len(ranks)))[0, 1] > TREND_CORRELATION
    return bool(is_in_order and seconds[-1] > np.sqrt(STEADY_RATIO) * seconds[0])


def _ratio(these: np.ndarray, those: np.ndarray) -> float:
    return float(np.median(these) / np.median(those))


def _within(ratio: float, times: float) -> bool:
    return 1 / times <= ratio <= times
