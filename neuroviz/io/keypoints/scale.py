"""Decides what a keypoint file's coordinates are: pixels, fractions of the picture, or lengths in some unit.

The evidence is the size and the proportions of a human body.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from neuroviz.core.errors import InputError
from neuroviz.core.notices import NoticeKind, as_notice
from neuroviz.core.options import width_and_height
from neuroviz.core.recording import Recording
from neuroviz.core.skeleton import FINGERS, HAND
from neuroviz.signals.summaries import median

# Keys in `notes`: the unit that the file states, the unit that was used, and the picture size that scaled 0 to 1.
FILE_UNITS_KEY, UNITS_KEY, SCALED_SIZE_KEY = "file_units", "read_in", "scaled_to"
METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001}
UNIT_SPELLINGS = {
    **dict.fromkeys(("px", "pixel", "pixels"), "px"),
    **dict.fromkeys(("m", "meters", "metres"), "m"),
    **dict.fromkeys(("cm", "centimeters", "centimetres"), "cm"),
    **dict.fromkeys(("mm", "millimeters", "millimetres"), "mm"),
}
_POSSIBLE_SIZES = (0.28, 1.6)  # times an adult of 1.70 m: from an infant to the tallest
_USUAL_SIZES = (0.55, 1.35)  # from age three; a unit is inferred only from such a size, so that inches fit none
_MAX_OVERSHOOT = 0.15  # of the picture; a network places points this far beyond its edge
_MAX_NORMALISED = 3.0  # no body lies so near the corner in pixels, or so far off in fractions of the picture
_ORIGIN_TOLERANCE = 0.08  # of the body's size; MediaPipe counts depth and world landmarks from the hips or the hand

_LONG_NAMES = {"m": "metres", "cm": "centimetres", "mm": "millimetres"}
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
_UNIT_NOTICE_CODES = (_OTHER_UNIT.code, _INFERRED_UNIT.code)


def apply_units(recording: Recording, units: str | None, size: str | None, like: Recording | None = None) -> Recording:
    """Converts a file's keypoints to pixels or metres, given the options `units` and `size`.

    An option that is None keeps its earlier value. With `like`, the choices made for that person are reused.
    """
    notes = dict(recording.notes)
    if UNITS_KEY not in notes and (recording.units != "px" or recording.image_size):
        return recording
    is_read = UNITS_KEY in notes and FILE_UNITS_KEY not in notes
    if not recording.names or (units is None and size is None and (is_read or UNITS_KEY not in notes)):
        return recording
    read_in = notes.get(UNITS_KEY, "px")
    stated = units or notes.pop(FILE_UNITS_KEY, read_in if read_in != "px" else None)
    notes.pop(FILE_UNITS_KEY, None)
    picture = width_and_height(size) if size else recording.image_size
    earlier_scales = _axis_scales(notes.pop(SCALED_SIZE_KEY, None), recording.points.shape[2])
    raw = recording.points / METRES.get(read_in, 1.0) / earlier_scales
    raw_recording = replace(recording, points=raw, units="px", image_size=None)
    if like is None:
        unit, notices = _choose_unit(raw_recording, stated, has_picture=picture is not None)
        is_normalised = unit == "px" and _is_too_small_for_pixels(raw_recording)
    else:
        unit, is_normalised = like.notes[UNITS_KEY], SCALED_SIZE_KEY in like.notes
        notices = tuple(each for each in like.warnings if as_notice(each).code in _UNIT_NOTICE_CODES)
    if picture and is_normalised:
        notes[SCALED_SIZE_KEY] = f"{picture[0]}x{picture[1]}"
    points = raw * METRES.get(unit, 1.0) * _axis_scales(notes.get(SCALED_SIZE_KEY), raw.shape[2])
    warnings = [each for each in recording.warnings if as_notice(each).code not in _UNIT_NOTICE_CODES]
    if unit == read_in and notes.get(SCALED_SIZE_KEY) == recording.notes.get(SCALED_SIZE_KEY):
        points = recording.points  # avoids the rounding error of converting there and back
    recording = replace(recording, points=points, notes=notes | {UNITS_KEY: unit}, warnings=(*warnings, *notices))
    if unit == "px":
        return replace(recording, units="px", image_size=picture)
    return replace(recording, units="m", image_size=None)


def _axis_scales(size: str | None, axes: int) -> np.ndarray:
    """The factor for each axis, from normalised coordinates to pixels. MediaPipe scales depth like the width."""
    width, height = width_and_height(size) if size else (1, 1)
    return np.array([width, height, width][:axes], float)


def has_normalised_coordinates(recording: Recording) -> bool:
    """Whether the coordinates are normalised by the picture's width and height."""
    if recording.units != "px" or recording.image_size or not recording.names:
        return False
    if not _is_too_small_for_pixels(recording):
        return False
    upper = [n for n, name in enumerate(recording.names) if name.endswith(("nose", "shoulder", "index_finger_mcp"))]
    anchors = recording.points[:, upper if np.isfinite(recording.points[:, upper]).any() else slice(None), :2]
    anchors = anchors[np.isfinite(anchors).all(axis=2)]
    across, down = ((anchors > -_MAX_OVERSHOOT) & (anchors < 1 + _MAX_OVERSHOOT)).mean(axis=0)
    if across < 0.4 or down < 0.8:  # a walker comes from beyond one side, and leaves at the other
        return False
    return _has_relative_depth(recording)


def _has_relative_depth(recording: Recording) -> bool:
    """Whether its depth, if it has any, is counted from the hips or the wrist, as a network counts it."""
    return recording.points.shape[2] == 2 or not abs(median(_root(recording)[:, 2])) > 2 * _ORIGIN_TOLERANCE


def _is_too_small_for_pixels(recording: Recording) -> bool:
    """Whether the coordinates are near 0, and not because the body is their origin."""
    places = np.abs(recording.points[:, :, :2])
    return median(places.max(axis=2).ravel()) < _MAX_NORMALISED and not is_centred(recording)


def is_centred(recording: Recording) -> bool:
    """Whether the hips, or the hand, stay at the origin throughout, as in MediaPipe's world landmarks."""
    size = _body_size(recording.names, recording.points)
    root = _root(recording, of_hand="middle_finger_mcp")
    root = root[np.isfinite(root).all(axis=1)]
    if not len(root) or not size > 0 or recording.points.shape[2] == 2:
        return False
    has_hips = recording.has("left_hip", "right_hip")
    if not has_hips:  # a hand may also be counted from its wrist
        wrist = np.nan_to_num(np.abs(_root(recording)), nan=0.0)
        if wrist.max() == 0:
            return True
    tolerance = _ORIGIN_TOLERANCE * size * (0.25 if has_hips else 0.5)
    return bool(np.percentile(np.linalg.norm(root, axis=1), 95) < tolerance)


def _root(recording: Recording, of_hand: str = HAND[0]) -> np.ndarray:
    """The position of the mid-hip; or, in a recording of hands alone, of each hand's joint `of_hand`."""
    left, right = (recording.point(f"{side}_hip", depth=True) for side in ("left", "right"))
    if recording.has("left_hip", "right_hip"):
        return (left + right) / 2
    if any(name.endswith("shoulder") for name in recording.names):
        return np.full_like(left, np.nan)
    return np.concatenate([recording.point(f"{side}{of_hand}", depth=True) for side in ("left_", "right_", "")])


def infer_length_unit(recording: Recording) -> str | None:
    """The unit of length in which these numbers make a body of a usual size."""
    size = _body_size(recording.names, recording.points)
    return next((unit for unit, metres in METRES.items() if _USUAL_SIZES[0] <= size * metres <= _USUAL_SIZES[1]), None)


def _choose_unit(raw: Recording, stated: str | None, has_picture: bool) -> tuple[str, tuple[str, ...]]:
    """The unit of the raw coordinates, and notices. A stated unit is kept unless no body has that size."""
    if stated == "px":
        return "px", ()
    fitting = infer_length_unit(raw)
    has_depth = raw.points.shape[2] == 3
    if stated is None:
        if not (fitting and has_depth):
            return "px", ()
        if has_normalised_coordinates(raw) or (
            has_picture and _is_too_small_for_pixels(raw) and _has_relative_depth(raw)
        ):
            return "px", ()
        is_no_picture = fitting == "m" or (not has_picture and (_lies_below_zero(raw) or _stands_along_depth(raw)))
        return (fitting, (_INFERRED_UNIT(unit=_LONG_NAMES[fitting]),)) if is_no_picture else ("px", ())
    size = _body_size(raw.names, raw.points) * METRES[stated]
    if np.isnan(size) or _POSSIBLE_SIZES[0] <= size <= _POSSIBLE_SIZES[1]:
        return stated, ()
    height = np.format_float_positional(1.7 * size, 2, fractional=False, trim="-")
    if fitting and has_depth:
        notice = _OTHER_UNIT(stated=_LONG_NAMES[stated], height=height, unit=_LONG_NAMES[fitting], short=fitting)
        return fitting, (notice,)
    raise InputError(
        f"In {_LONG_NAMES[stated]}, the person in '{raw.source}' would be about {height} m tall: no body has this "
        "size. Give the right units (px, m, cm or mm), or convert the file to one of them."
    )


def _lies_below_zero(raw: Recording) -> bool:
    """Whether much of the body has negative coordinates, which it cannot have in a picture."""
    places = raw.points[:, :, :2]
    return bool((places < 0).any(axis=2).sum() > 0.3 * np.isfinite(places[:, :, 0]).sum())


def _stands_along_depth(raw: Recording) -> bool:
    """Whether the leg lies along z, as in a laboratory whose z points up. A camera would have to be overhead."""
    leg = np.abs(raw.point("left_hip", depth=True) - raw.point("left_ankle", depth=True))
    return median(leg[:, 2]) > 2 * median(np.linalg.norm(leg[:, :2], axis=1))


# --- The proportions of a body

# Metres in an adult of 1.70 m: the body from Drillis and Contini (1966), the palm from Buchholz (1992).
ADULT_LIMBS_M = {
    ("hip", "knee"): 0.42,
    ("knee", "ankle"): 0.42,
    ("shoulder", "hip"): 0.49,
    ("shoulder", "elbow"): 0.32,
    ("elbow", "wrist"): 0.25,
}
_ADULT_BONES_M = ADULT_LIMBS_M | {("wrist", "index_finger_mcp"): 0.085, ("wrist", "pinky_mcp"): 0.075}
_SHORT_BONES_M = {("ankle", "heel"): 0.08, ("heel", "foot_index"): 0.22, ("eye", "ear"): 0.1}
_SHORT_BONES_M |= {(joints[n], joints[n + 1]): 0.035 for joints in FINGERS.values() for n in range(3)}
_MAX_BONE_RATIO = 3.0  # times the length that the other bones imply; perspective can shorten a bone, never lengthen it
_MIN_ELLIPSE_CORRELATION = 0.9  # of x² with -y²; below it, noise or a change of distance dominates
_MIN_SWING_ROWS = 30
_MAX_SAMPLED_ROWS = 500  # enough for a median


def _bone_sizes(names: Sequence[str], points: np.ndarray, bones: dict[tuple[str, str], float]) -> dict[str, float]:
    """Each bone's median length, divided by that of an adult in metres."""
    points = points[:: max(1, len(points) // _MAX_SAMPLED_ROWS)]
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


def _body_size(names: Sequence[str], points: np.ndarray) -> float:
    """About 1 for an adult in metres, and 1000 in millimetres. NaN without any known bone."""
    sizes = list(_bone_sizes(names, points, _ADULT_BONES_M).values())
    return float(np.median(sizes)) if sizes else np.nan


def overlong_bone(names: Sequence[str], points: np.ndarray) -> str:
    """The name of a bone that is impossibly long beside the others, or ''."""
    long = list(_bone_sizes(names, points, _ADULT_BONES_M).values())
    if len(long) < 2:
        return ""
    sizes = _bone_sizes(names, points, _ADULT_BONES_M | _SHORT_BONES_M)
    longest = max(sizes, key=lambda bone: sizes[bone])
    return longest if sizes[longest] > _MAX_BONE_RATIO * np.median(list(sizes.values())) else ""


def fits_a_body(names: Sequence[str], points: np.ndarray) -> bool:
    """Whether the bones have human proportions. Depth is ignored, since a network only estimates it."""
    return not overlong_bone(names, points[:, :, :2])


def estimate_stretch(thigh_or_shank: np.ndarray) -> float:
    """The picture's horizontal stretch, from a bone's vector (frames, 2) as it swings. NaN if that does not tell.

    A bone keeps its length as it swings, so its end follows a circle, which a stretched picture makes an ellipse.
    """
    across, down = (thigh_or_shank[np.isfinite(thigh_or_shank).all(axis=1)] ** 2).T
    if len(across) < _MIN_SWING_ROWS or not (across.std() > 0 and down.std() > 0):
        return np.nan
    if np.corrcoef(across, down)[0, 1] > -_MIN_ELLIPSE_CORRELATION:
        return np.nan
    return float(np.sqrt(across.std() / down.std()))
