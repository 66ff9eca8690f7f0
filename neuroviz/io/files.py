"""Opens and writes files safely, and names the formats that neuroviz knows but does not read."""

import hashlib
import os
import re
import secrets
import shutil
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path, PurePosixPath
from typing import Self

from neuroviz.core.errors import DataWarning, InputError

PathLike = str | os.PathLike[str]
_MAX_NAME_BYTES = 200  # most file systems allow 255
MEGABYTE = 1024**2
ZIP_SIGNATURE = b"PK\x03\x04"
ZIP_ERRORS = (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error)  # what reading one can raise
_CLUTTER = ("__MACOSX", "Thumbs.db", "desktop.ini", "Icon\r", "$RECYCLE.BIN", "System Volume Information")


def checked_file(path: PathLike, most_megabytes: int, fix: str) -> Path:
    """The path, once it is known to be a readable file with something in it, within the size limit."""
    path = Path(path)
    try:
        if not path.is_file():
            cause = "is a folder" if path.is_dir() else "was not found"
            raise InputError(f"'{path}' {cause}; give the path of a file.")
        size = path.stat().st_size
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"'{path.name}' cannot be opened ({error.strerror}); check its name and rights.") from error
    if size == 0:
        raise InputError(f"'{path.name}' is empty; copy or export it again.")
    if size > most_megabytes * MEGABYTE:
        limit = f"{most_megabytes // 1024} GB" if most_megabytes >= 1024 else f"{most_megabytes} MB"
        raise InputError(f"'{path.name}' has {size / MEGABYTE:.0f} MB, over the limit of {limit}; {fix}.")
    return path


@contextmanager
def writing(path: PathLike) -> Iterator[None]:
    """Turns an OSError while writing `path` into an InputError that gives the fix."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"'{path}' cannot be written ({error.strerror or error}); close it if it is open, check the free space, "
            "or choose another path."
        ) from error


def is_hidden_or_system(name: str) -> bool:
    """Whether a name, or a path in an archive, is hidden or one that macOS or Windows adds to people's folders."""
    parts = PurePosixPath(name.replace("\\", "/")).parts
    return any(part in _CLUTTER or (part.startswith(".") and part != "..") for part in parts)


def is_intact_zip(path: Path) -> bool:
    """Whether a zip opens and every member matches its checksum."""
    with suppress(*ZIP_ERRORS, ValueError), zipfile.ZipFile(path) as archive:
        return archive.testzip() is None
    return False


def first_bytes(path: Path, count: int = 4096) -> bytes:
    with path.open("rb") as file:
        return file.read(count)


def digest_of(path: PathLike, *, with_clutter: bool = False) -> str:
    """SHA-256 of a file, or of the files in a folder.

    `with_clutter` includes a folder's hidden and system files, as workspaces of format 1 did.
    """
    digest = hashlib.sha256()
    try:
        parts = [Path(path)]
        if Path(path).is_dir():
            parts = sorted(
                part
                for part in Path(path).iterdir()
                if part.is_file() and (with_clutter or not is_hidden_or_system(part.name))
            )
        for part in parts:
            with part.open("rb") as file:
                while chunk := file.read(MEGABYTE):
                    digest.update(chunk)
    except OSError as error:
        raise InputError(f"'{path}' cannot be opened ({error.strerror}); check its name and rights.") from error
    return digest.hexdigest()


def safe_name(name: str) -> str:
    """A file name without path separators or other characters that a file system would refuse or act on."""
    letters = "".join("_" if c in '/\\:*?"<>|' or not c.isprintable() else c for c in name)
    shortened = letters.encode()[-_MAX_NAME_BYTES:].decode(errors="ignore")
    return shortened.strip(". ") or "file"


# --- Writing. Every file goes through here, so that it appears complete and replaces no one's work.

PARTIAL_PREFIX = ".partial-"  # starts the name of a file that is being written
OWNER_ONLY = 0o600


@contextmanager
def atomic_write(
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
            target.open("r+b").close()  # fails if it is write-protected, which a rename would ignore
        partial = target.with_name(f"{PARTIAL_PREFIX}{secrets.token_hex(4)}-{target.name[-40:]}")
        try:
            partial.touch(OWNER_ONLY if private else 0o666, exist_ok=False)
            if target.exists() and not private:
                shutil.copymode(target, partial)
            yield partial
            with partial.open("r+b") as file:
                os.fsync(file.fileno())
            if is_own is not None and (message := back_up_foreign_file(target, is_own)):
                warnings.warn(message, DataWarning, stacklevel=4)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
        _sync_folder(target.parent)


def back_up_foreign_file(path: Path, is_own: Callable[[Path], bool]) -> str:
    """Copies a file that neuroviz did not write to NAME.1.bak. Returns a message, or '' if no copy was needed."""
    if not path.is_file() or path.stat().st_size == 0 or is_own(path):
        return ""
    names = (path.with_name(f"{path.name}.{number}.bak") for number in count(1))
    copy = next(name for name in names if not name.exists())
    with atomic_write(copy, private=True) as partial:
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


# --- Finding a recording's video again


class Source(str):
    """A file's name that knows, in memory only, where the file is. JSON and the workspace get the plain name."""

    path: Path
    _state: tuple[int, int] | None

    @classmethod
    def of(cls, path: Path) -> Self:
        source = cls(path.name)
        source.path = path.resolve()
        source._state = _size_and_mtime(path)
        return source

    def is_unchanged(self) -> bool:
        return self._state is not None and self._state == _size_and_mtime(self.path)


def _size_and_mtime(path: Path) -> tuple[int, int] | None:
    with suppress(OSError):
        status = path.stat()
        return status.st_size, status.st_mtime_ns
    return None


# --- Formats that are recognised but not read

_AS_TABLE = "as CSV, with a time column and columns such as left_wrist_x and left_wrist_y"
_FROM_ANIMATION = "open it in Blender or the program that made it, and export the joints' positions as C3D, TRC or CSV"
_NUMPY = (
    "a NumPy array, which names neither its keypoints nor its times",
    f"load it with numpy and save it {_AS_TABLE}",
)
_PICKLE = (
    "a Python pickle or PyTorch file, which is never opened because it can run code",
    f"if you trust it, load it in Python and save the keypoints {_AS_TABLE}",
)
_PICTURE = ("a still picture", "give the video, or join numbered frames: ffmpeg -framerate 30 -i %04d.png exam.mp4")
_DOCUMENT = ("a document", "give the exam's video or its keypoints")
_ARCHIVE = ("a compressed archive", "unpack it, and give the video or keypoint file inside")

# Each entry has a pattern for the file's first bytes, the kind of file, and how to convert it.
_SIGNATURES = (
    (rb"(\xef\xbb\xbf)?\s*HIERARCHY\s", "a BVH animation, which has rotations and no positions", _FROM_ANIMATION),
    (rb"Kaydara FBX|; FBX ", "an FBX animation", _FROM_ANIMATION),
    (rb"glTF", "a glTF animation", _FROM_ANIMATION),
    (rb".*?\n:(FULLY-SPECIFIED|bonedata)", "an ASF or AMC animation", _FROM_ANIMATION),
    (
        rb"(.*?\n)?endheader\s",
        "an OpenSim MOT or STO file, which has angles or forces and no keypoints",
        "give the TRC or C3D file of the same trial",
    ),
    (rb".*?<OpenSimDocument", "an OpenSim model or setup", "give the trial's TRC or C3D file"),
    (rb".*?<mvnx", "an Xsens MVNX file", "export it from MVN as C3D"),
    (rb"\x93NUMPY", *_NUMPY),
    (
        rb"MATLAB \d\.\d MAT-file",
        "a MATLAB file",
        f"load it in MATLAB, and use writetable to save the keypoints {_AS_TABLE}",
    ),
    (rb"\x80[\x02\x03][\]}(c)]|\x80[\x04\x05]\x95|\([dl]p\d+\n", *_PICKLE),
    (rb"PAR1|ARROW1", "a Parquet or Feather table", f"load it with pandas and save the keypoints {_AS_TABLE}"),
    (
        rb"\xd0\xcf\x11\xe0",
        "an old or locked Office file",
        "if it has keypoints, save it as xlsx or CSV, without a password",
    ),
    (rb"SQLite format 3", "an SQLite database", f"export the keypoints {_AS_TABLE}"),
    (rb".{128}DICM", "a DICOM file", "if it holds a video, export that as MP4 from your DICOM viewer"),
    (
        rb"0 {7}.{160}\d\d\.\d\d\.\d\d|\xffBIOSEMI",
        "an EDF or BDF recording of signals",
        "export its motion sensors as CSV",
    ),
    (rb"\x89PNG|\xff\xd8\xff|II\*\x00|MM\x00\*|BM.{4}\x00{4}|RIFF.{4}WEBP|.{4}ftyp(hei[cx]|mif1|avif)", *_PICTURE),
    (rb"FORM.{4}AIF[FC]|caff\x00|#!AMR|MThd\x00", "a recording with only sound", "give the exam's video"),
    (rb"%PDF-|\{\\rtf", *_DOCUMENT),
    (
        rb"(\xef\xbb\xbf)?\s*<(!(?i:doctype html)|html)",
        "a web page",
        "download the file itself, and not the page that shows it",
    ),
    (rb"version https://git-lfs", "Git LFS's placeholder for a file", "fetch the file itself with: git lfs pull"),
    (rb"\x1f\x8b\x08|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar", *_ARCHIVE),
    (rb"#ROSBAG|\x89MCAP", "a ROS or RealSense recording", "export it as MP4 from the program that recorded it"),
    (rb"\.RMF", "a RealMedia video", "convert it: ffmpeg -i FILE exam.mp4"),
    (
        rb"\x00\x00\x00\x01(\x09.\x00|[\x27\x47\x67][\x42\x4d\x64]|\x40\x01\x0c)",
        "a bare H.264 or HEVC stream, which has no times",
        "wrap it at its true frame rate: ffmpeg -r 30 -i FILE -c copy exam.mp4",
    ),
)
# The same for a zip, with a pattern for the name of one of its members.
_ZIP_MEMBERS = (
    (r".*\.npy", *_NUMPY),
    (r".*/data\.pkl", *_PICKLE),
    (r"word/document\.xml|ppt/presentation\.xml", *_DOCUMENT),
    (r"content\.xml", "an OpenDocument file", "if it has keypoints, save it as xlsx or CSV"),
    (r"(?i).*\.(mp4|mov|avi|mkv|webm|mts|csv|trc|c3d|h5|slp)", *_ARCHIVE),
    (r"(?i).*\.(png|jpe?g)", "a zip of still pictures", _PICTURE[1]),
)


def refuse_unsupported(path: Path) -> None:
    """Raises an InputError that says how to convert the file, if it is of a known but unsupported format."""
    head = first_bytes(path)
    kinds = [kind for start, *kind in _SIGNATURES if re.match(start, head, re.DOTALL)]
    if head.startswith(ZIP_SIGNATURE):
        members = zip_members(path)
        if not any(name.lower().endswith(".json") for name in members):
            kinds = [kind for name, *kind in _ZIP_MEMBERS if any(re.fullmatch(name, each) for each in members)]
    if kinds:
        what, fix = kinds[0]
        raise InputError(f"'{path.name}' is {what}; {fix}.")


def zip_members(path: Path) -> list[str]:
    """The names of a zip's members; empty if it is damaged."""
    with suppress(*ZIP_ERRORS, ValueError), zipfile.ZipFile(path) as archive:
        return archive.namelist()
    return []
