"""Which frames the network looks at, and what is carried between them. A scripted network sees the true points."""

import av
import numpy as np
import pytest

import neuroviz as nv
from neuroviz.io.frame import Frame
from neuroviz.tracking.crop import Crop, Sighting
from neuroviz.tracking.follow import Follower, blocks
from validation.shortcuts import disagreements

SIDE = 200  # pixels, of the picture and of the crop
SECONDS = 2


class Dot:
    """A subject of two keypoints, of which the second moves along x by `path(time)` pixels."""

    most = 1
    rests_by_keypoints = True

    def __init__(self, path, may_rest=True):
        self.path = path
        self.may_rest = lambda sighting: may_rest
        self.looks = set()

    def look(self, frame, crop, quickly=False):
        self.looks.add(frame.time)
        points = np.array([[40, 100], [100 + self.path(frame.time), 100]], float)
        return Sighting(points, np.zeros(2), np.zeros((2, 3)), np.ones(2), 1.0, crop, np.zeros(1))

    def search(self, frame, known, number):
        yield Crop(SIDE / 2, SIDE / 2, SIDE)

    def same(self, one, other):
        return True

    def continues(self, before, after):
        return True

    def frame(self, time):
        x = np.arange(SIDE) - 100 - self.path(time)
        bar = np.tile(40 + 180 * np.exp(-((x / 6) ** 2)), (SIDE, 1)).astype(np.uint8)
        return Frame(av.VideoFrame.from_ndarray(bar, format="gray"), time, np.diag([SIDE, SIDE, 1]), (SIDE, SIDE))


def followed(path, fps=60, skip_still=True, may_rest=True):
    """The largest error in pixels, and the looks a second."""
    dot = Dot(path, may_rest)
    times = np.arange(SECONDS * fps + 1) / fps
    follower = Follower(dot, skip_still)
    for block in blocks(map(dot.frame, times)):
        follower.advance(block)
        for job in follower.fill_jobs(block):
            job()
    (track,) = follower.tracks
    found = np.array([track[number].points[1, 0] - 100 for number in range(len(times))])
    return np.abs(found - path(times)).max(), (len(dot.looks) - 1) / SECONDS


def wave(rate, reach):
    return lambda time: reach * np.sin(2 * np.pi * rate * time + 1)


@pytest.mark.parametrize(("fps", "looks"), [(24, 24), (30, 30), (50, 30), (60, 30), (120, 45)])
def test_smooth_tapping_needs_few_looks_at_any_frame_rate(fps, looks):
    error, used = followed(wave(3, 30), fps)
    assert error < 0.3 and used == looks


def test_sharp_closures_are_filled_in():
    error, used = followed(lambda time: 80 * np.abs(np.sin(np.pi * 2.3 * time)) - 40)
    assert error < 0.015 * SIDE and 30 < used < 45


@pytest.mark.parametrize("rate", [4.6, 5, 5.4])
def test_small_quick_taps_and_tremor_get_every_frame(rate):
    assert followed(wave(rate, 5)) == (pytest.approx(0), 60)


def test_a_resting_part_is_looked_at_ten_times_a_second_though_it_drifts():
    assert followed(lambda time: 12 * time) == (pytest.approx(0), 10)


def test_a_twitch_between_two_anchors_shows_in_the_pixels_and_is_measured():
    error, used = followed(lambda time: 20 * np.exp(-(((time - 1.045) / 0.018) ** 2)))
    assert error < 0.1 and used < 15


def test_a_body_that_stays_on_its_feet_gets_every_frame_however_slightly_it_trembles():
    assert followed(wave(7, 0.5), may_rest=False) == (pytest.approx(0), 60)


def test_without_skipping_every_frame_is_looked_at():
    assert followed(wave(1, 30), skip_still=False) == (pytest.approx(0), 60)


def test_a_real_clip_gives_what_every_frame_gives(reference):
    """The start of one clip; `python -m validation quick-tracking` does them all."""
    clip = reference / "videos/tapping_seated.mp4"
    quick, every = (nv.analyze(clip, "finger-tapping", end=2.5, every_frame=each) for each in (False, True))
    assert every.features["tap_count_left"] == 8  # as data/README.md lists them
    assert not any(disagreements(quick, every).values())
    assert nv.analyze(every.recording, "finger-tapping").options.every_frame
    late = nv.analyze(quick.recording, "finger-tapping", every_frame=True)
    assert not late.options.every_frame and "option-not-applied" in [notice.code for notice in late.warnings]
