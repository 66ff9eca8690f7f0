"""The orders in which other programs list keypoints, and which of them a file without names follows."""

import re

import numpy as np

from neuroviz.io.proportions import ADULT_LIMBS
from neuroviz.notices import Notice, NoticeKind
from neuroviz.skeleton import BODY, FINGERS, HAND, SIDES, both_sides, hand_names

UNUSED = ""  # the name of a point that no exam uses, such as those of the face
SURE = 0.3  # the score from which a point counts towards a limb's length; MMPose draws points from there
FEWEST_LIMBS = 4  # fewer fit any order by chance
CLEARLY_BETTER = 0.5  # of the other order's misfit
NO_BODY = 0.7  # misfit; the limbs are then typically twice or half as long as they should be
_MOST_SAMPLES = 2000  # rows; enough for a median

_OTHER_ORDER = NoticeKind(
    "keypoint-order-found",
    "note",
    "The file does not name its {count} keypoints. By the lengths of the limbs they are in the order of {order}.",
)
_ASSUMED_ORDER = NoticeKind(
    "keypoint-order-assumed",
    "doubtful",
    "The file does not name its {count} keypoints, and the lengths of the limbs do not confirm their order. That of "
    "{order} was assumed.",
    "Check that the skeleton looks like the person; if not, save the keypoints as a table with their names.",
)
_UNKNOWN_ORDER = NoticeKind(
    "keypoint-order-unknown",
    "note",
    "The file does not name its {count} keypoints, and no known skeleton has as many. They are called point_0, "
    "point_1 and so on.",
)


def _limb(side: str, *parts: str) -> tuple[str, ...]:
    return tuple(f"{side}_{part}" for part in parts)


_R_ARM, _L_ARM = (_limb(side, "shoulder", "elbow", "wrist") for side in ("right", "left"))
_R_LEG, _L_LEG = (_limb(side, "hip", "knee", "ankle") for side in ("right", "left"))
_R_FOOT, _L_FOOT = (_limb(side, "foot_index", "small_toe", "heel") for side in ("right", "left"))
_EYES_EARS = ("right_eye", "left_eye", "right_ear", "left_ear")
_LIMBS = both_sides("shoulder", "elbow", "wrist", "hip", "knee", "ankle")
_COCO = ("nose", *both_sides("eye", "ear"), *_LIMBS)
_HALPE = (*_COCO, "head", "neck", "mid_hip", *both_sides("foot_index", "small_toe", "heel"))
_FACE = (UNUSED,) * 68
_HANDS = (*hand_names("left"), *hand_names("right"))
# Of those with the same count, the usual one comes first.
LAYOUTS = {
    "CrowdPose": (*_LIMBS, "head", "neck"),
    "AI Challenger": (*_R_ARM, *_L_ARM, *_R_LEG, *_L_LEG, "head", "neck"),
    "MPII": (*_R_LEG[::-1], *_L_LEG, "mid_hip", "thorax", "neck", "head", *_R_ARM[::-1], *_L_ARM),
    "COCO": _COCO,
    "Human3.6M": ("mid_hip", *_R_LEG, *_L_LEG, "spine", "thorax", "neck", "head", *_L_ARM, *_R_ARM),
    "OpenPose's COCO": ("nose", "neck", *_R_ARM, *_L_ARM, *_R_LEG, *_L_LEG, *_EYES_EARS),
    "COCO with a neck": (*_COCO, "neck"),
    "a hand": HAND,
    "a hand, from the fingertips": ("wrist", *(joint for joints in FINGERS.values() for joint in joints[::-1])),
    "BODY_25": ("nose", "neck", *_R_ARM, *_L_ARM, "mid_hip", *_R_LEG, *_L_LEG, *_EYES_EARS, *_L_FOOT, *_R_FOOT),
    "BODY_25B": (*_COCO, "neck", "head", *_L_FOOT, *_R_FOOT),
    "Halpe": _HALPE,
    "MediaPipe": BODY,
    "Halpe with hands": (*_HALPE, *_HANDS),
    "COCO-WholeBody": (*_COCO, *_L_FOOT, *_R_FOOT, *_FACE, *_HANDS),
    "Halpe with face and hands": (*_HALPE, *_FACE, *_HANDS),
}
# Metres; the fingers' are round figures for an adult.
_LENGTHS: dict[tuple[str, ...], float] = {
    **{_limb(side, *ends): length for side in SIDES for ends, length in ADULT_LIMBS.items()},
    **{
        ends: length
        for mcp, pip, dip, tip in list(FINGERS.values())[1:]
        for ends, length in ((("wrist", mcp), 0.085), ((mcp, pip), 0.039), ((dip, tip), 0.02))
    },
}


def names_by_count(points: np.ndarray, scores: np.ndarray) -> tuple[list[str], tuple[Notice, ...]]:
    """The names of unnamed keypoints (rows, keypoints, axes), and what there is to say about that choice."""
    count = points.shape[1]
    orders = [order for order, names in LAYOUTS.items() if len(names) == count]
    if not orders:
        return [f"point_{number}" for number in range(count)], (_UNKNOWN_ORDER(count=count),)
    usual = orders[0]
    if len(orders) == 1:
        return list(LAYOUTS[usual]), ()
    stride = 1 + len(points) // _MOST_SAMPLES
    sure = np.where(scores[::stride, :, None] >= SURE, points[::stride], np.nan)
    other = orders[1]
    usual_misfit, other_misfit = (_misfit(LAYOUTS[order], sure) for order in (usual, other))
    if other_misfit < CLEARLY_BETTER * min(usual_misfit, NO_BODY):
        return list(LAYOUTS[other]), (_OTHER_ORDER(count=count, order=other),)
    too_little_seen = usual_misfit == other_misfit == np.inf  # then no limb can be measured under a wrong name either
    if too_little_seen or usual_misfit <= min(other_misfit, NO_BODY):
        return list(LAYOUTS[usual]), ()
    return list(LAYOUTS[usual]), (_ASSUMED_ORDER(count=count, order=usual),)


def _misfit(names: tuple[str, ...], points: np.ndarray) -> float:
    """How far the limbs are from a person's proportions, as a mean logarithm. Infinite where too few are seen."""
    ratios = []
    for (one, other), expected in _LENGTHS.items():
        if one in names and other in names:
            lengths = np.linalg.norm(points[:, names.index(one)] - points[:, names.index(other)], axis=1)
            lengths = lengths[np.isfinite(lengths) & (lengths > 0)]
            if len(lengths):
                ratios.append(np.log(np.median(lengths) / expected))
    if len(ratios) < FEWEST_LIMBS:
        return np.inf
    return float(np.mean(np.abs(np.array(ratios) - np.median(ratios))))


def from_mmpose_names(labels: list[str]) -> list[str]:
    """MMPose calls Human3.6M's ankles feet. Its names of fingers are among `joint_names`' own."""
    has_ankles = any("ankle" in label.lower() for label in labels)
    names = []
    for label in labels:
        name = label.replace("hand_root", "wrist")
        if name in both_sides("foot") and not has_ankles:
            name = name.replace("foot", "ankle")
        elif re.fullmatch(r"face-\d+", name):
            name = UNUSED
        names.append(name)
    return names
