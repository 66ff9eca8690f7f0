"""One patient as a zip file, to move between workspaces."""

import json
import re
import shutil
import sqlite3
import zipfile
from pathlib import Path
from typing import Any, BinaryIO

from neuroviz.errors import InputError
from neuroviz.exams import get_exam
from neuroviz.io.files import DAMAGED_ZIP, MEGABYTE, PathLike
from neuroviz.workspace import database as db
from neuroviz.workspace.details import DETAILS, checked_details
from neuroviz.workspace.store import stored_files, upsert

_INDEX = "patient.json"
_RESULT = ("saved", "version", "corrected", "features", "details")
_MOST_MEGABYTES = {"keypoints": 2048, "video": 2048, "preview": 2048, _INDEX: 256}


def export_patient(folder: Path, patient: str, path: PathLike | BinaryIO) -> None:
    with db.transaction(folder) as database:
        rows = [dict(row) for row in database.execute("SELECT * FROM recordings WHERE patient = ?", [patient])]
        for row in rows:
            results = database.execute("SELECT * FROM results WHERE recording = ? ORDER BY id", [row.pop("id")])
            row["results"] = [{name: result[name] for name in _RESULT} for result in results]
    if not rows:
        raise InputError(f"The workspace has no patient {patient!r}; check the code.")
    try:
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr(_INDEX, json.dumps({"format": db.FORMAT, "recordings": rows}), zipfile.ZIP_DEFLATED)
            for name in {name for row in rows for name in stored_files(row).values()}:
                archive.write(folder / name, name)
    except OSError as error:
        raise InputError(f"The archive cannot be written ({error}); check the path and the free space.") from error


def import_patient(folder: Path, path: PathLike | BinaryIO, patient: str | None) -> list[int]:
    """Only members whose names the workspace itself would choose are read, so none can lead outside it."""
    numbers = []
    try:
        with zipfile.ZipFile(path) as archive, db.transaction(folder, write=True) as database:
            index = json.loads(_member(archive, _INDEX, _INDEX).read())
            db.check_format(index["format"], "the archive")
            for row in [_checked(row, patient) for row in index["recordings"]]:
                same = "SELECT 1 FROM recordings WHERE source = :source AND exam = :exam AND excerpt = :excerpt"
                if database.execute(same, row).fetchone():
                    continue
                for kind, name in stored_files(row).items():
                    if not (folder / name).exists():
                        with _member(archive, name, kind) as member:
                            db.write_whole(folder / name, lambda file, member=member: shutil.copyfileobj(member, file))  # type: ignore[misc]
                numbers.append(number := upsert(database, row))
                database.executemany(
                    "INSERT INTO results VALUES (NULL, ?, ?, ?, ?, ?, ?)",
                    ([number, *(result[name] for name in _RESULT)] for result in row["results"]),
                )
    except InputError:
        raise
    except (*DAMAGED_ZIP, sqlite3.Error, KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            "This is not a whole patient archive from neuroviz; export it again. Nothing was imported."
        ) from error
    return numbers


def _member(archive: zipfile.ZipFile, name: str, kind: str) -> Any:
    if archive.getinfo(name).file_size > _MOST_MEGABYTES[kind] * MEGABYTE:
        raise ValueError("a member is larger than any that is exported")
    return archive.open(name)


def _checked(row: dict[str, Any], patient: str | None) -> dict[str, Any]:
    if not (
        re.fullmatch(r"[0-9a-f]{64}", row["source"])
        and re.fullmatch(r"[0-9a-z_]{1,60}", row["tracking"])
        and row["results"]
    ):
        raise ValueError("not names that a workspace gives")
    get_exam(row["exam"])
    for result in row["results"]:
        if not {"settings", "corrections", "missing", "events", "warnings"} <= json.loads(result["details"]).keys():
            raise ValueError("an incomplete result")
        if not all(isinstance(value, float | int | None) for value in json.loads(result["features"]).values()):
            raise ValueError("a feature that is no number")
    details = {name: row[name] for name in DETAILS} | ({"patient": patient} if patient else {})
    return row | checked_details(details) | {"id": None}
