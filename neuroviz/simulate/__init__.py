"""Movement with known truth, and its rendering to video."""

from neuroviz.simulate.hand import tapping
from neuroviz.simulate.motion import Simulation
from neuroviz.simulate.rhythm import Rhythm

__all__ = ["Rhythm", "Simulation", "tapping"]
