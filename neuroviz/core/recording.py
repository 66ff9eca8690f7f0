"""Named keypoints over time: the one input of every exam."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from neuroviz.core.errors import InputError
from neuroviz.core.lazy import Displayed
from neuroviz.core.notices import as_notice
from neuroviz.core.skeleton import opposite

# Keys of `Recording.notes`.
CAPTURE_FPS = "capture_fps"  # the frame rate at which a phone says that it filmed
EVERY_FRAME = "every_frame"  # present if the full networks ran on every frame

# Keys of `Recording.extras`. Each holds a row per frame, which begins with its time on the file's own clock.
CAMERA = "camera"  # then the 2 x 3 matrix that undoes the camera's movement; NaN if unknown
HAND_PICTURE = "hand_picture"  # prefixed with a side; then the hand's light (0 to 1) and blur (pixels)

# The picture quality that a hand needs. The recorder checks it before filming, and the exams afterwards.
MIN_LIGHT = 0.3  # of white, in the lighter parts around the hand; below it, brightening must smooth the fingers
MAX_BLUR_PALMS = 0.045  # a quarter of a finger's width; with more, fingers that nearly touch run together
MIN_PALM_PX = 25  # on a smaller palm, the smallest tap is under two pixels


@dataclass(frozen=True, eq=False, repr=False)
class Recording(Displayed):
    """One person's keypoints over time: the one input of every exam. A point that was not seen is NaN.

    Parameters
    ----------
    time
        (frames,) seconds on the file's own clock, increasing.
    names
        The keypoints, such as "left_wrist".
    points
        (frames, keypoints, 2 or 3). In a picture, y runs down.
    confidence
        (frames, keypoints), from 0 to 1.
    units
        "px" or "m".
    world
        (frames, keypoints, 3): the networks' 3D estimate, around the hips or the hand.
    image_size
        Width and height, where the points come from a video.
    source
        The file's name.
    simulated
        Whether it shows no real person.
    warnings
        The notices from reading and tracking it.
    notes
        What each step decided, such as how the sides were told.
    extras
        What an exam needs beside keypoints, such as a sensor's readings.

    Examples
    --------
    >>> import neuroviz as nv
    >>> recording = nv.Recording.from_points([0, 0.1, 0.2], {"left_wrist": [[0, 5], [3, 5], [float("nan"), 5]]})
    >>> recording.fps, recording.seen("left_wrist").tolist()
    (10.0, [True, True, False])
    """

    time: np.ndarray
    names: tuple[str, ...]
    points: np.ndarray
    confidence: np.ndarray
    units: str = "px"
    world: np.ndarray | None = None
    image_size: tuple[int, int] | None = None
    source: str = ""
    simulated: bool = False
    warnings: tuple[str, ...] = ()
    notes: Mapping[str, Any] = field(default_factory=dict)
    extras: Mapping[str, np.ndarray] = field(default_factory=dict)

    def __post_init__(self) -> None:
        shape = (len(self.time), len(self.names))
        if self.points.shape not in ((*shape, 2), (*shape, 3)) or self.confidence.shape != shape:
            raise InputError(
                f"Points of shape {self.points.shape} do not fit {shape[0]} times and {shape[1]} names; "
                "give an array of (frames, keypoints, 2 or 3)."
            )
        if len(self.time) < 2:
            raise InputError("The recording has fewer than two frames; use a longer one.")
        if not (np.isfinite(self.time).all() and (np.diff(self.time) > 0).all()):
            raise InputError("The recording's times do not increase; give each frame its own time, in order.")
        if self.units not in ("px", "m"):
            raise InputError(f"A Recording's units are 'px' or 'm', not {self.units!r}; convert the points first.")

    @classmethod
    def from_points(cls, time: np.ndarray, points: Mapping[str, np.ndarray], **details: Any) -> Recording:
        """Builds a recording from separate keypoints.

        Parameters
        ----------
        time
            Seconds.
        points
            For each name, an array of (frames, 2 or 3).
        details
            Any other field of a `Recording`.

        Returns
        -------
        The recording.
        """
        stacked = np.stack([np.asarray(values, float) for values in points.values()], axis=1)
        seen = np.isfinite(stacked).all(axis=2)
        return cls(np.asarray(time, float), tuple(points), stacked, seen.astype(float), **details)

    @classmethod
    def without_keypoints(cls, time: np.ndarray, **details: Any) -> Recording:
        """Builds one for sensors, whose readings are `extras`, or for a score that is only entered.

        Parameters
        ----------
        time
            Seconds.
        details
            Any other field of a `Recording`.

        Returns
        -------
        The recording.
        """
        return cls(time, (), np.zeros((len(time), 0, 2)), np.zeros((len(time), 0)), **details)

    @property
    def fps(self) -> float:
        """Frames a second, from the median step."""
        return 1 / float(np.median(np.diff(self.time)))

    @property
    def duration(self) -> float:
        """Seconds from the first frame to the last."""
        return float(self.time[-1] - self.time[0])

    @property
    def is_3d(self) -> bool:
        """Whether the points are true 3D. Depth beside pixels is a network's estimate, good only within a hand."""
        return self.points.shape[2] == 3 and self.units == "m"

    def point(self, name: str, depth: bool = False) -> np.ndarray:
        """One keypoint's path.

        Parameters
        ----------
        name
            Such as "left_wrist".
        depth
            Whether to include the depth that a network estimates beside pixels.

        Returns
        -------
        (frames, 3) from a 3D source, or with `depth` where there is any; else (frames, 2). NaN if it is not recorded.
        """
        dimensions = self.points.shape[2] if depth or self.is_3d else 2
        if name not in self.names:
            return np.full((len(self.time), dimensions), np.nan)
        return self.points[:, self.names.index(name), :dimensions]

    def seen(self, *names: str) -> np.ndarray:
        """When keypoints were seen.

        Parameters
        ----------
        names
            Keypoints.

        Returns
        -------
        For each frame, whether it has them all.
        """
        return np.logical_and.reduce([np.isfinite(self.point(name)).all(axis=1) for name in names])

    def has(self, *names: str) -> bool:
        """Whether keypoints were ever seen.

        Parameters
        ----------
        names
            Keypoints.

        Returns
        -------
        True if any frame has them all.
        """
        return bool(self.seen(*names).any())

    def middle(self, part: str) -> np.ndarray:
        """Halfway between a left keypoint and the right one.

        Parameters
        ----------
        part
            Without its side, such as "hip".

        Returns
        -------
        A path, as from `point`.
        """
        return (self.point(f"left_{part}") + self.point(f"right_{part}")) / 2

    def lacking(self, names: Iterable[str]) -> list[str]:
        """Which keypoints were never seen.

        Parameters
        ----------
        names
            Keypoints.

        Returns
        -------
        Those names.
        """
        return [name for name in names if not self.has(name)]

    def trimmed(self, start: float | None = None, end: float | None = None) -> Recording:
        """Keeps a stretch of time.

        Parameters
        ----------
        start, end
            Seconds on its own clock. None leaves that end as it is.

        Returns
        -------
        The shorter recording, without the notices about what lies outside it.
        """
        keep = (self.time >= (-np.inf if start is None else start)) & (self.time <= (np.inf if end is None else end))
        if keep.sum() < 2:
            raise InputError(
                f"Nothing lies between start and end: the recording runs from {self.time[0]:.2f} to "
                f"{self.time[-1]:.2f} s; choose times within that."
            )
        first, last = self.time[keep][[0, -1]]
        warnings = tuple(each for each in self.warnings if as_notice(each).concerns(first, last))
        return replace(self.with_frames(keep), warnings=warnings)

    def with_frames(self, keep: np.ndarray) -> Recording:
        """Keeps some frames.

        Parameters
        ----------
        keep
            For each frame, whether it stays.

        Returns
        -------
        The recording without the others.
        """
        world = None if self.world is None else self.world[keep]
        return replace(
            self, time=self.time[keep], points=self.points[keep], confidence=self.confidence[keep], world=world
        )

    def with_sides_swapped(self) -> Recording:
        """Takes left for right, as a mirror image needs.

        Returns
        -------
        A copy with the names swapped.
        """
        notes = {opposite(name): note for name, note in self.notes.items()}
        notes["sides_swapped"] = not notes.get("sides_swapped")
        extras = {opposite(name) if name.endswith(HAND_PICTURE) else name: rows for name, rows in self.extras.items()}
        return replace(self, names=tuple(opposite(name) for name in self.names), notes=notes, extras=extras)

    def with_warning(self, *warnings: str) -> Recording:
        """Adds notices.

        Parameters
        ----------
        warnings
            Each is a `Notice`.

        Returns
        -------
        A copy that has them.
        """
        return replace(self, warnings=(*self.warnings, *warnings))

    def __repr__(self) -> str:
        kind = "Simulated recording" if self.simulated else "Recording"
        return f"<{kind}: {len(self.names)} keypoints in {self.units}, {self.duration:.1f} s at {self.fps:.0f} fps>"
