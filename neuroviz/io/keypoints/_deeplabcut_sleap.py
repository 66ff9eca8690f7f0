"""Reads DeepLabCut's and SLEAP's files, and the HDF5 that holds most of them, without trusting it."""

import json
import math
import pickle
import pickletools
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from neuroviz.core.errors import InputError
from neuroviz.io.cells import MAX_COLUMNS, column_key
from neuroviz.io.files import MEGABYTE
from neuroviz.io.keypoints._layouts import check_people_limit, check_size_limits, parse_json
from neuroviz.io.keypoints.detections import Detections, no_keypoints_error
from neuroviz.io.keypoints.table import from_columns


def read_hdf5(path: Path) -> Detections:
    """Reads an HDF5 file of SLEAP or DeepLabCut. Its members tell which."""
    with _open_hdf5(path) as root:
        members = set(root)
        if {"tracks", "node_names"} <= members:
            return _sleap_from_analysis(root, path.name)
        if {"frames", "instances", "metadata"} <= members:
            return _sleap_from_project(root, path.name)
        if (table := _find_pandas_table(root)) is not None:
            return _deeplabcut_from_hdf5(table, path.name)
        kind = "an NWB file" if "nwb_version" in root.attrs else "an HDF5 file, but neither DeepLabCut's nor SLEAP's"
        raise _RefusedError(f"is {kind}")


# --- Safe HDF5: within size limits, from this file alone, and running no code

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MAX_ARRAY_BYTES = 256 * MEGABYTE  # of one array, unpacked
_MAX_CHUNKS = 100_000  # of one array; the library takes some kilobytes for each
_MAX_NAMES = 5000
_MAX_NAME_LENGTH = 1000  # characters
_DEFLATE, _SHUFFLE, _CHECKSUM = 1, 2, 3  # HDF5's own filters; for another it would look for a plug-in
_CHECKSUM_BYTES = 4
_MAX_MEMO = 100_000  # pickle allocates its memo up to the highest index that the file names
# Lists, tuples, text and whole numbers. None of these imports or calls anything.
_PLAIN_PICKLE = {
    *("PROTO", "FRAME", "STOP", "MARK", "NONE", "INT", "BININT", "BININT1", "BININT2"),
    *("STRING", "UNICODE", "BINUNICODE", "SHORT_BINUNICODE"),
    *("LIST", "EMPTY_LIST", "APPEND", "APPENDS", "TUPLE", "TUPLE1", "TUPLE2", "TUPLE3"),
    *("PUT", "BINPUT", "LONG_BINPUT", "MEMOIZE", "GET", "BINGET", "LONG_BINGET"),
}
_DAMAGED = (OSError, RuntimeError, ValueError, LookupError, TypeError, AttributeError, OverflowError, EOFError)


class _RefusedError(Exception):
    """Why an array is not read, in words that follow the file's name."""


@contextmanager
def _open_hdf5(path: Path) -> Iterator[Any]:
    """The file's root. Whatever goes wrong while it is open becomes an InputError."""
    import h5py

    try:
        with path.open("rb") as content, h5py.File(content, "r") as root:
            yield root
    except InputError:
        raise
    except _RefusedError as error:
        raise InputError(f"'{path.name}' {error}; export the exam's keypoints as CSV.") from error
    except (*_DAMAGED, MemoryError, zlib.error, pickle.UnpicklingError) as error:
        raise InputError(f"'{path.name}' is a cut-off or damaged HDF5 file; copy or export it again.") from error


def _read_member(group: Any, name: str) -> Any:
    import h5py

    if name not in list(group):  # a name with a slash would pass through links unseen
        raise KeyError(name)
    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        raise _RefusedError("links to data elsewhere")
    return group[name]


def _read_array(group: Any, name: str) -> np.ndarray:
    """Numbers, or records of them."""
    dataset = _checked_dataset(_read_member(group, name))
    if dataset.dtype.hasobject:
        raise _RefusedError("has other things than numbers where its keypoints should be")
    return dataset[()]


def _read_texts(group: Any, name: str) -> list[str]:
    dataset = _checked_dataset(_read_member(group, name))
    if dataset.size > _MAX_NAMES:
        raise _RefusedError(f"has over {_MAX_NAMES:,} names")
    found = []
    for place in range(len(dataset)):  # singly, since all could point to one long text
        found.append(_as_text(dataset[place]))
        if len(found[-1]) > _MAX_NAME_LENGTH:
            raise _RefusedError("has a name that is too long")
    return found


def _as_text(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _load_plain_pickle(content: bytes) -> Any:
    """pandas pickles a table's column names. A pickle can run any code, so each of its steps is checked first."""
    for step, argument, _ in pickletools.genops(bytes(content)):
        if step.name not in _PLAIN_PICKLE or (step.name.endswith("PUT") and int(argument or 0) > _MAX_MEMO):
            raise _RefusedError("has pickled Python objects, which could run code")
    return pickle.loads(content)


def _checked_dataset(dataset: Any) -> Any:
    if dataset.is_virtual or dataset.external:
        raise _RefusedError("links to data elsewhere")
    for shape in (dataset.shape, dataset.chunks or ()):
        if math.prod(shape) * max(dataset.dtype.itemsize, 8) > _MAX_ARRAY_BYTES:  # smaller numbers are widened later
            raise _RefusedError(f"has an array that unpacks to over {_MAX_ARRAY_BYTES // MEGABYTE} MB")
    if dataset.chunks:
        _check_chunks(dataset)
    return dataset


def _check_chunks(dataset: Any) -> None:
    """Refuses decompression bombs: the library unpacks a chunk to its end, whatever size the file states for it."""
    counts = [math.ceil(length / chunk) for length, chunk in zip(dataset.shape, dataset.chunks, strict=True)]
    size = math.prod(dataset.chunks) * dataset.dtype.itemsize
    if math.prod(counts) > _MAX_CHUNKS or math.prod(counts) * size > 4 * _MAX_ARRAY_BYTES:
        raise _RefusedError("is stored in too many pieces")
    plan = dataset.id.get_create_plist()
    filters = [plan.get_filter(place)[0] for place in range(plan.get_nfilters())]
    if [each for each in filters if each != _CHECKSUM] not in ([], [_SHUFFLE], [_DEFLATE], [_SHUFFLE, _DEFLATE]):
        raise _RefusedError("is compressed in another way than gzip")
    if _DEFLATE not in filters:
        return
    most = size + (size if dataset.dtype.hasobject else 0) + _CHECKSUM_BYTES  # a text's address is stored in 16 bytes

    def check(chunk: Any) -> None:
        if chunk.size > 2 * most + MEGABYTE:
            raise _RefusedError("unpacks to more than it states")
        skipped, packed = dataset.id.read_direct_chunk(chunk.chunk_offset)
        is_packed = not skipped >> filters.index(_DEFLATE) & 1
        if is_packed and len(zlib.decompressobj().decompress(packed, most + 1)) > most:
            raise _RefusedError("unpacks to more than it states")

    dataset.id.chunk_iter(check)


# --- DeepLabCut, as CSV or HDF5. A column is named by scorer, perhaps individual, body part and axis.

_MIN_LIKELIHOOD = 0.1  # DeepLabCut places every point in every frame, seen or not
_MAX_GROUPS = 20  # that are searched for the table; DeepLabCut writes one

_Block = tuple[list[Any], np.ndarray]  # pandas stores the columns of each type together: their names, and their values


def deeplabcut_from_cells(cells: pd.DataFrame, first: list[str], source: str) -> Detections:
    """Reads DeepLabCut's CSV. `first` has the `column_key` of the first cell of each header row."""
    parts, axes = (cells.iloc[first.index(row)] for row in ("bodyparts", "coords"))
    header = np.array(["frame", *(column_key(f"{part}_{axis}") for part, axis in zip(parts, axes, strict=True))])
    header = np.delete(header, 1)
    owners = np.full(len(header), "")
    if "individuals" in first:
        owners = cells.iloc[first.index("individuals")].fillna("").to_numpy()
    body = cells.iloc[first.index("coords") + 1 :]
    tables = []
    for owner in dict.fromkeys(owners[1:]):
        own = (owners == owner) | (np.arange(len(header)) == 0)
        tables.append(from_columns(header[own].tolist(), body.loc[:, own], source))
    return _join_individuals(tables, source)


def _find_pandas_table(root: Any) -> Any | None:
    """The first table that pandas stored in an HDF5 file."""
    groups = (_read_member(root, name) for name in list(root)[:_MAX_GROUPS])
    return next((group for group in groups if "pandas_type" in group.attrs), None)


def _deeplabcut_from_hdf5(group: Any, source: str) -> Detections:
    """Reads DeepLabCut's HDF5 by hand, since pandas' own reader unpickles whatever the file holds."""
    frames, blocks = _table_layout(group) if "table" in list(group) else _fixed_layout(group)
    if frames is None or frames.dtype.kind not in "iuf":
        raise InputError(f"'{source}' has DeepLabCut's labels of single pictures; give the file of an analysed video.")
    individuals: dict[str, dict[str, dict[str, np.ndarray]]] = {}
    for names, values in blocks:
        for name, column in zip(names, values.reshape(len(frames), len(names)).T, strict=True):
            if not (isinstance(name, tuple) and len(name) in (3, 4) and all(isinstance(each, str) for each in name)):
                raise _RefusedError("is a pandas table without DeepLabCut's rows of body parts and coordinates")
            owner = name[1] if len(name) == 4 else ""
            individuals.setdefault(owner, {}).setdefault(column_key(name[-2]), {})[name[-1]] = column
    check_people_limit(len(individuals), 0, source)
    check_size_limits(len(frames) * len(individuals), max(map(len, individuals.values()), default=0), source)
    return _join_individuals([_individual(parts, frames) for parts in individuals.values()], source)


def _table_layout(group: Any) -> tuple[np.ndarray, list[_Block]]:
    records = _read_array(group, "table")
    described = _read_member(group, "table").attrs
    fields = [field for field in records.dtype.names or () if field != "index"]
    return records["index"], [(_load_plain_pickle(described[f"{field}_kind"]), records[field]) for field in fields]


def _fixed_layout(group: Any) -> tuple[np.ndarray | None, list[_Block]]:
    if "axis1" not in list(group):
        return None, []
    blocks: list[_Block] = []
    for number in range(int(group.attrs["nblocks"])):
        items = f"block{number}_items"
        levels = []
        for level in range(int(group.attrs.get(f"{items}_nlevels", 0))):
            words = _read_texts(group, f"{items}_level{level}")
            levels.append([words[code] for code in _read_array(group, f"{items}_label{level}")[: MAX_COLUMNS + 1]])
        values = _read_array(group, f"block{number}_values")
        blocks.append((list(zip(*levels, strict=True)) or [None] * values.shape[1], values))
        if sum(each.size for _, each in blocks) * 8 > _MAX_ARRAY_BYTES:
            raise _RefusedError("has too many frames")
    return _read_array(group, "axis1"), blocks


def _individual(parts: dict[str, dict[str, np.ndarray]], frames: np.ndarray) -> Detections:
    axes = "xyz" if all("z" in columns for columns in parts.values()) else "xy"
    points = np.array([[columns[axis] for axis in axes] for columns in parts.values()], float)
    likelihood = np.array([columns.get("likelihood", np.ones(len(frames))) for columns in parts.values()], float)
    return Detections(list(parts), points.transpose(2, 0, 1), likelihood.T, frame=frames.astype(float))


def _join_individuals(tables: list[Detections], source: str) -> Detections:
    if not tables:
        raise InputError(f"'{source}' has no body parts; export it again.")
    tables = [table for table in tables if table.names == tables[0].names]  # not the "single" points of the scene
    confidence = np.concatenate([table.confidence for table in tables if table.confidence is not None])
    return replace(
        tables[0],
        points=np.concatenate([table.points for table in tables]),
        confidence=np.where(confidence < _MIN_LIKELIHOOD, 0, confidence),
        frame=np.concatenate([table.frame for table in tables if table.frame is not None]),
        person=np.repeat(np.arange(1, len(tables) + 1), len(tables[0].points)),
    )


# --- SLEAP: the export for analysis, and the project or predictions themselves (.slp)

_AXES = ("track", "frame", "node", "xy")
_MATLAB_AXES = ["track", "xy", "node", "frame"]  # as SLEAP stores them, unless the file says otherwise
_PREDICTED = 1  # an instance's type; 0 is one that a user placed


def _sleap_from_analysis(root: Any, source: str) -> Detections:
    names = _read_texts(root, "node_names")
    stored = _read_array(root, "tracks")
    order = _axis_order(_read_member(root, "tracks").attrs.get("dims"), stored.shape, len(names))
    points = stored.transpose([order.index(axis) for axis in _AXES])
    if points.shape[2:] != (len(names), 2):
        raise ValueError("each node has x and y")
    present = np.isfinite(points[..., 0]).any(axis=2)
    check_size_limits(int(present.sum()), len(names), source)
    tracks, frames = np.nonzero(present)
    found = Detections(names, points[present].astype(float), frame=frames, person=tracks + 1)
    if "point_scores" in list(root):
        scored = [axis for axis in order if axis != "xy"]
        scores = _read_array(root, "point_scores").transpose([scored.index(axis) for axis in _AXES[:3]])
        found.confidence = _confidence(scores[present].reshape(found.points.shape[:2]))
    return _checked_detections(found, source)


def _axis_order(stated: Any, shape: tuple[int, ...], nodes: int) -> list[str]:
    if stated is None:
        return _MATLAB_AXES if shape[1:3] == (2, nodes) else _MATLAB_AXES[::-1]
    return json.loads(stated) if isinstance(stated, str | bytes) else [_as_text(axis) for axis in stated]


def _sleap_from_project(root: Any, source: str) -> Detections:
    frames, instances = _read_array(root, "frames"), _read_array(root, "instances")
    if len(np.unique(frames["video"])) > 1 or len(np.unique(instances["skeleton"])) > 1:
        raise InputError(f"'{source}' holds several videos or skeletons; in SLEAP, export one as Analysis HDF5.")
    if not len(instances):
        raise no_keypoints_error(source)
    names = _node_names(root, int(instances["skeleton"][0]), source)
    check_size_limits(len(instances), len(names), source)
    instances = _drop_corrected(instances)
    points = np.full((len(instances), len(names), 2), np.nan)
    scores = np.ones(points.shape[:2])
    is_predicted = instances["instance_type"] == _PREDICTED
    for table, rows in (("pred_points", is_predicted), ("points", ~is_predicted)):
        if rows.any():
            places = instances["point_id_start"][rows].astype(int)[:, None] + np.arange(len(names))
            own = _read_array(root, table)[places]
            shown = own["visible"].astype(bool)[..., None]
            points[rows] = np.where(shown, np.stack([own["x"], own["y"]], axis=2), np.nan)
            scores[rows] = own["score"] if table == "pred_points" else 1
    numbers = frames["frame_idx"][instances["frame_id"].astype(int)].astype(float)
    tracks = instances["track"].astype(int) + 1
    return _checked_detections(Detections(names, points, _confidence(scores), frame=numbers, person=tracks), source)


def _node_names(root: Any, skeleton: int, source: str) -> list[str]:
    """The names of a skeleton's nodes, which it lists as indices into those of the whole project."""
    described = parse_json(_as_text(_read_member(root, "metadata").attrs["json"]).encode(), source)
    graph = described["skeletons"][skeleton]
    nodes = graph.get("nx_graph", graph)["nodes"]
    return [str(described["nodes"][node["id"]]["name"])[:_MAX_NAME_LENGTH] for node in nodes[:_MAX_NAMES]]


def _drop_corrected(instances: np.ndarray) -> np.ndarray:
    """Drops each prediction that a user corrected. SLEAP keeps both, with the same frame and track."""
    by_user = instances["instance_type"] != _PREDICTED
    places = list(zip(instances["frame_id"].tolist(), instances["track"].tolist(), strict=True))
    tracked = {place for place, own in zip(places, by_user, strict=True) if own and place[1] >= 0}
    corrected = np.isin(instances["instance_id"], instances["from_predicted"][by_user])
    corrected |= np.array([place in tracked for place in places])
    return instances[by_user | ~corrected]


def _confidence(scores: np.ndarray) -> np.ndarray:
    """SLEAP's scores, with 1 for a point that has none: a user or the tracker placed it."""
    return np.where(scores > 0, scores, 1).astype(float)


def _checked_detections(found: Detections, source: str) -> Detections:
    frames, counts = np.unique(np.asarray(found.frame), return_counts=True)
    if not len(frames):
        raise no_keypoints_error(source)
    check_people_limit(int(counts.max()), int(frames[counts.argmax()]), source)
    return found
