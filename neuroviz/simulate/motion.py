"""Simulated movement in 3D, and how a camera or a motion-capture system would record it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from neuroviz.io.files import PathLike
from neuroviz.recording import Recording

Pose = dict[str, np.ndarray]  # keypoint to (frames, 3) in metres: x to the right, y down, z away from the camera


@dataclass(frozen=True)
class Camera:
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


@dataclass(frozen=True, eq=False)
class Simulation:
    time: np.ndarray
    people: list[Pose]  # the patient first
    camera: Camera
    truth: dict[str, Any] = field(default_factory=dict)
    textured: bool = False  # patterned surfaces, which optical flow needs

    def recording(self, *, noise: float = 0.0, metric: bool = False, seed: int = 0, person: int = 0) -> Recording:
        """Keypoints in the camera's pixels, or in 3D metres. `noise` is a standard deviation in metres."""
        random = np.random.default_rng(seed)
        points = {name: path + random.normal(0, noise, path.shape) for name, path in self.people[person].items()}
        if metric:
            return Recording.from_points(self.time, points, units="m", source="simulation", simulated=True)
        pixels = {name: self.camera.project(path) for name, path in points.items()}
        distance = np.mean([path[:, 2] for path in pixels.values()], axis=0)
        for path in pixels.values():  # depth in pixels, as the tracker gives it
            path[:, 2] = (path[:, 2] / distance - 1) * self.camera.focal_length
        return Recording.from_points(
            self.time, pixels, image_size=self.camera.size, source="simulation", simulated=True
        )

    def render(self, path: PathLike) -> None:
        """Writes an MP4 that is marked as simulated, in its picture and in its metadata."""
        from neuroviz.simulate.render import render

        render(self, path)


def frame_times(seconds: float, fps: float) -> np.ndarray:
    return np.arange(round(seconds * fps) + 1) / fps


def turned(points: np.ndarray, axis: str, degrees: float | np.ndarray) -> np.ndarray:
    """Points (..., 3) turned about the x, y or z axis, by one angle or by one for each frame."""
    first, second = {"x": (1, 2), "y": (2, 0), "z": (0, 1)}[axis]
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    result = np.array(np.broadcast_to(points, np.broadcast_shapes(points.shape, (*np.shape(degrees), 3))), float)
    result[..., first], result[..., second] = (
        cos * points[..., first] - sin * points[..., second],
        sin * points[..., first] + cos * points[..., second],
    )
    return result


def eased(time: np.ndarray, start: float, end: float) -> np.ndarray:
    """Rises smoothly from 0 at `start` to 1 at `end`."""
    return np.sin(np.pi / 2 * np.clip((time - start) / (end - start), 0, 1)) ** 2
