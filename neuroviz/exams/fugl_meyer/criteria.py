"""Rule-based criteria that propose a Fugl-Meyer score. Their thresholds are our own, and provisional."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from neuroviz.exams.fugl_meyer._angles import LABELS
from neuroviz.signals.summaries import median

Proposal = tuple[float, str]  # a score and its reason; NaN where the criterion cannot be judged

MIN_SEEN_SHARE = 0.6  # of the frames; an angle that is seen less may have had its extreme unseen


@dataclass(frozen=True)
class WristPath:
    """Measures of the wrist's path between knee and nose. Lengths are in forearm lengths; NaN if not seen."""

    shakiness: float = np.nan  # RMS of what is left once the smooth strokes are subtracted
    jitter: float = np.nan  # RMS of the forearm's length in the same band; no bone stretches, so it is the tracker's
    lasting: float = np.nan  # as `shakiness`, without the largest tenth of the frames
    seconds_per_stroke: float = np.nan  # from one stroke to the next
    touches: float = np.nan  # how often it went out
    nose_distance: float = np.nan  # at its nearest


@dataclass(frozen=True)
class Movement:
    """One attempt at an item, as the criteria receive it."""

    angles: Mapping[str, np.ndarray]  # over the whole recording
    during: np.ndarray  # the frames of the movement
    features: Mapping[str, float]
    options: Mapping[str, Any]
    from_picture: bool = False  # whether one camera gave the angles, and not a 3D system
    estimated: Mapping[str, np.ndarray] = field(default_factory=dict)  # the angles by the network's depth alone
    wrist: WristPath = field(default_factory=WristPath)
    progress: np.ndarray | None = None  # 0 at the start position, 1 as far as it went or had to go; NaN off the way
    held: np.ndarray | None = None  # the frames in which the end position is held, also after `during`

    def seen(self, name: str) -> np.ndarray | None:
        """An angle without its gaps; None if it is seen too seldom to judge."""
        values = self.angles[name]
        return values[np.isfinite(values)] if np.isfinite(values).mean() >= MIN_SEEN_SHARE else None

    def stage(self, first: float, last: float) -> np.ndarray:
        """Marks the frames between two shares of the movement: of its progress, or else of its duration."""
        progress = self.progress
        if progress is None:
            progress = np.cumsum(self.during) / self.during.sum()
        return self.during & (progress >= first) & (progress <= last)


def propose(criteria: tuple["Criterion", ...], movement: Movement) -> Proposal:
    """The lowest score that any criterion gives. If one cannot be judged there is none, unless another gives 0."""
    main, *others = criteria
    proposals = [main(movement)]
    if proposals[0][0] > 0:  # a movement that was not made, or not seen, has no posture
        if isinstance(main, Reach):
            movement = replace(movement, progress=main.progress(movement), held=main.held(movement))
        proposals += [criterion(movement) for criterion in others]
    scores = [score for score, _ in proposals]
    lowest = 0.0 if 0 in scores else float(np.min(scores))
    return lowest, "; ".join(why for _, why in proposals if why)


MIN_MOVEMENT_DEG = 20  # a smaller change may be tracking noise
HALF_TURN_DEG = 180
MAX_RANGE_RATIO = 1.3  # times the target, or a half turn if that is more; no joint moves so far
MAX_START_SHARE = 0.5  # of the way to the target; a movement that begins further on does not show the whole range
ARRIVED_SHARE = 0.95  # of the way; from here on, the end position is being held
OVERSHOOT_SHARE = 1.25  # of the way; a limb that goes on beyond this makes another movement, with another posture

_RELATED_FEATURES = {
    "arm_elevation": ("upper_arm_down", "wrist_travel"),
    "elbow_flexion": ("elbow_angle_extreme", "wrist_travel"),
    "shoulder_rotation": ("forearm_down", "wrist_travel"),
    "forearm_rotation": ("imu_rotation", "imu_movement"),
    "wrist_flexion": ("imu_rotation", "imu_movement"),
}


@dataclass(frozen=True)
class Reach:
    """An angle should get to `target`. `way` is up, down, or through (a range, wherever it lies).

    Up and down count from `start`. A range counts only as the angle rises if `sense` is 1, and as it falls if -1.
    """

    angle: str
    way: str
    target: float
    slack: float  # what tracking may lose of a full movement
    least: float = MIN_MOVEMENT_DEG  # less movement than this is none
    words: str = ""
    start: float | None = None
    sense: int = 0

    @property
    def statement(self) -> str:
        way = self.way if self.way == "through" else f"{self.way} to"
        if self.start is not None:
            way = f"from {self.start}° {way}"
        limits = f"slack {self.slack}°; none under {self.least}°"
        return f"{self.words or LABELS[self.angle]} {way} {self.target}° ({limits})"

    @property
    def features(self) -> tuple[str, ...]:
        return (
            f"{self.angle}_range",
            f"{self.angle}_{'min' if self.way == 'down' else 'max'}",
            *_RELATED_FEATURES.get(self.angle, ()),
        )

    @property
    def _sign(self) -> int:
        """1 if the angle should rise, -1 if it should fall, and 0 if either will do."""
        return {"up": 1, "down": -1, "through": self.sense}[self.way]

    def _directed(self, values: np.ndarray) -> np.ndarray:
        """The angle, signed so that the item's movement increases it, and clipped at the start position."""
        directed = values * (self._sign or 1)
        return directed if self.start is None else np.maximum(directed, self._sign * self.start)

    def _excursion(self, directed: np.ndarray) -> np.ndarray:
        """Each frame's rise over the earlier minimum; over the overall minimum if either direction counts."""
        return directed - (np.fmin.accumulate(directed) if self._sign else np.nanmin(directed))

    def _furthest(self, directed: np.ndarray) -> int:
        """The frame at which the movement got furthest. A position that it only began in does not count."""
        excursion = self._excursion(directed)
        measure = excursion if self.way == "through" else directed
        return int(np.where(excursion >= self.least, measure, -np.inf).argmax())

    def progress(self, movement: Movement) -> np.ndarray | None:
        """The share of the way in each frame up to the furthest, of a movement that was made. None for a range."""
        if self.way == "through":
            return None
        progress, furthest = self._progress_shares(movement)
        progress[furthest + 1 :] = np.nan
        return progress

    def held(self, movement: Movement) -> np.ndarray | None:
        """Marks the frames from arriving at the end position until leaving it, either way. None for a range."""
        if self.way == "through":
            return None
        shares, furthest = self._progress_shares(movement)
        frames = np.arange(len(shares))
        is_short = shares < ARRIVED_SHARE
        arrives = frames[is_short & (frames < furthest)].max(initial=-1) + 1
        has_left = (frames >= arrives) & (is_short | (shares > OVERSHOOT_SHARE))
        leaves = frames[has_left].min(initial=len(frames))
        return (frames >= arrives) & (frames < leaves)

    def _progress_shares(self, movement: Movement) -> tuple[np.ndarray, int]:
        """Each frame's progress from start (0) to end position (1), and the furthest frame."""
        values = movement.angles[self.angle]
        directed = self._directed(values)
        furthest = self._furthest(directed)
        first = np.nanmin(directed[: furthest + 1])
        last = min(directed[furthest], self._sign * self.target)
        return (self._sign * values - first) / max(last - first, self.least), furthest

    def __call__(self, movement: Movement) -> Proposal:
        seen = movement.seen(self.angle)
        words = self.words or LABELS[self.angle]
        if seen is None:
            return np.nan, f"{words} could not be seen"
        if np.ptp(seen) > MAX_RANGE_RATIO * max(self.target, HALF_TURN_DEG):
            return np.nan, f"{words} was not tracked steadily"
        if np.ptp(seen) < self.least:
            return 0, f"{words} changed by only {np.ptp(seen):.0f} degrees"
        values = movement.angles[self.angle]
        directed = self._directed(values)
        excursion = self._excursion(directed)
        if np.nanmax(excursion) < self.least:
            return 0, f"{words} changed, but by only {np.nanmax(excursion):.0f} degrees of the movement that was asked"
        furthest = self._furthest(directed)
        reached = excursion[furthest] if self.way == "through" else values[furthest]
        if self.way == "down":
            short = reached - self.target
            how = f"{words} came down to {reached:.0f} degrees, of a wanted {self.target:.0f}"
        else:
            short = self.target - reached
            how = f"{words} reached {reached:.0f} of {self.target:.0f} degrees"
        if short > self.slack:
            if np.isnan(values[furthest : furthest + 2]).any() and np.isfinite(values[furthest + 1 :]).any():
                return np.nan, f"{how}, and then went out of sight"
            return 1, how
        began = self._sign * (directed[furthest] - excursion[furthest])
        if self.start is not None and (began - self.start) / (self.target - self.start) > MAX_START_SHARE:
            return np.nan, f"{how}, but began at {began:.0f} and not near {self.start:.0f}"
        return 2, how


STAGE_SHARES = ((0.1, 0.4), (0.4, 0.8), (0.8, 1.1))  # the start, middle and end of the movement
PICTURE_SLACK_DEG = 5  # a joint that is 2 cm off in a picture turns a bone by this much
PICTURE_DOUBT_DEG = 15  # up to this far past a limit, one camera cannot tell a fault from its own error

_TRUNK_ANGLES = ("trunk_lean", "shoulder_hike")  # long lines across the picture, which one camera shows well


@dataclass(frozen=True)
class Keep:
    """An angle should stay within limits during the movement. Failing that makes a full movement partial.

    Where the scale makes it `required`, a posture that is wrong from the outset scores 0, and one that cannot be seen
    leaves the score to the clinician. So does a fault in a posture that is `in_depth`, towards the camera of its item.
    """

    angle: str
    low: float
    high: float
    fault: str
    required: bool = False
    in_depth: bool = False

    @property
    def statement(self) -> str:
        kept = f"{LABELS[self.angle]} kept within {self.low} to {self.high}°"
        return f"{kept} (0 if not from the outset)" if self.required else kept

    @property
    def features(self) -> tuple[str, ...]:
        if self.angle == "arm_plane":
            return ("upper_arm_outward",)
        return (f"{self.angle}_max",) if self.angle in ("arm_elevation", "elbow_flexion") else ()

    def unchecked(self, movement: Movement, view: str) -> str:
        """What cannot be checked from `view`, and why; '' if everything can."""
        label = LABELS[self.angle]
        if not self._is_seen(movement):
            return f"{label}, which this recording does not show"
        if movement.from_picture and self.angle == "elbow_flexion" and view == "front":
            return f"{label}, since a moderate bend towards the camera does not show"
        if movement.from_picture and self.angle == "trunk_lean":
            return f"{label}, since a lean towards or away from the camera hardly shows"
        if movement.from_picture and self.in_depth:
            return f"{label}, since the arm points at the camera"
        return ""

    def _is_seen(self, movement: Movement) -> bool:
        return bool(np.isfinite(movement.angles[self.angle][movement.during]).mean() >= MIN_SEEN_SHARE)

    def __call__(self, movement: Movement) -> Proposal:
        values = movement.angles[self.angle]
        label = LABELS[self.angle]
        if not self._is_seen(movement):
            return (np.nan, f"{label} could not be seen") if self.required else (2, "")
        stages = [movement.stage(*stage) for stage in STAGE_SHARES]
        if movement.held is not None:
            stages.append(movement.held)
        typical = np.array([median(values[frames]) for frames in stages])
        excess = np.nan_to_num(np.maximum(self.low - typical, typical - self.high))
        is_rough = movement.from_picture and self.angle not in _TRUNK_ANGLES
        slack, doubt = (PICTURE_SLACK_DEG, PICTURE_DOUBT_DEG) if is_rough else (0, 0)
        if self.in_depth and movement.from_picture and excess.max() > slack:
            return np.nan, f"{label} could not be judged, since the arm points at the camera"
        if self.required and excess[0] > doubt:
            return 0, f"{self.fault} from the outset"
        if excess.max() > doubt:
            return 1, self.fault
        if excess.max() > slack:
            return np.nan, f"{label} was {typical[excess.argmax()]:.0f} degrees, too near its limit for one camera"
        return 2, ""


DIRECTIONS = {"sideways": 0, "forward": 90, "across the body": 180, "backward": -90}  # degrees of `arm_plane`

OFF_PLANE_DEG = 30  # here begins the plane of the shoulder blade, which is neither sideways nor forward
OTHER_PLANE_DEG = 60  # this far off, the arm is within OFF_PLANE_DEG of the plane at right angles
LEVEL_DEG = 90  # degrees of elevation, at which an arm shows its direction best
MAX_ELEVATION_DEG = 150  # a nearly vertical arm has no horizontal direction
RISING_SHARES = (0.35, 0.65)  # of the arm's lift up to level; it has left the side, and has not had time to drift
LIFTED_SHARE = 0.75  # the same; from here on, its direction is the one that it ends in
DRIFT_PERCENTILE = 75  # of the lifted frames; a drift counts if it lasts for a quarter of them


@dataclass(frozen=True)
class Plane:
    """The arm should be lifted in one direction of `DIRECTIONS`."""

    direction: str
    features = ("upper_arm_outward", "upper_arm_forward")

    @property
    def statement(self) -> str:
        return (
            f"lifted {self.direction} within {OFF_PLANE_DEG}° (0 if off from the outset and by over {OTHER_PLANE_DEG}°)"
        )

    def unchecked(self, movement: Movement, view: str) -> str:
        """As `Keep.unchecked`."""
        if not movement.from_picture:
            return ""
        return f"the arm's direction, since a moderate drift from {self.direction} does not show from the {view}"

    def __call__(self, movement: Movement) -> Proposal:
        on_the_way = movement.stage(0, 1)
        early, late = self._deviation(movement.angles, on_the_way)
        if np.isnan(late):
            return np.nan, "the arm's direction could not be seen"
        if late > OTHER_PLANE_DEG and not early <= OFF_PLANE_DEG:
            return 0, f"the arm was not lifted {self.direction}, but {late:.0f} degrees off that"
        slack, doubt = (PICTURE_SLACK_DEG, PICTURE_DOUBT_DEG) if movement.from_picture else (0, 0)
        if late > OFF_PLANE_DEG + doubt:
            return 1, f"the arm strayed {late:.0f} degrees from {self.direction}"
        if movement.estimated:  # an arm that strays towards the camera hardly looks shorter
            late = np.fmax(late, self._deviation(movement.estimated, on_the_way)[1])
        if late > OFF_PLANE_DEG + slack:
            return np.nan, f"the arm may have strayed from {self.direction}, which one camera cannot settle"
        return 2, ""

    def _deviation(self, angles: Mapping[str, np.ndarray], on_the_way: np.ndarray) -> tuple[float, float]:
        """Degrees off the direction, while the arm rises and once it is lifted."""
        elevation = angles["arm_elevation"]
        off = np.abs((angles["arm_plane"] - DIRECTIONS[self.direction] + 180) % 360 - 180)
        usable = on_the_way & np.isfinite(off) & (elevation < MAX_ELEVATION_DEG)
        if not usable.any():
            return np.nan, np.nan
        # Above level, a small step aside is a large change of direction: take the angle to the plane itself.
        aside = np.sin(np.radians(elevation)) * np.sin(np.radians(np.minimum(off, LEVEL_DEG)))
        off = np.where(elevation > LEVEL_DEG, np.degrees(np.arcsin(aside)), off)
        lift = elevation / np.clip(elevation[usable].max(), 1, LEVEL_DEG)
        rising = usable & (lift > RISING_SHARES[0]) & (lift < RISING_SHARES[1])
        lifted = usable & (lift >= LIFTED_SHARE)
        if not lifted.any():
            return np.nan, np.nan
        return median(off[rising]), float(np.percentile(off[lifted], DRIFT_PERCENTILE))


MIN_TRAVEL_FOREARMS = 1  # a wrist that travels less did not go from knee to nose
SLIGHT_SHAKING_FOREARMS = 0.02  # RMS; more scores 1
MARKED_SHAKING_FOREARMS = 0.06  # RMS; more scores 0
MIN_SHAKING_OVER_JITTER = 2.5  # jitter alone, equal on three axes, gives 1.7; the rest is margin
MIN_LASTING_SHARE = 0.6  # of the shaking, without its wildest moments; a steady wave keeps over 0.9
MIN_STROKE_S = 0.3  # a quicker one holds little more than one wave of a tremor, and its fit absorbs that


@dataclass(frozen=True)
class Steadiness:
    """The wrist should not shake on its way."""

    statement = (
        f"shaking under {SLIGHT_SHAKING_FOREARMS:.0%} of a forearm's length for 2, "
        f"and under {MARKED_SHAKING_FOREARMS:.0%} for 1"
    )
    features = ("shakiness", "imu_shakiness")

    def __call__(self, movement: Movement) -> Proposal:
        shaking = movement.features["shakiness"]
        if not movement.features["wrist_travel"] > MIN_TRAVEL_FOREARMS:
            return np.nan, "the wrist was not seen to travel"
        if np.isnan(shaking):
            return np.nan, "the wrist was not seen for long enough, or in too few frames a second"
        how = f"the wrist shook by {shaking:.1%} of a forearm's length"
        wrist = movement.wrist
        if shaking <= SLIGHT_SHAKING_FOREARMS and wrist.seconds_per_stroke < MIN_STROKE_S:
            return np.nan, "the movement was so quick that a tremor could hide in it"
        if SLIGHT_SHAKING_FOREARMS < shaking < MIN_SHAKING_OVER_JITTER * wrist.jitter:
            return np.nan, f"{how}, which the tracker's own jitter of {wrist.jitter:.1%} could explain"
        if shaking > SLIGHT_SHAKING_FOREARMS and wrist.lasting < MIN_LASTING_SHARE * shaking:
            return np.nan, f"{how}, but in a few jumps, which may be the tracker's"
        return 2 - sum(shaking > limit for limit in (SLIGHT_SHAKING_FOREARMS, MARKED_SHAKING_FOREARMS)), how


NOSE_TOUCHES = 5  # of the nose, as the item asks; fewer take less time
MAX_NOSE_DISTANCE_FOREARMS = 1.25  # hand and finger span under 1, so a wrist further off did not touch
SLIGHTLY_SLOWER_S = 2  # s behind the unaffected arm; this much scores 1
MARKEDLY_SLOWER_S = 6  # this much scores 0


@dataclass(frozen=True)
class Quickness:
    """The movement should take little longer than with the unaffected arm."""

    statement = (
        f"under {SLIGHTLY_SLOWER_S} s slower than the unaffected arm for 2, and under {MARKEDLY_SLOWER_S} s for 1"
    )
    features = ("movement_time",)

    def __call__(self, movement: Movement) -> Proposal:
        own = movement.features["movement_time"]
        other = movement.options["other_seconds"]
        if not movement.features["wrist_travel"] > MIN_TRAVEL_FOREARMS:
            return np.nan, "the wrist was not seen to travel"
        if np.isnan(own):
            return np.nan, "the movement's start and end were not found"
        touches = movement.wrist.touches
        if abs(touches - NOSE_TOUCHES) > 0:
            return np.nan, f"the hand was seen to go up {touches:.0f} times, and the time is for {NOSE_TOUCHES}"
        if movement.wrist.nose_distance > MAX_NOSE_DISTANCE_FOREARMS:
            return np.nan, "the hand did not get to the nose"
        if other is None:
            return np.nan, f"it took {own:.1f} s; enter the unaffected arm's time to compare with"
        faults = sum(own - other >= limit for limit in (SLIGHTLY_SLOWER_S, MARKEDLY_SLOWER_S))
        return 2 - faults, f"it took {own:.1f} s against {other:.1f} s for the unaffected arm"


FULL_GRIP_SHARE = 0.7  # of the unaffected hand's force; this much scores 2
WEAK_GRIP_SHARE = 0.15  # the same; this much scores 1


@dataclass(frozen=True)
class Grip:
    """The grasp should be nearly as strong as the unaffected hand's."""

    statement = f"{FULL_GRIP_SHARE:.0%} of the unaffected hand's force for 2, and {WEAK_GRIP_SHARE:.0%} for 1"
    features = ("grip_strength",)

    def __call__(self, movement: Movement) -> Proposal:
        own = movement.features["grip_strength"]
        other = movement.options["other_force"]
        if np.isnan(own):
            return np.nan, "grip force cannot be seen in a video; it needs a sensor file with a pressure column"
        if other is None:
            return np.nan, f"the force reached {own:.3g}; enter the unaffected hand's force to compare with"
        share = own / other
        score = sum(share >= limit for limit in (WEAK_GRIP_SHARE, FULL_GRIP_SHARE))
        return score, f"the force reached {share:.0%} of the unaffected hand's"


# Each has a `statement` in words, the `features` that a model may learn from, and gives a Proposal when called.
Criterion = Reach | Keep | Plane | Steadiness | Quickness | Grip
