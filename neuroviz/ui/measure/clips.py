"""A session's clips, with their tracked keypoints, and the drafts of the exams that are measured in them."""

import hashlib
import tempfile
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import streamlit as st

from neuroviz.analysis import analyze, load, options_of, tracking_key
from neuroviz.batch.jobs import sort_into_folders
from neuroviz.core import corrections as edits
from neuroviz.core.corrections import Corrections
from neuroviz.core.errors import InputError
from neuroviz.core.options import Options, checked_options
from neuroviz.core.recording import Recording
from neuroviz.core.result import Result
from neuroviz.exams import get_exam
from neuroviz.io.files import atomic_write, is_hidden_or_system, safe_name
from neuroviz.io.keypoints.reader import is_keypoint_file
from neuroviz.io.video.writer import write_preview
from neuroviz.paths import DEMO_FOLDER
from neuroviz.plots.people import portraits
from neuroviz.suggest import contradicts, recognise
from neuroviz.ui.shared.session import session_folder, workspace
from neuroviz.ui.shared.widgets import LivePreview, escape, wait_for
from neuroviz.workspace import Workspace

T = TypeVar("T")
_serial = count()
_MIN_TRIM_S = 0.3  # a trim that would leave less than this resets its other end
_READING_OPTIONS = ("fps", "units", "size", "names")  # these change the times, coordinates or names of points


@dataclass
class Draft:
    """One exam being worked on: its options, its corrections and their undo history."""

    exam: str
    options: dict[str, Any] = field(default_factory=dict)
    saved_as: int | None = None  # its recording in the workspace
    saved_corrections: Corrections = field(default_factory=Corrections)
    reported: Result | None = None  # as the workspace has it, where it was opened from there
    saves_itself: bool = False  # as a visit's clips do, at each change
    automatic_person: int | None = None  # who the patient is while the user has not chosen
    history: list[tuple[Corrections, Any, Any]] = field(default_factory=list)
    key: str = field(default_factory=lambda: f"draft{next(_serial)}")
    # Corrections are kept by person and mirroring, so that they return when the user switches back.
    _by_subject: dict[tuple[Any, bool], Corrections] = field(default_factory=dict)
    # Moved points are also kept by the options with which the file was read.
    _moved: dict[tuple[tuple[Any, bool], str], list[list]] = field(default_factory=dict)

    @property
    def corrections(self) -> Corrections:
        moved = self._moved.get((self._subject, self._reading))
        return edits.checked({**self._by_subject.get(self._subject, {}), "moved": moved or []})

    @corrections.setter
    def corrections(self, corrections: Corrections) -> None:
        self._by_subject[self._subject] = edits.checked({**corrections, "moved": []})
        self._moved[self._subject, self._reading] = corrections.get("moved", [])

    @property
    def has_set_aside(self) -> bool:
        events = any(each for subject, each in self._by_subject.items() if subject != self._subject)
        return events or any(each for key, each in self._moved.items() if key != (self._subject, self._reading))

    @property
    def _reading(self) -> str:
        values = (self.options.get(name) or None for name in _READING_OPTIONS)
        return str([float(value) if isinstance(value, int) else value for value in values])

    @property
    def _subject(self) -> tuple[Any, bool]:
        chosen = self.options.get("person")
        return self.automatic_person if chosen is None else chosen, bool(self.options.get("mirrored"))

    def measure(self, people: list[Recording]) -> Result:
        """A saved result shows as it was reported, until an option or a correction changes."""
        if self.reported and self.corrections == self.reported.corrections:
            settings = get_exam(self.exam).settings
            saved = options_of(self.exam, self.reported.settings)
            if checked_options(self.options, settings) == checked_options(saved, settings):
                return self.reported
        if "moved" in self.corrections and len(people) > 1 and self.options.get("person") is None:
            self.remember_patient(
                analyze(people, self.exam, **self.options)
            )  # a trim may have made another the patient
        return analyze(people, self.exam, corrections=self.corrections, **self.options)

    def choose(self, **options: Any) -> None:
        before = self._subject, self._reading
        self.options |= options
        if before != (self._subject, self._reading):
            self.history.clear()

    def remember_patient(self, result: Result) -> None:
        if self.options.get("person") is None:
            self.automatic_person = result.settings["person"]

    def edit(
        self, action: str, time: float = 0, to: float = 0, name: str = "", side: str = "", place: Sequence[float] = ()
    ) -> None:
        if action == "undo":
            if self.history:
                self.corrections, self.options["start"], self.options["end"] = self.history.pop()
            return
        start, end = self.options.get("start"), self.options.get("end")
        self.history.append((self.corrections, start, end))
        if action in ("remove", "move"):
            self.corrections = edits.without_event(self.corrections, name, time)
        if action in ("add", "move"):
            self.corrections = edits.with_event(self.corrections, name, time if action == "add" else to)
        elif action == "drop":
            self.corrections = edits.with_cycle_toggled(self.corrections, side, time, to)
        elif action == "place":
            self.corrections = edits.with_point_moved(self.corrections, name, time, *place)
        elif action == "start":
            self.options |= {"start": time, "end": end if end is None or end > time + _MIN_TRIM_S else None}
        elif action == "end":
            self.options |= {"end": time, "start": start if start is None or start < time - _MIN_TRIM_S else None}
        elif action == "reset":
            self.corrections, self.options["start"], self.options["end"] = {}, None, None


@dataclass
class Clip:
    """A video or keypoint file. No other browser session can reach it."""

    name: str
    path: Path | None  # None where only stored keypoints are left
    digest: str
    preview: Path | None  # None for a keypoint file
    drafts: list[Draft] = field(default_factory=list)  # the exams that it is cut into
    current: int = 0  # the draft that is shown
    set_aside: dict[tuple[int, str], Draft] = field(default_factory=dict)
    confirmed: bool = True  # whether it is settled which exam this is
    saved_under: dict[str, str] = field(default_factory=dict)  # today's tracking key -> the one that was stored
    _live: LivePreview = field(default_factory=LivePreview)
    _suggestion: Future[str | None] | None = None
    _loads: dict[str, Future[list[Recording]]] = field(default_factory=dict)
    _portraits: dict[int, list[np.ndarray]] = field(default_factory=dict)

    def people(self, exam: str, options: dict[str, Any]) -> list[Recording]:
        """Tracks once, in a thread that outlives this run of the page, so that no click starts it over."""
        key = tracking_key(exam, options)
        if key not in self._loads:
            self._live = LivePreview()
            self._loads[key] = _tracking_thread().submit(
                self._load, workspace(), exam, options | {"start": None, "end": None}
            )
        return self._wait_for(self._loads[key], "Reading")

    def suggestion(self, chosen: str) -> str | None:
        """The exam that a video seems to show, for one that was not yet measured. It is tracked on the way."""
        if self.drafts or not (self.path and self.preview):
            return None
        self._suggestion = self._suggestion or _tracking_thread().submit(
            self._recognise, self.path, workspace(), chosen
        )
        return self._wait_for(self._suggestion, "Finding the exam in")

    def portraits(self, people: list[Recording]) -> list[np.ndarray]:
        if id(people[0]) not in self._portraits:
            self._portraits[id(people[0])] = portraits(people, self.preview)
        return self._portraits[id(people[0])]

    def _wait_for(self, job: Future[T], first_label: str) -> T:
        def status() -> tuple[float, str]:
            return self._live.share, f"{'Tracking' if self._live.share else first_label} {escape(self.name)}"

        return wait_for(job, status, lambda: self._live.html)

    def _recognise(self, video: Path, saved: Workspace, chosen: str) -> str | None:
        def tracked_for(provisional: str) -> list[Recording]:
            exam = provisional if contradicts(provisional, chosen) else chosen
            done: Future[list[Recording]] = Future()
            done.set_result(self._load(saved, exam, {}))
            self._loads.setdefault(tracking_key(exam, {}), done)
            return done.result()

        try:
            return recognise(video, Options(), tracked_for, self._live.draw)
        except InputError:  # measuring it will say why
            return None

    def _load(self, saved: Workspace, exam: str, options: dict[str, Any]) -> list[Recording]:
        key = tracking_key(exam, options)
        people = saved.tracked(self.digest, key)
        if people is None and self.path is None and key in self.saved_under:  # an earlier version tracked less
            people = saved.tracked(self.digest, self.saved_under[key])
        preview = self.preview if self.preview and not self.preview.exists() else None
        if people is not None:
            if preview and self.path:
                write_preview(self.path, preview)
            return people
        if self.path is None:
            raise InputError(
                "This exam needs other keypoints than those saved, and the video was not kept; drop it again."
            )
        draw = partial(self._live.draw, exam=exam)
        return load(self.path, exam, preview=preview, progress=self._live.note_progress, so_far=draw, **options)


def from_upload(upload: Any) -> Clip:
    known = st.session_state.setdefault("uploads", {})
    if upload.file_id not in known:
        known[upload.file_id] = from_bytes(upload.name, upload.getbuffer())
        known[upload.file_id].confirmed = False
    return known[upload.file_id]


def from_demo(file: str) -> Clip:
    return from_bytes(file, (DEMO_FOLDER / file).read_bytes())


def from_bytes(name: str, content: bytes | memoryview) -> Clip:
    digest = hashlib.sha256(content).hexdigest()
    clips = st.session_state.setdefault("clips", {})
    if digest not in clips:
        folder = session_folder() / digest
        path = folder / "in" / safe_name(name)
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_write(path) as unfinished:
            unfinished.write_bytes(content)
        clips[digest] = Clip(name, path, digest, None if is_keypoint_file(path) else folder / "preview.mp4")
    return clips[digest]


def from_workspace(saved: Workspace, recording: int) -> Clip:
    """A saved recording, with its settings and corrections, to go on working on."""
    row = saved.details(recording)
    reported = saved.result(recording)
    draft = Draft(row["exam"], options_of(row["exam"], reported.settings), saved_as=recording, reported=reported)
    draft.corrections = draft.saved_corrections = reported.corrections
    clip = Clip(row["file_name"], saved.file(recording), row["source"], saved.file(recording, "preview"), [draft])
    clip.saved_under[tracking_key(row["exam"], reported.settings)] = row["tracking"]
    return clip


def stage_files(uploads: list[Any]) -> Path:
    """Puts uploads into a folder for a batch. Returns the manifest if one is among them, and else the folder."""
    folder = Path(tempfile.mkdtemp(dir=session_folder())) / "files"
    folder.mkdir()
    for place, upload in enumerate(uploads, 1):
        if is_hidden_or_system(upload.name):
            continue
        path = folder / safe_name(upload.name)
        (path.with_stem(f"{path.stem} ({place})") if path.exists() else path).write_bytes(upload.getbuffer())
    manifest = next(folder.glob("[Mm]anifest*"), None)
    if manifest is None:
        return folder
    sort_into_folders(manifest)
    return manifest


def _tracking_thread() -> ThreadPoolExecutor:
    return st.session_state.setdefault("tracker", ThreadPoolExecutor(1))
