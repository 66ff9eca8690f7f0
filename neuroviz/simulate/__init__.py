"""Movement with known truth, and its rendering to video."""

from typing import TYPE_CHECKING, Any

from neuroviz.lazy import exports

if TYPE_CHECKING:
    from neuroviz.simulate.motion import Simulation as Simulation
    from neuroviz.simulate.walk import Gait as Gait

_HOMES = {
    "arms": ("finger_to_finger", "forearm_roll"),
    "bedside": ("hand_movements", "pronation_supination", "hand_tremor", "leg_agility", "toe_tapping"),
    "clinic": ("demo_workspace",),
    "cohorts": ("regional_cohort",),
    "hand": ("tapping",),
    "items": ("upper_limb", "scored_example"),
    "motion": ("Simulation",),
    "rhythm": ("Rhythm",),
    "walk": ("Gait", "up_and_go", "walking"),
}
__all__ = [name for names in _HOMES.values() for name in names]


def __getattr__(name: str) -> Any:
    return exports(__name__, _HOMES, name)
