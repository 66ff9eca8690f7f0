"""Reads a manifest so that codes and file names stay exactly as they were written."""

import codecs
import os
import re
import unicodedata
from collections import Counter
from contextlib import suppress
from pathlib import Path, PureWindowsPath

import charset_normalizer
import pandas as pd

from neuroviz.errors import InputError
from neuroviz.exams.options import COMMON
from neuroviz.io.cells import MISSING_WORDS, column_key, decode
from neuroviz.io.files import checked_file, first_bytes
from neuroviz.io.tables import MOST_MEGABYTES, read_table
from neuroviz.workspace.details import DETAILS

OWN_COLUMNS = ("file", "exam", "options", "person", *DETAILS)
_PERSON_COLUMNS = tuple(
    word + ending
    for ending in ("", "_id", "id", "_code", "_no", "_nr", "_number")
    for word in ("patient", "person", "subject", "participant")
)
_CODE_COLUMNS = (*_PERSON_COLUMNS, "study_id", "record_id", "pid", "id")  # the first that a manifest has counts
_AS_WRITTEN = ("file", "device", "site", "note", *_CODE_COLUMNS)
# What Excel calls CSV in each part of the world, and on an old Mac.
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gb18030", "cp949", "cp950", "mac_roman", "cp850", "cp866", "koi8_r"),
)


def read_manifest(path: Path, encoding: str | None = None) -> pd.DataFrame:
    """With the columns that a batch knows under their usual names. `attrs["notes"]` has what the user must know."""
    notes = []
    if encoding is None and (guess := _code_page(checked_file(path, MOST_MEGABYTES, "split it into parts"))):
        encoding = guess
        notes.append(
            f"The manifest does not name its encoding, and was read as {guess}. If letters look wrong, give another "
            "with the encoding option (such as cp1250, cp1251 or cp1252), or save it as CSV in UTF-8."
        )
    table = _read(path, encoding)
    table.attrs["notes"] = notes + [note for note in table.attrs["notes"] if note.startswith("Passed over")]
    return table


def code_column(table: pd.DataFrame) -> str | None:
    """The column that says whose each recording is."""
    keys = {column_key(name): name for name in table}
    chosen = next((keys[key] for key in _CODE_COLUMNS if key in keys), None)
    for other in (keys[key] for key in _PERSON_COLUMNS if key in keys):
        if table.groupby(chosen)[other].nunique().max() > 1:
            raise InputError(f"The manifest's columns {chosen} and {other} disagree on who is who; rename one of them.")
    return chosen


def is_other_spelling(one: str, other: str) -> bool:
    """Whether two codes are the same bytes, read in two code pages."""

    def as_bytes(code: str) -> set[bytes]:
        spellings = set()
        for page in _CODE_PAGES:
            with suppress(UnicodeError):
                spellings.add(code.encode(page))
        return spellings

    return bool(as_bytes(one) & as_bytes(other))


def code_problems(codes: pd.Series) -> list[str]:
    """For each row, why its code cannot be used, or ''. One 'NA' may be initials; several would become one patient."""
    uses = Counter(codes.dropna())
    problems = []
    for code in codes:
        if pd.isna(code):
            problems.append(f"The {codes.name} is blank in this row of the manifest; fill it in.")
        elif code.lower() in MISSING_WORDS and (uses[code] > 1 or not code.isalpha()):
            problems.append(f"The {codes.name} '{code}' in this row of the manifest stands for a blank; give a code.")
        else:
            problems.append("")
    return problems


def path_of(name: str, folder: Path) -> Path:
    """As written; or else with Windows' backslashes turned, and accents composed in the other of Unicode's two ways."""
    usual = name.replace("\\", "/")
    spellings = (name, usual, unicodedata.normalize("NFC", usual), unicodedata.normalize("NFD", usual))
    return next((folder / each for each in spellings if os.path.exists(folder / each)), folder / usual)


def sort_into_folders(manifest: Path) -> None:
    """A browser sends files without their folders. Moves those beside a manifest into the subfolders that it names."""
    try:
        written = read_manifest(manifest).get("file", pd.Series()).dropna()
    except InputError:  # the batch will say why, or read it with the encoding that was asked for
        return
    paths = {PureWindowsPath(name) for name in written}  # which takes both kinds of slash
    uses = Counter(path.name for path in paths)
    for path in paths:
        sent = path_of(path.name, manifest.parent)
        if len(path.parts) < 2 or path.anchor or ".." in path.parts or not os.path.isfile(sent):
            continue
        if uses[path.name] > 1:
            raise InputError(
                f"The manifest has several files called '{path.name}', and dropped files lose their folders. "
                "Give the manifest's path instead, or give each file a name of its own."
            )
        with suppress(OSError):  # as for a folder's name that is too long; that row then says what was not found
            target = manifest.parent.joinpath(*path.parts)
            target.parent.mkdir(parents=True, exist_ok=True)
            sent.rename(target)


def _read(path: Path, encoding: str | None) -> pd.DataFrame:
    table = read_table(path, encoding=encoding, as_written=_AS_WRITTEN)
    known = (*OWN_COLUMNS, *COMMON)
    table = table.rename(columns=lambda name: column_key(name) if column_key(name) in known else name)
    if table.columns.has_duplicates:
        twice = table.columns[table.columns.duplicated()][0]
        raise InputError(f"The manifest '{path.name}' has two columns called {twice}; remove or rename one.")
    return table


def _code_page(path: Path) -> str | None:
    """For text that is not Unicode: the one under which most of the named files exist, and then the likeliest."""
    if first_bytes(path, 4) in (b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0"):
        return None
    data = path.read_bytes()
    if decode(data, path.name)[1].startswith("utf"):
        return None
    found = {page: _files_found(path, page) for page in _CODE_PAGES}
    best = [page for page, count in found.items() if count == max(found.values())]
    # Western text has its accented letters singly, among plain ones; that is too little to guess from.
    if len(best) == 1 or not re.search(rb"[\x80-\xff]{3}", data):
        return best[0]
    words = b" ".join(re.findall(rb"[^\s,;]*[\x80-\xff][^\s,;]*", data))
    likeliest = charset_normalizer.from_bytes(words, cp_isolation=best).best()
    return codecs.lookup(likeliest.encoding).name if likeliest else best[0]


def _files_found(path: Path, code_page: str) -> int:
    try:
        names = _read(path, code_page).get("file", pd.Series()).dropna()
    except InputError:
        return -1
    return sum(os.path.exists(path_of(name, path.parent)) for name in names if not name.isascii())
