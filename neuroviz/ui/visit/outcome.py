"""What a visit shows: its findings, and the ways to hand them on."""

import streamlit as st

from neuroviz import change
from neuroviz.exams.findings import Finding
from neuroviz.plots.feature_table import change_table, feature_table, referenced_table
from neuroviz.ui.patients.patient_views import conditions_table_view
from neuroviz.ui.shared.components import component
from neuroviz.ui.shared.findings import show_findings
from neuroviz.ui.shared.widgets import download, guarded, plain
from neuroviz.ui.visit import state
from neuroviz.ui.visit.cards import open_in_player
from neuroviz.ui.visit.state import OpenVisit
from neuroviz.visit import Visit
from neuroviz.visit_exams import VisitExam
from neuroviz.workspace.details import checked_details


def handing_on(visit: OpenVisit, saved: Visit, text: str) -> None:
    with st.container(horizontal=True, vertical_alignment="center"):
        component("copy")(data={"text": text}, key="copy-visit", width="content")
        download("Download the report", saved.report, f"report_{visit.date}.html", "description")
        conditions = set(visit.workspace.recordings(visit.patient)["condition"]) - {""}
        label = "OFF and ON table" if {"off", "on"} <= conditions else "Two conditions"
        if len(conditions) > 1 and st.button(label, icon=":material/compare_arrows:"):
            _conditions(visit)
        if st.button("Over time", icon=":material/timeline:"):
            st.session_state["patient"] = visit.patient
            st.switch_page("pages/patients.py")


@st.dialog("Two conditions", width="large")
def _conditions(visit: OpenVisit) -> None:
    has_both = len(set(visit.recordings()["condition"]) - {""}) > 1
    conditions_table_view(visit.workspace, visit.patient, visit.date if has_both else None)


def findings(visit: OpenVisit, read: state.Read) -> None:
    """An exam's conditions stand together, off first."""
    titles = [exam.title for exam in read.exams]
    for exam in sorted(read.exams, key=lambda exam: (titles.index(exam.title), exam.condition != "off")):
        _exam(visit, exam, read.changes)
    if method := change.methods_in_words(read.changes.values()):
        st.caption(method)
    with st.expander("The text that is copied"):
        st.code(read.text, language=None, wrap_lines=True)


def _exam(visit: OpenVisit, exam: VisitExam, changes: dict[int, change.Change]) -> None:
    def go_to(finding: Finding) -> None:
        open_in_player(visit, exam.recording_of(finding.side), finding.start)

    st.markdown(f"##### {plain(', '.join(filter(None, (exam.title, exam.condition.upper()))))}")
    result = exam.result
    show_findings(exam.summary, exam.findings, result, exam.context, str(exam.used[0]), go_to)
    if exam.total or all(name in result.missing for name in result.features):
        return
    if visit.earlier_days():  # else the top of the page says that there is nothing to compare with
        for line in exam.change_in_words(changes):
            st.markdown(f":small[{plain(line)}]")
    with st.expander("Measures and references"):
        declared = result.definition
        headline = [feature for feature in declared.features if feature.name in declared.headline]
        st.html(referenced_table(headline, result, exam.context))
        others = [feature for feature in declared.features if feature.key and feature not in headline]
        st.html(feature_table(others, result.features, result.missing, definitions=False))
        for compared in (changes[number] for number in exam.used):
            if compared.baseline:
                st.html(change_table(compared.table, visit.workspace.table(exam.exam, visit.patient)))


def closing(visit: OpenVisit) -> None:
    """Who examined, a wrong code, and the end of the visit."""
    with st.container(horizontal=True, vertical_alignment="center"):
        if visit.draft:
            # An unrecognised clip may be the sickest limb's, so it is not erased unasked.
            is_busy = any(clip.is_waiting or (clip.error and clip.is_unknown) for clip in visit.clips)
            keep = st.session_state.get("visit_keep", False)
            finish = guarded(state.finish)
            st.button("Finish the visit", on_click=finish, args=[keep], type="primary", disabled=is_busy)
            st.checkbox("Keep the videos", key="visit_keep", persist_state="session")
        with st.popover("Examiner, or wrong patient", type="tertiary"):
            st.text_input("Examiner", key="examiner", help="Named beside your corrections.", persist_state="session")
            _move_form(visit)
    if not visit.draft:
        st.caption("This visit is saved.")
        return
    if any(clip.error and clip.is_unknown for clip in visit.clips):
        st.caption("To finish, name the exam of each clip that was not recognised, or remove it.")
        return
    failed = sum(bool(clip.error) for clip in visit.clips)
    lost = f", and the {failed} file(s) that could not be measured" if failed else ""
    st.caption(f"Each measured clip is saved already. Finishing erases neuroviz's copies of the videos{lost}.")


def _move_form(visit: OpenVisit) -> None:
    @guarded
    def on_move() -> None:
        patient = checked_details({"patient": st.session_state["move_code"]})["patient"]
        state.move(state.current(), visit.workspace.known_code(patient), st.session_state["move_date"].isoformat())

    with st.form("move", border=False, clear_on_submit=True):
        st.text_input(
            "Move the clips that are not finished to the patient" if visit.draft else "Move all to the patient",
            visit.patient,
            key="move_code",
        )
        st.date_input("and to the day", visit.date, "1970-01-01", key="move_date", format="YYYY-MM-DD")
        st.form_submit_button("Move", on_click=on_move)
