"""A whole batch: what is left to do, where it runs, and where its rows go."""

import json
import shutil
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd

from neuroviz.batch import workers
from neuroviz.batch.jobs import OWN_COLUMNS, Job, Outcome, find_jobs, measure
from neuroviz.cores import available_cores
from neuroviz.errors import InputError
from neuroviz.exams.options import COMMON
from neuroviz.io.export import write_table
from neuroviz.io.files import PathLike, writing
from neuroviz.workspace import Workspace
from neuroviz.workspace.details import DETAILS, checked_details


def run_batch(
    source: PathLike,
    exam: str | None = None,
    *,
    out: PathLike | None = None,
    workspace: Workspace | None = None,
    scheduler: str | None = None,
    cores: int | None = None,
    confined: bool = False,
    progress: Callable[[float], None] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """A row for each file of a folder or manifest, in its order, with `error` where the file could not be measured.

    Run again with the same `out` or `workspace`, it does only what is not finished. With `confined`, a manifest
    may name only files within its own folder.
    """
    table_path = Path(out).resolve() if out else None
    if table_path and (table_path == Path(source).resolve() or table_path.is_dir()):
        raise InputError(f"'{out}' is the manifest or a folder; name a new file for the table.")
    jobs = find_jobs(Path(source), exam, options, table_path)
    if confined and not all(job.path.resolve().is_relative_to(Path(source).resolve().parent) for job in jobs):
        raise InputError("The manifest names a file that was not given with it; use only the files' own names.")
    notes = _set_aside(table_path) if table_path else []
    journal = _Journal(table_path)
    rows = {}
    for number, job in enumerate(jobs):
        if row := _saved_row(workspace, job) if workspace else journal.rows.get(job.key):
            rows[number] = row
    left = {number: job for number, job in enumerate(jobs) if number not in rows}
    work = partial(measure, whole=workspace is not None)
    run = (
        workers.on_cluster(work, left, scheduler)
        if scheduler
        else workers.locally(work, left, max(1, cores or available_cores()))
    )
    for number, outcome in run:
        rows[number] = _save(workspace, jobs[number], outcome) if workspace else outcome.row
        if "error" not in rows[number]:
            journal.add(jobs[number], rows[number])
        if progress:
            progress(len(rows) / len(jobs))
    table = pd.DataFrame(
        {**job.details, "exam": job.exam, "error": None, **rows[number]} for number, job in enumerate(jobs)
    )
    if workspace and (unsaved := [name for name in jobs[0].details if name not in (*OWN_COLUMNS, *COMMON)]):
        notes.append(
            f"The workspace has no place for the manifest's {', '.join(unsaved)}. It stores person, date, condition, "
            "device, site, score and note: rename the columns and run the batch again to fill those in."
        )
    table.attrs = {"resumed": len(jobs) - len(left), "notes": notes}
    if table_path:
        write_table(table, table_path)
    return table


def _set_aside(table: Path) -> list[str]:
    """A file that no batch wrote may be someone's work, so it is copied before the table takes its place."""
    if not table.exists() or _Journal.beside(table).exists():
        return []
    copy = next(path for n in count(1) if not (path := table.with_name(f"{table.name}.{n}.bak")).exists())
    with writing(copy):
        shutil.copyfile(table, copy)
    return [f"There was already a file '{table.name}'; it is kept as '{copy.name}'."]


class _Journal:
    """A line for each finished file, beside the table. A line that a kill cut short is simply done again."""

    def __init__(self, table: Path | None) -> None:
        self._path = self.beside(table) if table else None
        self.rows: dict[str, dict[str, Any]] = {}
        self._append("\n")
        for line in self._path.read_text(encoding="utf-8", errors="replace").splitlines() if self._path else ():
            with suppress(ValueError, TypeError):
                self.rows.update([json.loads(line)])

    @staticmethod
    def beside(table: Path) -> Path:
        return table.with_name(f"{table.name}.progress")

    def add(self, job: Job, row: dict[str, Any]) -> None:
        self._append(json.dumps([job.key, row]) + "\n")

    def _append(self, text: str) -> None:
        if self._path:
            with writing(self._path), self._path.open("a", encoding="utf-8") as file:
                file.write(text)


def _saved_row(workspace: Workspace, job: Job) -> dict[str, Any] | None:
    try:
        number, given = workspace.find(job.path, job.exam, **job.options), checked_details(_details(job))
    except InputError:
        return None  # measuring and saving it will give the reason
    if number is None:
        return None
    saved, stored = workspace.details(number), workspace.history(number)[-1]
    if saved["patient"] != given["patient"]:
        return {"error": f"This recording is already saved for patient {saved['patient']}."}
    # The manifest fills in what is empty. What is there may have been edited in the app, and stays.
    if new := {name: value for name, value in given.items() if saved[name] in ("", None)}:
        workspace.edit(number, **new)
    kept = [f"The workspace keeps its {name}, {saved[name]}." for name in given if (saved | new)[name] != given[name]]
    facts = {"warnings": " ".join(stored["warnings"] + kept)} | {key: stored[key] for key in ("simulated", "version")}
    return facts | {name: float("nan") if value is None else value for name, value in stored["features"].items()}


def _details(job: Job) -> dict[str, Any]:
    """Without a person column, the patient is the file's subfolder, or else its name."""
    given = {name: value for name, value in job.details.items() if pd.notna(value)}
    file = Path(str(given.get("file", "")))
    code = given.get("patient", given.get("person", file.parts[0] if len(file.parts) > 1 else file.stem))
    return {name: given[name] for name in DETAILS if name in given} | {
        "patient": f"{code:.0f}" if isinstance(code, float) else str(code)
    }


def _save(workspace: Workspace, job: Job, outcome: Outcome) -> dict[str, Any]:
    try:
        if outcome.result is not None:
            workspace.save(outcome.result, people=outcome.people, file=job.path, **_details(job))
    except InputError as error:
        return {"error": str(error)}
    return outcome.row
