"""Someone seated who performs an item of the Fugl-Meyer assessment, fully, partly or not at all."""

import numpy as np

from neuroviz.exams.fugl_meyer import ITEMS
from neuroviz.recording import Recording
from neuroviz.signals.geometry import unit
from neuroviz.simulate import body
from neuroviz.simulate.motion import Camera, Simulation, eased, frame_times

_REST = dict.fromkeys(("flexion", "rotation", "supination", "wrist"), 0.0) | {"abduction": 7, "elbow": 5, "curl": 0.15}
_STILL = 0.8  # seconds before and after


def upper_limb(
    item: str,
    extent: float = 1.0,
    side: str = "right",
    *,
    seconds: float = 1.6,
    tremor: float = 0.0,
    height: float = body.HEIGHT,
    turn: float = 0.0,
    fps: float = 30,
) -> Simulation:
    """`extent` is the share of the full movement that is made, in `seconds` each time. `tremor` is in degrees."""
    declared = ITEMS[item]
    moving = seconds * declared.repeats
    time = frame_times(moving + 2 * _STILL, fps)
    phase = np.clip((time - _STILL) / seconds, 0, declared.repeats)
    progress = np.sin(np.pi * phase / (2 if declared.repeats == 1 else 1)) ** 2
    angles = {}
    for name, value in (_REST | dict(declared.posture)).items():
        start, end = value if isinstance(value, tuple) else (value, value)
        angles[name] = start + extent * progress * (end - start)
    under_way = eased(phase, 0, 0.2) - eased(phase, declared.repeats - 0.2, declared.repeats)
    circling = extent * ("circle" in declared.posture) * under_way
    wrist = angles["wrist"] + 45 * circling * np.sin(2 * np.pi * phase)
    deviation = 23 * circling * np.cos(2 * np.pi * phase)
    angles["elbow"] = angles["elbow"] + tremor * np.sin(2 * np.pi * 4.5 * time)

    heading = turn + (20 if declared.view == "front" else 80) * body.OUT[side]
    trunk, pose = body.at_rest(len(time), seated=True, heading=heading)
    joints = [angles[name] for name in ("flexion", "elbow", "abduction", "rotation")]
    pose |= body.arm(trunk, side, *joints)
    bent = body.arm(trunk, side, joints[0], joints[1] + 90, *joints[2:])
    along, inner = (unit(arm[f"{side}_wrist"] - arm[f"{side}_elbow"]) for arm in (pose, bent))
    palm, _ = _rotated(np.cross(along, inner) * body.OUT[side], inner, angles["supination"])
    palm, fingers = _rotated(palm, along, wrist)
    fingers, _ = _rotated(fingers, np.cross(fingers, palm), deviation)
    pose |= body.hand_on(pose, side, body.curled_hand(len(time), angles["curl"]), palm, fingers)
    return Simulation(time, [body.resized(pose, height)], Camera((0, -0.95, -3.2), (480, 480), zoom=1.95))


def _rotated(one: np.ndarray, other: np.ndarray, degrees: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Two perpendicular directions, turned in their plane from the first towards the second."""
    cos, sin = np.cos(np.radians(degrees))[:, None], np.sin(np.radians(degrees))[:, None]
    return cos * one + sin * other, cos * other - sin * one


def scored_example(item: str, score: int, random: np.random.Generator, side: str = "right") -> tuple[Recording, dict]:
    """A noisy 3D recording of a random body that deserves this score, and the options to analyse it with."""
    extent = random.uniform(*((0, 0.06), (0.35, 0.62), (0.92, 1.0))[score])
    options: dict = {"item": item, "side": side}
    if ITEMS[item].measured_by == "sensor":
        time = frame_times(3, 30)
        force = 40 * (extent * (eased(time, 0.5, 1.2) - eased(time, 2, 2.5)) + random.normal(0, 0.02, len(time)))
        extras = {"pressure": np.column_stack([time, force])}
        return Recording.without_keypoints(time, extras=extras, simulated=True), options | {"other_force": 40}
    how = {"seconds": random.uniform(1.2, 2.2), "height": random.uniform(1.5, 1.95), "turn": random.uniform(-25, 25)}
    if item == "tremor":
        extent, how["tremor"] = 1, random.uniform(*((7, 10), (2.5, 4), (0, 0.5))[score])
    elif item == "speed":
        extent, how["seconds"] = 1, random.uniform(*((2.5, 3), (1.6, 2), (1, 1.25))[score])
        options["other_seconds"] = 5
    movement = upper_limb(item, extent, side, **how)
    return movement.recording(noise=0.003, metric=True, seed=int(random.integers(2**31))), options
