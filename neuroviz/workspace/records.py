"""A stored recording: its row, its results (numbers in a row, charts in a file), and its log of corrections."""

import hashlib
import io
import json
import math
import sqlite3
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from neuroviz.analysis import analyze, numbered, options_of
from neuroviz.core import corrections, notices
from neuroviz.core.errors import InputError
from neuroviz.core.notices import Notice, NoticeKind
from neuroviz.core.options import COMMON, as_options
from neuroviz.core.recording import Recording
from neuroviz.core.result import Result
from neuroviz.exams import REGISTRY, get_exam, moved_points
from neuroviz.io.files import ZIP_ERRORS
from neuroviz.workspace.database import (
    back_up_daily,
    is_backup_due,
    pending_files,
    settle_pending,
    source_of_stored_file,
    stored_files,
    transaction,
)
from neuroviz.workspace.details import DETAILS

Row = dict[str, Any]  # of a table in database.py, by column
EXCERPT_SETTINGS = ("person", "side", "start", "end", "item")  # the settings that tell two recordings of one file apart
RESULT_CONTENT = ("version", "corrected", "features", "details")
_RESULT_COLUMNS = ("saved", "saved_by", *RESULT_CONTENT)


@contextmanager
def changing(folder: Path) -> Iterator[sqlite3.Connection]:
    """A writer's transaction, after which the files and the backup are brought in line with the rows."""
    has_changed = False
    try:
        with transaction(folder, write=True) as database:
            yield database
        has_changed = True
    finally:
        tidy(folder, has_changed)


def tidy(folder: Path, has_changed: bool = False) -> None:
    """Removes orphaned files and makes a due backup. A failure, as on a full disk, is retried at the next opening."""
    with suppress(InputError, OSError):
        if pending_files(folder) or is_backup_due(folder, has_changed):
            with transaction(folder, write=True) as database:
                sources = set(map(source_of_stored_file, pending_files(folder)))
                settle_pending(folder, needed_files(database, sources))
                anything = "SELECT 1 FROM sqlite_sequence UNION SELECT 1 FROM bin UNION SELECT 1 FROM patients"
                is_used = database.execute(anything).fetchone()
                if is_used and is_backup_due(folder, has_changed):
                    back_up_daily(folder)


def needed_files(database: sqlite3.Connection, sources: Iterable[str]) -> set[str]:
    """The files from these sources that any recording still uses, in the bin or out of it."""
    rows: list[Row] = []
    for source in sources:
        rows += map(dict, database.execute("SELECT * FROM recordings WHERE source = ?", [source]))
        binned = database.execute("SELECT content FROM bin WHERE source = ?", [source])
        rows += [json.loads(content) for (content,) in binned]
    return {name for row in rows for name in stored_files(row).values()}


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def exists(database: sqlite3.Connection, recording: int) -> bool:
    return bool(database.execute("SELECT 1 FROM recordings WHERE id = ?", [recording]).fetchone())


def row_of(database: sqlite3.Connection, recording: int) -> Row:
    row = database.execute("SELECT * FROM recordings WHERE id = ?", [int(recording)]).fetchone()
    if row is None:
        raise InputError(f"The workspace has no recording {recording}; it may have been deleted.")
    return dict(row)


def rows_of_patient(database: sqlite3.Connection, patient: str, may_be_none: bool = False) -> list[Row]:
    rows = database.execute("SELECT * FROM recordings WHERE patient = ? ORDER BY id", [patient]).fetchall()
    if not (rows or may_be_none):
        raise InputError(f"The workspace has no patient {patient!r}; check the code. They may have been deleted.")
    return list(map(dict, rows))


def twin_of(database: sqlite3.Connection, row: Mapping[str, Any]) -> Row | None:
    """The recording that is the same excerpt of the same file, measured as the same exam."""
    query = "SELECT * FROM recordings WHERE source = :source AND exam = :exam AND excerpt = :excerpt"
    twin = database.execute(query, row).fetchone()
    return twin and dict(twin)


def is_in_bin(database: sqlite3.Connection, row: Mapping[str, Any]) -> bool:
    """Whether this patient's recording of this file and exam is in the bin."""
    query = """SELECT 1 FROM bin WHERE source = :source AND patient = :patient AND kind != 'video'
        AND json_extract(content, '$.exam') = :exam"""
    return bool(database.execute(query, row).fetchone())


def with_results(database: sqlite3.Connection, row: Row) -> Row:
    results = database.execute("SELECT * FROM results WHERE recording = ? ORDER BY id", [row["id"]])
    return row | {"results": [{name: result[name] for name in _RESULT_COLUMNS} for result in results]}


def add_results(database: sqlite3.Connection, recording: int, results: Iterable[Row]) -> None:
    statement = (
        f"INSERT INTO results (recording, quality, {', '.join(_RESULT_COLUMNS)}) VALUES (?, ?, ?, ?, ?, ?, ?, ?)"
    )
    for result in results:
        quality = json.loads(result["details"]).get("quality")  # format 1 has none
        result = {"saved_by": None} | result  # absent before format 3
        database.execute(statement, [recording, quality, *(result[name] for name in _RESULT_COLUMNS)])


def upsert(database: sqlite3.Connection, row: Mapping[str, Any]) -> int:
    """Writes a row of `recordings`. Column names come from the table, never from the row."""
    names = [column["name"] for column in database.execute("PRAGMA table_info(recordings)")]
    marks = superseded(row)
    if old := database.execute("SELECT * FROM recordings WHERE id = ?", [row.get("id")]).fetchone():
        for name in (*DETAILS, "keeps_video"):
            # Unless an import has brought its own, longer history.
            if old[name] != row.get(name) and marks.get(name) == superseded(dict(old)).get(name):
                marks[name] = lineage(dict(old), name)
    row = {**row, "superseded": json.dumps(marks)}
    updates = ", ".join(f"{name} = excluded.{name}" for name in names)
    statement = (
        f"INSERT INTO recordings VALUES ({', '.join('?' * len(names))}) ON CONFLICT (id) DO UPDATE SET {updates}"
    )
    cursor = database.execute(statement, [row.get(name) for name in names])
    return row.get("id") or cursor.lastrowid or 0


def superseded(row: Mapping[str, Any]) -> dict[str, list[str]]:
    """For each detail that was changed, the marks of its earlier values."""
    return json.loads(row.get("superseded") or "{}")


def lineage(row: Mapping[str, Any], detail: str) -> list[str]:
    """A mark for each value that a detail has had, up to today's. It tells the newer of two copies without a clock.

    The marks are digests, so that a name that was typed by mistake and corrected is not kept.
    """
    digest = hashlib.sha256(json.dumps([row["source"], detail, row[detail]]).encode())
    return [*superseded(row).get(detail, []), digest.hexdigest()[:8]]


Entry = Mapping[str, Any]  # one of `Workspace.history`
_RELATIVE_TOLERANCE = 1e-6  # versions of libraries round differently
_TABLES = "tables/"
_REDRAWN = NoticeKind(
    "chart-redrawn",
    "note",
    "This result was saved without its chart, which was redrawn now and may differ from the numbers.",
    "Measure it again to bring the two together.",
)
_NO_CHART = NoticeKind("no-chart", "note", "This result was saved without its chart, which cannot be redrawn: {why}")


def to_row(result: Result) -> Row:
    """The columns of `results` that the result itself decides."""
    details: dict[str, Any] = dict(result.to_dict())
    version = details.pop("version")
    features = json.dumps(details.pop("features"))
    return {"version": version, "corrected": result.corrected, "features": features, "details": json.dumps(details)}


def chart_name(row: Row) -> str:
    """A digest of the result, so that a chart is never shown beside another result's numbers."""
    return hashlib.sha256(json.dumps(row, sort_keys=True).encode()).hexdigest()[:16]


def to_entry(row: Row) -> dict[str, Any]:
    """As `Result.to_dict` gave it. A result of format 1 gets the fields that it lacks from those that it has."""
    entry = json.loads(row["details"])
    entry |= {"features": json.loads(row["features"]), "version": row["version"], "saved": row["saved"]}
    entry["by"] = row.get("saved_by") or ""
    if "notices" not in entry:
        found = notices_of(entry)
        entry |= {"notices": notices.to_records(found), "quality": notices.quality_of(found)}
    if "options" not in entry:
        settings = entry["settings"]
        options = options_of(entry["exam"], settings) if entry["exam"] in REGISTRY else _common(settings)
        decisions = {name: value for name, value in settings.items() if name not in options or name == "person"}
        if entry["corrections"]:
            options["corrections"] = entry["corrections"]
        entry |= {"options": options, "decisions": decisions}
    if entry["decisions"].get("smallest_tap") not in (None, entry["options"].get("least_amplitude")):
        # The exam chose it. Earlier versions stored the default as if it had been asked for.
        entry["options"]["least_amplitude"] = entry["settings"]["least_amplitude"] = None
    return entry


def notices_of(entry: Entry) -> list[Notice]:
    if "notices" not in entry:
        _declare_every_notice()
    return notices.from_stored(entry)


def write_chart(result: Result, path: Path) -> None:
    tables = {"signals": result.signals, "cycles": result.cycles}
    tables |= {_TABLES + name: table for name, table in result.tables.items()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, table in tables.items():
            archive.writestr(f"{name}.parquet", _as_parquet(table))


def rebuilt_result(entry: Entry, people: list[Recording], chart: Path | None) -> Result:
    """The result as it was reported. Nothing is analysed, unless its chart was not stored."""
    settings = entry["settings"]
    tracked = _as_tracked(people, settings)
    measured, *_ = moved_points.apply(tracked, entry["corrections"], settings["start"], settings["end"])
    result = Result(
        exam=entry["exam"],
        features={name: math.nan if value is None else value for name, value in entry["features"].items()},
        missing=entry["missing"],
        events=entry["events"],
        signals=pd.DataFrame(columns=["time"]),
        cycles=pd.DataFrame(columns=["side", "number", "start", "end"]),
        left_out=pd.DataFrame(entry.get("left_out", []), columns=["side", "start", "end", "reason"]),
        warnings=notices_of(entry),
        settings=settings,
        recording=measured,
        tracked=None if measured is tracked else tracked,
        corrections=entry["corrections"],
        version=entry["version"],
        options=as_options(entry["options"]),
        decisions=entry["decisions"],
    )
    if chart and (tables := _read_chart(chart)):
        further = {name.removeprefix(_TABLES): table for name, table in tables.items() if name.startswith(_TABLES)}
        return replace(result, signals=tables["signals"], cycles=tables["cycles"], tables=further)
    try:
        again = reanalyze_entry(entry, people)
    except InputError as error:
        return replace(result, warnings=[*result.warnings, _NO_CHART(why=error)])
    warnings = [*result.warnings, _REDRAWN()]
    return replace(result, signals=again.signals, cycles=again.cycles, tables=again.tables, warnings=warnings)


def reanalyze_entry(entry: Entry, people: list[Recording], **changes: Any) -> Result:
    """Analyses stored keypoints with the entry's options, corrections and person, apart from `changes`."""
    options = options_of(entry["exam"], entry["options"]) | {"corrections": entry["corrections"]} | changes
    result = analyze(people, entry["exam"], **options)
    person = entry["settings"]["person"]
    if "person" not in changes and result.decisions["person"] != person:
        return analyze(people, entry["exam"], **options | {"person": person})
    return result


def result_differs(entry: Entry, result: Result) -> bool:
    """Whether a result gives any stored feature another value, or has another quality."""
    for name, stored in entry["features"].items():
        now = result.features.get(name, math.nan)
        if (stored is None) != math.isnan(now):
            return True
        if stored is not None and not math.isclose(stored, now, rel_tol=_RELATIVE_TOLERANCE, abs_tol=1e-9):
            return True
    return entry["quality"] != result.quality


@cache
def _declare_every_notice() -> None:
    """A kind of notice is known once its exam's module is imported."""
    for name in REGISTRY:
        get_exam(name)


def _common(settings: Entry) -> dict[str, Any]:
    return {name: value for name, value in settings.items() if name in COMMON}


def _as_tracked(people: list[Recording], settings: Entry) -> Recording:
    patient = numbered(people)[settings["person"]].trimmed(settings["start"], settings["end"])
    if bool(settings.get("sides_swapped")) != bool(patient.notes.get("sides_swapped")):
        return patient.with_sides_swapped()
    return patient


def _as_parquet(table: pd.DataFrame) -> bytes:
    try:
        return table.to_parquet()
    except (TypeError, ValueError):  # a user's exam may mix kinds of value in a column
        mixed = [name for name in table if table[name].dtype == object]
        return table.astype(dict.fromkeys(mixed, str)).to_parquet()


def _read_chart(path: Path) -> dict[str, pd.DataFrame]:
    """Empty where the file is missing or damaged."""
    with suppress(*ZIP_ERRORS, ValueError), zipfile.ZipFile(path) as archive:
        names = archive.namelist()
        if {"signals.parquet", "cycles.parquet"} <= set(names):
            return {name.removesuffix(".parquet"): pd.read_parquet(io.BytesIO(archive.read(name))) for name in names}
    return {}


_LOGGED_SETTINGS = ("side", "start", "end", "person", "mirrored", "speed", "height", "tremor_kind", "force")


def list_corrections(history: Sequence[Entry]) -> pd.DataFrame:
    rows = []
    for earlier, later in zip([None, *history], history, strict=False):
        changes = [*_option_changes(earlier, later)] if earlier else []
        changes += _event_changes(earlier["corrections"] if earlier else {}, later["corrections"])
        rows += [(later["saved"], later["by"], what) for what in changes]
    return pd.DataFrame(rows, columns=["when", "by", "what"])


def _option_changes(earlier: Entry, later: Entry) -> Iterator[str]:
    if earlier["exam"] != later["exam"]:
        yield f"Changed the exam from {earlier['exam']} to {later['exam']}"
        return
    for name in _LOGGED_SETTINGS:
        before, after = earlier["settings"].get(name), later["settings"].get(name)
        if before != after:
            yield f"Changed {name.replace('_', ' ')} from {_in_words(before)} to {_in_words(after)}"


def _in_words(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:g}"
    return "none" if value is None else str(value)


def _event_changes(before: Mapping[str, Any], after: Mapping[str, Any]) -> list[str]:
    made = corrections.in_words(_without(after, before))
    gone = _without(before, after)
    still_moved = [each[:2] for each in after.get("moved", [])]  # moving a point again is no undo
    gone["moved"] = [each for each in gone.get("moved", []) if each[:2] not in still_moved]
    undone = corrections.in_words(gone)
    return [*made, *(f"Undone: {line}" for line in undone)]


def _without(these: Mapping[str, Any], those: Mapping[str, Any]) -> corrections.Corrections:
    left: dict[str, Any] = {
        kind: [each for each in these.get(kind, []) if each not in those.get(kind, [])] for kind in ("dropped", "moved")
    }
    for kind in ("added", "removed"):
        left[kind] = {
            name: [time for time in times if time not in those.get(kind, {}).get(name, [])]
            for name, times in these.get(kind, {}).items()
        }
    return corrections.checked(left)
