"""Findings: on simulated people with and without a planted sign, and on the real recordings."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import neuroviz as nv
from neuroviz import simulate
from neuroviz.core.skeleton import OTHER_SIDE, SIDES
from neuroviz.findings import Context, findings_of
from neuroviz.findings.references import SPEED_M_PER_S
from neuroviz.simulate.walk import add_freeze
from validation.exams import real_patients

Random = np.random.Generator
Person = tuple[nv.Result, Context]

SPEED_SD = 0.15  # m/s between healthy people of one age and sex; our estimate
# Each exam's simulation, healthy rates (Hz) and amplitudes, and the most keypoint noise (m).
REPEATED = {
    "finger-tapping": (simulate.tapping, (2.2, 4.5), (0.7, 1.3), 0.0015),
    "hand-movements": (simulate.hand_movements, (1.4, 3.0), (0.8, 1.15), 0.0015),
    "pronation-supination": (simulate.pronation_supination, (1.2, 2.8), (110, 170), 0.0015),
    "leg-agility": (simulate.leg_agility, (1.7, 3.5), (0.2, 0.45), 0.004),
    "toe-tapping": (simulate.toe_tapping, (1.8, 3.5), (0.1, 0.18), 0.002),
}
REPEATED_SIGNS = ("slowness", "small-amplitude", "decrement", "halts", "asymmetry")
ONE_SIDED = {*REPEATED_SIGNS, "tremor", "limp", "reduced-knee-bend", "reduced-arm-swing", "impaired-movement"}


def _fps(random: Random) -> float:
    return float(random.choice([25, 30, 60]))


def _keypoints(simulation: simulate.Simulation, random: Random, noise: float, metric: bool = False) -> nv.Recording:
    return simulation.recording(noise=random.uniform(noise / 4, noise), metric=metric, seed=int(random.integers(10**6)))


def _repeated(exam: str, sign: str, side: str, random: Random) -> Person:
    make, rates, sizes, noise = REPEATED[exam]
    between = random.uniform
    rate, size = between(*rates), between(*sizes)
    rhythms = {
        each: simulate.Rhythm(
            rate * between(0.92, 1.08),
            size * between(0.9, 1.1),
            count=int(random.integers(10, 26)),
            decrement=between(0, 0.12),
            slowing=between(0, 0.1),
            irregularity=between(0.02, 0.1),
            seed=int(random.integers(10**6)),
        )
        for each in SIDES
    }
    other = rhythms[OTHER_SIDE[side]]
    planted: dict[str, dict] = {
        "slowness": {"rate": rates[0] * between(0.3, 0.8)},
        "small-amplitude": {"amplitude": sizes[0] * between(0.35, 0.6)},
        "decrement": {"decrement": between(0.4, 0.7)},
        "halts": {"halts": ((int(random.integers(3, 8)), between(1.0, 2.0)),)},
        "asymmetry": {"rate": other.rate * between(0.5, 0.68)},
    }
    rhythms[side] = replace(rhythms[side], **planted.get(sign, {}))
    simulation = make(rhythms["left"], rhythms["right"], fps=_fps(random))
    return nv.analyze(_keypoints(simulation, random, noise, metric=random.random() < 0.3), exam), Context()


def _walker(sign: str, side: str, random: Random) -> tuple[simulate.Gait, Context]:
    """Speed is drawn about the published mean for a random age and sex."""
    between = random.uniform
    age, sex = between(20, 90), str(random.choice(["female", "male"]))
    mean = next(means[sex] for ages, means in SPEED_M_PER_S.items() if age < ages[1] + 1)
    speed = mean + SPEED_SD * np.clip(random.normal(), -2, 2)
    if sign in ("slow-gait", "slow-up-and-go"):
        speed = mean * between(0.3, 0.55)
    height = random.normal(1.76 if sex == "male" else 1.63, 0.06)
    cadence = 112 * np.sqrt(speed / 1.3) * between(0.93, 1.07)  # pace and step length share a change of speed
    swing = between(18, 50)
    swings = {each: swing * between(0.75, 1.25) for each in SIDES}
    if sign == "reduced-arm-swing":
        swings[side] = between(0, 7)
    gait = simulate.Gait(
        cadence,
        60 * speed / cadence * 1.75 / height,
        step_width=between(0.07, 0.17),
        arm_swing=(swings["left"], swings["right"]),
        lean=between(0, 8),
        sway=between(0.5, 2.2),
        irregularity=between(0.01, 0.04),
        limp=between(-0.025, 0.025),
        uneven=between(-0.04, 0.04),
        height=height,
        seed=int(random.integers(10**6)),
    )
    planted: dict[str, dict] = {
        "short-steps": {"step_length": between(0.15, 0.38)},
        "irregular-gait": {"irregularity": between(0.12, 0.2)},
        "limp": {"limp": between(0.1, 0.2) * (1 if side == "left" else -1)},
        "reduced-knee-bend": {"stiff_knee": side},
        "festination": {"festination": between(0.06, 0.12), "step_length": between(0.35, 0.5)},
        "wide-base": {"step_width": between(0.28, 0.38)},
        "sway": {"sway": between(4, 7)},
        "stoop": {"lean": between(20, 35)},
    }
    return replace(gait, **planted.get(sign, {})), Context(age, sex)


def _gait(exam: str, sign: str, side: str, random: Random) -> Person:
    """A planted sign is filmed from where it can be seen."""
    gait, context = _walker(sign, side, random)
    views = ["side", "leftward", "3D"]
    if sign in ("wide-base", "sway"):
        views = ["toward", "away", "3D"]
    view = str(random.choice(views if sign else [*views, "toward", "away"]))
    if exam == "ataxia-gait":
        view = "away"
    walk = simulate.walking(gait, view.replace("3D", "side"), seconds=random.uniform(6.5, 9), fps=_fps(random))
    if sign == "freezing":
        walk, _ = add_freeze(walk, random.uniform(2, 5), random.uniform(1.5, 5), trembling=random.choice([0, 0.01]))
    height = gait.height if random.random() < 0.5 else None
    return nv.analyze(_keypoints(walk, random, 0.008, metric=view == "3D"), exam, height=height), context


def _up_and_go(exam: str, sign: str, side: str, random: Random) -> Person:
    gait, context = _walker(sign, side, random)
    rise = random.uniform(2.8, 5) if sign == "slow-rise" else random.uniform(0.8, 1.7)
    test = simulate.up_and_go(gait, rise=rise, turn=random.uniform(1, 2), way=3, fps=_fps(random))
    return nv.analyze(_keypoints(test, random, 0.008), exam, height=gait.height), context


def _tremor(exam: str, sign: str, side: str, random: Random) -> Person:
    sizes = {each: random.uniform(0.05, 0.5) if sign and each == side else 0 for each in SIDES}
    hands = simulate.hand_tremor(random.uniform(3.5, 9), sizes["left"], sizes["right"], fps=_fps(random))
    return nv.analyze(_keypoints(hands, random, 0.0015), exam), Context()


def _roll(exam: str, sign: str, side: str, random: Random) -> Person:
    radius = random.uniform(0.05, 0.11)
    radii = {each: radius * random.uniform(0.87, 1.13) for each in SIDES}
    if sign:
        radii[side] = radii[OTHER_SIDE[side]] * random.uniform(0.3, 0.55)
    roll = simulate.forearm_roll(rate=random.uniform(1.3, 3), radius=(radii["left"], radii["right"]), fps=_fps(random))
    return nv.analyze(_keypoints(roll, random, 0.005), exam), Context()


def _reach(exam: str, sign: str, _: str, random: Random) -> Person:
    tremor = random.uniform(0.02, 0.04) if sign else 0
    reach = simulate.finger_to_finger(rate=random.uniform(0.45, 0.9), tremor=tremor, seconds=12, fps=_fps(random))
    return nv.analyze(_keypoints(reach, random, 0.005), exam), Context()


def _item(exam: str, sign: str, side: str, random: Random) -> Person:
    item = str(random.choice(["elbow-flexion", "shoulder-abduction-90"]))
    recording, options = simulate.scored_example(item, int(random.integers(2)) if sign else 2, random, side)
    options.update(item=item, side=side)
    return nv.analyze(recording, exam, **options), Context()


_GAIT_SIGNS = "slow-gait short-steps irregular-gait limp reduced-knee-bend reduced-arm-swing festination stoop"
PEOPLE: dict[str, tuple[Callable[[str, str, str, Random], Person], tuple[str, ...]]] = {
    **dict.fromkeys(REPEATED, (_repeated, REPEATED_SIGNS)),
    "gait": (_gait, (*_GAIT_SIGNS.split(), "freezing", "wide-base", "sway")),
    "stand-up-and-walk": (_up_and_go, ("slow-rise", "slow-up-and-go")),
    "ataxia-gait": (_gait, ("wide-base", "sway")),
    "hand-tremor": (_tremor, ("tremor",)),
    "forearm-roll": (_roll, ("asymmetry",)),
    "finger-to-finger": (_reach, ("rough-path",)),
    "fugl-meyer": (_item, ("impaired-movement",)),
}


def trials(exam: str, sign: str, count: int, seed: int = 0) -> Iterator[bool]:
    """For each person, whether the sign is named on its side alone; or, for the healthy (""), whether any sign is."""
    random = np.random.default_rng([seed, *f"{exam} {sign}".encode()])
    for _ in range(count):
        side = str(random.choice(SIDES))
        findings = findings_of(*PEOPLE[exam][0](exam, sign, side, random))
        sides = {finding.side for finding in findings if finding.sign == sign or not sign}
        yield sides == {side} if sign in ONE_SIDED else bool(sides)


def simulated(_: Path, healthy: int = 60, planted: int = 20) -> pd.DataFrame:
    rows = {}
    for exam, (_make, signs) in PEOPLE.items():
        rows[exam] = {
            f"healthy with any sign, of {healthy}": sum(trials(exam, "", healthy)),
            f"planted signs named, of {planted} each": ", ".join(
                f"{sign} {sum(trials(exam, sign, planted))}" for sign in signs
            ),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("exam")


@cache
def real_results(reference: Path, name: str) -> dict[str, nv.Result]:
    return {file: nv.analyze(recording, exam) for file, exam, recording in real_patients(reference, name)}


def _rated(reference: Path) -> Iterator[tuple[str, nv.Result, str]]:
    """Each hand or walk: its group, its result and its side."""
    folder = reference / "keypoints"
    for row in pd.read_csv(folder / "tapping_ucsf/scores.csv").to_dict("records"):
        for side in SIDES:
            result = real_results(reference, "tapping_ucsf")[row["file"]]
            yield f"tapping_ucsf, MDS-UPDRS 3.4 of {row[f'score_{side}']:g}", result, side
    for row in pd.read_csv(folder / "tremor_kiel/truth.csv").to_dict("records"):
        yield f"tremor_kiel, TETRAS {row['tetras']:g}", real_results(reference, "tremor_kiel")[row["file"]], row["side"]
    for row in pd.read_csv(folder / "gait_florida/sensor.csv").to_dict("records"):
        yield f"gait_florida, group {row['Group']}", real_results(reference, "gait_florida")[row["file"]], ""
    for file, result in real_results(reference, "gait_kinect").items():
        yield f"gait_kinect, {file.split('_', 1)[1].split('1_')[0].replace('_', '-')}", result, ""
    for name in ("gait_cologne", "gait_parkinson"):
        yield from ((name, result, "") for result in real_results(reference, name).values())


def real(reference: Path) -> pd.DataFrame:
    groups: dict[str, list[set[str]]] = {}
    for group, result, side in _rated(reference):
        signs = {finding.sign for finding in result.findings if not side or finding.side == side}
        groups.setdefault(group, []).append(signs)
    rows = {}
    for group, each in sorted(groups.items()):
        counts = Counter(sign for signs in each for sign in sorted(signs))
        rows[group] = {
            "hands or walks": len(each),
            "with a sign": sum(map(bool, each)),
            "signs": ", ".join(f"{sign} {count}" for sign, count in counts.most_common()),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("recordings")


TABLES = {"findings-simulated": simulated, "findings-real": real}
