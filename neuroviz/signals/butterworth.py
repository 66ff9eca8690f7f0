"""A zero-phase low-pass filter, as that of scipy.signal, which takes longer to import than a short clip to track."""

import numpy as np
from scipy.linalg.lapack import dtbtrs


def both_ways(values: np.ndarray, order: int, relative_cutoff: float, padding: int) -> np.ndarray:
    """Filters (samples, ...) forwards and backwards, with `padding` samples reflected through each end.

    The `order` is even, and the cutoff is a share of the Nyquist frequency.
    """
    rows = values.reshape(len(values), -1).T.astype(float)
    before = 2 * rows[:, :1] - rows[:, padding:0:-1]
    after = 2 * rows[:, -1:] - rows[:, -2 : -padding - 2 : -1]
    rows = np.concatenate([before, rows, after], axis=1)
    sections = _sections(order, relative_cutoff, rows.shape[1])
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


def _sections(order: int, relative_cutoff: float, length: int) -> list[tuple[float, np.ndarray]]:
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
