"""The table that the research pages work on, and what its columns are."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
import streamlit as st

from neuroviz.cohort import by_side, guess_roles
from neuroviz.cohort.columns import is_simulated, labels_of, numeric_columns
from neuroviz.cohort.roles import Roles
from neuroviz.errors import InputError
from neuroviz.exams import get_exam
from neuroviz.io.tables import MOST_MEGABYTES, read_table
from neuroviz.paths import DEMO_COHORTS, DEMO_FOLDER
from neuroviz.ui.clips import safe_name
from neuroviz.ui.session import session_folder, workspace
from neuroviz.ui.widgets import exam_title, plain

SOURCES = ("My own table", "The workspace", "A simulated demo")


@dataclass
class Cohort:
    name: str
    table: pd.DataFrame
    code: str  # the Python that gives this table
    roles: Roles
    saved: dict[str, Any] = field(default_factory=dict)  # what the pages worked out from it


def choose_cohort() -> Cohort:
    """It stays open from page to page. Ends the page while there is none."""
    state = st.session_state
    current: Cohort | None = state.get("cohort")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        source = st.segmented_control(
            "Data", SOURCES, default=state.get("cohort_source", SOURCES[0]), required=True, key="source"
        )
        state["cohort_source"] = source
        offer = {SOURCES[0]: _upload, SOURCES[1]: _from_workspace, SOURCES[2]: _demo}[source]()
    if offer and (current is None or current.code != offer[1] + offer[3]):
        name, code, load, stamp = offer
        state["cohort"] = None
        table = load()
        current = state["cohort"] = Cohort(name, table, code + stamp, guess_roles(table))
    if current is None:
        st.info("Drop a table with a row per recording (CSV, TSV, xlsx or Parquet), or use the workspace or a demo.")
        st.stop()
    table = current.table
    st.caption(
        f"{plain(current.name)}: {len(table):,} rows, {table.shape[1]} "
        f"columns{', simulated' * bool(is_simulated(table))}."
    )
    _edit_roles(current)
    return current


# A name, the Python for it, how to load it, and a comment that changes when the content does.
Offer = tuple[str, str, Callable[[], pd.DataFrame], str] | None


def _upload() -> Offer:
    upload = st.file_uploader("A table", max_upload_size=MOST_MEGABYTES, label_visibility="collapsed", width=420)
    if upload is None:
        return None
    with st.popover("How to read it"):
        given = {
            "dates": st.selectbox(
                "Dates such as 01/02/2025", ("dmy", "mdy"), None, lambda o: "day first" if o == "dmy" else "month first"
            ),
            "sheet": st.text_input("Sheet"),
            "encoding": st.text_input("Code page", placeholder="cp1250"),
        }
    options = {name: value for name, value in given.items() if value}

    def load() -> pd.DataFrame:
        with TemporaryDirectory(dir=session_folder()) as folder:
            (path := Path(folder) / safe_name(upload.name)).write_bytes(upload.getbuffer())
            return read_table(path, **options)

    arguments = "".join(f", {name}={value!r}" for name, value in options.items())
    return upload.name, f"nv.read_table({upload.name!r}{arguments})", load, f"  # upload {upload.file_id[:6]}"


def _from_workspace() -> Offer:
    saved = workspace()
    rows = saved.recordings()
    if rows.empty:
        raise InputError("The workspace has no recordings yet; save some, or choose a demo.")
    exam = st.selectbox(
        "Exam",
        rows["exam"].unique(),
        format_func=exam_title,
        width=220,
        key="cohort-exam",
        persist_state="session",
    )
    sided = st.checkbox(
        "A row per side", key="cohort-sided", persist_state="session", help="For scores that are given to one hand."
    )
    code = f"nv.Workspace({str(saved.folder)!r}).table({exam!r})"
    stamp = f"  # state {pd.util.hash_pandas_object(rows).sum() % 10**6}"
    if sided:
        return get_exam(exam).title, f"cohort.by_side({code})", lambda: by_side(saved.table(exam)), stamp
    return get_exam(exam).title, code, lambda: saved.table(exam), stamp


def _demo() -> Offer:
    name = st.selectbox("Demo", DEMO_COHORTS, width=220, key="cohort-demo", persist_state="session")
    return (
        name,
        f"nv.read_table(nv.demo({DEMO_COHORTS[name]!r}))",
        lambda: read_table(DEMO_FOLDER / DEMO_COHORTS[name]),
        "",
    )


def _edit_roles(cohort: Cohort) -> None:
    table, roles, columns = cohort.table, cohort.roles, list(cohort.table.columns)
    key = f"roles-{hash(cohort.code)}"
    with st.sidebar:
        st.subheader("Columns", help="These are guesses from the columns' names. Change any that is wrong.")
        for role in ("person", "label", "condition", "site", "side"):
            st.session_state.setdefault(f"{key}-{role}", getattr(roles, role))
            setattr(
                roles, role, st.selectbox(role.capitalize(), columns, None, key=f"{key}-{role}", placeholder="None")
            )
        numeric = [
            name
            for name in numeric_columns(table)
            if name not in (roles.person, roles.label, roles.condition, roles.site, roles.side)
        ]
        labels = dict(zip(numeric, labels_of(numeric, table), strict=True))
        left_out = cohort.saved.setdefault("not features", [name for name in numeric if name not in roles.features])
        st.session_state[f"{key}-out"] = [
            name for name in st.session_state.get(f"{key}-out", left_out) if name in numeric
        ]
        left_out[:] = st.multiselect(
            "Numbers that are not features", numeric, format_func=labels.__getitem__, key=f"{key}-out"
        )
        roles.features = [name for name in numeric if name not in left_out]
        st.caption(f"{len(roles.features)} features")
