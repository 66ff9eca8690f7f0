"""The files of one browser session, and what tracking found in them. No other session can reach these."""

import hashlib
import tempfile
import time
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import streamlit as st

from neuroviz.analysis import load
from neuroviz.exams.definition import Exam
from neuroviz.io.keypoints import is_keypoint_file
from neuroviz.paths import DEMO_FOLDER
from neuroviz.recording import Recording
from neuroviz.ui.widgets import plain


@dataclass
class Clip:
    name: str
    path: Path
    digest: str
    preview: Path | None  # None for a keypoint file
    progress: float = 0.0
    _loads: dict[tuple[Any, ...], Future[list[Recording]]] = field(default_factory=dict)

    def people(self, exam: Exam, fps: float | None = None, units: str | None = None) -> list[Recording]:
        """Tracks once, in a thread that outlives this run of the page, so that no click starts it over."""
        key = (exam.parts, exam.skip_still) if self.preview else (fps, units)
        if key not in self._loads:
            self.progress = 0.0
            self._loads[key] = _tracker().submit(
                load,
                self.path,
                exam.name,
                fps=fps,
                units=units,
                preview=None if self._loads else self.preview,
                progress=lambda share: setattr(self, "progress", share),
            )
        bar = st.empty()
        while not self._loads[key].done():
            bar.progress(self.progress, f"{'Tracking' if self.preview else 'Reading'} {plain(self.name)}")
            time.sleep(0.1)
        bar.empty()
        return self._loads[key].result()


def from_upload(upload: Any) -> Clip:
    known = st.session_state.setdefault("uploads", {})
    if upload.file_id not in known:
        known[upload.file_id] = from_bytes(upload.name, upload.getbuffer())
    return known[upload.file_id]


def from_demo(file: str) -> Clip:
    return from_bytes(file, (DEMO_FOLDER / file).read_bytes())


def from_bytes(name: str, content: bytes | memoryview) -> Clip:
    digest = hashlib.sha256(content).hexdigest()
    clips = st.session_state.setdefault("clips", {})
    if digest not in clips:
        folder = session_folder() / digest[:16]
        path = folder / "in" / safe_name(name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        clips[digest] = Clip(name, path, digest, None if is_keypoint_file(path) else folder / "preview.mp4")
    return clips[digest]


def safe_name(name: str) -> str:
    """The name as messages will show it, without anything that a file system would act on."""
    return "".join("_" if c in '/\\:*?"<>|' or not c.isprintable() else c for c in name)[-60:].strip(". ") or "file"


def session_folder() -> Path:
    """Removed when the session ends."""
    if "folder" not in st.session_state:
        st.session_state["folder"] = tempfile.TemporaryDirectory(prefix="neuroviz-")
    return Path(st.session_state["folder"].name)


def _tracker() -> ThreadPoolExecutor:
    return st.session_state.setdefault("tracker", ThreadPoolExecutor(1))
