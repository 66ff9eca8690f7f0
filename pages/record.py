"""Guided recording from the webcam."""

import datetime

import streamlit as st

from neuroviz.exams import get_exam
from neuroviz.paths import DEMO_FOLDER
from neuroviz.ui.measure import clips
from neuroviz.ui.measure.clips import Draft
from neuroviz.ui.shared.components import MAX_TAKE_S, recorder
from neuroviz.ui.shared.widgets import exam_box

st.title("Record an exam")
guide, camera = st.columns([2, 3], gap="medium")
with guide:
    exam = get_exam(exam_box("record-exam"))
    st.write(exam.instructions)
    if exam.demos:
        st.video(str(DEMO_FOLDER / next(iter(exam.demos.values()))), loop=True, autoplay=True, muted=True)
        st.caption("A simulated demonstration.")
with camera:
    seconds = st.number_input("Duration (s)", 2, MAX_TAKE_S, exam.seconds, width=200)
    take = recorder(seconds, "recorder", exam.parts, exam.needs)
if take:
    clip = clips.from_bytes(f"webcam {datetime.datetime.now():%Y-%m-%d %H.%M.%S}.webm", take)
    clip.drafts = [Draft(exam.name)]
    st.session_state["opened"] = clip
    st.switch_page("pages/measure.py")
