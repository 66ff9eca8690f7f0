"""What a batch is to do, from a folder or a manifest; and doing one file of it."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from neuroviz import __version__
from neuroviz.analysis import analyze, load
from neuroviz.errors import InputError
from neuroviz.exams import get_exam
from neuroviz.exams.options import COMMON, checked_options
from neuroviz.exams.result import Result
from neuroviz.io.cells import column_key
from neuroviz.io.tables import read_table
from neuroviz.recording import Recording

_NOT_RECORDINGS = re.compile(r"^\.|\.(md|pdf|docx?|xlsx|parquet|jpe?g|png|ini|db|progress|bak)$", re.IGNORECASE)
OWN_COLUMNS = ("file", "exam", "options", "person", "patient", "date", "condition", "device", "site", "score", "note")


@dataclass(frozen=True)
class Job:
    path: Path
    exam: str
    options: dict[str, Any]
    details: dict[str, Any]  # the first columns of its row

    @property
    def key(self) -> str:
        """Changes whenever the result could."""
        stat = self.path.stat() if self.path.exists() else None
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


def find_jobs(source: Path, exam: str | None, options: dict[str, Any], skip: Path | None = None) -> list[Job]:
    """`exam` and `options` hold wherever a manifest says nothing else."""
    if exam:
        checked_options(options, get_exam(exam).settings)
    if source.is_dir():
        if not exam:
            raise InputError("A folder does not say which exam its files show; give --exam, or use a manifest.")
        paths = [path for path in _recordings(source) if path.resolve() != skip]
        jobs = [Job(path.absolute(), exam, options, {"file": path.relative_to(source).as_posix()}) for path in paths]
    else:
        jobs = list(_from_manifest(source, exam, options))
    if not jobs:
        raise InputError(f"'{source}' holds no recordings; check the path.")
    return jobs


def _recordings(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if _NOT_RECORDINGS.search(path.name):
            continue
        if not path.is_dir() or any(path.glob("*_keypoints.json")):  # an OpenPose folder is one recording
            yield path
        elif not path.is_symlink():
            yield from _recordings(path)


def _from_manifest(path: Path, exam: str | None, options: dict[str, Any]) -> Iterator[Job]:
    table = read_table(path)
    table = table.rename(columns=lambda name: column_key(name) if column_key(name) in (*OWN_COLUMNS, *COMMON) else name)
    if "file" not in table or not (exam or "exam" in table):
        raise InputError(
            f"The manifest '{path.name}' needs a column called file, and one called exam unless --exam is given."
        )
    for row in table.to_dict("records"):
        given = {name: value for name, value in row.items() if pd.notna(value)}
        own = {name: given[name] for name in COMMON if name in given and name != "person"}  # that column is the code
        for pair in filter(None, re.split(r"[;,\s]+", re.sub(r"\s*=\s*", "=", str(given.get("options", ""))))):
            name, _, value = pair.lstrip("-").partition("=")
            own[name] = value or True
        file = str(given.get("file", "")).replace("\\", "/")
        name = re.sub(r"[\s_]+", "-", str(given.get("exam", exam or "")).lower())
        yield Job(path.absolute().parent / file, name, options | own, row)


def measure(job: Job, cores: int = 1, whole: bool = False) -> Outcome:
    """Never raises. With `whole`, the outcome holds what a workspace stores."""
    try:
        if not isinstance(job.details["file"], str):
            raise InputError("This row of the manifest names no file; fill it in.")
        people = load(job.path, job.exam, cores=cores, **job.options | ({"start": None, "end": None} if whole else {}))  # type: ignore[arg-type]
        result = analyze(people, job.exam, **job.options)
    except InputError as error:
        return Outcome.failure(error)
    except Exception as error:  # one file must not end a study
        return Outcome.failure(f"neuroviz failed on this file ({type(error).__name__}: {error}).")
    row = {
        "warnings": " ".join(result.warnings),
        "simulated": result.simulated,
        "version": result.version,
        **result.features,
    }
    return Outcome(row, result, people) if whole else Outcome(row)
