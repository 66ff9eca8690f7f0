"""A phone's tag says how much too slowly its file plays."""

from dataclasses import replace

import pytest
from videos import marked_frames, tag_as_filmed_at, write_video

import neuroviz as nv
from neuroviz.io.video import Video
from neuroviz.simulate import Rhythm, tapping

E = "finger-tapping"


def codes(result):
    return {notice.code for notice in result.warnings}


@pytest.mark.parametrize(
    ("filmed", "played", "options", "rate"),
    [
        (120, 30, {}, 4),
        (240, 60, {}, 4),
        (120, 24, {}, 5),
        (120, 120, {}, 1),  # it plays as it was filmed
        (30, 15, {}, 1),  # the camera dropped frames
        (120, 30, {"use_speed_tag": False}, 1),
        (120, 30, {"speed": 2}, 2),
    ],
)
def test_the_tag_gives_the_speed_unless_the_user_does(filmed, played, options, rate):
    recording = tapping(right=Rhythm(rate=1, count=10), fps=played).recording()
    recording = replace(recording, notes={"capture_fps": filmed})
    result = nv.analyze(recording, E, **options)
    assert result.features["tap_rate_right"] == pytest.approx(rate, rel=0.02)
    assert ("slow-motion-tag" in codes(result)) == (rate > 1 and not options)
    assert result.events["taps_right"][-1] > 9  # on the file's own clock
    assert nv.analyze(recording, E, **result.options).features["tap_rate_right"] == result.features["tap_rate_right"]


@pytest.mark.parametrize(
    ("tag", "read"), [("240.000000", 240), ("fast", None), ("nan", None), ("-1", None), ("1e9", None)]
)
def test_only_a_sensible_tag_is_read(tmp_path, tag, read):
    plain = write_video(tmp_path / "plain.mp4", marked_frames([0, 0.1, 0.2]))
    assert Video(tag_as_filmed_at(plain, tmp_path / "tagged.mp4", tag)).capture_fps == read


@pytest.mark.slow
def test_a_tagged_video_is_measured_at_its_true_speed_and_again_from_the_workspace(tmp_path):
    tapping(right=Rhythm(rate=1, count=4)).render(tmp_path / "plain.mp4")
    workspace = nv.Workspace(tmp_path / "w")
    number = workspace.add(tag_as_filmed_at(tmp_path / "plain.mp4", tmp_path / "slow.mp4", "120.000000"), E, "P1")
    for result in (workspace.result(number), workspace.reanalyze(number)):
        assert result.features["tap_rate_right"] == pytest.approx(4, rel=0.05)
        assert result.decisions["slow_motion"] == pytest.approx(4) and "slow-motion-tag" in codes(result)
