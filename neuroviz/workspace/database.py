"""The workspace on disk: the database's backups, the files beside it, and its format and transactions.

There is a backup for each of the last days on which the database changed, and one from before each migration. A
function that writes or erases backups needs the workspace's write lock, unless the database is lost.
"""

import datetime
import os
import re
import shutil
import sqlite3
import stat
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from neuroviz.core.errors import DamagedWorkspaceError, InputError
from neuroviz.io.files import MEGABYTE, OWNER_ONLY, PARTIAL_PREFIX, atomic_write, is_intact_zip

DATABASE = "workspace.db"
DAYS_KEPT = 7
_DAILY = "backup-????-??-??.db"
_BEFORE_MIGRATION = "backup-format-{}.db"
_OVERTAKEN = "backup-overtaken-{}.db"
_DAMAGED = f"damaged-*-{DATABASE}*"
# A small database is copied after every change. A larger one waits a second for each megabyte, which keeps the copying
# near 1% of a batch's time.
_MAX_ALWAYS_COPIED_BYTES = 5 * MEGABYTE


def backups_newest_first(folder: Path) -> list[Path]:
    found = [
        *folder.glob(_DAILY),
        *folder.glob(_BEFORE_MIGRATION.format("[0-9]*")),
        *folder.glob(_OVERTAKEN.format("*")),
    ]
    return sorted(found, key=lambda path: (path.stat().st_mtime_ns, path.name), reverse=True)


def newest_intact_backup(folder: Path) -> Path | None:
    return next(filter(is_database_intact, backups_newest_first(folder)), None)


def is_database_intact(path: Path) -> bool:
    with suppress(sqlite3.Error), closing(sqlite3.connect(path)) as database:
        has_format = database.execute("PRAGMA user_version").fetchone()[0] > 0
        return has_format and database.execute("PRAGMA integrity_check").fetchone()[0] == "ok"
    return False


def backup_date(backup: Path) -> str:
    return f"{datetime.datetime.fromtimestamp(backup.stat().st_mtime):%Y-%m-%d %H:%M}"


def is_backup_due(folder: Path, has_changed: bool) -> bool:
    database = (folder / DATABASE).stat()
    last = max((path.stat().st_mtime for path in folder.glob(_DAILY)), default=0.0)
    if database.st_mtime <= last and not has_changed:
        return False
    return database.st_size <= _MAX_ALWAYS_COPIED_BYTES or time.time() - last > database.st_size / MEGABYTE


def back_up_daily(folder: Path) -> None:
    todays = folder / f"backup-{datetime.date.today()}.db"
    if todays.exists() and _results_ever_saved(todays) > _results_ever_saved(folder / DATABASE):
        # An older database was put in the place of the newer, as a program that syncs folders may do.
        todays.replace(folder / _OVERTAKEN.format(f"{datetime.datetime.now():%Y-%m-%d-%H%M%S}"))
    copy_database(folder, todays)
    for old in sorted(folder.glob(_DAILY))[:-DAYS_KEPT]:
        old.unlink()


def copy_database(folder: Path, target: Path) -> None:
    """VACUUM reads every row, so a damaged database does not take the place of a good copy."""
    with atomic_write(target, private=True) as partial, closing(sqlite3.connect(folder / DATABASE)) as database:
        database.execute("VACUUM INTO ?", [str(partial)])


def scrub_backups(folder: Path, erase: Callable[[sqlite3.Connection], None]) -> None:
    """Runs `erase` on every backup. A backup in which that fails is deleted."""
    for backup in backups_newest_first(folder):
        made = backup.stat()
        try:
            with closing(sqlite3.connect(backup)) as database, database:
                database.executescript("PRAGMA foreign_keys = ON; PRAGMA secure_delete = ON")
                erase(database)
        except sqlite3.Error:
            backup.unlink()
        else:
            os.utime(backup, ns=(made.st_atime_ns, made.st_mtime_ns))  # its time tells which state it holds
    for remains in folder.glob(_DAMAGED):
        remains.unlink()


def _results_ever_saved(path: Path) -> int:
    with suppress(sqlite3.Error), closing(sqlite3.connect(path)) as database:
        return database.execute("SELECT TOTAL(seq) FROM sqlite_sequence WHERE name = 'results'").fetchone()[0]
    return 0


_FILE_FOLDERS = ("keypoints", "charts", "videos", "previews")
_PENDING = "pending.txt"  # the files that a change under way may leave without a record
_STORED_NAME = re.compile(rf"({'|'.join(_FILE_FOLDERS)})/[0-9a-f]{{64}}[-.][\w.]+")
OWNER_ONLY_FOLDER = 0o700


def stored_files(row: Mapping[str, Any]) -> dict[str, str]:
    """A recording's files within the workspace. Their names hold nothing that a user typed."""
    files = {"keypoints": f"keypoints/{row['source']}-{row['tracking']}.npz"}
    if row.get("chart"):
        files["chart"] = f"charts/{row['source']}-{row['chart']}.zip"
    if row["keeps_video"]:
        files |= {"video": f"videos/{row['source']}.video", "preview": f"previews/{row['source']}.mp4"}
    return files


def source_of_stored_file(name: str) -> str:
    return re.split(r"[/.-]", name)[1]


def present_files(folder: Path, source: str = "") -> list[str]:
    """The names of the stored files, or of those that came from one source."""
    names = (f"{kind}/{path.name}" for kind in _FILE_FOLDERS for path in (folder / kind).glob(f"{source}*"))
    return sorted(filter(_STORED_NAME.fullmatch, names))


def is_file_usable(path: Path) -> bool:
    return is_intact_zip(path) if path.suffix in (".npz", ".zip") else path.is_file()


def are_files_usable(folder: Path, row: Mapping[str, Any]) -> bool:
    """Whether a recording's files are all intact. The chart does not count, since it can be redrawn."""
    return all(is_file_usable(folder / name) for kind, name in stored_files(row).items() if kind != "chart")


def store_file(folder: Path, name: str, write: Callable[[Path], object]) -> None:
    """Writes a recording's file. A new one is taken away again unless a row for it is committed."""
    path = folder / name
    if not path.exists():
        mark_pending(folder, [name])
    path.parent.mkdir(OWNER_ONLY_FOLDER, exist_ok=True)
    with atomic_write(path, private=True) as partial:
        write(partial)


def mark_pending(folder: Path, names: Iterable[str]) -> None:
    """Lists files to delete unless a row needs them. Written before the commit, so a crash leaves no orphans."""
    listed = [*pending_files(folder), *names]
    with atomic_write(folder / _PENDING, private=True) as partial:
        partial.write_text("\n".join(listed))


def pending_files(folder: Path) -> list[str]:
    with suppress(FileNotFoundError):
        return list(filter(_STORED_NAME.fullmatch, (folder / _PENDING).read_text(errors="replace").split()))
    return []


def settle_pending(folder: Path, needed: set[str]) -> None:
    """Removes the pending files that are not `needed`, and what a killed writer left half done. Needs the lock."""
    names = pending_files(folder)
    for name in set(names) - needed:
        (folder / name).unlink(missing_ok=True)
    for place in {folder, *((folder / name).parent for name in names if name not in needed)}:
        for partial in place.glob(f"{PARTIAL_PREFIX}*"):
            if place != folder or partial.name.endswith((".db", _PENDING)):  # an export may be under way there
                partial.unlink()
    (folder / _PENDING).unlink(missing_ok=True)


def is_folder_private(folder: Path) -> bool:
    return not folder.stat().st_mode & (stat.S_IRWXG | stat.S_IRWXO)


def _make_private(folder: Path) -> None:
    """Restricts the workspace's own files to their owner. `neuroviz doctor` reports a drive without permissions."""
    own = [folder / name for name in (*_FILE_FOLDERS, "models", DATABASE, *present_files(folder))]
    own += folder.glob(f"models/{'[0-9a-f]' * 16}.json")
    for path in (folder, *(each for each in own if not each.is_symlink())):
        with suppress(OSError):
            path.chmod(OWNER_ONLY_FOLDER if path.is_dir() else OWNER_ONLY)


# The statements that lead to each format from the one before. A released step never changes.
_MIGRATIONS = {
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
        "ALTER TABLE recordings ADD score_left REAL",  # of a recording of both sides: see details.py
        "ALTER TABLE recordings ADD score_right REAL",
        "ALTER TABLE results ADD saved_by TEXT",
        """CREATE TABLE patients (  -- a row for each patient of whom any fact is known
            patient TEXT PRIMARY KEY, height REAL, birth_year INTEGER,
            sex TEXT NOT NULL, affected_side TEXT NOT NULL, is_control INTEGER NOT NULL
        )""",
    ),
}
FORMAT = max(_MIGRATIONS)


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
        folder.mkdir(mode=OWNER_ONLY_FOLDER, parents=True, exist_ok=True)
        if not is_workspace(folder):
            (folder / DATABASE).touch(OWNER_ONLY)
    except OSError as error:
        raise InputError(
            f"The workspace '{folder}' cannot be made ({error.strerror}); choose another folder."
        ) from error
    with _connected(folder, write=False) as database:  # looking first spares a reader the wait for the lock
        is_current = _format_of(database) == FORMAT
    if not is_current:
        _migrate(folder)
    if os.name == "posix" and not (is_current and is_folder_private(folder)):
        _make_private(folder)


def restore(folder: Path) -> Path:
    """Puts the newest whole backup in the place of a lost database, and returns it."""
    if (folder / DATABASE).exists() and is_database_intact(folder / DATABASE):
        raise InputError(f"The database of '{folder}' is whole, so no backup was put in its place.")
    if (backup := newest_intact_backup(folder)) is None:
        raise InputError(f"'{folder}' holds no whole backup; check the folder, or unpack a backup of your own.")
    # The damaged database is kept, so that newer rows can still be rescued from it.
    stamp = f"{datetime.datetime.now():%Y-%m-%d-%H%M%S}"
    for remains in (folder / DATABASE, folder / f"{DATABASE}-journal"):
        if remains.exists() and remains.stat().st_size:
            remains.replace(folder / f"damaged-{stamp}-{remains.name}")
    with atomic_write(folder / DATABASE, private=True) as partial:
        shutil.copyfile(backup, partial)
    return backup


def _migrate(folder: Path) -> None:
    with _connected(folder, write=True) as database:
        found = _format_of(database)
        if not found and (_has_records(folder) or database.execute("SELECT 1 FROM sqlite_master").fetchone()):
            raise _damaged(folder, "is empty, or is another program's")
        if 0 < found < FORMAT:
            copy_database(folder, folder / _BEFORE_MIGRATION.format(found))
        for step in range(found + 1, FORMAT + 1):
            for statement in (*_MIGRATIONS[step], f"PRAGMA user_version = {step}"):
                database.execute(statement)


def last_change(folder: Path) -> int:
    """When any process last wrote to the database, in nanoseconds."""
    return (folder / DATABASE).stat().st_mtime_ns


def is_workspace(folder: Path) -> bool:
    """Whether the folder is a workspace, even one that has lost its database."""
    return (folder / DATABASE).exists() or _has_records(folder)


def _has_records(folder: Path) -> bool:
    return bool(backups_newest_first(folder) or present_files(folder))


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
        backup = newest_intact_backup(folder)
    fix = f"The folder holds no backup; put {DATABASE} back from a backup of your own, or choose another folder."
    if backup:
        fix = f'There is a backup of {backup_date(backup)}. The app or "neuroviz restore" puts it back.'
    message = f"The workspace's database, '{folder / DATABASE}', {state}. Nothing in the folder was changed. {fix}"
    return DamagedWorkspaceError(message, folder, backup)


def write_whole(path: Path, write: Callable[[BinaryIO], object]) -> None:
    """Writes a file atomically, readable only by its owner."""
    path.parent.mkdir(OWNER_ONLY_FOLDER, exist_ok=True)
    with atomic_write(path, private=True) as partial, partial.open("wb") as file:
        write(file)
