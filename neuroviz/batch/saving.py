"""A batch's dealings with a workspace: what is there already, what is to be measured again, and saving the rest."""

import json
from dataclasses import replace
from typing import Any

import pandas as pd

from neuroviz.analysis import options_of
from neuroviz.batch.jobs import Job, Outcome
from neuroviz.errors import InputError
from neuroviz.exams import get_exam
from neuroviz.exams.options import checked_options
from neuroviz.workspace import Workspace
from neuroviz.workspace.details import DETAILS, checked_details

_MOVE_CORRECTIONS = ("fps", "mirrored", "person")  # with another value, a correction's time or side means another thing


def plan(workspace: Workspace, job: Job) -> Job | Outcome:
    """The work that is left of a job, or its row where there is none."""
    try:
        given = _details(job)
        number = workspace.find(job.path, job.exam, **job.options)
        return job if number is None else _plan_for_saved(workspace, job, number, given)
    except InputError as error:
        return Outcome.failure(error) if job.path.exists() else job  # measuring says best what is wrong with a path


def save(workspace: Workspace, job: Job, planned: Job, outcome: Outcome) -> dict[str, Any]:
    """`planned` is what `plan` made of the job."""
    if outcome.result is None:
        return outcome.row
    try:
        details = _details(job) if planned.replacing is None else {"patient": job.patient}
        files: dict[str, Any] = {"people": outcome.people, "file": job.path, "replacing": planned.replacing}
        workspace.save(outcome.result, batch_options=_checked(job), **files, **details)
    except InputError as error:
        return Outcome.failure(error).row
    return outcome.row | {"warnings": " ".join([*outcome.result.warnings, *planned.remarks])}


def _checked(job: Job) -> dict[str, Any]:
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
    if saved["patient"] != given["patient"]:
        raise InputError(f"This recording is already saved for patient {saved['patient']}.")
    if new := {name: value for name, value in given.items() if saved[name] in ("", None)}:
        workspace.edit(number, **new)
    kept = {name: saved[name] for name in given if name not in new and saved[name] != given[name]}

    asked, defaults = _checked(job), checked_options({}, get_exam(job.exam).settings)
    before = defaults | json.loads(saved["batch_options"] or "{}")
    used = defaults | options_of(job.exam, stored["settings"])
    differing = [name for name in asked if asked[name] != used[name] and (name, asked[name]) != ("person", None)]
    changes = {name: asked[name] for name in differing if asked[name] != before[name]}
    kept |= {name: used[name] for name in differing if name not in changes and used[name] is not None}
    remarks = tuple(f"The workspace keeps its {name}, {value}." for name, value in kept.items())
    if not changes:
        facts = {name: stored[name] for name in ("simulated", "version")}
        features = {name: float("nan") if value is None else value for name, value in stored["features"].items()}
        return Outcome({"warnings": " ".join([*stored["warnings"], *remarks]), **facts, **features})
    if stored["corrections"] and (moving := [name for name in _MOVE_CORRECTIONS if name in changes]):
        raise InputError(
            f"Recording {number} has corrections that do not fit another {moving[0]}, so it stays as it is; change "
            "that in the app."
        )
    return replace(job, options=used | changes, corrections=stored["corrections"], replacing=number, remarks=remarks)
