"""Deleting: into the bin, from which it can be undone, or for good."""

import json
import sqlite3
from pathlib import Path

from neuroviz.core.errors import InputError
from neuroviz.io.files import atomic_write
from neuroviz.workspace import records
from neuroviz.workspace.database import mark_pending, present_files, scrub_backups, source_of_stored_file
from neuroviz.workspace.details import facts_of, fill_in_facts, forget_facts, known_facts
from neuroviz.workspace.records import Row

RECORDING, PATIENT, VIDEO, MODEL = "recording", "patient", "video", "model"  # what a deletion took
FACTS = "facts"  # a patient's, which lie in the bin beside their recordings


def delete(database: sqlite3.Connection, folder: Path, kind: str, rows: list[Row], to_bin: bool) -> None:
    if to_bin:
        _copy_to_bin(database, kind, rows)
    for row in rows:
        if kind == VIDEO:
            records.upsert(database, row | {"keeps_video": 0})
        else:
            database.execute("DELETE FROM recordings WHERE id = ?", [row["id"]])
    if not to_bin:
        _erase(database, folder, [(kind, row) for row in rows])


def delete_patient(database: sqlite3.Connection, folder: Path, patient: str, to_bin: bool) -> None:
    about = known_facts(facts_of(database, patient))
    binned = [] if to_bin else in_bin(database, "patient = ?", patient)
    rows = records.rows_of_patient(database, patient, may_be_none=bool(binned or about))
    # Add the binned recordings. One that only lost its video still exists, and is listed already.
    rows += [row for kind, row in binned if kind != FACTS and not records.exists(database, row["id"])]
    entry = _next_entry(database)
    delete(database, folder, PATIENT, rows, to_bin)
    forget_facts(database, patient)
    if not to_bin:
        _erase_facts(database, folder, {patient})
    elif about:
        _copy_to_bin(database, FACTS, [{"id": 0, "patient": patient, "source": "", "facts": about}], entry)


def copy_model_to_bin(database: sqlite3.Connection, path: Path) -> None:
    row = {"id": 0, "patient": "", "source": path.stem, "text": path.read_text(encoding="utf-8")}
    _copy_to_bin(database, MODEL, [row])


def in_bin(database: sqlite3.Connection, where: str = "1", *values: object) -> list[tuple[str, Row]]:
    """The kind of each deletion, with each row that it took."""
    found = database.execute(f"SELECT kind, content FROM bin WHERE {where} ORDER BY rowid", values)
    return [(kind, json.loads(content)) for kind, content in found]


def undo(database: sqlite3.Connection, folder: Path, entry: int) -> list[int]:
    taken = in_bin(database, "entry = ?", entry)
    if not taken:
        raise InputError(f"The bin has no entry {entry}; it may have been emptied.")
    for kind, row in taken:
        if kind == MODEL:
            with atomic_write(folder / "models" / f"{row['source']}.json", private=True) as partial:
                partial.write_text(row["text"], encoding="utf-8")
        elif kind == FACTS:
            fill_in_facts(database, row["patient"], row["facts"])
        elif kind == VIDEO:
            if not records.exists(database, row["id"]):
                raise InputError("This video's recording is in the bin too; bring that back first.")
            records.upsert(database, records.row_of(database, row["id"]) | {"keeps_video": 1})
        elif twin := records.twin_of(database, row):
            raise InputError(
                f"'{row['file_name']}' has been saved again since, for patient {twin['patient']} on {twin['date']}; "
                "delete that one first."
            )
        else:
            records.add_results(database, records.upsert(database, row), row["results"])
    database.execute("DELETE FROM bin WHERE entry = ?", [entry])
    return [row["id"] for kind, row in taken if kind not in (MODEL, FACTS)]


def empty_bin(database: sqlite3.Connection, folder: Path) -> None:
    """Erases all that is in the bin, and the facts of patients who have no recording left: no list would show them."""
    taken = in_bin(database)
    _erase(database, folder, [(kind, row) for kind, row in taken if kind != FACTS])
    patients = {row["patient"] for kind, row in taken if kind != MODEL}
    gone = {each for each in patients if not records.rows_of_patient(database, each, may_be_none=True)}
    for patient in gone:
        forget_facts(database, patient)
    _erase_facts(database, folder, gone | {row["patient"] for kind, row in taken if kind == FACTS})


def strays(database: sqlite3.Connection, folder: Path) -> list[str]:
    """Files that no record lists, as after a backup was put back. Only the user can tell that they are not wanted."""
    present = present_files(folder)
    needed = records.needed_files(database, set(map(source_of_stored_file, present)))
    # Keypoints from an earlier way of reading a file belong to its recording's earlier results.
    in_use = tuple(f"keypoints/{source_of_stored_file(name)}" for name in needed)
    return [name for name in present if name not in needed and not name.startswith(in_use)]


def _next_entry(database: sqlite3.Connection) -> int:
    return database.execute("SELECT COALESCE(MAX(entry), 0) + 1 FROM bin").fetchone()[0]


def _copy_to_bin(database: sqlite3.Connection, kind: str, rows: list[Row], entry: int | None = None) -> None:
    entry = entry or _next_entry(database)
    for row in rows:
        content = json.dumps(row if kind in (VIDEO, MODEL, FACTS) else records.with_results(database, row))
        values = [entry, records.now(), kind, row["id"], row["patient"], row["source"], content]
        database.execute("INSERT INTO bin VALUES (?, ?, ?, ?, ?, ?, ?)", values)


def _erase_facts(database: sqlite3.Connection, folder: Path, patients: set[str]) -> None:
    """Erases these patients' facts from the bin and from every backup."""

    def from_bin(copy: sqlite3.Connection) -> None:
        copy.executemany("DELETE FROM bin WHERE kind = ? AND patient = ?", [(FACTS, each) for each in patients])

    def from_backup(copy: sqlite3.Connection) -> None:
        if copy.execute("SELECT 1 FROM sqlite_master WHERE name = 'patients'").fetchone():  # since format 3
            from_bin(copy)
            for patient in patients:
                forget_facts(copy, patient)

    if patients:
        from_bin(database)
        scrub_backups(folder, from_backup)


def _erase(database: sqlite3.Connection, folder: Path, taken: list[tuple[str, Row]]) -> None:
    """Erases rows from the bin and the backups, and marks their files for removal unless another row needs them."""

    def from_bin(copy: sqlite3.Connection) -> None:
        for kind, row in taken:
            only = "AND kind = 'video'" if kind == VIDEO else ""
            copy.execute(f"DELETE FROM bin WHERE recording = :id AND source = :source {only}", row)

    def from_backup(copy: sqlite3.Connection) -> None:
        for kind, row in taken:
            change = "UPDATE recordings SET keeps_video = 0" if kind == VIDEO else "DELETE FROM recordings"
            copy.execute(f"{change} WHERE id = :id AND source = :source", row)
        if copy.execute("SELECT 1 FROM sqlite_master WHERE name = 'bin'").fetchone():  # format 1 has none
            from_bin(copy)

    if taken:
        mark_pending(folder, [name for _, row in taken for name in present_files(folder, row["source"])])
        from_bin(database)
        scrub_backups(folder, from_backup)
