"""Finger tapping from keypoints with known truth."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import neuroviz as nv
from neuroviz.simulate import Rhythm, tapping

STEADY = Rhythm(rate=2.5, amplitude=1.0, count=16)


def analyze(recording, **options):
    return nv.analyze(recording, "finger-tapping", **options)


def hidden(recording, start, end):
    points = recording.points.copy()
    points[(recording.time > start) & (recording.time < end)] = np.nan
    return replace(recording, points=points)


@settings(max_examples=120)
@given(
    rate=st.floats(0.5, 6),
    fps=st.sampled_from([15, 24, 25, 30, 50, 60, 120]),
    amplitude=st.floats(0.5, 1.3),
    decrement=st.floats(0, 0.6),
    slowing=st.floats(0, 0.3),
    halts=st.lists(st.sampled_from([4, 8, 13]), unique=True, max_size=2),
    seed=st.integers(0, 1000),
)
@pytest.mark.slow
def test_simulated_tapping_gives_back_its_truth(rate, fps, amplitude, decrement, slowing, halts, seed):
    rhythm = Rhythm(rate, amplitude, 18, decrement, slowing, halts=tuple((tap, 2.5 / rate) for tap in halts))
    closures, amplitudes, _ = rhythm.truth()
    result = analyze(tapping(left=rhythm, fps=fps).recording(noise=0.0004, seed=seed))
    found, intervals = result.features, np.diff(closures)
    coarse = fps / rate < 4.5
    assert found["tap_count_left"] == 18
    assert result.events["taps_left"] == pytest.approx(closures, abs=0.2 / rate)
    assert found["tap_rate_left"] == pytest.approx(1 / intervals.mean(), rel=0.02)
    assert found["amplitude_mean_left"] == pytest.approx(amplitudes.mean(), rel=0.12 if coarse else 0.05, abs=0.025)
    assert found["amplitude_slope_left"] == pytest.approx(-amplitude * decrement / 17, abs=0.012 if coarse else 0.004)
    assert found["interval_slope_left"] == pytest.approx(np.polyfit(range(17), intervals, 1)[0], abs=0.004 / rate)
    assert found["interruption_count_left"] == len(halts)


def test_speeds_match_those_of_a_sinusoid():
    found = analyze(tapping(right=STEADY, fps=60).recording()).features
    assert found["speed_mean_right"] == pytest.approx(2 * 2.5, rel=0.02)
    for name in ("max_speed", "peak_speed", "opening_speed", "closing_speed"):
        assert found[f"{name}_mean_right"] == pytest.approx(np.pi * 2.5, rel=0.03)
    assert found["max_acceleration_mean_right"] == pytest.approx(2 * (np.pi * 2.5) ** 2, rel=0.06)
    assert found["amplitude_cv_right"] < 0.01


def test_the_small_taps_of_a_steep_decrement_are_kept_and_its_onset_found():
    result = analyze(tapping(right=replace(STEADY, decrement=0.87)).recording(noise=0.0004))
    assert result.features["tap_count_right"] == 16
    assert result.features["decrement_onset_right"] in (4, 5)
    assert "no lasting decrement" in analyze(tapping(right=STEADY).recording()).missing["decrement_onset_right"]


@pytest.mark.parametrize("fps", [15, 30, 120])
@pytest.mark.parametrize("noise", [0.0005, 0.002, 0.005])
def test_a_resting_hand_has_no_taps_however_noisy(fps, noise):
    result = analyze(tapping(right=replace(STEADY, start=99), fps=fps, seconds=20).recording(noise=noise))
    assert result.features["tap_count_right"] == 0
    assert "no taps" in result.missing["amplitude_mean_right"]
    assert "not seen" in result.missing["tap_count_left"]


@pytest.mark.parametrize("fps", [15, 30, 60])
def test_single_frame_glitches_are_not_taps(fps):
    recording = tapping(right=Rhythm(1, 1.0, 8, start=2), fps=fps).recording(noise=0.0003)
    thumb, index = (recording.names.index(f"right_{name}_tip") for name in ("thumb", "index_finger"))
    for frame in (round(0.5 * fps), round(1.2 * fps), 5 * fps):
        recording.points[frame, index] = recording.points[frame, thumb]
    result = analyze(recording)
    assert result.features["tap_count_right"] == 8
    assert result.features["amplitude_mean_right"] == pytest.approx(1, rel=0.04)


def test_one_hand_after_the_other_is_measured_over_its_own_span():
    left, right = STEADY, Rhythm(2, 0.5, 12, start=10)
    found = analyze(tapping(left, right).recording(noise=0.001)).features
    assert (found["tap_count_left"], found["tap_count_right"]) == (16, 12)
    assert (found["tap_rate_left"], found["tap_rate_right"]) == pytest.approx((2.5, 2), rel=0.02)
    assert found["interruption_count_left"] == found["interruption_count_right"] == 0
    assert found["amplitude_asymmetry"] == pytest.approx(1 / 3, abs=0.02)


def test_a_finished_hands_twitches_are_no_taps_while_the_other_starts_small():
    left, right = Rhythm(3, 0.3, 40, decrement=-3.2, start=7.2), STEADY
    twitching = Rhythm(2.5, 0.15, 8, start=7.8)
    recording, twitches = (tapping(left, each).recording() for each in (right, twitching))
    points = np.where(recording.time[:, None, None] > 7.1, twitches.points, recording.points)
    points[np.abs(recording.time - 7) < 0.2, 21:] = np.nan  # the hand is lost as it is lowered
    found = analyze(replace(recording, points=points)).features
    assert (found["tap_count_left"], found["tap_count_right"]) == (40, 16)


def test_a_long_freeze_is_an_interruption_even_while_the_other_hand_goes_on():
    found = analyze(tapping(replace(STEADY, count=28), replace(STEADY, amplitude=0.3, halts=((8, 4.0),))).recording())
    assert (found.features["tap_count_right"], found.features["interruption_count_right"]) == (16, 1)
    assert found.features["interval_max_right"] == pytest.approx(4.4, abs=0.05)


def test_short_gaps_are_bridged_and_no_cycle_spans_a_long_one():
    result = analyze(hidden(hidden(tapping(right=STEADY, fps=60).recording(), 1.25, 1.3), 2.95, 4.05))
    assert result.features["tap_count_right"] == 13
    assert result.features["interruption_count_right"] == 0
    assert result.features["interval_max_right"] == pytest.approx(0.4, abs=0.03)
    assert list(result.left_out["reason"]) == ["hand out of view"]
    assert any("out of view" in warning for warning in result.warnings)


@pytest.mark.parametrize("speed", [4, 0.25])
def test_slow_motion_gives_real_rates_and_events_on_the_files_clock(speed):
    recording = tapping(right=STEADY, fps=120).recording()
    result = analyze(replace(recording, time=recording.time * 4), speed=speed)
    assert result.features["tap_rate_right"] == pytest.approx(2.5, rel=0.01)
    assert result.events["taps_right"] == pytest.approx(STEADY.truth()[0] * 4, abs=0.03)


def test_forearm_scale_and_stability_do_not_depend_on_the_origin():
    simulation = tapping(STEADY, STEADY)
    pose = simulation.people[0]
    pose |= {f"{side}_elbow": pose[f"{side}_wrist"] + (0, 0.25, 0) for side in ("left", "right")}
    recording = simulation.recording(metric=True)
    for shift in (0, 7):
        found = analyze(replace(recording, points=recording.points + shift)).features
        assert found["forearm_amplitude_mean_left"] == pytest.approx(0.092 / 0.25, rel=0.02)
        assert found["wrist_stability_mean"] == pytest.approx(0.3 / 0.25)


def test_quality_warnings():
    def warnings(recording):
        return " ".join(analyze(recording).warnings)

    good = tapping(right=STEADY).recording()
    assert analyze(good).warnings == ["This recording is simulated: it shows no real person."]
    assert "too small" in warnings(replace(good, points=good.points / 8))
    assert "Too few taps" in warnings(good.trimmed(0, 2))
    assert "frame rate (15 a second) is too low" in warnings(tapping(right=Rhythm(5), fps=15).recording())


def test_options_for_side_mirror_and_trimming():
    recording = tapping(STEADY, replace(STEADY, count=10)).recording()
    assert analyze(recording, mirrored=True).features["tap_count_left"] == 10
    assert "Only the left" in analyze(recording, side="left").missing["tap_count_right"]
    assert analyze(recording, start=2.1, end=4.1).events["taps_left"] == pytest.approx(
        [2.3, 2.7, 3.1, 3.5, 3.9], abs=0.02
    )
    for options, cause in (
        ({"side": "up"}, "both or left or right"),
        ({"start": 50}, "runs from"),
        ({"speed": 0}, "0.01 to 100"),
        ({"colour": 1}, "no option"),
    ):
        with pytest.raises(nv.InputError, match=cause):
            analyze(recording, **options)


def test_corrected_events_go_through_the_same_code():
    recording = tapping(right=replace(STEADY, irregularity=0.1)).recording(noise=0.001)
    automatic = analyze(recording)
    same = analyze(recording, corrections={"removed": automatic.events, "added": automatic.events})
    assert same.features == pytest.approx(automatic.features, nan_ok=True)
    fewer = analyze(recording, corrections={"removed": {"taps_right": automatic.events["taps_right"][-3:]}})
    assert fewer.corrected and fewer.features["tap_count_right"] == 13


def test_a_dropped_cycle_is_not_measured_and_corrections_outlast_a_changed_setting():
    recording = tapping(right=replace(STEADY, halts=((5, 1.0),))).recording(noise=0.001)
    corrections = {
        "dropped": [["right", 3.0]],
        "removed": {"taps_right": [analyze(recording).events["taps_right"][-1]]},
    }
    result = analyze(recording, corrections=corrections, cutoff=6, start=0.3)
    assert (result.features["tap_count_right"], result.features["interruption_count_right"]) == (15, 0)
    assert result.features["interval_mean_right"] == pytest.approx(0.4, abs=0.01)
    with pytest.raises(nv.InputError, match="no events called 'tips'"):
        analyze(recording, corrections={"added": {"tips": [1]}})


def _with_amplitudes(amplitudes):
    """Taps at 2.5 a second, each closing from its own height."""
    time = np.arange(round(len(amplitudes) * 24 + 24)) / 60
    phase = np.clip(time * 2.5 - 0.25, 0, len(amplitudes) - 0.01)
    heights = np.append(amplitudes, amplitudes[-1])[np.round(phase).astype(int)]
    gap = 10 + 100 * heights * (1 + np.cos(2 * np.pi * phase)) / 2
    places = {"wrist": (300, 400), "index_finger_mcp": (300, 300), "thumb_tip": (380, 320)}
    points = {f"right_{name}": np.tile(place, (len(time), 1)).astype(float) for name, place in places.items()}
    points["right_index_finger_tip"] = points["right_thumb_tip"] - np.outer(gap, (0, 1))
    return nv.Recording.from_points(time, points)


@pytest.mark.parametrize("later", [0.8, 0.75, 0.6, 0.4])
def test_a_lasting_drop_after_the_first_tap_sets_in_at_the_second(later):
    found = analyze(_with_amplitudes([1] + [later] * 11)).features
    assert (found["tap_count_right"], found["decrement_onset_right"]) == (12, 2)


@pytest.mark.parametrize(
    "amplitudes", [[1] + [0.92] * 11, [1, 0.75, 0.75] + [1] * 9, [1] + [0.65, 0.8, 0.95] * 4 + [0.9]]
)
def test_a_large_first_tap_alone_is_no_decrement(amplitudes):
    assert "no lasting decrement" in analyze(_with_amplitudes(amplitudes)).missing["decrement_onset_right"]


def test_a_hand_that_was_hardly_seen_is_missing_and_one_seen_at_rest_counts_zero():
    recording = tapping(left=Rhythm(amplitude=0, count=16, rate=2.5), right=STEADY).recording()
    assert analyze(recording).features["tap_count_left"] == 0
    left = [name.startswith("left") for name in recording.names]
    recording.points[np.ix_(recording.time > 0.5, left)] = np.nan
    result = analyze(recording)
    assert "The left hand was seen for only 0.5 s of" in result.missing["tap_count_left"]
    assert result.features["tap_count_right"] == 16


@pytest.mark.parametrize(("rate", "fps"), [(4.1, 6), (5, 7), (5.5, 8)])
def test_quick_taps_at_a_few_frames_a_second_do_not_pass_for_slow_ones(rate, fps):
    result = nv.analyze(tapping(right=Rhythm(rate, count=30), fps=fps).recording(), "finger-tapping")
    assert result.quality == "unusable" and "tap_rate_right" in result.missing


@pytest.mark.parametrize("millimetres", [6, 8, 9])
def test_taps_that_are_lost_in_noise_are_doubted(millimetres):
    simulation = tapping(right=Rhythm(4.1, 1.1, 24, irregularity=0.04))
    for seed in range(8):
        result = nv.analyze(simulation.recording(noise=millimetres / 1000, seed=seed), "finger-tapping")
        assert (result.quality == "good") >= (millimetres < 8)
        assert result.quality != "good" or result.features["tap_count_right"] >= 23
