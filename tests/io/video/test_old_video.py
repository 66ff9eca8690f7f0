"""GIF, MXF and DV, and interlaced pictures."""

from fractions import Fraction

import av
import numpy as np
import pytest

from neuroviz.io.video.reader import Video

pytestmark = pytest.mark.smoke
SPEED = 600  # pixels a second, so that a bar moves 12 between two fields


def write(path, codec, pix_fmt, size, pictures, rate=25, options=None):
    with av.open(str(path), "w") as output:
        stream = output.add_stream(codec, rate=rate, options=options or {})
        stream.width, stream.height, stream.pix_fmt = *size, pix_fmt
        for number, grey in enumerate(pictures):
            picture = av.VideoFrame.from_ndarray(np.dstack([grey] * 3), format="rgb24")
            picture.pts, picture.time_base = number, 1 / Fraction(rate)
            output.mux(stream.encode(picture))
        output.mux(stream.encode())
    return path


def woven(size, first_line):
    """A bar moves to the right. Every second line shows it a fiftieth of a second later."""
    for number in range(6):
        grey = np.zeros(size[::-1], np.uint8)
        for field, line in enumerate((first_line, 1 - first_line)):
            left = 20 + round(SPEED * (number / 25 + field / 50))
            grey[line::2, left : left + 20] = 255
        yield grey


@pytest.mark.parametrize(
    ("name", "codec", "pix_fmt", "size", "options", "first_line"),
    [
        ("a.dv", "dvvideo", "yuv420p", (720, 576), None, 1),
        ("a.mxf", "mpeg2video", "yuv422p", (320, 96), {"flags": "+ildct+ilme", "b": "4M"}, 1),
        ("a.mts", "libx264", "yuv420p", (320, 96), {"x264-params": "interlaced=1", "flags": "+ildct"}, 1),
    ],
)
def test_interlacing_is_undone_and_the_times_stay(tmp_path, name, codec, pix_fmt, size, options, first_line):
    video = Video(write(tmp_path / name, codec, pix_fmt, size, woven(size, first_line), options=options))
    frames = list(video.frames())
    assert [frame.time for frame in frames] == pytest.approx(np.arange(6) / 25) and video.warnings == []
    for frame in frames[1:]:
        for line in frame.rgb(size)[40:44, :, 1]:
            assert np.flatnonzero(line > 128).mean() == pytest.approx(29.5 + SPEED * frame.time, abs=1)


@pytest.mark.parametrize(("rate", "noticed"), [(30, []), (25, []), (Fraction(100, 3), ["gif-rate-rounded"])])
def test_a_gifs_times_are_even(tmp_path, rate, noticed):
    pictures = (np.full((33, 47), 8 * number, np.uint8) for number in range(31))
    video = Video(write(tmp_path / "a.gif", "gif", "gray", (47, 33), pictures, rate))
    frames = list(video.frames())
    assert [frame.time for frame in frames] == pytest.approx(np.arange(31) / float(rate), abs=0.001)
    assert frames[20].rgb()[5, 5] == pytest.approx([160] * 3, abs=3)
    assert [notice.code for notice in video.warnings] == noticed
