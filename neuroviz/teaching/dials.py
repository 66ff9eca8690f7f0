"""Clinical signs as dials from 0 to 1, and the movements that they make. For teaching: no patient was fitted."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np
from scipy import ndimage

from neuroviz.analysis import analyze
from neuroviz.core.recording import Recording
from neuroviz.core.result import Result
from neuroviz.simulate.hand import tapping
from neuroviz.simulate.motion import Simulation
from neuroviz.simulate.repetitive import hand_tremor
from neuroviz.simulate.rhythm import Rhythm
from neuroviz.simulate.walk import FREEZE_TREMBLING_M, Gait, add_freeze, walking

_TREMOR_HZ = 5.0
_WALK_S = 8  # of a walk, without its freezes
_FREEZE_S = 2.0
_FREEZES_AT_S = (4.0, 2.0, 6.0)  # in the order in which `halts` adds them
_CAMERA_SMOOTHING_S = 0.5  # the camera follows the walker this smoothly, so that sway still shows
_TRENDLESS_SEEDS = (71, 147)  # a chance trend in the taps' scatter would pass for a decrement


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


def _add_tremor(simulation: Simulation, metres: float, *parts: str) -> Simulation:
    """With a tremor in the keypoints whose names contain one of `parts`, or in all if none is given."""
    wave = np.outer(metres * np.sin(2 * np.pi * _TREMOR_HZ * simulation.time), (0.6, 0.8, 0))
    pose = dict(simulation.people[0])
    for name in pose:
        if not parts or any(part in name for part in parts):
            pose[name] = pose[name] + wave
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
        for seed, weakness in zip(_TRENDLESS_SEEDS, (0, signs.asymmetry), strict=True)
    ]
    taps = _add_tremor(tapping(*rhythms, fps=fps), 0.006 * signs.tremor)
    return _add_tremor(taps, 0.003 * signs.tremor, "index_finger_tip", "index_finger_dip")


def _still_hands(signs: Signs, fps: float) -> Simulation:
    return hand_tremor(_TREMOR_HZ, 0.4 * signs.tremor * (1 - signs.asymmetry), 0.4 * signs.tremor, fps=fps)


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
        limp=-0.15 * signs.asymmetry,  # the weak leg's step takes longer
        stiff_knee="right" if signs.asymmetry > 0.5 else "",
    )
    walk = walking(gait, view, seconds=_WALK_S, fps=fps)
    pose = walk.people[0]
    # A decrement compresses the path more and more, so that each step is shorter than the last.
    axis = 0 if view == "side" else 2
    way = gait.speed * _WALK_S
    for path in pose.values():
        path[:, axis] -= 0.25 * signs.decrement * (path[:, axis] + way / 2) ** 2 / way
    for at in sorted(_FREEZES_AT_S[: signs.halts], reverse=True):  # the last first, so that none delays another
        walk, _ = add_freeze(walk, at, _FREEZE_S, FREEZE_TREMBLING_M)
    return _add_tremor(replace(walk, truth={}), 0.02 * signs.tremor, "wrist")


def followed(recording: Recording) -> Recording:
    """The recording as a camera would show it that pans to keep the walker in the middle."""
    shift = np.nan_to_num(recording.middle("hip")[:, 0])
    shift = ndimage.gaussian_filter1d(shift, _CAMERA_SMOOTHING_S * recording.fps, mode="nearest")
    return replace(recording, points=recording.points - shift[:, None, None] * (1, 0, 0))


@dataclass(frozen=True)
class Lesson:
    exam: str
    move: Callable[[Signs, float], Simulation]
    features: str  # those to show, without their sides
    worst_noise: float  # metres
    axis: tuple[float, float]  # the main signal's usual span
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
        "speed cadence step_length_mean freeze_count stride_time_cv step_time_asymmetry arm_swing_mean "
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
    return analyze(
        lesson.move(signs, fps).recording(noise=noise * lesson.worst_noise), lesson.exam, force=True, height=1.75
    )
