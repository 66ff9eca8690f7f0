"""Which visit the page shows, and everything that changes it. A reload finds it again by the page's address."""

import datetime
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import pandas as pd
import streamlit as st

from neuroviz.clinic.change import Change
from neuroviz.clinic.visit import Visit, save_with_options
from neuroviz.clinic.visit_exams import VisitExam, changes_of, visit_exams
from neuroviz.core.errors import InputError
from neuroviz.core.result import Result, exam_or_stand_in
from neuroviz.ui.shared.session import examiner, workspace
from neuroviz.ui.shared.widgets import escape
from neuroviz.ui.visit import work
from neuroviz.workspace import Workspace, drafts
from neuroviz.workspace.database import last_change
from neuroviz.workspace.details import SCORES, checked_details
from neuroviz.workspace.drafts import DraftClip, VisitDraft

_COMMON_OPTIONS = ("start", "end", "mirrored", "speed", "person")
_QUERY_PARAM = "visit"  # holds a draft's name or a recording's number, and never the patient's code


@dataclass
class OpenVisit:
    workspace: Workspace
    patient: str  # "" until one is chosen
    date: str
    draft: VisitDraft | None

    @property
    def saved(self) -> Visit | None:
        unmeasured = [clip.name for clip in self.clips if not clip.is_tracked]
        unrecognised = [clip.name for clip in self.clips if clip.error and clip.is_unknown]
        return Visit(self.workspace, self.patient, self.date, unmeasured, unrecognised) if self.patient else None

    @property
    def clips(self) -> list[DraftClip]:
        return list(self.draft.clips.values()) if self.draft else []

    def recordings(self) -> pd.DataFrame:
        """The saved recordings, except those that are being measured as another exam."""
        if self.saved is None:
            return pd.DataFrame(columns=["recording"])
        rows = self.saved.recordings()
        return rows[~rows["recording"].isin([clip.recording for clip in self.clips if clip.is_waiting])]

    @property
    def has_clips(self) -> bool:
        return bool(self.draft) or len(self.recordings()) > 0

    def earlier_days(self) -> list[str]:
        """The dates of the patient's earlier visits, in order."""
        days = self.workspace.recordings(self.patient)["date"].dt.strftime("%Y-%m-%d")
        return sorted(set(days[days < self.date]))

    @contextmanager
    def changing(self) -> Iterator[VisitDraft]:
        if self.draft is None:
            self.draft = drafts.start(self.workspace.folder, self.patient, self.date)
            st.session_state["visit"] = self.patient, self.date, self.draft.folder.name
        with drafts.changing(self.draft.folder) as draft:
            draft.examiner = examiner() or draft.examiner
            yield draft
        work.start_worker(self.workspace)


@dataclass(frozen=True)
class Summary:
    """What a visit's saved clips show."""

    results: dict[int, Result]
    exams: list[VisitExam]
    changes: dict[int, Change]
    text: str


def summarise(visit: OpenVisit, numbers: list[int]) -> Summary:
    """Worked out anew only when the workspace has changed, so that a click is answered at once."""
    saved = visit.workspace
    unmeasured = visit.saved.unmeasured if visit.saved else []
    unrecognised = visit.saved.unrecognised if visit.saved else []
    key = saved.folder, numbers, unmeasured, unrecognised, last_change(saved.folder)
    if st.session_state.get("visit_read", (None,))[0] != key:
        exams = visit_exams(saved, numbers, is_complete=not unmeasured)
        changes = changes_of(saved, exams)
        text = visit.saved.in_words(exams, changes) if visit.saved else ""
        results = {number: saved.result(number) for number in numbers}
        st.session_state["visit_read"] = key, Summary(results, exams, changes, text)
    return st.session_state["visit_read"][1]


def current() -> OpenVisit:
    saved = workspace()
    if "visit" not in st.session_state:
        st.session_state["visit"] = _from_address(saved)
        patient, _, name = st.session_state["visit"]
        if patient or name or _QUERY_PARAM not in st.query_params:  # else it was for a visit that is gone
            _read_medication_from_address()
    patient, date, name = st.session_state["visit"]
    for draft in drafts.unfinished(saved.folder):
        if (draft.patient, draft.date) == (patient, date) if patient else draft.folder.name == name:
            st.session_state.setdefault("examiner", draft.examiner)
            return OpenVisit(saved, draft.patient, draft.date, draft)
    return OpenVisit(saved, patient, date, None)


def note_in_address(visit: OpenVisit) -> None:
    names = [visit.draft.folder.name] if visit.draft else visit.recordings()["recording"].tolist()
    if not names:
        st.query_params.pop(_QUERY_PARAM, None)
    elif st.query_params.get(_QUERY_PARAM) != str(names[0]):
        st.query_params[_QUERY_PARAM] = str(names[0])


def _from_address(saved: Workspace) -> tuple[str, str, str]:
    name = st.query_params.get(_QUERY_PARAM, "")
    for draft in drafts.unfinished(saved.folder):
        if draft.folder.name == name:
            return draft.patient, draft.date, name
    with suppress(InputError, ValueError, OverflowError):
        row = saved.details(int(name))
        return row["patient"], row["date"], ""
    return "", datetime.date.today().isoformat(), ""


def show(patient: str, date: str, draft_name: str = "") -> None:
    state = st.session_state
    state.update(visit_keep=False, visit_is_reopened=False)
    state["visit"] = patient, date, draft_name
    state["patient"] = patient or None


def choose(patient: str, date: str) -> None:
    """Clips that have no patient yet become this one's. Those of another patient stay theirs."""
    visit = current()
    patient = patient.strip() and visit.workspace.known_code(checked_details({"patient": patient})["patient"])
    if visit.draft and not visit.patient:
        move(visit, patient, date)
    elif visit.patient and patient != visit.patient and date == visit.date:
        show(patient, datetime.date.today().isoformat())  # the last patient's day is not the next one's
    else:
        if patient == visit.patient and not visit.has_clips:  # only the day is put right
            _carry_over_medication()
        show(patient, date)


def move(visit: OpenVisit, patient: str, date: str) -> None:
    """Moves the draft's clips to another patient or day. Without a draft, it moves all of the visit's recordings."""
    saved = visit.workspace
    numbers = visit.saved.recordings()["recording"].tolist() if visit.saved else []
    if visit.draft:
        numbers = [number for number in numbers if visit.draft.clip_of(number)]
    height = saved.facts(patient)["height"] if patient else None
    for number in numbers:
        saved.edit(number, patient=patient, date=date)
        exam = exam_or_stand_in(saved.details(number)["exam"])
        if patient != visit.patient and "height" in exam.options:
            change_options(number, height=height)
    name = ""
    if visit.draft:
        name = visit.draft.folder.name
        drafts.move(visit.draft.folder, patient, date)
        with visit.changing() as draft:
            for clip in draft.clips.values():
                if clip.recording is None:
                    work.save(saved, draft, clip)
    _carry_over_medication()
    st.session_state.update(visit=(patient, date, name), patient=patient or None)


def add_clips(files: list[tuple[str, bytes | memoryview]], exam: str | None = None) -> None:
    details = _medication_details()
    drafts.forget(workspace().folder)  # so that a file whose recording was deleted can be dropped again
    with current().changing() as draft:
        for name, content in files:
            count = len(draft.clips)
            clip = draft.take(name, content, dict(details), exam)
            if len(draft.clips) == count:
                st.toast(f"{escape(name)} is in this visit already, as {escape(clip.name)}.")


def edit_details(clip: str | None, recording: int | None, **details: Any) -> None:
    """Changes the details of a clip, given by its digest or its number."""
    visit = current()
    if clip:
        with visit.changing() as draft:
            draft.clips[clip].details |= checked_details(details)
            recording = draft.clips[clip].recording  # it may have been saved since the page was drawn
    if recording:
        visit.workspace.edit(recording, **details)


def measure_as(clip: str, exam: str | None, **options: Any) -> None:
    """Has a clip measured anew, in the background."""
    with current().changing() as draft:
        found = draft.clips[clip]
        if found.recording and found.is_tracked:
            _set_aside(workspace(), found, found.recording)
        found.options |= options
        found.exam, found.error, found.is_tracked, found.attempts = exam, "", False, 0


def _set_aside(saved: Workspace, clip: DraftClip, number: int) -> None:
    """Before a change of exam: keeps the common options, and stores the corrections and scores under the old exam."""
    stored, row = saved.history(number)[-1], saved.details(number)
    clip.options |= {name: stored["options"].get(name) for name in _COMMON_OPTIONS}
    clip.set_aside[row["exam"]] = {"corrections": stored["corrections"], **{name: row[name] for name in SCORES}}


def change_options(recording: int, **options: Any) -> None:
    """Measures a saved clip again from its keypoints, with its corrections."""
    save_with_options(workspace(), recording, examiner(), **options)


def remove(clip: str | None, recording: int | None) -> None:
    visit = current()
    if clip:
        with visit.changing() as draft:
            recording = draft.clips[clip].recording
            draft.drop(clip)
    if recording:
        visit.workspace.delete(recording, to_bin=True)
    if (draft_now := current().draft) and not draft_now.clips:
        drafts.erase(draft_now.folder)


def finish(keep_videos: bool) -> None:
    """The results are saved already. This stores the videos if that is asked for, and erases the working copies."""
    visit = current()
    if visit.draft is None:
        return
    saved = visit.workspace
    for clip in visit.clips if keep_videos else ():
        if clip.recording in visit.recordings()["recording"].tolist():
            number = int(clip.recording or 0)
            files: dict[str, Any] = {"file": visit.draft.file(clip), "preview": visit.draft.preview(clip)}
            files["people"] = saved.people(number)
            saved.save(saved.result(number), visit.patient, replacing=number, keep_video=True, **files)
    drafts.erase(visit.draft.folder)
    _clear_medication()
    show(visit.patient, visit.date)


# The medication state for the next clips. It belongs to one visit, and must never reach another patient's note.

STATES = ("off", "on")
_OWNER_KEY = "medication_owner"
_CLEAR_COUNT_KEY = "medication_clearings"


def medication_inputs() -> None:
    condition, minutes = _medication_key("condition"), _medication_key("minutes")
    kept: dict = {"persist_state": "session"}
    label = "Medication, for the next clips"
    st.segmented_control(label, STATES, format_func=str.upper, key=condition, on_change=_clear_minutes, **kept)
    st.number_input("Minutes since dose", 0, value=None, step=15, key=minutes, width=150, **kept)


def _clear_minutes() -> None:
    st.session_state[_medication_key("minutes")] = None


def _medication_details() -> dict[str, Any]:
    condition = st.session_state.get(_medication_key("condition")) or ""
    return {"condition": condition, "minutes_since_dose": st.session_state.get(_medication_key("minutes"))}


def follow_medication(whose: str, date: str) -> None:
    """Clears the medication state if another visit is now shown. Call it before `medication_inputs`.

    `whose` is the patient, or else the draft. With neither, the state is kept for the first patient entered.
    """
    owner = (whose, date) if whose else None
    if st.session_state.get(_OWNER_KEY) not in (None, owner):
        _clear_medication()
    st.session_state[_OWNER_KEY] = owner


def _carry_over_medication() -> None:
    """Keeps the state for the visit that is shown next, which is this one under a corrected code or day."""
    st.session_state[_OWNER_KEY] = None


def _clear_medication() -> None:
    """Changes the widgets' keys, since the browser may keep the value of a widget that is emptied while hidden."""
    st.session_state[_CLEAR_COUNT_KEY] = st.session_state.get(_CLEAR_COUNT_KEY, 0) + 1


def _medication_key(name: str) -> str:
    return f"next_{name}{st.session_state.get(_CLEAR_COUNT_KEY, 0)}"


def note_medication_in_address(outlasts_reload: bool) -> None:
    for name, key in (("state", _medication_key("condition")), ("minutes", _medication_key("minutes"))):
        value = st.session_state.get(key)
        if value is None or not outlasts_reload:
            st.query_params.pop(name, None)
        elif st.query_params.get(name) != str(value):
            st.query_params[name] = str(value)


def _read_medication_from_address() -> None:
    state = st.query_params.get("state")
    minutes = st.query_params.get("minutes", "")
    st.session_state[_medication_key("condition")] = state if state in STATES else None
    st.session_state[_medication_key("minutes")] = int(minutes) if re.fullmatch(r"[0-9]{1,6}", minutes) else None
