"""Standing up from a chair: simulated rises of known length, and a real one against motion capture."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import neuroviz as nv
from neuroviz.core.skeleton import SIDES
from neuroviz.simulate import Simulation, body
from neuroviz.simulate.motion import eased, frame_times, turned
from neuroviz.simulate.scene import Camera

EXAM = "stand-up-and-walk"
HEADINGS = {"side": -90, "oblique": -45, "front": 0}  # degrees from facing the camera
NOISE = 0.005  # m on each coordinate
LEAN = 35  # degrees; a usual bow before standing up
REST = 1.0  # s of stillness at either end of a clip
# In the motion capture of sit_to_stand.mp4: from the torso bending forward until it has straightened, at 0.2 rad/s.
CAPTURED_RISES = (1.14, 1.14, 1.09, 1.09, 0.97)  # s
CAPTURED_TOTAL = 11.8  # s from the first of those bends to the top of the fifth stand


@dataclass(frozen=True)
class Move:
    """A smooth change of the hips' lift (1 is the whole way up) or of the trunk's lean (degrees)."""

    start: float
    end: float
    lift: float = 0
    lean: float = 0


def plain(seconds: float, start: float = 0, lean: float = LEAN, lift: float = 1) -> list[Move]:
    """The trunk bows, the hips lift before it is lowest, and both straighten together."""
    lowest, end = start + 0.45 * seconds, start + seconds
    return [Move(start, lowest, lean=lean), Move(start + 0.3 * seconds, end, lift=lift), Move(lowest, end, lean=-lean)]


def sitting(seconds: float, start: float, lift: float = 1) -> list[Move]:
    middle, end = start + seconds / 2, start + seconds
    return [Move(start, middle, lean=LEAN), Move(start, end, lift=-lift), Move(middle, end, lean=-LEAN)]


def leaning_first(seconds: float) -> list[Move]:
    """The bow is held, and a brisk lift follows."""
    brisk = min(seconds / 2, 0.7)
    return [Move(0, brisk, lean=LEAN), Move(seconds - brisk, seconds, lift=1, lean=-LEAN)]


def pushing(seconds: float) -> list[Move]:
    """The arms lift a nearly upright trunk a third of the way, and the legs take over."""
    third = seconds / 3
    return [Move(0, third, lean=12), Move(third / 2, 2 * third, lift=0.35), Move(2 * third, seconds, 0.65, -12)]


def hesitating(seconds: float) -> list[Move]:
    """Brisk, but for a halt half-way up."""
    brisk = min(seconds / 3, 0.6)
    return [Move(0, brisk, lean=LEAN), Move(brisk / 2, 1.5 * brisk, 0.5), Move(seconds - brisk, seconds, 0.5, -LEAN)]


def stooping(seconds: float) -> list[Move]:
    """The legs straighten briskly, and the trunk follows slowly."""
    brisk = min(seconds / 3, 0.6)
    return [Move(0, brisk, lean=50), Move(brisk / 2, 2 * brisk, lift=1), Move(1.5 * brisk, seconds, lean=-50)]


def failing(seconds: float, lift: float = 0.35) -> list[Move]:
    """A first attempt falls back, and a brisk second one succeeds."""
    brisk = min(seconds / 3, 1.0)
    attempt = [Move(0, brisk, lean=LEAN), Move(brisk / 2, brisk, lift), Move(brisk, 2 * brisk, -lift, -LEAN)]
    return attempt + plain(brisk, seconds - brisk)


def repeated(count: int, seconds: float = 1.2, pause: float = 0.2) -> list[Move]:
    """Up and down, each in `seconds` and with a pause after it."""
    half = seconds + pause
    starts = 2 * half * np.arange(count)
    return [move for start in starts for move in plain(seconds, start) + sitting(seconds, start + half)]


MANNERS = {
    "plain": plain,
    "leans first": leaning_first,
    "pushes on the arms": pushing,
    "halts half-way": hesitating,
    "trunk straightens last": stooping,
    "fails once": failing,
}


def at_chair(moves: list[Move], view: str = "side") -> Simulation:
    """Someone who makes these moves with the feet in place, 4 m from the camera. They begin after `REST`."""
    time = frame_times(max(move.end for move in moves) + 2 * REST, fps=30)
    lift = np.zeros(len(time))
    lean = np.zeros(len(time))
    for move in moves:
        share = eased(time - REST, move.start, move.end)
        lift += move.lift * share
        lean += move.lean * share
    heading = HEADINGS[view]
    height = body.SEATED_HIP_HEIGHT_M + lift * (body.STANDING_HIP_HEIGHT_M - body.SEATED_HIP_HEIGHT_M)
    behind = 0.9 * body.THIGH_M * (1 - lift)
    trunk = body.Trunk(turned(np.column_stack([0 * time, -height, behind]), "y", heading), heading, lean)
    pose = trunk.pose()
    for side in SIDES:
        ankle = np.tile([body.OUTWARD_SIGN[side] * 0.12, -body.ANKLE_HEIGHT_M, 0], (len(time), 1))
        pose |= body.leg(trunk, side, turned(ankle, "y", heading))
        pose |= body.arm(trunk, side)
    return Simulation(time, [pose], Camera((0, -0.9, -4), (720, 720)))


def measured(moves: list[Move], view: str = "side", seed: int = 0, **options: Any) -> nv.Result:
    return nv.analyze(at_chair(moves, view).recording(noise=NOISE, seed=seed), EXAM, **options)


def simulated_rises(_: Path, seeds: int = 3) -> pd.DataFrame:
    """The median `time_to_stand` over the seeds, for each true length."""
    rows: dict[str, dict[str, float]] = {}
    for manner, moves in MANNERS.items():
        for view in HEADINGS:
            row = rows[f"{manner}, {view}"] = {}
            for seconds in (0.8, 1.5, 3, 6):
                found = [measured(moves(seconds), view, seed).features["time_to_stand"] for seed in range(seeds)]
                row[f"{seconds} s"] = float(np.median(found))
    return pd.DataFrame(rows).T.rename_axis("rise")


def against_capture(reference: Path) -> pd.DataFrame:
    result = nv.analyze(reference / "videos/sit_to_stand.mp4", EXAM)
    stands = result.tables["phases"].query("phase == 'stand'")
    pairs = zip(CAPTURED_RISES, stands["end"] - stands["start"], strict=True)
    rows = {f"rise {number}": pair for number, pair in enumerate(pairs, 1)}
    rows["time_to_stand"] = (float(np.mean(CAPTURED_RISES)), result.features["time_to_stand"])
    rows["five_stands_time"] = (CAPTURED_TOTAL, result.features["five_stands_time"])
    return pd.DataFrame(rows, index=["motion capture (s)", "found (s)"]).T.rename_axis("sit_to_stand.mp4")


TABLES = {"rising-simulated": simulated_rises, "rising-captured": against_capture}
