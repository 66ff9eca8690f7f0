"""The workspace: who is in it, and one patient over time."""

import streamlit as st

from neuroviz.core.result import exam_or_stand_in
from neuroviz.output.report import key_features
from neuroviz.ui import fugl_meyer
from neuroviz.ui.patients import records
from neuroviz.ui.patients.views import (
    change_view,
    conditions_table_view,
    conditions_view,
    offer_to_measure_again,
    overview_view,
    ranking_table,
    side_by_side_view,
)
from neuroviz.ui.shared.session import in_demo, switch_workspace, workspace
from neuroviz.ui.shared.widgets import escape, exam_title, view_bar

st.title("Patients")
saved = workspace()
with st.container(horizontal=True):
    label = "Back to my own workspace" if in_demo() else "Open the demo workspace"
    st.button(label, on_click=switch_workspace, args=[not in_demo()], icon=":material/swap_horiz:")
    records.import_and_export(saved)
    records.backup_and_bin(saved)
records.undo_banner(saved)
if in_demo():
    st.info("These patients are simulated. What you change here is thrown away, and your own workspace is untouched.")
else:
    st.caption(f"Stored in {escape(saved.place)}")

patients = saved.patients()
if patients.empty:
    st.info("No patients yet. Measure an exam and save it under a code, or open the demo workspace.")
    st.stop()
codes, last = patients["patient"].tolist(), st.session_state.get("patient")
st.session_state["patient_box"] = last if last in codes else None
left, right = st.columns(2)
patient = left.selectbox(
    "Patient",
    codes,
    None,
    key="patient_box",
    placeholder="Choose or type a code",
    on_change=lambda: st.session_state.update(patient=st.session_state["patient_box"]),
)
if patient is None:
    patients["exams"] = [", ".join(map(exam_title, names.split(","))) for names in patients["exams"]]
    st.dataframe(patients.rename(columns=str.capitalize), hide_index=True)
    st.stop()

offer_to_measure_again(saved, patient)
rows = saved.recordings(patient)
exam = right.selectbox("Exam", rows["exam"][::-1].unique(), format_func=exam_title)
table = saved.table(exam, patient)
views: tuple[str, ...] = (
    "Overview",
    "Change from baseline",
    "Off and on",
    "Side by side",
    "Two conditions",
    "Recordings",
)
if exam_or_stand_in(exam).in_items:
    views = ("Assessments", "Recordings")
    if not all(exam_or_stand_in(name).in_items for name in rows["exam"]):
        views = ("Overview", "Assessments", "Off and on", "Recordings")
view = view_bar(views)
if view == "Overview":
    overview_view(saved, patient)
elif view == "Off and on":
    conditions_table_view(saved, patient)
elif view == "Assessments":
    fugl_meyer.history_view(saved, patient)
elif view == "Change from baseline":
    change_view(saved, table)
elif view == "Side by side":
    side_by_side_view(saved, table)
elif view == "Two conditions":
    if chosen := conditions_view(table, "patient", "condition", key_features(table)):
        ranking_table(chosen[2], table)
else:
    records.recordings_view(saved, rows)
