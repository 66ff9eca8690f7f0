"""The filter and the spline are our own, for a quick start. scipy's are the reference."""

import numpy as np
import pytest
from scipy import interpolate, signal

from neuroviz.signals import series
from neuroviz.signals.series import interpolate_spline, zero_phase_butterworth


@pytest.mark.parametrize("cutoff", [0.002, 0.1, 0.94])
@pytest.mark.parametrize(("shape", "padding"), [((4,), 3), ((50, 2, 3), 0), ((900, 2), 300)])
def test_the_filter_is_scipys(cutoff, shape, padding):
    values = 500 + np.random.default_rng(0).normal(size=shape).cumsum(axis=0)
    expected = signal.sosfiltfilt(signal.butter(4, cutoff, output="sos"), values, axis=0, padlen=padding)
    np.testing.assert_allclose(zero_phase_butterworth(values, 4, cutoff, padding), expected, rtol=1e-9)


@pytest.mark.parametrize("degree", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("shape", [(11,), (200, 2, 3)])
def test_the_spline_is_scipys(degree, shape):
    random = np.random.default_rng(0)
    time = random.uniform(0.02, 0.06, shape[0]).cumsum()
    values = random.normal(size=shape)
    grid = np.sort([*time, *np.linspace(time[0] - 1e-6, time[-1] + 1e-6, 500)])
    expected = interpolate.make_interp_spline(time, values, k=degree)(grid)
    np.testing.assert_allclose(interpolate_spline(time, values, grid, degree), expected, atol=1e-10)


def test_a_stretch_between_two_wanted_times_gives_none_of_them():
    assert np.isnan(series.resample(np.array([0.4, 0.5]), np.ones((2, 3)), np.array([0.0, 1.0]))).all()


@pytest.mark.parametrize(("start", "stop"), [(0, 2000), (700, 701), (572, 829), (3, 1999)])
def test_a_run_is_found_however_long_it_is(start, stop):
    values = np.full(2000, 5.0)
    values[start:stop] = 1.0
    assert series.run_around(values, 700, level=0, reach=1) == slice(start, stop)
