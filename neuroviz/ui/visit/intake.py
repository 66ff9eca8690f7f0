"""The top of the Visit page: who the patient is, and the way in for clips."""

import datetime

import streamlit as st

from neuroviz.core.options import COMMON
from neuroviz.exams import get_exam
from neuroviz.io.files import is_hidden_or_system
from neuroviz.paths import DEMO_FOLDER
from neuroviz.ui.shared.components import MAX_TAKE_S, recorder
from neuroviz.ui.shared.session import examiner, in_demo, switch_workspace
from neuroviz.ui.shared.widgets import escape, exam_title, show_errors
from neuroviz.ui.visit import state
from neuroviz.ui.visit.cards import EXAMS
from neuroviz.ui.visit.state import OpenVisit, follow_medication, medication_inputs, note_medication_in_address
from neuroviz.workspace import drafts
from neuroviz.workspace.details import AFFECTED_SIDES, MIN_BIRTH_YEAR, SEXES

_DEMO_CLIPS = ("tapping_parkinsonian.mp4", "gait_stiff_knee.mp4", "hand_tremor.mp4")


def patient_inputs(visit: OpenVisit) -> None:
    session = st.session_state
    session.update(visit_code=visit.patient, visit_known=None, visit_date=datetime.date.fromisoformat(visit.date))

    @show_errors
    def on_change() -> None:
        date = session["visit_date"] or datetime.date.today()
        state.choose(session["visit_known"] or session["visit_code"], date.isoformat())

    patients = visit.workspace.patients().set_index("patient")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        st.text_input("Patient code", key="visit_code", placeholder="P017, not a name", on_change=on_change, width=200)
        if len(patients):
            st.selectbox("Or choose one", patients.index, None, key="visit_known", on_change=on_change, width=200)
        first_day = datetime.date(1970, 1, 1)
        st.date_input(
            "Date", min_value=first_day, key="visit_date", format="YYYY-MM-DD", on_change=on_change, width=130
        )
        if visit.patient:
            _fact_inputs(visit)
    if visit.patient:
        earlier = visit.earlier_days()
        history = f"Earlier visits: {len(earlier)}, the last on {earlier[-1]}." if earlier else "No earlier visit."
        st.caption(history if len(visit.workspace.recordings(visit.patient)) else "This is a new patient.")


def _fact_inputs(visit: OpenVisit) -> None:
    saved, session = visit.workspace, st.session_state
    facts = saved.facts(visit.patient)
    session.update({f"fact_{name}": None if value == "" else value for name, value in facts.items()})

    @show_errors
    def on_change(name: str) -> None:
        saved.set_facts(visit.patient, **{name: session[f"fact_{name}"]})
        if name == "height" and visit.saved:
            visit.saved.apply_facts(examiner())

    def wiring(name: str) -> dict:
        return {"key": f"fact_{name}", "on_change": on_change, "args": [name]}

    known = [facts["height"] and f"{facts['height']:.2f} m", facts["birth_year"], facts["sex"]]
    label = ", ".join(map(str, filter(None, known))) or "Add height and age"
    with st.popover(label, icon=":material/person:", key="facts"):
        st.caption("Optional, and kept for later visits. The height gives metres; age and sex give references.")
        low, high = map(float, COMMON["height"].limits)
        st.number_input("Height (m)", low, high, None, 0.01, **wiring("height"))
        st.number_input("Year of birth", MIN_BIRTH_YEAR, datetime.date.today().year, None, **wiring("birth_year"))
        st.segmented_control("Sex", SEXES, format_func=str.capitalize, **wiring("sex"))
        st.segmented_control(
            "More affected side", AFFECTED_SIDES, format_func=str.capitalize, **wiring("affected_side")
        )
        st.checkbox("A healthy control, for this clinic's own reference", **wiring("is_control"))


def unfinished(visit: OpenVisit) -> None:
    """The other visits whose videos are still kept."""
    own = visit.draft.folder if visit.draft else None
    others = [draft for draft in drafts.unfinished(visit.workspace.folder) if draft.folder != own]
    if not others:
        return
    with st.container(horizontal=True, vertical_alignment="center"):
        st.caption("Not finished:", width="content")
        for draft in others:
            label = f"{escape(draft.patient or 'No patient yet')}, {draft.date}, {len(draft.clips)} clip(s)"
            place = draft.patient, draft.date, draft.folder.name
            st.button(label, draft.folder.name, on_click=state.show, args=place, icon=":material/history:")


def clip_inputs(visit: OpenVisit) -> None:
    draft_name = visit.draft.folder.name if visit.draft else ""
    follow_medication(visit.patient or draft_name, visit.date)
    # A reload forgets a patient who has no clips yet, so it must forget their medication too.
    note_medication_in_address(outlasts_reload=visit.has_clips or not visit.patient)
    if in_demo():
        st.info("This is the demo workspace, with simulated patients. It is thrown away, so it takes no clips.")
        st.button("Back to my own workspace", on_click=switch_workspace, args=[False])
        return
    session = st.session_state
    if not visit.draft and len(visit.recordings()) and not session.get("visit_is_reopened"):
        _after_finishing(visit)
        return
    key = f"visit_files{session.setdefault('visit_drops', 0)}"

    @show_errors
    def on_drop() -> None:
        session["visit_drops"] += 1  # a new uploader, so that the old one lets go of the files
        if files := [(each.name, each.getbuffer()) for each in session[key] if not is_hidden_or_system(each.name)]:
            state.add_clips(files)

    settings, drop = st.columns([2, 3], vertical_alignment="bottom")
    with settings.container(horizontal=True):
        medication_inputs()
    drop.file_uploader("Today's clips, all at once", accept_multiple_files=True, key=key, on_change=on_drop)
    if st.toggle("Record with the camera", key="visit_recording"):
        _recorder()


def _after_finishing(visit: OpenVisit) -> None:
    """Offers no drop zone, since the next patient's clips would be filed under this one."""
    with st.container(horizontal=True, vertical_alignment="center"):
        st.button("Next patient", on_click=state.show, args=["", datetime.date.today().isoformat()], type="primary")
        reopen = {"visit_is_reopened": True}
        st.button(f"Add clips to {escape(visit.patient)}'s visit", on_click=st.session_state.update, kwargs=reopen)


def _recorder() -> None:
    guide, camera = st.columns([2, 3])
    with guide:
        name = st.selectbox("Exam", EXAMS, format_func=exam_title, key="visit_exam")
        exam = get_exam(name)
        st.write(exam.instructions)
        seconds = st.number_input("Duration (s)", 2, MAX_TAKE_S, exam.seconds, width=150)
    with camera:
        take = recorder(seconds, "visit-recorder", exam.parts, exam.needs)
    if take:
        state.add_clips([(f"webcam {datetime.datetime.now():%Y-%m-%d %H.%M.%S}.webm", take)], exam.name)
        st.rerun()


def introduction() -> None:
    st.markdown(
        "Drop the clips above; they stay on this computer. Each is recognised, measured and put into words. "
        "**neuroviz** is a research tool: it measures, and does not diagnose."
    )
    if st.button("Try a simulated visit", icon=":material/play_circle:"):
        switch_workspace(True)
        state.show("Simulated visit", datetime.date.today().isoformat())
        state.add_clips([(name, (DEMO_FOLDER / name).read_bytes()) for name in _DEMO_CLIPS])
        st.rerun()
