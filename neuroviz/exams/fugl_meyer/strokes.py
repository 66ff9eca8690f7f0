"""The wrist's path as smooth strokes to and fro, and the shaking that is left beside them."""

import numpy as np
from scipy import optimize

from neuroviz.signals import series
from neuroviz.signals.geometry import along_main_axis

SHAKING_BAND = (3, 8)  # Hz; above the movement itself, and below most tracking jitter
LEAST_FPS = 14  # frames a second; fewer miss the upper part of that band
LEAST_STROKE = 0.5  # forearm lengths; a smaller swing may itself be the shaking
ENDS = (0.35, 0.65)  # of the path's extent; a stroke goes from under the one to over the other, or back
CROSSING_SHARE = 0.16  # of a minimum-jerk stroke's time, spent between those ends
CURVE_DEGREE = 3  # of the polynomial that bends a straight stroke into the arm's arc
MOST_FITTED = 30  # strokes; three times what an item asks for, and a longer fit is slow
FIT_TOLERANCE = 0.01  # of the squared error; a step that gains less ends the fit


def strokes(wrist: np.ndarray) -> list[tuple[int, int]]:
    """For each stroke of a path in forearm lengths, its last frame at one end and its first at the other."""
    seen = np.isfinite(wrist).all(axis=1)
    if seen.sum() <= wrist.shape[1]:
        return []
    along = along_main_axis(wrist)
    extent = np.ptp(along[seen])
    if not extent > LEAST_STROKE:
        return []
    share = (along - along[seen].min()) / extent
    at_an_end = np.flatnonzero((share < ENDS[0]) | (share > ENDS[1]))
    changes = np.flatnonzero(np.diff(share[at_an_end] > ENDS[1]))
    return [(at_an_end[each], at_an_end[each + 1]) for each in changes]


def shaking(wrist: np.ndarray, found: list[tuple[int, int]], step: float) -> np.ndarray:
    """The path within `SHAKING_BAND`, without its strokes: quick ones reach into that band, however smooth."""
    if round(1 / step) < LEAST_FPS or len(found) > MOST_FITTED:
        return np.full_like(wrist, np.nan)
    return in_band(wrist - _smooth_path(wrist, found) if found else wrist, step)


def in_band(values: np.ndarray, step: float) -> np.ndarray:
    """The part of a signal within `SHAKING_BAND`."""
    low, high = SHAKING_BAND
    return series.low_pass(values, step, high) - series.low_pass(values, step, low)


def _smooth_path(wrist: np.ndarray, found: list[tuple[int, int]]) -> np.ndarray:
    """The nearest path of minimum-jerk strokes along one arc, each with its own time, duration and size."""
    seen = np.isfinite(wrist).all(axis=1)
    frames = np.arange(len(wrist))[:, None]
    leaves, arrives = np.transpose(found)

    def path(timing: np.ndarray) -> np.ndarray:
        middles, durations, sizes = timing.reshape(3, -1)
        elapsed = np.clip((frames - middles) / durations + 0.5, 0, 1)
        progress = (elapsed**3 * (10 - 15 * elapsed + 6 * elapsed**2)) @ sizes
        powers = np.vander(progress, CURVE_DEGREE + 1)
        return powers @ np.linalg.lstsq(powers[seen], wrist[seen], rcond=None)[0]

    def errors(timing: np.ndarray) -> np.ndarray:
        return np.where(seen[:, None], path(timing) - wrist, 0).ravel()

    # Whole frames overstate a crossing by one.
    durations = np.maximum(arrives - leaves - 1, 1) / CROSSING_SHARE
    guess = np.concatenate([(leaves + arrives) / 2, durations, (-1.0) ** np.arange(len(found))])
    fit = optimize.least_squares(errors, guess, method="lm", x_scale="jac", ftol=FIT_TOLERANCE)
    return path(fit.x)
