"""The workspace's format, and the transactions that keep it whole."""

import os
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import BinaryIO

from neuroviz.errors import InputError

FORMAT = 1
DATABASE = "workspace.db"
_SCHEMA = (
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
    f"PRAGMA user_version = {FORMAT}",
)


def check_format(version: int, name: str) -> None:
    if version > FORMAT:
        raise InputError(f"'{name}' was saved by a newer neuroviz (format {version}, not {FORMAT}); update neuroviz.")


@contextmanager
def transaction(folder: Path, write: bool = False) -> Iterator[sqlite3.Connection]:
    """All or nothing. A writer also holds the lock under which the folder's files may change."""
    try:
        with closing(sqlite3.connect(folder / DATABASE, timeout=120, isolation_level=None)) as database:
            database.row_factory = sqlite3.Row
            database.executescript("PRAGMA foreign_keys = ON; PRAGMA secure_delete = ON; PRAGMA synchronous = FULL")
            database.execute("BEGIN IMMEDIATE" if write else "BEGIN")
            check_format(database.execute("PRAGMA user_version").fetchone()[0], folder.name)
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
        raise InputError(f"'{folder / DATABASE}' is damaged ({error}); restore it from a backup.") from error


def create(folder: Path) -> None:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"The workspace '{folder}' cannot be made ({error.strerror}); choose another folder."
        ) from error
    for write in (False, True):  # looking first spares a reader the wait for the lock
        with transaction(folder, write) as database:
            if database.execute("PRAGMA user_version").fetchone()[0]:
                return
            for statement in _SCHEMA if write else ():
                database.execute(statement)


def write_whole(path: Path, write: Callable[[BinaryIO], object]) -> None:
    """The file appears complete and on the disk, or not at all."""
    path.parent.mkdir(exist_ok=True)
    partial = path.with_name(f"{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as file:
            write(file)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    if os.name == "posix":
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
