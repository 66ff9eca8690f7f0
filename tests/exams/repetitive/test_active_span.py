"""What comes before and after the exam is left out, and a patient's own slow start, halts and tiny taps stay in."""

from dataclasses import replace

import numpy as np
import pytest

import neuroviz as nv
from neuroviz import simulate
from neuroviz.simulate import Rhythm, body
from neuroviz.simulate.hand import PALM_M, close_up, pinching
from neuroviz.simulate.motion import eased

TIME = np.arange(14 * 30) / 30
EXAM = Rhythm(3.3, count=20, start=5.5)


def closing(at, seconds):
    """Rises from 0 to 1 at each of the times, and falls back."""
    return sum(np.cos(np.pi * np.clip((TIME - each) / seconds, -0.5, 0.5)) ** 2 for each in at)


def tapping(closure, fist=0.0, drop=0.0):
    pose = pinching(closure)
    curled = body.curled_hand(len(TIME), 0.95)
    share = np.broadcast_to(fist, TIME.shape)[:, None]
    lowered = PALM_M * np.outer(np.broadcast_to(drop, TIME.shape), (0, 1, 0))
    hand = {name: (1 - share) * path + share * curled[name] + lowered for name, path in pose.items()}
    return close_up(TIME, {"right": hand}, {"right": -40}, {}).recording(noise=0.0005)


def analyze(recording):
    return nv.analyze(replace(recording, image_size=None), "finger-tapping")


def the_exam():
    return 1 - EXAM.opening(TIME)


def assert_is_the_exam(result, quality="good"):
    assert result.events["taps_right"] == pytest.approx(EXAM.truth()[0], abs=0.03)
    assert result.features["interruption_count_right"] == 0 and result.quality == quality


def test_slow_practice_and_a_pause_are_left_out_and_listed():
    result = analyze(tapping(the_exam() + closing([1.0, 2.1, 3.2], 1.1)))
    assert_is_the_exam(result, "doubtful")  # no video tells practice from a slow start and a freeze
    assert "3 slow taps" in result.warnings[-1]
    ((start, end),) = result.left_out[["start", "end"]].to_numpy()
    assert start < 1 and 3.2 < end < 5.5
    span = [result.decisions[f"span_{edge}_right"] for edge in ("start", "end")]
    assert span == pytest.approx(EXAM.truth()[0][[0, -1]], abs=0.03)


def test_a_practice_tap_can_be_added_again():
    recording = tapping(the_exam() + closing([1.0, 2.1, 3.2], 1.1))
    result = nv.analyze(recording, "finger-tapping", corrections={"added": {"taps_right": [1.0, 2.1, 3.2]}})
    assert result.features["tap_count_right"] == 23


def test_taps_at_full_pace_before_a_wait_stay_and_are_doubted():
    result = analyze(tapping(the_exam() + closing([2.0, 2.3, 2.6], 0.3)))
    assert result.features["tap_count_right"] == 23 and result.warnings[-1].code == "unclear-span"


def test_a_fist_before_and_a_grasp_after_are_no_taps():
    assert_is_the_exam(analyze(tapping(the_exam(), fist=closing([4.6, 12.4], 0.8))))


def test_a_hand_that_half_closes_as_it_is_lowered_makes_no_tap():
    assert_is_the_exam(analyze(tapping(the_exam() + 0.35 * closing([12.1], 0.5), drop=1.2 * eased(TIME, 11.7, 12.5))))


def test_a_hand_that_is_raised_into_the_picture_was_not_out_of_view():
    recording = tapping(the_exam(), drop=4 * (1 - eased(TIME, 4.9, 5.6)))
    assert_is_the_exam(
        analyze(replace(recording, points=np.where((TIME < 5.25)[:, None, None], np.nan, recording.points)))
    )


@pytest.mark.parametrize(
    "rhythm",
    [
        pytest.param(Rhythm(1.0, count=16, slowing=-0.7), id="slow start"),
        pytest.param(Rhythm(3, count=16, halts=((2, 2.5),)), id="early freeze"),
        pytest.param(Rhythm(1.0, count=16, slowing=-0.7, halts=((3, 1.5), (9, 1.5))), id="slow start and halts"),
        pytest.param(Rhythm(3, count=20, decrement=0.88, halts=((18, 1.5),)), id="last tiny taps"),
    ],
)
def test_what_is_the_patients_own_stays_in(rhythm):
    result = nv.analyze(simulate.tapping(right=rhythm).recording(noise=0.0003), "finger-tapping")
    assert result.features["tap_count_right"] == rhythm.count
    assert result.features["interruption_count_right"] == len(rhythm.halts) and result.quality == "good"


def test_a_movement_that_closes_only_halfway_counts():
    closure = closing(np.arange(1, 6, 0.5), 0.5) - 0.55 * closing([3.0], 0.5)
    assert analyze(tapping(closure)).events["taps_right"] == pytest.approx(np.arange(1, 6, 0.5), abs=0.03)


def test_a_real_fist_turn_and_grasp_are_left_out(reference, tracked):
    result = nv.analyze(tracked(reference / "videos/tapping_lead_in.avi", "finger-tapping"), "finger-tapping")
    taps = result.events["taps_left"]
    assert 22 <= len(taps) <= 24 and taps[0] > 3.0 and taps[-1] < 13.2 and result.quality == "good"


def test_a_real_half_closing_counts_and_lowering_the_hand_does_not(reference, tracked):
    result = nv.analyze(tracked(reference / "videos/hand_movements_both.mkv", "hand-movements"), "hand-movements")
    assert result.features["movement_count_left"] == 8 and result.features["movement_count_right"] in (6, 7)
    for times in result.events.values():
        assert np.abs(np.array(times) - 3.8).min() < 0.15 and times[-1] < 6.5
    assert result.quality == "good"


@pytest.mark.parametrize(("after", "others"), [(6, 10), (4, 15)])
def test_a_halt_of_one_hand_while_both_move_is_no_change_of_turn(after, others):
    both = simulate.tapping(Rhythm(2.4, count=18, halts=((after, 1.9),)), Rhythm(2.4, count=others))
    found = nv.analyze(both.recording(), "finger-tapping").features
    assert (found["tap_count_left"], found["interruption_count_left"]) == (18, 1)
