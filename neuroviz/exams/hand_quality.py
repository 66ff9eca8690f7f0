"""Judges a hand's tracking by evidence other than its movement: light, blur, confidence and the palm's bones."""

import numpy as np

from neuroviz.exams.axes import PICTURE_AXES
from neuroviz.exams.sheet import Sheet
from neuroviz.notices import NoticeKind
from neuroviz.recording import HAND_PICTURE, LEAST_LIGHT, MOST_BLUR, Recording
from neuroviz.signals.geometry import distance
from neuroviz.signals.summaries import median

UNSURE = 0.8  # the network's confidence; it gives over 0.95 to a hand that it sees well
MISSHAPEN = 0.15  # palm lengths by which the palm's bones are off on average; good tracking is off by a fifth of that
OFTEN = 0.2  # of the frames; a few bad ones are bridged or filtered out
MOSTLY = 0.5  # of the frames

_PALM_BONES = (("wrist", "index_finger_mcp"), ("wrist", "pinky_mcp"), ("index_finger_mcp", "pinky_mcp"))
_BETTER = "Film it closer, in focus and in good light."
_TOO_DARK = NoticeKind(
    "hand-too-dark",
    "doubtful",
    "The picture of the {side} hand is too dark to track well. It was brightened, but small movements and the side "
    "may be wrong.",
    "Film in brighter light, with the light on the hand and not behind it.",
)
_BLURRED = NoticeKind(
    "hand-blurred",
    "doubtful",
    "The picture of the {side} hand is blurred, so that small movements may be missed or misjudged.",
    "Focus on the hand, clean the lens, and film closer.",
)
_POORLY = NoticeKind(
    "hand-tracked-poorly", "doubtful", "The {side} hand is tracked poorly in {share:.0%} of the frames: {why}.", _BETTER
)
_NOT_TRACKED = NoticeKind(
    "hand-not-trackable", "unusable", "The {side} hand cannot be tracked: in most frames {why}.", _BETTER
)


def check(recording: Recording, side: str, palm: np.ndarray, sheet: Sheet) -> None:
    """Only the exam's own span is judged, where it has one. `palm` is its length in each frame."""
    time = recording.time * sheet.slowdown
    first = sheet.options.get(f"span_start_{side}", time[0])
    last = sheet.options.get(f"span_end_{side}", time[-1])
    during = (time >= first) & (time <= last) & recording.seen(f"{side}_index_finger_mcp")
    if not during.any():
        return
    shares = {"its bones change their length": _misshapen(recording, side, palm)[during].mean()}
    picture = recording.extras.get(f"{side}_{HAND_PICTURE}")
    if picture is not None:  # other trackers' confidences have other scales
        confidence = recording.confidence[during, recording.names.index(f"{side}_index_finger_mcp")]
        shares["the network is unsure that it sees a hand"] = (confidence < UNSURE).mean()
        light, blur = (np.interp(time[during], picture[:, 0], column) for column in picture[:, 1:].T)
        if median(light) < LEAST_LIGHT:
            sheet.warn(_TOO_DARK(side=side))
        elif median(blur / palm[during]) > MOST_BLUR:
            sheet.warn(_BLURRED(side=side))
    why = max(shares, key=shares.__getitem__)
    if shares[why] > MOSTLY:
        sheet.warn(_NOT_TRACKED(side=side, why=why))
    elif shares[why] > OFTEN:
        sheet.warn(_POORLY(side=side, why=why, share=shares[why]))


def _misshapen(recording: Recording, side: str, palm: np.ndarray) -> np.ndarray:
    """Marks the frames in which the palm, which is rigid, is not its usual shape."""
    ends = [[recording.point(f"{side}_{name}", depth=True) for name in bone] for bone in _PALM_BONES]
    lengths = [distance(*bone) / palm for bone in ends]
    off = [np.abs(length - median(length)) for length in lengths if np.isfinite(length).any()]
    has_depth = recording.points.shape[2] > PICTURE_AXES  # without it, any turn of the hand changes these lengths
    return (np.mean(off, axis=0) > MISSHAPEN) & has_depth
