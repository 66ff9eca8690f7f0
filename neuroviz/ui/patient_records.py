"""Opening, editing, deleting, exporting and importing what the workspace holds."""

import io
from typing import Any

import pandas as pd
import streamlit as st

from neuroviz.io.export import to_csv
from neuroviz.ui import clips
from neuroviz.ui.patient_views import recording_labels
from neuroviz.ui.saving import detail_inputs
from neuroviz.ui.session import forget_files
from neuroviz.ui.widgets import download, exam_title, plain
from neuroviz.workspace import Workspace

_COLUMNS: dict[str, Any] = {
    "recording": "No.",
    "date": st.column_config.DateColumn("Date", format="YYYY-MM-DD"),
    **{name: name.capitalize() for name in ("exam", "condition", "score", "device", "site", "note", "corrected")},
    "keeps_video": "Video kept",
}


def recordings_view(saved: Workspace, rows: pd.DataFrame) -> None:
    titles = rows["exam"].map(exam_title)
    st.dataframe(rows.assign(exam=titles)[list(_COLUMNS)], hide_index=True, column_config=_COLUMNS, placeholder="")
    labels = recording_labels(rows, with_exam=True)
    number = st.selectbox("Recording", labels, len(labels) - 1, labels.__getitem__)
    row = saved.details(number)
    with st.container(horizontal=True):
        if st.button("Open in the player", type="primary", icon=":material/play_arrow:"):
            st.session_state["opened"] = clips.from_workspace(saved, number)
            st.switch_page("pages/measure.py")
        with st.popover("Delete", icon=":material/delete:"):
            st.write("This cannot be undone.")
            if st.button("Delete this recording"):
                saved.delete(number)
                _after_deleting({row["source"]})
            if row["keeps_video"] and st.button("Delete only its video"):
                saved.delete_video(number)
                _after_deleting({row["source"]})
            if st.button(f"Delete the patient and all {len(rows)} recordings"):
                sources = {saved.details(each)["source"] for each in labels}
                saved.delete_patient(row["patient"])
                _after_deleting(sources)
        download("Export this patient", lambda: _archive(saved, row["patient"]), "patient.zip")
    with st.form(f"edit-{number}"):
        details = detail_inputs(row, row["exam"], f"edit-{number}")
        if st.form_submit_button("Save these details"):
            details["patient"] = saved.known_code(details["patient"])
            saved.edit(number, **details)
            st.session_state["patient"] = details["patient"]
            st.rerun()


def _after_deleting(sources: set[str]) -> None:
    forget_files(sources)
    st.rerun()


def _archive(saved: Workspace, patient: str) -> bytes:
    saved.export_patient(patient, archive := io.BytesIO())
    return archive.getvalue()


def import_and_export(saved: Workspace) -> None:
    with st.popover("Import a patient", icon=":material/upload:"):
        upload = st.file_uploader("A patient exported from neuroviz")
        code = st.text_input(
            "Under another code",
            help="Leave it empty to keep the code. Recordings join those of a patient with the same code.",
        )
        if upload and st.button("Import"):
            count = len(saved.import_patient(upload, code or None))
            st.toast(f"Imported {count} new recordings from {plain(upload.name)}.")
    download("Export all as a table", lambda: to_csv(saved.table()), "cohort.csv")
