"""Named keypoints over time: the one input of every exam."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from neuroviz.errors import InputError
from neuroviz.lazy import Displayed
from neuroviz.skeleton import opposite


@dataclass(frozen=True, eq=False, repr=False)
class Recording(Displayed):
    """One person's keypoints. A point that was not seen is NaN."""

    time: np.ndarray  # (frames,) seconds on the input's own clock, increasing
    names: tuple[str, ...]
    points: np.ndarray  # (frames, keypoints, 2 or 3); in a picture, y runs down
    confidence: np.ndarray  # (frames, keypoints), 0 to 1
    units: str = "px"  # or "m"
    world: np.ndarray | None = None  # (frames, keypoints, 3): the networks' 3D estimate, around the hips or the hand
    image_size: tuple[int, int] | None = None  # width and height, where the points come from a video
    source: str = ""
    simulated: bool = False
    warnings: tuple[str, ...] = ()
    notes: Mapping[str, Any] = field(default_factory=dict)  # what each step decided, such as how sides were told
    extras: Mapping[str, np.ndarray] = field(default_factory=dict)  # what an exam needs beside keypoints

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
        """Builds a recording from one (frames, 2 or 3) array per keypoint."""
        stacked = np.stack([np.asarray(values, float) for values in points.values()], axis=1)
        seen = np.isfinite(stacked).all(axis=2)
        return cls(np.asarray(time, float), tuple(points), stacked, seen.astype(float), **details)

    @classmethod
    def without_keypoints(cls, time: np.ndarray, **details: Any) -> Recording:
        """For sensors, whose readings are `extras`, and for a score that is only entered."""
        return cls(time, (), np.zeros((len(time), 0, 2)), np.zeros((len(time), 0)), **details)

    @property
    def fps(self) -> float:
        return 1 / float(np.median(np.diff(self.time)))

    @property
    def duration(self) -> float:
        return float(self.time[-1] - self.time[0])

    @property
    def is_3d(self) -> bool:
        """Whether the points are true 3D. Depth beside pixels is a network's estimate, good only within a hand."""
        return self.points.shape[2] == 3 and self.units == "m"

    def point(self, name: str, depth: bool = False) -> np.ndarray:
        """(frames, 3) from a 3D source, or with `depth` where there is any; else (frames, 2). NaN if not recorded."""
        dimensions = self.points.shape[2] if depth or self.is_3d else 2
        if name not in self.names:
            return np.full((len(self.time), dimensions), np.nan)
        return self.points[:, self.names.index(name), :dimensions]

    def seen(self, *names: str) -> np.ndarray:
        """The frames in which all these keypoints were seen."""
        return np.logical_and.reduce([np.isfinite(self.point(name)).all(axis=1) for name in names])

    def has(self, *names: str) -> bool:
        return bool(self.seen(*names).any())

    def middle(self, part: str) -> np.ndarray:
        """Halfway between the left and the right one."""
        return (self.point(f"left_{part}") + self.point(f"right_{part}")) / 2

    def lacking(self, names: Iterable[str]) -> list[str]:
        return [name for name in names if not self.has(name)]

    def trimmed(self, start: float | None = None, end: float | None = None) -> Recording:
        keep = (self.time >= (-np.inf if start is None else start)) & (self.time <= (np.inf if end is None else end))
        if keep.sum() < 2:
            raise InputError(
                f"Nothing lies between start and end: the recording runs from {self.time[0]:.2f} to "
                f"{self.time[-1]:.2f} s; choose times within that."
            )
        world = None if self.world is None else self.world[keep]
        return replace(
            self, time=self.time[keep], points=self.points[keep], confidence=self.confidence[keep], world=world
        )

    def with_sides_swapped(self) -> Recording:
        notes = {opposite(name): note for name, note in self.notes.items()}
        notes["sides_swapped"] = not notes.get("sides_swapped")
        return replace(self, names=tuple(opposite(name) for name in self.names), notes=notes)

    def with_warning(self, *warnings: str) -> Recording:
        return replace(self, warnings=(*self.warnings, *warnings))

    def __repr__(self) -> str:
        kind = "Simulated recording" if self.simulated else "Recording"
        return f"<{kind}: {len(self.names)} keypoints in {self.units}, {self.duration:.1f} s at {self.fps:.0f} fps>"
