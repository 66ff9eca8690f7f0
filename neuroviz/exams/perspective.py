"""Finds the line of a walk that is filmed from the side, and redraws the walk as if seen square on from afar.

The walker's size in the picture gives the line's vanishing point, which needs no focal length. The angle needs the
camera's distance too, which only the body shows, and roughly. Angles are positive where the line recedes to the right.
"""

from dataclasses import dataclass

import numpy as np

from neuroviz.exams.legs import leg_length
from neuroviz.signals import series
from neuroviz.signals.cycles import turning_points
from neuroviz.signals.summaries import median
from neuroviz.skeleton import side_of

Points = dict[str, np.ndarray]  # (frames, 2) in the picture, by keypoint

LEAST_TRAVEL = 2  # leg lengths, or three steps; over less, the body's rise and fall hides its change of size
MOST_SIZE_SCATTER = 0.05  # of the size, RMS about the line; steps cause up to 0.03, so more is a bend or a pan
LEAST_SCALE = 0.2  # of the size in mid-walk; a point where the line is smaller is too near its vanishing point
WIDTHS = {"hip": 0.22, "shoulder": 0.43}  # leg lengths from joint to joint; 19 and 37 cm in a person of 1.75 m
DISTANCES = (2, 15)  # leg lengths from the camera to the line; nearer, the body does not fit, and rooms end by 13 m
MOST_DISAGREEMENT = 2  # times; hips that differ more from the angle by size are twisted, and count only this far
MOST_SLANT = np.radians(45)  # beyond this the view is more frontal than lateral, and errors grow fast
USUAL_STEP_WIDTH = 0.14  # leg lengths, or 12 cm, between the lines of the two ankles
STEP_WIDTH_SPREAD = 0.1  # leg lengths, an SD among patients; from feet in line to a wide base of 30 cm
STEP_SCATTER = 0.03  # leg lengths, the SD of one foot's lead over a stride; 4% of a usual step
LEAST_PASSING = 0.15  # leg lengths by which the feet change places in a step; less may be noise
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
    if not walking.any() or not np.ptp(hips[walking, 0]) > LEAST_TRAVEL * leg:
        return None
    size_slope, size_at_0, scatter = _line(hips[:, 0], size, direction)
    ends = np.array([hips[walking, 0].min(), hips[walking, 0].max()])
    end_sizes = size_at_0 + size_slope * ends
    if not scatter < MOST_SIZE_SCATTER * end_sizes.min():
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
    scale = np.where(scale > LEAST_SCALE, scale, np.nan)
    return np.column_stack([x, y - rise * x]) / scale[:, None]


def _parallax(plane: Points, along: np.ndarray, direction: np.ndarray, leg: float) -> tuple[float, float, int]:
    """The distance in leg lengths, by how the body's near side gains on its far one; the hips' sine; -1 if mirrored."""
    lines = {part: _line(along, -direction * gap_across(plane, part) / leg, direction) for part in WIDTHS}
    seen = [part for part in WIDTHS if np.isfinite(lines[part][0])]
    nearness = sum(lines[part][0] for part in seen) / sum(WIDTHS[part] for part in seen)
    distance = 1 / np.clip(abs(nearness), 1 / DISTANCES[1], 1 / DISTANCES[0])
    handedness = -1 if nearness < 0 else 1
    return distance, handedness * lines["hip"][1] / WIDTHS["hip"], handedness


def _with_hips(slant: float, hips_sine: float) -> float:
    """A broad body makes `slant` too small and the hips' too large by one factor, so their geometric mean is right."""
    sine = np.sin(np.clip(slant, -np.pi / 2, np.pi / 2))
    ratio = np.clip(hips_sine / sine, 1 / MOST_DISAGREEMENT, MOST_DISAGREEMENT) if sine else 1
    return np.clip(np.arcsin(np.clip(sine * np.sqrt(ratio), -1, 1)), -MOST_SLANT, MOST_SLANT)


def _step_width(gap: np.ndarray, along: np.ndarray, direction: np.ndarray, distance: float) -> float:
    """From how the near foot gains on the far one along the walk; the shorter the walk, the nearer the usual width.

    How much higher the far foot stands in the picture will not do: OpenPose makes that several times too large.
    """
    weight = 1 / STEP_WIDTH_SPREAD**2
    total = USUAL_STEP_WIDTH * weight
    for run in series.runs((direction != 0) & np.isfinite(gap)):
        widest = run.start + turning_points(gap[run], LEAST_PASSING)[1:-1]
        if len(widest) < len(_STRIDE):
            continue
        lead = np.convolve(-direction[widest] * gap[widest], _STRIDE, "valid")
        tangent = (along[widest[1:-1]] - along[widest[1:-1]].mean()) / distance
        total += tangent @ lead / STEP_SCATTER**2
        weight += tangent @ tangent / STEP_SCATTER**2
    return max(float(total / weight), 0.0)
