"""The controls that set a draft's options."""

import math
from typing import Any

import streamlit as st

from neuroviz.exams import get_exam
from neuroviz.exams.options import COMMON, Setting
from neuroviz.recording import CAPTURE_FPS, Recording
from neuroviz.ui.measure.clips import Clip
from neuroviz.ui.measure.draft import Draft
from neuroviz.ui.shared.widgets import setting_input


def _inputs(draft: Draft, *settings: Setting) -> None:
    draft.choose(**{each.name: setting_input(each, draft.key, draft.options.get(each.name)) for each in settings})


def file_options(draft: Draft) -> None:
    """What a keypoint file may not say itself."""
    with st.sidebar.expander("Keypoint file", expanded=True):
        _inputs(draft, COMMON["fps"], COMMON["units"], COMMON["size"])


def analysis_options(draft: Draft, recording: Recording, brief: bool = False, has_video: bool = False) -> None:
    exam = get_exam(draft.exam)
    with st.sidebar:
        _trim(draft, math.floor(recording.time[0] * 10) / 10, math.ceil(recording.time[-1] * 10) / 10)
        settings = COMMON | {setting.name: setting for setting in exam.settings}
        if brief:
            _inputs(draft, COMMON["mirrored"])
            return
        _inputs(draft, *(settings[name] for name in exam.options), COMMON["mirrored"])
        # The browser lays out every input again at each change, also those in a closed expander.
        detection = st.expander("Detection", key="detection", on_change="rerun")
        if not detection.open:
            return
        with detection:
            further = [each for each in exam.settings if each.name not in exam.options]
            if CAPTURE_FPS in recording.notes:
                further.append(COMMON["use_speed_tag"])
            if has_video:
                further.append(COMMON["every_frame"])
            _inputs(draft, *further, COMMON["speed"], COMMON["force"])


def _trim(draft: Draft, first: float, last: float) -> None:
    key = f"{draft.key}-trim"

    def on_slide() -> None:
        start, end = st.session_state[key]
        draft.choose(start=start if start > first else None, end=end if end < last else None)

    def within(value: Any, otherwise: float) -> float:
        return otherwise if value is None else min(max(value, first), last)

    # The player trims too, so the slider follows the draft.
    st.session_state[key] = (within(draft.options.get("start"), first), within(draft.options.get("end"), last))
    st.slider("Trim (s)", first, last, step=0.1, format="%.1f", key=key, on_change=on_slide)


def person_chooser(draft: Draft, clip: Clip, people: dict[int, Recording], patient: int | None) -> None:
    if len(people) < 2:
        return
    with st.container(horizontal=True):
        for number, portrait in zip(people, clip.portraits(list(people.values())), strict=True):
            with st.container(width=130, gap="xsmall"):
                st.image(portrait)
                label, kind = (
                    (f"{number}: patient", "primary") if number == patient else (f"Choose {number}", "secondary")
                )
                st.button(label, type=kind, width="stretch", on_click=draft.choose, kwargs={"person": number})  # type: ignore[arg-type]
