"""Cases of walking, and of the up-and-go."""

from dataclasses import replace
from functools import partial

from neuroviz.signals.geometry import unit
from neuroviz.simulate import body
from neuroviz.simulate.motion import Simulation
from neuroviz.simulate.stops import FREEZE_TREMBLING, halted
from neuroviz.simulate.walk import Gait, up_and_go, walking
from neuroviz.teaching.case import FPS, Case, Person

SECONDS = 8
WAY = 3.0  # m from the chair to the turn

_NORMAL = Gait(110, 0.64, irregularity=0.01)
_SHUFFLING = Gait(104, 0.3, arm_swing=(7, 7), lean=20, irregularity=0.02)
_FESTINATING = Gait(105, 0.4, arm_swing=(7, 7), lean=20, irregularity=0.01, festination=0.1)
_ATAXIC = Gait(92, 0.52, step_width=0.32, sway=4.5, arm_swing=(24, 24), irregularity=0.13)
_HEMIPARETIC = Gait(80, 0.5, sway=0.5, irregularity=0.015)
_CAREFUL = Gait(108, 0.52, arm_swing=(16, 16), lean=10, irregularity=0.015)


def _own(gait: Gait, person: Person) -> Gait:
    return replace(gait, cadence=gait.cadence * person.pace, seed=person.seed)


def _walk(gait: Gait, view: str, person: Person) -> Simulation:
    if view == "side" and person.side == "left":  # the affected side is the nearer
        view = "leftward"
    return walking(_own(gait, person), view, seconds=SECONDS, fps=FPS)


def _with_one_arm(gait: Gait, degrees: float, person: Person) -> Gait:
    """With the affected arm swinging by only so much."""
    usual = gait.arm_swing[0]
    return replace(gait, arm_swing=(degrees, usual) if person.side == "left" else (usual, degrees))


def _walk_with_a_quiet_arm(person: Person) -> Simulation:
    return _walk(_with_one_arm(_NORMAL, 5, person), "side", person)


def _walk_hemiparetic(view: str, person: Person) -> Simulation:
    limp = 0.16 if person.side == "left" else -0.16  # the weak leg's step takes longer
    gait = replace(_with_one_arm(_HEMIPARETIC, 3, person), limp=limp, stiff_knee=person.side)
    walk = _walk(gait, view, person)
    (pose,) = walk.people
    forward = pose["nose"] - (pose["left_ear"] + pose["right_ear"]) / 2
    inward = pose["left_hip"] + pose["right_hip"] - 2 * pose[f"{person.side}_hip"]
    forearm = body.FOREARM * unit(2 * unit(forward) + unit(inward))
    pose[f"{person.side}_wrist"] = pose[f"{person.side}_elbow"] + forearm  # held bent, before the waist
    return walk


def _freeze(trembling: float, person: Person) -> Simulation:
    walk = walking(_own(_CAREFUL, person), "side", seconds=5, fps=FPS)
    frozen, _ = halted(walk, 2.5, SECONDS - 5, trembling)
    return frozen


def _rise(gait: Gait, rise: float, turn: float, person: Person) -> Simulation:
    return up_and_go(_own(gait, person), rise=rise, turn=turn, way=WAY, fps=FPS)


def _freeze_before_the_turn(person: Person) -> Simulation:
    test = _rise(_NORMAL, 1.1, 1.2, person)
    frozen, _ = halted(test, test.truth["turns"][0] - 1.1, 5.5, FREEZE_TREMBLING)
    return frozen


NORMAL_FROM_SIDE = Case("gait", partial(_walk, _NORMAL, "side"))
NORMAL_FROM_BEHIND = Case("ataxia-gait", partial(_walk, _NORMAL, "away"))
QUIET_ARM = Case("gait", _walk_with_a_quiet_arm)
SHUFFLING = Case("gait", partial(_walk, _SHUFFLING, "side"))
FESTINATING = Case("gait", partial(_walk, _FESTINATING, "side"))
ATAXIC_FROM_SIDE = Case("gait", partial(_walk, _ATAXIC, "side"))
ATAXIC_FROM_BEHIND = Case("ataxia-gait", partial(_walk, _ATAXIC, "away"))
HEMIPARETIC_FROM_SIDE = Case("gait", partial(_walk_hemiparetic, "side"))
HEMIPARETIC_FROM_BEHIND = Case("ataxia-gait", partial(_walk_hemiparetic, "away"))
TREMBLING_FREEZE = Case("gait", partial(_freeze, FREEZE_TREMBLING))
STILL_FREEZE = Case("gait", partial(_freeze, 0))

NORMAL_UP_AND_GO = Case("stand-up-and-walk", partial(_rise, _NORMAL, 1.1, 1.2))
SLOW_UP_AND_GO = Case("stand-up-and-walk", partial(_rise, replace(_SHUFFLING, step_length=0.36), 3.4, 4.0))
FROZEN_UP_AND_GO = Case("stand-up-and-walk", _freeze_before_the_turn)
