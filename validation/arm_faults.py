"""Compensations laid over a right arm movement, by turning parts of the body. Nothing here comes from the scorer."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.spatial.transform import Rotation

from neuroviz.core.recording import Recording
from neuroviz.core.skeleton import OTHER_SIDE
from neuroviz.signals.geometry import distance, unit
from neuroviz.simulate.scene import Camera, Pose

CAMERA_DISTANCE = 3.0  # m; a seated patient's raised hand fits the picture from here
_ARM = ("elbow", "wrist")


@dataclass(frozen=True)
class Lift:
    """One arm's lift in 3D, in metres and right-handed axes."""

    time: np.ndarray
    pose: Pose
    side: str

    def joint(self, part: str) -> np.ndarray:
        return self.pose[f"{self.side}_{part}"]

    def middle(self, part: str) -> np.ndarray:
        return (self.pose[f"left_{part}"] + self.pose[f"right_{part}"]) / 2

    @property
    def up(self) -> np.ndarray:
        return unit(self.middle("shoulder")[0] - self.middle("hip")[0])

    @property
    def outward(self) -> np.ndarray:
        return unit(self.joint("shoulder")[0] - self.pose[f"{OTHER_SIDE[self.side]}_shoulder"][0])

    @property
    def forward(self) -> np.ndarray:
        return unit(np.cross(self.outward, self.up)) * (1 if self.side == "left" else -1)

    @property
    def effort(self) -> np.ndarray:
        """From 0 at rest to 1 once the elbow has come as far as a lift through a right angle takes it."""
        travelled = distance(self.joint("elbow"), self.joint("elbow")[0])
        right_angle = np.sqrt(2) * distance(self.joint("elbow")[0], self.joint("shoulder")[0])
        return np.clip(travelled / min(travelled.max(), right_angle), 0, 1)

    def turned(self, names: list[str], pivot: np.ndarray, axis: np.ndarray, degrees: np.ndarray) -> "Lift":
        turn = Rotation.from_rotvec(unit(axis) * degrees[:, None], degrees=True)
        moved = {name: pivot + turn.apply(self.pose[name] - pivot) for name in names}
        return Lift(self.time, self.pose | moved, self.side)

    def in_3d(self) -> Recording:
        return Recording.from_points(self.time, self.pose, units="m")

    def filmed(self, view: str) -> Recording:
        """Its keypoints in a picture, without depth, from the front or from the arm's own side."""
        away = -self.forward if view == "front" else -self.outward
        away = unit(away - self.up * (away @ self.up))
        axes = np.array([np.cross(-self.up, away), -self.up, away])
        camera = Camera((0, 0, -CAMERA_DISTANCE))
        centre = self.middle("shoulder")[0]
        pixels = {name: camera.project((path - centre) @ axes.T)[:, :2] for name, path in self.pose.items()}
        return Recording.from_points(self.time, pixels, image_size=camera.size)


def trunk_lean(lift: Lift, degrees: float) -> Lift:
    """The trunk tips away from the arm as it rises, and carries the arm with it."""
    upper_body = [name for name in lift.pose if not name.endswith(("hip", "knee"))]
    reach = lift.joint("elbow") - lift.joint("shoulder")
    axis = np.cross(reach, lift.up)
    widest = axis[np.linalg.norm(axis, axis=1).argmax()]
    return lift.turned(upper_body, lift.middle("hip"), widest, degrees * lift.effort)


def shoulder_hike(lift: Lift, metres: float) -> Lift:
    """The shoulder is drawn up as the arm rises."""
    rise = metres * lift.effort[:, None] * lift.up
    moved = {f"{lift.side}_{part}": lift.joint(part) + rise for part in ("shoulder", *_ARM)}
    return Lift(lift.time, lift.pose | moved, lift.side)


def bent_elbow(lift: Lift, degrees: float, throughout: bool = True) -> Lift:
    """The elbow is bent by this much, from the start or more and more. It bends forward and up."""
    upper = unit(lift.joint("elbow") - lift.joint("shoulder"))
    straight = lift.joint("elbow") + upper * distance(lift.joint("wrist"), lift.joint("elbow"))[:, None]
    straightened = Lift(lift.time, lift.pose | {f"{lift.side}_wrist": straight}, lift.side)
    height = (upper @ lift.up)[:, None]
    ahead = (upper @ lift.forward)[:, None]
    towards = ahead * lift.up - height * lift.forward + (1 - height**2 - ahead**2) * lift.forward
    share = np.ones(len(lift.time)) if throughout else lift.effort**2
    return straightened.turned([f"{lift.side}_wrist"], lift.joint("elbow"), np.cross(upper, towards), degrees * share)


def wrong_plane(lift: Lift, degrees: float) -> Lift:
    """The whole movement is swung about the vertical: a sideways lift forward, and a forward lift sideways."""
    reach = lift.joint("elbow") - lift.joint("shoulder")
    is_sideways = np.abs(reach @ lift.outward).max() > np.abs(reach @ lift.forward).max()
    axis = np.cross(lift.outward, lift.forward) * (1 if is_sideways else -1)
    arm = [f"{lift.side}_{part}" for part in _ARM]
    return lift.turned(arm, lift.joint("shoulder"), axis, np.full(len(lift.time), degrees))


# Each is plain to an examiner's eye, so none deserves the full score.
FAULTS: dict[str, Callable[[Lift], Lift]] = {
    "trunk leans 25°": partial(trunk_lean, degrees=25),
    "shoulder hikes 10 cm": partial(shoulder_hike, metres=0.1),
    "elbow bent 40°": partial(bent_elbow, degrees=40),
    "elbow bent 90°": partial(bent_elbow, degrees=90),
    "elbow bends to 70°": partial(bent_elbow, degrees=70, throughout=False),
    "plane off by 45°": partial(wrong_plane, degrees=45),
    "plane off by 90°": partial(wrong_plane, degrees=90),
    "opposite direction": partial(wrong_plane, degrees=180),
}
