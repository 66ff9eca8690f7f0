"""Everyone in a recording as one .npz file, which holds only numbers and text."""

import json
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from neuroviz.core import notices
from neuroviz.core.errors import InputError
from neuroviz.core.recording import Recording
from neuroviz.io.files import ZIP_ERRORS

_ARRAYS = ("time", "points", "confidence", "world")
_DETAILS = ("names", "units", "image_size", "source", "simulated", "warnings", "notes")


def write_people(people: list[Recording], file: BinaryIO) -> None:
    details = [
        {name: getattr(person, name) for name in _DETAILS} | {"notices": notices.to_records(person.warnings)}
        for person in people
    ]
    arrays: dict[str, Any] = {"details": np.array(json.dumps(details))}
    for place, person in enumerate(people):
        arrays |= {f"{place}.{name}": values for name in _ARRAYS if (values := getattr(person, name)) is not None}
        arrays |= {f"{place}.extras.{name}": values for name, values in person.extras.items()}
    np.savez_compressed(file, **arrays)


def read_people(path: Path) -> list[Recording]:
    try:
        with np.load(path, allow_pickle=False) as stored:
            people = []
            for place, details in enumerate(json.loads(str(stored["details"]))):
                details["warnings"] = notices.from_stored(details)
                plain = {name: _list_to_tuple(details[name]) for name in _DETAILS}
                arrays = {name: stored.get(f"{place}.{name}") for name in _ARRAYS}
                prefix = f"{place}.extras."
                extras = {name.removeprefix(prefix): stored[name] for name in stored if name.startswith(prefix)}
                people.append(Recording(**plain | arrays, extras=extras))
            return people
    except (*ZIP_ERRORS, ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"The stored keypoints '{path.name}' are missing or damaged; restore them from a backup."
        ) from error


def _list_to_tuple(value: Any) -> Any:
    return tuple(value) if isinstance(value, list) else value
