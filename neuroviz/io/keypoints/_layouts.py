"""Keypoints without names: infers their skeleton, and collects the people that a file lists frame by frame."""

import json
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from neuroviz.core.errors import InputError
from neuroviz.core.notices import Notice, NoticeKind
from neuroviz.core.skeleton import BODY, FINGERS, HAND, SIDES, both_sides, hand_names
from neuroviz.io.cells import decode
from neuroviz.io.keypoints.detections import (
    MAX_COORDINATE,
    MAX_IN_CROWDS,
    MAX_IN_FRAME,
    MAX_PEOPLE,
    Detections,
    no_keypoints_error,
)
from neuroviz.io.keypoints.scale import ADULT_LIMBS_M, fits_a_body

_MAX_ROWS = 250_000  # people in all frames together; one person for 2 hours at 30 frames a second is 216,000
_MAX_POINTS = 8_000_000  # in all frames together; about what 200 MB of JSON hold
_MAX_KEYPOINTS = 1000  # of one person; MediaPipe's body, face and hands are 553
_MAX_PARSED_BYTES = 900e6  # of memory for one JSON text
_MIN_SCORE = 0.05  # these networks place every point, and OpenPose a hand, even where there is none
_CLEAR_SCORE_QUANTILE = 0.9  # stands for a clearly seen point
_MAX_PROBABILITY = 1.5  # a heat map's peak passes 1 a little; RTMW's scores run to about 10, and percentages to 100
_OCCLUDED_CONFIDENCE = 0.5  # the confidence of a point that an annotator placed without seeing it
_BYTES_PER_TOKEN = {"{": 200, "[": 80, ",": 40, ":": 80}  # for each object, list, item and key
MALFORMED = (ValueError, LookupError, TypeError, AttributeError, RecursionError, OverflowError)  # from misshapen JSON


def parse_json(content: bytes, name: str) -> Any:
    """Parses JSON in any Unicode encoding. Megabytes of empty brackets would take gigabytes, so they are counted."""
    text, _ = decode(content, name)
    if sum(text.count(mark) * size for mark, size in _BYTES_PER_TOKEN.items()) > _MAX_PARSED_BYTES:
        raise InputError(f"'{name}' lists too many people or frames to read; keep only the exam's frames.")
    return json.loads(text)


def frame_number_in(name: str) -> int | None:
    """The last number in the name of a picture or file, before its extension."""
    stem = re.sub(r"(\.rf\.\w+)?\.[A-Za-z]\w{1,4}$", "", name[-300:])  # Roboflow adds .rf. and a hash
    numbers = re.findall(r"\d{1,15}", stem)
    return int(numbers[-1]) if numbers else None


def check_people_limit(count: int, frame: object, source: str) -> None:
    if count > MAX_IN_FRAME:
        raise InputError(
            f"Frame {frame} of '{source}' has too many people: {count:,}, over the limit of {MAX_IN_FRAME}; "
            "export only those nearest to the camera."
        )


def check_size_limits(rows: int, keypoints: int, source: str) -> None:
    if rows > _MAX_ROWS or keypoints > _MAX_KEYPOINTS or rows * keypoints > _MAX_POINTS:
        raise InputError(f"'{source}' has too many people, frames or keypoints to read; keep only the exam's frames.")


def as_triples(numbers: Any) -> np.ndarray:
    """An array (keypoints, 3) from x, y, score, x, y, score and so on."""
    values = np.array(numbers, float)
    if values.ndim > 1 and values.shape[-1] != 3:
        raise ValueError("a point has x, y and a score")
    return values.reshape(-1, 3)


def _scores_to_confidence(scores: np.ndarray) -> np.ndarray:
    """From 0 to 1, whether the file has probabilities, COCO's flags or a network's raw scores."""
    scores = np.nan_to_num(scores, nan=0, posinf=0, neginf=0)
    given = scores[scores > 0]
    if not len(given):
        return scores
    if given.max() == 2 and np.isin(given, (1, 2)).all():
        return np.select([scores == 2, scores == 1], [1.0, _OCCLUDED_CONFIDENCE])
    high = np.quantile(given, _CLEAR_SCORE_QUANTILE)
    return np.clip(scores / high if high > _MAX_PROBABILITY else scores, 0, 1)


class PoseCollector:
    """Collects a row for each person in each frame, within limits. A row's values are (keypoints, axes + score)."""

    def __init__(self, source: str) -> None:
        self.source = source
        self._frames: list[int] = []
        self._tracks: list[int] = []
        self._in_frame: Counter[int] = Counter()
        self._in_crowds = 0
        self._parts: dict[str, dict[int, np.ndarray]] = {"body": {}, "left": {}, "right": {}}
        self._widths = dict.fromkeys(self._parts, 0)

    def add(self, frame: int, track: object = None, **parts: np.ndarray) -> None:
        """One person's `body`, and `left` and `right` hand where those are listed apart; or a frame with nobody."""
        if not 0 <= frame < 10**15 or frame != int(frame):
            raise ValueError("a frame's number is whole")
        self._in_frame[frame] += 1
        check_people_limit(self._in_frame[frame], frame, self.source)
        self._in_crowds += self._in_frame[frame] > MAX_PEOPLE
        if self._in_crowds > MAX_IN_CROWDS:
            raise InputError(
                f"'{self.source}' has too many people, over {MAX_PEOPLE} in frame after frame; export only those "
                "nearest to the camera, or only the exam's frames."
            )
        for part, values in parts.items():
            if len(values):
                self._parts[part][len(self._frames)] = values
                self._widths[part] = max(self._widths[part], len(values))
        self._frames.append(int(frame))
        is_track = isinstance(track, int | float) and 0 <= track < 10**8
        self._tracks.append(int(track) if is_track else 0)  # type: ignore[call-overload]
        check_size_limits(len(self._frames), sum(self._widths.values()), self.source)

    def detections(self, names: Sequence[str] = ()) -> Detections:
        """All that was collected. `names` are those of the body's keypoints, if the file has them."""
        labels: list[str] = []
        blocks = []
        notices: tuple[Notice, ...] = ()
        if self._parts["body"]:
            blocks.append(body := self._stacked("body"))
            labels = list(names)
            if len(labels) != body.shape[1]:
                labels, notices = _infer_names(body[:, :, :-1], body[:, :, -1])
        for side in SIDES:
            if self._parts[side]:
                blocks.append(self._stacked(side))
                labels += hand_names(side)
        if len(labels) != sum(block.shape[1] for block in blocks) or len({block.shape[2] for block in blocks}) > 1:
            raise InputError(f"'{self.source}' has hands that are not OpenPose's 21 points; export it again.")
        columns = [block[:, place] for block in blocks for place in range(block.shape[1])]
        joints: dict[str, np.ndarray] = {}
        for label, column in zip(labels, columns, strict=True):
            sure = column[:, -1:] > _MIN_SCORE
            if label != _UNUSED and sure.any():  # a hand's own wrist comes after the body's, and is the better one
                joints[label] = np.where(sure, column, joints.get(label, 0))
        if not joints:
            raise no_keypoints_error(self.source)
        values = np.stack(list(joints.values()), axis=1)
        frames, tracks = np.array(self._frames), np.array(self._tracks)
        return Detections(
            list(joints), values[:, :, :-1], values[:, :, -1], frame=frames, person=tracks, notices=notices
        )

    def _stacked(self, part: str) -> np.ndarray:
        rows = self._parts[part]
        shapes = {values.shape for values in rows.values()}
        if len(shapes) > 1:
            raise InputError(
                f"The people in '{self.source}' have different numbers of keypoints; export one model's results."
            )
        stacked = np.zeros((len(self._frames), *shapes.pop()))
        stacked[list(rows)] = list(rows.values())
        stacked[~(np.abs(stacked) < MAX_COORDINATE).all(axis=2)] = 0
        stacked[:, :, -1] = _scores_to_confidence(stacked[:, :, -1])
        return stacked


# --- The orders in which other programs list keypoints

_UNUSED = ""  # the name of a point that no exam uses, such as those of the face
_MIN_LIMB_SCORE = 0.3  # for a point to count towards a limb's length; MMPose draws points from this score on
_MIN_LIMBS = 4  # fewer fit any order by chance
_MAX_MISFIT_RATIO = 0.5  # another order replaces the usual one only with under half its misfit
_MAX_MISFIT = 0.7  # about ln 2: the limbs are then typically twice or half as long as they should be
_MAX_SAMPLED_ROWS = 2000  # enough for a median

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
_FACE = (_UNUSED,) * 68
_HANDS = (*hand_names("left"), *hand_names("right"))
# Of those with the same count, the usual one comes first.
_SKELETONS = {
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
_BONES_M: dict[tuple[str, ...], float] = {
    **{_limb(side, *ends): length for side in SIDES for ends, length in ADULT_LIMBS_M.items()},
    **{
        ends: length
        for mcp, pip, dip, tip in list(FINGERS.values())[1:]
        for ends, length in ((("wrist", mcp), 0.085), ((mcp, pip), 0.039), ((dip, tip), 0.02))
    },
}


def _infer_names(points: np.ndarray, scores: np.ndarray) -> tuple[list[str], tuple[Notice, ...]]:
    """Names for unnamed keypoints (rows, keypoints, axes), from their count and limb lengths; and notices."""
    count = points.shape[1]
    orders = [order for order, names in _SKELETONS.items() if len(names) == count]
    if not orders:
        return [f"point_{number}" for number in range(count)], (_UNKNOWN_ORDER(count=count),)
    usual = orders[0]
    if len(orders) == 1:
        return list(_SKELETONS[usual]), ()
    stride = 1 + len(points) // _MAX_SAMPLED_ROWS
    sure = np.where(scores[::stride, :, None] >= _MIN_LIMB_SCORE, points[::stride], np.nan)
    other = orders[1]
    usual_misfit, other_misfit = (_misfit(_SKELETONS[order], sure) for order in (usual, other))
    if other_misfit < _MAX_MISFIT_RATIO * min(usual_misfit, _MAX_MISFIT):
        return list(_SKELETONS[other]), (_OTHER_ORDER(count=count, order=other),)
    too_little_seen = usual_misfit == other_misfit == np.inf  # then no limb can be measured under a wrong name either
    if too_little_seen or usual_misfit <= min(other_misfit, _MAX_MISFIT):
        return list(_SKELETONS[usual]), ()
    return list(_SKELETONS[usual]), (_ASSUMED_ORDER(count=count, order=usual),)


def _misfit(names: tuple[str, ...], points: np.ndarray) -> float:
    """The mean absolute log ratio of the limbs to human proportions. Infinite if too few limbs are seen."""
    ratios = []
    for (one, other), expected in _BONES_M.items():
        if one in names and other in names:
            lengths = np.linalg.norm(points[:, names.index(one)] - points[:, names.index(other)], axis=1)
            lengths = lengths[np.isfinite(lengths) & (lengths > 0)]
            if len(lengths):
                ratios.append(np.log(np.median(lengths) / expected))
    if len(ratios) < _MIN_LIMBS:
        return np.inf
    return float(np.mean(np.abs(np.array(ratios) - np.median(ratios))))


def from_mmpose_names(labels: list[str]) -> list[str]:
    """Translates the MMPose names that `standard_name` would misread: it calls Human3.6M's ankles feet."""
    has_ankles = any("ankle" in label.lower() for label in labels)
    names = []
    for label in labels:
        name = label.replace("hand_root", "wrist")
        if name in both_sides("foot") and not has_ankles:
            name = name.replace("foot", "ankle")
        elif re.fullmatch(r"face-\d+", name):
            name = _UNUSED
        names.append(name)
    return names


# --- Tables with numbered landmarks, as MediaPipe's users write them

_NUMBERED = re.compile(r"(?P<group>.*?)_?(?P<number>\d{1,4})")
_FILLER = re.compile(r"landmarks?|keypoints?|points?|joints?|lmk?s?|kpt?s?|pts?|mediapipe|mp|id|idx|index|p|j|k")
_HAND = re.compile(r"(?:hand_?|h)?(?P<side>left|right|l|r)_?(?:hand|h)?|(?:hand|h)_?(?P<number>\d?)")
_FACE_MESH_SIZES = (468, 478)  # points of MediaPipe's face mesh, without and with the irises


def _numbered_hand(number: int | str) -> list[str]:
    """The names of a hand whose side is not stated, where a row has several."""
    return [f"hand{number}:{joint}" for joint in HAND]


def name_numbered_landmarks(labels: list[str], points: np.ndarray) -> list[str]:
    """Replaces numbered labels by joint names, where a known skeleton fits both their count and their proportions."""
    groups: dict[str, dict[int, int]] = {}
    for place, label in enumerate(labels):
        if match := _NUMBERED.fullmatch(label):
            group = "_".join(word for word in match["group"].split("_") if not _FILLER.fullmatch(word))
            groups.setdefault(group, {})[int(match["number"])] = place
    names = list(labels)
    for group, places in groups.items():
        numbers = sorted(places)
        in_order = points[:, [places[number] for number in numbers]]
        for layout in _mediapipe_layouts(group, numbers) or _other_skeletons(group, numbers, in_order):
            own = {places[number]: name for number, name in layout.items() if number in places}
            if fits_a_body(list(own.values()), points[:, list(own)]):
                names = [own.get(place, name) for place, name in enumerate(names)]
                break
    return names


def _is_complete(numbers: list[int]) -> bool:
    """Whether sorted numbers count up from 0 or 1 without a gap."""
    return numbers[0] in (0, 1) and numbers[-1] == numbers[0] + len(numbers) - 1


def _mediapipe_layouts(group: str, numbers: list[int]) -> list[dict[int, str]]:
    """The MediaPipe layouts that these numbers may follow, as names by number, the likeliest first."""
    first, count = numbers[0], len(numbers)
    hand = _HAND.fullmatch(group)
    if hand and group != "l" and count <= len(HAND) and numbers[-1] <= len(HAND):  # L0 is landmark 0
        names = _numbered_hand(hand["number"]) if hand["number"] else list(HAND)
        if hand["side"]:
            names = [f"{'left' if hand['side'][0] == 'l' else 'right'}_hand_{joint}" for joint in HAND]
        return [dict(enumerate(names, start=int(numbers[-1] == len(HAND))))]
    if re.search("face|head", group):
        return []
    if not _is_complete(numbers):
        is_part_of_pose = len(HAND) < numbers[-1] < len(BODY) or ("pose" in group and numbers[-1] < len(BODY))
        return [dict(enumerate(BODY))] if is_part_of_pose else []
    return [dict(enumerate(names, start=first)) for names in _complete_mediapipe_layouts() if len(names) == count]


def _complete_mediapipe_layouts() -> list[list[str]]:
    hands = [*_numbered_hand(0), *_numbered_hand(1)]
    layouts = [list(BODY), list(HAND), hands, [*BODY, *hands], [*hands, *BODY], [*BODY, *HAND]]
    for count in _FACE_MESH_SIZES:
        face = [f"face_{number}" for number in range(count)]
        layouts += [[*BODY, *face], [*face, *BODY], [*BODY, *face, *hands], [*BODY, *hands, *face]]
        layouts += [[*face, *BODY, *hands], [*face, *_numbered_hand(0), *BODY, *_numbered_hand(1)]]
    return layouts


def _other_skeletons(group: str, numbers: list[int], points: np.ndarray) -> list[dict[int, str]]:
    """The 2D skeleton, such as COCO's, that these numbers follow. 25 points in 3D are more likely a Kinect's."""
    if not _is_complete(numbers) or group not in ("", "pose", "body") or (points.shape[2] == 3 and len(numbers) == 25):
        return []
    names, notices = _infer_names(points, np.ones(points.shape[:2]))
    if names[0] == "point_0" or any(notice.level != "note" for notice in notices):
        return []
    return [{number: name for number, name in zip(numbers, names, strict=True) if name}]
