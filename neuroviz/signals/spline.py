"""Interpolating splines, as those of scipy.interpolate, which takes longer to import than an exam takes to measure."""

import numpy as np
from scipy.linalg import solve_banded


def interpolate(time: np.ndarray, values: np.ndarray, grid: np.ndarray, degree: int) -> np.ndarray:
    """Reads the not-a-knot spline through `values`, (frames, ...) at rising times, at the times of `grid`."""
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
    """Each end repeated, and none next to an end, so that there are as many B-splines as samples."""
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
