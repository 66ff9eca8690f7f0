"""Corrects a side view for perspective and slant, and lists the features that the slant still rules out.

The walker's size in the picture gives the line's vanishing point, which needs no focal length. The angle needs the
camera's distance too, which only the body shows, and roughly. Angles are positive where the line recedes to the right.
"""

from typing import NamedTuple

import numpy as np

from neuroviz.core.notices import Notice, NoticeKind
from neuroviz.core.skeleton import side_of
from neuroviz.exams.gait._features import CORRECTABLE_SLANT, LANDINGS, MILD_SLANT, SQUARE_FEET, SQUARE_TRUNK
from neuroviz.exams.legs import leg_length
from neuroviz.signals import series
from neuroviz.signals.cycles import turning_points
from neuroviz.signals.summaries import median

Points = dict[str, np.ndarray]  # (frames, 2) in the picture, by keypoint

CLEAR_SLANT_RAD = np.radians(10)  # less shortens a length by under 2%, and is as square as anyone films by eye
COSTLY_SLANT_RAD = np.radians(15)  # where it cannot be corrected; more shortens a length by over 3%
STEEP_SLANT_RAD = np.radians(27)  # from here on, half of any sideways sway looks like travel
PELVIS_TWIST_RAD = np.radians(10)  # by this much a pelvis may be turned from the line of the walk, or be tracked so
RESIDUAL_LIMP_SHARE = 0.5  # of a false limp, left after correction; it goes with distance squared, known to 25%
MAX_FALSE_LIMP = 0.03  # as an asymmetry; about that of a healthy walk
SWING_PERCENTILES = (5, 95)  # of the gap between the feet, which spans two steps; steadier than its extremes

_SWAY = "At this slant, the body's sway makes one foot's events early and the other's late. Film square on."
_TOO_STEEP = "The camera is 45 degrees or more off square to the walk, too far to correct. Film square on."
_LEAN = "At a slant, a lean to one side looks like a lean forwards or backwards. Film square on."
_TURNED_FOOT = "At a slant, a foot that is turned out seems to tilt more or less than it does. Film square on."
_UNEVEN = (
    "The camera is not square enough to the walk, so the nearer foot seems ahead of the other or behind it. "
    "Film square on to the middle of a walk of 3 m or more."
)
_UNCORRECTED = NoticeKind(
    "slanting-view",
    "doubtful",
    "The walk seems to be filmed at a slant that cannot be corrected, so lengths and speed come out too small.",
    "Film square on.",
)
_CORRECTED = NoticeKind(
    "slant-corrected",
    "doubtful",
    "The walk is filmed about {degrees} degrees off square. Lengths, speed and joint angles are corrected for that, "
    "but are less exact.",
    "Film square on.",
)


class SlantCorrection(NamedTuple):
    """A walk after the correction for its slant, as far as that can be made."""

    points: Points
    degrees: int | None  # None where the walk shows no line
    lacks: dict[str, str]  # each need of a feature that the slant leaves unmet, with the reason
    notices: list[Notice]


def correct_slant(
    points: Points, direction: np.ndarray, picture_middle: float | None, recedes: bool
) -> SlantCorrection:
    """The joints as seen square on, where the walk's line can be found.

    Parameters
    ----------
    points
        The joints in the picture, with y down.
    direction
        In each frame, 1 for walking to the right, -1 to the left, and 0 for anything else.
    picture_middle
        The x that the camera points at. Without it, the camera is taken to point at the middle of the walk.
    recedes
        Whether the walker's size changes much for the travel across the picture.
    """
    by_hips = _slant_by_hips(points, direction)
    view = _undo_perspective(points, direction, picture_middle)
    if view is None:
        slant = max(by_hips, STEEP_SLANT_RAD) if recedes else by_hips
        lacks = _unmet_needs(slant, _may_limp(points, slant, USUAL_STEP_WIDTH_LEGS))
        return SlantCorrection(points, None, lacks, [_UNCORRECTED()] if slant > COSTLY_SLANT_RAD else [])
    square, signed_slant, step_width = view
    slant = abs(signed_slant)
    degrees = round(np.degrees(slant))
    notices = []
    if slant >= MAX_SLANT_RAD:
        notices.append(_UNCORRECTED())
    elif slant > CLEAR_SLANT_RAD:
        notices.append(_CORRECTED(degrees=degrees))
    # Without the picture's size, only the hips show a walk that lies off to one side of the camera.
    may_limp = _may_limp(square, max(slant, by_hips - PELVIS_TWIST_RAD), max(step_width, USUAL_STEP_WIDTH_LEGS))
    return SlantCorrection(square, degrees, _unmet_needs(slant, may_limp), notices)


def _unmet_needs(slant: float, may_limp: bool) -> dict[str, str]:
    reasons: dict[str, str] = {}
    if may_limp or slant > CLEAR_SLANT_RAD:
        reasons[LANDINGS] = _UNEVEN
    if slant > CLEAR_SLANT_RAD:
        reasons[SQUARE_TRUNK] = _LEAN
        reasons[SQUARE_FEET] = _TURNED_FOOT
    if slant >= STEEP_SLANT_RAD:
        reasons[MILD_SLANT] = _SWAY
    if slant >= MAX_SLANT_RAD:
        reasons[CORRECTABLE_SLANT] = _TOO_STEEP
    return reasons


def _may_limp(points: Points, slant: float, step_width: float) -> bool:
    gap = gap_across(points, "ankle") / leg_length(points.__getitem__)
    two_steps = np.ptp(np.nanpercentile(gap, SWING_PERCENTILES))
    return may_fake_limp(np.tan(slant), step_width, two_steps / 2)


def may_fake_limp(slant_tangent: float, step_width: float, step_length: float) -> bool:
    """Whether a slant could lengthen one foot's steps, and shorten the other's, by enough to matter."""
    difference = 2 * step_width * slant_tangent
    return bool(RESIDUAL_LIMP_SHARE * difference > MAX_FALSE_LIMP * step_length)


# --- The line of the walk, and the homography that undoes its perspective.

MIN_TRAVEL_LEGS = 2  # three steps; over less, the body's rise and fall hides its change of size
MAX_SIZE_SCATTER = 0.05  # of the size, RMS about the line; steps cause up to 0.03, so more is a bend or a pan
MIN_SCALE = 0.2  # of the size in mid-walk; a point where the line is smaller is too near its vanishing point
WIDTHS_LEGS = {"hip": 0.22, "shoulder": 0.43}  # leg lengths from joint to joint; 19 and 37 cm in a person of 1.75 m
DISTANCES_LEGS = (2, 15)  # from the camera to the line; nearer, the body does not fit, and rooms end by 13 m
MAX_DISAGREEMENT = 2  # ratio of the slant's sines by the hips and by size; more is a twisted pelvis
MAX_SLANT_RAD = np.radians(45)  # beyond this the view is more frontal than lateral, and errors grow fast
USUAL_STEP_WIDTH_LEGS = 0.14  # 12 cm, between the lines of the two ankles
STEP_WIDTH_SPREAD_LEGS = 0.1  # leg lengths, an SD among patients; from feet in line to a wide base of 30 cm
STEP_SCATTER_LEGS = 0.03  # leg lengths, the SD of one foot's lead over a stride; 4% of a usual step
MIN_PASSING_LEGS = 0.15  # leg lengths by which the feet change places in a step; less may be noise
_STRIDE_WEIGHTS = (0.25, 0.5, 0.25)  # weights of three steps in a row, which cancel their length even as it changes


def _undo_perspective(
    points: Points, direction: np.ndarray, picture_middle: float | None = None
) -> tuple[Points, float, float] | None:
    """The joints as seen square on, the slant at mid-walk in radians, and the rough step width in leg lengths.

    None if the walk shows no line: it is short, on the spot or bent.
    """
    hips = middle_of(points, "hip")
    size = _body_height(points)
    direction = np.where(np.isfinite(hips[:, 0] + size), direction, 0)
    walking = direction != 0
    leg = median(leg_length(points.__getitem__)[walking])
    if not walking.any() or not np.ptp(hips[walking, 0]) > MIN_TRAVEL_LEGS * leg:
        return None
    size_slope, size_at_0, scatter = _fit_line(hips[:, 0], size, direction)
    ends = np.array([hips[walking, 0].min(), hips[walking, 0].max()])
    end_sizes = size_at_0 + size_slope * ends
    if not scatter < MAX_SIZE_SCATTER * end_sizes.min():
        return None
    middle = np.average(ends, weights=1 / end_sizes)  # on the floor; the near half takes more of the picture
    growth = size_slope / (size_at_0 + size_slope * middle)
    rise, level, _ = _fit_line(hips[:, 0] - middle, hips[:, 1], direction)
    plane = {name: _in_plane(path - (middle, level), growth, rise) for name, path in points.items()}

    leg = median(leg_length(plane.__getitem__)[walking])
    along = middle_of(plane, "hip")[:, 0] / leg
    direction = np.where(np.isfinite(along), direction, 0)
    distance, hips_sine, handedness = _parallax(plane, along, direction, leg)
    aside = 0.0 if picture_middle is None else np.arctan((middle - picture_middle) / leg / distance)
    turn = np.arcsin(np.clip(-growth * leg * distance, -1, 1))
    slant = _combine_slants(turn + aside, hips_sine)

    # Parallax shifts the far leg towards the point opposite the camera, and the near leg away, which fakes a limp.
    width = _step_width(handedness * gap_across(plane, "ankle") / leg, along, direction, distance)
    frames = np.flatnonzero(direction)
    way = np.interp(np.arange(len(along)), frames, direction[frames])
    beyond = {"left": handedness * way * width / 2, "right": -handedness * way * width / 2}
    square_at = -distance * leg * np.sin(slant) / np.cos(aside)
    foreshortening = np.cos(slant) / np.cos(aside)
    square = {}
    for name, path in plane.items():
        x = path[:, 0] + (path[:, 0] - square_at) * beyond[side_of(name)] / distance
        square[name] = np.column_stack([x / foreshortening, path[:, 1]])
    return square, float(slant), width


def _slant_by_hips(points: Points, direction: np.ndarray) -> float:
    """The size of the slant in radians, as the gap between the hips shows it. A twisted pelvis shows just the same."""
    gap = gap_across(points, "hip") / leg_length(points.__getitem__)
    moving = (direction != 0) & np.isfinite(gap)
    mean_gap = np.mean(gap[moving] * direction[moving]) if moving.any() else median(gap)
    return float(np.arcsin(min(abs(mean_gap) / WIDTHS_LEGS["hip"], 1)))


def middle_of(points: Points, part: str) -> np.ndarray:
    """Halfway between the left joint and the right."""
    return (points[f"left_{part}"] + points[f"right_{part}"]) / 2


def gap_across(points: Points, part: str) -> np.ndarray:
    """The left joint's x, less the right one's."""
    return (points[f"left_{part}"] - points[f"right_{part}"])[:, 0]


def _body_height(points: Points) -> np.ndarray:
    """The height of the shoulders over the ankles, which no slant foreshortens; of the hips, without shoulders."""
    ankles = middle_of(points, "ankle")[:, 1]
    to_shoulders = ankles - middle_of(points, "shoulder")[:, 1]
    to_hips = ankles - middle_of(points, "hip")[:, 1]
    return to_shoulders if 2 * np.isfinite(to_shoulders).sum() > np.isfinite(to_hips).sum() else to_hips


def _fit_line(x: np.ndarray, y: np.ndarray, direction: np.ndarray) -> tuple[float, float, float]:
    """Slope, intercept and RMS residual of y on x while walking. Each direction gets its own offset."""
    used = (direction != 0) & np.isfinite(x + y)
    if not used.any():
        return np.nan, np.nan, np.nan
    way = direction[used] - direction[used].mean()
    terms = np.column_stack([x[used], np.ones(used.sum()), way])
    fit = np.linalg.lstsq(terms, y[used])[0]
    return fit[0], fit[1], float(np.std(y[used] - terms @ fit))


def _in_plane(path: np.ndarray, growth: float, rise: float) -> np.ndarray:
    """The homography that gives the upright plane of the walk one scale throughout, and levels the hips' line."""
    x, y = path.T
    scale = 1 + growth * x
    scale = np.where(scale > MIN_SCALE, scale, np.nan)
    return np.column_stack([x, y - rise * x]) / scale[:, None]


def _parallax(plane: Points, along: np.ndarray, direction: np.ndarray, leg: float) -> tuple[float, float, int]:
    """The camera's distance in leg lengths, the sine of the slant by the hips, and -1 if mirrored or else 1.

    The distance comes from how the near hip and shoulder shift against the far ones along the walk.
    """
    lines = {part: _fit_line(along, -direction * gap_across(plane, part) / leg, direction) for part in WIDTHS_LEGS}
    seen = [part for part in WIDTHS_LEGS if np.isfinite(lines[part][0])]
    nearness = sum(lines[part][0] for part in seen) / sum(WIDTHS_LEGS[part] for part in seen)
    distance = 1 / np.clip(abs(nearness), 1 / DISTANCES_LEGS[1], 1 / DISTANCES_LEGS[0])
    handedness = -1 if nearness < 0 else 1
    return distance, handedness * lines["hip"][1] / WIDTHS_LEGS["hip"], handedness


def _combine_slants(slant: float, hips_sine: float) -> float:
    """The geometric mean of two estimates of the slant, which a broad body biases in opposite directions."""
    sine = np.sin(np.clip(slant, -np.pi / 2, np.pi / 2))
    ratio = np.clip(hips_sine / sine, 1 / MAX_DISAGREEMENT, MAX_DISAGREEMENT) if sine else 1
    return np.clip(np.arcsin(np.clip(sine * np.sqrt(ratio), -1, 1)), -MAX_SLANT_RAD, MAX_SLANT_RAD)


def _step_width(gap: np.ndarray, along: np.ndarray, direction: np.ndarray, distance: float) -> float:
    """Step width from the parallax between the feet. A short walk is pulled towards the usual width.

    The far foot's height in the picture is not used: OpenPose makes it several times too large.
    """
    weight = 1 / STEP_WIDTH_SPREAD_LEGS**2
    total = USUAL_STEP_WIDTH_LEGS * weight
    for run in series.runs((direction != 0) & np.isfinite(gap)):
        widest = run.start + turning_points(gap[run], MIN_PASSING_LEGS)[1:-1]
        if len(widest) < len(_STRIDE_WEIGHTS):
            continue
        lead = np.convolve(-direction[widest] * gap[widest], _STRIDE_WEIGHTS, "valid")
        tangent = (along[widest[1:-1]] - along[widest[1:-1]].mean()) / distance
        total += tangent @ lead / STEP_SCATTER_LEGS**2
        weight += tangent @ tangent / STEP_SCATTER_LEGS**2
    return max(float(total / weight), 0.0)
