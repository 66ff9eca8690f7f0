"""Saves, finds, edits and deletes recordings."""

import datetime
import hashlib
import json
import os
import shutil
import sqlite3
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from neuroviz.analysis import analyze, load, numbered, options_of, tracking_key
from neuroviz.errors import InputError
from neuroviz.exams import REGISTRY, get_exam
from neuroviz.exams.options import COMMON, checked_options
from neuroviz.exams.result import Result
from neuroviz.io.detections import READ_IN, reread
from neuroviz.io.files import PathLike, digest_of
from neuroviz.io.keypoints import is_keypoint_file
from neuroviz.io.people_file import is_whole, read_people, write_people
from neuroviz.paths import user_data
from neuroviz.recording import Recording
from neuroviz.workspace import archive, deleting, files, records
from neuroviz.workspace import database as db
from neuroviz.workspace.details import DEFAULTS, DETAILS, checked_details
from neuroviz.workspace.files import stored_files
from neuroviz.workspace.records import EXCERPT, RESULT_CONTENT, Row, changing, row_of, upsert

VARIABLE = "NEUROVIZ_WORKSPACE"
_LISTED = "recordings.id AS recording, patient, date, exam, condition, device, site, score, note, file_name, simulated"
_LATEST = f"""SELECT {_LISTED}, keeps_video, saved, version, corrected{{columns}} FROM recordings JOIN results
    ON results.id = (SELECT MAX(id) FROM results WHERE results.recording = recordings.id)"""


def default_folder() -> Path:
    return Path(os.environ.get(VARIABLE) or user_data())


def located(folder: PathLike | None) -> Path:
    """The folder that `Workspace(folder)` would open."""
    return Path(folder or default_folder()).expanduser().absolute()


class Workspace:
    """The folder that the app saves to. Several processes may use one at once."""

    def __init__(self, folder: PathLike | None = None) -> None:
        self.folder = located(folder)
        db.create(self.folder)
        records.tidy(self.folder)

    @classmethod
    def restore(cls, folder: PathLike | None = None) -> "Workspace":
        """Opens a workspace whose database is lost or damaged, with its newest whole backup put in its place."""
        db.restore(located(folder))
        return cls(folder)

    @property
    def place(self) -> Path:
        """Where other programs find the folder. Python from the Microsoft Store is shown another one than they are."""
        return (self.folder / db.DATABASE).resolve().parent

    def add(self, file: PathLike, exam: str, patient: str, *, keep_video: bool = False, **given: Any) -> int:
        """Measures a file and saves it; `given` holds details and options. A known file is not tracked again."""
        details = {name: given.pop(name) for name in DETAILS if name in given}
        checked_details(details | {"patient": patient})
        whole = given | {"start": None, "end": None}
        people = self.tracked(self._source_of(file), tracking_key(exam, given))
        people = people or load(file, exam, **options_of(exam, whole))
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
        batch_options: Mapping[str, Any] | None = None,
        **details: Any,
    ) -> int:
        """Saves a result, and returns its recording's number. The same excerpt of the same file is saved only once.

        `people` is all that `load` returned, so that trim and person can be changed later; `file` is their source.
        A batch gives its `batch_options`, to tell later which of them have changed.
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
        row: Row = {
            "exam": result.exam,
            "tracking": tracking_key(result.exam, settings),
            "excerpt": json.dumps([settings.get(name) for name in EXCERPT]),
        }
        if batch_options is not None:
            row["batch_options"] = json.dumps(batch_options)
        if replacing is None:
            row["source"] = self._source_of(file) if file else _digest_of_points(people)
        video = Path(file) if file is not None and not is_keypoint_file(file) else None
        with changing(self.folder) as database:
            old = {} if replacing is None else row_of(database, replacing)
            twin = records.twin_of(database, old | row)
            if twin and (twin["id"] != old["id"] if old else twin["patient"] != details["patient"]):
                raise InputError(
                    f"This recording is already saved for patient {twin['patient']} on {twin['date']}; edit that one."
                )
            new: Row = {
                "date": datetime.date.today().isoformat(),
                "file_name": result.recording.source,
                "simulated": result.simulated,
                "keeps_video": False,
            }
            row = DEFAULTS | new | (old or twin or {}) | row | details
            row["keeps_video"] = int(row["keeps_video"] or (keep_video and video is not None))
            as_measured = [reread(person, settings["fps"], settings["units"]) for person in people]
            self._store_files(row, as_measured, video, preview)
            number = upsert(database, row)
            _add_result(database, number, result)
        return number

    def edit(self, recording: int, **details: Any) -> None:
        """Changes any of patient, date, condition, device, site, score and note."""
        with changing(self.folder) as database:
            upsert(database, row_of(database, recording) | checked_details(details))

    def delete(self, recording: int, *, to_bin: bool = False) -> None:
        """Erases a recording, in the backups too. With `to_bin`, as in the app, it can be undone until `empty_bin`."""
        with changing(self.folder) as database:
            deleting.delete(database, self.folder, deleting.RECORDING, [row_of(database, recording)], to_bin)

    def delete_patient(self, patient: str, *, to_bin: bool = False) -> None:
        """As `delete`, for all of a patient's recordings. Erasing takes those in the bin too."""
        with changing(self.folder) as database:
            binned = [] if to_bin else [row for _, row in deleting.in_bin(database, "patient = ?", patient)]
            rows = records.rows_of_patient(database, patient, may_be_none=bool(binned))
            gone = [row for row in binned if not records.exists(database, row["id"])]  # not those that lost a video
            deleting.delete(database, self.folder, deleting.PATIENT, rows + gone, to_bin)

    def delete_video(self, recording: int, *, to_bin: bool = False) -> None:
        """As `delete`, for the kept video alone."""
        with changing(self.folder) as database:
            row = row_of(database, recording)
            if row["keeps_video"] or not to_bin:
                deleting.delete(database, self.folder, deleting.VIDEO, [row], to_bin)

    def bin(self) -> pd.DataFrame:
        """A row per deletion that can be undone, newest first: its `entry`, its time, its kind and whose it is."""
        return self._query(
            """SELECT entry, MIN(deleted) AS deleted, kind, patient, COUNT(*) AS recordings FROM bin
            GROUP BY entry ORDER BY entry DESC"""
        )

    def undelete(self, entry: int) -> list[int]:
        """Undoes one deletion of `bin`, and returns its recordings' numbers, which are those that they had."""
        with changing(self.folder) as database:
            return deleting.undo(database, self.folder, int(entry))

    def empty_bin(self) -> None:
        """Erases all that is in the bin: its files, and its rows in the database and in every backup."""
        with changing(self.folder) as database:
            deleting.empty_bin(database, self.folder)

    def strays(self, *, erase: bool = False) -> list[Path]:
        """The stored files that no recording lists, as after a restore. They stay unless `erase` is set."""
        with changing(self.folder) if erase else db.transaction(self.folder) as database:
            names = deleting.strays(database, self.folder)
            if erase:
                files.mark_pending(self.folder, names)
        return [self.folder / name for name in names]

    def back_up(self, path: PathLike | BinaryIO, *, video: bool = False) -> int:
        """Writes the whole workspace as a zip, with the kept videos if asked. Returns how many of those it holds."""
        return archive.back_up(self.folder, path, video)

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
            return row_of(database, recording)

    def history(self, recording: int) -> list[dict[str, Any]]:
        """Every result that was saved for a recording, oldest first, as `Result.to_dict` gave it."""
        with db.transaction(self.folder) as database:
            row_of(database, recording)
            rows = database.execute("SELECT * FROM results WHERE recording = ? ORDER BY id", [int(recording)])
            return [
                json.loads(row["details"])
                | {"features": json.loads(row["features"]), "version": row["version"], "saved": row["saved"]}
                for row in rows
            ]

    def people(self, recording: int) -> list[Recording]:
        row = self.details(recording)
        return self._read_people(row["source"], row["tracking"])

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
        if stored["exam"] in REGISTRY:
            return replace(self.reanalyze(recording), features=features, **kept)
        patient = numbered(self.people(recording))[stored["settings"]["person"]]
        signals, cycles = pd.DataFrame(columns=["time"]), pd.DataFrame(columns=["side", "number", "start", "end"])
        left_out = pd.DataFrame(stored["left_out"], columns=["side", "start", "end", "reason"])
        tables = {"signals": signals, "cycles": cycles, "left_out": left_out}
        return Result(stored["exam"], features, recording=patient, corrections=stored["corrections"], **tables, **kept)

    def file(self, recording: int, kind: str = "video") -> Path | None:
        """The kept 'video' or its 'preview', if the video was kept."""
        name = stored_files(self.details(recording)).get(kind)
        return self.folder / name if name and (self.folder / name).exists() else None

    def tracked(self, source: str, tracking: str) -> list[Recording] | None:
        """The keypoints of the file with this digest, if it was saved before and they are whole."""
        return self._read_people(source, tracking) if is_whole(self._keypoints(source, tracking)) else None

    def models(self) -> list[Path]:
        """The files of the models that the exam page offers, oldest first."""
        return sorted(self.folder.glob("models/[!.]*.json"), key=lambda path: (path.stat().st_mtime, path))

    def save_model(self, text: str) -> Path:
        """Stores what `Model.to_json` gives."""
        path = self.folder / "models" / f"{hashlib.sha256(text.encode()).hexdigest()[:16]}.json"
        with db.transaction(self.folder, write=True):
            db.write_whole(path, lambda file: file.write(text.encode()))
        return path

    def delete_model(self, path: Path) -> None:
        """Moves one of `models` to the bin."""
        with changing(self.folder) as database:
            deleting.copy_model_to_bin(database, self.folder / "models" / path.name)
        (self.folder / "models" / path.name).unlink(missing_ok=True)

    def find(self, file: PathLike, exam: str, **options: Any) -> int | None:
        """The recording that is this file, measured as this exam with the same side, trim, item and person.

        One that a batch saved with these is found even if it was trimmed since.
        """
        given = checked_options(options, get_exam(exam).settings)
        query = "SELECT id, excerpt, batch_options FROM recordings WHERE source = ? AND exam = ?"
        saved = self._query(query, self._source_of(file), exam)
        measured = {row.id: dict(zip(EXCERPT, json.loads(row.excerpt), strict=True)) for row in saved.itertuples()}
        asked = {row.id: json.loads(row.batch_options) for row in saved.dropna().itertuples()}
        compared = [name for name in EXCERPT if name != "person" or given["person"] is not None]
        for number, excerpt in (*measured.items(), *asked.items()):
            if all(excerpt.get(name) == given.get(name) for name in compared):
                return number
        return None

    def export_patient(self, patient: str, path: PathLike | BinaryIO, *, video: bool | None = None) -> int:
        """Writes a patient as a zip, and returns how many videos it holds.

        Kept videos go along only with `video=True`. Where `video` is not given, leaving any out gives a warning.
        """
        return archive.export_patient(self.folder, patient, path, video)

    def import_patient(self, path: PathLike | BinaryIO, patient: str | None = None) -> list[int]:
        """Returns the numbers of the recordings that were new. `patient` gives them another code.

        Recordings that are here already take the archive's later corrections and details. Where both were changed,
        the workspace's stay, and a warning names the difference.
        """
        return archive.import_patient(self.folder, path, patient)

    def _source_of(self, file: PathLike) -> str:
        if Path(file).is_dir():
            as_in_format_1 = digest_of(file, with_clutter=True)
            if len(self._query("SELECT 1 FROM recordings WHERE source = ?", as_in_format_1)):
                return as_in_format_1
        return digest_of(file)

    def _keypoints(self, source: str, tracking: str) -> Path:
        return self.folder / stored_files({"source": source, "tracking": tracking, "keeps_video": False})["keypoints"]

    def _read_people(self, source: str, tracking: str) -> list[Recording]:
        people = read_people(self._keypoints(source, tracking))
        # Format 1 has the unit in which a file was read only in the stored file's name.
        units = set(COMMON["units"].choices).intersection(tracking.split("_"))
        noted = {READ_IN: units.pop()} if units else {}
        return [each if each.image_size else replace(each, notes=noted | dict(each.notes)) for each in people]

    def _store_files(self, row: Row, people: list[Recording], video: Path | None, preview: Path | None) -> None:
        """Writes those that are not there, or not whole."""
        names = stored_files(row)
        if not is_whole(self.folder / names["keypoints"]):
            files.store(self.folder, names["keypoints"], partial(_write_people, people))
        if video and "video" in names:
            kept = self.folder / names["video"]
            if not kept.exists() or kept.stat().st_size != video.stat().st_size:
                files.store(self.folder, names["video"], partial(shutil.copyfile, video))
            if not (self.folder / names["preview"]).exists():
                files.store(self.folder, names["preview"], partial(_write_preview, video, preview))

    def _query(self, query: str, *values: Any) -> pd.DataFrame:
        with db.transaction(self.folder) as database:
            rows = database.execute(query, values)
            return pd.DataFrame(map(tuple, rows.fetchall()), columns=[column[0] for column in rows.description])

    def _listing(self, patient: str | None, exam: str | None, columns: str) -> pd.DataFrame:
        filters = {name: value for name, value in (("patient", patient), ("exam", exam)) if value is not None}
        where = " AND ".join(f"{name} = ?" for name in filters) or "1"
        query = f"{_LATEST.format(columns=columns)} WHERE {where} ORDER BY patient, date, recordings.id"
        rows = self._query(query, *filters.values())
        flags = dict.fromkeys(("simulated", "keeps_video", "corrected"), bool)
        return rows.astype({"score": float, **flags}).assign(date=pd.to_datetime(rows["date"]))

    def __repr__(self) -> str:
        return f"Workspace({str(self.folder)!r})"


def _add_result(database: sqlite3.Connection, recording: int, result: Result) -> None:
    details = result.to_dict()
    content = {
        "version": details.pop("version"),
        "corrected": result.corrected,
        "features": json.dumps(details.pop("features")),
        "details": json.dumps(details),
    }
    last = database.execute("SELECT * FROM results WHERE recording = ? ORDER BY id DESC", [recording]).fetchone()
    if last is None or any(last[name] != content[name] for name in RESULT_CONTENT):
        records.add_results(database, recording, [content | {"saved": records.now()}])


def _digest_of_points(people: list[Recording]) -> str:
    arrays = (array for person in people for array in (person.time, person.points, *person.extras.values()))
    entry = str(people[0].notes.get("entry", "")).encode()  # tells apart entries that hold no data at all
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays) + entry).hexdigest()


def _write_people(people: list[Recording], target: Path) -> None:
    with target.open("wb") as file:
        write_people(people, file)


def _write_preview(video: Path, ready: Path | None, target: Path) -> None:
    from neuroviz.io.video_writer import write_preview

    if ready is not None and ready.exists():
        shutil.copyfile(ready, target)
    else:
        write_preview(video, target)
