"""Keypoint names, in the networks' order, and the bones between them."""

from itertools import pairwise

SIDES = ("left", "right")
OTHER_SIDE = {"left": "right", "right": "left"}

FINGERS = {
    "thumb": ("thumb_cmc", "thumb_mcp", "thumb_ip", "thumb_tip"),
    **{
        finger: tuple(f"{finger}_{joint}" for joint in ("mcp", "pip", "dip", "tip"))
        for finger in ("index_finger", "middle_finger", "ring_finger", "pinky")
    },
}
HAND = ("wrist", *(joint for joints in FINGERS.values() for joint in joints))


def both_sides(*parts: str) -> tuple[str, ...]:
    return tuple(f"{side}_{part}" for part in parts for side in SIDES)


def hand_names(side: str) -> tuple[str, ...]:
    return tuple(f"{side}_{joint}" for joint in HAND)


BODY = (
    "nose",
    *(f"{side}_{part}" for side in SIDES for part in ("eye_inner", "eye", "eye_outer")),
    *both_sides("ear", "mouth", "shoulder", "elbow", "wrist", "pinky", "index", "thumb"),
    *both_sides("hip", "knee", "ankle", "heel", "foot_index"),
)

_CHAINS = (
    ("wrist", "elbow", "shoulder", "hip", "knee", "ankle", "heel", "foot_index", "ankle"),
    *(("wrist", *joints) for joints in FINGERS.values()),
    ("index_finger_mcp", "middle_finger_mcp", "ring_finger_mcp", "pinky_mcp"),
)
BONES = (
    *((f"{side}_{a}", f"{side}_{b}") for side in SIDES for chain in _CHAINS for a, b in pairwise(chain)),
    *((f"left_{joint}", f"right_{joint}") for joint in ("shoulder", "hip")),
    *(("nose", f"{side}_ear") for side in SIDES),
)


def side_of(name: str) -> str:
    """'left', 'right', or '' for a point on the midline."""
    prefix = name.partition("_")[0]
    return prefix if prefix in SIDES else ""


def opposite(name: str) -> str:
    side = side_of(name)
    return OTHER_SIDE[side] + name.removeprefix(side) if side else name
