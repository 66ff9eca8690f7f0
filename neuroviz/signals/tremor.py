"""Finds a tremor in the paths of a few points, window by window, and says how large a one could have been missed."""

from dataclasses import dataclass, replace

import numpy as np
import scipy  # loads signal and stats when they are first used; every exam imports this module
from numpy.typing import ArrayLike
from scipy import ndimage

from neuroviz.signals.series import runs
from neuroviz.signals.summaries import median

MIN_TREMOR_HZ = 2.5  # a slower movement is taken to be voluntary
MAX_TREMOR_HZ = 14.0  # about the fastest that 30 frames a second can show
MAX_FRAME_RATE_SHARE = 0.47  # of the frame rate; just under the Nyquist frequency
USUAL_BAND_HZ = (4.0, 12.0)  # where the tremors of the hand lie, and so where none must have been missed

WINDOW_S = 2.0  # holds five cycles of the slowest tremor
HOPS_PER_WINDOW = 4  # windows that begin within one window's length
MIN_SEEN_SHARE = 0.8  # of a window; a longer gap smears its peak
PADDING_FACTOR = 8  # times the window's length, to place the peak between its bins
HANN_BANDWIDTH_BINS = 1.5  # the Hann window's equivalent noise bandwidth, before padding
HALF_BAND_HZ = 1.0  # Hz on each side of a peak, over which a window spreads its power
FLOOR_WIDTH_HZ = 6.0  # Hz of running median; far wider than a peak, which then does not lift the floor


@dataclass(frozen=True)
class Spectrogram:
    """Each point's power in each window that is nearly whole."""

    times: np.ndarray  # (windows,) their middles
    frequencies: np.ndarray
    power: np.ndarray  # (points, windows, frequencies), in the paths' unit squared per Hz
    lowest: float = MIN_TREMOR_HZ

    @property
    def band(self) -> np.ndarray:
        """Marks the frequencies that are searched."""
        highest = min(MAX_TREMOR_HZ, 2 * MAX_FRAME_RATE_SHARE * self.frequencies[-1])
        return (self.frequencies >= self.lowest) & (self.frequencies <= highest)

    def near(self, frequency: ArrayLike) -> np.ndarray:
        """Marks the frequencies over which a peak spreads; with a row for each, if there are several."""
        return np.abs(self.frequencies - np.asarray(frequency)[..., None]) <= HALF_BAND_HZ

    def size(self, power: np.ndarray) -> np.ndarray:
        """From peak to peak, of the sine wave that has this power over the last axis."""
        return 2 * np.sqrt(2 * (self.frequencies[1] * power.sum(axis=-1)).clip(0))

    def sine_size(self, power: np.ndarray) -> np.ndarray:
        """From peak to peak, of the sine wave whose own peak has this power."""
        return 2 * np.sqrt(2 * power * HANN_BANDWIDTH_BINS / WINDOW_S)

    def floor(self, power: np.ndarray) -> np.ndarray:
        """The noise under the peaks. A running median follows any noise that falls steadily with the frequency."""
        stride = PADDING_FACTOR // 2  # the padded bins hold nothing new
        width = round(FLOOR_WIDTH_HZ / self.frequencies[stride]) | 1
        coarse = power[..., ::stride].copy()
        coarse[..., 0] = coarse.max(axis=-1)  # what is slower than a window counts as the largest
        ends = [(0, 0)] * (power.ndim - 1)
        padded = np.pad(np.pad(coarse, [*ends, (0, width // 2)], "reflect"), [*ends, (width // 2, 0)], "edge")
        medians = np.median(np.lib.stride_tricks.sliding_window_view(padded, width, axis=-1), axis=-1)
        fine = np.repeat(medians, stride, axis=-1)[..., : power.shape[-1]]
        return ndimage.uniform_filter1d(fine, stride + 1, axis=-1).clip(_TINY)


@dataclass(frozen=True)
class Tremor:
    frequency: float
    peaks: np.ndarray  # (windows,) its frequency in each
    sizes: np.ndarray  # (points, windows) from peak to peak, harmonics included
    clarity: np.ndarray  # (points,) its power over that of the noise
    present: np.ndarray  # (windows,)


@dataclass(frozen=True)
class Search:
    """The outcome of a tremor search, with the evidence needed to judge a negative one."""

    tremor: Tremor | None
    mean_power: np.ndarray  # (points, frequencies), in which disturbed windows count for less
    mean_floor: np.ndarray
    largest_missed: float  # from peak to peak: a lasting tremor that is larger would have been found
    doubted: float  # the size of what was set aside as perhaps not the hand's
    hint: float  # the frequency of a hump too low to call a tremor, or NaN
    brief: float  # that of a plain rhythm which is too brief or too slow to be called one, or NaN


def spectrogram(time: np.ndarray, paths: np.ndarray) -> Spectrogram:
    """`paths` is (points, samples, axes) at even times, with NaN in the gaps."""
    rate = 1 / (time[1] - time[0])
    length = max(2, round(WINDOW_S * rate))
    frequencies = np.fft.rfftfreq(PADDING_FACTOR * length, 1 / rate)
    # Pre-whitening by first differences, undone below, keeps a large slow movement from leaking into the band.
    steps = np.diff(paths, axis=1)
    seen = np.isfinite(steps.sum(axis=(0, 2)))
    steps = np.where(seen[:, None], steps, np.nan)
    taper = scipy.signal.get_window("hann", length) ** 2
    starts = _window_starts(seen, length)
    power = np.zeros((len(paths), len(starts), len(frequencies)))
    for place, start in enumerate(starts):
        window = steps[:, start : start + length]
        window = np.nan_to_num(window - np.nanmean(window, axis=1, keepdims=True))
        share = np.average(seen[start : start + length], weights=taper)
        _, of_axes = scipy.signal.periodogram(window, rate, "hann", PADDING_FACTOR * length, axis=1)
        power[:, place] = of_axes.sum(axis=2) / share
    gain = 2 * np.sin(np.pi * frequencies.clip(frequencies[1]) / rate)
    return Spectrogram(time[np.array(starts, int)] + length / rate / 2, frequencies, power / gain**2)


def _window_starts(seen: np.ndarray, length: int) -> list[int]:
    """A wild tremor loses the tracking for moments, so a window may have short gaps."""
    if not seen.any():
        return []
    first, last = np.flatnonzero(seen)[[0, -1]]
    starts = range(first, last + 2 - length, max(1, round(length / HOPS_PER_WINDOW)))
    return [start for start in starts if seen[start : start + length].mean() >= MIN_SEEN_SHARE]


CLEAR_OVER_FLOOR = 8  # times the floor; noise gets there in about one window of ten, but not again and again
MIN_RUN_WINDOWS = HOPS_PER_WINDOW + 1  # the first and the last then share no frame, so one jerk cannot make a run
MAX_WANDER_HZ = 1.0  # Hz from one window to the next
WANDER_RANGE_HZ = 2.0  # Hz from its usual frequency, within which a single clear peak is the same tremor
STEADY_OVER_FLOOR = 2.5  # times the floor, in the mean of all windows; tracking noise has lower humps of its own
FALSE_PEAK_P = 1e-5  # probability that a bin of noise passes as a peak; it matters in a short recording
SWAY_HZ = 3.5  # below this a body sways, so that only a clear peak counts
HINT_OVER_FLOOR = 1.8  # times the floor; a hump this high is no tremor yet, but "no tremor" would say too much
HINT_P = 1e-3  # as FALSE_PEAK_P, for such a hump

BRIEF_OVER_FLOOR = 40  # times the floor; no noise or jerk makes such a peak, even in a single window
MIN_RHYTHM_HZ = 1.5  # three cycles in a window

PRESENT_OVER_FLOOR = 1.5  # times the floor, for a window to have a tremor that is known from the others
MIN_SNR_SHARE = 0.1  # of the best point's signal-to-noise ratio; a point with less is badly tracked or still
EDGE_SHARE = 0.6  # of the size a second away; a window with less only overlaps a burst that lies beside it
HARMONICS = 3  # the tremor's own frequency and two multiples; higher ones hardly move a hand
FUNDAMENTAL_SHARE = 0.1  # of a peak's power; a clear peak at half its frequency with more is the true rhythm
_TINY = 1e-30  # a power that keeps a path with no noise at all from dividing by 0


def search(spectra: Spectrogram, least: float, doubt: np.ndarray) -> Search:
    """Looks for runs of windows with one clear peak, and then for a weak peak that lasts.

    `least` is the smallest size that counts. `doubt` is power, (windows, frequencies), that may not be the hand's.
    """
    floor = spectra.floor(spectra.power)
    doubted = np.minimum(doubt, (spectra.power - floor).clip(0))
    power = spectra.power - doubted
    noise_level = floor[..., spectra.band].mean(axis=2)
    weights = np.minimum(1, np.median(noise_level, axis=1, keepdims=True) / noise_level)[..., None]
    mean_power = (weights * power).sum(axis=1) / weights.sum(axis=1)
    mean_floor = _sloping_floor(spectra, mean_power)
    threshold = _peak_threshold(spectra, STEADY_OVER_FLOOR, FALSE_PEAK_P)
    clear = _find_peak(spectra, power, floor, CLEAR_OVER_FLOOR, least)
    lasting = _lasting(spectra.times, clear)
    usual = median(lasting)
    if np.isnan(usual):
        usual = float(_find_peak(spectra, mean_power, mean_floor, threshold, least))
    tremor = None
    if np.isfinite(usual):
        belongs = np.isfinite(lasting) | (np.abs(clear - usual) <= WANDER_RANGE_HZ)
        tremor = _measure_tremor(spectra, floor, np.where(belongs, clear, usual), least)
    hint_threshold = _peak_threshold(spectra, HINT_OVER_FLOOR, HINT_P)
    # Under a low hump, what counts as the floor may be tremor too.
    hint = float(_find_peak(spectra, mean_power, mean_floor, hint_threshold, least, with_noise=True))
    too_brief = _find_peak(spectra, power, floor, BRIEF_OVER_FLOOR, 2 * least)
    slow_peaks = _find_peak(replace(spectra, lowest=MIN_RHYTHM_HZ), power, floor, CLEAR_OVER_FLOOR, 2 * least)
    slow = _lasting(spectra.times, slow_peaks)
    brief = median(np.concatenate([too_brief, slow]))
    # A wandering tremor whose peak just reaches the threshold fills about half of the band around that peak.
    in_noise = np.median(threshold * mean_floor, axis=0) / 2
    in_doubt = np.median(doubted.mean(axis=1), axis=0)
    missed = max(least, _max_band_size(spectra, in_noise + in_doubt))
    return Search(tremor, mean_power, mean_floor, missed, _max_band_size(spectra, in_doubt), hint, brief)


def clear_points(clarity: np.ndarray) -> np.ndarray:
    """Marks the points that show the tremor well enough to give its size."""
    return clarity >= MIN_SNR_SHARE * clarity.max()


def _sloping_floor(spectra: Spectrogram, power: np.ndarray) -> np.ndarray:
    """The noise floor, with its power-law slope removed first so that the median does not absorb a low peak."""
    logs = np.log(spectra.frequencies.clip(spectra.frequencies[1]))
    rough = np.log(spectra.floor(power))
    exponents = np.polyfit(logs[spectra.band], rough[:, spectra.band].T, 1)[0]
    slope = np.exp(np.outer(exponents, logs))
    return slope * spectra.floor(power / slope)


def _peak_threshold(spectra: Spectrogram, lowest: float, chance: float) -> np.ndarray:
    """The ratio of mean power to noise floor, at each frequency, that noise exceeds with probability `chance`."""
    degrees_of_freedom = len(spectra.times) + 1  # two for every other window, since those are nearly independent
    by_chance = scipy.stats.chi2.isf(chance, degrees_of_freedom) / scipy.stats.chi2.median(degrees_of_freedom)
    return np.maximum(by_chance, np.where(spectra.frequencies < SWAY_HZ, CLEAR_OVER_FLOOR, lowest))


def _find_peak(
    spectra: Spectrogram,
    power: np.ndarray,
    floor: np.ndarray,
    threshold: ArrayLike,
    least: float,
    with_noise: bool = False,
) -> np.ndarray:
    """Frequency of any point's strongest peak over the threshold, or NaN; one per window if `power` has windows."""
    width = 2 * round(HALF_BAND_HZ / spectra.frequencies[1]) + 1
    of_steps = power * spectra.frequencies**2  # where a sine wave's peak lies exactly
    is_top = of_steps >= ndimage.maximum_filter1d(of_steps, width // 2 | 1, axis=-1)
    around = width * ndimage.uniform_filter1d(power if with_noise else power - floor, width, axis=-1)
    passes = spectra.band & is_top & (power / floor > threshold) & (spectra.size(around[..., None]) >= least)
    strength = np.where(passes, power - floor, 0).max(axis=0)
    best = spectra.frequencies[strength.argmax(axis=-1)]
    at_half = np.where(np.abs(spectra.frequencies - best[..., None] / 2) <= HALF_BAND_HZ / 3, strength, 0)
    is_harmonic = at_half.max(axis=-1) > FUNDAMENTAL_SHARE * strength.max(axis=-1)
    best = np.where(is_harmonic, spectra.frequencies[at_half.argmax(axis=-1)], best)
    return np.where(strength.any(axis=-1), best, np.nan)


def _lasting(times: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """The peaks that belong to a run of windows, and NaN for the rest."""
    goes_on = (np.abs(np.diff(peaks)) <= MAX_WANDER_HZ) & (np.diff(times) < WINDOW_S)
    kept = np.full(len(peaks), np.nan)
    for run in runs(goes_on):
        windows = slice(run.start, run.stop + 1)
        if len(peaks[windows]) >= MIN_RUN_WINDOWS:
            kept[windows] = peaks[windows]
    return kept


def _measure_tremor(spectra: Spectrogram, floor: np.ndarray, peaks: np.ndarray, least: float) -> Tremor:
    """The tremor's size in each window, and whether it is there."""
    power = spectra.power
    own = spectra.near(peaks)
    over_floor = (power * own).sum(axis=2) / (floor * own).sum(axis=2)
    clarity = (over_floor - 1).clip(0).mean(axis=1)
    stands_out = (over_floor > PRESENT_OVER_FLOOR) & clear_points(clarity)[:, None]
    excess = (power - floor) * own
    for multiple in range(2, HARMONICS + 1):
        harmonic = spectra.near(multiple * peaks) & ~own
        is_clear = ((power > CLEAR_OVER_FLOOR * floor) & harmonic).any(axis=2, keepdims=True)
        excess += (power - floor) * harmonic * is_clear
    sizes = spectra.size(excess)
    largest = np.where(stands_out, sizes, 0).max(axis=0)
    nearby = ndimage.maximum_filter1d(largest, HOPS_PER_WINDOW + 1)
    present = largest >= np.maximum(min(least, largest.max()), EDGE_SHARE * nearby)
    frequency = np.quantile(peaks[present], 0.5, weights=largest[present] ** 2 + _TINY, method="inverted_cdf")
    return Tremor(float(frequency), peaks, sizes, clarity, present)


def _max_band_size(spectra: Spectrogram, power: np.ndarray) -> float:
    """The largest size that this spectrum has around any usual frequency of a tremor."""
    low, high = USUAL_BAND_HZ
    usual = spectra.frequencies[spectra.band & (spectra.frequencies >= low) & (spectra.frequencies <= high)]
    if not len(usual):
        return np.inf
    return float(spectra.size(power * spectra.near(usual)).max())
