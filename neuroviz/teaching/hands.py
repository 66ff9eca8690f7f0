"""Cases of tapping and of tremor."""

from dataclasses import replace
from functools import partial

import numpy as np

from neuroviz.simulate.bedside import hand_tremor
from neuroviz.simulate.hand import tapping
from neuroviz.simulate.motion import Simulation, turned
from neuroviz.simulate.rhythm import Rhythm
from neuroviz.skeleton import OTHER_SIDE, side_of
from neuroviz.teaching.case import FPS, Case, Person

_HANGING = 160  # degrees by which a hand that is held up tips over, to hang from an armrest


def _tap(rhythm: Rhythm, person: Person) -> Simulation:
    own = replace(rhythm, rate=rhythm.rate * person.pace, seed=person.seed)
    return tapping(own if person.side == "left" else None, own if person.side == "right" else None, fps=FPS)


def taps(rhythm: Rhythm) -> Case:
    """One hand that taps in this rhythm, at the person's own pace."""
    return Case("finger-tapping", partial(_tap, rhythm))


def _shake(frequency: float, affected: float, other: float, person: Person) -> Simulation:
    sizes = {person.side: affected, OTHER_SIDE[person.side]: other}
    return hand_tremor(frequency * person.pace, sizes["left"], sizes["right"], fps=FPS)


def _shake_at_rest(frequency: float, size: float, person: Person) -> Simulation:
    held_up = _shake(frequency, size, 0, person)
    (pose,) = held_up.people
    hanging = {}
    for name, path in pose.items():
        wrist = pose[f"{side_of(name)}_wrist"].mean(axis=0)
        hanging[name] = wrist + turned(path - wrist, "x", _HANGING) - np.array([0, 0.14, 0])
    return replace(held_up, people=[hanging])


NORMAL_TAPS = taps(Rhythm(3.4, 1.15, 24, irregularity=0.02))
SLOW_AND_SMALL = taps(Rhythm(1.6, 0.45, 11, irregularity=0.02))
SEQUENCE_EFFECT = taps(Rhythm(2.8, 1.15, 20, decrement=0.75, irregularity=0.02, full_cycles=3))
HALTS = taps(Rhythm(3.4, 1.1, 18, irregularity=0.02, halts=((5, 0.8), (12, 1.1))))

RESTING_HANDS = Case("hand-tremor", partial(_shake_at_rest, 5, 0), "rest")
REST_TREMOR = Case("hand-tremor", partial(_shake_at_rest, 4.8, 0.25), "rest")
HELD_HANDS = Case("hand-tremor", partial(_shake, 5, 0, 0), "posture")
POSTURAL_TREMOR = Case("hand-tremor", partial(_shake, 7.5, 0.12, 0.1), "posture")
