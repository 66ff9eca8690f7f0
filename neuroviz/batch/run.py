"""Runs a batch: plans what is left to do, runs it in worker processes or on a Dask cluster, and saves the rows."""

import json
import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, wait
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from joblib.externals.loky import ProcessPoolExecutor

from neuroviz.analysis import options_of
from neuroviz.batch.jobs import (
    OUTSIDE_FOLDER,
    OWN_COLUMNS,
    Job,
    Outcome,
    code_column,
    find_jobs,
    is_other_spelling,
    measure,
    patient_by_path,
    read_manifest,
    table_row,
)
from neuroviz.core.cores import available_cores
from neuroviz.core.errors import InputError
from neuroviz.core.options import COMMON, checked_options
from neuroviz.exams import get_exam
from neuroviz.io.cells import write_table
from neuroviz.io.files import PathLike, back_up_foreign_file, digest_of, writing
from neuroviz.workspace import Workspace
from neuroviz.workspace.database import transaction
from neuroviz.workspace.details import DETAILS, SCORES, check_scores, checked_details
from neuroviz.workspace.records import EXCERPT_SETTINGS, is_in_bin

Work = Callable[..., Outcome]
DIED = "The process that read this file died; the file is most likely damaged. Convert it again."
# A cluster holds each job, and then its result until that is saved. Given all at once, its memory grows with the study.
_MAX_SUBMITTED_JOBS = 250  # leaves work for workers that join later
_SUBMITTED_JOBS_PER_THREAD = 4  # raises that limit on a large cluster, so that no worker waits
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def run_locally(work: Work, jobs: dict[int, Job], cores: int) -> Iterator[tuple[int, Outcome]]:
    """Runs each worker in a pool of its own, so that a crash is traced to its file and harms no other job."""
    count = min(cores, len(jobs))
    new_worker = partial(ProcessPoolExecutor, 1, env=_ONE_THREAD, initializer=_end_with_parent)
    idle, waiting, running = [new_worker() for _ in range(count)], list(jobs)[::-1], dict[Any, Any]()
    try:
        while waiting or running:
            while waiting and idle:
                number, worker = waiting.pop(), idle.pop()
                running[worker.submit(work, jobs[number], cores // count)] = number, worker
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                number, worker = running.pop(future)
                died = isinstance(future.exception(), BrokenExecutor)
                idle.append(new_worker() if died else worker)
                yield number, Outcome.failure(DIED) if died else future.result()
    finally:
        for worker in (*idle, *(worker for _, worker in running.values())):
            worker.shutdown(wait=not running, kill_workers=bool(running))


def _end_with_parent() -> None:
    """Ends this worker when its parent dies; it would otherwise outlive a killed batch."""
    parent = os.getppid()

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def run_on_cluster(work: Work, jobs: dict[int, Job], scheduler: str) -> Iterator[tuple[int, Outcome]]:
    """The workers must have neuroviz, and see the files under the same paths."""
    try:
        from distributed import Client, as_completed
    except ImportError as error:
        raise InputError("A cluster needs one more package; install it with: pip install distributed") from error
    try:
        client = Client(scheduler, timeout=20, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler}; check the address, and that it is running."
        ) from error
    with client:
        room = max(_MAX_SUBMITTED_JOBS, _SUBMITTED_JOBS_PER_THREAD * sum(client.nthreads().values()))
        waiting = list(jobs)[::-1]
        numbers: dict[Any, int] = {}
        finished = as_completed(loop=client.loop)
        while waiting or numbers:
            while waiting and len(numbers) < room and client.status == "running":
                number = waiting.pop()
                # Wrapped, so that Dask does not look inside a job for tasks of its own.
                future = client.submit(partial(work, jobs[number]), pure=False)
                numbers[future] = number
                finished.add(future)
            future = next(finished, None)
            if future is None or future.status == "cancelled":
                raise InputError("The cluster went away; start it and run the same command again to resume.")
            number = numbers.pop(future)
            failure = future.exception()
            reason = DIED if type(failure).__name__ == "KilledWorker" else f"The worker failed ({failure})."
            yield number, Outcome.failure(reason) if failure else future.result()
            future.release()


_INVALIDATE_CORRECTIONS = ("fps", "mirrored", "person")  # options that change what a correction's time or side means


def _plan_saving(workspace: Workspace, job: Job) -> Job | Outcome:
    """As `_plan`, for a batch into a workspace."""
    try:
        given = _details(job)
        number = workspace.find(job.path, job.exam, **job.options)
        if number is not None:
            return _plan_for_saved(workspace, job, number, given)
        check_scores(job.exam, given)
        with transaction(workspace.folder) as database:
            if is_in_bin(database, given | {"source": digest_of(job.path), "exam": job.exam}):
                raise InputError("This recording was deleted and is in the bin; bring it back, or empty the bin.")
        return job
    except InputError as error:
        return Outcome.failure(error) if job.path.exists() else job  # measuring says best what is wrong with a path


def _flag_repeats(jobs: list[Job]) -> list[Job]:
    """Marks as a problem each job that repeats an excerpt with other options: a workspace keeps only one result."""
    first: dict[str, Job] = {}
    problem = "An earlier row has this file with other options, and a workspace keeps only one of the two."
    checked = []
    for job in jobs:
        excerpt = str([job.path, job.exam, *(job.options.get(name) for name in EXCERPT_SETTINGS)])
        is_repeat = first.setdefault(excerpt, job).options != job.options
        checked.append(replace(job, problem=job.problem or problem) if is_repeat else job)
    return checked


def _save_outcome(workspace: Workspace, job: Job, planned: Job, outcome: Outcome) -> dict[str, Any]:
    """Saves a result, and returns its row. `planned` is the job as `_plan` returned it."""
    if outcome.result is None:
        return outcome.row
    try:
        details = _details(job) if planned.replacing is None else {"patient": job.patient}
        files: dict[str, Any] = {"people": outcome.people, "file": job.path, "replacing": planned.replacing}
        workspace.save(outcome.result, batch_options=_checked_options(job), **files, **details)
    except InputError as error:
        return Outcome.failure(error).row
    return outcome.row


def _checked_options(job: Job) -> dict[str, Any]:
    return checked_options(job.options, get_exam(job.exam).settings)


def _details(job: Job) -> dict[str, Any]:
    if not job.patient:
        raise InputError("This file's path does not say whose it is; add a person column to the manifest.")
    given = {name: value for name, value in job.details.items() if name in DETAILS and pd.notna(value)}
    return checked_details(given | {"patient": job.patient})


def _plan_for_saved(workspace: Workspace, job: Job, number: int, given: dict[str, Any]) -> Job | Outcome:
    """The manifest fills in what is empty, and applies the options that changed since the last batch.

    The rest may have been edited in the app, and stays.
    """
    saved, stored = workspace.details(number), workspace.history(number)[-1]
    remarks = []
    if saved["patient"] != given["patient"]:
        was_a_guess = saved["patient"] == patient_by_path(job.details["file"])
        if not (saved["batch_options"] and (was_a_guess or is_other_spelling(saved["patient"], given["patient"]))):
            raise InputError(f"This recording is already saved for patient {saved['patient']}.")
        remarks.append(f"It was moved from patient {saved['patient']}, a code that an earlier batch had guessed.")
        workspace.edit(number, patient=given["patient"])
        saved["patient"] = given["patient"]
    check_scores(job.exam, {name: value for name, value in given.items() if value != saved[name]})
    if new := {name: value for name, value in given.items() if saved[name] in ("", None)}:
        workspace.edit(number, **new)
    kept = {name: saved[name] for name in given if name not in new and saved[name] != given[name]}

    asked, defaults = _checked_options(job), checked_options({}, get_exam(job.exam).settings)
    before = defaults | json.loads(saved["batch_options"] or "{}")
    used = defaults | options_of(job.exam, stored["settings"])
    differing = [name for name in asked if asked[name] != used[name] and (name, asked[name]) != ("person", None)]
    changes = {name: asked[name] for name in differing if asked[name] != before[name]}
    kept |= {name: used[name] for name in differing if name not in changes and used[name] is not None}
    remarks += [f"The workspace keeps its {name}, {value}." for name, value in kept.items()]
    if not changes:
        return Outcome(table_row(stored, tuple(remarks)))
    if stored["corrections"] and (moving := [name for name in _INVALIDATE_CORRECTIONS if name in changes]):
        raise InputError(
            f"Recording {number} has corrections that do not fit another {moving[0]}, so it stays as it is; change "
            "that in the app."
        )
    remarks += [
        f"It was measured again with {name} {value}, in place of {used[name]}." for name, value in changes.items()
    ]
    return replace(
        job, options=used | changes, corrections=stored["corrections"], replacing=number, remarks=tuple(remarks)
    )


def run_batch(
    source: PathLike,
    exam: str | None = None,
    *,
    out: PathLike | None = None,
    workspace: Workspace | None = None,
    scheduler: str | None = None,
    cores: int | None = None,
    confined: bool = False,
    encoding: str | None = None,
    progress: Callable[[float], None] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Measures many recordings. Run again with the same `out` or `workspace`, it does only what is not finished.

    Parameters
    ----------
    source
        A folder, or a manifest: a table with the column file, and any of exam, person, date, condition, score, options
        and others.
    exam
        For the files whose exam no manifest gives.
    out
        A table to write: csv, tsv, xlsx or parquet.
    workspace
        A `Workspace` to save the recordings in.
    scheduler
        The address of a Dask cluster to run on.
    cores
        How many to use here; by default, all.
    confined
        Whether a manifest may name only files within its own folder.
    encoding
        The manifest's, where it is not Unicode.
    progress
        Called with 0 to 1.
    options
        As for `analyze`, for all files.

    Returns
    -------
    A row for each file, in order, with its `quality`, its `notices` and its features, or with `error` where it could
    not be measured. `attrs["notes"]` has what concerns the whole batch.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import simulate
    >>> from pathlib import Path
    >>> Path("clips").mkdir()
    >>> nv.write_keypoints(simulate.tapping().recording(), "clips/P017.csv")
    >>> nv.run_batch("clips", "finger-tapping")[["file", "quality", "tap_count_right"]]
           file quality  tap_count_right
    0  P017.csv    good             20.0
    """
    table_path = Path(out).resolve() if out else None
    if table_path and (table_path == Path(source).resolve() or table_path.is_dir()):
        raise InputError(f"'{out}' is the manifest or a folder; name a new file for the table.")
    manifest = None if Path(source).is_dir() else read_manifest(Path(source), encoding)
    jobs = find_jobs(Path(source), exam, options, table_path, manifest, confined)
    if confined and not all(job.path.resolve().is_relative_to(Path(source).resolve().parent) for job in jobs):
        raise InputError(OUTSIDE_FOLDER)
    if workspace:
        jobs = _flag_repeats(jobs)
    journal = _Journal(table_path)
    rows, left = {}, {}
    for number, job in enumerate(jobs):
        planned = _plan(job, workspace, journal)
        if isinstance(planned, Job):
            left[number] = planned
        else:
            rows[number] = planned.row
    resumed = sum("error" not in row for row in rows.values())
    work = partial(measure, whole=workspace is not None)
    if scheduler:
        run = run_on_cluster(work, left, scheduler)
    else:
        run = run_locally(work, left, max(1, cores or available_cores()))
    for number, outcome in run:
        rows[number] = _save_outcome(workspace, jobs[number], left[number], outcome) if workspace else outcome.row
        if "error" not in rows[number] and left[number].replacing is None:
            journal.add(jobs[number], rows[number])
        if progress:
            progress(len(rows) / len(jobs))
    table = pd.DataFrame(
        {**job.details, "exam": job.exam, "error": None, **rows[number]} for number, job in enumerate(jobs)
    )
    notes = [] if manifest is None else _manifest_notes(manifest, saves=workspace is not None)
    table.attrs = {"resumed": resumed, "notes": notes}
    if table_path:
        with writing(table_path):
            if message := back_up_foreign_file(table_path, journal.has_written):
                notes.insert(0, message)
            write_table(table, table_path)
        journal.note_written(table_path)
    return table


def _plan(job: Job, workspace: Workspace | None, journal: "_Journal") -> Job | Outcome:
    """The job that is still to run, or its outcome if it is finished or invalid."""
    if job.problem:
        return Outcome.failure(job.problem)
    if workspace:
        return _plan_saving(workspace, job)
    try:
        check_scores(job.exam, {name: pd.to_numeric(job.details.get(name), errors="coerce") for name in SCORES})
    except InputError as error:
        return Outcome.failure(error)
    return Outcome(journal.rows[job.key]) if job.key in journal.rows else job


def _manifest_notes(manifest: pd.DataFrame, saves: bool) -> list[str]:
    notes = list(manifest.attrs["notes"])
    unsaved = [name for name in manifest if name not in (*OWN_COLUMNS, *COMMON, code_column(manifest))]
    if saves and unsaved:
        notes.append(
            f"The workspace has no place for the manifest's {', '.join(unsaved)}. It stores person, date, condition, "
            "minutes_since_dose, device, site, score, score_left, score_right and note: rename the columns and run the "
            "batch again to fill those in."
        )
    if saves and unsaved and not code_column(manifest):
        notes.append("No column is called person, so each patient's code was taken from the file's subfolder or name.")
    return notes


class _Journal:
    """A line for each finished file, beside the table. A line that a kill cut short is simply done again."""

    def __init__(self, table: Path | None) -> None:
        self._path = table.with_name(f"{table.name}.progress") if table else None
        self.rows: dict[str, dict[str, Any]] = {}
        self._append("\n")
        for line in self._path.read_text(encoding="utf-8", errors="replace").splitlines() if self._path else ():
            with suppress(ValueError, TypeError):
                self.rows.update([json.loads(line)])

    def add(self, job: Job, row: dict[str, Any]) -> None:
        self._append(json.dumps([job.key, row]) + "\n")

    def note_written(self, table: Path) -> None:
        self._append(json.dumps([digest_of(table), {}]) + "\n")

    def has_written(self, table: Path) -> bool:
        """Whether the file is still just as a batch left it. Anything else may be someone's work."""
        return digest_of(table) in self.rows

    def _append(self, text: str) -> None:
        if self._path:
            with writing(self._path), self._path.open("a", encoding="utf-8") as file:
                file.write(text)
