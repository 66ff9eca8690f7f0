"""Cuts signals into short windows, and measures the oscillation in each."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from neuroviz.signals import series
from neuroviz.signals.cycles import turning_points
from neuroviz.signals.geometry import along_main_axis

WINDOW_S = 4.0  # holds two cycles of a slow patient, and is shorter than ten quick ones with their lead-in
HOP_S = 2.0  # between the starts of windows
MAX_WINDOWS = 30  # a minute's worth; a longer recording is sampled evenly, which bounds the cost
MIN_SEEN_S = 1.0  # of a signal in a window; less shows no repetition
GRID_RATE_HZ = 30  # fixed, so that the rules and their cost do not depend on the camera
MAX_VALID_VALUE = 1e9  # in any signal's unit; a larger value is a file's mark for a missing one
NOISE_CUTOFF_HZ = 9.0  # no limb is moved faster, at will or by a tremor that a camera shows well
MIN_TREMOR_HZ = 3.3  # parkinsonian and essential tremor are faster, and a patient's exam is mostly slower
SLOW_CUTOFF_HZ = 2.5  # leaves under 5% of a tremor at 4 Hz
MIN_STROKE_SHARE = 0.3  # of a signal's range in the window; smaller turns are minor extrema within a stroke
RANGE_PERCENTILES = (5, 95)  # the range without a glitch or two
STROKES_PER_CYCLE = 2  # there and back
MIN_STROKES = 4  # fewer may be someone who settles into position
MAX_PERIOD_DEVIATION = 0.25  # as a share of the median period, for a cycle to count as regular
MIN_REGULAR_SHARE = 0.7  # of the cycles; a halt breaks a few, and noise or dyskinesia most
MIN_FILLED_SHARE = 0.5  # of the time seen; a rhythm fills more than a few tracking faults do


@dataclass(frozen=True)
class Candidates:
    """The exams that one window clearly shows, and those that it could show, however badly performed.

    Two are clear where different limbs do them, or where the movement is surely one of the two.
    """

    clear: frozenset[str] = frozenset()
    possible: frozenset[str] = frozenset()
    seated: bool = False

    @classmethod
    def of(cls, clear: Mapping[str, bool], possible: Mapping[str, bool]) -> "Candidates":
        """Takes a yes or no for each exam. A clear exam is also possible."""
        sure = frozenset(exam for exam, holds in clear.items() if holds)
        return cls(sure, sure | {exam for exam, holds in possible.items() if holds})

    def only(self, exam: str) -> "Candidates":
        return Candidates(self.clear & {exam}, self.possible & {exam})

    def __or__(self, other: "Candidates") -> "Candidates":
        return Candidates(self.clear | other.clear, self.possible | other.possible, self.seated or other.seated)


@dataclass(frozen=True)
class Oscillation:
    """A signal's oscillation in one window. A stroke is half a cycle. Without any, size and rate are 0."""

    turns: np.ndarray = field(default_factory=lambda: np.array([], int))  # the samples at which it turns back
    troughs: np.ndarray = field(default_factory=lambda: np.array([], int))  # the lower ones of those
    size: float = 0.0  # of the usual stroke, in the signal's unit
    rate: float = 0.0  # Hz
    is_rhythmic: bool = False  # whether it repeats, keeps time and fills the window, as tracking faults do not

    @property
    def strokes(self) -> int:
        return max(len(self.turns) - 1, 0)

    def exceeds(self, clear: float, beyond_tremor: float) -> bool:
        """Whether it repeats and is larger than `clear`; or, at a tremor's rate, than `beyond_tremor`."""
        return self.strokes >= MIN_STROKES and self.size > (clear if self.rate < MIN_TREMOR_HZ else beyond_tremor)

    def shared_by(self, other: np.ndarray) -> float:
        """The median change of another signal over these strokes. Its noise and its own rhythm cancel out."""
        changes = np.diff(other[self.turns]) * (-1) ** np.arange(self.strokes)
        changes = changes[np.isfinite(changes)]
        return abs(float(np.median(changes))) if len(changes) else np.nan


class WindowGrid:
    """Evenly spaced times over a recording, and the overlapping windows into which they are cut."""

    def __init__(self, time: np.ndarray) -> None:
        self._frame_times = time
        self.times = np.arange(time[0], time[-1], 1 / GRID_RATE_HZ)
        length = round(WINDOW_S * GRID_RATE_HZ)
        spare = max(len(self.times) - length, 0)
        count = min(round(spare / GRID_RATE_HZ / HOP_S) + 1, MAX_WINDOWS)
        starts = np.linspace(0, spare, count).round().astype(int)
        self.windows = [slice(start, start + length) for start in starts]

    def smooth(self, values: np.ndarray, cutoff: float = NOISE_CUTOFF_HZ) -> np.ndarray:
        """A signal (frames,) or a path (frames, axes) on the grid, low-passed, and NaN in its longer gaps."""
        columns = values.reshape(len(values), -1)
        seen = (np.abs(columns) < MAX_VALID_VALUE).all(axis=1)
        if not seen.any():
            return np.full((len(self.times), *values.shape[1:]), np.nan)
        time = self._frame_times[seen]
        # Filtering across the gaps, and opening them again, is far quicker than filtering each stretch.
        bridged = np.column_stack([np.interp(self.times, time, column) for column in columns[seen].T])
        smooth = series.low_pass(bridged, 1 / GRID_RATE_HZ, cutoff)
        gap_at = np.diff(time, prepend=-np.inf, append=np.inf)[np.searchsorted(time, self.times, side="right")]
        smooth[gap_at > series.MAX_BRIDGE_S + series.frame_step(self._frame_times)] = np.nan
        return smooth.reshape(len(self.times), *values.shape[1:])


def is_seen(values: np.ndarray) -> bool:
    """Whether a window has enough of a signal or a path to judge it."""
    return bool(np.isfinite(values.reshape(len(values), -1)[:, 0]).sum() >= MIN_SEEN_S * GRID_RATE_HZ)


def extremes(values: np.ndarray) -> tuple[float, float]:
    """The low and the high end of a signal's range; NaN if it is not seen."""
    if not is_seen(values):
        return np.nan, np.nan
    ordered = np.sort(values[np.isfinite(values)])
    low, high = (float(ordered[len(ordered) * percentile // 100]) for percentile in RANGE_PERCENTILES)
    return low, high


def spread(values: np.ndarray) -> float:
    """The range of a signal, or of a path along its main direction; NaN if it is not seen."""
    low, high = extremes(_as_signal(values))
    return high - low


def find_oscillation(values: np.ndarray, min_size: float) -> Oscillation:
    """Finds the strokes larger than `min_size` in a signal, or in a path along its main direction."""
    values = _as_signal(values)
    if not is_seen(values):
        return Oscillation()
    seen = np.flatnonzero(np.isfinite(values))
    turns = seen[turning_points(values[seen], max(min_size, MIN_STROKE_SHARE * spread(values)))]
    if len(turns) <= STROKES_PER_CYCLE:
        return Oscillation()
    size = np.median(np.abs(np.diff(values[turns])))
    periods = turns[STROKES_PER_CYCLE:] - turns[:-STROKES_PER_CYCLE]
    period = np.median(periods)
    is_regular = np.abs(periods - period) <= MAX_PERIOD_DEVIATION * period + 1  # a turn is placed to the nearest sample
    fills = (is_regular.sum() + 1) * period / STROKES_PER_CYCLE >= MIN_FILLED_SHARE * len(seen)
    is_rhythmic = len(turns) > MIN_STROKES and is_regular.mean() >= MIN_REGULAR_SHARE and fills
    troughs = turns[int(values[turns[0]] > values[turns[1]]) :: STROKES_PER_CYCLE]
    return Oscillation(turns, troughs, float(size), float(GRID_RATE_HZ / period), bool(is_rhythmic))


def _as_signal(values: np.ndarray) -> np.ndarray:
    if values.ndim == 1:
        return values
    return along_main_axis(values) if values.shape[1] > 1 and is_seen(values) else values[:, 0]
