"""Simulated movement in 3D, and how a camera or a motion-capture system would record it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from neuroviz.core.recording import Recording
from neuroviz.io.files import PathLike
from neuroviz.simulate.scene import Camera, Pose


@dataclass(frozen=True, eq=False)
class Simulation:
    """Movement in 3D, with the truth that an exam should find in it.

    Parameters
    ----------
    time
        Each frame's time, in seconds.
    people
        Each person's keypoints by name, the patient first: (frames, 3) in metres, with x to the right, y down and z
        away from the camera.
    camera
        Where it is seen from, and the picture's size.
    truth
        The true times of events by name, such as `taps_right`, in seconds.
    textured
        Whether `render` draws patterned surfaces, which optical flow needs.

    Examples
    --------
    >>> from neuroviz import simulate
    >>> simulation = simulate.tapping(right=simulate.Rhythm(rate=2, count=3))
    >>> simulation.truth["taps_right"].tolist()
    [0.75, 1.25, 1.75]
    >>> simulation.recording(metric=True).units
    'm'
    """

    time: np.ndarray
    people: list[Pose]
    camera: Camera
    truth: dict[str, Any] = field(default_factory=dict)
    textured: bool = False

    def recording(self, *, noise: float = 0.0, metric: bool = False, seed: int = 0, person: int = 0) -> Recording:
        """One person's keypoints, as a tracker or a motion-capture system would give them.

        Parameters
        ----------
        noise
            The standard deviation of the noise on each coordinate, in metres.
        metric
            Whether to give 3D metres instead of the camera's pixels.
        seed
            Seeds the noise.
        person
            Whose keypoints, as an index into `people`.

        Returns
        -------
        recording
            Marked as simulated, and ready for `analyze`.
        """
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
        """Writes an MP4 that is marked as simulated, in its picture and in its metadata.

        Parameters
        ----------
        path
            The file to write.
        """
        from neuroviz.simulate._render import render  # only a video needs OpenCV and the encoder

        render(self, path)


def frame_times(seconds: float, fps: float) -> np.ndarray:
    """Each frame's time, from 0 to `seconds` inclusive."""
    return np.arange(round(seconds * fps) + 1) / fps


def turned(points: np.ndarray, axis: str, degrees: float | np.ndarray) -> np.ndarray:
    """Points (..., 3) turned about the x, y or z axis, by one angle or by one for each frame."""
    first, second = {"x": (1, 2), "y": (2, 0), "z": (0, 1)}[axis]
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    shape = np.broadcast_shapes(points.shape, (*np.shape(degrees), 3))
    result = np.array(np.broadcast_to(points, shape), float)
    result[..., first] = cos * points[..., first] - sin * points[..., second]
    result[..., second] = sin * points[..., first] + cos * points[..., second]
    return result


def eased(time: np.ndarray, start: float, end: float) -> np.ndarray:
    """Rises smoothly from 0 at `start` to 1 at `end`."""
    return np.sin(np.pi / 2 * np.clip((time - start) / (end - start), 0, 1)) ** 2
