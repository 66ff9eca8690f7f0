"""Mounts the app's own web components, whose files are in web/."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import streamlit as st
from streamlit import runtime

from neuroviz.paths import WEB


def component(name: str, *helpers: str) -> Callable[..., Any]:
    def text(file: str) -> str:
        return (WEB / file).read_text(encoding="utf-8")

    script = "\n".join(text(f"{part}.js") for part in (*helpers, name))
    return st.components.v2.component(name, html=text(f"{name}.html"), css=text("controls.css"), js=script)


def media_url(video: Path, place: str) -> str:
    """An address for the video that lasts while this session shows it."""
    return runtime.get_instance().media_file_mgr.add(str(video), "video/mp4", place).lstrip("/")
