from dataclasses import replace

import pytest

import neuroviz as nv
from neuroviz import simulate
from neuroviz.simulate import Rhythm

MOVEMENTS = {"hand-movements": 1.1, "pronation-supination": 150, "leg-agility": 0.35, "toe-tapping": 0.25}


@pytest.mark.parametrize("metric", [False, True])
@pytest.mark.parametrize("exam", MOVEMENTS)
def test_each_side_in_turn_gives_back_its_truth(exam, metric):
    left = Rhythm(2.5, MOVEMENTS[exam], 12, decrement=0.5, halts=((5, 1.0),))
    right = Rhythm(1.5, 0.7 * MOVEMENTS[exam], 10, start=8)
    simulation = getattr(simulate, exam.replace("-", "_"))(left, right)
    result = nv.analyze(simulation.recording(noise=0.0005, metric=metric), exam)
    for (event, times), rhythm, side in zip(simulation.truth.items(), (left, right), ("left", "right"), strict=True):
        assert result.events[event] == pytest.approx(times, abs=0.08)
        assert result.features[f"amplitude_mean_{side}"] == pytest.approx(rhythm.truth()[1].mean(), rel=0.08)
        assert result.features[f"interruption_count_{side}"] == len(rhythm.halts)
    assert result.features["amplitude_slope_left"] == pytest.approx(-0.5 * MOVEMENTS[exam] / 11, rel=0.15)


@pytest.mark.parametrize(
    ("exam", "amplitude"), [("pronation-supination", 160), ("leg-agility", 0.4), ("toe-tapping", 0.2)]
)
def test_without_a_rhythm_the_right_side_makes_a_full_movement(exam, amplitude):
    recording = getattr(simulate, exam.replace("-", "_"))().recording(metric=True)
    assert nv.analyze(recording, exam).features["amplitude_mean_right"] == pytest.approx(amplitude, rel=0.08)


def test_turning_is_counted_without_depth_too():
    recording = simulate.pronation_supination(right=Rhythm(2, 170, 10)).recording()
    found = nv.analyze(replace(recording, points=recording.points[:, :, :2]), "pronation-supination").features
    assert found["movement_rate_right"] == pytest.approx(2, rel=0.03)


def test_real_hand_movements_are_regular_and_on_the_left(reference, tracked):
    found = nv.analyze(tracked(reference / "videos/hand_movements.mp4", "hand-movements"), "hand-movements").features
    assert found["movement_count_left"] >= 8 and found["movement_count_right"] == 0
    assert found["interval_cv_left"] < 0.2 and found["amplitude_mean_left"] > 0.6


@pytest.mark.slow
def test_a_resting_hand_is_looked_at_less_often_and_every_frame_fills_none_in(tmp_path):
    from neuroviz.tracking import networks
    from neuroviz.tracking._hands import HAND_LANDMARKS, QUICK_HAND_LANDMARKS

    simulate.tapping(Rhythm(start=99), Rhythm(3, count=9, start=0), fps=60, seconds=2).render(tmp_path / "a.mp4")

    def looks_a_frame(**options):
        networks.calls.clear()
        (person,) = nv.load(tmp_path / "a.mp4", "finger-tapping", **options)
        return (networks.calls[HAND_LANDMARKS] + networks.calls[QUICK_HAND_LANDMARKS]) / len(person.time)

    assert 0.5 < looks_a_frame() < 1.45  # the moving hand at least 30 times a second
    assert looks_a_frame(every_frame=True) >= 2  # both hands
    assert networks.calls[QUICK_HAND_LANDMARKS] == 0
