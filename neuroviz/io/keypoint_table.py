"""Keypoint tables: ours, with `<keypoint>_x`, `_y`, `_z` and `_confidence` columns, and other programs'."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from neuroviz.errors import InputError
from neuroviz.io.cells import column_key
from neuroviz.io.detections import Detections
from neuroviz.io.files import PathLike, first_bytes
from neuroviz.io.hand_rows import with_sided_hands
from neuroviz.io.joint_names import standard_name
from neuroviz.io.landmark_numbers import named
from neuroviz.io.missing_marks import is_marked
from neuroviz.io.output import whole_file
from neuroviz.io.table import Table, check_rows
from neuroviz.io.table_clock import clock_of
from neuroviz.io.table_layouts import HAND_LABEL, PERSON, header_place, landmarks_in
from neuroviz.recording import Recording
from neuroviz.skeleton import HAND, SIDES

LEAST_ROWS = 5  # with one name, before that is a recording's and not a picture's
_RECORDING = r"(?:video|clip|file|sequence|seq|trial|recording|take)(?:_?(?:id|name|path|no|number|index))?"
_OWN_HEADER = re.compile(
    rb"time(,(\w+)_x,\2_y(,\2_z)?,\2_confidence)+(,\w+_world_[xyz])*(,units)?(,image_width,image_height)?(,simulated)?\r?\n"
)


def read_table_cells(cells: pd.DataFrame, source: str) -> Detections:
    place = header_place(cells)
    if place is None:
        raise InputError(
            f"'{source}' is neither a video nor a keypoint file; a keypoint table has a time column and columns such "
            "as left_wrist_x and left_wrist_y, or x0, y0 and z0, named in a first row."
        )
    return from_columns([column_key(cell) for cell in cells.iloc[place]], cells.iloc[place + 1 :], source)


def from_columns(header: list[str], body: pd.DataFrame, source: str) -> Detections:
    body = body[~body.iloc[:, 0].fillna("").str.startswith("#")]
    check_rows(header, body, source)
    marks = landmarks_in(Table(header, body, source))
    rows = marks.rows
    is_ours = header[0] == "time" and "image_width" in header
    clock = clock_of(rows, trusted=is_ours)
    seen = np.where(is_marked(marks.points)[:, :, None] | (marks.confidence <= 0)[:, :, None], np.nan, marks.points)
    names = [_hand_joint(name) for name in named(marks.labels, seen)]
    found = Detections(names, marks.points, marks.confidence, clock.time, clock.frame, units=marks.units)
    found.world, found.lines, found.labels = marks.world, rows.body.index.to_numpy(), marks.labels
    found.notices, found.clock_doubt = clock.notices, clock.doubt
    if person := rows.first(*PERSON):
        found.person = rows.text(person).to_numpy()
    _check_is_one_recording(rows, found)
    _add_what_is_stated(rows, found)
    return with_sided_hands(found, _hand_labels(rows), source)


def _hand_joint(label: str) -> str:
    """A hand's joint that has no side, in our spelling. Any other label stays."""
    if match := re.fullmatch(r"(?:hand|h)_?(\d)_(.+)", label):
        return f"hand{match[1]}:{standard_name(match[2])}" if standard_name(match[2]) in HAND else label
    return standard_name(label) if ":" not in label and standard_name(label) in HAND else label


def _hand_labels(rows: Table) -> np.ndarray | None:
    for key in HAND_LABEL:
        if key in rows.header:
            words = rows.text(key).str.normalize("NFKC").str.lower().str.extract(r"^(left|right|l$|r$)")[0].fillna("")
            if (words != "").any():
                return words.str[:1].map({"l": SIDES[0], "r": SIDES[1], "": ""}).to_numpy(str)
    return None


def _check_is_one_recording(rows: Table, found: Detections) -> None:
    clock = found.frame if found.time is None else found.time
    for key in rows.matching(_RECORDING):
        names = rows.text(key)
        if not 1 < names.nunique() <= len(rows) / LEAST_ROWS:
            continue
        if clock is None or names.groupby(clock).nunique().max() > 1:
            raise InputError(
                f"'{rows.source}' holds {names.nunique()} recordings, by its column {key}; give each a file of its own."
            )


def _add_what_is_stated(rows: Table, found: Detections) -> None:
    if (units := column_key(rows.constant("units", "unit"))) in ("px", "m", "cm", "mm"):
        found.units = units
    found.simulated = column_key(rows.constant("simulated")) in ("true", "1")
    with suppress(ValueError):
        rate = float(rows.constant("fps", "frame_rate", "framerate", "video_fps").replace(",", "."))
        found.fps = rate if 1 <= rate <= 2000 else None
    sides = [
        rows.constant(*(f"{of}{side}" for of in ("image_", "frame_", "video_", "img_", "")))
        for side in ("width", "height")
    ]
    stated = rows.constant("size", "resolution") or "x".join(sides)
    if size := re.fullmatch(r"([1-9]\d{1,4})(?:\.0)?x([1-9]\d{1,4})(?:\.0)?", stated):
        found.size = int(size[1]), int(size[2])


def keypoint_table(recording: Recording) -> pd.DataFrame:
    columns: dict[str, object] = {"time": recording.time}
    for index, name in enumerate(recording.names):
        columns |= {f"{name}_{axis}": values for axis, values in zip("xyz", recording.points[:, index].T, strict=False)}
        columns[f"{name}_confidence"] = recording.confidence[:, index]
    if recording.world is not None:
        for index, name in enumerate(recording.names):
            columns |= {f"{name}_world_{axis}": recording.world[:, index, n] for n, axis in enumerate("xyz")}
    if recording.units != "px":
        columns["units"] = recording.units
    if recording.image_size:
        columns["image_width"], columns["image_height"] = recording.image_size
    if recording.simulated:
        columns["simulated"] = True
    return pd.DataFrame(columns)


def write_keypoints(recording: Recording, path: PathLike, *, overwrite: bool = False) -> None:
    """Writes the plain keypoint table as CSV.

    Parameters
    ----------
    recording
        Such as `result.recording`.
    path
        An earlier table from this function is replaced. Any other file of that name, and the one that the recording was
        read from, is kept as NAME.1.bak.
    overwrite
        Replace that too.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import simulate
    >>> nv.write_keypoints(simulate.tapping().recording(), "taps.csv")
    >>> nv.analyze("taps.csv", "finger-tapping").features["tap_count_right"]
    20.0
    """
    table = keypoint_table(recording).round(6)
    if hasattr(path, "write"):
        table.to_csv(path, index=False)
        return

    def is_own(earlier: Path) -> bool:
        return overwrite or (earlier.name != recording.source and bool(_OWN_HEADER.match(first_bytes(earlier, 2**20))))

    with whole_file(path, is_own=is_own) as partial:
        table.to_csv(partial, index=False)
