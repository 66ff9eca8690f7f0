"""Finds the line of a walk that is filmed from the side, and redraws the walk as if seen square on from afar.

The walker's size in the picture gives the line's vanishing point, which needs no focal length. The angle needs the
camera's distance too, which only the body shows, and roughly. Angles are positive where the line recedes to the right.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from neuroviz.core.notices import Notice, NoticeKind
from neuroviz.core.skeleton import side_of
from neuroviz.exams.gait._needs import CORRECTABLE_SLANT, LANDINGS, MILD_SLANT, SQUARE_FEET, SQUARE_TRUNK
from neuroviz.exams.legs import leg_length
from neuroviz.signals import series
from neuroviz.signals.cycles import turning_points
from neuroviz.signals.summaries import median

Points = dict[str, np.ndarray]  # (frames, 2) in the picture, by keypoint

MIN_TRAVEL_LEGS = 2  # leg lengths, or three steps; over less, the body's rise and fall hides its change of size
MAX_SIZE_SCATTER = 0.05  # of the size, RMS about the line; steps cause up to 0.03, so more is a bend or a pan
MIN_SCALE = 0.2  # of the size in mid-walk; a point where the line is smaller is too near its vanishing point
WIDTHS = {"hip": 0.22, "shoulder": 0.43}  # leg lengths from joint to joint; 19 and 37 cm in a person of 1.75 m
DISTANCES_LEGS = (
    2,
    15,
)  # leg lengths from the camera to the line; nearer, the body does not fit, and rooms end by 13 m
MAX_DISAGREEMENT = 2  # times; hips that differ more from the angle by size are twisted, and count only this far
MAX_SLANT = np.radians(45)  # beyond this the view is more frontal than lateral, and errors grow fast
USUAL_STEP_WIDTH_LEGS = 0.14  # leg lengths, or 12 cm, between the lines of the two ankles
STEP_WIDTH_SPREAD_LEGS = 0.1  # leg lengths, an SD among patients; from feet in line to a wide base of 30 cm
STEP_SCATTER_LEGS = 0.03  # leg lengths, the SD of one foot's lead over a stride; 4% of a usual step
MIN_PASSING_LEGS = 0.15  # leg lengths by which the feet change places in a step; less may be noise
_STRIDE = (0.25, 0.5, 0.25)  # weights of three steps in a row, which cancel their length even as it changes


@dataclass(frozen=True)
class SquareView:
    """A walk with its perspective undone."""

    points: Points
    slant: float  # radians between the line of sight to the middle of the walk and the line's normal
    step_width: float  # leg lengths by which one foot walks further from the camera; rough


def square_on(points: Points, direction: np.ndarray, picture_middle: float | None = None) -> SquareView | None:
    """Undoes the perspective of a straight walk, or of one there and back.

    Parameters
    ----------
    points
        The joints in the picture, with y down.
    direction
        In each frame, 1 for walking to the right, -1 to the left, and 0 for anything else.
    picture_middle
        The x that the camera points at. Without it, the camera is taken to point at the middle of the walk.

    Returns
    -------
    None where the walk shows no line: it is short, on the spot, or bent.
    """
    hips = middle_of(points, "hip")
    size = _size(points)
    direction = np.where(np.isfinite(hips[:, 0] + size), direction, 0)
    walking = direction != 0
    leg = median(leg_length(points.__getitem__)[walking])
    if not walking.any() or not np.ptp(hips[walking, 0]) > MIN_TRAVEL_LEGS * leg:
        return None
    size_slope, size_at_0, scatter = _line(hips[:, 0], size, direction)
    ends = np.array([hips[walking, 0].min(), hips[walking, 0].max()])
    end_sizes = size_at_0 + size_slope * ends
    if not scatter < MAX_SIZE_SCATTER * end_sizes.min():
        return None
    middle = np.average(ends, weights=1 / end_sizes)  # on the floor; the near half takes more of the picture
    growth = size_slope / (size_at_0 + size_slope * middle)
    rise, level, _ = _line(hips[:, 0] - middle, hips[:, 1], direction)
    plane = {name: _in_plane(path - (middle, level), growth, rise) for name, path in points.items()}

    leg = median(leg_length(plane.__getitem__)[walking])
    along = middle_of(plane, "hip")[:, 0] / leg
    direction = np.where(np.isfinite(along), direction, 0)
    distance, hips_sine, handedness = _parallax(plane, along, direction, leg)
    aside = 0.0 if picture_middle is None else np.arctan((middle - picture_middle) / leg / distance)
    turn = np.arcsin(np.clip(-growth * leg * distance, -1, 1))
    slant = _with_hips(turn + aside, hips_sine)

    # What lies beyond the line is drawn towards the place where the camera is square on; that invents a limp.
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
    return SquareView(square, float(slant), width)


def slant_of_hips(points: Points, direction: np.ndarray) -> float:
    """The size of the slant in radians, as the gap between the hips shows it. A twisted pelvis shows just the same."""
    gap = gap_across(points, "hip") / leg_length(points.__getitem__)
    moving = (direction != 0) & np.isfinite(gap)
    mean_gap = np.mean(gap[moving] * direction[moving]) if moving.any() else median(gap)
    return float(np.arcsin(min(abs(mean_gap) / WIDTHS["hip"], 1)))


def middle_of(points: Points, part: str) -> np.ndarray:
    """Halfway between the left joint and the right."""
    return (points[f"left_{part}"] + points[f"right_{part}"]) / 2


def gap_across(points: Points, part: str) -> np.ndarray:
    """The left joint's x, less the right one's."""
    return (points[f"left_{part}"] - points[f"right_{part}"])[:, 0]


def _size(points: Points) -> np.ndarray:
    """The height of the shoulders over the ankles, which no slant foreshortens; of the hips, without shoulders."""
    ankles = middle_of(points, "ankle")[:, 1]
    to_shoulders = ankles - middle_of(points, "shoulder")[:, 1]
    to_hips = ankles - middle_of(points, "hip")[:, 1]
    return to_shoulders if 2 * np.isfinite(to_shoulders).sum() > np.isfinite(to_hips).sum() else to_hips


def _line(x: np.ndarray, y: np.ndarray, direction: np.ndarray) -> tuple[float, float, float]:
    """Slope, value at 0 and RMS scatter over the walking frames. The way back may run beside the way there."""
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
    """The distance in leg lengths, by how the body's near side gains on its far one; the hips' sine; -1 if mirrored."""
    lines = {part: _line(along, -direction * gap_across(plane, part) / leg, direction) for part in WIDTHS}
    seen = [part for part in WIDTHS if np.isfinite(lines[part][0])]
    nearness = sum(lines[part][0] for part in seen) / sum(WIDTHS[part] for part in seen)
    distance = 1 / np.clip(abs(nearness), 1 / DISTANCES_LEGS[1], 1 / DISTANCES_LEGS[0])
    handedness = -1 if nearness < 0 else 1
    return distance, handedness * lines["hip"][1] / WIDTHS["hip"], handedness


def _with_hips(slant: float, hips_sine: float) -> float:
    """A broad body makes `slant` too small and the hips' too large by one factor, so their geometric mean is right."""
    sine = np.sin(np.clip(slant, -np.pi / 2, np.pi / 2))
    ratio = np.clip(hips_sine / sine, 1 / MAX_DISAGREEMENT, MAX_DISAGREEMENT) if sine else 1
    return np.clip(np.arcsin(np.clip(sine * np.sqrt(ratio), -1, 1)), -MAX_SLANT, MAX_SLANT)


def _step_width(gap: np.ndarray, along: np.ndarray, direction: np.ndarray, distance: float) -> float:
    """From how the near foot gains on the far one along the walk; the shorter the walk, the nearer the usual width.

    How much higher the far foot stands in the picture will not do: OpenPose makes that several times too large.
    """
    weight = 1 / STEP_WIDTH_SPREAD_LEGS**2
    total = USUAL_STEP_WIDTH_LEGS * weight
    for run in series.runs((direction != 0) & np.isfinite(gap)):
        widest = run.start + turning_points(gap[run], MIN_PASSING_LEGS)[1:-1]
        if len(widest) < len(_STRIDE):
            continue
        lead = np.convolve(-direction[widest] * gap[widest], _STRIDE, "valid")
        tangent = (along[widest[1:-1]] - along[widest[1:-1]].mean()) / distance
        total += tangent @ lead / STEP_SCATTER_LEGS**2
        weight += tangent @ tangent / STEP_SCATTER_LEGS**2
    return max(float(total / weight), 0.0)


# --- Corrects a side view for its slant, and says what the slant still leaves in doubt.

CLEAR_SLANT = np.radians(10)  # less shortens a length by under 2%, and is as square as anyone films by eye
COSTLY_SLANT = np.radians(15)  # where it cannot be corrected; more shortens a length by over 3%
STEEP_SLANT = np.radians(27)  # from here on, half of any sideways sway looks like travel
PELVIS_TWIST = np.radians(10)  # by this much a pelvis may be turned from the line of the walk, or be tracked so
LEFT_OVER = 0.5  # of the limp that a slant invents; it goes with the square of a distance known to a quarter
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


class Unslanted(NamedTuple):
    """A walk after the correction for its slant, as far as that can be made."""

    points: Points
    degrees: int | None  # None where the walk shows no line
    lacks: dict[str, str]  # each need of a feature that the slant leaves unmet, with the reason
    notices: list[Notice]


def without_slant(points: Points, direction: np.ndarray, picture_middle: float | None, recedes: bool) -> Unslanted:
    """The joints as seen square on, where the walk's line can be found.

    Parameters
    ----------
    points, direction, picture_middle
        As for `perspective.square_on`.
    recedes
        Whether the walker's size changes much for the travel across the picture.
    """
    by_hips = slant_of_hips(points, direction)
    view = square_on(points, direction, picture_middle)
    if view is None:
        slant = max(by_hips, STEEP_SLANT) if recedes else by_hips
        lacks = _lacks(slant, _may_limp(points, slant, USUAL_STEP_WIDTH_LEGS))
        return Unslanted(points, None, lacks, [_UNCORRECTED()] if slant > COSTLY_SLANT else [])
    slant = abs(view.slant)
    degrees = round(np.degrees(slant))
    notices = []
    if slant >= MAX_SLANT:
        notices.append(_UNCORRECTED())
    elif slant > CLEAR_SLANT:
        notices.append(_CORRECTED(degrees=degrees))
    # Without the picture's size, only the hips show a walk that lies off to one side of the camera.
    may_limp = _may_limp(view.points, max(slant, by_hips - PELVIS_TWIST), max(view.step_width, USUAL_STEP_WIDTH_LEGS))
    return Unslanted(view.points, degrees, _lacks(slant, may_limp), notices)


def _lacks(slant: float, may_limp: bool) -> dict[str, str]:
    reasons: dict[str, str] = {}
    if may_limp or slant > CLEAR_SLANT:
        reasons[LANDINGS] = _UNEVEN
    if slant > CLEAR_SLANT:
        reasons[SQUARE_TRUNK] = _LEAN
        reasons[SQUARE_FEET] = _TURNED_FOOT
    if slant >= STEEP_SLANT:
        reasons[MILD_SLANT] = _SWAY
    if slant >= MAX_SLANT:
        reasons[CORRECTABLE_SLANT] = _TOO_STEEP
    return reasons


def _may_limp(points: Points, slant: float, step_width: float) -> bool:
    """Whether the slant could lengthen one foot's steps, and shorten the other's, by enough to matter."""
    gap = gap_across(points, "ankle") / leg_length(points.__getitem__)
    two_steps = np.ptp(np.nanpercentile(gap, SWING_PERCENTILES))
    difference = 2 * step_width * np.tan(slant)
    return bool(LEFT_OVER * difference > MAX_FALSE_LIMP * two_steps / 2)
