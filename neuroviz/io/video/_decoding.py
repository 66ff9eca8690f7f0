"""What real video files need before their frames can be measured."""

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

# --- Keeps one coordinate system for a video whose pictures change in size, shape or orientation.

SAME_SHAPE = 0.02  # of width over height; encoders round a size to 8 or 16 pixels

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
        # A turn that the codec states is on a key frame only, and holds for the frames after it.
        states_turn = picture.key_frame and picture.side_data.get("DISPLAYMATRIX") is not None
        if self._size is None or stored != self._stored or states_turn:
            to_upright, upright = upright_geometry(picture, pixel_aspect)
            if self._upright and not _same_shape(self._upright, upright):
                self._changes.append((time, self._upright, upright))
            self._size = self._size or upright
            self._stored = stored
            self._upright = upright
            self._to_canvas = _fitting(upright, self._size) @ to_upright
        return self._to_canvas, self._size

    def notices(self, start: float, end: float) -> list[Notice]:
        """One notice for the changes of shape between two times. More or fewer pixels alone move nothing."""
        changes = [change for change in self._changes if start < change[0] <= end]
        if not changes:
            return []
        first, before, after = changes[0]
        last = changes[-1][0]
        return [_RESHAPED(start=first, end=last, seconds=first, before=_in_words(before), after=_in_words(after))]


def _fitting(size: Size, canvas: Size) -> np.ndarray:
    """Scales both ways alike, and centres."""
    scale = min(canvas[0] / size[0], canvas[1] / size[1])
    left, top = (np.array(canvas) - scale * np.array(size)) / 2
    return np.array([[scale, 0, left], [0, scale, top], [0, 0, 1]])


def _same_shape(one: Size, other: Size) -> bool:
    return math.isclose(one[0] * other[1], other[0] * one[1], rel_tol=SAME_SHAPE)


def _in_words(size: Size) -> str:
    return f"{size[0]}x{size[1]}"


# --- Undoes interlacing. Such a picture weaves two moments together, so a moving finger shows twice, in stripes.

T = TypeVar("T")

# One picture for each frame, at the moment of its first field, which is the frame's own time. One for each field would
# show every moment twice where a camera films whole pictures and only flags them as interlaced, as many do.
_SETTINGS = "mode=send_frame:parity=auto:deint=interlaced"
_SMALLEST_PX = 16  # pixels; the filter needs a few lines of colour each way


def deinterlaced(pictures: Iterable[tuple[av.VideoFrame, T]]) -> Iterator[tuple[av.VideoFrame, T]]:
    """The pictures in order, each with what came with it. Those not flagged as interlaced are untouched."""
    running: _Filter | None = None
    for picture, details in pictures:
        if running and running.shape != _shape(picture):
            yield from running.push(None)
            running = None
        if running is None and picture.interlaced_frame and min(picture.width, picture.height) >= _SMALLEST_PX:
            running = _Filter(picture)
        if running:
            yield from running.push(picture, details)
        else:
            yield picture, details
    if running:
        yield from running.push(None)


def _shape(picture: av.VideoFrame) -> tuple[int, int, str]:
    return picture.width, picture.height, picture.format.name


class _Filter:
    """FFmpeg's bwdif, for pictures of one shape. It looks one picture ahead."""

    def __init__(self, first: av.VideoFrame) -> None:
        self.shape = _shape(first)
        self._waiting: deque[Any] = deque()
        self._count = 0
        self._graph = av.filter.Graph()
        source = self._graph.add_buffer(
            width=first.width, height=first.height, format=first.format, time_base=Fraction(1)
        )
        self._graph.link_nodes(source, self._graph.add("bwdif", _SETTINGS), self._graph.add("buffersink")).configure()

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


# --- Notices a video that is compressed so hard that a hand's small movements are lost or made up.

COARSEST = 38  # H.264's quantiser; phones film at 20 to 28 and messengers send at up to 35, and 6 more double the error
FRAMES = 6  # from the start; an encoder keeps about the same quality throughout
FINER_FRAMES = 0.3  # the quantile that counts; the frames between those borrow their detail
BLOCKS = 30  # of each frame
FINER_BLOCKS = 0.1  # the quantile that counts, since an encoder rightly spends little on a blank wall

_COMPRESSED = NoticeKind(
    "heavily-compressed",
    "doubtful",
    "The video is heavily compressed, which smears the fingers: small movements may be missed or made up.",
    "Use the original file from the camera.",
)


def compression_notices(container: Any, stream: Any) -> list[Notice]:
    """Only H.264 tells its quantiser on a known scale, and only newer versions of PyAV pass it on."""
    if stream.codec_context.name != "h264":
        return []
    stream.codec_context.options = {"export_side_data": "venc_params"}
    try:
        quantisers = [_quantiser(picture) for picture in islice(container.decode(stream), FRAMES)]
    except av.FFmpegError:  # the damage has its own notice
        return []
    return [_COMPRESSED()] if quantisers and np.quantile(quantisers, FINER_FRAMES) >= COARSEST else []


def _quantiser(picture: Any) -> float:
    """Encoders state it for the whole picture, or for each block."""
    stated = picture.side_data.get("VIDEO_ENC_PARAMS")
    if not hasattr(stated, "block_params"):
        return 0.0
    blocks = range(0, stated.nb_blocks, max(1, stated.nb_blocks // BLOCKS))
    changes = [stated.block_params(number).delta_qp for number in blocks]
    return stated.qp + max(0.0, float(np.quantile(changes or [0], FINER_BLOCKS)))


# --- Reads two things that FFmpeg gets wrong in an iPhone's MOV or MP4: the slow-motion tag, and edits with a rate.

PLAYBACK_INTENT = "com.apple.quicktime.full-frame-rate-playback-intent"  # 0 for slow motion, else 1; from iOS 18

_HEADER = struct.Struct(">I4s")  # of a box: its size and its kind
_LONG_SIZE = struct.Struct(">Q")  # follows where that size is 1
_MAX_BOXES = 10_000  # side by side; what is sought comes long before
_VERSION = 4  # bytes of version and flags that open some boxes
_LIST_START = 8  # bytes: those, and the number of entries
_HANDLER_KIND = 8  # bytes into a `hdlr` box
_VALUE_START = 8  # bytes into a `data` box, after its type and its locale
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
    """A file of another kind, or a damaged one, asks for nothing."""
    try:
        with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            whole = _Box(data, b"", 0, len(data))
            return Playback(_intent(whole), _has_rate_edits(whole))
    except (OSError, ValueError):
        return Playback()


@dataclass(frozen=True)
class _Box:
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
        has_version = self.kind == b"meta" and not any(self.data[self.start : self.start + _VERSION])
        for child in islice(self.children(_VERSION if has_version else 0), _MAX_BOXES):
            if child.kind == kind:
                yield from child.find(*deeper) if deeper else [child]


def _intent(file: _Box) -> int | None:
    """iPhones store it in 8 bytes, which FFmpeg reads as 0 whatever they hold: every video would be slow motion."""
    for meta in (*file.find(b"moov", b"meta"), *file.find(b"moov", b"udta", b"meta")):
        names = [key.content() for keys in meta.find(b"keys") for key in keys.children(_LIST_START)]
        if PLAYBACK_INTENT.encode() not in names:
            continue
        number = names.index(PLAYBACK_INTENT.encode()) + 1
        for value in meta.find(b"ilst", struct.pack(">I", number), b"data"):
            if int.from_bytes(value.content()[:_VERSION]) in _INTEGER_TYPES:
                return int.from_bytes(value.content(_VALUE_START))
    return None


def _has_rate_edits(file: _Box) -> bool:
    for track in file.find(b"moov", b"trak"):
        is_video = any(box.content(_HANDLER_KIND).startswith(b"vide") for box in track.find(b"mdia", b"hdlr"))
        if is_video and any(rate != _NORMAL_RATE for edits in track.find(b"edts", b"elst") for rate in _rates(edits)):
            return True
    return False


def _rates(edits: _Box) -> list[int]:
    layout = _LONG_EDIT if edits.content().startswith(b"\1") else _EDIT
    entries = edits.content(_LIST_START)
    whole = entries[: len(entries) - len(entries) % layout.size]
    return [rate for _, start, rate in layout.iter_unpack(whole) if start != _EMPTY_EDIT]
