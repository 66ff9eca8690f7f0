"""Reads motion capture: TRC, C3D, and the text exports of Vicon Nexus and Qualisys.

TRC and C3D know only 3D. Sports2D and neuroviz also store 2D keypoints in them, which are read back as 2D.
"""

import re
import struct
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from neuroviz.core.errors import InputError
from neuroviz.core.notices import Notice, NoticeKind
from neuroviz.io.cells import MAX_TITLE_ROWS, column_key, decimal_mark, strict_numbers
from neuroviz.io.files import first_bytes
from neuroviz.io.keypoints.detections import Detections


def is_c3d(head: bytes) -> bool:
    parameters = 512 * (head[0] - 1) if head else 0
    return head[1:2] == b"P" and parameters > 0 and head[parameters + 3 : parameters + 4] in (b"T", b"U", b"V")


def read_trc(cells: pd.DataFrame, source: str) -> Detections:
    first = [column_key(cell) for cell in cells.iloc[:8, 0]]
    if "frame" not in first or cells.shape[1] < 5:
        raise InputError(f"'{source}' has no line that starts with Frame# and names the markers; export it again.")
    place = first.index("frame")
    stated = dict(zip(map(column_key, cells.iloc[1]), cells.iloc[2], strict=True)) if place >= 3 else {}
    labels = [label for label in cells.iloc[place, 2:].dropna() if label]
    body = cells.iloc[place + 2 :].reindex(columns=range(2 + 3 * len(labels))).astype("str")
    if body.empty or not labels:
        raise InputError(f"'{source}' has no markers or no frames; export it again.")
    decimal = decimal_mark(body)
    values = np.column_stack([_numbers(body, column, source, decimal) for column in body.columns[1:]])
    units = column_key(stated.get("units")) or "unstated"
    found = Detections(labels, values[:, 1:].reshape(len(body), -1, 3), time=values[:, 0], units=units)
    return _restore_2d(found, str(cells.iloc[0, 3]))


def read_c3d(path: Path) -> Detections:
    try:
        import ezc3d
    except ImportError as error:
        raise InputError("Reading C3D needs one more package; install it with: pip install ezc3d") from error
    head = first_bytes(path)
    count, analog, first, last, _, scale, block = struct.unpack("<5HfH", head[2:18])
    from_intel = head[512 * (head[0] - 1) + 3] == ord("T")
    needed = 512 * (block - 1) + (last - first + 1) * (4 * count + analog) * (4 if scale < 0 else 2)
    if from_intel and path.stat().st_size < needed:
        raise InputError(f"'{path.name}' is cut off; copy or export it again.")
    try:
        c3d = ezc3d.c3d(str(path))
        described, header = c3d["parameters"]["POINT"], c3d["header"]["points"]
        points = c3d["data"]["points"][:3].transpose(2, 1, 0)
        labels = list(described["LABELS"]["value"])[: points.shape[1]]
        time = (header["first_frame"] + np.arange(len(points))) / header["frame_rate"]
        units = column_key(next(iter(described["UNITS"]["value"]), "")) or "unstated"
    except (OSError, RuntimeError, ValueError, KeyError, IndexError) as error:
        raise InputError(f"'{path.name}' is not a readable C3D file ({error}); export it again.") from error
    note = c3d["parameters"].get("NEUROVIZ", {}).get("NOTE", {}).get("value", ())
    return _restore_2d(Detections(labels, points[:, : len(labels)], time=time, units=units), "".join(note))


def _restore_2d(found: Detections, note: str) -> Detections:
    """Turns 2D keypoints that were stored as 3D back into 2D."""
    return _from_own_export(found, note) if NOTE_START in note else _from_sports2d(found)


# --- Vicon Nexus and Qualisys name each marker once, above its three columns.


def read_lab_export(cells: pd.DataFrame, source: str) -> Detections | None:
    """Reads a text export of Vicon Nexus or Qualisys. None for any other table."""
    first = cells.iloc[:, 0].fillna("").str.lower()
    if first.iloc[:MAX_TITLE_ROWS].eq("marker_names").any():
        return _read_qualisys(cells, first.tolist(), source)
    if first.eq("trajectories").any():
        return _read_vicon(cells.iloc[int(first.eq("trajectories").argmax()) :], source)
    return None


def _read_vicon(cells: pd.DataFrame, source: str) -> Detections:
    """The rows after the title 'Trajectories' hold the rate, the markers, the axes, the units, and then the frames."""
    if len(cells) < 7 or cells.shape[1] < 5:
        raise InputError(f"'{source}' has no frames under Trajectories; export it again.")
    axes = [column_key(cell) for cell in cells.iloc[3]]
    columns = [n for n, axis in enumerate(axes[:-2]) if axis == "x" and isinstance(cells.iloc[2, n], str)]
    body = _numbered_rows(cells.iloc[5:])
    found = _read_markers([str(cells.iloc[2, n]) for n in columns], body, columns, source)
    found.units = column_key(cells.iloc[4, columns[0]]) or None
    found.time = (_numbers(body, 0, source) - 1) / _frame_rate(cells.iloc[1:2], 0, source)
    return found


def _read_qualisys(cells: pd.DataFrame, first: list[str], source: str) -> Detections:
    """Qualisys always writes millimetres. Each row may begin with its frame and its time."""
    place = first.index("marker_names")
    labels = [label for label in cells.iloc[place, 1:].dropna() if label]
    body = _numbered_rows(cells.iloc[place + 1 :])
    lead = int(body.notna().sum(axis=1).max() if len(body) else 0) - 3 * len(labels)
    if "frequency" not in first[:place] or not 0 <= lead <= 3:
        raise InputError(f"'{source}' does not have three columns for each marker; export 3D data alone, or C3D.")
    lead -= lead % 2  # a tab may end each row
    found = _read_markers(labels, body, list(range(lead, lead + 3 * len(labels), 3)), source)
    found.units = "mm"
    rate = _frame_rate(cells.iloc[[first.index("frequency")]], 1, source)
    found.time = _numbers(body, 1, source) if lead else np.arange(len(body)) / rate
    return found


def _numbered_rows(cells: pd.DataFrame) -> pd.DataFrame:
    """The first run of rows that begin with a number, or with nothing."""
    is_data = cells.iloc[:, 0].fillna("").str.fullmatch(r"[-+\d.,eE]*|NULL|NaN")
    return cells[is_data & ((~is_data & is_data.cummax()).cumsum() == 0)]


def _read_markers(labels: list[str], body: pd.DataFrame, columns: list[int], source: str) -> Detections:
    """The markers' positions. `columns` has the index of each marker's x, which y and z follow."""
    if body.empty or not labels:
        raise InputError(f"'{source}' has no markers or no frames; export it again.")
    decimal = decimal_mark(body)
    values = [[_numbers(body, first + axis, source, decimal) for axis in range(3)] for first in columns]
    return Detections(labels, np.transpose(values, (2, 0, 1)), lines=body.index.to_numpy())


def _numbers(body: pd.DataFrame, column: int, source: str, decimal: str | None = None) -> np.ndarray:
    text = body.iloc[:, column]
    return strict_numbers(text, decimal or decimal_mark(body), f"'{source}', column {column + 1}")


def _frame_rate(row: pd.DataFrame, column: int, source: str) -> float:
    rate = float(_numbers(row, column, source)[0])
    if not rate > 0:
        raise InputError(f"'{source}' does not state its frame rate on line {row.index[0]}; export it again.")
    return rate


# --- Sports2D's files claim to be 3D and in metres, even those in pixels.

_MAX_BODY_SIZE_M = 10  # a body spans fewer metres than this, and more pixels
_STILL_TOLERANCE = 1e-6  # of the body's size; far under any network's jitter
_MAX_INTERPOLATED_FRAMES = 10  # by default Sports2D fills a longer gap with the last position
_SPORTS2D_MARKERS = {"RBigToe", "LBigToe", "RSmallToe", "LSmallToe", "Neck"}

_IN_PIXELS = NoticeKind(
    "pixels-called-metres",
    "note",
    "The file says metres, but has no depth and a body {size:.0f} across, as Sports2D writes pixels. It was read as "
    "pixels.",
)
_FLAT = NoticeKind(
    "flat-metres",
    "note",
    "No marker moves in depth, as in Sports2D's files, so this was measured as one camera's view. Its metres are only "
    "as right as the person's height that Sports2D was given.",
)
_HELD = NoticeKind(
    "positions-held",
    "doubtful",
    "From {first:.1f} s every marker stays exactly in place, for {seconds:.1f} s in all. Sports2D writes that where it "
    "lost the person, and it can pass for a halt or a freeze.",
    "Run Sports2D with fill_large_gaps_with set to nan, or trim that part.",
)


def _from_sports2d(found: Detections) -> Detections:
    """The keypoints in 2D with y downwards, if the file is from Sports2D; otherwise unchanged."""
    points = found.points
    if not np.isfinite(points).any():
        return found
    spans = np.fmax.reduce(points, axis=1) - np.fmin.reduce(points, axis=1)
    size = float(np.fmax.reduce(spans[:, 1]))
    placed = np.where((points[:, :, :2] == 0).all(axis=2), np.nan, points[:, :, 2])
    depth_moved = np.fmax.reduce(placed) - np.fmin.reduce(placed)
    if not size > 0 or (depth_moved > _STILL_TOLERANCE * size).any():
        return found
    flat = points[:, :, :2]
    if found.units == "m" and size > _MAX_BODY_SIZE_M and not np.nan_to_num(placed).any():
        notices = (_IN_PIXELS(size=size), *_held_position_notices(found, size))
        return replace(found, points=flat, units="px", notices=notices)
    if set(found.names) >= _SPORTS2D_MARKERS:  # each has a depth from a table, which says nothing of this person
        return replace(found, points=flat * (1, -1), notices=(_FLAT(), *_held_position_notices(found, size)))
    return found


def _held_position_notices(found: Detections, size: float) -> list[Notice]:
    """A notice if every marker stays exactly in place, as Sports2D writes where it lost the person."""
    time = np.asarray(found.time)
    moved = np.fmax.reduce(np.abs(np.diff(found.points[:, :, :2], axis=0)), axis=(1, 2))
    still = (moved < _STILL_TOLERANCE * size) & np.nan_to_num(found.points[1:, :, :2]).any(axis=(1, 2))
    edges = np.flatnonzero(np.diff(still, prepend=False, append=False)).reshape(-1, 2)
    stretches = time[edges[edges[:, 1] - edges[:, 0] >= _MAX_INTERPOLATED_FRAMES]]
    if not len(stretches):
        return []
    first, last = stretches[0, 0], stretches[-1, 1]
    return [_HELD(start=first, end=last, first=first, seconds=np.diff(stretches).sum())]


# --- Our own files have a note for what TRC and C3D have no field for.

NOTE_START = "neuroviz export:"
_NUMBER = r"-?\d{1,9}(?:\.\d+)?(?:e-\d+)?"


@dataclass(frozen=True)
class MarkerNote:
    """The line that neuroviz adds to its TRC and C3D files, so that it can read them back as they were."""

    simulated: bool = False
    remarks: tuple[str, ...] = ()  # for people; a few words each
    to_picture: np.ndarray | None = None  # 2 x 3, from a marker's X, Y and 1 back to a picture's axes, with y down
    size: tuple[float, float] | None = None  # of that picture, in pixels or metres

    def __str__(self) -> str:
        parts = ["simulated"] if self.simulated else []
        parts += self.remarks
        if self.to_picture is not None:
            parts.append(f"to_picture={_join_numbers(self.to_picture.ravel())}")
        if self.size:
            parts.append(f"picture_size={_join_numbers(self.size)}")
        return f"{NOTE_START} {' | '.join(parts)}"


def _from_own_export(found: Detections, text: str) -> Detections:
    """Restores the picture coordinates and the simulated flag from the `MarkerNote` in `text`."""
    note = text.partition(NOTE_START)[2]
    if note.lstrip().startswith("simulated"):
        found = replace(found, simulated=True)
    to_picture = _note_numbers(note, "to_picture", 6)
    depth = -found.points[..., 2:]
    has_depth = bool(np.nan_to_num(depth).any())
    if to_picture is None or (has_depth and found.units != "px"):  # another program has made it 3D since
        return found
    matrix = np.reshape(to_picture, (2, 3))
    points = found.points[..., :2] @ matrix[:, :2].T + matrix[:, 2]
    if has_depth:
        points = np.concatenate([points, depth], axis=2)
    return replace(found, points=points, size=_note_numbers(note, "picture_size", 2))


def _join_numbers(numbers: Any) -> str:
    return " ".join(f"{number + 0.0:.8g}" for number in numbers)


def _note_numbers(note: str, name: str, count: int) -> Any:
    match = re.search(rf"{name}=((?:{_NUMBER}(?: |$)){{{count}}})", note)
    if not match:
        return None
    return tuple(int(word) if word.isdigit() else float(word) for word in match[1].split())
