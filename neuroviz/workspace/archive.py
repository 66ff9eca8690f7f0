"""Zip archives: exporting one patient, merging such an export into a workspace, and backing up a whole workspace."""

import json
import re
import shutil
import sqlite3
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any, BinaryIO, get_args

from neuroviz.core.errors import DataWarning, InputError
from neuroviz.core.notices import Quality
from neuroviz.io.files import MEGABYTE, PARTIAL_PREFIX, ZIP_ERRORS, PathLike, atomic_write, is_hidden_or_system, writing
from neuroviz.workspace import database as db
from neuroviz.workspace import records
from neuroviz.workspace.database import (
    are_files_usable,
    copy_database,
    is_file_usable,
    present_files,
    store_file,
    stored_files,
)
from neuroviz.workspace.details import DETAILS, SINCE_FORMAT_3, checked_details, checked_facts, facts_of, fill_in_facts
from neuroviz.workspace.records import RESULT_CONTENT, Row, lineage, notices_of, superseded, to_entry

_LAST_RESULT_COLUMNS = ("exam", "tracking", "excerpt", "batch_options", "chart")
_EMPTY = ("", None)


@dataclass
class Imported:
    new: list[int] = field(default_factory=list)
    updated: list[int] = field(default_factory=list)
    conflicts: list[str] = field(default_factory=list)  # in each, the workspace's own was kept


def _merge(database: sqlite3.Connection, rows: list[Row], about: Row) -> Imported:
    """Adds an archive's recordings and later edits, and undoes nothing here. `about` has the patient's facts."""
    imported = Imported()
    for theirs, ours in zip(rows, _find_counterparts(database, rows), strict=True):
        if ours is None and records.is_in_bin(database, theirs):
            imported.conflicts.append(
                f"{_label(theirs)} is in the bin, so it was not imported. Bring it back or empty the bin first."
            )
        elif ours is None:
            number = records.upsert(database, theirs)
            records.add_results(database, number, theirs["results"])
            imported.new.append(number)
        else:
            _merge_one(database, ours, theirs, imported)
    for patient in {row["patient"] for row in rows}:
        if records.rows_of_patient(database, patient, may_be_none=True):  # else nothing of theirs was taken in
            imported.conflicts += fill_in_facts(database, patient, about)
    return imported


def _find_counterparts(database: sqlite3.Connection, rows: list[Row]) -> list[Row | None]:
    """The workspace's recording for each row: the same excerpt, or else one with the same first result."""
    twins = [records.twin_of(database, row) for row in rows]
    taken = {twin["id"] for twin in twins if twin}
    found = []
    for row, twin in zip(rows, twins, strict=True):
        counterpart = twin and records.with_results(database, twin)
        for other in database.execute("SELECT * FROM recordings WHERE source = :source", row).fetchall():
            if counterpart is None and other["id"] not in taken:
                candidate = records.with_results(database, dict(other))
                if _history(candidate)[0] == _history(row)[0]:
                    counterpart = candidate
                    taken.add(other["id"])
        found.append(counterpart)
    return found


def _history(row: Row) -> list[list[object]]:
    return [[result[name] for name in RESULT_CONTENT] for result in row["results"]]


def _follows(later: Row, earlier: Row, detail: str) -> bool:
    """Whether `later` has had every value of this detail that `earlier` has had, in the same order."""
    steps = lineage(earlier, detail)
    return lineage(later, detail)[: len(steps)] == steps


def _newer(ours: Row, theirs: Row, detail: str) -> Row | None:
    """The row whose detail is the later one, or None where both were changed."""
    for later, earlier in ((ours, theirs), (theirs, ours)):
        if _follows(later, earlier, detail):
            return later
    for later, unchanged in ((ours, theirs), (theirs, ours)):  # format 1 noted no changes
        if detail not in superseded(unchanged) and (
            unchanged[detail] in _EMPTY or lineage(unchanged, detail)[0] in lineage(later, detail)
        ):
            return later
    return None


def _merge_one(database: sqlite3.Connection, ours: Row, theirs: Row, imported: Imported) -> None:
    which = _label(ours)
    newer = {name: _newer(ours, theirs, name) for name in DETAILS if ours[name] != theirs[name]}
    if newer.get("patient", ours) is not ours:  # the archive's code may be another person's here
        imported.conflicts.append(
            f"{which} belongs to patient {theirs['patient']} in the archive, so nothing of it was imported."
            f" If they are one person, import it under the code {ours['patient']}."
        )
        return
    changes = {name: theirs[name] for name, row in newer.items() if row is theirs}
    imported.conflicts += [
        f"{which} has the {name} {ours[name]!r} here and {theirs[name]!r} in the archive; the one here stays."
        for name, row in newer.items()
        if row is None
    ]
    if theirs["keeps_video"] and not ours["keeps_video"] and "keeps_video" not in superseded(ours):
        changes["keeps_video"] = 1

    here, there = _history(ours), _history(theirs)
    later_results = theirs["results"][len(here) :] if there[: len(here)] == here else []
    if later_results:
        changes |= {name: theirs.get(name) for name in _LAST_RESULT_COLUMNS}
    elif here[: len(there)] != there and here[-1] != there[-1]:
        imported.conflicts.append(
            f"{which} was corrected or measured differently here and in the archive; the result here stays. To take "
            "the archive's, delete the recording, empty the bin and import again."
        )
    # Where both copies reached the same value, share its history, so that a later edit of either is no conflict.
    alike = [name for name in DETAILS if name not in newer and not _follows(ours, theirs, name)]
    marks = superseded(ours) | {name: each for name, each in superseded(theirs).items() if name in (*changes, *alike)}
    records.upsert(database, ours | changes | {"superseded": json.dumps(marks)})
    records.add_results(database, ours["id"], later_results)
    if changes:
        imported.updated.append(ours["id"])


def _label(row: Row) -> str:
    return f"Patient {row['patient']}'s {row['exam']} of {row['date']} ('{row['file_name']}')"


_INDEX = "patient.json"
_MAX_MEMBER_MEGABYTES = 2048
_MAX_INDEX_MEGABYTES = 256
_VIDEO_NOTE = "HOLDS VIDEO.txt"


def export_patient(folder: Path, patient: str, path: PathLike | BinaryIO, video: bool | None = None) -> int:
    """Returns how many videos the archive holds."""
    with db.transaction(folder) as database:
        rows = [records.with_results(database, row) for row in records.rows_of_patient(database, patient)]
        about = facts_of(database, patient)
    kept = {row["source"] for row in rows if row["keeps_video"]}
    rows = [_for_export(folder, row, bool(video)) for row in rows]
    names = {name for row in rows for name in stored_files(row).values()}

    def holds_nothing_more(earlier: Path) -> bool:
        return _is_part_of(earlier, patient, names, len(rows))

    with _new_zip(path, is_own=holds_nothing_more) as archive:
        index = {"format": db.FORMAT, "facts": about, "recordings": rows}
        archive.writestr(_INDEX, json.dumps(index), zipfile.ZIP_DEFLATED)
        held = _add_files(archive, folder, names)
    if held < len(kept) and video is not False:
        why = "they are missing from the workspace" if video else "pass video=True to take them along"
        message = f"{len(kept) - held} of the patient's {len(kept)} videos are not in the archive; {why}."
        warnings.warn(message, DataWarning, stacklevel=3)
    return held


def back_up(folder: Path, path: PathLike | BinaryIO, video: bool) -> int:
    """Returns how many videos the zip holds. Unpacked, it is a workspace."""
    snapshot = folder / f"{PARTIAL_PREFIX}snapshot.db"
    with _new_zip(path, is_own=lambda _: False) as archive:
        with db.transaction(folder, write=True):
            try:
                copy_database(folder, snapshot)
                if not video:
                    with closing(sqlite3.connect(snapshot)) as copy, copy:
                        copy.execute("UPDATE recordings SET keeps_video = 0")
                        copy.execute("DELETE FROM bin WHERE kind = 'video'")
                archive.write(snapshot, db.DATABASE, zipfile.ZIP_DEFLATED)
            finally:
                snapshot.unlink(missing_ok=True)
        names = {name for name in present_files(folder) if video or name.startswith(("keypoints/", "charts/"))}
        held = _add_files(archive, folder, names | {f"models/{each.name}" for each in folder.glob("models/*.json")})
    if broken := broken_recordings(folder):
        warnings.warn(f"The backup is written. {broken}", DataWarning, stacklevel=3)
    return held


def broken_recordings(folder: Path) -> str:
    """A sentence on the recordings that lack a file, or ''. It names no patient."""
    with db.transaction(folder) as database:
        rows = [dict(row) for row in database.execute("SELECT * FROM recordings")]
    broken = [str(row["id"]) for row in rows if not are_files_usable(folder, row)]
    if not broken:
        return ""
    return f"{len(broken)} recordings lack a file (no. {', '.join(broken[:20])}); add their files again."


def import_patient(folder: Path, path: PathLike | BinaryIO, patient: str | None) -> list[int]:
    """Returns the numbers of the new recordings, and warns of each conflict."""
    imported = import_archive(folder, path, patient)
    for conflict in imported.conflicts:
        warnings.warn(conflict, DataWarning, stacklevel=3)
    return imported.new


def import_archive(folder: Path, path: PathLike | BinaryIO, patient: str | None) -> Imported:
    """Imports an archive. Reads only members with names that the workspace generates, so no path can lead outside."""
    try:
        with zipfile.ZipFile(path) as archive, records.changing(folder) as database:
            index = _read_index(archive)
            rows = [_checked_row(SINCE_FORMAT_3 | row, patient) for row in index["recordings"]]
            imported = _merge(database, rows, checked_facts(index.get("facts", {})))
            carried = {name for row in rows for name in stored_files(row).values()}
            needed = records.needed_files(database, {row["source"] for row in rows})
            for name in sorted(carried & needed):
                if not is_file_usable(folder / name):
                    store_file(folder, name, partial(_extract, archive, name))
    except InputError:
        raise
    except (*ZIP_ERRORS, sqlite3.Error, KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            "This is not a whole patient archive from neuroviz; export it again. Nothing was imported."
        ) from error
    return imported


@contextmanager
def _new_zip(path: PathLike | BinaryIO, is_own: Callable[[Path], bool]) -> Iterator[zipfile.ZipFile]:
    if hasattr(path, "write"):
        with writing("The archive"), zipfile.ZipFile(path, "w", strict_timestamps=False) as archive:
            yield archive
        return
    with (
        atomic_write(path, is_own=is_own, private=True) as unfinished,
        zipfile.ZipFile(unfinished, "w", strict_timestamps=False) as archive,
    ):
        yield archive


def _add_files(archive: zipfile.ZipFile, folder: Path, names: set[str]) -> int:
    for name in sorted(names):
        archive.write(folder / name, name)
    videos = sum(name.startswith("videos/") for name in names)
    if videos:
        archive.writestr(_VIDEO_NOTE, f"This archive holds {videos} video(s), in which people can be recognised.\n")
    return videos


def _for_export(folder: Path, row: Row, video: bool) -> Row:
    """The row as it is exported, which lists only the files that the archive will hold."""
    names = stored_files(row)
    if not is_file_usable(folder / names["keypoints"]):
        raise InputError(
            f"The keypoints of recording {row['id']} ('{row['file_name']}') are missing or damaged; add its file "
            "again, or delete it."
        )
    has_chart = "chart" in names and is_file_usable(folder / names["chart"])
    has_video = video and row["keeps_video"] and are_files_usable(folder, row)
    return row | {"id": None, "keeps_video": int(has_video), "chart": row["chart"] if has_chart else None}


def _is_part_of(earlier: Path, patient: str, names: set[str], count: int) -> bool:
    """Whether a file is an export of this patient, with no recording or video that the new one lacks."""
    with suppress(*ZIP_ERRORS, KeyError, TypeError, ValueError), zipfile.ZipFile(earlier) as archive:
        rows = _read_index(archive)["recordings"]
        held = {name for row in rows for name in stored_files(row | {"chart": None}).values()}
        return {row["patient"] for row in rows} == {patient} and held <= names and len(rows) <= count
    return False


def _read_index(archive: zipfile.ZipFile) -> dict[str, Any]:
    if db.DATABASE in archive.namelist():
        raise InputError("This is the backup of a whole workspace, not one patient; unpack it, and open that folder.")
    with _open_member(archive, _INDEX, _MAX_INDEX_MEGABYTES) as member:
        index = json.load(member)
    db.check_format(index["format"], "the archive")
    return index


def _open_member(archive: zipfile.ZipFile, name: str, max_megabytes: int) -> IO[bytes]:
    """Opens a member, also inside a top folder: Safari unpacks a download, and zipping it again adds one."""
    indexes = [
        each for each in archive.namelist() if PurePosixPath(each).name == _INDEX and not is_hidden_or_system(each)
    ]
    info = archive.getinfo(min(indexes, key=len).removesuffix(_INDEX) + name)
    if info.file_size > max_megabytes * MEGABYTE:
        raise ValueError("a member is larger than any that is exported")
    return archive.open(info)


def _extract(archive: zipfile.ZipFile, name: str, target: Path) -> None:
    with _open_member(archive, name, _MAX_MEMBER_MEGABYTES) as member, target.open("wb") as file:
        shutil.copyfileobj(member, file)
    if not is_file_usable(target):
        raise ValueError("damaged keypoints")


def _checked_row(row: Row, patient: str | None) -> Row:
    if not (
        re.fullmatch(r"[0-9a-f]{64}", row["source"])
        and re.fullmatch(r"[0-9a-z_]{1,60}", row["tracking"])
        and re.fullmatch(r"[0-9a-f]{16}|", row.get("chart") or "")
        and re.fullmatch(r"[^,]{1,100}", row["exam"])
        and len(json.loads(row["excerpt"])) == len(records.EXCERPT_SETTINGS)
        and isinstance(json.loads(row.get("batch_options") or "{}"), dict)
        and all(isinstance(marks, list) for marks in records.superseded(row).values())
        and row["results"]
    ):
        raise ValueError("not what a workspace holds")
    for result in row["results"]:
        if not {"settings", "corrections", "missing", "events", "warnings"} <= json.loads(result["details"]).keys():
            raise ValueError("an incomplete result")
        if json.loads(result["details"]).get("quality", "good") not in get_args(Quality):
            raise ValueError("no quality that a result has")
        if not isinstance(result.get("saved_by"), str | None):
            raise ValueError("no name")
        notices_of(to_entry(result))
        if not all(isinstance(value, float | int | None) for value in json.loads(result["features"]).values()):
            raise ValueError("a feature that is no number")
    details = {name: row[name] for name in DETAILS} | ({"patient": patient} if patient else {})
    return row | checked_details(details) | {"id": None}
