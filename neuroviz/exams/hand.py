"""The scale and the quality checks that exams of the hand share."""

import numpy as np

from neuroviz.exams.repetition import Limb
from neuroviz.exams.sheet import Sheet
from neuroviz.notices import NoticeKind
from neuroviz.recording import Recording
from neuroviz.signals import series
from neuroviz.signals.geometry import distance
from neuroviz.signals.summaries import median

PALM_SECONDS = 2.0
LEAST_PALM_PIXELS = 25
_TOO_SMALL = NoticeKind(
    "hand-too-small",
    "doubtful",
    "The {side} hand is too small in the picture (palm of {pixels:.0f} pixels) for small movements to be measured "
    "well.",
    "Film closer.",
)
_PARTLY_OUTSIDE = NoticeKind(
    "hand-partly-outside",
    "doubtful",
    "The {side} hand partly leaves the picture at times, so amplitudes are partly estimated.",
    "Leave more room around the hand.",
)


def joints(recording: Recording, side: str, *names: str) -> list[np.ndarray]:
    """With depth where there is any: a palm that points at the camera looks short, which would inflate amplitudes."""
    return [recording.point(f"{side}_{name}", depth=True) for name in names]


def palm_length(recording: Recording, side: str) -> tuple[np.ndarray, float]:
    """Wrist to index knuckle, varying slowly; and tracking noise in palm lengths, seen on this rigid span."""
    raw = distance(*joints(recording, side, "wrist", "index_finger_mcp"))
    slow = series.running_median(recording.time, np.where(raw > 0, raw, np.nan), PALM_SECONDS)
    return slow, series.jitter(raw / slow)


def in_palm_lengths(recording: Recording, side: str, lengths: np.ndarray) -> Limb:
    palm, noise = palm_length(recording, side)
    return Limb(lengths / palm, noise, recording.point(f"{side}_wrist") / median(palm))


def check_hand(recording: Recording, side: str, tips: tuple[str, ...], sheet: Sheet) -> None:
    """Warns where a hand that was measured is too small, or its fingertips leave the picture."""
    palm = median(palm_length(recording, side)[0])
    # Coordinates under 2 are fractions of the picture or metres, not pixels.
    if recording.units == "px" and 2 < palm < LEAST_PALM_PIXELS:
        sheet.warn(_TOO_SMALL(side=side, pixels=palm))
    if recording.image_size:
        points = np.stack([recording.point(f"{side}_{tip}") for tip in tips], axis=1)
        outside = ((points < 0) | (points > recording.image_size)).any(axis=(1, 2))
        if outside.sum() > 0.05 * recording.seen(f"{side}_{tips[0]}").sum():
            first, last = recording.time[outside][[0, -1]]
            sheet.warn(_PARTLY_OUTSIDE(side=side, start=first, end=last))
