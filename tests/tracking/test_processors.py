"""A result must not depend on the networks' last digits. `python -m validation processors` checks every clip."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import neuroviz as nv
from neuroviz import simulate
from neuroviz.signals.bouts import is_false_start
from neuroviz.signals.cycles import find_closures
from neuroviz.simulate import Gait, Rhythm
from neuroviz.tracking._hands import HAND_LANDMARKS
from neuroviz.tracking._people import join_body_tracks
from neuroviz.tracking.crop import Crop, Sighting
from validation import processors

HIPS = Crop(300, 400, 600)


@pytest.mark.parametrize(("file", "exam"), [("gait_stiff_knee.mp4", "gait"), ("hand_movements.mp4", "hand-movements")])
def test_a_difference_in_the_last_digits_does_not_grow(file, exam, tracked):
    exact = tracked(nv.demo(file), exam)
    with processors.another_processor(1):
        found = nv.load(nv.demo(file), exam)
    apart = np.abs(found[0].points - exact[0].points)
    assert 0 < np.nanmedian(apart) < 0.01  # pixels; without a grid for the crops, it is 0.2
    assert processors.differences(*((len(people), nv.analyze(people, exam)) for people in (found, exact))) == {}


def test_the_disturbance_is_a_millionth_and_the_same_for_the_same_picture():
    picture = np.random.default_rng(0).random((HAND_LANDMARKS.pixels, HAND_LANDMARKS.pixels, 3), np.float32)
    exact = HAND_LANDMARKS.run(picture)[0]
    with processors.another_processor(1):
        first, again = (HAND_LANDMARKS.run(picture)[0] for _ in range(2))
    assert (first == again).all() and np.std(first / exact) == approx(1e-6, rel=0.4)


def test_the_check_notices_another_count_and_another_rate():
    def taps(rhythm):
        return 1, nv.analyze(simulate.tapping(right=rhythm).recording(), "finger-tapping")

    assert set(processors.differences(taps(Rhythm(3, count=11)), taps(Rhythm(3, count=10)))) >= {"counts"}
    assert set(processors.differences(taps(Rhythm(3.2)), taps(Rhythm(3)))) == {"headline measures"}


def test_a_crop_stays_for_a_neighbour_on_the_grid_and_follows_a_real_move():
    crop = HIPS.snapped()
    assert HIPS.misfit(crop) < 0.15
    assert crop.held(crop._replace(x=crop.x + 0.015 * crop.size)) is crop
    assert crop.held(moved := crop._replace(x=crop.x + 0.05 * crop.size)) is moved


def body(frames, crop, colour):
    corners = np.array([crop[:2]]) + crop.size * np.array([[-0.15, -0.4], [0.15, 0.4]])
    return dict.fromkeys(frames, Sighting(corners, None, None, None, 1.0, crop, np.full(6, colour)))


@pytest.mark.parametrize(
    ("second", "people"),
    [
        pytest.param(body(range(60, 90), Crop(330, 300, 150), 0.8), 1, id="a skeleton on a hand"),
        pytest.param(body(range(150, 180), Crop(305, 430, 560), 0.8), 1, id="a second one on the trunk"),
        pytest.param(body(range(60, 90), Crop(600, 400, 560), 0.8), 2, id="someone who is briefly beside them"),
        pytest.param(body(range(180), Crop(340, 380, 560), 0.8), 2, id="a helper behind them"),
    ],
)
def test_a_brief_skeleton_that_never_leaves_a_person_is_nobody(second, people):
    assert len(join_body_tracks(np.arange(180) / 30, [body(range(180), HIPS, 0.2), second])) == people


@pytest.mark.parametrize(("seconds", "count"), [(0.14, 10), (0.5, 11)], ids=["a jump", "at the usual pace"])
def test_a_small_last_swing_counts_unless_it_is_far_quicker_than_the_others(seconds, count):
    times = np.cumsum([0, *[0.3] * 19, seconds / 2, seconds / 2, 0.3, 0.5])
    levels = [*[1, 0] * 10, 0.6, 0.33, 1, 1]
    time = np.arange(0, times[-1], 1 / 120)
    closures, _ = find_closures(time, np.interp(time, times, levels), least=0.12, share=0.25)
    assert len(closures) == count


@pytest.mark.parametrize(
    ("first", "size", "is_false"),
    [(0, 0.1, True), (0, 0.5, False), (0.7, 0.1, False)],
    ids=["a twitch before the exam", "a full tap and a halt", "a small first tap in the rhythm"],
)
def test_only_a_tiny_swing_well_before_the_rhythm_is_a_false_start(first, size, is_false):
    closures = np.array([first, *np.arange(1, 4, 0.3)])
    assert is_false_start(closures, np.array([size, *[0.5] * 10]), least=0.08) == is_false


def test_a_still_knee_that_sways_with_the_other_makes_no_stomps():
    both = simulate.leg_agility(left=Rhythm(2, 0.4, 10), right=Rhythm(2, 0.06, 10))
    result = nv.analyze(both.recording(), "leg-agility")
    assert result.features["stomp_count_left"] == 10 and "sway" in result.missing["stomp_count_right"]
    assert not result.events["stomps_right"] and not [each for each in result.findings if each.side == "right"]


def test_a_much_worse_leg_that_stamps_beside_the_other_keeps_its_signs():
    both = simulate.leg_agility(left=Rhythm(1.3, 0.11, 8), right=Rhythm(2, 0.45, 12))
    result = nv.analyze(both.recording(), "leg-agility")
    assert result.features["stomp_count_left"] == 8 and ("slowness", "left") in {
        (f.sign, f.side) for f in result.findings
    }


def test_a_tiny_first_tap_and_a_freeze_are_a_halt():
    hesitant = simulate.tapping(right=Rhythm(2, 0.14, 12, irregularity=0.1, halts=((1, 1.5),), seed=4))
    features = nv.analyze(hesitant.recording(), "finger-tapping").features
    assert (features["tap_count_right"], features["interruption_count_right"]) == (12, 1)


def test_hastening_taps_that_stay_open_at_the_end_are_counted():
    times = np.cumsum([0, *[0.3] * 19, 0.3, *[0.07] * 3, 0.3, 0.5])
    levels = [*[1, 0] * 10, 0.6, 0.33, 0.6, 0.33, 1, 1]
    time = np.arange(0, times[-1], 1 / 120)
    assert len(find_closures(time, np.interp(time, times, levels), least=0.12, share=0.25)[0]) == 12


def test_small_stomps_in_their_own_turn_are_counted():
    in_turn = simulate.leg_agility(left=Rhythm(2, 0.4, 10), right=Rhythm(2, 0.06, 10, start=7))
    assert nv.analyze(in_turn.recording(), "leg-agility").features["stomp_count_right"] == 10


def test_feet_that_are_drawn_together_after_a_landing_hide_no_limp():
    walk = simulate.walking(Gait(92, 0.5, limp=-0.1))
    recording = walk.recording()
    frames = np.searchsorted(recording.time, walk.truth["heel_strikes_right"][:-1])
    left, right = (recording.names.index(f"{side}_ankle") for side in ("left", "right"))
    points = recording.points.copy()
    points[frames, right] += 0.2 * (points[frames, left] - points[frames, right])
    points[frames, left] += 0.2 * (points[frames, right] - points[frames, left])
    clean, drawn = (nv.analyze(each, "gait").features for each in (recording, replace(recording, points=points)))
    assert drawn["step_time_asymmetry"] == approx(clean["step_time_asymmetry"], abs=0.01)
    assert drawn["step_time_asymmetry"] == approx(0.1, abs=0.03)


def test_a_foot_that_has_not_landed_when_the_clip_ends_makes_no_step():
    walk = simulate.walking(Gait())
    *landed, last = walk.truth["heel_strikes_right"]
    recording = walk.recording().trimmed(0, last - 0.005)
    points = recording.points.copy()
    points[-1, recording.names.index("right_ankle"), 0] -= 3  # pixels; the network's jitter, which feigns a peak
    result = nv.analyze(replace(recording, points=points), "gait")
    assert result.events["heel_strikes_right"] == approx(landed, abs=0.07)


@pytest.mark.parametrize(("size", "is_measured"), [(0.035, False), (0.2, True)])
def test_a_tremor_at_the_noise_floor_has_an_upper_bound_and_no_size(size, is_measured):
    result = nv.analyze(simulate.hand_tremor(right=size, seconds=20).recording(noise=0.0015), "hand-tremor")
    assert result.features["tremor_present_right"] == 1
    if is_measured:
        assert result.features["tremor_amplitude_right"] == approx(size, rel=0.1)
    else:
        assert float(result.missing["tremor_amplitude_right"].split("at most ")[1].split()[0]) >= size
