"""Which frames the network runs on, and which are interpolated. A scripted network sees the true points."""

import av
import numpy as np
import pytest

import neuroviz as nv
from neuroviz.core.skeleton import BODY
from neuroviz.io.video.frame import Frame
from neuroviz.tracking._bodies import Bodies
from neuroviz.tracking._follow import Follower, blocks
from neuroviz.tracking._hands import Hands
from neuroviz.tracking.crop import Crop, Sighting
from validation.shortcuts import disagreements

SIDE = 200  # pixels, of the picture and of the crop
SECONDS = 2


class Dot:
    """A subject of two keypoints, of which the second moves along x by `path(time)` pixels."""

    most = 1
    rests_by_keypoints = True

    def __init__(self, path, may_interpolate=True):
        self.path = path
        self.may_interpolate = lambda sighting: may_interpolate
        self.inferences = set()

    def look(self, frame, crop, quickly=False):
        self.inferences.add(frame.time)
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


def followed(path, fps=60, skip_still=True, may_interpolate=True, after=0):
    """The largest error in pixels, and the inferences a second in the SECONDS that come `after` so many."""
    dot = Dot(path, may_interpolate)
    times = np.arange((after + SECONDS) * fps + 1) / fps
    follower = Follower(dot, skip_still)
    for block in blocks(map(dot.frame, times)):
        follower.advance(block)
        for job in follower.fill_jobs(block):
            job()
    (track,) = follower.tracks
    found = np.array([track[number].points[1, 0] - 100 for number in range(len(times))])
    return np.abs(found - path(times)).max(), sum(time > after for time in dot.inferences) / SECONDS


def wave(rate, reach):
    return lambda time: reach * np.sin(2 * np.pi * rate * time + 1)


@pytest.mark.parametrize(("fps", "inferences"), [(24, 24), (30, 30), (50, 42), (60, 40), (120, 60)])
def test_smooth_tapping_needs_few_inferences_at_any_frame_rate(fps, inferences):
    """Thirty a second, and the frames around each turning point."""
    error, used = followed(wave(3, 30), fps)
    assert error < 0.3 and used <= inferences


def test_sharp_closures_are_filled_in():
    error, used = followed(lambda time: 80 * np.abs(np.sin(np.pi * 2.3 * time)) - 40)
    assert error < 0.015 * SIDE and 30 < used < 45


@pytest.mark.parametrize("rate", [4.6, 5, 5.4])
def test_small_quick_taps_and_tremor_get_every_frame(rate):
    assert followed(wave(rate, 5)) == (pytest.approx(0), 60)


def test_small_taps_too_quick_for_the_anchors_get_nearly_every_frame():
    error, used = followed(wave(7.5, 5))
    assert error < 0.5 and used >= 45


def test_a_resting_part_is_inferred_ten_times_a_second_though_it_drifts():
    assert followed(lambda time: 12 * time, after=3) == (pytest.approx(0), 10)


def test_a_twitch_between_two_anchors_shows_in_the_pixels_and_is_measured():
    error, used = followed(lambda time: 20 * np.exp(-(((time - 4.045) / 0.018) ** 2)), after=3)
    assert error < 0.1 and used < 15


def test_a_subject_that_may_not_be_skipped_gets_every_frame_however_slightly_it_trembles():
    assert followed(wave(7, 0.5), may_interpolate=False) == (pytest.approx(0), 60)


def test_a_halt_is_not_taken_for_rest():
    _, used = followed(lambda time: 30 * np.sin(2 * np.pi * 2 * np.minimum(time, 3)), after=3)
    assert used == 30


@pytest.mark.parametrize(
    ("score", "light", "blur", "size", "expected"),
    [
        (0.99, 0.7, 2, 280, True),
        (0.7, 0.7, 2, 280, False),
        (0.99, 0.1, 2, 280, False),
        (0.99, 0.7, 8, 280, False),
        (0.99, 0.7, 0.5, 40, False),
    ],
    ids=["clear", "unsure", "dark", "blurred", "small"],
)
def test_a_hand_in_a_poor_picture_gets_every_frame(score, light, blur, size, expected):
    sighting = Sighting(*[None] * 4, score, Crop(0, 0, size), None, (light, blur))
    assert Hands(list).may_interpolate(sighting) == expected


@pytest.mark.parametrize(("bend", "expected"), [(0, False), (40, False), (90, True)])
def test_a_body_on_its_feet_gets_every_frame(bend, expected):
    world = np.zeros((len(BODY), 3))
    for side in ("left", "right"):
        world[BODY.index(f"{side}_hip")] = (-np.sin(np.radians(bend)), -np.cos(np.radians(bend)), 0)
        world[BODY.index(f"{side}_ankle")] = (0, 1, 0)
    sighting = Sighting(None, None, world, np.ones(len(BODY)), 1.0, Crop(0, 0, 500), None)
    assert Bodies(thorough=True).may_interpolate(sighting) == expected


def test_without_skipping_every_frame_is_inferred():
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
