"""A frame that shows nothing new is no observation, and a frozen picture is no halt."""

import numpy as np
import pytest
from videos import frames_of, marked_frames, write_video

import neuroviz as nv
from neuroviz import simulate
from neuroviz.io.video.frame_times import RepeatDetector
from neuroviz.io.video.reader import Video


def new_pictures(tmp_path, shown, fps=30, noise=None):
    """`shown` has the number of the picture in each frame, and `noise` that of the camera's noise on it."""
    pictures = [rgb for _, rgb in marked_frames(range(max(shown) + 1))]
    frames = [pictures[number] for number in shown]
    if noise is not None:
        grain = np.random.default_rng(0).integers(0, 5, (max(noise) + 1, *frames[0].shape[:2], 1), np.uint8)
        frames = [rgb + grain[number] for rgb, number in zip(frames, noise, strict=True)]
    timed = ((number / fps, rgb) for number, rgb in enumerate(frames))
    path = write_video(tmp_path / "clip.mp4", timed, options={"preset": "ultrafast", "crf": "5"})
    watch = RepeatDetector()
    assert len(list(watch.watching(Video(path).frames()))) == len(shown)
    return watch.new_pictures()


@pytest.mark.parametrize(
    ("times", "fps", "new", "level"),
    [
        (2, 30, 15, "doubtful"),
        (3, 30, 10, "doubtful"),
        (2, 24, 12, "doubtful"),
        (4, 60, 15, "doubtful"),
        (2, 60, 30, "note"),
    ],
)
def test_repeated_frames_are_left_out_and_give_the_true_frame_rate(tmp_path, times, fps, new, level):
    found = new_pictures(tmp_path, np.repeat(range(60), times), fps)
    (notice,) = found.notices
    assert notice.level == level and f"has {fps} a second, but only about {new} are new" in notice
    assert found.times == pytest.approx(np.arange(60) / new, abs=0.001)


def test_a_converted_frame_rate_gets_its_even_times_back(tmp_path):
    shown = np.arange(90) * 20 // 30
    found = new_pictures(tmp_path, shown, noise=shown)
    assert np.diff(found.times)[4:-4] == pytest.approx(1 / 20, rel=0.1)


@pytest.mark.parametrize(
    "shown",
    [
        pytest.param(range(60), id="even movement"),
        pytest.param([0] * 60, id="no movement"),
        pytest.param([0, 4, 8, 12, 15, 17, *[18] * 30, 19, 21, 24, 28, 32], id="a halt"),
        pytest.param([0, 0, 4, 8, 8, 4] * 20, id="the turning points of a tremor"),
        pytest.param([*[0] * 30, *range(4, 40, 4), *[40] * 30], id="stillness before and after"),
    ],
)
@pytest.mark.parametrize("is_filmed", [False, True])
def test_other_stillness_stays(tmp_path, shown, is_filmed):
    found = new_pictures(tmp_path, shown, noise=range(len(shown)) if is_filmed else None)
    assert found.notices == [] and found.is_new.all()


def test_a_picture_that_stops_at_full_speed_is_frozen(tmp_path):
    (notice,) = new_pictures(tmp_path, [*range(20), *[19] * 20, *range(40, 60)]).notices
    assert (notice.code, notice.start, notice.end) == ("frozen-frames", pytest.approx(19 / 30), pytest.approx(40 / 30))


def test_frames_that_were_never_recorded_are_a_frozen_picture_too(tmp_path):
    watch = RepeatDetector()
    times = np.delete(np.arange(60) / 30, slice(20, 35))
    list(watch.watching(Video(write_video(tmp_path / "a.mp4", marked_frames(times))).frames()))
    assert ["frozen for 0.5 s" in notice for notice in watch.new_pictures().notices] == [True]


def test_a_picture_whose_noise_stops_is_frozen_however_gently_it_does(tmp_path):
    shown = [0, 4, 8, 12, 15, 17, *[18] * 30, 19, 21, 24, 28, 32]
    assert [notice.code for notice in new_pictures(tmp_path, shown, noise=shown).notices] == ["frozen-frames"]


@pytest.mark.slow
def test_a_stall_is_a_gap_and_a_halt_is_a_halt(tmp_path):
    frames = list(frames_of(nv.demo("tapping_parkinsonian.mp4"), end=6))
    stalled = [(time, frames[42][1] if 42 < number < 66 else rgb) for number, (time, rgb) in enumerate(frames)]
    people = nv.load(write_video(tmp_path / "stalled.mp4", stalled), "finger-tapping")
    result = nv.analyze(people, "finger-tapping")
    assert [notice.code for notice in result.warnings if notice.level != "note"] == ["frozen-frames"]
    assert result.left_out[["start", "end"]].to_numpy() == pytest.approx(np.array([[1.4, 2.2]]), abs=0.04)
    assert result.cycles.query("interruption")["start"].tolist() == pytest.approx([2.9], abs=0.2)
    assert nv.analyze(people, "finger-tapping", start=2.4).quality == "good"


@pytest.mark.slow
def test_a_fast_tremor_in_a_doubled_video_gets_no_false_frequency(tmp_path):
    simulate.hand_tremor(9, seconds=3, fps=15).render(tmp_path / "filmed.mp4")
    doubled = ((time + later, rgb) for time, rgb in frames_of(tmp_path / "filmed.mp4") for later in (0, 1 / 30))
    result = nv.analyze(write_video(tmp_path / "doubled.mp4", doubled), "hand-tremor")
    assert result.quality == "doubtful" and "repeated-frames" in [notice.code for notice in result.warnings]
    assert "6.0 Hz and 9.0 Hz look the same" in result.missing["tremor_frequency_right"]
