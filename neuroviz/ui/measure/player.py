"""The player: video, skeleton and signals on one clock, with the tools to correct events and keypoints."""

from pathlib import Path

import streamlit as st

from neuroviz.analysis import numbered
from neuroviz.core.recording import Recording
from neuroviz.core.result import Result
from neuroviz.ui.measure.clips import Draft
from neuroviz.ui.shared import drawing
from neuroviz.ui.shared.components import component, media_url


def player(
    result: Result,
    people: list[Recording],
    preview: Path | None,
    draft: Draft | None = None,
    seek: float | None = None,
) -> None:
    """`people` are untrimmed, as `load` gave them. Without a draft to write to, nothing can be corrected.

    Whenever `seek` changes, it pauses at that time of the file's clock, in seconds.
    """
    key = "player"
    whole = numbered(people)[result.settings["person"]]
    whole = whole.with_sides_swapped() if result.settings.get("sides_swapped") else whole
    origin = 0.0 if preview else float(whole.time[0])  # the player's clock starts at 0

    applied = f"{key}-applied"  # the number of the last edit applied; the browser sends later ones again

    def on_edits() -> None:
        for number, edit in st.session_state[key].get("edits") or ():
            if draft is None or number <= st.session_state.get(applied, 0):
                continue
            st.session_state[applied] = number
            edit = edit | {name: edit[name] + origin for name in ("time", "to") if name in edit}
            if "frame" in edit:  # the browser's times are too coarse to name a frame
                edit["time"] = float(whole.time[edit.pop("frame")])
            draft.edit(**edit)

    video = media_url(preview, key) if preview else None
    data = {
        "identity": f"{video} {whole.source} {whole.duration}",
        "video": video,
        "origin": origin,
        "seek": None if seek is None else float(seek) - origin,
        "duration": float(whole.time[-1]) - origin,
        **drawing.keypoint_data(result, whole, origin, has_video=preview is not None),
        "movable": drawing.editable_frames(result, whole) if draft else None,
        "trails": drawing.trails(result),
        "looping": False,
        "closeUp": drawing.close_up(result) if preview else None,
        "unsaved": bool(draft and draft.corrections != draft.saved_corrections),
        "applied": st.session_state.get(applied, 0),
        "editable": draft is not None,
        "canUndo": bool(draft and draft.history),
        "corrected": result.corrected or result.settings["start"] is not None or result.settings["end"] is not None,
        **drawing.chart_data(result, origin, whole),
    }
    component("player", "skeleton", "handles", "chart")(data=data, key=key, on_edits_change=on_edits)
