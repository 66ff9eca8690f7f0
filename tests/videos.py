"""Writes videos as cameras and converters do."""

import struct
from fractions import Fraction

import av
import cv2
import numpy as np

from neuroviz.io.video.reader import Video

_QUICK = {
    "libx264": {"preset": "ultrafast", "crf": "18"},
    "libx265": {"preset": "ultrafast", "crf": "20", "x265-params": "log-level=none"},
    "libvpx-vp9": {"deadline": "realtime", "cpu-used": "8"},
}


def write_video(path, frames, codec="libx264", *, pix_fmt="yuv420p", rotation=0, aspect=1, options=None, **container):
    """`frames` yields times and upright RGB pictures; they are stored so that a player shows them as given."""
    with av.open(str(path), "w", **container) as output:
        stream = output.add_stream(codec, rate=30, options=options or _QUICK.get(codec, {}))
        clock = Fraction(1, 30 if output.format.name == "avi" else 60_000)
        stream.codec_context.time_base = clock
        for index, (time, rgb) in enumerate(frames):
            stored = np.rot90(rgb, -rotation // 90)
            stored = cv2.resize(np.ascontiguousarray(stored), (round(stored.shape[1] / aspect), stored.shape[0]))
            if index == 0:
                stream.codec_context.height, stream.codec_context.width = stored.shape[:2]
                stream.codec_context.pix_fmt = pix_fmt
                stream.codec_context.sample_aspect_ratio = Fraction(aspect)
            picture = av.VideoFrame.from_ndarray(stored, format="rgb24")
            picture.pts, picture.time_base = round(time / clock), clock
            output.mux(stream.encode(picture))
        output.mux(stream.encode())
    if rotation:
        _mark_as_turned(path, rotation)
    return path


def _mark_as_turned(path, degrees):
    """Sets the matrix in an MP4's track header, as phones do; older versions of PyAV cannot."""
    cos, sin = (round(65536 * turn(np.radians(degrees))) for turn in (np.cos, np.sin))
    data = path.read_bytes()
    at = data.rindex(b"tkhd") + 44
    path.write_bytes(data[:at] + struct.pack(">5i", cos, -sin, 0, sin, cos) + data[at + 20 :])


def tag_as_filmed_at(source, path, rate):
    """Copies a video with the tag that Android's camera writes."""
    with av.open(str(source)) as original, av.open(str(path), "w", options={"movflags": "use_metadata_tags"}) as copy:
        copy.metadata["com.android.capture.fps"] = rate
        stream = copy.add_stream_from_template(original.streams.video[0])
        for packet in original.demux(video=0):
            if packet.size:
                packet.stream = stream
                copy.mux(packet)
    return path


def frames_of(path, start=None, end=None):
    return ((frame.time, frame.rgb()) for frame in Video(path).frames(start, end))


def marked_frames(times, size=(160, 96)):
    """Grey pictures with a red top-left corner, and a bar that moves with the frame number."""
    for index, time in enumerate(times):
        rgb = np.full((size[1], size[0], 3), 128, np.uint8)
        rgb[:32, :32] = (220, 30, 30)
        rgb[64:, 2 * (index % 70) : 2 * (index % 70) + 16] = 250
        yield time, rgb


def joined(path, *parts):
    """Puts files end to end, byte for byte, as `cat` does."""
    path.write_bytes(b"".join(part.read_bytes() for part in parts))
    return path


def remuxed(path, *parts):
    """Puts the parts' packets into one stream, as a recorder does whose camera changes its picture."""
    with av.open(str(path), "w") as output:
        for part in parts:
            with av.open(str(part)) as source:
                if not output.streams:
                    output.add_stream_from_template(source.streams.video[0])
                for packet in source.demux(video=0):
                    if packet.size:
                        packet.stream = output.streams[0]
                        output.mux(packet)
    return path


def box(kind, *content):
    return struct.pack(">I4s", 8 + sum(map(len, content)), kind) + b"".join(content)


def tag_as_iphone(path, intent):
    """Adds Apple's playback intent to a MOV whose index comes last, as an iPhone stores it: in 8 bytes."""
    name = b"com.apple.quicktime.full-frame-rate-playback-intent"
    meta = box(
        b"meta",
        box(b"hdlr", bytes(8), b"mdta", bytes(14)),
        box(b"keys", struct.pack(">II", 0, 1), box(b"mdta", name)),
        box(b"ilst", box(struct.pack(">I", 1), box(b"data", struct.pack(">IIq", 21, 0, intent)))),
    )
    data = path.read_bytes()
    at = data.rindex(b"moov") - 4
    path.write_bytes(data[:at] + box(b"moov", data[at + 8 :], meta))
    return path


def with_edits(path, edits):
    """Replaces the edit list of such a MOV. An edit is its seconds on screen, its start in the media, and its rate."""
    data = bytearray(path.read_bytes())
    (movie_ticks,), (ticks,) = (struct.unpack_from(">I", data, data.rindex(kind) + 16) for kind in (b"mvhd", b"mdhd"))
    rows = [struct.pack(">Iii", round(s * movie_ticks), round(at * ticks), round(r * 65536)) for s, at, r in edits]
    new = box(b"elst", struct.pack(">II", 0, len(rows)), *rows)
    start = data.rindex(b"elst") - 4
    (old_size,) = struct.unpack_from(">I", data, start)
    data[start : start + old_size] = new
    for kind in (b"moov", b"trak", b"edts"):
        at = data.rindex(kind) - 4
        struct.pack_into(">I", data, at, struct.unpack_from(">I", data, at)[0] + len(new) - old_size)
    path.write_bytes(data)
    return path
