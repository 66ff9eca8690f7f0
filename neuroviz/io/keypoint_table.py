"""The plain keypoint table: a row per frame, and `<keypoint>_x`, `_y`, `_z` and `_confidence` columns."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from neuroviz.errors import InputError
from neuroviz.io.cells import column_key, decimal_mark, strict_numbers
from neuroviz.io.detections import Detections
from neuroviz.io.files import PathLike, first_bytes
from neuroviz.io.output import whole_file
from neuroviz.recording import Recording

_COORDINATE = re.compile(r"(.+)_(x|y|z|c|conf|confidence|score|likelihood|visibility)")
SECONDS = {"time": 1, "time_s": 1, "t": 1, "seconds": 1, "timestamp": 1, "time_ms": 0.001, "timestamp_ms": 0.001}
_PERSON = ("person", "person_idx", "person_id", "person_index", "track_id", "individual")
_FRAME = ("frame", "frames", "frame_number", "frame_idx", "frame_index", "frame_id")
_OWN_HEADER = re.compile(rb"time(,(\w+)_x,\2_y(,\2_z)?,\2_confidence)+(,units)?(,simulated)?\r?\n")


def read_table_cells(cells: pd.DataFrame, source: str) -> Detections:
    for place in range(min(len(cells), 30)):
        header = [column_key(cell) for cell in cells.iloc[place]]
        if any(key.endswith("_x") and f"{key[:-1]}y" in header for key in header):
            return from_columns(header, cells.iloc[place + 1 :], source)
    raise InputError(
        f"'{source}' is neither a video nor a keypoint file; a keypoint table has a time column and columns such "
        "as left_wrist_x and left_wrist_y."
    )


def from_columns(header: list[str], body: pd.DataFrame, source: str) -> Detections:
    body = body[~body.iloc[:, 0].fillna("").str.startswith("#")]
    check_rows(header, body, source)
    decimal = decimal_mark(body)

    def numbers(key: str) -> np.ndarray:
        if header.count(key) > 1:
            raise InputError(f"'{source}' has two columns called {key}; remove or rename one.")
        return strict_numbers(body.iloc[:, header.index(key)], decimal, f"'{source}', column {key}")

    columns: dict[str, dict[str, str]] = {}
    for key in header:
        if match := _COORDINATE.fullmatch(key):
            columns.setdefault(match[1], {})[match[2] if match[2] in ("x", "y", "z") else "c"] = key
    for name, keys in columns.items():
        if ("x" in keys) != ("y" in keys):
            raise InputError(f"'{source}' has no column {name}_{'y' if 'x' in keys else 'x'}; add it.")
    columns = {name: keys for name, keys in columns.items() if "x" in keys}
    if not columns:
        raise InputError(f"'{source}' has no keypoint with both x and y; export it again.")
    axes = "xyz" if all("z" in keys for keys in columns.values()) else "xy"
    points = np.stack([np.column_stack([numbers(keys[axis]) for axis in axes]) for keys in columns.values()], axis=1)
    if axes == "xyz" and np.isnan(points[:, :, 2]).all():
        points = points[:, :, :2]
    confidence = [numbers(keys["c"]) if "c" in keys else np.ones(len(body)) for keys in columns.values()]
    found = Detections(list(columns), points, np.column_stack(confidence))
    if clock := next((key for key in SECONDS if key in header), None):
        found.time = numbers(clock) * SECONDS[clock]
    elif counter := next((key for key in _FRAME if key in header), None):
        found.frame = numbers(counter)
    if person := next((key for key in _PERSON if key in header), None):
        found.person = body.iloc[:, header.index(person)].fillna("").to_numpy()
    if "units" in header and (stated := column_key(body.iloc[0, header.index("units")])) in ("px", "m", "mm"):
        found.units = stated
    found.simulated = "simulated" in header and column_key(body.iloc[0, header.index("simulated")]) in ("true", "1")
    return found


def check_rows(header: list[str], body: pd.DataFrame, source: str) -> None:
    if body.empty:
        raise InputError(f"'{source}' has a header but no rows; export it again.")
    width = max(place for place, key in enumerate(header) if key) + 1
    if (beyond := (body.iloc[:, width:].fillna("") != "").any(axis=1)).any():
        raise InputError(
            f"Line {beyond.idxmax()} of '{source}' has more cells than the header; "
            "if its numbers have decimal commas, save it with semicolons between the cells."
        )


def keypoint_table(recording: Recording) -> pd.DataFrame:
    columns: dict[str, object] = {"time": recording.time}
    for index, name in enumerate(recording.names):
        columns |= {f"{name}_{axis}": values for axis, values in zip("xyz", recording.points[:, index].T, strict=False)}
        columns[f"{name}_confidence"] = recording.confidence[:, index]
    if recording.units != "px":
        columns["units"] = recording.units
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
