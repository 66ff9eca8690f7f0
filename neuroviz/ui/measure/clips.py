"""The files of one browser session, and what tracking found in them. No other session can reach these."""

import hashlib
import tempfile
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import streamlit as st

from neuroviz.analysis import load, options_of, tracking_key
from neuroviz.batch.manifest import sort_into_folders
from neuroviz.errors import InputError
from neuroviz.exams.options import Options
from neuroviz.io.files import is_clutter, safe_name
from neuroviz.io.keypoints import is_keypoint_file
from neuroviz.io.output import whole_file
from neuroviz.io.video_writer import write_preview
from neuroviz.paths import DEMO_FOLDER
from neuroviz.plots.portrait import portraits
from neuroviz.recording import Recording
from neuroviz.suggest import contradicts, recognise
from neuroviz.ui.measure.draft import Draft
from neuroviz.ui.shared.live import Live
from neuroviz.ui.shared.session import session_folder, workspace
from neuroviz.ui.shared.widgets import plain, wait_for
from neuroviz.workspace import Workspace

T = TypeVar("T")


@dataclass
class Clip:
    name: str
    path: Path | None  # None where only stored keypoints are left
    digest: str
    preview: Path | None  # None for a keypoint file
    drafts: list[Draft] = field(default_factory=list)  # the exams that it is cut into
    current: int = 0  # the draft that is shown
    set_aside: dict[tuple[int, str], Draft] = field(default_factory=dict)
    confirmed: bool = True  # whether it is settled which exam this is
    saved_under: dict[str, str] = field(default_factory=dict)  # a tracking key's name when the keypoints were stored
    _live: Live = field(default_factory=Live)
    _suggestion: Future[str | None] | None = None
    _loads: dict[str, Future[list[Recording]]] = field(default_factory=dict)
    _portraits: dict[int, list[np.ndarray]] = field(default_factory=dict)

    def people(self, exam: str, options: dict[str, Any]) -> list[Recording]:
        """Tracks once, in a thread that outlives this run of the page, so that no click starts it over."""
        key = tracking_key(exam, options)
        if key not in self._loads:
            self._live = Live()
            self._loads[key] = _tracker().submit(self._load, workspace(), exam, options | {"start": None, "end": None})
        return self._wait_for(self._loads[key], "Reading")

    def suggestion(self, chosen: str) -> str | None:
        """The exam that a video seems to show, for one that was not yet measured. It is tracked on the way."""
        if self.drafts or not (self.path and self.preview):
            return None
        self._suggestion = self._suggestion or _tracker().submit(self._recognise, self.path, workspace(), chosen)
        return self._wait_for(self._suggestion, "Finding the exam in")

    def portraits(self, people: list[Recording]) -> list[np.ndarray]:
        if id(people[0]) not in self._portraits:
            self._portraits[id(people[0])] = portraits(people, self.preview)
        return self._portraits[id(people[0])]

    def _wait_for(self, job: Future[T], at_first: str) -> T:
        def status() -> tuple[float, str]:
            return self._live.share, f"{'Tracking' if self._live.share else at_first} {plain(self.name)}"

        return wait_for(job, status, lambda: self._live.html)

    def _recognise(self, video: Path, saved: Workspace, chosen: str) -> str | None:
        def tracked_for(hunch: str) -> list[Recording]:
            exam = hunch if contradicts(hunch, chosen) else chosen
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
        with whole_file(path) as unfinished:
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
        if is_clutter(upload.name):
            continue
        path = folder / safe_name(upload.name)
        (path.with_stem(f"{path.stem} ({place})") if path.exists() else path).write_bytes(upload.getbuffer())
    manifest = next(folder.glob("[Mm]anifest*"), None)
    if manifest is None:
        return folder
    sort_into_folders(manifest)
    return manifest


def _tracker() -> ThreadPoolExecutor:
    return st.session_state.setdefault("tracker", ThreadPoolExecutor(1))
