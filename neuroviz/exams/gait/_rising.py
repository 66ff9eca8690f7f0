"""Sit-to-stand and stand-to-sit: where each begins and ends, however slow or halting it is.

A "bow" is the forward lean of the trunk that comes before the hips lift.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from neuroviz.core.skeleton import SIDES
from neuroviz.exams.gait.kinematics import FORWARD, LEFT, UP, Kinematics, length_in_view, where_seen
from neuroviz.signals import series
from neuroviz.signals.cycles import turning_points
from neuroviz.signals.geometry import BONE_SMOOTHING_S, SEATED_SHANKS, STANDING_SHANKS, unit
from neuroviz.signals.series import Span
from neuroviz.signals.summaries import median

FULL_STAND_SHARE = 0.85  # of the upright hip height over the knees; lower, the thighs slope by over 30 degrees
MIN_LIFT_SHARE = 0.15  # of that height, about 6 cm; shifting on the seat lifts the hips by less
ABOVE_SEAT_SHARE = 0.25  # of that height, about 10 cm; perching on the edge of the seat leaves the hips higher by less
UPRIGHT_PERCENTILE = 95  # of that height, and of the trunk's length; steadier than the maximum
MIN_UPRIGHT_SHANKS = 0.9  # shank lengths, a short thigh; someone who never stands is not scaled up to standing
TRANSFER_CUTOFF_HZ = 2.0  # standing up and sitting down are slower
START_SAMPLES = 50  # about half a second, whose median is where the walk starts from
CHAIR_REACH_LEGS = 1.5  # leg lengths from where the patient sat at first; standing up moves the hips by half of one

# Movements are timed by shares of their amplitude, not by speed, so that noise and halts do not cut a slow one short.
BASELINE_SHARE = 0.25  # of the amplitude; the baseline is the median of the samples this near the minimum
ONSET_SHARE = 0.1  # of the amplitude; beyond the noise of rest
UNDER_WAY_SHARE = 0.3  # of the amplitude; the time from the onset to here gives the movement's pace
RUN_UP_FACTOR = 1.5  # times that time, searched before the onset; a half cosine needs 1.25, minimum jerk 1.7
STILL_SHARE = 0.01  # of the amplitude; this near rest, the movement has not begun

MIN_BOW_TRUNKS = 0.05  # trunk lengths, 2.5 cm at the shoulders; breathing moves them less
ROCKING_SHARE = 0.5  # of the bow that led to standing; an earlier one this deep may be an effort too
MAX_REST_S = 2.0  # s upright between two bows; after longer, the earlier was no run-up to the later
FIRST_STEP_LEGS = 0.2  # leg lengths of change in the feet's separation; the walk has begun, however bowed the trunk


@dataclass(frozen=True)
class Rise:
    """One stand. Times are in seconds."""

    start: float  # the first effort
    lift: float  # the hips first leave the seat
    end: float  # upright
    failures: int  # how often the hips lifted and fell back
    has_bow: bool  # whether the trunk was seen to lean first
    earlier_bow: Span | None  # one that was not counted, since the patient rested after it


class Transfers:
    """The stands and sits of one recording."""

    def __init__(self, walker: Kinematics) -> None:
        self._walker = walker
        self._away = _away_from_chair(walker)
        self._trunk = _trunk(walker)
        self.height = _hip_height(walker, self._away)  # about 1 upright and under 0.4 seated
        self._on_feet = self._merge_across_squats([run for run in _off_the_seat(self.height) if self._is_stand(run)])
        self._sat = np.array([sat for _, sat in self.sits()])

    def stands(self) -> list[float]:
        """When the patient is upright after each rise."""
        seated = pairwise([slice(0, 0), *self._on_feet])
        ends = [self._upright(before.stop, run) for before, run in seated if run.start > 0]
        return self._walker.time[ends].tolist()

    def sits(self) -> list[Span]:
        """From upright to seated."""
        time = self._walker.time
        spans = []
        for run, after in pairwise([*self._on_feet, slice(len(time), None)]):
            if run.stop == len(time):
                continue
            first = run.start + _after_last(self._away[run][:-1])
            lowest = _first_trough(self.height[run.stop : after.start]) + run.stop
            highest = first + int(self.height[first : run.stop].argmax())
            start = first + _onset(-self.height[first : lowest + 1])
            end = highest + _offset(-self.height[highest : lowest + 1])
            spans.append((time[start], time[end]))
        return spans

    def rise(self, stand: float) -> Rise:
        """The rise that ends at this time, which the user may have given."""
        time = self._walker.time
        end = min(int(np.searchsorted(time, stand)), len(time) - 1)
        sat = self._sat[self._sat < stand].max(initial=time[0])
        seated = int(np.searchsorted(time, sat))  # sitting down has a bow of its own
        lifts = _climbs(self.height[seated : end + 1], MIN_LIFT_SHARE)
        if not lifts:
            return Rise(stand, stand, stand, 0, False, None)
        lift = seated + lifts[0][0]
        bow = self._bow(seated, seated + lifts[-1][0], end, until=end)
        start, earlier = _first_bow(bow[seated : end + 1], lift - seated, self._walker.step)
        earlier_bow = (time[seated + earlier[0]], time[seated + earlier[1]]) if earlier else None
        first = lift if start is None else seated + start
        return Rise(time[first], time[lift], stand, len(lifts) - 1, start is not None, earlier_bow)

    def lifts(self) -> list[Span]:
        """Every time that the hips go up, whether from the seat and to upright or not."""
        time = self._walker.time
        return [(time[start], time[peak]) for start, peak in _climbs(self.height, MIN_LIFT_SHARE)]

    def has_failed(self, start: float, peak: float) -> bool:
        """Whether a lift left the seat, and fell back without coming to upright."""
        low, high = self._walker.at(np.array([start, peak]), self.height)
        afterwards = self.height[self._walker.time > peak]
        return bool(low < SEATED_SHANKS and high <= FULL_STAND_SHARE and (afterwards < high - MIN_LIFT_SHARE).any())

    def _is_stand(self, run: slice) -> bool:
        """Someone who walks off has stood up, however bent the knees."""
        return bool(run.start == 0 or self._away[run].any() or self.height[run].max() > FULL_STAND_SHARE)

    def _merge_across_squats(self, runs: list[slice]) -> list[slice]:
        """Joins two stands if the hips do not come down to the seat between them. A walk may end on another chair."""
        if not runs:
            return []
        at_first = self.height[: runs[0].start]
        seat = median(at_first[at_first < SEATED_SHANKS]) if len(at_first) else self.height.min()
        joined = runs[:1]
        for run in runs[1:]:
            before = joined[-1]
            lowest = self.height[before.stop : run.start].min()
            if lowest > seat + ABOVE_SEAT_SHARE and not self._away[before].any():
                joined[-1] = slice(before.start, run.stop)
            else:
                joined.append(run)
        return joined

    def _upright(self, seated: int, run: slice) -> int:
        """Where the hips have stopped rising, and the trunk has straightened or the walk has begun."""
        highest = np.maximum.accumulate(self.height[run])
        has_sunk = (highest > FULL_STAND_SHARE) & (self.height[run] < STANDING_SHANKS)  # a later squat is no part of it
        last = run.start + max(_before_first(self._away[run] | has_sunk), 1)
        lowest = seated + int(self.height[seated : run.start].argmin())
        risen = lowest + _offset(self.height[lowest:last])
        apart = self._walker.foot_separation[run.start : last]
        stepping = run.start + _before_first(np.abs(apart - apart[0]) > FIRST_STEP_LEGS)
        lift = lowest + _onset(self.height[lowest : risen + 1])
        bow = self._bow(seated, lift, risen, until=max(risen, stepping))
        deepest = lift + int(bow[lift : risen + 1].argmax())
        if stepping <= risen or bow[deepest] - bow[deepest:stepping].min() < MIN_BOW_TRUNKS:
            return risen
        straightest = deepest + int(bow[deepest:stepping].argmin())
        return max(risen, deepest + _offset(-bow[deepest : straightest + 1]))

    def _bow(self, seated: int, lift: int, end: int, until: int) -> np.ndarray:
        """The trunk's lean in trunk lengths, along its direction in this rise (forward, or down in a front view)."""
        length = np.percentile(np.linalg.norm(self._trunk[seated : end + 1], axis=1), UPRIGHT_PERCENTILE)
        bow = np.zeros(len(self._trunk))  # filled only from `seated` to `until`, as there may be many rises
        if not length > 0:
            return bow
        from_upright = self._trunk[seated : until + 1] / length - np.eye(3)[UP]
        lifting = from_upright[lift - seated : end + 1 - seated]
        deepest = lifting[np.linalg.norm(lifting, axis=1).argmax()]
        bow[seated : until + 1] = from_upright @ np.nan_to_num(unit(deepest))
        return bow


def _hip_height(walker: Kinematics, away: np.ndarray) -> np.ndarray:
    bridged = walker.fill_gaps(walker.seat)
    # Knees that leave the picture, or point at a camera nearby, look seated. Nobody sits far from the chair.
    bridged[away] = np.fmax(median(bridged[away]), MIN_UPRIGHT_SHANKS)
    height = series.low_pass(bridged, walker.step, TRANSFER_CUTOFF_HZ)
    return height / max(float(np.percentile(height, UPRIGHT_PERCENTILE)), MIN_UPRIGHT_SHANKS)


def _trunk(walker: Kinematics) -> np.ndarray:
    """The hips-to-shoulders vector, in shank lengths since a seated thigh is foreshortened; 0 on an unseen axis.

    It is on the room's axes, because the body's own flip when the hips travel backwards onto the chair.
    """
    forward, left = (np.nan_to_num(walker.trunk[:, [axis]]) for axis in (FORWARD, LEFT))
    up = walker.trunk[:, UP]
    floor = forward * walker.heading + left * walker.heading[:, ::-1] * (1, -1)
    axes = (where_seen(floor[:, 0], up), up, where_seen(floor[:, 1], up))
    shanks = [length_in_view(walker.joints[f"{side}_knee"] - walker.joints[f"{side}_ankle"], UP) for side in SIDES]
    shank = series.running_median(walker.time, np.fmax(*shanks), BONE_SMOOTHING_S)
    trunk = np.column_stack([walker.fill_gaps(axis / shank) for axis in axes])
    return series.low_pass(trunk, walker.step, TRANSFER_CUTOFF_HZ)


def _away_from_chair(walker: Kinematics) -> np.ndarray:
    """Marks where the patient has left the chair; nowhere if not seated at first, as its place is then unknown."""
    seen = np.isfinite(walker.seat + walker.progress)
    if not median(walker.seat[seen][:START_SAMPLES]) < SEATED_SHANKS:
        return np.zeros(len(walker.time), bool)
    place = np.interp(walker.time, walker.time[seen], walker.progress[seen])
    way = place - median(place[seen][:START_SAMPLES])
    # From the front, a bowed trunk looks further away. So only the way that the patient goes when upright counts.
    is_upright = walker.seat >= FULL_STAND_SHARE * np.nanpercentile(walker.seat, UPRIGHT_PERCENTILE)
    way_upright = np.where(is_upright, way, 0)
    along = way * np.sign(way_upright[np.abs(way_upright).argmax()])
    away = np.zeros(len(way), bool)
    for run in series.runs(along > CHAIR_REACH_LEGS):
        away[run] = np.logical_or.accumulate(is_upright[run])
    return away


def _off_the_seat(height: np.ndarray) -> list[slice]:
    """From each time that the hips pass from seated to standing, until they pass back."""
    sure = np.flatnonzero((height < SEATED_SHANKS) | (height > STANDING_SHANKS))
    if not len(sure):
        return []
    return series.runs(np.interp(np.arange(len(height)), sure, height[sure] > STANDING_SHANKS) > 1 / 2)


def _before_first(marked: np.ndarray) -> int:
    """How many samples come before the first marked one; all, if none is."""
    return int(np.append(marked, True).argmax())


def _after_last(marked: np.ndarray) -> int:
    """The sample after the last marked one; 0 if none is."""
    return len(marked) - _before_first(marked[::-1])


def _first_trough(height: np.ndarray) -> int:
    """The lowest sample before the hips lift again."""
    has_lifted = height - np.minimum.accumulate(height) > MIN_LIFT_SHARE
    return int(height[: _before_first(has_lifted)].argmin())


def _onset(values: np.ndarray) -> int:
    """The sample at which a signal leaves its baseline for the last time before its peak."""
    values = values[: values.argmax() + 1]
    way = np.ptp(values)
    if not way > 0:
        return 0
    rest = median(values[values < values.min() + BASELINE_SHARE * way])
    share = (values - rest) / (values[-1] - rest)
    begun = _after_last(share < ONSET_SHARE)
    under_way = _after_last(share < UNDER_WAY_SHARE)
    earliest = max(begun - round(RUN_UP_FACTOR * (under_way - begun)), 0)
    run_up = share[earliest : begun + 1]
    return earliest + _after_last(run_up <= run_up.min() + STILL_SHARE) - 1


def _offset(values: np.ndarray) -> int:
    """The sample at which a signal first reaches its upper plateau."""
    return len(values) - 1 - _onset(-values[::-1])


def _climbs(values: np.ndarray, least: float) -> list[tuple[int, int]]:
    """The start and the peak of each climb by `least` or more."""
    swings = pairwise(turning_points(values, least))
    return [(low + _onset(values[low : high + 1]), high) for low, high in swings if values[high] > values[low]]


def _first_bow(bow: np.ndarray, lift: int, step: float) -> tuple[int | None, tuple[int, int] | None]:
    """The start of the unbroken series of bows that leads to the lift, and the last bow before that series."""
    bows = [(start, peak) for start, peak in _climbs(bow, MIN_BOW_TRUNKS) if start < lift]
    if not bows:
        return None, None
    depths = [bow[peak] - bow[start] for start, peak in bows]
    deep = [each for each, depth in zip(bows, depths, strict=True) if depth >= ROCKING_SHARE * depths[-1]]
    first = None
    following = lift
    for start, peak in reversed(deep):
        is_upright = bow[peak:following] < bow[peak] - ROCKING_SHARE * (bow[peak] - bow[start])
        if is_upright.sum() * step > MAX_REST_S:
            return first, (start, peak)
        first = following = start
    return first, None
