"""The workspace's format, and the transactions that keep it whole."""

import os
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from neuroviz.errors import DamagedWorkspaceError, InputError
from neuroviz.io.output import OWNER_ONLY, whole_file
from neuroviz.workspace import backups, files
from neuroviz.workspace.backups import DATABASE

# The statements that lead to each format from the one before. A released step never changes.
_STEPS = {
    1: (
        """CREATE TABLE recordings (
            id INTEGER PRIMARY KEY AUTOINCREMENT,
            patient TEXT NOT NULL, date TEXT NOT NULL, exam TEXT NOT NULL,
            condition TEXT NOT NULL, device TEXT NOT NULL, site TEXT NOT NULL, score REAL, note TEXT NOT NULL,
            file_name TEXT NOT NULL, simulated INTEGER NOT NULL,
            source TEXT NOT NULL,    -- SHA-256 of the file, or of the keypoints where there was no file
            tracking TEXT NOT NULL,  -- how it was read; with source, it names the keypoints
            excerpt TEXT NOT NULL,   -- which person, side and stretch of it
            keeps_video INTEGER NOT NULL,
            UNIQUE (source, exam, excerpt)
        )""",
        "CREATE INDEX recordings_by_patient ON recordings (patient, date)",
        """CREATE TABLE results (  -- every result that was saved for a recording; the last one counts
            id INTEGER PRIMARY KEY AUTOINCREMENT,
            recording INTEGER NOT NULL REFERENCES recordings ON DELETE CASCADE,
            saved TEXT NOT NULL, version TEXT NOT NULL, corrected INTEGER NOT NULL,
            features TEXT NOT NULL, details TEXT NOT NULL  -- JSON
        )""",
        "CREATE INDEX results_by_recording ON results (recording)",
    ),
    2: (
        "ALTER TABLE recordings ADD superseded TEXT",  # JSON: marks of the details' earlier values: see records.py
        "ALTER TABLE recordings ADD batch_options TEXT",  # JSON: what the batch that last measured it was given
        "ALTER TABLE recordings ADD chart TEXT",  # names the file with the last result's signals, cycles and tables
        "ALTER TABLE results ADD quality TEXT",  # as in details, for listing
        """CREATE TABLE bin (  -- a row for each recording, or video, that a deletion took
            entry INTEGER NOT NULL, deleted TEXT NOT NULL, kind TEXT NOT NULL,
            recording INTEGER NOT NULL, patient TEXT NOT NULL, source TEXT NOT NULL,
            content TEXT NOT NULL  -- JSON: its row, with its results
        )""",
    ),
    3: (
        "ALTER TABLE recordings ADD minutes_since_dose REAL",
        "ALTER TABLE recordings ADD score_left REAL",  # of a recording of both sides: see scores.py
        "ALTER TABLE recordings ADD score_right REAL",
        "ALTER TABLE results ADD saved_by TEXT",
        """CREATE TABLE patients (  -- a row for each patient of whom any fact is known
            patient TEXT PRIMARY KEY, height REAL, birth_year INTEGER,
            sex TEXT NOT NULL, affected_side TEXT NOT NULL, is_control INTEGER NOT NULL
        )""",
    ),
}
FORMAT = max(_STEPS)


def check_format(version: int, name: str) -> None:
    if version > FORMAT:
        raise InputError(f"'{name}' was saved by a newer neuroviz (format {version}, not {FORMAT}); update neuroviz.")


@contextmanager
def transaction(folder: Path, write: bool = False) -> Iterator[sqlite3.Connection]:
    """All or nothing. A writer also holds the lock under which the folder's files may change."""
    with _connected(folder, write) as database:
        if not _format_of(database):
            raise _damaged(folder, "is empty")
        yield database


def create(folder: Path) -> None:
    """Makes the workspace, or brings it to today's format. One that has lost its database is refused."""
    try:
        folder.mkdir(mode=files.OWNER_ONLY_FOLDER, parents=True, exist_ok=True)
        if not was_used(folder):
            (folder / DATABASE).touch(OWNER_ONLY)
    except OSError as error:
        raise InputError(
            f"The workspace '{folder}' cannot be made ({error.strerror}); choose another folder."
        ) from error
    with _connected(folder, write=False) as database:  # looking first spares a reader the wait for the lock
        is_current = _format_of(database) == FORMAT
    if not is_current:
        _migrate(folder)
    if os.name == "posix" and not (is_current and files.is_private(folder)):
        files.make_private(folder)


def restore(folder: Path) -> Path:
    """Puts the newest whole backup in the place of a lost database, and returns it."""
    if (folder / DATABASE).exists() and backups.is_whole(folder / DATABASE):
        raise InputError(f"The database of '{folder}' is whole, so no backup was put in its place.")
    if (backup := backups.newest_whole(folder)) is None:
        raise InputError(f"'{folder}' holds no whole backup; check the folder, or unpack a backup of your own.")
    backups.put_back(folder, backup)
    return backup


def _migrate(folder: Path) -> None:
    with _connected(folder, write=True) as database:
        found = _format_of(database)
        if not found and (_has_records(folder) or database.execute("SELECT 1 FROM sqlite_master").fetchone()):
            raise _damaged(folder, "is empty, or is another program's")
        if 0 < found < FORMAT:
            backups.make_before_migration(folder, found)
        for step in range(found + 1, FORMAT + 1):
            for statement in (*_STEPS[step], f"PRAGMA user_version = {step}"):
                database.execute(statement)


def last_change(folder: Path) -> int:
    """When any process last wrote to the database, in nanoseconds."""
    return (folder / DATABASE).stat().st_mtime_ns


def was_used(folder: Path) -> bool:
    """Whether the folder is a workspace, be its database there or not."""
    return (folder / DATABASE).exists() or _has_records(folder)


def _has_records(folder: Path) -> bool:
    return bool(backups.newest_first(folder) or files.present(folder))


def _format_of(database: sqlite3.Connection) -> int:
    return database.execute("PRAGMA user_version").fetchone()[0]


@contextmanager
def _connected(folder: Path, write: bool) -> Iterator[sqlite3.Connection]:
    try:
        if not (folder / DATABASE).exists():  # connecting would make an empty one
            raise _damaged(folder, "is missing")
        with closing(sqlite3.connect(folder / DATABASE, timeout=120, isolation_level=None)) as database:
            database.row_factory = sqlite3.Row
            database.executescript("PRAGMA foreign_keys = ON; PRAGMA secure_delete = ON; PRAGMA synchronous = FULL")
            database.execute("BEGIN IMMEDIATE" if write else "BEGIN")
            check_format(_format_of(database), folder.name)
            yield database
            database.execute("COMMIT")
    except (OSError, sqlite3.OperationalError) as error:
        raise InputError(
            f"The workspace '{folder}' cannot be {'written' if write else 'read'} ({error}); check the free space and "
            "your rights. What was saved before is unharmed."
        ) from error
    except sqlite3.DatabaseError as error:
        if type(error) is not sqlite3.DatabaseError:
            raise
        raise _damaged(folder, f"is damaged ({error})") from error


def _damaged(folder: Path, state: str) -> DamagedWorkspaceError:
    backup = None
    with suppress(OSError):
        backup = backups.newest_whole(folder)
    fix = f"The folder holds no backup; put {DATABASE} back from a backup of your own, or choose another folder."
    if backup:
        fix = f'There is a backup of {backups.date_of(backup)}. The app or "neuroviz restore" puts it back.'
    message = f"The workspace's database, '{folder / DATABASE}', {state}. Nothing in the folder was changed. {fix}"
    return DamagedWorkspaceError(message, folder, backup)


def write_whole(path: Path, write: Callable[[BinaryIO], object]) -> None:
    """The file appears complete and on the disk, or not at all. Only its owner can read it."""
    path.parent.mkdir(files.OWNER_ONLY_FOLDER, exist_ok=True)
    with whole_file(path, private=True) as partial, partial.open("wb") as file:
        write(file)
