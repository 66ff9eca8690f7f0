"""A video that shows each picture more than once says so."""

import numpy as np
import pytest
from videos import frames_of, marked_frames, write_video

import neuroviz as nv
from neuroviz.io.repeated_frames import RepeatWatch
from neuroviz.io.video import Video


def notices_of(tmp_path, shown, fps=30):
    """`shown` has the number of the picture in each frame."""
    pictures = [rgb for _, rgb in marked_frames(range(max(shown) + 1))]
    path = write_video(tmp_path / "clip.mp4", ((frame / fps, pictures[number]) for frame, number in enumerate(shown)))
    watch = RepeatWatch()
    assert len(list(watch.watching(Video(path).frames()))) == len(shown)
    return watch.notices()


@pytest.mark.parametrize(("times", "fps", "new"), [(2, 30, 15), (3, 30, 10), (2, 24, 12), (4, 60, 15)])
def test_repeated_frames_give_the_true_frame_rate(tmp_path, times, fps, new):
    (notice,) = notices_of(tmp_path, np.repeat(range(60), times), fps)
    assert notice.level == "doubtful" and f"has {fps} a second, but only about {new} are new" in notice


@pytest.mark.parametrize(
    ("shown", "fps"),
    [
        pytest.param(range(60), 30, id="even movement"),
        pytest.param([0] * 60, 30, id="no movement"),
        pytest.param([*range(20), *[20] * 40, *range(21, 40)], 30, id="a halt"),
        pytest.param([0, 0, 4, 8, 8, 4] * 20, 30, id="the turning points of a tremor"),
        pytest.param(np.repeat(range(60), 2), 60, id="enough new pictures"),
    ],
)
def test_other_stillness_is_no_repeat(tmp_path, shown, fps):
    assert notices_of(tmp_path, shown, fps) == []


@pytest.mark.slow
def test_the_result_of_a_doubled_video_is_doubtful(tmp_path):
    halved = list(frames_of(nv.demo("tapping_normal.mp4"), end=3))[::2]
    doubled = ((time + later, rgb) for time, rgb in halved for later in (0, 1 / 30))
    result = nv.analyze(write_video(tmp_path / "doubled.mp4", doubled), "finger-tapping")
    assert result.quality == "doubtful" and "repeated-frames" in [notice.code for notice in result.warnings]
