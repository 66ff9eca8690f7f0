"""Small pieces that every page uses."""

import base64
import re
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import plotly.graph_objects as go
import streamlit as st

from neuroviz.core.errors import DamagedWorkspaceError, InputError
from neuroviz.core.notices import LEVELS, as_notice
from neuroviz.core.options import Setting
from neuroviz.core.recording import Recording
from neuroviz.core.result import exam_or_stand_in
from neuroviz.exams import REGISTRY
from neuroviz.io.files import safe_name
from neuroviz.plots.result import HEIGHT, provisional_signal
from neuroviz.workspace import Workspace
from neuroviz.workspace.database import backup_date

T = TypeVar("T")
P = ParamSpec("P")
_BROWSER_DRAW_S = 0.08  # about what the browser takes to get and draw a part of a page
_POLL_INTERVAL_S = 0.1  # short enough for a progress bar to move smoothly


def escape(text: object) -> str:
    """Text for Streamlit's Markdown, in which nothing becomes a link, a picture or a style."""
    escaped = re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", " ".join(str(text).split()))
    # Addresses and :shortcodes: are recognised even when escaped; an invisible character breaks them.
    return re.sub(r"(\\[:@]|www)(?=\S)", "\\1\u2060", escaped)


@contextmanager
def errors_shown() -> Iterator[None]:
    """Shows bad input as a message, in place of the rest of the block."""
    try:
        yield
    except DamagedWorkspaceError as error:
        _offer_backup(error)
    except InputError as error:
        st.error(escape(error))


def show_errors(callback: Callable[P, None]) -> Callable[P, None]:
    """Wraps a callback or fragment, which runs outside the page's own `errors_shown`."""
    return errors_shown()(callback)


def _offer_backup(error: DamagedWorkspaceError) -> None:
    st.error(escape(error))
    if error.backup and st.button(f"Put back the backup of {backup_date(error.backup)}", type="primary"):
        with errors_shown():
            count = len(Workspace.restore(error.folder).recordings())
            st.success(f"The workspace is back, with {count} recordings.")
            st.button("Go on", type="primary")


def show_notices(warnings: Iterable[str]) -> None:
    """The worst first, each in its level's colour and with its level in words."""
    for notice in sorted(map(as_notice, warnings), key=lambda each: -LEVELS.index(each.level)):
        if notice.level == "note":
            st.info(escape(notice))
        else:
            show = st.error if notice.level == "unusable" else st.warning
            show(f"**{notice.level.capitalize()}.** {escape(notice)}")


def wait_for(job: Future[T], status: Callable[[], tuple[float, str]], html: Callable[[], str] = str) -> T:
    """Shows a progress bar, and any `html` below it, until a thread's work is done. A click ends only the wait."""
    place = st.empty()
    if not job.done():
        with place.container():
            bar, below = st.empty(), st.empty()
        shown = None
        while not job.done():
            # The browser shares the cores with the work, so it is sent only what is new.
            if (now := (status(), html())) != shown:
                bar.progress(*now[0])
                if now[1]:
                    below.html(now[1])
                shown = now
            st.session_state.get("any key")  # at each use of the state, Streamlit ends the run if there was a click
            wait([job], _POLL_INTERVAL_S)
        place.empty()
    return job.result()


def let_browser_draw() -> None:
    """Pauses, so that the page so far is sent and drawn. Computing would block the thread that sends it."""
    time.sleep(_BROWSER_DRAW_S)


def chart(figure: go.Figure, key: str | None = None, name: str = "figure") -> None:
    """`name` is that of the picture that its camera button saves."""
    picture = {"format": "png", "scale": 3, "filename": name}
    st.plotly_chart(
        figure, key=key, config={"displaylogo": False, "showSendToCloud": False, "toImageButtonOptions": picture}
    )


def view_bar(views: Iterable[str]) -> str:
    names = list(views)
    style: dict[str, Any] = {"required": True, "label_visibility": "collapsed", "persist_state": "session"}
    return st.segmented_control("View", names, default=names[0], key=f"view {names[0]}", **style) or names[0]


def download(label: str, content: Any, name: str, icon: str = "download", **style: Any) -> None:
    """`content` may be a function, which is called only on a click."""
    st.download_button(label, content, name, on_click="ignore", icon=f":material/{icon}:", **style)


def exam_title(name: str) -> str:
    return exam_or_stand_in(name).title


def exam_box(key: str, on_change: Callable[[], None] | None = None) -> str:
    return st.selectbox("Exam", list(REGISTRY), format_func=exam_title, key=key, on_change=on_change)


def setting_input(setting: Setting, key: str, value: Any = None) -> Any:
    value = setting.checked(None) if value is None else value
    common: dict[str, Any] = {"label": setting.label, "help": setting.help, "key": f"{key}-{setting.name}"}
    if setting.kind is bool:
        return st.toggle(value=value, **common)
    if setting.kind is str:
        return st.text_input(value=value or "", **common).strip() or None
    if setting.kind is dict:
        upload = st.file_uploader(type=["json", "csv"], **common)
        return upload and _from_upload(setting, upload)
    if setting.choices:
        index = list(setting.choices).index(value) if value else None
        if len(setting.choices) > 4:
            return st.selectbox(
                options=list(setting.choices),
                index=index,
                format_func=lambda name: name.replace("-", " ").capitalize(),
                **common,
            )
        return st.radio(options=setting.choices, index=index, horizontal=True, **common)
    if setting.kind is int:
        return st.number_input(
            min_value=int(setting.limits[0]), max_value=int(setting.limits[1]), value=value, **common
        )
    low, high = map(float, setting.limits)
    step = 0.01 if low < 1 and high <= 3 else 0.5
    return st.number_input(
        min_value=low, max_value=high, value=value and float(value), step=step, format="%g", **common
    )


def _from_upload(setting: Setting, upload: Any) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / safe_name(upload.name)
        path.write_bytes(upload.getbuffer())
        return setting.checked(path)


@dataclass
class LivePreview:
    """The progress and provisional signal of a video. The tracking thread writes them, and the page reads them."""

    share: float = 0.0  # of the video that is tracked
    html: str = ""  # the signal so far
    is_drawn: threading.Event = field(default_factory=threading.Event)
    _drawn_until_s: float = 0.0

    def note_progress(self, share: float) -> None:
        self.share = share

    def draw(self, people: list[Recording], exam: str | None) -> None:
        """Tracking starts over once the exam is guessed; what is drawn stays until that has caught up."""
        if exam is None:  # the exam is not recognised yet, or the first guess was wrong
            self.share = 0.0
        if not people or people[0].time[-1] < self._drawn_until_s:
            return
        if drawn := provisional_signal(people, exam):
            label, svg = drawn
            source = f"data:image/svg+xml;base64,{base64.b64encode(svg.encode()).decode()}"
            self._drawn_until_s = people[0].time[-1]
            self.html = (
                f'<figure class="provisional"><img src="{source}" alt="The signal so far" height="{HEIGHT}">'
                f"<figcaption>Provisional: {label}, not yet checked. The measures follow.</figcaption></figure>"
            )
            self.is_drawn.set()
