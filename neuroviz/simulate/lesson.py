"""Clinical signs as dials from 0 to 1, and the movements that they make. For teaching: no patient was fitted."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from neuroviz.analysis import analyze
from neuroviz.exams.result import Result
from neuroviz.recording import Recording
from neuroviz.signals.geometry import unit
from neuroviz.simulate.bedside import hand_tremor
from neuroviz.simulate.hand import tapping
from neuroviz.simulate.motion import Simulation, eased
from neuroviz.simulate.rhythm import Rhythm
from neuroviz.simulate.walk import Gait, walking

TREMOR_HZ, SECONDS = 5.0, 8
_LEVEL_SEEDS = (71, 147)  # their scatter has no trend, which would pass for a decrement


@dataclass(frozen=True)
class Signs:
    slowness: float = 0.0
    small_amplitude: float = 0.0
    decrement: float = 0.0
    halts: int = 0
    tremor: float = 0.0
    sway: float = 0.0
    asymmetry: float = 0.0  # weakness of the right side


PRESETS = {
    "Normal": Signs(),
    "Parkinsonian": Signs(0.4, 0.4, 0.7, halts=1, tremor=0.4, asymmetry=0.2),
    "Ataxic": Signs(0.3, 0.1, sway=0.8),  # its tremor comes with reaching, which no lesson shows
    "Hemiparetic": Signs(0.25, 0.1, asymmetry=0.9),
}


def _shake(simulation: Simulation, metres: float, *parts: str) -> Simulation:
    wave = np.outer(metres * np.sin(2 * np.pi * TREMOR_HZ * simulation.time), (0.6, 0.8, 0))
    pose = {name: path + wave * any(part in name for part in parts) for name, path in simulation.people[0].items()}
    return replace(simulation, people=[pose])


def _tapping(signs: Signs, fps: float) -> Simulation:
    rhythms = [
        Rhythm(
            rate=3.5 * (1 - 0.6 * signs.slowness) * (1 - 0.35 * weakness),
            amplitude=1.15 * (1 - 0.7 * signs.small_amplitude) * (1 - 0.55 * weakness),
            count=15,
            decrement=0.7 * signs.decrement,
            irregularity=0.02 + 0.25 * signs.sway,
            halts=tuple((after, 1.2) for after in (7, 11, 3)[: signs.halts]),
            seed=seed,
        )
        for seed, weakness in zip(_LEVEL_SEEDS, (0, signs.asymmetry), strict=True)
    ]
    taps = _shake(tapping(*rhythms, fps=fps), 0.006 * signs.tremor, "")
    return _shake(taps, 0.003 * signs.tremor, "index_finger_tip", "index_finger_dip")


def _still_hands(signs: Signs, fps: float) -> Simulation:
    return hand_tremor(TREMOR_HZ, 0.4 * signs.tremor * (1 - signs.asymmetry), 0.4 * signs.tremor, fps=fps)


def _walking(view: str, signs: Signs, fps: float) -> Simulation:
    swing = 34 * (1 - 0.85 * signs.small_amplitude)
    gait = Gait(
        cadence=110 * (1 - 0.35 * signs.slowness),
        step_length=0.62 * (1 - 0.55 * signs.small_amplitude),
        step_width=0.12 + 0.22 * signs.sway,
        arm_swing=(swing, swing * (1 - 0.9 * signs.asymmetry)),
        lean=3 + 15 * signs.small_amplitude,
        sway=1 + 4 * signs.sway,
        irregularity=0.01 + 0.13 * signs.sway,
        limp=0.15 * signs.asymmetry,
        stiff_knee="right" * (signs.asymmetry > 0.5),
    )
    walk = walking(gait, view, seconds=SECONDS, fps=fps)
    # A stiff leg swings out in an arc to clear the floor.
    pose = walk.people[0]
    swinging = np.linalg.norm(np.gradient(pose["right_ankle"], axis=0), axis=1)
    outward = unit(pose["right_hip"] - pose["left_hip"]) * (0.16 * signs.asymmetry * swinging / swinging.max())[:, None]
    for part, share in (("knee", 0.5), ("ankle", 1), ("heel", 1), ("foot_index", 1)):
        pose[f"right_{part}"] = pose[f"right_{part}"] + share * outward
    # A halt holds the walker's own clock, just after a heel strike. A decrement shrinks the floor ahead.
    strikes = walk.truth["heel_strikes_left"][1 : 1 + signs.halts] + 0.05
    held = [eased(walk.time, start, start + 0.2) for start in strikes + np.arange(len(strikes))]
    freed = [eased(walk.time, start + 1, start + 1.2) for start in strikes + np.arange(len(strikes))]
    clock = walk.time - np.cumsum(sum(held, 0 * walk.time) - sum(freed)) / fps
    axis, way, pose = 0 if view == "side" else 2, gait.speed * SECONDS, {}
    for name, path in walk.people[0].items():
        pose[name] = np.column_stack([np.interp(clock, walk.time, values) for values in path.T])
        pose[name][:, axis] -= 0.25 * signs.decrement * (pose[name][:, axis] + way / 2) ** 2 / way
    return _shake(replace(walk, people=[pose], truth={}), 0.02 * signs.tremor, "wrist", "index", "thumb", "pinky")


def followed(recording: Recording) -> Recording:
    """As a camera would show it that keeps a walker in the middle."""
    shift = np.nan_to_num(recording.middle("hip")[:, 0])
    shift = np.polyval(np.polyfit(recording.time, shift, 5), recording.time)  # smooth, so that sway still shows
    return replace(recording, points=recording.points - shift[:, None, None] * (1, 0, 0))


@dataclass(frozen=True)
class Lesson:
    exam: str
    move: Callable[[Signs, float], Simulation]
    features: str  # those to show, without their sides
    worst_noise: float  # metres
    axis: tuple[float, float]  # what the main signal's chart always spans
    only: tuple[str, ...] = ()  # the signs that show in it, if not all


LESSONS = {
    "Finger tapping": Lesson(
        "finger-tapping",
        _tapping,
        "tap_count tap_rate amplitude_mean amplitude_slope interruption_count interval_cv amplitude_asymmetry",
        0.005,
        (0, 1.3),
    ),
    "Hands held still": Lesson(
        "hand-tremor",
        _still_hands,
        "tremor_frequency tremor_amplitude noise_amplitude",
        0.005,
        (-0.2, 0.2),
        ("tremor", "asymmetry"),
    ),
    "Walk from the side": Lesson(
        "gait",
        partial(_walking, "side"),
        "speed cadence step_length_mean step_length_cv stride_time_cv step_time_asymmetry arm_swing_mean "
        "knee_excursion_mean",
        0.03,
        (-0.45, 0.45),
    ),
    "Walk from behind": Lesson(
        "ataxia-gait",
        partial(_walking, "away"),
        "height_reduction feet_distance_mean foot_x_std imbalance_std tilt_std",
        0.03,
        (-25, 25),
    ),
}


@lru_cache(maxsize=32)
def demonstrate(name: str, signs: Signs, noise: float = 0.0, fps: float = 60) -> Result:
    """`noise` is a share of the lesson's worst."""
    lesson = LESSONS[name]
    return analyze(lesson.move(signs, fps).recording(noise=noise * lesson.worst_noise), lesson.exam, height=1.75)
