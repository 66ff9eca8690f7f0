"""Simulated walks that stop, hesitate or use an aid. All go to the right, along x."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from neuroviz import simulate
from neuroviz.simulate import Gait, Simulation
from neuroviz.simulate.motion import eased
from neuroviz.skeleton import SIDES

BOTH_DOWN = 0.1  # of a step after a heel strike, when both feet are on the floor
_UPPER_BODY = ("shoulder", "elbow", "wrist")


def strikes(simulation: Simulation) -> np.ndarray:
    return np.sort(np.concatenate([simulation.truth[f"heel_strikes_{side}"] for side in SIDES]))


def played(simulation: Simulation, clock: ArrayLike, shown: ArrayLike) -> Simulation:
    """The walk at another pace: at each time of `clock` it has got as far as at that of `shown`."""
    clock, shown = np.asarray(clock, float), np.asarray(shown, float)
    time = np.arange(0, clock[-1], simulation.time[1] - simulation.time[0])
    source = np.interp(time, clock, shown)
    pose = {
        name: np.column_stack([np.interp(source, simulation.time, axis) for axis in path.T])
        for name, path in simulation.people[0].items()
    }
    truth = {name: np.interp(times, shown, clock) for name, times in simulation.truth.items() if np.ndim(times)}
    return replace(simulation, time=time, people=[pose], truth=truth)


def paused(simulation: Simulation, stops: np.ndarray, seconds: ArrayLike) -> tuple[Simulation, np.ndarray]:
    """Held still at each of `stops`. Returns the start and the end of each pause too."""
    waited = np.cumsum(np.broadcast_to(seconds, len(stops)))
    pauses = np.column_stack([stops + waited - seconds, stops + waited])
    last = simulation.time[-1]
    return played(simulation, [0, *pauses.ravel(), last + waited[-1]], [0, *np.repeat(stops, 2), last]), pauses


def halted(simulation: Simulation, at: float, seconds: float, trembling: float = 0.0) -> tuple[Simulation, float]:
    """Stopped in double support near `at`, with the knees trembling by so many metres. Returns the start too."""
    last = simulation.time[-1]
    start = at if at in (0, last) else strikes(simulation)[np.abs(strikes(simulation) - at).argmin()] + 0.05
    stopped, _ = paused(simulation, np.array([start]), seconds)
    wave = trembling * np.sin(2 * np.pi * 5 * stopped.time) * (np.abs(stopped.time - start - seconds / 2) < seconds / 2)
    for side, sign in (("left", 1), ("right", -1)):
        stopped.people[0][f"{side}_knee"][:, 0] += sign * wave
    return stopped, start


def slow_to_start(sign: str, first: float, last: float, walks_at: float = 6.0) -> Simulation:
    """Stands, shows a `sign` from the time `first` to `last`, and walks. The signs repeat once a second."""
    walk = simulate.walking(Gait(110, 0.45), seconds=6)
    ready = strikes(walk)[0] + 0.05
    walk = played(walk, [0, walks_at, walks_at + 5], [ready, ready, ready + 5])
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
    walk, pauses = paused(walk, stops, pause)
    pose = walk.people[0]
    stride = 2 * gait.step_length
    hips = pose["left_hip"][:, 0]
    moves = sum(eased(walk.time, start + 0.2 * (end - start), end - 0.2 * (end - start)) for start, end in pauses)
    grip = np.interp(pauses[0, 0], walk.time, hips) + 0.15 + stride * moves
    for side in hands:
        pose[f"{side}_wrist"][:, 0] = np.maximum(grip, hips + 0.15)
    return replace(walk, truth=walk.truth | {"pauses": pauses})
