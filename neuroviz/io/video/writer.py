"""Writes H.264 that every browser plays. Nothing of a source file's metadata is carried over."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from fractions import Fraction
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self

import av
import numpy as np

from neuroviz.core.errors import InputError
from neuroviz.io.files import PathLike, atomic_write
from neuroviz.io.video.frame import Frame
from neuroviz.io.video.reader import SIMULATED_TAG, Video

_PREVIEW_SIDE_PX = 720
_PREVIEW_TAG = "neuroviz preview"
_TIME_BASE_S = Fraction(1, 90_000)


class VideoWriter:
    """Takes RGB pictures with their times, so a variable frame rate stays as it is."""

    def __init__(
        self,
        path: PathLike,
        *,
        simulated: bool = False,
        preset: str = "ultrafast",
        crf: int = 27,
        tag: str = _PREVIEW_TAG,
        is_own: Callable[[Path], bool] | None = None,
    ) -> None:
        """`tag` is the file's only metadata. By default, an earlier file is replaced if it has the same."""
        tag = SIMULATED_TAG if simulated else tag
        with ExitStack() as opening:
            partial = opening.enter_context(
                atomic_write(path, is_own=is_own or (lambda earlier: _has_tag(earlier, tag)))
            )
            container = av.open(f"file:{partial}", "w", format="mp4", options={"movflags": "+faststart"})
            self._container = opening.enter_context(container)
            opening.push(self._flush)
            self._closing = opening.pop_all()
        self._container.metadata["comment"] = tag
        # Frequent key frames and no reordering make stepping and seeking quick.
        options = {"preset": preset, "crf": str(crf), "g": "30", "bf": "0", "threads": "1"}
        self._stream = self._container.add_stream("libx264", rate=30, options=options)
        self._stream.codec_context.time_base = self._stream.time_base = _TIME_BASE_S
        self._last_stamp = -1

    def write(self, rgb: np.ndarray, time: float) -> None:
        self._encode(av.VideoFrame.from_ndarray(rgb, format="rgb24"), time)

    def _encode(self, picture: av.VideoFrame, time: float) -> None:
        if self._last_stamp < 0:
            codec = self._stream.codec_context
            codec.width, codec.height = picture.width, picture.height
            if not picture.format.is_rgb:
                codec.colorspace, codec.color_range = picture.colorspace, picture.color_range
        picture.pts = self._last_stamp = max(round(time / _TIME_BASE_S), self._last_stamp + 1)
        picture.time_base = _TIME_BASE_S
        self._container.mux(self._stream.encode(picture))

    def write_previews(self, frames: Iterable[Frame]) -> None:
        for frame in frames:
            scale = min(1.0, _PREVIEW_SIDE_PX / max(frame.size))
            width, height = (max(2, round(side * scale / 2) * 2) for side in frame.size)
            self._encode(frame.upright((width, height)), frame.time)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: Any) -> None:
        """The file appears now, unless the writing was broken off."""
        self._closing.__exit__(*failure)

    def _flush(self, failure: type[BaseException] | None, *_: object) -> None:
        if failure is None and self._last_stamp >= 0:
            self._container.mux(self._stream.encode())


def _has_tag(path: Path, tag: str) -> bool:
    try:
        return tag in Video(path).tags.values()
    except InputError:
        return False


def write_preview(video: PathLike, path: PathLike) -> None:
    """Writes a small copy of a video that every browser plays, without tracking it."""
    with VideoWriter(path) as writer:
        writer.write_previews(Video(video).frames())


def make_preview(video: PathLike) -> bytes:
    with TemporaryDirectory(prefix="neuroviz-") as folder:
        write_preview(video, path := Path(folder) / "preview.mp4")
        return path.read_bytes()
