"""Finds where an exercise begins and ends: after raising the limb and trying it out, and before putting it down.

A cycle goes only on evidence beside its size or pace, since a patient's own start may be slow and the end tiny.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from neuroviz.signals.bouts import LEAST_CYCLES
from neuroviz.signals.series import frame_step
from neuroviz.signals.summaries import median

REACH = 0.35  # s on each side of a closure, in which the rest of the limb is looked at
STEADYING = 0.2  # s of running mean, against a tremor of the limb or the camera
OVER_USUAL = 3  # times what the rest of the limb does in the usual cycle; some people tap with the whole hand
OTHER_POSTURE = 0.4  # in the signal's unit; the other fingers go a palm length into a fist, and a tap moves them little
TRAVEL = 0.5  # in the signal's unit; a limb that moves further around one closure is being raised or lowered
SMALL_CYCLE = 0.5  # of the usual size; a larger one counts even while the limb travels
NEAR_THE_BAR = 2  # times the smallest movement that counts; noise reaches that bar now and then, but not twice it

MOST_PRACTICE = 5  # cycles; more are an exercise of their own
LEAST_EXERCISE = 5  # cycles after the pause
WAIT_SECONDS = 1.5  # s beyond the usual interval; time for an examiner to say "now"
WAIT_INTERVALS = 3  # usual intervals, for a rhythm so slow that this is longer
PRACTICE_PACE = 1.8  # times the exercise's interval; a patient who starts slowly gathers pace without a pause
HALT = 2  # usual intervals; a patient who halts later on may have halted at the start too
OPEN = 0.5  # of the usual size above the closures; one waits with the limb ready, but mostly freezes closed


@dataclass(frozen=True)
class Opening:
    """A few cycles and a pause, before the exercise proper."""

    cycles: int
    is_practice: bool  # else it may as well be the patient's start and a halt


def movement_around(time: np.ndarray, path: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """How far a path (frames, dimensions) ranges around each moment; 0 where it is not seen."""
    seen = np.isfinite(path).all(axis=1)
    width = max(1, round(STEADYING / frame_step(time)))
    time = time[seen]
    path = ndimage.uniform_filter1d(path[seen], width, axis=0, mode="nearest")
    spans = np.searchsorted(time, np.add.outer(moments, (-REACH, REACH)))
    return np.array([np.linalg.norm(np.ptp(path[a:b], axis=0)) if b > a else 0.0 for a, b in spans])


def own_cycles(sizes: np.ndarray, travel: np.ndarray, posture: np.ndarray, at_edge: np.ndarray) -> slice:
    """Without those at both ends that came with another movement: a fist, a grasp, or the limb's travel.

    `at_edge` marks those just as the limb comes into view or leaves it, where the tracking has not settled.
    """
    is_other = posture > max(OTHER_POSTURE, OVER_USUAL * median(posture))
    travels = travel > max(TRAVEL, OVER_USUAL * median(travel))
    is_other |= (travels | at_edge) & (sizes < SMALL_CYCLE * median(sizes))
    own = np.flatnonzero(~is_other)
    return slice(own[0], own[-1] + 1) if len(own) >= LEAST_CYCLES else slice(None)


def is_false_start(closures: np.ndarray, sizes: np.ndarray, least: float) -> bool:
    """Whether the first cycle hardly reaches `least`, the bar for a movement, and stands apart from the rhythm."""
    if len(closures) <= LEAST_EXERCISE:
        return False
    first, *later = np.diff(closures)
    return bool(sizes[0] < min(NEAR_THE_BAR * least, median(sizes)) and first > HALT * median(later))


def opening(time: np.ndarray, values: np.ndarray, closures: np.ndarray, sizes: np.ndarray) -> Opening | None:
    """The cycles before the last early pause in which the limb waits, or before which it is much slower."""
    intervals = np.diff(closures)
    for count in range(min(MOST_PRACTICE, len(closures) - LEAST_EXERCISE), 0, -1):
        usual = median(intervals[count:])
        if intervals[count - 1] < max(usual + WAIT_SECONDS, WAIT_INTERVALS * usual):
            continue
        pause = values[(time > closures[count - 1]) & (time < closures[count])]
        closed = median(np.interp(closures, time, values))
        waits = median(pause) - closed > OPEN * median(sizes)
        is_slow = median(intervals[: count - 1]) > PRACTICE_PACE * usual
        is_steady = intervals[count:].max() <= HALT * usual
        if waits or (is_slow and is_steady):
            return Opening(count, bool(waits and is_slow))
    return None
