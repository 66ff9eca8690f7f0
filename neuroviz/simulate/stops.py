"""A simulated walk at another pace, or held up."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from neuroviz.simulate.motion import Simulation
from neuroviz.skeleton import SIDES

TREMBLING_HZ = 5.0  # the legs of a frozen walker tremble at 3 to 8 Hz
FREEZE_TREMBLING = 0.02  # m by which their knees go to and fro
_FEET_DOWN = 0.05  # s after a heel strike, when both feet are on the floor


def strikes(simulation: Simulation) -> np.ndarray:
    """The true times of both sides' heel strikes, in order."""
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
    """Stopped in double support near `at`, with the knees trembling along x by so many metres. Gives the start too."""
    start = at
    if at not in (0, simulation.time[-1]):
        times = strikes(simulation)
        start = times[np.abs(times - at).argmin()] + _FEET_DOWN
    stopped, _ = paused(simulation, np.array([start]), seconds)
    is_stopped = np.abs(stopped.time - start - seconds / 2) < seconds / 2
    wave = trembling * np.sin(2 * np.pi * TREMBLING_HZ * stopped.time) * is_stopped
    for side, sign in (("left", 1), ("right", -1)):
        stopped.people[0][f"{side}_knee"][:, 0] += sign * wave
    return stopped, start
