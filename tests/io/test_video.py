import struct
import wave

import numpy as np
import pytest
from videos import marked_frames, write_video

import neuroviz as nv
from neuroviz.io.video import Video
from neuroviz.io.video_writer import VideoWriter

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
        (lambda path: write_video(path, marked_frames(TIMES[:8])), "No hand was found"),
    ],
)
def test_unusable_files_are_refused_with_the_cause(tmp_path, make, cause):
    make(tmp_path / "visit.mp4")
    with pytest.raises(nv.InputError, match=cause):
        nv.analyze(tmp_path / "visit.mp4", "finger-tapping")
