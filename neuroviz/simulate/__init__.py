"""Movement with known truth, and its rendering to video."""

from neuroviz.simulate.arms import finger_to_finger, forearm_roll
from neuroviz.simulate.hand import tapping
from neuroviz.simulate.motion import Simulation
from neuroviz.simulate.rhythm import Rhythm
from neuroviz.simulate.walk import Gait, up_and_go, walking

__all__ = ["Gait", "Rhythm", "Simulation", "finger_to_finger", "forearm_roll", "tapping", "up_and_go", "walking"]
