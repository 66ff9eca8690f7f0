"""Exams of both arms, by someone who faces the camera."""

import numpy as np

from neuroviz.simulate import body
from neuroviz.simulate.motion import Camera, Simulation, frame_times
from neuroviz.skeleton import SIDES

UPPER_BODY = Camera((0, -1.35, -3), (640, 640), zoom=2.1)


def finger_to_finger(
    *, rate: float = 0.6, tremor: float = 0.0, seconds: float = 8, fps: float = 30, seed: int = 0
) -> Simulation:
    """`rate` is in cycles a second; `tremor` is the size in metres of a shaking at about 4.5 Hz."""
    time, random = frame_times(seconds, fps), np.random.default_rng(seed)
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
            wrist[:, axis] += tremor * np.sin(2 * np.pi * random.uniform(4, 5) * time + random.uniform(0, 6))
        pose |= body.reaching_arm(trunk, side, wrist)
        fingers = np.column_stack([-body.OUT[side] * np.cos(angle), -np.sin(angle) - 0.1, 0 * angle])
        pose |= body.hand_on(pose, side, body.curled_hand(len(time), 0.85, pointing=True), body.FORWARD, fingers)
    touches = np.arange(0.5 / rate, seconds, 1 / rate)
    return Simulation(time, [pose], UPPER_BODY, {f"movements_{side}": touches for side in SIDES})


def forearm_roll(
    *, rate: float = 2.0, radius: tuple[float, float] = (0.08, 0.08), seconds: float = 5, fps: float = 30
) -> Simulation:
    """`radius` is that of the left and the right wrist's circle in metres: a weak arm is circled by the other."""
    time = frame_times(seconds, fps)
    trunk, pose = body.at_rest(len(time))
    for place, side in enumerate(SIDES):
        angle = 2 * np.pi * rate * time + np.pi * place
        wrist = np.column_stack(
            [0.07 + 0 * time, -0.3 + radius[place] * np.sin(angle), -0.3 + radius[place] * np.cos(angle)]
        )
        pose |= body.reaching_arm(trunk, side, wrist, pole=(1, 0.6, 0))
    truth = {
        f"rolls_{side}": np.arange((0.25 + place / 2) / rate, seconds, 1 / rate) for place, side in enumerate(SIDES)
    }
    return Simulation(time, [pose], UPPER_BODY, truth)
