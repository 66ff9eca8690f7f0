"""Simulated exams of the arms: finger to finger, forearm roll, and the items of the Fugl-Meyer assessment."""

import numpy as np

from neuroviz.core.recording import Recording
from neuroviz.core.skeleton import SIDES
from neuroviz.exams.fugl_meyer import ITEMS
from neuroviz.signals.geometry import unit
from neuroviz.simulate import body
from neuroviz.simulate.motion import Simulation, eased, frame_times
from neuroviz.simulate.scene import Camera

UPPER_BODY = Camera((0, -1.35, -3), (640, 640), zoom=2.1)


def finger_to_finger(
    *, rate: float = 0.6, tremor: float = 0.0, seconds: float = 8, fps: float = 30, seed: int = 0
) -> Simulation:
    """Both index fingers meet in front of the chest, and part again.

    Parameters
    ----------
    rate
        Touches a second.
    tremor
        The amplitude of a shaking of the wrists at 4 to 5 Hz, in metres.
    seconds
        How long it lasts.
    fps
        Frames a second.
    seed
        Seeds the tremor's frequencies and phases.

    Returns
    -------
    simulation
        Its `truth` has the times of the touches, as `movements_left` and `movements_right`.

    Examples
    --------
    >>> from neuroviz import simulate
    >>> simulate.finger_to_finger(rate=0.5, seconds=6).truth["movements_left"].tolist()
    [1.0, 3.0, 5.0]
    """
    time = frame_times(seconds, fps)
    random = np.random.default_rng(seed)
    trunk, pose = body.at_rest(len(time))
    angle = np.pi / 2 * np.cos(np.pi * rate * time) ** 2  # 0 as the fingers touch
    for side in SIDES:
        wrist = np.column_stack(
            [
                0.18 + 0.2 * np.sin(angle),
                -0.36 - 0.3 * (1 - np.cos(angle)) - 0.1 * np.sin(angle),
                -0.3 + 0.1 * np.sin(angle),
            ]
        )
        for axis in (0, 1):
            frequency = random.uniform(4, 5)
            phase = random.uniform(0, 6)
            wrist[:, axis] += tremor * np.sin(2 * np.pi * frequency * time + phase)
        pose |= body.reaching_arm(trunk, side, wrist)
        fingers = np.column_stack([-body.OUTWARD_SIGN[side] * np.cos(angle), -np.sin(angle) - 0.1, 0 * angle])
        hand = body.curled_hand(len(time), 0.85, pointing=True)
        pose |= body.hand_on(pose, side, hand, body.FORWARD, fingers)
    touches = np.arange(0.5 / rate, seconds, 1 / rate)
    return Simulation(time, [pose], UPPER_BODY, {f"movements_{side}": touches for side in SIDES})


def forearm_roll(
    *, rate: float = 2.0, radius: tuple[float, float] = (0.08, 0.08), seconds: float = 5, fps: float = 30
) -> Simulation:
    """The forearms roll around each other.

    Parameters
    ----------
    rate
        Rolls a second.
    radius
        Of the left and the right wrist's circle, in metres. A weak arm has the smaller: the other circles it.
    seconds
        How long it lasts.
    fps
        Frames a second.

    Returns
    -------
    simulation
        Its `truth` has the times at which each wrist is lowest, as `rolls_left` and `rolls_right`.

    Examples
    --------
    >>> from neuroviz import simulate
    >>> simulate.forearm_roll(rate=1, seconds=3).truth["rolls_left"].tolist()
    [0.25, 1.25, 2.25]
    """
    time = frame_times(seconds, fps)
    trunk, pose = body.at_rest(len(time))
    truth = {}
    for place, side in enumerate(SIDES):
        angle = 2 * np.pi * rate * time + np.pi * place
        wrist = np.column_stack(
            [0.07 + 0 * time, -0.3 + radius[place] * np.sin(angle), -0.3 + radius[place] * np.cos(angle)]
        )
        pose |= body.reaching_arm(trunk, side, wrist, pole=(1, 0.6, 0))
        truth[f"rolls_{side}"] = np.arange((0.25 + place / 2) / rate, seconds, 1 / rate)
    return Simulation(time, [pose], UPPER_BODY, truth)


# --- The items of the Fugl-Meyer assessment.

# Joint angles in degrees, and the curl of the fingers from 0 to 1.
_REST = {"flexion": 0.0, "rotation": 0.0, "supination": 0.0, "wrist": 0.0, "abduction": 7, "elbow": 5, "curl": 0.15}
_STILL_S = 0.8  # before and after the movement

# The ranges from which an example that scores 0, 1 or 2 is drawn.
_EXTENTS = ((0, 0.06), (0.35, 0.62), (0.92, 1.0))  # shares of the full movement
_TREMORS_DEG = ((7, 10), (2.5, 4), (0, 0.5))
_DURATIONS_S = ((2.5, 3), (1.6, 2), (1, 1.25))  # of each repeat


def upper_limb(
    item: str,
    extent: float = 1.0,
    side: str = "right",
    *,
    seconds: float = 1.6,
    tremor: float = 0.0,
    height: float = body.HEIGHT_M,
    turn: float = 0.0,
    fps: float = 30,
) -> Simulation:
    """Someone seated who performs an item of the Fugl-Meyer assessment.

    Parameters
    ----------
    item
        The item's name, such as "elbow-flexion".
    extent
        The share of the full movement that is made, from 0 to 1.
    side
        The arm that is tested, "left" or "right".
    seconds
        How long each repeat of the movement takes.
    tremor
        The amplitude of a shaking of the elbow at 4.5 Hz, in degrees.
    height
        The person's, in metres.
    turn
        Degrees by which they sit turned from the item's usual view.
    fps
        Frames a second.

    Returns
    -------
    simulation
        Its `truth` is empty.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import simulate
    >>> recording = simulate.upper_limb("elbow-flexion", extent=0.5).recording(metric=True)
    >>> int(nv.analyze(recording, "fugl-meyer", item="elbow-flexion", side="right").features["provisional_score"])
    1
    """
    declared = ITEMS[item]
    moving = seconds * declared.repeats
    time = frame_times(moving + 2 * _STILL_S, fps)
    phase = np.clip((time - _STILL_S) / seconds, 0, declared.repeats)
    progress = np.sin(np.pi * phase / (2 if declared.repeats == 1 else 1)) ** 2
    angles = {}
    for name, value in (_REST | dict(declared.posture)).items():
        start, end = value if isinstance(value, tuple) else (value, value)
        angles[name] = start + extent * progress * (end - start)
    under_way = eased(phase, 0, 0.2) - eased(phase, declared.repeats - 0.2, declared.repeats)
    circling = extent * under_way if "circle" in declared.posture else np.zeros(len(time))
    wrist = angles["wrist"] + 45 * circling * np.sin(2 * np.pi * phase)
    deviation = 23 * circling * np.cos(2 * np.pi * phase)
    angles["elbow"] = angles["elbow"] + tremor * np.sin(2 * np.pi * 4.5 * time)

    heading = turn + (20 if declared.view == "front" else 80) * body.OUTWARD_SIGN[side]
    trunk, pose = body.at_rest(len(time), seated=True, heading=heading)
    flexion, elbow, abduction, rotation = (angles[name] for name in ("flexion", "elbow", "abduction", "rotation"))
    pose |= body.arm(trunk, side, flexion, elbow, abduction, rotation)
    bent = body.arm(trunk, side, flexion, elbow + 90, abduction, rotation)
    along, inner = (unit(arm[f"{side}_wrist"] - arm[f"{side}_elbow"]) for arm in (pose, bent))
    palm, _ = _rotated(np.cross(along, inner) * body.OUTWARD_SIGN[side], inner, angles["supination"])
    palm, fingers = _rotated(palm, along, wrist)
    fingers, _ = _rotated(fingers, np.cross(fingers, palm), deviation)
    pose |= body.hand_on(pose, side, body.curled_hand(len(time), angles["curl"]), palm, fingers)
    return Simulation(time, [body.resized(pose, height)], Camera((0, -0.95, -3.2), (480, 480), zoom=1.95))


def _rotated(one: np.ndarray, other: np.ndarray, degrees: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Two perpendicular directions, turned in their plane from the first towards the second."""
    radians = np.radians(degrees)[:, None]
    cos, sin = np.cos(radians), np.sin(radians)
    return cos * one + sin * other, cos * other - sin * one


def scored_example(item: str, score: int, random: np.random.Generator, side: str = "right") -> tuple[Recording, dict]:
    """A random person's attempt at a Fugl-Meyer item, which deserves a given score.

    Parameters
    ----------
    item
        The item's name, such as "elbow-flexion".
    score
        0, 1 or 2.
    random
        Draws the body, the movement and the noise.
    side
        The arm that is tested, "left" or "right".

    Returns
    -------
    recording
        Noisy 3D keypoints, or a pressure trace for an item that a sensor measures.
    options
        What to pass to `analyze` with it.

    Examples
    --------
    >>> import numpy as np
    >>> import neuroviz as nv
    >>> from neuroviz import simulate
    >>> recording, options = simulate.scored_example("elbow-flexion", 2, np.random.default_rng(0))
    >>> int(nv.analyze(recording, "fugl-meyer", **options).features["provisional_score"])
    2
    """
    extent = random.uniform(*_EXTENTS[score])
    options: dict = {"item": item, "side": side}
    if ITEMS[item].measured_by == "sensor":
        time = frame_times(3, 30)
        squeeze = eased(time, 0.5, 1.2) - eased(time, 2, 2.5)
        force = 40 * (extent * squeeze + random.normal(0, 0.02, len(time)))
        extras = {"pressure": np.column_stack([time, force])}
        return Recording.without_keypoints(time, extras=extras, simulated=True), options | {"other_force": 40}
    seconds = random.uniform(1.2, 2.2)
    height = random.uniform(1.5, 1.95)
    turn = random.uniform(-25, 25)
    tremor = 0.0
    if item == "tremor":
        extent = 1
        tremor = random.uniform(*_TREMORS_DEG[score])
    elif item == "speed":
        extent = 1
        seconds = random.uniform(*_DURATIONS_S[score])
        options["other_seconds"] = 5
    movement = upper_limb(item, extent, side, seconds=seconds, tremor=tremor, height=height, turn=turn)
    return movement.recording(noise=0.003, metric=True, seed=int(random.integers(2**31))), options
