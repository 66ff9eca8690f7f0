"""Deals with the quirks of real video files: changes of shape, interlacing, heavy compression and iPhone metadata."""

import math
import mmap
import struct
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

import av
import av.filter
import numpy as np

from neuroviz.core.notices import Notice, NoticeKind
from neuroviz.io.video.frame import upright_geometry

# --- Pictures that change in size, shape or orientation

_ASPECT_TOLERANCE = 0.02  # relative; encoders round a size to 8 or 16 pixels

Size = tuple[int, int]

_RESHAPED = NoticeKind(
    "picture-changes-shape",
    "doubtful",
    "The picture changes shape at {seconds:.1f} s, from {before} to {after}, as when a phone is turned. It was not "
    "stretched, but the patient's place and size jump there: a movement may be missed, and distances may be wrong.",
    "Trim to one part, or film again without turning the camera.",
)


class Canvas:
    """The first picture, upright, sets the coordinates. Later ones are fitted into it whole, as a player does."""

    def __init__(self) -> None:
        self._size: Size | None = None
        self._stored: tuple[int, int, float] | None = None
        self._to_canvas = np.eye(3)
        self._upright: Size | None = None
        self._changes: list[tuple[float, Size, Size]] = []

    def place(self, picture: av.VideoFrame, pixel_aspect: float, time: float) -> tuple[np.ndarray, Size]:
        """The matrix from the stored picture (0 to 1 each way) to the canvas, and the canvas's size."""
        stored = (picture.width, picture.height, pixel_aspect)
        # A rotation that the codec states is on a key frame only, and holds for the frames after it.
        states_rotation = picture.key_frame and picture.side_data.get("DISPLAYMATRIX") is not None
        if self._size is None or stored != self._stored or states_rotation:
            to_upright, upright = upright_geometry(picture, pixel_aspect)
            if self._upright and not _same_shape(self._upright, upright):
                self._changes.append((time, self._upright, upright))
            self._size = self._size or upright
            self._stored = stored
            self._upright = upright
            self._to_canvas = _letterbox(upright, self._size) @ to_upright
        return self._to_canvas, self._size

    def notices(self, start: float, end: float) -> list[Notice]:
        """One notice for the changes of shape between two times. More or fewer pixels alone move nothing."""
        changes = [change for change in self._changes if start < change[0] <= end]
        if not changes:
            return []
        first, before, after = changes[0]
        last = changes[-1][0]
        return [_RESHAPED(start=first, end=last, seconds=first, before=_format_size(before), after=_format_size(after))]


def _letterbox(size: Size, canvas: Size) -> np.ndarray:
    """The matrix that centres a picture on the canvas, as large as fits without stretching."""
    scale = min(canvas[0] / size[0], canvas[1] / size[1])
    left, top = (np.array(canvas) - scale * np.array(size)) / 2
    return np.array([[scale, 0, left], [0, scale, top], [0, 0, 1]])


def _same_shape(one: Size, other: Size) -> bool:
    return math.isclose(one[0] * other[1], other[0] * one[1], rel_tol=_ASPECT_TOLERANCE)


def _format_size(size: Size) -> str:
    return f"{size[0]}x{size[1]}"


# --- Interlacing weaves two moments into one picture, so a moving finger shows twice, in stripes.

T = TypeVar("T")

# One picture for each frame, at the moment of its first field, which is the frame's own time. One for each field would
# show every moment twice where a camera films whole pictures and only flags them as interlaced, as many do.
_BWDIF_SETTINGS = "mode=send_frame:parity=auto:deint=interlaced"
_MIN_SIDE_PX = 16  # the filter needs a few lines of colour each way


def deinterlace(pictures: Iterable[tuple[av.VideoFrame, T]]) -> Iterator[tuple[av.VideoFrame, T]]:
    """The pictures in order, each still paired with its details. Those not flagged as interlaced pass unchanged."""
    running: _Deinterlacer | None = None
    for picture, details in pictures:
        if running and running.shape != _shape(picture):
            yield from running.push(None)
            running = None
        if running is None and picture.interlaced_frame and min(picture.width, picture.height) >= _MIN_SIDE_PX:
            running = _Deinterlacer(picture)
        if running:
            yield from running.push(picture, details)
        else:
            yield picture, details
    if running:
        yield from running.push(None)


def _shape(picture: av.VideoFrame) -> tuple[int, int, str]:
    return picture.width, picture.height, picture.format.name


class _Deinterlacer:
    """FFmpeg's bwdif, for pictures of one shape. It looks one picture ahead."""

    def __init__(self, first: av.VideoFrame) -> None:
        self.shape = _shape(first)
        self._waiting: deque[Any] = deque()
        self._count = 0
        self._graph = av.filter.Graph()
        source = self._graph.add_buffer(
            width=first.width, height=first.height, format=first.format, time_base=Fraction(1)
        )
        bwdif = self._graph.add("bwdif", _BWDIF_SETTINGS)
        self._graph.link_nodes(source, bwdif, self._graph.add("buffersink")).configure()

    def push(self, picture: av.VideoFrame | None, details: Any = None) -> list[tuple[Any, Any]]:
        """The pictures that are ready. None ends the stream."""
        if picture is not None:
            picture.pts = self._count  # the filter drops a picture that has no stamp
            self._count += 1
            self._waiting.append(details)
        self._graph.push(picture)
        ready = []
        with suppress(av.BlockingIOError, av.EOFError):
            while True:
                ready.append((self._graph.pull(), self._waiting.popleft()))
        return ready


# --- Heavy compression hides a hand's small movements, or makes some up.

_MAX_QUANTISER = 38  # H.264's QP; phones film at 20 to 28, messengers send at up to 35, and 6 more double the error
_SAMPLED_FRAMES = 6  # from the start; an encoder keeps about the same quality throughout
_FRAME_QUANTILE = 0.3  # the finer frames count, since the others are predicted from them
_SAMPLED_BLOCKS = 30  # of each frame
_BLOCK_QUANTILE = 0.1  # the finer blocks count, since an encoder rightly spends little on a blank wall

_COMPRESSED = NoticeKind(
    "heavily-compressed",
    "doubtful",
    "The video is heavily compressed, which smears the fingers: small movements may be missed or made up.",
    "Use the original file from the camera.",
)


def compression_notices(container: Any, stream: Any) -> list[Notice]:
    """A notice if the video is too compressed. Only H.264 has a known scale for that, and only newer PyAV gives it."""
    if stream.codec_context.name != "h264":
        return []
    stream.codec_context.options = {"export_side_data": "venc_params"}
    try:
        quantisers = [_quantiser(picture) for picture in islice(container.decode(stream), _SAMPLED_FRAMES)]
    except av.FFmpegError:  # the damage has its own notice
        return []
    return [_COMPRESSED()] if quantisers and np.quantile(quantisers, _FRAME_QUANTILE) >= _MAX_QUANTISER else []


def _quantiser(picture: Any) -> float:
    """The quantiser of a picture's finer blocks; 0 if it is not known."""
    stated = picture.side_data.get("VIDEO_ENC_PARAMS")
    if not hasattr(stated, "block_params"):
        return 0.0
    blocks = range(0, stated.nb_blocks, max(1, stated.nb_blocks // _SAMPLED_BLOCKS))
    changes = [stated.block_params(number).delta_qp for number in blocks]
    return stated.qp + max(0.0, float(np.quantile(changes or [0], _BLOCK_QUANTILE)))


# --- What FFmpeg misreads in an iPhone's MOV or MP4: the slow-motion tag, and edits with a playback rate

PLAYBACK_INTENT = "com.apple.quicktime.full-frame-rate-playback-intent"  # 0 for slow motion, else 1; from iOS 18

_HEADER = struct.Struct(">I4s")  # of a box: its size and its kind
_LONG_SIZE = struct.Struct(">Q")  # follows where that size is 1
_MAX_BOXES = 10_000  # within one box; those that are sought come long before
_VERSION_BYTES = 4  # the version and flags that open some boxes
_LIST_OFFSET_BYTES = 8  # past the version and the number of entries
_HANDLER_OFFSET_BYTES = 8  # of the track's kind, in a `hdlr` box
_VALUE_OFFSET_BYTES = 8  # past the type and the locale, in a `data` box
_INTEGER_TYPES = (21, 22)  # signed and unsigned
_EDIT = struct.Struct(">Iii")  # its duration, its start in the media, and its rate
_LONG_EDIT = struct.Struct(">Qqi")  # in version 1
_EMPTY_EDIT = -1  # as the start
_NORMAL_RATE = 1 << 16


@dataclass(frozen=True)
class Playback:
    """How a file asks to be played. `intent` is Apple's tag, where it is stored as a number."""

    intent: int | None = None
    has_rate_edits: bool = False


def read_playback(path: Path) -> Playback:
    """The playback settings of a MOV or MP4. Any other file, or a damaged one, gives the defaults."""
    try:
        with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            whole = _Box(data, b"", 0, len(data))
            return Playback(_playback_intent(whole), _has_rate_edits(whole))
    except (OSError, ValueError):
        return Playback()


@dataclass(frozen=True)
class _Box:
    """A box (or atom): the nested unit of which MOV and MP4 files are made."""

    data: mmap.mmap
    kind: bytes
    start: int  # of its content
    end: int

    def content(self, skip: int = 0) -> bytes:
        return self.data[self.start + skip : self.end]

    def children(self, skip: int = 0) -> Iterator["_Box"]:
        at = self.start + skip
        while at + _HEADER.size <= self.end:
            size, kind = _HEADER.unpack_from(self.data, at)
            start = at + _HEADER.size
            if size == 1 and start + _LONG_SIZE.size <= self.end:
                (size,) = _LONG_SIZE.unpack_from(self.data, start)
                start += _LONG_SIZE.size
            end = at + size if size else self.end
            if not start <= end <= self.end:
                return
            yield _Box(self.data, kind, start, end)
            at = end

    def find(self, kind: bytes, *deeper: bytes) -> Iterator["_Box"]:
        # ISO's `meta` opens with a version of 0, and QuickTime's has none.
        has_version = self.kind == b"meta" and not any(self.data[self.start : self.start + _VERSION_BYTES])
        for child in islice(self.children(_VERSION_BYTES if has_version else 0), _MAX_BOXES):
            if child.kind == kind:
                yield from child.find(*deeper) if deeper else [child]


def _playback_intent(file: _Box) -> int | None:
    """Apple's slow-motion tag. iPhones store it in 8 bytes, which FFmpeg always reads as 0, meaning slow motion."""
    for meta in (*file.find(b"moov", b"meta"), *file.find(b"moov", b"udta", b"meta")):
        names = [key.content() for keys in meta.find(b"keys") for key in keys.children(_LIST_OFFSET_BYTES)]
        if PLAYBACK_INTENT.encode() not in names:
            continue
        number = names.index(PLAYBACK_INTENT.encode()) + 1
        for value in meta.find(b"ilst", struct.pack(">I", number), b"data"):
            if int.from_bytes(value.content()[:_VERSION_BYTES]) in _INTEGER_TYPES:
                return int.from_bytes(value.content(_VALUE_OFFSET_BYTES))
    return None


def _has_rate_edits(file: _Box) -> bool:
    for track in file.find(b"moov", b"trak"):
        is_video = any(box.content(_HANDLER_OFFSET_BYTES).startswith(b"vide") for box in track.find(b"mdia", b"hdlr"))
        rates = (rate for edits in track.find(b"edts", b"elst") for rate in _edit_rates(edits))
        if is_video and any(rate != _NORMAL_RATE for rate in rates):
            return True
    return False


def _edit_rates(edits: _Box) -> list[int]:
    layout = _LONG_EDIT if edits.content().startswith(b"\1") else _EDIT
    entries = edits.content(_LIST_OFFSET_BYTES)
    whole = entries[: len(entries) - len(entries) % layout.size]
    return [rate for _, start, rate in layout.iter_unpack(whole) if start != _EMPTY_EDIT]
