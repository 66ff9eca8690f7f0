"""What belongs to one browser session: its scratch folder, and which workspace it has open."""

import atexit
import datetime
import shutil
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import streamlit as st
from filelock import FileLock, Timeout
from streamlit import runtime
from streamlit.runtime.scriptrunner import get_script_run_ctx

from neuroviz.workspace import Workspace

GRACE_S = 60  # a dropped connection may come back; disconnectedSessionTTL in config.toml is a little shorter
_PREFIX = "neuroviz-"
_LOCK = "server.lock"  # held for as long as the folder's server lives
_SWEEP_INTERVAL_S = 2


class Scratch:
    """A server's private temporary folder. Each session has a subfolder, which is deleted after it disconnects."""

    def __init__(self, is_connected: Callable[[str], bool]) -> None:
        self.root = Path(tempfile.mkdtemp(prefix=_PREFIX))
        self._is_connected = is_connected
        self._last_seen: dict[str, float] = {}
        self._lock = FileLock(self.root / _LOCK, thread_local=False)
        self._lock.acquire()
        atexit.register(self.close)
        threading.Thread(target=self._watch, daemon=True).start()

    def folder(self, session: str) -> Path:
        self._last_seen[session] = time.monotonic()
        (folder := self.root / session).mkdir(0o700, parents=True, exist_ok=True)
        return folder

    def sweep(self, now: float) -> None:
        for session, last_seen in self._last_seen.copy().items():
            if self._is_connected(session):
                self._last_seen[session] = now
            elif now - last_seen > GRACE_S:
                shutil.rmtree(self.root / session, ignore_errors=True)
                if not (self.root / session).exists():  # Windows keeps a file that is still being read
                    del self._last_seen[session]

    def close(self) -> None:
        self._lock.release()
        shutil.rmtree(self.root, ignore_errors=True)

    def _watch(self) -> None:
        while True:
            time.sleep(_SWEEP_INTERVAL_S)
            self.sweep(time.monotonic())


def clear_leftovers() -> None:
    """Removes the folders of servers that were killed. They are known by their content, not by their name alone."""
    for folder in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*"):
        with suppress(OSError, Timeout):  # another user's, or a running server's
            if (folder / _LOCK).is_file():
                FileLock(folder / _LOCK).acquire(blocking=False).lock.release()
                shutil.rmtree(folder)
            elif any(folder.glob("[0-9a-f]" * 64 + "/in")) or any(folder.glob("tmp*/files")):  # of neuroviz 0.1
                shutil.rmtree(folder)


@cache
def scratch() -> Scratch:
    clear_leftovers()
    return Scratch(lambda session: runtime.exists() and runtime.get_instance().is_active_session(session))


def session_folder() -> Path:
    """Removed soon after the browser has left."""
    context = get_script_run_ctx()
    return scratch().folder(context.session_id if context else "no session")


def examiner() -> str:
    return st.session_state.get("examiner", "")


def in_demo() -> bool:
    return bool(st.session_state.get("in_demo"))


def workspace() -> Workspace:
    """The user's own, or this session's copy of the demo."""
    if not in_demo():
        return Workspace()
    if not (folder := session_folder() / "demo").exists():
        shutil.copytree(_demo_original(), folder.with_name("demo in part"), dirs_exist_ok=True).rename(folder)
    return Workspace(folder)


def switch_workspace(demo: bool) -> None:
    """Opens the demo workspace or the user's own. A dropped file stays open, and a saved recording is closed."""
    state = st.session_state
    dropped = list(state.get("clips", {}).values())
    state.update(in_demo=demo, patient=None, opened=next((c for c in dropped if c is state.get("opened")), None))
    state["visit"] = "", datetime.date.today().isoformat(), ""
    for clip in dropped:
        for draft in clip.drafts:
            draft.saved_as = None


def forget_files(digests: set[str]) -> None:
    """Deletes this session's copies and previews of these files."""
    st.session_state.update(opened=None, uploads={})
    for digest in digests:
        st.session_state.get("clips", {}).pop(digest, None)
        shutil.rmtree(session_folder() / digest, ignore_errors=True)


@st.cache_resource(show_spinner="Simulating the patients")
def _demo_original() -> Path:
    from neuroviz.simulate.cohorts import demo_workspace

    return demo_workspace(tempfile.mkdtemp(dir=scratch().root)).folder
