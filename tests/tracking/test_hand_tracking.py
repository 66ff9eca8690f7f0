"""The real networks on rendered hands."""

import cv2
import numpy as np
import pytest
from videos import frames_of, write_video

import neuroviz as nv
from neuroviz.paths import DEMO_FOLDER
from neuroviz.simulate.demos import DEMOS

NORMAL = DEMO_FOLDER / "tapping_normal.mp4"


@pytest.mark.slow
def test_a_hand_keeps_its_side_after_leaving_the_picture(tmp_path):
    def frames():
        for time, rgb in frames_of(NORMAL, end=3.7):
            if 1.4 < time < 2.35:
                rgb[:, 320:] = rgb[:, -1:]
            yield time, rgb

    result = nv.analyze(write_video(tmp_path / "a.mp4", frames()), "finger-tapping")
    truth = DEMOS[NORMAL.name]().truth
    assert result.events["taps_right"] == pytest.approx([t for t in truth["taps_right"] if t < 3.65], abs=0.07)
    assert result.events["taps_left"] == pytest.approx(
        [t for t in truth["taps_left"] if t < 1.4 or 2.4 < t < 3.65], abs=0.07
    )
    assert any("left hand was out of view" in warning for warning in result.warnings)


@pytest.mark.slow
def test_small_hands_are_found_with_no_body_to_go_by(tmp_path):
    frames = (
        (time, cv2.copyMakeBorder(cv2.resize(rgb, (320, 240)), 100, 380, 700, 260, cv2.BORDER_REPLICATE))
        for time, rgb in frames_of(NORMAL, end=2.05)
    )
    found = nv.analyze(write_video(tmp_path / "a.mp4", frames), "finger-tapping").features
    assert (found["tap_count_left"], found["tap_count_right"]) == (5, 5)


def test_the_side_option_overrules_the_look_of_a_lone_hand(tracked):
    result = nv.analyze(
        tracked(DEMO_FOLDER / "tapping_parkinsonian.mp4", "finger-tapping"), "finger-tapping", side="left"
    )
    assert result.features["tap_count_left"] == 16
    assert any("looked like a right hand" in warning for warning in result.warnings)


def test_the_number_of_cores_changes_nothing():
    one, three = (nv.load(NORMAL, "finger-tapping", end=1.2, cores=cores)[0] for cores in (1, 3))
    np.testing.assert_array_equal(one.points, three.points)
