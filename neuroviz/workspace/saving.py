"""Lists the workspace's recordings as tables, and saves a result with its keypoints, chart and video."""

import datetime
import hashlib
import json
import shutil
import sqlite3
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from neuroviz.analysis import tracking_key
from neuroviz.core import notices
from neuroviz.core.errors import InputError
from neuroviz.core.recording import Recording
from neuroviz.core.result import Result
from neuroviz.io.files import PathLike, digest_of
from neuroviz.io.keypoints.detections import apply_read_options
from neuroviz.io.keypoints.people_file import write_people
from neuroviz.io.keypoints.reader import is_keypoint_file
from neuroviz.workspace import records
from neuroviz.workspace.database import is_file_usable, mark_pending, store_file, stored_files, transaction
from neuroviz.workspace.details import DEFAULTS, SINCE_FORMAT_3, with_details
from neuroviz.workspace.records import (
    EXCERPT_SETTINGS,
    RESULT_CONTENT,
    Row,
    chart_name,
    notices_of,
    to_row,
    write_chart,
)

_COLUMNS = (
    "recordings.id AS recording, patient, date, exam, condition, device, site, score, note, file_name, simulated, "
    "keeps_video, saved, version, corrected, quality, minutes_since_dose, "
    # As in `details.shown_score`.
    "CASE json_extract(excerpt, '$[1]') WHEN 'left' THEN score ELSE score_left END AS score_left, "
    "CASE json_extract(excerpt, '$[1]') WHEN 'right' THEN score ELSE score_right END AS score_right"
)
_WITH_LAST_RESULT = """recordings JOIN results
    ON results.id = (SELECT MAX(id) FROM results WHERE results.recording = recordings.id)"""
_FORMAT_1_DETAILS = "CASE WHEN quality IS NULL THEN details END AS unjudged"


def query_table(folder: Path, statement: str, *values: Any) -> pd.DataFrame:
    with transaction(folder) as database:
        rows = database.execute(statement, values)
        return pd.DataFrame(map(tuple, rows.fetchall()), columns=[column[0] for column in rows.description])


def list_recordings(folder: Path, patient: str | None, exam: str | None, *more: str) -> pd.DataFrame:
    """`more` are further columns of each recording's last result."""
    filters = {name: value for name, value in (("patient", patient), ("exam", exam)) if value is not None}
    where = " AND ".join(f"{name} = ?" for name in filters) or "1"
    columns = ", ".join([_COLUMNS, _FORMAT_1_DETAILS, *more])
    statement = f"SELECT {columns} FROM {_WITH_LAST_RESULT} WHERE {where} ORDER BY patient, date, recordings.id"
    rows = query_table(folder, statement, *filters.values())
    judged = [
        notices.quality_of(notices_of(json.loads(details))) if isinstance(details, str) else quality
        for quality, details in zip(rows["quality"], rows.pop("unjudged"), strict=True)
    ]
    flags = dict.fromkeys(("simulated", "keeps_video", "corrected"), bool)
    rows = rows.astype(dict.fromkeys(("score", *SINCE_FORMAT_3), float) | flags)
    return rows.assign(date=pd.to_datetime(rows["date"]), quality=pd.Series(judged, dtype="str"))


def cohort_table(folder: Path, patient: str | None, exam: str | None, settings: tuple[str, ...]) -> pd.DataFrame:
    if settings:
        rows = list_recordings(folder, patient, exam, "features", "details")
        stored = [json.loads(text)["settings"] for text in rows.pop("details")]
        rows = rows.assign(**{name: pd.Series([each.get(name) for each in stored], dtype=object) for name in settings})
    else:
        rows = list_recordings(folder, patient, exam, "features")
    features = pd.DataFrame([json.loads(text) for text in rows.pop("features")], dtype=float)
    return pd.concat([rows.drop(columns=["keeps_video", "saved"]), features], axis=1)


@dataclass(frozen=True)
class Origin:
    """What a result was measured from. The fields are those of `Workspace.save`."""

    people: list[Recording]
    file: PathLike | None = None
    keep_video: bool = False
    preview: Path | None = None

    @property
    def video(self) -> Path | None:
        return None if self.file is None or is_keypoint_file(self.file) else Path(self.file)


def patient_alone(result: Result) -> list[Recording]:
    """What `load` would have given if only the patient had been there, for as long as was measured."""
    patient = result.tracked or result.recording  # so that a moved point can still be put back
    if result.settings.get("sides_swapped"):
        patient = patient.with_sides_swapped()
    return [replace(patient, notes={**patient.notes, "person": result.settings["person"]})]


def save(
    folder: Path,
    result: Result,
    origin: Origin,
    details: Row,
    replacing: int | None,
    batch_options: Mapping[str, Any] | None,
    by: str,
) -> int:
    content = to_row(result)
    row: Row = {
        "exam": result.exam,
        "tracking": tracking_key(result.exam, result.settings),
        "excerpt": json.dumps([result.settings.get(name) for name in EXCERPT_SETTINGS]),
        "chart": chart_name(content),
    }
    if batch_options is not None:
        row["batch_options"] = json.dumps(dict(batch_options))
    if replacing is None:
        row["source"] = source_digest(folder, origin.file) if origin.file else _digest_of_points(origin.people)
    with records.changing(folder) as database:
        old = _earlier_row(database, row, details["patient"], replacing)
        row = with_details(old, (old or _new_row(result)) | row, details)
        row["keeps_video"] = int(row["keeps_video"] or (origin.keep_video and origin.video is not None))
        _store_files(folder, row, result, origin)
        if old.get("chart"):
            mark_pending(folder, [stored_files(old)["chart"]])
        number = records.upsert(database, row)
        _add_result(database, number, content | {"saved_by": by})
    return number


def source_digest(folder: Path, file: PathLike) -> str:
    """The digest by which the workspace knows a file."""
    if Path(file).is_dir():
        as_in_format_1 = digest_of(file, with_clutter=True)
        if len(query_table(folder, "SELECT 1 FROM recordings WHERE source = ?", as_in_format_1)):
            return as_in_format_1
    return digest_of(file)


def _earlier_row(database: sqlite3.Connection, row: Row, patient: str, replacing: int | None) -> Row:
    """The stored row of the recording that this result belongs to; empty for a new recording."""
    old = {} if replacing is None else records.row_of(database, replacing)
    twin = records.twin_of(database, old | row)
    if twin is None:
        return old
    is_another = twin["id"] != old["id"] if old else twin["patient"] != patient
    if is_another:
        raise InputError(
            f"This recording is already saved for patient {twin['patient']} on {twin['date']}; edit that one."
        )
    return twin


def _new_row(result: Result) -> Row:
    return DEFAULTS | {
        "date": datetime.date.today().isoformat(),
        "file_name": result.recording.source,
        "simulated": result.simulated,
        "keeps_video": False,
    }


def _store_files(folder: Path, row: Row, result: Result, origin: Origin) -> None:
    """Writes the recording's files that are missing or damaged."""
    names = stored_files(row)
    reading = [result.settings.get(name) for name in ("fps", "units", "size")]
    people = [apply_read_options(person, *reading) for person in origin.people]
    writers = {"keypoints": partial(_write_people, people), "chart": partial(write_chart, result)}
    for kind, write in writers.items():
        if not is_file_usable(folder / names[kind]):
            store_file(folder, names[kind], write)
    if "video" in names and (video := origin.video):
        kept = folder / names["video"]
        if not kept.exists() or kept.stat().st_size != video.stat().st_size:
            store_file(folder, names["video"], partial(shutil.copyfile, video))
        if not (folder / names["preview"]).exists():
            store_file(folder, names["preview"], partial(_write_preview, video, origin.preview))


def _add_result(database: sqlite3.Connection, recording: int, content: Row) -> None:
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
    from neuroviz.io.video.writer import write_preview

    if ready is not None and ready.exists():
        shutil.copyfile(ready, target)
    else:
        write_preview(video, target)
