"""Finds the closures of an open-and-close signal, and measures the cycle that ends in each."""

import numpy as np
import pandas as pd

from neuroviz.signals.series import derivative, frame_step, runs
from neuroviz.signals.summaries import median

NEIGHBOURS = 6  # swings on each side (three cycles) against which a small one is judged
CYCLE_MEASURES = (
    *("amplitude", "interval", "frequency", "speed", "peak_speed", "max_speed"),
    *("opening_speed", "closing_speed", "acceleration", "max_acceleration"),
)


def turning_points(values: np.ndarray, least: float) -> list[int]:
    """Alternating peaks and troughs that differ by `least` or more. The first and last may be mere ends."""
    slope = np.sign(np.diff(values))
    points: list[int] = []
    low = high = direction = 0
    for index in [*(np.flatnonzero(slope[1:] != slope[:-1]) + 1), len(values) - 1]:
        low = index if values[index] < values[low] else low
        high = index if values[index] > values[high] else high
        if direction <= 0 and values[index] - values[low] >= least:
            points.append(low)
            direction, high = 1, index
        elif direction >= 0 and values[high] - values[index] >= least:
            points.append(high)
            direction, low = -1, index
    return [*points, high if direction > 0 else low] if points else []


def without_wavers(values: np.ndarray, points: list[int], share: float) -> list[int]:
    """Drops swings that are small beside those both before and after them, or that turn back less than half closed.

    A run of small taps at the end of a decrement has no large ones after it, so it stays.
    """
    points = list(points)
    while len(points) > 3:
        levels = values[points]
        swings = np.abs(np.diff(levels))
        largest = _on_both_sides(swings).min(axis=0)
        bottoms = np.minimum(levels[:-1], levels[1:])
        closed = (-_on_both_sides(-bottoms)).max(axis=0)
        waver = (swings < share * largest) | (swings < bottoms - closed)
        waver[1:-1] &= swings[1:-1] <= np.minimum(swings[:-2], swings[2:])
        waver[[0, -1]] = False
        if not waver.any():
            break
        smallest = int(np.argmin(np.where(waver, swings, np.inf)))
        del points[smallest : smallest + 2]
    return points


def _on_both_sides(values: np.ndarray) -> np.ndarray:
    """The largest of the neighbours before each value, and of those after it."""
    padded = np.pad(values, NEIGHBOURS, mode="edge")
    largest = np.lib.stride_tricks.sliding_window_view(padded, NEIGHBOURS).max(axis=1)
    return np.stack([largest[: len(values)], largest[NEIGHBOURS + 1 :]])


def find_closures(time: np.ndarray, values: np.ndarray, least: float, share: float) -> tuple[np.ndarray, np.ndarray]:
    """The time of each closure, and the size of the closing movement that led to it."""
    found = []
    for stretch in runs(np.isfinite(values)):
        times, part = time[stretch], values[stretch]
        points = without_wavers(part, turning_points(part, least), share)
        for place in range(1, len(points)):
            peak, trough = points[place - 1], points[place]
            size = part[peak] - part[trough]
            is_last = place == len(points) - 1
            if size <= 0 or (is_last and not _ends_closed(part, points)):
                continue
            end = len(part) - 1 if is_last else points[place + 1]
            level = part[trough] + 0.2 * (size if is_last else min(size, part[end] - part[trough]))
            low = peak + np.flatnonzero(part[peak : end + 1] <= level)
            arrival = np.interp(level, part[[low[0], low[0] - 1]], times[[low[0], low[0] - 1]])
            if low[-1] == end:
                middle = times[trough]
            else:
                middle = (arrival + np.interp(level, part[[low[-1], low[-1] + 1]], times[[low[-1], low[-1] + 1]])) / 2
            found.append((arrival, middle - arrival, size))
    if not found:
        return np.array([]), np.array([])
    arrivals, half_dwells, sizes = np.array(found).T
    # The middle of the closed phase; but a halt with closed fingers belongs to the interval after the tap.
    usual = pd.Series(half_dwells).rolling(9, center=True, min_periods=1).median().to_numpy()
    return arrivals + np.where(half_dwells > 2 * usual, usual, half_dwells), sizes


def _ends_closed(values: np.ndarray, points: list[int]) -> bool:
    """Whether the last closing was completed before the signal stopped."""
    if len(points) < 4:
        return points[-1] < len(values) - 1
    previous, peak, trough = values[points[-3:]]
    return bool(trough - previous < (0.1 if points[-1] == len(values) - 1 else 0.4) * (peak - previous))


def measure_cycles(time: np.ndarray, values: np.ndarray, closures: np.ndarray, starts: np.ndarray) -> pd.DataFrame:
    """A row per closure. `starts` is the closure before each, or NaN where a sequence begins.

    A cycle that a gap cuts into has no interval and no speed.
    """
    step = frame_step(time)
    velocity = derivative(values, step)
    acceleration = np.abs(derivative(velocity, step))
    usual = median(closures - starts)
    usual = usual if np.isfinite(usual) else 1.0
    rows = []
    for start, end in zip(starts, closures, strict=True):
        first, last = np.clip(np.searchsorted(time, (end - usual if np.isnan(start) else start, end)), 0, len(time) - 1)
        open_gaps = np.flatnonzero(np.isnan(values[first : last + 1]))
        whole = np.isfinite(start) and not len(open_gaps) and last > first + 1
        first += open_gaps[-1] + 1 if len(open_gaps) else 0
        row = {"start": start if whole else time[min(first, last)], "end": end}
        if last > first:
            peak = first + int(np.argmax(values[first : last + 1]))
            reach = max(1, round(0.1 * min(usual, end - row["start"]) / step))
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
                "peak_speed": np.percentile(speed, 95),
                "max_speed": speed.max(),
                "opening_speed": np.nanmax(velocity[first:last]),
                "closing_speed": -np.nanmin(velocity[first:last]),
                "acceleration": np.nanmean(acceleration[first:last]),
                "max_acceleration": np.nanmax(acceleration[first:last]),
            }
        rows.append(row)
    return pd.DataFrame(rows, columns=["start", "end", "peak_time", "peak", "trough", *CYCLE_MEASURES], dtype=float)


def decrement_onset(amplitudes: np.ndarray, share: float = 0.85) -> float:
    """The cycle, from 1, from which the amplitude stays under `share` of the first two. NaN if it never does."""
    numbers = np.flatnonzero(np.isfinite(amplitudes)) + 1
    sizes = amplitudes[numbers - 1]
    if len(sizes) < 5:
        return np.nan
    steady = pd.Series(sizes).rolling(3, center=True, min_periods=1).median().to_numpy()
    full = np.flatnonzero(steady >= share * sizes[:2].mean())
    onset = full[-1] + 1 if len(full) else 1
    return float(numbers[onset]) if onset <= len(sizes) - 2 else np.nan
