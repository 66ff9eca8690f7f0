"""The temporary folders for uploads. Each goes with its browser session, and all go with the server."""

import atexit
import shutil
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from filelock import FileLock, Timeout

GRACE_SECONDS = 60  # a dropped connection may come back; disconnectedSessionTTL in config.toml is a little shorter
_PREFIX = "neuroviz-"
_LOCK = "server.lock"  # held for as long as the folder's server lives
_SWEEP_SECONDS = 2


class Scratch:
    """One server's folder, which only its owner can read, with a subfolder for each session."""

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
            elif now - last_seen > GRACE_SECONDS:
                shutil.rmtree(self.root / session, ignore_errors=True)
                if not (self.root / session).exists():  # Windows keeps a file that is still being read
                    del self._last_seen[session]

    def close(self) -> None:
        self._lock.release()
        shutil.rmtree(self.root, ignore_errors=True)

    def _watch(self) -> None:
        while True:
            time.sleep(_SWEEP_SECONDS)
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
