"""Every file that neuroviz writes goes through here, so that it appears whole and replaces no one's work."""

import os
import secrets
import shutil
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from neuroviz.errors import DataWarning
from neuroviz.io.files import PathLike, writing

PARTIAL = ".partial-"  # starts the name of a file that is being written
OWNER_ONLY = 0o600


@contextmanager
def whole_file(
    path: PathLike, *, is_own: Callable[[Path], bool] | None = None, private: bool = False
) -> Iterator[Path]:
    """Yields a path to write to. That file takes the place of `path` only once it is complete and on the disk.

    Given `is_own`, an earlier file at `path` that it does not recognise is kept under another name, with a warning.
    """
    given = Path(path).expanduser()
    with writing(path):
        if given.exists() and not given.is_file():  # such as /dev/stdout; a folder fails as it is opened
            yield given
            return
        target = given.resolve()  # a link stays a link
        if target.exists():
            target.open("r+b").close()  # a rename would pass over write protection
        partial = target.with_name(f"{PARTIAL}{secrets.token_hex(4)}-{target.name[-40:]}")
        try:
            partial.touch(OWNER_ONLY if private else 0o666, exist_ok=False)
            if target.exists() and not private:
                shutil.copymode(target, partial)
            yield partial
            with partial.open("r+b") as file:
                os.fsync(file.fileno())
            if is_own is not None and (message := set_aside(target, is_own)):
                warnings.warn(message, DataWarning, stacklevel=4)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
        _sync_folder(target.parent)


def set_aside(path: Path, is_own: Callable[[Path], bool]) -> str:
    """Keeps a file that may be someone's work under a second name, and says so. '' where there is no need."""
    if not path.is_file() or path.stat().st_size == 0 or is_own(path):
        return ""
    names = (path.with_name(f"{path.name}.{number}.bak") for number in count(1))
    copy = next(name for name in names if not name.exists())
    with whole_file(copy, private=True) as partial:
        shutil.copy2(path, partial)
    return f"There was already another file called '{path.name}'; it is kept as '{copy.name}'."


def _sync_folder(folder: Path) -> None:
    """Makes the rename last through a power cut. Windows and some network drives have no such call."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
