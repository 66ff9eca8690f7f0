"""Streams a video's frames, upright and with their true times."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import av
import numpy as np

from neuroviz.core.errors import InputError
from neuroviz.core.notices import Notice, NoticeKind
from neuroviz.io.files import PathLike, checked_file, refuse_unsupported
from neuroviz.io.video._decoding import PLAYBACK_INTENT, Canvas, compression_notices, deinterlace, read_playback
from neuroviz.io.video.frame import Frame
from neuroviz.io.video.frame_times import StreamClock, packet_ticks

MAX_MINUTES = 30
MAX_MEGABYTES = 2048
MAX_PIXELS = 4096 * 2304
SIMULATED_TAG = "neuroviz simulation"
# Playlists and the like would make FFmpeg open other files or addresses.
_ALLOWED_CONTAINERS = "mov,matroska,avi,mpeg,mpegts,asf,flv,ogg,gif,mxf,dv,wav,mp3,aac,flac"
_MAX_CAPTURE_FPS = 2000  # phones film at up to 1920 frames a second
_MAX_PIXEL_ASPECT = 10  # width over height, or the reverse; H.264 lists none over 3, so more is a damaged header
_UNKNOWN_FPS = "unknown"  # as `capture_fps`, where a tag says slow motion and gives no rate
_MAX_EXPORT_FPS = 75  # an iPhone exports slow motion at 30 or 60 frames a second, and films it at 120 or 240
_MIN_EXPORT_SHARE = 0.25  # of the file's length; an original that drops frames spends less at an export's rate
_GIF_TICK_S = 0.01  # the unit of a GIF's frame durations
_FALSE_CORRUPT_PACKETS = 3  # before a join; MPEG-TS flags one as corrupt where its counters restart, and FFmpeg lags
# Cameras write tags that are not UTF-8. PyAV accepts those by itself from version 19, which refuses this argument.
_ANY_METADATA: dict[str, Any] = {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}

_DAMAGED = NoticeKind(
    "damaged-file",
    "doubtful",
    "The file is cut off or damaged, or its header is wrong: only what could be read ({seconds:.1f} s) was measured.",
    "If the exam was longer, copy the video from the camera again.",
)
_RATE_EDITS = NoticeKind(
    "playback-speed-ignored",
    "note",
    "The file asks players to change its speed, as for slow motion. That and any trimming were ignored: all its frames "
    "were measured at the times stored with them, so times here differ from a player's.",
)
_GIF_RATE = NoticeKind(
    "gif-rate-rounded",
    "doubtful",
    "A GIF counts time in hundredths of a second. This one plays at {fps:.1f} frames a second, which no camera films "
    "at, so its times and speeds may be out by up to {percent:.0f}%.",
    "Use the video that it was made from.",
)


class Video:
    """A checked video file. Its clock starts at the first frame, as a player's does.

    `capture_fps` is the rate at which a phone says that it filmed, or "unknown" for slow motion that states none.
    """

    def __init__(self, path: PathLike) -> None:
        self.path: Path = checked_file(path, MAX_MEGABYTES, "cut out the exam, or save it at a lower quality")
        refuse_unsupported(self.path)
        self.warnings: list[Notice] = []
        self._playback = read_playback(self.path)
        with self._open() as (container, stream):
            self._check_size(stream.codec_context.width, stream.codec_context.height)
            self.tags = dict(container.metadata)
            self.simulated = any(SIMULATED_TAG in value for value in self.tags.values())
            self._stated_duration = _stated_duration(container, stream)
            stamps = self._stamps(container, stream)
            self._gif_step = _unrounded_gif_step(stamps) if container.format.name == "gif" else None
        self.duration = float(stamps[-1] - stamps[0]) if len(stamps) else 0.0
        self.frame_count = len(stamps)
        self.capture_fps: float | str | None = _android_capture_fps(self.tags)
        if self.capture_fps is None and _is_apple_export(self._playback.intent, self.tags, stamps):
            self.capture_fps = _UNKNOWN_FPS

    def frames(
        self, start: float | None = None, end: float | None = None, threads: int = 0, most_fps: float = math.inf
    ) -> Iterator[Frame]:
        """Decodes one frame at a time. Afterwards, `warnings` has what was amiss between `start` and `end`."""
        first = start or 0.0
        last = math.inf if end is None else end
        count, time, due = 0, 0.0, first
        canvas = Canvas()
        with self._open() as (container, stream):
            stream.codec_context.thread_type, stream.codec_context.thread_count = "AUTO", threads
            clock = _new_clock(stream)
            self._damaged = False
            pictures = _with_pixel_aspect(self._pictures(container, stream, clock), stream)
            timed = clock.assign_times((each[0].time, each) for each in pictures)
            for picture, (time, aspect) in deinterlace((each[0], (at, each[1])) for at, each in timed):
                if self._gif_step:
                    time = round(time / self._gif_step) * self._gif_step
                if not 1 / _MAX_PIXEL_ASPECT <= aspect <= _MAX_PIXEL_ASPECT:
                    raise self._unreadable("states a shape for its pixels that no camera has")
                count += 1
                if time > last:
                    break
                geometry = canvas.place(picture, aspect, time)
                if time >= due:
                    due = time + 0.9 / most_fps
                    yield Frame(picture, time, *geometry)
        self.warnings = [*clock.notices(first, last), *canvas.notices(first, last)]
        if self._playback.has_rate_edits:
            self.warnings.append(_RATE_EDITS())
        if self._gif_step:
            self.warnings += _gif_rate_notices(self._gif_step)
        if time > last:
            return
        if count < 2:
            raise self._unreadable("has fewer than two frames that can be read")
        ends_early = self._stated_duration > time + max(0.5, 3 * time / count)
        if self._damaged or (ends_early and not clock.joins):  # a header's duration says nothing of joined files
            self.warnings.insert(0, _DAMAGED(seconds=time))

    def compression(self) -> list[Notice]:
        """A notice if it is compressed too hard for fine movements."""
        with self._open() as (container, stream):
            return compression_notices(container, stream)

    @contextmanager
    def _open(self) -> Iterator[tuple[Any, Any]]:
        options = {"format_whitelist": _ALLOWED_CONTAINERS, "protocol_whitelist": "file"}
        if self._playback.has_rate_edits:
            options["ignore_editlist"] = "1"  # FFmpeg takes every edit's rate as 1, and so repeats or drops stretches
        try:
            container = av.open(f"file:{self.path.resolve()}", container_options=options, **_ANY_METADATA)
        except av.FFmpegError as error:
            raise self._unreadable("is not a video, or was cut off before its index was written") from error
        with container:
            streams = [s for s in container.streams.video if not s.disposition & av.stream.Disposition.attached_pic]
            if not streams:
                raise self._unreadable("holds only sound and no video" if container.streams.audio else "has no video")
            if streams[0].codec_context is None:
                raise self._unreadable("uses a video codec that cannot be decoded")
            yield container, streams[0]

    def _stamps(self, container: Any, stream: Any) -> np.ndarray:
        """Every frame's timestamp in seconds, sorted. They come from the packets, since the header may be wrong."""
        stamps = []
        first, last = math.inf, -math.inf
        for packet in _new_clock(stream).close_breaks(self._packets(container, stream)):
            ticks = packet_ticks(packet)
            if ticks is not None and not packet.is_discard:
                stamps.append(float(ticks * stream.time_base))
                first, last = min(first, stamps[-1]), max(last, stamps[-1])
                if last - first > MAX_MINUTES * 60:
                    raise InputError(
                        f"'{self.path.name}' is longer than the limit of {MAX_MINUTES} minutes; cut out the exam."
                    )
        return np.sort(stamps)

    def _packets(self, container: Any, stream: Any) -> Iterator[Any]:
        try:
            yield from (packet for packet in container.demux(stream) if packet.size)
        except av.FFmpegError:
            self._damaged = True

    def _pictures(self, container: Any, stream: Any, clock: StreamClock) -> Iterator[av.VideoFrame]:
        def decode(packet: Any) -> list[av.VideoFrame]:
            try:
                pictures = stream.decode(packet)
            except av.FFmpegError:
                self._damaged = True
                return []
            for picture in pictures:
                self._check_size(picture.width, picture.height)
            return pictures

        flagged: list[int] = []
        joins = 0
        for number, packet in enumerate(clock.close_breaks(self._packets(container, stream))):
            if packet.is_corrupt:
                flagged.append(number)
            if len(clock.joins) > joins:
                joins = len(clock.joins)
                flagged = [each for each in flagged if each < number - _FALSE_CORRUPT_PACKETS]
            yield from decode(packet)
        self._damaged |= bool(flagged)
        drain = av.Packet()
        drain.time_base = stream.time_base
        yield from decode(drain)

    def _check_size(self, width: int, height: int) -> None:
        if width * height > MAX_PIXELS:
            raise InputError(f"'{self.path.name}' is {width}x{height}, over the limit of 4K; save it at a lower size.")

    def _unreadable(self, cause: str) -> InputError:
        return InputError(
            f"'{self.path.name}' {cause}; use a complete MP4, MOV, WebM, AVI, MKV, MTS, MXF, DV or GIF video, or "
            "keypoints as CSV, JSON, HDF5, TRC or C3D."
        )


def _new_clock(stream: Any) -> StreamClock:
    return StreamClock(stream.time_base, float(stream.guessed_rate or 0))


def _unrounded_gif_step(stamps: np.ndarray) -> float | None:
    """The constant step that a GIF's timestamps were rounded from, if any: 3, 4, 3 hundredths from 30 fps."""
    if len(stamps) < 2 or stamps[-1] == stamps[0]:
        return None
    even, step = np.linspace(stamps[0], stamps[-1], len(stamps), retstep=True)
    return float(step) if np.abs(stamps - even).max() < min(_GIF_TICK_S, step / 2) else None


def _gif_rate_notices(step: float) -> list[Notice]:
    """A notice if each frame's duration seems rounded alike, as when 30 frames a second play at 33.3."""
    ticks, fps = step / _GIF_TICK_S, 1 / step
    if math.isclose(ticks, round(ticks)) and not math.isclose(fps, round(fps)):
        return [_GIF_RATE(fps=fps, percent=50 / ticks)]
    return []


def _with_pixel_aspect(pictures: Iterator[av.VideoFrame], stream: Any) -> Iterator[tuple[av.VideoFrame, float]]:
    """Each picture with its pixel aspect ratio: the container's, until the codec changes its own at a key frame."""
    codec = stream.codec_context
    stated = float(stream.sample_aspect_ratio or codec.sample_aspect_ratio or 1)
    aspect = stated
    coded_first = None
    for picture in pictures:
        if picture.key_frame:
            coded = float(codec.sample_aspect_ratio or 1)
            coded_first = coded_first or coded
            aspect = stated if coded == coded_first else coded
        yield picture, aspect


def _is_apple_export(intent: int | None, tags: dict[str, str], stamps: np.ndarray) -> bool:
    """Whether this is an iPhone's slowed export. The original has the same tag, but a high rate and true times."""
    is_slow_motion = tags.get(PLAYBACK_INTENT) == "0" if intent is None else intent == 0
    steps = np.diff(stamps)
    at_export_rate = steps[steps > 1 / _MAX_EXPORT_FPS].sum()
    return is_slow_motion and bool(at_export_rate > _MIN_EXPORT_SHARE * steps.sum())


def _android_capture_fps(tags: dict[str, str]) -> float | None:
    try:
        rate = float(tags["com.android.capture.fps"])
    except (KeyError, ValueError):
        return None
    return rate if 0 < rate <= _MAX_CAPTURE_FPS else None


def _stated_duration(container: Any, stream: Any) -> float:
    if container.format.name == "avi" and stream.frames:  # FFmpeg shortens a cut-off AVI's duration to fit
        return float(stream.frames * stream.time_base)
    if stream.duration:
        return float(stream.duration * stream.time_base)
    if len(container.streams) == 1:
        return (container.duration or 0) / av.time_base
    try:  # Matroska: the container's duration may be that of a longer sound track
        hours, minutes, seconds = map(float, stream.metadata["DURATION"].split(":"))
    except (KeyError, ValueError):
        return 0.0
    return hours * 3600 + minutes * 60 + seconds
