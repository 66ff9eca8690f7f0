"""Standing up and sitting down: where each begins and ends, however slow or halting it is."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from neuroviz.core.skeleton import SIDES
from neuroviz.exams.gait.kinematics import FORWARD, LEFT, UP, Walker, length_in_view, where_seen
from neuroviz.signals import series
from neuroviz.signals.cycles import turning_points
from neuroviz.signals.geometry import BONE_S, SEATED_SHANKS, STANDING_SHANKS, unit
from neuroviz.signals.series import Span
from neuroviz.signals.summaries import median

FULL_STAND = 0.85  # of the hips' height over the knees when upright; lower, the thighs still slope by over 30 degrees
MIN_LIFT = 0.15  # the same, about 6 cm; shifting on the seat lifts the hips by less
ABOVE_SEAT = 0.25  # the same, about 10 cm; perching on the edge of the seat leaves the hips higher by less
UPRIGHT_PERCENTILE = 95  # of that height, and of the trunk's length; steadier than the maximum
MIN_UPRIGHT_SHANKS = 0.9  # shank lengths, a short thigh; someone who never stands is not scaled up to standing
TRANSFER_CUTOFF_HZ = 2.0  # Hz; standing up and sitting down are slower
START_SAMPLES = 50  # about half a second, whose median is where the walk starts from
CHAIR_REACH_LEGS = 1.5  # leg lengths from where the patient sat at first; standing up moves the hips by half of one

# A movement is timed by shares of its way, and not by its speed, so that noise and halts do not cut a slow one short.
RESTING = 0.25  # of the way; the median of what lies this near one end is the level of rest there
BEGUN = 0.1  # of the way; beyond the noise of rest
UNDER_WAY = 0.3  # of the way; the time from BEGUN to here gives the movement's pace
RUN_UP = 1.5  # times that time; a half cosine starts 1.25 of them before BEGUN, and a minimum-jerk movement 1.7
STILL = 0.01  # of the way; this near rest, the movement has not begun

MIN_BOW_TRUNKS = 0.05  # trunk lengths, 2.5 cm at the shoulders; breathing moves them less
ROCKING = 0.5  # of the bow that led to standing; an earlier one this deep may be an effort too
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

    def __init__(self, walker: Walker) -> None:
        self._walker = walker
        self._away = _away_from_chair(walker)
        self._trunk = _trunk(walker)
        self.height = _hip_height(walker, self._away)  # about 1 upright and under 0.4 seated
        self._on_feet = self._across_squats([run for run in _off_the_seat(self.height) if self._is_stand(run)])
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
            start = first + _departure(-self.height[first : lowest + 1])
            end = highest + _arrival(-self.height[highest : lowest + 1])
            spans.append((time[start], time[end]))
        return spans

    def rise(self, stand: float) -> Rise:
        """The rise that ends at this time, which the user may have given."""
        time = self._walker.time
        end = min(int(np.searchsorted(time, stand)), len(time) - 1)
        sat = self._sat[self._sat < stand].max(initial=time[0])
        seated = int(np.searchsorted(time, sat))  # sitting down has a bow of its own
        lifts = _climbs(self.height[seated : end + 1], MIN_LIFT)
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
        return [(time[start], time[peak]) for start, peak in _climbs(self.height, MIN_LIFT)]

    def has_failed(self, start: float, peak: float) -> bool:
        """Whether a lift left the seat, and fell back without coming to upright."""
        low, high = self._walker.at(np.array([start, peak]), self.height)
        afterwards = self.height[self._walker.time > peak]
        return bool(low < SEATED_SHANKS and high <= FULL_STAND and (afterwards < high - MIN_LIFT).any())

    def _is_stand(self, run: slice) -> bool:
        """Someone who walks off has stood up, however bent the knees."""
        return bool(run.start == 0 or self._away[run].any() or self.height[run].max() > FULL_STAND)

    def _across_squats(self, runs: list[slice]) -> list[slice]:
        """Joins two stands if the hips do not come down to the seat between them. A walk may end on another chair."""
        if not runs:
            return []
        at_first = self.height[: runs[0].start]
        seat = median(at_first[at_first < SEATED_SHANKS]) if len(at_first) else self.height.min()
        joined = runs[:1]
        for run in runs[1:]:
            before = joined[-1]
            lowest = self.height[before.stop : run.start].min()
            if lowest > seat + ABOVE_SEAT and not self._away[before].any():
                joined[-1] = slice(before.start, run.stop)
            else:
                joined.append(run)
        return joined

    def _upright(self, seated: int, run: slice) -> int:
        """Where the hips have stopped rising, and the trunk has straightened or the walk has begun."""
        highest = np.maximum.accumulate(self.height[run])
        has_sunk = (highest > FULL_STAND) & (self.height[run] < STANDING_SHANKS)  # a later squat is no part of it
        last = run.start + max(_before_first(self._away[run] | has_sunk), 1)
        lowest = seated + int(self.height[seated : run.start].argmin())
        risen = lowest + _arrival(self.height[lowest:last])
        apart = self._walker.reach["left"][run.start : last] - self._walker.reach["right"][run.start : last]
        stepping = run.start + _before_first(np.abs(apart - apart[0]) > FIRST_STEP_LEGS)
        lift = lowest + _departure(self.height[lowest : risen + 1])
        bow = self._bow(seated, lift, risen, until=max(risen, stepping))
        deepest = lift + int(bow[lift : risen + 1].argmax())
        if stepping <= risen or bow[deepest] - bow[deepest:stepping].min() < MIN_BOW_TRUNKS:
            return risen
        straightest = deepest + int(bow[deepest:stepping].argmin())
        return max(risen, deepest + _arrival(-bow[deepest : straightest + 1]))

    def _bow(self, seated: int, lift: int, end: int, until: int) -> np.ndarray:
        """How far the shoulders have gone the way that they go in this rise, in trunk lengths.

        From the side that is forward, and from the front it is down.
        """
        length = np.percentile(np.linalg.norm(self._trunk[seated : end + 1], axis=1), UPRIGHT_PERCENTILE)
        bow = np.zeros(len(self._trunk))  # filled only from `seated` to `until`, as there may be many rises
        if not length > 0:
            return bow
        from_upright = self._trunk[seated : until + 1] / length - np.eye(3)[UP]
        lifting = from_upright[lift - seated : end + 1 - seated]
        deepest = lifting[np.linalg.norm(lifting, axis=1).argmax()]
        bow[seated : until + 1] = from_upright @ np.nan_to_num(unit(deepest))
        return bow


def _bridged(walker: Walker, values: np.ndarray) -> np.ndarray:
    """Without gaps; 0 throughout if never seen."""
    seen = np.isfinite(values)
    if not seen.any():
        return np.zeros(len(values))
    return np.interp(walker.time, walker.time[seen], values[seen])


def _hip_height(walker: Walker, away: np.ndarray) -> np.ndarray:
    bridged = _bridged(walker, walker.seat)
    # Knees that leave the picture, or point at a camera nearby, look seated. Nobody sits far from the chair.
    bridged[away] = np.fmax(median(bridged[away]), MIN_UPRIGHT_SHANKS)
    height = series.low_pass(bridged, walker.step, TRANSFER_CUTOFF_HZ)
    return height / max(float(np.percentile(height, UPRIGHT_PERCENTILE)), MIN_UPRIGHT_SHANKS)


def _trunk(walker: Walker) -> np.ndarray:
    """In shank lengths, since a seated leg looks shorter from the front. An axis that the view lacks is 0.

    It is on the room's axes: the walker's own turn round when the hips travel backwards onto the chair.
    """
    forward, left = (np.nan_to_num(walker.trunk[:, [axis]]) for axis in (FORWARD, LEFT))
    up = walker.trunk[:, UP]
    floor = forward * walker.heading + left * walker.heading[:, ::-1] * (1, -1)
    axes = (where_seen(floor[:, 0], up), up, where_seen(floor[:, 1], up))
    shanks = [length_in_view(walker.joints[f"{side}_knee"] - walker.joints[f"{side}_ankle"], UP) for side in SIDES]
    shank = series.running_median(walker.time, np.fmax(*shanks), BONE_S)
    trunk = np.column_stack([_bridged(walker, axis / shank) for axis in axes])
    return series.low_pass(trunk, walker.step, TRANSFER_CUTOFF_HZ)


def _away_from_chair(walker: Walker) -> np.ndarray:
    """Nothing is marked where the patient is not seated at first, since the chair's place is then not known."""
    seen = np.isfinite(walker.seat + walker.progress)
    if not median(walker.seat[seen][:START_SAMPLES]) < SEATED_SHANKS:
        return np.zeros(len(walker.time), bool)
    place = np.interp(walker.time, walker.time[seen], walker.progress[seen])
    way = place - median(place[seen][:START_SAMPLES])
    # From the front, a bowed trunk looks further away. So only the way that the patient goes when upright counts.
    is_upright = walker.seat >= FULL_STAND * np.nanpercentile(walker.seat, UPRIGHT_PERCENTILE)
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
    has_lifted = height - np.minimum.accumulate(height) > MIN_LIFT
    return int(height[: _before_first(has_lifted)].argmin())


def _departure(values: np.ndarray) -> int:
    """Where a signal leaves its low rest for good, on the way to its peak."""
    values = values[: values.argmax() + 1]
    way = np.ptp(values)
    if not way > 0:
        return 0
    rest = median(values[values < values.min() + RESTING * way])
    share = (values - rest) / (values[-1] - rest)
    begun = _after_last(share < BEGUN)
    under_way = _after_last(share < UNDER_WAY)
    earliest = max(begun - round(RUN_UP * (under_way - begun)), 0)
    run_up = share[earliest : begun + 1]
    return earliest + _after_last(run_up <= run_up.min() + STILL) - 1


def _arrival(values: np.ndarray) -> int:
    """Where a signal first comes to its high rest."""
    return len(values) - 1 - _departure(-values[::-1])


def _climbs(values: np.ndarray, least: float) -> list[tuple[int, int]]:
    """The start and the peak of each climb by `least` or more."""
    swings = pairwise(turning_points(values, least))
    return [(low + _departure(values[low : high + 1]), high) for low, high in swings if values[high] > values[low]]


def _first_bow(bow: np.ndarray, lift: int, step: float) -> tuple[int | None, tuple[int, int] | None]:
    """Where the bows begin that lead to the lift without a rest, and the last bow before those."""
    bows = [(start, peak) for start, peak in _climbs(bow, MIN_BOW_TRUNKS) if start < lift]
    if not bows:
        return None, None
    depths = [bow[peak] - bow[start] for start, peak in bows]
    deep = [each for each, depth in zip(bows, depths, strict=True) if depth >= ROCKING * depths[-1]]
    first = None
    following = lift
    for start, peak in reversed(deep):
        is_upright = bow[peak:following] < bow[peak] - ROCKING * (bow[peak] - bow[start])
        if is_upright.sum() * step > MAX_REST_S:
            return first, (start, peak)
        first = following = start
    return first, None
