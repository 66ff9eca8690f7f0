"""The demo clips and cohorts. `python -m neuroviz.simulate.demos [NAME ...]` makes them again."""

import sys
from collections.abc import Callable
from dataclasses import replace

from neuroviz.io.files import atomic_write
from neuroviz.paths import DEMO_FOLDER
from neuroviz.simulate.arms import finger_to_finger, forearm_roll, upper_limb
from neuroviz.simulate.body import at_rest
from neuroviz.simulate.cohorts import ataxia_cohort, tapping_cohort
from neuroviz.simulate.hand import tapping
from neuroviz.simulate.motion import Simulation
from neuroviz.simulate.repetitive import hand_movements, hand_tremor, leg_agility, pronation_supination, toe_tapping
from neuroviz.simulate.rhythm import Rhythm
from neuroviz.simulate.walk import Gait, up_and_go, walking

ATAXIC = Gait(92, 0.42, step_width=0.3, sway=4, irregularity=0.12, arm_swing=(20, 20), seed=4)


def _with_decrement(rate: float, amplitude: float) -> Rhythm:
    return Rhythm(rate, amplitude, 10, decrement=0.35, slowing=0.2, irregularity=0.03)


def with_bystander(simulation: Simulation, place: tuple[float, float]) -> Simulation:
    """With someone else who stands still at a place (x, z) on the floor, in metres."""
    _, bystander = at_rest(len(simulation.time), place=place)
    return replace(simulation, people=[*simulation.people, bystander])


DEMOS: dict[str, Callable[[], Simulation]] = {
    "tapping_normal.mp4": lambda: tapping(
        left=Rhythm(3.2, 1.1, 16, irregularity=0.03, seed=1), right=Rhythm(3.4, 1.15, 17, irregularity=0.03, seed=2)
    ),
    "tapping_parkinsonian.mp4": lambda: tapping(
        right=Rhythm(2.4, 0.9, 16, decrement=0.6, slowing=0.25, irregularity=0.08, halts=((6, 0.8), (12, 1.0)), seed=3)
    ),
    "reach_normal.mp4": lambda: finger_to_finger(rate=0.75, seconds=6),
    "reach_tremor.mp4": lambda: finger_to_finger(rate=0.75, seconds=6, tremor=0.022),
    "roll_normal.mp4": forearm_roll,
    "roll_slowed.mp4": lambda: forearm_roll(rate=1.4, radius=(0.04, 0.1), seconds=6),
    "gait_normal.mp4": lambda: walking(Gait(irregularity=0.015)),
    "gait_stiff_knee.mp4": lambda: walking(Gait(92, 0.5, limp=-0.1, stiff_knee="right"), seconds=6),
    "regional_normal.mp4": lambda: replace(walking(Gait(arm_swing=(45, 45)), seconds=4), textured=True),
    "regional_stiff_arms.mp4": lambda: replace(walking(Gait(arm_swing=(5, 5)), seconds=4), textured=True),
    "fugl_meyer_elbow.mp4": lambda: upper_limb("elbow-flexion"),
    "hand_movements.mp4": lambda: hand_movements(right=_with_decrement(1.8, 1.15)),
    "pronation_supination.mp4": lambda: pronation_supination(right=_with_decrement(1.5, 160)),
    "leg_agility.mp4": lambda: leg_agility(left=_with_decrement(2.0, 0.4)),
    "toe_tapping.mp4": lambda: toe_tapping(left=_with_decrement(2.2, 0.16), heading=90),
    "hand_tremor.mp4": hand_tremor,
    "up_and_go.mp4": up_and_go,
    "away_normal.mp4": lambda: walking(Gait(irregularity=0.015), "away", seconds=6.2),
    "away_ataxic.mp4": lambda: with_bystander(walking(ATAXIC, "away", seconds=6.2), (1.1, -0.5)),
}
COHORTS = {"cohort_tapping.csv": tapping_cohort, "cohort_ataxia.csv": ataxia_cohort}

if __name__ == "__main__":
    for name in sys.argv[1:] or [*DEMOS, *COHORTS]:
        if name in COHORTS:
            with atomic_write(DEMO_FOLDER / name) as partial:
                COHORTS[name]().to_csv(partial, index=False, float_format="%.5g")
        elif name in DEMOS:
            DEMOS[name]().render(DEMO_FOLDER / name)
        else:
            sys.exit(f"There is no demo called {name!r}; choose among {', '.join([*DEMOS, *COHORTS])}.")
