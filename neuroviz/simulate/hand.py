"""A jointed hand, its close-up view, and simulated finger tapping."""

from collections.abc import Mapping

import numpy as np

from neuroviz.core.skeleton import FINGERS
from neuroviz.simulate.motion import Simulation, turned
from neuroviz.simulate.rhythm import Rhythm, both_rhythms
from neuroviz.simulate.scene import Camera, Pose

PALM_M = 0.092  # metres from the wrist to the index knuckle
# A right hand, fingers up and palm towards the camera: knuckle, splay in degrees, and the three bones' lengths.
_FINGER_SHAPES = {
    "index_finger": ((0.026, -0.08825, 0), 7, (0.042, 0.025, 0.021)),
    "middle_finger": ((0.004, -0.091, 0), 0, (0.046, 0.028, 0.022)),
    "ring_finger": ((-0.016, -0.086, 0), -8, (0.042, 0.027, 0.021)),
    "pinky": ((-0.034, -0.076, 0), -18, (0.034, 0.020, 0.019)),
}
_THUMB_BASE = np.array([0.024, -0.020, -0.010])
_THUMB_OPEN = np.array([0.100, -0.062, -0.045])
_CONTACT_M = 0.011  # between the centres of two fingertips that touch


def hand_pose(curls: dict[str, np.ndarray], thumb_tip: np.ndarray) -> Pose:
    """A right hand around its wrist. A curl of 0 is a straight finger, and 1 a fist."""
    frames = len(thumb_tip)
    pose = {"wrist": np.zeros((frames, 3))}
    reach = thumb_tip - _THUMB_BASE
    slack = np.sqrt(np.clip(0.1**2 - (reach**2).sum(axis=1, keepdims=True), 0, None))
    for name, along, bow in zip(FINGERS["thumb"], (0, 0.4, 0.73, 1), (0, 0.25, 0.22, 0), strict=True):
        pose[name] = _THUMB_BASE + along * reach + bow * slack * np.array([0.8, 0.45, -0.3])
    for finger, (knuckle, splay, bones) in _FINGER_SHAPES.items():
        joint = np.tile(knuckle, (frames, 1))
        pose[FINGERS[finger][0]] = joint
        for name, length, bend in zip(FINGERS[finger][1:], bones, (85, 175, 230), strict=True):
            bone = turned(turned(np.array([0, -length, 0]), "x", bend * curls[finger]), "z", splay)
            joint = joint + bone
            pose[name] = joint
    return pose


def pinching(closure: np.ndarray) -> Pose:
    """A right hand at each `closure`, from wide open (0) to thumb and index touching (1)."""
    curls = dict.fromkeys(_FINGER_SHAPES, 0.08 + 0.04 * closure) | {"index_finger": -0.05 + 0.6 * closure}
    touching = hand_pose(dict.fromkeys(_FINGER_SHAPES, np.array([0.55])), _THUMB_OPEN[None])["index_finger_tip"][0]
    target = touching + _CONTACT_M * np.array([0.5, 0.866, 0])
    return hand_pose(curls, _THUMB_OPEN + closure[:, None] * (target - _THUMB_OPEN))


def placed(pose: Pose, side: str, wrist: np.ndarray, yaw: float | np.ndarray = 0) -> Pose:
    """A right hand's pose as the given side's: turned about the forearm, and moved to `wrist`."""
    mirror = (1 if side == "right" else -1, 1, 1)
    return {f"{side}_{name}": turned(path, "y", yaw) * mirror + wrist for name, path in pose.items()}


def close_up(
    time: np.ndarray, hands: dict[str, Pose], yaws: Mapping[str, float | np.ndarray], truth: dict[str, np.ndarray]
) -> Simulation:
    """One hand in the middle of the picture, or two beside each other, as on a patient who faces the camera."""
    offset = 0.04 if len(hands) == 1 else 0.15  # metres from the picture's middle to the wrist
    pose: Pose = {}
    for side, hand in hands.items():
        across = -offset if side == "right" else offset
        pose |= placed(hand, side, np.array([across, 0, 0]), yaws[side])
    return Simulation(time, [pose], Camera((0, -0.07, -1.5), zoom=3.0), truth)


def tapping(
    left: Rhythm | None = None, right: Rhythm | None = None, *, fps: float = 30, seconds: float | None = None
) -> Simulation:
    """Thumb and index finger that tap, in close-up.

    Parameters
    ----------
    left, right
        Each side's rhythm, with its amplitude in palm lengths, up to 1.4. A side left out is not in the picture; with
        neither, the right has the default `Rhythm`.
    fps
        Frames a second.
    seconds
        How long it lasts; by default until half a second after the movement ends. `truth` keeps the taps that a shorter
        time cuts off.

    Returns
    -------
    simulation
        Its `truth` has the times of the taps, as `taps_left` and `taps_right` for the sides that move.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import simulate
    >>> simulation = simulate.tapping(right=simulate.Rhythm(rate=3, count=10))
    >>> round(nv.analyze(simulation.recording(), "finger-tapping").features["tap_rate_right"], 1)
    3.0
    """
    rhythms, time, truth = both_rhythms(left, right, fps, "taps", seconds)
    closures = np.linspace(1, -0.15, 200)
    shapes = pinching(closures)
    gaps = np.linalg.norm(shapes["thumb_tip"] - shapes["index_finger_tip"], axis=1) / PALM_M
    hands = {
        side: pinching(np.interp(rhythm.opening(time), gaps - gaps[0], closures)) for side, rhythm in rhythms.items()
    }
    return close_up(time, hands, dict.fromkeys(hands, -40), truth)
