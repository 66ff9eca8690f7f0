"""Holds keypoints against the proportions of a human body."""

from collections.abc import Sequence

import numpy as np

from neuroviz.skeleton import FINGERS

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
LEAST_SWING_ROWS = 30
MOST_ROWS = 500  # that are looked at


def bone_sizes(names: Sequence[str], points: np.ndarray, bones: dict[tuple[str, str], float]) -> dict[str, float]:
    """Each bone's usual length, as a multiple of an adult's in metres."""
    points = points[:: max(1, len(points) // MOST_ROWS)]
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
    if len(across) < LEAST_SWING_ROWS or not (across.std() > 0 and down.std() > 0):
        return np.nan
    if np.corrcoef(across, down)[0, 1] > -ON_AN_ELLIPSE:
        return np.nan
    return float(np.sqrt(across.std() / down.std()))
