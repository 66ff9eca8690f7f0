"""Finds the frames in which a pose network took the left leg for the right."""

import numpy as np
from scipy import ndimage

from neuroviz.signals.series import frame_step

_COARSE_RATES = (15, 8)


def find_collapses(time: np.ndarray, apart: np.ndarray) -> np.ndarray:
    """Frames in which both joints were put on one leg: they meet far more suddenly than legs can cross."""
    gap = np.nan_to_num(np.linalg.norm(apart, axis=1))
    width = max(3, round(0.12 / frame_step(time)) | 1)
    return ndimage.grey_closing(gap, width) - gap > max(0.35, 8 * frame_step(time))


def find_swaps(time: np.ndarray, apart: np.ndarray) -> np.ndarray:
    """`apart` is left minus right, (frames, coordinates) in leg lengths, so a swap flips its sign.

    The labelling with the least acceleration wins, less a small price for overruling the network.
    """
    swapped = np.zeros(len(time), bool)
    seen = np.flatnonzero(np.isfinite(apart).all(axis=1))
    if len(seen) < 5:
        return swapped
    time, apart = time[seen], apart[seen]
    signs = _smoothest_signs(time, apart, price=6.0)
    for rate in _COARSE_RATES:
        signs = signs * _bounces(time, apart * signs[:, None], rate)
    swapped[seen] = signs < 0
    return swapped


def _bounces(time: np.ndarray, apart: np.ndarray, rate: float) -> np.ndarray:
    """A swap made just as the legs cross leaves no jump, only a bounce, which shows at a coarser step."""
    stride = max(1, round(1 / (rate * frame_step(time))))
    starts = np.flatnonzero(np.diff(np.round((time - time[0]) / frame_step(time)) // stride, prepend=-1))
    counts = np.diff([*starts, len(time)])
    coarse = np.add.reduceat(apart, starts) / counts[:, None]
    flips = np.repeat(_smoothest_signs(np.add.reduceat(time, starts) / counts, coarse, price=1.5), counts)
    # Each flip moves to the nearby frame where it jumps least.
    for change in (np.flatnonzero(np.diff(flips)) + 1).tolist():
        frames = np.arange(max(change - stride, 1), min(change + stride + 1, len(time)))
        best = frames[np.argmin(np.linalg.norm(apart[frames] + apart[frames - 1], axis=1))]
        flips[min(best, change) : max(best, change)] = flips[change if best < change else change - 1]
    return flips


def _smoothest_signs(time: np.ndarray, values: np.ndarray, price: float) -> np.ndarray:
    """Viterbi over the signs of two successive frames. `price` is per second of flipped frames."""
    if len(time) < 3:
        return np.ones(len(time))
    step, options = frame_step(time), np.array([1, -1])
    before, middle, after = (values[i : len(values) - 2 + i, None, None, None] for i in range(3))
    a, b, c = (sign[..., None] for sign in np.ix_(options, options, options))
    span = time[2:] - time[:-2]
    share = ((time[1:-1] - time[:-2]) / span)[:, None, None, None, None]
    costs = 2 * np.linalg.norm((1 - share) * a * before + share * c * after - b * middle, axis=-1)
    costs += 2 * costs**2  # one large jump is worse than many small ones
    costs[span > 2 * step + 0.25] = 0  # continuity says nothing across a gap
    prices = np.array([0, price * step])
    total, choices = np.add.outer(prices, prices), []
    for cost in costs:
        candidates = total[:, :, None] + cost + prices
        choices.append(candidates.argmin(axis=0))
        total = candidates.min(axis=0)
    path = list(np.unravel_index(total.argmin(), (2, 2)))[::-1]
    for choice in reversed(choices):
        path.append(choice[path[-1], path[-2]])
    return options[np.array(path[::-1])]
