"""Many recordings at once."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import streamlit as st

from neuroviz.batch import run_batch
from neuroviz.errors import InputError
from neuroviz.exams import get_exam
from neuroviz.exams.options import COMMON
from neuroviz.io.export import to_csv
from neuroviz.ui.clips import stage_files
from neuroviz.ui.server import is_private
from neuroviz.ui.session import session_folder, workspace
from neuroviz.ui.widgets import download, exam_box, setting_input, wait_for

st.title("Measure many recordings")
state = st.session_state
left, right = st.columns([2, 3])
with left:
    exam = exam_box("batch-exam")
    saving = st.checkbox(
        "Also save them to the workspace",
        help="The patient is the manifest's person, or else the file's subfolder or name.",
    )
    with st.popover("Options for all files"):
        options = {
            name: setting_input(COMMON[name], "batch") for name in ("side", "mirrored", "height", "fps", "units")
        }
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
        "workspace": workspace() if saving else None,
        "confined": not is_private(),
    }
    job = ThreadPoolExecutor(1).submit(run_batch, source, exam, progress=share.append, **how, **options)  # type: ignore[arg-type]
    state["batch"] = job, share
if "batch" not in state:
    st.info(
        f"Each file is measured as **{get_exam(exam).title.lower()}** and becomes a row of one table. A "
        f"manifest can give each "
        "its own exam, in the columns file, exam, person, condition, score, site and options."
    )
    st.stop()

job, share = state["batch"]
table = wait_for(job, lambda: (share[-1], "Measuring. You can look at other pages meanwhile; keep this tab open."))
failed = table["error"].notna().sum()
if failed == len(table):
    st.dataframe(table[["file", "error"]], hide_index=True)
    raise InputError("No file could be measured; the table gives each one's reason.")
(st.warning if failed else st.success)(
    f"{len(table) - failed} of {len(table)} files were measured." + " The others' rows say why." * bool(failed)
)
st.dataframe(table.dropna(axis=1, how="all"), hide_index=True, placeholder="")
download("Download the table (CSV)", to_csv(table), "cohort.csv")
