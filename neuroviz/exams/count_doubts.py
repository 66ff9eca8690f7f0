"""Warns where a count of cycles may be wrong although the limb is well seen."""

import numpy as np
import pandas as pd

from neuroviz.exams.cycle_quality import RELIABLE_CYCLES
from neuroviz.exams.sheet import Sheet
from neuroviz.notices import NoticeKind
from neuroviz.signals import span
from neuroviz.signals.bouts import LEAST_CYCLES, LONGEST_FREEZE
from neuroviz.signals.cycles import find_closures
from neuroviz.signals.mixed_rhythms import faded_cycles
from neuroviz.signals.summaries import median

MOST_UNCOUNTED = 0.25  # of the count; with more swings than that beside it, it is not to be trusted
SMALLER_SHARE = 0.7  # of the share that a cycle needs among large ones; these are only just too small to count
FULL_SIZE = 0.6  # of the usual cycle; more than half, so that the noise on a cycle's flank makes none
LEAST_LOST = 2  # swings; one may be what the user removed, or lie on the edge of a cycle
ARREST_SECONDS = 3.0  # s; someone who is done lowers the limb sooner, or the filming stops

TREMOR_FILTERED = NoticeKind(
    "tremor-in-movement",
    "doubtful",
    "The {side} {limb} shakes as it moves. The shaking was smoothed away, and with it any {noun}s faster than "
    "{cutoff:.1f} a second; sizes and speeds may read too low.",
    "Check the {noun}s against the video.",
)
_UNCERTAIN = NoticeKind(
    "count-uncertain",
    "doubtful",
    "The {side} {limb} also makes movements that are too small or too fast to count: there may be {more} {noun}s, "
    "not {count}.",
    "Check them against the video, or film closer and at 60 frames a second.",
)
_LOST_IN_NOISE = NoticeKind(
    "lost-in-noise",
    "doubtful",
    "The {side} {limb} is tracked so noisily that some {noun}s seem to be missed: there may be {more}, not {count}.",
    "Add them in the player, or film closer and in better light.",
)
_FADES = NoticeKind(
    "fades-out",
    "doubtful",
    "After {noun} number {count}, the {side} {limb} seems to go on with movements too small to measure. Its decrement "
    "may be far worse than the numbers show.",
    "Watch the end of the video, or film closer.",
)
_STOPS = NoticeKind(
    "stops-early",
    "doubtful",
    "The {side} {limb} stops after {count} {noun}s, and stays in place for {seconds:.0f} s. If that is a freeze, it is "
    "not among the interruptions.",
    "Watch the end of the video; if the exam was over, trim it.",
)
_LONG_PAUSE = NoticeKind(
    "long-pause",
    "doubtful",
    "The {side} {limb} pauses for {seconds:.0f} s. That was measured as a halt, but may be a rest between two exams.",
    "If so, trim to one of them.",
)


def check_within(
    time: np.ndarray, raw: np.ndarray, least: float, cycles: pd.DataFrame, sheet: Sheet, **words: str
) -> None:
    """Smoothing, and the rules against glitches and wavers, drop small or fast cycles. The raw signal has them."""
    swings, _ = find_closures(time, raw, least, SMALLER_SHARE * sheet.options["least_share"])
    more = _uncounted(swings, cycles)
    if len(cycles) >= LEAST_CYCLES and more >= max(LEAST_CYCLES, MOST_UNCOUNTED * len(cycles)):
        sheet.warn(_UNCERTAIN(count=len(cycles), more=len(cycles) + more, start=None, end=None, **words))


def check_noise(smooth: np.ndarray, cycles: pd.DataFrame, sheet: Sheet, **words: str) -> None:
    """The rules against noise can drop cycles of full size, and the gaps would pass for an irregular rhythm."""
    usual = median(cycles["amplitude"])
    if len(cycles) < LEAST_CYCLES or not usual > 0:
        return
    swings, _ = find_closures(sheet.signals["time"], smooth, FULL_SIZE * usual, sheet.options["least_share"])
    more = _uncounted(swings, cycles)
    if more >= LEAST_LOST:
        sheet.warn(_LOST_IN_NOISE(count=len(cycles), more=len(cycles) + more, start=None, end=None, **words))


def _uncounted(swings: np.ndarray, cycles: pd.DataFrame) -> int:
    spans = cycles.dropna(subset="interval")[["start", "end"]].to_numpy()
    return sum(((swings > start) & (swings <= end)).sum() for start, end in spans) - len(spans)


def check_pauses(cycles: pd.DataFrame, sheet: Sheet, **words: str) -> None:
    for start, end in cycles.loc[cycles["interval"] > LONGEST_FREEZE, ["start", "end"]].to_numpy():
        sheet.warn(_LONG_PAUSE(start=start, end=end, seconds=end - start, **words))


def check_end(
    smooth: np.ndarray, place: np.ndarray, least: float, cycles: pd.DataFrame, until: float, sheet: Sheet, **words: str
) -> None:
    """The worst patients' cycles fade or freeze, and what is counted looks normal.

    Both signals are on the sheet's clock. `until` is when the other limb takes its turn, or the recording ends.
    """
    time = sheet.signals["time"]
    interval = median(cycles["interval"].to_numpy()[-LEAST_CYCLES:])
    if len(cycles) < LEAST_CYCLES or not interval > 0:
        return
    last = cycles["end"].iloc[-1]
    strays = ~(np.linalg.norm(place - place[np.searchsorted(time, last) - 1], axis=1) < span.TRAVEL) | np.isnan(smooth)
    until = np.min(time[strays & (time > last)], initial=until)
    in_place = time <= until
    faded = faded_cycles(time[in_place], smooth[in_place], last, interval, least)
    if len(faded):
        sheet.warn(_FADES(start=last, end=faded[-1], count=len(cycles), **words))
    elif len(cycles) < RELIABLE_CYCLES and until - last > max(ARREST_SECONDS, LEAST_CYCLES * interval):
        sheet.warn(_STOPS(start=last, end=until, count=len(cycles), seconds=until - last, **words))
