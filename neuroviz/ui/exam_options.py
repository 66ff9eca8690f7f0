"""The sidebar's options for one analysis."""

import math
from typing import Any

import streamlit as st

from neuroviz.exams.definition import Exam
from neuroviz.exams.options import COMMON
from neuroviz.recording import Recording
from neuroviz.ui.widgets import setting_input


def file_options(key: str) -> dict[str, Any]:
    """What a keypoint file may not say itself."""
    with st.sidebar.expander("Keypoint file", expanded=True):
        return {name: setting_input(COMMON[name], key) for name in ("fps", "units")}


def analysis_options(exam: Exam, recording: Recording, key: str) -> dict[str, Any]:
    first, last = math.floor(recording.time[0] * 10) / 10, math.ceil(recording.time[-1] * 10) / 10
    with st.sidebar:
        st.subheader("Settings")
        start, end = st.slider("Trim (s)", first, last, (first, last), 0.1, "%.1f", key=f"{key}-trim")
        options = {"start": start if start > first else None, "end": end if end < last else None}
        options |= {name: setting_input(COMMON[name], key) for name in ("side", "mirrored")}
        with st.expander("Detection"):
            options |= {setting.name: setting_input(setting, key) for setting in (*exam.settings, COMMON["speed"])}
    return options
