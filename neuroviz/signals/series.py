"""Time series with gaps: resampling, filtering, glitch detection and spans of time."""

import numpy as np
from scipy import ndimage
from scipy.linalg import solve_banded
from scipy.linalg.lapack import dtbtrs

Span = tuple[float, float]

MAX_BRIDGE_S = 0.12  # a longer gap could hide a whole tap
RATE_SLACK = 0.01  # frame rates; a multiple that misses the wanted rate by less will do, as 4 x 29.97 for 120
TIME_SLACK_S = 1e-6  # times that differ by less differ only by rounding


def frame_step(time: np.ndarray) -> float:
    """The usual time from one frame to the next, which dropped frames do not change."""
    return float(np.median(np.diff(time)))


def even_times(time: np.ndarray, least_rate: float = 0.0) -> np.ndarray:
    """Evenly spaced times over the same span, at the frame rate or at the multiple that reaches `least_rate`."""
    step = frame_step(time)
    step /= max(1, np.ceil(least_rate * step - RATE_SLACK))
    return np.linspace(time[0], time[-1], max(2, round((time[-1] - time[0]) / step) + 1))


def resample(
    time: np.ndarray, values: np.ndarray, grid: np.ndarray, bridge: float = MAX_BRIDGE_S, degree: int = 1
) -> np.ndarray:
    """Interpolates a signal at other times, across its short gaps only.

    Parameters
    ----------
    time
        Each frame's time in seconds, rising.
    values
        (frames, ...). A frame with any NaN is missing as a whole.
    grid
        The times wanted, rising; `even_times` makes evenly spaced ones.
    bridge
        The longest gap to interpolate across, in seconds.
    degree
        Of the spline: 1 draws straight lines, and 3 or 5 keeps peaks that fall between frames. It is lowered for a
        stretch that is short or unevenly spaced.

    Returns
    -------
    numpy.ndarray
        (len(grid), ...). NaN in longer gaps, and before the first and after the last frame seen.

    Examples
    --------
    >>> time = np.array([0.0, 0.1, 0.2, 0.3, 0.4])
    >>> values = np.array([0.0, 1.0, np.nan, 3.0, 4.0])
    >>> resample(time, values, np.array([0.05, 0.2, 0.5])).round(2).tolist()
    [0.5, 2.0, nan]
    """
    result = np.full((len(grid), *values.shape[1:]), np.nan)
    seen = np.flatnonzero(np.isfinite(values.reshape(len(values), -1)).all(axis=1))
    breaks = np.flatnonzero(np.diff(time[seen]) > bridge + frame_step(time)) + 1
    for stretch in np.split(seen, breaks):
        if len(stretch) > 1:
            times = time[stretch]
            inside = slice(*np.searchsorted(grid, (times[0] - TIME_SLACK_S, times[-1] + TIME_SLACK_S)))
            result[inside] = interpolate_spline(times, values[stretch], grid[inside], _safe_degree(times, degree))
    return result


# A high-order spline swings wildly across uneven steps.
MAX_EVEN_STEP_RATIO = 1.5  # longest step over shortest; below this no frame is missing, and any degree is safe
MAX_CUBIC_STEP_RATIO = 5  # the same ratio; below this a cubic is safe, and beyond it only straight lines
CUBIC = 3  # a spline's degree


def _safe_degree(time: np.ndarray, wanted: int) -> int:
    """The spline degree, up to `wanted`, that these samples are even and many enough for."""
    steps = np.diff(time)
    if steps.max() < MAX_EVEN_STEP_RATIO * steps.min():
        degree = wanted
    elif steps.max() < MAX_CUBIC_STEP_RATIO * steps.min():
        degree = min(wanted, CUBIC)
    else:
        degree = min(wanted, 1)
    return degree if len(time) > 2 * degree else 1


FILTER_ORDER = 4  # of the Butterworth filter, which runs once each way
MAX_CUTOFF_SHARE = 0.95  # of the Nyquist frequency; above this there is nothing left to filter out
CUTOFF_DIGITS = 6  # decimals; cutoffs that differ only by rounding give the same filter
MIN_FILTERED_SAMPLES = 4  # a shorter stretch stays as it is
PADDING_PERIODS = 3  # periods of the cutoff at each end, for the filter to settle in


def low_pass(values: np.ndarray, step: float, cutoff: float) -> np.ndarray:
    """Smooths a signal without delaying it: a zero-phase Butterworth filter, on each stretch between gaps.

    Parameters
    ----------
    values
        (samples, ...), evenly spaced in time, as `resample` gives them. NaN marks a gap.
    step
        Seconds from one sample to the next.
    cutoff
        In Hz; a wave of this frequency keeps half its amplitude. Near half the sampling rate or above, nothing is
        filtered.

    Returns
    -------
    numpy.ndarray
        A new array of the same shape, with the same gaps.

    Examples
    --------
    >>> time = np.arange(201) / 100
    >>> movement = np.sin(2 * np.pi * time)
    >>> noise = 0.3 * np.sin(2 * np.pi * 30 * time)
    >>> smooth = low_pass(movement + noise, step=0.01, cutoff=6)
    >>> np.allclose(smooth, movement, atol=0.01)
    True
    """
    result = values.copy()
    relative_cutoff = 2 * cutoff * step
    if relative_cutoff >= MAX_CUTOFF_SHARE:
        return result
    relative_cutoff = round(relative_cutoff, CUTOFF_DIGITS)
    for stretch in runs(np.isfinite(values.reshape(len(values), -1)).all(axis=1)):
        length = stretch.stop - stretch.start
        if length >= MIN_FILTERED_SAMPLES:
            padding = min(length - 1, round(PADDING_PERIODS / (cutoff * step)))
            result[stretch] = zero_phase_butterworth(values[stretch], FILTER_ORDER, relative_cutoff, padding)
    return result


def derivative(values: np.ndarray, step: float) -> np.ndarray:
    """The change per second along the first axis, by central differences."""
    return np.gradient(values, step, axis=0)


def running_median(time: np.ndarray, values: np.ndarray, seconds: float) -> np.ndarray:
    """A slowly varying version of a 1D signal, carried across its gaps: a running median, then a running mean.

    Parameters
    ----------
    time
        Each frame's time in seconds, rising.
    values
        (frames,). NaN is skipped.
    seconds
        The width of both windows. They count the frames seen, so they reach further across a gap.

    Returns
    -------
    numpy.ndarray
        (frames,), with every gap filled, however long. NaN only if nothing was seen.

    Examples
    --------
    >>> time = np.arange(7) / 10
    >>> palm = np.array([80.0, 80.0, 140.0, 80.0, np.nan, 80.0, 80.0])
    >>> running_median(time, palm, seconds=0.5).round().tolist()
    [80.0, 80.0, 80.0, 80.0, 80.0, 80.0, 80.0]
    """
    seen = np.isfinite(values)
    if not seen.any():
        return values.copy()
    width = min(int(seconds / frame_step(time)), int(seen.sum())) | 1  # odd, to have a middle
    medians = ndimage.median_filter(values[seen], width, mode="reflect")
    slow = ndimage.uniform_filter1d(medians, width, mode="nearest")
    return np.interp(time, time[seen], slow)


GLITCH_FRAMES = 5  # the frame itself and two on each side
GLITCH_OVER_RUN_UP = 2.5  # times the run-up; a true peak is approached, and a glitch is not
USUAL_JUMP_FRAMES = 11  # frames around a jump that show what is usual there
USUAL_JUMP_PERCENTILE = 60  # of their jumps; low enough that the glitch's own two do not count
GLITCH_OVER_USUAL = 1.5  # times the usual jump
SLOW_GLITCH_OVER_USUAL = 3  # the same at a low frame rate, where true peaks jump too
SLOW_FRAME_STEP_S = 1 / 28  # 25 frames a second is a low rate, and 30 is not


def find_glitches(values: np.ndarray, step: float, least: float) -> np.ndarray:
    """Single frames that jump by over `least` and come straight back, with no run-up on either side."""
    glitches = np.zeros(len(values), bool)
    if len(values) < GLITCH_FRAMES:
        return glitches
    far_before, before, here, after, far_after = np.lib.stride_tricks.sliding_window_view(values, GLITCH_FRAMES).T
    sign = np.sign(here - (before + after) / 2)
    jump = np.minimum(sign * (here - before), sign * (here - after))
    run_up = sign * ((before - far_before) + (after - far_after))
    glitches[2:-2] = (jump > least) & (jump > GLITCH_OVER_RUN_UP * run_up)
    # With few frames to a cycle a true peak looks just so, but then the frames around it jump as well.
    jumps = np.nan_to_num(np.abs(np.diff(values)))
    usual = ndimage.percentile_filter(jumps, USUAL_JUMP_PERCENTILE, size=USUAL_JUMP_FRAMES, mode="reflect")
    ratio = SLOW_GLITCH_OVER_USUAL if step > SLOW_FRAME_STEP_S else GLITCH_OVER_USUAL
    glitches[2:-2] &= jump > ratio * usual[1:-2]
    return glitches


# The median size of white noise's second differences, in standard deviations: a normal quartile, times the root of
# 1 + 4 + 1, the squared weights.
_MEDIAN_SECOND_DIFFERENCE_SDS = 0.6745 * np.sqrt(6)


def jitter(values: np.ndarray) -> float:
    """The standard deviation of frame-to-frame noise on a signal that otherwise changes slowly."""
    differences = np.abs(np.diff(values, 2))
    differences = differences[np.isfinite(differences)]
    return float(np.median(differences) / _MEDIAN_SECOND_DIFFERENCE_SDS) if len(differences) else 0.0


def runs(mask: np.ndarray) -> list[slice]:
    """The stretches in which `mask` is true."""
    edges = np.flatnonzero(np.diff(np.concatenate([[0], mask.astype(np.int8), [0]])))
    return [slice(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True)]


_SEARCH_BLOCK_SAMPLES = 128  # about a second; it affects only the speed


def run_around(values: np.ndarray, place: int, level: float, reach: float) -> slice:
    """The stretch around `place` in which the other values stay within `reach` of `level`. It reads little beyond."""

    def count_near(outwards: np.ndarray) -> int:
        length = _SEARCH_BLOCK_SAMPLES
        while True:
            is_away = np.abs(outwards[:length] - level) > reach
            if is_away.any():
                return int(is_away.argmax())
            if length >= len(outwards):
                return len(outwards)
            length *= 2

    return slice(place - count_near(values[:place][::-1]), place + 1 + count_near(values[place + 1 :]))


def gaps(time: np.ndarray, values: np.ndarray) -> list[Span]:
    """The first and last time of each stretch in which a 1D signal is missing."""
    return [(float(time[gap.start]), float(time[gap.stop - 1])) for gap in runs(~np.isfinite(values))]


def merge_spans(spans: list[Span]) -> list[Span]:
    """In order, with those that overlap made one."""
    united: list[Span] = []
    for start, end in sorted(spans):
        if united and start <= united[-1][1]:
            start, earlier_end = united.pop()
            end = max(end, earlier_end)
        united.append((start, end))
    return united


def match_marks(starts: np.ndarray | list[float], ends: np.ndarray | list[float]) -> tuple[list[Span], list[float]]:
    """Each end with the latest start before it that is still open; and the marks that are left over."""
    spans: list[Span] = []
    open_starts = sorted(map(float, starts))
    lone_ends = []
    for end in sorted(map(float, ends)):
        earlier = [start for start in open_starts if start < end]
        if earlier:
            open_starts.remove(earlier[-1])
            spans.append((earlier[-1], end))
        else:
            lone_ends.append(end)
    return spans, sorted(open_starts + lone_ends)


def paired(starts: np.ndarray | list[float], ends: np.ndarray | list[float]) -> list[Span]:
    """The episodes that the marks make, with those that overlap as one. A mark that is left over makes none."""
    spans, _ = match_marks(starts, ends)
    return merge_spans(spans)


def zero_phase_butterworth(values: np.ndarray, order: int, relative_cutoff: float, padding: int) -> np.ndarray:
    """Filters (samples, ...) forwards and backwards, with `padding` samples reflected through each end.

    The `order` is even, and the cutoff is a share of the Nyquist frequency. It stands in for scipy.signal, which is
    slow to import.
    """
    rows = values.reshape(len(values), -1).T.astype(float)
    before = 2 * rows[:, :1] - rows[:, padding:0:-1]
    after = 2 * rows[:, -1:] - rows[:, -2 : -padding - 2 : -1]
    rows = np.concatenate([before, rows, after], axis=1)
    sections = _second_order_sections(order, relative_cutoff, rows.shape[1])
    for _ in range(2):
        start = rows[:, :1]  # taken off, so that the filter begins as if the signal had always been there
        rows = rows - start
        for gain, feedback in sections:
            fed = rows.copy()
            fed[:, 1:] += 2 * rows[:, :-1]
            fed[:, 2:] += rows[:, :-2]
            # Each output follows from the two before it, which is a banded triangular system.
            rows = dtbtrs(feedback, gain * fed.T, uplo="L", diag="U", overwrite_b=True)[0].T
        rows = (rows + start)[:, ::-1]
    return rows[:, padding : padding + len(values)].T.reshape(values.shape)


def _second_order_sections(order: int, relative_cutoff: float, length: int) -> list[tuple[float, np.ndarray]]:
    """The gain and the bands of feedback of each pair of poles, by the bilinear transform."""
    warped = np.tan(np.pi * relative_cutoff / 2)
    sections = []
    for pair in range(order // 2):
        damping = 2 * np.cos(np.pi * (2 * pair + 1) / (2 * order)) * warped
        feedback = np.array([1 + damping + warped**2, 2 * (warped**2 - 1), 1 - damping + warped**2])
        feedback /= feedback[0]
        gain = feedback.sum() / 4  # the weights 1, 2, 1 of the input then leave a constant as it is
        sections.append((gain, np.tile(feedback, (length, 1)).T))
    return sections


def interpolate_spline(time: np.ndarray, values: np.ndarray, grid: np.ndarray, degree: int) -> np.ndarray:
    """Evaluates the not-a-knot spline through `values` at `grid`, as scipy.interpolate, which is slow to import."""
    knots = _knots(time, degree)
    coefficients = values.reshape(len(values), -1)
    if degree > 1:  # the coefficients of straight lines are the values themselves
        columns, weights = _basis(knots, time, degree)
        bands = np.zeros((2 * degree + 1, len(time)))
        bands[degree + np.arange(len(time)) - columns, columns] = weights
        coefficients = solve_banded((degree, degree), bands, coefficients, check_finite=False)
    columns, weights = _basis(knots, grid, degree)
    terms = weights[:, :, None] * coefficients.take(columns, axis=0)
    return terms.sum(axis=0).reshape(len(grid), *values.shape[1:])


def _knots(time: np.ndarray, degree: int) -> np.ndarray:
    """Not-a-knot sequence: each end repeated and its neighbours skipped, for as many B-splines as samples."""
    inner = time if degree % 2 else (time[1:] + time[:-1]) / 2
    skipped = (degree + 1) // 2
    first, last = np.full(degree + 1, time[0]), np.full(degree + 1, time[-1])
    return np.concatenate([first, inner[skipped : len(inner) - skipped], last])


def _basis(knots: np.ndarray, times: np.ndarray, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Which B-splines reach each time, and their values there, by de Boor's recursion. Both are (degree + 1, times)."""
    interval = np.searchsorted(knots[degree + 1 : -degree - 1], times, side="right") + degree
    weights = np.ones((1, len(times)))
    for order in range(1, degree + 1):
        above = interval + np.arange(1, order + 1)[:, None]
        low, high = knots[above - order], knots[above]
        shares = weights / (high - low)
        weights = np.zeros((order + 1, len(times)))
        weights[:-1] = shares * (high - times)
        weights[1:] += shares * (times - low)
    return interval + np.arange(-degree, 1)[:, None], weights
