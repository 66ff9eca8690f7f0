"""Tells a limb's exercise from what it does before and after: rest, fidgeting and tracking noise."""

from dataclasses import dataclass

import numpy as np

from neuroviz.signals.summaries import median

LEAST_CYCLES = 3
LONGEST_FREEZE = 10.0  # seconds; a longer pause is a rest between two sequences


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
        return np.split(np.arange(len(self)), np.flatnonzero(pauses > max(2.0, 3 * median(pauses))) + 1)

    def core(self) -> "Candidates":
        """The strongest run of large cycles, which is surely part of the exercise."""
        if len(self) < LEAST_CYCLES:
            return self
        large = self[self.sizes >= 0.5 * np.sort(self.sizes)[-LEAST_CYCLES]]
        return large[max(large.bouts(), key=lambda bout: (large.sizes[bout] ** 2).sum())]


def active_cycles(own: Candidates, other: Candidates) -> np.ndarray:
    """The times of the cycles that belong to the exercise, given what the other limb did."""
    core, other_core = own.core(), other.core()
    other_is_active = len(other_core) >= LEAST_CYCLES
    if not len(own) or (other_is_active and _is_fidgeting(core, other_core)):
        return np.array([])
    if other_is_active and _in_turn(core, other_core):
        first, last = _turn_of(other, other_core, own, core)
        during = (own.times >= first) & (own.times <= last)
        own = own[~during | ((own.times >= core.times[0]) & (own.times <= core.times[-1]))]
    own = _without_travel(own, core)
    bouts = own.bouts()
    main = max(range(len(bouts)), key=lambda index: np.isin(own.times[bouts[index]], core.times).sum())
    kept = [bouts[main]]
    for outward, towards_main in ((bouts[main + 1 :], 1), (bouts[:main][::-1], -1)):
        edge = bouts[main][::towards_main][-LEAST_CYCLES:]
        for bout in outward:
            nearest = bout[::towards_main][0]
            if _belongs(own[bout], own[edge], own.times[nearest], other_core, core):
                kept.append(bout)
                edge = bout[::towards_main][-LEAST_CYCLES:]
    return own.times[np.sort(np.concatenate(kept))]


def cycle_starts(closures: np.ndarray, other_closures: np.ndarray) -> np.ndarray:
    """The closure before each, or NaN after a rest: a very long pause, or one in which the other limb had its turn."""
    starts = np.concatenate([[np.nan], closures[:-1]])[: len(closures)]
    pauses = closures - starts
    others = np.searchsorted(other_closures, closures) - np.searchsorted(other_closures, starts)
    at_once = np.mean(others[1:] > 0) > 0.5 if len(closures) > 1 else False
    others_turn = (others >= LEAST_CYCLES) & (pauses > 2.0) & (not at_once)
    return np.where((pauses > max(LONGEST_FREEZE, 5 * median(pauses))) | others_turn, np.nan, starts)


def _is_fidgeting(core: Candidates, other: Candidates) -> bool:
    if len(core) < LEAST_CYCLES:
        return True
    intervals = np.diff(core.times)
    irregular = len(core) < 6 or median(np.abs(intervals - median(intervals))) > 0.25 * median(intervals)
    return irregular and median(core.sizes) < 0.3 * median(other.sizes) and not _in_turn(core, other)


def _in_turn(core: Candidates, other: Candidates) -> bool:
    overlap = min(core.times[-1], other.times[-1]) - max(core.times[0], other.times[0])
    return bool(overlap < 0.3 * min(np.ptp(core.times), np.ptp(other.times)))


def _turn_of(limb: Candidates, core: Candidates, other: Candidates, other_core: Candidates) -> tuple[float, float]:
    """Its core; and, since a turn may start or end small, wherever between the cores it outdoes the other limb."""
    _, start, end, _ = sorted([*core.times[[0, -1]], *other_core.times[[0, -1]]])
    times = [*core.times]
    for time in other.times[(other.times > start) & (other.times < end)]:
        ours, theirs = (each[np.abs(each.times - time) <= 1.5] for each in (limb, other))
        before, after = median(ours.sizes[ours.times < time]), median(ours.sizes[ours.times > time])
        if len(ours) >= 2 * LEAST_CYCLES and np.minimum(before, after) > median(theirs.sizes):
            times.append(time)
    return min(times), max(times)


def _without_travel(own: Candidates, core: Candidates) -> Candidates:
    """Drops, from both ends, what the limb does while it is raised into place or lowered again."""
    if len(own) <= LEAST_CYCLES:
        return own
    away = np.linalg.norm(own.places - np.median(core.places, axis=0), axis=1) > 2
    away &= own.sizes < 0.5 * median(core.sizes)
    moves = np.linalg.norm(np.diff(own.places, axis=0), axis=1) > 1
    first = int(np.argmin(away | np.append(moves, False)))
    last = len(own) - int(np.argmin((away | np.append(False, moves))[::-1]))
    return own[first:last] if last - first >= LEAST_CYCLES else own


def _belongs(bout: Candidates, edge: Candidates, nearest: float, other: Candidates, core: Candidates) -> bool:
    """Whether a bout beyond a pause is more of the exercise, judged by the cycles at the near side of the pause."""
    likeness = median(bout.sizes) / median(edge.sizes)
    pause = sorted((nearest, edge.times[-1]))
    others_turn = len(other) >= LEAST_CYCLES and _in_turn(core, other) and pause[0] < median(other.times) < pause[1]
    if others_turn or pause[1] - pause[0] > max(LONGEST_FREEZE, 5 * median(np.diff(core.times))):
        return len(bout) >= 5 and median(bout.sizes) >= 0.6 * median(core.sizes)
    return likeness >= (0.4 if len(bout) >= LEAST_CYCLES else 0.7)
