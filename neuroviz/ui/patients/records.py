"""Editing, deleting, importing and backing up patients' recordings."""

import io
from collections.abc import Callable
from datetime import datetime
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from neuroviz.cohort.comparable import split_by_exam
from neuroviz.exams import REGISTRY
from neuroviz.io.cells import to_csv
from neuroviz.plots.feature_table import feature_table
from neuroviz.ui.measure import clips
from neuroviz.ui.measure.saving import detail_inputs
from neuroviz.ui.patients.views import recording_labels
from neuroviz.ui.shared.session import forget_files
from neuroviz.ui.shared.widgets import download, errors_shown, escape, exam_title
from neuroviz.workspace import Workspace, archive, drafts
from neuroviz.workspace.deleting import MODEL, PATIENT, VIDEO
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
            f"The exam {escape(row['exam'])} is not installed here, so it cannot be measured again. As it was saved:"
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
            _zip_download("Download the patient", export, "patient", has_video=rows["keeps_video"].any())
    with st.form(f"edit-{number}"):
        details = detail_inputs(row, row["exam"], f"edit-{number}")
        if st.form_submit_button("Save these details"):
            details["patient"] = saved.known_code(details["patient"])
            with errors_shown():
                saved.edit(number, **details)
                st.session_state["patient"] = details["patient"]
                st.rerun()


def _after_deleting(sources: set[str]) -> None:
    forget_files(sources)
    st.session_state["just_deleted"] = True
    st.rerun()


def import_and_export(saved: Workspace) -> None:
    with st.popover("Import a patient", icon=":material/upload:"), errors_shown():
        _import_form(saved)
    download("Export all as a table", lambda: to_csv(split_by_exam(saved.table())), "cohort.csv")


def backup_and_bin(saved: Workspace) -> None:
    with st.popover("Back up", icon=":material/backup:"):
        st.write("All patients in one zip. Keep it on another disk. Unpacked, it is a workspace again.")
        _zip_download("Download the backup", saved.back_up, "neuroviz backup", saved.recordings()["keeps_video"].any())
    with st.popover("Bin", icon=":material/delete:"), errors_shown():
        _bin_view(saved)


def undo_banner(saved: Workspace) -> None:
    """Right after a deletion, says what went into the bin and offers to undo it."""
    if st.session_state.pop("just_deleted", False):
        last = next(saved.bin().itertuples())
        with st.container(horizontal=True, vertical_alignment="center"):
            st.info(f"In the bin: {escape(_describe_deletion(last))}.", width="stretch")
            _undo_button(saved, last, "Undo")


def _zip_download(label: str, write: Callable[..., int], name: str, has_video: bool) -> None:
    """`write` takes a file and `video`."""
    video = bool(has_video) and st.checkbox("With the kept videos", key=f"{name} video")
    if video:
        st.warning("The zip will hold video, in which people can be recognised.")
    else:
        st.caption("The zip holds codes, notes, keypoints and measures, and no video.")

    def content() -> bytes:
        write(file := io.BytesIO(), video=video)
        return file.getvalue()

    download(label, content, f"{name} with video.zip" if video else f"{name}.zip")


def _import_form(saved: Workspace) -> None:
    upload = st.file_uploader("A patient exported from neuroviz")
    code = st.text_input(
        "Under another code",
        help="Leave it empty to keep the code. Recordings join those of a patient with the same code.",
    )
    if upload and st.button("Import"):
        imported = archive.import_archive(saved.folder, upload, code or None)
        st.success(f"Imported: {len(imported.new)} new recordings, and later changes to {len(imported.updated)}.")
        for conflict in imported.conflicts:
            st.warning(escape(conflict))


def _bin_view(saved: Workspace) -> None:
    deletions = saved.bin()
    if deletions.empty:
        st.write("The bin is empty.")
    for deletion in deletions.itertuples():
        when = datetime.fromisoformat(str(deletion.deleted)).astimezone()
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown(f"{when:%Y-%m-%d %H:%M}: {escape(_describe_deletion(deletion))}", width="stretch")
            _undo_button(saved, deletion, "Bring back")
    if len(deletions):
        st.caption(
            "Emptying erases these for good, in the workspace's own backups too. Zips that you made still hold them."
        )
        is_sure = st.checkbox("I know that this cannot be undone")
        if st.button("Empty the bin", disabled=not is_sure):
            saved.empty_bin()
            st.rerun()
    if strays := saved.strays():
        st.caption(f"{len(strays)} stored files belong to no recording, as after a backup was put back.")
        if st.button("Erase those files"):
            saved.strays(erase=True)
            st.rerun()


def _undo_button(saved: Workspace, deletion: Any, label: str) -> None:
    def undo() -> None:
        with errors_shown():
            saved.undelete(deletion.entry)
            st.session_state["patient"] = deletion.patient

    st.button(label, key=f"{label} {deletion.entry}", icon=":material/undo:", on_click=undo)


def _describe_deletion(deletion: Any) -> str:
    if deletion.kind == MODEL:
        return "a trained model"
    if deletion.kind == PATIENT:
        return f"patient {deletion.patient}, with {deletion.recordings} recording(s)"
    recording = f"patient {deletion.patient}'s {exam_title(deletion.exam).lower()} of {deletion.date}"
    return f"the video of {recording}" if deletion.kind == VIDEO else recording
