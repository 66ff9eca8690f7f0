"""The stated criteria that propose a score without any training. Each gives a score and says why."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from neuroviz.exams.fugl_meyer.angles import LABELS

Verdict = tuple[float, str]  # NaN where the criterion cannot be judged

# These limits are our own, and provisional.
LEAST_SEEN = 0.6  # of the frames; an angle that is seen less may have had its extreme unseen
LEAST_MOVEMENT = 20  # degrees; a smaller change may be tracking noise
IMPOSSIBLE_RANGE = 1.3  # times the target, or a half turn if that is more; no joint moves so far
MOST_OUTSIDE = 0.25  # of a movement's frames; a posture that is lost for longer was not kept
RAISED = (50, 130)  # degrees of elevation; an arm that hangs or stands upright points nowhere
LEAST_TRAVEL = 1  # forearm lengths; a wrist that travels less did not go from knee to nose
SLIGHT_SHAKING = 0.02  # forearm lengths, RMS; more scores 1
MARKED_SHAKING = 0.06  # the same; more scores 0
SLIGHTLY_SLOWER = 2  # s behind the unaffected arm; this much scores 1
MARKEDLY_SLOWER = 6  # the same; this much scores 0
FULL_GRIP = 0.7  # of the unaffected hand's force; this much scores 2
WEAK_GRIP = 0.15  # the same; this much scores 1

_RELATED = {
    "arm_elevation": ("upper_arm_down", "wrist_travel"),
    "elbow_flexion": ("elbow_angle_extreme", "wrist_travel"),
    "shoulder_rotation": ("forearm_down", "wrist_travel"),
    "forearm_rotation": ("imu_rotation", "imu_movement"),
    "wrist_flexion": ("imu_rotation", "imu_movement"),
}


@dataclass(frozen=True)
class Movement:
    """What the criteria judge."""

    angles: Mapping[str, np.ndarray]  # over the whole recording
    during: np.ndarray  # the frames of the movement
    features: Mapping[str, float]
    options: Mapping[str, Any]

    def seen(self, name: str) -> np.ndarray | None:
        """An angle without its gaps; None if it is seen too seldom to judge."""
        values = self.angles[name]
        return values[np.isfinite(values)] if np.isfinite(values).mean() >= LEAST_SEEN else None


@dataclass(frozen=True)
class Reach:
    """An angle should get to `target`. `way` is up, down, or through (a range, wherever it lies)."""

    angle: str
    way: str
    target: float
    slack: float  # what tracking may lose of a full movement
    least: float = LEAST_MOVEMENT  # less movement than this is none
    words: str = ""

    @property
    def statement(self) -> str:
        """The criterion in words."""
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
        values = movement.seen(self.angle)
        words = self.words or LABELS[self.angle]
        if values is None:
            return np.nan, f"{words} could not be seen"
        moved = np.ptp(values)
        if moved > IMPOSSIBLE_RANGE * max(self.target, 180):
            return np.nan, f"{words} was not tracked steadily"
        if moved < self.least:
            return 0, f"{words} changed by only {moved:.0f} degrees"
        reached = {"up": values.max(), "down": values.min(), "through": moved}[self.way]
        if self.way == "down":
            short = reached - self.target
            how = f"came down to {reached:.0f} degrees, of a wanted {self.target:.0f}"
        else:
            short = self.target - reached
            how = f"reached {reached:.0f} of {self.target:.0f} degrees"
        score = 2 if short <= self.slack else 1
        return score, f"{words} {how}"


@dataclass(frozen=True)
class Keep:
    """An angle should stay within limits during the movement. Failing that makes a full movement partial."""

    angle: str
    low: float
    high: float
    fault: str

    @property
    def statement(self) -> str:
        """The criterion in words."""
        return f"{LABELS[self.angle]} kept within {self.low} to {self.high}°"

    @property
    def features(self) -> tuple[str, ...]:
        """Those of the exam's features that bear on it, for a model to learn from."""
        return ("upper_arm_outward",) if self.angle == "arm_plane" else (f"{self.angle}_max",)

    def __call__(self, movement: Movement) -> Verdict:
        values = movement.angles[self.angle][movement.during]
        if self.angle == "arm_plane":
            elevation = movement.angles["arm_elevation"][movement.during]
            values = values[(elevation > RAISED[0]) & (elevation < RAISED[1])]
        values = values[np.isfinite(values)]
        if not len(values):
            return 2, "" if self.angle == "arm_plane" else f"{LABELS[self.angle]} was not checked"
        outside = np.mean((values < self.low) | (values > self.high))
        return (1, self.fault) if outside > MOST_OUTSIDE else (2, "")


@dataclass(frozen=True)
class Steadiness:
    """The wrist should not shake on its way."""

    statement = f"shaking under {SLIGHT_SHAKING:.0%} of a forearm's length for 2, and under {MARKED_SHAKING:.0%} for 1"
    features = ("shakiness", "imu_shakiness")

    def __call__(self, movement: Movement) -> Verdict:
        shaking = movement.features["shakiness"]
        if not movement.features["wrist_travel"] > LEAST_TRAVEL:
            return np.nan, "the wrist was not seen to travel"
        if np.isnan(shaking):
            return np.nan, "the wrist was not seen for long enough"
        faults = sum(shaking > limit for limit in (SLIGHT_SHAKING, MARKED_SHAKING))
        return 2 - faults, f"the wrist shook by {shaking:.1%} of a forearm's length"


@dataclass(frozen=True)
class Quickness:
    """The movement should take little longer than with the unaffected arm."""

    statement = f"under {SLIGHTLY_SLOWER} s slower than the unaffected arm for 2, and under {MARKEDLY_SLOWER} s for 1"
    features = ("movement_time",)

    def __call__(self, movement: Movement) -> Verdict:
        own = movement.features["movement_time"]
        other = movement.options["other_seconds"]
        if not movement.features["wrist_travel"] > LEAST_TRAVEL:
            return np.nan, "the wrist was not seen to travel"
        if np.isnan(own):
            return np.nan, "the movement's start and end were not found"
        if other is None:
            return np.nan, f"it took {own:.1f} s; enter the unaffected arm's time to compare with"
        faults = sum(own - other >= limit for limit in (SLIGHTLY_SLOWER, MARKEDLY_SLOWER))
        return 2 - faults, f"it took {own:.1f} s against {other:.1f} s for the unaffected arm"


@dataclass(frozen=True)
class Grip:
    """The grasp should be nearly as strong as the unaffected hand's."""

    statement = f"{FULL_GRIP:.0%} of the unaffected hand's force for 2, and {WEAK_GRIP:.0%} for 1"
    features = ("grip_strength",)

    def __call__(self, movement: Movement) -> Verdict:
        own = movement.features["grip_strength"]
        other = movement.options["other_force"]
        if np.isnan(own):
            return np.nan, "grip force cannot be seen in a video; it needs a sensor file with a pressure column"
        if other is None:
            return np.nan, f"the force reached {own:.3g}; enter the unaffected hand's force to compare with"
        share = own / other
        score = sum(share >= limit for limit in (WEAK_GRIP, FULL_GRIP))
        return score, f"the force reached {share:.0%} of the unaffected hand's"


Criterion = Reach | Keep | Steadiness | Quickness | Grip


def propose(criteria: tuple[Criterion, ...], movement: Movement) -> Verdict:
    """The lowest score that any criterion gives."""
    verdicts = [criterion(movement) for criterion in criteria]
    return float(np.min([score for score, _ in verdicts])), "; ".join(why for _, why in verdicts if why)
