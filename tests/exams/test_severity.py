"""A worse patient never reads as a milder one."""

from dataclasses import replace

import numpy as np
import pytest

import neuroviz as nv
from neuroviz import simulate
from neuroviz.signals.geometry import unit
from neuroviz.simulate.hand import PALM_M
from validation import severity


@pytest.mark.slow
@pytest.mark.parametrize("sign", severity.SIGNS)
@pytest.mark.parametrize("exam", severity.MOVEMENTS)
def test_each_sign_worsens_its_measure_in_keypoints(exam, sign):
    values = severity.climbed(exam, sign, as_video=False)
    assert severity.verdict(values, severity.SIGNS[sign].worse) != "IMPROVES" and len(set(values[:3])) == 3, values


@pytest.mark.slow
def test_smaller_taps_read_smaller_in_video():
    assert severity.verdict(severity.climbed("finger-tapping", "small amplitude", as_video=True), -1) == "worsens"


@pytest.mark.slow
@pytest.mark.parametrize("as_video", [False, True])
def test_a_larger_tremor_reads_larger(as_video):
    assert severity.tremors(as_video) == pytest.approx(severity.TREMOR_SIZES, rel=0.2, abs=0.02)  # the network's wobble


@pytest.mark.parametrize("sign", severity.GAIT_SIGNS)
def test_each_sign_of_gait_worsens_its_measure_in_keypoints(sign):
    """The two worst walks in one view; `python -m validation severity-gait` does all."""
    assert severity.gait_verdict(sign, "away" if sign == "wide base" else "side", first=-2) == "worsens"


def test_a_step_to_gait_does_not_read_as_even_from_the_front():
    walk = simulate.walking(simulate.Gait(step_length=0.3, uneven=1), "toward")
    result = nv.analyze(walk.recording(), "gait", height=1.75, camera_distance=6)
    assert "step_length_mean" not in result.missing and "step_length_asymmetry" in result.missing


def test_halts_in_most_intervals_are_all_counted():
    halts = tuple((after, 1.0) for after in range(2, 9))
    found = nv.analyze(simulate.tapping(right=simulate.Rhythm(count=11, halts=halts)).recording(), "finger-tapping")
    assert found.features["interruption_count_right"] == 7


def test_a_very_long_freeze_is_not_taken_for_a_rest_in_silence():
    rhythm = simulate.Rhythm(count=16, halts=((8, 12.0),))
    result = nv.analyze(simulate.tapping(right=rhythm).recording(), "finger-tapping")
    assert result.features["interval_max_right"] == pytest.approx(12.33, abs=0.1)
    assert result.warnings[-1].code == "long-pause"


def codes(result):
    return {notice.code for notice in result.warnings if notice.level != "note"}


@pytest.mark.parametrize(("rate", "amplitude", "tremor"), [(0.6, 0.6, 0.3), (1, 1, 0.15), (1.8, 1, 0.15)])
def test_a_tremor_of_the_finger_does_not_make_slow_taps_read_fast(rate, amplitude, tremor):
    simulation = simulate.tapping(right=simulate.Rhythm(rate, amplitude, count=12, start=2))
    pose = simulation.people[0]
    apart = unit(pose["right_index_finger_tip"] - pose["right_thumb_tip"])
    pose["right_index_finger_tip"] += apart * PALM_M * tremor * np.sin(5 * np.pi * simulation.time)[:, None] ** 2
    result = nv.analyze(simulation.recording(noise=0.0003), "finger-tapping")
    assert result.features["tap_count_right"] == 12 and codes(result) == {"tremor-in-movement"}
    assert result.features["tap_rate_right"] == pytest.approx(rate, rel=0.03)


def test_taps_that_go_on_too_small_to_count_are_no_normal_end():
    full, tiny = (simulate.tapping(right=simulate.Rhythm(amplitude=size)).recording() for size in (1, 0.06))
    points = np.where((full.time < 11 / 3)[:, None, None], full.points, tiny.points)
    assert codes(nv.analyze(replace(full, points=points), "finger-tapping")) == {"fades-out"}


@pytest.mark.parametrize(("count", "expected"), [(6, {"stops-early"}), (10, set())])
def test_a_freeze_that_lasts_to_the_end_is_doubted_unless_the_exam_was_done(count, expected):
    recording = simulate.tapping(right=simulate.Rhythm(count=count), seconds=9).recording(noise=0.0005)
    assert codes(nv.analyze(recording, "finger-tapping")) == expected


def test_a_moment_out_of_view_does_not_erase_a_halt():
    recording = simulate.tapping(right=simulate.Rhythm(count=12, halts=((5, 2.0),))).recording()
    recording.points[(recording.time > 2.8) & (recording.time < 3.1)] = np.nan
    assert nv.analyze(recording, "finger-tapping").features["interruption_count_right"] == 1
