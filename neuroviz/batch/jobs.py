"""What a batch is to do, from a folder or a manifest; and doing one file of it."""

import json
import math
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path, PureWindowsPath
from typing import Any

import pandas as pd

from neuroviz.analysis import analyze, load
from neuroviz.batch.manifest import code_column, code_problems, path_of, read_manifest
from neuroviz.errors import InputError
from neuroviz.exams import get_exam
from neuroviz.exams.corrections import Corrections
from neuroviz.exams.options import COMMON, checked_options
from neuroviz.exams.result import Result
from neuroviz.io.files import is_clutter
from neuroviz.io.openpose import is_frame_folder
from neuroviz.recording import Recording
from neuroviz.version import __version__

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
        """Changes whenever the result could."""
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
        jobs = [_with_names(job, source, confined) for job in _from_manifest(table, source, exam, options)]
    if not jobs:
        raise InputError(f"'{source}' holds no recordings; check the path.")
    return jobs


def _with_names(job: Job, manifest: Path, confined: bool) -> Job:
    """Reads the list of keypoint names that a row of the manifest points to."""
    given = job.options.get("names")
    if not isinstance(given, str):
        return job
    folder = manifest.resolve().parent
    names = given if given.lstrip().startswith("{") else path_of(given, folder)
    if confined and isinstance(names, Path) and not names.resolve().is_relative_to(folder):
        raise InputError("The manifest names a file that was not given with it; use only the files' own names.")
    try:
        return replace(job, options=job.options | {"names": COMMON["names"].checked(names)})
    except InputError as error:
        return replace(job, problem=str(error))


def is_no_recording(path: Path) -> bool:
    return is_clutter(path.name) or bool(_NOT_RECORDINGS.search(path.name))


def is_subfolder(path: Path) -> bool:
    """An OpenPose folder is one recording."""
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
    """The file's subfolder, or else its name. A path from elsewhere begins alike for everyone, and gives none."""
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
    problems = code_problems(table[codes]) if codes else [""] * len(table)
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
        yield Job(path_of(file, path.absolute().parent), name, options | own, row, patient, problem)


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


def cause_of(error: Exception) -> str:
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
        return Outcome.failure(cause_of(error))
    row = table_row(result.to_dict(), job.remarks)
    return Outcome(row, result, people) if whole else Outcome(row)
