"""Turns samples with gaps and glitches into smooth, evenly spaced signals."""

from functools import lru_cache

import numpy as np
from scipy import ndimage, signal
from scipy.interpolate import make_interp_spline

LONGEST_BRIDGE = 0.12  # seconds; a longer gap could hide a whole tap


def runs(mask: np.ndarray) -> list[slice]:
    """The stretches in which `mask` is true."""
    edges = np.flatnonzero(np.diff(np.concatenate([[0], mask.astype(np.int8), [0]])))
    return [slice(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True)]


def frame_step(time: np.ndarray) -> float:
    return float(np.median(np.diff(time)))


def even_times(time: np.ndarray, least_rate: float = 0.0) -> np.ndarray:
    """Evenly spaced times over the same span, at the frame rate or at the multiple that reaches `least_rate`."""
    step = frame_step(time)
    step /= max(1, np.ceil(least_rate * step - 0.01))
    return np.linspace(time[0], time[-1], max(2, round((time[-1] - time[0]) / step) + 1))


def resample(
    time: np.ndarray, values: np.ndarray, grid: np.ndarray, bridge: float = LONGEST_BRIDGE, degree: int = 1
) -> np.ndarray:
    """`values` (frames, ...) at the times of `grid`. Gaps up to `bridge` seconds are bridged; longer ones stay NaN."""
    result = np.full((len(grid), *values.shape[1:]), np.nan)
    seen = np.flatnonzero(np.isfinite(values.reshape(len(values), -1)).all(axis=1))
    breaks = np.flatnonzero(np.diff(time[seen]) > bridge + frame_step(time)) + 1
    for stretch in np.split(seen, breaks):
        if len(stretch) > 1:
            inside = slice(*np.searchsorted(grid, (time[stretch[0]] - 1e-6, time[stretch[-1]] + 1e-6)))
            steps = np.diff(time[stretch])
            # A high-order spline swings wildly across uneven steps.
            order = (
                degree if steps.max() < 1.5 * steps.min() else min(degree, 3 if steps.max() < 5 * steps.min() else 1)
            )
            spline = make_interp_spline(time[stretch], values[stretch], k=order if len(stretch) > 2 * order else 1)
            result[inside] = spline(grid[inside])
    return result


@lru_cache(maxsize=64)
def _butterworth(relative_cutoff: float) -> np.ndarray:
    return signal.butter(4, relative_cutoff, output="sos")


def low_pass(values: np.ndarray, step: float, cutoff: float) -> np.ndarray:
    """Zero-phase Butterworth filter along the first axis, on each stretch between gaps."""
    result = values.copy()
    if 2 * cutoff * step >= 0.95:
        return result
    sections = _butterworth(round(2 * cutoff * step, 6))
    for stretch in runs(np.isfinite(values.reshape(len(values), -1)).all(axis=1)):
        if (length := stretch.stop - stretch.start) > 3:
            padding = min(length - 1, round(3 / (cutoff * step)))
            result[stretch] = signal.sosfiltfilt(sections, values[stretch], axis=0, padlen=padding)
    return result


def derivative(values: np.ndarray, step: float) -> np.ndarray:
    return np.gradient(values, step, axis=0)


def running_median(time: np.ndarray, values: np.ndarray, seconds: float) -> np.ndarray:
    """A slowly varying version of a 1D signal, carried across its gaps."""
    seen = np.isfinite(values)
    if not seen.any():
        return values.copy()
    width = min(int(seconds / frame_step(time)), int(seen.sum())) | 1
    slow = ndimage.uniform_filter1d(ndimage.median_filter(values[seen], width, mode="reflect"), width, mode="nearest")
    return np.interp(time, time[seen], slow)


def find_glitches(values: np.ndarray, step: float, least: float) -> np.ndarray:
    """Single frames that jump by over `least` and come straight back, with no run-up on either side."""
    glitches = np.zeros(len(values), bool)
    if len(values) < 5:
        return glitches
    far_before, before, here, after, far_after = (values[i : len(values) - 4 + i] for i in range(5))
    sign = np.sign(here - (before + after) / 2)
    jump = np.minimum(sign * (here - before), sign * (here - after))
    run_up = sign * ((before - far_before) + (after - far_after))
    glitches[2:-2] = (jump > least) & (jump > 2.5 * run_up)
    # With few frames to a cycle a true peak looks just so, but then the frames around it jump as well.
    usual = ndimage.percentile_filter(np.nan_to_num(np.abs(np.diff(values))), 60, size=11, mode="reflect")
    glitches[2:-2] &= jump > (3 if step > 1 / 28 else 1.5) * usual[1:-2]
    return glitches


def jitter(values: np.ndarray) -> float:
    """The standard deviation of frame-to-frame noise on a signal that otherwise changes slowly."""
    bends = np.abs(np.diff(values, 2))
    bends = bends[np.isfinite(bends)]
    return float(np.median(bends) / (0.6745 * np.sqrt(6))) if len(bends) else 0.0


def gaps(time: np.ndarray, values: np.ndarray) -> list[tuple[float, float]]:
    return [(float(time[gap.start]), float(time[gap.stop - 1])) for gap in runs(~np.isfinite(values))]
