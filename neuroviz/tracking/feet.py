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
    OVERLAP,
    PIXELS,
    SHANK_PX,
    TOES_RADIUS,
    Foot,
    in_picture,
    on_lowest_sole,
    resting_foot,
    shifted,
    steady_crops,
)
from neuroviz.tracking._foot_fit import Fit, fit_foot

# A stretch in which the feet keep their place has one resting picture of each.
PLACE_SMOOTHING_S = 1.5  # s; long enough that neither taps nor the network's slips move the place
PLACE_STEP_S = 0.5  # s before and after a frame, between which the place is compared
MOVED_PLACE_SHANKS = 0.15  # shank lengths, of the ankles' middle against the hips: one foot put 13 cm away
MIN_STRETCH_S = 1.0  # s; less holds no rhythm
MAX_FRAMES = 3600  # in a stretch, whose crops then take 150 MB
STRETCH_GAP_S = 2 * series.MAX_BRIDGE_S  # s left out between two, so that no tap spans their resting pictures
MIN_SHANK_PX = 30  # pixels of the picture; a small tap of a smaller leg is under a pixel

# The view is told by how far the knees are to one side of the hips, in shank lengths: about its angle's sine.
FRONT_VIEW = 0.4  # under this, the toes turn towards the camera and their rise is not seen in full
SIDE_VIEW = 0.75  # over this, the network may take the near leg for the far one
LOWER_FOOT = 0.04 * SHANK_PX  # an ankle this much lower in the picture is the nearer one
MIN_REACH = 0.15 * SHANK_PX  # from the ankle forward to the toes; with less, the foot points at the camera
LONGEST_FOOT = 0.75 * SHANK_PX  # from the ankle to the toes; keypoints further apart are not on one foot
SHOE_RADIUS = 0.15 * SHANK_PX  # around the near foot's line, where it hides the far one
OWN_RISE = 0.1 * SHANK_PX  # of the toes; the other foot's heel, which stays on the floor, cannot feign as much
MIN_FREE_TOES = 0.6  # of the pixels around the toes, which the other foot must never cover

# How a foot was followed. The exam reads these words in the notes.
SIZED, FROM_FRONT, ROUGH, HIDDEN, LOST = "in full", "from the front", "roughly", "hidden", "lost"
_BEST_FIRST = (SIZED, FROM_FRONT, ROUGH, HIDDEN, LOST)
_LEG = ("knee", "ankle", "heel", "foot_index")


@dataclass(frozen=True)
class _Followed:
    """One foot in one stretch."""

    how: str
    fit: Fit | None = None


def with_feet(video: Video, person: Recording) -> Recording:
    """Replaces each `ankle` and `foot_index` by what the pixels show. Toes that cannot be followed are NaN.

    Adds a keypoint `toe_cap` for each side, which is `foot_index` wherever its height is true to size, and a note
    `left_foot_followed` and `right_foot_followed` of how well that was.
    """
    cv2.setNumThreads(1)
    points = {name: person.point(name).copy() for name in (*person.names, *both_sides(*_LEG, "toe_cap"))}
    for side in SIDES:
        points[f"{side}_foot_index"][:] = np.nan
    hows = {side: [LOST] for side in SIDES}
    frames = video.frames(person.time[0], person.time[-1], 1)
    for stretch in _stretches(person):
        part = person.trimmed(person.time[stretch][0], person.time[stretch][-1])
        for side, (how, paths) in _follow_stretch(frames, part).items():
            hows[side].append(how)
            for name, path in paths.items():
                points[f"{side}_{name}"][stretch] = path
    notes = {f"{side}_foot_followed": min(hows[side], key=_BEST_FIRST.index) for side in SIDES}
    return replace(_with_points(person, points), notes={**person.notes, **notes})


def _with_points(person: Recording, points: dict[str, np.ndarray]) -> Recording:
    """The points begin with the person's own, in their order."""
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


def _shank(person: Recording) -> float:
    return median(distance(_middle(person, "knee"), _middle(person, "ankle")))


def _stretches(person: Recording) -> list[slice]:
    """The runs of frames in which the feet keep their place. Against the hips, an unsteady camera does not move it."""
    time = person.time
    place = (_middle(person, "ankle") - _middle(person, "hip")) / _shank(person)
    slow = [series.running_median(time, axis, PLACE_SMOOTHING_S) for axis in place.T]
    moves = [np.interp(time + PLACE_STEP_S, time, axis) - np.interp(time - PLACE_STEP_S, time, axis) for axis in slow]
    stays = np.hypot(*moves) < MOVED_PLACE_SHANKS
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
    shank = _shank(person)
    if not shank >= MIN_SHANK_PX:
        return {}
    to_picture, turn = _first_crop(person, shank)
    crops, matrices = steady_crops(frames, person.time, to_picture)
    to_crops = np.linalg.inv(matrices)
    legs = _without_swaps(person, to_crops)
    feet = {side: _resting(legs, side, to_crops) for side in SIDES}

    # Someone who faces the picture's left shows their left side. The crops of such a one are mirrored.
    near = "left" if np.linalg.det(to_picture) < 0 else "right"
    far = OTHER_SIDE[near]
    if turn > SIDE_VIEW and _is_lower(feet[far], feet[near]):
        feet = {near: feet[far], far: feet[near]}
        legs = {opposite(name): path for name, path in legs.items()}
    visible = in_picture(matrices, person.image_size or (0, 0))
    followed = dict(zip((near, far), _follow_both(crops, visible, feet[near], feet[far], turn), strict=True))
    return {
        side: (each.how, {"knee": legs[f"{side}_knee"], "heel": legs[f"{side}_heel"]} | _paths(each, matrices))
        for side, each in followed.items()
    }


def _first_crop(person: Recording, shank: float) -> tuple[np.ndarray, float]:
    """The matrix of a crop with the floor below and the toes to the right; and the view's turn from the front."""
    knees, ankles = _middle(person, "knee"), _middle(person, "ankle")
    shin = np.nanmedian(ankles - knees, axis=0)
    axis = int(np.argmax(np.abs(shin)))
    down = np.eye(2)[axis] * np.sign(shin[axis])
    right = np.array([down[1], -down[0]])
    thigh = np.nan_to_num(median((knees - _middle(person, "hip")) @ right) / shank)
    axes = np.eye(3)
    axes[:2, :2] = np.column_stack([-right if thigh < 0 else right, down]) * shank / SHANK_PX
    start = ankles[np.isfinite(ankles).all(axis=1)][: round(MIN_STRETCH_S * person.fps) + 1]
    return shifted(np.median(start, axis=0)) @ axes @ shifted(-ANKLES_PX), abs(thigh)


def _moved(matrices: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Each frame's point, or one for all, through that frame's matrix."""
    return (matrices[:, :2, :2] @ points[..., None])[..., 0] + matrices[:, :2, 2]


def _without_swaps(person: Recording, to_crops: np.ndarray) -> dict[str, np.ndarray]:
    """The legs' keypoints, with each ankle kept where the network has it in most frames."""
    left, right = (_moved(to_crops, person.point(f"{side}_ankle")) for side in SIDES)
    apart = np.nan_to_num(left - right)
    along = apart @ np.linalg.eigh(apart.T @ apart)[1][:, -1]
    swapped = along * np.sign(along).sum() < 0
    names = both_sides(*_LEG)
    return {name: np.where(swapped[:, None], person.point(opposite(name)), person.point(name)) for name in names}


def _resting(legs: dict[str, np.ndarray], side: str, to_crops: np.ndarray) -> Foot | None:
    foot = resting_foot(*(_moved(to_crops, legs[f"{side}_{part}"]) for part in ("ankle", "foot_index")))
    return foot if foot and np.linalg.norm(foot.toes - foot.ankle) < LONGEST_FOOT else None


def _is_lower(one: Foot | None, other: Foot | None) -> bool:
    return bool(one and other and one.ankle[1] > other.ankle[1] + LOWER_FOOT)


def _follow_both(
    crops: np.ndarray, visible: np.ndarray, near: Foot | None, far: Foot | None, turn: float
) -> tuple[_Followed, _Followed]:
    """No pixel serves both feet, or one's taps would be the other's too."""
    if near is None:
        return _Followed(LOST), _Followed(LOST) if turn > SIDE_VIEW else _follow(crops, far, visible, turn)
    if turn > FRONT_VIEW and (far is None or near.hides(far)):
        return _follow(crops, on_lowest_sole(crops, near, visible), visible, turn), _Followed(HIDDEN)
    if far is None:
        return _follow(crops, near, visible, turn), _Followed(LOST)
    is_near = near.distance(PIXELS) < np.maximum(far.distance(PIXELS), TOES_RADIUS)
    first = _follow(crops, near, visible & is_near, turn)
    # Toes that are now known to rise by themselves may have the pixels in which they pass before the far heel.
    if first.fit and np.nanmax(np.abs(first.fit.heights)) > OWN_RISE and far.distance(near.toes) < OVERLAP:
        first = _follow(crops, near, visible & ~far.at_toes(), turn)
    return first, _follow(crops, far, visible & ~is_near & ~_covered(near, first.fit), turn)


def _covered(foot: Foot, fit: Fit | None) -> np.ndarray:
    """The pixels that a foot hides at some time."""
    covered = foot.distance(PIXELS) < SHOE_RADIUS
    if fit is not None:
        highest = np.nanargmax(fit.heights)
        for share in (0.5, 1):
            pose = share * fit.poses[highest] + (1 - share) * np.eye(2, 3)
            covered |= Foot(pose @ (*foot.ankle, 1), pose @ (*foot.toes, 1)).distance(PIXELS) < SHOE_RADIUS
    return covered


def _follow(crops: np.ndarray, foot: Foot | None, free: np.ndarray, turn: float) -> _Followed:
    if foot is None:
        return _Followed(LOST)
    if (foot.at_toes() & free).sum() < MIN_FREE_TOES * np.pi * TOES_RADIUS**2:
        return _Followed(HIDDEN)
    from_front = turn < FRONT_VIEW or foot.toes[0] - foot.ankle[0] < MIN_REACH
    fit = fit_foot(crops, foot, free, from_front)
    if fit is None:
        return _Followed(LOST)
    if from_front:
        return _Followed(FROM_FRONT, fit)
    return _Followed(SIZED if fit.is_close else ROUGH, fit)


def _paths(followed: _Followed, matrices: np.ndarray) -> dict[str, np.ndarray]:
    fit = followed.fit
    if fit is None:
        return {}
    foot = fit.foot
    toes = _moved(matrices, _moved(fit.poses, foot.toes))
    if followed.how != SIZED:  # then the fit says little of the ankle, which hardly moves
        return {"ankle": _moved(matrices, foot.ankle), "foot_index": toes}
    return {"ankle": _moved(matrices, _moved(fit.poses, foot.ankle)), "foot_index": toes, "toe_cap": toes}
