"""Exams of both arms, by someone who faces the camera."""

import numpy as np

from neuroviz.simulate import body
from neuroviz.simulate.motion import Simulation, frame_times
from neuroviz.simulate.scene import Camera
from neuroviz.skeleton import SIDES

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
        fingers = np.column_stack([-body.OUT[side] * np.cos(angle), -np.sin(angle) - 0.1, 0 * angle])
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
