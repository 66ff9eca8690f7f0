"""One recording: from a dropped file to its measures."""

import streamlit as st

from neuroviz.analysis import analyze
from neuroviz.exams import REGISTRY, get_exam
from neuroviz.ui import clips, result_view
from neuroviz.ui.exam_options import analysis_options, file_options
from neuroviz.ui.player import player
from neuroviz.ui.widgets import explained

st.title("Measure an exam")
choice, drop = st.columns([2, 3])
exam = get_exam(choice.selectbox("Exam", REGISTRY, format_func=lambda name: get_exam(name).title))
demo = choice.pills("Or try a simulated demo", exam.demos, key=f"demo-{exam.name}")
uploads = drop.file_uploader(
    "Videos or keypoint files",
    accept_multiple_files=True,
    on_change=lambda: st.session_state.update({f"demo-{exam.name}": None}),
)
offered = [clips.from_demo(exam.demos[demo])] if demo else [clips.from_upload(upload) for upload in uploads]
if not offered:
    st.info(f"Drop a video above; it stays on this computer.\n\n**How to film it.** {exam.instructions}")
    st.stop()
clip = offered[0]
if len(offered) > 1:
    clip = offered[st.selectbox("Recording", range(len(offered)), format_func=lambda n: f"{n + 1}. {offered[n].name}")]

key = f"{clip.digest[:12]}-{exam.name}"
with explained():
    reading = {} if clip.preview else file_options(key)
    people = clip.people(exam, **reading)
    result = analyze(people, exam.name, **reading, **analysis_options(exam, people[0], key))

result_view.headline(result)
picture, charts = st.columns([2, 3]) if clip.preview else (None, st.container())
if picture and clip.preview:
    with picture:
        player(result, clip.preview)
with charts:
    result_view.signals(result)
result_view.details(result)
result_view.downloads(result)
