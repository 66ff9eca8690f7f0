import pytest

import neuroviz as nv
from neuroviz.simulate import finger_to_finger, forearm_roll


@pytest.mark.parametrize("metric", [False, True])
def test_tremor_roughens_the_finger_paths(metric):
    normal, shaky = (
        nv.analyze(finger_to_finger(tremor=size, seconds=10).recording(noise=0.0003, metric=metric), "finger-to-finger")
        for size in (0, 0.02)
    )
    for result in (normal, shaky):
        assert result.features["movement_count_left"] == 6
        assert result.features["interval_mean_right"] == pytest.approx(1 / 0.6, rel=0.02)
    assert normal.features["path_smoothness_mean_left"] == pytest.approx(1, abs=0.05)
    assert shaky.features["path_smoothness_mean_left"] > 1.15
    assert normal.features["horizontal_symmetry_mean"] > 0.999 > shaky.features["horizontal_symmetry_mean"] > 0.8
    assert normal.features["vertical_symmetry_mean"] > shaky.features["vertical_symmetry_mean"]
    assert (
        normal.features["velocity_angle_symmetry_mean_left"] > shaky.features["velocity_angle_symmetry_mean_left"] + 0.1
    )


def test_forearm_roll_gives_back_its_rate_and_radius():
    found = nv.analyze(
        forearm_roll(rate=1.5, radius=(0.04, 0.08)).recording(noise=0.001, metric=True), "forearm-roll"
    ).features
    assert found["roll_rate_left"] == pytest.approx(1.5, rel=0.01)
    assert found["amplitude_mean_right"] == pytest.approx(0.16 / 0.26, rel=0.03)
    assert found["rolling_speed_mean_right"] == pytest.approx(2 * 1.5 * 0.16 / 0.26, rel=0.03)
    assert found["amplitude_asymmetry"] == pytest.approx(1 / 3, abs=0.02)
    assert found["elbow_stability_mean"] > 1
