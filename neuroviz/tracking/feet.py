"""Follows a seated person's feet in the pixels, since the pose network hardly sees how high the toes rise."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from neuroviz.core.opencv import cv2
from neuroviz.core.recording import Recording
from neuroviz.core.skeleton import OTHER_SIDE, SIDES, both_sides, opposite
from neuroviz.io.video.frame import Frame
from neuroviz.io.video.reader import Video
from neuroviz.signals import series
from neuroviz.signals.geometry import distance
from neuroviz.signals.summaries import median
from neuroviz.tracking._foot_crops import (
    ANKLES_PX,
    FOOT_OVERLAP_PX,
    PIXEL_GRID,
    SHANK_PX,
    TOES_RADIUS_PX,
    Foot,
    move_to_lowest_sole,
    resting_foot,
    stabilise_crops,
    translation,
    visible_pixels,
)
from neuroviz.tracking._foot_fit import Fit, fit_foot

# The clip is cut into stretches in which the feet stay in place. Each has one resting picture of each foot.
PLACE_SMOOTHING_S = 1.5  # long enough that neither taps nor the network's errors move the position
PLACE_STEP_S = 0.5  # the position is compared this long before and after a frame
MAX_PLACE_SHIFT_SHANKS = 0.15  # of the ankles' middle against the hips: one foot put 13 cm away
MIN_STRETCH_S = 1.0  # less holds no rhythm
MAX_FRAMES = 3600  # in a stretch, whose crops then take 150 MB
STRETCH_GAP_S = 2 * series.MAX_BRIDGE_S  # left out between two, so that no tap spans two resting pictures
MIN_SHANK_PX = 30  # in the picture; a small tap of a smaller leg is under a pixel

# `view_sine` is the knees' offset to one side of the hips, in shank lengths: 0 from the front, about 1 from the side.
MAX_FRONT_VIEW_SINE = 0.4  # under this, the toes turn towards the camera and their rise is not seen in full
MIN_SIDE_VIEW_SINE = 0.75  # over this, the network may take the near leg for the far one
NEARER_FOOT_DROP_PX = 0.04 * SHANK_PX  # an ankle this much lower in the picture is the nearer one
MIN_FOOT_LENGTH_PX = 0.15 * SHANK_PX  # from the ankle forward to the toes; with less, the foot points at the camera
MAX_FOOT_LENGTH_PX = 0.75 * SHANK_PX  # from the ankle to the toes; keypoints further apart are not on one foot
SHOE_RADIUS_PX = 0.15 * SHANK_PX  # around the near foot's line, where it hides the far one
MIN_OWN_RISE_PX = 0.1 * SHANK_PX  # of the toes; the other foot's heel, which stays on the floor, cannot mimic as much
MIN_FREE_TOES_SHARE = 0.6  # of the pixels around the toes, which the other foot must never cover

# How a foot was followed. The exam reads these words in the notes.
IN_FULL, FROM_FRONT, ROUGH, HIDDEN, LOST = "in full", "from the front", "roughly", "hidden", "lost"
_BEST_FIRST = (IN_FULL, FROM_FRONT, ROUGH, HIDDEN, LOST)
_LEG = ("knee", "ankle", "heel", "foot_index")


@dataclass(frozen=True)
class _Followed:
    """One foot in one stretch."""

    outcome: str
    fit: Fit | None = None


def with_feet(video: Video, person: Recording) -> Recording:
    """Replaces each `ankle` and `foot_index` by what the pixels show. Toes that cannot be followed are NaN.

    Adds a keypoint `toe_cap` for each side, which is `foot_index` wherever its height is accurate. The notes
    `left_foot_followed` and `right_foot_followed` say how well each foot was followed.
    """
    cv2.setNumThreads(1)
    points = {name: person.point(name).copy() for name in (*person.names, *both_sides(*_LEG, "toe_cap"))}
    for side in SIDES:
        points[f"{side}_foot_index"][:] = np.nan
    outcomes = {side: [LOST] for side in SIDES}
    frames = video.frames(person.time[0], person.time[-1], 1)
    for stretch in _stretches(person):
        part = person.trimmed(person.time[stretch][0], person.time[stretch][-1])
        for side, (outcome, paths) in _follow_stretch(frames, part).items():
            outcomes[side].append(outcome)
            for name, path in paths.items():
                points[f"{side}_{name}"][stretch] = path
    notes = {f"{side}_foot_followed": min(outcomes[side], key=_BEST_FIRST.index) for side in SIDES}
    return replace(_with_points(person, points), notes={**person.notes, **notes})


def _with_points(person: Recording, points: dict[str, np.ndarray]) -> Recording:
    """The recording with these keypoints, which must begin with its own, in their order."""
    added = len(points) - len(person.names)
    stacked = np.stack(list(points.values()), axis=1)
    seen = np.isfinite(stacked).all(axis=2)
    confidence = seen * np.pad(person.confidence, ((0, 0), (0, added)), constant_values=1)
    world = person.world
    if world is not None:
        world = np.pad(world, ((0, 0), (0, added), (0, 0)), constant_values=np.nan)
    return replace(person, names=tuple(points), points=stacked, confidence=confidence, world=world)


def _middle(person: Recording, part: str) -> np.ndarray:
    """Between the left keypoint and the right; where only one is seen, that one."""
    left, right = (person.point(f"{side}_{part}") for side in SIDES)
    return (np.fmin(left, right) + np.fmax(left, right)) / 2


def _shank_length(person: Recording) -> float:
    return median(distance(_middle(person, "knee"), _middle(person, "ankle")))


def _stretches(person: Recording) -> list[slice]:
    """The runs of frames in which the feet stay in place relative to the hips, which camera shake does not change."""
    time = person.time
    place = (_middle(person, "ankle") - _middle(person, "hip")) / _shank_length(person)
    slow = [series.running_median(time, axis, PLACE_SMOOTHING_S) for axis in place.T]
    moves = [np.interp(time + PLACE_STEP_S, time, axis) - np.interp(time - PLACE_STEP_S, time, axis) for axis in slow]
    stays = np.hypot(*moves) < MAX_PLACE_SHIFT_SHANKS
    stretches = []
    for run in series.runs(stays):
        for start in range(run.start, run.stop, MAX_FRAMES):
            first = int(np.searchsorted(time, time[start] + STRETCH_GAP_S)) if start else 0
            stop = min(start + MAX_FRAMES, run.stop)
            if first < stop and time[stop - 1] - time[first] >= MIN_STRETCH_S:
                stretches.append(slice(first, stop))
    return stretches


def _follow_stretch(frames: Iterator[Frame], person: Recording) -> dict[str, tuple[str, dict[str, np.ndarray]]]:
    """For each side, how well it was followed, and its keypoints in the picture."""
    shank = _shank_length(person)
    if not shank >= MIN_SHANK_PX:
        return {}
    to_picture, view_sine = _first_crop(person, shank)
    crops, matrices = stabilise_crops(frames, person.time, to_picture)
    to_crops = np.linalg.inv(matrices)
    legs = _without_swaps(person, to_crops)
    feet = {side: _resting(legs, side, to_crops) for side in SIDES}

    # Someone who faces the picture's left shows their left side. The crops of such a one are mirrored.
    near = "left" if np.linalg.det(to_picture) < 0 else "right"
    far = OTHER_SIDE[near]
    if view_sine > MIN_SIDE_VIEW_SINE and _is_lower(feet[far], feet[near]):
        feet = {near: feet[far], far: feet[near]}
        legs = {opposite(name): path for name, path in legs.items()}
    visible = visible_pixels(matrices, person.image_size or (0, 0))
    followed = dict(zip((near, far), _follow_both(crops, visible, feet[near], feet[far], view_sine), strict=True))
    return {
        side: (
            each.outcome,
            {"knee": legs[f"{side}_knee"], "heel": legs[f"{side}_heel"]} | _foot_keypoints(each, matrices),
        )
        for side, each in followed.items()
    }


def _first_crop(person: Recording, shank: float) -> tuple[np.ndarray, float]:
    """The matrix of a crop with the floor below and the toes to the right, and the `view_sine`."""
    knees, ankles = _middle(person, "knee"), _middle(person, "ankle")
    shin = np.nanmedian(ankles - knees, axis=0)
    axis = int(np.argmax(np.abs(shin)))
    down = np.eye(2)[axis] * np.sign(shin[axis])
    right = np.array([down[1], -down[0]])
    thigh = np.nan_to_num(median((knees - _middle(person, "hip")) @ right) / shank)
    axes = np.eye(3)
    axes[:2, :2] = np.column_stack([-right if thigh < 0 else right, down]) * shank / SHANK_PX
    start = ankles[np.isfinite(ankles).all(axis=1)][: round(MIN_STRETCH_S * person.fps) + 1]
    return translation(np.median(start, axis=0)) @ axes @ translation(-ANKLES_PX), abs(thigh)


def _transform_each(matrices: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Applies each frame's matrix to that frame's point, or to one point for all."""
    return (matrices[:, :2, :2] @ points[..., None])[..., 0] + matrices[:, :2, 2]


def _without_swaps(person: Recording, to_crops: np.ndarray) -> dict[str, np.ndarray]:
    """The legs' keypoints with left-right swaps undone: each ankle stays where it is in most frames."""
    left, right = (_transform_each(to_crops, person.point(f"{side}_ankle")) for side in SIDES)
    apart = np.nan_to_num(left - right)
    along = apart @ np.linalg.eigh(apart.T @ apart)[1][:, -1]
    swapped = along * np.sign(along).sum() < 0
    names = both_sides(*_LEG)
    return {name: np.where(swapped[:, None], person.point(opposite(name)), person.point(name)) for name in names}


def _resting(legs: dict[str, np.ndarray], side: str, to_crops: np.ndarray) -> Foot | None:
    foot = resting_foot(*(_transform_each(to_crops, legs[f"{side}_{part}"]) for part in ("ankle", "foot_index")))
    return foot if foot and np.linalg.norm(foot.toes - foot.ankle) < MAX_FOOT_LENGTH_PX else None


def _is_lower(one: Foot | None, other: Foot | None) -> bool:
    return bool(one and other and one.ankle[1] > other.ankle[1] + NEARER_FOOT_DROP_PX)


def _follow_both(
    crops: np.ndarray, visible: np.ndarray, near: Foot | None, far: Foot | None, view_sine: float
) -> tuple[_Followed, _Followed]:
    """Follows the near foot, then the far one. They share no pixel, or one's taps would count for the other too."""
    if near is None:
        return _Followed(LOST), _Followed(LOST) if view_sine > MIN_SIDE_VIEW_SINE else _follow(
            crops, far, visible, view_sine
        )
    if view_sine > MAX_FRONT_VIEW_SINE and (far is None or near.hides(far)):
        return _follow(crops, move_to_lowest_sole(crops, near, visible), visible, view_sine), _Followed(HIDDEN)
    if far is None:
        return _follow(crops, near, visible, view_sine), _Followed(LOST)
    is_near = near.distance(PIXEL_GRID) < np.maximum(far.distance(PIXEL_GRID), TOES_RADIUS_PX)
    first = _follow(crops, near, visible & is_near, view_sine)
    # Toes that are now known to rise by themselves may have the pixels in which they pass before the far heel.
    if (
        first.fit
        and np.nanmax(np.abs(first.fit.heights)) > MIN_OWN_RISE_PX
        and far.distance(near.toes) < FOOT_OVERLAP_PX
    ):
        first = _follow(crops, near, visible & ~far.at_toes(), view_sine)
    return first, _follow(crops, far, visible & ~is_near & ~_covered(near, first.fit), view_sine)


def _covered(foot: Foot, fit: Fit | None) -> np.ndarray:
    """The pixels that a foot hides at some time."""
    covered = foot.distance(PIXEL_GRID) < SHOE_RADIUS_PX
    if fit is not None:
        highest = np.nanargmax(fit.heights)
        for share in (0.5, 1):
            pose = share * fit.poses[highest] + (1 - share) * np.eye(2, 3)
            covered |= Foot(pose @ (*foot.ankle, 1), pose @ (*foot.toes, 1)).distance(PIXEL_GRID) < SHOE_RADIUS_PX
    return covered


def _follow(crops: np.ndarray, foot: Foot | None, free: np.ndarray, view_sine: float) -> _Followed:
    if foot is None:
        return _Followed(LOST)
    if (foot.at_toes() & free).sum() < MIN_FREE_TOES_SHARE * np.pi * TOES_RADIUS_PX**2:
        return _Followed(HIDDEN)
    from_front = view_sine < MAX_FRONT_VIEW_SINE or foot.toes[0] - foot.ankle[0] < MIN_FOOT_LENGTH_PX
    fit = fit_foot(crops, foot, free, from_front)
    if fit is None:
        return _Followed(LOST)
    if from_front:
        return _Followed(FROM_FRONT, fit)
    return _Followed(IN_FULL if fit.is_accurate else ROUGH, fit)


def _foot_keypoints(followed: _Followed, matrices: np.ndarray) -> dict[str, np.ndarray]:
    fit = followed.fit
    if fit is None:
        return {}
    foot = fit.foot
    toes = _transform_each(matrices, _transform_each(fit.poses, foot.toes))
    if followed.outcome != IN_FULL:  # then the fit says little of the ankle, which hardly moves
        return {"ankle": _transform_each(matrices, foot.ankle), "foot_index": toes}
    return {
        "ankle": _transform_each(matrices, _transform_each(fit.poses, foot.ankle)),
        "foot_index": toes,
        "toe_cap": toes,
    }
