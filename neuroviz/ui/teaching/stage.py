"""Figures side by side on one clock, each with its signal and its finding."""

from pathlib import Path
from typing import Any

import numpy as np

from neuroviz.exams.result import Result
from neuroviz.recording import Recording
from neuroviz.simulate.lesson import followed
from neuroviz.teaching.case import Shown
from neuroviz.ui.shared import drawing
from neuroviz.ui.shared.components import component, media_url

Panel = dict[str, Any]  # as stage.js takes it

# The left, top, width and height that are drawn, in metres. They are fixed, so that a small movement looks small.
_BODY_AREA = (-0.9, -1.88, 1.8, 2.0)
_HAND_AREA = (-0.13, -0.215, 0.26, 0.24)
_HANDS_AREA = (-0.27, -0.215, 0.54, 0.27)
_SEATED_HIPS = 0.7  # m above the floor; lower ones are on a chair


def simulated_panel(title: str, shown: Shown, is_revealed: bool = True) -> Panel:
    """Unless `is_revealed`, the browser gets the figure alone."""
    panel = {"title": title, "mark": "simulated", "origin": 0, "duration": shown.figure.duration}
    panel["figure"] = _figure(shown.figure)
    return panel | _measured(shown.result, 0.0) if is_revealed else panel


def clip_panel(title: str, result: Result, video: Path | None) -> Panel:
    """A real recording: its skeleton, over its video if that is given."""
    recording = result.tracked or result.recording
    origin = float(recording.time[0])
    return {
        "title": title,
        "mark": "simulated" if result.simulated else "",
        "origin": origin,
        "duration": recording.duration,
        "video": media_url(video, "stage") if video else None,
        "closeUp": drawing.close_up(result) if video else None,
        "skeleton": drawing.keypoint_data(result, recording, origin, has_video=video is not None)["skeleton"],
        **_measured(result, origin),
    }


def stage(panels: list[Panel], signal: str = "") -> None:
    """`signal` is the label of the trace to show first."""
    component("stage", "skeleton", "figure", "chart")(data={"panels": panels, "signal": signal}, key="stage")


def _measured(result: Result, origin: float) -> Panel:
    chart = drawing.chart_data(result, origin, result.recording)
    if result.definition.parts == "body":  # the marks of every step would hide the signal's shape
        chart |= {"events": [], "cycles": [], "legend": [each for each in chart["legend"] if isinstance(each[0], str)]}
    return {"chart": chart, "finding": result.summary().removeprefix("(Simulated) ")}


def _figure(recording: Recording) -> dict[str, Any]:
    is_body = recording.has("left_hip", "right_hip")
    shown = followed(recording) if is_body else recording
    joints, bones = drawing.joints_and_bones(shown)
    points = shown.points[:, [shown.names.index(name) for name in joints]]
    figure: dict[str, Any] = {
        "times": drawing.packed(shown.time),
        "points": drawing.packed(points[..., :2]),
        "depths": drawing.packed(points[..., 2]),
        "names": joints,
        "bones": bones,
        "area": _HANDS_AREA if recording.has("left_wrist", "right_wrist") else _HAND_AREA,
    }
    if is_body:
        hips = recording.middle("hip")
        figure["area"] = _BODY_AREA
        figure["travel"] = drawing.packed(recording.points[:, 0, 0] - shown.points[:, 0, 0])
        figure["chair"] = np.round(hips[0, :2], 3).tolist() if -hips[0, 1] < _SEATED_HIPS else None
    return figure
