"""`Workspace`, the public interface to stored patients and recordings."""

import hashlib
import json
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd

from neuroviz.analysis import analyze, load, options_of, tracking_key
from neuroviz.core.errors import InputError
from neuroviz.core.options import COMMON, checked_options
from neuroviz.core.recording import Recording
from neuroviz.core.result import Result
from neuroviz.exams import REGISTRY, get_exam
from neuroviz.io.files import PathLike
from neuroviz.io.keypoints.people_file import read_people
from neuroviz.io.keypoints.scale import UNITS_KEY
from neuroviz.paths import user_data
from neuroviz.version import __version__
from neuroviz.workspace import archive, deleting, drafts, records, saving
from neuroviz.workspace import database as db
from neuroviz.workspace.database import is_file_usable, mark_pending, stored_files
from neuroviz.workspace.details import (
    DETAILS,
    checked_details,
    checked_facts,
    facts_of,
    shown_score,
    store_facts,
    with_details,
)
from neuroviz.workspace.records import (
    EXCERPT_SETTINGS,
    changing,
    list_corrections,
    reanalyze_entry,
    rebuilt_result,
    result_differs,
    row_of,
    to_entry,
    upsert,
)
from neuroviz.workspace.saving import cohort_table, list_recordings, query_table

WORKSPACE_ENV_VAR = "NEUROVIZ_WORKSPACE"


def default_folder() -> Path:
    """The workspace that the app saves to.

    Returns
    -------
    The folder named in NEUROVIZ_WORKSPACE, or else the system's usual place for a user's data.

    Examples
    --------
    >>> from neuroviz.workspace import default_folder
    >>> default_folder().is_absolute()
    True
    """
    return Path(os.environ.get(WORKSPACE_ENV_VAR) or user_data())


def resolve_folder(folder: PathLike | None) -> Path:
    """The folder that `Workspace(folder)` would open."""
    return Path(folder or default_folder()).expanduser().absolute()


class Workspace:
    """Patients and their recordings, in one folder that only its owner can read. Several processes may use it at once.

    Parameters
    ----------
    folder
        It is made if need be. By default, the one that the app saves to.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import simulate
    >>> workspace = nv.Workspace("study")
    >>> result = nv.analyze(simulate.tapping().recording(), "finger-tapping")
    >>> number = workspace.save(result, "P017", date="2025-03-31", condition="off")
    >>> workspace.table()[["patient", "condition", "quality", "tap_count_right"]]
      patient condition quality  tap_count_right
    0    P017       off    good             20.0
    >>> workspace.delete(number, to_bin=True)
    >>> workspace.undelete(1)
    [1]
    """

    def __init__(self, folder: PathLike | None = None) -> None:
        self.folder = resolve_folder(folder)
        db.create(self.folder)
        records.tidy(self.folder)

    @classmethod
    def restore(cls, folder: PathLike | None = None) -> "Workspace":
        """Opens a workspace whose database is lost or damaged, with its newest whole backup put in its place.

        Parameters
        ----------
        folder
            By default, the app's.

        Returns
        -------
        The workspace.
        """
        db.restore(resolve_folder(folder))
        return cls(folder)

    @property
    def place(self) -> Path:
        """Where other programs find the folder. Python from the Microsoft Store is shown another one than they are."""
        return (self.folder / db.DATABASE).resolve().parent

    def add(self, file: PathLike, exam: str, patient: str, *, keep_video: bool = False, **given: Any) -> int:
        """Measures a file and saves it. A file that is known is not tracked again.

        Parameters
        ----------
        file, exam
            As for `analyze`.
        patient
            Their code, not their name.
        keep_video
            Whether to store the video too.
        given
            Details as for `save`, and options as for `analyze`.

        Returns
        -------
        The recording's number.
        """
        details = {name: given.pop(name) for name in DETAILS if name in given}
        checked_details(details | {"patient": patient})
        whole = given | {"start": None, "end": None}
        people = self.tracked(saving.source_digest(self.folder, file), tracking_key(exam, given))
        people = people or load(file, exam, **options_of(exam, whole))
        return self.save(
            analyze(people, exam, **given), patient, people=people, file=file, keep_video=keep_video, **details
        )

    def save(
        self,
        result: Result,
        patient: str,
        *,
        people: list[Recording] | None = None,
        file: PathLike | None = None,
        keep_video: bool = False,
        preview: Path | None = None,
        replacing: int | None = None,
        batch_options: Mapping[str, Any] | None = None,
        by: str = "",
        **details: Any,
    ) -> int:
        """Saves a result. The same excerpt of the same file is saved only once, and gains the new result.

        Parameters
        ----------
        result
            From `analyze`.
        patient
            Their code, not their name.
        people
            All that `load` returned, so that the trim and the person can be changed later.
        file, keep_video, preview
            The file that `people` came from; whether to store it, if it is a video; and its preview, if one is made.
        replacing
            The number of the recording that this is a new result of.
        batch_options
            What a batch was given, so that the next one can tell what has changed.
        by
            Who made this result's corrections, for `corrections`.
        details
            date (by default today), condition (such as the medication state), minutes_since_dose, device, site, note,
            and the clinician's score, score_left and score_right. A recording of one side has that side's as `score`.

        Returns
        -------
        The recording's number.
        """
        details = checked_details({"patient": patient} | {k: v for k, v in details.items() if k != "date" or v})
        origin = (
            saving.Origin(people, file, keep_video, preview) if people else saving.Origin(saving.patient_alone(result))
        )
        if keep_video and origin.file is None and replacing is None:
            raise InputError("To keep the video, give both people and file; or use Workspace.add.")
        return saving.save(self.folder, result, origin, details, replacing, batch_options, str(by or "").strip())

    def edit(self, recording: int, **details: Any) -> None:
        """Changes a recording's details.

        Parameters
        ----------
        recording
            Its number.
        details
            The patient, and any of those that `save` takes.
        """
        with changing(self.folder) as database:
            row = row_of(database, recording)
            upsert(database, with_details(row, row, checked_details(details)))

    def facts(self, patient: str) -> dict[str, Any]:
        """Looks up what is known about a patient.

        Parameters
        ----------
        patient
            Their code.

        Returns
        -------
        All that `set_facts` takes, with None, "" or False for what is not known.
        """
        with db.transaction(self.folder) as database:
            return facts_of(database, str(patient).strip())

    def set_facts(self, patient: str, **facts: Any) -> None:
        """Notes facts about a patient, who need not have a recording yet. Nothing is measured again: see `Visit`.

        Parameters
        ----------
        patient
            Their code.
        facts
            Any of height (m), birth_year, sex ("female" or "male"), affected_side ("left", "right" or "both") and
            is_control (whether they are one of the clinic's healthy controls). None takes one back.
        """
        code = checked_details({"patient": patient})["patient"]
        with changing(self.folder) as database:
            store_facts(database, code, checked_facts(facts))

    def controls(self) -> list[str]:
        """Lists the clinic's healthy controls.

        Returns
        -------
        Their codes.
        """
        return query_table(self.folder, "SELECT patient FROM patients WHERE is_control")["patient"].tolist()

    def delete(self, recording: int, *, to_bin: bool = False) -> None:
        """Erases a recording, in the backups too.

        Parameters
        ----------
        recording
            Its number.
        to_bin
            Move it to the bin instead, as the app does. That can be undone until `empty_bin`.
        """
        with changing(self.folder) as database:
            deleting.delete(database, self.folder, deleting.RECORDING, [row_of(database, recording)], to_bin)
        if not to_bin:
            drafts.forget(self.folder)

    def delete_patient(self, patient: str, *, to_bin: bool = False) -> None:
        """Erases a patient's facts and all their recordings, those in the bin too.

        Parameters
        ----------
        patient
            Their code.
        to_bin
            As for `delete`. The videos of their unfinished visits are erased even so.
        """
        with changing(self.folder) as database:
            deleting.delete_patient(database, self.folder, patient, to_bin)
        drafts.forget(self.folder, patient)

    def delete_video(self, recording: int, *, to_bin: bool = False) -> None:
        """Erases a recording's kept video, and leaves the rest.

        Parameters
        ----------
        recording
            Its number.
        to_bin
            As for `delete`.
        """
        with changing(self.folder) as database:
            row = row_of(database, recording)
            if row["keeps_video"] or not to_bin:
                deleting.delete(database, self.folder, deleting.VIDEO, [row], to_bin)

    def bin(self) -> pd.DataFrame:
        """Lists the deletions that can be undone, newest first.

        Returns
        -------
        A row for each, with its `entry`, its time, its kind and whose it is.
        """
        return query_table(
            self.folder,
            """SELECT entry, MIN(deleted) AS deleted, REPLACE(kind, 'facts', 'patient') AS kind, patient,
            SUM(kind != 'facts') AS recordings,
            MIN(json_extract(content, '$.exam')) AS exam, MIN(json_extract(content, '$.date')) AS date
            FROM bin GROUP BY entry ORDER BY entry DESC""",
        )

    def undelete(self, entry: int) -> list[int]:
        """Undoes one deletion.

        Parameters
        ----------
        entry
            From `bin`.

        Returns
        -------
        Its recordings' numbers, which are those that they had.
        """
        with changing(self.folder) as database:
            return deleting.undo(database, self.folder, int(entry))

    def empty_bin(self) -> None:
        """Erases all that is in the bin: its files, and its rows in the database and in every backup."""
        with changing(self.folder) as database:
            deleting.empty_bin(database, self.folder)
        drafts.forget(self.folder)

    def strays(self, *, erase: bool = False) -> list[Path]:
        """Finds the stored files that no recording lists, as after a restore.

        Parameters
        ----------
        erase
            Whether to remove them.

        Returns
        -------
        Their paths.
        """
        with changing(self.folder) if erase else db.transaction(self.folder) as database:
            names = deleting.strays(database, self.folder)
            if erase:
                mark_pending(self.folder, names)
        return [self.folder / name for name in names]

    def back_up(self, path: PathLike | BinaryIO, *, video: bool = False) -> int:
        """Writes the whole workspace as a zip. Unpacked, that is a workspace again.

        Parameters
        ----------
        path
            A zip to write, or an open file.
        video
            Whether the kept videos go along.

        Returns
        -------
        How many videos it holds.
        """
        return archive.back_up(self.folder, path, video)

    def patients(self) -> pd.DataFrame:
        """Lists the patients.

        Returns
        -------
        A row for each, with the count, the first and last dates, and the exams of their recordings.
        """
        return query_table(
            self.folder,
            """SELECT patient, COUNT(*) AS recordings, MIN(date) AS first, MAX(date) AS last,
            GROUP_CONCAT(DISTINCT exam) AS exams FROM recordings GROUP BY patient ORDER BY patient""",
        )

    def known_code(self, code: str) -> str:
        """Spells a typed code as the workspace already does, so that p017 does not become a patient beside P017.

        Parameters
        ----------
        code
            As it was typed.

        Returns
        -------
        The known code, or else the typed one.
        """
        everyone = "SELECT patient FROM recordings UNION SELECT patient FROM patients"
        codes = query_table(self.folder, everyone)["patient"].tolist()
        code = code.strip()
        if code in codes:
            return code
        return next((each for each in codes if each.casefold() == code.casefold()), code)

    def recordings(self, patient: str | None = None, exam: str | None = None) -> pd.DataFrame:
        """Lists the recordings, by patient and date.

        Parameters
        ----------
        patient, exam
            Only this patient's, or this exam's.

        Returns
        -------
        A row for each, with its details, version and quality, and without features.
        """
        return list_recordings(self.folder, patient, exam)

    def table(
        self, exam: str | None = None, patient: str | None = None, settings: tuple[str, ...] = ()
    ) -> pd.DataFrame:
        """The cohort table. With several exams, a column may hold several units: see `cohort.units` and
        `cohort.usable`.

        Parameters
        ----------
        exam, patient
            Only this exam's, or this patient's.
        settings
            Options or decisions to add as columns.

        Returns
        -------
        A row per recording, with its details, its quality, and its features as they were reported.
        """
        return cohort_table(self.folder, patient, exam, settings)

    def details(self, recording: int) -> dict[str, Any]:
        """Looks a recording up.

        Parameters
        ----------
        recording
            Its number.

        Returns
        -------
        Its row: the patient, the exam, the details that `save` takes, and how it is stored.
        """
        with db.transaction(self.folder) as database:
            return shown_score(row_of(database, recording))

    def history(self, recording: int) -> list[dict[str, Any]]:
        """Every result that was saved for a recording.

        Parameters
        ----------
        recording
            Its number.

        Returns
        -------
        Oldest first, each as `Result.to_dict` gave it, with the time when it was `saved` and `by` whom.
        """
        with db.transaction(self.folder) as database:
            row_of(database, recording)
            rows = database.execute("SELECT * FROM results WHERE recording = ? ORDER BY id", [int(recording)])
            return [to_entry(dict(row)) for row in rows]

    def corrections(self, recording: int) -> pd.DataFrame:
        """Lists who corrected what in a recording: its events, its side, its trim and the like.

        Parameters
        ----------
        recording
            Its number.

        Returns
        -------
        A row for each, oldest first: `when` (UTC), `by` ("" where nobody was named) and `what`.
        """
        return list_corrections(self.history(recording))

    def people(self, recording: int) -> list[Recording]:
        """Reads a recording's keypoints.

        Parameters
        ----------
        recording
            Its number.

        Returns
        -------
        Everyone in its file, as `load` gave them.
        """
        row = self.details(recording)
        return self._read_people(row["source"], row["tracking"])

    def reanalyze(self, recording: int, **options: Any) -> Result:
        """Measures the stored keypoints with this version. Nothing is saved.

        Parameters
        ----------
        recording
            Its number.
        options
            Changes to the stored options and corrections.

        Returns
        -------
        The new result.
        """
        return reanalyze_entry(self.history(recording)[-1], self.people(recording), **options)

    def result(self, recording: int) -> Result:
        """Opens a recording's last result.

        Parameters
        ----------
        recording
            Its number.

        Returns
        -------
        Its features, notices, signals and cycles as they were reported. Where the chart was not stored, as in format 1,
        it is redrawn, and a notice says so.
        """
        return rebuilt_result(self.history(recording)[-1], self.people(recording), self.file(recording, "chart"))

    def outdated(self, patient: str) -> dict[int, bool]:
        """Finds a patient's recordings that another version of neuroviz measured.

        Parameters
        ----------
        patient
            Their code.

        Returns
        -------
        Their numbers, each with whether this version gives other features or another quality.
        """
        rows = self.recordings(patient)
        found = {}
        for number in rows.loc[(rows["version"] != __version__) & rows["exam"].isin(REGISTRY), "recording"]:
            with suppress(InputError):  # one that this version cannot measure stays as it is
                found[number] = result_differs(self.history(number)[-1], self.reanalyze(number))
        return found

    def measure_again(self, patient: str) -> list[int]:
        """Measures the `outdated` recordings from their stored keypoints, and saves that. `history` keeps the earlier
        results.

        Parameters
        ----------
        patient
            Their code.

        Returns
        -------
        The numbers of those that changed.
        """
        outdated = self.outdated(patient)
        for number in outdated:
            decisions = self.history(number)[-1]["decisions"]
            result = self.reanalyze(number)
            later = {name: value for name, value in decisions.items() if name.startswith("learned_")}  # a model's score
            self.save(result.with_decisions(**later), patient, people=self.people(number), replacing=number)
        return [number for number, differs in outdated.items() if differs]

    def file(self, recording: int, kind: str = "video") -> Path | None:
        """Finds one of a recording's files.

        Parameters
        ----------
        recording
            Its number.
        kind
            "video", "preview", "keypoints" or "chart".

        Returns
        -------
        Its path, or None if it was not kept.
        """
        name = stored_files(self.details(recording)).get(kind)
        return self.folder / name if name and (self.folder / name).exists() else None

    def tracked(self, source: str, tracking: str) -> list[Recording] | None:
        """Looks for a file's keypoints, to spare tracking it again.

        Parameters
        ----------
        source, tracking
            The file's SHA-256, and `analysis.tracking_key`.

        Returns
        -------
        Its people, or None if they are not stored whole.
        """
        for key in (tracking, f"{tracking}_every"):  # keypoints for which no frame was skipped serve as well
            if is_file_usable(self._keypoints(source, key)):
                return self._read_people(source, key)
        return None

    def models(self) -> list[Path]:
        """Lists the models that the exam page offers.

        Returns
        -------
        Their files, oldest first.
        """
        return sorted(self.folder.glob("models/[!.]*.json"), key=lambda path: (path.stat().st_mtime, path))

    def save_model(self, text: str) -> Path:
        """Stores a model for the exam page.

        Parameters
        ----------
        text
            From `Model.to_json`.

        Returns
        -------
        Its file.
        """
        path = self.folder / "models" / f"{hashlib.sha256(text.encode()).hexdigest()[:16]}.json"
        with db.transaction(self.folder, write=True):
            db.write_whole(path, lambda file: file.write(text.encode()))
        return path

    def delete_model(self, path: Path) -> None:
        """Moves a model to the bin.

        Parameters
        ----------
        path
            One of `models`.
        """
        with changing(self.folder) as database:
            deleting.copy_model_to_bin(database, self.folder / "models" / path.name)
        (self.folder / "models" / path.name).unlink(missing_ok=True)

    def find(self, file: PathLike, exam: str, **options: Any) -> int | None:
        """Looks for the recording of a file. One that a batch saved is found even if it was trimmed since.

        Parameters
        ----------
        file, exam, options
            As for `analyze`. The side, the trim, the item and the person must match.

        Returns
        -------
        Its number, or None.
        """
        given = checked_options(options, get_exam(exam).settings)
        query = "SELECT id, excerpt, batch_options FROM recordings WHERE source = ? AND exam = ?"
        saved = query_table(self.folder, query, saving.source_digest(self.folder, file), exam)
        measured = {
            row.id: dict(zip(EXCERPT_SETTINGS, json.loads(row.excerpt), strict=True)) for row in saved.itertuples()
        }
        asked = {row.id: json.loads(row.batch_options) for row in saved.dropna().itertuples()}
        compared = [name for name in EXCERPT_SETTINGS if name != "person" or given["person"] is not None]
        for number, excerpt in (*measured.items(), *asked.items()):
            if all(excerpt.get(name) == given.get(name) for name in compared):
                return number
        return None

    def export_patient(self, patient: str, path: PathLike | BinaryIO, *, video: bool | None = None) -> int:
        """Writes one patient as a zip.

        Parameters
        ----------
        patient
            Their code.
        path
            A zip to write, or an open file.
        video
            Whether the kept videos go along. If it is not given they stay behind, with a warning.

        Returns
        -------
        How many videos it holds.
        """
        return archive.export_patient(self.folder, patient, path, video)

    def import_patient(self, path: PathLike | BinaryIO, patient: str | None = None) -> list[int]:
        """Takes in an exported patient.

        Recordings that are here already get the archive's later corrections and details. Where both were changed, the
        workspace's stay, and a `DataWarning` names the difference.

        Parameters
        ----------
        path
            The zip, or an open file.
        patient
            Another code to save them under.

        Returns
        -------
        The numbers of the recordings that were new.
        """
        return archive.import_patient(self.folder, path, patient)

    def _keypoints(self, source: str, tracking: str) -> Path:
        return self.folder / stored_files({"source": source, "tracking": tracking, "keeps_video": False})["keypoints"]

    def _read_people(self, source: str, tracking: str) -> list[Recording]:
        people = read_people(self._keypoints(source, tracking))
        # Format 1 has the unit in which a file was read only in the stored file's name.
        units = set(COMMON["units"].choices).intersection(tracking.split("_"))
        noted = {UNITS_KEY: units.pop()} if units else {}
        return [each if each.image_size else replace(each, notes=noted | dict(each.notes)) for each in people]

    def __repr__(self) -> str:
        return f"Workspace({str(self.folder)!r})"
