"""Lists a batch's jobs from a folder or a manifest, and measures one job."""

import codecs
import json
import math
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path, PureWindowsPath
from typing import Any

import charset_normalizer
import pandas as pd

from neuroviz.analysis import analyze, load
from neuroviz.core.corrections import Corrections
from neuroviz.core.errors import InputError
from neuroviz.core.options import COMMON, checked_options
from neuroviz.core.recording import Recording
from neuroviz.core.result import Result
from neuroviz.exams import get_exam
from neuroviz.io.cells import MISSING_WORDS, column_key, decode
from neuroviz.io.files import checked_file, first_bytes, is_hidden_or_system
from neuroviz.io.keypoints.pose_json import is_frame_folder
from neuroviz.io.tables.reader import MAX_MEGABYTES, read_table
from neuroviz.version import __version__
from neuroviz.workspace.details import DETAILS

OWN_COLUMNS = ("file", "exam", "options", "person", *DETAILS)
_PERSON_COLUMNS = tuple(
    word + ending
    for ending in ("", "_id", "id", "_code", "_no", "_nr", "_number")
    for word in ("patient", "person", "subject", "participant")
)
_CODE_COLUMNS = (*_PERSON_COLUMNS, "study_id", "record_id", "pid", "id")  # the first that a manifest has counts
_TEXT_COLUMNS = ("file", "device", "site", "note", *_CODE_COLUMNS)
# The encodings in which Excel writes CSV, by region, and on an old Mac.
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gb18030", "cp949", "cp950", "mac_roman", "cp850", "cp866", "koi8_r"),
)


def read_manifest(path: Path, encoding: str | None = None) -> pd.DataFrame:
    """Reads a manifest, with codes and file names exactly as written. Notes for the user are in `attrs["notes"]`."""
    notes = []
    if encoding is None and (guess := _guess_code_page(checked_file(path, MAX_MEGABYTES, "split it into parts"))):
        encoding = guess
        notes.append(
            f"The manifest does not name its encoding, and was read as {guess}. If letters look wrong, give another "
            "with the encoding option (such as cp1250, cp1251 or cp1252), or save it as CSV in UTF-8."
        )
    table = _read(path, encoding)
    table.attrs["notes"] = notes + [note for note in table.attrs["notes"] if note.startswith("Passed over")]
    return table


def code_column(table: pd.DataFrame) -> str | None:
    """The manifest's column of patient codes."""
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


def _code_problems(codes: pd.Series) -> list[str]:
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


def _resolve_path(name: str, folder: Path) -> Path:
    """The first spelling that exists: as written, with forward slashes, or in Unicode's NFC or NFD form."""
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
        sent = _resolve_path(path.name, manifest.parent)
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
    table = read_table(path, encoding=encoding, as_written=_TEXT_COLUMNS)
    known = (*OWN_COLUMNS, *COMMON)
    table = table.rename(columns=lambda name: column_key(name) if column_key(name) in known else name)
    if table.columns.has_duplicates:
        twice = table.columns[table.columns.duplicated()][0]
        raise InputError(f"The manifest '{path.name}' has two columns called {twice}; remove or rename one.")
    return table


def _guess_code_page(path: Path) -> str | None:
    """None for Unicode. Otherwise the code page under which most of the named files exist; then the likeliest."""
    if first_bytes(path, 4) in (b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0"):
        return None
    data = path.read_bytes()
    if decode(data, path.name)[1].startswith("utf"):
        return None
    found = {page: _count_files_found(path, page) for page in _CODE_PAGES}
    best = [page for page, count in found.items() if count == max(found.values())]
    # Western text has its accented letters singly, among plain ones; that is too little to guess from.
    if len(best) == 1 or not re.search(rb"[\x80-\xff]{3}", data):
        return best[0]
    words = b" ".join(re.findall(rb"[^\s,;]*[\x80-\xff][^\s,;]*", data))
    likeliest = charset_normalizer.from_bytes(words, cp_isolation=best).best()
    return codecs.lookup(likeliest.encoding).name if likeliest else best[0]


def _count_files_found(path: Path, code_page: str) -> int:
    try:
        names = _read(path, code_page).get("file", pd.Series()).dropna()
    except InputError:
        return -1
    return sum(os.path.exists(_resolve_path(name, path.parent)) for name in names if not name.isascii())


OUTSIDE_FOLDER = "The manifest names a file that was not given with it; use only the files' own names."
_NOT_RECORDINGS = re.compile(r"\.(md|pdf|docx?|xlsx|parquet|jpe?g|png|ini|db|html?|progress|bak)$", re.IGNORECASE)


@dataclass(frozen=True)
class Job:
    path: Path
    exam: str
    options: dict[str, Any]
    details: dict[str, Any]  # the first columns of its row
    patient: str = ""  # whose it is in a workspace
    problem: str = ""  # why its row of the manifest cannot be used
    # Where a saved recording is measured again: its number, its corrections, and what to say in its row.
    replacing: int | None = None
    corrections: Corrections | None = None
    remarks: tuple[str, ...] = ()

    @property
    def key(self) -> str:
        """Identifies the job for resuming: it changes with the file, the exam, the options and the version."""
        stat = self.path.stat() if os.path.exists(self.path) else None
        version = [stat.st_size, stat.st_mtime_ns] if stat else None
        return json.dumps([str(self.path), version, self.exam, self.options, __version__], sort_keys=True, default=str)


@dataclass
class Outcome:
    row: dict[str, Any] = field(default_factory=dict)
    result: Result | None = None  # with `people`, only where it is to be saved
    people: list[Recording] | None = None

    @classmethod
    def failure(cls, reason: object) -> "Outcome":
        return cls({"error": str(reason)})


def find_jobs(
    source: Path,
    exam: str | None,
    options: dict[str, Any],
    skip: Path | None = None,
    manifest: pd.DataFrame | None = None,
    confined: bool = False,
) -> list[Job]:
    """`exam` and `options` hold wherever a manifest says nothing else. `manifest` is `source`, if that was read."""
    names_file = options.get("names")
    if names_file:  # read once, so that a changed list of names is a changed job
        options = options | {"names": COMMON["names"].checked(names_file)}
    if exam:
        checked_options(options, get_exam(exam).settings)
    if source.is_dir():
        if not exam:
            raise InputError("A folder does not say which exam its files show; give --exam, or use a manifest.")
        others = (skip, Path(names_file).resolve() if isinstance(names_file, os.PathLike | str) else None)
        names = [path.relative_to(source).as_posix() for path in _recordings(source) if path.resolve() not in others]
        jobs = [Job(source.absolute() / name, exam, options, {"file": name}, patient_by_path(name)) for name in names]
    else:
        table = read_manifest(source) if manifest is None else manifest
        jobs = [_with_keypoint_names(job, source, confined) for job in _from_manifest(table, source, exam, options)]
    if not jobs:
        raise InputError(f"'{source}' holds no recordings; check the path.")
    return jobs


def _with_keypoint_names(job: Job, manifest: Path, confined: bool) -> Job:
    """Reads the list of keypoint names that a row of the manifest points to."""
    given = job.options.get("names")
    if not isinstance(given, str):
        return job
    folder = manifest.resolve().parent
    names = given if given.lstrip().startswith("{") else _resolve_path(given, folder)
    if confined and isinstance(names, Path) and not names.resolve().is_relative_to(folder):
        raise InputError(OUTSIDE_FOLDER)
    try:
        return replace(job, options=job.options | {"names": COMMON["names"].checked(names)})
    except InputError as error:
        return replace(job, problem=str(error))


def is_no_recording(path: Path) -> bool:
    return is_hidden_or_system(path.name) or bool(_NOT_RECORDINGS.search(path.name))


def is_subfolder(path: Path) -> bool:
    """Whether a path is a folder of recordings. An OpenPose folder is not: it is one recording."""
    return path.is_dir() and not is_frame_folder(path)


def _recordings(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if is_no_recording(path):
            continue
        if not is_subfolder(path):
            yield path
        elif not path.is_symlink():
            yield from _recordings(path)


def patient_by_path(name: str) -> str:
    """The patient code that a path suggests: its first folder, or else its stem. Empty if it leads outside."""
    path = PureWindowsPath(name)  # takes both kinds of slash
    if path.anchor or ".." in path.parts:
        return ""
    return path.parts[0] if len(path.parts) > 1 else path.stem


def _from_manifest(table: pd.DataFrame, path: Path, exam: str | None, options: dict[str, Any]) -> Iterator[Job]:
    if "file" not in table or not (exam or "exam" in table):
        raise InputError(
            f"The manifest '{path.name}' needs a column called file, and one called exam unless --exam is given."
        )
    codes = code_column(table)
    problems = _code_problems(table[codes]) if codes else [""] * len(table)
    for row, problem in zip(table.to_dict("records"), problems, strict=True):
        given = {name: value for name, value in row.items() if pd.notna(value)}
        own = {name: given[name] for name in COMMON if name in given and name != "person"}  # that column is the code
        for pair in filter(None, re.split(r"[;,\s]+", re.sub(r"\s*=\s*", "=", str(given.get("options", ""))))):
            name, _, value = pair.lstrip("-").partition("=")
            own[name] = value or True
        file = given.get("file", "")
        if not file:
            problem = "This row of the manifest names no file; fill it in."
        name = re.sub(r"[\s_]+", "-", str(given.get("exam", exam or "")).lower())
        patient = given.get(codes, "") if codes else patient_by_path(file)
        yield Job(_resolve_path(file, path.absolute().parent), name, options | own, row, patient, problem)


def table_row(result: Mapping[str, Any], remarks: tuple[str, ...]) -> dict[str, Any]:
    """The columns that a measured file adds to the table, from `Result.to_dict`."""
    features = {name: math.nan if value is None else value for name, value in result["features"].items()}
    return {
        "warnings": " ".join([*result["warnings"], *remarks]),
        "quality": result["quality"],
        "notices": " ".join(dict.fromkeys(notice["code"] for notice in result["notices"])),
        "simulated": result["simulated"],
        "version": result["version"],
        **features,
    }


def error_message(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    return f"neuroviz failed on this file ({type(error).__name__}: {error})."


def measure(job: Job, cores: int = 1, whole: bool = False) -> Outcome:
    """Never raises. With `whole`, the outcome holds what a workspace stores."""
    try:
        loading = job.options | {"start": None, "end": None} if whole else job.options
        people = load(job.path, job.exam, cores=cores, **loading)
        result = analyze(people, job.exam, corrections=job.corrections, **job.options)
    except Exception as error:  # one file must not end a study
        return Outcome.failure(error_message(error))
    row = table_row(result.to_dict(), job.remarks)
    return Outcome(row, result, people) if whole else Outcome(row)
