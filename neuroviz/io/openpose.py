"""OpenPose's JSON: a file per frame, in a folder or a zip."""

import json
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import numpy as np

from neuroviz.errors import InputError
from neuroviz.io.detections import MOST_MEGABYTES, Detections
from neuroviz.io.files import DAMAGED_ZIP, MEGABYTE, is_clutter
from neuroviz.skeleton import SIDES, hand_names

_ARMS = [f"{side}_{part}" for side in ("right", "left") for part in ("shoulder", "elbow", "wrist")]
_LEGS = [f"{side}_{part}" for side in ("right", "left") for part in ("hip", "knee", "ankle")]
_FACE = ["right_eye", "left_eye", "right_ear", "left_ear"]
_FEET = [f"{side}_{part}" for side in SIDES for part in ("foot_index", "small_toe", "heel")]
_BODY_25 = ["nose", "neck", *_ARMS, "mid_hip", *_LEGS, *_FACE, *_FEET]
_LAYOUTS = {25: _BODY_25, 18: ["nose", "neck", *_ARMS, *_LEGS, *_FACE]}
_NAMES = list(dict.fromkeys([*_BODY_25, *hand_names("left"), *hand_names("right")]))
_COLUMN = {name: index for index, name in enumerate(_NAMES)}


def read_openpose(path: Path) -> Detections:
    frames, rows, numbers = [], [], set()
    for name, content in _json_files(path):
        digits = re.findall(r"\d{1,15}", name)
        if not digits or int(digits[-1]) in numbers:
            raise InputError(
                f"'{name}' in '{path.name}' has no frame number of its own; keep one video's OpenPose files in a "
                "folder, under the names that OpenPose gave them."
            )
        numbers.add(number := int(digits[-1]))
        try:
            people = [_person(person) for person in json.loads(content)["people"]]
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError, OverflowError) as error:
            raise InputError(
                f"'{name}' in '{path.name}' is not OpenPose's JSON with 25 or 18 body points; export it again."
            ) from error
        rows += people or [_person({})]
        frames += [number] * max(len(people), 1)
    if not rows:
        raise InputError(f"'{path.name}' holds no OpenPose JSON files; give the folder or zip that has them.")
    values = np.array(rows)
    used = (values[:, :, 2] > 0).any(axis=0)
    names = [_NAMES[index] for index in np.flatnonzero(used)]
    return Detections(
        names, values[:, used, :2], values[:, used, 2], frame=np.array(frames), person=np.zeros(len(rows))
    )


def _person(person: dict) -> np.ndarray:
    values = np.zeros((len(_NAMES), 3))
    for part, names in (("pose", None), *((f"hand_{side}", hand_names(side)) for side in SIDES)):
        numbers = person.get(f"{part}_keypoints_2d") or person.get(f"{part}_keypoints") or []
        found = np.array(numbers, float).reshape(-1, 3)
        if len(found):
            columns = np.array([_COLUMN[name] for name in names or _LAYOUTS[len(found)]])
            if len(columns) != len(found):
                raise ValueError("a hand has 21 points")
            sure = found[:, 2] > 0.05  # OpenPose always gives a hand, even where there is none
            values[columns[sure]] = found[sure]
    return values


def _json_files(path: Path) -> Iterator[tuple[str, bytes]]:
    def wanted(name: str) -> bool:
        return name.lower().endswith(".json") and not is_clutter(name)

    def check_size(total: int) -> None:
        if total > MOST_MEGABYTES * MEGABYTE:
            raise InputError(f"'{path.name}' holds over {MOST_MEGABYTES} MB of JSON; keep only the exam's frames.")

    try:
        if path.is_dir():
            files = sorted(file for file in path.iterdir() if wanted(file.name))
            check_size(sum(file.stat().st_size for file in files))
            yield from ((file.name, file.read_bytes()) for file in files)
            return
        with zipfile.ZipFile(path) as archive:
            members = [member for member in archive.infolist() if wanted(member.filename)]
            check_size(sum(member.file_size for member in members))
            yield from ((PurePosixPath(member.filename).name, archive.read(member)) for member in members)
    except (*DAMAGED_ZIP, UnicodeError) as error:
        raise InputError(f"'{path.name}' cannot be read ({error}); copy or zip it again.") from error
