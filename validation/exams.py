"""Whether the exam is recognised: the suggestion, and the notice that a recording shows another exam."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import neuroviz as nv
from neuroviz import simulate
from neuroviz.exams import REGISTRY, get_exam
from neuroviz.io.keypoints.reader import read_keypoints
from neuroviz.recognition import movement
from neuroviz.simulate import Gait, Rhythm
from neuroviz.suggest import guess_exam
from validation.gait import _FLORIDA
from validation.tapping import read_ucsf

CLIPS = {
    "tapping_*": "finger-tapping",
    "hand_movements*": "hand-movements",
    "up_and_go*": "stand-up-and-walk",
    "sit_to_stand*": "stand-up-and-walk",
    "walk_*": "gait",
    "elbow_flexion*": "fugl-meyer",
    "lateral_raise*": "fugl-meyer",
}
CHECKED = sorted(movement.RECOGNISABLE - {"regional-gait", "ataxia-gait"})  # those two are checked as gait is
# Kinect v2's number for the left joint, and for the right.
_KINECT = {"shoulder": (4, 8), "elbow": (5, 9), "wrist": (6, 10), "hip": (12, 16), "knee": (13, 17), "ankle": (14, 18)}
_KINECT_FPS = 30
# Each simulated movement, with a healthy amplitude in its own unit.
_REPEATED: dict[str, tuple[Callable[..., simulate.Simulation], float]] = {
    "finger-tapping": (simulate.tapping, 1.1),
    "hand-movements": (simulate.hand_movements, 1.15),
    "pronation-supination": (simulate.pronation_supination, 160),
    "leg-agility": (simulate.leg_agility, 0.4),
    "toe-tapping": (simulate.toe_tapping, 0.18),
}
# From normal to severe: the share of a healthy size, cycles a second, the decrement, and the halts.
SEVERITIES = (
    (1.0, 3.5, 0.0, ()),
    (0.8, 2.4, 0.2, ()),
    (0.6, 1.6, 0.4, ((5, 0.8),)),
    (0.35, 1.0, 0.5, ((3, 1.0), (7, 1.5))),
    (0.15, 0.6, 0.5, ((2, 2.0), (5, 3.0))),
)
_NOISE = 0.001  # m on each coordinate


class Case(NamedTuple):
    """One person's keypoints, and the exam that they show."""

    name: str
    exam: str
    recording: nv.Recording


def read_florida(path: Path) -> nv.Recording:
    points = np.load(path) / 1000
    paths = dict(zip(_FLORIDA, points.swapaxes(0, 1), strict=True))
    return nv.Recording.from_points(np.arange(len(points)) / 60, paths, units="m")


def read_kinect(path: Path) -> nv.Recording:
    rows = [line.split()[1:101] for line in path.read_text().splitlines()]
    joints = np.array(rows, float).reshape(-1, 25, 4)[:, :, 1:]
    points = {
        f"{side}_{part}": joints[:, number]
        for part, numbers in _KINECT.items()
        for side, number in zip(("left", "right"), numbers, strict=True)
    }
    return nv.Recording.from_points(np.arange(len(joints)) / _KINECT_FPS, points, units="m")


# Each folder's exam, its files, and how to read one.
SETS: dict[str, tuple[str, str, Callable[[Path], nv.Recording]]] = {
    "tapping_ucsf": ("finger-tapping", "*fingertap.csv", read_ucsf),
    "tremor_kiel": ("hand-tremor", "0*.csv", lambda path: read_keypoints(path)[0]),
    "gait_cologne": ("gait", "P*.csv", lambda path: read_keypoints(path, fps=60)[0]),
    "gait_florida": ("gait", "*.npy", read_florida),
    "gait_kinect": ("gait", "*.csv", read_kinect),
    "gait_parkinson": ("gait", "*.c3d", lambda path: read_keypoints(path)[0]),
    "arm_uiprmd": ("fugl-meyer", "*.csv", lambda path: read_keypoints(path, units="m")[0]),
}


def real_patients(reference: Path, name: str) -> Iterator[Case]:
    exam, pattern, read = SETS[name]
    for path in sorted((reference / "keypoints" / name).glob(pattern)):
        yield Case(path.name, exam, read(path))


def simulated_patients(severity: int) -> Iterator[Case]:
    """Every exam at one severity, from 0 to 4."""
    share, rate, decrement, halts = SEVERITIES[severity]
    gait = Gait(110 - 8 * severity, 0.65 * share, irregularity=0.02 * severity, lean=6 * severity)
    simulations = [
        ("hand-tremor", simulate.hand_tremor(7 - 0.7 * severity, right=0.05 * 2.3**severity)),
        ("finger-to-finger", simulate.finger_to_finger(rate=0.9 - 0.15 * severity, tremor=0.01 * severity, seconds=12)),
        ("forearm-roll", simulate.forearm_roll(rate=rate, radius=(0.08 * share, 0.08))),
        ("gait", simulate.walking(gait, "side")),
        ("gait", simulate.walking(gait, "toward")),
        ("ataxia-gait", simulate.walking(gait, "away")),
        ("stand-up-and-walk", simulate.up_and_go(gait, rise=1.2 + severity, way=2)),
    ]
    for exam, (make, healthy) in _REPEATED.items():
        rhythm = Rhythm(rate, healthy * share, 12, decrement, irregularity=0.04 * severity, halts=halts)
        simulations.append((exam, make(right=rhythm)))
    for exam, simulation in simulations:
        yield Case(f"{exam} {severity}", exam, simulation.recording(noise=_NOISE))


def outcome(suggested: str | None, exam: str) -> str:
    """Either exam of a plain walk will do for it. No suggestion is the right one for a Fugl-Meyer item."""
    if suggested is None:
        return "right" if exam == "fugl-meyer" else "not sure"
    plain_walks = movement.WALK_EXAMS - {"stand-up-and-walk"}
    return "right" if suggested == exam or {suggested, exam} <= plain_walks else "wrong"


def is_noticed(people: list[nv.Recording], exam: str) -> bool | None:
    """Whether measuring them as this exam gives the notice; None if they are refused."""
    try:
        return any(notice.code == "other-exam" for notice in nv.analyze(people, exam).warnings)
    except nv.InputError:
        return None


def _tally(exam: str, suggested: str | None, people_for: Callable[[str], list[nv.Recording]]) -> Counter[str]:
    counts = Counter({"recordings": 1, outcome(suggested, exam): 1})
    if exam == "fugl-meyer":
        return counts
    for chosen in CHECKED:
        noticed = is_noticed(people_for(chosen), chosen)
        if noticed is None:
            continue
        kind = "right exam" if chosen == exam or {chosen, exam} <= movement.WALK_EXAMS else "wrong exam"
        counts[f"measured as a {kind}"] += 1
        counts[f"notices on a {kind}"] += noticed
    return counts


def _tally_case(case: Case) -> Counter[str]:
    return _tally(case.exam, guess_exam(case.recording), lambda _: [case.recording])


def _tally_video(path: Path, exam: str) -> Counter[str]:
    """Each exam gets the keypoints of its own tracking. Exams that track the same parts share them."""
    first_with = {get_exam(name).parts: name for name in reversed(CHECKED)}

    @cache
    def tracked(parts: str) -> list[nv.Recording]:
        try:
            return nv.load(path, first_with[parts])
        except nv.InputError:
            return []

    return _tally(exam, nv.suggest_exam(path), lambda chosen: tracked(get_exam(chosen).parts))


def _table(rows: dict[str, list[Counter[str]]]) -> pd.DataFrame:
    kinds = product(("wrong exam", "right exam"), ("measured as a", "notices on a"))
    columns = ["recordings", "right", "not sure", "wrong", *(f"{words} {kind}" for kind, words in kinds)]
    totals = {name: [sum(each[column] for each in counts) for column in columns] for name, counts in rows.items()}
    return pd.DataFrame(totals, index=columns).T.rename_axis("set")


def videos(reference: Path) -> pd.DataFrame:
    clips = [(path, exam) for pattern, exam in CLIPS.items() for path in sorted((reference / "videos").glob(pattern))]
    demos = {nv.demo(file): exam for exam in REGISTRY for file in get_exam(exam).demos.values()}
    return _table(
        {
            "real clips": [_tally_video(path, exam) for path, exam in clips],
            "simulated demos": [_tally_video(path, exam) for path, exam in demos.items()],
        }
    )


def keypoints(reference: Path) -> pd.DataFrame:
    sets = {name: real_patients(reference, name) for name in SETS}
    sets |= {f"simulated, severity {each}": simulated_patients(each) for each in range(len(SEVERITIES))}
    return _table({name: [_tally_case(case) for case in cases] for name, cases in sets.items()})


TABLES = {"exam-videos": videos, "exam-keypoints": keypoints}
