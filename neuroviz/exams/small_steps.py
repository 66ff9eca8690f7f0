"""Finds steps too short to swing the legs past each other, as in shuffling and around a freeze.

They are the size of a pose network's noise, so they count only where the body gets ahead by them.
"""

from bisect import bisect_left, bisect_right
from typing import NamedTuple

import numpy as np

from neuroviz.exams.walker import Walker
from neuroviz.signals import series
from neuroviz.signals.summaries import median
from neuroviz.skeleton import SIDES

SWING_CUTOFF = 4.0  # Hz; keeps the swing of a step at a cadence of 240
LEAST_SPEED = 0.04  # leg lengths a second of one foot against the other; slower is drift
LEAST_ADVANCE = 0.02  # leg lengths, under 2 cm, by which one foot gains on the other
OVER_NOISE = 5  # standard deviations of what the filter removes, which is about what it leaves
SMALL_SWING = 0.3  # leg lengths; where the feet range further, a small movement is a waver within a step
AROUND = 0.3  # s on each side of it, in which that range is taken
LANDED = 0.1  # of its peak speed; the foot is down once it is slower
SAME_STEP = (0.15, 0.4)  # s before and after its swing, in which a known strike is this step's; no stride is as brief
LEAST_STANCE = 0.25  # s, a step at a cadence of 240; a foot that goes on sooner has only hesitated in the air
LONGEST_PAUSE = 6.5  # s between two small steps of one run; the slowest step, and the longest pause to move a frame
LEAST_RUN = 3  # fewer are a shifting of the feet
LEAST_PROGRESS = 0.5  # of the way that those steps should carry the hips
CLEAR_OF_NOISE = 5  # times the least advance that the noise allows; jitter ranges over half that, more at an edge
STANDS = 0.5  # s before and after a swing, over which the foot's place is taken; enough frames to even out jitter


class Swing(NamedTuple):
    """One foot's gain on the other, from one sample to another."""

    start: int
    landing: int
    side: str
    advance: float
    is_faint: bool  # whether jitter could have made it


def small_swings(walker: Walker) -> list[Swing]:
    """What may be a small step, in order."""
    if walker.view == "front":  # how far a foot advances is not seen
        return []
    return _joined(walker, sorted(swing for side in SIDES for swing in _swings(walker, side)))


def find_small_steps(
    walker: Walker, swings: list[Swing], known: dict[str, list[float]], allowed: np.ndarray
) -> dict[str, list[float]]:
    """The heel strikes of each side that the `swings` show, and that are not among the `known` ones."""
    found: dict[str, list[float]] = {side: [] for side in SIDES}
    known = {side: sorted(strikes) for side, strikes in known.items()}
    swings = [swing for swing in swings if allowed[swing.landing]]
    pauses = np.diff([walker.time[swing.landing] for swing in swings])
    for indices in np.split(np.arange(len(swings)), np.flatnonzero(pauses > LONGEST_PAUSE) + 1):
        run = _without_jitter(walker, [swings[index] for index in indices])
        if len(run) < LEAST_RUN or not _gets_ahead(walker, run):
            continue
        for start, landing, side, *_ in run:
            first = walker.time[start] - SAME_STEP[0]
            last = walker.time[landing] + SAME_STEP[1]
            if bisect_left(known[side], first) == bisect_right(known[side], last):
                found[side].append(float(walker.time[landing]))
    return found


def _swings(walker: Walker, side: str) -> list[Swing]:
    apart = (walker.reach["left"] - walker.reach["right"]) * (1 if side == "left" else -1)
    smooth = series.low_pass(apart, walker.step, SWING_CUTOFF)
    rough = np.abs(apart - smooth)
    noise = OVER_NOISE * float(np.nanmedian(rough)) if np.isfinite(rough).any() else np.inf
    least = max(LEAST_ADVANCE, noise)
    speed = series.derivative(smooth, walker.step)
    reach = round(AROUND / walker.step)
    swings = []
    for run in series.runs(speed > LEAST_SPEED):
        advance = smooth[run.stop - 1] - smooth[run.start]
        around = smooth[max(0, run.start - reach) : run.stop + reach]
        if advance >= least and np.ptp(around) < SMALL_SWING:
            landing = run.start + np.flatnonzero(speed[run] > LANDED * speed[run].max())[-1]
            if landing < len(speed) - 1:
                is_faint = advance < CLEAR_OF_NOISE * noise
                swings.append(Swing(run.start, int(landing), side, float(advance), bool(is_faint)))
    return swings


def _joined(walker: Walker, swings: list[Swing]) -> list[Swing]:
    """Makes one swing of two in a row by the same foot, where it had no time to stand between them."""
    joined: list[Swing] = []
    for swing in swings:
        last = joined[-1] if joined else None
        if last and last.side == swing.side and (swing.start - last.landing) * walker.step < LEAST_STANCE:
            joined[-1] = last._replace(landing=swing.landing, advance=last.advance + swing.advance)
        else:
            joined.append(swing)
    return joined


def _without_jitter(walker: Walker, run: list[Swing]) -> list[Swing]:
    """Without the faint swings at each end that leave the foot where it was, as in standing before or after a walk."""
    real = [place for place, swing in enumerate(run) if not swing.is_faint or _moves_foot(walker, swing)]
    return run[real[0] : real[-1] + 1] if real else []


def _moves_foot(walker: Walker, swing: Swing) -> bool:
    """Whether the foot stands further ahead on the floor after a swing than before it."""
    ankle = walker.floor[f"{swing.side}_ankle"]
    heading = walker.heading[swing.landing]
    samples = round(STANDS / walker.step)
    first = max(0, swing.start - samples)
    middle = (swing.start + swing.landing) // 2
    before = median(ankle[first : middle + 1] @ heading)
    after = median(ankle[swing.landing : swing.landing + samples] @ heading)
    return after - before >= LEAST_ADVANCE


def _gets_ahead(walker: Walker, run: list[Swing]) -> bool:
    """Each foot's gain on the other moves the hips by half as much. Noise and trembling move them nowhere."""
    span = slice(run[0].start, run[-1].landing)
    moves = np.diff(walker.ground[span], axis=0) * walker.heading[span][1:]
    return bool(np.nansum(moves) >= LEAST_PROGRESS * sum(swing.advance for swing in run) / 2)
