"""The simulated cases of the course, and their measurement by the code that measures a patient."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from neuroviz.analysis import analyze
from neuroviz.core.recording import Recording
from neuroviz.core.result import Result
from neuroviz.core.skeleton import OTHER_SIDE, side_of
from neuroviz.exams import get_exam
from neuroviz.signals.geometry import unit
from neuroviz.simulate import body
from neuroviz.simulate.body import HEIGHT_M
from neuroviz.simulate.hand import tapping
from neuroviz.simulate.motion import Simulation, turned
from neuroviz.simulate.repetitive import hand_tremor
from neuroviz.simulate.rhythm import Rhythm
from neuroviz.simulate.walk import FREEZE_TREMBLING_M, Gait, add_freeze, up_and_go, walking

FPS = 60


@dataclass(frozen=True)
class Person:
    """What differs between two people who have the same sign."""

    side: str = "right"  # the affected one
    pace: float = 1.0  # of the usual rate
    seed: int = 0


ANYONE = Person()


@dataclass(frozen=True)
class MeasuredCase:
    """A result, with the figure that acts it out: 3D keypoints in metres, in the camera's axes."""

    result: Result
    figure: Recording


@dataclass(frozen=True)
class Case:
    exam: str
    move: Callable[[Person], Simulation]
    tremor_kind: str | None = None


def measure_simulation(
    simulation: Simulation, exam: str, noise: float = 0.0, tremor_kind: str | None = None
) -> MeasuredCase:
    """Measures what the simulation's camera sees. `noise` is each keypoint's scatter, in metres."""
    options: dict[str, Any] = {"tremor_kind": tremor_kind} if tremor_kind else {}
    if "height" in get_exam(exam).options:
        options["height"] = HEIGHT_M
    result = analyze(simulation.recording(noise=noise), exam, **options)
    return MeasuredCase(result, simulation.recording(noise=noise, metric=True))


@lru_cache(maxsize=64)
def measure_case(case: Case, person: Person = ANYONE) -> MeasuredCase:
    """Simulates the case with this person's side and pace, and measures it."""
    return measure_simulation(case.move(person), case.exam, tremor_kind=case.tremor_kind)


# Tapping and tremor.

_HANGING_DEG = 160  # turns a raised hand so that it hangs from an armrest


def _tap(rhythm: Rhythm, person: Person) -> Simulation:
    own = replace(rhythm, rate=rhythm.rate * person.pace, seed=person.seed)
    return tapping(own if person.side == "left" else None, own if person.side == "right" else None, fps=FPS)


def _tapping_case(rhythm: Rhythm) -> Case:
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
        hanging[name] = wrist + turned(path - wrist, "x", _HANGING_DEG) - np.array([0, 0.14, 0])
    return replace(held_up, people=[hanging])


NORMAL_TAPS = _tapping_case(Rhythm(3.4, 1.15, 24, irregularity=0.02))
SLOW_AND_SMALL = _tapping_case(Rhythm(1.6, 0.45, 11, irregularity=0.02))
SEQUENCE_EFFECT = _tapping_case(Rhythm(2.8, 1.15, 20, decrement=0.75, irregularity=0.02, full_cycles=3))
HALTS = _tapping_case(Rhythm(3.4, 1.1, 18, irregularity=0.02, halts=((5, 0.8), (12, 1.1))))

RESTING_HANDS = Case("hand-tremor", partial(_shake_at_rest, 5, 0), "rest")
REST_TREMOR = Case("hand-tremor", partial(_shake_at_rest, 4.8, 0.25), "rest")
HELD_HANDS = Case("hand-tremor", partial(_shake, 5, 0, 0), "posture")
POSTURAL_TREMOR = Case("hand-tremor", partial(_shake, 7.5, 0.12, 0.1), "posture")


# Walking, and the up-and-go.

_WALK_S = 8
_WALKWAY_M = 3.0  # from the chair to the turn

NORMAL_GAIT = Gait(110, 0.64, irregularity=0.01)
_SHUFFLING = Gait(104, 0.3, arm_swing=(7, 7), lean=20, irregularity=0.02)
_FESTINATING = Gait(105, 0.4, arm_swing=(7, 7), lean=20, irregularity=0.01, festination=0.1)
_ATAXIC = Gait(92, 0.52, step_width=0.32, sway=4.5, arm_swing=(24, 24), irregularity=0.13)
_HEMIPARETIC = Gait(80, 0.5, sway=0.5, irregularity=0.015)
_CAREFUL = Gait(108, 0.52, arm_swing=(16, 16), lean=10, irregularity=0.015)


def _at_own_pace(gait: Gait, person: Person) -> Gait:
    return replace(gait, cadence=gait.cadence * person.pace, seed=person.seed)


def _walk(gait: Gait, view: str, person: Person) -> Simulation:
    if view == "side" and person.side == "left":  # the affected side is the nearer
        view = "leftward"
    return walking(_at_own_pace(gait, person), view, seconds=_WALK_S, fps=FPS)


def _with_reduced_swing(gait: Gait, degrees: float, person: Person) -> Gait:
    usual = gait.arm_swing[0]
    return replace(gait, arm_swing=(degrees, usual) if person.side == "left" else (usual, degrees))


def _walk_with_a_quiet_arm(person: Person) -> Simulation:
    return _walk(_with_reduced_swing(NORMAL_GAIT, 5, person), "side", person)


def _walk_hemiparetic(view: str, person: Person) -> Simulation:
    limp = 0.16 if person.side == "left" else -0.16  # the weak leg's step takes longer
    gait = replace(_with_reduced_swing(_HEMIPARETIC, 3, person), limp=limp, stiff_knee=person.side)
    walk = _walk(gait, view, person)
    (pose,) = walk.people
    forward = pose["nose"] - (pose["left_ear"] + pose["right_ear"]) / 2
    inward = pose["left_hip"] + pose["right_hip"] - 2 * pose[f"{person.side}_hip"]
    forearm = body.FOREARM_M * unit(2 * unit(forward) + unit(inward))
    pose[f"{person.side}_wrist"] = pose[f"{person.side}_elbow"] + forearm  # held bent, before the waist
    return walk


def _freeze(trembling: float, person: Person) -> Simulation:
    walk = walking(_at_own_pace(_CAREFUL, person), "side", seconds=5, fps=FPS)
    frozen, _ = add_freeze(walk, 2.5, _WALK_S - 5, trembling)
    return frozen


def _up_and_go(gait: Gait, rise: float, turn: float, person: Person) -> Simulation:
    return up_and_go(_at_own_pace(gait, person), rise=rise, turn=turn, way=_WALKWAY_M, fps=FPS)


def _freeze_before_the_turn(person: Person) -> Simulation:
    test = _up_and_go(NORMAL_GAIT, 1.1, 1.2, person)
    frozen, _ = add_freeze(test, test.truth["turns"][0] - 1.1, 5.5, FREEZE_TREMBLING_M)
    return frozen


NORMAL_FROM_SIDE = Case("gait", partial(_walk, NORMAL_GAIT, "side"))
NORMAL_FROM_BEHIND = Case("ataxia-gait", partial(_walk, NORMAL_GAIT, "away"))
QUIET_ARM = Case("gait", _walk_with_a_quiet_arm)
SHUFFLING = Case("gait", partial(_walk, _SHUFFLING, "side"))
FESTINATING = Case("gait", partial(_walk, _FESTINATING, "side"))
ATAXIC_FROM_SIDE = Case("gait", partial(_walk, _ATAXIC, "side"))
ATAXIC_FROM_BEHIND = Case("ataxia-gait", partial(_walk, _ATAXIC, "away"))
HEMIPARETIC_FROM_SIDE = Case("gait", partial(_walk_hemiparetic, "side"))
HEMIPARETIC_FROM_BEHIND = Case("ataxia-gait", partial(_walk_hemiparetic, "away"))
TREMBLING_FREEZE = Case("gait", partial(_freeze, FREEZE_TREMBLING_M))
STILL_FREEZE = Case("gait", partial(_freeze, 0))

NORMAL_UP_AND_GO = Case("stand-up-and-walk", partial(_up_and_go, NORMAL_GAIT, 1.1, 1.2))
SLOW_UP_AND_GO = Case("stand-up-and-walk", partial(_up_and_go, replace(_SHUFFLING, step_length=0.36), 3.4, 4.0))
FROZEN_UP_AND_GO = Case("stand-up-and-walk", _freeze_before_the_turn)


# Finger tapping at five levels, from normal to barely possible. The words and the numbers are our own.

LADDER_FEATURES = "tap_count tap_rate amplitude_mean decrement_onset interruption_count interval_max"


@dataclass(frozen=True)
class Level:
    name: str
    description: str
    case: Case


def _ten_taps(rate: float, amplitude: float, decrement: float, full: int, *halts: tuple[int, float]) -> Case:
    return _tapping_case(Rhythm(rate, amplitude, 10, decrement, irregularity=0.015, halts=halts, full_cycles=full))


LADDER = (
    Level("Normal", "Quick, wide and even, from the first tap to the tenth.", _ten_taps(3.5, 1.15, 0, 1)),
    Level(
        "Slight",
        "It takes a second look: the hand catches once, and only the last few taps shrink.",
        _ten_taps(3.1, 1.1, 0.55, 7, (4, 0.5)),
    ),
    Level(
        "Mild",
        "Plain at once, yet the hand keeps going: it is slower, catches again and again, and fades from halfway.",
        _ten_taps(2.4, 1.0, 0.65, 4, (2, 0.65), (5, 0.65), (8, 0.65)),
    ),
    Level(
        "Moderate",
        "Every tap is an effort: they are slow, soon shrink, and the hand sticks for seconds.",
        _ten_taps(1.6, 0.85, 0.7, 1, (5, 2.6)),
    ),
    Level(
        "Severe",
        "The task breaks down: a few tiny movements, with long waits between them.",
        _tapping_case(Rhythm(0.8, 0.3, 4, 0.2, irregularity=0.05, halts=((2, 2.5),))),
    ),
)
