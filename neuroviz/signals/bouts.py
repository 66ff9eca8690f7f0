"""Separates a limb's exercise from what comes before and after: rest, fidgeting, practice and tracking noise."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from neuroviz.signals.series import frame_step
from neuroviz.signals.summaries import median

MIN_CYCLES = 3  # fewer make no rhythm
MAX_FREEZE_S = 10.0  # a longer pause may be a rest between two sequences
FREEZE_INTERVALS = 5  # median intervals; the same limit, for a rhythm so slow that this is longer
LONG_PAUSE_S = 2.0  # a longer pause ends a bout, and leaves time for the other limb's turn
LONG_PAUSE_INTERVALS = 3  # median intervals; a slow rhythm's own intervals must not end its bout
LARGE_CYCLE_SHARE = 0.5  # of the third largest cycle, so that two outliers cannot set the threshold


@dataclass(frozen=True)
class Candidates:
    """One limb's possible cycles."""

    times: np.ndarray
    sizes: np.ndarray
    places: np.ndarray  # (cycles, dimensions): where the limb was, in the unit of `sizes`

    def __getitem__(self, index: np.ndarray | slice) -> "Candidates":
        return Candidates(self.times[index], self.sizes[index], self.places[index])

    def __len__(self) -> int:
        return len(self.times)

    def bouts(self) -> list[np.ndarray]:
        """The indices of each run without a long pause."""
        pauses = np.diff(self.times)
        longest = max(LONG_PAUSE_S, LONG_PAUSE_INTERVALS * median(pauses))
        return np.split(np.arange(len(self)), np.flatnonzero(pauses > longest) + 1)

    def core(self) -> "Candidates":
        """The strongest run of large cycles, which is surely part of the exercise."""
        if len(self) < MIN_CYCLES:
            return self
        large = self[self.sizes >= LARGE_CYCLE_SHARE * np.sort(self.sizes)[-MIN_CYCLES]]
        return large[max(large.bouts(), key=lambda bout: (large.sizes[bout] ** 2).sum())]


def active_cycles(own: Candidates, other: Candidates) -> np.ndarray:
    """The times of the cycles that belong to the exercise, given what the other limb did."""
    core, other_core = own.core(), other.core()
    other_is_active = len(other_core) >= MIN_CYCLES
    if not len(own) or (other_is_active and _is_fidgeting(core, other_core)):
        return np.array([])
    if other_is_active and _halts_beside(own, core, other_core):
        other_core = other_core[:0]
    elif other_is_active and _take_turns(core, other_core):
        first, last = _turn_span(other, other_core, own, core)
        during = (own.times >= first) & (own.times <= last)
        own = own[~during | ((own.times >= core.times[0]) & (own.times <= core.times[-1]))]
    own = _without_travel(own, core)
    bouts = own.bouts()
    main = max(range(len(bouts)), key=lambda index: np.isin(own.times[bouts[index]], core.times).sum())
    kept = [bouts[main]]
    for outward, towards_main in ((bouts[main + 1 :], 1), (bouts[:main][::-1], -1)):
        edge = bouts[main][::towards_main][-MIN_CYCLES:]
        for bout in outward:
            nearest = bout[::towards_main][0]
            if _is_exercise(own[bout], own[edge], own.times[nearest], other_core, core):
                kept.append(bout)
                edge = bout[::towards_main][-MIN_CYCLES:]
    return own.times[np.sort(np.concatenate(kept))]


SIMULTANEOUS_SHARE = 0.5  # of the cycles; with the other limb closing in more of them, both move together


def cycle_starts(closures: np.ndarray, other_closures: np.ndarray) -> np.ndarray:
    """The closure before each, or NaN after a rest: a pause in which the other limb had its turn."""
    starts = np.concatenate([[np.nan], closures[:-1]])[: len(closures)]
    pauses = closures - starts
    others = np.searchsorted(other_closures, closures) - np.searchsorted(other_closures, starts)
    # Only while the other limb is at work: it may have finished long before this one.
    meanwhile = (starts > np.min(other_closures, initial=np.inf)) & (closures < np.max(other_closures, initial=-np.inf))
    together = others[meanwhile & (pauses <= LONG_PAUSE_S)] > 0
    at_once = len(together) > 1 and together.mean() > SIMULTANEOUS_SHARE
    rests = (others >= MIN_CYCLES) & (pauses > LONG_PAUSE_S) & (not at_once)
    return np.where(rests, np.nan, starts)


MIN_REGULAR_CYCLES = 6  # fewer cannot show that a rhythm is regular
MAX_SPREAD_SHARE = 0.25  # of the median interval; a larger median deviation is no steady rhythm
FIDGET_SIZE_SHARE = 0.3  # of the other limb's cycles; smaller, irregular ones beside them are fidgeting


def _is_fidgeting(core: Candidates, other: Candidates) -> bool:
    if len(core) < MIN_CYCLES:
        return True
    intervals = np.diff(core.times)
    usual = median(intervals)
    irregular = len(core) < MIN_REGULAR_CYCLES or median(np.abs(intervals - usual)) > MAX_SPREAD_SHARE * usual
    small = median(core.sizes) < FIDGET_SIZE_SHARE * median(other.sizes)
    return irregular and small and not _take_turns(core, other)


def may_be_crosstalk(own: Candidates, other: Candidates, least: float) -> bool:
    """Whether these cycles barely exceed `least` and coincide with far larger ones of the other limb."""
    if min(len(own), len(other)) < MIN_CYCLES:
        return False
    is_small = median(own.sizes) < min(NEAR_THRESHOLD_RATIO * least, FIDGET_SIZE_SHARE * median(other.sizes))
    return is_small and not _take_turns(own, other)


def _halts_beside(own: Candidates, core: Candidates, other: Candidates) -> bool:
    """Whether this limb moved at full size with the other, then halted while the other went on: no mirror movement."""
    along = own[(own.times > other.times[0]) & (own.times < min(core.times[0], other.times[-1]))]
    if len(along) < MIN_CYCLES - 1 or median(along.sizes) < MIN_SHORT_BOUT_SIZE_SHARE * median(core.sizes):
        return False
    return bool(((other.times > along.times[-1]) & (other.times < core.times[0])).sum() >= MIN_CYCLES)


MAX_TURN_OVERLAP_SHARE = 0.3  # of the shorter core's duration; limbs that overlap less take turns
TURN_HALF_WINDOW_S = 1.5  # s before and after a cycle, over which the two limbs' sizes are compared


def _take_turns(core: Candidates, other: Candidates) -> bool:
    overlap = min(core.times[-1], other.times[-1]) - max(core.times[0], other.times[0])
    return bool(overlap < MAX_TURN_OVERLAP_SHARE * min(np.ptp(core.times), np.ptp(other.times)))


def _turn_span(limb: Candidates, core: Candidates, other: Candidates, other_core: Candidates) -> tuple[float, float]:
    """Start and end of a limb's turn: its core, and the time between the cores in which its cycles are the larger."""
    _, start, end, _ = sorted([*core.times[[0, -1]], *other_core.times[[0, -1]]])
    times = [*core.times]
    for time in other.times[(other.times > start) & (other.times < end)]:
        ours, theirs = (each[np.abs(each.times - time) <= TURN_HALF_WINDOW_S] for each in (limb, other))
        before, after = median(ours.sizes[ours.times < time]), median(ours.sizes[ours.times > time])
        if len(ours) >= 2 * MIN_CYCLES and np.minimum(before, after) > median(theirs.sizes):
            times.append(time)
    return min(times), max(times)


AWAY_DISTANCE = 2  # in the unit of the sizes; further from the core's place, the limb is not in position
AWAY_SIZE_SHARE = 0.5  # of the core's cycles; larger ones count even out of position
TRAVEL_STEP = 1  # in the unit of the sizes; a limb that moves further between cycles is being raised or lowered


def _without_travel(own: Candidates, core: Candidates) -> Candidates:
    """Drops what the limb does before and after its core while it rests elsewhere, or is raised or lowered."""
    if len(own) <= MIN_CYCLES:
        return own
    away = np.linalg.norm(own.places - np.median(core.places, axis=0), axis=1) > AWAY_DISTANCE
    away &= own.sizes < AWAY_SIZE_SHARE * median(core.sizes)
    own = own[~away | ((own.times > core.times[0]) & (own.times < core.times[-1]))]
    moves = np.linalg.norm(np.diff(own.places, axis=0), axis=1) > TRAVEL_STEP
    first = int(np.argmin(np.append(moves, False)))
    last = len(own) - int(np.argmin(np.append(False, moves)[::-1]))
    return own[first:last] if last - first >= MIN_CYCLES else own


# What a bout beyond a pause needs to count as part of the exercise.
MIN_BOUT_SIZE_SHARE = 0.4  # of the size of the cycles at the pause's near side
MIN_SHORT_BOUT_SIZE_SHARE = 0.7  # the same, for a bout too short to have a rhythm
MIN_REPEAT_CYCLES = 5  # after a rest, it must be a sequence in its own right
MIN_REPEAT_SIZE_SHARE = 0.6  # of the core's cycles, after a rest


def _is_exercise(bout: Candidates, edge: Candidates, nearest: float, other: Candidates, core: Candidates) -> bool:
    """Whether a bout beyond a pause is more of the exercise, judged by the cycles at the near side of the pause."""
    start, end = sorted((nearest, edge.times[-1]))
    others_turn = len(other) >= MIN_CYCLES and _take_turns(core, other) and start < median(other.times) < end
    if others_turn or end - start > max(MAX_FREEZE_S, FREEZE_INTERVALS * median(np.diff(core.times))):
        return len(bout) >= MIN_REPEAT_CYCLES and median(bout.sizes) >= MIN_REPEAT_SIZE_SHARE * median(core.sizes)
    needed = MIN_BOUT_SIZE_SHARE if len(bout) >= MIN_CYCLES else MIN_SHORT_BOUT_SIZE_SHARE
    return median(bout.sizes) / median(edge.sizes) >= needed


CLOSURE_HALF_WINDOW_S = 0.35  # s on each side of a closure, in which the rest of the limb is looked at
SMOOTHING_S = 0.2  # s of running mean, against a tremor of the limb or the camera
OTHER_MOVEMENT_RATIO = 3  # times the limb's movement in a usual cycle; some people tap with the whole hand
MAX_POSTURE_CHANGE = 0.4  # in the signal's unit; making a fist moves the other fingers by 1, a tap by little
MAX_TRAVEL = 0.5  # in the signal's unit; a limb that moves more at a closure is being raised or lowered
SMALL_CYCLE_SHARE = 0.5  # of the usual size; a larger one counts even while the limb travels
NEAR_THRESHOLD_RATIO = 2  # times the smallest movement; noise sometimes reaches that, but never twice it


def range_around(time: np.ndarray, path: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """How far a path (frames, dimensions) ranges around each moment; 0 where it is not seen."""
    seen = np.isfinite(path).all(axis=1)
    width = max(1, round(SMOOTHING_S / frame_step(time)))
    time = time[seen]
    path = ndimage.uniform_filter1d(path[seen], width, axis=0, mode="nearest")
    spans = np.searchsorted(time, np.add.outer(moments, (-CLOSURE_HALF_WINDOW_S, CLOSURE_HALF_WINDOW_S)))
    return np.array([np.linalg.norm(np.ptp(path[a:b], axis=0)) if b > a else 0.0 for a, b in spans])


def trim_other_movements(sizes: np.ndarray, travel: np.ndarray, posture: np.ndarray, at_edge: np.ndarray) -> slice:
    """The cycles to keep, without first and last ones that came with a fist, a grasp or the limb's travel.

    Size alone drops no cycle, since a patient's last ones may be tiny.
    `at_edge` marks those just as the limb comes into view or leaves it, where the tracking has not settled.
    """
    is_other = posture > max(MAX_POSTURE_CHANGE, OTHER_MOVEMENT_RATIO * median(posture))
    travels = travel > max(MAX_TRAVEL, OTHER_MOVEMENT_RATIO * median(travel))
    is_other |= (travels | at_edge) & (sizes < SMALL_CYCLE_SHARE * median(sizes))
    own = np.flatnonzero(~is_other)
    return slice(own[0], own[-1] + 1) if len(own) >= MIN_CYCLES else slice(None)


MAX_PRACTICE_CYCLES = 5  # more are an exercise of their own
MIN_EXERCISE_CYCLES = 5  # cycles after the pause
WAIT_S = 1.5  # s beyond the usual interval; time for an examiner to say "now"
WAIT_INTERVALS = 3  # usual intervals, for a rhythm so slow that this is longer
PRACTICE_INTERVAL_RATIO = 1.8  # to the exercise's interval; a patient's slow start speeds up without a pause
HALT_INTERVALS = 2  # usual intervals; a patient who halts later on may have halted at the start too
OPEN_SHARE = 0.5  # of the usual size; a waiting limb is held open, and a frozen one is mostly closed


@dataclass(frozen=True)
class LeadIn:
    """A few cycles and a pause, before the exercise proper."""

    cycles: int
    is_practice: bool  # else it may as well be the patient's start and a halt


def is_false_start(closures: np.ndarray, sizes: np.ndarray, least: float) -> bool:
    """Whether the first cycle barely exceeds `least` and is followed by a pause."""
    if len(closures) <= MIN_EXERCISE_CYCLES:
        return False
    first, *later = np.diff(closures)
    return bool(sizes[0] < min(NEAR_THRESHOLD_RATIO * least, median(sizes)) and first > HALT_INTERVALS * median(later))


def find_lead_in(time: np.ndarray, values: np.ndarray, closures: np.ndarray, sizes: np.ndarray) -> LeadIn | None:
    """The cycles before the last early pause in which the limb waits, or before which it is much slower."""
    intervals = np.diff(closures)
    for count in range(min(MAX_PRACTICE_CYCLES, len(closures) - MIN_EXERCISE_CYCLES), 0, -1):
        usual = median(intervals[count:])
        if intervals[count - 1] < max(usual + WAIT_S, WAIT_INTERVALS * usual):
            continue
        pause = values[(time > closures[count - 1]) & (time < closures[count])]
        closed = median(np.interp(closures, time, values))
        waits = median(pause) - closed > OPEN_SHARE * median(sizes)
        is_slow = median(intervals[: count - 1]) > PRACTICE_INTERVAL_RATIO * usual
        is_steady = intervals[count:].max() <= HALT_INTERVALS * usual
        if waits or (is_slow and is_steady):
            return LeadIn(count, bool(waits and is_slow))
    return None
