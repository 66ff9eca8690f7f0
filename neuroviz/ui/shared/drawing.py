"""A result as the browser draws it: the skeleton, the signals and their marks."""

import base64
from collections.abc import Iterable
from typing import Any

import numpy as np

from neuroviz.core.notices import LEVELS
from neuroviz.core.recording import Recording
from neuroviz.core.result import Result
from neuroviz.core.skeleton import BONES, SIDES, hand_names, side_of
from neuroviz.exams import moved_points
from neuroviz.exams.gait import regional
from neuroviz.plots.people import flattened, layout
from neuroviz.plots.result import MAX_POINTS, shaded_spans, trace_columns
from neuroviz.plots.style import GREY, REGION_COLOURS, SIDE_COLOURS, with_unit
from neuroviz.signals.dartboards import TRAJECTORY_FPS, TRAJECTORY_POINTS

_BAND_COLOURS = {"doubtful": "#8a5a00", "unusable": "#b3261e"}  # dark enough for white letters
_MOVED_COLOUR = "#7b2cbf"  # violet, like the badge of a corrected result


def chart_data(result: Result, origin: float, whole: Recording) -> dict[str, Any]:
    """What chart.js draws. Times count from `origin`, and `whole` is the recording before its trim."""
    exam = result.definition
    signals = result.signals.iloc[:: 1 + len(result.signals) // MAX_POINTS]
    traces = [
        {
            "label": trace.label,
            "axis": with_unit(trace.label, trace.unit),
            "series": [{"side": s, "colour": SIDE_COLOURS[s], "values": pack(signals[c])} for s, c in columns.items()],
        }
        for trace in result.traces
        if (columns := trace_columns(result, trace))
    ]
    sides = [side for side in SIDES if any(side in trace_columns(result, trace) for trace in exam.traces)]
    events = [
        {
            "name": name,
            "label": f"{label}, {side}" if side else label,
            "side": side,
            "colour": SIDE_COLOURS[side],
            "glyph": glyph,
            "times": [time - origin for time in result.events[name]],
        }
        for glyph, (stem, label) in enumerate(exam.events.items())
        for side in (*sorted(sides, key=lambda side: not result.events.get(f"{stem}_{side}")), "")
        if (name := f"{stem}_{side}" if side else stem) in result.events
    ]
    cycles = [
        {
            **{name: cycle[name] for name in ("side", "number", "dropped")},
            **{name: cycle[name] - origin for name in ("start", "end")},
            "peak": cycle["peak_time"] - origin if np.isfinite(cycle.get("peak_time", np.nan)) else None,
            "colour": SIDE_COLOURS[cycle["side"]],
        }
        for cycle in result.cycles.to_dict("records")
    ]
    kept = result.recording.time
    spans = shaded_spans(result)
    spans += [(a, b, "left out", GREY) for a, b in ((whole.time[0], kept[0]), (kept[-1], whole.time[-1])) if b > a]
    legend: list[tuple[str | int, str, str]] = [("━", side, SIDE_COLOURS[side]) for side in sides]
    legend += [(glyph, label.lower(), "") for glyph, label in enumerate(exam.events.values())]
    if "trajectories" in result.tables:
        legend += [("━", *entry) for entry in zip(regional.REGIONS.values(), REGION_COLOURS, strict=True)]
    if "peak_time" in result.cycles:
        legend.append(("●", "peak", ""))
    legend += list({label: ("▇", label, f"{colour}80") for *_, label, colour in spans}.values())
    if "moved" in result.corrections:
        legend.append(("┃", "moved point", _MOVED_COLOUR))
    return {
        "movedColour": _MOVED_COLOUR,
        "movedAt": [time - origin for _, time, *_ in result.corrections.get("moved", ())],
        "times": pack(signals["time"] - origin),
        "traces": traces,
        "events": events,
        "cycles": cycles,
        "spans": [[start - origin, end - origin, colour] for start, end, _, colour in spans],
        "bands": _bands(result, origin),
        "legend": legend,
    }


def _bands(result: Result, origin: float) -> list[list[Any]]:
    """The notices above the chart, in a row for each side: start, end, row, label and colour. The worst is last."""
    doubts = sorted(
        (each for each in result.warnings if each.level != "note"), key=lambda each: LEVELS.index(each.level)
    )
    rows = sorted({notice.side for notice in doubts})
    first, last = result.recording.time[[0, -1]]
    return [
        [
            (first if notice.start is None else notice.start) - origin,
            (last if notice.end is None else notice.end) - origin,
            rows.index(notice.side),
            f"{notice.side} {notice.level}".strip(),
            _BAND_COLOURS[notice.level],
        ]
        for notice in doubts
    ]


def close_up(result: Result) -> list[float] | None:
    """The left, top, width and height of the hands that were measured, where they are small in the picture."""
    recording, sides = result.tracked or result.recording, set(result.cycles["side"]) or SIDES
    if result.definition.parts != "hands" or not recording.image_size:
        return None
    points = np.concatenate([recording.point(name) for side in sides for name in hand_names(side)])
    if not np.isfinite(points).any():
        return None
    low, high = np.nanpercentile(points, (1, 99), axis=0)
    size = 1.5 * (high - low) + 1
    return [*((low + high - size) / 2), *size] if (size < 0.6 * np.array(recording.image_size)).all() else None


def trails(result: Result) -> dict[str, Any] | None:
    """The trajectories of regional gait, thinned to about 500 a second."""
    if (table := result.tables.get("trajectories")) is None:
        return None
    table = table.iloc[:: 1 + int(len(table) / result.recording.duration / 500)]
    colours = table["region"].map(dict(zip(regional.REGIONS, REGION_COLOURS, strict=True)))
    paths = {"starts": pack(table["start"]), "points": pack(regional.paths_in_pixels(table))}
    points_per_file_second = TRAJECTORY_FPS / result.clock.to_file(1.0)
    return paths | {"colours": colours.tolist(), "length": TRAJECTORY_POINTS, "rate": points_per_file_second}


def keypoint_data(result: Result, whole: Recording, origin: float, has_video: bool) -> dict[str, Any]:
    """The skeleton, in the recording's own coordinates unless it is 3D; and the frame and joint of each moved point."""
    tracked = flattened(whole) if whole.is_3d else whole
    shown, is_placed, _ = moved_points.apply(tracked, result.corrections)
    if has_video and tracked.image_size:
        area = [0.0, 0.0, *tracked.image_size]
    else:
        corner, scale, size = layout(tracked)
        area = [*corner, *np.divide(size, scale)]
    joints, bones = joints_and_bones(shown, result.definition.needs)
    columns = np.array([shown.names.index(name) for name in joints], int)
    skeleton = {
        "times": pack(shown.time - origin),
        "points": pack(shown.points[:, columns, :2]),
        "names": joints,
        "colours": [SIDE_COLOURS[side_of(name)] for name in joints],
        "area": area,
        "bones": bones,
    }
    return {"skeleton": skeleton, "moved": np.argwhere(is_placed[:, columns]).tolist()}


def joints_and_bones(recording: Recording, needs: Iterable[str] = ()) -> tuple[list[str], list[tuple[int, int, str]]]:
    """The joints to draw, including those that an exam `needs`; and each bone as two joint indices and a colour."""
    bones = [bone for bone in BONES if set(bone) <= set(recording.names)]
    needed = {f"{side}_{part}" for side in SIDES for part in needs} & set(recording.names)
    joints = sorted(needed.union(*bones))
    return joints, [(joints.index(one), joints.index(other), _bone_colour(one, other)) for one, other in bones]


def editable_frames(result: Result, whole: Recording) -> list[int] | None:
    """The first and last frame that is measured. None where a drag has no meaning: in 3D, or with no skeleton shown."""
    if whole.is_3d or result.recording.is_3d or not whole.names or "trajectories" in result.tables:
        return None
    return np.searchsorted(whole.time, result.recording.time[[0, -1]]).tolist()


def _bone_colour(one: str, other: str) -> str:
    return SIDE_COLOURS[side_of(one) if side_of(one) == side_of(other) else ""]


def pack(values: Any) -> str:
    """Little-endian float32 in base64, which is far shorter than a list in JSON."""
    return base64.b64encode(np.asarray(values, "<f4").tobytes()).decode()
