"""One patient's recordings of one day: adding them, and what they show as text, as a table and as a report."""

import datetime
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from neuroviz.analysis import Progress, tracking_key
from neuroviz.clinic import assessment, change
from neuroviz.clinic.visit_exams import VisitExam, changes_of, dose_times_in_words, unmeasured_in_words, visit_exams
from neuroviz.core.errors import InputError
from neuroviz.core.lazy import higher_layer
from neuroviz.core.options import checked_options
from neuroviz.core.skeleton import SIDES
from neuroviz.exams import REGISTRY, get_exam
from neuroviz.findings import reference_for
from neuroviz.io.files import PathLike
from neuroviz.suggest import measure_recognised, measure_side, options_for
from neuroviz.workspace import Workspace
from neuroviz.workspace.details import DEFAULTS, check_scores, checked_details, describe_facts
from neuroviz.workspace.records import EXCERPT_SETTINGS
from neuroviz.workspace.saving import query_table, source_digest

_NAME_COLUMNS = ("exam", "title", "condition", "measure", "label")
_NUMBER_COLUMNS = (*SIDES, "value", "asymmetry")
_DISCLAIMER = "Measured with neuroviz, a research tool; not a diagnosis."


class Visit:
    """One patient's recordings of one day. It holds nothing itself, so it can be opened again at any time.

    Parameters
    ----------
    workspace
        Where it is saved.
    patient
        Their code, not their name.
    date
        A date, or text such as "2025-03-31". By default, today.
    unmeasured
        The names of files that could not be measured, for the summary and the report to mention.
    unrecognised
        Those of them that could be read, but whose exam was not recognised. Only there may a small movement be why.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import simulate
    >>> nv.write_keypoints(simulate.tapping(right=simulate.Rhythm()).recording(), "clip.csv")
    >>> visit = nv.Visit(nv.Workspace("study"), "P017", "2025-03-31")
    >>> visit.add("clip.csv", condition="off")
    1
    >>> "Left hand: not filmed." in visit.summary()
    True
    """

    def __init__(
        self,
        workspace: Workspace,
        patient: str,
        date: datetime.date | str | None = None,
        unmeasured: Sequence[str] = (),
        unrecognised: Sequence[str] = (),
    ) -> None:
        checked = checked_details({"patient": patient, "date": date or datetime.date.today()})
        self.workspace = workspace
        self.patient = workspace.known_code(checked["patient"])
        self.date: str = checked["date"]
        self.unmeasured = list(unmeasured)
        self.unrecognised = list(unrecognised)

    def add(
        self,
        file: PathLike,
        exam: str | None = None,
        *,
        keep_video: bool = False,
        progress: Progress | None = None,
        **given: Any,
    ) -> int:
        """Measures a clip and saves it. One that is in the visit already keeps its number and its corrections.

        Parameters
        ----------
        file
            A video or a keypoint file.
        exam
            Its name. By default it is recognised, and so is the side.
        keep_video
            Whether to store the video too.
        progress
            Called with 0 to 1 while a video is tracked.
        given
            Details as for `Workspace.save`, and options as for `analyze`. The height is by default the patient's.

        Returns
        -------
        The recording's number.
        """
        by = given.pop("by", "")
        details = checked_details({name: given.pop(name) for name in DEFAULTS if name in given})
        how: dict[str, Any] = details | {"file": file, "keep_video": keep_video, "date": self.date, "by": by}
        source = source_digest(self.workspace.folder, file)
        if number := self._find_saved(source, exam, given):
            return self._update(number, given, details, how)
        if exam:
            check_scores(exam, details)  # fail before the slow tracking
        options = given | {"height": given.get("height") or self.workspace.facts(self.patient)["height"]}
        if exam and (people := self.workspace.tracked(source, tracking_key(exam, options))):
            result = measure_side(people, exam, **options)
        else:
            people, result = measure_recognised(file, exam, progress=progress, **options)
        return self.workspace.save(result, self.patient, people=people, **how)

    def apply_facts(self, by: str = "") -> list[int]:
        """Measures the recordings again that the patient's height would change. Their corrections stay.

        Parameters
        ----------
        by
            Who asked for it.

        Returns
        -------
        Their numbers.
        """
        height = self.workspace.facts(self.patient)["height"]
        numbers = self.with_other_height()
        for number in numbers:
            save_with_options(self.workspace, number, by, height=height)
        return numbers

    def with_other_height(self) -> list[int]:
        """Finds the recordings that `apply_facts` would measure again.

        Returns
        -------
        The numbers of those whose exam takes a height, and had another than the patient's. None, if that is unknown.
        """
        height = self.workspace.facts(self.patient)["height"]
        return [
            number
            for number, exam in self.recordings()[["recording", "exam"]].to_numpy()
            if height and exam in REGISTRY and "height" in get_exam(exam).options
            if self.workspace.history(number)[-1]["settings"]["height"] != height
        ]

    def recordings(self) -> pd.DataFrame:
        """Lists the clips.

        Returns
        -------
        This day's rows of `Workspace.recordings`.
        """
        rows = self.workspace.recordings(self.patient)
        return rows[rows["date"] == pd.Timestamp(self.date)].reset_index(drop=True)

    def exams(self) -> list[VisitExam]:
        """Pairs the clips of the left and the right side.

        Returns
        -------
        A `VisitExam` for each exam and condition, with its `result`, `findings` and `summary`.
        """
        return visit_exams(self.workspace, self.recordings()["recording"], is_complete=not self.unmeasured)

    def summary(self) -> str:
        """Says what was found.

        Returns
        -------
        Plain text for a clinical note: each exam by condition, with its findings, its quality and its change.
        """
        exams = self.exams()
        return self.in_words(exams, changes_of(self.workspace, exams))

    def in_words(self, exams: list[VisitExam], changes: Mapping[int, change.Change]) -> str:
        """The same as `summary`, from what is at hand already.

        Parameters
        ----------
        exams, changes
            From `exams`, and from `visit_exams.changes_of`.

        Returns
        -------
        The text.
        """
        rows = self.recordings()
        facts = describe_facts(self.workspace.facts(self.patient))
        lines = [f"Patient {self.patient}, {self.date}{f' ({facts})' if facts else ''}"]
        if rows["simulated"].any():
            lines.append("SIMULATED DATA: what is marked so shows no real person.")
        if self.unmeasured:
            lines.append(unmeasured_in_words(self.unmeasured, self.unrecognised))
        condition = ""
        for exam in sorted(exams, key=lambda exam: (bool(exam.condition), exam.condition != "off", exam.condition)):
            lines.append("")
            if exam.condition != condition:
                condition = exam.condition
                lines.append(f"Condition: {condition.upper()}")
            lines += self._summary_lines(exam, changes)
        if rows.empty:
            lines.append("No recordings.")
        method = change.methods_in_words(changes.values())
        return "\n".join([*lines, "", *filter(None, (method, _DISCLAIMER))])

    def table(self) -> pd.DataFrame:
        """Sets the sides next to each other.

        Returns
        -------
        A row per exam, condition and measure: `left` and `right`, or `value` where it has no side; `asymmetry`, where
        the exam gives one; `unit`; `reference`; and why a value is `missing`.
        """
        rows = [
            {"exam": exam.exam, "title": exam.title, "condition": exam.condition} | row
            for exam in self.exams()
            for row in (self._total_rows(exam) if exam.total else _measure_rows(exam))
        ]
        columns = [*_NAME_COLUMNS, *_NUMBER_COLUMNS, "unit", "reference", "missing", "quality", "simulated"]
        return pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(_NUMBER_COLUMNS, float))

    def report(self) -> str:
        """Writes the visit for printing.

        Returns
        -------
        The HTML, as from `visit_report`.
        """
        numbers = self.recordings()["recording"].tolist()
        if not numbers:
            raise InputError(f"Patient {self.patient} has no recording on {self.date}; add one, or check the date.")
        visit_report = higher_layer("output").visit_report
        return visit_report(self.workspace, numbers, unmeasured=self.unmeasured, unrecognised=self.unrecognised)

    def _find_saved(self, source: str, exam: str | None, options: dict[str, Any]) -> int | None:
        """The number of this file's recording, if it was saved with the same exam and excerpt."""
        query = "SELECT id, exam, patient, date FROM recordings WHERE source = ? ORDER BY id"
        rows = query_table(self.workspace.folder, query, source)
        is_here = (rows["patient"] == self.patient) & (rows["date"] == self.date)
        for row in pd.concat([rows[is_here], rows[~is_here]]).itertuples():
            if exam not in (None, row.exam):
                continue
            settings = self.workspace.history(row.id)[-1]["settings"]
            if any(
                settings.get(name) != value
                for name, value in _given_options(row.exam, options).items()
                if name in EXCERPT_SETTINGS
            ):
                continue
            if not is_here[row.Index]:
                raise InputError(
                    f"This recording is already saved for patient {row.patient} on {row.date}; edit that one."
                )
            return row.id
        return None

    def _update(self, number: int, options: dict[str, Any], details: dict[str, Any], how: dict[str, Any]) -> int:
        workspace = self.workspace
        stored = workspace.history(number)[-1]
        asked = _given_options(stored["exam"], options)
        changes = {name: value for name, value in asked.items() if stored["settings"].get(name) != value}
        if stored["corrections"] and (moving := [name for name in ("fps", "mirrored") if name in changes]):
            raise InputError(
                f"Recording {number} has corrections that do not fit another {moving[0]}; change it in the app."
            )
        if changes or how["keep_video"]:
            result = workspace.reanalyze(number, **changes)
            return workspace.save(result, self.patient, people=workspace.people(number), replacing=number, **how)
        workspace.edit(number, **details)
        return number

    def _summary_lines(self, exam: VisitExam, changes: Mapping[int, change.Change]) -> list[str]:
        rows = [self.workspace.details(number) for number in (exam.recordings if exam.total else exam.used)]
        marks = (
            ["simulated"] if exam.total and any(row["simulated"] for row in rows) else []
        )  # a summary says it itself
        if minutes := dose_times_in_words(rows):
            marks.append(f"{minutes} after the last dose")
        if exam.result.corrected:
            marks.append("corrected by hand")
        saved = [self.workspace.history(number)[-1]["settings"] for number in exam.used]
        if any(each.get("start") is not None or each.get("end") is not None for each in saved):
            marks.append("trimmed")
        title = f"{exam.title} ({', '.join(marks)})" if marks else exam.title
        lines = [f"{title}: {exam.summary}"]
        if exam.total:
            return lines
        if scores := exam.scores_in_words(rows):
            lines.append(f"  {scores}")
        lines += [f"  {line}" for line in exam.change_in_words(changes)]
        return [*lines, f"  Quality: {exam.quality}."]

    def _total_rows(self, exam: VisitExam) -> Iterator[dict[str, Any]]:
        side = exam.result.settings["measured_side"]
        for total in assessment.Assessment(self.workspace, self.patient, self.date, side).totals().itertuples():
            yield {
                "measure": str(total.section).lower().replace(" ", "_"),
                "label": total.section,
                side: total.total,
                "unit": "points",
                "reference": f"{total.most} is the full score.",
                "missing": assessment.in_words(total) if total.not_scored else "",
                "quality": "doubtful" if exam.notes else "good",
                "simulated": bool(self.recordings().set_index("recording").loc[exam.recordings, "simulated"].any()),
            }

    def __repr__(self) -> str:
        return f"<Visit of {self.patient} on {self.date}: {len(self.recordings())} recordings>"


def save_with_options(workspace: Workspace, recording: int, by: str, **options: Any) -> None:
    """Measures a recording's stored keypoints with other options, and saves that. Its corrections stay."""
    result = workspace.reanalyze(recording, **options)
    patient = workspace.details(recording)["patient"]
    workspace.save(result, patient, people=workspace.people(recording), replacing=recording, by=by)


def _given_options(exam: str, options: dict[str, Any]) -> dict[str, Any]:
    """The options that were given and that the exam takes, in their proper types."""
    given = {name: value for name, value in options_for(exam, options).items() if value is not None}
    corrections = {"corrections": given.pop("corrections")} if "corrections" in given else {}
    checked = checked_options(given, get_exam(exam).settings)
    return {name: checked[name] for name in given} | corrections


def _measure_rows(exam: VisitExam) -> Iterator[dict[str, Any]]:
    result = exam.result
    features = result.definition.features
    asymmetries = {
        each.name: f"{each.name.removesuffix('_mean')}_asymmetry" for each in features if each.name.endswith("_mean")
    }
    for feature in features:
        if feature.name in asymmetries.values():
            continue
        columns = feature.columns
        references = {side: reference_for(result, name, exam.context).text for side, name in columns.items()}
        yield {
            "measure": feature.name,
            "label": feature.label,
            **{side or "value": result.features.get(name, math.nan) for side, name in columns.items()},
            "asymmetry": result.features.get(asymmetries.get(feature.name, ""), math.nan),
            "unit": feature.unit,
            "reference": " ".join(dict.fromkeys(references.values())),
            "missing": " ".join(
                dict.fromkeys(result.missing[name] for name in columns.values() if name in result.missing)
            ),
            "quality": result.quality,
            "simulated": result.simulated,
        }
