"""The workspace as a whole: importing, backing up, and the bin."""

import io
from collections.abc import Callable
from datetime import datetime
from typing import Any

import streamlit as st

from neuroviz.cohort.comparable import kept_apart
from neuroviz.io.export import to_csv
from neuroviz.ui.shared.widgets import download, exam_title, explained, plain
from neuroviz.workspace import Workspace, archive
from neuroviz.workspace.deleting import MODEL, PATIENT, VIDEO


def import_and_export(saved: Workspace) -> None:
    with st.popover("Import a patient", icon=":material/upload:"), explained():
        _import(saved)
    download("Export all as a table", lambda: to_csv(kept_apart(saved.table())), "cohort.csv")


def backup_and_bin(saved: Workspace) -> None:
    with st.popover("Back up", icon=":material/backup:"):
        st.write("All patients in one zip. Keep it on another disk. Unpacked, it is a workspace again.")
        zip_download("Download the backup", saved.back_up, "neuroviz backup", saved.recordings()["keeps_video"].any())
    with st.popover("Bin", icon=":material/delete:"), explained():
        _bin(saved)


def news(saved: Workspace) -> None:
    """What the last deletion did, and the way back."""
    if st.session_state.pop("just_deleted", False):
        last = next(saved.bin().itertuples())
        with st.container(horizontal=True, vertical_alignment="center"):
            st.info(f"In the bin: {plain(_in_words(last))}.", width="stretch")
            _undo_button(saved, last, "Undo")


def zip_download(label: str, write: Callable[..., int], name: str, has_video: bool) -> None:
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


def _import(saved: Workspace) -> None:
    upload = st.file_uploader("A patient exported from neuroviz")
    code = st.text_input(
        "Under another code",
        help="Leave it empty to keep the code. Recordings join those of a patient with the same code.",
    )
    if upload and st.button("Import"):
        imported = archive.take_in(saved.folder, upload, code or None)
        st.success(f"Imported: {len(imported.new)} new recordings, and later changes to {len(imported.updated)}.")
        for conflict in imported.conflicts:
            st.warning(plain(conflict))


def _bin(saved: Workspace) -> None:
    deletions = saved.bin()
    if deletions.empty:
        st.write("The bin is empty.")
    for deletion in deletions.itertuples():
        when = datetime.fromisoformat(str(deletion.deleted)).astimezone()
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown(f"{when:%Y-%m-%d %H:%M}: {plain(_in_words(deletion))}", width="stretch")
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
        with explained():
            saved.undelete(deletion.entry)
            st.session_state["patient"] = deletion.patient

    st.button(label, key=f"{label} {deletion.entry}", icon=":material/undo:", on_click=undo)


def _in_words(deletion: Any) -> str:
    if deletion.kind == MODEL:
        return "a trained model"
    if deletion.kind == PATIENT:
        return f"patient {deletion.patient}, with {deletion.recordings} recording(s)"
    recording = f"patient {deletion.patient}'s {exam_title(deletion.exam).lower()} of {deletion.date}"
    return f"the video of {recording}" if deletion.kind == VIDEO else recording
