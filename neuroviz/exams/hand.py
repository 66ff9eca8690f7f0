"""What the hand exams share: the palm length as their scale, and checks of the tracking quality."""

from collections.abc import Iterator, Mapping, Sized

import numpy as np

from neuroviz.core.notices import Notice, NoticeKind
from neuroviz.core.recording import HAND_PICTURE, MAX_BLUR_PALMS, MIN_LIGHT, MIN_PALM_PX, Recording
from neuroviz.exams.axes import PICTURE_AXES
from neuroviz.exams.sheet import Sheet
from neuroviz.signals import series
from neuroviz.signals.bouts import MIN_CYCLES
from neuroviz.signals.cycles import Limb
from neuroviz.signals.geometry import distance
from neuroviz.signals.summaries import median

PALM_SMOOTHING_S = 2.0  # the running median's width; each single frame's length would add noise
USUAL_PALM_CM = 9.2  # cm from the wrist to the index knuckle, in an adult
# The index and the little finger's knuckles of a flat hand, from its wrist, in palm lengths.
_KNUCKLES = np.array([[0.28, 0.96], [-0.37, 0.83]])
PALM_SHAPE_SHARE = 0.9  # palms differ in shape by about a tenth, so only a larger shortening shows a tilt


def joints(recording: Recording, side: str, *names: str) -> list[np.ndarray]:
    """Looks up points of one hand, with depth where there is any.

    Without depth, a palm that points at the camera looks short, which would inflate amplitudes.

    Parameters
    ----------
    recording
        The patient's keypoints.
    side
        "left" or "right".
    names
        Keypoints without their side, such as "thumb_tip".

    Returns
    -------
    A path (frames, 2 or 3) for each name, NaN where it is not seen.

    Examples
    --------
    >>> from neuroviz import simulate
    >>> from neuroviz.exams import hand
    >>> recording = simulate.tapping(right=simulate.Rhythm()).recording(metric=True)
    >>> thumb, index = hand.joints(recording, "right", "thumb_tip", "index_finger_tip")
    >>> thumb.shape == (len(recording.time), 3)
    True
    """
    return [recording.point(f"{side}_{name}", depth=True) for name in names]


def palm_length(recording: Recording, side: str) -> tuple[np.ndarray, float]:
    """The smoothed length from wrist to index knuckle in each frame, and its tracking noise in palm lengths."""
    raw = distance(*joints(recording, side, "wrist", "index_finger_mcp"))
    slow = series.running_median(recording.time, np.where(raw > 0, raw, np.nan), PALM_SMOOTHING_S)
    if recording.points.shape[2] == PICTURE_AXES:
        untilted = series.running_median(recording.time, _untilted_palm(recording, side), PALM_SMOOTHING_S)
        slow = np.fmax(slow, PALM_SHAPE_SHARE * untilted)
    return slow, series.jitter(raw / slow)


def _untilted_palm(recording: Recording, side: str) -> np.ndarray:
    """Palm length in 2D, corrected for tilt: a tilted flat shape keeps its size along the axis of the tilt."""
    wrist, *knuckles = joints(recording, side, "wrist", "index_finger_mcp", "pinky_mcp")
    stretch = np.linalg.inv(_KNUCKLES) @ (np.stack(knuckles, axis=1) - wrist[:, None])
    lengths = np.linalg.svd(np.nan_to_num(stretch), compute_uv=False)[:, 0]
    return np.where(np.isfinite(stretch).all(axis=(1, 2)) & (lengths > 0), lengths, np.nan)


def in_palm_lengths(recording: Recording, side: str, lengths: np.ndarray) -> Limb:
    """Scales a length on the hand by its palm, so that the distance from the camera does not matter.

    Parameters
    ----------
    recording
        The patient's keypoints, with the wrist and the index knuckle.
    side
        "left" or "right".
    lengths
        One for each frame, between points from `joints`.

    Returns
    -------
    The signal for `Repetition.measure`, with the tracking noise and the wrist's place, all in palm lengths.

    Examples
    --------
    >>> from neuroviz import simulate
    >>> from neuroviz.exams import hand
    >>> from neuroviz.signals.geometry import distance
    >>> recording = simulate.tapping(right=simulate.Rhythm()).recording()
    >>> palm = distance(*hand.joints(recording, "right", "wrist", "index_finger_mcp"))
    >>> round(float(hand.in_palm_lengths(recording, "right", palm).values.mean()), 1)
    1.0
    """
    palm, noise = palm_length(recording, side)
    return Limb(lengths / palm, noise, recording.point(f"{side}_wrist") / median(palm))


MAX_NON_PIXEL_PALM = 2  # a palm no longer than this is in fractions of the picture or in metres
MAX_OUTSIDE_SHARE = 0.05  # of the frames with the hand; a fingertip may touch the edge now and then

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


def check_hand(recording: Recording, side: str, tips: tuple[str, ...], sheet: Sheet) -> None:
    """Warns where a hand that was measured is too small, dark, blurred or badly tracked, or leaves the picture.

    Parameters
    ----------
    recording
        The patient's keypoints.
    side
        "left" or "right".
    tips
        The keypoints, without their side, that must stay in the picture.
    sheet
        Takes the notices.

    Returns
    -------
    Nothing: the notices are on the sheet.

    Examples
    --------
    >>> from dataclasses import replace
    >>> from neuroviz import simulate
    >>> from neuroviz.exams import get_exam, hand
    >>> from neuroviz.core.options import Options
    >>> from neuroviz.exams.sheet import Sheet
    >>> near = simulate.tapping(right=simulate.Rhythm()).recording()
    >>> far = replace(near, points=near.points / 10)
    >>> sheet = Sheet(get_exam("finger-tapping"), Options())
    >>> hand.check_hand(far, "right", ("thumb_tip",), sheet)
    >>> [notice.code for notice in sheet.result(far).warnings]
    ['hand-too-small']
    """
    lengths = palm_length(recording, side)[0]
    first = sheet.clock.to_real(sheet.options.get(f"span_start_{side}", -np.inf))  # the exam's own span, if it has one
    last = sheet.clock.to_real(sheet.options.get(f"span_end_{side}", np.inf))
    sheet.warn_all(_check_tracking(recording, side, lengths, first, last))
    palm = median(lengths)
    if recording.units == "px" and MAX_NON_PIXEL_PALM < palm < MIN_PALM_PX:
        sheet.warn(_TOO_SMALL(side=side, pixels=palm))
    if recording.image_size:
        points = np.stack([recording.point(f"{side}_{tip}") for tip in tips], axis=1)
        outside = ((points < 0) | (points > recording.image_size)).any(axis=(1, 2))
        if outside.sum() > MAX_OUTSIDE_SHARE * recording.seen(f"{side}_{tips[0]}").sum():
            first, last = recording.time[outside][[0, -1]]
            sheet.warn(_PARTLY_OUTSIDE(side=side, start=first, end=last))


def check_hands(recording: Recording, cycles: Mapping[str, Sized], tips: tuple[str, ...], sheet: Sheet) -> None:
    """Checks the hands that made cycles. Where none has a rhythm, it checks all that were seen, to give the cause."""
    has_rhythm = any(len(own) >= MIN_CYCLES for own in cycles.values())
    for side in sheet.sides:
        if len(cycles.get(side, ())) or (not has_rhythm and recording.has(*(f"{side}_{tip}" for tip in tips))):
            check_hand(recording, side, tips, sheet)


MIN_CONFIDENCE = 0.8  # the network's confidence; it gives over 0.95 to a hand that it sees well
MAX_BONE_ERROR_PALMS = 0.15  # mean error of the palm's bone lengths; good tracking has a fifth of that
DOUBTFUL_FRAME_SHARE = 0.2  # of the frames; a few bad ones are bridged or filtered out
UNUSABLE_FRAME_SHARE = 0.5  # most frames are bad

_PALM_BONES = (("wrist", "index_finger_mcp"), ("wrist", "pinky_mcp"), ("index_finger_mcp", "pinky_mcp"))
_FILM_BETTER = "Film it closer, in focus and in good light."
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
_TRACKED_POORLY = NoticeKind(
    "hand-tracked-poorly",
    "doubtful",
    "The {side} hand is tracked poorly in {share:.0%} of the frames: {why}.",
    _FILM_BETTER,
)
_NOT_TRACKED = NoticeKind(
    "hand-not-trackable", "unusable", "The {side} hand cannot be tracked: in most frames {why}.", _FILM_BETTER
)


def _check_tracking(recording: Recording, side: str, palm: np.ndarray, first: float, last: float) -> Iterator[Notice]:
    """Checks light, blur, confidence and bone lengths between two times. `palm` is its length in each frame."""
    time = recording.time
    during = (time >= first) & (time <= last) & recording.seen(f"{side}_index_finger_mcp")
    if not during.any():
        return
    shares = {"its bones change their length": _misshapen(recording, side, palm)[during].mean()}
    picture = recording.extras.get(f"{side}_{HAND_PICTURE}")
    if picture is not None:  # other trackers' confidences have other scales
        confidence = recording.confidence[during, recording.names.index(f"{side}_index_finger_mcp")]
        shares["the network is unsure that it sees a hand"] = (confidence < MIN_CONFIDENCE).mean()
        light, blur = (np.interp(time[during], picture[:, 0], column) for column in picture[:, 1:].T)
        if median(light) < MIN_LIGHT:
            yield _TOO_DARK(side=side)
        elif median(blur / palm[during]) > MAX_BLUR_PALMS:
            yield _BLURRED(side=side)
    why = max(shares, key=shares.__getitem__)
    if shares[why] > UNUSABLE_FRAME_SHARE:
        yield _NOT_TRACKED(side=side, why=why)
    elif shares[why] > DOUBTFUL_FRAME_SHARE:
        yield _TRACKED_POORLY(side=side, why=why, share=shares[why])


def _misshapen(recording: Recording, side: str, palm: np.ndarray) -> np.ndarray:
    """Marks the frames in which the palm, which is rigid, is not its usual shape."""
    ends = [[recording.point(f"{side}_{name}", depth=True) for name in bone] for bone in _PALM_BONES]
    lengths = [distance(*bone) / palm for bone in ends]
    off = [np.abs(length - median(length)) for length in lengths if np.isfinite(length).any()]
    has_depth = recording.points.shape[2] > PICTURE_AXES  # without it, any turn of the hand changes these lengths
    return (np.mean(off, axis=0) > MAX_BONE_ERROR_PALMS) & has_depth
