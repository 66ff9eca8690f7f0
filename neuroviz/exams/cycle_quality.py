"""Warns where the cycles of a repeated movement are too few, partly unseen, or too fast for the frame rate."""

from typing import TypedDict

import numpy as np
import pandas as pd

from neuroviz.exams import partly_slowed
from neuroviz.exams.sheet import Sheet
from neuroviz.notices import NoticeKind
from neuroviz.signals import series, span

LEAST_FRAMES_PER_CYCLE = 5  # with fewer, a peak falls between two frames and reads too low
FRAMES_SLACK = 0.05  # frames, so that a rhythm just at that limit passes
USABLE_FRAMES_PER_CYCLE = 2.5  # at 2, a rhythm passes for a slower one (Nyquist); uneven cycles get there sooner
RELIABLE_CYCLES = 8  # the scale rates 10; a trend or a CV of fewer than this is mostly chance
GAP_MARGIN = 1.5  # intervals before the first cycle and after the last, in which a gap could hide another

_OUT_OF_VIEW = NoticeKind(
    "out-of-view",
    "doubtful",
    "The {side} {limb} was out of view for {seconds:.1f} s during or next to its {noun}s. Any {noun}s in that time "
    "are not counted.",
    "Keep it in the picture throughout.",
)
_FEW_CYCLES = NoticeKind(
    "few-cycles",
    "note",
    "Too few {noun}s of the {side} {limb} ({count}) for reliable trends and variability.",
    "Record at least 10.",
)
_LOW_RATE = NoticeKind(
    "low-frame-rate",
    "doubtful",
    "The frame rate ({fps:.0f} a second) is too low for the rhythm of the {side} {limb} ({rate:.1f} {noun}s a second): "
    "amplitudes and speeds may be too small, and {noun}s missed.",
    "Film at 60 frames a second.",
)
_MAY_ALIAS = NoticeKind(
    "rhythm-may-be-false",
    "unusable",
    "At {fps:.0f} frames a second, quick {noun}s of the {side} {limb} would pass for slow ones.",
    "Film at 60 frames a second.",
)
_TOO_FEW_FRAMES = NoticeKind(
    "too-few-frames",
    "unusable",
    "The frame rate ({fps:.0f} a second) is too low to follow the {side} {limb}: a {noun} lasts only about two frames.",
    "Film at 60 frames a second.",
)


class _Words(TypedDict):
    side: str
    limb: str
    noun: str


def check(
    time: np.ndarray,
    smooth: np.ndarray,
    cycles: pd.DataFrame,
    sheet: Sheet,
    place: np.ndarray | None,
    *,
    brisk: float,
    side: str,
    limb: str,
    noun: str,
) -> None:
    """Enters one side's gaps and notices. `time` and `place` are by frame, and `smooth` is on the sheet's clock."""
    words = _Words(side=side, limb=limb, noun=noun)
    gaps = sheet.leave_out_gaps(side, smooth, f"{limb} out of view")
    partly_slowed.check(smooth, sheet, side)
    if cycles.empty:
        return
    interval = cycles["interval"].median()
    margin = GAP_MARGIN * np.nan_to_num(interval)
    first = cycles["end"].iloc[0] - margin
    last = cycles["end"].iloc[-1] + margin
    during = [(start, end) for start, end in gaps if end > first and start < last]
    if place is not None:
        during = [gap for gap in during if not _comes_or_goes(time, place, *gap)]
    seconds = sum(end - start for start, end in during)
    if seconds > series.LONGEST_BRIDGE:
        sheet.warn(_OUT_OF_VIEW(start=during[0][0], end=during[-1][1], seconds=seconds, **words))
    if len(cycles) < RELIABLE_CYCLES:
        sheet.warn(_FEW_CYCLES(count=len(cycles), **words))
    step = series.frame_step(time)
    if interval / step < USABLE_FRAMES_PER_CYCLE:
        sheet.warn(_TOO_FEW_FRAMES(fps=1 / step, **words))
    elif round(1 / step) < 2 * brisk:  # Nyquist's limit
        sheet.warn(_MAY_ALIAS(fps=1 / step, **words))
    elif interval / step < LEAST_FRAMES_PER_CYCLE - FRAMES_SLACK:
        sheet.warn(_LOW_RATE(fps=1 / step, rate=1 / interval, **words))


def _comes_or_goes(time: np.ndarray, place: np.ndarray, start: float, end: float) -> bool:
    """Whether this gap is the time before the limb was raised into the picture, or after it was lowered out of it."""
    if start <= time[0]:
        edge = end + span.REACH / 2
    elif end >= time[-1]:
        edge = start - span.REACH / 2
    else:
        return False
    return bool(span.movement_around(time, place, np.array([edge]))[0] > span.TRAVEL)
