"""CSV files of an inertial sensor, a glove and a pressure sensor. One file may hold several of them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from neuroviz.core.errors import InputError
from neuroviz.core.recording import Recording
from neuroviz.io.cells import MAX_TITLE_ROWS, TextTable, check_rows, column_key, read_cells
from neuroviz.io.files import PathLike, checked_file
from neuroviz.io.keypoints.detections import MAX_MEGABYTES
from neuroviz.io.keypoints.timestamps import assign_times, checked_clock, read_time_columns

_SENSORS = {
    "accelerometer": ("acc_x", "acc_y", "acc_z"),
    "gyroscope": ("gyro_x", "gyro_y", "gyro_z"),
    "glove": ("flex_thumb", "flex_index", "flex_middle", "flex_ring", "flex_pinky"),
    "pressure": ("pressure",),
}
_COLUMNS = {name for names in _SENSORS.values() for name in names}


def sensor_header(cells: pd.DataFrame) -> int | None:
    """Which row names sensor columns, if any does."""
    rows = range(min(len(cells), MAX_TITLE_ROWS))
    return next((row for row in rows if _COLUMNS & set(map(column_key, cells.iloc[row]))), None)


def read_sensors(path: PathLike, fps: float | None = None) -> Recording:
    """Reads an inertial sensor, a glove or a pressure sensor.

    Parameters
    ----------
    path
        A CSV with time and columns such as acc_x, gyro_x, flex_thumb or pressure.
    fps
        Readings a second, for a file that has no times.

    Returns
    -------
    A `Recording` without keypoints, with each sensor in `extras` as columns of time and readings.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from pathlib import Path
    >>> _ = Path("grip.csv").write_text("pressure\\n0\\n2\\n9\\n3\\n0\\n")
    >>> nv.read_sensors("grip.csv", fps=10).extras["pressure"][2].tolist()
    [0.2, 9.0]
    """
    file = checked_file(path, MAX_MEGABYTES, "keep only the movement's rows")
    return from_cells(read_cells(file), file.name, fps)


def from_cells(cells: pd.DataFrame, source: str, fps: float | None) -> Recording:
    if (row := sensor_header(cells)) is None:
        raise InputError(
            f"'{source}' has no sensor column; name them acc_x, gyro_x, flex_thumb or pressure, and so on."
        )
    header, body = [column_key(cell) for cell in cells.iloc[row]], cells.iloc[row + 1 :]
    check_rows(header, body, source)
    table = TextTable(header, body, source)

    def numbers(key: str) -> np.ndarray:
        if header.count(key) != 1:
            raise InputError(f"'{source}' has {'two columns' if key in header else 'no column'} {key}; give it one.")
        values = table.numbers(key)
        if not (np.abs(values) < 1e15).sum() >= max(5, np.isfinite(values).sum()):
            raise InputError(f"The column {key} of '{source}' has under five usable values; export it again.")
        return values

    found = read_time_columns(table.without(_COLUMNS), trusted=True)  # a sensor's timestamps are those of its readings
    if found.time is None and fps is None:
        raise InputError(f"'{source}' has no time base; add a column called time, in seconds, or give the fps option.")
    timing = assign_times(len(body), found.time, found.frame, None, fps, source)
    clock, rows = checked_clock(timing.time, source, body.index.to_numpy())
    extras = {}
    for sensor, names in _SENSORS.items():
        if set(names) & set(header):
            values = pd.DataFrame({name: numbers(name) for name in names}).groupby(rows).mean().to_numpy()
            extras[sensor] = np.column_stack([clock, values])
    if "glove" in extras and not -0.2 <= np.nanmin(extras["glove"][:, 1:]) <= np.nanmax(extras["glove"][:, 1:]) <= 1.2:
        raise InputError(
            f"The flex columns of '{source}' lie outside 0 to 1; scale them so that 0 is straight and 1 a fist."
        )
    return Recording.without_keypoints(clock, source=source, extras=extras, notes=timing.notes, warnings=found.notices)


def with_sensors(recording: Recording, *sensors: Recording) -> Recording:
    """Joins sensors to keypoints, for a Fugl-Meyer item.

    Parameters
    ----------
    recording
        The keypoints.
    sensors
        From `read_sensors`. They are taken to begin when the recording does.

    Returns
    -------
    The recording, with their readings in `extras`.

    Examples
    --------
    >>> import neuroviz as nv
    >>> from neuroviz import simulate
    >>> from pathlib import Path
    >>> _ = Path("grip.csv").write_text("pressure\\n0\\n2\\n9\\n3\\n0\\n")
    >>> list(nv.with_sensors(simulate.tapping().recording(), nv.read_sensors("grip.csv", fps=10)).extras)
    ['pressure']
    """
    extras = dict(recording.extras)
    for name, values in (item for sensor in sensors for item in sensor.extras.items()):
        extras[name] = np.column_stack([values[:, 0] - values[0, 0] + recording.time[0], values[:, 1:]])
    return replace(recording, extras=extras)
