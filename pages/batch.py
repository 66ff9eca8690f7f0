"""Many recordings at once."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import streamlit as st

from neuroviz.batch import run_batch
from neuroviz.cohort.columns import labels_of
from neuroviz.core.errors import InputError
from neuroviz.core.options import COMMON
from neuroviz.exams import get_exam
from neuroviz.io.cells import to_csv
from neuroviz.plots.style import sentence
from neuroviz.ui.measure.clips import stage_files
from neuroviz.ui.research.sources import file_source, open_table
from neuroviz.ui.server import is_private
from neuroviz.ui.shared.session import in_demo, session_folder, workspace
from neuroviz.ui.shared.widgets import download, escape, exam_box, setting_input, wait_for

st.title("Measure many recordings")
state = st.session_state
left, right = st.columns([2, 3])
with left:
    exam = exam_box("batch-exam")
    saving = st.checkbox(
        "Also save them to the workspace",
        disabled=in_demo(),
        help="The patient is the manifest's person, or else the file's subfolder or name.",
    )
    if in_demo():
        st.caption("The demo workspace is open, and keeps nothing. Leave it, on the Patients page, to save.")
    with st.popover("Options for all files"):
        options = {
            name: setting_input(COMMON[name], "batch")
            for name in ("side", "mirrored", "height", "fps", "units", "size", "names", "force")
        }
        options["encoding"] = (
            st.text_input("The manifest's encoding", placeholder="only if its letters look wrong") or None
        )
with right:
    uploads = st.file_uploader(
        "Videos or keypoint files, and a manifest.csv if you have one", accept_multiple_files=True
    )
    # Over the network, a user must not reach the server's other files.
    typed = st.text_input("Or the path of a folder or manifest on this computer").strip(" \"'") if is_private() else ""

running = "batch" in state and not state["batch"][0].done()
if st.button("Start", type="primary", disabled=running or not (uploads or typed)):
    source = Path(typed).expanduser() if typed else stage_files(uploads)
    share = [0.0]
    how = {
        "out": session_folder() / "batch.csv",
        "workspace": workspace() if saving and not in_demo() else None,
        "confined": not is_private(),
    }
    job = ThreadPoolExecutor(1).submit(run_batch, source, exam, progress=share.append, **how, **options)  # type: ignore[arg-type]
    state["batch"] = job, share
if "batch" not in state:
    st.info(
        f"Each file is measured as **{get_exam(exam).title.lower()}** and becomes a row of one table. To attach "
        "people and scores, add a manifest: a table with the column *file*, and any of *person*, *condition*, "
        "*score*, *site*, *exam* and *options*."
    )
    st.stop()

job, share = state["batch"]
table = wait_for(job, lambda: (share[-1], "Measuring. You can look at other pages meanwhile; keep this tab open."))
failed = table["error"].count()
if failed == len(table):
    st.dataframe(table[["file", "error"]].rename(columns=str.capitalize), hide_index=True)
    raise InputError("No file could be measured; the table gives each one's reason.")
summary = f"{len(table) - failed} of {len(table)} files were measured"
qualities = ", ".join(f"{count} {word}" for word, count in table["quality"].value_counts().items())
summary += f": {qualities}. Their warnings are in the last column."
if failed:
    summary += " The others' rows say why they were not."
(st.warning if failed or (table["quality"] != "good").any() else st.success)(summary)
for note in table.attrs["notes"]:
    st.warning(escape(note))
shown = table[[*table.columns.drop(["warnings", "notices", "version"]), "warnings"]].dropna(axis=1, how="all")
headings = {name: sentence(label) for name, label in zip(shown, labels_of(shown, table, unit=True), strict=True)}
st.dataframe(shown.round(3), hide_index=True, placeholder="", column_config=headings)
with st.container(horizontal=True):
    if st.button("Explore this table", type="primary", icon=":material/query_stats:"):
        # Through the file, so that a downloaded notebook reads the very same table.
        opened, load = file_source("measured.csv", to_csv(table), {})
        open_table(replace(opened, name="The batch"), load())
        st.switch_page("pages/cohort.py")
    download("Download the table (CSV)", to_csv(table), "cohort.csv")
