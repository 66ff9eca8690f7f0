"""Measures and saves a visit's clips in a thread of the server's, so that no click, reload or closed tab stops it."""

import logging
import threading
from contextlib import suppress
from pathlib import Path

from neuroviz.analysis import Progress, tracking_key
from neuroviz.core.errors import InputError
from neuroviz.core.recording import Recording
from neuroviz.core.result import Result
from neuroviz.io.files import atomic_write
from neuroviz.io.keypoints.people_file import read_people, write_people
from neuroviz.suggest import NotRecognisedError, measure_recognised, measure_side
from neuroviz.ui.shared.widgets import LivePreview
from neuroviz.workspace import Workspace, drafts
from neuroviz.workspace.details import SCORES
from neuroviz.workspace.drafts import DraftClip, VisitDraft
from neuroviz.workspace.saving import query_table

_MAX_ATTEMPTS = 3  # a file that brings the server down must not do so at every start
live: dict[str, LivePreview] = {}  # by the digest of the clip that is being tracked
_busy: set[Path] = set()  # the workspaces that have a thread
_lock = threading.Lock()


class _CancelledError(Exception):
    """The clip was removed, or given another exam, while it was tracked."""


class _DuplicateError(InputError):
    """Another visit has this file."""


def start_worker(workspace: Workspace) -> None:
    """Sees to it that every waiting clip is measured, also those from before a restart."""
    with _lock:
        if workspace.folder not in _busy and _next_waiting(workspace):
            _busy.add(workspace.folder)
            threading.Thread(target=_work, args=[workspace], daemon=True).start()


def save(workspace: Workspace, draft: VisitDraft, clip: DraftClip) -> None:
    """Puts a tracked clip into the workspace, if the visit has its patient. Call it while changing the draft."""
    if not (draft.patient and clip.is_tracked):
        return
    try:
        if clip.recording is None and (known := _existing_recording(workspace, draft, clip)):
            clip.recording = known
            return
        people = read_people(draft.keypoints(clip))
        height = workspace.facts(draft.patient)["height"]
        earlier = dict(clip.set_aside.get(str(clip.exam), {}))
        options = clip.options | {"height": height, "corrections": earlier.pop("corrections", None)}
        result = measure_side(people, str(clip.exam), **options)
        details = dict.fromkeys(SCORES) | earlier if clip.recording else clip.details | {"date": draft.date}
        how = {"people": people, "file": draft.file(clip), "replacing": clip.recording, "by": draft.examiner}
        clip.recording = workspace.save(result, draft.patient, **how, **details)  # type: ignore[arg-type]
    except InputError as error:
        _fail(workspace, clip, error)


def unsaved_result(draft: VisitDraft, clip: DraftClip) -> Result:
    """Measures a clip that is tracked, but still has no patient."""
    return measure_side(read_people(draft.keypoints(clip)), str(clip.exam), **clip.options)


def _next_waiting(workspace: Workspace) -> tuple[Path, str] | None:
    for draft in drafts.unfinished(workspace.folder):
        for clip in draft.clips.values():
            if clip.is_waiting:
                return draft.folder, clip.digest
    return None


def _work(workspace: Workspace) -> None:
    while True:
        with _lock:
            if (job := _next_waiting(workspace)) is None:
                _busy.discard(workspace.folder)
                return
        try:
            _measure(workspace, *job)
        except _CancelledError:
            pass
        except Exception:  # as on a full disk, where not even the error can be stored; the next click tries again
            _busy.discard(workspace.folder)
            if drafts.read(job[0]):
                raise
            return start_worker(workspace)
        finally:
            live.pop(job[1], None)


def _measure(workspace: Workspace, folder: Path, digest: str) -> None:
    with drafts.changing(folder) as draft:
        asked = _waiting_clip(draft, digest)
        asked.attempts += 1
        if asked.attempts > _MAX_ATTEMPTS:
            cause = f"neuroviz stopped {_MAX_ATTEMPTS} times while it read this file."
            return _fail(workspace, asked, InputError(cause))

    def note_progress(share: float) -> None:
        live[digest].note_progress(share)
        _waiting_clip(drafts.read(folder), digest, asked)

    live[digest] = LivePreview()
    try:
        people, result = _track(workspace, draft, asked, note_progress)
    except Exception as error:
        if not threading.main_thread().is_alive():  # the server is stopping, and goes on here at its next start
            raise SystemExit from None
        with drafts.changing(folder) as draft:
            clip = _waiting_clip(draft, digest, asked)
            return _fail(workspace, clip, error)
    with drafts.changing(folder) as draft:
        clip = _waiting_clip(draft, digest, asked)
        with atomic_write(draft.keypoints(clip), private=True) as partial, partial.open("wb") as file:
            write_people(people, file)
        clip.exam, clip.is_tracked, clip.attempts = result.exam, True, 0
        save(workspace, draft, clip)


def _track(
    workspace: Workspace, draft: VisitDraft, clip: DraftClip, note_progress: Progress
) -> tuple[list[Recording], Result]:
    """Uses the stored keypoints if they fit the exam, and else tracks the file."""
    if clip.exam and clip.recording:
        people = workspace.tracked(clip.digest, tracking_key(clip.exam, clip.options))
        if people:
            return people, measure_side(people, clip.exam, **clip.options)
    preview = None if draft.preview(clip).exists() else draft.preview(clip)
    draw = live[clip.digest].draw
    return measure_recognised(
        draft.file(clip), clip.exam, preview=preview, progress=note_progress, so_far=draw, **clip.options
    )


def _waiting_clip(draft: VisitDraft | None, digest: str, asked: DraftClip | None = None) -> DraftClip:
    """Raises _CancelledError if the clip no longer waits, or if its exam or options differ from those of `asked`."""
    clip = draft.clips.get(digest) if draft else None
    if clip is None or not clip.is_waiting or (asked and (clip.exam, clip.options) != (asked.exam, asked.options)):
        raise _CancelledError
    return clip


def _error_message(error: Exception) -> str:
    if not isinstance(error, InputError):
        logging.getLogger(__name__).error("A clip could not be measured.", exc_info=error)
        return "Something went wrong in neuroviz itself. The terminal that started it has the details."
    return str(error)


def _fail(workspace: Workspace, clip: DraftClip, error: Exception) -> None:
    """Stores the error, and bins any recording that was saved from the clip as another exam."""
    number, clip.recording = clip.recording, None
    clip.error, clip.is_tracked = _error_message(error), False
    clip.is_unknown = isinstance(error, NotRecognisedError)
    clip.is_duplicate = isinstance(error, _DuplicateError)
    if number:
        with suppress(InputError):
            row = workspace.details(number)
            clip.details |= {name: row[name] for name in ("condition", "minutes_since_dose")}
            workspace.delete(number, to_bin=True)


def _existing_recording(workspace: Workspace, draft: VisitDraft, clip: DraftClip) -> int | None:
    """The number of this file's recording in this visit. Raises _DuplicateError if only another visit has it."""
    rows = query_table(workspace.folder, "SELECT id, patient, date FROM recordings WHERE source = ?", clip.digest)
    here = rows[(rows["patient"] == draft.patient) & (rows["date"] == draft.date)]
    if len(rows) and here.empty:
        raise _DuplicateError(
            f"This file is already saved for patient {rows['patient'][0]} on {rows['date'][0]}. "
            "Check that it is today's clip; or delete that recording, and try again."
        )
    return int(here["id"].iloc[0]) if len(here) else None
