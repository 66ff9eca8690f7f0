"""Finds MediaPipe's networks, or fetches them. They are checked by their hashes whenever they are read."""

import hashlib
import importlib.util
import os
import subprocess
import sys
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

from neuroviz.core.errors import InputError
from neuroviz.io.files import ZIP_ERRORS, PathLike, atomic_write
from neuroviz.paths import user_cache

FOLDER_VARIABLE = "NEUROVIZ_NETWORKS"
PACKAGE = "mediapipe==0.10.14"
FACES = "face_detection/face_detection_full_range_sparse.tflite"  # only for blurring; tracking does without it
HASHES = {  # SHA-256, by the place in the package's modules folder
    "hand_landmark/hand_landmark_full.tflite": "11c272b891e1a99ab034208e23937a8008388cf11ed2a9d776ed3d01d0ba00e3",
    "palm_detection/palm_detection_full.tflite": "1b14e9422c6ad006cde6581a46c8b90dd573c07ab7f3934b5589e7cea3f89a54",
    "pose_detection/pose_detection.tflite": "9ba9dd3d42efaaba86b4ff0122b06f29c4122e756b329d89dca1e297fd8f866c",
    "pose_landmark/pose_landmark_full.tflite": "e9a5c5cb17f736fafd4c2ec1da3b3d331d6edbe8a0d32395855aeb2cdfd64b9f",
    FACES: "2c3728e6da56f21e21a320433396fb06d40d9088f2247c05e5635a688d45dfe1",
}
# One wheel for every system and Python: nothing in it is run.
_WHEEL_OPTIONS = ("--no-deps", "--only-binary=:all:", "--python-version=3.12", "--platform=manylinux2014_x86_64")
_OFFLINE_ADVICE = (
    "On a computer with a network, run 'neuroviz networks --to FOLDER'; bring that folder here, and run "
    "'neuroviz networks --from FOLDER'."
)


def read(network: str) -> bytes:
    """The content of one network of `HASHES`. The first use downloads them all, and says so."""
    content = _stored(network) or _obtain().get(network)
    if content is None:
        raise InputError(f"The folder in {FOLDER_VARIABLE} lacks {PurePosixPath(network).name}. {_OFFLINE_ADVICE}")
    return content


def are_installed() -> bool:
    """Whether the networks for tracking are installed."""
    return all(_stored(network) for network in HASHES if network != FACES)


def install(source: PathLike | None = None) -> None:
    """Makes tracking work offline. `source` is a folder with the files, or with the wheel."""
    if source is not None:
        _keep(_from_folder(Path(source).expanduser()))
    elif not are_installed():
        _obtain()


def copy_to(folder: PathLike) -> None:
    """Writes the files, to be carried to a computer that is offline."""
    _write(Path(folder).expanduser(), {network: read(network) for network in HASHES})


def _storage_folders() -> tuple[Path, Path]:
    """In order of preference: the Python environment, so that they are removed with it; then the user's cache."""
    return Path(sys.prefix) / "share" / "neuroviz" / "networks", user_cache() / "networks"


def _candidates(network: str) -> Iterator[Path]:
    package = importlib.util.find_spec("mediapipe")  # importing it would take seconds
    if package and package.origin:
        yield Path(package.origin).parent / "modules" / network
    for folder in _storage_folders():
        yield folder / PurePosixPath(network).name


def _stored(network: str) -> bytes | None:
    for path in _candidates(network):
        with suppress(OSError):
            content = path.read_bytes()
            if _is_genuine(network, content):
                return content
    return None


def _is_genuine(network: str, content: bytes) -> bool:
    return hashlib.sha256(content).hexdigest() == HASHES[network]


def _obtain() -> dict[str, bytes]:
    if named := os.environ.get(FOLDER_VARIABLE):
        return _from_folder(Path(named).expanduser())
    print(f"Fetching the tracking networks with pip ({PACKAGE}, 36 MB). This happens once.", file=sys.stderr)
    with TemporaryDirectory() as folder:
        command = [
            *_pip(),
            "download",
            "--disable-pip-version-check",
            "--retries=1",
            *_WHEEL_OPTIONS,
            "-d",
            folder,
            PACKAGE,
        ]
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", stdin=subprocess.DEVNULL)
        if done.returncode:
            cause = done.stderr.strip().rpartition("\n")[2]
            raise InputError(
                f"The tracking networks could not be fetched ({cause}). Check the network. {_OFFLINE_ADVICE}"
            )
        networks = _from_folder(Path(folder))
    print(f"They are kept in {_keep(networks)}.", file=sys.stderr)
    return networks


def _pip() -> list[str]:
    """The command that runs pip. An environment made by uv or pipx has none, but its Python bundles a wheel of it."""
    if importlib.util.find_spec("pip") is None and (bootstrap := importlib.util.find_spec("ensurepip")):
        for wheel in Path(bootstrap.origin or "").parent.glob("_bundled/pip-*.whl"):
            return [sys.executable, str(wheel / "pip")]
    return [sys.executable, "-m", "pip"]


def _from_folder(source: Path) -> dict[str, bytes]:
    wheels = [source] if source.is_file() else sorted(source.glob("mediapipe*.whl"))
    networks = {}
    for network in HASHES:
        name = PurePosixPath(network).name
        found = [path.read_bytes() for path in (source / name, source / network) if path.is_file()]
        for wheel in wheels:
            with suppress(*ZIP_ERRORS, KeyError), zipfile.ZipFile(wheel) as archive:
                found.append(archive.read(f"mediapipe/modules/{network}"))
        genuine = [content for content in found if _is_genuine(network, content)]
        if not found and network == FACES:  # a folder that an earlier version wrote
            continue
        if not genuine:
            cause = f"a damaged or different {name}" if found else f"no {name}"
            raise InputError(f"'{source}' has {cause}; it must be that of {PACKAGE}. {_OFFLINE_ADVICE}")
        networks[network] = genuine[0]
    return networks


def _keep(networks: dict[str, bytes]) -> Path:
    with_environment, in_cache = _storage_folders()
    try:
        return _write(with_environment, networks)
    except InputError:
        return _write(in_cache, networks)


def _write(folder: Path, networks: dict[str, bytes]) -> Path:
    with suppress(OSError):  # writing the first file then names the cause
        folder.mkdir(parents=True, exist_ok=True)
    for network, content in networks.items():
        with atomic_write(folder / PurePosixPath(network).name) as partial:
            partial.write_bytes(content)
    return folder
