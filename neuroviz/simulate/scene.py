"""What a simulation and its rendering share: poses, and the camera that sees them."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

TRUNK_M = 0.504  # from the hips to the shoulders at a height of 1.75 m; a drawn person is sized by it

Pose = dict[str, np.ndarray]  # keypoint to (frames, 3) in metres: x to the right, y down, z away from the camera


@dataclass(frozen=True)
class Camera:
    """A pinhole camera."""

    position: tuple[float, float, float]  # it looks along z
    size: tuple[int, int] = (640, 480)
    zoom: float = 1.2  # focal length over the picture's longer side

    @property
    def focal_length(self) -> float:
        return self.zoom * max(self.size)

    def project(self, points: np.ndarray) -> np.ndarray:
        """x and y in pixels, and the depth in metres."""
        seen = points - self.position
        pixels = seen[..., :2] / seen[..., 2:] * self.focal_length + np.array(self.size) / 2
        return np.concatenate([pixels, seen[..., 2:]], axis=-1)


class Scene(Protocol):
    """The part of a `Simulation` that is drawn."""

    @property
    def time(self) -> np.ndarray: ...
    @property
    def people(self) -> list[Pose]: ...
    @property
    def camera(self) -> Camera: ...
    @property
    def textured(self) -> bool: ...
