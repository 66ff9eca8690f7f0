"""A jointed body. Unturned, it faces the camera: its left is +x, and the floor is y = 0."""

from dataclasses import dataclass

import numpy as np

from neuroviz.core.skeleton import FINGERS, SIDES
from neuroviz.signals.geometry import perpendicular, unit
from neuroviz.simulate.hand import hand_pose
from neuroviz.simulate.motion import turned
from neuroviz.simulate.scene import TRUNK_M, Pose

HEIGHT_M = 1.75  # the lengths below are for this height, in metres
THIGH_M = 0.43
SHANK_M = 0.43
ANKLE_HEIGHT_M = 0.07
UPPER_ARM_M = 0.3
FOREARM_M = 0.26
HIP_WIDTH_M = 0.18
SHOULDER_WIDTH_M = 0.37
HEEL_OFFSET_M = np.array([0, 0.045, 0.05])  # from the ankle
TOE_OFFSET_M = np.array([0, 0.05, -0.16])
STANDING_HIP_HEIGHT_M = 0.995 * (THIGH_M + SHANK_M) + ANKLE_HEIGHT_M  # the hips' height
SEATED_HIP_HEIGHT_M = SHANK_M + ANKLE_HEIGHT_M + 0.03
OUTWARD_SIGN = {"left": 1, "right": -1}  # the sign of x that points outwards on each side
FORWARD = np.array([0, 0, -1.0])

Angle = float | np.ndarray  # degrees: one, or one per frame


@dataclass(frozen=True)
class Trunk:
    """The position and orientation of the trunk, from which the head and the limbs are placed."""

    hips: np.ndarray  # (frames, 3)
    heading: Angle = 0  # 90 faces the picture's left, 180 away
    lean: Angle = 0  # forwards
    side_lean: Angle = 0  # to its left

    def direction(self, vector: np.ndarray) -> np.ndarray:
        """Rotates a vector from the trunk's own axes to the room's."""
        return turned(turned(turned(vector, "z", self.side_lean), "x", self.lean), "y", self.heading)

    def point(self, x: float, y: float, z: float = 0) -> np.ndarray:
        return self.hips + self.direction(np.array([x, y, z]))

    def shoulder(self, side: str) -> np.ndarray:
        return self.point(OUTWARD_SIGN[side] * SHOULDER_WIDTH_M / 2, -TRUNK_M)

    def hip(self, side: str) -> np.ndarray:
        return self.hips + turned(np.array([OUTWARD_SIGN[side] * HIP_WIDTH_M / 2, 0, 0]), "y", self.heading)

    def pose(self) -> Pose:
        pose = {"nose": self.point(0, -TRUNK_M - 0.17, -0.115)}
        for side, out in OUTWARD_SIGN.items():
            pose[f"{side}_eye"] = self.point(0.034 * out, -TRUNK_M - 0.205, -0.092)
            pose[f"{side}_ear"] = self.point(0.082 * out, -TRUNK_M - 0.19, -0.005)
            pose[f"{side}_shoulder"] = self.shoulder(side)
            pose[f"{side}_hip"] = self.hip(side)
        return pose


def two_bones(
    root: np.ndarray, target: np.ndarray, first: float, second: float, pole: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Inverse kinematics: the middle joint and the end of a limb that reaches for `target`, bent towards `pole`."""
    direction = unit(target - root)
    length = np.minimum(np.linalg.norm(target - root, axis=-1, keepdims=True), 0.9999 * (first + second))
    along = (first**2 - second**2 + length**2) / (2 * length)
    bend = perpendicular(pole, direction)
    middle = root + along * direction + np.sqrt(np.maximum(first**2 - along**2, 0)) * bend
    return middle, root + length * direction


def leg(trunk: Trunk, side: str, ankle: np.ndarray, pitch: Angle = 0, heading: Angle | None = None) -> Pose:
    """A leg that reaches for `ankle`. The foot's `pitch` is positive with the heel raised."""
    heading = trunk.heading if heading is None else heading
    kneeward = turned(np.array([0, -0.3, -1]), "y", trunk.heading)
    knee, ankle = two_bones(trunk.hip(side), ankle, THIGH_M, SHANK_M, kneeward)
    heel, toe = (ankle + turned(turned(offset, "x", pitch), "y", heading) for offset in (HEEL_OFFSET_M, TOE_OFFSET_M))
    return {f"{side}_knee": knee, f"{side}_ankle": ankle, f"{side}_heel": heel, f"{side}_foot_index": toe}


def arm(
    trunk: Trunk, side: str, flexion: Angle = 0, elbow: Angle = 10, abduction: Angle = 7, rotation: Angle = 0
) -> Pose:
    """An arm by its joint angles. `rotation` is outward, about the upper arm."""

    def direction(vector: np.ndarray) -> np.ndarray:
        raised = turned(turned(turned(vector, "y", -rotation), "z", -abduction), "x", -flexion)
        return trunk.direction(raised * (OUTWARD_SIGN[side], 1, 1))

    down = np.array([0, 1.0, 0])
    joint = trunk.shoulder(side) + UPPER_ARM_M * direction(down)
    return {f"{side}_elbow": joint, f"{side}_wrist": joint + FOREARM_M * direction(turned(down, "x", -elbow))}


def reaching_arm(trunk: Trunk, side: str, wrist: np.ndarray, pole: tuple[float, float, float] = (0.6, 1, 0.2)) -> Pose:
    """An arm whose wrist goes to a place given in the trunk's axes, from the middle of the hips, with x outward."""
    mirror = np.array([OUTWARD_SIGN[side], 1, 1])
    target = trunk.hips + trunk.direction(wrist * mirror)
    elbow, end = two_bones(trunk.shoulder(side), target, UPPER_ARM_M, FOREARM_M, trunk.direction(mirror * pole))
    return {f"{side}_elbow": elbow, f"{side}_wrist": end}


def curled_hand(frames: int, curl: Angle, pointing: bool = False) -> Pose:
    """A right hand from open (0) to a fist (1). A pointing hand keeps its index finger straight."""
    curls = dict.fromkeys(FINGERS, np.zeros(frames) + curl)
    if pointing:
        curls["index_finger"] = np.zeros(frames)
    open_thumb = np.array([0.09, -0.075, -0.025])
    closed_thumb = np.array([0.015, -0.075, -0.06])
    return hand_pose(curls, open_thumb + curls["pinky"][:, None] * (closed_thumb - open_thumb))


def hand_on(pose: Pose, side: str, shape: Pose, palm: np.ndarray, fingers: np.ndarray | None = None) -> Pose:
    """Attaches a hand's `shape` to the wrist. It points along `fingers` or the forearm, and faces towards `palm`."""
    wrist = pose[f"{side}_wrist"]
    along = unit(wrist - pose[f"{side}_elbow"] if fingers is None else fingers)
    facing = perpendicular(palm, along)
    thumbward = np.cross(along, facing) * -OUTWARD_SIGN[side]
    return {
        f"{side}_{name}": wrist + path[:, :1] * thumbward - path[:, 1:2] * along - path[:, 2:] * facing
        for name, path in shape.items()
    }


def at_rest(
    frames: int, seated: bool = False, heading: float = 0, place: tuple[float, float] = (0, 0)
) -> tuple[Trunk, Pose]:
    """Someone standing or sitting still, at a place (x, z) on the floor."""
    floor = np.tile([place[0], 0.0, place[1]], (frames, 1))
    trunk = Trunk(floor - (0, SEATED_HIP_HEIGHT_M if seated else STANDING_HIP_HEIGHT_M, 0), heading)
    pose = trunk.pose()
    for side in SIDES:
        foot = np.array([OUTWARD_SIGN[side] * 0.12, -ANKLE_HEIGHT_M, -THIGH_M if seated else 0])
        pose |= leg(trunk, side, floor + turned(foot, "y", heading))
        pose |= arm(trunk, side, 12, 55) if seated else arm(trunk, side)
    return trunk, pose


def resized(pose: Pose, height: float) -> Pose:
    """The pose of someone who is `height` metres tall."""
    return {name: path * height / HEIGHT_M for name, path in pose.items()}
