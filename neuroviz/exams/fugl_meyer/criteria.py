"""The stated criteria that propose a score without any training. Each gives a score and says why."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from neuroviz.exams.fugl_meyer.angles import LABELS

Verdict = tuple[float, str]  # NaN where the criterion cannot be judged
LEAST_SEEN = 0.6
_RELATED = {
    "arm_elevation": ("upper_arm_down", "wrist_travel"),
    "elbow_flexion": ("elbow_angle_extreme", "wrist_travel"),
    "shoulder_rotation": ("forearm_down", "wrist_travel"),
    "forearm_rotation": ("imu_rotation", "imu_movement"),
    "wrist_flexion": ("imu_rotation", "imu_movement"),
}


@dataclass(frozen=True)
class Movement:
    angles: Mapping[str, np.ndarray]  # over the whole recording
    during: np.ndarray  # the frames of the movement
    features: Mapping[str, float]
    options: Mapping[str, Any]

    def seen(self, name: str) -> np.ndarray | None:
        values = self.angles[name]
        return values[np.isfinite(values)] if np.isfinite(values).mean() >= LEAST_SEEN else None


@dataclass(frozen=True)
class Reach:
    """An angle should get to `target`. `way` is up, down, or through (a range, wherever it lies)."""

    angle: str
    way: str
    target: float
    slack: float  # what tracking may lose of a full movement
    least: float = 20  # less movement than this is none
    words: str = ""

    @property
    def statement(self) -> str:
        way = self.way if self.way == "through" else f"{self.way} to"
        return (
            f"{self.words or LABELS[self.angle]} {way} {self.target}° (slack {self.slack}°; none under {self.least}°)"
        )

    @property
    def features(self) -> tuple[str, ...]:
        """Those of the exam's features that bear on it, for a model to learn from."""
        return (
            f"{self.angle}_range",
            f"{self.angle}_{'min' if self.way == 'down' else 'max'}",
            *_RELATED.get(self.angle, ()),
        )

    def __call__(self, movement: Movement) -> Verdict:
        values, words = movement.seen(self.angle), self.words or LABELS[self.angle]
        if values is None:
            return np.nan, f"{words} could not be seen"
        moved = np.ptp(values)
        if moved > 1.3 * max(self.target, 180):
            return np.nan, f"{words} was not tracked steadily"
        if moved < self.least:
            return 0, f"{words} changed by only {moved:.0f} degrees"
        reached = {"up": values.max(), "down": values.min(), "through": moved}[self.way]
        short = reached - self.target if self.way == "down" else self.target - reached
        how = f"came down to {reached:.0f} degrees, of a wanted {self.target:.0f}" if self.way == "down" else ""
        return (
            2 if short <= self.slack else 1,
            f"{words} {how or f'reached {reached:.0f} of {self.target:.0f} degrees'}",
        )


@dataclass(frozen=True)
class Keep:
    """An angle should stay within limits during the movement. Failing that makes a full movement partial."""

    angle: str
    low: float
    high: float
    fault: str

    @property
    def statement(self) -> str:
        return f"{LABELS[self.angle]} kept within {self.low} to {self.high}°"

    @property
    def features(self) -> tuple[str, ...]:
        return ("upper_arm_outward",) if self.angle == "arm_plane" else (f"{self.angle}_max",)

    def __call__(self, movement: Movement) -> Verdict:
        values = movement.angles[self.angle][movement.during]
        if self.angle == "arm_plane":  # a hanging arm points nowhere
            elevation = movement.angles["arm_elevation"][movement.during]
            values = values[(elevation > 50) & (elevation < 130)]
        values = values[np.isfinite(values)]
        if not len(values):
            return 2, "" if self.angle == "arm_plane" else f"{LABELS[self.angle]} was not checked"
        outside = np.mean((values < self.low) | (values > self.high))
        return (1, self.fault) if outside > 0.25 else (2, "")


@dataclass(frozen=True)
class Steadiness:
    statement = "shaking under 2% of a forearm's length for 2, and under 6% for 1"
    features = ("shakiness", "imu_shakiness")

    def __call__(self, movement: Movement) -> Verdict:
        shaking = movement.features["shakiness"]
        if not movement.features["wrist_travel"] > 1:
            return np.nan, "the wrist was not seen to travel"
        return 2 - (shaking > 0.02) - (shaking > 0.06), f"the wrist shook by {shaking:.1%} of a forearm's length"


@dataclass(frozen=True)
class Quickness:
    statement = "under 2 s slower than the unaffected arm for 2, and under 6 s for 1"
    features = ("movement_time",)

    def __call__(self, movement: Movement) -> Verdict:
        other, own = movement.options["other_seconds"], movement.features["movement_time"]
        if not movement.features["wrist_travel"] > 1:
            return np.nan, "the wrist was not seen to travel"
        if other is None:
            return np.nan, f"it took {own:.1f} s; enter the unaffected arm's time to compare with"
        slower = own - other
        return 2 - (slower >= 2) - (slower >= 6), f"it took {own:.1f} s against {other:.1f} s for the unaffected arm"


@dataclass(frozen=True)
class Grip:
    statement = "70% of the unaffected hand's force for 2, and 15% for 1"
    features = ("grip_strength",)

    def __call__(self, movement: Movement) -> Verdict:
        other, own = movement.options["other_force"], movement.features["grip_strength"]
        if np.isnan(own):
            return np.nan, "grip force cannot be seen in a video; it needs a sensor file with a pressure column"
        if other is None:
            return np.nan, f"the force reached {own:.3g}; enter the unaffected hand's force to compare with"
        share = own / other
        return int(share >= 0.15) + int(share >= 0.7), f"the force reached {share:.0%} of the unaffected hand's"


Criterion = Reach | Keep | Steadiness | Quickness | Grip


def propose(criteria: tuple[Criterion, ...], movement: Movement) -> Verdict:
    """The lowest score that any criterion gives."""
    verdicts = [criterion(movement) for criterion in criteria]
    return float(np.min([score for score, _ in verdicts])), "; ".join(why for _, why in verdicts if why)
