"""The demo clips. `python -m neuroviz.simulate.demos [NAME ...]` renders them again."""

import sys
from collections.abc import Callable

from neuroviz.paths import DEMO_FOLDER
from neuroviz.simulate import Rhythm, Simulation, tapping

DEMOS: dict[str, Callable[[], Simulation]] = {
    "tapping_normal.mp4": lambda: tapping(
        left=Rhythm(3.2, 1.1, 16, irregularity=0.03, seed=1), right=Rhythm(3.4, 1.15, 17, irregularity=0.03, seed=2)
    ),
    "tapping_parkinsonian.mp4": lambda: tapping(
        right=Rhythm(2.4, 0.9, 16, decrement=0.6, slowing=0.25, irregularity=0.08, halts=((6, 0.8), (12, 1.0)), seed=3)
    ),
}

if __name__ == "__main__":
    for name in sys.argv[1:] or DEMOS:
        DEMOS[name]().render(DEMO_FOLDER / name)
