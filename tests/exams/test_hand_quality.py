"""A hand that is badly seen gives the right result, or says why not."""

from dataclasses import replace

import numpy as np
import pytest
from videos import frames_of

import neuroviz as nv
from neuroviz import simulate
from neuroviz.io.video.reader import Video
from neuroviz.simulate import Rhythm
from validation import spoilers, spoiling


def doubts(result):
    return {notice.code for notice in result.warnings if notice.level != "note"}


@pytest.mark.parametrize(("spoiled", "code"), [(0.35, "hand-tracked-poorly"), (0.9, "hand-not-trackable")])
def test_a_palm_that_keeps_changing_its_shape_is_badly_tracked(spoiled, code):
    recording = simulate.tapping().recording()
    random = np.random.default_rng(0)
    frames = random.random(len(recording.time)) < spoiled
    for name in ("right_wrist", "right_pinky_mcp"):
        recording.points[frames, recording.names.index(name)] += random.normal(0, 40, (frames.sum(), 3))
    assert code in doubts(nv.analyze(recording, "finger-tapping"))


def test_small_taps_too_fast_for_the_filter_are_not_dropped_in_silence():
    slow = simulate.tapping(right=Rhythm(2, 0.8, 10), fps=60).recording()
    fast = simulate.tapping(right=Rhythm(8, 0.3, 40), fps=60, seconds=slow.duration).recording()
    in_between = (slow.time > 1.8) & (slow.time < 3.7)
    recording = replace(slow, points=np.where(in_between[:, None, None], fast.points, slow.points))
    assert "count-uncertain" in doubts(nv.analyze(recording, "finger-tapping", cutoff=4))
    assert nv.analyze(recording, "finger-tapping").features["tap_count_right"] >= 20


def test_one_stray_movement_is_no_exam():
    result = nv.analyze(simulate.tapping(right=Rhythm(count=1)).recording(), "finger-tapping")
    assert doubts(result) == {"no-rhythm"}


def test_a_resting_hand_is_said_not_to_have_moved():
    result = nv.analyze(simulate.tapping(Rhythm(start=99), Rhythm(), seconds=8).recording(), "finger-tapping")
    assert result.quality == "good" and "The left hand did not move" in result.warnings[-1]


def test_a_hand_that_the_network_draws_larger_as_it_opens_keeps_its_amplitude():
    rhythm = Rhythm(amplitude=1.0)
    recording = simulate.tapping(right=rhythm).recording()
    wrist = recording.point("right_wrist", depth=True)[:, None]
    growth = 1 + 0.2 * rhythm.opening(recording.time)[:, None, None]
    result = nv.analyze(replace(recording, points=wrist + growth * (recording.points - wrist)), "finger-tapping")
    assert result.features["amplitude_mean_right"] == pytest.approx(1.0, rel=0.03)


def test_a_false_depth_between_touching_fingertips_does_not_shrink_the_taps():
    recording = simulate.tapping(right=Rhythm(amplitude=0.5)).recording()
    recording.points[:, recording.names.index("right_thumb_tip"), 2] += 60  # half a palm
    assert nv.analyze(recording, "finger-tapping").features["amplitude_mean_right"] == pytest.approx(0.5, rel=0.2)


@pytest.mark.parametrize(("quality", "codes"), [(spoilers.POOR_QUALITY, ["heavily-compressed"]), (30, [])])
def test_heavy_compression_is_noticed(tmp_path, quality, codes):
    path = spoilers.write(frames_of(nv.demo("tapping_normal.mp4"), end=0.3), tmp_path / "a.mp4", quality)
    assert [notice.code for notice in Video(path).compression()] == codes


@pytest.mark.slow
def test_a_dark_clip_is_brightened_keeps_its_side_and_says_that_it_is_dark(tmp_path):
    dark = spoilers.dark(list(frames_of(nv.demo("tapping_parkinsonian.mp4"), end=3)))
    result = nv.analyze(spoilers.write(dark, tmp_path / "a.mp4"), "finger-tapping")
    assert result.features["tap_count_right"] == 6 and "hand-too-dark" in doubts(result)
    mirrored = nv.analyze(result.recording, "finger-tapping", mirrored=True)
    assert [notice.side for notice in mirrored.warnings if notice.code == "hand-too-dark"] == ["left"]


def test_no_spoiled_version_of_a_real_clip_is_wrong_without_its_cause(reference):
    """The shortest clip; `python -m validation spoiling` does all six."""
    found = spoiling.outcomes(reference / "videos/tapping_webcam.mov")
    assert found.pop("clean") == "good"
    assert set(found.values()) <= {"right", "right, but marked", "marked with the cause"}, found
    assert [found[how] for how in ("small", "shaky")] == ["right", "right"]


@pytest.mark.parametrize("name", spoiling.CLIPS)
def test_the_clean_clips_are_good(reference, tracked, name):
    exam = spoiling.CLIPS[name]
    assert nv.analyze(tracked(reference / "videos" / name, exam), exam).quality == "good"
