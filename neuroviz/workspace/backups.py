"""Copies of the database: one for each of the last days on which it changed, and one from before each migration.

Whoever calls these holds the workspace's write lock, or its database is lost.
"""

import datetime
import os
import shutil
import sqlite3
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

from neuroviz.io.files import MEGABYTE
from neuroviz.io.output import whole_file

DATABASE = "workspace.db"
DAYS_KEPT = 7
_DAILY = "backup-????-??-??.db"
_BEFORE_MIGRATION = "backup-format-{}.db"
_OVERTAKEN = "backup-overtaken-{}.db"
_DAMAGED = f"damaged-*-{DATABASE}*"
# A small database is copied after every change. A larger one waits a second for each megabyte, which keeps the copying
# near 1% of a batch's time.
_ALWAYS_UP_TO = 5 * MEGABYTE


def newest_first(folder: Path) -> list[Path]:
    found = [
        *folder.glob(_DAILY),
        *folder.glob(_BEFORE_MIGRATION.format("[0-9]*")),
        *folder.glob(_OVERTAKEN.format("*")),
    ]
    return sorted(found, key=lambda path: (path.stat().st_mtime_ns, path.name), reverse=True)


def newest_whole(folder: Path) -> Path | None:
    return next(filter(is_whole, newest_first(folder)), None)


def is_whole(path: Path) -> bool:
    with suppress(sqlite3.Error), closing(sqlite3.connect(path)) as database:
        has_format = database.execute("PRAGMA user_version").fetchone()[0] > 0
        return has_format and database.execute("PRAGMA integrity_check").fetchone()[0] == "ok"
    return False


def date_of(backup: Path) -> str:
    return f"{datetime.datetime.fromtimestamp(backup.stat().st_mtime):%Y-%m-%d %H:%M}"


def is_due(folder: Path, has_changed: bool) -> bool:
    database = (folder / DATABASE).stat()
    last = max((path.stat().st_mtime for path in folder.glob(_DAILY)), default=0.0)
    if database.st_mtime <= last and not has_changed:
        return False
    return database.st_size <= _ALWAYS_UP_TO or time.time() - last > database.st_size / MEGABYTE


def make_daily(folder: Path) -> None:
    todays = folder / f"backup-{datetime.date.today()}.db"
    if todays.exists() and _results_ever_saved(todays) > _results_ever_saved(folder / DATABASE):
        # An older database was put in the place of the newer, as a program that syncs folders may do.
        todays.replace(folder / _OVERTAKEN.format(f"{datetime.datetime.now():%Y-%m-%d-%H%M%S}"))
    copy(folder, todays)
    for old in sorted(folder.glob(_DAILY))[:-DAYS_KEPT]:
        old.unlink()


def make_before_migration(folder: Path, version: int) -> None:
    copy(folder, folder / _BEFORE_MIGRATION.format(version))


def copy(folder: Path, target: Path) -> None:
    """VACUUM reads every row, so a damaged database does not take the place of a good copy."""
    with whole_file(target, private=True) as partial, closing(sqlite3.connect(folder / DATABASE)) as database:
        database.execute("VACUUM INTO ?", [str(partial)])


def put_back(folder: Path, backup: Path) -> None:
    """What is left of the database is kept beside it, for an expert to rescue newer rows from."""
    stamp = f"{datetime.datetime.now():%Y-%m-%d-%H%M%S}"
    for remains in (folder / DATABASE, folder / f"{DATABASE}-journal"):
        if remains.exists() and remains.stat().st_size:
            remains.replace(folder / f"damaged-{stamp}-{remains.name}")
    with whole_file(folder / DATABASE, private=True) as partial:
        shutil.copyfile(backup, partial)


def scrub(folder: Path, erase: Callable[[sqlite3.Connection], None]) -> None:
    """Erases rows in every copy. A copy in which that cannot be done goes altogether."""
    for backup in newest_first(folder):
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
