import struct
import wave

import numpy as np
import pytest
from videos import joined, marked_frames, remuxed, tag_as_iphone, with_edits, write_video

import neuroviz as nv
from neuroviz.io.video.reader import Video
from neuroviz.io.video.writer import VideoWriter

pytestmark = pytest.mark.smoke
TIMES = np.arange(60) / 30


def assert_reads_as_written(path, times=TIMES):
    video = Video(path)
    frames = list(video.frames())
    assert [frame.time for frame in frames] == pytest.approx(times, abs=0.002)
    assert video.warnings == []
    for index in (0, 17, len(frames) - 1):
        rgb = frames[index].rgb().astype(int)
        assert rgb.shape == (96, 160, 3)
        assert rgb[12, 12] == pytest.approx((220, 30, 30), abs=14)
        assert np.flatnonzero(rgb[80, :, 1] > 190).mean() == pytest.approx(2 * index + 7.5, abs=1.1)


@pytest.mark.parametrize(
    ("name", "codec", "how"),
    [
        ("a.mp4", "libx264", {}),
        ("a.mov", "libx265", {}),
        ("ten_bit.mp4", "libx265", {"pix_fmt": "yuv420p10le"}),
        ("a.webm", "libvpx-vp9", {}),
        ("a.avi", "mpeg4", {}),
        ("reordered.avi", "libx264", {"options": {"bf": "3"}}),
        ("full_range.avi", "mjpeg", {"pix_fmt": "yuvj422p"}),
        ("a.mkv", "libx264", {}),
        ("wide_pixels.mp4", "libx264", {"aspect": 2}),
        ("wide_and_turned.mp4", "libx264", {"aspect": 2, "rotation": 90}),
        ("wrong_extension.csv", "libx264", {"format": "matroska"}),
        ("no_duration.webm", "libvpx-vp9", {"container_options": {"live": "1"}}),
        *((f"turned_{angle}.mov", "libx264", {"rotation": angle}) for angle in (90, 180, 270)),
    ],
)
def test_containers_codecs_and_geometries(tmp_path, name, codec, how):
    assert_reads_as_written(write_video(tmp_path / name, marked_frames(TIMES), codec, **how))


def test_tags_that_are_not_utf_8_do_no_harm(tmp_path):
    path = write_video(tmp_path / "a.mkv", marked_frames(TIMES))
    path.write_bytes(path.read_bytes().replace(b"Lavf", b"M\xfcll"))
    assert_reads_as_written(path)


def test_a_variable_frame_rate_keeps_its_times_in_the_preview_too(tmp_path):
    times = np.cumsum([0, *np.random.default_rng(0).choice([1 / 60, 1 / 30, 1 / 15], 59)])
    source = write_video(tmp_path / "a.mp4", marked_frames(times))
    with VideoWriter(tmp_path / "preview.mp4") as writer:
        writer.write_previews(list(Video(source).frames()))
    assert_reads_as_written(source, times)
    assert_reads_as_written(tmp_path / "preview.mp4", times)


@pytest.mark.parametrize("milliseconds", [300.0, 9e6])
def test_a_wrong_duration_in_the_header_changes_nothing(tmp_path, milliseconds):
    path = write_video(tmp_path / "a.mkv", marked_frames(TIMES))
    data = path.read_bytes()
    at = data.index(b"\x44\x89\x88") + 3
    path.write_bytes(data[:at] + struct.pack(">d", milliseconds) + data[at + 8 :])
    assert Video(path).duration == pytest.approx(TIMES[-1], abs=0.01)
    assert len(list(Video(path).frames())) == 60


@pytest.mark.parametrize(
    ("name", "how"), [("a.mkv", {}), ("a.avi", {}), ("a.mp4", {"container_options": {"movflags": "+faststart"}})]
)
def test_a_cut_off_file_gives_what_can_be_read_with_a_warning(tmp_path, name, how):
    noise = np.random.default_rng(0).integers(0, 255, (60, 96, 160, 3), np.uint8)
    path = write_video(tmp_path / name, zip(TIMES, noise, strict=True), **how)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    video = Video(path)
    assert 20 < len(list(video.frames())) < 35
    assert "cut off" in video.warnings[0]


def _sound(path):
    with wave.open(str(path), "w") as file:
        file.setparams((1, 2, 8000, 0, "NONE", ""))
        file.writeframes(bytes(16_000))


def _huge(path):
    with path.open("wb") as file:
        file.truncate(2**31 + 1)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda path: None, "not found"),
        (lambda path: path.touch(), "is empty"),
        (lambda path: path.write_bytes(bytes(range(256)) * 20), "not a video"),
        (lambda path: path.write_text("#EXTM3U\n#EXTINF:1,\nother.ts\n"), "neither a video nor"),
        (_sound, "only sound"),
        (_huge, "limit of 2 GB"),
        (lambda path: write_video(path, marked_frames(np.arange(0, 1900, 20))), "30 minutes"),
        (lambda path: write_video(path, marked_frames([0, 0.1], (5120, 2880))), "4K"),
        (lambda path: write_video(path, marked_frames([0, 0.1]), aspect=16), "shape for its pixels"),
        (lambda path: write_video(path, marked_frames(TIMES[:8])), "No hand was found"),
    ],
)
def test_unusable_files_are_refused_with_the_cause(tmp_path, make, cause):
    make(tmp_path / "visit.mp4")
    with pytest.raises(nv.InputError, match=cause):
        nv.analyze(tmp_path / "visit.mp4", "finger-tapping")


SHORT = TIMES[:20]
B_FRAMES = {"preset": "ultrafast", "bf": "3", "crf": "18"}


def bars(frames):
    """The number that each of `marked_frames` shows."""
    return [round((np.flatnonzero(frame.rgb()[80, :, 1] > 190).mean() - 7.5) / 2) for frame in frames]


def codes(video):
    return [notice.code for notice in video.warnings]


@pytest.mark.parametrize(
    ("suffix", "begins", "gap"),
    [("ts", 0, 1), ("mkv", 0, 1), ("ts", 0.4, 1), ("ts", 5, 5 - SHORT[-1]), ("ts", 7200, 1), ("mkv", 7200, 1)],
)
def test_joined_files_keep_every_frame_on_one_clock(tmp_path, suffix, begins, gap):
    one = write_video(tmp_path / f"a.{suffix}", marked_frames(SHORT + 1), options=B_FRAMES)
    other = write_video(tmp_path / f"b.{suffix}", marked_frames(SHORT + 1 + begins), options=B_FRAMES)
    video = Video(joined(tmp_path / f"both.{suffix}", one, other))
    frames = list(video.frames())
    times = [*SHORT, *(SHORT + SHORT[-1] + gap)]
    assert [frame.time for frame in frames] == pytest.approx(times, abs=0.003)
    assert bars(frames) == 2 * list(range(20))
    assert (video.duration, video.frame_count) == (pytest.approx(times[-1], abs=0.003), 40)
    (notice,) = video.warnings
    assert notice.code == "clock-break" and "at 0.6 s" in notice
    assert (notice.start, notice.end) == pytest.approx(times[19:21], abs=0.003)
    for trim, expected in (({"end": 0.5}, []), ({"start": times[21]}, []), ({"end": times[25]}, ["clock-break"])):
        list(video.frames(**trim))
        assert codes(video) == expected


def test_reordered_frames_at_a_low_rate_are_no_join(tmp_path):
    options = B_FRAMES | {"bf": "8", "b_strategy": "0"}
    assert_reads_as_written(write_video(tmp_path / "a.mkv", marked_frames(SHORT * 10), options=options), SHORT * 10)


@pytest.mark.parametrize(
    ("size", "aspect", "scale", "left", "expected"),
    [
        ((320, 192), 1, 0.5, 0, []),
        ((160, 96), 2, 1, 0, []),
        ((96, 192), 1, 0.5, 56, ["picture-changes-shape"]),
        ((80, 96), 0.5, 1, 40, ["picture-changes-shape"]),  # stored at the same size as the first
    ],
)
@pytest.mark.slow
def test_a_picture_that_changes_is_fitted_and_never_stretched(tmp_path, size, aspect, scale, left, expected):
    one = write_video(tmp_path / "a.ts", marked_frames(SHORT + 1), options=B_FRAMES)
    other = write_video(tmp_path / "b.ts", marked_frames(TIMES[20:30] + 1, size), aspect=aspect, options=B_FRAMES)
    video = Video(remuxed(tmp_path / "both.ts", one, other))
    frames = list(video.frames())
    assert [frame.size for frame in frames] == 30 * [(160, 96)]
    for index, frame in enumerate(frames):
        rgb = frame.rgb().astype(int)
        rows, columns = np.nonzero(rgb[..., 0] - rgb[..., 1] > 95)
        edge, side = (0, 32) if index < 20 else (left, 32 * scale)
        assert (columns.min(), np.ptp(columns) + 1, np.ptp(rows) + 1) == pytest.approx((edge, side, side), abs=2)
    assert codes(video) == expected
    assert all(notice.start == pytest.approx(TIMES[20], abs=0.003) for notice in video.warnings)
    with VideoWriter(tmp_path / "preview.mp4") as writer:
        writer.write_previews(frames)
    assert Video(tmp_path / "preview.mp4").frame_count == 30


@pytest.mark.parametrize(
    ("intent", "times", "filmed"),
    [
        (1, SHORT, None),  # an ordinary video, whose tag FFmpeg reads as 0
        (0, SHORT / 4, None),  # the original, at 120 frames a second
        (0, SHORT, "unknown"),
        (0, np.append(SHORT / 4, 0.2 + SHORT[:10]), "unknown"),  # only the slow part is at 30
    ],
)
def test_apples_tag_marks_only_an_export_of_slow_motion(tmp_path, intent, times, filmed):
    path = tag_as_iphone(write_video(tmp_path / "a.mov", marked_frames(times)), intent)
    assert Video(path).capture_fps == filmed
    assert_reads_as_written(path, times)


def test_edits_that_slow_a_part_leave_the_true_times(tmp_path):
    path = write_video(tmp_path / "a.mov", marked_frames(TIMES / 4))
    video = Video(with_edits(path, [(0.1, 0, 1), (1.2, 0.1, 0.25), (0.1, 0.4, 1)]))
    frames = list(video.frames())
    assert [frame.time for frame in frames] == pytest.approx(TIMES / 4, abs=0.002)
    assert bars(frames) == list(range(60)) and codes(video) == ["playback-speed-ignored"]


def test_an_edit_that_only_trims_is_followed(tmp_path):
    video = Video(with_edits(write_video(tmp_path / "a.mov", marked_frames(SHORT)), [(0.2, 0.2, 1)]))
    assert bars(video.frames()) == list(range(6, 12)) and codes(video) == []
