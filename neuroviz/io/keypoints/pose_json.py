"""Reads keypoints from JSON: a file for a whole video (AlphaPose, MMPose, COCO, VisionMD), or for each frame."""

import re
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from neuroviz.core.errors import InputError
from neuroviz.core.notices import NoticeKind
from neuroviz.core.skeleton import BODY, HAND, SIDES, hand_names
from neuroviz.io.cells import encoding_of
from neuroviz.io.files import MEGABYTE, ZIP_ERRORS, first_bytes, is_hidden_or_system
from neuroviz.io.keypoints._layouts import (
    MALFORMED,
    PoseCollector,
    as_triples,
    check_people_limit,
    check_size_limits,
    frame_number_in,
    from_mmpose_names,
    parse_json,
)
from neuroviz.io.keypoints.detections import MAX_MEGABYTES, Detections

_WHOLE_BODY = ("foot_kpts", "face_kpts", "lefthand_kpts", "righthand_kpts")  # COCO-WholeBody's, after `keypoints`
_MAX_COORDINATE_M = 100  # a lifted pose lies within a few metres of its origin; pixels and millimetres run to hundreds

_LIFTED = NoticeKind(
    "lifted-to-3d",
    "doubtful",
    "MMPose estimated these 3D keypoints from one camera. Its metres are those of an average body, and it holds the "
    "pelvis in place, so distances and speeds may be wrong.",
    "For those, use its 2D keypoints or the video, with the person's height.",
)


def is_json(head: bytes) -> bool:
    text = head.decode(encoding_of(head) or "ascii", errors="ignore")
    return bool(re.match(r"\s*(\{|\[\s*[\[{\]])", text))


def read_json(content: bytes, source: str) -> Detections:
    """Reads the keypoints of a whole video. The document's keys tell which program wrote it."""
    try:
        document = parse_json(content, source)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"'{source}' is cut off or is not well-formed JSON ({error}); export it again.") from error
    try:
        return _read_by_keys(document, source)
    except InputError:
        raise
    except MALFORMED as error:
        raise InputError(
            f"'{source}' begins like a keypoint file, but an entry is missing or malformed; export it again."
        ) from error


def _read_by_keys(document: Any, source: str) -> Detections:
    if isinstance(document, list):
        first: Any = next((entry for entry in document if entry), {})
        if "image_id" in first and "keypoints" in first:
            return _from_results(document, source)
        if "instances" in first or (isinstance(first, list) and "keypoints" in first[0]):
            return _from_mmpose(document, {}, source)
        if "keypoints" in first:
            raise _one_frame_error(source)
    elif isinstance(document, dict):
        if "instance_info" in document:
            return _from_mmpose(document["instance_info"], document.get("meta_info") or {}, source)
        if "annotations" in document:
            return _from_annotations(document, source)
        if "linePlot" in document or "allLandMarks" in document:
            return _from_visionmd(document, source)
        if "people" in document or "bodies" in document:
            raise _one_frame_error(source)
        first = next(iter(document.values()), None)
        if isinstance(first, dict) and ("people" in first or "bodies" in first):
            return _from_pictures(document, source)
    raise InputError(
        f"'{source}' is JSON, but holds no keypoints as OpenPose, AlphaPose, MMPose, COCO or VisionMD write them; "
        "save them as CSV, with a time column and columns such as left_wrist_x and left_wrist_y."
    )


def _one_frame_error(source: str) -> InputError:
    return InputError(f"'{source}' is a single JSON file with one frame; give the whole folder, or a zip of it.")


def _add_frame(poses: PoseCollector, frame: int, content: Any) -> None:
    """Adds the people of one frame, in the form of any of these programs."""
    people = content
    if isinstance(content, dict):
        people = content[min(content.keys() & {"people", "bodies", "instances", "instance_info"})]
    if not isinstance(people, list):
        raise TypeError("a frame lists its people")
    check_people_limit(len(people), frame, poses.source)
    people = [person for person in people if person]
    for person in people:
        if "keypoints" in person:
            poses.add(frame, person.get("track_id"), body=_mmpose_values(person))
        else:
            hands = {side: _openpose_values(person, f"hand_{side}") for side in SIDES}
            poses.add(frame, body=_openpose_values(person, "pose"), **hands)
    if not people:
        poses.add(frame)


def _openpose_values(person: dict, part: str) -> np.ndarray:
    keys = [f"{part}_keypoints_2d", f"{part}_keypoints"]
    if part == "pose":
        keys.append("joints")  # AlphaPose's --format cmu
    return as_triples(next((person[key] for key in keys if person.get(key)), []))


def _mmpose_values(person: dict) -> np.ndarray:
    points = np.array(person["keypoints"], float)
    if "keypoint_scores" not in person and points.shape[-1] != 2:  # before MMPose 1, the score is the third number
        return as_triples(points)
    if points.shape[-1] not in (2, 3):
        raise ValueError("a point has two or three axes")
    points = points.reshape(-1, points.shape[-1])
    scores = np.array(person.get("keypoint_scores", np.ones(len(points))), float)
    return np.column_stack([points, scores.ravel()])


def _from_mmpose(frames: list, meta: dict, source: str) -> Detections:
    poses = PoseCollector(source)
    for place, frame in enumerate(frames):
        if "keypoints" in frame:
            raise _one_frame_error(source)
        number = frame.get("frame_id", place) if isinstance(frame, dict) else place
        _add_frame(poses, int(number) if isinstance(number, str) else number, frame)
    named = meta.get("keypoint_id2name", {})
    found = poses.detections(from_mmpose_names([named[key] for key in sorted(filter(str.isdecimal, named), key=int)]))
    if found.points.shape[2] == 2:
        return found
    if np.abs(found.points).max() > _MAX_COORDINATE_M:
        raise InputError(
            f"'{source}' has 3D keypoints from MMPose that are not in metres, and whose axes may differ in unit; "
            "export its 2D keypoints."
        )
    return replace(found, units="m", notices=(*found.notices, _LIFTED()))


def _from_pictures(pictures: dict, source: str) -> Detections:
    """AlphaPose's --format open and cmu: a frame under each picture's name."""
    poses = PoseCollector(source)
    for name, frame in _frame_numbers(pictures, source).items():
        _add_frame(poses, frame, pictures[name])
    return poses.detections()


def _from_results(results: list, source: str) -> Detections:
    """COCO's list of results, which is AlphaPose's too."""
    results = _keep_main_category(results)
    frames = _frame_numbers((result["image_id"] for result in results), source)
    return _collect_poses(results, frames, source).detections()


def _from_annotations(document: dict, source: str) -> Detections:
    labelled = [each for each in document["annotations"] if each.get("keypoints") and not each.get("iscrowd")]
    if not labelled:
        raise InputError(f"'{source}' is a COCO file with boxes or outlines and no keypoints; export the keypoints.")
    labelled = _keep_main_category(labelled)
    images = document.get("images") or [{"id": each["image_id"]} for each in labelled]
    labels = {image["id"]: image.get("frame_id", image.get("file_name", image["id"])) for image in images}
    numbers = _frame_numbers(labels.values(), source)
    if len(numbers) < len(labels):
        raise _no_sequence_error(source)
    poses = _collect_poses(labelled, {image: numbers[label] for image, label in labels.items()}, source)
    categories = {category["id"]: category.get("keypoints", []) for category in document.get("categories", [])}
    names = categories.get(labelled[0].get("category_id"), [])
    if all(str(name).isdecimal() for name in names):  # CVAT numbers the points that were given no name
        names = []
    return replace(poses.detections(from_mmpose_names(names)), size=_common_size(images))


def _common_size(images: list[dict]) -> tuple[int, int] | None:
    sizes = {(int(image.get("width") or 0), int(image.get("height") or 0)) for image in images}
    size = sizes.pop()
    return size if not sizes and min(size) > 0 and max(size) < 2**16 else None


def _keep_main_category(entries: list[dict]) -> list[dict]:
    usual = Counter(entry.get("category_id") for entry in entries).most_common(1)[0][0]
    return [entry for entry in entries if entry.get("category_id") == usual]


def _collect_poses(entries: list[dict], frames: dict, source: str) -> PoseCollector:
    poses = PoseCollector(source)
    # COCO's evaluation ignores the third number of a result, so some programs leave it at 0.
    unscored = not any(as_triples(entry["keypoints"])[:, 2].any() for entry in entries)
    for entry in entries:
        parts = ["keypoints", *_WHOLE_BODY] if entry.keys() >= set(_WHOLE_BODY) else ["keypoints"]
        values = np.concatenate([as_triples(entry[part]) for part in parts])
        if unscored:
            values[:, 2] = values[:, :2].any(axis=1)
        track = entry.get("idx", entry.get("track_id", entry.get("attributes", {}).get("track_id")))
        poses.add(frames[entry["image_id"]], track, body=values)
    return poses


def _frame_numbers(pictures: Iterable[Any], source: str) -> dict[Any, int]:
    """Each picture's frame number, from its name or id. Sorting the names would put 10.jpg before 2.jpg."""
    numbers: dict[Any, Any] = {
        picture: frame_number_in(picture) if isinstance(picture, str) else picture
        for picture in dict.fromkeys(pictures)
    }
    if None in numbers.values() or len(set(numbers.values())) < len(numbers):
        raise _no_sequence_error(source)
    return numbers


def _no_sequence_error(source: str) -> InputError:
    return InputError(
        f"The pictures in '{source}' are not numbered as the frames of one video; export one video's keypoints, with "
        "the frame's number last in each picture's name."
    )


# --- A file for each frame, in a folder or a zip, as OpenPose, Pose2Sim, AlphaPose and MMPose write them

_ONE_FRAME = re.compile(rb'\s*(\{\s*("version":[^,]*,\s*)?"(people|bodies)"|\[\s*\{\s*"keypoints":\s*\[\s*\[)')
_SAMPLED_FILES = 3


def is_frame_folder(path: Path) -> bool:
    """Whether a folder holds the frames of one recording, and not several recordings."""
    if any(path.glob("[!.]*_keypoints.json")):
        return True
    try:
        heads = [first_bytes(file, 200) for file in islice(path.glob("[!.]*[0-9].json"), _SAMPLED_FILES)]
    except OSError:
        return False
    return any(_ONE_FRAME.match(head) for head in heads)


def read_openpose(path: Path) -> Detections:
    """Reads a folder or a zip with a JSON file for each frame."""
    poses = PoseCollector(path.name)
    numbers = set()
    for name, content, count in _json_files(path):
        if count == 1:  # a whole video's results, zipped to be sent
            return read_json(content, name)
        number = frame_number_in(name)
        if number is None or number in numbers:
            raise InputError(
                f"'{name}' in '{path.name}' has no frame number of its own; keep one video's OpenPose files in a "
                "folder, under the names that OpenPose gave them."
            )
        numbers.add(number)
        try:
            _add_frame(poses, number, parse_json(content, name))
        except InputError:
            raise
        except MALFORMED as error:
            raise InputError(
                f"'{name}' in '{path.name}' is not OpenPose's JSON, nor another program's for one frame; "
                "export it again."
            ) from error
    if not numbers:
        raise InputError(f"'{path.name}' holds no OpenPose JSON files; give the folder or zip that has them.")
    return poses.detections()


def _json_files(path: Path) -> Iterator[tuple[str, bytes, int]]:
    """Yields each JSON file's name and content, and the number of such files."""

    def wanted(name: str) -> bool:
        return name.lower().endswith(".json") and not is_hidden_or_system(name)

    def check_sizes(sizes: list[int]) -> None:
        if sum(sizes) > MAX_MEGABYTES * MEGABYTE:
            raise InputError(f"'{path.name}' holds over {MAX_MEGABYTES} MB of JSON; keep only the exam's frames.")
        check_size_limits(len(sizes), 1, path.name)

    try:
        if path.is_dir():
            files = sorted(file for file in path.iterdir() if wanted(file.name))
            check_sizes([file.stat().st_size for file in files])
            yield from ((file.name, file.read_bytes(), len(files)) for file in files)
            return
        with zipfile.ZipFile(path) as archive:
            members = [member for member in archive.infolist() if wanted(member.filename)]
            check_sizes([member.file_size for member in members])
            for member in members:
                with archive.open(member) as file:
                    content = file.read(member.file_size + 1)  # so that no more is unpacked than it states
                yield PurePosixPath(member.filename).name, content, len(members)
    except (*ZIP_ERRORS, UnicodeError) as error:
        raise InputError(f"'{path.name}' cannot be read ({error}); copy or zip it again.") from error


# --- VisionMD saves MediaPipe's hand or body in pixels, beside its own signal.


def _from_visionmd(document: dict, source: str) -> Detections:
    frames = document.get("allLandMarks") or []
    count = max((len(frame or []) for frame in frames), default=0)
    if count not in (len(HAND), len(BODY)):
        raise InputError(
            f"'{source}' is VisionMD's export, without the whole hand or body (allLandMarks); give the video instead."
        )
    check_size_limits(len(frames), count, source)
    seen = [place for place, frame in enumerate(frames) if frame]
    values = np.array([frames[place] for place in seen], float)
    if values.ndim != 3 or values.shape[2] not in (2, 3):
        raise ValueError("a point has two or three axes")
    points = np.full((len(frames), count, 2), np.nan)
    points[seen] = values[:, :, :2]  # VisionMD scales x and y to pixels, but not the depth
    names = BODY if count == len(BODY) else _visionmd_hand_names(document.get("Task name") or source)
    fps, first = _visionmd_timing(document, len(frames))
    return Detections(list(names), points, frame=first + np.arange(len(frames)), fps=fps)


def _visionmd_hand_names(task: str) -> tuple[str, ...]:
    """The hand's joint names, with the side if the task's name, or the downloaded file's, ends in one."""
    side = re.search(r"(?:tap|tapping|movement|tremor)[ _-]*(left|right)[^a-z]*(?:json)?$", task.lower())
    return hand_names(side[1]) if side else HAND


def _visionmd_timing(document: dict, count: int) -> tuple[float | None, int]:
    """The frame rate and the first frame. The signal is resampled to 60 Hz, but spans the same time as the frames."""
    time = np.array(document.get("linePlot", {}).get("time", []), float)
    if len(time) < 2 or not 0 <= time[0] < time[-1] < 1e6:
        return None, 0
    duration = (time[-1] - time[0]) * len(time) / (len(time) - 1)
    fps = float(count / duration)
    return fps, round(time[0] * fps)
