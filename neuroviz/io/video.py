"""Streams a video's frames, upright and with their true times."""

import heapq
import math
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import Any

import av

from neuroviz.errors import InputError
from neuroviz.io.files import DAMAGED_VIDEO, PathLike, checked_file
from neuroviz.io.frame import Frame, upright_geometry
from neuroviz.notices import Notice

MOST_MINUTES = 30
MOST_MEGABYTES = 2048
MOST_PIXELS = 4096 * 2304
SIMULATED_TAG = "neuroviz simulation"
# Playlists and the like would make FFmpeg open other files or addresses.
_CONTAINERS = "mov,matroska,avi,mpeg,mpegts,asf,flv,ogg,wav,mp3,aac,flac"
_REORDER_DEPTH = 4
_MOST_CAPTURE_FPS = 2000  # phones film at up to 1920 frames a second
# Cameras write tags that are not UTF-8. PyAV accepts those by itself from version 19, which refuses this argument.
_ANY_METADATA: dict[str, Any] = {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}


class Video:
    """A checked video file. Its clock starts at the first frame, as a player's does."""

    def __init__(self, path: PathLike) -> None:
        self.path: Path = checked_file(path, MOST_MEGABYTES, "cut out the exam, or save it at a lower quality")
        self.warnings: list[Notice] = []
        with self._open() as (container, stream):
            self._check_size(stream.codec_context.width, stream.codec_context.height)
            self.tags = dict(container.metadata)
            self.simulated = any(SIMULATED_TAG in value for value in self.tags.values())
            self.capture_fps = _capture_fps(self.tags)
            self._stated_duration = _stated_duration(container, stream)
            self.duration, self.frame_count = self._measure(container, stream)

    def frames(
        self, start: float | None = None, end: float | None = None, threads: int = 0, most_fps: float = math.inf
    ) -> Iterator[Frame]:
        """Decodes one frame at a time. Damage ends up in `warnings`."""
        geometry, count, time, due = None, 0, 0.0, start or 0.0
        with self._open() as (container, stream):
            stream.codec_context.thread_type, stream.codec_context.thread_count = "AUTO", threads
            aspect = float(stream.sample_aspect_ratio or stream.codec_context.sample_aspect_ratio or 1)
            self._damaged = False
            for time, picture in _timed(self._pictures(container, stream), float(stream.guessed_rate or 0)):
                self._check_size(picture.width, picture.height)
                geometry = geometry or upright_geometry(picture, aspect)
                count += 1
                if end is not None and time > end:
                    return
                if time >= due:
                    due = time + 0.9 / most_fps
                    yield Frame(picture, time, *geometry)
        if count < 2:
            raise self._unreadable("has fewer than two frames that can be read")
        if self._damaged or self._stated_duration > time + max(0.5, 3 * time / count):
            self.warnings = [DAMAGED_VIDEO(seconds=time)]

    @contextmanager
    def _open(self) -> Iterator[tuple[Any, Any]]:
        options = {"format_whitelist": _CONTAINERS, "protocol_whitelist": "file"}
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

    def _measure(self, container: Any, stream: Any) -> tuple[float, int]:
        """Length and frame count from the packets, which is quick and does not trust the header."""
        first, last, count = float("inf"), float("-inf"), 0
        for packet in self._packets(container, stream):
            stamp = packet.pts if packet.pts is not None else packet.dts
            if stamp is not None and not packet.is_discard:
                seconds = float(stamp * stream.time_base)
                first, last, count = min(first, seconds), max(last, seconds), count + 1
                if last - first > MOST_MINUTES * 60:
                    raise InputError(
                        f"'{self.path.name}' is longer than the limit of {MOST_MINUTES} minutes; cut out the exam."
                    )
        return max(last - first, 0.0), count

    def _packets(self, container: Any, stream: Any) -> Iterator[Any]:
        try:
            yield from (packet for packet in container.demux(stream) if packet.size)
        except av.FFmpegError:
            self._damaged = True

    def _pictures(self, container: Any, stream: Any) -> Iterator[av.VideoFrame]:
        def decode(packet: Any) -> list[av.VideoFrame]:
            try:
                return stream.decode(packet)
            except av.FFmpegError:
                self._damaged = True
                return []

        for packet in self._packets(container, stream):
            self._damaged |= packet.is_corrupt
            yield from decode(packet)
        drain = av.Packet()
        drain.time_base = stream.time_base
        yield from decode(drain)

    def _check_size(self, width: int, height: int) -> None:
        if width * height > MOST_PIXELS:
            raise InputError(f"'{self.path.name}' is {width}x{height}, over the limit of 4K; save it at a lower size.")

    def _unreadable(self, cause: str) -> InputError:
        return InputError(
            f"'{self.path.name}' {cause}; use a complete MP4, MOV, WebM, AVI or MKV video, or keypoints as CSV, "
            f"TRC, C3D or OpenPose."
        )


def _capture_fps(tags: dict[str, str]) -> float | None:
    try:
        rate = float(tags["com.android.capture.fps"])
    except (KeyError, ValueError):
        return None
    return rate if 0 < rate <= _MOST_CAPTURE_FPS else None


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


def _timed(pictures: Iterator[av.VideoFrame], nominal_fps: float) -> Iterator[tuple[float, av.VideoFrame]]:
    """Pairs pictures with increasing times from 0. AVI stamps them in decoding order, so stamps are sorted."""

    def sorted_stamps() -> Iterator[tuple[float, av.VideoFrame]]:
        waiting: deque[av.VideoFrame] = deque()
        stamps: list[float] = []
        recent = deque([0.0], maxlen=9)
        for picture in pictures:
            stamp = picture.time
            if stamp is None:
                steps = [abs(b - a) for a, b in pairwise(recent) if b != a]
                stamp = max(recent) + (median(steps) if steps else 1 / (nominal_fps or 30))
            recent.append(stamp)
            waiting.append(picture)
            heapq.heappush(stamps, stamp)
            if len(waiting) > _REORDER_DEPTH:
                yield heapq.heappop(stamps), waiting.popleft()
        yield from zip(sorted(stamps), waiting, strict=True)

    origin, previous = None, float("-inf")
    for stamp, picture in sorted_stamps():
        origin = stamp if origin is None else origin
        if stamp > previous:
            previous = stamp
            yield stamp - origin, picture
