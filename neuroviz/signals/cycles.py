"""Finds the closures of an open-and-close signal, and measures the cycle that ends in each."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import ndimage

from neuroviz.signals.series import derivative, frame_step, low_pass, runs
from neuroviz.signals.summaries import median

CYCLE_MEASURES = (
    "amplitude",
    "interval",
    "frequency",
    "speed",
    "peak_speed",
    "max_speed",
    "opening_speed",
    "closing_speed",
    "acceleration",
    "max_acceleration",
)


@dataclass(frozen=True)
class Limb:
    """One side's raw signal, for `Repetition.measure`.

    Parameters
    ----------
    values
        One for each frame, NaN where it is not seen. It is low at the event: the closure, or the foot's landing.
    noise
        The standard deviation of tracking noise, in the signal's unit. It raises the threshold for a movement.
    place
        Where the limb is, (frames, dimensions) in the signal's unit. It tells a raised limb from a resting one.
    posture
        What this movement leaves alone, (frames, values) in the signal's unit: for a tap, the other fingers' reach.
        It tells a fist or a grasp from the exam's first and last cycles.

    Examples
    --------
    >>> from neuroviz import simulate
    >>> from neuroviz.signals.cycles import Limb
    >>> from neuroviz.signals.geometry import distance
    >>> point = simulate.tapping(right=simulate.Rhythm()).recording(metric=True).point
    >>> gap = Limb(distance(point("right_thumb_tip"), point("right_index_finger_tip")), noise=0.001)
    >>> gap.values.ndim
    1
    """

    values: np.ndarray
    noise: float = 0.0
    place: np.ndarray | None = None
    posture: np.ndarray | None = None


CLOSED_SHARE = 0.2  # of the swing, above its trough; the closed phase lies below this
DWELL_CYCLES = 9  # closures whose running median is the usual closed phase
HALT_DWELL_RATIO = 2  # times the usual closed phase; a longer one is a halt
MOSTLY_HALTED_RATIO = 4  # of the usual closed phase to the briefest; above it, most taps end in a halt
MIN_DWELL_S = 0.04  # half a brisk closed phase, below which only the frame rate tells them apart
LAST_TROUGH_SHARE = 0.4  # of the last opening; a last closing that stays further open was not completed
CUT_TROUGH_SHARE = 0.1  # the same where the signal stops at the trough, so that it may still have been closing


def find_closures(time: np.ndarray, values: np.ndarray, least: float, share: float) -> tuple[np.ndarray, np.ndarray]:
    """The time of each closure, and the size of the closing movement that led to it."""
    found = []
    for stretch in runs(np.isfinite(values)):
        times, part = time[stretch], values[stretch]
        points = drop_minor_extrema(part, turning_points(part, least), share)
        for place in range(1, len(points)):
            peak, trough = points[place - 1], points[place]
            size = part[peak] - part[trough]
            is_last = place == len(points) - 1
            if size <= 0 or (is_last and not _ends_closed(part, points)):
                continue
            if is_last:
                end = len(part) - 1
                swing = size
            else:
                end = points[place + 1]
                swing = min(size, part[end] - part[trough])
            level = part[trough] + CLOSED_SHARE * swing
            low = peak + np.flatnonzero(part[peak : end + 1] <= level)
            arrival = _crossing(times, part, level, low[0], low[0] - 1)
            if low[-1] == end:
                middle = times[trough]
            else:
                departure = _crossing(times, part, level, low[-1], low[-1] + 1)
                middle = (arrival + departure) / 2
            found.append((arrival, middle - arrival, size))
    if not found:
        return np.array([]), np.array([])
    arrivals, half_dwells, sizes = np.array(found).T
    # The middle of the closed phase; but a halt with closed fingers belongs to the interval after the tap.
    usual = pd.Series(half_dwells).rolling(DWELL_CYCLES, center=True, min_periods=1).median().to_numpy()
    brief = np.quantile(half_dwells, QUICK_SHARE, method="lower")
    usual = np.where(usual > MOSTLY_HALTED_RATIO * max(brief, MIN_DWELL_S), brief, usual)
    return arrivals + np.where(half_dwells > HALT_DWELL_RATIO * usual, usual, half_dwells), sizes


def _crossing(time: np.ndarray, values: np.ndarray, level: float, below: int, above: int) -> float:
    """When the signal passes `level`, between two neighbouring samples."""
    return np.interp(level, values[[below, above]], time[[below, above]])


def _ends_closed(values: np.ndarray, points: list[int]) -> bool:
    """Whether the last closing was completed before the signal stopped."""
    cut_off = points[-1] == len(values) - 1
    if len(points) < MIN_TURNING_POINTS:
        return not cut_off
    previous, peak, trough = values[points[-3:]]
    slack = CUT_TROUGH_SHARE if cut_off else LAST_TROUGH_SHARE
    return bool(trough - previous < slack * (peak - previous))


def turning_points(values: np.ndarray, least: float) -> list[int]:
    """Alternating peaks and troughs that differ by `least` or more. The first and last may be mere ends."""
    slope = np.sign(np.diff(values))
    points: list[int] = []
    low = high = direction = 0
    for index in [*(np.flatnonzero(slope[1:] != slope[:-1]) + 1), len(values) - 1]:
        if values[index] < values[low]:
            low = index
        if values[index] > values[high]:
            high = index
        if direction <= 0 and values[index] - values[low] >= least:
            points.append(low)
            direction = 1
            high = index
        elif direction >= 0 and values[high] - values[index] >= least:
            points.append(high)
            direction = -1
            low = index
    if points:
        points.append(high if direction > 0 else low)
    return points


NEIGHBOUR_SWINGS = 6  # swings on each side (three cycles) against which a small one is judged
MIN_PARTIAL_SWING_SHARE = 1 / 3  # of a full swing; a larger one is a movement, even if it stays half open
MAX_PACE_RATIO = 3  # times the usual pace, as from 2 Hz to a hastening of 6; only tracking errors are quicker
HASTENING_RATIO = 2  # times the usual pace
MIN_HASTENING_SWINGS = 3  # quick ones in a row; a jump of the tracking makes two, there and back
MIN_TURNING_POINTS = 4  # with fewer, no swing lies between two others


def drop_minor_extrema(values: np.ndarray, points: list[int], share: float) -> list[int]:
    """Drops minor extrema: swings that are small beside their neighbours, or turn back well short of closed.

    A run of small taps at the end of a decrement has no large ones after it, so it stays. A swing is short of
    closed if the limb closes further both before and after it. Near the ends one side may have no closure, so
    for a lone swing far quicker than the rest, the other side will do.
    """
    points = list(points)
    while len(points) >= MIN_TURNING_POINTS:
        levels = values[points]
        swings = np.abs(np.diff(levels))
        largest = _neighbour_maxima(swings).min(axis=0)
        bottoms = np.minimum(levels[:-1], levels[1:])
        durations = np.diff(points)
        pace = np.median(durations) / durations
        hastens = ndimage.binary_opening(pace > HASTENING_RATIO, np.ones(MIN_HASTENING_SWINGS))
        is_too_quick = (pace > MAX_PACE_RATIO) & ~hastens
        is_too_quick[NEIGHBOUR_SWINGS:-NEIGHBOUR_SWINGS] = False
        lowest = -_neighbour_maxima(-bottoms)
        closed = np.where(is_too_quick, lowest.min(axis=0), lowest.max(axis=0))
        opened = _neighbour_maxima(bottoms + swings).min(axis=0)
        turns_back = (swings < bottoms - closed) & (swings < MIN_PARTIAL_SWING_SHARE * (opened - closed))
        is_minor = (swings < share * largest) | turns_back
        is_minor[1:-1] &= swings[1:-1] <= np.minimum(swings[:-2], swings[2:])
        is_minor[[0, -1]] = False
        if not is_minor.any():
            break
        smallest = int(np.argmin(np.where(is_minor, swings, np.inf)))
        del points[smallest : smallest + 2]
    return points


def _neighbour_maxima(values: np.ndarray) -> np.ndarray:
    """The largest of the neighbours before each value, and of those after it."""
    padded = np.pad(values, NEIGHBOUR_SWINGS, mode="edge")
    largest = np.lib.stride_tricks.sliding_window_view(padded, NEIGHBOUR_SWINGS).max(axis=1)
    return np.stack([largest[: len(values)], largest[NEIGHBOUR_SWINGS + 1 :]])


FALLBACK_INTERVAL_S = 1.0  # how far to look back for a closure's peak, where no interval was measured
TROUGH_WINDOW_SHARE = 0.1  # of the cycle on each side of a closure, since its lowest point need not be its middle
ROUNDING_SAMPLES = 0.01  # a closure this near a sample is on it, so that rounding does not decide a cycle's ends
PEAK_SPEED_PERCENTILE = 95  # steadier than the maximum, which one sample sets


def measure_cycles(time: np.ndarray, values: np.ndarray, closures: np.ndarray, starts: np.ndarray) -> pd.DataFrame:
    """A row per closure. `starts` is the closure before each, or NaN where a sequence begins.

    A cycle that a gap cuts into has no interval and no speed.
    """
    step = frame_step(time)
    velocity = derivative(values, step)
    acceleration = np.abs(derivative(velocity, step))
    usual = median(closures - starts)
    if not np.isfinite(usual):
        usual = FALLBACK_INTERVAL_S
    rows = []
    for start, end in zip(starts, closures, strict=True):
        since = end - usual if np.isnan(start) else start
        ends = np.array([since, end]) - ROUNDING_SAMPLES * step
        first, last = np.clip(np.searchsorted(time, ends), 0, len(time) - 1)
        open_gaps = np.flatnonzero(np.isnan(values[first : last + 1]))
        whole = np.isfinite(start) and not len(open_gaps) and last > first + 1
        if len(open_gaps):
            first += open_gaps[-1] + 1
        row = {"start": start if whole else time[min(first, last)], "end": end}
        if last > first:
            peak = first + int(np.argmax(values[first : last + 1]))
            reach = max(1, round(TROUGH_WINDOW_SHARE * min(usual, end - row["start"]) / step))
            trough = np.nanmin(values[max(peak, last - reach) : last + reach + 1])
            if peak > 0 and np.isfinite(values[peak - 1]):  # else the top of the opening was not seen
                row |= {"peak_time": time[peak], "peak": values[peak], "trough": trough}
                row["amplitude"] = values[peak] - trough
        if whole and np.isfinite(velocity[first:last]).any() and np.isfinite(acceleration[first:last]).any():
            speed = np.abs(velocity[first:last])
            speed = speed[np.isfinite(speed)]
            row |= {
                "interval": end - start,
                "frequency": 1 / (end - start),
                "speed": speed.mean(),
                "peak_speed": np.percentile(speed, PEAK_SPEED_PERCENTILE),
                "max_speed": speed.max(),
                "opening_speed": np.nanmax(velocity[first:last]),
                "closing_speed": -np.nanmin(velocity[first:last]),
                "acceleration": np.nanmean(acceleration[first:last]),
                "max_acceleration": np.nanmax(acceleration[first:last]),
            }
        rows.append(row)
    return pd.DataFrame(rows, columns=["start", "end", "peak_time", "peak", "trough", *CYCLE_MEASURES], dtype=float)


QUICK_SHARE = 0.2  # of the intervals; at least so many are taken to be no halts
MEDIAN_OVER_QUICK = 1.5  # times the quick intervals; without halts, even an irregular rhythm's median is less
MIN_INTERVALS = 3  # with fewer, a halt does not stand out from their median


def usual_interval(intervals: np.ndarray) -> float:
    """The median; but where so many are halts that it is one too, the pace of the quicker ones."""
    intervals = intervals[np.isfinite(intervals)]
    if not len(intervals):
        return np.nan
    return float(min(np.median(intervals), MEDIAN_OVER_QUICK * np.quantile(intervals, QUICK_SHARE, method="lower")))


MIN_DECREMENT_CYCLES = 5  # fewer show no trend
DECREMENT_MEDIAN_CYCLES = 3  # cycles in a running median, so that one odd cycle decides nothing
DECREMENT_FIRST_CYCLES = 2  # their mean is the full amplitude
FIRST_DROP_SDS = 3  # of the later cycles; chance seldom makes the first one larger by more
DECREMENT_LAST_CYCLES = 2  # at least this many must be small, as one may just be the stop


def decrement_onset(amplitudes: np.ndarray, share: float = 0.85) -> float:
    """The cycle, from 1, from which the amplitude stays under `share` of the start's. NaN if it never does."""
    numbers = np.flatnonzero(np.isfinite(amplitudes)) + 1
    sizes = amplitudes[numbers - 1]
    if len(sizes) < MIN_DECREMENT_CYCLES:
        return np.nan
    if _drops_after_first(sizes, share):
        return float(numbers[1])
    steady = pd.Series(sizes).rolling(DECREMENT_MEDIAN_CYCLES, center=True, min_periods=1).median().to_numpy()
    full = np.flatnonzero(steady >= share * sizes[:DECREMENT_FIRST_CYCLES].mean())
    onset = full[-1] + 1 if len(full) else 1
    return float(numbers[onset]) if onset <= len(sizes) - DECREMENT_LAST_CYCLES else np.nan


def _drops_after_first(sizes: np.ndarray, share: float) -> bool:
    """Whether the amplitude drops for good after the first cycle, which the mean of the first two would hide."""
    first, later = sizes[0], sizes[1:]
    scatter = np.sqrt(np.mean(np.diff(later) ** 2) / 2)  # the SD by successive differences, which a trend hardly moves
    stays_small = later.max() < share * first
    stands_out = first - np.median(later[:DECREMENT_MEDIAN_CYCLES]) > FIRST_DROP_SDS * scatter
    return bool(stays_small and stands_out)


MIN_ACTION_TREMOR_HZ = 3.5  # a slower oscillation may be the exam's own movement
TREMOR_CUTOFF_SHARE = 0.55  # of a tremor's frequency; a filter there leaves a hundredth of it
MIN_TREMOR_CYCLES = 4  # fewer are no tremor
MIN_TREMOR_SHARE = 0.15  # of the closures; a few that stay open are the patient's own
SLOW_OVER_TREMOR = 1.5  # ratio of sizes; with less, the quick cycles are the exam and the slow ones its drift
CLOSED_PERCENTILE = 5  # of the signal; steadier than its lowest
MIN_SLOW_CYCLES = 3  # fewer make no rhythm


def find_tremor_cutoff(time: np.ndarray, smooth: np.ndarray, least: float, share: float) -> float:
    """The low-pass cutoff in Hz that removes a tremor superimposed on slower cycles; NaN if there is none."""
    closures, sizes = find_closures(time, smooth, least, share)
    if len(closures) <= MIN_TREMOR_CYCLES:
        return np.nan
    intervals = np.diff(closures, prepend=-np.inf)
    still_open = np.interp(closures, time, smooth) - np.nanpercentile(smooth, CLOSED_PERCENTILE)
    is_tremor = (intervals < 1 / MIN_ACTION_TREMOR_HZ) & (still_open > sizes)
    if is_tremor.sum() < max(MIN_TREMOR_CYCLES, MIN_TREMOR_SHARE * len(closures)):
        return np.nan
    cutoff = TREMOR_CUTOFF_SHARE / median(intervals[is_tremor])
    slow = low_pass(smooth, time[1] - time[0], cutoff)
    _, slow_sizes = find_closures(time, slow, max(least, SLOW_OVER_TREMOR * median(sizes[is_tremor])), share)
    # Quick cycles that are as large as the slow ones are the exam itself, which the filter would wipe out.
    quick_and_large = (intervals < 1 / cutoff) & (sizes > median(slow_sizes) / SLOW_OVER_TREMOR)
    is_slow_exam = len(slow_sizes) >= MIN_SLOW_CYCLES and quick_and_large.sum() < is_tremor.sum() + len(slow_sizes)
    return cutoff if is_slow_exam else np.nan


FADED_SHARE = 0.4  # of the smallest movement; noise sometimes reaches that, but not at the exam's rate
FADED_CUTOFF_RATIO = 1.5  # times the exam's rate
SAME_PACE_RATIOS = (0.6, 1.6)  # times its last intervals
MIN_FADED_CYCLES = 4  # in a row


def find_faded_cycles(time: np.ndarray, smooth: np.ndarray, after: float, interval: float, least: float) -> np.ndarray:
    """Times of the closures that continue at the exam's rate after its last cycle, but are smaller than `least`."""
    later = time > after
    if later.sum() * (time[1] - time[0]) < MIN_FADED_CYCLES * interval:
        return np.array([])
    slow = low_pass(smooth[later], time[1] - time[0], FADED_CUTOFF_RATIO / interval)
    closures, _ = find_closures(time[later], slow, FADED_SHARE * least, share=0)
    closures = closures[closures > after + SAME_PACE_RATIOS[0] * interval]
    paces = np.diff(closures, prepend=after) / interval
    keeps_pace = (paces > SAME_PACE_RATIOS[0]) & (paces < SAME_PACE_RATIOS[1])
    keeps_pace[:1] = paces[:1] < 2 * SAME_PACE_RATIOS[1]  # the first may be lost in the last full one
    faded = closures[: np.argmin([*keeps_pace, False])]
    return faded if len(faded) >= MIN_FADED_CYCLES else faded[:0]
