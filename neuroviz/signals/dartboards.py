"""Polar histograms of velocity, acceleration and curvature along trajectories (Guayacan 2022)."""

from dataclasses import dataclass

import numpy as np

TRAJECTORY_FPS = 15  # points a second along a trajectory (Guayacan 2022)
TRAJECTORY_POINTS = 16  # points in a trajectory, which then lasts one second
KINEMATICS = ("velocity", "acceleration", "curvature")
UNITS = {"velocity": "heights/s", "acceleration": "heights/s²", "curvature": "1/height"}
# Where the last ring starts to take all the rest. For velocity, four rings of the paper's 6 pixels a frame.
_RANGES = {"velocity": 1.8, "acceleration": 10.0, "curvature": 12.0}
_MIN_SPEED_HEIGHTS_PER_S = 0.05  # a point that hardly moves has no direction to curve from


def kinematic(paths: np.ndarray, kind: str) -> np.ndarray:
    """Vectors along `paths` (count, points, 2), which are in body heights with x forward and y up."""
    velocity = np.diff(paths, axis=1) * TRAJECTORY_FPS
    if kind == "velocity":
        return velocity
    acceleration = np.diff(velocity, axis=1) * TRAJECTORY_FPS
    if kind == "acceleration":
        return acceleration
    along = (velocity[:, 1:] + velocity[:, :-1]) / 2
    squared = np.maximum((along**2).sum(axis=2, keepdims=True), _MIN_SPEED_HEIGHTS_PER_S**2)
    return (acceleration - along * (acceleration * along).sum(axis=2, keepdims=True) / squared) / squared


@dataclass(frozen=True)
class Dartboard:
    """The bins for one kinematic: `rings` by magnitude, and sectors of about `degrees` by direction."""

    kind: str = "velocity"
    rings: int = 4
    degrees: float = 20

    @property
    def ring_width(self) -> float:
        """In the kinematic's unit."""
        return _RANGES[self.kind] / self.rings

    @property
    def angles(self) -> np.ndarray:
        """The sectors' middles. Velocity has only the forward half; the others have one sector centred on forward."""
        if self.kind == "velocity":
            count = max(1, round(180 / self.degrees))
            return (np.arange(count) + 0.5) * 180 / count - 90
        count = max(1, round(360 / self.degrees))
        return np.arange(count) * 360 / count

    def counts(self, paths: np.ndarray) -> np.ndarray:
        """(count, rings, sectors). A backward velocity goes to the nearest sector, straight up or down."""
        vectors = kinematic(paths, self.kind)
        sectors = len(self.angles)
        angle = np.degrees(np.arctan2(vectors[..., 1], vectors[..., 0]))
        if self.kind == "velocity":
            sector = np.clip((angle + 90) / 180 * sectors, 0, sectors - 1).astype(int)
        else:
            sector = np.round(angle / 360 * sectors).astype(int) % sectors
        ring = np.minimum(np.linalg.norm(vectors, axis=2) / self.ring_width, self.rings - 1).astype(int)
        cells = (np.arange(len(paths))[:, None] * self.rings + ring) * sectors + sector
        return np.bincount(cells.ravel(), minlength=len(paths) * self.rings * sectors).reshape(-1, self.rings, sectors)

    def descriptors(self, paths: np.ndarray) -> np.ndarray:
        """A unit-length row for each trajectory."""
        flat = self.counts(paths).reshape(len(paths), self.rings * len(self.angles))
        return flat / np.linalg.norm(flat, axis=1, keepdims=True)
