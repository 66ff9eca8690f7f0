"""Mounts the app's own web components, whose files are in web/."""

import base64
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import streamlit as st
from streamlit import runtime

from neuroviz.io.files import writing
from neuroviz.paths import WEB
from neuroviz.ui.shared.session import session_folder
from neuroviz.ui.shared.takes import TakeUpload
from neuroviz.ui.shared.widgets import errors_shown

MAX_TAKE_S = 600  # the browser holds a whole take in memory


def component(name: str, *helpers: str) -> Callable[..., Any]:
    """The component in `name`.html and .js. The scripts `helpers` are put before its own."""

    def text(file: str) -> str:
        return (WEB / file).read_text(encoding="utf-8")

    script = "\n".join(text(f"{part}.js") for part in (*helpers, name))
    return st.components.v2.component(name, html=text(f"{name}.html"), css=text("controls.css"), js=script)


def media_url(video: Path, place: str) -> str:
    """An address for the video that lasts while this session shows it."""
    return runtime.get_instance().media_file_mgr.add(str(video), "video/mp4", place).lstrip("/")


def recorder(seconds: float, key: str, parts: str = "", needs: Sequence[str] = ()) -> bytes | None:
    """The webcam recorder. Returns the video once, when all of a take that the user accepted has arrived.

    While the camera is live, it checks the picture against an exam's `parts` and `needs`. Without `parts`, either a
    hand or a whole body will do. After a take it is ready for the next, under the same `key`.
    """
    state = st.session_state
    path = session_folder() / f"{key}.take"
    if f"{key}-arrival" not in state:
        state[f"{key}-arrival"] = TakeUpload(path)
    upload: TakeUpload = state[f"{key}-arrival"]

    def on_piece() -> None:
        if piece := state[key]["piece"]:
            with errors_shown(), writing("The take"):
                upload.append(piece["take"], piece["size"], piece["offset"], base64.b64decode(piece["content"]))

    # The browser sends what follows `received`, and lets go of the take when that is all of it.
    progress = {"ticket": upload.ticket, "take": upload.take, "received": upload.received}
    data = {"key": key, "seconds": seconds, "exam": {"parts": parts, "needs": list(needs)}, **progress}
    component("recorder", "framing")(data=data, key=key, on_piece_change=on_piece)
    return upload.collect()
