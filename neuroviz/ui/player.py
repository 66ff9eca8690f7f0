"""The player: the video with the skeleton drawn on it."""

import base64
from pathlib import Path
from typing import Any

import numpy as np
import streamlit as st
from streamlit import runtime

from neuroviz.exams.result import Result
from neuroviz.paths import WEB
from neuroviz.plots.style import SIDE_COLOURS
from neuroviz.recording import Recording
from neuroviz.skeleton import BONES, side_of

_HTML = """<div style="position:relative"><video controls muted playsinline style="width:100%;height:380px"></video>
<canvas style="position:absolute;inset:0;width:100%;height:380px;pointer-events:none"></canvas></div>"""


def player(result: Result, preview: Path) -> None:
    script = "\n".join((WEB / name).read_text() for name in ("skeleton.js", "player.js"))
    component = st.components.v2.component("player", html=_HTML, js=script)
    component(data={"video": media_url(preview, "player"), "skeleton": skeleton_data(result.recording)}, key="player")


def media_url(video: Path, place: str) -> str:
    """An address for the video that lasts while this session shows it."""
    return runtime.get_instance().media_file_mgr.add(str(video), "video/mp4", place).lstrip("/")


def skeleton_data(recording: Recording) -> dict[str, Any]:
    bones = [bone for bone in BONES if set(bone) <= set(recording.names)]
    joints = sorted({name for bone in bones for name in bone})
    return {
        "times": packed(recording.time),
        "points": packed(recording.points[:, [recording.names.index(name) for name in joints], :2]),
        "joints": len(joints),
        "size": recording.image_size,
        "bones": [
            [joints.index(one), joints.index(other), SIDE_COLOURS[side_of(one) * (side_of(one) == side_of(other))]]
            for one, other in bones
        ],
    }


def packed(values: Any) -> str:
    return base64.b64encode(np.asarray(values, "<f4").tobytes()).decode()
