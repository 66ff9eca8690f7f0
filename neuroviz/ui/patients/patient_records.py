"""Opening, editing, deleting and exporting one patient's recordings."""

from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from neuroviz.exams import REGISTRY
from neuroviz.plots.feature_table import feature_table
from neuroviz.ui.measure import clips
from neuroviz.ui.measure.saving import detail_inputs
from neuroviz.ui.patients.patient_views import recording_labels
from neuroviz.ui.patients.upkeep import import_and_export as import_and_export
from neuroviz.ui.patients.upkeep import zip_download
from neuroviz.ui.shared.session import forget_files
from neuroviz.ui.shared.widgets import exam_title, explained, plain
from neuroviz.workspace import Workspace, drafts
from neuroviz.workspace.details import SINCE_FORMAT_3

_COLUMNS: dict[str, Any] = {
    "recording": "No.",
    "date": st.column_config.DateColumn("Date", format="YYYY-MM-DD"),
    **{name: name.capitalize() for name in ("exam", "quality", "condition")},
    "minutes_since_dose": "Min since dose",
    "score": "Score",
    "score_left": "Score, left",
    "score_right": "Score, right",
    **{name: name.capitalize() for name in ("device", "site", "note", "corrected")},
    "keeps_video": "Video kept",
}


def recordings_view(saved: Workspace, rows: pd.DataFrame) -> None:
    titles = rows["exam"].map(exam_title)
    shown = [name for name in _COLUMNS if name not in SINCE_FORMAT_3 or rows[name].notna().any()]
    st.dataframe(rows.assign(exam=titles)[shown], hide_index=True, column_config=_COLUMNS, placeholder="")
    labels = recording_labels(rows, with_exam=True)
    number = st.selectbox("Recording", labels, len(labels) - 1, labels.__getitem__)
    row = saved.details(number)
    is_known = row["exam"] in REGISTRY
    if not is_known:
        st.info(
            f"The exam {plain(row['exam'])} is not installed here, so it cannot be measured again. As it was saved:"
        )
        result = saved.result(number)
        st.html(feature_table(result.definition.features, result.features, result.missing, definitions=False))
    with st.container(horizontal=True):
        if st.button("Open in the player", type="primary", icon=":material/play_arrow:", disabled=not is_known):
            st.session_state["opened"] = clips.from_workspace(saved, number)
            st.switch_page("pages/measure.py")
        with st.popover("Delete", icon=":material/delete:"):
            st.write("It goes into the bin, and can be brought back until you empty that.")
            if st.button("Delete this recording"):
                saved.delete(number, to_bin=True)
                _after_deleting({row["source"]})
            if row["keeps_video"] and st.button("Delete only its video"):
                saved.delete_video(number, to_bin=True)
                _after_deleting({row["source"]})
            if any(draft.patient == row["patient"] for draft in drafts.unfinished(saved.folder)):
                st.warning("A visit is not finished. Deleting the patient erases its videos for good.")
            if st.button(f"Delete the patient and all {len(rows)} recordings"):
                sources = {saved.details(each)["source"] for each in labels}
                saved.delete_patient(row["patient"], to_bin=True)
                _after_deleting(sources)
        with st.popover("Export this patient", icon=":material/download:"):
            export = partial(saved.export_patient, row["patient"])
            zip_download("Download the patient", export, "patient", has_video=rows["keeps_video"].any())
    with st.form(f"edit-{number}"):
        details = detail_inputs(row, row["exam"], f"edit-{number}")
        if st.form_submit_button("Save these details"):
            details["patient"] = saved.known_code(details["patient"])
            with explained():
                saved.edit(number, **details)
                st.session_state["patient"] = details["patient"]
                st.rerun()


def _after_deleting(sources: set[str]) -> None:
    forget_files(sources)
    st.session_state["just_deleted"] = True
    st.rerun()
