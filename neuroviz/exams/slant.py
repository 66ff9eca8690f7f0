"""Corrects a side view for its slant, and says what the slant still leaves in doubt."""

import numpy as np

from neuroviz.exams.legs import leg_length
from neuroviz.exams.perspective import MOST_SLANT, USUAL_STEP_WIDTH, Points, gap_across, slant_of_hips, square_on
from neuroviz.exams.sheet import Sheet
from neuroviz.notices import NoticeKind

CLEAR_SLANT = np.radians(10)  # less shortens a length by under 2%, and is as square as anyone films by eye
COSTLY_SLANT = np.radians(15)  # where it cannot be corrected; more shortens a length by over 3%
STEEP_SLANT = np.radians(27)  # from here on, half of any sideways sway looks like travel
PELVIS_TWIST = np.radians(10)  # by this much a pelvis may be turned from the line of the walk, or be tracked so
LEFT_OVER = 0.5  # of the limp that a slant invents; it goes with the square of a distance known to a quarter
MOST_FALSE_LIMP = 0.03  # as an asymmetry; about that of a healthy walk
SWING_PERCENTILES = (5, 95)  # of the gap between the feet, which spans two steps; steadier than its extremes

LEFT_AGAINST_RIGHT = (
    *("step_length_asymmetry", "step_length_cv"),
    *("step_length_mean_left", "step_length_mean_right"),
    *("relative_step_length_mean_left", "relative_step_length_mean_right"),
)
_UNEVEN_TIMES = ("step_time_asymmetry", "stance_time_asymmetry", "swing_time_asymmetry")
_ANKLE = ("ankle_excursion_mean_left", "ankle_excursion_mean_right", "ankle_excursion_asymmetry")
_LENGTHS = (
    *("speed", "step_length_mean", "stride_length_mean"),
    *("relative_speed", "relative_step_length_mean", "relative_stride_length_mean"),
)
_SWINGS = tuple(
    f"{name}_{statistic}"
    for name in ("knee_excursion", "hip_excursion", "arm_swing")
    for statistic in ("mean_left", "mean_right", "asymmetry")
)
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


def without_slant(
    points: Points, direction: np.ndarray, picture_middle: float | None, recedes: bool, sheet: Sheet
) -> tuple[Points, dict[str, str]]:
    """The joints as seen square on, where the walk's line can be found.

    Parameters
    ----------
    points, direction, picture_middle
        As for `perspective.square_on`.
    recedes
        Whether the walker's size changes much for the travel across the picture.
    sheet
        Takes the notice, and the decision `slant` in degrees.

    Returns
    -------
    The joints; and the features that the slant could still falsify, each with the reason.
    """
    by_hips = slant_of_hips(points, direction)
    view = square_on(points, direction, picture_middle)
    if view is None:
        slant = max(by_hips, STEEP_SLANT) if recedes else by_hips
        if slant > COSTLY_SLANT:
            sheet.warn(_UNCORRECTED())
        return points, _withheld(slant, _may_limp(points, slant, USUAL_STEP_WIDTH))
    slant = abs(view.slant)
    degrees = round(np.degrees(slant))
    sheet.decide("slant", degrees)
    if slant >= MOST_SLANT:
        sheet.warn(_UNCORRECTED())
    elif slant > CLEAR_SLANT:
        sheet.warn(_CORRECTED(degrees=degrees))
    # Without the picture's size, only the hips show a walk that lies off to one side of the camera.
    may_limp = _may_limp(view.points, max(slant, by_hips - PELVIS_TWIST), max(view.step_width, USUAL_STEP_WIDTH))
    return view.points, _withheld(slant, may_limp)


def _withheld(slant: float, may_limp: bool) -> dict[str, str]:
    reasons: dict[str, str] = {}
    if may_limp or slant > CLEAR_SLANT:
        reasons |= dict.fromkeys(LEFT_AGAINST_RIGHT, _UNEVEN)
    if slant > CLEAR_SLANT:
        reasons["trunk_lean_mean"] = _LEAN
        reasons |= dict.fromkeys(_ANKLE, _TURNED_FOOT)
    if slant >= STEEP_SLANT:
        reasons |= dict.fromkeys(_UNEVEN_TIMES, _SWAY)
    if slant >= MOST_SLANT:
        reasons |= dict.fromkeys(_LENGTHS + _SWINGS, _TOO_STEEP)
    return reasons


def _may_limp(points: Points, slant: float, step_width: float) -> bool:
    """Whether the slant could lengthen one foot's steps, and shorten the other's, by enough to matter."""
    gap = gap_across(points, "ankle") / leg_length(points.__getitem__)
    two_steps = np.ptp(np.nanpercentile(gap, SWING_PERCENTILES))
    difference = 2 * step_width * np.tan(slant)
    return bool(LEFT_OVER * difference > MOST_FALSE_LIMP * two_steps / 2)
