"""Saves, finds, edits and deletes recordings."""

import datetime
import hashlib
import json
import os
import shutil
import sqlite3
import sys
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from neuroviz.analysis import analyze, load, options_of, tracking_key
from neuroviz.errors import InputError
from neuroviz.exams import get_exam
from neuroviz.exams.options import checked_options
from neuroviz.exams.result import Result
from neuroviz.io.files import PathLike, digest_of
from neuroviz.io.keypoints import is_keypoint_file
from neuroviz.io.people_file import read_people, write_people
from neuroviz.recording import Recording
from neuroviz.workspace import database as db
from neuroviz.workspace.details import DEFAULTS, DETAILS, checked_details

VARIABLE = "NEUROVIZ_WORKSPACE"
_EXCERPT = ("person", "side", "start", "end", "item")
FOLDERS = ("keypoints", "videos", "previews")
_LATEST = """SELECT recordings.*, saved, version, corrected{columns} FROM recordings JOIN results
    ON results.id = (SELECT MAX(id) FROM results WHERE recording = recordings.id)"""


def default_folder() -> Path:
    if named := os.environ.get(VARIABLE):
        return Path(named)
    usual = {"win32": ("LOCALAPPDATA", "AppData/Local"), "darwin": ("", "Library/Application Support")}
    variable, fallback = usual.get(sys.platform, ("XDG_DATA_HOME", ".local/share"))
    return Path(os.environ.get(variable) or Path.home() / fallback) / "neuroviz"


def stored_files(row: Mapping[str, Any]) -> dict[str, str]:
    """A recording's files within the workspace. Their names hold nothing that a user typed."""
    files = {"keypoints": f"keypoints/{row['source']}-{row['tracking']}.npz"}
    if row["keeps_video"]:
        files |= {"video": f"videos/{row['source']}.video", "preview": f"previews/{row['source']}.mp4"}
    return files


class Workspace:
    """The folder that the app saves to. Several processes may use one at once."""

    def __init__(self, folder: PathLike | None = None) -> None:
        self.folder = Path(folder or default_folder()).expanduser().absolute()
        db.create(self.folder)

    def add(self, file: PathLike, exam: str, patient: str, *, keep_video: bool = False, **given: Any) -> int:
        """Measures a file and saves it; `given` holds details and options. A known file is not tracked again."""
        details = {name: given.pop(name) for name in DETAILS if name in given}
        checked_details(details | {"patient": patient})
        whole = given | {"start": None, "end": None}
        people = self.tracked(digest_of(file), tracking_key(exam, given)) or load(file, exam, **options_of(exam, whole))
        return self.save(
            analyze(people, exam, **given), patient, people=people, file=file, keep_video=keep_video, **details
        )

    def save(
        self,
        result: Result,
        patient: str,
        *,
        people: list[Recording] | None = None,
        file: PathLike | None = None,
        keep_video: bool = False,
        preview: Path | None = None,
        replacing: int | None = None,
        **details: Any,
    ) -> int:
        """Saves a result, and returns its recording's number. The same excerpt of the same file is saved only once.

        `people` is all that `load` returned, so that trim and person can be changed later; `file` is their source.
        """
        details = checked_details({"patient": patient} | {k: v for k, v in details.items() if k != "date" or v})
        if people is None:
            people, file = (
                [result.recording.with_sides_swapped() if result.settings.get("sides_swapped") else result.recording],
                None,
            )
            people = [replace(people[0], notes={**people[0].notes, "person": result.settings["person"]}, warnings=())]
        if keep_video and file is None and replacing is None:
            raise InputError("To keep the video, give both people and file; or use Workspace.add.")
        settings = result.settings
        row: dict[str, Any] = {
            "exam": result.exam,
            "tracking": tracking_key(result.exam, settings),
            "excerpt": json.dumps([settings.get(name) for name in _EXCERPT]),
        }
        with db.transaction(self.folder, write=True) as database:
            old = self._row(database, replacing) if replacing is not None else None
            row["source"] = old["source"] if old else digest_of(file) if file else _digest_of_points(people)
            twin = database.execute(
                "SELECT * FROM recordings WHERE source = :source AND exam = :exam AND excerpt = :excerpt", row
            ).fetchone()
            if twin and (twin["id"] != old["id"] if old else twin["patient"] != details["patient"]):
                raise InputError(
                    f"This recording is already saved for patient {twin['patient']} on {twin['date']}; edit that one."
                )
            old = old or twin
            is_video = file is not None and not is_keypoint_file(file)
            row = {
                **DEFAULTS,
                "date": datetime.date.today().isoformat(),
                "file_name": result.recording.source,
                "simulated": result.simulated,
                **dict(old or {}),
                **row,
                **details,
                "keeps_video": (keep_video and is_video) or bool(old and old["keeps_video"]),
            }
            writers = {"keypoints": partial(write_people, people)}
            if file is not None and is_video:
                writers |= {
                    "video": partial(_copy, Path(file)),
                    "preview": partial(_write_preview, Path(file), preview),
                }
            for kind, name in stored_files(row).items():
                if kind in writers and not (self.folder / name).exists():
                    db.write_whole(self.folder / name, writers[kind])
            number = upsert(database, row)
            _add_result(database, number, result)
        return number

    def edit(self, recording: int, **details: Any) -> None:
        """Changes any of patient, date, condition, device, site, score and note."""
        with db.transaction(self.folder, write=True) as database:
            upsert(database, dict(self._row(database, recording)) | checked_details(details))

    def delete(self, recording: int) -> None:
        self._remove("DELETE FROM recordings WHERE id = ?", int(recording), f"recording {recording}")

    def delete_patient(self, patient: str) -> None:
        self._remove("DELETE FROM recordings WHERE patient = ?", patient, f"patient {patient!r}")

    def delete_video(self, recording: int) -> None:
        self._remove("UPDATE recordings SET keeps_video = 0 WHERE id = ?", int(recording), f"recording {recording}")

    def patients(self) -> pd.DataFrame:
        return self._query(
            """SELECT patient, COUNT(*) AS recordings, MIN(date) AS first, MAX(date) AS last,
            GROUP_CONCAT(DISTINCT exam) AS exams FROM recordings GROUP BY patient ORDER BY patient"""
        )

    def known_code(self, code: str) -> str:
        """A typed code as the workspace already spells it, so that p017 does not become a patient beside P017."""
        codes, code = self._query("SELECT DISTINCT patient FROM recordings")["patient"].tolist(), code.strip()
        return code if code in codes else next((each for each in codes if each.casefold() == code.casefold()), code)

    def recordings(self, patient: str | None = None, exam: str | None = None) -> pd.DataFrame:
        """A row per recording, by patient and date, without features."""
        return self._listing(patient, exam, "")

    def table(
        self, exam: str | None = None, patient: str | None = None, settings: tuple[str, ...] = ()
    ) -> pd.DataFrame:
        """The cohort table: a row per recording with details, features as reported, and any `settings` named."""
        rows = self._listing(patient, exam, ", features" + ", details" * bool(settings))
        if settings:
            stored = [json.loads(text)["settings"] for text in rows.pop("details")]
            rows = rows.assign(
                **{name: pd.Series([each.get(name) for each in stored], dtype=object) for name in settings}
            )
        features = pd.DataFrame([json.loads(text) for text in rows.pop("features")], dtype=float)
        return pd.concat([rows.drop(columns=["keeps_video", "saved"]), features], axis=1)

    def details(self, recording: int) -> dict[str, Any]:
        with db.transaction(self.folder) as database:
            return dict(self._row(database, recording))

    def history(self, recording: int) -> list[dict[str, Any]]:
        """Every result that was saved for a recording, oldest first, as `Result.to_dict` gave it."""
        with db.transaction(self.folder) as database:
            self._row(database, recording)
            rows = database.execute("SELECT * FROM results WHERE recording = ? ORDER BY id", [int(recording)])
            return [
                json.loads(row["details"])
                | {"features": json.loads(row["features"]), "version": row["version"], "saved": row["saved"]}
                for row in rows
            ]

    def people(self, recording: int) -> list[Recording]:
        return read_people(self.folder / stored_files(self.details(recording))["keypoints"])

    def reanalyze(self, recording: int, **options: Any) -> Result:
        """Measures the stored keypoints with this version, the stored settings and the stored corrections."""
        stored = self.history(recording)[-1]
        options = {"corrections": stored["corrections"], **options_of(stored["exam"], stored["settings"]), **options}
        return analyze(self.people(recording), stored["exam"], **options)

    def result(self, recording: int) -> Result:
        """Features, events and warnings as they were reported; signals and cycles are made again."""
        stored = self.history(recording)[-1]
        features = {name: np.nan if value is None else value for name, value in stored["features"].items()}
        kept = {name: stored[name] for name in ("missing", "events", "warnings", "settings", "version")}
        return replace(self.reanalyze(recording), features=features, **kept)

    def file(self, recording: int, kind: str = "video") -> Path | None:
        """The kept 'video' or its 'preview', if the video was kept."""
        name = stored_files(self.details(recording)).get(kind)
        return self.folder / name if name and (self.folder / name).exists() else None

    def tracked(self, source: str, tracking: str) -> list[Recording] | None:
        """The keypoints of the file with this digest, if it was saved before."""
        path = self.folder / stored_files({"source": source, "tracking": tracking, "keeps_video": False})["keypoints"]
        return read_people(path) if path.exists() else None

    def models(self) -> list[Path]:
        """The files of the models that the exam page offers, oldest first."""
        return sorted(self.folder.glob("models/*.json"), key=lambda path: (path.stat().st_mtime, path))

    def save_model(self, text: str) -> Path:
        """Stores what `Model.to_json` gives."""
        path = self.folder / "models" / f"{hashlib.sha256(text.encode()).hexdigest()[:16]}.json"
        with db.transaction(self.folder, write=True):
            db.write_whole(path, lambda file: file.write(text.encode()))
        return path

    def find(self, file: PathLike, exam: str, **options: Any) -> int | None:
        """The recording that is this file, measured as this exam with the same side, trim, item and person."""
        given = checked_options(options, get_exam(exam).settings)
        saved = self._query("SELECT id, excerpt FROM recordings WHERE source = ? AND exam = ?", digest_of(file), exam)
        for number, excerpt in saved.itertuples(index=False):
            person, *rest = json.loads(excerpt)
            if rest == [given.get(name) for name in _EXCERPT[1:]] and given["person"] in (None, person):
                return number
        return None

    def export_patient(self, patient: str, path: PathLike | BinaryIO) -> None:
        from neuroviz.workspace.archive import export_patient

        export_patient(self.folder, patient, path)

    def import_patient(self, path: PathLike | BinaryIO, patient: str | None = None) -> list[int]:
        """Returns the numbers of the recordings that were new. `patient` gives them another code."""
        from neuroviz.workspace.archive import import_patient

        return import_patient(self.folder, path, patient)

    def _row(self, database: sqlite3.Connection, recording: int) -> sqlite3.Row:
        row = database.execute("SELECT * FROM recordings WHERE id = ?", [int(recording)]).fetchone()
        if row is None:
            raise InputError(f"The workspace has no recording {recording}; it may have been deleted.")
        return row

    def _query(self, query: str, *values: Any) -> pd.DataFrame:
        with db.transaction(self.folder) as database:
            rows = database.execute(query, values)
            return pd.DataFrame(map(tuple, rows.fetchall()), columns=[column[0] for column in rows.description])

    def _listing(self, patient: str | None, exam: str | None, columns: str) -> pd.DataFrame:
        filters = {name: value for name, value in (("patient", patient), ("exam", exam)) if value is not None}
        where = " AND ".join(f"{name} = ?" for name in filters) or "1"
        query = f"{_LATEST.format(columns=columns)} WHERE {where} ORDER BY patient, date, recordings.id"
        rows = self._query(query, *filters.values()).drop(columns=["source", "tracking", "excerpt"])
        flags = dict.fromkeys(("simulated", "keeps_video", "corrected"), bool)
        return (
            rows.astype({"score": float, **flags})
            .assign(date=pd.to_datetime(rows["date"]))
            .rename(columns={"id": "recording"})
        )

    def _remove(self, statement: str, value: int | str, what: str) -> None:
        with db.transaction(self.folder, write=True) as database:
            if not database.execute(statement, [value]).rowcount:
                raise InputError(f"The workspace has no {what}; it may have been deleted.")
        # Only after the commit: a kill in between leaves spare files, which the next deletion clears.
        with db.transaction(self.folder, write=True) as database:
            used = {name for row in database.execute("SELECT * FROM recordings") for name in stored_files(row).values()}
            for folder in FOLDERS:
                for path in (self.folder / folder).glob("[0-9a-f]" * 64 + "*"):
                    if f"{folder}/{path.name}" not in used:
                        path.unlink()

    def __repr__(self) -> str:
        return f"Workspace({str(self.folder)!r})"


def upsert(database: sqlite3.Connection, row: Mapping[str, Any]) -> int:
    """Writes a row of `recordings`. Column names come from the table, never from the row."""
    names = [column["name"] for column in database.execute("PRAGMA table_info(recordings)")]
    updates = ", ".join(f"{name} = excluded.{name}" for name in names)
    statement = (
        f"INSERT INTO recordings VALUES ({', '.join('?' * len(names))}) ON CONFLICT (id) DO UPDATE SET {updates}"
    )
    cursor = database.execute(statement, [row.get(name) for name in names])
    return row.get("id") or cursor.lastrowid or 0


def _add_result(database: sqlite3.Connection, recording: int, result: Result) -> None:
    details = result.to_dict()
    version, features = details.pop("version"), json.dumps(details.pop("features"))
    content = [version, result.corrected, features, json.dumps(details)]
    last = database.execute(
        "SELECT version, corrected, features, details FROM results WHERE recording = ? ORDER BY id DESC", [recording]
    ).fetchone()
    if list(last or ()) != content:
        now = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
        database.execute("INSERT INTO results VALUES (NULL, ?, ?, ?, ?, ?, ?)", [recording, now, *content])


def _digest_of_points(people: list[Recording]) -> str:
    arrays = (array for person in people for array in (person.time, person.points, *person.extras.values()))
    entry = str(people[0].notes.get("entry", "")).encode()  # tells apart entries that hold no data at all
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays) + entry).hexdigest()


def _copy(source: Path, target: BinaryIO) -> None:
    with source.open("rb") as file:
        shutil.copyfileobj(file, target)


def _write_preview(video: Path, ready: Path | None, target: BinaryIO) -> None:
    from neuroviz.io.video_writer import make_preview

    if ready is None:
        target.write(make_preview(video))
    else:
        _copy(ready, target)
