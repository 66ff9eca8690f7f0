"""The files beside the database: their names, who may read them, and that none outlasts its record."""

import re
import stat
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from neuroviz.io.files import is_whole_zip
from neuroviz.io.output import OWNER_ONLY, PARTIAL, whole_file

FOLDERS = ("keypoints", "charts", "videos", "previews")
_PENDING = "pending.txt"  # the files that a change under way may leave without a record
_OWN_NAME = re.compile(rf"({'|'.join(FOLDERS)})/[0-9a-f]{{64}}[-.][\w.]+")
OWNER_ONLY_FOLDER = 0o700


def stored_files(row: Mapping[str, Any]) -> dict[str, str]:
    """A recording's files within the workspace. Their names hold nothing that a user typed."""
    files = {"keypoints": f"keypoints/{row['source']}-{row['tracking']}.npz"}
    if row.get("chart"):
        files["chart"] = f"charts/{row['source']}-{row['chart']}.zip"
    if row["keeps_video"]:
        files |= {"video": f"videos/{row['source']}.video", "preview": f"previews/{row['source']}.mp4"}
    return files


def source_of(name: str) -> str:
    return re.split(r"[/.-]", name)[1]


def present(folder: Path, source: str = "") -> list[str]:
    """The names of the stored files, or of those that came from one source."""
    names = (f"{kind}/{path.name}" for kind in FOLDERS for path in (folder / kind).glob(f"{source}*"))
    return sorted(filter(_OWN_NAME.fullmatch, names))


def is_usable(path: Path) -> bool:
    return is_whole_zip(path) if path.suffix in (".npz", ".zip") else path.is_file()


def are_usable(folder: Path, row: Mapping[str, Any]) -> bool:
    """Without the chart, which can be redrawn."""
    return all(is_usable(folder / name) for kind, name in stored_files(row).items() if kind != "chart")


def store(folder: Path, name: str, write: Callable[[Path], object]) -> None:
    """Writes a recording's file. A new one is taken away again unless a row for it is committed."""
    path = folder / name
    if not path.exists():
        mark_pending(folder, [name])
    path.parent.mkdir(OWNER_ONLY_FOLDER, exist_ok=True)
    with whole_file(path, private=True) as partial:
        write(partial)


def mark_pending(folder: Path, names: Iterable[str]) -> None:
    """Notes, on the disk and before the commit, which files go if no row then needs them. So a kill leaves none."""
    listed = [*pending(folder), *names]
    with whole_file(folder / _PENDING, private=True) as partial:
        partial.write_text("\n".join(listed))


def pending(folder: Path) -> list[str]:
    with suppress(FileNotFoundError):
        return list(filter(_OWN_NAME.fullmatch, (folder / _PENDING).read_text(errors="replace").split()))
    return []


def settle(folder: Path, needed: set[str]) -> None:
    """Removes the pending files that are not `needed`, and what a killed writer left half done. Needs the lock."""
    names = pending(folder)
    for name in set(names) - needed:
        (folder / name).unlink(missing_ok=True)
    for place in {folder, *((folder / name).parent for name in names if name not in needed)}:
        for partial in place.glob(f"{PARTIAL}*"):
            if place != folder or partial.name.endswith((".db", _PENDING)):  # an export may be under way there
                partial.unlink()
    (folder / _PENDING).unlink(missing_ok=True)


def is_private(folder: Path) -> bool:
    return not folder.stat().st_mode & (stat.S_IRWXG | stat.S_IRWXO)


def make_private(folder: Path) -> None:
    """Only the workspace's own files are touched. Some drives know no rights; `neuroviz doctor` says so."""
    own = [folder / name for name in (*FOLDERS, "models", "workspace.db", *present(folder))]
    own += folder.glob(f"models/{'[0-9a-f]' * 16}.json")
    for path in (folder, *(each for each in own if not each.is_symlink())):
        with suppress(OSError):
            path.chmod(OWNER_ONLY_FOLDER if path.is_dir() else OWNER_ONLY)
