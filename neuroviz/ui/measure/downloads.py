"""A result's downloads. Nothing is made until it is asked for."""

import json
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import streamlit as st

from neuroviz.errors import InputError
from neuroviz.exams.result import Result
from neuroviz.exports.files import contents
from neuroviz.io.files import safe_name
from neuroviz.io.video import Video
from neuroviz.ui.measure.clips import Clip
from neuroviz.ui.shared.session import session_folder
from neuroviz.ui.shared.widgets import download, plain, wait_for

_TABLES = ("measures", "cycles", "signals", "keypoints")
_SKELETON = "Video, skeleton alone"
_BLURS = {"Video, faces blurred": "faces", "Video, all blurred": "all"}
_MOTION_CAPTURE = {"TRC, for OpenSim": ".trc", "C3D, with events": ".c3d"}


@dataclass
class _Order:
    """Files that take a while, or that come with something to say."""

    kind: str
    of: str  # the result, so that a correction withdraws them
    progress: float = 0.0
    job: Future[tuple[dict[str, bytes], list[str]]] = field(init=False)


def downloads(result: Result, clip: Clip) -> None:
    stem = safe_name(Path(result.recording.source).stem)
    with st.popover("Download the tables", icon=":material/download:"):
        for table in _TABLES:
            download(f"{table.capitalize()} (CSV)", partial(_content, result, ".csv", table), f"{stem}_{table}.csv")
        download("Everything (JSON)", partial(_content, result, ".json"), f"{stem}_result.json")
        what = "Measures, events, cycles, signals, joint angles, keypoints and a data dictionary."
        download("All tables (Excel)", partial(_content, result, ".xlsx"), f"{stem}_tables.xlsx", help=what)
        download("All tables (ZIP)", partial(_content, result, ".zip"), f"{stem}_tables.zip", help=what)
    if result.recording.names:
        _made_to_order(result, clip, stem)


def _content(result: Result, ending: str, table: str | None = None) -> bytes:
    return contents(result, ending, table).files[""]


@st.fragment
def _made_to_order(result: Result, clip: Clip, stem: str) -> None:
    video = clip.path if clip.preview else None
    kinds = [*(_BLURS if video else ()), _SKELETON, *_MOTION_CAPTURE]
    with st.container(horizontal=True, vertical_alignment="bottom"):
        kind = st.selectbox("For a talk or another program", kinds, width=260)
        is_asked = st.button("Make it", icon=":material/movie:" if kind.startswith("Video") else ":material/build:")
    if is_asked:
        placed = st.session_state["export_order"] = _Order(kind, _identity(result, clip))
        maker = st.session_state.setdefault("exporter", ThreadPoolExecutor(1))
        placed.job = maker.submit(_make, placed, result, video, session_folder())
    order = st.session_state.get("export_order")
    if order is None or order.kind != kind or order.of != _identity(result, clip):
        return
    try:
        files, cautions = wait_for(order.job, lambda: (order.progress, "Making it"))
    except InputError as error:
        st.error(plain(str(error)))
        return
    if cautions:
        st.warning("  \n".join(map(plain, cautions)))
    ending = _MOTION_CAPTURE.get(kind, ".mp4")
    if ending == ".mp4":
        st.video(files[""], width=560)
    with st.container(horizontal=True):
        for added, content in files.items():
            label = "Download its events (CSV)" if added else f"Download the {ending[1:].upper()}"
            download(label, content, f"{stem}_export{added or ending}", type="secondary" if added else "primary")


def _identity(result: Result, clip: Clip) -> str:
    return clip.digest + json.dumps(result.to_dict(), default=str)


def _make(order: _Order, result: Result, video: Path | None, folder: Path) -> tuple[dict[str, bytes], list[str]]:
    """Runs in a thread that outlives the page's run, so that no click starts it over."""
    if order.kind in _MOTION_CAPTURE:
        return contents(result, _MOTION_CAPTURE[order.kind])
    from neuroviz.exports.film import write_film

    path = folder / "export.mp4"
    picture = Video(video) if video and order.kind in _BLURS else None
    report = partial(setattr, order, "progress")
    cautions = write_film(result, path, picture, _BLURS.get(order.kind, "faces"), lambda _: True, report)
    return {"": path.read_bytes()}, cautions
