"""Visits that are under way: their files as they were dropped, and how far each has come.

A clip's result is saved as soon as it has a patient. The draft keeps the video until the visit is finished.
"""

import hashlib
import json
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from filelock import FileLock

from neuroviz.core.errors import InputError
from neuroviz.io.files import atomic_write, safe_name, writing
from neuroviz.workspace.database import OWNER_ONLY_FOLDER, transaction
from neuroviz.workspace.records import exists

FOLDER = "drafts"
_RECORD = "visit.json"


@dataclass
class DraftClip:
    """One file of a visit."""

    digest: str
    name: str
    details: dict[str, Any] = field(default_factory=dict)  # as for `Workspace.save`
    exam: str | None = None  # None until it is recognised or named
    options: dict[str, Any] = field(default_factory=dict)
    set_aside: dict[str, dict[str, Any]] = field(default_factory=dict)  # the corrections and scores of each exam
    is_tracked: bool = False  # whether its keypoints are stored for this exam
    recording: int | None = None  # its number, once it is saved
    error: str = ""
    is_unknown: bool = False  # whether the error is only that its exam was not recognised
    is_duplicate: bool = False  # whether the error is only that another visit has this file
    attempts: int = 0  # at tracking that never ended, as when the server was stopped

    @property
    def is_waiting(self) -> bool:
        return not (self.is_tracked or self.error)


@dataclass
class VisitDraft:
    """As it was when it was read. Change it through `changing`."""

    folder: Path
    patient: str  # "" until one is chosen
    date: str
    examiner: str = ""
    clips: dict[str, DraftClip] = field(default_factory=dict)  # by digest, in the order of arrival

    def file(self, clip: DraftClip) -> Path:
        return self.folder / clip.digest / "in" / safe_name(clip.name)

    def preview(self, clip: DraftClip) -> Path:
        return self.folder / clip.digest / "preview.mp4"

    def keypoints(self, clip: DraftClip) -> Path:
        return self.folder / clip.digest / "keypoints.npz"

    def clip_of(self, recording: int) -> DraftClip | None:
        return next((clip for clip in self.clips.values() if clip.recording == recording), None)

    def take(
        self, name: str, content: bytes | memoryview, details: dict[str, Any], exam: str | None = None
    ) -> DraftClip:
        """Stores a file. One that is here already stays as it is."""
        digest = hashlib.sha256(content).hexdigest()
        if digest not in self.clips:
            clip = DraftClip(digest, name, details, exam)
            with writing(name):
                self.file(clip).parent.mkdir(OWNER_ONLY_FOLDER, parents=True, exist_ok=True)
            with atomic_write(self.file(clip), private=True) as partial:
                partial.write_bytes(content)
            self.clips[digest] = clip
        return self.clips[digest]

    def drop(self, digest: str) -> None:
        self.clips.pop(digest, None)
        shutil.rmtree(self.folder / digest, ignore_errors=True)


def start(workspace: Path, patient: str, date: str) -> VisitDraft:
    """A new draft. Its folder's name tells nothing of the patient, so it may stand in an address."""
    draft = VisitDraft(workspace / FOLDER / secrets.token_hex(8), patient, date)
    with writing("The visit"):
        draft.folder.parent.mkdir(OWNER_ONLY_FOLDER, exist_ok=True)
        draft.folder.mkdir(OWNER_ONLY_FOLDER)
    _write(draft)
    return draft


def read(folder: Path) -> VisitDraft | None:
    """None where it is finished, or cannot be read."""
    with suppress(OSError, ValueError, TypeError, KeyError):
        record = json.loads((folder / _RECORD).read_text(encoding="utf-8"))
        clips = [DraftClip(**clip) for clip in record.pop("clips")]
        return VisitDraft(folder, **record, clips={clip.digest: clip for clip in clips})
    return None


def unfinished(workspace: Path) -> list[VisitDraft]:
    """The latest day first."""
    drafts = filter(None, map(read, sorted((workspace / FOLDER).glob("*/"))))
    return sorted(drafts, key=lambda draft: draft.date, reverse=True)


@contextmanager
def changing(folder: Path) -> Iterator[VisitDraft]:
    """The draft as it is now, for one writer at a time. It is stored afterwards, also after an error."""
    with FileLock(folder.parent / "lock"):
        draft = read(folder)
        if draft is None:
            raise InputError("This visit has been finished meanwhile; choose the patient again.")
        try:
            yield draft
        finally:
            _write(draft)


def move(folder: Path, patient: str, date: str) -> None:
    """Gives a draft another patient or day. A draft that is there already joins it."""
    with changing(folder) as draft:
        for other in unfinished(folder.parent.parent):
            if patient and other.folder != folder and (other.patient, other.date) == (patient, date):
                for digest in other.clips:
                    shutil.rmtree(folder / digest, ignore_errors=True)
                    shutil.copytree(other.folder / digest, folder / digest)
                draft.clips = draft.clips | other.clips
                draft.patient, draft.date = patient, date
                _write(draft)
                shutil.rmtree(other.folder, ignore_errors=True)
        draft.patient, draft.date = patient, date


def erase(folder: Path) -> None:
    with FileLock(folder.parent / "lock"):
        shutil.rmtree(folder, ignore_errors=True)


def forget(workspace: Path, patient: str | None = None) -> None:
    """Erases the copies of the files whose recordings are deleted, and the whole of this patient's drafts."""
    for found in unfinished(workspace):
        with changing(found.folder) as draft, transaction(workspace) as database:
            for clip in list(draft.clips.values()):
                if clip.recording and not exists(database, clip.recording):
                    draft.drop(clip.digest)
        if draft.patient == patient or (found.clips and not draft.clips):
            erase(found.folder)


def _write(draft: VisitDraft) -> None:
    record = {"patient": draft.patient, "date": draft.date, "examiner": draft.examiner}
    with atomic_write(draft.folder / _RECORD, private=True) as partial:
        partial.write_text(json.dumps(record | {"clips": list(map(asdict, draft.clips.values()))}), encoding="utf-8")
