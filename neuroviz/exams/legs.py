"""Repairs what pose networks do to legs: swap them, put both on one, or let a joint jump away."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import ndimage

from neuroviz.exams.sheet import Sheet
from neuroviz.notices import NoticeKind
from neuroviz.recording import Recording
from neuroviz.signals import series
from neuroviz.signals.geometry import distance
from neuroviz.signals.swaps import find_collapses, find_swaps
from neuroviz.skeleton import SIDES, both_sides

BONE_SECONDS = 1.5  # s of running median; over a stride, so that a bone's length does not follow the steps
MOST_SWAPPED = 0.2  # of the frames; with more, the repair may have kept the wrong labelling
KNEE_SWAP_GAIN = 0.2  # shank lengths by which swapped knees must fit better, so that noise swaps none
STRAY_SECONDS = 0.18  # s of running median, against which a joint's jump shows
LEAST_STRAY_FRAMES = 3  # the shortest median that outvotes one frame
STRAY_DISTANCE = 0.12  # leg lengths from that median; further than a true swing departs from it
STRAY_RATE = 30  # frames a second; below this a joint moves further in a frame, and the distance grows to match

FOOT = ("ankle", "heel", "foot_index")
_OFTEN_SWAPPED = NoticeKind(
    "legs-often-swapped",
    "doubtful",
    "The tracker swapped the legs often ({count} times).",
    "That was repaired, but check left and right.",
)


def leg_length(point: Callable[[str], np.ndarray]) -> np.ndarray:
    """Thigh plus shank in each frame; without knees, the straighter leg from hip to ankle."""
    hips, knees, ankles = (np.stack([point(f"{side}_{part}") for side in SIDES]) for part in ("hip", "knee", "ankle"))
    jointed = (distance(hips, knees) + distance(knees, ankles)).mean(axis=0)
    return np.where(np.isfinite(jointed), jointed, np.fmax(*distance(hips, ankles)))


def with_legs_repaired(recording: Recording, sheet: Sheet) -> Recording:
    """A copy with swaps undone, and without the frames of a joint that strays or lies on the other leg."""
    time = recording.time
    points = recording.points.copy()
    leg = series.running_median(time, leg_length(recording.point), BONE_SECONDS)
    leg = np.where(leg > 0, leg, np.nan)[:, None]
    pairs = {
        part: [recording.names.index(name) for name in both_sides(part)]
        for part in ("knee", *FOOT)
        if recording.has(*both_sides(part))
    }
    repaired = replace(recording, points=points)

    def apart(part: str) -> np.ndarray:
        return (repaired.point(f"left_{part}") - repaired.point(f"right_{part}")) / leg

    def swap(frames: np.ndarray, parts: list[str]) -> None:
        rows = np.flatnonzero(frames)[:, None]
        for part in parts:
            points[rows, pairs[part]] = points[rows, pairs[part][::-1]]

    collapsed = find_collapses(time, apart("ankle"))
    swapped = find_swaps(time, np.where(collapsed[:, None], np.nan, apart("ankle")))
    swap(swapped, list(pairs))
    if "knee" in pairs:
        swap(_knees_fit_better_swapped(repaired), ["knee"])
    collapsed |= _drawn_together(apart("ankle")[:, 0], recording.fps)
    for joint in (joint for pair in pairs.values() for joint in pair):
        points[collapsed, joint] = np.nan
        points[_strays(points[:, joint], leg[:, 0], recording.fps), joint] = np.nan
        placed = sheet.placed(time, recording.names[joint])  # the user has seen which leg it is on, and where
        points[placed, joint] = recording.points[placed, joint]
    count = len(series.runs(swapped))
    sheet.decide("leg_swaps_repaired", count)
    if swapped.sum() > MOST_SWAPPED * recording.seen("left_ankle").sum():
        sheet.warn(_OFTEN_SWAPPED(count=count))
    return repaired


def _knees_fit_better_swapped(recording: Recording) -> np.ndarray:
    """Sometimes only the feet were swapped. Then the shanks have the wrong length, and cross."""
    knees, ankles = (np.stack([recording.point(f"{side}_{part}") for side in SIDES]) for part in ("knee", "ankle"))
    shank = series.running_median(recording.time, distance(knees, ankles).mean(axis=0), BONE_SECONDS)
    kept, swapped = (np.abs(distance(each, ankles) - shank).sum(axis=0) for each in (knees, knees[::-1]))
    return swapped < kept - KNEE_SWAP_GAIN * shank


def _stray_limits(fps: float) -> tuple[int, float]:
    """The frames within which a joint's departure is a jump, and the leg lengths from which it is one."""
    return max(LEAST_STRAY_FRAMES, round(STRAY_SECONDS * fps) | 1), STRAY_DISTANCE * max(1, STRAY_RATE / fps)


def _drawn_together(lead: np.ndarray, fps: float) -> np.ndarray:
    """Frames in which the feet are nearer than just before and after, with the same foot ahead.

    `lead` is how far the left foot is ahead of the right, once swaps are undone. Legs that cross change the lead, so
    this finds shallower collapses than `find_collapses` can.
    """
    width, limit = _stray_limits(fps)
    ahead = np.pad(np.nan_to_num([lead, -lead]).clip(0), ((0, 0), (width, width)))  # so that an end is no dip
    dips = (ndimage.grey_closing(ahead, (1, width)) - ahead)[:, width:-width]
    return (dips > limit).any(axis=0) & np.isfinite(lead)


def _strays(path: np.ndarray, leg: np.ndarray, fps: float) -> np.ndarray:
    seen = np.isfinite(path[:, 0])
    width, limit = _stray_limits(fps)
    strays = np.zeros(len(path), bool)
    if seen.sum() > width:
        usual = ndimage.median_filter(path[seen], (width, 1), mode="nearest")
        strays[seen] = distance(path[seen], usual) > limit * leg[seen]
    return strays
