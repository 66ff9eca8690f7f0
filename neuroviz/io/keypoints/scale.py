"""Settles what a keypoint file's numbers are: pixels, shares of the picture, or lengths in some unit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from neuroviz.core.errors import InputError
from neuroviz.core.notices import NoticeKind, as_notice
from neuroviz.core.options import width_and_height
from neuroviz.core.recording import Recording
from neuroviz.core.skeleton import FINGERS, HAND
from neuroviz.signals.summaries import median

# --- Holds keypoints against the proportions of a human body.

# Metres in an adult of 1.70 m: the body from Drillis and Contini (1966), the palm from Buchholz (1992).
ADULT_LIMBS = {
    ("hip", "knee"): 0.42,
    ("knee", "ankle"): 0.42,
    ("shoulder", "hip"): 0.49,
    ("shoulder", "elbow"): 0.32,
    ("elbow", "wrist"): 0.25,
}
ADULT_BONES = ADULT_LIMBS | {("wrist", "index_finger_mcp"): 0.085, ("wrist", "pinky_mcp"): 0.075}
_SHORT_SPANS = {("ankle", "heel"): 0.08, ("heel", "foot_index"): 0.22, ("eye", "ear"): 0.1}
_SHORT_SPANS |= {(joints[n], joints[n + 1]): 0.035 for joints in FINGERS.values() for n in range(3)}
LONGEST_BONE = 3.0  # times what the others lead to expect; a bone may look short from its end, but never long
ON_AN_ELLIPSE = 0.9  # correlation of the squares; below it, noise or a change of distance has the larger part
MIN_SWING_ROWS = 30
MAX_ROWS = 500  # that are looked at


def bone_sizes(names: Sequence[str], points: np.ndarray, bones: dict[tuple[str, str], float]) -> dict[str, float]:
    """Each bone's usual length, as a multiple of an adult's in metres."""
    points = points[:: max(1, len(points) // MAX_ROWS)]
    places = {name: place for place, name in enumerate(names)}
    sizes = {}
    for (one, other), adult in bones.items():
        for name in names:
            prefix = name.removesuffix(one)
            if prefix == name or prefix + other not in places:
                continue
            with np.errstate(over="ignore", invalid="ignore"):
                lengths = np.linalg.norm(points[:, places[name]] - points[:, places[prefix + other]], axis=1)
            lengths = lengths[np.isfinite(lengths) & (lengths > 0)]
            if len(lengths):
                sizes[f"{name} to {other}"] = float(np.median(lengths)) / adult
    return sizes


def body_size(names: Sequence[str], points: np.ndarray) -> float:
    """About 1 for an adult in metres, and 1000 in millimetres. NaN without any known bone."""
    sizes = list(bone_sizes(names, points, ADULT_BONES).values())
    return float(np.median(sizes)) if sizes else np.nan


def overlong_bone(names: Sequence[str], points: np.ndarray) -> str:
    """The name of a bone that no body has beside its others, or ''."""
    long = list(bone_sizes(names, points, ADULT_BONES).values())
    if len(long) < 2:
        return ""
    sizes = bone_sizes(names, points, ADULT_BONES | _SHORT_SPANS)
    longest = max(sizes, key=lambda bone: sizes[bone])
    return longest if sizes[longest] > LONGEST_BONE * np.median(list(sizes.values())) else ""


def fits_a_body(names: Sequence[str], points: np.ndarray) -> bool:
    """In the picture's plane, since a network's depth is rough."""
    return not overlong_bone(names, points[:, :, :2])


def stretch_of(thigh_or_shank: np.ndarray) -> float:
    """How much wider than high a picture is drawn, from a bone (frames, 2) that swings in it. NaN if it does not tell.

    A bone keeps its length as it swings, so its end follows a circle, which a stretched picture makes an ellipse.
    """
    across, down = (thigh_or_shank[np.isfinite(thigh_or_shank).all(axis=1)] ** 2).T
    if len(across) < MIN_SWING_ROWS or not (across.std() > 0 and down.std() > 0):
        return np.nan
    if np.corrcoef(across, down)[0, 1] > -ON_AN_ELLIPSE:
        return np.nan
    return float(np.sqrt(across.std() / down.std()))


# --- Settles what a keypoint file's numbers are: pixels, shares of the picture, or lengths in some unit.

# Notes on how a file was read: the unit that it states, the one that was taken, and the size that 0 to 1 was scaled to.
FILE_UNITS, READ_IN, SCALED_TO = "file_units", "read_in", "scaled_to"
METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001}
POSSIBLE_SIZES = (0.28, 1.6)  # times an adult of 1.70 m: from an infant to the tallest
USUAL_SIZES = (0.55, 1.35)  # from three years on; a unit is only inferred from such a size, so inches pass for none
EDGE = 0.15  # of the picture; a network places points this far beyond it
MAX_SHARE = 3.0  # no body lies so near the corner in pixels, or so far off in shares of the picture
AT_ORIGIN = 0.08  # of the body's size; MediaPipe counts depth, and world landmarks, from the hips or the hand

_WORDS = {"m": "metres", "cm": "centimetres", "mm": "millimetres"}
_OTHER_UNIT = NoticeKind(
    "wrong-unit",
    "doubtful",
    "In {stated}, this person would be about {height} m tall: no body has this size. The units were taken as {unit}, "
    "the only ones that fit.",
    "Set units to {short} if that is right.",
)
_INFERRED_UNIT = NoticeKind(
    "unit-inferred", "note", "The file states no units. They were taken as {unit}, the only ones that fit a body."
)
_ON_UNITS = (_OTHER_UNIT.code, _INFERRED_UNIT.code)


def scaled(recording: Recording, units: str | None, size: str | None, like: Recording | None = None) -> Recording:
    """A file's keypoints as these options have them, or `like` another person's. What is not given stays as it was."""
    notes = dict(recording.notes)
    if READ_IN not in notes and (recording.units != "px" or recording.image_size):
        return recording
    is_read = READ_IN in notes and FILE_UNITS not in notes
    if not recording.names or (units is None and size is None and (is_read or READ_IN not in notes)):
        return recording
    read_in = notes.get(READ_IN, "px")
    stated = units or notes.pop(FILE_UNITS, read_in if read_in != "px" else None)
    notes.pop(FILE_UNITS, None)
    picture = width_and_height(size) if size else recording.image_size
    raw = recording.points / METRES.get(read_in, 1.0) / _stretch(notes.pop(SCALED_TO, None), recording.points.shape[2])
    raw_recording = replace(recording, points=raw, units="px", image_size=None)
    if like is None:
        unit, notices = _unit_of(raw_recording, stated, has_picture=picture is not None)
        is_in_shares = unit == "px" and _is_tiny(raw_recording)
    else:
        unit, is_in_shares = like.notes[READ_IN], SCALED_TO in like.notes
        notices = tuple(each for each in like.warnings if as_notice(each).code in _ON_UNITS)
    if picture and is_in_shares:
        notes[SCALED_TO] = f"{picture[0]}x{picture[1]}"
    points = raw * METRES.get(unit, 1.0) * _stretch(notes.get(SCALED_TO), raw.shape[2])
    warnings = [each for each in recording.warnings if as_notice(each).code not in _ON_UNITS]
    if unit == read_in and notes.get(SCALED_TO) == recording.notes.get(SCALED_TO):
        points = recording.points  # to the last digit
    recording = replace(recording, points=points, notes=notes | {READ_IN: unit}, warnings=(*warnings, *notices))
    if unit == "px":
        return replace(recording, units="px", image_size=picture)
    return replace(recording, units="m", image_size=None)


def _stretch(size: str | None, axes: int) -> np.ndarray:
    """MediaPipe gives depth on the scale of the width."""
    width, height = width_and_height(size) if size else (1, 1)
    return np.array([width, height, width][:axes], float)


def runs_from_0_to_1(recording: Recording) -> bool:
    """Whether its coordinates are shares of the picture's width and height."""
    if recording.units != "px" or recording.image_size or not recording.names:
        return False
    if not _is_tiny(recording):
        return False
    upper = [n for n, name in enumerate(recording.names) if name.endswith(("nose", "shoulder", "index_finger_mcp"))]
    anchors = recording.points[:, upper if np.isfinite(recording.points[:, upper]).any() else slice(None), :2]
    anchors = anchors[np.isfinite(anchors).all(axis=2)]
    across, down = ((anchors > -EDGE) & (anchors < 1 + EDGE)).mean(axis=0)
    if across < 0.4 or down < 0.8:  # a walker comes from beyond one side, and leaves at the other
        return False
    return _is_from_root(recording)


def _is_from_root(recording: Recording) -> bool:
    """Whether its depth, if it has any, is counted from the hips or the wrist, as a network counts it."""
    return recording.points.shape[2] == 2 or not abs(median(_root(recording)[:, 2])) > 2 * AT_ORIGIN


def _is_tiny(recording: Recording) -> bool:
    """Whether its numbers are too small for pixels, and not counted from the body itself."""
    places = np.abs(recording.points[:, :, :2])
    return median(places.max(axis=2).ravel()) < MAX_SHARE and not is_centred(recording)


def is_centred(recording: Recording) -> bool:
    """Whether the hips, or the hand, stay at the origin throughout, as in MediaPipe's world landmarks."""
    size = body_size(recording.names, recording.points)
    root = _root(recording, of_hand="middle_finger_mcp")
    root = root[np.isfinite(root).all(axis=1)]
    if not len(root) or not size > 0 or recording.points.shape[2] == 2:
        return False
    has_hips = recording.has("left_hip", "right_hip")
    if not has_hips:  # a hand may also be counted from its wrist
        wrist = np.nan_to_num(np.abs(_root(recording)), nan=0.0)
        if wrist.max() == 0:
            return True
    return bool(np.percentile(np.linalg.norm(root, axis=1), 95) < AT_ORIGIN * size * (0.25 if has_hips else 0.5))


def _root(recording: Recording, of_hand: str = HAND[0]) -> np.ndarray:
    left, right = (recording.point(f"{side}_hip", depth=True) for side in ("left", "right"))
    if recording.has("left_hip", "right_hip"):
        return (left + right) / 2
    if any(name.endswith("shoulder") for name in recording.names):
        return np.full_like(left, np.nan)
    return np.concatenate([recording.point(f"{side}{of_hand}", depth=True) for side in ("left_", "right_", "")])


def fitting_unit(recording: Recording) -> str | None:
    """The unit of length in which these numbers make a body of a usual size."""
    size = body_size(recording.names, recording.points)
    return next((unit for unit, metres in METRES.items() if USUAL_SIZES[0] <= size * metres <= USUAL_SIZES[1]), None)


def _unit_of(raw: Recording, stated: str | None, has_picture: bool) -> tuple[str, tuple[str, ...]]:
    if stated == "px":
        return "px", ()
    fitting = fitting_unit(raw)
    has_depth = raw.points.shape[2] == 3
    if stated is None:
        if (
            not (fitting and has_depth)
            or runs_from_0_to_1(raw)
            or (has_picture and _is_tiny(raw) and _is_from_root(raw))
        ):
            return "px", ()
        is_no_picture = fitting == "m" or (not has_picture and (_lies_below_zero(raw) or _stands_along_depth(raw)))
        return (fitting, (_INFERRED_UNIT(unit=_WORDS[fitting]),)) if is_no_picture else ("px", ())
    size = body_size(raw.names, raw.points) * METRES[stated]
    if np.isnan(size) or POSSIBLE_SIZES[0] <= size <= POSSIBLE_SIZES[1]:
        return stated, ()
    height = np.format_float_positional(1.7 * size, 2, fractional=False, trim="-")
    if fitting and has_depth:
        return fitting, (_OTHER_UNIT(stated=_WORDS[stated], height=height, unit=_WORDS[fitting], short=fitting),)
    raise InputError(
        f"In {_WORDS[stated]}, the person in '{raw.source}' would be about {height} m tall: no body has this size. "
        "Give the right units (px, m, cm or mm), or convert the file to one of them."
    )


def _lies_below_zero(raw: Recording) -> bool:
    """No picture has much of a body at negative coordinates."""
    places = raw.points[:, :, :2]
    return bool((places < 0).any(axis=2).sum() > 0.3 * np.isfinite(places[:, :, 0]).sum())


def _stands_along_depth(raw: Recording) -> bool:
    """As in a laboratory whose z points up. A picture would have to be taken from the ceiling."""
    leg = np.abs(raw.point("left_hip", depth=True) - raw.point("left_ankle", depth=True))
    return median(leg[:, 2]) > 2 * median(np.linalg.norm(leg[:, :2], axis=1))
