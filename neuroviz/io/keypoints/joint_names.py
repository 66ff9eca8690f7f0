"""Translates other programs' joint and marker names into ours, and estimates joints from nearby markers."""

import json
import os
import re
from collections import Counter
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np

from neuroviz.core.errors import InputError
from neuroviz.core.skeleton import BODY, FINGERS, HAND, SIDES
from neuroviz.io.cells import column_key, decode, read_cells
from neuroviz.io.files import checked_file
from neuroviz.signals.geometry import distance, unit

_MIN_SEEN_SHARE = 0.1  # of the frames; medial markers are often taken off after the standing trial
_MIN_PREFIXED_JOINTS = 3  # known joints must share a prefix before it is taken for a subject's name

_FINGER_WORDS = {
    "thumb": ("thumb",),
    "index_finger": ("index", "forefinger", "index_finger"),
    "middle_finger": ("middle", "middle_finger"),
    "ring_finger": ("ring", "ring_finger"),
    "pinky": ("pinky", "pinky_finger", "little", "little_finger"),
}
_PARTS = {
    "shoulder": ("sho", "acromium", "acromion", "acr", "sjc"),
    "elbow": ("elb", "ejc", "elbow_lat"),
    "wrist": ("wri", "wra", "wrist_lat", "wjc", "hand_root"),
    "hip": ("hjc", "fep", "hip_jc"),
    "knee": ("kne", "kjc", "knee_lat", "lek"),
    "ankle": ("ank", "ajc", "ankle_lat", "lm"),
    "heel": ("hee", "calc", "cal"),
    "foot_index": ("big_toe", "toe", "toe_tip", "mt2", "foot"),
    "small_toe": (),
    "asis": ("asi", "ias"),
    "psis": ("psi", "ips"),
    "midfoot_sup": (),
} | {
    # By the joint, as index_mcp; or counted from the palm, as COCO's forefinger1.
    joint: tuple(f"{word}_{end}" for word in _FINGER_WORDS[finger] for end in (joint.rpartition("_")[2], number))
    for finger, joints in FINGERS.items()
    for number, joint in enumerate(joints, start=1)
}
_OWN_PARTS = (*HAND, *(name.partition("_")[2] for name in BODY[1:]), *_PARTS)
_SPELLED = {part: part for part in _OWN_PARTS} | {alias: part for part, each in _PARTS.items() for alias in each}
_ALIASES = {alias.replace("_", ""): part for alias, part in _SPELLED.items()}
_SIDED = (re.compile(r"(?P<side>left|right|l|r)_?(?P<part>.+)"), re.compile(r"(?P<part>.+?)_?(?P<side>left|right|l|r)"))
_AFFIXED = re.compile(
    r"(?:(?:body|pose|hand|joint_?type|joints?|(?:pose_?|hand_?)?landmarks?|keypoints?|k4abt|mediapipe|mp)_)*"
    r"(?P<name>.+?)(?:_(?:study|position|pos|marker|offsetremoved))*"
)
_JOINTS = {f"{side}_{part}" for side in SIDES for part in _OWN_PARTS}
KNOWN_JOINTS = tuple(sorted({"nose", *_JOINTS, *HAND}))
_SACRUM = ("v_sacral", "sacr", "sacrum", "sacral", "sac")
# A joint without a marker of its own is the mean of the first of these groups that the file has. They are from the
# marker sets of Leardini (IOR), Cappozzo (CAST), Motek (HBM), Helen Hayes and OpenCap.
_JOINT_MARKERS = {
    "shoulder": (("sae",), ("ac",), ("sap",)),
    "elbow": (("el", "em"), ("hle", "hme"), ("lelbow", "melbow"), ("lee", "mee"), ("hle",), ("lelbow",), ("lee",)),
    "wrist": (("wl", "wm"), ("rsp", "usp"), ("lwrist", "mwrist"), ("rsp",), ("lwrist",)),
    "knee": (("fle", "fme"), ("lfc", "mfc"), ("lfe", "mfe"), ("le", "me"), ("fle",), ("lfc",), ("lfe",), ("le",)),
    "ankle": (
        *(("fal", "tam"), ("lmal", "mmal"), ("lma", "mma"), ("fal",), ("lmal",), ("lma",), ("latmal",)),
        ("heel", "midfootsup"),
    ),
    "heel": (("fcc",), ("ca",)),
    "foot_index": (("fm2",), ("fm1", "fm5"), ("sm",), ("fm", "vm")),
}
_TROCHANTERS = ("ftc", "gtr", "gtro", "gt", "troc", "tro", "trochanter", "greatertrochanter")


def standard_name(label: str) -> str:
    """'RAnkle', 'R.Ankle', 'Patient:RANK' and 'ankle_r' are all right_ankle. An unknown name is only tidied."""
    key = column_key(label.rpartition(":")[2])
    for side, part in _side_part_splits(key):
        if joint := _ALIASES.get(part) or _ALIASES.get(part.removeprefix("hand")):
            return f"{side}_{joint}"
    bare = _strip_affixes(key)
    if bare == "nose" or _ALIASES.get(bare.replace("_", "")) in HAND:
        return _ALIASES.get(bare.replace("_", ""), bare)
    return key


def _strip_affixes(key: str) -> str:
    """Drops the words that a program puts around every name, as in pose_landmark_nose_position."""
    match = _AFFIXED.fullmatch(key)
    return match["name"] if match else key


def _side_part_splits(key: str) -> list[tuple[str, str]]:
    """Each way to split a name into a side and a part."""
    matches = (pattern.fullmatch(name) for name in (key, _strip_affixes(key)) for pattern in _SIDED)
    return [("left" if each["side"][0] == "l" else "right", each["part"].replace("_", "")) for each in matches if each]


def mark_subject_prefixes(labels: list[str]) -> list[str]:
    """Puts a colon after a prefix that keeps known names from being read, such as the S01_ of S01_LHJC."""
    if sum(standard_name(label) in _JOINTS for label in labels) >= _MIN_PREFIXED_JOINTS:
        return labels
    shared = os.path.commonprefix(labels)  # noqa: RUF071 (letter by letter is meant)

    def prefix_of(label: str) -> str:
        ends = sorted({len(shared), *(match.end() for match in re.finditer(r"[\W_]+", label[:80]))})
        return next((label[:end] for end in ends if _is_known(label[end:])), "")

    counts = Counter(map(prefix_of, labels))
    prefixes = sorted((each for each in counts if each and counts[each] >= _MIN_PREFIXED_JOINTS), key=len, reverse=True)
    marked = []
    for label in labels:
        prefix = next((each for each in prefixes if label.startswith(each)), None)
        marked.append(label if prefix is None else f"{prefix.rstrip('_-.: ')}:{label.removeprefix(prefix)}")
    return marked


def _is_known(label: str) -> bool:
    markers = {*_TROCHANTERS, *(part for groups in _JOINT_MARKERS.values() for group in groups for part in group)}
    return standard_name(label) in KNOWN_JOINTS or any(
        part in markers for _, part in _side_part_splits(column_key(label))
    )


def standardised(
    labels: list[str], points: np.ndarray, confidence: np.ndarray
) -> tuple[list[str], np.ndarray, np.ndarray]:
    """Keypoints under our names, with the joints that marker sets leave to be estimated."""
    joints: dict[str, np.ndarray] = {}
    values = np.concatenate([points, confidence[:, :, None]], axis=2)
    names = [standard_name(label) for label in labels]
    for index in sorted(range(len(labels)), key=lambda index: names[index] != labels[index]):
        name = names[index]
        if name not in joints or np.isnan(joints[name][:, 0]).all():
            joints[name] = values[:, index]
        elif name.endswith("wrist") and "hand" in labels[index].lower():  # the hand's own, which fits its fingers
            joints[name] = np.where(np.isnan(values[:, index, :1]), joints[name], values[:, index])
    markers = {reading: path for name, path in joints.items() for reading in _side_part_splits(name)}
    joints = joints | {name: path for name, path in _joints_from_markers(markers).items() if name not in joints}
    if points.shape[2] == 3 and "left_hip" not in joints:
        joints |= _hips_from_pelvis(joints)
    for side, part in markers:
        if part in _TROCHANTERS:
            joints.setdefault(f"{side}_hip", markers[side, part])
    values = np.stack(list(joints.values()), axis=1)
    return list(joints), values[:, :, :-1], np.where(np.isnan(values[:, :, 0]), 0, values[:, :, -1])


def group_by_subject(labels: list[str]) -> dict[str, list[int]]:
    """The indices of each person's labels, by a prefix such as 'Patient:'. Props, which have no joint, are left out."""
    places: dict[str, list[int]] = {}
    for place, label in enumerate(labels):
        places.setdefault(label.rpartition(":")[0].strip(), []).append(place)
    names = {subject: {standard_name(labels[place]) for place in own} for subject, own in places.items()}
    joints = {subject: own & _JOINTS for subject, own in names.items()}
    every_joint = [name for own in joints.values() for name in own]
    if len(set(every_joint)) == len(every_joint):  # no joint comes twice, so the prefixes are parts of one body
        return {}
    return {subject: own for subject, own in places.items() if joints[subject]}


def _joints_from_markers(markers: dict[tuple[str, str], np.ndarray]) -> dict[str, np.ndarray]:
    """The joints that can be estimated as the mean of markers around them."""
    seen = {key for key, path in markers.items() if np.isfinite(path[:, 0]).mean() > _MIN_SEEN_SHARE}
    found = {}
    for side in SIDES:
        for joint, groups in _JOINT_MARKERS.items():
            group = next((group for group in groups if all((side, part) in seen for part in group)), None)
            if group:
                found[f"{side}_{joint}"] = np.mean([markers[side, part] for part in group], axis=0)
    return found


def _hips_from_pelvis(joints: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The hip centres by Bell's method: from the mid-ASIS, 19% of the ASIS distance back, 30% down and 36% out."""
    behind = [joints[name][:, :3] for name in (*_SACRUM, "left_psis", "right_psis") if name in joints]
    if not behind or not {"left_asis", "right_asis", "left_ankle"} <= joints.keys():
        return {}
    left, right, ankle = (joints[name][:, :3] for name in ("left_asis", "right_asis", "left_ankle"))
    middle, width, out = (left + right) / 2, distance(left, right)[:, None], unit(left - right)
    back = unit(np.mean(behind, axis=0) - middle)
    down = unit(np.cross(out, back))
    down *= np.sign(np.nansum(down * (ankle - middle)))
    return {
        f"{side}_hip": np.column_stack([middle + width * (0.19 * back + 0.3 * down + sign * out), np.ones(len(left))])
        for side, sign in zip(SIDES, (0.36, -0.36), strict=True)
    }


# --- The option `names`: the user's own mapping from a file's names to ours

_MAX_NAMES_MEGABYTES = 1
_EXAMPLE = 'such as {"Marker 7": "left_hip"}'


def checked_names(given: Any) -> dict[str, str] | None:
    """From a mapping, from its JSON, or from the path of a JSON file or of a table with two columns."""
    if isinstance(given, str) and given.lstrip().startswith("{"):
        given = _from_json(given, "The option names")
    elif isinstance(given, str | os.PathLike):
        given = _from_file(given)
    if not isinstance(given, Mapping):
        raise InputError(f"The option names must give our name for each of the file's, {_EXAMPLE}, or a file of them.")
    names = {str(theirs): _checked_name(str(theirs), ours) for theirs, ours in given.items() if ours}
    for ours in set(names.values()):
        if len(twice := [theirs for theirs, each in names.items() if each == ours]) > 1:
            raise InputError(f"The option names makes both {twice[0]!r} and {twice[1]!r} the {ours}; keep one.")
    return names or None


def _checked_name(theirs: str, given: Any) -> str:
    name = standard_name(str(given))
    if name in KNOWN_JOINTS:
        return name
    if standard_name(theirs) in KNOWN_JOINTS:
        fix = f"put the file's name first, {_EXAMPLE}"
    else:
        fix = f"use a name such as {' or '.join(get_close_matches(name, KNOWN_JOINTS, 2) or ['left_hip'])}"
    raise InputError(
        f"The option names makes {theirs[:40]!r} the {str(given)[:40]!r}, which is no keypoint of ours; {fix}."
    )


def _from_json(text: str, source: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source} is not well-formed JSON; write it {_EXAMPLE[5:]}.") from error


def _from_file(path: str | os.PathLike[str]) -> Any:
    file = checked_file(path, _MAX_NAMES_MEGABYTES, "give a list of names")
    text = decode(file.read_bytes(), file.name)[0]
    if text.lstrip().startswith("{"):
        return _from_json(text, f"'{file.name}'")
    cells = read_cells(file).fillna("")
    if cells.shape[1] < 2:
        raise InputError(f"'{file.name}' needs two columns: the keypoint file's name, and ours.")
    pairs = list(zip(cells.iloc[:, 0], cells.iloc[:, 1], strict=True))
    has_header = not any(standard_name(cell) in KNOWN_JOINTS for cell in pairs[0])
    return dict(pairs[1:] if has_header else pairs)


def apply_names(
    labels: list[str], names: Mapping[str, str], source: str, as_written: list[str] | None = None
) -> list[str]:
    """Applies the user's `names`. Any other label that would get the same name is marked as unused."""
    ours = {column_key(theirs): name for theirs, name in names.items()}

    def mapped(label: str) -> str | None:
        subject, colon, own = label.rpartition(":")
        number = column_key(own).rpartition("_")[2]
        name = ours.get(column_key(label)) or ours.get(column_key(own)) or (number.isdecimal() and ours.get(number))
        return subject + colon + name if name else None

    found = [mapped(own) or mapped(label) for label, own in zip(labels, as_written or labels, strict=True)]
    if not any(found):
        raise InputError(
            f"'{source}' has none of the keypoints that the option names lists; its own are {', '.join(labels[:40])}."
        )
    taken = {standard_name(name) for name in found if name}
    return [
        name or (f"{label} unused" if standard_name(label) in taken else label)
        for label, name in zip(labels, found, strict=True)
    ]
