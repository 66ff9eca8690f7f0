"""Simulated walks that hesitate or use an aid. All go to the right, along x."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from neuroviz import simulate
from neuroviz.core.skeleton import SIDES
from neuroviz.simulate import Gait, Simulation
from neuroviz.simulate.motion import eased
from neuroviz.simulate.walk import add_pauses, heel_strike_times, warp_time

BOTH_DOWN = 0.1  # of a step after a heel strike, when both feet are on the floor
_UPPER_BODY = ("shoulder", "elbow", "wrist")


def slow_to_start(sign: str, first: float, last: float, walks_at: float = 6.0) -> Simulation:
    """Stands, shows a `sign` from the time `first` to `last`, and walks. The signs repeat once a second."""
    walk = simulate.walking(Gait(110, 0.45), seconds=6)
    ready = heel_strike_times(walk)[0] + 0.05
    walk = warp_time(walk, [0, walks_at, walks_at + 5], [ready, ready, ready + 5])
    pose, time = walk.people[0], walk.time
    wave = np.sin(2 * np.pi * (time - first)) * ((time > first) & (time < last))
    if sign == "heel lifts":  # by 4 cm, with the toes on the floor
        for part, move in (("heel", (0.01, -0.04, 0)), ("ankle", (0.015, -0.03, 0)), ("knee", (0.06, -0.015, 0))):
            pose[f"left_{part}"] += np.outer(wave.clip(0), move)
    if sign == "weight shifts":  # by 4 cm to each side
        for name in (f"{side}_{part}" for side in SIDES for part in ("hip", *_UPPER_BODY)):
            pose[name][:, 2] += 0.04 * wave
    if sign == "lean":  # by 12 degrees, until `last`
        for name in (f"{side}_{part}" for side in SIDES for part in _UPPER_BODY):
            pose[name][:, 0] += 0.11 * (eased(time, first - 0.3, first + 0.3) - eased(time, last - 0.3, last + 0.3))
    return walk


def with_aid(gait: Gait, pause: ArrayLike, hands: tuple[str, ...] = SIDES, strides: int = 5) -> Simulation:
    """After each right step the walker stands for `pause` seconds, while the `hands` move a frame or a stick ahead."""
    step = 60 / gait.cadence
    walk = simulate.walking(replace(gait, arm_swing=(0, 0), lean=25), seconds=2 * step * strides)
    stops = walk.truth["heel_strikes_right"] + BOTH_DOWN * step
    stops = stops[stops < walk.time[-1]]
    walk, pauses = add_pauses(walk, stops, pause)
    pose = walk.people[0]
    stride = 2 * gait.step_length
    hips = pose["left_hip"][:, 0]
    moves = sum(eased(walk.time, start + 0.2 * (end - start), end - 0.2 * (end - start)) for start, end in pauses)
    grip = np.interp(pauses[0, 0], walk.time, hips) + 0.15 + stride * moves
    for side in hands:
        pose[f"{side}_wrist"][:, 0] = np.maximum(grip, hips + 0.15)
    return replace(walk, truth=walk.truth | {"pauses": pauses})
