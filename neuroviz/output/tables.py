"""A result as tidy tables, and the data dictionary that gives each column's unit and meaning."""

import io
import zipfile
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from neuroviz.core.errors import InputError
from neuroviz.core.notices import to_records
from neuroviz.core.result import Result
from neuroviz.core.skeleton import SIDES
from neuroviz.exams.gait import walking
from neuroviz.io.cells import escape_formulas, to_csv
from neuroviz.io.keypoints.table import keypoint_table
from neuroviz.signals.geometry import angle_at

DICTIONARY_COLUMNS = ("table", "column", "value", "unit", "meaning")
PROJECTED, _ESTIMATED = "projected_", "estimated_"  # prefixes of angles that are not true 3D
MAKER = "neuroviz"  # a workbook's last editor and a zip's comment, which mark the file as an export
_MAX_SHEET_ROWS = 1_048_575  # Excel's, under the header


def tidy_table(result: Result, name: str) -> pd.DataFrame:
    """One table by name. Each row carries the result's quality and marks, so that they survive stacking tables."""
    if name not in _table_names(result):
        raise InputError(f"This result has no table called {name!r}; choose one of {', '.join(_table_names(result))}.")
    if name == "dictionary":
        return tidy_tables(result)[name]
    slowdown = result.clock.slowdown
    table = (_TABLES[name](result) if name in _TABLES else result.tables[name]).copy()
    if name == "keypoints":  # stays the plain keypoint table, which has its own marks
        return table if slowdown == 1 else table.assign(slow_motion=slowdown)
    if "time" in table:
        table.insert(1, "real_time", result.clock.to_real(table["time"]))
    marks = {"quality": result.quality, "simulated": result.simulated, "corrected": result.corrected}
    return table.assign(**marks, slow_motion=slowdown)


def tidy_tables(result: Result) -> dict[str, pd.DataFrame]:
    tables = {name: tidy_table(result, name) for name in _table_names(result) if name != "dictionary"}
    return tables | {"dictionary": _describe_columns(result, tables)}


def as_zip(tables: dict[str, pd.DataFrame]) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.comment = MAKER.encode()
        for name, table in tables.items():
            archive.writestr(f"{name}.csv", to_csv(table))
    return content.getvalue()


def as_workbook(tables: dict[str, pd.DataFrame]) -> bytes:
    if max(map(len, tables.values())) > _MAX_SHEET_ROWS:
        raise InputError("These tables have more rows than a sheet holds; export them as .zip or .csv.")
    content = io.BytesIO()
    with pd.ExcelWriter(content, engine="openpyxl") as workbook:
        workbook.book.properties.creator = workbook.book.properties.lastModifiedBy = MAKER
        for name, table in tables.items():
            escape_formulas(table, for_sheet=True).to_excel(workbook, sheet_name=name, index=False, freeze_panes=(1, 0))
    return content.getvalue()


def split_side(name: str) -> tuple[str, str]:
    """'taps_left' gives 'taps' and 'left'; a name without a side gives ''."""
    stem, _, side = name.rpartition("_")
    return (stem, side) if side in SIDES else (name, "")


def angle_prefix(result: Result) -> str:
    """Whether the exam's angles are projected or estimated, as their names' prefix; "" for 3D or sensors."""
    recording = result.recording
    if recording.is_3d or not recording.names:
        return ""
    has_depth = recording.world is not None or recording.points.shape[2] == 3
    return _ESTIMATED if has_depth and result.definition.parts in ("hands", "both") else PROJECTED


def _events(result: Result) -> pd.DataFrame:
    rows = []
    for name, times in result.events.items():
        event, side = split_side(name)
        rows += [(time, side, event, result.definition.events.get(event, event)) for time in times]
    return pd.DataFrame(sorted(rows), columns=["time", "side", "event", "label"])


def _angles(result: Result) -> pd.DataFrame:
    parts = [
        pd.DataFrame({"time": time, "side": side, "angle": name, "degrees": degrees})
        for name, side, time, degrees in list(_exam_angles(result)) or _flexions(result)
        if np.isfinite(degrees).any()
    ]
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=["time", "side", "angle", "degrees"])


def _exam_angles(result: Result) -> Iterator[tuple[str, str, np.ndarray, np.ndarray]]:
    for column in result.signals:
        name, side = split_side(str(column))
        if _describe_signal(result, name).unit == "degrees":
            time, degrees = result.signals[["time", column]].to_numpy(float).T
            yield angle_prefix(result) + name, side, time, degrees


_FLEXIONS = {  # the joint, between its two neighbours
    "elbow_bend": ("shoulder", "elbow", "wrist"),
    "hip_bend": ("shoulder", "hip", "knee"),
    "knee_bend": ("hip", "knee", "ankle"),
    "index_mcp_bend": ("wrist", "index_finger_mcp", "index_finger_pip"),
    "index_pip_bend": ("index_finger_mcp", "index_finger_pip", "index_finger_dip"),
}


def _flexions(result: Result) -> Iterator[tuple[str, str, np.ndarray, np.ndarray]]:
    """Joint angles straight from the keypoints, for an exam that measures no angle itself."""
    recording = result.recording
    prefix = "" if recording.is_3d else PROJECTED
    for name, parts in _FLEXIONS.items():
        for side in SIDES:
            one, joint, other = (recording.point(f"{side}_{part}") for part in parts)
            yield prefix + name, side, recording.time, 180 - angle_at(joint, one, other)


def _notices(result: Result) -> pd.DataFrame:
    return pd.DataFrame(to_records(result.warnings), columns=["code", "level", "side", "start", "end", "text"])


_TABLES: dict[str, Callable[[Result], pd.DataFrame]] = {
    "measures": Result.table,
    "events": _events,
    "cycles": lambda result: result.cycles,
    "signals": lambda result: result.signals,
    "angles": _angles,
    "notices": _notices,
    "left_out": lambda result: result.left_out,
    "keypoints": lambda result: keypoint_table(result.recording).round(6),
}
_OPTIONAL_TABLES = ("gait_cycle", "turns", "phases")


def _table_names(result: Result) -> list[str]:
    return [*_TABLES, *(name for name in _OPTIONAL_TABLES if name in result.tables), "dictionary"]


# The data dictionary.


class _Entry(NamedTuple):
    unit: str
    meaning: str


_ANGLE_CAVEATS = {
    "": "",
    PROJECTED: " Projected: as the picture shows it, which is the true angle only where the camera is square on.",
    _ESTIMATED: " Estimated from one picture, with a network's guess at depth.",
}
_COMMON_COLUMNS = {
    "time": _Entry("s", "On the file's own clock."),
    "real_time": _Entry("s", "The time divided by slow_motion."),
    "start": _Entry("s", "When it begins, on the file's own clock."),
    "end": _Entry("s", "When it ends, on the file's own clock."),
    "side": _Entry("", "The patient's left or right; empty for both or neither."),
    "quality": _Entry("", "Of the whole result: good, doubtful or unusable. The notices say why."),
    "simulated": _Entry("", "True where it shows no real person."),
    "corrected": _Entry("", "True where a user corrected anything in the result."),
    "slow_motion": _Entry("ratio", "Seconds of the file for each real second. Durations and speeds are real already."),
}
_COLUMNS_BY_TABLE = {
    "measures": {
        "feature": _Entry("", "The measure's name, with its side."),
        "label": _Entry("", "Its name for a reader."),
        "value": _Entry("see unit", "Empty where it could not be measured."),
        "unit": _Entry("", "The value's unit."),
        "group": _Entry("", "The heading that it stands under."),
        "missing": _Entry("", "Why there is no value."),
        "definition": _Entry("", "What it measures."),
        "source": _Entry("", "The paper that defines it."),
    },
    "events": {"event": _Entry("", "The kind of event."), "label": _Entry("", "Its name for a reader.")},
    "cycles": {
        "number": _Entry("count", "The cycle's place among those of its side, from 1."),
        "dropped": _Entry("", "True for a cycle that the user dropped: it is counted, but not measured."),
        "interruption": _Entry("", "True where the interval is long enough to be a halt."),
        "peak_time": _Entry("s", "When the signal is highest, on the file's own clock."),
        "interval": _Entry("s", "The time from one movement to the next."),
        "frequency": _Entry("Hz", "The reciprocal of the interval."),
    },
    "angles": {
        "angle": _Entry("", "Which angle. Each is listed here."),
        "degrees": _Entry("degrees", "Its size; empty where it was not seen."),
    },
    "notices": {
        "code": _Entry("", "The notice's fixed name."),
        "level": _Entry("", "note, doubtful or unusable."),
        "text": _Entry("", "What is amiss, and how to mend it."),
    },
    "left_out": {"reason": _Entry("", "Why this stretch was not measured.")},
    "keypoints": {
        "units": _Entry("", "The coordinates' unit."),
        "image_width": _Entry("px", "The picture's width."),
        "image_height": _Entry("px", "The picture's height."),
    },
    "gait_cycle": {
        "joint": _Entry("", "hip, knee or ankle."),
        "percent": _Entry("%", "Of the stride, from heel strike to heel strike."),
        "mean": _Entry("degrees", "The joint's angle, as the mean over the steady strides."),
        "std": _Entry("degrees", "Its standard deviation over those strides."),
    },
    "turns": {"duration": _Entry("s", "How long the turn takes."), "steps": _Entry("count", "Its steps; only in 3D.")},
    "phases": {"phase": _Entry("", "What the patient is doing.")},
}
# Cycle measures in the unit of the exam's main signal: the suffix to that unit, and the meaning.
_CYCLE_MEASURES = {
    "peak": ("", "The signal's highest value in the cycle."),
    "trough": ("", "The signal's value at the cycle's low point."),
    "amplitude": ("", "The size of the movement."),
    "speed": ("/s", "The mean speed within the cycle."),
    "peak_speed": ("/s", "The 95th percentile of speed within the cycle."),
    "max_speed": ("/s", "The highest speed within the cycle."),
    "opening_speed": ("/s", "The highest speed of opening or lifting."),
    "closing_speed": ("/s", "The highest speed of closing or lowering."),
    "acceleration": ("/s²", "The mean absolute acceleration within the cycle."),
    "max_acceleration": ("/s²", "The highest acceleration within the cycle."),
}
_UNDECLARED = _Entry("", "The exam does not describe this column.")


def _describe_signal(result: Result, name: str) -> _Entry:
    """The unit and meaning of a signal, by its name without the side."""
    traces = result.definition.traces
    entries = {"trunk_sway": _Entry("degrees", "Sideways lean of the trunk.")}
    if traces:
        main = traces[0]
        entries["speed"] = _Entry(f"{main.unit}/s", f"The rate of change of: {main.label}.")
        entries["acceleration"] = _Entry(f"{main.unit}/s²", "The rate of change of that speed.")
    declared = {trace.name: _Entry(trace.unit, f"{trace.label}.") for trace in (*walking.TRACES, *traces)}
    return (entries | declared).get(name, _UNDECLARED)


def _describe_columns(result: Result, tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """A row for each column of each table, and for each angle."""
    rows = []
    for name, table in tables.items():
        for column in map(str, table):
            unit, meaning = _describe_column(result, name, column)
            if unit.startswith("degrees") and name != "angles":
                meaning += _ANGLE_CAVEATS[angle_prefix(result)]
            rows.append((name, column, "", unit, meaning))
    rows += [
        ("angles", "angle", name, "degrees", _describe_angle(result, name))
        for name in tables["angles"]["angle"].unique()
    ]
    return pd.DataFrame(rows, columns=list(DICTIONARY_COLUMNS))


def _describe_column(result: Result, table: str, column: str) -> _Entry:
    if known := _COMMON_COLUMNS.get(column) or _COLUMNS_BY_TABLE.get(table, {}).get(column):
        return known
    if table == "signals":
        name, side = split_side(column)
        unit, meaning = _describe_signal(result, name)
        return _Entry(unit, f"{meaning} On the {side}." if side else meaning)
    if table == "keypoints":
        return _describe_coordinate(result, column)
    return _describe_cycle_measure(result, column)


def _describe_cycle_measure(result: Result, column: str) -> _Entry:
    exam = result.definition
    for measure in exam.per_cycle:
        if measure.name == column:
            return _Entry(measure.unit, f"{measure.meaning[0].upper()}{measure.meaning[1:]}.")
    if column in _CYCLE_MEASURES and exam.traces:
        per_time, meaning = _CYCLE_MEASURES[column]
        return _Entry(exam.traces[0].unit + per_time, meaning)
    for feature in (*exam.features, *walking.FEATURES):
        if feature.name == f"{column}_mean":
            return _Entry(feature.unit, feature.definition.replace("Mean of the", "The", 1))
    return _UNDECLARED


def _describe_coordinate(result: Result, column: str) -> _Entry:
    name, _, axis = column.rpartition("_")
    if axis == "confidence":
        return _Entry("0 to 1", f"How sure the tracker is of {name}.")
    if name.endswith("_world"):
        return _Entry("m", f"Where a network estimates {name.removesuffix('_world')} in 3D, from the hips or the hand.")
    recording = result.recording
    ways = {"x": "to the right in the picture", "y": "down in the picture", "z": "in depth, as a network estimates it"}
    way = f"along the source's {axis} axis" if recording.is_3d else ways[axis]
    return _Entry(recording.units, f"Where {name} is, {way}.")


def _describe_angle(result: Result, name: str) -> str:
    prefix = next((each for each in (PROJECTED, _ESTIMATED) if name.startswith(each)), "")
    stem = name.removeprefix(prefix)
    entry = _describe_signal(result, stem)
    if entry is _UNDECLARED:
        one, joint, other = _FLEXIONS[stem]
        return f"The bend at the {joint}, between the {one} and the {other}; 0 is straight.{_ANGLE_CAVEATS[prefix]}"
    return entry.meaning + _ANGLE_CAVEATS[prefix]
